"""What the Sweep and Race tabs share."""

from typing import Generic, TypeVar

from labs_pce.dashboard import pool
from labs_pce.dashboard.kept.batch import Batch
from labs_pce.dashboard.tabs.parts import Part
from labs_pce.live.recipe import Recipe

Kind = TypeVar("Kind", bound=Batch)


class BatchTab(Part, Generic[Kind]):
    """Shows the batch that was used last, with its own plan in the controls."""

    kind: type[Kind]
    _shown: tuple[str, float] | None = None

    def _planned(self) -> Kind:
        """What the controls ask for."""
        raise NotImplementedError

    def _show_plan(self, batch: Kind) -> None:
        raise NotImplementedError

    @property
    def _recipe(self) -> Recipe:
        """What a new batch would start from."""
        return self.session.recipe

    @property
    def _latest(self) -> Kind | None:
        return self.session.latest(self.kind)

    @property
    def busy(self) -> bool:
        return bool((batch := self._latest) and batch.busy)

    def _follow_latest(self) -> None:
        if (batch := self._latest) and (batch.id, batch.used) != self._shown:
            self._shown = batch.id, batch.used
            self._show_plan(batch)

    def _begin(self) -> None:
        self.session.check_mine()
        new, old = self._planned(), self._latest
        is_going = old and old.job and old.busy and not old.job.cancelled
        if old and is_going and (old.recipe, old.plan) == (new.recipe, new.plan):
            return
        self._end()
        new.job = pool.submit_batch(new.owner, new.slices())
        self.session.history.add(new)
        self._shown = new.id, new.used

    def _end(self) -> None:
        self.session.check_mine()
        if batch := self._latest:
            batch.stop()

    def _build_controls(self) -> None:
        screen, kind = self.screen, self.kind.kind
        self._run = screen.button(f"Run {kind}", self._begin, color="primary")
        self._stop = screen.button(f"Stop {kind}", self._end)
        self._status, self._caption = screen.text(classes="status"), screen.text(classes="help")

    def _refresh_controls(self, batch: Kind) -> None:
        screen, caption = self.screen, batch.caption
        screen.show(self._run, disabled=not self.session.mine)
        screen.show(self._stop, disabled=not (self.session.mine and batch.busy))
        if batch.recipe != self._recipe:
            caption += f" The settings have changed since; a new {batch.kind} takes the new ones."
        screen.say(self._caption, caption)

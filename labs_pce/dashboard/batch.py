"""What a sweep and a race share: work that is planned in a tab, and ends by itself."""

from abc import abstractmethod
from typing import Any, Generic, TypeVar

from labs_pce.dashboard import pool, recipes, states
from labs_pce.dashboard.items import Item
from labs_pce.dashboard.parts import Part
from labs_pce.live.run import Recipe


class Batch(Item):
    """One that is neither finished nor busy was stopped: by its owner, a limit, or a restart."""

    def __init__(self, owner: str, recipe: Recipe) -> None:
        super().__init__(owner)
        self.recipe, self._stored_error = recipe, ""

    @property
    @abstractmethod
    def plan(self) -> tuple[Any, ...]:
        """What the visitor asked for, besides the recipe."""

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @property
    @abstractmethod
    def progress(self) -> str:
        """Such as "3 of 5 heats"."""

    @property
    @abstractmethod
    def caption(self) -> str:
        """What was run, in a sentence or two."""

    @abstractmethod
    def slices(self) -> pool.Slices: ...

    @property
    def summary(self) -> str:
        """Without shots and noise, which apply to Train alone."""
        return recipes.summary(Recipe(self.recipe.settings, self.recipe.seed))

    @property
    def error(self) -> str:
        return self.job.error if self.job else self._stored_error

    @property
    def outcome(self) -> str:
        """The store keeps this, so it must stay true if the server is killed."""
        if self.finished:
            return self.progress
        return f"unfinished: {self.progress}" if self.busy else f"stopped at {self.progress}"

    @property
    def status(self) -> str:
        if self.finished:
            return f"Finished {self.progress}."
        if self.job and self.busy:
            return pool.COMPILING if self.job.held_up else f"Computing: {self.progress} done."
        cause = f": {self.error}" if self.error else ""
        return f"Stopped at {self.progress}{cause}."

    def _shared_state(self, **own: Any) -> tuple[states.Data, bytes]:
        error = {"error": self.error} if self.error else {}
        return {"recipe": states.recipe_data(self.recipe), **own, **error}, b""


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

    def _caption_of(self, batch: Kind) -> str:
        if batch.recipe == self._recipe:
            return batch.caption
        changed = f"The settings have changed since; a new {batch.kind} takes the new ones."
        return f"{batch.caption} {changed}"

"""What one open page shows, and all that its visitor can do to a run. No widget is made here."""

import contextlib
import hashlib
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import param

from labs_pce.dashboard.kept import links, recipes
from labs_pce.dashboard.kept.history import History, Kind
from labs_pce.dashboard.kept.items import MAX_PINS, Run
from labs_pce.errors import InputError, LabsError
from labs_pce.live.controls import TUNABLE
from labs_pce.live.recipe import Recipe
from labs_pce.live.run import LiveRun

MAX_MOVES = 5000
MAX_NAME = 80
ADDRESS_FIELDS = (*links.LINK_FIELDS, "run", "watch")


class Session(param.Parameterized):
    """A visitor is known by a secret that their browser keeps, and owns what they have made."""

    run = param.ClassSelector(class_=Run)
    message = param.String(doc="The latest thing that went wrong.")
    news = param.String(doc="The latest thing that went well, if it does not show by itself.")
    advice = param.String(doc="What to watch in the present experiment.")

    def __init__(self, history: History, secret: str, query: Mapping[str, str]) -> None:
        super().__init__()
        self.history = history
        self.visitor = hashlib.sha256(secret.encode()).hexdigest()[:32]
        self._open_address(dict(query))

    def _open_address(self, query: dict[str, str]) -> None:
        id, owner = query.pop("run", None), query.pop("watch", None)
        try:
            recipe, faults = links.from_link(query, self.history.home)
        except InputError as error:
            recipe, faults = self.history.home, [f"nothing was loaded: {error}"]
        self.message = f"In this link, {'; '.join(faults)}." if faults else ""
        self.run = Run(self.visitor, recipe)
        if id is not None:
            self.attempt(self.open, id)
            self.follow()
        elif owner and re.fullmatch("[0-9a-f]{32}", owner):
            self.run = self._latest_of(owner) or Run(owner, recipe)
        elif owner is not None:
            self.message = "In this link, watch names nobody; part of it may be missing."

    @property
    def live(self) -> LiveRun:
        return self.run.live

    @property
    def mine(self) -> bool:
        return bool(self.run.owner == self.visitor)

    @property
    def recipe(self) -> Recipe:
        """The settings as the form shows them: with the latest alpha and beta, and no moves."""
        return replace(self.live.recipe, settings=self.live.settings, moves=())

    @property
    def query(self) -> str:
        """What the address says: the run, or the settings where the store cannot give them."""
        recipe = self.live.recipe
        link = links.to_link(replace(recipe, moves=recipe.moves[: links.MAX_LINK_MOVES]))
        if self.run.number:
            address = f"run={self.run.id}"
            return f"{address}&{link}" if self.history.trouble else address
        if not self.mine:
            return f"watch={self.run.owner}"
        return "" if recipe == self.history.home else link

    def attempt(self, action: Callable[..., object], *arguments: Any) -> None:
        """Act, or else tell the visitor why not."""
        try:
            action(*arguments)
        except LabsError as error:
            self.message = str(error)

    def follow(self) -> None:
        """Catch up with what other pages have done."""
        if not self.mine:
            self.run = self._present_of(self.run.owner) or self.run
        self.run.seen = time.monotonic()
        # A store that cannot be read has not said that the run is gone.
        with contextlib.suppress(LabsError):
            if kept := self.history.find(Run, self.run.id) if self.run.number else self.run:
                self.run = kept
            else:
                self.message = "This run has been deleted."
                self.run = Run(self.run.owner, self.recipe, self.live.pace)

    def _turn_to(self, run: Run) -> None:
        """Show a run, and if it is the visitor's own, lead their watchers to it."""
        self.run = run
        if self.mine:
            self.history.present[self.visitor] = run

    def _present_of(self, owner: str) -> Run | None:
        """The run that the owner turned to last."""
        run = self.history.present.get(owner)
        return self.found(Run, run.id) if run and run.number else run

    def _latest_of(self, owner: str) -> Run | None:
        if present := self._present_of(owner):
            return present
        entries = [entry for entry in self.history.usable(owner, Run.kind) if not entry.pinned]
        return self.found(Run, entries[0].id) if entries else None

    def stop_watching(self) -> None:
        """Turn to the visitor's own work, since the tabs show that of the run's owner."""
        if not self.mine:
            self._turn_to(self._latest_of(self.visitor) or Run(self.visitor, self.history.home))

    def leave(self) -> None:
        """The browser goes back or forward to another address."""
        if self.mine:
            self.run.stop()
            self.history.save_soon()

    def found(self, kind: type[Kind], id: str) -> Kind | None:
        with contextlib.suppress(LabsError):
            return self.history.find(kind, id) if id else None
        return None

    def latest(self, kind: type[Kind]) -> Kind | None:
        """The sweep or race that the run's owner used last."""
        entries = self.history.usable(self.run.owner, kind.kind)
        return self.found(kind, entries[0].id) if entries else None

    def pins(self) -> list[Run]:
        usable = self.history.usable(self.run.owner, Run.kind)
        entries = sorted((entry for entry in usable if entry.pinned), key=lambda one: one.number)
        return [run for entry in entries if (run := self.found(Run, entry.id))]

    def check_mine(self) -> None:
        if not self.mine:
            raise InputError("this run is someone else's; make a copy to steer it")

    def steer(self, command: Callable[[LiveRun], object]) -> None:
        self.follow()
        self.check_mine()
        self._turn_to(self.run)
        self.run.steer(command)
        if not self.run.number and self.run.job:
            self.history.add(self.run)
        elif not self.live.running:
            self.history.save_soon()

    def set_pace(self, pace: float) -> None:
        self.steer(lambda live: setattr(live, "pace", pace))

    def set(self, name: str, value: Any) -> None:
        """Alpha and beta act on the running descent. Any other setting begins a new run."""
        self.check_mine()
        wanted = recipes.changed(self.recipe, **{name: value})
        if name in TUNABLE and value is not None:
            self._hold(name, value)
        elif name in TUNABLE and self.live.frame.best:
            # An emptied box asks for the preset's value, and the descent goes on with that.
            self._hold(name, getattr(wanted.settings, name))
        elif wanted != self.recipe or not self.run.number:
            self._replace_run(wanted)

    def _hold(self, name: str, value: float) -> None:
        if len(self.live.recipe.moves) >= MAX_MOVES:
            raise InputError(f"a run holds {MAX_MOVES:,} moves; Reset begins a new one")
        self.steer(lambda live: live.hold(name, value))

    def load(self, recipe: Recipe) -> None:
        """Turn to other settings altogether, to which the advice does not apply."""
        self._replace_run(recipe)
        self.advice = ""

    def _replace_run(self, recipe: Recipe) -> None:
        """Begin anew, leaving the present run in the history. If it was going, the new one goes."""
        self.check_mine()
        old, going = self.run, self.live.running
        same_pace = recipe.settings.steps == old.live.settings.steps
        new = Run(self.visitor, recipe, old.live.pace if same_pace else None)
        new.previous = old.id if old.live.frame.best else old.previous
        old.stop()
        self._turn_to(new)
        if going:
            self.steer(LiveRun.start)

    def reset(self) -> None:
        self.steer(LiveRun.pause)
        self._replace_run(self.recipe)

    def copy(self) -> None:
        """Go on from where someone else's run stands."""
        going = self.live.running
        self._turn_to(self.run.copy(self.visitor))
        self.history.add(self.run)
        if going:
            self.steer(LiveRun.start)

    def open(self, id: str) -> None:
        run = self.history.find(Run, id)
        if run is None:
            raise InputError("that run is not on this server; it may have been deleted")
        if self.mine and run is not self.run:
            self.run.stop()
        self.advice = ""
        self._turn_to(run)

    def pin(self) -> None:
        """Have Compare show a copy of the present run, as it stands."""
        self.check_mine()
        if len(self.pins()) >= MAX_PINS:
            raise InputError(f"{MAX_PINS} runs are pinned already; remove one in Compare")
        self.history.add(run := self.run.copy(self.visitor))
        self.edit(Run, run.id, pinned=True)
        self.news = "Pinned. Change a setting, and see both in Compare."

    def edit(self, kind: type[Kind], id: str, **changes: Any) -> None:
        """Change the name or the pin of one of the visitor's own items, and bring it to the top."""
        item = self.history.find(kind, id)
        if item is None or item.owner != self.visitor:
            raise InputError(f"that {kind.kind} is not in your history")
        if len(changes.get("name", "")) > MAX_NAME:
            raise InputError(f"a name has at most {MAX_NAME} characters")
        for name, value in (changes or {"used": time.time()}).items():
            setattr(item, name, value)
        self.history.save_soon()

    def delete(self, id: str) -> None:
        if all(entry.id != id for entry in self.history.entries(self.visitor)):
            raise InputError("that is not in your history")
        self.history.delete(id)
        if id == self.run.id:
            self._turn_to(Run(self.visitor, self.recipe, self.live.pace))

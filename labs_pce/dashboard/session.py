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
from labs_pce.dashboard.kept.store import Entry, LockedError
from labs_pce.errors import InputError, LabsError
from labs_pce.live.controls import TUNABLE, holding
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
        self._following = True
        self._linked = self._awaited = ""
        """The ids of the run that the address named, and of one that a locked store withholds."""
        self._known_next: Run | None = None
        """What had replaced the run before this page turned to it, and so is not followed."""
        self._open_address(dict(query))

    def _open_address(self, query: dict[str, str]) -> None:
        id, owner = query.pop("run", None), query.pop("watch", None)
        try:
            recipe, faults = links.from_link(query, self.history.home)
        except InputError as error:
            recipe, faults = self.history.home, [f"nothing was loaded: {error}"]
        self.message = f"In this link, {'; '.join(faults)}." if faults else ""
        self.show(Run(self.visitor, recipe))
        if id is not None:
            self.attempt(self._open_link, id)
        elif owner and re.fullmatch("[0-9a-f]{32}", owner):
            self.show(self._latest_of(owner) or Run(owner, recipe))
        elif owner is not None:
            self.message = "In this link, watch names nobody; part of it may be missing."

    def _open_link(self, id: str) -> None:
        try:
            self.open(id)
        except LockedError as error:
            if not self._awaited:
                self.message = f"The run will open when the store is free ({error})."
            self._awaited = id
            return
        except LabsError:
            self._awaited = ""
            raise
        self._linked = id
        self.follow()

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
        if self._awaited:
            return f"run={self._awaited}"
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
        if self._awaited:
            self.attempt(self._open_link, self._awaited)
        if self.mine and self.run.next is not self._known_next:
            while self.run.next:
                self.show(self.run.next)
        if not self.mine and self._following:
            self.show(self._present_of(self.run.owner) or self.run)
        self.run.seen = time.monotonic()
        # A store that cannot be read has not said that the run is gone.
        with contextlib.suppress(LabsError):
            if kept := self.history.find(Run, self.run.id) if self.run.number else self.run:
                self.show(kept)
            else:
                self.message = "This run has been deleted."
                self.show(Run(self.run.owner, self.recipe, self.live.pace))

    def show(self, run: Run) -> None:
        if run is not self.run:
            self._known_next, self._awaited, self.run = run.next, "", run

    def _turn_to(self, run: Run) -> None:
        """Show a run, and if it is the visitor's own, lead their watchers to it."""
        self.show(run)
        if self.mine:
            self._awaited, self.history.present[self.visitor] = "", run

    def _present_of(self, owner: str) -> Run | None:
        """The run that the owner turned to last, unless only another of theirs is training."""
        run, training = self.history.present.get(owner), self.history.training(owner)
        if training and run not in training:
            return training[0]
        return self.found(Run, run.id) if run and run.number else run

    def _latest_of(self, owner: str) -> Run | None:
        if present := self._present_of(owner):
            return present
        entries = [entry for entry in self.history.usable(owner, Run.kind) if not entry.pinned]
        return self.found(Run, entries[0].id) if entries else None

    @property
    def elsewhere(self) -> tuple[str, str, Run] | None:
        """Another run that the visitor may be looking for: why, the way there, and the run."""
        if self.mine:
            others = [] if self.live.running else self.history.training(self.visitor)
            if not others:
                return None
            title = others[0].entry.title
            return f"{title} is still training.", f"Go to {title}", others[0]
        if (latest := self._latest_of(self.run.owner)) and latest is not self.run:
            return "The owner has moved on to another run.", "Follow the owner", latest
        if (linked := self.found(Run, self._linked)) and linked is not self.run:
            title = linked.entry.title
            return f"You are following the owner, who has left {title}.", f"Show {title}", linked
        return None

    def go_elsewhere(self) -> None:
        if offer := self.elsewhere:
            *_, run = offer
            self._following = run is self._latest_of(run.owner)
            self._turn_to(run)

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
        entries = sorted(self._pinned(self.run.owner), key=lambda entry: entry.number)
        return [run for entry in entries if (run := self.found(Run, entry.id))]

    def _pinned(self, owner: str) -> list[Entry]:
        entries = self.history.entries(owner, Run.kind)
        return [entry for entry in entries if entry.pinned and not self.history.absence(entry.id)]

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
        if len(self.live.recipe.moves) < MAX_MOVES:
            self.steer(lambda live: live.hold(name, value))
        else:
            settings = holding(self.live.settings, name, value)
            self._replace_run(replace(self.recipe, settings=settings))
            self.message = f"A run holds {MAX_MOVES:,} moves, so a new one has begun."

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
        old.next = new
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

    def pin(self, run: Run | None = None) -> None:
        """Have Compare show a run; by default a copy of the present one, as it stands."""
        if run is None:
            self.check_mine()
        if len(self._pinned(self.visitor)) >= MAX_PINS:
            raise InputError(f"{MAX_PINS} runs are pinned already; remove one in Compare")
        if run is None:
            self.history.add(run := self.run.copy(self.visitor))
        self.edit(Run, run.id, pinned=True)
        self.news = "Pinned. Change a setting, and see both in Compare."
        if (found := run.best_recipe).settings != run.live.settings:
            self.news = f"Pinned with the settings that found its best: {recipes.summary(found)}."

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

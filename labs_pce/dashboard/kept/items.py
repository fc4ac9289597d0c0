"""What a visitor computes, as the history keeps it: a run, or a batch that ends by itself."""

import contextlib
import math
import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, Self

from labs_pce.dashboard import pool
from labs_pce.dashboard.kept import own, recipes, states
from labs_pce.dashboard.kept.store import Entry
from labs_pce.dashboard.text import counted
from labs_pce.formats.migrations.dashboard import why_not_resumed
from labs_pce.live.recipe import Recipe
from labs_pce.live.run import LiveRun
from labs_pce.live.trace import Frame
from labs_pce.problem.captions import captions_of

MAX_PINS = 5


def new_id() -> str:
    return secrets.token_urlsafe(16)


class Item(ABC):
    """Something that a visitor has computed. A subclass says how it is stored."""

    kind: ClassVar[str]

    def __init__(self, owner: str) -> None:
        self.id, self.owner = new_id(), owner
        self.number, self.name, self.pinned = 0, "", False
        """An item has a number once it is in the history."""
        self.used, self.seen = time.time(), time.monotonic()
        self.job: pool.Job | None = None
        self.saved: Hashable = None
        self.stored: Entry | None = None
        """Its row, as this server last read or wrote it."""

    @property
    def busy(self) -> bool:
        return bool(self.job and not self.job.done)

    @property
    def entry(self) -> Entry:
        marks = self.number, self.name, self.pinned, self.used
        return Entry(self.id, self.owner, self.kind, *marks, *self.described())

    @property
    def revision(self) -> Hashable:
        """Changes whenever there is something new to save."""
        return self.entry

    def stop(self) -> None:
        pool.cancel(self.job)

    @abstractmethod
    def described(self) -> tuple[str, str]:
        """Its settings and its outcome, for people."""

    @abstractmethod
    def state(self) -> tuple[states.Data, bytes]:
        """JSON data, and a log that only grows."""

    @classmethod
    @abstractmethod
    def restored(cls, owner: str, state: states.Data, log: bytes, home: Recipe) -> Self: ...


class Run(Item):
    kind = "run"

    def __init__(
        self, owner: str, recipe: Recipe, pace: float | None = None, frame: Frame | None = None
    ) -> None:
        super().__init__(owner)
        self.live = LiveRun(recipe, pace=pace, frame=frame)
        self.previous = ""
        """The id of the run that this one replaced."""

    def copy(self, owner: str) -> "Run":
        copy = Run(owner, self.live.recipe, self.live.pace, self.live.frame)
        copy.previous = self.previous
        return copy

    def steer(self, command: Callable[[LiveRun], object]) -> None:
        if self.job and (self.job.done or self.job.cancelled):
            # Its trainer has failed or been released, so a new one goes on from the frame.
            self.live, self.job = self.copy(self.owner).live, None
        command(self.live)
        self.used = time.time()
        if self.job:
            pool.shared().wake(self.job)
        elif self.live.busy:
            self.job = pool.submit(self.owner, _training(self.live))

    @property
    def busy(self) -> bool:
        return self.live.busy and super().busy

    def stop(self) -> None:
        self.live.pause()
        super().stop()

    @property
    def best_recipe(self) -> Recipe:
        """The settings that were in force when the best sequence was found."""
        recipe, best = self.live.recipe, self.live.frame.best
        settings = recipe.settings_at(best.counts.evaluations - 1 if best else 0)
        return Recipe(settings, recipe.seed)

    @property
    def revision(self) -> Hashable:
        return self.name, self.pinned, self.used, self.live.frame.counts

    def described(self) -> tuple[str, str]:
        recipe, frame, outcome = self.live.recipe, self.live.frame, "not started"
        if frame.best:
            captions = captions_of(recipe.settings.problem)
            figure = f"{captions.figure_name} {captions.spelt(captions.figure(frame.best.energy))}"
            outcome = f"{figure} in {counted(frame.counts.evaluations, 'evaluation')}"
        return recipes.summary(recipe), outcome

    def state(self) -> tuple[states.Data, bytes]:
        live, frame = self.live, self.live.frame
        return {
            "recipe": states.recipe_data(live.recipe),
            "pace": None if math.isinf(live.pace) else live.pace,
            "previous": self.previous,
            "frame": states.frame_data(frame),
        }, frame.trace.log.astype(states.LOG_TYPE).tobytes()

    @classmethod
    def restored(cls, owner: str, state: states.Data, log: bytes, home: Recipe) -> Self:
        recipe = states.recipe_from(state["recipe"], home)
        if reason := why_not_resumed(state, recipe.settings):
            raise own.AbsentError(reason)
        frame = states.frame_from(state["frame"], log)
        run = cls(owner, recipe, state["pace"] or math.inf, frame)
        run.previous = state["previous"]
        return run


class Batch(Item):
    """A sweep or race. One that is neither finished nor busy was stopped, or met a limit."""

    def __init__(self, owner: str, recipe: Recipe) -> None:
        super().__init__(owner)
        self.recipe, self._stored_error = recipe, ""
        self.captions = captions_of(recipe.settings.problem)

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
        if self.busy:
            return f"Computing: {self.progress} done."
        cause = f": {self.error}" if self.error else ""
        return f"Stopped at {self.progress}{cause}."

    def _shared_state(self, **own: Any) -> tuple[states.Data, bytes]:
        error = {"error": self.error} if self.error else {}
        return {"recipe": states.recipe_data(self.recipe), **own, **error}, b""


def _training(live: LiveRun) -> pool.Slices:
    with contextlib.closing(live):
        while True:
            yield live.work()

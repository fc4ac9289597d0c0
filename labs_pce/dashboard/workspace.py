"""What one visitor's tabs have in common: the settings, the live run and a share of the pool."""

import contextlib
import functools
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

from labs_pce.dashboard import limits, recipes, warmup
from labs_pce.dashboard.controls import View
from labs_pce.dashboard.pool import Job, Pool, Share, Slices
from labs_pce.errors import LabsError
from labs_pce.plots.charts import Chart
from labs_pce.plots.live import LiveRun, Recipe

Actions = dict[str, Callable[[str], object]]
"""What to do with the value that each control sends, by its `data-id`."""


@functools.cache
def shared_pool() -> Pool:
    return Pool(min(max(os.cpu_count() or 2, 2), 4))


class Workspace:
    def __init__(self) -> None:
        warmup.begin()
        self.pool = shared_pool()
        self.share = Share()
        self.message = ""
        self.runs_begun = 0
        self.run = LiveRun(recipes.recipe_of({}))
        self.training = self.pool.submit(self.share, _training(self.run))

    @property
    def recipe(self) -> Recipe:
        """The settings as the form shows them: with the latest alpha and beta, and no moves."""
        return replace(self.run.recipe, settings=self.run.settings, moves=())

    def load(self, recipe: Recipe) -> None:
        """Begin anew; a run that was going keeps going."""
        going, self.run = self.run.running, LiveRun(recipe, pace=self.run.pace)
        if going:
            self.run.start()
        self.pool.cancel(self.training)
        self.training = self.pool.submit(self.share, _training(self.run))
        self.runs_begun += 1
        self.message = ""

    def set(self, name: str, text: str) -> None:
        wanted = recipes.changed(self.recipe, **{name: recipes.parsed(name, text)})
        self.message = ""
        if wanted == self.recipe:
            return
        if name not in ("alpha", "beta"):
            self.load(wanted)
        elif len(self.run.recipe.moves) < limits.MAX_MOVES:
            self.run.retune(alpha=wanted.settings.alpha, beta=wanted.settings.beta)
            self.pool.wake(self.training)
        else:
            self.load(wanted)
            self.message = f"a link holds {limits.MAX_MOVES} moves, so the run has begun anew"

    def submit(self, slices: Slices, stage: str | None = None) -> Job:
        """Queue work that ends by itself, once the kernels of a warm-up stage are ready."""
        return self.pool.submit(self.share, _bounded(slices, stage))

    def close(self) -> None:
        self.pool.dismiss(self.share)


class Tab(ABC):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    @abstractmethod
    def actions(self) -> Actions: ...

    @abstractmethod
    def view(self) -> View:
        """Called for each update while the tab shows, so it must be cheap."""

    @property
    @abstractmethod
    def busy(self) -> bool:
        """Whether the view will change without the visitor doing anything."""

    def report_charts(self) -> dict[str, Chart]:
        """What this tab has to add to the report, by heading."""
        return {}


def training_stage(run: LiveRun) -> str:
    """The stage of the warm-up that a run must wait for."""
    if run.recipe.noise or run.recipe.shots:
        return "noise"
    return "train" if run.recipe.settings.optimizer == "lbfgs" else "variants"


def _training(run: LiveRun) -> Slices:
    with contextlib.closing(run):
        while True:
            yield run.work() if warmup.ready(training_stage(run)) else 0.1


def _bounded(slices: Slices, stage: str | None) -> Slices:
    while stage and not warmup.ready(stage):
        yield 0.1
    deadline = time.monotonic() + limits.BATCH_SECONDS
    with contextlib.closing(slices):
        for delay in slices:
            if time.monotonic() > deadline:
                raise LabsError(f"stopped at the limit of {limits.BATCH_SECONDS // 60} minutes")
            yield delay

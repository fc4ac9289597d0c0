"""The Race tab: PCE against its rivals, each with the same processor time and seeds."""

import math
import statistics
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from labs_pce.dashboard import recipes, warmup
from labs_pce.dashboard.controls import View
from labs_pce.dashboard.pool import Job, Slices
from labs_pce.dashboard.workspace import Actions, Tab, Workspace
from labs_pce.limits import one_of
from labs_pce.pce.settings import OPTIONS, Settings
from labs_pce.plots import charts, theme
from labs_pce.plots.live import SLICE_SECONDS, Recipe
from labs_pce.problem.labs import merit_factor_of
from labs_pce.problem.records import best_known
from labs_pce.search.loop import create_solver, next_slice
from labs_pce.search.stepper import Task

RIVALS = {
    "pce": "PCE",
    "tabu": "Tabu",
    "pce-memetic": "Warm start",
    "relaxation": "Control",
}
SECONDS = ("0.5", "2", "10")
HEATS = ("1", "5", "11")

_DASHES = dict(zip(RIVALS, ("solid", "dash", "dashdot", "dot"), strict=True))


class Split(NamedTuple):
    """The best energy so far, and what it had cost."""

    evaluations: int
    seconds: float
    energy: int


@dataclass
class Heat:
    """One search. `course` has each improvement, and then where it stands."""

    task: Task
    course: tuple[Split, ...] = ()
    over: bool = False

    @property
    def solved(self) -> bool:
        return bool(self.course) and self.course[-1].energy <= self.task.target

    def slices(self, limit: float) -> Slices:
        solver, size = create_solver(self.task), 1
        splits: list[Split] = []
        done, spent = 0, 0.0
        try:
            while not self.over:
                began, clock = time.perf_counter(), time.thread_time() + solver.helper_cpu_seconds
                snapshot = solver.advance(size)
                took = time.thread_time() + solver.helper_cpu_seconds - clock
                size = next_slice(size, time.perf_counter() - began, SLICE_SECONDS)
                gained = max(snapshot.counts.evaluations - done, 1)
                for found in snapshot.improvements[len(splits) :]:
                    # Solvers count evaluations, so a time within a slice is interpolated.
                    at = found.counts.evaluations
                    splits.append(
                        Split(at, spent + took * max(at - done, 0) / gained, found.energy)
                    )
                done, spent = snapshot.counts.evaluations, spent + took
                if splits:
                    self.course = (*splits, Split(done, spent, splits[-1].energy))
                self.over = bool(snapshot.stopped) or spent >= limit
                yield 0
        finally:
            solver.finish()


@dataclass
class Race:
    recipe: Recipe
    seconds: float
    heats: int
    lanes: dict[str, list[Heat]] = field(init=False)

    def __post_init__(self) -> None:
        record = best_known(self.recipe.settings.length)
        seeds = range(self.recipe.seed, self.recipe.seed + self.heats)
        target = record.energy if record else 0
        self.lanes = {
            solver: [Heat(Task(self._settings(solver), seed, target)) for seed in seeds]
            for solver in RIVALS
        }

    def _settings(self, solver: str) -> Settings:
        given = self.recipe.settings.as_dict().items()
        shared = {name: value for name, value in given if solver in OPTIONS[name].solvers}
        shared["solver"] = solver
        return Settings.of(**shared)

    def slices(self) -> Slices:
        for heats in zip(*self.lanes.values(), strict=True):
            running = [heat.slices(self.seconds) for heat in heats]
            try:
                while running:
                    turn = running.pop(0)
                    if next(turn, None) is not None:
                        running.append(turn)
                    yield 0
            finally:
                for turn in running:
                    turn.close()

    def chart(self, cost: str) -> charts.Chart:
        """The best merit factor against "evaluations" or "seconds": each heat, and the median."""
        length, faint, medians = self.recipe.settings.length, [], []
        for solver, heats in self.lanes.items():
            courses = [
                [(getattr(s, cost), round(merit_factor_of(length, s.energy), 3)) for s in course]
                for course in (heat.course for heat in heats)
                if course
            ]
            colour = theme.solver_colour(solver)
            every = [point for course in courses for point in (*course, (None, None))]
            faint.append(_steps(solver, every, theme.translucent(colour, 0.25), width=1))
            faint[-1] |= {"showlegend": False, "hoverinfo": "skip"}
            medians.append(_steps(solver, _median(courses), colour, dash=_DASHES[solver]))
        title = cost if cost == "evaluations" else "processor seconds"
        layout: dict[str, Any] = {"xaxis": charts.LOG_AXIS, "showlegend": True}
        drawn = charts.chart(faint + medians, title, "best merit factor", **layout)
        return charts.with_record(drawn, length)

    def row(self, solver: str) -> list[Any]:
        name = {"text": RIVALS[solver], "colour": theme.solver_colour(solver)}
        heats = [heat for heat in self.lanes[solver] if heat.over and heat.course]
        if not heats:
            return [name, "–", "–", "–", "–"]
        evaluations, seconds = (
            statistics.median(getattr(h.course[-2], cost) if h.solved else math.inf for h in heats)
            for cost in ("evaluations", "seconds")
        )
        return [
            name,
            f"{sum(heat.solved for heat in heats)} of {len(heats)}",
            f"{min(heat.course[-1].energy for heat in heats):,}",
            f"{evaluations:,.0f}" if math.isfinite(evaluations) else "not reached",
            f"{seconds * 1000:,.2f}" if math.isfinite(seconds) else "not reached",
        ]


def _steps(solver: str, points: list[Any], colour: str, **look: Any) -> dict[str, Any]:
    # A logarithmic axis has no place for a cost of zero.
    x: list[Any] = [cost or None for cost, _ in points]
    y = [merit for _, merit in points]
    return charts.line(RIVALS[solver], x, y, colour, shape="hv", **look) | {"legendgroup": solver}


def _median(courses: list[list[tuple[float, float]]]) -> list[tuple[float, float]]:
    """The median over heats of the best merit factor at each cost; a heat keeps its last."""
    events = sorted((*point, heat) for heat, course in enumerate(courses) for point in course)
    standing, median = [0.0] * len(courses), []
    for cost, merit, heat in events:
        standing[heat] = merit
        if middle := statistics.median_low(standing):
            median.append((cost, middle))
    return median


class RaceTab(Tab):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._choices = {"seconds": SECONDS[1], "heats": HEATS[1]}
        self._race: Race | None = None
        self._job: Job | None = None
        self._races_run = 0

    def actions(self) -> Actions:
        choose = self._choices.update
        return {
            "race.seconds": lambda value: choose(seconds=one_of("seconds", value, SECONDS)),
            "race.heats": lambda value: choose(heats=one_of("heats", value, HEATS)),
            "race.run": lambda _: self._run(),
            "race.stop": lambda _: self.workspace.pool.cancel(self._job),
        }

    def _planned(self) -> Race:
        seconds, heats = self._choices.values()
        return Race(self.workspace.recipe, float(seconds), int(heats))

    def _run(self) -> None:
        self.workspace.pool.cancel(self._job)
        self._race = self._planned()
        self._job = self.workspace.submit(self._race.slices(), "race")
        self._races_run += 1

    @property
    def busy(self) -> bool:
        return bool(self._job and not self._job.done)

    def view(self) -> View:
        race = self._race or self._planned()
        view: View = {f"race.{name}": {"value": value} for name, value in self._choices.items()}
        for cost in ("evaluations", "seconds"):
            view[f"race.by-{cost}"] = {"chart": race.chart(cost), "revision": self._races_run}
        return view | {
            "race.stop": {"disabled": not self.busy},
            "race.status": {"text": self._status()},
            "race.caption": {"text": recipes.summary(race.recipe)},
            "race.table": {"rows": [race.row(solver) for solver in RIVALS]},
        }

    def report_charts(self) -> dict[str, charts.Chart]:
        if not (race := self._race):
            return {}
        return {
            f"Race by {cost} ({recipes.summary(race.recipe)})": race.chart(cost)
            for cost in ("evaluations", "seconds")
        }

    def _status(self) -> str:
        race, job = self._race, self._job
        if not race or not job:
            return "Each solver runs until the best known energy, or its time is up."
        if not warmup.ready("race"):
            return warmup.COMPILING
        over = min(sum(heat.over for heat in heats) for heats in race.lanes.values())
        if not job.done:
            return f"Racing: heat {min(over + 1, race.heats)} of {race.heats}."
        ending = f": {job.error}." if job.error else "."
        return f"Finished {over} of {race.heats} heat{'s' * (race.heats > 1)}{ending}"

"""A race: PCE against its rivals, each with the same budget and seeds."""

import contextlib
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, Self

from labs_pce.dashboard import pool
from labs_pce.dashboard.kept import recipes, states
from labs_pce.dashboard.kept.items import Batch
from labs_pce.dashboard.kept.spread import polishing, rounded_energy
from labs_pce.dashboard.text import Table, counted
from labs_pce.errors import InputError
from labs_pce.formats.migrations.dashboard import lift_batch_recipe
from labs_pce.live.controls import first_knob
from labs_pce.live.recipe import Recipe
from labs_pce.live.run import SLICE_SECONDS
from labs_pce.pce.options import OPTIONS
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, theme
from labs_pce.problem.base import BaseProblem
from labs_pce.search.loop import Search
from labs_pce.search.stepper import Snapshot, Task
from labs_pce.solvers import SOLVERS

RIVALS = {
    "pce": "PCE",
    "tabu": "Tabu",
    "simulated-annealing": "Simulated annealing",
    "pce-memetic": "Warm start",
    "relaxation": "Control",
}
_DASHES = {"pce": "solid", "pce-memetic": "dashdot", "relaxation": "dot"}
COSTS = ("evaluations", "seconds")


def rivals_on(problem: BaseProblem) -> list[str]:
    """One classical rival is enough: tabu search where it can run, and else annealing."""
    spare = "simulated-annealing" if SOLVERS["tabu"].accepts(problem) else "tabu"
    return [solver for solver in RIVALS if solver != spare and SOLVERS[solver].accepts(problem)]


class Split(NamedTuple):
    """The best energy so far, and what it had cost."""

    evaluations: int
    seconds: float
    energy: float


class Mark(NamedTuple):
    """A solver's energy in a heat, and the cost of first reaching it. The lowest mark wins."""

    energy: float
    cost: float


class Standing(NamedTuple):
    """Each solver's marks by one cost, heat by heat."""

    marks: dict[str, list[Mark]]

    def won(self, solver: str) -> float:
        """A tied heat is split equally, so that the heats add up."""
        heats = zip(self.marks[solver], zip(*self.marks.values(), strict=True), strict=True)
        return float(sum(Fraction(own == min(every), every.count(own)) for own, every in heats))

    def finding(self, verb: str) -> str:
        most = max(map(self.won, self.marks))
        *others, last = (RIVALS[solver] for solver in self.marks if self.won(solver) == most)
        score = f"with {most:.3g} of {counted(len(self.marks['pce']), 'heat')}"
        if others:
            return f"{', '.join(others)} and {last} are level, {score} each"
        return f"{last} {verb}, {score}"


@dataclass
class Heat:
    """One search. `course` has each improvement, and then where it stands."""

    task: Task
    course: tuple[Split, ...] = ()
    over: bool = False
    rerun: "Heat | None" = None
    """The same search with no more evaluations than its rivals made, if it made more."""

    @property
    def solved(self) -> bool:
        return bool(self.course) and self.course[-1].energy <= self.task.target

    def best_within(self, evaluations: float) -> Split:
        """Where it first reached its lowest energy."""
        allowed = (split for split in self.course if split.evaluations <= evaluations)
        return min(allowed, key=lambda split: rounded_energy(split.energy))

    def slices(self) -> pool.Slices:
        with Search(self.task, slice_seconds=SLICE_SECONDS, processor_time=True) as search:
            for snapshot in search:
                self._note(snapshot, search.seconds)
                yield 0

    def _note(self, snapshot: Snapshot, seconds: float) -> None:
        """Solvers count evaluations, so the time of an improvement in a slice is interpolated."""
        if snapshot.best is None:
            return
        *splits, before = self.course or [Split(0, 0.0, math.inf)]
        now = Split(snapshot.counts.evaluations, seconds, snapshot.best.energy)
        each = (now.seconds - before.seconds) / max(now.evaluations - before.evaluations, 1)
        for found in snapshot.improvements[len(splits) :]:
            at = found.counts.evaluations
            since = max(at - before.evaluations, 0)
            splits.append(Split(at, before.seconds + since * each, found.energy))
        self.course = (*splits, now)


def _fewest_evaluations(heats: Sequence[Heat]) -> float:
    """Among the solvers that used up their time."""
    return min((heat.course[-1].evaluations for heat in heats if not heat.solved), default=math.inf)


def _by_turns(heats: Sequence[Heat]) -> pool.Slices:
    running = [heat.slices() for heat in heats]
    try:
        while running:
            turn = running.pop(0)
            if next(turn, None) is not None:
                running.append(turn)
            yield 0
    finally:
        for turn in running:
            turn.close()


def _marks(heats: Sequence[Heat], cost: str) -> list[Mark]:
    """The marks of all solvers in one heat."""
    limit = math.inf
    if cost == "evaluations":
        # The limit cuts off a course that was stored without its rerun.
        limit, heats = _fewest_evaluations(heats), [heat.rerun or heat for heat in heats]
    pce, marks = heats[0].best_within(limit), []
    for heat in heats:
        best = heat.best_within(limit)
        # A warm start whose best came before it handed over is PCE, so the heat is PCE's.
        is_warm = heat.task.settings.solver == "pce-memetic"
        is_pce = is_warm and (best.evaluations, best.energy) == (pce.evaluations, pce.energy)
        energy = max(rounded_energy(best.energy), heat.task.target)
        marks.append(Mark(energy, math.inf if is_pce else getattr(best, cost)))
    return marks


def _settings_for(solver: str, settings: Settings) -> Settings:
    """All of PCE's settings that the solver takes."""
    problem = settings.problem
    shared = {n: value for n, value in settings.in_effect().items() if solver in OPTIONS[n].solvers}
    del shared["length"]
    shared["solver"] = solver
    if settings.steps and solver == "relaxation":
        # Its values have another size than a circuit's correlators, so its alpha is to scale.
        words = {n: getattr(settings, n) for n in ("paulis", "k", "qubits") if settings.applies(n)}
        # A problem that has no schedule of its own has no such scale either.
        with contextlib.suppress(InputError):
            usual = Settings.of(problem, "annealed", **words)
            own = Settings.of(problem, "annealed", solver=solver)
            for end in ("alpha", "final_alpha"):
                if shared[end] is not None:
                    shared[end] = getattr(own, end) * (shared[end] / getattr(usual, end))
        if first_knob(settings, "alpha").held:
            shared["final_alpha"] = None
    return Settings.of_descent(problem, **shared)


class Race(Batch):
    kind = "race"

    def __init__(self, owner: str, recipe: Recipe, seconds: float, heats: int) -> None:
        super().__init__(owner, recipe)
        self.seconds, self.heats = seconds, heats
        self.problem = problem = recipe.settings.problem
        self.entrants: dict[str, list[Heat]] = {}
        for solver in rivals_on(problem):
            settings = _settings_for(solver, recipe.settings)
            self.entrants[solver] = [
                Heat(Task(settings, seed, problem.target, seconds=seconds))
                for seed in range(recipe.seed, recipe.seed + heats)
            ]
        self._standings: dict[tuple[str, int], Standing] = {}

    @property
    def over(self) -> int:
        """The heats that every solver has finished. Only those count."""
        return min(sum(heat.over for heat in heats) for heats in self.entrants.values())

    @property
    def finished(self) -> bool:
        return self.over == self.heats

    @property
    def progress(self) -> str:
        return f"{self.over} of {counted(self.heats, 'heat')}"

    @property
    def _played(self) -> list[tuple[Heat, ...]]:
        return list(zip(*self.entrants.values(), strict=True))[: self.over]

    def standing(self, cost: str) -> Standing:
        played = self._played
        if (key := (cost, len(played))) not in self._standings:
            marks = [_marks(heats, cost) for heats in played]
            self._standings[key] = Standing(
                {solver: [row[lane] for row in marks] for lane, solver in enumerate(self.entrants)}
            )
        return self._standings[key]

    @property
    def verdict(self) -> str:
        if not self.over:
            return ""
        prefix, verb = ("", "won") if self.finished else (f"{self.outcome.capitalize()}. ", "leads")
        by_count, by_time = (self.standing(cost).finding(verb) for cost in COSTS)
        return f"{prefix}By time, {by_time}; by evaluations, {by_count}."

    @property
    def caption(self) -> str:
        caption = f"{self.described()[0]}.{polishing(self.recipe)}"
        if "tabu" in self.entrants and self.problem.size % 2 and not self.recipe.settings.skew:
            caption += " Tabu search ran without skew symmetry, which helps it on long sequences."
        if any(
            heat.course[-1].evaluations > _fewest_evaluations(heats) and not heat.rerun
            for heats in self._played
            for heat in heats
        ):
            caption += " It was stored without reruns, so by evaluations it is cut off."
        return caption

    def described(self) -> tuple[str, str]:
        settings = f"{recipes.summary(self.recipe)}; {self.seconds:g} s each"
        return settings, self.verdict or self.outcome

    def state(self) -> tuple[states.Data, bytes]:
        played = {solver: heats[: self.over] for solver, heats in self.entrants.items()}
        own = {"courses": {solver: list(map(_course_data, played[solver])) for solver in played}}
        if any(heat.rerun for heats in played.values() for heat in heats):
            own["reruns"] = {
                solver: [_course_data(heat.rerun) for heat in heats]
                for solver, heats in played.items()
            }
        return self._shared_state(seconds=self.seconds, heats=self.heats, **own)

    @classmethod
    def restored(cls, owner: str, state: states.Data, log: bytes, home: Recipe) -> Self:
        race = cls(
            owner,
            states.recipe_from(lift_batch_recipe(state["recipe"]), home),
            state["seconds"],
            state["heats"],
        )
        for solver, courses in state["courses"].items():
            for heat, course in zip(race.entrants[solver], courses, strict=False):
                heat.course, heat.over = tuple(map(Split._make, course)), True
        for solver, courses in state.get("reruns", {}).items():
            for heat, course in zip(race.entrants[solver], courses, strict=False):
                heat.rerun = Heat(heat.task, tuple(map(Split._make, course))) if course else None
        race._stored_error = state.get("error", "")
        return race

    def slices(self) -> pool.Slices:
        for heats in zip(*self.entrants.values(), strict=True):
            yield from _by_turns(heats)
            # Cut off at this count, a schedule that was fitted to the time would still be hot.
            limit = _fewest_evaluations(heats)
            for heat in heats:
                if heat.course[-1].evaluations > limit:
                    task = replace(heat.task, seconds=math.inf, max_evaluations=int(limit))
                    heat.rerun = Heat(task)
                    yield from heat.rerun.slices()
            for heat in heats:
                heat.over = True

    def chart(self, cost: str) -> charts.Chart:
        """The best figure against "evaluations" or "seconds": each heat, and the median."""
        faint, medians = [], []
        # A heat that was stopped halfway would drag the median down for good.
        counting = self.heats if self.busy else self.over
        for solver, heats in self.entrants.items():
            courses = [self._points(heat.course, cost) for heat in heats if heat.course]
            colour = theme.solver_colour(solver)
            every = [point for course in courses for point in (*course, (None, None))]
            faint.append(_steps(solver, every, theme.translucent(colour, 0.25), width=1))
            faint[-1] |= {"showlegend": False, "hoverinfo": "skip"}
            median = _median(courses[:counting])
            medians.append(_steps(solver, median, colour, dash=_DASHES.get(solver, "dash")))
        title = cost if cost == "evaluations" else "processor seconds"
        drawn = charts.chart(
            faint + medians,
            title,
            f"best {self.captions.figure_name}",
            xaxis=charts.LOG_AXIS,
            showlegend=True,
        )
        return charts.with_record(drawn, self.captions.record)

    def _points(self, splits: Sequence[Split], cost: str) -> list[tuple[float, float]]:
        spelt, figure = self.captions.spelt, self.captions.figure
        return [(getattr(split, cost), float(spelt(figure(split.energy)))) for split in splits]

    def standings(self) -> Table:
        by_time, by_count = self.standing("seconds"), self.standing("evaluations")
        spelt, figure, rows = self.captions.spelt, self.captions.figure, []
        for solver, marks in by_count.marks.items():
            if marks:
                ends = [heat.course[-1] for heat in self.entrants[solver][: len(marks)]]
                timed, equal = (
                    spelt(statistics.median(figure(one.energy) for one in results))
                    for results in (ends, marks)
                )
                wins = [f"{by.won(solver):.3g} of {len(marks)}" for by in (by_time, by_count)]
                rows.append([RIVALS[solver], *wins, timed, equal])
        won = "Heats won by time", "Heats won by evaluations"
        medians = (f"Median {self.captions.figure_name} by {by}" for by in ("time", "evaluations"))
        return Table(("Solver", *won, *medians), rows)

    @property
    def reached_target(self) -> bool:
        return any(h.solved for heats in self.entrants.values() for h in heats[: self.over])

    def table(self) -> Table:
        """What it took to reach the best known energy."""
        headings = ("Solver", "Heats that reached it", "Median evaluations", "Median milliseconds")
        return Table(headings, [self._row(solver) for solver in self.entrants if self.over])

    def _row(self, solver: str) -> list[str]:
        name, heats = RIVALS[solver], self.entrants[solver][: self.over]
        evaluations, seconds = (
            statistics.median(getattr(h.course[-2], cost) if h.solved else math.inf for h in heats)
            for cost in COSTS
        )
        return [
            name,
            f"{sum(heat.solved for heat in heats)} of {len(heats)}",
            f"{evaluations:,.0f}" if math.isfinite(evaluations) else "not reached",
            f"{seconds * 1000:,.2f}" if math.isfinite(seconds) else "not reached",
        ]


def _course_data(heat: Heat | None) -> list[list[float]]:
    return list(map(list, heat.course)) if heat else []


def _steps(solver: str, points: list[Any], colour: str, **look: Any) -> dict[str, Any]:
    # A logarithmic axis has no place for a cost of zero.
    x: list[Any] = [cost or None for cost, _ in points]
    y = [figure for _, figure in points]
    return charts.line(RIVALS[solver], x, y, colour, shape="hv", **look) | {"legendgroup": solver}


def _median(courses: list[list[tuple[float, float]]]) -> list[tuple[float, float]]:
    """The median over heats of the best figure at each cost; a heat keeps its last."""
    events = sorted(
        (cost, place, heat, figure)
        for heat, course in enumerate(courses)
        for place, (cost, figure) in enumerate(course)
    )
    standing: dict[int, float] = {}
    median = []
    for cost, _, heat, figure in events:
        standing[heat] = figure
        if len(standing) == len(courses):
            median.append((cost, statistics.median(standing.values())))
    return median

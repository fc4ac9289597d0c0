"""The Race tab: PCE against its rivals, each with the same processor time and seeds."""

import functools
import math
import statistics
import time
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import panel as pn

from labs_pce.dashboard import pool, recipes
from labs_pce.dashboard.history import Item, recipe_data, recipe_from
from labs_pce.dashboard.parts import Part, Table
from labs_pce.pce.settings import OPTIONS, Settings
from labs_pce.plots import charts, theme
from labs_pce.plots.live import SLICE_SECONDS, Recipe
from labs_pce.problem.labs import merit_factor_of
from labs_pce.problem.records import best_known
from labs_pce.search.loop import create_solver
from labs_pce.search.stepper import Task, slices

RIVALS = {
    "pce": "PCE",
    "tabu": "Tabu",
    "pce-memetic": "Warm start",
    "relaxation": "Control",
}
SECONDS = (0.5, 2, 10)
HEATS = (1, 5, 11)
COSTS = ("evaluations", "seconds")

_NOTES = (
    "Tabu search flips one sign at a time. The warm start hands PCE's best sequence to memetic "
    "tabu search. The control descends the same loss with no quantum state. An evaluation is one "
    "loss and gradient for PCE, but only one flipped sign for tabu. PCE's seconds are those of a "
    "simulator, without shots or noise. Each heat takes the next seed, and bold lines are medians."
)
_DASHES = dict(zip(RIVALS, ("solid", "dash", "dashdot", "dot"), strict=True))


class Split(NamedTuple):
    """The best energy so far, and what it had cost."""

    evaluations: int
    seconds: float
    energy: float


@dataclass
class Heat:
    """One search. `course` has each improvement, and then where it stands."""

    task: Task
    course: tuple[Split, ...] = ()
    over: bool = False

    @property
    def solved(self) -> bool:
        return bool(self.course) and self.course[-1].energy <= self.task.target

    def slices(self, limit: float) -> pool.Slices:
        solver = create_solver(self.task)
        turns = slices(solver.advance, SLICE_SECONDS)
        splits: list[Split] = []
        done, spent = 0, 0.0
        try:
            while not self.over:
                clock = time.thread_time() + solver.helper_cpu_seconds
                snapshot, _ = next(turns)
                took = time.thread_time() + solver.helper_cpu_seconds - clock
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


class Race(Item):
    kind = "race"

    def __init__(self, owner: str, recipe: Recipe, seconds: float, heats: int) -> None:
        super().__init__(owner)
        self.recipe, self.seconds, self.heats = recipe, seconds, heats
        record = best_known(self.recipe.settings.length)
        seeds = range(self.recipe.seed, self.recipe.seed + self.heats)
        target = record.energy if record else 0
        self.entrants = {
            solver: [Heat(Task(self._settings(solver), seed, target)) for seed in seeds]
            for solver in RIVALS
        }

    def _settings(self, solver: str) -> Settings:
        given = self.recipe.settings.as_dict().items()
        shared = {name: value for name, value in given if solver in OPTIONS[name].solvers}
        shared["solver"] = solver
        if shared.get("steps") and solver == "relaxation":
            # Its alpha and its step are on another scale than a circuit's.
            own = {name: shared[name] for name in ("skew", "steps", "beta", "final_beta")}
            return Settings.of(shared["length"], "annealed", solver=solver, **own)
        return Settings.of(**shared)

    def described(self) -> tuple[str, str]:
        over = min(sum(heat.over for heat in heats) for heats in self.entrants.values())
        heats = f"{over} of {self.heats} heat{'s' * (self.heats > 1)}"
        return f"{recipes.summary(self.recipe)}; {self.seconds:g} s each", heats

    def state(self) -> tuple[dict[str, Any], None]:
        courses = {
            solver: [heat.course for heat in heats if heat.over]
            for solver, heats in self.entrants.items()
        }
        own = {"seconds": self.seconds, "heats": self.heats, "courses": courses}
        return {"recipe": recipe_data(self.recipe), **own}, None

    @classmethod
    def restored(cls, owner: str, state: dict[str, Any], log: bytes) -> Self:
        race = cls(owner, recipe_from(state["recipe"]), state["seconds"], state["heats"])
        for solver, courses in state["courses"].items():
            for heat, course in zip(race.entrants[solver], courses, strict=False):
                heat.course, heat.over = tuple(Split(*split) for split in course), True
        return race

    def slices(self) -> pool.Slices:
        for heats in zip(*self.entrants.values(), strict=True):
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
        for solver, heats in self.entrants.items():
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

    def table(self) -> Table:
        headings = ("Solver", "Heats that reached it", "Best energy", "Median evaluations")
        return Table((*headings, "Median milliseconds"), [self._row(solver) for solver in RIVALS])

    def _row(self, solver: str) -> list[str]:
        name = RIVALS[solver]
        heats = [heat for heat in self.entrants[solver] if heat.over and heat.course]
        if not heats:
            return [name, "–", "–", "–", "–"]
        evaluations, seconds = (
            statistics.median(getattr(h.course[-2], cost) if h.solved else math.inf for h in heats)
            for cost in COSTS
        )
        return [
            name,
            f"{sum(heat.solved for heat in heats)} of {len(heats)}",
            f"{min(heat.course[-1].energy for heat in heats):,.0f}",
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


class RaceTab(Part):
    def build(self) -> pn.Column:
        screen = self.screen
        self._heats = screen.select("Heats", list(HEATS), value=HEATS[1])
        self._seconds = screen.select("Seconds each", list(SECONDS), value=SECONDS[1])
        self._run = screen.button("Run race", self._begin, color="primary")
        self._stop = screen.button("Stop race", self._end)
        self._status, self._caption = screen.text(classes="status"), screen.text(classes="help")
        self._table = screen.table()
        cards = (
            screen.card(f"By {cost}", "", screen.plot(self, draw, f"The race by {cost}", "medium"))
            for cost, draw in ((cost, functools.partial(self._chart, cost)) for cost in COSTS)
        )
        toolbar = self._run, self._stop, self._heats, self._seconds, self._status
        notes = screen.text(_NOTES, "help")
        return screen.box(
            "stack",
            screen.box("card row toolbar", *toolbar),
            screen.box("pair", *cards),
            screen.card("To the best known energy", "", self._caption, self._table, notes),
        )

    def _planned(self) -> Race:
        return Race(
            self.session.visitor, self.session.recipe, self._seconds.value, self._heats.value
        )

    @property
    def _race(self) -> Race:
        return self.session.latest(Race) or self._planned()

    def _chart(self, cost: str) -> charts.Chart:
        return self._race.chart(cost)

    def _begin(self) -> None:
        self._end()
        race = self._planned()
        race.job = pool.submit_batch(race.owner, race.slices())
        self.session.history.add(race)

    def _end(self) -> None:
        self.session.check_mine()
        self._race.stop()

    @property
    def busy(self) -> bool:
        return self._race.busy

    def refresh(self) -> None:
        screen, race = self.screen, self._race
        screen.show(self._run, disabled=not self.session.mine)
        screen.show(self._stop, disabled=not (self.session.mine and race.busy))
        screen.say(self._caption, race.described()[0])
        screen.say(self._status, _state(race))
        screen.fill(self._table, race.table())

    def report(self) -> dict[str, charts.Chart | Table]:
        if not (race := self.session.latest(Race)):
            return {}
        heading = f"Race to the best known energy ({race.described()[0]})"
        return {heading: race.table()} | {f"Race by {cost}": race.chart(cost) for cost in COSTS}


def _state(race: Race) -> str:
    job, heats = race.job, race.described()[1]
    if not race.number:
        return "Each solver runs until the best known energy, or its time is up."
    if job and not job.done:
        return pool.COMPILING if job.held_up else f"Racing: {heats} done."
    return f"Finished {heats}: {job.error}." if job and job.error else f"Finished {heats}."

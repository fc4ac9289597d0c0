"""The Race tab: PCE against its rivals, each with the same processor time and seeds."""

import functools
import math
import statistics
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import panel as pn

from labs_pce.dashboard import pool, recipes, states
from labs_pce.dashboard.history import Item
from labs_pce.dashboard.parts import Part, Table, counted
from labs_pce.live.run import SLICE_SECONDS, Recipe
from labs_pce.pce.settings import OPTIONS, Settings
from labs_pce.plots import charts, theme
from labs_pce.search.loop import Search
from labs_pce.search.stepper import Snapshot, Task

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

    def slices(self) -> pool.Slices:
        with Search(self.task, slice_seconds=SLICE_SECONDS, processor_time=True) as search:
            for snapshot in search:
                self._note(snapshot, search.seconds)
                yield 0
        self.over = True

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


class Race(Item):
    kind = "race"

    def __init__(self, owner: str, recipe: Recipe, seconds: float, heats: int) -> None:
        super().__init__(owner)
        self.recipe, self.seconds, self.heats = recipe, seconds, heats
        self.entrants: dict[str, list[Heat]] = {}
        for solver in RIVALS:
            settings = self._settings(solver)
            self.entrants[solver] = [
                Heat(Task(settings, seed, settings.problem.target, seconds=seconds))
                for seed in range(recipe.seed, recipe.seed + heats)
            ]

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
        heats = f"{over} of {counted(self.heats, 'heat')}"
        return f"{recipes.summary(self.recipe)}; {self.seconds:g} s each", heats

    def state(self) -> tuple[states.Data, bytes]:
        courses = {
            solver: [_course_data(heat) for heat in heats if heat.over]
            for solver, heats in self.entrants.items()
        }
        return {
            "recipe": states.recipe_data(self.recipe),
            "seconds": self.seconds,
            "heats": self.heats,
            "courses": courses,
        }, b""

    @classmethod
    def restored(cls, owner: str, state: states.Data, log: bytes) -> Self:
        race = cls(owner, states.recipe_from(state["recipe"]), state["seconds"], state["heats"])
        for solver, courses in state["courses"].items():
            for heat, course in zip(race.entrants[solver], courses, strict=False):
                heat.course, heat.over = _course_from(course), True
        return race

    def slices(self) -> pool.Slices:
        for heats in zip(*self.entrants.values(), strict=True):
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

    def chart(self, cost: str) -> charts.Chart:
        """The best merit factor against "evaluations" or "seconds": each heat, and the median."""
        problem, faint, medians = self.recipe.settings.problem, [], []
        for solver, heats in self.entrants.items():
            courses = [
                [(getattr(s, cost), round(problem.figure(s.energy), 3)) for s in course]
                for course in (heat.course for heat in heats)
                if course
            ]
            colour = theme.solver_colour(solver)
            every = [point for course in courses for point in (*course, (None, None))]
            faint.append(_steps(solver, every, theme.translucent(colour, 0.25), width=1))
            faint[-1] |= {"showlegend": False, "hoverinfo": "skip"}
            medians.append(_steps(solver, _median(courses), colour, dash=_DASHES[solver]))
        title = cost if cost == "evaluations" else "processor seconds"
        drawn = charts.chart(
            faint + medians,
            title,
            f"best {problem.figure_name}",
            xaxis=charts.LOG_AXIS,
            showlegend=True,
        )
        return charts.with_record(drawn, problem.record)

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


def _course_data(heat: Heat) -> list[list[float]]:
    return [[split.evaluations, split.seconds, split.energy] for split in heat.course]


def _course_from(data: list[list[Any]]) -> tuple[Split, ...]:
    return tuple(
        Split(evaluations=evaluations, seconds=seconds, energy=energy)
        for evaluations, seconds, energy in data
    )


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

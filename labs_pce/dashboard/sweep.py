"""The Sweep tab: a map of the mean merit factor over two settings."""

import itertools
import statistics
from dataclasses import dataclass, field

from labs_pce.dashboard import recipes, warmup
from labs_pce.dashboard.controls import View
from labs_pce.dashboard.pool import Job, Slices
from labs_pce.dashboard.starts import Starts
from labs_pce.dashboard.workspace import Actions, Tab, Workspace
from labs_pce.errors import InputError
from labs_pce.limits import one_of
from labs_pce.plots import charts, theme
from labs_pce.plots.live import Recipe

AXES: dict[str, tuple[float, ...]] = {
    "alpha": (1, 2, 3, 4, 6, 8, 12, 16, 24),
    "beta": (0, 1, 2, 4, 7, 10, 15, 25, 50),
    "depth": (1, 2, 3, 5, 7, 10, 15, 20, 30),
}
STARTS = ("32", "128", "512")

Cell = tuple[float, float]


@dataclass
class Sweep:
    base: Recipe
    across: str
    up: str
    starts: int
    means: dict[Cell, float] = field(default_factory=dict)
    refusal: str = ""

    @property
    def cells(self) -> list[Cell]:
        return [(x, y) for y, x in itertools.product(AXES[self.up], AXES[self.across])]

    def recipe(self, cell: Cell) -> Recipe:
        return recipes.changed(self.base, **{self.across: cell[0], self.up: cell[1]})

    def slices(self) -> Slices:
        for cell in self.cells:
            try:
                settings = self.recipe(cell).settings
            except InputError as error:
                self.refusal = str(error)
                continue
            starts = Starts(settings, self.base.seed, self.starts)
            yield from starts.slices()
            # A new dict, since the page reads this one from another thread.
            self.means = self.means | {cell: round(statistics.fmean(starts.merit_factors), 3)}

    def best(self) -> Cell | None:
        means = self.means
        return max(means, key=means.__getitem__, default=None)

    def chart(self) -> charts.Chart:
        xs, ys, means = AXES[self.across], AXES[self.up], self.means
        heatmap = {
            "type": "heatmap",
            "x": [str(x) for x in xs],
            "y": [str(y) for y in ys],
            "z": [[means.get((x, y)) for x in xs] for y in ys],
            "colorscale": theme.SCALE,
            "showscale": False,
            "xgap": 2,
            "ygap": 2,
            "hoverongaps": False,
            "texttemplate": "%{z:.2f}" if means else "",
            "hovertemplate": f"{self.across} %{{x}}, {self.up} %{{y}}: %{{z:.3f}}<extra></extra>",
        }
        outline = []
        if best := self.best():
            x, y = xs.index(best[0]), ys.index(best[1])
            corners = {"x0": x - 0.5, "x1": x + 0.5, "y0": y - 0.5, "y1": y + 0.5}
            outline = [{"type": "rect", **corners, "line": {"color": theme.VERMILION, "width": 3}}]
        axis = {"type": "category", "showgrid": False, "showline": False, "fixedrange": True}
        return charts.chart([heatmap], self.across, self.up, xaxis=axis, yaxis=axis, shapes=outline)


class SweepTab(Tab):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._choices = {"across": "alpha", "up": "beta", "starts": STARTS[1]}
        self._sweep: Sweep | None = None
        self._job: Job | None = None

    def actions(self) -> Actions:
        return {
            "sweep.across": lambda value: self._choose_axis("across", "up", value),
            "sweep.up": lambda value: self._choose_axis("up", "across", value),
            "sweep.starts": lambda value: self._choices.update(
                starts=one_of("starts", value, STARTS)
            ),
            "sweep.run": lambda _: self._run(),
            "sweep.stop": lambda _: self.workspace.pool.cancel(self._job),
            "sweep.map": self._load_clicked,
            "sweep.best": lambda _: self._load(self._sweep.best() if self._sweep else None),
        }

    def _choose_axis(self, axis: str, other: str, name: str) -> None:
        if self._choices[other] == one_of("an axis", name, AXES):
            self._choices[other] = self._choices[axis]
        self._choices[axis] = name

    def _planned(self) -> Sweep:
        across, up, starts = self._choices.values()
        return Sweep(self.workspace.recipe, across, up, int(starts))

    def _run(self) -> None:
        self.workspace.pool.cancel(self._job)
        self._sweep = self._planned()
        self._job = self.workspace.submit(self._sweep.slices(), "starts")

    def _load_clicked(self, value: str) -> None:
        cells = self._sweep.cells if self._sweep else []
        self._load(next((cell for cell in cells if f"{cell[0]} {cell[1]}" == value), None))

    def _load(self, cell: Cell | None) -> None:
        if self._sweep and cell:
            self.workspace.load(self._sweep.recipe(cell))

    @property
    def busy(self) -> bool:
        return bool(self._job and not self._job.done)

    def view(self) -> View:
        sweep = self._sweep or self._planned()
        return {f"sweep.{name}": {"value": value} for name, value in self._choices.items()} | {
            "sweep.stop": {"disabled": not self.busy},
            "sweep.best": {"disabled": not sweep.means},
            "sweep.status": {"text": self._status()},
            "sweep.caption": {"text": _caption(sweep)},
            "sweep.map": {"chart": sweep.chart()},
        }

    def report_charts(self) -> dict[str, charts.Chart]:
        return {f"Sweep. {_caption(self._sweep)}": self._sweep.chart()} if self._sweep else {}

    def _status(self) -> str:
        sweep, job = self._sweep, self._job
        if not sweep or not job:
            return "Choose two settings and run the sweep."
        if not warmup.ready("starts"):
            return warmup.COMPILING
        filled = f"{len(sweep.means)} of {len(sweep.cells)} cells"
        if not job.done:
            return f"Computing: {filled}."
        if cause := job.error or sweep.refusal:
            return f"{filled}: {cause}."
        return f"{filled}. Click one to load its settings."


def _caption(sweep: Sweep) -> str:
    return (
        f"The mean over {sweep.starts} starts of each start's best merit factor, with "
        f"{sweep.across} and {sweep.up} varied from {recipes.summary(sweep.base)}."
    )

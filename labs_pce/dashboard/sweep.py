"""The Sweep tab: a map of the mean merit factor over two settings."""

import contextlib
import functools
import itertools
import re
import statistics
from typing import Any, Self

import numpy as np
import panel as pn

from labs_pce.dashboard import pool, recipes, states
from labs_pce.dashboard.compare import Spread
from labs_pce.dashboard.form import label_of
from labs_pce.dashboard.history import Item
from labs_pce.dashboard.parts import Part, Table
from labs_pce.errors import InputError
from labs_pce.limits import one_of
from labs_pce.live.controls import max_depth
from labs_pce.live.run import Recipe
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.settings import OPTIONS, Settings
from labs_pce.plots import charts, theme

AXES = ("alpha", "beta", "depth", "paulis")
RESTARTS = (2, 8, 32, 128, 512)
MAX_VALUES = 15
_IN_A_RANGE = 9

Axis = tuple[str, list[Any]]


def usual_values(name: str, settings: Settings) -> list[Any]:
    """Values around the present one, with the tuned one for this N among them."""
    if name == "paulis":
        return list(PAULI_SETS)
    present = getattr(settings, name)
    if name == "depth":
        shares = (1 / 30, 1 / 15, 1 / 10, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 1)
        return sorted({present, *(round(max_depth(settings.length) * s) for s in shares)})
    tuned = getattr(Settings.of(settings.length, "tuned", skew=settings.skew), name)
    middle = present if settings.steps and present else tuned
    around = (float(f"{middle * factor:.2g}") for factor in (0.2, 0.4, 0.7, 1.4, 2, 3))
    values = {present, tuned, *around}
    if name == "beta":
        values.add(0.0)
    return sorted(values)


def read_values(name: str, text: str) -> list[Any]:
    """A list such as "1 2 4", or a range such as "2 to 20"."""
    words = [word for word in re.split(r",\s|[;\s]", f"{text} ") if word]
    is_range = len(words) == 3 and words[1] == "to" and name != "paulis"
    values = [recipes.parsed(name, word) for word in (words[::2] if is_range else words)]
    for value in values:
        if name == "paulis":
            one_of("a Pauli set", value, PAULI_SETS)
        elif isinstance(value, str) or not OPTIONS[name].low <= value <= OPTIONS[name].high:
            raise InputError(f"{name} cannot be {value}; write a list, 1 2 4, or a range, 2 to 20")
    if is_range:
        spaced = np.linspace(values[0], values[1], _IN_A_RANGE)
        values = [round(v) if name == "depth" else float(f"{v:.4g}") for v in spaced]
    if not 1 <= len(set(values)) <= MAX_VALUES:
        raise InputError(f"a sweep takes 1 to {MAX_VALUES} values of {label_of(name)}")
    return list(dict.fromkeys(values))


class Sweep(Item):
    kind = "sweep"

    def __init__(self, owner: str, base: Recipe, across: Axis, up: Axis, restarts: int) -> None:
        super().__init__(owner)
        self.base, self.across, self.up, self.restarts = base, across, up, restarts
        self.cells = [(x, y) for y, x in itertools.product(up[1], across[1])]
        self.means: list[float | None] = [None] * len(self.cells)
        self.refusal = ""

    def recipe(self, index: int) -> Recipe:
        x, y = self.cells[index]
        return recipes.changed(self.base, **{self.across[0]: x, self.up[0]: y})

    def slices(self) -> pool.Slices:
        for index in range(len(self.cells)):
            try:
                spread = Spread(self.recipe(index).settings, self.base.seed, self.restarts)
            except InputError as error:
                self.refusal = str(error)
                continue
            yield from spread.slices()
            self.means[index] = round(statistics.fmean(spread.figures), 3)
            yield 0

    def best(self) -> int | None:
        return self.means.index(max(filter(None, self.means))) if any(self.means) else None

    def described(self) -> tuple[str, str]:
        varied = f"{label_of(self.across[0])} and {label_of(self.up[0])}"
        filled = f"{sum(map(bool, self.means))} of {len(self.cells)} cells"
        return f"{varied} varied from {recipes.summary(self.base)}", filled

    def state(self) -> tuple[states.Data, bytes]:
        return {
            "recipe": states.recipe_data(self.base),
            "across": self.across,
            "up": self.up,
            "restarts": self.restarts,
            "means": self.means,
            "refusal": self.refusal,
        }, b""

    @classmethod
    def restored(cls, owner: str, state: states.Data, log: bytes) -> Self:
        base = states.recipe_from(state["recipe"])
        sweep = cls(owner, base, state["across"], state["up"], state["restarts"])
        sweep.means, sweep.refusal = state["means"], state["refusal"]
        return sweep

    @property
    def caption(self) -> str:
        return f"Means over {self.restarts} restarts, with {self.described()[0]}."

    def chart(self) -> charts.Chart:
        (_, xs), (_, ys) = self.across, self.up
        across, up = label_of(self.across[0]), label_of(self.up[0])
        heatmap = {
            "type": "heatmap",
            "x": [recipes.spelt(x) for x in xs],
            "y": [recipes.spelt(y) for y in ys],
            "z": [self.means[row * len(xs) : (row + 1) * len(xs)] for row in range(len(ys))],
            "colorscale": theme.SCALE,
            "showscale": False,
            "xgap": 2,
            "ygap": 2,
            "hoverongaps": False,
            "texttemplate": "%{z:.2f}" if any(self.means) else "",
            "hovertemplate": f"{across} %{{x}}, {up} %{{y}}: %{{z:.3f}}<extra></extra>",
        }
        outline = []
        if (best := self.best()) is not None:
            y, x = divmod(best, len(xs))
            corners = {"x0": x - 0.5, "x1": x + 0.5, "y0": y - 0.5, "y1": y + 0.5}
            outline = [{"type": "rect", **corners, "line": {"color": theme.VERMILION, "width": 3}}]
        axis = {"type": "category", "showgrid": False, "showline": False, "fixedrange": True}
        return charts.chart([heatmap], across, up, xaxis=axis, yaxis=axis, shapes=outline)


class SweepTab(Part):
    def build(self) -> pn.Column:
        screen = self.screen
        choices = {label_of(name): name for name in AXES}
        self._axes = [screen.select("Across", choices), screen.select("Up", choices, value="beta")]
        self._values = [
            pn.widgets.TextInput(label="Values", **screen.look("field", "long")) for _ in self._axes
        ]
        for side, axis in enumerate(self._axes):
            screen.on(axis, functools.partial(self._choose_axis, side))
        self._restarts = screen.select("Restarts a cell", list(RESTARTS))
        self._suggested: dict[Any, Any] = {}
        # Now, since a suggestion that waited for a refresh would replace what was typed meanwhile.
        self._suggest_all()
        self._run = screen.button("Run sweep", self._begin, color="primary")
        self._stop = screen.button("Stop sweep", self._end)
        self._best = screen.button("Load the best cell", lambda: self._load(self._sweep.best()))
        self._status, self._caption = screen.text(classes="status"), screen.text(classes="help")
        plot = screen.plot(
            self, lambda: self._sweep.chart(), "Mean merit factor by two settings", "tall"
        )
        screen.on(plot, self._load_clicked, "click")
        rows = (
            screen.box("row toolbar", *pair) for pair in zip(self._axes, self._values, strict=True)
        )
        toolbar = screen.box(
            "row toolbar", self._run, self._stop, self._restarts, self._best, self._status
        )
        usage = "Values are a list, 1 2 4, or a range, 2 to 20. No shots or noise are used."
        return screen.box(
            "stack",
            screen.box("card spaced", toolbar, *rows, screen.text(usage, "help")),
            screen.card(
                "Mean merit factor",
                "The best cell owes something to luck: confirm it in Compare",
                self._caption,
                plot,
            ),
        )

    def _choose_axis(self, side: int, name: str) -> None:
        other = self._axes[1 - side]
        if other.value == name:
            self.screen.show(other, value=next(axis for axis in AXES if axis != name))
        self._suggest_all()

    def _suggest(self, widget: Any, subject: Any, value: Any) -> None:
        """Follow the settings, but keep what the visitor has typed for the same subject."""
        last_subject, last_value = self._suggested.get(widget, (None, None))
        if subject != last_subject or widget.value == last_value:
            self.screen.show(widget, value=value)
        self._suggested[widget] = subject, value

    def _suggest_all(self) -> None:
        settings = self.session.recipe.settings
        for axis, box in zip(self._axes, self._values, strict=True):
            self._suggest(
                box, axis.value, " ".join(map(recipes.spelt, usual_values(axis.value, settings)))
            )
        self._suggest(self._restarts, bool(settings.steps), 2 if settings.steps else 128)

    def _planned(self) -> Sweep:
        self._suggest_all()
        across, up = (
            (axis.value, read_values(axis.value, box.value))
            for axis, box in zip(self._axes, self._values, strict=True)
        )
        return Sweep(self.session.visitor, self.session.recipe, across, up, self._restarts.value)

    @property
    def _sweep(self) -> Sweep:
        if sweep := self.session.latest(Sweep):
            return sweep
        with contextlib.suppress(InputError):
            return self._planned()
        return Sweep("", self.session.recipe, ("alpha", []), ("beta", []), 0)

    def _begin(self) -> None:
        sweep = self._planned()
        self._end()
        sweep.job = pool.submit_batch(sweep.owner, sweep.slices())
        self.session.history.add(sweep)

    def _end(self) -> None:
        self.session.check_mine()
        self._sweep.stop()

    def _load_clicked(self, point: list[Any]) -> None:
        spelt = [[recipes.spelt(value) for value in cell] for cell in self._sweep.cells]
        if (clicked := [str(value) for value in point[:2]]) in spelt:
            self._load(spelt.index(clicked))

    def _load(self, index: int | None) -> None:
        if index is not None:
            self.session.load(self._sweep.recipe(index))
            self.session.news = f"Loaded {recipes.summary(self.session.recipe)}."

    @property
    def busy(self) -> bool:
        return self._sweep.busy

    def refresh(self) -> None:
        screen, sweep, mine = self.screen, self._sweep, self.session.mine
        self._suggest_all()
        screen.show(self._run, disabled=not mine)
        screen.show(self._stop, disabled=not (mine and sweep.busy))
        screen.show(self._best, disabled=not (mine and any(sweep.means)))
        screen.say(self._caption, sweep.caption)
        screen.say(self._status, _state(sweep))

    def report(self) -> dict[str, charts.Chart | Table]:
        sweep = self.session.latest(Sweep)
        return {f"Sweep. {sweep.caption}": sweep.chart()} if sweep else {}


def _state(sweep: Sweep) -> str:
    job, filled = sweep.job, sweep.described()[1]
    if not sweep.number:
        return "Choose two settings and run the sweep."
    if job and not job.done:
        return pool.COMPILING if job.held_up else f"Computing: {filled}."
    if cause := (job and job.error) or sweep.refusal:
        return f"{filled}: {cause}."
    return f"{filled}. Click one to load its settings."

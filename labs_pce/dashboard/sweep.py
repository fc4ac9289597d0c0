"""A sweep: a map of the mean figure, such as the merit factor, over two settings."""

import contextlib
import functools
import itertools
import math
import statistics
from dataclasses import replace
from typing import Any, Self

from labs_pce.dashboard import pool, recipes, states
from labs_pce.dashboard.batch import Batch
from labs_pce.dashboard.form import label_of
from labs_pce.dashboard.spread import Spread, polishing
from labs_pce.errors import InputError
from labs_pce.live.controls import TUNABLE, first_knob
from labs_pce.live.run import Recipe
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, theme
from labs_pce.problem.captions import captions_of

# In the store, as in `solve`, the alpha or beta of a schedule is its first value.
_STORED = {"alpha": "held_alpha", "beta": "held_beta", "first_alpha": "alpha", "first_beta": "beta"}
_RESTORED = {stored: name for name, stored in _STORED.items()}

Axis = tuple[str, list[Any]]


def subject_of(axis: str) -> str:
    """The setting that an axis is about, whichever end of its schedule."""
    return axis.rpartition("_")[2]


def _cell_format(means: list[float]) -> str:
    """Short, but with the digits in which the cells differ."""
    largest, spread = max(map(abs, means)), max(means) - min(means)
    if 1 <= largest < 100 and not 0 < spread < 0.1:
        return ".2f"
    shared = math.floor(math.log10(largest / spread)) if spread else 0
    return f".{min(max(shared + 3, 4), 12)}~g"


class Sweep(Batch):
    kind = "sweep"

    def __init__(self, owner: str, recipe: Recipe, across: Axis, up: Axis, restarts: int) -> None:
        super().__init__(owner, recipe)
        self.across, self.up, self.restarts = across, up, restarts
        self.cells = [(x, y) for y, x in itertools.product(up[1], across[1])]
        self.means: list[float | None] = [None] * len(self.cells)
        self.refusal = ""
        self.adapts = True
        """Whether a schedule adapts to each cell's values. In old stored sweeps it did not."""

    @property
    def plan(self) -> tuple[Axis, Axis, int]:
        return self.across, self.up, self.restarts

    def recipe_of(self, index: int) -> Recipe:
        chosen = dict(zip((self.across[0], self.up[0]), self.cells[index], strict=True))
        for name in TUNABLE:
            if f"first_{name}" in chosen:
                chosen[name] = chosen.pop(f"first_{name}")
                chosen.setdefault(f"final_{name}", self.recipe.settings.given.get(f"final_{name}"))
        cell = recipes.changed(self.recipe, **chosen)
        if self.adapts or not cell.settings.steps:
            return cell
        given = {"length": cell.settings.problem.argument, **cell.settings.given}
        return replace(cell, settings=recipes.lifted_recipe_of(given).settings)

    @functools.cached_property
    def _settings(self) -> dict[int, Settings]:
        """Those of each cell that can be run."""
        settings = {}
        for index in range(len(self.cells)):
            with contextlib.suppress(InputError):
                settings[index] = self.recipe_of(index).settings
        return settings

    def slices(self) -> pool.Slices:
        problem = self.recipe.settings.problem
        for index in range(len(self.cells)):
            try:
                spread = Spread(self.recipe_of(index).settings, self.recipe.seed, self.restarts)
            except InputError as error:
                self.refusal = str(error)
                continue
            yield from spread.slices()
            self.means[index] = float(captions_of(problem).spelt(statistics.fmean(spread.figures)))
            yield 0

    @property
    def _filled(self) -> dict[int, float]:
        return {index: mean for index, mean in enumerate(self.means) if mean is not None}

    @property
    def finished(self) -> bool:
        return len(self._filled) == len(self._settings if self.refusal else self.cells)

    @property
    def progress(self) -> str:
        return f"{len(self._filled)} of {len(self.cells)} cells"

    @property
    def status(self) -> str:
        left_out = f" Some are left out: {self.refusal}." if self.refusal else ""
        means = list(self._filled.values())
        if self.finished and len(means) > 1 and len(set(means)) == 1:
            hint = "; try it without polish" if self.recipe.settings.polish else ""
            return f"{super().status}{left_out} All are level{hint}."
        return super().status + left_out

    def best(self) -> int | None:
        filled = self._filled
        choose = max if captions_of(self.recipe.settings.problem).higher_is_better else min
        return choose(filled, key=lambda index: filled[index]) if filled else None

    def _title(self, axis: str) -> str:
        is_held = axis in TUNABLE and self.recipe.settings.steps
        return f"held {axis}" if is_held else label_of(axis)

    def _ticks(self, side: int) -> list[str]:
        """Each value of an axis; with both ends of its schedule, if all its cells share them."""
        axis, values = (self.across, self.up)[side]
        ticks = [recipes.spelt(value) for value in values]
        if axis == subject_of(axis):
            return ticks
        for place, value in enumerate(values):
            cells = (s for index, s in self._settings.items() if self.cells[index][side] == value)
            knobs = {first_knob(settings, subject_of(axis)) for settings in cells}
            if len(knobs) == 1 and not (knob := knobs.pop()).held:
                ticks[place] = "→".join(map(recipes.spelt, knob))
        return ticks

    def described(self) -> tuple[str, str]:
        varied = f"{self._title(self.across[0])} and {self._title(self.up[0])}"
        return f"{varied} vary; otherwise {self.summary}", self.outcome

    def state(self) -> tuple[states.Data, bytes]:
        names = _STORED if self.recipe.settings.steps else {}
        across, up = ((names.get(name, name), values) for name, values in (self.across, self.up))
        plan = {"across": across, "up": up, "restarts": self.restarts, "adapts": self.adapts}
        return self._shared_state(**plan, means=self.means, refusal=self.refusal)

    @classmethod
    def restored(cls, owner: str, state: states.Data, log: bytes, home: Recipe) -> Self:
        recipe = states.recipe_from(state["recipe"], home)
        names = _RESTORED if recipe.settings.steps else {}
        across, up = ((names.get(n, n), values) for n, values in (state["across"], state["up"]))
        sweep = cls(owner, recipe, across, up, state["restarts"])
        sweep.means, sweep.refusal = state["means"], state["refusal"]
        sweep.adapts = state.get("adapts", False)
        sweep._stored_error = state.get("error", "")
        return sweep

    @property
    def caption(self) -> str:
        means = f"Means over {self.restarts} restarts, as {self.described()[0]}."
        return means + polishing(self.recipe)

    def chart(self) -> charts.Chart:
        (_, xs), (_, ys) = self.across, self.up
        across, up = self._title(self.across[0]), self._title(self.up[0])
        means = list(self._filled.values())
        form = _cell_format(means) if means else ""
        heatmap = {
            "type": "heatmap",
            "x": [recipes.spelt(x) for x in xs],
            "y": [recipes.spelt(y) for y in ys],
            "z": [self.means[row * len(xs) : (row + 1) * len(xs)] for row in range(len(ys))],
            "colorscale": theme.SCALE,
            "reversescale": not captions_of(self.recipe.settings.problem).higher_is_better,
            "showscale": False,
            "xgap": 2,
            "ygap": 2,
            "hoverongaps": False,
            "texttemplate": form and f"%{{z:{form}}}",
            "meta": {
                "letters": max((len(format(m, form.replace("~", ""))) for m in means), default=1)
            },
            "hovertemplate": f"{across} %{{x}}, {up} %{{y}}: %{{z}}<extra></extra>",
        }
        outline = []
        if (best := self.best()) is not None:
            y, x = divmod(best, len(xs))
            corners = {"x0": x - 0.5, "x1": x + 0.5, "y0": y - 0.5, "y1": y + 0.5}
            outline = [{"type": "rect", **corners, "line": {"color": theme.VERMILION, "width": 3}}]
        axis = {"type": "category", "showgrid": False, "showline": False, "fixedrange": True}
        xaxis, yaxis = (
            axis | {"tickvals": heatmap[letter], "ticktext": self._ticks(side)}
            for side, letter in enumerate("xy")
        )
        return charts.chart([heatmap], across, up, xaxis=xaxis, yaxis=yaxis, shapes=outline)

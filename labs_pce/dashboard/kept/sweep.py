"""A sweep: a map of the mean figure, such as the merit factor, over two settings."""

import contextlib
import functools
import itertools
import math
import statistics
from dataclasses import replace
from typing import Any, Self

from labs_pce.dashboard import pool
from labs_pce.dashboard.kept import recipes, states
from labs_pce.dashboard.kept.items import Batch
from labs_pce.dashboard.kept.recipes import label_of
from labs_pce.dashboard.kept.spread import Spread, polishing
from labs_pce.errors import InputError
from labs_pce.formats.migrations.dashboard import lift_batch_recipe, lift_sweep
from labs_pce.formats.migrations.settings import lift_settings
from labs_pce.live.controls import TUNABLE
from labs_pce.live.recipe import Recipe
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, theme

Axis = tuple[str, list[Any]]
AXES = {
    "alpha": ("alpha", "final_alpha"),
    "beta": ("beta", "final_beta"),
    "depth": ("depth",),
    "paulis": ("paulis",),
    "first_alpha": ("alpha",),
    "final_alpha": ("final_alpha",),
    "first_beta": ("beta",),
    "final_beta": ("final_beta",),
}
"""The settings that each axis decides. Plain alpha and beta are held, as when they are typed."""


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
        """Whether a schedule adapts to each cell's values. Only a stored sweep may say no."""

    def recipe_of(self, index: int) -> Recipe:
        chosen = dict(zip((self.across[0], self.up[0]), self.cells[index], strict=True))
        for name in TUNABLE:
            if f"first_{name}" in chosen:
                chosen[name] = chosen.pop(f"first_{name}")
                chosen.setdefault(f"final_{name}", self.recipe.settings.given.get(f"final_{name}"))
        cell = recipes.changed(self.recipe, **chosen)
        if self.adapts or not cell.settings.steps:
            return cell
        problem = cell.settings.problem
        fixed = Settings.of(problem, **lift_settings(problem, cell.settings.given))
        return replace(cell, settings=fixed)

    @functools.cached_property
    def _runnable(self) -> list[Recipe]:
        """Those of the cells whose settings can be run."""
        cells = []
        for index in range(len(self.cells)):
            with contextlib.suppress(InputError):
                cells.append(self.recipe_of(index))
        return cells

    def slices(self) -> pool.Slices:
        for index in range(len(self.cells)):
            try:
                spread = Spread(self.recipe_of(index).settings, self.recipe.seed, self.restarts)
            except InputError as error:
                self.refusal = str(error)
                continue
            yield from spread.slices()
            self.means[index] = float(self.captions.spelt(statistics.fmean(spread.figures)))
            yield 0

    @property
    def _filled(self) -> dict[int, float]:
        return {index: mean for index, mean in enumerate(self.means) if mean is not None}

    @property
    def finished(self) -> bool:
        return len(self._filled) == len(self._runnable if self.refusal else self.cells)

    @property
    def progress(self) -> str:
        return f"{len(self._filled)} of {len(self.cells)} cells"

    @property
    def status(self) -> str:
        left_out = f" Some are left out: {self.refusal}." if self.refusal else ""
        if self.finished and len(self._filled) > 1 and not self.best():
            hint = "; try it without polish" if self.recipe.settings.polish else ""
            return f"{super().status}{left_out} All are level{hint}."
        return super().status + left_out

    def best(self) -> list[int]:
        """The cells that share the best mean; none if all are level."""
        filled = self._filled
        top = (max if self.captions.higher_is_better else min)(filled.values(), default=None)
        best = [index for index, mean in filled.items() if mean == top]
        return best if len(best) < len(filled) else []

    def _title(self, axis: str) -> str:
        is_held = axis in TUNABLE and self.recipe.settings.steps
        return f"held {axis}" if is_held else label_of(axis)

    @functools.cached_property
    def _description(self) -> str:
        """Read from the cells, since a setting that was not given may follow the axes."""
        cells = self._runnable or [self.recipe]
        varied = f"{self._title(self.across[0])} and {self._title(self.up[0])} vary"
        stated, followers = list(map(recipes.stated_values, cells)), []
        for name in stated[0]:
            values = {cell[name] for cell in stated if name in cell}
            if len(values) > 1 and name not in AXES[self.across[0]] + AXES[self.up[0]]:
                low, high = recipes.spelt(min(values)), recipes.spelt(max(values))
                followers.append(f"{label_of(name)} (between {low} and {high})")
        if followers:
            varied += f", and with them {', '.join(followers)}"
        first, *others = (recipes.summary(cell).split(", ") for cell in cells)
        shared = [words for words in first if all(words in other for other in others)]
        return f"{varied}; otherwise {', '.join(shared)}"

    def described(self) -> tuple[str, str]:
        return self._description, self.outcome

    def state(self) -> tuple[states.Data, bytes]:
        plan = {"axes": [self.across, self.up], "restarts": self.restarts, "adapts": self.adapts}
        return self._shared_state(**plan, means=self.means, refusal=self.refusal)

    @classmethod
    def restored(cls, owner: str, state: states.Data, log: bytes, home: Recipe) -> Self:
        state = lift_sweep(state)
        across, up = map(tuple, state["axes"])
        recipe = states.recipe_from(lift_batch_recipe(state["recipe"]), home)
        sweep = cls(owner, recipe, across, up, state["restarts"])
        sweep.means, sweep.refusal, sweep.adapts = state["means"], state["refusal"], state["adapts"]
        sweep._stored_error = state.get("error", "")
        return sweep

    @property
    def caption(self) -> str:
        means = f"Means over {self.restarts} restarts, as {self._description}."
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
            "reversescale": not self.captions.higher_is_better,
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
        for best in self.best():
            y, x = divmod(best, len(xs))
            corners = {"x0": x - 0.5, "x1": x + 0.5, "y0": y - 0.5, "y1": y + 0.5}
            outline += [{"type": "rect", **corners, "line": {"color": theme.VERMILION, "width": 3}}]
        axis = {"type": "category", "showgrid": False, "showline": False, "fixedrange": True}
        return charts.chart([heatmap], across, up, xaxis=axis, yaxis=dict(axis), shapes=outline)

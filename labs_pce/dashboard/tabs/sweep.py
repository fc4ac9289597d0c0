"""The Sweep tab, with the values that it suggests and reads."""

import re
from typing import Any

import numpy as np
import panel as pn

from labs_pce.dashboard.kept import own, recipes
from labs_pce.dashboard.kept.recipes import label_of
from labs_pce.dashboard.kept.spread import EVALUATION
from labs_pce.dashboard.kept.sweep import AXES, Sweep, subject_of
from labs_pce.dashboard.tabs.parts import BatchTab
from labs_pce.errors import InputError
from labs_pce.limits import one_of, real_number, whole_number
from labs_pce.live.controls import TUNABLE, first_knob, max_depth
from labs_pce.live.recipe import Recipe
from labs_pce.pce.options import OPTIONS
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts
from labs_pce.problem.presets import presets_of

RESTARTS = (2, 8, 32, 128, 512)
MAX_VALUES = 15
_IN_A_RANGE = 9


def usual_values(axis: str, settings: Settings) -> list[Any]:
    """Values around the present one."""
    if axis == "paulis":
        return list(PAULI_SETS)
    if axis == "depth":
        return sorted({*np.geomspace(1, max_depth(settings.length), 8).round().astype(int)})
    first, final = first_knob(settings, subject_of(axis))
    middle = first if final is None or axis.startswith("first") else final
    values = [float(f"{(middle or 1) * factor:.2g}") for factor in (0.2, 0.4, 0.7, 1, 1.4, 2, 3)]
    return [0, *values] if axis.endswith("beta") else values


def read_values(axis: str, text: str, settings: Settings) -> list[Any]:
    """A list such as "1 2 4", or a range such as "2 to 20"."""
    name = subject_of(axis)
    if re.search(r"\d,\d" if name in TUNABLE else r"\d,\d{3}", text):
        raise InputError(f"a comma between digits is ambiguous in {name}; type 4.8 or 4 8")
    words = re.findall(r"[^,;\s]+", text)
    is_range = len(words) == 3 and words[1] == "to" and name != "paulis"
    values = [recipes.parsed(name, word) for word in (words[::2] if is_range else words)]
    low, high = OPTIONS[name].low, OPTIONS[name].high
    if name == "beta":
        low = max(presets_of(settings.problem).lowest_beta, -high)
    for value in values:
        if name == "paulis":
            one_of("a Pauli set", value, PAULI_SETS)
        elif isinstance(value, str):
            raise InputError(f"{name} cannot be {value}; write a list, 1 2 4, or a range, 2 to 20")
        elif name == "depth":
            whole_number(name, value, 1, max_depth(settings.length))
        else:
            real_number(name, value, low, high)
    if is_range:
        spaced = np.linspace(values[0], values[1], _IN_A_RANGE)
        values = [round(v) if name == "depth" else float(f"{v:.4g}") for v in spaced]
    if not 1 <= len(set(values)) <= MAX_VALUES:
        raise InputError(f"a sweep takes 1 to {MAX_VALUES} values of {label_of(axis)}")
    return list(dict.fromkeys(values))


class SweepTab(BatchTab[Sweep]):
    kind = Sweep

    @property
    def _recipe(self) -> Recipe:
        return recipes.for_descents(self.session.recipe)

    def build(self) -> pn.Column:
        screen, settings = self.screen, self.session.recipe.settings
        name = self.captions.figure_name
        choices = {label_of(axis): axis for axis in AXES if axis not in own.fixed(settings)}
        self._axes = [screen.select("Across", choices), screen.select("Up", choices, value="beta")]
        look = screen.look("field", "long")
        self._values = [pn.widgets.TextInput(label="Values", **look) for _ in self._axes]
        for axis, box in zip(self._axes, self._values, strict=True):
            axis.param.watch(lambda _, box=box: box.param.update(value=""), "value")
        self._restarts = screen.select("Restarts a cell", list(RESTARTS), value=128)
        self._anneals = False
        self._build_controls()
        self._best = screen.button("Load the best cell", lambda: self._load(None))
        plot = screen.plot(self, self._chart, f"Mean {name} by two settings", "tall")
        screen.on(plot, self._load, "click")
        rows = (
            screen.box("row toolbar", *pair) for pair in zip(self._axes, self._values, strict=True)
        )
        toolbar = screen.box(
            "row toolbar", self._run, self._stop, self._restarts, self._best, self._status
        )
        usage = (
            "Values are a list, 1 2 4, or a range, 2 to 20. Alpha and beta are held at each value; "
            "their first and final values are the ends of a schedule."
        )
        return screen.box(
            "stack",
            screen.box("card spaced", toolbar, *rows, screen.text(usage, "help")),
            screen.card(
                f"Mean {name}",
                "The best cell owes something to luck: confirm it in Compare, with another seed",
                self._caption,
                plot,
            ),
        )

    def _usual(self, axis: str) -> str:
        """What an empty box stands for."""
        return " ".join(map(recipes.spelt, usual_values(axis, self._recipe.settings)))

    def _planned(self) -> Sweep:
        recipe = self._recipe
        settings = recipe.settings
        across, up = (
            (axis.value, read_values(axis.value, box.value or self._usual(axis.value), settings))
            for axis, box in zip(self._axes, self._values, strict=True)
        )
        if set(AXES[across[0]]) & set(AXES[up[0]]):
            raise InputError("Across and Up decide the same setting; choose another for one")
        for axis, _ in (across, up):
            if axis != subject_of(axis) and not settings.steps:
                raise InputError(f"{label_of(axis)} needs a schedule; choose a preset that anneals")
        return Sweep(self.session.visitor, recipe, across, up, self._restarts.value)

    def _chart(self) -> charts.Chart:
        return sweep.chart() if (sweep := self._latest) else charts.chart([], "", "")

    def _load(self, clicked: list[Any] | None) -> None:
        """Take the settings of the cell at a click, or else of the best one."""
        if not (sweep := self._latest):
            return
        cells = [list(map(recipes.spelt, cell)) for cell in sweep.cells]
        point = clicked and list(map(str, clicked[:2]))
        if chosen := [cells.index(point)] if point in cells else sweep.best():
            self.session.load(sweep.recipe_of(chosen[0]))
            self.session.news = f"Loaded {recipes.summary(self.session.recipe)}."

    def refresh(self) -> None:
        screen, sweep = self.screen, self._latest
        for axis, box in zip(self._axes, self._values, strict=True):
            screen.show(box, placeholder=self._usual(axis.value))
        if bool(self._recipe.settings.steps) != self._anneals:
            self._anneals = bool(self._recipe.settings.steps)
            screen.show(self._restarts, value=2 if self._anneals else 128)
        screen.show(self._best, disabled=not (self.session.mine and sweep and sweep.best()))
        self._refresh_controls(" Click one to load its settings." if self.session.mine else "")

    def report(self) -> dict[str, charts.Chart | str]:
        if not (sweep := self._latest):
            return {}
        method = (
            f"A cell is the mean of each restart's best {sweep.captions.figure_name}. "
            "No test is made, and the best cell owes something to luck."
        )
        return {
            f"Sweep. {sweep.caption}": sweep.chart(),
            "How the sweep was run": f"{sweep.status} {method} {EVALUATION}",
        }

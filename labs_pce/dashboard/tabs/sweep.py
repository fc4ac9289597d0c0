"""The Sweep tab, with the values that it suggests and reads."""

import contextlib
import functools
import re
from typing import Any

import numpy as np
import panel as pn

from labs_pce.dashboard.kept import own, recipes
from labs_pce.dashboard.kept.recipes import label_of
from labs_pce.dashboard.kept.spread import EVALUATION
from labs_pce.dashboard.kept.sweep import Sweep, subject_of
from labs_pce.dashboard.tabs.batch import BatchTab
from labs_pce.errors import InputError
from labs_pce.limits import one_of
from labs_pce.live.controls import TUNABLE, first_knob, max_depth
from labs_pce.live.recipe import Recipe
from labs_pce.pce.options import OPTIONS
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts
from labs_pce.problem.presets import presets_of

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
RESTARTS = (2, 8, 32, 128, 512)
MAX_VALUES = 15
_IN_A_RANGE = 9


def usual_values(axis: str, settings: Settings) -> list[Any]:
    """Values around the present one, with the tuned one for this N among them if nothing moves."""
    name, problem = subject_of(axis), settings.problem
    if name == "paulis":
        return list(PAULI_SETS)
    if name == "depth":
        shares = (1 / 30, 1 / 15, 1 / 10, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 1)
        return sorted({settings.depth, *(round(max_depth(settings.length) * s) for s in shares)})
    first, final = first_knob(settings, name)
    if final is not None and axis == name:
        # Held values span the schedule, and a little more.
        along = np.array([0.2, 0.4, 0.6, 0.8, 1.2, 1.4])
        values = {first, final, *_rounded(first + (final - first) * along)}
    else:
        middle = final if final is not None and axis.startswith("final") else first
        values = {middle}
        if not settings.steps and "tuned" in presets_of(problem).names:
            values.add(middle := getattr(Settings.of(problem, "tuned"), name))
        values |= _rounded((middle or 1) * np.array([0.2, 0.4, 0.7, 1.4, 2, 3]))
    if name == "beta":
        values.add(0.0)
    lowest = presets_of(problem).lowest_beta if name == "beta" else np.finfo(float).tiny
    return sorted(value for value in values if lowest <= value <= OPTIONS[name].high)


def _rounded(values: Any) -> set[float]:
    return {float(f"{value:.2g}") for value in values}


def read_values(axis: str, text: str, settings: Settings) -> list[Any]:
    """A list such as "1 2 4", or a range such as "2 to 20"."""
    name = subject_of(axis)
    words = _words(name, text)
    is_range = len(words) == 3 and words[1] == "to" and name != "paulis"
    values = [recipes.parsed(name, word) for word in (words[::2] if is_range else words)]
    low, high = OPTIONS[name].low, OPTIONS[name].high
    if name == "beta":
        low = max(presets_of(settings.problem).lowest_beta, -high)
    for value in values:
        if name == "paulis":
            one_of("a Pauli set", value, PAULI_SETS)
        elif isinstance(value, str) or not low <= value <= high:
            raise InputError(f"{name} cannot be {value}; write a list, 1 2 4, or a range, 2 to 20")
    if is_range:
        spaced = np.linspace(values[0], values[1], _IN_A_RANGE)
        values = [round(v) if name == "depth" else float(f"{v:.4g}") for v in spaced]
    if not 1 <= len(set(values)) <= MAX_VALUES:
        raise InputError(f"a sweep takes 1 to {MAX_VALUES} values of {label_of(axis)}")
    return list(dict.fromkeys(values))


def _words(name: str, text: str) -> list[str]:
    """A comma parts values. Where it might be part of a number instead, it is refused."""
    for word in re.split(r"[;\s]", text):
        number = word.strip(",")
        if re.fullmatch(r"[-−+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", number):
            whole = number.replace(",", "")
        elif name in TUNABLE and re.fullmatch(r"[-−+]?\d+,\d+([eE][-+]?\d+)?", number):
            whole = number.replace(",", ".")
        else:
            continue
        raise InputError(
            f"{name} {number} could be one value or a list; "
            f"type {whole} or {number.replace(',', ' ')}"
        )
    return re.findall(r"[^,;\s]+", text)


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
        self._values = [
            pn.widgets.TextInput(label="Values", **screen.look("field", "long")) for _ in self._axes
        ]
        for side, axis in enumerate(self._axes):
            screen.on(axis, functools.partial(self._choose_axis, side))
        self._restarts = screen.select("Restarts a cell", list(RESTARTS))
        self._suggested: dict[Any, Any] = {}
        self._suggested_for: object = None
        self._preview = Sweep("", self.session.recipe, ("alpha", []), ("beta", []), 0)
        # Now, since a suggestion that waited for a refresh would replace what was typed meanwhile.
        self._follow()
        self._build_controls()
        self._best = screen.button("Load the best cell", lambda: self._load(self._sweep.best()))
        plot = screen.plot(
            self, lambda: self._sweep.chart(), f"Mean {name} by two settings", "tall"
        )
        screen.on(plot, self._load_clicked, "click")
        rows = (
            screen.box("row toolbar", *pair) for pair in zip(self._axes, self._values, strict=True)
        )
        toolbar = screen.box(
            "row toolbar", self._run, self._stop, self._restarts, self._best, self._status
        )
        usage = (
            "Values are a list, 1 2 4, or a range, 2 to 20. Alpha and beta are held at each value; "
            "their first and final values are the ends of a schedule. No shots or noise are used."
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

    def _choose_axis(self, side: int, name: str) -> None:
        other = self._axes[1 - side]
        free = [axis for axis in other.values if set(AXES[axis]).isdisjoint(AXES[name])]
        if other.value not in free:
            self.screen.show(other, value=free[0])
        for axis, box in zip(self._axes, self._values, strict=True):
            if axis.value != self._suggested[box][0]:
                self._suggest_values(axis.value, box)

    def _suggest(self, widget: Any, subject: Any, value: Any) -> None:
        """Follow the settings, but keep what the visitor has typed for the same subject."""
        last_subject, last_value = self._suggested.get(widget, (None, None))
        if subject != last_subject or widget.value == last_value:
            self.screen.show(widget, value=value)
        self._suggested[widget] = subject, value

    def _suggest_values(self, axis: str, box: Any) -> None:
        self._suggest(box, axis, _written(usual_values(axis, self._recipe.settings)))

    def _follow(self) -> None:
        """Once there is a sweep its values stay, until the problem or kind of descent changes."""
        settings = self._recipe.settings
        kind = settings.problem, bool(settings.steps)
        if not self._latest or kind != self._suggested_for:
            for axis, box in zip(self._axes, self._values, strict=True):
                self._suggest_values(axis.value, box)
            self._suggest(self._restarts, bool(settings.steps), 2 if settings.steps else 128)
        self._suggested_for = kind
        self._follow_latest()

    def _show_plan(self, batch: Sweep) -> None:
        axes = batch.across, batch.up
        for select, box, (axis, values) in zip(self._axes, self._values, axes, strict=True):
            self.screen.show(select, value=axis)
            self.screen.show(box, value=_written(values))
            self._suggested[box] = axis, box.value
        self.screen.show(self._restarts, value=batch.restarts)

    def _planned(self) -> Sweep:
        self._follow()
        recipe = self._recipe
        across, up = (
            (axis.value, read_values(axis.value, box.value, recipe.settings))
            for axis, box in zip(self._axes, self._values, strict=True)
        )
        for axis, _ in (across, up):
            if axis != subject_of(axis) and not recipe.settings.steps:
                raise InputError(f"{label_of(axis)} needs a schedule; choose a preset that anneals")
        return Sweep(self.session.visitor, recipe, across, up, self._restarts.value)

    @property
    def _sweep(self) -> Sweep:
        if sweep := self._latest:
            return sweep
        with contextlib.suppress(InputError):
            new, old = self._planned(), self._preview
            # The old one has worked out its cells already.
            if (new.recipe, new.plan) != (old.recipe, old.plan):
                self._preview = new
        return self._preview

    def _load_clicked(self, point: list[Any]) -> None:
        spelt = [[recipes.spelt(value) for value in cell] for cell in self._sweep.cells]
        if (clicked := [str(value) for value in point[:2]]) in spelt:
            self._load(spelt.index(clicked))

    def _load(self, index: int | None) -> None:
        if index is not None:
            self.session.load(self._sweep.recipe_of(index))
            self.session.news = f"Loaded {recipes.summary(self.session.recipe)}."

    def refresh(self) -> None:
        self._follow()
        screen, sweep, mine = self.screen, self._sweep, self.session.mine
        can_load = mine and sweep.best() is not None
        screen.show(self._best, disabled=not can_load)
        self._refresh_controls(sweep)
        status = sweep.status if sweep.number else "Choose two settings and run the sweep."
        if can_load and not sweep.busy:
            status += " Click one to load its settings."
        screen.say(self._status, status)

    def report(self) -> dict[str, charts.Chart | str]:
        if not (sweep := self._latest):
            return {}
        method = (
            f"A cell is the mean of each restart's best {sweep.captions.figure_name}"
            ", without shots or noise. No test is made, and the best cell owes something to luck."
        )
        return {
            f"Sweep. {sweep.caption}": sweep.chart(),
            "How the sweep was run": f"{sweep.status} {method} {EVALUATION}",
        }


def _written(values: list[Any]) -> str:
    return " ".join(map(recipes.spelt, values))

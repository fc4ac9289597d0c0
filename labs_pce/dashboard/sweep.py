"""The Sweep tab: a map of the mean figure, such as the merit factor, over two settings."""

import contextlib
import functools
import itertools
import math
import re
import statistics
from typing import Any, Self

import numpy as np
import panel as pn

from labs_pce.dashboard import own, pool, recipes, states
from labs_pce.dashboard.batch import Batch, BatchTab
from labs_pce.dashboard.compare import EVALUATION, Spread, polishing
from labs_pce.dashboard.form import label_of
from labs_pce.errors import InputError
from labs_pce.limits import one_of
from labs_pce.live.controls import TUNABLE, first_knob, max_depth
from labs_pce.live.run import Recipe
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.settings import OPTIONS, Settings
from labs_pce.plots import charts, theme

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

# In the store, as in `solve`, the alpha or beta of a schedule is its first value.
_STORED = {"alpha": "held_alpha", "beta": "held_beta", "first_alpha": "alpha", "first_beta": "beta"}
_RESTORED = {stored: name for name, stored in _STORED.items()}

Axis = tuple[str, list[Any]]


def _subject(axis: str) -> str:
    """The setting that an axis is about, whichever end of its schedule."""
    return axis.rpartition("_")[2]


def usual_values(axis: str, settings: Settings) -> list[Any]:
    """Values around the present one, with the tuned one for this N among them if nothing moves."""
    name, problem = _subject(axis), settings.problem
    if name == "paulis":
        return list(PAULI_SETS)
    if name == "depth":
        shares = (1 / 30, 1 / 15, 1 / 10, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 1)
        return sorted({settings.depth, *(round(max_depth(settings.length) * s) for s in shares)})
    first, final = first_knob(settings, name)
    if final is not None and axis == name:
        # Held values span the schedule, and a little more.
        values = {first, final, *_rounded(first + (final - first) * np.linspace(0.2, 1.4, 7))}
    else:
        middle = final if final is not None and axis.startswith("final") else first
        values = {middle}
        if not settings.steps and "tuned" in problem.presets:
            values.add(middle := getattr(Settings.of(problem, "tuned"), name))
        values |= _rounded((middle or 1) * np.array([0.2, 0.4, 0.7, 1.4, 2, 3]))
    if name == "beta":
        values.add(0.0)
    lowest = problem.lowest_beta if name == "beta" else np.finfo(float).tiny
    return sorted(value for value in values if lowest <= value <= OPTIONS[name].high)


def _rounded(values: Any) -> set[float]:
    return {float(f"{value:.2g}") for value in values}


def read_values(axis: str, text: str, settings: Settings) -> list[Any]:
    """A list such as "1 2 4", or a range such as "2 to 20"."""
    name = _subject(axis)
    words = _words(name, text)
    is_range = len(words) == 3 and words[1] == "to" and name != "paulis"
    values = [recipes.parsed(name, word) for word in (words[::2] if is_range else words)]
    high = OPTIONS[name].high
    low = max(settings.problem.lowest_beta, -high) if name == "beta" else OPTIONS[name].low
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

    @property
    def plan(self) -> tuple[Axis, Axis, int]:
        return self.across, self.up, self.restarts

    def recipe_of(self, index: int) -> Recipe:
        chosen = dict(zip((self.across[0], self.up[0]), self.cells[index], strict=True))
        for name in TUNABLE:
            if f"first_{name}" in chosen:
                chosen[name] = chosen.pop(f"first_{name}")
                chosen.setdefault(f"final_{name}", self.recipe.settings.given.get(f"final_{name}"))
        return recipes.changed(self.recipe, **chosen)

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
            self.means[index] = float(problem.spelt(statistics.fmean(spread.figures)))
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
        choose = max if self.recipe.settings.problem.higher_is_better else min
        return choose(filled, key=lambda index: filled[index]) if filled else None

    def _title(self, axis: str) -> str:
        is_held = axis in TUNABLE and self.recipe.settings.steps
        return f"held {axis}" if is_held else label_of(axis)

    def _ticks(self, side: int) -> list[str]:
        """Each value of an axis; with both ends of its schedule, if all its cells share them."""
        axis, values = (self.across, self.up)[side]
        ticks = [recipes.spelt(value) for value in values]
        if axis == _subject(axis):
            return ticks
        for place, value in enumerate(values):
            cells = (s for index, s in self._settings.items() if self.cells[index][side] == value)
            knobs = {first_knob(settings, _subject(axis)) for settings in cells}
            if len(knobs) == 1 and not (knob := knobs.pop()).held:
                ticks[place] = "→".join(map(recipes.spelt, knob))
        return ticks

    def described(self) -> tuple[str, str]:
        varied = f"{self._title(self.across[0])} and {self._title(self.up[0])}"
        return f"{varied} varied from {recipes.summary(self.recipe)}", self.outcome

    def state(self) -> tuple[states.Data, bytes]:
        names = _STORED if self.recipe.settings.steps else {}
        across, up = ((names.get(name, name), values) for name, values in (self.across, self.up))
        return self._shared_state(
            across=across, up=up, restarts=self.restarts, means=self.means, refusal=self.refusal
        )

    @classmethod
    def restored(cls, owner: str, state: states.Data, log: bytes, home: Recipe) -> Self:
        recipe = states.recipe_from(state["recipe"], home)
        names = _RESTORED if recipe.settings.steps else {}
        across, up = ((names.get(n, n), values) for n, values in (state["across"], state["up"]))
        sweep = cls(owner, recipe, across, up, state["restarts"])
        sweep.means, sweep.refusal = state["means"], state["refusal"]
        sweep._stored_error = state.get("error", "")
        return sweep

    @property
    def caption(self) -> str:
        means = f"Means over {self.restarts} restarts, with {self.described()[0]}."
        return means + polishing(self.recipe)

    def chart(self) -> charts.Chart:
        (_, xs), (_, ys) = self.across, self.up
        across, up = self._title(self.across[0]), self._title(self.up[0])
        means = list(self._filled.values())
        heatmap = {
            "type": "heatmap",
            "x": [recipes.spelt(x) for x in xs],
            "y": [recipes.spelt(y) for y in ys],
            "z": [self.means[row * len(xs) : (row + 1) * len(xs)] for row in range(len(ys))],
            "colorscale": theme.SCALE,
            "reversescale": not self.recipe.settings.problem.higher_is_better,
            "showscale": False,
            "xgap": 2,
            "ygap": 2,
            "hoverongaps": False,
            "texttemplate": f"%{{z:{_cell_format(means)}}}" if means else "",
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


class SweepTab(BatchTab[Sweep]):
    kind = Sweep

    def build(self) -> pn.Column:
        screen, settings = self.screen, self.session.recipe.settings
        name = settings.problem.figure_name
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
        self._run = screen.button("Run sweep", self._begin, color="primary")
        self._stop = screen.button("Stop sweep", self._end)
        self._best = screen.button("Load the best cell", lambda: self._load(self._sweep.best()))
        self._status, self._caption = screen.text(classes="status"), screen.text(classes="help")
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
        self._suggest(box, axis, _written(usual_values(axis, self.session.recipe.settings)))

    def _follow(self) -> None:
        """Once there is a sweep its values stay, until the problem or kind of descent changes."""
        settings = self.session.recipe.settings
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
        recipe = self.session.recipe
        across, up = (
            (axis.value, read_values(axis.value, box.value, recipe.settings))
            for axis, box in zip(self._axes, self._values, strict=True)
        )
        for axis, _ in (across, up):
            if axis != _subject(axis) and not recipe.settings.steps:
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
        screen.show(self._run, disabled=not mine)
        screen.show(self._stop, disabled=not (mine and sweep.busy))
        screen.show(self._best, disabled=not can_load)
        screen.say(self._caption, self._captioned(sweep, sweep.caption))
        status = sweep.status if sweep.number else "Choose two settings and run the sweep."
        if can_load and not sweep.busy:
            status += " Click one to load its settings."
        screen.say(self._status, status)

    def report(self) -> dict[str, charts.Chart | str]:
        if not (sweep := self._latest):
            return {}
        method = (
            f"A cell is the mean of each restart's best {sweep.recipe.settings.problem.figure_name}"
            ", without shots or noise. No test is made, and the best cell owes something to luck."
        )
        return {
            f"Sweep. {sweep.caption}": sweep.chart(),
            "How the sweep was run": f"{sweep.status} {method} {EVALUATION}",
        }


def _written(values: list[Any]) -> str:
    return " ".join(map(recipes.spelt, values))

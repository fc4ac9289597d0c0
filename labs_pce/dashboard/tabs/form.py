"""The settings: presets, a slider and a box for each main one, and the rest folded away."""

import functools
import time
from html import escape
from typing import Any

import panel as pn
import param

from labs_pce.dashboard.kept import own, recipes
from labs_pce.dashboard.kept.recipes import label_of
from labs_pce.dashboard.tabs.parts import Part
from labs_pce.limits import MIN_SEARCH_LENGTH
from labs_pce.live.controls import TUNABLE, Range, first_knob, slider_range
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.options import OPTIONS
from labs_pce.pce.settings import Settings
from labs_pce.problem.presets import presets_of

SLIDERS = ("length", "alpha", "beta", "depth")
MAIN = (*SLIDERS, "paulis")
FINALS = {f"final_{name}": name for name in TUNABLE}
_MOVE_SECONDS = 0.5
"""A drag makes a move only this often while a run is going, since a link holds few."""
_HELP = {
    "length": "signs in the sequence",
    "alpha": "how sharply a correlator turns into a sign",
    "beta": "reward for keeping correlators away from zero",
    "depth": "layers of the circuit",
    "paulis": "the Pauli words that hold the signs",
    "k": "letters in a word. It needs the Pauli set k-body",
    "ansatz": "rotations and Mølmer–Sørensen gates, or IonQ's native gates",
    "polish": "local search after each descent, in Compare, Sweep and Race",
    "seed": "the same seed and settings give the same run",
    "shots": "measurements for each basis, simulated by the quick model; empty for exact values",
    "backend": "the quick model: local has shots alone, and local-forte-1 IonQ's gate errors too",
}


def range_of(name: str, settings: Settings) -> Range:
    """Only the dashboard has a slider for N."""
    if name != "length":
        return slider_range(name, settings)
    longest = recipes.MAX_LENGTH if settings.steps or settings.length > 128 else 128
    return Range(MIN_SEARCH_LENGTH, longest, 2 if settings.skew else 1)


def course_of(name: str, settings: Settings) -> str:
    """What alpha or beta does during a descent."""
    knob = first_knob(settings, name)
    if knob.final is None:
        return f"Held at {knob.value:g}"
    way = "Rising" if knob.final > knob.value else "Falling"
    return f"{way} from {knob.value:g} to {knob.final:g}"


class Form(Part):
    def build(self) -> pn.Column:
        screen = self.screen
        self._inputs: dict[str, Any] = {}
        self._sliders: dict[str, Any] = {}
        self._shown: dict[str, Any] = {}
        self._dragged: dict[str, float] = {}
        self._next_move = 0.0
        self._courses = {name: screen.text() for name in TUNABLE}
        self._restore = {
            name: screen.button(
                "Restore schedule",
                functools.partial(self._reschedule, name),
                description=f"Begin a new run in which {name} follows the preset",
            )
            for name in TUNABLE
        }
        self._presets = {
            name: screen.button(
                preset.label, functools.partial(self._load, name), description=preset.help
            )
            for name, preset in recipes.presets_for(self.session.recipe.settings).items()
        }
        self._circuit = screen.text(classes="help")
        self._more = screen.box("controls")
        unfold = pn.widgets.Toggle(label="More settings", **screen.look("fold"))
        screen.always.append(self.refresh)
        return screen.box(
            "card settings",
            screen.text("<h2>Settings</h2>", "heading"),
            screen.box("row presets", *self._presets.values()),
            screen.box("controls", *self._controls(MAIN)),
            screen.on(unfold, self._unfold),
            self._more,
            self._circuit,
        )

    def _controls(self, names: Any) -> list[Any]:
        controls, fixed = [], own.fixed(self.session.recipe.settings)
        for name in (name for name in names if name not in fixed):
            words = _HELP.get(name) or OPTIONS[name].help
            if name not in _HELP and (needs := OPTIONS[name].needs):
                words += f". It needs {needs.words}"
            self._inputs[name] = self._input(name)
            controls.append(self._inputs[name])
            if name in SLIDERS:
                self._sliders[name] = self._slider(name)
                controls.append(self._sliders[name])
            controls.append(self.screen.text(escape(words[0].upper() + words[1:]), "help"))
            if name in TUNABLE:
                controls += self._schedule(name)
        return controls

    def _schedule(self, name: str) -> list[Any]:
        """Whether the value is held or moving, and the means to change that."""
        final = self._inputs[f"final_{name}"] = self._input(f"final_{name}")
        return [self.screen.box("row presets", self._courses[name], self._restore[name]), final]

    def _input(self, name: str) -> Any:
        """Text boxes, since a number box drops what it does not like, and reads 2,5 as 25."""
        screen, label = self.screen, label_of(name)
        choices = (
            list(LAYERS) if name == "ansatz" else OPTIONS[name].choices if name in OPTIONS else ()
        )
        if name == "backend":
            widget = screen.select(label, {"exact": ""} | {choice: choice for choice in choices})
        elif choices:
            widget = screen.select(label, list(choices))
        elif recipes.KINDS[name] is bool:
            widget = pn.widgets.Checkbox(label=label, **screen.look("field"))
        else:
            widget = pn.widgets.TextInput(label=label, **screen.look("field", "short"))
        return screen.on(widget, lambda value: self._enter(name, str(value)))

    def _slider(self, name: str) -> Any:
        kind = pn.widgets.IntSlider if recipes.KINDS[name] is int else pn.widgets.FloatSlider
        slider = kind(
            label=label_of(name),
            show_value=False,
            tooltips=name in ("length", "depth"),
            sizing_mode="stretch_width",
            **self.screen.look("slider", name),
        )
        # Each value of N or depth would begin a run, so those wait until the slider is let go.
        when = "value" if name in TUNABLE else "value_throttled"
        return self.screen.on(slider, lambda value: self._slide(name, value), when)

    def _slide(self, name: str, value: float) -> None:
        self._dragged[name] = round(value, 6)
        self._follow_drag()

    def _follow_drag(self) -> None:
        if self.session.live.running and time.monotonic() < self._next_move:
            return
        while self._dragged:
            self._next_move = time.monotonic() + _MOVE_SECONDS
            name, value = self._dragged.popitem()
            self._forget(name)
            self.session.set(name, value)
            # The slider is where the hand has it, which may be further on by now.
            self._shown[f"{name} slider"] = getattr(self.session.live.settings, name)

    def _forget(self, name: str) -> None:
        """If a new value is refused, its controls go back."""
        self._shown.pop(name, None)
        self._shown.pop(f"{name} slider", None)
        self._dragged.pop(name, None)

    def _enter(self, name: str, text: str) -> None:
        self._forget(name)
        value, recipe, final = recipes.parsed(name, text), self.session.recipe, f"final_{name}"
        settings = recipe.settings
        if value is None and name in FINALS:
            # With nowhere to go, it stays where it is.
            self.session.set(FINALS[name], self._standing(FINALS[name]))
        elif value is None and name in TUNABLE and settings.steps:
            self._reschedule(name)
        elif final in settings.given and settings.given[final] != settings.given.get(name):
            # The visitor chose where the schedule ends, and now says where it begins.
            ends = {name: value, final: settings.given[final]}
            self.session.load(recipes.changed(recipe, **ends))
        elif value is not None or name != "length":  # No preset says what an empty N would be.
            self.session.set(name, value)

    def _standing(self, name: str) -> float:
        knob = self.session.live.knob(name)
        return knob.value if knob.held else float(f"{knob.value:.3g}")

    def _reschedule(self, name: str) -> None:
        self.session.load(recipes.changed(self.session.recipe, **{name: None}))

    def _load(self, preset: str) -> None:
        self.session.load(recipes.preset_recipe(preset, self.session.recipe))

    def _unfold(self, unfolded: bool) -> None:
        if not self._more:
            controls = self._controls([n for n in recipes.KINDS if n not in (*MAIN, *FINALS)])
            self.refresh()
            self._more[:] = controls
        self._more.visible = unfolded

    def _is_new(self, key: str, value: Any) -> bool:
        """A control is left alone until the run's value changes, so as not to fight the visitor."""
        new = key not in self._shown or self._shown[key] != value
        self._shown[key] = value
        return new

    def refresh(self) -> None:
        self.session.attempt(self._follow_drag)
        show, recipe, mine = self.screen.show, self.session.recipe, self.session.mine
        settings, run = recipe.settings, self.session.live
        # A new run fits its rate to a moved alpha, but this one keeps the rate that it began with.
        values = recipes.values_of(recipe) | {"rate": run.recipe.settings.rate}
        values["backend"] = settings.backend or ""
        scheduled = [name for name in TUNABLE if not run.knob(name).held]
        values |= {name: self._standing(name) for name in scheduled}
        values |= {final: None for final, name in FINALS.items() if name not in scheduled}
        new_run = self._is_new("run", self.session.run.id)
        for name, slider in self._sliders.items():
            if new_run or not slider.start <= values[name] <= slider.end:
                start, end, step = range_of(name, settings)
                show(slider, start=start, end=end, step=step, value=values[name])
            if self._is_new(f"{name} slider", values[name]):
                show(slider, value=values[name])
                with param.edit_constant(slider):
                    show(slider, value_throttled=values[name])
        for name, widget in self._inputs.items():
            if not self._is_new(name, (values[name], name in scheduled)):
                continue
            if not isinstance(widget, pn.widgets.TextInput):
                show(widget, value=values[name])
                continue
            # A scheduled value is only a hint in its box. So it does not overwrite what is typed,
            # and typing that very value is a change.
            text = recipes.spelt(values[name])
            hint = "held" if name in FINALS else text
            show(widget, value="" if name in scheduled else text, placeholder=hint)
        for final, name in FINALS.items():
            self.screen.say(self._courses[name], course_of(name, settings))
            show(self._inputs[final], visible=bool(settings.steps))
            show(self._restore[name], visible=_has_left_schedule(name, settings))
        buttons = *self._presets.values(), *self._restore.values()
        for widget in (*self._sliders.values(), *buttons):
            show(widget, disabled=not mine)
        for name, widget in self._inputs.items():
            show(widget, disabled=not mine or (name in OPTIONS and not settings.applies(name)))
        preset, _ = recipes.choices_of(settings)
        chosen, circuit = recipes.preset_of(recipe, preset), settings.circuit
        for name, button in self._presets.items():
            show(button, color="light" if name == chosen else "default")
        gates = f"{circuit.n_parameters:,} angles · {circuit.two_qubit_gates} two-qubit gates"
        method = "" if own.has_problem(settings) else f"Method: {settings.method} · "
        self.screen.say(self._circuit, f"{method}{settings.qubits} qubits · {gates}")


def _has_left_schedule(name: str, settings: Settings) -> bool:
    is_given = name in settings.given or f"final_{name}" in settings.given
    usual = presets_of(settings.problem).values(str(settings.method))
    return is_given and bool(settings.steps) and f"final_{name}" in usual

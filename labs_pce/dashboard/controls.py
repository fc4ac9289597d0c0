"""The settings form: its controls, and what they show for a recipe."""

import functools
from typing import Any, NamedTuple

from labs_pce.dashboard import limits, recipes
from labs_pce.pce.circuit import LAYERS, ansatz_circuit
from labs_pce.pce.settings import OPTIONS
from labs_pce.plots.live import Recipe

View = dict[str, dict[str, Any]]
"""What to show: for each `data-id` of the page, properties that static/page.js knows."""


class Control(NamedTuple):
    """`slider` is the low end, high end and step of one. The box beside it takes any value."""

    name: str
    label: str
    help: str
    kind: str
    choices: tuple[str, ...] = ()
    slider: tuple[float, float, float] | None = None


def _control(name: str, label: str, help: str = "", **look: Any) -> Control:
    option = OPTIONS.get(name)
    if option:
        help, look = help or option.help, {"choices": option.choices, **look}
    return Control(name, label, help[0].upper() + help[1:], recipes.KINDS[name].__name__, **look)


MAIN = (
    _control("length", "N", slider=(3, 128, 1)),
    _control("alpha", "alpha", slider=(0.5, 30, 0.5)),
    _control("beta", "beta", slider=(0, 60, 0.5)),
    _control("depth", "depth", slider=(1, limits.MAX_DEPTH, 1)),
    _control("paulis", "Pauli set"),
)
MORE = (
    _control("qubits", "qubits"),
    _control("optimizer", "optimiser"),
    _control("seed", "seed", "the same seed and settings give the same run"),
    _control("skew", "skew"),
    _control("shots", "shots", "simulated measurements for each basis; empty for exact values"),
    _control("noise", "noise", "a simulated trapped-ion device's gate and readout errors"),
    _control(
        "ansatz", "ansatz", "rotations and MS gates, or IonQ's native gates", choices=tuple(LAYERS)
    ),
    _control("k", "k"),
    _control("tolerance", "tolerance"),
    _control("kicks", "kicks"),
    _control("kick_size", "kick size"),
    _control("slides", "slides"),
)


@functools.lru_cache(maxsize=64)
def form_view(recipe: Recipe) -> View:
    settings = recipe.settings
    view: View = {
        f"set.{name}": {"value": "" if value is None else value}
        for name, value in recipes.values_of(recipe).items()
    }
    view["set.length"]["step"] = 2 if settings.skew else 1
    view["set.tolerance"]["value"] = repr(settings.tolerance)
    view["set.k"]["disabled"] = settings.paulis != "k-body"
    view["set.kick_size"]["disabled"] = settings.kicks == 0
    circuit = ansatz_circuit(settings.ansatz, settings.qubits, settings.depth)
    view["circuit"] = {
        "text": f"{settings.qubits} qubits · {circuit.n_parameters} angles · "
        f"{circuit.two_qubit_gates} two-qubit gates"
    }
    chosen = recipes.preset_of(recipe)
    return view | {f"preset.{name}": {"pressed": name == chosen} for name in recipes.PRESETS}

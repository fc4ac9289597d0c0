"""A problem's named starting points, fitted to what the user gave; and advice on poor settings."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from labs_pce.errors import InputError
from labs_pce.limits import MAX_DEPTH
from labs_pce.pce.words import resolve_set
from labs_pce.problem.base import BaseProblem

if TYPE_CHECKING:
    from labs_pce.pce.settings import Settings

Values = dict[str, Any]

PRESETS = ("default", "paper", "tuned", "annealed")
ANNEALERS = ("momentum", "adam")
"""The optimisers that can follow a loss that changes under them."""


def values(preset: str, problem: BaseProblem, given: Mapping[str, Any]) -> Values:
    """A preset's settings. Those of annealing adapt to what is `given`, as alpha to the qubits."""
    if preset not in problem.presets:
        raise InputError(f"the preset {preset} is for LABS alone")
    chosen = problem.preset(preset)
    return _annealed(chosen, problem.variables, given) if "steps" in chosen else chosen


def _annealed(schedule: Values, signs: int, given: Mapping[str, Any]) -> Values:
    """One long descent with momentum and noise, in which the soft signs harden slowly."""
    # A state on n qubits has 2^(n+1) real numbers, and each sign needs one of its own. Spare
    # qubits and angles make all signs about equally easy to move; small problems can afford more.
    bits = math.ceil(math.log2(signs))
    qubits = _qubits(signs, given, wanted=bits if bits <= 9 else bits - 1)
    angles, angles_a_layer = min(6 * signs, 3 * signs + 1000), 2.5 * qubits
    depth = min(max(round(angles / angles_a_layer), 15), MAX_DEPTH)
    values = {"qubits": qubits, "depth": depth, "optimizer": "momentum", **schedule}
    # The correlators of a random state have this size.
    spread = (2**qubits + 1) ** -0.5
    values |= {name: round(values[name] / spread, 1) for name in ("alpha", "final_alpha")}

    optimizer = given.get("optimizer", "momentum")
    if optimizer != "momentum":
        del values["rate"], values["temperature"]
    if optimizer not in ANNEALERS or given.get("steps") == 0:
        del values["steps"]
        values |= {"alpha": values.pop("final_alpha"), "beta": values.pop("final_beta")}
    return values


def _qubits(signs: int, given: Mapping[str, Any], wanted: int) -> int:
    """The qubits given; else those wanted, or as many as the Pauli set needs."""
    paulis = given.get("paulis", "noncommuting")
    qubits = resolve_set(paulis, signs, given.get("qubits"), given.get("k", 2))[1]
    free = isinstance(paulis, str) and "qubits" not in given and given.get("solver") != "relaxation"
    return max(qubits, wanted) if free else qubits


def advice(settings: "Settings") -> str | None:
    """One line on what to use instead, where the settings are known to be poor for the size."""
    signs = settings.variables
    if settings.solver not in ("pce", "relaxation"):
        return None
    if settings.steps and settings.has_circuit:
        freedom = min(settings.circuit.n_parameters, 2 ** (settings.qubits + 1))
        if freedom < 0.75 * signs:
            return (
                f"This circuit can steer at most {freedom} of the {signs} signs on their own; "
                "use more qubits or layers, or leave them to the preset annealed."
            )
    return settings.problem.advice(settings.steps, settings.beta, settings.slides)


def backward_schedules(settings: "Settings") -> list[str]:
    """A line for alpha or beta, if it falls because of an end that the user did not choose."""
    lines = []
    for name in ("alpha", "beta"):
        final = f"final_{name}"
        first, last = getattr(settings, name), getattr(settings, final)
        missing = [end for end in (name, final) if end not in settings.given]
        if last is not None and first > last and missing:
            lines.append(
                f"{name} falls from {first:g} to {last:g}, which anneals backwards, since "
                f"{missing[0]} was not given; give both {name} and {final}, equal to hold it fixed"
            )
    return lines

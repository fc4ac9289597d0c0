"""A problem's named starting points, fitted to what the user gave."""

import math
from collections.abc import Mapping
from typing import Any

from labs_pce.errors import InputError
from labs_pce.limits import MAX_DEPTH, MAX_QUBITS
from labs_pce.pce.pennylane_optimisers import is_of_pennylane
from labs_pce.pce.words import resolve_set
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.presets import presets_of

Values = dict[str, Any]

PRESETS = ("default", "restarts", "paper", "tuned", "annealed")
_OF_A_SCHEDULE = ("steps", "final_alpha", "final_beta", "temperature")
# Momentum diverges when rate * (alpha * typical correlator)^2 goes much above these. The loss is
# most curved at the start, where the signs are soft.
_STABILITY_LIMITS = {"alpha": 0.45, "final_alpha": 3.0}


def can_anneal(optimizer: object) -> bool:
    """Whether an optimiser can follow a loss that changes under it."""
    return optimizer in ("momentum", "adam") or is_of_pennylane(optimizer)


def best_for(problem: BaseProblem, given: Mapping[str, Any]) -> str:
    """The preset that "default" stands for: the best under which all that is given takes effect."""
    optimizer = given.get("optimizer", "momentum")
    is_free = can_anneal(optimizer) and given.get("steps") != 0 and "tolerance" not in given
    # A state with numbers for under half of the signs does better with short descents.
    qubits = _qubits(problem.variables, given, wanted=MAX_QUBITS)
    has_room = 2 ** (qubits + 2) >= problem.variables or given.get("solver") == "relaxation"
    # Annealing's many qubits leave small correlators, which few shots cannot read.
    is_readable = given.get("shots", math.inf) >= 40 * problem.variables
    best = presets_of(problem).best(is_free and has_room and is_readable)
    asks_to_anneal = given.get("optimizer") == "momentum" or any(map(given.get, _OF_A_SCHEDULE))
    if best == "tuned" and (asks_to_anneal or ("rate" in given and optimizer == "momentum")):
        return "annealed"
    return best


def values(preset: str, problem: BaseProblem, given: Mapping[str, Any]) -> Values:
    """A preset's settings. Those of annealing adapt to what is `given`, as alpha to the qubits."""
    if preset not in presets_of(problem).names:
        raise InputError(f"the preset {preset} is for LABS alone")
    chosen = presets_of(problem).values(preset)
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
    spread = _typical_correlator(qubits)
    values |= {name: round(values[name] / spread, 1) for name in ("alpha", "final_alpha")}

    optimizer = given.get("optimizer", "momentum")
    if optimizer != "momentum":
        del values["rate"], values["temperature"]
    if not can_anneal(optimizer) or given.get("steps") == 0:
        del values["steps"]
        values |= {"alpha": values.pop("final_alpha"), "beta": values.pop("final_beta")}
    return values


def _qubits(signs: int, given: Mapping[str, Any], wanted: int) -> int:
    """The qubits given; else those wanted, or as many as the Pauli set needs."""
    paulis = given.get("paulis", "noncommuting")
    qubits = resolve_set(paulis, signs, given.get("qubits"), given.get("k", 2))[1]
    free = isinstance(paulis, str) and "qubits" not in given and given.get("solver") != "relaxation"
    return max(qubits, wanted) if free else qubits


def _typical_correlator(qubits: int) -> float:
    """The size of a random state's correlators."""
    return float((2**qubits + 1) ** -0.5)


def steadied(usual: Values, given: Mapping[str, Any]) -> Values:
    """Adjust what was not given, so that the schedule neither runs backwards nor diverges."""
    values = dict(usual)
    for first, final in (("alpha", "final_alpha"), ("beta", "final_beta")):
        if values.get(final, math.inf) < values[first]:
            if final not in given:
                values[final] = values[first]
            elif first not in given:
                values[first] = values[final]
    if values["optimizer"] != "momentum":
        return values

    spread = _typical_correlator(values["qubits"])
    for name, limit in _STABILITY_LIMITS.items():
        if name not in values or values["rate"] * (values[name] * spread) ** 2 <= limit:
            continue
        if "rate" not in given:
            values["rate"] = float(f"{limit / (values[name] * spread) ** 2:.2g}")
        elif name not in given:
            stable = float(f"{math.sqrt(limit / values['rate']) / spread:.3g}")
            values[name] = stable if name == "alpha" else max(stable, values["alpha"])
    return values

"""Named starting points: for so many signs, the settings that are not the defaults."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from labs_pce.errors import InputError
from labs_pce.limits import MAX_DEPTH
from labs_pce.pce.paulis import resolve_set
from labs_pce.problem.base import Problem
from labs_pce.problem.labs import Labs
from labs_pce.problem.quadratic import Ising, MaxCut

if TYPE_CHECKING:
    from labs_pce.pce.settings import Settings

Values = dict[str, Any]

ANNEALERS = ("momentum", "adam")
"""The optimisers that can follow a loss that changes under them."""


def _tuned(signs: int) -> Values:
    """Simple rules through the best settings at N = 18, 22, 26 and 46 (scripts/tune_preset.py).

    The sidelobe term grows as N^2 and the reward as N, so the best beta grows with N. Depth
    made no clear difference, so it stays the paper's.
    """
    return {
        "alpha": round(min(3 + 0.11 * signs, 25.0), 2),
        "beta": round(max(0.37 * (signs - 7), 3.0), 2),
        "tolerance": round(min(max(1.8 / signs**2, 3e-4), 8e-3), 5),
        "slides": 40,
    }


def _annealed(problem: Problem, given: Mapping[str, Any]) -> Values:
    """One long descent with momentum and noise, in which the soft signs harden slowly."""
    signs = problem.variables
    # A state on n qubits has 2^(n+1) real numbers, and each sign needs one of its own. Spare
    # qubits and angles make all signs about equally easy to move; small problems can afford more.
    bits = math.ceil(math.log2(signs))
    qubits = _qubits(signs, given, wanted=bits if bits <= 9 else bits - 1)
    angles, angles_a_layer = min(6 * signs, 3 * signs + 1000), 2.5 * qubits
    depth = min(max(round(angles / angles_a_layer), 15), MAX_DEPTH)
    values = {"qubits": qubits, "depth": depth, "optimizer": "momentum", **_schedule(problem)}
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


def _schedule(problem: Problem) -> Values:
    """For each kind of problem, with alpha in units of one over a typical correlator."""
    size = problem.size
    if isinstance(problem, Labs):
        first, last, temperature = (0.11, 0.55, 0.12) if problem.skew else (0.08, 0.68, 0.08)
        return {
            "steps": min(max(15 * problem.variables, 500), 20_000),
            **{"alpha": 1.2, "final_alpha": 3.5},
            **{"beta": round(first * size, 1), "final_beta": round(last * size, 1)},
            **{"rate": 0.22, "temperature": temperature},
        }
    if isinstance(problem, Ising):
        return {
            "steps": 40 * size,
            **{"alpha": 1.0, "final_alpha": 3.3, "beta": -2.0, "final_beta": -0.1},
            **{"rate": 0.2, "temperature": 0.1},
        }
    return {
        "steps": max(20 * size, 500),
        **{"alpha": 1.0, "final_alpha": 3.0, "beta": -0.3, "final_beta": 0.3},
        **{"rate": 0.1, "temperature": 0.05},
    }


def _qubits(signs: int, given: Mapping[str, Any], wanted: int) -> int:
    """The qubits given; else those wanted, or as many as the Pauli set needs."""
    paulis = given.get("paulis", "noncommuting")
    qubits = resolve_set(paulis, signs, given.get("qubits"), given.get("k", 2))[1]
    free = isinstance(paulis, str) and "qubits" not in given and given.get("solver") != "relaxation"
    return max(qubits, wanted) if free else qubits


def _first_paper(problem: Problem, given: Mapping[str, Any]) -> Values:
    """For the MaxCut loss of arXiv:2401.09421: few-body words, beta = 1/2, and no annealing."""
    words: Values = {"paulis": "k-body", "k": 2 if problem.size <= 200 else 3}
    qubits = _qubits(problem.size, {**words, **given}, wanted=0)
    alpha = 1.5 * qubits ** (given.get("k", words["k"]) // 2)
    return words | {
        "depth": 10,
        "alpha": alpha,
        "beta": 0.5,
        "optimizer": "adam",
        "tolerance": 1e-4,
    }


BY_NAME: dict[str, Callable[[int], Values]] = {
    "default": lambda signs: {},
    "paper": lambda signs: {"optimizer": "slsqp"},
    "tuned": _tuned,
    "annealed": lambda signs: _annealed(Labs(signs), {}),
}
"""For LABS with no other settings given."""


def values(preset: str, problem: Problem, given: Mapping[str, Any]) -> Values:
    """A preset's settings. Those of annealing adapt to what is `given`, as alpha to the qubits."""
    if isinstance(problem, Labs):
        return (
            _annealed(problem, given)
            if preset == "annealed"
            else BY_NAME[preset](problem.variables)
        )
    if preset not in ("default", "annealed"):
        raise InputError(f"the preset {preset} is for LABS alone")
    if isinstance(problem, MaxCut) and problem.loss_name == "paper":
        if preset == "annealed":
            raise InputError("the first paper's loss is not annealed; leave out the loss or preset")
        return _first_paper(problem, given) | {"polish": True}
    return _annealed(problem, given) | {"polish": True}


def advice(settings: "Settings") -> str | None:
    """One line on what to use instead, where the settings are known to be poor for the size."""
    signs = settings.variables
    if settings.solver not in ("pce", "relaxation"):
        return None
    if settings.own_problem is None and not settings.steps:
        if signs > 110:
            return f"Short descents do poorly at N = {settings.length}; use the preset annealed."
        if signs > 60 and settings.beta < _tuned(signs)["beta"] and not settings.slides:
            return f"These settings do poorly at N = {settings.length}; use the preset tuned."
    if settings.steps and settings.has_circuit:
        freedom = min(settings.circuit.n_parameters, 2 ** (settings.qubits + 1))
        if freedom < 0.75 * signs:
            return (
                f"This circuit can steer at most {freedom} of the {signs} signs on their own; "
                "use more qubits or layers, or leave them to the preset annealed."
            )
    return None

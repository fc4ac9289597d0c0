"""The settings that suit each kind of problem. `pce/presets.py` fits them to a circuit."""

import functools
import math
from typing import Any

from labs_pce.errors import InputError
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.labs import Labs
from labs_pce.problem.quadratic import FirstPaperMaxCut, Ising

_LONGEST_FOR_RESTARTS = 60
# Where annealing overtakes the tuned descents in equal time; see docs/method.md.
_LONGEST_FOR_TUNED = 88
_LONGEST_FOR_TUNED_SKEW = 180


class Presets:
    """Those of any problem. A subclass overrides what differs for its kind."""

    names: tuple[str, ...] = ("default", "annealed")
    own_settings: tuple[str, ...] = ()
    """The settings that only this kind of problem can use."""
    lowest_beta = -math.inf
    """A negative reward holds the signs soft, which is how annealing begins."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def values(self, name: str) -> dict[str, Any]:
        """The settings of a preset that differ from the defaults.

        With `steps` they are an annealing schedule. Its alphas are in units of one over a typical
        correlator, since the number of qubits is not chosen yet.
        """
        return self.schedule() | {"polish": True}

    def schedule(self) -> dict[str, Any]:
        return {
            "steps": max(20 * self.problem.size, 500),
            "alpha": 1.0,
            "final_alpha": 3.0,
            "beta": -0.3,
            "final_beta": 0.3,
            "rate": 0.1,
            "temperature": 0.05,
        }

    def best(self, can_anneal: bool) -> str:
        """The preset that "default" stands for."""
        return "default"

    def usual_alpha(self, qubits: int, k: int) -> float:
        """Alpha, if neither the preset nor the user gives it."""
        return 1.5 * qubits


class _LabsPresets(Presets):
    names = ("default", "restarts", "paper", "tuned", "annealed")
    own_settings = ("skew", "slides")
    lowest_beta = 0

    def values(self, name: str) -> dict[str, Any]:
        if name == "annealed":
            return self.schedule()
        if name == "tuned":
            return self._tuned()
        return {"optimizer": "slsqp"} if name == "paper" else {}

    def _tuned(self) -> dict[str, Any]:
        """Simple rules through the best settings at N = 18, 22, 26 and 46 (scripts/tune_preset.py).

        The sidelobe term grows as N^2 and the reward as N, so the best beta grows with N. Depth
        made no clear difference, so it stays the paper's.
        """
        signs = self.problem.variables
        return {
            "alpha": round(min(3 + 0.11 * signs, 25.0), 2),
            "beta": round(max(0.37 * (signs - 7), 3.0), 2),
            "tolerance": round(min(max(1.8 / signs**2, 3e-4), 8e-3), 5),
            "slides": 40,
        }

    def schedule(self) -> dict[str, Any]:
        first, last, temperature = (0.11, 0.55, 0.12) if self.problem.skew else (0.08, 0.68, 0.08)
        return {
            "steps": min(max(15 * self.problem.variables, 500), 20_000),
            "alpha": 1.2,
            "final_alpha": 3.5,
            "beta": round(first * self.problem.size, 1),
            "final_beta": round(last * self.problem.size, 1),
            "rate": 0.22,
            "temperature": temperature,
        }

    def best(self, can_anneal: bool) -> str:
        if self.problem.size <= _LONGEST_FOR_RESTARTS:
            return "restarts"
        longest = _LONGEST_FOR_TUNED_SKEW if self.problem.skew else _LONGEST_FOR_TUNED
        return "annealed" if can_anneal and self.problem.size > longest else "tuned"


class _IsingPresets(Presets):
    def schedule(self) -> dict[str, Any]:
        return {
            "steps": 40 * self.problem.size,
            "alpha": 1.0,
            "final_alpha": 3.3,
            "beta": -2.0,
            "final_beta": -0.1,
            "rate": 0.2,
            "temperature": 0.1,
        }


class _FirstPaperPresets(Presets):
    def values(self, name: str) -> dict[str, Any]:
        if name == "annealed":
            raise InputError("the first paper's loss is not annealed; leave out the loss or preset")
        return {
            "paulis": "k-body",
            "k": 2 if self.problem.size <= 200 else 3,
            "depth": 10,
            "beta": 0.5,
            "optimizer": "adam",
            "tolerance": 1e-4,
            "polish": True,
        }

    def usual_alpha(self, qubits: int, k: int) -> float:
        return 1.5 * qubits ** (k // 2)


@functools.singledispatch
def presets_of(problem: BaseProblem) -> Presets:
    return Presets(problem)


presets_of.register(Labs, _LabsPresets)
presets_of.register(Ising, _IsingPresets)
presets_of.register(FirstPaperMaxCut, _FirstPaperPresets)

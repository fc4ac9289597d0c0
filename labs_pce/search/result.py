"""What a search returns."""

import functools
import html
import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labs_pce.pce.circuit import shifted_circuits
from labs_pce.pce.model import Model, restart_model
from labs_pce.pce.options import name_of
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import Floats
from labs_pce.problem.captions import captions_of
from labs_pce.search.stepper import Improvement

DEFAULT_SCHEDULES = 4
"""With nothing to aim for and no limit given, a small problem should not take the whole minute."""

_REASONS = {
    "target": "reached the target",
    "seconds": "reached the time limit",
    "evaluations": "reached the limit on evaluations",
    "exhausted": "tried all its candidates",
    "interrupted": "interrupted",
    "cancelled": "cancelled",
}
_IN_JSON = (
    "length",
    "energy",
    "raw_energy",
    "sequence",
    "evaluations",
    "seconds",
    "seed",
    "stopped",
    "gradients",
    "iterations",
    "restarts",
    "circuit_executions",
    "cpu_seconds",
    "total_shots",
    "ideal_sequence",
    "ideal_energy",
)


@dataclass(frozen=True, repr=False)
class Result:
    """What `solve` returns: the best signs of a search, what they cost, and why it stopped.

    Parameters
    ----------
    settings, seed
        What repeats the search. `settings` has an attribute for each setting.
    sequence : str
        The best signs, as + and -.
    energy : float
        Their cost: a whole number for LABS, and minus the cut for MaxCut.
    evaluations, gradients, iterations, restarts : int
        The work done, as if the restarts had run one after another.
    stopped : str
        "target", "seconds", "evaluations", "exhausted", "interrupted" or "cancelled".
    seconds, cpu_seconds : float
        The time of the search alone, without compiling.
    improvements : tuple
        Each new best, with its `energy`, `sequence` and `counts.evaluations`.
    total_shots : int
        Those that training spent on its backend.

    Examples
    --------
    >>> import labs_pce
    >>> result = labs_pce.solve(13, seed=1)
    >>> result.model.sequence(result.angles) == result.sequence
    True
    """

    settings: Settings
    seed: int
    sequence: str
    energy: float
    evaluations: int
    gradients: int
    iterations: int
    restarts: int
    stopped: str
    seconds: float = field(compare=False)
    cpu_seconds: float = field(compare=False)
    improvements: tuple[Improvement, ...]
    total_shots: int = 0
    _population_seed: int | None = None

    @property
    def length(self) -> int:
        return self.settings.length

    @property
    def raw_energy(self) -> float:
        """The energy of the signs that the circuit gave, before any local search."""
        raw = self.improvements[-1].raw_energy
        return self.energy if raw is None else raw

    @functools.cached_property
    def ideal_sequence(self) -> str | None:
        """With a backend, `sequence` is as it was read. These signs are what `model` holds."""
        if self.settings.backend is None or self.angles is None or (model := self.model) is None:
            return None
        return model.sequence(self.angles)

    @property
    def ideal_energy(self) -> float | None:
        return self.settings.problem.energy(self.ideal_sequence) if self.ideal_sequence else None

    @property
    def merit_factor(self) -> float:
        """For LABS."""
        return self._fact("merit_factor")

    @property
    def cut(self) -> float:
        """For MaxCut, the weight of the edges between the two sides."""
        return self._fact("cut")

    @property
    def objective(self) -> float:
        """For QUBO, b Q b + offset. It is the energy, or minus that with `maximise`."""
        return self._fact("objective")

    @property
    def partition(self) -> tuple[list[Hashable], list[Hashable]]:
        """For MaxCut and QUBO, the names of the signs that are +, and of those that are -."""
        return self._fact("partition")

    def _fact(self, name: str) -> Any:
        return captions_of(self.settings.problem).fact(name, self.sequence, self.energy)

    @property
    def circuit_executions(self) -> int | None:
        """Circuits that a device would run under parameter shift, each for many shots and bases."""
        if not self.settings.has_circuit:
            return None
        return self.gradients * (1 + len(shifted_circuits(self.settings.circuit)))

    @property
    def angles(self) -> Floats | None:
        """The angles at which `model` holds the signs of `raw_energy`, if a circuit found them."""
        return self.improvements[-1].angles if self.settings.has_circuit else None

    @property
    def model(self) -> Model | None:
        """The circuit, Pauli words, alpha and beta that found the best signs, if a circuit did."""
        if self.angles is None:
            return None
        seed = self.seed if self._population_seed is None else self._population_seed
        best = self.improvements[-1]
        return restart_model(self.settings, seed, best.restart, best.slides, best.alpha, best.beta)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as `labs-pce solve --json` prints them."""
        captions = captions_of(self.settings.problem)
        settings = dict.fromkeys(self.settings.as_dict()) | self.settings.in_effect()
        values = {name: getattr(self, name) for name in _IN_JSON} | {
            "merit_factor": None,
            "best_known_energy": captions.record.energy if captions.record else None,
            "solver": self.settings.solver,
            "preset": self.settings.preset,
            "method": self.settings.method,
            "settings": {name: plain_value(value) for name, value in settings.items()},
        }
        return values | plain_facts(captions.facts(self.sequence, self.energy))

    def _summary(self) -> dict[str, str]:
        lines = captions_of(self.settings.problem).summary(self.energy)
        if self.settings.polish:
            lines["raw energy"] = f"{self.raw_energy:.12g} (before local search)"
            if why := self._why_local_search_did_most():
                lines["note"] = f"local search did most of the work: {why}"
        if self.ideal_sequence:
            lines["ideal energy"] = f"{self.ideal_energy:.12g} (of its model's exact signs)"
        if self.total_shots:
            lines["shots"] = f"{self.total_shots:,}"
        return lines | {
            "sequence": self.sequence,
            "solver": self.settings.describe(),
            "evaluations": f"{self.evaluations:,} in {self.seconds:.3g} s",
            "stopped": self._reason(),
            "seed": str(self.seed),
        }

    def _why_local_search_did_most(self) -> str | None:
        first, gain = self.improvements[0], self.raw_energy - self.energy
        untrained = first.energy if first.raw_energy is None else first.raw_energy
        if gain > untrained - self.raw_energy:
            return f"it gained more than training, which began at {untrained:.12g}"
        # Large penalties put the first signs so high that useless ones would seem a great gain.
        return "it took off more energy than is left" if gain > abs(self.energy) else None

    def _reason(self) -> str:
        reason, settings = _REASONS[self.stopped], self.settings
        by_default = self.evaluations == DEFAULT_SCHEDULES * (settings.steps or 0)
        if self.stopped == "evaluations" and by_default and settings.problem.target == -math.inf:
            return f"{reason} ({DEFAULT_SCHEDULES} schedules, unless a limit or target is given)"
        return reason

    def __repr__(self) -> str:
        return "\n".join(f"{name:<14}{value}" for name, value in self._summary().items())

    def _repr_html_(self) -> str:
        cells = {name: html.escape(value) for name, value in self._summary().items()}
        cells["sequence"] = f'<code style="word-break:break-all">{self.sequence}</code>'
        left = 'style="text-align:left"'
        lines = (f"<tr><th {left}>{name}</th><td {left}>{v}</td></tr>" for name, v in cells.items())
        return f"<table>{''.join(lines)}</table>"


def plain_facts(facts: dict[str, Any]) -> dict[str, Any]:
    """A problem's facts for JSON. One that is a tuple holds lists of names."""
    return {
        name: [list(map(plain_value, names)) for names in fact] if isinstance(fact, tuple) else fact
        for name, fact in facts.items()
    }


def plain_value(value: Any) -> Any:
    """A value that JSON can hold. A function or another object stands as its name."""
    if isinstance(value, np.generic):
        return plain_value(value.item())
    if isinstance(value, tuple):
        return tuple(map(plain_value, value))
    if value is None or isinstance(value, str | int | float):
        return value
    return name_of(value)

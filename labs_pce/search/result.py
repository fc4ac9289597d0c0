"""What a search returns."""

import html
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labs_pce.errors import InputError
from labs_pce.pce.circuit import shifted_circuits
from labs_pce.pce.model import Model, restart_model
from labs_pce.pce.settings import Settings
from labs_pce.pce.training import Improvement
from labs_pce.problem.base import Floats
from labs_pce.problem.labs import merit_factor_of
from labs_pce.problem.quadratic import MaxCut
from labs_pce.problem.records import best_known, standing

_REASONS = {
    "target": "reached the target",
    "seconds": "reached the time limit",
    "evaluations": "reached the limit on evaluations",
    "exhausted": "tried all its candidates",
    "interrupted": "interrupted",
    "cancelled": "cancelled",
}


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
    _population_seed: int | None = None

    @property
    def length(self) -> int:
        return self.settings.length

    @property
    def raw_energy(self) -> float:
        """The energy of the signs that the circuit gave, before any local search."""
        raw = self.improvements[-1].raw_energy
        return self.energy if raw is None else raw

    @property
    def merit_factor(self) -> float:
        if self.settings.own_problem:
            raise InputError("the merit factor is for LABS alone; see energy")
        return merit_factor_of(self.length, self.energy)

    @property
    def cut(self) -> float:
        """For MaxCut, the weight of the edges between the two sides."""
        self._graph()
        return 0 - self.energy

    @property
    def partition(self) -> tuple[list[Hashable], list[Hashable]]:
        """For MaxCut, the names of the vertices on the + side, and those on the - side."""
        return self._graph().partition(self.sequence)

    def _graph(self) -> MaxCut:
        if not isinstance(self.settings.own_problem, MaxCut):
            raise InputError("cut and partition are for MaxCut alone; see energy and sequence")
        return self.settings.own_problem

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
        restart = best.counts.restarts - 1
        return restart_model(self.settings, seed, restart, best.slides, best.alpha, best.beta)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as `labs-pce solve --json` prints them."""
        names = (
            "length", "energy", "raw_energy", "sequence", "evaluations", "seconds", "seed",
            "stopped", "gradients", "iterations", "restarts", "circuit_executions", "cpu_seconds",
        )  # fmt: skip
        own = self.settings.own_problem
        record = None if own else best_known(self.length)
        values = {name: getattr(self, name) for name in names} | {
            "merit_factor": None if own else self.merit_factor,
            "best_known_energy": record and record.energy,
            "solver": self.settings.solver,
            "preset": self.settings.preset,
            "settings": {
                name: plain_value(value) for name, value in self.settings.as_dict().items()
            },
        }
        if isinstance(own, MaxCut):
            sides = [[plain_value(name) for name in side] for side in self.partition]
            values |= {"cut": self.cut, "partition": sides}
        return values

    def _summary(self) -> dict[str, str]:
        own = self.settings.own_problem
        if own is None:
            lines = {
                "length": str(self.length),
                "energy": f"{self.energy} ({self._standing()})",
                "merit factor": f"{self.merit_factor:.3f}",
            }
        else:
            lines = {"problem": f"{own.name} of {own.size} signs", "energy": f"{self.energy:.12g}"}
        if self.settings.polish:
            lines["raw energy"] = f"{self.raw_energy:.12g} (before local search)"
        if isinstance(own, MaxCut):
            lines["cut"] = f"{self.cut:.12g}"
        return lines | {
            "sequence": self.sequence,
            "solver": self.settings.describe(),
            "evaluations": f"{self.evaluations:,} in {self.seconds:.3g} s",
            "stopped": _REASONS[self.stopped],
            "seed": str(self.seed),
        }

    def _standing(self) -> str:
        record = best_known(self.length)
        if record and record.proven and self.energy == record.energy:
            return "the proven optimum"
        return standing(self.length, int(self.energy))

    def __repr__(self) -> str:
        return "\n".join(f"{name:<14}{value}" for name, value in self._summary().items())

    def _repr_html_(self) -> str:
        cells = {name: html.escape(value) for name, value in self._summary().items()}
        cells["sequence"] = f'<code style="word-break:break-all">{self.sequence}</code>'
        left = 'style="text-align:left"'
        lines = (f"<tr><th {left}>{name}</th><td {left}>{v}</td></tr>" for name, v in cells.items())
        return f"<table>{''.join(lines)}</table>"


def plain_value(value: Any) -> Any:
    """A value that JSON can hold. A function or another object stands as its name."""
    if isinstance(value, np.generic):
        return plain_value(value.item())
    if isinstance(value, tuple):
        return tuple(map(plain_value, value))
    if value is None or isinstance(value, str | int | float):
        return value
    return str(getattr(value, "__name__", value))

"""What a search returns."""

import html
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labs_pce.pce.circuit import ansatz_circuit, shifted_circuits
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import merit_factor_of
from labs_pce.problem.records import best_known
from labs_pce.search.stepper import Improvement

if TYPE_CHECKING:
    from labs_pce.pce.model import Model

_REASONS = {
    "target": "reached the target",
    "seconds": "reached the time limit",
    "evaluations": "reached the limit on evaluations",
    "exhausted": "searched everything",
    "interrupted": "interrupted",
    "cancelled": "cancelled",
}


@dataclass(frozen=True, repr=False)
class Result:
    """The best sequence of a search, what it cost, and why the search stopped.

    `stopped` is "target", "seconds", "evaluations", "exhausted", "interrupted" or "cancelled".
    `seconds` and `cpu_seconds` leave out compiling.
    """

    settings: Settings
    seed: int
    sequence: str
    energy: int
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
    def merit_factor(self) -> float:
        return merit_factor_of(self.length, self.energy)

    @property
    def circuit_executions(self) -> int | None:
        """Circuits that a device would run under parameter shift, each for many shots and bases."""
        if not self.settings.has_circuit:
            return None
        circuit = ansatz_circuit(self.settings.ansatz, self.settings.qubits, self.settings.depth)
        return self.gradients * (1 + len(shifted_circuits(circuit)))

    @property
    def angles(self) -> NDArray[np.float64] | None:
        """The angles at which `model` holds the sequence, if a circuit found it."""
        return self.improvements[-1].angles if self.settings.has_circuit else None

    @property
    def model(self) -> "Model | None":
        """The circuit and Pauli set of the restart that found the sequence, if a circuit did."""
        if self.angles is None:
            return None
        from labs_pce.pce.encodings import restart_model

        seed = self.seed if self._population_seed is None else self._population_seed
        best = self.improvements[-1]
        return restart_model(self.settings, seed, best.counts.restarts - 1, best.slides)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as `labs-pce solve --json` prints them."""
        names = (
            "length", "energy", "merit_factor", "sequence", "evaluations", "seconds", "seed",
            "stopped", "gradients", "iterations", "restarts", "circuit_executions", "cpu_seconds",
        )  # fmt: skip
        values = {name: getattr(self, name) for name in names}
        record = best_known(self.length)
        return values | {
            "best_known_energy": record and record.energy,
            "solver": self.settings.solver,
            "preset": self.settings.preset,
            "settings": self.settings.as_dict(),
        }

    def _summary(self) -> dict[str, str]:
        return {
            "length": str(self.length),
            "energy": f"{self.energy} ({self._standing()})",
            "merit factor": f"{self.merit_factor:.3f}",
            "sequence": self.sequence,
            "solver": self.settings.describe(),
            "evaluations": f"{self.evaluations:,} in {self.seconds:.3g} s",
            "stopped": _REASONS[self.stopped],
            "seed": str(self.seed),
        }

    def _standing(self) -> str:
        record = best_known(self.length)
        if record is None:
            return "our table has no entry for this length"
        name = "the proven optimum" if record.proven else "the best in our table"
        return name if self.energy == record.energy else f"{name} is {record.energy}"

    def __repr__(self) -> str:
        return "\n".join(f"{name:<14}{value}" for name, value in self._summary().items())

    def _repr_html_(self) -> str:
        cells = {name: html.escape(value) for name, value in self._summary().items()}
        cells["sequence"] = f'<code style="word-break:break-all">{self.sequence}</code>'
        left = 'style="text-align:left"'
        lines = (f"<tr><th {left}>{name}</th><td {left}>{v}</td></tr>" for name, v in cells.items())
        return f"<table>{''.join(lines)}</table>"

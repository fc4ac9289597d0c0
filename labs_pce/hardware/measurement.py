"""What the counts of a job record say about its model."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from labs_pce.errors import InputError
from labs_pce.formats.documents import inside
from labs_pce.formats.models import UnstoredError, name_as_json
from labs_pce.hardware.noise import NOISE_SCALES, mitigated
from labs_pce.hardware.readout import Floats, Readout
from labs_pce.hardware.record import Backend, Record, backend_named
from labs_pce.limits import one_of
from labs_pce.pce.loss import loss_of
from labs_pce.pce.model import Model
from labs_pce.problem.base import decode, read_signs, spell
from labs_pce.problem.labs import merit_factor
from labs_pce.problem.quadratic import MaxCut

_SCORES = ("loss", "ideal_loss", "energy", "ideal_energy")


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """What `measure` returns: a circuit as measured, beside its exact (`ideal_`) values.

    `sequence`, `energy` and `loss` each have an `ideal_` twin, and `bit_error_rate` is the share
    of signs that differ. The signs are the circuit's own, with no local search.

    Parameters
    ----------
    model, angles, backend, shots, seed, mitigation
        What was asked of `measure`.
    circuits : int
        How many ran, each for `shots`.
    two_qubit_gates : int
        In one circuit, without the gates that `zne` adds.
    correlators, standard_errors, ideal_correlators : ndarray
        One for each Pauli word, after mitigation.
    counts : dict
        For each basis, how often each bitstring came up, wire 0 first, without added noise.
    record : Path or None
        The job record.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> measured = hardware.measure(*hardware.train(13, depth=3), shots=10**6)
    >>> measured.energy == measured.ideal_energy, sum(measured.counts["XXXX"].values())
    (True, 1000000)
    """

    model: Model
    angles: Floats
    backend: str
    shots: int
    seed: int
    mitigation: str
    circuits: int
    two_qubit_gates: int
    correlators: Floats
    standard_errors: Floats
    ideal_correlators: Floats
    counts: dict[str, dict[str, int]] = field(repr=False)
    record: Path | None = None

    @property
    def simulated(self) -> bool:
        return backend_named(self.backend).simulated

    @property
    def sequence(self) -> str:
        return spell(self.model.problem.expand(decode(self.correlators)))

    @property
    def ideal_sequence(self) -> str:
        return self.model.sequence(self.angles)

    @property
    def bit_error_rate(self) -> float:
        return float(np.mean(read_signs(self.sequence) != read_signs(self.ideal_sequence)))

    @property
    def loss(self) -> float:
        return float(losses_of(self.model, self.correlators[None])[0])

    @property
    def ideal_loss(self) -> float:
        return self.model.loss(self.angles)

    @property
    def energy(self) -> float:
        return self.model.problem.energy(read_signs(self.sequence))

    @property
    def ideal_energy(self) -> float:
        return self.model.problem.energy(read_signs(self.ideal_sequence))

    @property
    def partition(self) -> tuple[list[Hashable], list[Hashable]]:
        """For MaxCut, the names of the vertices on the + side, and those on the - side."""
        sides: dict[str, list[Hashable]] = {"+": [], "-": []}
        for name, sign in zip(self._graph().names, self.sequence, strict=True):
            sides[sign].append(name)
        return sides["+"], sides["-"]

    @property
    def cut(self) -> float:
        """For MaxCut, the weight of the edges between the two sides."""
        return 0 - self._graph().energy(read_signs(self.sequence))

    def _graph(self) -> MaxCut:
        if not isinstance(self.model.problem, MaxCut):
            raise InputError("cut and partition are for MaxCut alone; see energy and sequence")
        return self.model.problem

    def _score(self, name: str) -> float | None:
        try:
            return getattr(self, name)
        except UnstoredError:
            return None

    def as_dict(self) -> dict[str, Any]:
        """What `labs-pce hardware run --json` prints. What needs a missing problem is None."""
        names = ["backend", "simulated", "shots", "seed", "mitigation", "circuits"]
        names += ["two_qubit_gates", "sequence", "ideal_sequence", "bit_error_rate"]
        values = {
            "length": self.model.length,
            "qubits": self.model.qubits,
            **{name: getattr(self, name) for name in names},
            **{name: self._score(name) for name in _SCORES},
            "correlators": self.correlators.tolist(),
            "standard_errors": self.standard_errors.tolist(),
            "ideal_correlators": self.ideal_correlators.tolist(),
            "record": None if self.record is None else str(self.record),
        }
        if isinstance(self.model.problem, MaxCut):
            sides = [[name_as_json(name, str(name)) for name in side] for side in self.partition]
            values |= {"cut": self.cut, "ideal_cut": 0 - self.ideal_energy, "partition": sides}
        return values

    def __repr__(self) -> str:
        length, kind = self.model.length, "simulated" if self.simulated else "measured"
        loss, ideal_loss, energy, ideal_energy = map(self._score, _SCORES)
        rows = {
            "backend": f"{self.backend} ({kind}: {backend_named(self.backend).summary})",
            "circuit": f"{self.model.qubits} qubits, {self.two_qubit_gates} two-qubit gates",
            "shots": f"{self.circuits} x {self.shots}, seed {self.seed}",
            "mitigation": self.mitigation,
            "sequence": self.sequence,
            "ideal": self.ideal_sequence,
            "wrong signs": f"{round(self.bit_error_rate * length)} of {length} "
            f"({self.bit_error_rate:.1%})",
            "energy": _beside(energy, ideal_energy, ".12g"),
        }
        if isinstance(self.model.problem, MaxCut):
            rows["cut"] = _beside(self.cut, 0 - self.ideal_energy, ".12g")
        elif self.model.settings.own_problem is None:
            factors = merit_factor(self.sequence), merit_factor(self.ideal_sequence)
            rows["merit factor"] = _beside(*factors, ".3f")
        rows["loss"] = _beside(
            loss, ideal_loss, ".6g" if self.model.settings.own_problem else ".2f"
        )
        if loss is None:
            rows["loss"] = "unknown: it needs the problem, which the model's file could not hold"
        rows["record"] = str(self.record or "")
        return "\n".join(f"{name:<14}{text}" for name, text in rows.items() if text)


def _beside(measured: float | None, ideal: float | None, form: str) -> str:
    return ", ideal ".join("unknown" if v is None else format(v, form) for v in (measured, ideal))


def losses_of(model: Model, correlators: Floats) -> Floats:
    """The model's loss for each row of correlators."""
    loss, settings = loss_of(model.problem), model.settings
    return np.array([loss(row, settings.alpha, settings.beta)[0] for row in correlators])


def check_mitigation(mitigation: object, backend: Backend) -> str:
    name = one_of("mitigation", mitigation, NOISE_SCALES)
    if name == "rescale" and not backend.has_gate_noise:
        raise InputError("rescaling undoes gate noise, and this backend has none")
    return name


def measurement_of(
    record: Record, model: Model, angles: Floats, mitigation: str | None = None
) -> Measurement:
    mitigation = check_mitigation(mitigation or record.mitigation, record.machine)
    measured = list(zip(record.jobs, record.tallies(), strict=True))
    with inside(str(record.path)):
        if any(job.circuit.qubits != model.qubits for job in record.jobs):
            raise InputError(f"a job does not have the model's {model.qubits} qubits")
        words, by_scale = model.paulis, {}
        for scale in NOISE_SCALES[mitigation]:
            chosen = [(job, tally) for job, tally in measured if job.noise_scale == scale]
            if not chosen:
                raise InputError(f"{mitigation} needs jobs run at {scale} times the noise")
            readout = Readout(words, [job.basis for job, _ in chosen])
            by_scale[scale] = readout.estimates([tally for _, tally in chosen])
    plain = [(job, tally) for job, tally in measured if job.noise_scale == 1]
    circuit = plain[0][0].circuit
    return Measurement(
        model,
        angles,
        record.backend,
        record.shots,
        record.seed,
        mitigation,
        len(plain) * len(by_scale),
        circuit.two_qubit_gates,
        *mitigated(mitigation, by_scale, circuit, words),
        ideal_correlators=model.expectations(angles),
        counts={job.basis: tally.by_bitstring(model.qubits) for job, tally in plain},
        record=record.path,
    )

"""What the counts of a job record say about its model."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from labs_pce.errors import InputError
from labs_pce.formats.documents import inside
from labs_pce.hardware.noise import NOISE_SCALES, mitigated
from labs_pce.hardware.readout import Floats, Readout
from labs_pce.hardware.record import Backend, Record, backend_named
from labs_pce.limits import one_of
from labs_pce.pce.loss import Loss
from labs_pce.pce.model import Model
from labs_pce.problem.labs import as_signs, decode, energy, merit_factor, to_text


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """A trained circuit as measured, beside its exact (`ideal_`) values.

    `shots` is for each circuit. `counts` maps each basis to its bitstrings, wire 0 first, as
    measured without added noise. `two_qubit_gates` is for one such circuit.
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
        return to_text(_loss_function(self.model).expand(decode(self.correlators)))

    @property
    def ideal_sequence(self) -> str:
        return self.model.sequence(self.angles)

    @property
    def bit_error_rate(self) -> float:
        return float(np.mean(as_signs(self.sequence) != as_signs(self.ideal_sequence)))

    @property
    def loss(self) -> float:
        return float(losses_of(self.model, self.correlators[None])[0])

    @property
    def ideal_loss(self) -> float:
        return self.model.loss(self.angles)

    def as_dict(self) -> dict[str, Any]:
        """What `labs-pce hardware run --json` prints."""
        names = ["backend", "simulated", "shots", "seed", "mitigation", "circuits"]
        names += ["two_qubit_gates", "sequence", "ideal_sequence", "bit_error_rate"]
        return {
            "length": self.model.length,
            "qubits": self.model.qubits,
            **{name: getattr(self, name) for name in (*names, "loss", "ideal_loss")},
            "energy": energy(self.sequence),
            "ideal_energy": energy(self.ideal_sequence),
            "correlators": self.correlators.tolist(),
            "standard_errors": self.standard_errors.tolist(),
            "ideal_correlators": self.ideal_correlators.tolist(),
            "record": None if self.record is None else str(self.record),
        }

    def __repr__(self) -> str:
        length, kind = self.model.length, "simulated" if self.simulated else "measured"
        rows = {
            "backend": f"{self.backend} ({kind}: {backend_named(self.backend).summary})",
            "circuit": f"{self.model.qubits} qubits, {self.two_qubit_gates} two-qubit gates",
            "shots": f"{self.circuits} x {self.shots}, seed {self.seed}",
            "mitigation": self.mitigation,
            "sequence": self.sequence,
            "ideal": self.ideal_sequence,
            "wrong signs": f"{round(self.bit_error_rate * length)} of {length} "
            f"({self.bit_error_rate:.1%})",
            "energy": f"{energy(self.sequence)}, ideal {energy(self.ideal_sequence)}",
            "merit factor": f"{merit_factor(self.sequence):.3f}, "
            f"ideal {merit_factor(self.ideal_sequence):.3f}",
            "loss": f"{self.loss:.2f}, ideal {self.ideal_loss:.2f}",
            "record": self.record,
        }
        return "\n".join(f"{name:<14}{text}" for name, text in rows.items() if text)


def _loss_function(model: Model) -> Loss:
    return Loss(model.length, model.settings.skew)


def losses_of(model: Model, correlators: Floats) -> Floats:
    """The model's loss for each row of correlators."""
    loss, settings = _loss_function(model), model.settings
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

"""The circuit that `hardware run` measures: the trained one sharpened, or a shallower one."""

import math

import numpy as np
from scipy.special import ndtr

from labs_pce.errors import InputError
from labs_pce.hardware.measurement import DEFAULT_SHOTS
from labs_pce.hardware.native import to_native
from labs_pce.hardware.noise import MAX_EXACT_QUBITS, damping
from labs_pce.hardware.precision import Repetitions
from labs_pce.hardware.preparing import MOST_SIGNS, loaded_circuits
from labs_pce.hardware.readout import measurement_bases
from labs_pce.hardware.record import Backend
from labs_pce.hardware.sharpening import Sharpener, encoded_signs, margins
from labs_pce.pce.model import Model
from labs_pce.pce.words import to_codes
from labs_pce.problem.base import Floats

_FEW_WRONG = 0.01  # Signs misread, on average, by a read that counts as safe.
_MOST_UNASKED_SHOTS = 10**6


class Reading:
    """Keeps the most readable `model` and `angles` so far, and says what was `done` to get them.

    The budget is `shots` for each basis, or `total_shots` for all bases at each of so many noise
    `scales`. With neither, `settle_budget` may set `total_shots`.
    """

    def __init__(
        self,
        model: Model,
        angles: Floats,
        backend: Backend,
        shots: int | None,
        total_shots: int | None,
        scales: int,
    ) -> None:
        self.model, self.angles, self.total_shots = model, angles, total_shots
        self.done = "measuring the circuit as trained"
        self._backend, self._shots, self._scales = backend, shots, scales

    def sharpen(self, seconds: float) -> None:
        sharpener = Sharpener(self.model, self.angles)
        before = sharpener.margin
        try:
            sharpener.run(seconds=seconds, progress=True)
        finally:
            self.angles = sharpener.angles
            self.done = f"sharpened the margin from {before:.2g} to {sharpener.margin:.2g}"

    def prepare_if_unreadable(self) -> None:
        wrong = self._wrong_signs(self.model, self.angles)
        if wrong > _FEW_WRONG and self.model.problem.variables <= MOST_SIGNS:
            self.prepare(to_beat=wrong)

    def prepare(self, to_beat: float = math.inf) -> None:
        trained = self.model
        sequence = trained.sequence(self.angles)
        for reads in loaded_circuits(trained.problem, sequence, self._each(3), progress=True):
            if self._wrong_signs(reads.model, reads.angles) >= to_beat:
                continue
            self.model, self.angles = reads.model, reads.angles
            self.done = (
                f"prepared a circuit ({_size(self.model)}) that holds the same signs, since the "
                f"trained one ({_size(trained)}) is too deep or too costly to read"
            )
        if self.model is trained and to_beat == math.inf:
            raise InputError("no circuit was found to hold these signs at any depth tried")

    def settle_budget(self) -> None:
        """With no budget given, spend more than the default if that makes the read safe."""
        if self._shots or self.total_shots or self.model.qubits > MAX_EXACT_QUBITS:
            return
        reads = Repetitions(self.model, self.angles, gate_noise=self._backend.has_gate_noise)
        enough = reads.shots_for_signs(_FEW_WRONG)
        if enough and DEFAULT_SHOTS < enough <= _MOST_UNASKED_SHOTS:
            self.total_shots = enough * reads.bases * self._scales

    def _each(self, bases: int) -> int:
        if self.total_shots is None:
            return self._shots or DEFAULT_SHOTS
        return max(self.total_shots // (bases * self._scales), 1)

    def _wrong_signs(self, model: Model, angles: Floats) -> float:
        """About how many signs a read gets wrong, by the quick model of noise."""
        correlators = model.expectations(angles)
        each = margins(model.problem, correlators, encoded_signs(model.problem, correlators))
        if self._backend.has_gate_noise:
            (circuit,) = to_native(model.circuit, angles, ["Z" * model.qubits])
            each = each * damping(circuit, to_codes(model.paulis))
        shots = self._each(len(measurement_bases(model.paulis)))
        return float(np.sum(ndtr(-each * math.sqrt(shots))))


def _size(model: Model) -> str:
    gates, bases = model.circuit.two_qubit_gates, len(measurement_bases(model.paulis))
    return f"{gates} two-qubit gates, {bases} {'basis' if bases == 1 else 'bases'}"

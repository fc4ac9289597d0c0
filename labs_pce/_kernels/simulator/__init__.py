"""The state-vector simulator: the correlators of a circuit and their adjoint gradient.

`plan` regroups the gates once, `fusion` turns angles into factors, `sweeps` applies those to the
state, and `readout` measures the words. Memory is two to three and a half state vectors. `layers`
does the last two steps in float32, and keeps a state vector for each layer.
"""

import math
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from labs_pce._kernels.arrays import Amplitudes, Floats, finite_angles, real_vector
from labs_pce._kernels.loss import FFT_LENGTH, LabsLoss
from labs_pce._kernels.simulator import fusion, layers, plan, small, sweeps
from labs_pce._kernels.simulator.readout import Readout
from labs_pce.errors import InputError, LabsError
from labs_pce.limits import MAX_QUBITS, whole_number

if TYPE_CHECKING:
    from labs_pce.pce.circuit import Circuit

__all__ = ["Encoding", "Floats", "Simulator"]


class Encoding(Protocol):
    """Anything that turns parameters into correlators and can be differentiated."""

    @property
    def n_parameters(self) -> int: ...

    def correlators(self, angles: Floats) -> Floats: ...

    def pullback(self, weights: Floats) -> Floats:
        """The gradient of sum_i weights_i <P_i>, at the angles last given."""


class Simulator:
    """The Encoding by a circuit and Pauli words. One Simulator serves one thread.

    Unless `exact`, it works in float32 where that is quicker: on 6 to 13 qubits. Correlators are
    then good to about 1e-6, and a gradient to about 1e-4 of its largest element.
    """

    def __init__(self, circuit: "Circuit", codes: ArrayLike, *, exact: bool = True) -> None:
        self.circuit = circuit
        self.n_parameters = circuit.n_parameters
        qubits = whole_number("qubits", circuit.qubits, 2, MAX_QUBITS)
        self._plan = plan.plan_of(circuit.untied, plan.TILE_QUBITS)
        self._gate_angles = circuit.untied.n_parameters
        self._turns = fusion.new_turns(self._gate_angles)
        self._factors = np.zeros((len(self._plan.segments), fusion.FACTORS), np.complex128, "F")
        self._slopes = np.zeros((len(self._plan.segments), fusion.SLOPES))
        self._vectors = sweeps.new_vectors(qubits)
        tiled = qubits > plan.TILE_QUBITS
        self._tile = sweeps.new_vectors(plan.TILE_QUBITS) if tiled else self._vectors
        self._ket, self._bra = self._vectors.reshape(2, -1)[:, : 1 << qubits]
        self._layers = None if exact else layers.new_layers(circuit.untied)
        self._has_angles = self._has_state = self._has_layers = False
        self.set_codes(codes)

    def set_codes(self, codes: ArrayLike) -> None:
        """Change the words. The circuit and the angles last given stay."""
        codes = np.array(codes, np.int64)
        qubits = self.circuit.qubits
        if codes.ndim != 1 or (codes >> 2 * qubits).any():
            raise InputError(f"codes must be a flat list of Pauli words on {qubits} qubits")
        self.codes = codes
        self._readout = Readout(codes, qubits)
        singles = self._readout.single_words
        self._is_small = qubits <= small.MAX_QUBITS and len(singles) == len(codes)
        if self._layers:
            self._is_small = False
            fused = self._turns, self._plan.rotations, self._plan.segments, self._factors
            self._layer_tables = *fused, *layers.families_of(codes, qubits), *self._layers
        self._tables = (
            self._turns,
            self._plan.rotations,
            self._plan.segments,
            self._plan.bits,
            self._factors,
            self._vectors,
            singles,
            1 << qubits,
        )

    def state(self, angles: ArrayLike) -> Amplitudes:
        """The state vector, with wire 0 as the most significant bit of the index."""
        self.correlators(angles)
        if self._has_layers:
            self._sweep_forward()
        state = self._ket * self._plan.phase
        ties = self.circuit.ties
        return state * np.exp(1j * ties.phase(np.asarray(angles, float))) if ties else state

    def correlators(self, angles: ArrayLike) -> Floats:
        angles = self._checked(angles)
        self._has_angles = self._has_state = False
        # The kernels spot angles that are not finite for free; the slower check then names one.
        values = np.zeros(len(self.codes))
        if self._layers:
            self._has_layers = layers.correlators(angles, values, *self._layer_tables)
        if self._is_small:
            if not small.correlators(angles, *self._tables, values):
                finite_angles(angles, self._gate_angles)
        elif not self._has_layers:
            rotations, segments = self._plan.rotations, self._plan.segments
            if not fusion.fuse(angles, self._turns, rotations, segments, self._factors):
                finite_angles(angles, self._gate_angles)
            self._sweep_forward()
            values = self._readout.measure(self._ket)
        self._has_angles = self._has_state = True
        return values

    def pullback(self, weights: ArrayLike) -> Floats:
        """The gradient of sum_i weights_i <P_i>, at the angles last given."""
        weights = real_vector("weights", weights, len(self.codes))
        if not self._has_angles:
            raise LabsError("a gradient needs angles: call correlators first")
        if not self._has_state:
            self._sweep_forward()
        # The backward sweep undoes the state, which saves the memory of a copy.
        self._has_state = self._has_layers
        gradient = np.zeros(self._gate_angles + len(plan.FIXED_ANGLES))
        slopes = self._slopes
        if self._has_layers:
            layers.pullback(weights, slopes, gradient, *self._layer_tables)
        elif self._is_small:
            small.pullback(weights, *self._tables, slopes, gradient)
        else:
            rotations, segments, bits, stages, _ = self._plan
            self._readout.apply(weights, self._ket, self._bra)
            for stage in reversed(stages):
                sweeps.backward(self._vectors, self._tile, bits, self._factors, slopes, *stage)
            fusion.gather(self._turns, rotations, segments, self._factors, slopes, gradient)
        return self.circuit.chain(gradient[: self._gate_angles])

    def loss_and_gradient(
        self, angles: ArrayLike, loss: LabsLoss, alpha: float, beta: float
    ) -> tuple[float, Floats]:
        """For a `loss` that takes one correlator a word."""
        if not self._is_small or loss.length >= FFT_LENGTH:
            value, weights = loss(self.correlators(angles), alpha, beta)
            return value, self.pullback(weights)
        angles = self._checked(angles)
        self._has_angles = self._has_state = False
        gradient = np.zeros(self._gate_angles + len(plan.FIXED_ANGLES))
        value = small.loss_and_gradient(
            angles, *self._tables, self._slopes, gradient, alpha, beta, loss.source, loss.sign
        )
        if math.isnan(value):
            finite_angles(angles, self._gate_angles)
        return value, self.circuit.chain(gradient[: self._gate_angles])

    def _checked(self, angles: ArrayLike) -> Floats:
        """The gate angles."""
        if self.circuit.ties:
            return self.circuit.gate_angles(finite_angles(angles, self.n_parameters))
        return real_vector("angles", angles, self.n_parameters)

    def _sweep_forward(self) -> None:
        for stage in self._plan.stages:
            sweeps.forward(self._vectors, self._tile, self._plan.bits, self._factors, *stage)

"""The state-vector simulator: the correlators of a circuit and their adjoint gradient, in float64.

`plan` regroups the gates once, `fusion` turns angles into factors, `sweeps` applies those to the
state, and `readout` measures the words. Memory is two to three and a half state vectors.
"""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from labs_pce.core.errors import InputError, LabsError
from labs_pce.core.limits import MAX_QUBITS, whole_number
from labs_pce.quantum.circuit import Circuit
from labs_pce.quantum.paulis import Codes
from labs_pce.quantum.simulator import fusion, plan, sweeps
from labs_pce.quantum.simulator.fusion import Amplitudes, Floats
from labs_pce.quantum.simulator.readout import Readout

__all__ = ["Encoding", "Floats", "Simulator", "finite_angles"]

_FLOAT = np.dtype(np.float64)


class Encoding(Protocol):
    """Anything that turns parameters into correlators and can be differentiated."""

    @property
    def n_parameters(self) -> int: ...

    def correlators(self, angles: Floats) -> Floats: ...

    def pullback(self, weights: Floats) -> Floats:
        """The gradient of sum_i weights_i <P_i>, at the angles last given."""


def _real_vector(name: str, values: ArrayLike, count: int) -> Floats:
    """`values` as a contiguous array of `count` floats, which kernels may read unchecked."""
    try:
        array = np.asarray(values, order="C")
    except ValueError:
        array = np.asarray(None)
    if array.dtype is _FLOAT and array.shape == (count,) and array.flags.writeable:
        return array
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a flat list of {count} real numbers")
    if array.shape != (count,):
        found = len(array) if array.ndim == 1 else f"an array of shape {array.shape}"
        raise InputError(f"{count} {name} are needed, not {found}")
    return array.astype(np.float64)


def finite_angles(angles: ArrayLike, count: int) -> Floats:
    """`angles` as an array of `count` floats, or say what is wrong with them."""
    values = _real_vector("angles", angles, count)
    for stray in np.flatnonzero(~np.isfinite(values)):
        raise InputError(f"angles[{stray}] is {values[stray]}, not a finite number")
    return values


class Simulator:
    """The Encoding by a circuit and Pauli words. One Simulator serves one thread."""

    def __init__(self, circuit: Circuit, codes: Codes) -> None:
        self.circuit, self.n_parameters = circuit, circuit.n_parameters
        qubits = whole_number("qubits", circuit.qubits, 2, MAX_QUBITS)
        self.set_codes(codes)
        self._plan = plan.plan_of(circuit, plan.TILE_QUBITS)
        self._turns = fusion.new_turns(self.n_parameters)
        self._factors = np.zeros((len(self._plan.segments), fusion.FACTORS), np.complex128)
        self._slopes = np.zeros((len(self._plan.segments), fusion.SLOPES))
        self._vectors = sweeps.new_vectors(qubits)
        tiled = qubits > plan.TILE_QUBITS
        self._tile = sweeps.new_vectors(plan.TILE_QUBITS) if tiled else self._vectors
        self._ket, self._bra = self._vectors.reshape(2, -1)[:, : 1 << qubits]
        self._has_angles = self._has_state = False

    def set_codes(self, codes: Codes) -> None:
        """Change the words. The circuit and the angles last given stay."""
        codes, qubits = np.array(codes, np.int64), self.circuit.qubits
        if codes.ndim != 1 or (codes >> 2 * qubits).any():
            raise InputError(f"codes must be a flat list of Pauli words on {qubits} qubits")
        self.codes, self._readout = codes, Readout(codes, qubits)

    def state(self, angles: ArrayLike) -> Amplitudes:
        """The state vector, with wire 0 as the most significant bit of the index."""
        self._prepare(angles)
        return self._ket * self._plan.phase

    def correlators(self, angles: ArrayLike) -> Floats:
        self._prepare(angles)
        return self._readout.measure(self._ket)

    def pullback(self, weights: ArrayLike) -> Floats:
        """The gradient of sum_i weights_i <P_i>, at the angles last given."""
        weights = _real_vector("weights", weights, len(self.codes))
        if not self._has_angles:
            raise LabsError("a gradient needs angles: call correlators first")
        if not self._has_state:
            self._sweep_forward()
        self._readout.apply(weights, self._ket, self._bra)
        self._has_state = False
        rotations, segments, bits, stages, _ = self._plan
        slopes = self._slopes
        slopes.fill(0)
        for mask, start, stop in stages[::-1]:
            sweeps.backward(
                self._vectors, self._tile, bits, self._factors, slopes, mask, start, stop
            )
        gradient = np.zeros(self.n_parameters + len(plan.FIXED_ANGLES))
        fusion.gather(self._turns, rotations, segments, self._factors, slopes, gradient)
        return gradient[: self.n_parameters]

    def _prepare(self, angles: ArrayLike) -> None:
        values = _real_vector("angles", angles, self.n_parameters)
        self._has_angles = self._has_state = False
        tables = self._plan
        # The kernel spots angles that are not finite for free; the slower check then names one.
        if not fusion.fuse(values, self._turns, tables.rotations, tables.segments, self._factors):
            finite_angles(values, self.n_parameters)
        self._has_angles = True
        self._sweep_forward()

    def _sweep_forward(self) -> None:
        bits = self._plan.bits
        for mask, start, stop in self._plan.stages:
            sweeps.forward(self._vectors, self._tile, bits, self._factors, mask, start, stop)
        self._has_state = True

"""The state-vector simulator: correlators of a circuit, and their adjoint gradient."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from labs_pce.core.bits import popcount
from labs_pce.core.compiler import kernel
from labs_pce.quantum.circuit import Circuit
from labs_pce.quantum.paulis import Codes

Floats = NDArray[np.float64]


class Encoding(Protocol):
    """Anything that turns parameters into correlators and can be differentiated."""

    @property
    def n_parameters(self) -> int: ...

    def correlators(self, angles: Floats) -> Floats: ...

    def pullback(self, weights: Floats) -> Floats:
        """The gradient of sum_i weights_i <P_i>, at the angles last given."""


class Simulator:
    """An Encoding by a circuit and Pauli words. One Simulator serves one thread."""

    def __init__(self, circuit: Circuit, codes: Codes) -> None:
        self.circuit, self.n_parameters = circuit, circuit.n_parameters
        self.set_codes(codes)
        rows: list[tuple[int, int, int, float, float]] = []
        for gate in circuit.gates:
            bits = [1 << (circuit.qubits - 1 - wire) for wire in gate.wires]
            mask, last = sum(bits), gate.parameters[-1]
            if gate.name in ("MS", "GPI", "GPI2"):
                pairs = list(zip(bits, gate.parameters, strict=False))
                fixed = {"MS": 0.0, "GPI": np.pi, "GPI2": np.pi / 2}[gate.name]
                rows += [(0, bit, p, -1.0, 0.0) for bit, p in pairs]
                rows += [(mask, 0, last, float(not fixed), fixed)]
                rows += [(0, bit, p, 1.0, 0.0) for bit, p in pairs]
            else:
                x, z = gate.name in ("RX", "RY"), gate.name != "RX"
                rows += [(mask * x, mask * z, last, 1.0, 0.0)]
        table = np.array(rows).reshape(-1, 5).T
        self._x, self._z, self._parameter = table[:3].astype(np.int64, order="C")
        self._scale, self._offset = table[3:]
        self._phase = 1j ** (sum(gate.name == "GPI" for gate in circuit.gates) % 4)

    def set_codes(self, codes: Codes) -> None:
        self.codes = np.array(codes, np.int64)

    def state(self, angles: Floats) -> NDArray[np.complex128]:
        self._turns = np.asarray(angles)[self._parameter] * self._scale + self._offset
        self._state = np.zeros(1 << self.circuit.qubits, np.complex128)
        self._state[0] = self._phase
        _forward(self._state, self._x, self._z, self._turns)
        return self._state.copy()

    def correlators(self, angles: Floats) -> Floats:
        return _measure(self.state(angles), self.codes, self.circuit.qubits)

    def pullback(self, weights: Floats) -> Floats:
        slopes = _backward(
            self._state.copy(), self._x, self._z, self._turns, self.codes, self.circuit.qubits,
            np.ascontiguousarray(weights, np.float64),
        )  # fmt: skip
        return np.bincount(self._parameter, slopes * self._scale, self.n_parameters).astype(float)


@kernel
def _pauli(state: Any, x: int, z: int) -> Any:
    out = np.empty_like(state)
    phase = (1 + 0j, 1j, -1 + 0j, -1j)[popcount(x & z) & 3]
    for i in range(len(state)):
        out[i ^ x] = phase * (1 - 2 * (popcount(i & z) & 1)) * state[i]
    return out


@kernel
def _add(state: Any, keep: float, factor: complex, other: Any) -> None:
    for i in range(len(state)):
        state[i] = keep * state[i] + factor * other[i]


@kernel
def _overlap(bra: Any, ket: Any) -> complex:
    total = 0j
    for i in range(len(bra)):
        total += bra[i].conjugate() * ket[i]
    return total


@kernel
def _forward(state: Any, x: Any, z: Any, turns: Any) -> None:
    for g in range(len(x)):
        _add(state, np.cos(turns[g] / 2), -1j * np.sin(turns[g] / 2), _pauli(state, x[g], z[g]))


@kernel
def _measure(state: Any, codes: Any, n: int) -> Any:
    out = np.empty(len(codes))
    for i in range(len(codes)):
        out[i] = _overlap(state, _pauli(state, codes[i] >> n, codes[i] & (len(state) - 1))).real
    return out


@kernel
def _backward(state: Any, x: Any, z: Any, turns: Any, codes: Any, n: int, weights: Any) -> Any:
    bra = np.zeros_like(state)
    for i in range(len(codes)):
        _add(bra, 1.0, weights[i] + 0j, _pauli(state, codes[i] >> n, codes[i] & (len(state) - 1)))
    out = np.empty(len(x))
    for g in range(len(x) - 1, -1, -1):
        turned = _pauli(state, x[g], z[g])
        out[g] = _overlap(bra, turned).imag
        _add(state, np.cos(turns[g] / 2), 1j * np.sin(turns[g] / 2), turned)
        _add(bra, np.cos(turns[g] / 2), 1j * np.sin(turns[g] / 2), _pauli(bra, x[g], z[g]))
    return out

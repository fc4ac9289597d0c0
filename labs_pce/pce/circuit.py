"""A circuit as data. The simulators, the PennyLane tape, the drawing and IonQ all read this.

Angles are in radians, and wire 0 is the most significant bit of a state's index, as in PennyLane.
With s(phi) = cos(phi) X + sin(phi) Y:

    RX, RY, RZ (theta)       exp(-i theta/2 P)
    MS (phi0, phi1, theta)   exp(-i theta/2 s(phi0) (x) s(phi1))
    GPI (phi)                s(phi)
    GPI2 (phi)               exp(-i pi/4 s(phi))
    ZZ (theta)               exp(-i theta/2 Z (x) Z)
"""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from labs_pce._kernels.arrays import Floats

ANGLE_COUNTS = {"RX": 1, "RY": 1, "RZ": 1, "MS": 3, "GPI": 1, "GPI2": 1, "ZZ": 1}

_Placement = tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class Gate:
    """`parameters` are positions in the vector of gate angles. No two gates share one."""

    name: str
    wires: tuple[int, ...]
    parameters: tuple[int, ...]


@dataclass(frozen=True)
class Formula:
    """A gate's angle: `offset`, plus scale * angles[i] for each (i, scale) in `terms`."""

    offset: float = 0.0
    terms: tuple[tuple[int, float], ...] = ()

    def __call__(self, angles: Any) -> Any:
        return sum((scale * angles[i] for i, scale in self.terms), self.offset)

    def __str__(self) -> str:
        parts = [f"θ{i}" if scale == 1 else f"{scale:.3g} θ{i}" for i, scale in self.terms]
        if self.offset or not parts:
            parts.append(f"{self.offset:.3g}")
        return " + ".join(parts).replace("+ -", "- ")


@dataclass(frozen=True)
class Ties:
    """How `count` trained angles set each gate angle, and the state's global phase."""

    count: int
    formulas: tuple[Formula, ...]
    phase: Formula

    @functools.cached_property
    def arrays(self) -> tuple[Floats, Any, Any, Floats]:
        """The offsets, then the row, column and scale of every term."""
        terms = [(row, *term) for row, f in enumerate(self.formulas) for term in f.terms]
        rows, columns, scales = map(np.array, zip(*terms, strict=True))
        return np.array([formula.offset for formula in self.formulas]), rows, columns, scales


@dataclass(frozen=True)
class Circuit:
    """Gates in the order applied to the all-zero state.

    In the built-in circuits every gate angle is trained. A user's `Ansatz` may share, scale or fix
    angles, and its `ties` say how.
    """

    qubits: int
    gates: tuple[Gate, ...]
    ties: Ties | None = None

    @classmethod
    def of(cls, qubits: int, placements: Iterable[_Placement]) -> "Circuit":
        """Number the angles of `(name, wires)` pairs in order."""
        gates, used = [], 0
        for name, wires in placements:
            gates.append(Gate(name, wires, tuple(range(used, used + ANGLE_COUNTS[name]))))
            used += ANGLE_COUNTS[name]
        return cls(qubits, tuple(gates))

    @functools.cached_property
    def n_parameters(self) -> int:
        """How many angles are trained."""
        return self.ties.count if self.ties else sum(len(gate.parameters) for gate in self.gates)

    @property
    def two_qubit_gates(self) -> int:
        return sum(len(gate.wires) == 2 for gate in self.gates)

    @functools.cached_property
    def untied(self) -> "Circuit":
        """The same gates, with every gate angle trained."""
        return Circuit(self.qubits, self.gates) if self.ties else self

    def formula(self, position: int) -> Formula:
        """How the trained angles set this gate angle."""
        return self.ties.formulas[position] if self.ties else Formula(0.0, ((position, 1.0),))

    def angle_label(self, position: int) -> str:
        return str(self.formula(position))

    def gate_angles(self, angles: Floats) -> Floats:
        if not self.ties:
            return angles
        offsets, rows, columns, scales = self.ties.arrays
        return offsets + np.bincount(rows, scales * np.asarray(angles)[columns], len(offsets))

    def chain(self, gradient: Floats) -> Floats:
        """The chain rule: from a gradient by the gate angles to one by the trained angles."""
        if not self.ties:
            return gradient
        _, rows, columns, scales = self.ties.arrays
        return np.asarray(np.bincount(columns, scales * gradient[rows], self.ties.count), float)


def _bricks(qubits: int, layer: int) -> Iterator[tuple[int, int]]:
    """Neighbours on a ring, shifted by one wire each layer. At odd n one wire sits out."""
    for first in range(layer, layer + qubits - 1, 2):
        yield first % qubits, (first + 1) % qubits


def _brickwork_layer(qubits: int, layer: int) -> Iterator[_Placement]:
    rotation = ("RZ", "RX", "RY")[layer % 3]
    yield from ((rotation, (wire,)) for wire in range(qubits))
    yield from (("MS", pair) for pair in _bricks(qubits, layer))


def _native_layer(qubits: int, layer: int) -> Iterator[_Placement]:
    for name in ("GPI", "GPI2"):
        yield from ((name, (wire,)) for wire in range(qubits))
    yield from (("ZZ", pair) for pair in _bricks(qubits, layer))


LAYERS = {"brickwork": _brickwork_layer, "native": _native_layer}


@functools.lru_cache(maxsize=32)
def ansatz_circuit(ansatz: str, qubits: int, depth: int) -> Circuit:
    """`depth` layers of the ansatz named in LAYERS."""
    layers = (LAYERS[ansatz](qubits, layer) for layer in range(depth))
    return Circuit.of(qubits, (placement for layer in layers for placement in layer))


# A rule is (shift, weight) pairs, each used with both signs. A correlator has one frequency in a
# rotation's angle and in a GPI's phase, but two in the phase of a GPI2 or an MS gate.
_ROTATION = ((np.pi / 2, 0.5),)
_GPI_PHASE = ((np.pi / 4, 1.0),)
_PHASE = ((np.pi / 4, (2 + np.sqrt(2)) / 4), (3 * np.pi / 4, (np.sqrt(2) - 2) / 4))
_RULES: dict[str, list[tuple[tuple[float, float], ...]]] = {
    "GPI": [_GPI_PHASE],
    "GPI2": [_PHASE],
    "MS": [_PHASE, _PHASE, _ROTATION],
}


def shifted_circuits(circuit: Circuit) -> list[tuple[int, float, float]]:
    """The gate angle, shift and weight of each circuit in a parameter-shift gradient."""
    return [
        (parameter, sign * shift, sign * weight)
        for gate in circuit.gates
        for parameter, rule in zip(gate.parameters, _RULES.get(gate.name, [_ROTATION]), strict=True)
        if circuit.formula(parameter).terms
        for shift, weight in rule
        for sign in (1, -1)
    ]

"""Circuits in Forte's native gates, and the exact translation to them.

Here, as at IonQ, every angle is in turns: phases lie in [0, 1], and ZZ angles in [0, 1/4].
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce._kernels.simulator import Simulator
from labs_pce.errors import InputError
from labs_pce.formats.documents import Document, entry
from labs_pce.limits import one_of, real_number, whole_number
from labs_pce.pce.circuit import Circuit

FORTE_QUBITS = 36

_READOUT_PHASES = {"X": 0.75, "Y": 0.0}

Operation = tuple[str, Sequence[int], Sequence[float]]
"""A gate of quantum.circuit: its name, its wires, and its angles in turns."""


class NativeGate(NamedTuple):
    name: str  # GPI, GPI2 or ZZ
    wires: tuple[int, ...]
    turns: float


@dataclass(frozen=True)
class NativeCircuit:
    """Gates in the order applied to the all-zero state."""

    qubits: int
    gates: tuple[NativeGate, ...]

    @property
    def two_qubit_gates(self) -> int:
        return sum(gate.name == "ZZ" for gate in self.gates)

    @property
    def one_qubit_gates(self) -> int:
        return len(self.gates) - self.two_qubit_gates

    @property
    def radians(self) -> NDArray[np.float64]:
        return np.array([math.tau * gate.turns for gate in self.gates])

    def simulator(self) -> Simulator:
        """The compiled simulator of these gates; it takes `radians`."""
        circuit = Circuit.of(self.qubits, ((gate.name, gate.wires) for gate in self.gates))
        return Simulator(circuit, np.zeros(0, np.int64))

    def probabilities(self) -> NDArray[np.float64]:
        """The chance of each outcome without noise, with wire 0 as the most significant bit."""
        if self.qubits == 1:
            # The simulator works on pairs of wires.
            return NativeCircuit(2, self.gates).probabilities()[::2]
        return np.abs(self.simulator().state(self.radians)) ** 2

    def as_input(self) -> Document:
        """The `input` of an IonQ job."""
        gates = [
            {"gate": "zz", "targets": list(wires), "angle": turns}
            if name == "ZZ"
            else {"gate": name.lower(), "target": wires[0], "phase": turns}
            for name, wires, turns in self.gates
        ]
        return {"gateset": "native", "qubits": self.qubits, "circuit": gates}

    @classmethod
    def from_input(cls, document: Any) -> "NativeCircuit":
        qubits = whole_number("qubits", entry(document, "qubits", int), 1, FORTE_QUBITS)
        return cls(qubits, tuple(_gate(gate, qubits) for gate in entry(document, "circuit", list)))


def _gate(document: Any, qubits: int) -> NativeGate:
    name = one_of("a gate", entry(document, "gate"), ("gpi", "gpi2", "zz")).upper()
    if name == "ZZ":
        targets = [entry({"target": t}, "target", int) for t in entry(document, "targets", list)]
        turns = real_number("a zz angle", entry(document, "angle"), 0, 0.25)
        if len(targets) != 2 or targets[0] == targets[1]:
            raise InputError("a zz gate needs two different targets")
    else:
        targets = [entry(document, "target", int)]
        turns = real_number("a phase", entry(document, "phase"), 0, 1)
    return NativeGate(
        name, tuple(whole_number("a target", t, 0, qubits - 1) for t in targets), turns
    )


def to_native(circuit: Circuit, angles: ArrayLike, basis: str | None = None) -> NativeCircuit:
    """`translate`, for a circuit of either ansatz with its angles in radians."""
    turns = (np.asarray(angles, np.float64) / math.tau).tolist()
    operations = (
        (gate.name, gate.wires, [turns[index] for index in gate.parameters])
        for gate in circuit.gates
    )
    return translate(circuit.qubits, operations, basis)


def translate(qubits: int, operations: Iterable[Operation], basis: str | None) -> NativeCircuit:
    """Native gates that prepare the same state, up to a global phase.

    With a `basis`, a letter a wire, they go on to turn that basis into Z, so that bit 0 means +1.
    """
    writer = _Writer(qubits)
    for name, wires, turns in operations:
        writer.add(name, tuple(wires), turns)
    for wire in range(qubits):
        if basis is None:
            writer.pay_rotation(wire)
        elif basis[wire] in _READOUT_PHASES:
            writer.pulse("GPI2", wire, _READOUT_PHASES[basis[wire]])
    if not writer.gates:
        # IonQ refuses an empty circuit.
        writer.gates += [NativeGate("GPI", (0,), 0.0)] * 2
    return NativeCircuit(qubits, tuple(writer.gates))


class _Writer:
    """Z rotations cost no gate: each wire owes one, which shifts the phases of its later pulses."""

    def __init__(self, qubits: int) -> None:
        self.gates: list[NativeGate] = []
        self._owed = [0.0] * qubits

    def add(self, name: str, wires: tuple[int, ...], turns: Sequence[float]) -> None:
        if name in ("GPI", "GPI2"):
            self.pulse(name, wires[0], turns[0])
        elif name == "RZ":
            self._owed[wires[0]] += turns[0]
        elif name == "ZZ":
            self._zz(wires, turns[0])
        elif name == "MS":
            # Half a turn on one axis negates the angle, which spares _zz two pulses.
            first, second, angle = turns
            if math.remainder(angle, 0.5) < 0:
                first, angle = first + 0.5, -angle
            self._about_axes("ZZ", wires, (first, second), angle)
        else:
            self._about_axes("RZ", wires, ({"RX": 0.0, "RY": 0.25}[name],), turns[0])

    def pulse(self, name: str, wire: int, phase: float) -> None:
        self.gates.append(NativeGate(name, (wire,), (phase - self._owed[wire]) % 1.0))

    def pay_rotation(self, wire: int) -> None:
        """GPI(0) and then GPI(a/2) make a Z rotation by a."""
        owed, self._owed[wire] = self._owed[wire] % 1.0, 0.0
        if owed:
            self.pulse("GPI", wire, 0.0)
            self.pulse("GPI", wire, owed / 2)

    def _about_axes(
        self, rotation: str, wires: tuple[int, ...], axes: Sequence[float], angle: float
    ) -> None:
        """Turn axes of the equator to Z, rotate about Z, and turn them back."""
        for wire, axis in zip(wires, axes, strict=True):
            self.pulse("GPI2", wire, axis - 0.25)
        self.add(rotation, wires, [angle])
        for wire, axis in zip(wires, axes, strict=True):
            self.pulse("GPI2", wire, axis + 0.25)

    def _zz(self, wires: tuple[int, ...], angle: float) -> None:
        """Half a turn of ZZ is Z on both wires; a GPI on either side negates what remains."""
        rest = math.remainder(angle, 0.5)
        if round(2 * (angle - rest)) % 2:
            for wire in wires:
                self._owed[wire] += 0.5
        flip = [NativeGate("GPI", wires[:1], 0.0)] * (rest < 0)
        self.gates += [*flip, NativeGate("ZZ", wires, abs(rest)), *flip]

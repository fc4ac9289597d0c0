"""Circuits in Forte's native gates: the exact translation to them, IonQ's JSON, and OpenQASM.

Here, as at IonQ, every angle is in turns: phases lie in [0, 1], and ZZ angles in [0, 1/4].
"""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import ArrayLike

from labs_pce.errors import InputError
from labs_pce.formats.documents import Document, checked
from labs_pce.hardware.readout import measurement_bases
from labs_pce.limits import real_number
from labs_pce.pce.circuit import Circuit
from labs_pce.pce.model import Model

FORTE_QUBITS = 36

_READOUT_PHASES = {"X": 0.75, "Y": 0.0}
_QASM_HEADER = """OPENQASM 2.0;
include "qelib1.inc";
// IonQ's native gates, up to a global phase, with angles in radians.
gate gpi(phi) a { u3(pi, phi, pi - phi) a; }
gate gpi2(phi) a { u3(pi / 2, phi - pi / 2, pi / 2 - phi) a; }
gate zz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }"""

Operation = tuple[str, Sequence[int], Sequence[float]]
"""A gate of `pce.circuit`: its name, its wires, and its angles in turns."""


class NativeGate(NamedTuple):
    name: str  # GPI, GPI2 or ZZ
    wires: tuple[int, ...]
    turns: float


Gates = tuple[NativeGate, ...]


class NativeCircuit(NamedTuple):
    """The `body` prepares a state, and the one-qubit gates of the `ending` choose a basis.

    A model may need hundreds of bases. Their circuits share one body, which is simulated once.
    """

    qubits: int
    body: Gates
    ending: Gates = ()

    @property
    def gates(self) -> Gates:
        return self.body + self.ending

    @property
    def two_qubit_gates(self) -> int:
        return sum(gate.name == "ZZ" for gate in self.body)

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
        stored = checked(document, _Input)
        gates = []
        for gate in stored.circuit:
            is_zz = gate.gate == "zz"
            wires, turns = (gate.targets, gate.angle) if is_zz else ((gate.target,), gate.phase)
            if len(set(wires).intersection(range(stored.qubits))) != len(wires):
                raise InputError(f"a gate's targets must be different, and below {stored.qubits}")
            turns = real_number("a gate's turns", turns, 0, 0.25 if is_zz else 1)
            gates.append(NativeGate(gate.gate.upper(), wires, turns))
        return cls(stored.qubits, tuple(gates))


class _Gate(Struct):
    """ZZ has `targets` and an `angle`, and the others a `target` and a `phase`."""

    gate: Literal["gpi", "gpi2", "zz"]
    target: int = -1
    targets: tuple[int, int] = (-1, -1)
    phase: float = math.nan
    angle: float = math.nan


class _Input(Struct):
    qubits: Annotated[int, Meta(ge=1, le=FORTE_QUBITS)]
    circuit: list[_Gate]


def to_native(
    circuit: Circuit, angles: ArrayLike, bases: Sequence[str | None]
) -> list[NativeCircuit]:
    """`translate`, for a circuit of any ansatz with its angles in radians."""
    turns = (circuit.gate_angles(np.asarray(angles, np.float64)) / math.tau).tolist()
    operations = (
        (gate.name, gate.wires, [turns[index] for index in gate.parameters])
        for gate in circuit.gates
    )
    return translate(circuit.qubits, operations, bases)


def translate(
    qubits: int, operations: Iterable[Operation], bases: Sequence[str | None]
) -> list[NativeCircuit]:
    """For each basis, native gates that prepare the same state and then turn that basis into Z.

    A basis has a letter a wire, and bit 0 then means +1. None leaves the state as it is, up to a
    global phase.
    """
    writer = _Writer([0.0] * qubits)
    for name, wires, turns in operations:
        writer.add(name, tuple(wires), turns)
    body = tuple(writer.gates)
    nothing = (NativeGate("GPI", (0,), 0.0),) * 2  # IonQ refuses an empty circuit.
    endings = map(writer.ending, bases)
    return [NativeCircuit(qubits, body, end if body or end else nothing) for end in endings]


class _Writer:
    """Z rotations are virtual: each turns its wire's frame, and so the phases of later pulses."""

    def __init__(self, frames: Sequence[float]) -> None:
        self.gates: list[NativeGate] = []
        self._frames = list(frames)

    def add(self, name: str, wires: tuple[int, ...], turns: Sequence[float]) -> None:
        if name in ("GPI", "GPI2"):
            self.pulse(name, wires[0], turns[0])
        elif name == "RZ":
            self._frames[wires[0]] += turns[0]
        elif name == "ZZ":
            self._zz(wires, turns[0])
        elif name == "MS":
            # Half a turn on one axis negates the angle, which spares _zz two pulses.
            first, second, angle = turns
            if math.remainder(angle, 0.5) < 0:
                first += 0.5
                angle = -angle
            self._about_axes("ZZ", wires, (first, second), angle)
        else:
            self._about_axes("RZ", wires, ({"RX": 0.0, "RY": 0.25}[name],), turns[0])

    def pulse(self, name: str, wire: int, phase: float) -> None:
        self.gates.append(NativeGate(name, (wire,), (phase - self._frames[wire]) % 1.0))

    def ending(self, basis: str | None) -> Gates:
        last = _Writer(self._frames)
        for wire, frame in enumerate(self._frames):
            if basis is None and frame % 1.0:
                # GPI(0) and then GPI(a/2) make a Z rotation by a.
                last.gates += [NativeGate("GPI", (wire,), phase) for phase in (0.0, frame % 1 / 2)]
            elif basis is not None and basis[wire] in _READOUT_PHASES:
                last.pulse("GPI2", wire, _READOUT_PHASES[basis[wire]])
        return tuple(last.gates)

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
                self._frames[wire] += 0.5
        flip = [NativeGate("GPI", wires[:1], 0.0)] if rest < 0 else []
        self.gates += [*flip, NativeGate("ZZ", wires, abs(rest)), *flip]


def native_circuit(model: Model, angles: ArrayLike, basis: str | None = None) -> NativeCircuit:
    """The model in native gates. `basis` is one letter for all wires, or a letter a wire."""
    model.expectations(angles)  # Checks the angles.
    if basis is not None:
        basis = str(basis).upper() * (model.qubits if len(str(basis)) == 1 else 1)
        if len(basis) != model.qubits or set(basis) - set("XYZ"):
            raise InputError(f"the basis must be X, Y or Z, or {model.qubits} such letters")
    return to_native(model.circuit, angles, [basis])[0]


def to_qasm(model: Model, angles: ArrayLike, *, basis: str | None = None) -> str:
    """A model as an OpenQASM 2.0 program of Forte's native gates.

    Parameters
    ----------
    model, angles
        A model of any problem and ansatz, and its angles.
    basis : str, optional
        End by measuring in X, Y or Z, or in a letter for each qubit. A comment in the program
        lists the bases that the model's Pauli words need.

    Examples
    --------
    >>> from labs_pce import Model, hardware
    >>> model = Model(13, depth=2)
    >>> hardware.to_qasm(model, model.random_angles(), basis="X").splitlines()[-1]
    'measure q -> c;'
    """
    circuit = native_circuit(model, angles, basis)
    lines = [
        _QASM_HEADER,
        f"// Words, with letter i on q[i]: {' '.join(model.paulis)}",
        f"// Bases that measure them: {' '.join(measurement_bases(model.paulis))}",
        f"qreg q[{model.qubits}];",
    ]
    for name, wires, turns in circuit.gates:
        targets = ", ".join(f"q[{wire}]" for wire in wires)
        lines.append(f"{name.lower()}({math.tau * turns:.16f}) {targets};")
    if basis is not None:
        lines += [f"creg c[{model.qubits}];", "measure q -> c;"]
    return "\n".join(lines) + "\n"

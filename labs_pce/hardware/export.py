"""A trained model in native gates, and as OpenQASM 2.0."""

import math

from numpy.typing import ArrayLike

from labs_pce.errors import InputError
from labs_pce.hardware.native import NativeCircuit, to_native
from labs_pce.hardware.readout import measurement_bases
from labs_pce.pce.model import Model

_HEADER = """OPENQASM 2.0;
include "qelib1.inc";
// IonQ's native gates, up to a global phase, with angles in radians.
gate gpi(phi) a { u3(pi, phi, pi - phi) a; }
gate gpi2(phi) a { u3(pi / 2, phi - pi / 2, pi / 2 - phi) a; }
gate zz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }"""


def native_circuit(model: Model, angles: ArrayLike, basis: str | None = None) -> NativeCircuit:
    """The model in native gates. `basis` is one letter for all wires, or a letter a wire."""
    model.expectations(angles)  # Checks the angles.
    if basis is not None:
        basis = basis.upper() * (model.qubits if len(basis) == 1 else 1)
        if len(basis) != model.qubits or set(basis) - set("XYZ"):
            raise InputError(f"the basis must be X, Y or Z, or {model.qubits} such letters")
    return to_native(model.circuit, angles, basis)


def to_qasm(model: Model, angles: ArrayLike, *, basis: str | None = None) -> str:
    """A program that prepares the model's state and, given a `basis`, measures in it."""
    circuit = native_circuit(model, angles, basis)
    lines = [
        _HEADER,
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

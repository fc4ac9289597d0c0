"""The native ansatz as brickwork with tied angles, which the lanes can run.

Up to a phase, GPI(a) and then GPI2(b) is RZ(b - 2a), RX(-pi/2), RZ(b). The last RZ commutes with ZZ
and joins the next layer's first. In a frame that turns with each RX, Z points along +X, -Y, -X, +Y
in turn, so the RZ become RX or RY, and each ZZ an MS gate with fixed phases.
"""

import math

from labs_pce.pce.circuit import Circuit, Formula, Ties

_QUARTER = math.pi / 2


def as_brickwork(native: Circuit) -> Circuit:
    """A circuit of two more layers that makes the same state from the same angles."""
    qubits = native.qubits
    width = 2 * qubits + qubits // 2
    layers = [native.gates[i : i + width] for i in range(0, len(native.gates), width)]
    placements: list[tuple[str, tuple[int, ...]]] = []
    formulas: list[Formula] = []

    def add(name: str, wires: tuple[int, ...], *angles: Formula) -> None:
        placements.append((name, wires))
        formulas.extend(angles)

    carried: list[int] = []
    for turn, gates in enumerate(layers, -len(layers)):
        is_y, sign = turn % 2, (1, -1, -1, 1)[turn % 4]
        angles = [gate.parameters[0] for gate in gates]
        for wire in range(qubits):
            if carried:
                a, b = angles[wire], angles[qubits + wire]
                terms = (a, -2.0 * sign), (b, sign), (carried[wire], sign)
                add("RY" if is_y else "RX", (wire,), Formula(0.0, terms))
            else:
                # The first RZ is only a phase. Its place takes the start into the frame.
                add("RX" if is_y else "RY", (wire,), Formula(_QUARTER * (-sign if is_y else sign)))
        carried = angles[qubits : 2 * qubits]
        phase = Formula(0.0 if is_y else _QUARTER)
        for gate in gates[2 * qubits :]:
            add("MS", gate.wires, phase, phase, Formula(0.0, ((gate.parameters[0], 1.0),)))

    leaving_frame = "RY", [Formula(-_QUARTER)] * qubits
    last_turns = "RZ", [Formula(0.0, ((b, 1.0),)) for b in carried]
    for name, rotations in (leaving_frame, last_turns):
        for wire, rotation in enumerate(rotations):
            add(name, (wire,), rotation)
        for wire in range(0, qubits - 1, 2):
            add("MS", (wire, wire + 1), Formula(), Formula(), Formula())
    ties = Ties(native.n_parameters, tuple(formulas), Formula())
    return Circuit(qubits, Circuit.of(qubits, placements).gates, ties)

"""The parameter-shift rule of each gate."""

import numpy as np

from labs_pce.quantum.circuit import Circuit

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
    """The parameter, shift and weight of each shifted circuit."""
    return [
        (parameter, sign * shift, sign * weight)
        for gate in circuit.gates
        for parameter, rule in zip(gate.parameters, _RULES.get(gate.name, [_ROTATION]), strict=True)
        for shift, weight in rule
        for sign in (1, -1)
    ]

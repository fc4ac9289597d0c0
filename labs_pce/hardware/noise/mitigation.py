"""Undoing depolarising noise: rescaling, and zero-noise extrapolation."""

from collections.abc import Mapping, Sequence

import numpy as np

from labs_pce.hardware.native import NativeCircuit, NativeGate
from labs_pce.hardware.noise.model import damping
from labs_pce.hardware.readout import Estimates
from labs_pce.pce.paulis import to_codes

NOISE_SCALES = {"none": (1,), "rescale": (1,), "zne": (1, 3)}
"""For each mitigation, the multiples of the device's noise at which it measures."""


def amplified(circuit: NativeCircuit, scale: int) -> NativeCircuit:
    """The same unitary with `scale` (odd) times the noise: each gate is undone and done again."""
    gates: list[NativeGate] = []
    for gate in circuit.gates:
        gates += [gate, *(scale // 2 * [*_inverse(gate), gate])]
    return NativeCircuit(circuit.qubits, tuple(gates))


def _inverse(gate: NativeGate) -> list[NativeGate]:
    if gate.name == "ZZ":
        flip = NativeGate("GPI", gate.wires[:1], 0.0)
        return [flip, gate, flip]
    return [gate if gate.name == "GPI" else gate._replace(turns=(gate.turns + 0.5) % 1.0)]


def mitigated(
    mitigation: str, by_scale: Mapping[int, Estimates], circuit: NativeCircuit, words: Sequence[str]
) -> Estimates:
    """Correlators from those measured at each noise scale; `circuit` is one that ran at scale 1."""
    values, errors = by_scale[1]
    if mitigation == "rescale":
        surviving = damping(circuit, to_codes(words))
        values, errors = values / surviving, errors / surviving
    elif mitigation == "zne":
        # The straight line through scales 1 and 3, at 0.
        tripled, tripled_errors = by_scale[3]
        values, errors = (3 * values - tripled) / 2, np.hypot(3 * errors, tripled_errors) / 2
    return Estimates(np.clip(values, -1, 1), errors)

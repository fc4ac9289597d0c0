"""IonQ's published `forte-1` noise model, and a quick estimate of what it does to correlators.

After each gate the state of that gate's qubits is replaced, with probability r, by the maximally
mixed one. The rates are those of IonQ's guide "Simulation with noise models". The model has no
readout error and no coherent error, so we call results Forte-like.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from labs_pce.hardware.native import NativeCircuit
from labs_pce.pce.paulis import Codes

DEPOLARISING_RATES = {"GPI": 0.00026667, "GPI2": 0.00026667, "ZZ": 0.00494933}


def damping(circuit: NativeCircuit, codes: Codes) -> NDArray[np.float64]:
    """About what fraction of each word's correlator survives the noise.

    This is the best single factor for a word if the one-qubit gates are taken as random. Then only
    the wires that a word acts on matter, and the work is that of one state vector.
    """
    supports = (codes >> circuit.qubits | codes) % 2**circuit.qubits
    return _damping_by_support(circuit)[supports]


@functools.lru_cache(maxsize=2)
def _damping_by_support(circuit: NativeCircuit) -> NDArray[np.float64]:
    # For each set of wires, the sum over the words on it of (exact correlator)^2, and of
    # (exact correlator) * (noisy correlator).
    exact, mixed = np.ones((2, *(2,) * circuit.qubits))
    for name, wires, turns in circuit.gates:
        if name == "ZZ":
            exact, mixed = (_spread(moments, wires, turns) for moments in (exact, mixed))
        on_wires = np.moveaxis(mixed, wires, range(len(wires)))
        on_wires *= 1 - DEPOLARISING_RATES[name]
        on_wires[(0,) * len(wires)] /= 1 - DEPOLARISING_RATES[name]
    return (mixed / exact).ravel()


def _spread(
    moments: NDArray[np.float64], wires: tuple[int, ...], turns: float
) -> NDArray[np.float64]:
    """ZZ trades two of the three words on one wire with two of the nine on both."""
    traded = 2 * np.sin(2 * np.pi * turns) ** 2
    grow, shrink = traded / 3, traded / 9
    matrix = np.array(
        [
            [1, 0, 0, 0],
            [0, 1 - grow, 0, shrink],
            [0, 0, 1 - grow, shrink],
            [0, grow, grow, 1 - 2 * shrink],
        ]
    )
    spread = np.tensordot(matrix.reshape(2, 2, 2, 2), moments, ((2, 3), wires))
    return np.moveaxis(spread, (0, 1), wires)

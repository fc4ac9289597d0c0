"""The Forte-like backend against PennyLane's default.mixed, and the paper's whole experiment.

python -m benchmarks.noise
"""

import itertools
import math
import subprocess
import sys
import time

import numpy as np
import pennylane as qml
import psutil

from benchmarks.timing import format_seconds, print_machine, seconds_per_call
from labs_pce import Model, hardware
from labs_pce.hardware.native import NativeCircuit, to_native
from labs_pce.hardware.noise import DEPOLARISING_RATES, probabilities

QUBITS = 8
COMMAND = "hardware run 120 --backend local-forte-1 --shots 4000 --no-sharpen"


def mixed_tape(circuit: NativeCircuit) -> qml.tape.QuantumScript:
    paulis = [qml.matrix(pauli(0)) for pauli in (qml.I, qml.X, qml.Y, qml.Z)]
    share = DEPOLARISING_RATES["ZZ"] / 16
    pairs = zip([1 - 15 * share, *[share] * 15], itertools.product(paulis, repeat=2), strict=True)
    kraus = [math.sqrt(weight) * np.kron(*pair) for weight, pair in pairs]
    gates = []
    for name, wires, turns in circuit.gates:
        if name == "ZZ":
            gates += [qml.IsingZZ(math.tau * turns, wires), qml.QubitChannel(kraus, wires)]
        else:
            unitary = qml.QubitUnitary(getattr(hardware, name).compute_matrix(turns), wires)
            gates += [unitary, qml.DepolarizingChannel(0.75 * DEPOLARISING_RATES[name], wires)]
    return qml.tape.QuantumScript(gates, [qml.probs(wires=range(circuit.qubits))])


def compare() -> None:
    model = Model(60, qubits=QUBITS, depth=10, ansatz="native", paulis="k-body")
    (circuit,) = to_native(model.circuit, model.random_angles(), ["X" * QUBITS])
    tape = mixed_tape(circuit)
    device = qml.device("default.mixed", wires=QUBITS)
    rivals = {
        "ours": lambda: next(probabilities([circuit], gate_noise=True)),
        "default.mixed": lambda: device.execute(tape),
    }
    ours, theirs = seconds_per_call(rivals, rounds=1).values()
    print(
        f"One noisy circuit, {QUBITS} qubits, depth 10: {format_seconds(ours)}, "
        f"default.mixed {format_seconds(theirs)}, ratio {theirs / ours:.0f}"
    )


def whole_command() -> None:
    start = time.perf_counter()
    peak = 0
    words = [sys.executable, "-m", "labs_pce", *COMMAND.split()]
    process = psutil.Popen(words, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        sys.exit(f"labs-pce {COMMAND} failed")
    print(f"labs-pce {COMMAND}: {time.perf_counter() - start:.1f} s, {peak / 2**20:.0f} MiB")


if __name__ == "__main__":
    print_machine()
    compare()
    whole_command()

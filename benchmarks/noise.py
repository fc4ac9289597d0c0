"""The Forte-like backend against PennyLane's default.mixed, and training under noise.

python -m benchmarks.noise [gates | steps | devices | gradient | honesty]...
"""

import gc
import itertools
import math
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from scipy.stats import sem

from benchmarks.timing import format_seconds, print_machine, seconds_per_call
from labs_pce import Model, hardware
from labs_pce.hardware.native import NativeCircuit, to_native
from labs_pce.hardware.noise import DEPOLARISING_RATES, probabilities
from labs_pce.hardware.training import experiment_settings
from labs_pce.paper.experiment import descent
from labs_pce.pce.settings import Settings
from labs_pce.problem.records import merit_factor_of
from labs_pce.search.trainer import Trainer

QUBITS = 8
LENGTHS = (45, 120)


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


def gates() -> None:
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


def print_ratios(title: str, rivals: Mapping[str, Callable[[], object]], rounds: int = 25) -> None:
    """The CPU time of each rival, and its ratio to the first's."""
    gc.freeze()  # A sweep of all that is imported would outweigh the call that it fell in.
    times = seconds_per_call(rivals, rounds=rounds, seconds=0.04, clock=time.process_time)
    first = next(iter(times.values()))
    shown = (f"{name} {format_seconds(t)} ({t / first:.2f})" for name, t in times.items())
    print(f"{title}: {', '.join(shown)}", flush=True)


def our_step(settings: Settings, **noise: Any) -> Callable[[], object]:
    """One of 200 steps of Adam, with its share of the restart."""
    return partial(next, Trainer(settings.replace(optimizer="adam", steps=200, **noise)).restarts())


def plain_loss(model: Model, correlators: Any) -> Any:
    signs = qml.math.tanh(model.settings.alpha * qml.math.stack(correlators))
    later = np.add.outer(np.arange(1, model.length), np.arange(model.length))
    sidelobes = qml.numpy.dot(qml.numpy.concatenate([signs, np.zeros(model.length)])[later], signs)
    return qml.math.sum(sidelobes**2) - model.settings.beta * qml.math.sum(signs**2)


def plain_step(model: Model, device: Any) -> Callable[[], object]:
    qnode, optimiser = model.qnode(device), qml.AdamOptimizer()
    angles = qml.numpy.array(model.random_angles())
    assert np.isclose(plain_loss(model, qnode(angles)), model.loss(angles))
    return partial(optimiser.step_and_cost, lambda point: plain_loss(model, qnode(point)), angles)


def steps() -> None:
    for length in LENGTHS:
        for name, settings in (
            ("solve's", Settings.of_descent(length)),
            ("the experiment's", experiment_settings(length, optimizer="adam")),
        ):
            rivals = {
                "noiseless": our_step(settings),
                "shots": our_step(settings, shots=1000),
                "and gate noise": our_step(settings, shots=1000, backend="local-forte-1"),
            }
            print_ratios(f"N = {length}, {name} circuit", rivals)


def devices() -> None:
    for length in LENGTHS:
        settings = experiment_settings(length, optimizer="adam")
        model, _ = hardware.train(length)
        for name in ("default.qubit", "lightning.qubit"):
            device = qml.device(name, wires=model.qubits)
            rivals = {
                "plain": plain_step(model, device),
                "ours": our_step(settings, backend=device),
            }
            print_ratios(f"N = {length}, {name}", rivals, rounds=11)


def gradient() -> None:
    for model in map(Model, LENGTHS):
        angles = model.random_angles()
        tensor = qml.numpy.array(angles)
        rivals = {
            "loss_and_gradient": partial(model.loss_and_gradient, angles),
            "qml.grad of a sum": partial(qml.grad(qml.numpy.sum), tensor),
            "qml.grad of the loss": partial(qml.grad(model.loss), tensor),
        }
        print_ratios(f"N = {model.length}", rivals)


def honesty() -> None:
    """The merit factor of the last state, under the quick model and from sampled bitstrings."""
    length, starts = 18, 300
    for shots, sampled in [(None, False), *itertools.product((10, 100), (False, True))]:
        rows = (descent(1, n, length, sampled, depth=4, shots=shots)[1] for n in range(starts))
        merits = [merit_factor_of(length, row["final_energy"]) for row in rows]
        kind = "sampled" if sampled else "quick"
        print(f"{shots} shots, {kind}: {np.mean(merits):.2f} ± {sem(merits):.2f}", flush=True)


if __name__ == "__main__":
    print_machine()
    parts = {part.__name__: part for part in (gates, steps, devices, gradient, honesty)}
    for part in sys.argv[1:] or parts:
        parts[part]()

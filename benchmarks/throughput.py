"""Whole PCE searches against Qulacs, on one core; and two workers against one.

Our side counts everything: Pauli sets, loss, optimiser, decoding and bookkeeping. Qulacs is charged
only for a loss and its gradient.

python -m benchmarks.throughput [short | own-loss | annealed]
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numba
import numpy as np
from pennylane import numpy as pnp

import labs_pce
from benchmarks.peers import qulacs_evaluation
from benchmarks.timing import format_seconds, print_machine, seconds_per_call
from labs_pce._kernels.simd.floats import aligned_zeros, rows_of_eight
from labs_pce._kernels.simulator import Simulator
from labs_pce.pce.words import to_codes

SHORT_LENGTH, SHORT_ROUNDS, SECONDS = 45, 11, 1.0
LONG_LENGTH, LONG_ROUNDS, QUBITS, DEPTH, STEPS = 1001, 7, 9, 90, 10_000
PEAK_TURNS, PEAK_SUMS = 100_000, 10


def seconds_per_evaluation(workers: int, seed: int, loss: Any = None) -> float:
    result = labs_pce.solve(
        SHORT_LENGTH, seed=seed, target=0, seconds=SECONDS, workers=workers, loss=loss
    )
    return result.seconds / result.evaluations


def short() -> None:
    """The paper's search. Two processes share nothing, so they show what a second core can give."""
    model = labs_pce.Model(SHORT_LENGTH)
    qulacs, angles = qulacs_evaluation(model), model.random_angles()
    seconds_per_evaluation(1, 0)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        rounds = [
            (
                seconds_per_call({"qulacs": lambda: qulacs(angles)}, rounds=3)["qulacs"],
                seconds_per_evaluation(1, seed),
                seconds_per_evaluation(2, seed),
                1 / sum(1 / t for t in processes.map(seconds_per_evaluation, (1, 1), (seed, seed))),
            )
            for seed in range(SHORT_ROUNDS)
        ]
    for name, times in (("median", np.median(rounds, axis=0)), ("best", np.min(rounds, axis=0))):
        peer, one, two, apart = times
        print(f"N = {SHORT_LENGTH}, 4 qubits, depth 15; the {name} of {SHORT_ROUNDS} rounds")
        print(f"  Qulacs, one loss and gradient {format_seconds(peer):>9}")
        print(f"  whole search, one worker      {format_seconds(one):>9}{peer / one:7.0f} x Qulacs")
        for label, seconds in (("two workers", two), ("two processes", apart)):
            print(f"  {label:30}{format_seconds(seconds):>9}{one / seconds:7.2f} x one worker")


def through_autograd(correlators: Any, alpha: float, beta: float) -> Any:
    y = alpha * correlators / pnp.sqrt(1 + (alpha * correlators) ** 2)
    return labs_pce.soft_energy(y) - beta * pnp.dot(y, y)


def with_its_gradient(correlators: Any, alpha: float, beta: float) -> Any:
    scaled = alpha * correlators
    shrink = 1 / np.sqrt(1 + scaled * scaled)
    y = scaled * shrink
    energy, slopes = labs_pce.soft_energy(y, gradient=True)
    return energy - beta * (y @ y), (slopes - 2 * beta * y) * (alpha * shrink**3)


def own_loss() -> None:
    """The paper's search with another soft sign, written as a user would write it."""
    model = labs_pce.Model(SHORT_LENGTH)
    qulacs, angles = qulacs_evaluation(model), model.random_angles()
    losses = through_autograd, with_its_gradient
    rounds = [
        (
            seconds_per_call({"qulacs": lambda: qulacs(angles)}, rounds=3)["qulacs"],
            *(seconds_per_evaluation(1, seed, loss=loss) for loss in losses),
        )
        for seed in range(SHORT_ROUNDS)
    ]
    peer, *ours = np.median(rounds, axis=0)
    print(f"N = {SHORT_LENGTH} with a loss of one's own; the median of {SHORT_ROUNDS} rounds")
    print(f"  Qulacs, one loss and gradient {format_seconds(peer):>9}")
    for loss, seconds in zip(losses, ours, strict=True):
        label = loss.__name__.replace("_", " ")
        print(f"  {label:30}{format_seconds(seconds):>9}{peer / seconds:7.1f} x Qulacs")


@numba.njit
def multiply_adds(array: Any) -> None:
    """Independent multiply-adds on eight float32 lanes, as fast as the processor can do them."""
    r = rows_of_eight(array)
    a, b, c, d, e, f, g, h, i, j = r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8], r[9]
    t = r[PEAK_SUMS]
    for _ in range(PEAK_TURNS):
        a, b, c, d, e = a * t + t, b * t + t, c * t + t, d * t + t, e * t + t
        f, g, h, i, j = f * t + t, g * t + t, h * t + t, i * t + t, j * t + t
    r[0] = a + b + c + d + e + f + g + h + i + j


def annealed() -> None:
    """One whole schedule, from the call of `solve` to its return."""
    model = labs_pce.Model(LONG_LENGTH, qubits=QUBITS, depth=DEPTH, alpha=60)
    qulacs, angles = qulacs_evaluation(model), model.random_angles()
    simulator = Simulator(model.circuit, to_codes(model.paulis), exact=False)
    zeros = aligned_zeros(PEAK_SUMS + 1)

    def search() -> None:
        result = labs_pce.solve(
            LONG_LENGTH,
            preset="annealed",
            qubits=QUBITS,
            depth=DEPTH,
            steps=STEPS,
            max_evaluations=STEPS,
            target=0,
            seed=1,
        )
        if result.evaluations != STEPS:
            raise RuntimeError(f"the search made {result.evaluations} evaluations, not {STEPS}")

    times = seconds_per_call(
        {
            "Qulacs, one loss and gradient": lambda: qulacs(angles),
            "Model.loss_and_gradient": lambda: model.loss_and_gradient(angles),
            "whole search, one step": search,
            "its simulator alone": lambda: simulator.pullback(simulator.correlators(angles)),
            "its multiply-adds alone": lambda: multiply_adds(zeros),
        },
        rounds=LONG_ROUNDS,
    )
    # For each real number and layer: 3 a qubit, for two shears and a slope; 4 for each of two
    # diagonals; and 1 for the Z slopes. Reading the words is left out.
    needed = (3 * QUBITS + 9) * DEPTH * 2 ** (QUBITS + 1) / 8
    times["its multiply-adds alone"] *= needed / (PEAK_TURNS * PEAK_SUMS)
    times["whole search, one step"] /= STEPS
    print(f"N = {LONG_LENGTH}, {QUBITS} qubits, depth {DEPTH}; the median of {LONG_ROUNDS} rounds")
    peer = next(iter(times.values()))
    for label, seconds in times.items():
        print(f"  {label:30}{format_seconds(seconds):>9}{peer / seconds:7.0f} x Qulacs")


def main() -> None:
    cases = {"short": short, "own-loss": own_loss, "annealed": annealed}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", choices=cases, help="all unless given")
    chosen = parser.parse_args().case
    print_machine()
    for name in [chosen] if chosen else cases:
        cases[name]()


if __name__ == "__main__":
    main()

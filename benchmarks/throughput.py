"""Whole-search PCE throughput against Qulacs, and two workers against one.

Two separate processes share nothing, so they show what a second core can give on this machine.

python -m benchmarks.throughput
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import labs_pce
from benchmarks.peers import qulacs_evaluation
from benchmarks.timing import format_seconds, print_machine, seconds_per_call

LENGTH, ROUNDS, SECONDS = 45, 11, 1.0


def seconds_per_evaluation(workers: int, seed: int) -> float:
    """Everything counts: Pauli sets, optimiser, decoding and bookkeeping."""
    result = labs_pce.solve(LENGTH, seed=seed, target=0, seconds=SECONDS, workers=workers)
    return result.seconds / result.evaluations


def main() -> None:
    print_machine()
    model = labs_pce.Model(LENGTH)
    qulacs, angles = qulacs_evaluation(model), model.random_angles()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        rounds = [
            (
                seconds_per_call({"qulacs": lambda: qulacs(angles)}, rounds=3)["qulacs"],
                seconds_per_evaluation(1, seed),
                seconds_per_evaluation(2, seed),
                1 / sum(1 / t for t in processes.map(seconds_per_evaluation, (1, 1), (seed, seed))),
            )
            for seed in range(ROUNDS)
        ]
    for name, times in (("median", np.median(rounds, axis=0)), ("best", np.min(rounds, axis=0))):
        peer, one, two, apart = times
        print(f"N = {LENGTH}, 4 qubits, depth 15; the {name} of {ROUNDS} rounds for each")
        print(f"  Qulacs, one loss and gradient {format_seconds(peer):>9}")
        print(f"  whole search, one worker      {format_seconds(one):>9}{peer / one:7.0f} x Qulacs")
        for label, seconds in (("two workers", two), ("two processes", apart)):
            print(f"  {label:30}{format_seconds(seconds):>9}{one / seconds:7.2f} x one worker")


if __name__ == "__main__":
    main()

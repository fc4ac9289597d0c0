"""Whole-search PCE throughput against Qulacs, and two workers against one.

python -m benchmarks.throughput
"""

import statistics

import labs_pce
from benchmarks.peers import qulacs_evaluation
from benchmarks.timing import format_seconds, print_machine, seconds_per_call

LENGTH, ROUNDS, SECONDS = 45, 7, 1.5


def seconds_per_evaluation(workers: int, seed: int) -> float:
    """Everything counts: Pauli sets, optimiser, decoding and bookkeeping."""
    result = labs_pce.solve(LENGTH, seed=seed, target=0, seconds=SECONDS, workers=workers)
    return result.seconds / result.evaluations


def main() -> None:
    print_machine()
    model = labs_pce.Model(LENGTH)
    qulacs, angles = qulacs_evaluation(model), model.random_angles()
    rounds = [
        (
            seconds_per_call({"qulacs": lambda: qulacs(angles)}, rounds=3)["qulacs"],
            seconds_per_evaluation(1, seed),
            seconds_per_evaluation(2, seed),
        )
        for seed in range(ROUNDS)
    ]
    peer, one, two = map(statistics.median, zip(*rounds, strict=True))
    print(f"N = {LENGTH}, 4 qubits, depth 15; medians of {ROUNDS} rounds")
    print(f"Qulacs, one loss and gradient   {format_seconds(peer)}")
    print(f"whole search, one worker        {format_seconds(one)}   {peer / one:.0f} x Qulacs")
    print(f"whole search, two workers       {format_seconds(two)}   {one / two:.2f} x one worker")


if __name__ == "__main__":
    main()

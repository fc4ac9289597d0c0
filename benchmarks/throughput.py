"""Whole PCE searches against Qulacs, on one core; and two workers against one.

Our side counts everything: Pauli sets, loss, optimiser, decoding and bookkeeping. Qulacs is charged
only for a loss and its gradient.

python -m benchmarks.throughput [searches | workers | own-loss]
"""

import argparse
import functools
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import networkx as nx
import numpy as np
from pennylane import numpy as pnp

import labs_pce
from benchmarks.peers import qulacs_evaluation
from benchmarks.timing import format_seconds, print_machine, seconds_per_call

SHORT_LENGTH, SHORT_ROUNDS, SECONDS = 45, 11, 1.0
SEARCHES: dict[str, tuple[Any, dict[str, Any]]] = {
    "N = 45": (45, {}),
    "N = 45, tuned": (45, {"preset": "tuned"}),
    "N = 45, polish": (45, {"polish": True}),
    "N = 45, adam": (45, {"optimizer": "adam"}),
    "N = 45, native": (45, {"ansatz": "native"}),
    "MaxCut of 34": (labs_pce.maxcut(nx.karate_club_graph()), {}),
    "200, choose": (labs_pce.maxcut(nx.gnm_random_graph(200, 800, seed=7), choose=100), {}),
    **{f"N = {n}, annealed": (n, {"preset": "annealed"}) for n in (101, 401, 1001, 4001)},
}


def seconds_per_evaluation(workers: int, seed: int, loss: Any = None) -> float:
    result = labs_pce.solve(
        SHORT_LENGTH, seed=seed, target=0, seconds=SECONDS, workers=workers, loss=loss
    )
    return result.seconds / result.evaluations


def workers() -> None:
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


def searches() -> None:
    """Each on the circuit that its preset chooses, by the processor's time."""
    print(f"{'Search':20}{'qubits':>7}{'depth':>6}{'Qulacs':>10}{'a step':>10}{'times':>7}")
    for name, (problem, given) in SEARCHES.items():
        seconds = 4.0 if problem == 4001 else 0.6  # Long enough that setting up is a small part.
        search = functools.partial(labs_pce.solve, problem, **given, seconds=seconds)
        if isinstance(problem, int):
            search = functools.partial(search, target=0)
        model = search().model
        assert model
        qulacs = functools.partial(qulacs_evaluation(model), model.random_angles())
        rounds = []
        for seed in range(5):
            result = search(seed=seed)
            peer = seconds_per_call({"": qulacs}, rounds=1, seconds=0.1, clock=time.process_time)
            rounds.append((peer[""], result.cpu_seconds / result.evaluations))
        theirs, ours = np.median(rounds, axis=0)
        shape = f"{model.qubits:7}{model.settings.depth:6}"
        times = f"{format_seconds(theirs):>10}{format_seconds(ours):>10}"
        print(f"{name:20}{shape}{times}{theirs / ours:7.0f}")


def main() -> None:
    cases = {"searches": searches, "workers": workers, "own-loss": own_loss}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", choices=cases, help="all unless given")
    chosen = parser.parse_args().case
    print_machine()
    for name in [chosen] if chosen else cases:
        cases[name]()


if __name__ == "__main__":
    main()

"""Whole PCE searches against Qulacs, on one core; and two workers against one.

Our side counts everything: Pauli sets, loss, optimiser, decoding and bookkeeping. Qulacs is charged
only for a loss and its gradient.

python -m benchmarks.throughput
"""

import functools
import time
from typing import Any

import networkx as nx
import numpy as np
from pennylane import numpy as pnp

import labs_pce
from benchmarks.peers import qulacs_evaluation
from benchmarks.timing import format_seconds, print_machine, seconds_per_call

ROUNDS = 7


def through_autograd(correlators: Any, alpha: float, beta: float) -> Any:
    y = alpha * correlators / pnp.sqrt(1 + (alpha * correlators) ** 2)
    return labs_pce.soft_energy(y) - beta * pnp.dot(y, y)


def with_its_gradient(correlators: Any, alpha: float, beta: float) -> Any:
    scaled = alpha * correlators
    shrink = 1 / np.sqrt(1 + scaled * scaled)
    y = scaled * shrink
    energy, slopes = labs_pce.soft_energy(y, gradient=True)
    return energy - beta * (y @ y), (slopes - 2 * beta * y) * (alpha * shrink**3)


SEARCHES: dict[str, tuple[Any, dict[str, Any]]] = {
    "N = 45": (45, {}),
    "N = 45, tuned": (45, {"preset": "tuned"}),
    "N = 45, polish": (45, {"polish": True}),
    "N = 45, adam": (45, {"optimizer": "adam"}),
    "N = 45, native": (45, {"ansatz": "native"}),
    "N = 45, own loss": (45, {"loss": through_autograd}),
    "and its gradient": (45, {"loss": with_its_gradient}),
    "MaxCut of 34": (labs_pce.maxcut(nx.karate_club_graph()), {}),
    "200, choose": (labs_pce.maxcut(nx.gnm_random_graph(200, 800, seed=7), choose=100), {}),
    **{f"N = {n}, annealed": (n, {"preset": "annealed"}) for n in (101, 401, 1001, 4001)},
}


def searches() -> None:
    """Each on the circuit that its preset chooses, by the processor's time."""
    print(f"{'Search':20}{'qubits':>7}{'depth':>6}{'Qulacs':>10}{'a step':>10}{'times':>7}  range")
    for name, (problem, given) in SEARCHES.items():
        seconds = 4.0 if problem == 4001 else 0.6  # Long enough that setting up is a small part.
        search = functools.partial(labs_pce.solve, problem, **given, seconds=seconds)
        if isinstance(problem, int):
            search = functools.partial(search, target=0)
        model = search(loss=None).model  # Qulacs gets our compiled loss.
        assert model
        qulacs = functools.partial(qulacs_evaluation(model), model.random_angles())
        rounds = []
        for seed in range(ROUNDS):
            result = search(seed=seed)
            peer = seconds_per_call({"": qulacs}, rounds=1, seconds=0.1, clock=time.process_time)
            rounds.append((peer[""], result.cpu_seconds / result.evaluations))
        theirs, ours = np.median(rounds, axis=0)
        ratios = np.divide(*np.transpose(rounds))
        shape = f"{model.qubits:7}{model.settings.depth:6}"
        times = f"{format_seconds(theirs):>10}{format_seconds(ours):>10}"
        spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
        print(f"{name:20}{shape}{times}{theirs / ours:7.1f}  {spread}")


def second_worker() -> None:
    def rate(workers: int, seed: int) -> float:
        result = labs_pce.solve(45, seed=seed, target=0, seconds=1, workers=workers)
        return result.evaluations / result.seconds

    gain = np.median([rate(2, seed) / rate(1, seed) for seed in range(ROUNDS)])
    print(f"N = 45, two workers: {gain:.2f} times one")


if __name__ == "__main__":
    print_machine()
    searches()
    second_worker()

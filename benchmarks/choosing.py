"""Choosing exactly k signs: PCE against its control, the best penalty and annealing by swaps.

python -m benchmarks.choosing [--seconds 10] [--seeds 3] [--only NAME ...]
"""

import argparse
import functools
from collections.abc import Callable

import networkx as nx
import numpy as np

import labs_pce
from benchmarks.timing import print_machine, use_one_thread
from labs_pce.formats.tables import format_table
from labs_pce.problem.base import Floats

PENALTIES = (0.03, 0.1, 0.3, 1, 3)
"""In units of the QUBO's typical slope."""
INSTANCE_SEED = 9000


def portfolio(assets: int, seed: int) -> Floats:
    """Risk less return, for simulated assets that follow a market and four other factors."""
    generator = np.random.default_rng(seed)
    loadings = generator.normal(0, 0.08, (assets, 5))
    loadings[:, 0] = generator.normal(0.15, 0.05, assets)
    covariance = loadings @ loadings.T + np.diag(generator.uniform(0.1, 0.3, assets) ** 2)
    returns = generator.normal(0.08, 0.04, assets) + 0.3 * loadings[:, 0]
    return covariance * 8 / assets - np.diag(returns)


def bisection(vertices: int, seed: int) -> Floats:
    """b L b counts the edges between the two sides, here of a random graph of mean degree 8."""
    graph = nx.gnm_random_graph(vertices, 4 * vertices, seed)
    return nx.laplacian_matrix(graph).toarray().astype(float)


INSTANCES: dict[str, tuple[Callable[[int], Floats], int]] = {
    **{f"assets-{n}": (functools.partial(portfolio, n), k) for n, k in ((40, 10), (100, 20))},
    **{f"assets-{n}": (functools.partial(portfolio, n), n // 5) for n in (200, 1000)},
    **{f"bisection-{n}": (functools.partial(bisection, n), n // 2) for n in (200, 1000)},
}


def best_penalty(matrix: Floats, choose: int, seconds: float, seed: int) -> float:
    """The best feasible energy over several weights of (sum b - k)^2, which share the time."""
    plain, size = labs_pce.qubo(matrix), len(matrix)
    penalty = np.ones((size, size)) - 2 * choose * np.eye(size)
    energies = [np.inf]
    for weight in PENALTIES:
        problem = labs_pce.qubo(matrix + weight * plain.scale * penalty)
        found = labs_pce.solve(problem, seconds=seconds / len(PENALTIES), seed=seed, polish=False)
        if found.sequence.count("+") == choose:
            energies.append(plain.energy(found.sequence))
    return min(energies)


def one_round(matrix: Floats, choose: int, seconds: float, seed: int) -> dict[str, float]:
    problem = labs_pce.qubo(matrix, choose=choose)
    solve = functools.partial(labs_pce.solve, problem, seconds=seconds, seed=seed)
    return {
        "Annealing by swaps": solve(solver="simulated-annealing").energy,
        "PCE": solve(polish=False).energy,
        "No circuit": solve(solver="relaxation", polish=False).energy,
        "PCE, best penalty": best_penalty(matrix, choose, seconds, seed),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--seconds", type=float, default=10, help="for each rival (default 10)")
    add("--seeds", type=int, default=3, help="medians are over so many instances (default 3)")
    add("--only", nargs="+", choices=INSTANCES, default=list(INSTANCES), metavar="NAME")
    arguments = parser.parse_args()
    print_machine()
    use_one_thread()
    rows = []
    for name in arguments.only:
        make, choose = INSTANCES[name]
        seeds = range(INSTANCE_SEED, INSTANCE_SEED + arguments.seeds)
        rounds = [one_round(make(seed), choose, arguments.seconds, seed) for seed in seeds]
        table = np.array([list(found.values()) for found in rounds])
        gaps = (table[:, 1:] - table[:, :1]) / np.abs(table[:, :1])
        shown = [f"{gap:+.2%}" if gap < np.inf else "infeasible" for gap in np.median(gaps, axis=0)]
        rows.append([name, choose, *shown, f"{gaps[:, 0].max():+.2%}"])
    print("Energy above that of annealing by swaps, with no local search")
    print(format_table(["Instance", "k", *list(rounds[0])[1:], "PCE, worst"], rows, markdown=True))


if __name__ == "__main__":
    main()

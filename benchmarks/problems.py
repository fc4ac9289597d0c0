"""MaxCut and QUBO: PCE against its control, two annealers and OpenQARP's PCE, on one core.

python -m benchmarks.problems FOLDER [--best G1=-11624 ...] [--peer G14]

A file named *.qs, plain or compressed, is a QUBO. Any other is a graph, except a README.
"""

import argparse
import functools
import time
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse

import labs_pce
from benchmarks.timing import print_machine, use_one_thread
from labs_pce.formats.tables import format_table
from labs_pce.problem.quadratic import Ising, MaxCut

ANNEALING_READS, TRIAL_SWEEPS = 4, 10_000


def read_instances(folder: Path) -> dict[str, Ising]:
    return {
        path.name.split(".")[0]: (labs_pce.qubo if ".qs" in path.suffixes else labs_pce.maxcut)(
            path
        )
        for path in sorted(folder.iterdir())
        if path.is_file() and not path.name.startswith(("README", "."))
    }


def annealer(problem: Ising) -> Callable[..., float]:
    """dwave-samplers' simulated annealing, as a function that returns its lowest energy."""
    from dimod import BinaryQuadraticModel
    from dwave.samplers import SimulatedAnnealingSampler

    upper = sparse.triu(problem.couplings, format="coo")
    model = BinaryQuadraticModel.from_numpy_vectors(
        problem.fields, (upper.row, upper.col, upper.data), problem.constant, "SPIN"
    )

    def anneal(**options: int) -> float:
        best = SimulatedAnnealingSampler().sample(model, **options).first.sample
        return problem.energy(np.array([best[i] for i in range(problem.size)], np.int8))

    return anneal


def timed(call: Callable[[], float]) -> tuple[float, float]:
    began = time.perf_counter()
    return call(), time.perf_counter() - began


def one_round(problem: Ising, seconds: float, seed: int) -> dict[str, float]:
    """The energy that each rival reaches in the same time."""
    pce = labs_pce.solve(problem, seconds=seconds, seed=seed)
    control = labs_pce.solve(problem, solver="relaxation", seconds=seconds, seed=seed)
    anneal = functools.partial(annealer(problem), seed=seed)
    trial_seconds = timed(lambda: anneal(num_sweeps=TRIAL_SWEEPS))[1]
    sweeps = round(TRIAL_SWEEPS * seconds / trial_seconds / ANNEALING_READS)
    theirs, their_seconds = timed(lambda: anneal(num_sweeps=sweeps, num_reads=ANNEALING_READS))
    # dwave-samplers takes no time limit, so ours gets the time that it took.
    ours = labs_pce.solve(problem, solver="simulated-annealing", seconds=their_seconds, seed=seed)
    return {
        "PCE": pce.energy,
        "before local search": pce.raw_energy,
        "no circuit": control.energy,
        "simulated-annealing": ours.energy,
        "dwave-samplers": theirs,
    }


def openqarp_cut(problem: MaxCut) -> float:
    """Three-body words and depth 10, with its default optimiser and no local search."""
    from qarp.algorithms import PCE, calculate_qubits
    from qarp.blocks import BrickworkPCEBlock
    from qarp.graphs import Graph

    circuit = BrickworkPCEBlock(calculate_qubits(problem.size, 3), 10)
    graph = Graph(nx.from_scipy_sparse_array(problem.adjacency))
    # Its docstring promises the names of vertices, but it returns a bit for each.
    bits = PCE(graph, 3, circuit, verbose=False).build().run()[2]
    return -problem.energy(2 * np.array(bits) - 1)


def against_the_peer(name: str, problem: MaxCut, seeds: range) -> None:
    cut, seconds = timed(lambda: openqarp_cut(problem))
    print(f"\n{name}, with no local search\n  OpenQARP  cut {cut:g} in {seconds:.3g} s")
    for share in (100, 1000):
        # A little is kept back, so that setting up falls within the share too.
        solve = functools.partial(
            labs_pce.solve, problem, polish=False, seconds=0.8 * seconds / share
        )
        ours = np.median([timed(lambda: solve(seed=seed).cut) for seed in seeds], axis=0)  # noqa: B023
        print(f"  labs_pce  cut {ours[0]:g} in {ours[1]:.3g} s, 1/{seconds / ours[1]:.0f} of that")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folder", type=Path, help="of instances")
    add("--best", nargs="+", default=[], metavar="NAME=ENERGY", help="else the best of this run")
    add("--seconds", type=float, help="for each rival (default 10, or 30 above 1,000 variables)")
    add("--seeds", type=int, default=3, help="the table gives medians over so many (default 3)")
    add("--peer", metavar="NAME", help="a graph to give to OpenQARP too")
    arguments = parser.parse_args()
    instances = read_instances(arguments.folder)
    known = {name: float(energy) for name, energy in (x.split("=") for x in arguments.best)}
    peer = instances.get(arguments.peer)
    if not instances or not set(known) <= set(instances) or (arguments.peer and not peer):
        parser.error(f"the instances are: {', '.join(instances) or 'none'}")

    print_machine()
    use_one_thread()
    seeds, rows = range(1, arguments.seeds + 1), []
    for name, problem in instances.items():
        seconds = arguments.seconds or (10 if problem.size <= 1000 else 30)
        rounds = [one_round(problem, seconds, seed) for seed in seeds]
        table = np.array([list(found.values()) for found in rounds])
        best = known.get(name, table.min())
        shares = (f"{energy / best:.4f}" for energy in np.median(table, axis=0))
        rows.append([name, problem.size, f"{best:g}", f"{seconds:g}", *shares])
    print(format_table(["Instance", "N", "Best", "Seconds", *rounds[0]], rows, markdown=True))
    if isinstance(peer, MaxCut):
        against_the_peer(arguments.peer, peer, seeds)


if __name__ == "__main__":
    main()

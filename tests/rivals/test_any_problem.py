"""Simulated annealing and exhaustive search on any problem, against brute force."""

import functools
import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest

import labs_pce
from labs_pce import InputError, Problem, maxcut, qubo, solve
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import Labs
from labs_pce.problem.quadratic import as_ising
from labs_pce.rivals.metropolis import IsingWalk, Walk
from labs_pce.search.stepper import Task
from tests.search.stepping import run_to_end

anneal = functools.partial(solve, solver="simulated-annealing", seed=1, seconds=math.inf)
MATRIX = np.random.default_rng(0).normal(size=(16, 16))
PROBLEMS = {
    "maxcut": lambda k: maxcut(nx.gnp_random_graph(16, 0.3, seed=2), choose=k),
    "qubo": lambda k: qubo(np.triu(MATRIX), offset=1.5, choose=k),
    "own": lambda k: Problem(8, lambda x: x @ MATRIX[:8, :8] @ x + x[0] * x[3] * x[7], choose=k),
}


@pytest.fixture(params=itertools.product(PROBLEMS, [None, 3]), ids=str, scope="module")
def solved(request):
    """A problem, and the energy of each of its answers."""
    name, choose = request.param
    problem = PROBLEMS[name](choose)
    every = np.array(list(itertools.product([1, -1], repeat=problem.size)))
    feasible = every if choose is None else every[(every > 0).sum(axis=1) == choose]
    if ising := as_ising(problem):
        pairs = (feasible @ ising.couplings.toarray() * feasible).sum(axis=1) / 2
        return problem, pairs + feasible @ ising.fields + ising.constant
    return problem, [problem.energy(signs) for signs in feasible]


def test_exhaustive_search_tries_each_answer_and_finds_the_lowest(solved):
    problem, energies = solved
    result = solve(problem, solver="exhaustive")
    assert (result.stopped, result.evaluations) == ("exhausted", len(energies))
    assert result.energy == problem.energy(result.sequence) == pytest.approx(min(energies))
    assert solve(problem, solver="exhaustive", max_evaluations=7).evaluations == 7
    assert solve(problem, solver="exhaustive", target=result.energy).stopped == "target"


def test_annealing_finds_the_lowest_and_stops_at_a_target(solved):
    problem, energies = solved
    result = anneal(problem, max_evaluations=4000)
    assert result.energy == problem.energy(result.sequence) == pytest.approx(min(energies))
    assert (result.stopped, result.evaluations, result.model) == ("evaluations", 4000, None)
    assert problem.choose in (None, result.sequence.count("+"))
    met = anneal(problem, target=result.energy)
    assert (met.stopped, met.evaluations) == ("target", met.improvements[-1].counts.evaluations)


@pytest.mark.parametrize("limit", [1, 50, 3000])
def test_slices_and_workers_change_nothing(solved, limit):
    settings = Settings.of(solved[0], solver="simulated-annealing")
    task = functools.partial(Task, settings, 3, max_evaluations=limit)
    assert run_to_end(task(), 7) == run_to_end(task(), 3000) == run_to_end(task(workers=2), 333)


@pytest.mark.parametrize("choose", [None, 12])
@pytest.mark.parametrize("density", [0.2, 1.0])
def test_the_compiled_walk_is_the_plain_one(choose, density):
    graph = nx.gnp_random_graph(30, density, seed=1)
    weights = np.random.default_rng(0).integers(1, 9, len(graph.edges))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    problem, ends = maxcut(graph, choose=choose), []
    for walk in (Walk(problem), IsingWalk(problem)):
        walk.begin(5, 2)
        walk.run(1500, 4.0, -math.inf)
        assert walk.lowest == problem.energy(walk.best)
        ends.append((walk.lowest, walk.best_at, walk.best.tolist(), walk.last_changes.tolist()))
    assert ends[0] == ends[1]


def test_a_walk_samples_the_boltzmann_distribution():
    problem = qubo(np.triu(MATRIX[:3, :3]))
    walk, seen = IsingWalk(problem), []
    for _ in range(6000):
        walk.run(13, 1.0, -math.inf)
        seen.append(problem.energy(walk._signs))
    energies = np.array([problem.energy(s) for s in itertools.product([1, -1], repeat=3)])
    assert np.mean(seen) == pytest.approx(np.average(energies, weights=np.exp(-energies)), abs=0.03)


@pytest.mark.parametrize("unit", [2.0**-30, 1.0, 2.0**40])
def test_a_grid_is_cut_whole_in_any_unit(unit):
    grid = nx.grid_2d_graph(20, 20)
    result = anneal(maxcut(nx.to_numpy_array(grid) * unit), max_evaluations=10**6)
    assert result.cut == len(grid.edges) * unit


@pytest.mark.parametrize(("length", "skew"), [(11, False), (21, True)])
def test_it_takes_labs_too(length, skew):
    result = anneal(length, skew=skew)
    assert labs_pce.energy(result.sequence) == result.energy == Labs(length).target


def test_a_flat_problem_and_a_short_time_give_an_answer():
    assert anneal(qubo(np.zeros((3, 3))), max_evaluations=999).energy == 0
    brief = solve(PROBLEMS["qubo"](4), solver="simulated-annealing", seconds=1e-9)
    assert (brief.stopped, brief.sequence.count("+")) == ("seconds", 4)


def test_with_no_limit_it_makes_its_usual_sweeps():
    assert solve(PROBLEMS["qubo"](None), solver="simulated-annealing").evaluations == 16 * 20_000


def test_what_cannot_be_done_points_to_annealing(cli, tmp_path):
    ring = tmp_path / "ring.txt"
    nx.write_edgelist(nx.cycle_graph(60), ring, data=False)
    for solver in ("tabu", "exhaustive"):
        with pytest.raises(InputError, match="simulated-annealing"):
            solve(maxcut(ring), solver=solver)
    flags = "--solver", "simulated-annealing", "--choose", 7, "--max-evaluations", 10**5, "--json"
    assert json.loads(cli("solve", "--maxcut", ring, *flags)[1])["cut"] == 14

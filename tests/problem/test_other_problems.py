"""MaxCut, QUBO and a user's own cost, against networkx and brute force."""

import json
import math
import pickle

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import labs_pce
from labs_pce import InputError, Model, Problem, maxcut, qubo, solve
from labs_pce.problem.base import BaseProblem
from tests.definitions import all_signs, signs_of


def weighted_graph(size, seed, unit=1):
    graph = nx.relabel_nodes(nx.gnp_random_graph(size, 0.4, seed), lambda v: f"v{v}")
    weights = np.random.default_rng(seed).integers(-3, 8, graph.number_of_edges()) * unit
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


def chain(x):
    return pnp.sum(x[1:] * x[:-1]) + pnp.sum(x[:3]) ** 2 * x[4]


class Partition(BaseProblem):
    """All that a new kind of problem needs."""

    name = "Partition"

    def __init__(self, numbers):
        self.numbers, self.size = np.array(numbers, float), len(numbers)

    def cost(self, y):
        return (y @ self.numbers) ** 2


MATRIX = np.random.default_rng(0).normal(size=(10, 10))
PROBLEMS = {
    "maxcut": lambda: maxcut(weighted_graph(12, 1)),
    "paper": lambda: maxcut(weighted_graph(12, 1), loss="paper"),
    "qubo": lambda: qubo(np.triu(MATRIX), offset=2.5),
    "own": lambda: Problem(9, chain),
    "new kind": lambda: Partition([8, 7, 6, 5, 4, 3, 3]),
}


@pytest.fixture(params=PROBLEMS)
def problem(request):
    return PROBLEMS[request.param]()


@pytest.mark.parametrize("given", [{}, {"solver": "relaxation"}, {"optimizer": "lbfgs"}], ids=str)
def test_the_search_finds_the_minimum_of_brute_force(problem, given):
    lowest = min(map(problem.energy, all_signs(problem.size)))
    result = solve(problem, seed=1, max_evaluations=3000, **given)
    assert result.energy == problem.energy(signs_of(result.sequence)) == lowest
    if result.model:
        assert problem.energy(signs_of(result.model.sequence(result.angles))) == result.raw_energy


def test_the_gradient_is_that_of_the_loss_and_pennylane_runs_the_tape(problem):
    model = Model(problem, depth=4)
    angles, direction = model.random_angles(1), model.random_angles(2)
    loss, gradient = model.loss_and_gradient(angles)
    slope = (model.loss(angles + 1e-6 * direction) - model.loss(angles - 1e-6 * direction)) / 2e-6
    assert gradient @ direction == pytest.approx(slope, rel=1e-6)
    values = qml.device("default.qubit").execute(model.tape(angles))
    y = np.tanh(model.settings.alpha * np.array(values))
    assert problem.loss(y, model.settings.beta) == pytest.approx(loss)
    assert pickle.loads(pickle.dumps(model)).loss(angles) == loss


def test_seeds_repeat_and_workers_change_nothing(problem):
    one, two = (solve(problem, seed=2, max_evaluations=1200, workers=n) for n in (1, 2))
    assert one == two
    assert json.loads(json.dumps(one.as_dict()))["raw_energy"] == one.raw_energy


def test_the_cut_is_networkxs_and_comes_back_in_the_users_names():
    graph = weighted_graph(40, 3)
    result = solve(maxcut(graph), seed=1)
    plus, minus = result.partition
    assert sorted(plus + minus) == sorted(graph)
    assert nx.cut_size(graph, plus, weight="weight") == result.cut == -result.energy
    assert (result.stopped, result.restarts) == ("evaluations", 4)
    assert "4 schedules, unless a limit or target is given" in repr(result)


def test_a_qubos_energy_is_its_definition_and_its_loss_meets_it_at_hard_signs():
    problem = qubo(np.triu(MATRIX), offset=2.5)
    for signs in all_signs(10)[::37]:
        bits = (signs + 1) // 2
        assert problem.energy(signs) == pytest.approx(bits @ np.triu(MATRIX) @ bits + 2.5)
        assert problem.loss(signs * 1.0, 0) == pytest.approx(problem.energy(signs))


def test_the_first_papers_loss_is_its_formula():
    graph = nx.petersen_graph()
    y = np.random.default_rng(0).uniform(-1, 1, 10)
    expected = (
        sum(y[i] * y[j] for i, j in graph.edges) + 0.5 * (15 / 2 + 9 / 4) * np.mean(y**2) ** 2
    )
    assert maxcut(graph, loss="paper").loss(y, 0.5) == pytest.approx(expected)


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**70])
def test_the_size_of_the_weights_does_not_matter(unit):
    for make in (
        lambda unit: maxcut(weighted_graph(30, 2, unit)),
        lambda unit: qubo(unit * MATRIX),
        lambda unit: Problem(9, lambda x: unit * chain(x)),
    ):
        plain, scaled = (solve(make(u), seed=1, max_evaluations=300) for u in (1.0, unit))
        assert (scaled.sequence, scaled.energy) == (plain.sequence, plain.energy * unit)


def test_local_search_is_reported_and_can_be_left_out():
    graph = weighted_graph(60, 4)
    polished, raw = (
        solve(maxcut(graph), seed=1, max_evaluations=2, polish=x) for x in (None, False)
    )
    assert polished.energy < polished.raw_energy == raw.raw_energy == raw.energy
    assert "before local search" in repr(polished)
    side = set(polished.partition[0])
    assert all(nx.cut_size(graph, side ^ {v}, weight="weight") <= polished.cut for v in graph)


def test_a_bipartite_graph_of_hundreds_of_vertices_is_cut_whole():
    graph = nx.bipartite.random_graph(150, 150, 0.04, seed=1)
    result = solve(maxcut(graph), seed=1, max_evaluations=1000, polish=False)
    assert result.cut == graph.number_of_edges()


@pytest.mark.parametrize(
    ("problem", "energy"),
    [
        (lambda: maxcut(nx.path_graph(2)), -1),
        (lambda: qubo([[-2]]), -2),
        (lambda: qubo(np.diag([1, -1, -3])), -4),
        (lambda: qubo(np.zeros((3, 3))), 0),
    ],
)
def test_the_smallest_problems(problem, energy):
    assert solve(problem(), seed=1).energy == energy


def test_the_score_may_differ_from_the_loss():
    def peak(signs):
        return np.abs(labs_pce.autocorrelations(signs)).max()

    problem = Problem(11, lambda x: sum((x[:-k] @ x[k:]) ** 4 for k in range(1, 11)), score=peak)
    result = solve(problem, seed=1, target=1)
    assert (result.energy, peak(result.sequence), result.stopped) == (1, 1, "target")


def test_a_given_gradient_serves_a_cost_that_autograd_cannot_follow():
    weights = np.linspace(-1, 1, 8)
    problem = Problem(8, lambda x: math.fsum(weights * x), lambda x: weights)
    assert solve(problem, seed=1, max_evaluations=50).sequence == "++++----"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, chain), "size must be"),
        ((10_001, chain), "size must be"),
        ((9, lambda x: x[99]), "cost raised IndexError"),
        ((9, "chain"), "cost raised TypeError"),
        ((9, lambda x: x**2), "one real number, not an array of shape"),
        ((9, lambda x: None), "one real number, not None"),
        ((9, lambda x: x[0] * np.nan), "nan, which is not finite"),
        ((9, lambda x: 1.0), "no slope"),
        ((9, lambda x: pnp.sum(pnp.sign(x))), "no slope"),
        ((9, lambda x: math.fsum(x)), "pennylane.numpy"),
        ((9, lambda x: x @ x, lambda x: x), "does not match the cost"),
        ((9, lambda x: x @ x, lambda x: 2 * x[1:]), "must return 9 real numbers"),
    ],
)
def test_a_bad_cost_gets_one_clear_message(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Problem(*arguments)


@pytest.mark.parametrize(
    "given", [{"skew": True}, {"slides": 2}, {"solver": "tabu"}, {"preset": "tuned"}], ids=str
)
def test_what_is_for_labs_alone_says_so(given):
    with pytest.raises(InputError, match="for LABS alone"):
        solve(PROBLEMS["maxcut"](), **given)


def test_a_result_has_only_the_figures_of_its_problem():
    with pytest.raises(InputError, match="for LABS alone"):
        _ = solve(PROBLEMS["qubo"](), max_evaluations=1).merit_factor
    with pytest.raises(InputError, match="for MaxCut alone"):
        _ = solve(13).cut


def test_the_command_solves_files(cli, tmp_path):
    graph, matrix = tmp_path / "graph.csv", tmp_path / "small.qs"
    graph.write_text("source,target,weight\na,b,2\nb,c,3\nc,a,-1\n")
    matrix.write_text("# ObjectiveOffset 10\n2 3\n1 1 -1\n1 2 1\n2 2 -2\n")
    found = json.loads(cli("solve", "--maxcut", graph, "--no-polish", "--json")[1])
    assert (found["cut"], found["energy"], found["raw_energy"]) == (5, -5, -5)
    assert sorted(found["partition"]) == [["a", "c"], ["b"]]
    found = json.loads(cli("solve", "--qubo", matrix, "--target", 8.5, "--json")[1])
    assert (found["energy"], found["sequence"], found["stopped"]) == (8, "-+", "target")
    for words in ((), (13, "--maxcut", graph), ("--qubo", matrix, "--qoblib", tmp_path)):
        code, output, errors = cli("solve", *words)
        assert (code, output, errors.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("name", PROBLEMS)
def test_energy_takes_signs_in_any_form_and_refuses_anything_else(name):
    problem = PROBLEMS[name]()
    text = ("+--" * problem.size)[: problem.size]
    signs = signs_of(text)
    assert problem.energy(text) == problem.energy(signs) == problem.energy(signs.tolist())
    with pytest.raises(InputError, match="element 2 is 0"):
        problem.energy((signs + 1) // 2)
    with pytest.raises(InputError, match=f"has {problem.size} signs, not 2"):
        problem.energy("+-")


def test_every_problem_is_an_instance_of_problem(problem):
    assert isinstance(problem, Problem)
    assert not isinstance(13, Problem)

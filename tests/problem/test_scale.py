"""Uneven weights must not spoil annealing. Each test judges the circuit's own signs."""

import networkx as nx
import numpy as np
import pytest

import labs_pce

STEPS = 4000


def trained(problem, **settings):
    """The energy after one descent with no local search, as a median of three seeds."""
    settings |= {"steps": STEPS, "max_evaluations": STEPS, "polish": False}
    return np.median([labs_pce.solve(problem, seed=seed, **settings).energy for seed in (1, 2, 3)])


def annealed(matrix):
    """The least b Q b in 50 runs of plain simulated annealing."""
    generator = np.random.default_rng(1)
    bits = generator.integers(2, size=(50, len(matrix))).astype(float)
    pairs = symmetric(matrix + matrix.T)
    for temperature in np.abs(matrix).max() * np.geomspace(1, 1e-5, 300):
        allowed = temperature * generator.exponential(size=bits.shape)
        for i in range(len(matrix)):
            change = 1 - 2 * bits[:, i]
            bits[:, i] += change * (change * (bits @ pairs[i] + matrix[i, i]) < allowed[:, i])
    return ((bits @ matrix) * bits).sum(axis=1).min()


def best_cut(weights):
    return -annealed(weights - np.diag(weights.sum(axis=1)))


def random_graph(vertices=100):
    return nx.to_numpy_array(nx.gnm_random_graph(vertices, 3 * vertices, seed=5))


def symmetric(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def as_own_problem(matrix):
    """b Q b, as a user would write it."""

    def cost(y):
        return (1 + y) @ matrix @ (1 + y) / 4

    return labs_pce.Problem(len(matrix), cost, lambda y: (matrix + matrix.T) @ (1 + y) / 4)


@pytest.mark.parametrize("coupling", [0, 1e-6, 0.01])
def test_fields_that_dwarf_the_couplings(coupling):
    generator = np.random.default_rng(5)
    couplings = np.triu(generator.normal(size=(100, 100)), 1)
    matrix = np.diag(generator.normal(size=100)) + coupling * couplings
    problem = labs_pce.qubo(matrix)
    assert trained(problem) <= 0.99 * min(annealed(matrix), trained(problem, solver="relaxation"))


@pytest.mark.parametrize("faint", [0, 1e-4])
def test_900_vertices_that_are_isolated_or_nearly_so(faint):
    weights = faint * nx.to_numpy_array(nx.cycle_graph(1000))
    weights[:100, :100] = random_graph()
    assert -trained(labs_pce.maxcut(weights)) >= 0.99 * best_cut(random_graph())


def test_every_edge_of_a_star_is_cut():
    assert trained(labs_pce.maxcut(nx.star_graph(200))) == -200


def test_weights_over_six_orders_of_magnitude():
    sizes = 10 ** np.random.default_rng(5).uniform(-3, 3, (100, 100))
    weights = symmetric(random_graph() * sizes)
    assert -trained(labs_pce.maxcut(weights)) >= 0.99 * best_cut(weights)


def test_one_huge_edge_does_not_drown_the_rest():
    """Single seeds reach 0.97 ± 0.02 of the best, and a drowned cut about 0.75."""
    weights = random_graph()
    weights[0, 1] = weights[1, 0] = 1000
    assert -trained(labs_pce.maxcut(weights)) - 1000 >= 0.93 * (best_cut(weights) - 1000)


# A user's cost has one reward for all signs, and the huge field makes it too large for the rest.
@pytest.mark.parametrize(("as_problem", "share"), [(labs_pce.qubo, 0.99), (as_own_problem, 0.9)])
def test_one_huge_field_does_not_drown_the_rest(as_problem, share):
    matrix = np.triu(np.random.default_rng(5).normal(size=(100, 100)) * random_graph())
    matrix[0, 0] = -1000
    assert trained(as_problem(matrix)) + 1000 <= share * (annealed(matrix) + 1000)


def test_the_fields_of_a_penalty_do_not_count():
    edges = nx.to_numpy_array(nx.random_regular_graph(36, 100, seed=5))
    independent_set = labs_pce.qubo(edges - np.eye(100))
    assert independent_set.scale == pytest.approx(labs_pce.maxcut(edges).scale)


def test_variables_that_a_cost_ignores_do_not_count():
    def ring(y):
        return y[:49] @ y[1:50] + y[0] * y[49]

    alone, among_idle = labs_pce.Problem(50, ring), labs_pce.Problem(1000, ring)
    assert among_idle.scale == pytest.approx(alone.scale, rel=0.1)

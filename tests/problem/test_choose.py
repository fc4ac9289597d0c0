"""`choose=k`: every answer has exactly k signs +, with no penalty."""

import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pennylane import numpy as pnp
from scipy.optimize import brentq

import labs_pce
from benchmarks.choosing import bisection, portfolio
from labs_pce import InputError, Model, Problem, hardware, maxcut, qubo, solve
from labs_pce.problem.flips import flips_of, local_search
from labs_pce.problem.presets import presets_of

SAMPLE = Path(__file__).parents[1] / "formats" / "model-v3-choose.json"
ASSETS = portfolio(12, seed=1)
PROBLEMS = {
    "qubo": lambda k: qubo(ASSETS, choose=k),
    "maxcut": lambda k: maxcut(nx.gnp_random_graph(12, 0.4, seed=1), choose=k),
    "paper": lambda k: maxcut(nx.gnp_random_graph(12, 0.4, seed=1), loss="paper", choose=k),
    "own": lambda k: Problem(12, lambda x: x @ ASSETS @ x + x[0] * x[1] * x[2], choose=k),
}


@pytest.fixture(params=PROBLEMS)
def problem(request):
    return PROBLEMS[request.param](4)


def feasible(size, k):
    for places in itertools.combinations(range(size), k):
        yield np.where(np.isin(np.arange(size), places), 1, -1)


@pytest.mark.parametrize(
    "given",
    [{}, {"solver": "relaxation"}, {"optimizer": "lbfgs"}, {"ansatz": "statevector"}],
    ids=str,
)
def test_every_answer_is_feasible_and_the_best_is_that_of_brute_force(problem, given):
    short = (
        {"steps": 60}
        if "steps" in presets_of(problem).values("default") and "optimizer" not in given
        else {}
    )
    result = solve(problem, seed=1, max_evaluations=900, **short, **given)
    assert {found.sequence.count("+") for found in result.improvements} == {4}
    assert result.energy == min(map(problem.energy, feasible(12, 4)))
    if result.model:
        assert problem.energy(result.model.sequence(result.angles)) == result.raw_energy


@pytest.mark.parametrize("alpha", [0.01, 3, 40, 3000])
@pytest.mark.parametrize("k", [1, 4, 11])
def test_the_loss_is_that_of_soft_signs_that_add_up_to_k(k, alpha):
    problem = PROBLEMS["qubo"](k)
    model = Model(problem, depth=3, alpha=alpha, beta=-0.5)
    angles, direction = model.random_angles(1), model.random_angles(2)
    c = model.expectations(angles)
    shift = brentq(lambda mu: np.tanh(alpha * (c - mu)).sum() - (2 * k - 12), -999, 999, xtol=1e-14)
    loss, gradient = model.loss_and_gradient(angles)
    assert loss == pytest.approx(problem.loss(np.tanh(alpha * (c - shift)), -0.5))
    slope = (model.loss(angles + 1e-6 * direction) - model.loss(angles - 1e-6 * direction)) / 2e-6
    assert gradient @ direction == pytest.approx(slope, rel=1e-3, abs=1e-3)


def test_a_loss_of_ones_own_sees_the_shifted_correlators():
    def balance(correlators, alpha, beta):
        return pnp.sum(pnp.tanh(alpha * correlators)) + correlators[0] - correlators[1]

    model = Model(PROBLEMS["qubo"](4), depth=3, loss=balance)
    first, second, *_ = model.expectations(model.random_angles())
    assert model.loss(model.random_angles()) == pytest.approx(2 * 4 - 12 + first - second)


def test_local_search_stays_feasible_and_leaves_no_swap_that_gains(problem):
    signs = np.array([1] * 4 + [-1] * 8, np.int8)
    assert {int(signs.sum()) for _ in local_search(problem, signs)} == {-4}
    swaps = (other for other in feasible(12, 4) if (other != signs).sum() == 2)
    assert min(map(problem.energy, swaps)) >= problem.energy(signs)


@pytest.mark.parametrize("solver", ["pce", "relaxation", "simulated-annealing", "exhaustive"])
def test_a_score_is_asked_only_of_feasible_answers(solver):
    def risk_of_the_one_chosen(signs):
        (chosen,) = np.flatnonzero(signs > 0)
        return ASSETS[chosen, chosen]

    problem = Problem(12, lambda x: x @ np.diag(ASSETS), score=risk_of_the_one_chosen, choose=1)
    result = solve(problem, solver=solver, seed=1, max_evaluations=200)
    assert result.energy == np.diag(ASSETS).min()


def test_the_gain_of_a_swap_is_the_fall_in_energy(problem):
    signs = np.array([1] * 4 + [-1] * 8, np.int8)
    flips = flips_of(problem, signs)
    for swap in [(0, 5), (5, 7), (1, 0), (2, 11), (11, 2)]:
        before, gain = problem.energy(signs), flips.gain(*swap)
        flips.flip(*swap)
        assert gain == pytest.approx(before - problem.energy(signs))


@pytest.mark.parametrize(
    ("matrix", "k", "within"), [(portfolio(60, 3), 12, 0.005), (bisection(100, 3), 50, 0.02)]
)
def test_the_circuits_own_signs_come_near_annealing_by_swaps(matrix, k, within):
    problem = qubo(matrix, choose=k)
    rival = solve(problem, solver="simulated-annealing", seed=1, max_evaluations=10**6).energy
    assert solve(problem, seed=1, polish=False).energy <= rival + within * abs(rival)


def test_a_saved_model_and_its_measurement_keep_k(problem, tmp_path):
    path = tmp_path / "model.json"
    model, angles = hardware.train(problem, steps=40, optimizer="adam")
    hardware.save_model(path, model, angles)
    loaded, _ = hardware.load_model(path)
    assert (loaded.problem.choose, loaded.sequence(angles)) == (4, model.sequence(angles))
    assert hardware.measure(loaded, angles, shots=3).sequence.count("+") == 4
    assert hardware.load_model(path, problem=problem)[0].loss(angles) == model.loss(angles)
    with pytest.raises(InputError, match="is for choose=4"):
        hardware.load_model(path, problem=problem.choosing(5))


def test_the_frozen_sample_opens():
    model, angles = hardware.load_model(SAMPLE)
    assert (model.problem.choose, model.sequence(angles)) == (2, "-++--")
    assert model.problem.energy("-++--") == json.loads(SAMPLE.read_text())["energy"] == -5


@pytest.mark.parametrize("choose", [0, 12, -1, 2.5, "3", True])
def test_a_bad_k_is_refused(choose):
    for make in PROBLEMS.values():
        with pytest.raises(InputError, match="choose must be a whole number from 1 to 11"):
            make(choose)


def test_the_command_chooses_too(cli, tmp_path):
    path = tmp_path / "assets.txt"
    np.savetxt(path, ASSETS)
    found = json.loads(cli("solve", "--qubo", path, "--choose", 4, "--json")[1])
    assert found["sequence"] == solve(PROBLEMS["qubo"](4), solver="exhaustive").sequence
    assert "goes with --maxcut or --qubo" in cli("solve", 13, "--choose", 4)[2]


def test_a_digest_tells_instances_apart_and_is_the_same_for_equal_ones():
    digests = [make(k).digest for make in PROBLEMS.values() for k in (None, 3, 4)]
    digests += [qubo(ASSETS * 1.001).digest, qubo(ASSETS, offset=1).digest]
    assert len(set(digests)) == len(digests)
    assert [make(4).digest for make in PROBLEMS.values()] == digests[2:12:3]
    assert labs_pce.Model(13).problem.digest != labs_pce.Model(13, skew=True).problem.digest


def test_digests_stay_as_studies_and_runs_have_stored_them():
    ring, matrix = nx.cycle_graph(5), [[1, -2], [0, 3]]
    problems = [
        maxcut(ring),
        maxcut(ring, loss="paper", choose=2),
        qubo(matrix, offset=1),
        qubo(matrix, maximise=True),
    ]
    assert " ".join(problem.digest for problem in problems) == (
        "p1bb294b9d9f p8f75c85ba65 p84da24c57de pf2b8339aa47"
    )

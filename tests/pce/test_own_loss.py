"""`loss=`: a user's function, in every place that takes settings."""

import json
import math
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pennylane import numpy as pnp

import labs_pce
from labs_pce import InputError, Model, hardware, soft_energy, solve, workbook

SAMPLE = Path(__file__).parents[1] / "formats" / "model-v3-loss.json"


def paper(correlators, alpha, beta):
    y = pnp.tanh(alpha * correlators)
    return soft_energy(y) - beta * pnp.dot(y, y)


def with_gradient(correlators, alpha, beta):
    y = np.tanh(alpha * correlators)
    energy, slopes = soft_energy(y, gradient=True)
    return energy - beta * y @ y, (slopes - 2 * beta * y) * alpha * (1 - y**2)


def straight_through(correlators, alpha, beta):
    return paper(correlators, alpha, beta), with_gradient(correlators, 1.0, beta)[1]


def all_plus(correlators, alpha, beta):
    return -pnp.sum(pnp.tanh(alpha * correlators))


@pytest.mark.parametrize("loss", [paper, with_gradient])
@pytest.mark.parametrize("skew", [False, True])
def test_the_papers_loss_written_by_hand_is_the_built_in_one(loss, skew):
    mine, built_in = (Model(21, skew=skew, loss=each) for each in (loss, None))
    angles = mine.random_angles()
    np.testing.assert_allclose(
        np.hstack(mine.loss_and_gradient(angles)),
        np.hstack(built_in.loss_and_gradient(angles)),
        atol=1e-9,
    )
    assert pickle.loads(pickle.dumps(mine)).loss(angles) == mine.loss(angles)
    result = solve(13, skew=skew, loss=loss, seed=1)
    assert (result.energy, result.model.settings.loss.function) == (6, loss)
    assert json.loads(json.dumps(result.as_dict()))["settings"]["loss"] == loss.__name__
    assert solve(**result.settings.in_effect(), seed=1) == result


@pytest.mark.parametrize(
    "given",
    [{}, {"preset": "paper"}, {"preset": "tuned"}, {"preset": "annealed", "steps": 200}],
    ids=str,
)
@pytest.mark.parametrize("solver", ["pce", "relaxation"])
def test_training_follows_it_under_every_preset(solver, given):
    steps = workbook.descend(7, solver=solver, loss=all_plus, **given)
    assert (steps.correlators[steps.loss.idxmin()] > 0).all()


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_annealing_follows_it_in_any_unit(unit):
    def rescaled(correlators, alpha, beta):
        loss, slopes = with_gradient(correlators, alpha, beta)
        return unit * loss, unit * slopes

    result = solve(101, preset="annealed", loss=rescaled, seed=1, max_evaluations=1000)
    assert result.merit_factor > 4  # Untrained signs have about 1.


@pytest.mark.parametrize("choose", [None, 4])
@pytest.mark.parametrize("make", [labs_pce.maxcut, labs_pce.qubo])
def test_it_can_be_built_on_the_cost_of_any_problem(make, choose):
    problem = make(nx.to_numpy_array(nx.petersen_graph()) - 0.4 * (1 - np.eye(10)), choose=choose)

    def without_reward(correlators, alpha, beta):
        return problem.cost(pnp.tanh(alpha * correlators))

    mine, built_in = Model(problem, loss=without_reward), Model(problem, beta=0)
    angles = mine.random_angles()
    np.testing.assert_allclose(
        np.hstack(mine.loss_and_gradient(angles)),
        np.hstack(built_in.loss_and_gradient(angles)),
        atol=1e-9,
    )
    signs = [1] * 4 + [-1] * 6
    assert problem.cost(signs) == pytest.approx(problem.energy(signs))


def test_every_front_end_follows_it(tmp_path):
    calls = []

    def counted(correlators, alpha, beta):
        calls.append(len(correlators))
        return with_gradient(correlators, alpha, beta)

    graph = labs_pce.maxcut(nx.cycle_graph(11))
    for train in (
        lambda: solve(11, loss=counted, max_evaluations=40, target=0, workers=2),
        lambda: solve(11, loss=counted, max_evaluations=40, target=0, solver="pce-memetic"),
        lambda: solve(graph, loss=counted, max_evaluations=40),
        lambda: labs_pce.replay(11, loss=counted, evaluations=40),
        lambda: labs_pce.sweep("beta", [5], lengths=11, starts=5, loss=counted),
        lambda: labs_pce.bench(lengths=11, runs=9, out=tmp_path / "study.csv", loss=counted),
        lambda: workbook.best_energies(11, starts=5, loss=counted),
        lambda: hardware.train(11, loss=counted, starts=3),
    ):
        calls.clear()
        train()
        assert calls.count(11) >= 40


def test_a_gradient_that_differs_is_refused_unless_it_is_meant():
    with pytest.raises(InputError, match=r"does not match the loss.*check_gradient=False"):
        solve(13, loss=straight_through)
    meant = Model(13, loss=straight_through, check_gradient=False)
    angles = meant.random_angles()
    loss, gradient = meant.loss_and_gradient(angles)
    assert loss == pytest.approx(Model(13).loss(angles))
    np.testing.assert_allclose(gradient, Model(13, alpha=1).loss_and_gradient(angles)[1], atol=1e-9)
    result = solve(13, loss=straight_through, check_gradient=False, max_evaluations=9)
    assert result.model.settings.loss.function is straight_through


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"loss": "paper"}, "must be a function of"),
        ({"loss": lambda c: c @ c}, "loss raised TypeError"),
        ({"loss": lambda c, a, b: c**2}, "one real number, not an array"),
        ({"loss": lambda c, a, b: c[0] * np.nan}, "nan, which is not finite"),
        ({"loss": lambda c, a, b: (c @ c, 2 * c[1:])}, "must return 13 real numbers"),
        ({"loss": lambda c, a, b: (c @ c, c * np.inf)}, "gradient returned"),
        ({"loss": lambda c, a, b: math.fsum(c)}, "pennylane.numpy"),
        ({"loss": lambda c, a, b: 1.0}, "no slope"),
        ({"loss": paper, "solver": "tabu"}, "does not apply to the tabu solver"),
        ({"check_gradient": False}, "goes with a loss"),
    ],
)
def test_a_bad_loss_gets_one_clear_message(given, cause):
    with pytest.raises(InputError, match=cause):
        solve(13, **given)


def test_a_saved_model_says_that_its_loss_is_missing_and_takes_it_back(tmp_path):
    path, record = tmp_path / "model.json", tmp_path / "record.json"
    trained, angles = hardware.train(9, depth=2, loss=all_plus)
    hardware.save_model(path, trained, angles)
    bare, _ = hardware.load_model(path)
    assert bare.sequence(angles) == "+" * 9
    assert "loss=all_plus (missing)" in repr(bare)
    with pytest.raises(InputError, match="loss, all_plus, is missing"):
        bare.loss(angles)
    with pytest.raises(InputError, match="but the file states"):
        hardware.load_model(path, loss=paper)
    assert hardware.load_model(path, loss=all_plus)[0].loss(angles) == trained.loss(angles)

    measured = hardware.measure(bare, angles, record=record)
    assert "it needs the loss" in repr(measured)
    assert measured.as_dict()["ideal_loss"] is None
    assert hardware.analyse(record, loss=all_plus).ideal_loss == trained.loss(angles)

    hardware.save_model(path, Model(9, depth=2), np.zeros(20))
    with pytest.raises(InputError, match="none of your own"):
        hardware.load_model(path, loss=all_plus)


def test_the_frozen_sample_of_version_3_opens():
    model, angles = hardware.load_model(SAMPLE, loss=all_plus)
    assert model.sequence(angles) == "+++++"
    assert model.loss(angles) == pytest.approx(json.loads(SAMPLE.read_text())["loss"]["value"])

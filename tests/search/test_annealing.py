"""The preset annealed: its schedule, its limits, and what it reaches."""

import functools
import json
import math

import pytest

import labs_pce
from labs_pce.pce.settings import Settings
from labs_pce.search import loop
from labs_pce.search.stepper import Task
from labs_pce.search.trainer import Trainer
from tests.search.stepping import clock_of_evaluations, take

anneal = functools.partial(labs_pce.solve, preset="annealed", seed=1, seconds=math.inf)


def test_alpha_and_beta_move_evenly_and_each_restart_begins_again():
    trainer = Trainer(Settings.of(20, steps=5, alpha=2, final_alpha=4, beta=10, final_beta=2))
    steps = take(trainer.restarts(), 10)
    assert [step.alpha for step in steps] == pytest.approx([2, 2.5, 3, 3.5, 4] * 2)
    assert [step.beta for step in steps] == pytest.approx([10, 8, 6, 4, 2] * 2)
    assert [(step.restart, step.fresh) for step in steps[4:7]] == [(0, 0), (1, 1), (1, 0)]
    # Annealing runs in float32.
    assert trainer.model(steps[-1]).loss(steps[-1].angles) == pytest.approx(
        steps[-1].loss, abs=1e-3
    )


def test_a_held_value_leaves_its_schedule_for_good_and_the_other_goes_on():
    trainer = Trainer(Settings.of(20, steps=5, alpha=2, final_alpha=6, beta=0, final_beta=4))
    steps = trainer.restarts()
    take(steps, 2)
    trainer.hold(beta=10)
    later = [(step.alpha, step.beta) for step in take(steps, 4)]
    assert later == [(4, 10), (5, 10), (6, 10), (2, 10)]


@pytest.mark.parametrize(
    ("length", "given", "name", "value"),
    [
        (labs_pce.Problem(5, lambda x: x[1:] @ x[:-1]), {"beta": 15}, "final_beta", 15),
        (31, {"preset": "annealed", "alpha": 99}, "final_alpha", 99),
        (31, {"steps": 9, "final_beta": 3}, "beta", 3),
        (201, {"final_alpha": 2}, "alpha", 2),
    ],
)
def test_an_end_that_is_not_given_never_makes_a_schedule_fall(length, given, name, value):
    assert getattr(labs_pce.solve(length, **given, max_evaluations=2).settings, name) == value


@pytest.mark.parametrize("given", [{"rate": 1}, {"alpha": 70}, {"final_alpha": 400}], ids=str)
def test_a_value_that_is_not_given_never_makes_a_schedule_diverge(given):
    assert anneal(203, max_evaluations=2500, **given).merit_factor > 3.8  # Diverged: under 3.


def test_a_schedule_falls_if_both_ends_are_given():
    ring = labs_pce.Problem(5, lambda x: x[1:] @ x[:-1])
    assert labs_pce.solve(ring, beta=15, final_beta=1, max_evaluations=9).model.settings.beta >= 1
    assert labs_pce.Model(ring, beta=15).settings.beta == 15


@pytest.mark.parametrize(
    "given", [{}, {"skew": True}, {"solver": "relaxation"}, {"ansatz": "statevector"}], ids=str
)
def test_a_short_budget_gets_a_whole_schedule(given):
    result = anneal(353, max_evaluations=2000, **given)
    assert result.energy == result.raw_energy == labs_pce.energy(result.sequence)
    assert (result.evaluations, result.restarts) == (2000, 1)
    assert result.merit_factor > 4.2  # Short descents reach about 2.3, or 3.4 if tuned.
    if result.model:
        assert result.model.sequence(result.angles) == result.sequence
        assert result.model.settings.beta > result.settings.beta


@pytest.mark.parametrize("solver", ["pce", "relaxation"])
def test_a_time_limit_hurries_the_schedule_to_its_end(monkeypatch, solver):
    settings = Settings.of(101, "annealed", solver=solver, steps=10**6)
    clock_of_evaluations(monkeypatch, settings.problem)
    with loop.Search(Task(settings, seconds=1000), slice_seconds=50) as search:
        lengths = [evaluations for snapshot in search for evaluations, _ in snapshot.ended]
    assert lengths == [pytest.approx(980, abs=2)]
    assert (search.stopped, search.seconds) == ("seconds", pytest.approx(1000, abs=2))
    assert search.result().merit_factor > 4


def test_workers_change_no_result_and_settings_repeat_the_search():
    one = anneal(101, steps=300, max_evaluations=1000)
    assert anneal(101, steps=300, max_evaluations=1000, workers=2) == one
    assert labs_pce.solve(**one.as_dict()["settings"], seed=1, max_evaluations=1000) == one
    assert len(one.improvements) < 250


@pytest.mark.parametrize("length", [3, 13, 300, 1200, 4001, 10_000])
def test_the_circuit_has_room_for_the_signs_on_few_qubits(length):
    settings = Settings.of(length, "annealed")
    assert min(settings.circuit.n_parameters, 2 ** (settings.qubits + 1)) >= length
    assert settings.qubits <= (10 if length <= 1200 else 12 if length <= 4001 else 13)
    assert settings.preset == "annealed"


def test_alpha_follows_the_qubits_that_are_given():
    few, many = (Settings.of(101, "annealed", qubits=n) for n in (7, 11))
    assert many.alpha / few.alpha == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("given", [{"optimizer": "lbfgs"}, {"steps": 0}, {"optimizer": "adam"}])
def test_the_preset_gives_way_to_another_optimiser(given):
    assert anneal(31, max_evaluations=200, **given).merit_factor > 2


def test_the_command_saves_the_model_that_holds_the_signs(cli, tmp_path):
    path = tmp_path / "model.json"
    flags = "--preset", "annealed", "--max-evaluations", 300, "--final-beta", 70
    found = json.loads(cli("solve", 151, *flags, "--save-model", path, "--json")[1])
    model, angles = labs_pce.hardware.load_model(path)
    assert (model.sequence(angles), found["settings"]["final_beta"]) == (found["sequence"], 70)

"""Slides: descents that start from the last minimum, moved one place along the sequence."""

import numpy as np
import pytest

import labs_pce
from labs_pce import hardware
from labs_pce.pce.settings import Settings
from labs_pce.search.loop import best_energies
from labs_pce.search.stepper import Task
from labs_pce.search.trainer import Trainer
from tests.search.stepping import counted, first_restarts, run_to_end, take

ENCODINGS = [
    {},
    {"paulis": "k-body"},
    {"ansatz": "statevector"},
    {"solver": "relaxation"},
    {"skew": True},
]


@pytest.mark.parametrize("given", ENCODINGS)
def test_each_slide_begins_at_the_last_minimum_moved_one_place(given):
    trainer = Trainer(Settings.of(17, slides=3, **given), 4)
    descents = {}
    for step in trainer.restart(0):
        descents.setdefault(step.slides, []).append((step.loss, step.correlators))

    assert list(descents) == [0, 1, 2, 3]
    for slide in (1, 2, 3):
        _, minimum = min(descents[slide - 1], key=lambda seen: seen[0])
        _, start = descents[slide][0]
        if given.get("solver") == "relaxation":
            # Back at the mean square of a random 4-qubit state's correlators.
            minimum = minimum / np.sqrt(17 * np.mean(minimum**2))
        np.testing.assert_allclose(start, [*minimum[1:], minimum[0]], atol=1e-12)


@pytest.mark.parametrize("given", [*ENCODINGS, {"kicks": 1}])
def test_lanes_slide_as_the_float64_path_does(given):
    settings = Settings.of(25, slides=2, tolerance=0.01, **given)
    exact, counts = first_restarts(Trainer(settings, 7), 40)
    snapshot = run_to_end(Task(settings, 7, restarts=40))
    assert snapshot.counts.evaluations == pytest.approx(counts.evaluations, rel=0.05)
    # Each further descent magnifies the rounding of float32, so some restarts part ways.
    assert np.mean(best_energies(settings, 7, 40) == exact) > 0.65


@pytest.mark.parametrize("given", [{}, {"paulis": "k-body"}, {"skew": True}, {"ansatz": "native"}])
def test_the_model_of_a_result_holds_a_sequence_found_after_slides(given):
    result = labs_pce.solve(41, seed=1, slides=500, target=0, max_evaluations=2000, **given)
    assert result.improvements[-1].slides > 0
    assert result.model.sequence(result.angles) == result.sequence


def test_a_watched_run_knows_the_model_of_its_best_sequence():
    trainer = Trainer(Settings.of(30, slides=500), 2)
    steps = take(trainer.restarts(), 600)
    best, last = counted(trainer, steps).best, steps[-1]
    assert 0 < best.slides < last.slides
    assert trainer.model(best).sequence(best.angles) == best.sequence
    assert labs_pce.energy(trainer.model(last).sequence(last.angles)) == last.energy


def test_training_for_hardware_returns_the_words_of_its_lowest_loss():
    plain, plain_angles = hardware.train(28, seed=3)
    slid, angles = hardware.train(28, seed=3, slides=8)
    assert slid.loss(angles) < plain.loss(plain_angles)
    assert slid.paulis != plain.paulis
    assert sorted(slid.paulis) == sorted(plain.paulis)

"""PCE as a search: what it finds, what it counts, and that lanes and threads change neither."""

import functools
import gc
import threading

import numpy as np
import pytest
from scipy.optimize import minimize
from threadpoolctl import threadpool_info, threadpool_limits

import labs_pce
from labs_pce.pce.settings import Settings
from labs_pce.search.lanes import LanesWorker, fits_in_lanes
from labs_pce.search.loop import best_energies
from labs_pce.search.pce_solver import pce_solver
from labs_pce.search.restarts import RestartSolver
from labs_pce.search.stepper import Task
from labs_pce.search.trainer import Progress, Trainer
from tests.search.stepping import counted, finish, first_restarts, take

solve = functools.partial(labs_pce.solve, seed=1, seconds=600)


@pytest.mark.parametrize(("length", "optimum"), [(13, 6), (21, 26), (24, 36), (27, 37), (32, 64)])
def test_reaches_the_proven_optimum(length, optimum):
    result = solve(length)
    assert result.energy == labs_pce.energy(result.sequence) == optimum
    assert result.stopped == "target"
    assert result.model.sequence(result.angles) == result.sequence


@pytest.mark.parametrize(
    "given",
    [
        {"optimizer": "slsqp"},
        {"optimizer": "adam"},
        {"preset": "tuned"},
        {"ansatz": "native"},
        {"ansatz": "statevector"},
        {"ansatz": "statevector", "optimizer": "adam"},
        {"solver": "relaxation"},
        {"solver": "relaxation", "optimizer": "slsqp"},
        {"paulis": "commuting"},
        {"paulis": "mostly-commuting"},
        {"paulis": "k-body", "qubits": 5},
        {"kicks": 5},
        {"qubits": 11, "depth": 3, "paulis": "k-body", "workers": 2},
    ],
)
def test_every_variant_solves_a_short_length(given):
    result = solve(12, **given)
    assert result.energy == labs_pce.energy(result.sequence) == 10


def test_with_skew_the_tuned_preset_follows_the_signs_searched():
    skew, half = Settings.of(71, "tuned", skew=True), Settings.of(36, "tuned")
    assert (skew.alpha, skew.beta, skew.tolerance) == (half.alpha, half.beta, half.tolerance)
    assert skew.preset == "tuned"


@pytest.mark.parametrize("given", [{}, {"solver": "relaxation"}, {"optimizer": "adam"}])
def test_skew_search_encodes_half_the_signs(given):
    result = solve(27, skew=True, **given)
    assert result.energy == labs_pce.energy(result.sequence) == 37
    assert labs_pce.is_skew_symmetric(result.sequence)
    assert result.model is None or len(result.model.paulis) == 14


@pytest.mark.parametrize("limits", [{"target": 26}, {"max_evaluations": 3001}])
@pytest.mark.parametrize(
    "given", [{}, {"kicks": 3}, {"kicks": 1, "slides": 7}, {"polish": True}, {"optimizer": "adam"}]
)
def test_lanes_threads_and_slices_count_as_one_restart_after_another(limits, given):
    settings = Settings.of(21, **given)
    one_lane = RestartSolver(Task(settings, 5, **limits), lambda t: LanesWorker(t, 1))
    expected = finish(one_lane, 1000)
    for workers, slice_size in [(1, 1), (1, 50_000), (3, 777)]:
        task = Task(settings, 5, workers=workers, **limits)
        assert finish(pce_solver(task), slice_size) == expected


def test_the_serial_solver_counts_what_a_plain_loop_counts():
    trainer = Trainer(Settings.of(14, optimizer="slsqp", depth=6), 3)
    progress = Progress(trainer.settings.problem)
    for step in trainer.restarts():
        progress.add(step)
        if step.energy <= 19:
            break
    for workers in (1, 2):
        result = solve(14, seed=3, optimizer="slsqp", depth=6, workers=workers)
        assert result.improvements[-1] == progress.best
        assert result.evaluations == progress.counts.evaluations


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"ansatz": "native"},
        {"optimizer": "adam"},
        {"optimizer": "adam", "solver": "relaxation", "kicks": 1, "slides": 1},
    ],
    ids=str,
)
def test_float32_lanes_follow_the_float64_descents(given):
    settings, starts = Settings.of(30, **given), 150
    assert fits_in_lanes(settings)
    exact, counts = first_restarts(Trainer(settings, 7), starts)
    snapshot = finish(pce_solver(Task(settings, 7, restarts=starts)), 1000)
    assert snapshot.stopped == "exhausted"
    assert snapshot.counts.evaluations == pytest.approx(counts.evaluations, rel=0.03)
    assert snapshot.counts.iterations == pytest.approx(counts.iterations, rel=0.03)
    assert np.mean(best_energies(settings, 7, starts, workers=2) == exact) > 0.9


def test_slsqp_is_scipys_own_run():
    trainer = Trainer(Settings.of(13, "paper", depth=5), 2)
    steps = list(trainer.restart(0))
    model, start, counts = trainer.model(steps[0]), steps[0].angles, counted(trainer, steps).counts
    with threadpool_limits(1):
        reference = minimize(
            model.loss,
            start,
            jac=lambda x: model.loss_and_gradient(x)[1],
            method="SLSQP",
            tol=0.01,
            bounds=[(-np.pi, np.pi)] * len(start),
        )
    assert counts[:2] == (reference.nfev, reference.njev)
    assert abs(counts.iterations - reference.nit) <= 1
    np.testing.assert_allclose(steps[-1].angles, reference.x)


def test_slsqp_neither_depends_on_nor_changes_the_blas_threads():
    found = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            before = threadpool_info()
            trainer = Trainer(Settings.of(22, "paper"), 5)
            found.append([step.loss for step in take(trainer.restarts(), 100)])
            assert threadpool_info() == before
    assert found[0] == found[1]


def test_lbfgs_ends_at_a_stationary_point():
    trainer = Trainer(Settings.of(20, tolerance=1e-13), 0)
    steps = list(trainer.restart(0))
    accepted = [step.loss for step in steps if step.outcome.iteration]
    assert accepted == sorted(accepted, reverse=True)
    assert np.abs(trainer.model(steps[-1]).loss_and_gradient(steps[-1].angles)[1]).max() < 1e-2


def test_a_users_optimiser_plugs_in_and_its_errors_come_through():
    def bfgs(loss_and_gradient, start):
        minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", tol=1e-3)

    assert solve(13, optimizer=bfgs).energy == 6
    with pytest.raises(ZeroDivisionError):
        solve(13, optimizer=lambda objective, start: objective(start)[0] / 0)
    with pytest.raises(labs_pce.InputError, match="150 finite angles"):
        solve(13, optimizer=lambda objective, start: objective(start[:3]))
    with pytest.raises(labs_pce.InputError, match="without calling"):
        solve(13, optimizer=lambda objective, start: None)


def test_a_dropped_trainer_leaves_no_thread():
    before = set(threading.enumerate())
    steps = Trainer(Settings.of(13, "paper")).restarts()
    take(steps, 3)
    (thread,) = set(threading.enumerate()) - before
    del steps
    gc.collect()
    thread.join(60)
    assert not thread.is_alive()


@pytest.mark.parametrize("optimizer", ["lbfgs", "slsqp", "adam"])
def test_retuning_acts_on_the_running_descent(optimizer):
    trainer = Trainer(Settings.of(20, optimizer=optimizer), 0)
    steps = trainer.restarts()
    lowest = min(take(steps, 5), key=lambda step: step.loss)
    trainer.hold(beta=40)
    step = next(steps)
    assert (step.restart, step.fresh) == (0, False)
    np.testing.assert_array_equal(step.angles, lowest.angles)
    assert step.loss == pytest.approx(trainer.model(step).loss(step.angles))
    assert step.loss < lowest.loss - 100


def test_without_beta_the_loss_vanishes_and_most_correlators_with_it():
    collapsed, healthy = (
        list(Trainer(Settings.of(30, beta=beta, tolerance=1e-9)).restart(0))[-1] for beta in (0, 15)
    )
    assert collapsed.loss < 0.01
    assert np.median(np.abs(collapsed.correlators)) < np.median(np.abs(healthy.correlators)) / 3

"""Local search: its gains are true, its time counts, and a search cut short keeps what it had."""

import functools
import itertools
import time
import types

import networkx as nx
import numpy as np
import pytest

import labs_pce
from labs_pce.pce.settings import Settings
from labs_pce.problem.flips import flips_of, local_search
from labs_pce.problem.labs import Labs
from labs_pce.search import loop, polish
from labs_pce.search.lanes import fits_in_lanes
from labs_pce.search.pce_solver import TrainerWorker, pce_solver
from labs_pce.search.restarts import RestartSolver
from labs_pce.search.stepper import Task
from tests.search.stepping import run_to_end

PROBLEMS = {
    "labs": lambda: Labs(30),
    "skew": lambda: Labs(31, skew=True),
    "maxcut": lambda: labs_pce.maxcut(nx.gnp_random_graph(30, 0.3, seed=1)),
    "qubo": lambda: labs_pce.qubo(np.triu(np.random.default_rng(1).normal(size=(30, 30)))),
    "own": lambda: labs_pce.Problem(12, lambda x: x[1:] @ x[:-1] + x[0] * x[3] * x[7]),
}


@pytest.fixture(params=PROBLEMS)
def problem(request):
    return PROBLEMS[request.param]()


@pytest.fixture
def slow_flips(monkeypatch):
    """Each trial of local search takes a hundredth of a second, and nothing else takes any time."""
    ticks = itertools.count()
    clock = types.SimpleNamespace(now=0.0, thread_time=time.thread_time)

    def tick():
        clock.now = next(ticks) / 100
        return clock.now

    clock.perf_counter = lambda: clock.now
    monkeypatch.setattr(loop, "time", clock)
    monkeypatch.setattr(polish, "time", types.SimpleNamespace(perf_counter=tick))
    return clock


def test_a_gain_is_the_fall_in_energy(problem):
    generator = np.random.default_rng(0)
    signs = generator.choice([-1, 1], problem.variables).astype(np.int8)
    flips = flips_of(problem, signs)
    for i in generator.integers(problem.variables, size=100):
        before, gain = problem.energy(problem.expand(signs)), flips.gain(i)
        flips.flip(i)
        assert before - problem.energy(problem.expand(signs)) == pytest.approx(gain)


def test_local_search_ends_where_no_flip_gains(problem):
    signs = np.random.default_rng(0).choice([-1, 1], problem.variables).astype(np.int8)
    start = problem.energy(problem.expand(signs))
    list(local_search(problem, signs))
    neighbours = signs * (1 - 2 * np.eye(len(signs), dtype=np.int8))
    lowest = min(problem.energy(problem.expand(each)) for each in neighbours)
    assert problem.energy(problem.expand(signs)) <= min(lowest, start - 1e-9)


@pytest.mark.parametrize("given", [{"steps": 7}, {"optimizer": "adam", "steps": 0}], ids=str)
def test_slices_and_workers_change_nothing(problem, slow_flips, given):
    task = functools.partial(Task, Settings.of(problem, polish=True, **given), max_evaluations=20)
    whole = run_to_end(task(), 1000)
    assert run_to_end(task(), 1) == run_to_end(task(workers=2), 3) == whole
    signs = np.array([1 if sign == "+" else -1 for sign in whole.best.sequence], np.int8)
    assert (
        max(map(flips_of(problem, signs[: problem.variables]).gain, range(problem.variables))) <= 0
    )


@pytest.mark.parametrize(
    "given", [{"steps": 5}, {"max_evaluations": 5}, {"max_evaluations": 1, "steps": 9}], ids=str
)
def test_the_time_limit_ends_local_search_and_its_gains_are_kept(slow_flips, given):
    result = labs_pce.solve(2000, solver="relaxation", polish=True, seed=1, seconds=1, **given)
    assert result.seconds == slow_flips.now < 1.5
    assert result.stopped in ("seconds", "evaluations")
    assert labs_pce.energy(result.sequence) == result.energy < result.raw_energy


@pytest.mark.parametrize(
    ("length", "given"),
    [
        (32, {}),
        (45, {"skew": True}),
        (43, {"skew": True, "optimizer": "adam", "rate": 0.001}),
        (33, {"slides": 1}),
    ],
    ids=str,
)
def test_the_lanes_polish_as_the_trainer_does(length, given):
    # Descents this short end before float32 can part ways with float64.
    task = Task(Settings.of(length, polish=True, tolerance=0.3, **given), 4, restarts=40)
    assert fits_in_lanes(task.settings)
    lanes, plain = pce_solver(task), RestartSolver(task, TrainerWorker, task.restarts)
    expected, ended = plain.advance(10**6), []
    while not lanes.snapshot().stopped:
        ended += lanes.advance(100).ended.tolist()
    assert lanes.snapshot() == expected
    assert any(seen.raw_energy for seen in expected.improvements)
    assert ended == expected.ended.tolist()


@pytest.mark.parametrize("given", [{}, {"skew": True}, {"slides": 3, "kicks": 1}], ids=str)
def test_the_model_of_a_polished_result_holds_the_raw_signs(given):
    result = labs_pce.solve(59, polish=True, seed=1, max_evaluations=3000, **given)
    assert labs_pce.energy(result.sequence) == result.energy <= result.raw_energy
    assert labs_pce.energy(result.model.sequence(result.angles)) == result.raw_energy


def test_a_cancelled_schedule_gives_the_best_that_it_saw():
    settings = Settings.of(101, "annealed", steps=10**6)
    result = loop.run(Task(settings, 3), lambda snapshot, _: snapshot.counts.evaluations > 30)
    same = labs_pce.replay(
        101, preset="annealed", steps=10**6, seed=3, evaluations=result.evaluations
    )
    assert (result.stopped, result.sequence) == ("cancelled", same.sequence)

import math
from types import SimpleNamespace

import numpy as np
import pytest

from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.pce.training import Trainer
from labs_pce.plots import live, trace
from labs_pce.plots.live import LiveRun, Move, Recipe, replay

SETTINGS = Settings.of(21)


def advance(run, evaluations):
    run.step(evaluations)
    while run.busy:
        run.work()


@pytest.fixture
def clock(monkeypatch):
    fake = SimpleNamespace(now=0.0)
    fake.monotonic = fake.perf_counter = lambda: fake.now
    monkeypatch.setattr(live, "time", fake)
    return fake


def test_moves_act_as_on_a_bare_trainer_and_replay():
    run, trainer = LiveRun(Recipe(SETTINGS, seed=3)), Trainer(SETTINGS, 3)
    advance(run, 10)
    run.retune(beta=2)
    run.retune(beta=40)
    advance(run, 50)
    run.retune(alpha=3)
    advance(run, 50)

    steps = trainer.advance(10)
    trainer.retune(beta=40)
    steps += trainer.advance(50)
    trainer.retune(alpha=3)
    steps += trainer.advance(50)

    assert run.recipe.moves == (Move(10, 6, 40), Move(60, 3, 40))
    assert run.recipe.marks(110) == [(10, "β=40"), (60, "α=3")]
    assert run.frame.points[:, trace.LOSS].tolist() == [step.loss for step in steps]
    again = LiveRun(run.recipe)
    advance(again, 110)
    assert np.array_equal(again.frame.points, run.frame.points)
    assert replay(21, evaluations=110, seed=3, moves=run.recipe.moves) == trainer.best


def test_a_change_before_the_start_or_undone_is_no_move():
    run = LiveRun(Recipe(SETTINGS))
    run.retune(beta=3)
    advance(run, 5)
    run.retune(beta=9)
    run.retune(beta=3)
    assert run.recipe == Recipe(SETTINGS.replace(beta=3))


def test_steering_a_replay_drops_its_later_moves():
    run = LiveRun(Recipe(SETTINGS, moves=(Move(3, 6, 1), Move(30, 6, 2))))
    advance(run, 10)
    run.retune(alpha=2)
    assert run.recipe.moves == (Move(3, 6, 1), Move(10, 2, 1))


@pytest.mark.parametrize("pace", [1, 15, 1000])
def test_the_pace_is_kept_until_the_time_limit(clock, pace):
    run = LiveRun(Recipe(SETTINGS), pace=pace, seconds=4)
    run.start()
    while math.isfinite(delay := run.work()):
        clock.now += delay + 1e-9
    assert run.timed_out
    assert run.frame.counts.evaluations == pytest.approx(4 * pace, rel=0.02, abs=1)


def test_reaching_the_optimum_does_not_end_a_run():
    run = LiveRun(Recipe(Settings.of(7)))
    advance(run, 500)
    assert run.frame.best.energy == 3
    assert run.frame.best.counts.evaluations < run.frame.counts.evaluations == 500


def test_a_long_trace_is_bounded_and_keeps_its_records(monkeypatch):
    monkeypatch.setattr(trace, "LOGGED", 1000)
    energies = np.random.default_rng(0).integers(10, 10**6, 50_000)
    steps = [(0, index + 1, 0.5, energy) for index, energy in enumerate(energies)]
    kept = trace.Trace()
    for first in range(0, len(steps), 137):
        kept.extend(steps[first : first + 137])
        assert len(kept.points) <= trace.FIRST + trace.EARLIER + 2 * trace.RECENT
    at = kept.points[:, trace.EVALUATION].astype(int)
    assert np.all(np.diff(at) > 0)
    assert at[-trace.RECENT :].tolist() == list(range(50_001 - trace.RECENT, 50_001))
    assert at[trace.FIRST - 1] == trace.FIRST
    assert np.argmin(energies) + 1 in at
    assert np.array_equal(
        kept.points[:, trace.BEST_ENERGY], np.minimum.accumulate(energies)[at - 1]
    )
    assert np.array_equal(kept.rows()[:1000, trace.ENERGY], energies[:1000])


@pytest.mark.parametrize("moves", [[(5, 6, 1), (5, 6, 2)], [(0, 6, 1)], [(1, 2)], [(1, 0, 1)]])
def test_bad_moves_are_refused(moves):
    with pytest.raises(InputError):
        replay(13, evaluations=9, moves=moves)

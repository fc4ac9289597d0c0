import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from labs_pce.errors import InputError
from labs_pce.live import pacing, trace
from labs_pce.live.controls import Knob
from labs_pce.live.recipe import Move, Recipe
from labs_pce.live.replay import replay
from labs_pce.live.run import LiveRun
from labs_pce.pce.settings import Settings
from labs_pce.search.trainer import Progress, Trainer

SETTINGS = Settings.of(21)


def best_of(steps, settings):
    progress = Progress(settings.problem)
    for step in steps:
        progress.add(step)
    return progress.best


@pytest.fixture
def clock(monkeypatch):
    fake = SimpleNamespace(now=0.0)
    fake.monotonic = lambda: fake.now
    monkeypatch.setattr(pacing, "time", fake)
    return fake


def test_moves_act_as_on_a_bare_trainer_and_replay():
    run, trainer = LiveRun(Recipe(SETTINGS, seed=3)), Trainer(SETTINGS, 3)
    run.advance(10)
    run.hold("beta", 2)
    run.hold("beta", 40)
    run.advance(50)
    run.hold("alpha", 3)
    run.advance(50)

    training = trainer.restarts()
    steps = list(itertools.islice(training, 10))
    trainer.hold(beta=40)
    steps += itertools.islice(training, 50)
    trainer.hold(alpha=3)
    steps += itertools.islice(training, 50)

    assert run.recipe.moves == (Move(10, "beta", 40), Move(60, "alpha", 3))
    assert run.frame.trace.log[:, trace.LOSS].tolist() == [step.loss for step in steps]
    again = LiveRun(run.recipe)
    again.advance(110)
    assert np.array_equal(again.frame.trace.log, run.frame.trace.log)
    assert replay(21, evaluations=110, seed=3, moves=run.recipe.moves) == best_of(steps, SETTINGS)


def test_a_change_before_the_start_or_undone_is_no_move():
    run = LiveRun(Recipe(SETTINGS))
    run.hold("beta", 3)
    run.advance(5)
    run.hold("beta", 9)
    run.hold("beta", 3)
    assert run.recipe == Recipe(SETTINGS.replace(beta=3))


def test_steering_a_replay_drops_its_later_moves():
    run = LiveRun(Recipe(SETTINGS, moves=(Move(3, "beta", 1), Move(30, "beta", 2))))
    run.advance(10)
    run.hold("alpha", 2)
    assert run.recipe.moves == (Move(3, "beta", 1), Move(10, "alpha", 2))


@pytest.mark.parametrize("pace", [1, 15, 1000])
def test_the_pace_is_kept_until_the_time_limit(clock, pace):
    run = LiveRun(Recipe(SETTINGS), pace=pace, seconds=4)
    run.start()
    while math.isfinite(delay := run.work()):
        clock.now += delay + 1e-9
    assert run.timed_out
    assert run.frame.counts.evaluations == pytest.approx(4 * pace, rel=0.02, abs=1)


def test_a_long_trace_is_bounded_thinned_alike_and_keeps_its_records(monkeypatch):
    monkeypatch.setattr(trace, "LOGGED", 1000)
    energies = np.random.default_rng(0).integers(10, 10**6, 65_536)
    steps = [
        SimpleNamespace(restart=0, alpha=6, beta=15, loss=-e, energy=e, fresh=False)
        for e in energies
    ]
    kept = trace.Trace()
    for first in range(0, len(steps), 137):
        kept = kept.extended(steps[first : first + 137])
        assert len(kept.bands) <= trace.MAX_BANDS
    stretches = energies.reshape(256, 256)
    expected = np.transpose([stretches.min(1), stretches.sum(1), stretches.max(1)])
    assert np.array_equal(kept.bands[:, trace.ENERGIES], expected)
    assert np.array_equal(kept.bands[:, trace.LOSSES], -expected[:, ::-1])
    assert np.array_equal(kept.recent[:, trace.ENERGY], energies[-trace.RECENT :])
    assert set(kept.records[:, trace.ENERGY]) == set(np.minimum.accumulate(energies))
    at = kept.rows()[:, trace.EVALUATION].astype(int)
    assert at[:1000].tolist() == list(range(1, 1001))
    assert np.all(np.diff(at) > 0)
    assert np.argmin(energies) + 1 in at
    assert np.array_equal(kept.rows()[:, trace.ENERGY], energies[at - 1])


def test_an_annealed_run_replays_and_a_moved_value_leaves_its_schedule():
    settings = Settings.of(21, preset="annealed", steps=50)
    best = best_of(itertools.islice(Trainer(settings, 2).restarts(), 120), settings)
    assert replay(21, evaluations=120, seed=2, preset="annealed", steps=50) == best

    run = LiveRun(Recipe(settings))
    run.advance(20)
    run.hold("beta", 1.25)
    run.advance(60)
    log = run.frame.trace.log
    assert np.all(np.diff(log[:20, trace.BETA]) > 0)
    assert set(log[20:, trace.BETA]) == {1.25}
    assert log[49, trace.ALPHA] == pytest.approx(settings.final_alpha)
    assert (run.frame.alpha, run.frame.beta) == tuple(log[-1, [trace.ALPHA, trace.BETA]])


def test_a_run_tells_what_is_held_and_can_hold_the_first_value_of_a_schedule():
    run = LiveRun(Recipe(Settings.of(21, steps=41, beta=10, final_beta=50)))
    assert (run.knob("alpha"), run.knob("beta")) == (Knob(6, None), Knob(10, 50))
    run.advance(21)
    assert run.knob("beta") == pytest.approx(Knob(30, 50))
    run.hold("beta", 10)
    run.advance(40)
    assert run.knob("beta") == Knob(10, None)
    assert set(run.frame.trace.log[21:, trace.BETA]) == {10}

    unstarted = LiveRun(Recipe(run.recipe.settings))
    unstarted.hold("beta", 20)
    unstarted.advance(60)
    assert set(unstarted.frame.trace.log[:, trace.BETA]) == {20}


@pytest.mark.parametrize(
    "moves",
    [
        [(5, 6, 1)],
        [(0, "beta", 1)],
        [(1, 2)],
        [(1, "alpha", 0)],
        [(1, "beta", None)],
        [(1, "depth", 1)],
        [(5, "beta", 1), (4, "alpha", 1)],
        3,
    ],
)
def test_bad_moves_are_refused(moves):
    with pytest.raises(InputError):
        replay(13, evaluations=9, moves=moves)

import math
from types import SimpleNamespace

import numpy as np
import pytest
from labs_pce.pce.training import Step, Trainer

import labs_pce
from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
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
    assert run.recipe.marks(110) == [(10, 10, "β=40"), (60, 60, "α=3")]
    assert run.frame.trace.log[:, trace.LOSS].tolist() == [step.loss for step in steps]
    again = LiveRun(run.recipe)
    advance(again, 110)
    assert np.array_equal(again.frame.trace.log, run.frame.trace.log)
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


def test_a_long_trace_is_bounded_thinned_alike_and_keeps_its_records(monkeypatch):
    monkeypatch.setattr(trace, "LOGGED", 1000)
    energies = np.random.default_rng(0).integers(10, 10**6, 65_536)
    steps = [Step(0, at, -e, e, True, 6, 15, False) for at, e in enumerate(energies, 1)]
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


def test_restarts_cut_the_curve_and_a_drag_is_marked_from_its_start():
    moves = (Move(10, 6, 16), Move(12, 6, 20), Move(15, 6, 25), Move(90, 4, 25))
    run = LiveRun(Recipe(SETTINGS, moves=moves))
    advance(run, 150)
    loss, _ = live.curves(run.recipe, run.frame)
    lines = {line["name"]: line["x"] for line in loss["data"]}
    firsts = (np.flatnonzero(np.diff(run.frame.trace.log[:, trace.RESTART])) + 2).tolist()
    assert lines["restart"][::3] == firsts != []
    assert [lines["loss"][i + 1] for i, at in enumerate(lines["loss"]) if at is None] == firsts
    spans = [(shape["x0"], shape["x1"]) for shape in loss["layout"]["shapes"]]
    assert spans == [(10, 10), (10, 15), (90, 90)]
    assert loss["layout"]["shapes"][0]["label"]["text"] == "β=25"


def test_an_annealed_run_replays_and_a_moved_value_leaves_its_schedule():
    settings = Settings.of(21, preset="annealed", steps=50)
    (trainer := Trainer(settings, 2)).advance(120)
    assert replay(21, evaluations=120, seed=2, preset="annealed", steps=50) == trainer.best

    run = LiveRun(Recipe(settings))
    advance(run, 20)
    run.retune(beta=1.25)
    advance(run, 60)
    log = run.frame.trace.log
    assert np.all(np.diff(log[:20, trace.BETA]) > 0)
    assert set(log[20:, trace.BETA]) == {1.25}
    assert log[49, trace.ALPHA] == pytest.approx(settings.final_alpha)
    assert (run.frame.alpha, run.frame.beta) == tuple(log[-1, [trace.ALPHA, trace.BETA]])


def test_another_problem_is_drawn_by_its_energy():
    run = LiveRun(Recipe(Settings.of(labs_pce.maxcut(1 - np.eye(6)), steps=100)))
    advance(run, 100)
    _, energy = live.curves(run.recipe, run.frame)
    assert energy["layout"]["yaxis"]["title"]["text"] == "energy"
    assert energy["data"][-1]["y"][-1] == run.frame.best.energy == -9


@pytest.mark.parametrize("moves", [[(5, 6, 1), (5, 6, 2)], [(0, 6, 1)], [(1, 2)], [(1, 0, 1)]])
def test_bad_moves_are_refused(moves):
    with pytest.raises(InputError):
        replay(13, evaluations=9, moves=moves)

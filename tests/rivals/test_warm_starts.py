from dataclasses import replace

import pytest

from labs_pce import InputError, best_known, energy, is_skew_symmetric, solve
from labs_pce.paper.counterdiabatic import sample
from labs_pce.pce.settings import Settings
from labs_pce.problem.captions import captions_of
from labs_pce.problem.labs import as_signs
from labs_pce.search import loop, stepper
from labs_pce.search.loop import create_solver
from tests.rivals import plain_rules
from tests.search.stepping import clock_of_evaluations, history, run_to_end, task_of


def pce_phase(length, seed, skew=False):
    return run_to_end(task_of("pce", length, seed=seed, skew=skew, restarts=150))


@pytest.mark.parametrize(("length", "skew"), [(40, False), (79, True)])
def test_fifty_copies_of_the_best_of_150_restarts_evolve_and_all_is_counted(length, skew):
    pce = pce_phase(length, 7, skew)
    size = (length + 1) // 2 if skew else length
    start = as_signs(pce.best.sequence)[:size].tolist()
    log = plain_rules.memetic(size, skew, 3, 40, start, members=50)
    limit = pce.counts.evaluations + log.evaluations
    task = task_of("pce-memetic", length, skew=skew, seed=3, population_seed=7)
    end = run_to_end(replace(task, max_evaluations=limit), 5000)
    later = [(*found, pce.counts.plus(counts)) for *found, counts in log.improvements[1:]]
    assert history(end) == history(pce) + later
    assert end.counts == pce.counts.plus((log.evaluations, 0, log.steps, 40))


def test_pce_memetic_can_end_in_either_phase():
    pce = pce_phase(38, 1)
    early = run_to_end(task_of("pce-memetic", 38, seed=1, target=pce.best.energy), 5000)
    assert (early.stopped, early.counts) == ("target", pce.best.counts)
    assert early.best.angles is not None

    late = run_to_end(task_of("pce-memetic", 38, seed=1, target=87, workers=2), 5000)
    assert energy(late.best.sequence) == 87
    assert late.counts.evaluations > pce.counts.evaluations
    assert late.best.angles is None


@pytest.mark.parametrize("beyond", [-1, 0, 1])
def test_a_limit_at_the_change_of_phase_is_exact(beyond):
    limit = pce_phase(20, 0).counts.evaluations + beyond
    end = run_to_end(task_of("pce-memetic", 20, max_evaluations=limit), 5000)
    assert (end.stopped, end.counts.evaluations) == ("evaluations", limit)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("limit", [1, 2, 3, 2001])
def test_a_schedule_ends_halfway_through_the_evaluations_and_hands_over(limit, workers):
    common = {"preset": "annealed", "seed": 1, "workers": workers}
    warm = solve(201, solver="pce-memetic", max_evaluations=limit, **common)
    pce = solve(201, max_evaluations=(limit + 1) // 2, **common)
    assert warm.improvements[: len(pce.improvements)] == pce.improvements
    assert (warm.evaluations, warm.stopped) == (limit, "evaluations")
    assert warm.gradients == pce.gradients


@pytest.mark.parametrize("given", [{"preset": "annealed", "steps": 10**6}, {"optimizer": "adam"}])
def test_pce_hands_over_when_half_of_the_time_is_up(monkeypatch, given):
    settings = Settings.of(101, solver="pce-memetic", **given)
    clock_of_evaluations(monkeypatch, settings.problem)
    task = stepper.Task(settings, seconds=2000, max_evaluations=10**7)
    with loop.Search(task, slice_seconds=20) as search:
        *_, end = search
    assert end.counts.gradients == pytest.approx(1000, abs=25)
    assert end.counts.evaluations == 10**7
    assert end.best.angles is None
    if settings.steps:
        annealed = [found for found in end.improvements if found.angles is not None][-1]
        assert captions_of(settings.problem).figure(annealed.energy) > 4


def test_qe_mts_evolves_copies_of_the_best_shot_and_counts_no_shots():
    shots = sample(14, 100_000, 4)
    start = list(min(dict.fromkeys(map(tuple, shots.signs().tolist())), key=plain_rules.score))
    log = plain_rules.memetic(14, False, 1, 20, start)
    task = task_of("qe-mts", 14, seed=1, population_seed=4, max_evaluations=log.evaluations)
    end = run_to_end(task)
    assert history(end) == log.improvements
    assert end.counts == (log.evaluations, 0, log.steps, 20)


@pytest.mark.parametrize("length", [3, 15])
def test_qe_mts_with_skew_starts_from_the_best_first_half(length):
    end = run_to_end(task_of("qe-mts", length, skew=True, max_evaluations=1))
    assert is_skew_symmetric(end.best.sequence)
    assert end.best.energy == best_known(length).energy


def test_qe_mts_refuses_what_it_cannot_simulate():
    with pytest.raises(InputError, match=r"qe-mts .* up to 20, not 21"):
        create_solver(task_of("qe-mts", 21))

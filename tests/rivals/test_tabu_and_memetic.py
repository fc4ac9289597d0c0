import numpy as np
import pytest

from labs_pce import InputError, best_known, energy, is_skew_symmetric
from labs_pce.limits import MAX_SEARCH_LENGTH
from labs_pce.problem.labs import free_elements
from labs_pce.rivals.memetic import TURN
from labs_pce.rivals.neighbours import LONGEST_IN_16_BITS
from labs_pce.search.loop import create_solver
from tests.rivals import plain_rules
from tests.search.stepping import history, run_to_end, task_of

both = pytest.mark.parametrize("solver", ["tabu", "memetic"])

SHAPES = [
    *((length, False) for length in (3, 4, 5, 15, 16, 17, 32, 45)),
    *((length, True) for length in (3, 5, 7, 29, 31, 33, 35, 71)),
]


@pytest.mark.parametrize(("length", "skew"), [*SHAPES, (90, False), (181, True)])
def test_tabu_follows_the_plain_rules(length, skew):
    calls = 12 if length < 80 else 3
    log, energies = plain_rules.tabu(free_elements(length, skew), skew, length, calls)
    solver = create_solver(task_of("tabu", length, skew=skew, seed=length))
    snapshot = solver.advance(log.evaluations)
    assert history(snapshot) == log.improvements
    assert snapshot.counts == (log.evaluations, 0, log.steps, calls)
    assert snapshot.ended[:, 1].tolist() == energies


@pytest.mark.parametrize(
    ("length", "skew"),
    [(LONGEST_IN_16_BITS, False), (LONGEST_IN_16_BITS - 1, True), (LONGEST_IN_16_BITS + 1, True)],
)
def test_tabu_follows_them_from_the_worst_start_at_the_edge_of_16_bits(length, skew):
    start = [1] * free_elements(length, skew)
    log, _ = plain_rules.tabu(len(start), skew, 0, 1, start)
    text = plain_rules.text(start, skew)
    task = task_of("tabu", length, skew=skew, start=text, max_evaluations=log.evaluations)
    assert history(run_to_end(task)) == log.improvements


@pytest.mark.parametrize(("length", "skew"), [(3, False), (3, True), (25, False), (49, True)])
@pytest.mark.parametrize("from_start", [False, True])
def test_memetic_follows_the_plain_rules(length, skew, from_start):
    size = free_elements(length, skew)
    start = [1] * size if from_start else None
    log = plain_rules.memetic(size, skew, 5, 50, start)
    text = start and plain_rules.text(start, skew)
    task = task_of("memetic", length, skew=skew, start=text, seed=5)
    snapshot = create_solver(task).advance(log.evaluations)
    assert history(snapshot) == log.improvements
    assert snapshot.counts == (log.evaluations, 0, log.steps, 50)


@both
@pytest.mark.parametrize(("length", "skew"), [(13, False), (24, False), (37, False), (59, True)])
def test_the_optimum_ends_the_search_at_the_step_that_finds_it(solver, length, skew):
    optimum = best_known(length).energy
    end = run_to_end(task_of(solver, length, skew=skew, target=optimum, max_evaluations=10**9))
    assert end.stopped == "target"
    assert energy(end.best.sequence) == end.best.energy == optimum
    assert end.counts == end.best.counts
    assert is_skew_symmetric(end.best.sequence) or not skew


@pytest.mark.parametrize("ending", [{"target": 59}, {"max_evaluations": 123_457}])
def test_tabu_counts_depend_on_neither_workers_nor_slices(ending):
    ends = [
        run_to_end(task_of("tabu", 30, seed=2, workers=workers, **ending), size)
        for workers, size in [(1, 10**6), (1, 777), (2, 10**6), (3, 5000)]
    ]
    assert all(end == ends[0] for end in ends)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("ending", [{"target": 108}, {"max_evaluations": 4_000_001}])
def test_memetic_counts_do_not_depend_on_slices(workers, ending):
    task = task_of("memetic", 40, seed=2, workers=workers, **ending)
    assert run_to_end(task, 30_001) == run_to_end(task, 10**7)


def test_memetic_workers_take_turns_with_populations_of_their_own():
    alone, together = (
        run_to_end(task_of("memetic", 80, workers=workers, max_evaluations=8 * TURN))
        for workers in (1, 4)
    )
    first_turn = [found for found in history(alone) if found[2].evaluations <= TURN]
    assert history(together)[: len(first_turn)] == first_turn
    assert history(together) != history(alone)
    assert together.counts.evaluations == 8 * TURN


def test_the_population_seed_fixes_the_first_members_only():
    first, second = (
        run_to_end(task_of("memetic", 40, seed=seed, population_seed=9, max_evaluations=10**5))
        for seed in (1, 2)
    )
    members = [
        [found for found in history(end) if not found[2].restarts] for end in (first, second)
    ]
    assert members[0] == members[1] != []
    assert history(first) != history(second)


@both
@pytest.mark.parametrize("limit", [1, 2, 99, 101, 5000])
def test_the_limit_on_evaluations_is_exact(solver, limit):
    end = run_to_end(task_of(solver, 33, max_evaluations=limit))
    assert (end.stopped, end.counts.evaluations) == ("evaluations", limit)
    assert end.best.counts.evaluations <= limit


@both
def test_a_start_that_meets_the_target_costs_one_evaluation(solver):
    end = run_to_end(task_of(solver, 13, start="+++++--++-+-+", target=6))
    assert (end.best.sequence, end.counts.evaluations) == ("+++++--++-+-+", 1)


@both
def test_a_skew_search_refuses_a_start_without_the_symmetry(solver):
    with pytest.raises(InputError, match="not skew-symmetric"):
        create_solver(task_of(solver, 5, skew=True, start="+++++"))


@both
@pytest.mark.parametrize("skew", [False, True])
@pytest.mark.parametrize("all_plus", [False, True])
def test_nothing_overflows_at_the_longest_length(solver, skew, all_plus):
    length = MAX_SEARCH_LENGTH - skew
    size = free_elements(length, skew)
    start = plain_rules.text([1] * size, skew) if all_plus else None
    if solver == "memetic" and not all_plus:
        start = plain_rules.text(np.random.default_rng(0).choice([1, -1], size).tolist(), skew)
    stepper = create_solver(task_of(solver, length, skew=skew, start=start))
    assert stepper.advance(1).counts.evaluations == 1
    snapshot = stepper.advance(300 * size)
    assert snapshot.counts.iterations == 300
    assert len(snapshot.improvements) > 250
    assert all(energy(found.sequence) == found.energy for found in snapshot.improvements[::10])

import itertools

import numpy as np
import pytest

from labs_pce import InputError, best_known, energy, is_skew_symmetric
from labs_pce.rivals import strands
from labs_pce.rivals.exhaustive import MAX_EXHAUSTIVE_LENGTH, ExhaustiveSolver
from labs_pce.rivals.sieve import HIGHEST_ENERGY, UNKNOWN, new_findings, sift
from tests.definitions import energy_levels
from tests.search.stepping import finish, run_to_end, task_of


@pytest.fixture(params=["one tile", "many tiles"])
def tiles(request, monkeypatch):
    if request.param == "many tiles":
        monkeypatch.setattr(strands, "_FEWEST_BITS_IN_PART", 5)


def exhaust(length, known=(), **task):
    solver = ExhaustiveSolver(task_of("exhaustive", length, **task), known)
    return finish(solver, 10**7), list(solver.lowest_energies())


@pytest.mark.parametrize(
    ("length", "skew"), [*((n, False) for n in range(3, 19)), *((n, True) for n in range(3, 32, 2))]
)
def test_the_lowest_energies_are_those_of_brute_force(length, skew, tiles):
    end, lowest = exhaust(length, skew=skew)
    assert end.stopped == "exhausted"
    assert lowest == energy_levels(length, skew)[:3]
    assert end.best.energy == lowest[0]
    assert all(energy(found.sequence) == found.energy for found in end.improvements)
    assert is_skew_symmetric(end.best.sequence) or not skew


@pytest.mark.parametrize("length", [13, 14, 15, 16])
def test_no_energy_at_all_is_missed(length, tiles):
    """With room for every level nothing is ruled out, so the families must cover all sequences."""
    expected = energy_levels(length)
    tiling, findings = strands.Tiling(length, skew=False), new_findings([UNKNOWN] * 400)
    for tile in range(tiling.tiles):
        even, odd = tiling.parts_of(tile)
        evens, odds = tiling.strands(0, even), strands.in_blocks(tiling.strands(1, odd))
        for row in range(0, len(evens.words), 16):
            sift(evens, row, odds, False, findings)
    assert findings.levels[findings.levels < UNKNOWN].tolist() == expected


@pytest.mark.parametrize("length", [41, 43, 44, 46, 67, 124])
def test_the_bounds_lose_no_sequence_of_a_long_pair(length):
    """Each pair's best sequence must get through when the bound is exactly its energy."""
    rng, tiling = np.random.default_rng(length), strands.Tiling(length, skew=False)
    sizes = (length + 1) // 2, length // 2
    for _ in range(100):
        words = [int(rng.integers(1 << size)) for size in sizes]
        even, odd = (
            strands.sorted_strands(np.array([word]), size, sizes[0] - 1)
            for word, size in zip(words, sizes, strict=True)
        )
        family = itertools.product(
            (even.words[0], even.reversed_words[0]),
            (odd.words[0], odd.reversed_words[0]),
            (0, strands.ALTERNATE),
        )
        lowest = min(energy(tiling.sequence(a ^ flip, b ^ flip)) for a, b, flip in family)
        assert lowest < HIGHEST_ENERGY - 4
        findings = new_findings([lowest + 4])
        sift(even, 0, strands.in_blocks(odd), False, findings)
        assert findings.levels.tolist() == [lowest]


@pytest.mark.parametrize(("length", "skew"), [*((n, False) for n in range(19, 33)), (57, True)])
def test_it_agrees_with_the_published_optima(length, skew):
    assert exhaust(length, skew=skew)[0].best.energy == best_known(length).energy


@pytest.mark.parametrize("known", [(0, 1, 2), (1, 2, 3), (0, 3, 5), (4,)])
def test_known_energies_do_not_hide_lower_ones(known):
    energies = energy_levels(17)
    assert exhaust(17, [energies[level] for level in known])[1] == energies[:3]


@pytest.mark.parametrize("ending", [{}, {"target": 36}, {"max_evaluations": 1_500_000}])
def test_neither_workers_nor_slices_change_the_result(ending, tiles):
    ends = [
        run_to_end(task_of("exhaustive", 24, workers=workers, **ending), size)
        for workers, size in [(1, 10**7), (1, 1), (3, 10**4)]
    ]
    assert ends[0] == ends[1] == ends[2]


def test_even_one_evaluation_gives_a_sequence():
    end = run_to_end(task_of("exhaustive", 20, max_evaluations=1))
    assert (end.stopped, end.counts.evaluations) == ("evaluations", 1)
    assert energy(end.best.sequence) == end.best.energy


@pytest.mark.parametrize(("length", "skew"), [(MAX_EXHAUSTIVE_LENGTH, False), (123, True)])
def test_a_search_that_cannot_end_still_reports_true_energies(length, skew):
    solver = ExhaustiveSolver(task_of("exhaustive", length, skew=skew))
    snapshot = solver.advance(10**7)
    assert not snapshot.stopped
    assert len(snapshot.improvements) > 1
    assert all(energy(found.sequence) == found.energy for found in snapshot.improvements)


def test_longer_sequences_are_refused():
    with pytest.raises(InputError, match="lengths up to 124, not 125"):
        ExhaustiveSolver(task_of("exhaustive", 125))

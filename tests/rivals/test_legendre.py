import json

import pytest

import labs_pce


@pytest.mark.parametrize("length", [400, 418, 1001, 10_000])
def test_long_sequences_come_near_the_published_limit(length):
    result = labs_pce.solve(length, solver="legendre")
    assert (len(result.sequence), result.energy) == (length, labs_pce.energy(result.sequence))
    assert result.merit_factor >= 6.2
    assert result.merit_factor == pytest.approx(6.342, abs=0.15)


@pytest.mark.parametrize("length", [3, 4, 7, 11, 13])
def test_barker_sequences_are_among_the_short_ones(length):
    assert labs_pce.solve(length, solver="legendre").energy == labs_pce.best_known(length).energy


def test_it_seeds_tabu_search(cli):
    built = labs_pce.solve(101, solver="legendre")
    for start in (built.sequence, "legendre"):
        flags = "--solver", "tabu", f"--start={start}", "--max-evaluations", 1, "--json"
        assert json.loads(cli("solve", 101, *flags)[1])["sequence"] == built.sequence


def test_it_has_no_skew_symmetric_form():
    with pytest.raises(labs_pce.InputError, match="skew does not apply"):
        labs_pce.solve(101, solver="legendre", skew=True)

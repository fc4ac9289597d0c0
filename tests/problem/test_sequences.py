import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labs_pce
from labs_pce._package import bundled
from labs_pce.problem.base import decode
from labs_pce.problem.labs import as_signs, skew_expand, to_text
from labs_pce.problem.records import records
from tests.definitions import energies, energy_levels

sequences = st.lists(st.sampled_from([1, -1]), min_size=2, max_size=80)


def sidelobes_by_definition(signs):
    return [
        sum(a * b for a, b in zip(signs, signs[lag:], strict=False)) for lag in range(1, len(signs))
    ]


def test_barker_13():
    assert labs_pce.energy("+++++--++-+-+") == 6
    assert labs_pce.merit_factor("+++++--++-+-+") == 169 / 12
    assert type(labs_pce.energy([1, 1, -1])) is int
    assert type(labs_pce.merit_factor(np.array([1.0, 1.0, -1.0]))) is float


@given(sequences)
def test_sidelobes_and_energy_follow_the_definition(signs):
    assert labs_pce.autocorrelations(signs).tolist() == sidelobes_by_definition(signs)
    assert labs_pce.energy(signs) == energies(signs)


def test_long_sequences_are_scored_exactly():
    signs = np.random.default_rng(0).choice([1, -1], 1201).tolist()
    assert labs_pce.energy(signs) == energies(signs)
    n = 1_000_000
    assert labs_pce.energy(np.ones(n)) == (n - 1) * n * (2 * n - 1) // 6


@given(sequences)
def test_a_symmetry_class_shares_its_energy_and_canonical_form(signs):
    members = labs_pce.symmetry_class(signs)
    assert len(members) in (4, 8)
    assert {to_text(signs), to_text(signs[::-1]), to_text([-s for s in signs])} <= set(members)
    assert to_text([s * (-1) ** i for i, s in enumerate(signs)]) in members
    assert {labs_pce.energy(member) for member in members} == {energies(signs)}
    assert {labs_pce.canonical(member) for member in members} == {members[0]}


@given(sequences)
def test_skew_symmetric_sequences_have_no_odd_sidelobes(half):
    whole = skew_expand(half).tolist()
    assert whole[: len(half)] == half
    assert labs_pce.is_skew_symmetric(whole)
    assert not any(sidelobes_by_definition(whole)[::2])
    assert not labs_pce.is_skew_symmetric([*whole[:-1], -whole[-1]])
    assert not labs_pce.is_skew_symmetric(whole[:-1])


def test_zero_decodes_as_plus():
    assert decode([0.0, -0.0, -1e-30, 0.2]).tolist() == [1, 1, -1, 1]


@pytest.mark.parametrize(
    ("sequence", "cause"),
    [
        ([1, 0, 1], "element 2 is 0"),
        ([1, float("nan")], "element 2 is nan"),
        ("++x-", "character 3 is 'x'"),
        ([1], "needs 2"),
        ([[1, 1], [1]], "flat list"),
        (None, "flat list"),
    ],
)
def test_what_is_not_a_sequence_is_refused(sequence, cause):
    with pytest.raises(ValueError, match=cause):
        labs_pce.energy(sequence)


def test_every_record_is_recomputed_from_its_sequence():
    with bundled("data", "records", "best_known.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    credits = bundled("data", "README.md").read_text(encoding="utf-8")
    assert len(rows) == len(records()) > 350
    for row in rows:
        signs = as_signs(row["sequence"]).astype(int)
        record = labs_pce.best_known(len(signs))
        assert record.energy == np.sum(np.correlate(signs, signs, "full")[len(signs) :] ** 2)
        assert record.proven == (len(signs) <= 66)
        assert f"`{record.source}`" in credits
    assert labs_pce.best_known(248) is None


@pytest.mark.parametrize("length", range(2, 13))
def test_short_records_are_the_brute_force_optimum(length):
    assert labs_pce.best_known(length).energy == energy_levels(length)[0]


def test_golay_bound_rises_to_its_limit():
    assert labs_pce.golay_bound(100) == pytest.approx(10.959, abs=1e-3)
    assert labs_pce.golay_bound(10**9) == pytest.approx(12.3248)

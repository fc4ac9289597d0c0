import json

import pytest

from labs_pce import best_known, levels
from labs_pce._package import bundled
from labs_pce.rivals import level_search
from labs_pce.rivals.levels import stored_levels
from tests.definitions import energy_levels


@pytest.mark.parametrize("length", range(3, 47))
def test_stored_levels_rise_from_the_record(length):
    stored = stored_levels(length)
    assert stored.energies[0] == best_known(length).energy
    assert list(stored.energies) == sorted(set(stored.energies))
    assert len(stored.energies) == (2 if length == 3 else 3)
    assert stored.proven


def test_the_command_regenerates_the_table(cli):
    code, out, _ = cli("levels", 3, "--through", 31, "--recompute", "--seconds", 1000, "--csv")
    table = bundled("data", "records", "levels.csv").read_text(encoding="utf-8")
    assert code == 0
    assert out == table[: table.index("\n32,0,") + 1]


def test_tabu_search_alone_finds_the_proven_levels_but_does_not_claim_them(monkeypatch):
    monkeypatch.setattr(level_search, "_LONGEST_PROOF", 0)
    found = levels(21, seconds=0.3, recompute=True, workers=2)
    assert (found.energies, found.proven) == (stored_levels(21).energies, False)
    assert 0 < sum(found.hits) <= found.calls


@pytest.mark.parametrize("length", [55, 150])
def test_a_length_beyond_proof_is_unproven_and_starts_at_the_record(length):
    assert stored_levels(length) is None
    found = levels(length, seconds=0.2)
    assert not found.proven
    assert found.energies[0] == best_known(length).energy
    assert len(set(found.energies)) == len(found.hits) == 3


def test_the_command_prints_json_and_text(cli):
    assert json.loads(cli("levels", 13, "--json")[1]) == {
        "length": 13,
        "energies": energy_levels(13)[:3],
        "proven": True,
    }
    assert "proven by exhaustive search" in cli("levels", 13)[1]
    text = cli("levels", 150, "--seconds", 0.1)[1]
    assert "unproven" in text
    assert "from the table of records" in text
    assert "tabu calls" in text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((2,), "length must be"),
        ((10_001,), "length must be"),
        ((20, "--through", 19), "--through must be"),
        ((20, "--seconds", "nan"), "seconds must be"),
        ((20, "--workers", 0), "workers must be"),
    ],
)
def test_the_command_names_bad_input(cli, words, cause):
    code, out, error = cli("levels", *words)
    assert (code, out) == (2, "")
    assert cause in error

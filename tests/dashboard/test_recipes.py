from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labs_pce.dashboard import recipes
from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.plots.live import Move, Recipe

FROZEN = Path(__file__).parents[1] / "formats" / "dashboard_link_v1.txt"


def test_a_link_of_format_1_still_opens():
    assert recipes.from_link(FROZEN.read_text(encoding="utf-8").strip()) == Recipe(
        Settings.of(21, depth=10), 7, 2000, True, (Move(12, 6, 30), Move(40, 2.5, 30))
    )


@given(st.integers(3, 512), st.floats(1e-9, 1e4), st.floats(0, 1e6), st.integers(0, 2**53 - 1))
def test_links_round_trip_exactly(length, alpha, beta, seed):
    recipe = Recipe(Settings.of(length, alpha=alpha), seed, moves=(Move(5, alpha, beta),))
    assert recipes.from_link(recipes.to_link(recipe)) == recipe


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("v=2&length=x", "upgrade"),
        ("length=2", "N must be a whole number from 3 to 512"),
        ("length=100000", "N must be a whole number from 3 to 512"),
        ("length=2.5", "N must be"),
        ("alpha=0", "alpha must be a finite number above 0"),
        ("alpha=nan", "alpha must be"),
        ("beta=inf", "beta must be"),
        ("qubits=11", "limit is 10"),
        ("qubits=40", "memory"),
        ("length=300&paulis=k-body", "15 qubits"),
        ("depth=31", "depth must be a whole number from 1 to 30"),
        ("qubits=10&depth=30&optimizer=slsqp", "SLSQP"),
        ("ansatz=statevector", "ansatz"),
        ("length=20&skew=true", "odd"),
        ("noise=perhaps", "noise must be"),
        ("shots=0", "shots must be"),
        ("seed=-1", "seed must be"),
        ("moves=1_2", "move"),
        ("moves=1_-2_3", "alpha must be"),
        ("moves=" + "~".join(f"{at}_1_1" for at in range(1, 202)), "200 moves"),
    ],
    ids=lambda text: text[:30],
)
def test_a_link_out_of_range_names_the_cause(query, cause):
    with pytest.raises(InputError, match=cause):
        recipes.from_link(query)


def test_automatic_settings_follow_and_chosen_ones_stay():
    start = recipes.from_link(recipes.to_link(recipes.recipe_of({})))
    assert recipes.changed(start, length=300).settings == Settings.of(300)
    assert recipes.changed(start, optimizer="slsqp").settings == Settings.of(21, preset="paper")
    chosen = recipes.changed(start, alpha=2.0, qubits=6)
    assert recipes.changed(chosen, length=300).settings == Settings.of(300, alpha=2, qubits=6)


@pytest.mark.parametrize("length", [3, 120, 512])
def test_the_tuned_preset_follows_the_length(length):
    tuned = recipes.preset_recipe("tuned", recipes.recipe_of({}))
    assert recipes.changed(tuned, length=length).settings == Settings.of(length, preset="tuned")


def test_presets():
    start = recipes.recipe_of({"length": 27, "beta": 3.0})
    made = {name: recipes.preset_recipe(name, start).settings for name in recipes.PRESETS}
    assert made["paper"] == Settings.of(27, preset="paper")
    assert made["tuned"] == Settings.of(27, preset="tuned")
    assert made["collapse"].beta == 0
    experiment = made["experiment"]
    assert (experiment.length, experiment.qubits, experiment.depth) == (120, 10, 10)

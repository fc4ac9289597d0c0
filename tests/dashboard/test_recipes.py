import contextlib
import itertools
from pathlib import Path
from urllib.parse import parse_qsl

import pytest
from hypothesis import given
from hypothesis import strategies as st

import labs_pce
from labs_pce.dashboard.kept import links, recipes
from labs_pce.dashboard.tabs.form import range_of
from labs_pce.errors import InputError
from labs_pce.live.controls import TUNABLE, first_knob, max_depth
from labs_pce.live.recipe import Move, Recipe
from labs_pce.pce.options import OPTIONS
from labs_pce.pce.settings import Settings

FORMATS = Path(__file__).parents[1] / "formats"


def opened(query):
    return links.from_link(dict(parse_qsl(query)))


@pytest.mark.parametrize("query", ["v=3&N=21", "v=3&N=101"])
def test_shots_change_no_default_of_an_old_link(query):
    noisy, faults = opened(f"{query}&shots=100&noise=true")
    wanted = opened(query)[0].settings.in_effect() | {"shots": 100, "backend": "local-forte-1"}
    assert (noisy.settings.in_effect(), faults) == (wanted, [])


def test_a_typed_link_has_the_shots_of_solve_until_they_are_taken_back():
    recipe, _ = opened("N=21&shots=100&backend=local")
    assert recipe.settings == Settings.of(21, shots=100)
    for name in ("shots", "backend"):
        assert recipes.changed(recipe, **{name: None}).settings == Settings.of(21)
    assert opened("N=21&noise=true")[0].settings == Settings.of(21, backend="local-forte-1")


def test_links_of_each_format_still_open():
    first, second, third = (FORMATS / f"dashboard_link_v{n}.txt" for n in (1, 2, 3))
    noisy = Settings.of(21, depth=10, shots=2000, backend="local-forte-1", optimizer="lbfgs")
    old = Recipe(noisy, 7, (Move(12, "beta", 30), Move(40, "alpha", 2.5)))
    assert opened(first.read_text(encoding="utf-8").strip()) == (old, [])
    settings = Settings.of(33, steps=900, final_alpha=20, final_beta=25, rate=0.2, temperature=0.01)
    assert opened(second.read_text(encoding="utf-8").strip()) == (Recipe(settings, 7), [])
    recipe, faults = opened(third.read_text(encoding="utf-8").strip())
    assert (recipe.settings.given["preset"], recipe.settings.given["depth"]) == ("annealed", 15)
    assert (recipe.settings.beta, recipe.settings.final_beta) == (1.7, 14.3)
    assert (recipe.seed, recipe.moves, faults) == (7, (Move(12, "beta", 1.7),), [])


def test_an_old_row_of_alpha_and_beta_holds_a_value_from_when_it_first_differs():
    recipe, faults = opened("v=2&alpha=6&beta=10&moves=2_6_10~5_6_20~8_7_20~9_6_10")
    assert recipe.moves == ((5, "beta", 20), (8, "alpha", 7), (9, "alpha", 6), (9, "beta", 10))
    assert faults == []


def frozen(name):
    return (FORMATS / name).read_text(encoding="utf-8").strip()


def test_what_a_release_wrote_at_a_long_length_keeps_its_method():
    recipe, faults = opened(frozen("dashboard_link_v3_long.txt"))
    assert (recipe.settings, faults) == (Settings.of(101, "restarts", depth=2), [])
    assert recipes.changed(recipe, length=300).settings.method == "restarts"
    assert opened("v=3&N=101&k=3")[0].settings == Settings.of(101, "restarts")
    names = {}
    exec(frozen("dashboard-replay-v1.txt"), names)
    today = {"preset": "restarts", "depth": 2, "seed": 3, "moves": recipe.moves}
    assert names["best"] == labs_pce.replay(101, evaluations=6, **today)


def test_todays_link_is_the_frozen_one():
    link = frozen(f"dashboard_link_v{links.LINK_VERSION}.txt")
    recipe, faults = opened(link)
    assert (links.to_link(recipe), recipe.settings.method, faults) == (link, "annealed", [])


def test_the_default_follows_the_length():
    recipe = recipes.preset_recipe("default", recipes.recipe_of({}))
    for length, method in (60, "restarts"), (61, "tuned"), (301, "annealed"), (21, "restarts"):
        recipe, _ = opened(links.to_link(recipes.changed(recipe, length=length)))
        assert recipe.settings == opened(f"N={length}")[0].settings == Settings.of(length, method)
        assert method in recipes.summary(recipe)
        assert recipes.for_descents(recipe).settings == Settings.of_descent(length)


@pytest.mark.parametrize(
    ("chosen", "change"),
    [
        ({"k": 3}, {"paulis": "commuting"}),
        ({"kicks": 2, "kick_size": 0.5}, {"kicks": 0}),
        ({"steps": 50, "final_beta": 40.0, "rate": 0.1}, {"optimizer": "lbfgs"}),
        ({"length": 301, "temperature": 0.2}, {"length": 21}),
    ],
)
def test_a_change_drops_the_choices_that_it_leaves_without_effect(chosen, change):
    assert recipes.changed(recipes.recipe_of(chosen), **change) == recipes.recipe_of(change)
    with pytest.raises(InputError, match="needs"):
        recipes.recipe_of(chosen | change)


def test_a_link_keeps_what_was_given_even_if_it_is_the_automatic_value():
    chosen = recipes.recipe_of({"preset": "annealed", "qubits": 5})
    assert chosen.settings == Settings.of(21, preset="annealed")
    recipe, _ = opened(links.to_link(chosen))
    longer = recipes.changed(recipe, length=101)
    assert longer.settings == Settings.of(101, preset="annealed", qubits=5)
    assert recipes.changed(longer, qubits=None).settings == Settings.of(101, preset="annealed")


@pytest.mark.parametrize("preset", ["restarts", "tuned", "annealed"])
def test_an_old_link_with_every_value_opens_the_same_run(preset):
    recipe = recipes.recipe_of({"preset": preset, "kicks": 2})
    link = dict(parse_qsl(links.to_link(recipe)))
    del link["given"], link["preset"]
    assert links.from_link({"k": "2", "tolerance": "0.001"} | link | {"v": "2"}) == (recipe, [])


def test_only_the_bare_address_opens_the_annealed_run():
    assert opened("utm_source=mail") == (Recipe(Settings.of(101, preset="annealed")), [])
    assert opened("seed=3") == (Recipe(Settings.of(21), 3), [])
    assert opened("N=40") == (Recipe(Settings.of(40)), [])
    with pytest.raises(InputError, match="upgrade"):
        opened("v=5&length=x")


@given(st.integers(3, 1001), st.floats(1e-9, 1e4), st.floats(0, 1e6), st.integers(0, 2**53 - 1))
def test_links_round_trip_exactly(length, alpha, beta, seed):
    recipe = Recipe(
        Settings.of(length, alpha=alpha),
        seed,
        moves=(Move(5, "alpha", alpha), Move(5, "beta", beta)),
    )
    assert opened(links.to_link(recipe)) == (recipe, [])


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("colour=red", "colour was left out: there is no such field"),
        ("depth=0", "depth must be a whole number from 1 to 30"),
        ("length=2", "N must be a whole number from 3 to 1001"),
        ("length=100000", "N must be a whole number from 3 to 1001"),
        ("length=2.5", "N must be"),
        ("alpha=0", "alpha must be a finite number above 0"),
        ("alpha=nan", "alpha must be"),
        ("beta=inf", "beta must be"),
        ("qubits=11", "from 2 to 10"),
        ("qubits=40", "from 2 to 10"),
        ("length=300&paulis=k-body", "15 qubits"),
        ("depth=31", "depth must be a whole number from 1 to 30"),
        ("qubits=10&depth=30&optimizer=slsqp", "SLSQP"),
        ("ansatz=statevector", "ansatz"),
        ("length=20&skew=true", "odd"),
        ("noise=perhaps", "noise must be"),
        ("backend=default.qubit", "backend must be"),
        ("backend=ionq-simulator", "for measuring"),
        ("shots=0", "shots must be"),
        ("seed=-1", "seed must be"),
        ("given=colour", "given was left out"),
        ("moves=1_2", "move"),
        ("moves=1_alpha_-2", "alpha must be"),
        ("moves=" + "~".join(f"{at}_1_1" for at in range(1, 202)), "200 moves"),
    ],
    ids=lambda text: text[:30],
)
def test_a_link_out_of_range_names_the_cause_and_keeps_the_rest(query, cause):
    recipe, (fault,) = opened(f"{query}&kicks=2")
    assert cause in fault
    assert recipe.settings.kicks == 2


@pytest.mark.parametrize("length", [21, 301, labs_pce.maxcut([(0, 1), (1, 2), (2, 3), (1, 3)])])
def test_runs_that_differ_never_share_a_description(length):
    tries = {bool: (True, False), int: (0, 3, 5), float: (2, 2.0000001)}
    choices = [
        (name, value)
        for name, kind in recipes.KINDS.items()
        for value in tries.get(kind) or OPTIONS[name].choices
    ]
    choices += [("preset", name) for name in recipes.PRESETS]
    choices += [("moves", [(at, "beta", 1), (9, "beta", 2)]) for at in (3, 4)]
    seen = {}
    for pair in itertools.combinations(choices, 2):
        with contextlib.suppress(InputError):
            recipe = recipes.recipe_of({"length": length} | dict(pair))
            # A final value that equals the first is the same run as none.
            ends = {f"final_{name}": first_knob(recipe.settings, name).final for name in TUNABLE}
            run = recipes.stated_values(recipe) | ends, recipe.moves
            assert seen.setdefault(recipes.summary(recipe), run) == run, pair
    assert len(seen) > 200


def test_a_typed_comma_is_read_as_meant_or_refused():
    assert [recipes.parsed("alpha", text) for text in ("2,5", "0,125", " 3 ")] == [2.5, 0.125, 3]
    assert recipes.parsed("shots", "10,000") == 10_000
    with pytest.raises(InputError, match=r"1\.500 or 1500"):
        recipes.parsed("beta", "1,500")
    with pytest.raises(InputError, match="depth must be"):
        recipes.recipe_of({"depth": recipes.parsed("depth", "2,5")})


@pytest.mark.parametrize("preset", ["tuned", "annealed"])
@pytest.mark.parametrize("length", [3, 120, 400, 1001])
def test_presets_and_sliders_follow_the_length(preset, length):
    recipe = recipes.changed(recipes.preset_recipe(preset, recipes.recipe_of({})), length=length)
    settings = recipe.settings
    assert settings == Settings.of(length, preset=preset)
    assert opened(links.to_link(recipe)) == (recipe, [])
    for name in ("length", "alpha", "beta", "depth"):
        start, end, step = range_of(name, settings)
        assert start <= getattr(settings, name) <= end
        assert (getattr(settings, f"final_{name}", 0) or 0) <= end
        assert step <= end / 30


def test_presets():
    for length in range(3, recipes.MAX_LENGTH + 1):
        assert Settings.of(length, preset="annealed").depth <= max_depth(length)
    start = recipes.recipe_of({"length": 27, "beta": 3.0})
    made = {name: recipes.preset_recipe(name, start).settings for name in recipes.PRESETS}
    assert made["paper"] == Settings.of(27, preset="paper")
    assert made["tuned"] == Settings.of(27, preset="tuned")
    experiment = made["experiment"]
    assert (experiment.length, experiment.qubits, experiment.depth) == (120, 10, 10)


def test_a_releases_python_download_keeps_its_shots_and_noise():
    names = {}
    exec(frozen("dashboard-replay-v1-shots.txt"), names)
    today = {"shots": 300, "backend": "local-forte-1", "optimizer": "lbfgs", "seed": 4}
    again = labs_pce.replay(21, evaluations=80, moves=[(20, "beta", 7)], **today)
    assert names["best"] == again

"""The figures of Train, Compare, Sweep and Race, without a browser."""

import itertools
import json
import math
import re

import networkx as nx
import numpy as np
import pytest

import labs_pce
from benchmarks.dashboard_rig import wait_for
from labs_pce.dashboard import pool
from labs_pce.dashboard.kept import recipes, spread
from labs_pce.dashboard.kept.items import Run
from labs_pce.dashboard.kept.race import Race, Split
from labs_pce.dashboard.kept.sweep import AXES, Sweep
from labs_pce.dashboard.tabs import compare, results
from labs_pce.dashboard.tabs.form import Form
from labs_pce.dashboard.tabs.parts import Screen
from labs_pce.dashboard.tabs.sweep import read_values, usual_values
from labs_pce.dashboard.tabs.train import EXPERIMENTS, Train
from labs_pce.errors import InputError
from labs_pce.live import trace
from labs_pce.live.recipe import Recipe
from labs_pce.pce.settings import Settings
from labs_pce.workbook import best_energies
from tests.dashboard.visiting import finished, restarted, step

ANNEALED = {"length": 33, "preset": "annealed", "steps": 60}
BOTH = pytest.mark.parametrize("values", [{"length": 33}, ANNEALED], ids=["fixed", "annealed"])


def merits(starts, length, **settings):
    return length**2 / (2 * best_energies(length, starts=starts, **{"seed": 0} | settings))


def sampled(tab):
    tab.sample()
    wait_for(lambda: not tab.sampling)
    return tab.report()


def test_the_experiments_show_what_they_promise():
    def trainer(name, **changes):
        return recipes.recipe_of(EXPERIMENTS[name].values | changes).trainer()

    def descended(name, **changes):
        return list(trainer(name, **changes).restart(0))

    sizes = [np.abs(descended("Take beta away", beta=b)[-1].correlators).mean() for b in (0, 15)]
    assert sizes[0] < sizes[1] / 2
    starved, fed = (descended("Starve the circuit", **c) for c in ({}, {"depth": None}))
    assert min(s.energy for s in starved) > 1.2 * min(s.energy for s in fed)
    hunt = trainer("Find a proven optimum")
    optimum = labs_pce.best_known(hunt.settings.length).energy
    assert any(s.energy == optimum for s in itertools.islice(hunt.restarts(), 60_000))
    # The first page: the merit factor goes on climbing.
    energies = [s.energy for s in recipes.recipe_of(recipes.FIRST).trainer().restart(0)]
    assert min(energies) < 0.8 * min(energies[: len(energies) // 20])


def test_what_is_typed_is_what_runs_and_the_form_says_so(page):
    page.load(recipes.recipe_of(ANNEALED))
    form = Form(Screen(page))
    assert form.view

    def ran(name, text):
        form._enter(name, text)
        form.refresh()
        said = form._courses["beta"].object
        page.reset()
        betas = step(page, 60).trace.log[:, trace.BETA]
        return said, round(betas[0], 6), round(betas[-1], 6), form._restore["beta"].visible

    assert ran("seed", "1") == ("Rising from 2.6 to 22.4", 2.6, 22.4, False)
    assert ran("beta", "90") == ("Held at 90", 90, 90, True)
    assert ran("beta", "10") == ("Held at 10", 10, 10, True)
    assert ran("length", "35") == ("Held at 10", 10, 10, True)
    assert ran("final_beta", "4") == ("Falling from 10 to 4", 10, 4, True)
    assert ran("final_beta", "") == ("Held at 4", 4, 4, True)
    assert ran("beta", "") == ("Rising from 2.8 to 23.8", 2.8, 23.8, False)
    ran("final_beta", "1")
    assert ran("beta", "5") == ("Falling from 5 to 1", 5, 1, True)
    ran("final_beta", "")
    assert ran("beta", "2.8") == ("Held at 2.8", 2.8, 2.8, True)


def test_no_correlator_falls_off_its_chart(page):
    page.load(recipes.recipe_of({"length": 101, "preset": "annealed", "depth": 1}))
    largest = np.abs(step(page, 30).correlators).max()
    assert largest > 4 * 2 ** (-page.recipe.settings.qubits / 2)
    assert Train(Screen(page))._correlators()["layout"]["xaxis"]["range"][1] >= largest


def test_a_held_value_stays_held_through_a_change_of_optimiser():
    held = recipes.changed(recipes.recipe_of({"preset": "annealed"}), beta=3.0)
    fixed = recipes.changed(held, optimizer="lbfgs")
    assert (fixed.settings.steps, fixed.settings.beta) == (0, 3)
    assert recipes.changed(fixed, optimizer=None) == held


def test_compare_tells_a_real_difference_from_none(page):
    for name, value in (("depth", 1), ("depth", 15), ("seed", 1)):
        page.set(name, value)
        page.pin()
    report = sampled(compare.Compare(Screen(page)))
    _, shallow, other_seed, same = (row[1] for row in report["Pinned runs"].rows)
    assert shallow == "significantly lower (p < 0.001)"
    assert other_seed.startswith("not significant (p = ")
    assert same == "not significant (the very same restarts)"
    violin = report["Spread over restarts"]["data"][0]
    assert violin["y"] == pytest.approx(merits(spread.RESTARTS, 21, seed=1), abs=1e-3)


@BOTH
def test_a_pin_keeps_its_figures_and_its_verdict(page, values, monkeypatch):
    monkeypatch.setattr(spread, "RESTARTS", 30)
    page.load(recipes.recipe_of(values))
    for depth in (3, 9):
        page.set("depth", depth)
        page.pin()
    page.set("depth", 10)
    *_, before = sampled(compare.Compare(Screen(page)))["Pinned runs"].rows
    page.edit(Run, page.pins()[0].id, pinned=False)
    _, after = sampled(compare.Compare(Screen(page)))["Pinned runs"].rows
    assert after == before
    assert after[2].startswith(f"{merits(30, **values, depth=9).mean():.3f} ± ")


def test_equal_settings_are_seldom_called_different():
    """Six samples are the present settings and the most pins; no verdict of the five may fire."""
    pool_of_restarts, generator = merits(2000, 21), np.random.default_rng(0)
    alarms = 0
    for _ in range(400):
        reference, *pins = generator.choice(pool_of_restarts, (6, 20)).tolist()
        alarms += any(spread.verdict(pin, reference).startswith("significantly") for pin in pins)
    assert alarms / 400 <= spread.SIGNIFICANCE


def test_a_verdict_knows_which_way_is_better():
    low, high = list(range(-30, -20)), list(range(-5, 5))
    assert spread.verdict(low, high, False) == "significantly lower, so better (p < 0.001)"


def test_a_sweep_cell_is_the_mean_of_its_restarts_and_is_kept(page, monkeypatch):
    axes = ("paulis", ["commuting", "k-body"]), ("depth", [2, 7])
    page.history.add(sweep := finished(Sweep(page.visitor, page.recipe, *axes, 32)))
    cells = sweep.chart()["data"][0]["z"]
    expected = merits(32, 21, depth=7, paulis="commuting").mean()
    assert cells[1][0] == pytest.approx(expected, abs=1e-3)
    assert restarted(page).latest(Sweep).chart() == sweep.chart()
    assert sweep.caption.endswith("depth vary; otherwise N 21, α 7.5, β 15, restarts.")

    monkeypatch.setattr(pool, "BATCH_SECONDS", -1)
    page.history.add(finished(Sweep(page.visitor, page.recipe, *axes, 512)))
    late = restarted(page).latest(Sweep)
    assert late.described()[1] == "stopped at 0 of 4 cells"
    assert late.status.startswith("Stopped at 0 of 4 cells: it met the limit")


def test_a_sweep_names_the_settings_that_follow_its_axes():
    sets = ["commuting", "k-body"]
    sweep = Sweep("", recipes.recipe_of({"length": 101}), ("paulis", sets), ("depth", [2]), 2)
    low, high = sorted(Settings.of(101, paulis=paulis, depth=2).alpha for paulis in sets)
    assert f"with them alpha (between {low:g} and {high:g})" in sweep.caption
    assert "α" not in sweep.caption


def test_a_sweep_with_cells_left_out_is_still_finished(page):
    axes = ("beta", [1.0]), ("depth", [2, 99])
    page.history.add(finished(Sweep(page.visitor, page.recipe, *axes, 2)))
    status = restarted(page).latest(Sweep).status
    assert status.startswith("Finished 1 of 2 cells. Some are left out: depth must be")


@pytest.mark.parametrize(
    ("axis", "title", "ends"),
    [
        ("beta", "held beta", (30, 30)),
        ("first_beta", "first beta", (30, 30)),
        ("final_beta", "final beta", (2.6, 30)),
    ],
)
def test_the_axes_of_an_annealed_sweep_say_what_was_run(page, axis, title, ends):
    recipe = recipes.recipe_of(ANNEALED)
    page.history.add(finished(Sweep(page.visitor, recipe, (axis, [0.0, 30.0]), ("depth", [9]), 2)))
    chart = restarted(page).latest(Sweep).chart()
    assert chart["layout"]["xaxis"]["title"]["text"] == title
    expected = merits(2, **ANNEALED, depth=9, beta=ends[0], final_beta=ends[1]).mean()
    assert chart["data"][0]["z"][0][1] == pytest.approx(expected, abs=1e-3)


def test_the_beta_of_an_annealed_sweep_in_the_first_store_format_was_its_first_value():
    sweep = Sweep("", recipes.recipe_of(ANNEALED), ("beta", [0.0]), ("depth", [9]), 2)
    state = json.loads(json.dumps(sweep.state()[0])) | {"across": ["beta", [0.0, 30.0]]}
    state["up"] = state.pop("axes")[1]
    del state["adapts"], state["recipe"]["given"], state["recipe"]["preset"], state["recipe"]["v"]
    state["means"] *= 2
    for _ in "as a release stored it", "as it is stored again":
        old = Sweep.restored("", state, b"", sweep.recipe)
        cell = old.recipe_of(1).settings
        assert (cell.beta, cell.final_beta) == (30, 22.4)
        state, _ = old.state()


def test_the_best_cell_of_an_energy_is_the_lowest_even_at_zero():
    ring = labs_pce.Problem(5, lambda x: x[1:] @ x[:-1])
    sweep = Sweep("", Recipe(Settings.of(ring)), ("beta", [-1, 0, 1]), ("depth", [2]), 2)
    sweep.means = [2.0, 0.0, None]
    assert (sweep.best(), sweep.progress) == ([1], "2 of 3 cells")
    for sweep.means, outlined in ([0.0, 0.0, 2.0], 2), ([2.0, 2.0, 2.0], 0):
        assert len(sweep.chart()["layout"]["shapes"]) == outlined
    assert read_values("beta", "-1 1", sweep.recipe.settings) == [-1, 1]


@pytest.mark.parametrize("preset", ["default", "annealed"])
def test_the_suggested_values_can_be_read(preset):
    settings = Settings.of(400, preset)
    for axis in AXES:
        values = usual_values(axis, settings)
        assert read_values(axis, " ".join(map(recipes.spelt, values)), settings) == values


def test_a_sweep_takes_lists_and_ranges_and_never_guesses_at_a_comma():
    def read(axis, text):
        return read_values(axis, text, Settings.of(21))

    assert read("beta", "0, 2.5; 7") == [0, 2.5, 7]
    assert read("alpha", "2 to 18") == [2, 4, 6, 8, 10, 12, 14, 16, 18]
    assert read("depth", "1 to 3") == read("depth", "1,2,3") == [1, 2, 3]
    assert read("depth", "4,8") == [4, 8]
    for axis, text in (("beta", "4,8"), ("final_alpha", "1 4,8, 9"), ("beta", "4,8 to 9")):
        with pytest.raises(InputError, match=r"type 4\.8 or 4 8"):
            read(axis, text)
    with pytest.raises(InputError, match="a whole number from 1 to 30, not 31"):
        read("depth", "1 to 31")
    for text in ("", "1 to", "nan", "-1", "1,000", "1,000,000", "1,000.5"):
        with pytest.raises(InputError):
            read("beta", text)


@pytest.mark.parametrize("preset", ["default", "annealed"])
def test_the_race_counts_as_solve_does_and_is_kept(page, preset):
    recipe = recipes.recipe_of({"length": 15, "seed": 4, "preset": preset})
    race = finished(Race(page.visitor, recipe, 1000, 1))
    for solver, row in zip(race.entrants, race.table().rows, strict=True):
        alone = labs_pce.solve(
            15, solver=solver, seed=4, preset=None if solver == "tabu" else preset
        )
        assert row[1:3] == ["1 of 1", f"{alone.evaluations:,}"]
    page.history.add(race)
    kept = restarted(page).latest(Race)
    assert (kept.table(), kept.standings()) == (race.table(), race.standings())
    assert kept.described()[1] == race.verdict


@pytest.mark.parametrize(
    ("length", "settings"),
    [
        (201, {"preset": "annealed"}),
        (201, {}),
        (labs_pce.maxcut(nx.gnm_random_graph(200, 900, 0)), {}),
    ],
    ids=["annealed", "fixed", "maxcut"],
)
def test_by_evaluations_each_solver_gets_the_budget_as_solve_would(length, settings):
    recipe = recipes.recipe_of({"length": length, **settings})
    race = finished(Race("", recipe, 0.05, 1))
    heats = {solver: heat for solver, (heat,) in race.entrants.items()}
    fewest = min(heat.course[-1].evaluations for heat in heats.values())
    reruns = [solver for solver in heats if heats[solver].course[-1].evaluations > fewest]
    assert reruns
    for solver in reruns:
        given = heats[solver].task.settings.given
        alone = labs_pce.solve(length, seed=0, max_evaluations=fewest, **given)
        assert race.standing("evaluations").marks[solver][0].energy == alone.energy

    state = json.loads(json.dumps(race.state()[0]))
    kept = Race.restored("", state, b"", recipe)
    assert (kept.standings(), kept.caption) == (race.standings(), race.caption)
    assert kept.chart("evaluations") == race.chart("evaluations")
    assert "without reruns" not in kept.caption
    del state["reruns"]
    assert "without reruns" in Race.restored("", state, b"", recipe).caption


def test_every_tab_runs_the_shots_that_it_names(page, monkeypatch):
    monkeypatch.setattr(spread, "RESTARTS", 3)
    page.pin()
    page.set("shots", 100)
    now, pin = sampled(compare.Compare(Screen(page)))["Pinned runs"].rows
    assert "shots 100, quick model" in now[3] and "shots" not in pin[3]
    assert now[5] != pin[5]
    sweep = Sweep("", page.recipe, ("alpha", [1.0]), ("beta", [1.0]), 2)
    race = Race("", page.recipe, 2, 1)
    assert sweep.recipe_of(0).settings.shots == race.entrants["pce"][0].task.settings.shots == 100
    for batch in sweep, race:
        state, home = batch.state()[0], page.recipe
        assert "shots 100, quick model" in batch.restored("", state, b"", home).caption
        state["recipe"] |= {"v": 3, "backend": None, "noise": True, "given": ["length"]}
        assert not re.search("shots|quick", batch.restored("", state, b"", home).caption)


def test_a_report_says_that_restarts_are_missing(page, monkeypatch):
    monkeypatch.setattr(pool, "BATCH_SECONDS", -1)
    page.pin()
    words = sampled(compare.Compare(Screen(page)))["How the pins are compared"]
    assert words.startswith("Some restarts are missing: it met the limit")


def test_annealing_gets_the_restarts_that_fit_in_100_000_evaluations():
    lengths = 30, 500, 50_000
    counts = [spread.restarts_for(Settings.of(21, "annealed", steps=steps)) for steps in lengths]
    assert counts == [500, 200, 20]


def test_the_control_holds_what_pce_holds():
    recipe = recipes.changed(recipes.recipe_of(ANNEALED), alpha=9.0, beta=5.0)
    control = Race("", recipe, 1, 1).entrants["relaxation"][0].task.settings
    assert (control.beta, control.final_beta, control.final_alpha) == (5, 5, None)


def raced(heats, **courses):
    """A race at N = 21, whose optimum is 26, in which each heat took these courses."""
    race = Race("", recipes.recipe_of({}), 2, heats)
    for solver, entered in race.entrants.items():
        poor = [[(1, 0.1, 200), (900, 2, 200)]] * heats
        for heat, course in zip(entered, courses.get(solver.replace("-", "_"), poor), strict=False):
            heat.course, heat.over = tuple(Split(*split) for split in course), True
    return race


def test_the_winner_of_a_race_has_the_most_heats():
    pce = [[(1, 0.1, 90), (50, 1, best), (100, 2, best)] for best in (30, 60, 60)]
    tabu = [[(1, 0.1, 90), (5000, 1, 50), (9000, 2, 50)]] * 3
    race = raced(3, pce=pce, tabu=tabu)
    assert race.verdict == (
        "By time, Tabu won, with 2 of 3 heats; by evaluations, PCE won, with 3 of 3 heats."
    )
    assert race.standings().rows[:2] == [
        ["PCE", "1 of 3", "3 of 3", "3.675", "3.675"],
        ["Tabu", "2 of 3", "0 of 3", "4.410", "2.450"],
    ]
    stopped = raced(3, pce=pce[:2], tabu=tabu)
    assert stopped.verdict == (
        "Stopped at 2 of 3 heats. By time, PCE and Tabu are level, with 1 of 2 heats each; "
        "by evaluations, PCE leads, with 2 of 2 heats."
    )


@pytest.mark.parametrize("energy", [26, 34], ids=["the optimum", "no record"])
def test_of_equal_energies_the_first_wins_and_the_heats_add_up(energy):
    def found(evaluations, seconds):
        return [[(1, 0.001, 90), (evaluations, seconds, energy), (900, 2, energy)]]

    # The warm start's count is PCE's because it is the same search, and the control's by chance.
    courses = {"pce_memetic": found(50, 0.1), "relaxation": found(50, 0.4), "tabu": found(700, 0.3)}
    race = raced(1, pce=found(50, 0.2), **courses)
    assert race.verdict == (
        "By time, PCE won, with 1 of 1 heat; "
        "by evaluations, PCE and Control are level, with 0.5 of 1 heat each."
    )
    assert [row[2].split()[0] for row in race.standings().rows] == ["0.5", "0", "0", "0.5"]


def test_a_race_on_another_problem_has_the_solvers_that_take_it():
    ring = labs_pce.Problem(5, lambda x: x[1:] @ x[:-1])
    race = finished(Race("", Recipe(Settings.of(ring, steps=20)), 0.2, 1))
    assert race.problem.target == -math.inf
    assert [row[::3] for row in race.standings().rows] == [
        [name, "-4"] for name in ("PCE", "Simulated annealing", "Control")
    ]
    for solver, (heat,) in race.entrants.items():
        first = next(split for split in heat.course if split.energy == -4)
        assert race.standing("seconds").marks[solver] == [(-4, first.seconds)]
    assert race.chart("seconds")["data"][-1]["y"][-1] == -4


def test_seconds_are_not_fitted_where_set_up_dominates():
    chart, _ = results.study("tabu", "all", 0, "cpu_seconds")
    assert "N = 39:" in str(chart) and "N = 38:" not in str(chart)
    with pytest.raises(InputError, match="set-up dominates"):
        results.study("qe-mts", "all", 0, "cpu_seconds")

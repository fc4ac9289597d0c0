"""The figures of Train, Compare, Sweep and Race, without a browser."""

import itertools

import numpy as np
import pytest

import labs_pce
from benchmarks.dashboard_rig import wait_for
from labs_pce.dashboard import compare, pool, recipes
from labs_pce.dashboard.parts import Screen
from labs_pce.dashboard.race import RIVALS, Race
from labs_pce.dashboard.sweep import Sweep, read_values, usual_values
from labs_pce.dashboard.train import EXPERIMENTS
from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.workbook import best_energies
from tests.dashboard.visiting import finished, restarted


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


def test_compare_tells_a_real_difference_from_none(page):
    for depth in (1, 15):
        page.set("depth", depth)
        page.pin()
    tab = compare.Compare(Screen(page))
    tab.sample()
    wait_for(lambda: not tab.sampling)
    report = tab.report()
    _, shallow, same = report["Pinned runs"].rows
    assert shallow[5] == "significantly lower (p < 0.001)"
    assert same[5].startswith("not significant")
    energies = best_energies(21, seed=0, starts=compare.RESTARTS)
    violin = report["Spread over restarts"]["data"][0]
    assert violin["y"] == pytest.approx(441 / (2 * energies), abs=1e-3)


def test_a_sweep_cell_is_the_mean_of_its_restarts_and_is_kept(page, monkeypatch):
    axes = ("paulis", ["commuting", "k-body"]), ("depth", [2, 7])
    page.history.add(sweep := finished(Sweep(page.visitor, page.recipe, *axes, 32)))
    energies = best_energies(21, depth=7, paulis="commuting", seed=0, starts=32)
    cells = sweep.chart()["data"][0]["z"]
    assert cells[1][0] == pytest.approx(np.mean(441 / (2 * energies)), abs=1e-3)
    assert restarted(page).latest(Sweep).chart() == sweep.chart()

    monkeypatch.setattr(pool, "BATCH_SECONDS", -1)
    late = finished(Sweep(page.visitor, page.recipe, *axes, 512))
    assert late.described()[1] == "0 of 4 cells"
    assert "stopped at the limit" in late.job.error


def test_a_sweep_takes_lists_and_ranges_and_suggests_the_tuned_values():
    assert read_values("beta", "0, 2,5; 7") == [0, 2.5, 7]
    assert read_values("alpha", "2 to 18") == [2, 4, 6, 8, 10, 12, 14, 16, 18]
    assert read_values("depth", "1 to 3") == [1, 2, 3]
    for name, text in (("beta", ""), ("beta", "1 to"), ("alpha", "nan"), ("paulis", "<b>")):
        with pytest.raises(InputError):
            read_values(name, text)
    for name in ("alpha", "beta"):
        tuned = getattr(Settings.of(400, preset="tuned"), name)
        assert tuned in usual_values(name, Settings.of(400))


def test_the_race_counts_as_solve_does_and_is_kept(page):
    race = finished(Race(page.visitor, recipes.recipe_of({"length": 15, "seed": 4}), 10, 1))
    for solver, row in zip(RIVALS, race.table().rows, strict=True):
        alone = labs_pce.solve(15, solver=solver, seed=4)
        assert row[1:4] == ["1 of 1", "15", f"{alone.evaluations:,}"]
    page.history.add(race)
    assert restarted(page).latest(Race).table() == race.table()

import csv
import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import labs_pce
from labs_pce.pce import presets
from labs_pce.pce.settings import Settings
from labs_pce.studies.fit.frames import read_runs
from labs_pce.studies.run.plan import plan
from labs_pce.studies.run.rows import parse_lengths

TIMES = ["seconds", "cpu_seconds"]


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_row_is_the_search_that_its_seed_gives(cli, out):
    code, output, errors = cli("bench", "--lengths", "12-13", "--runs", 2, "--out", out)
    assert code == 0
    assert "4 runs, 4 of them new" in output
    assert "4/4 runs" in errors
    for row in rows_of(out):
        length, seed = int(row["length"]), int(row["seed"])
        again = labs_pce.solve(length, seed=seed)
        assert (row["solver"], row["solved"], row["preset"]) == ("pce", "true", "default")
        assert row["sequence"] == "'" + again.sequence
        for count in ("energy", "evaluations", "gradients", "iterations", "circuit_executions"):
            assert int(row[count]) == getattr(again, count)
        for level, energy in list(enumerate(labs_pce.levels(length).energies))[1:]:
            stopped_there = labs_pce.solve(length, seed=seed, target=energy)
            assert int(row[f"evaluations_{level}"]) == stopped_there.evaluations


@pytest.mark.parametrize(
    ("solver", "settings"),
    [
        ("pce", {}),
        ("tabu", {}),
        ("pce-memetic", {}),
        ("pce", {"preset": "paper", "depth": 2, "max_evaluations": 200}),
    ],
)
def test_rows_do_not_depend_on_workers_or_on_other_lengths(tmp_path, solver, settings):
    alone = labs_pce.bench(solver, lengths=9, runs=3, out=tmp_path / "a.csv", **settings)
    more = labs_pce.bench(solver, lengths=[8, 9], runs=3, out=tmp_path / "b", workers=2, **settings)
    more = more[more.length == 9].reset_index(drop=True)
    pd.testing.assert_frame_equal(alone.drop(columns=TIMES), more.drop(columns=TIMES))


def test_a_rerun_adds_only_what_is_missing(cli, out):
    words = "bench", "--solver", "tabu", "--out", out
    cli(*words, "--lengths", 12, "--runs", 2)
    before = out.read_bytes()
    assert "0 of them new" in cli(*words, "--lengths", 12, "--runs", 2, "--workers", 2)[1]
    assert out.read_bytes() == before
    assert "6 runs, 4 of them new" in cli(*words, "--lengths", "12,14", "--runs", 3)[1]
    assert out.read_bytes().startswith(before)
    assert "2 of them new" in cli(*words, "--lengths", 12, "--runs", 2, "--seed", 1)[1]


def test_unlike_settings_are_never_pooled(cli, out):
    words = "bench", "--lengths", "8,10,12", "--runs", 2, "--out", out
    cli(*words)
    assert "0 of them new" in cli(*words, "--depth", 15, "--tolerance", Settings.of(8).tolerance)[1]
    assert "6 of them new" in cli(*words, "--depth", 10, "--beta", 7.5)[1]
    fits = json.loads(cli("fit", out, "--json")[1])
    assert {fit["settings"] for fit in fits} == {"default", "beta=7.5 depth=10"}
    assert {fit["runs"] for fit in fits} == {6}
    assert {fit["level"] for fit in fits} == {0, 1, 2}
    code, _, errors = cli("fit", out, "--compare", "pce", "pce")
    assert code == 2
    assert "name one by its key" in errors
    assert cli("fit", out, "--compare", *{fit["key"] for fit in fits})[0] == 0


def test_qubits_that_grow_with_the_length_are_still_one_experiment():
    runs = plan("pce", [15, 31, 40], 1, paulis="commuting")
    assert [run.task.settings.qubits for run in runs] == [4, 5, 6]
    assert len({run.key for run in runs}) == 1


def test_a_preset_that_follows_the_length_is_one_experiment_until_it_changes(monkeypatch):
    def keys(slope, **given):
        monkeypatch.setattr(presets, "values", lambda _, labs, given: {"beta": slope * labs.size})
        return {run.key for run in plan("pce", [15, 30], 1, preset="tuned", **given)}

    assert len(keys(0.5)) == 1
    assert len(keys(0.5) | keys(0.6) | keys(0.5, beta=15)) == 3


@pytest.mark.parametrize("solver", ["pce", "tabu", "memetic", "pce-memetic"])
def test_a_larger_budget_continues_only_the_censored_runs(tmp_path, out, solver):
    study = {"lengths": 19, "runs": 3, "out": out}
    short = labs_pce.bench(solver, max_evaluations=50, **study)
    assert not short.solved.any()
    before = out.stat().st_mtime_ns
    for budget in (50, 20):
        pd.testing.assert_frame_equal(
            labs_pce.bench(solver, max_evaluations=budget, **study), short
        )
    assert out.stat().st_mtime_ns == before
    full = labs_pce.bench(solver, **study)
    fresh = labs_pce.bench(solver, **{**study, "out": tmp_path / "new folder/fresh.csv"})
    pd.testing.assert_frame_equal(full.drop(columns=TIMES), fresh.drop(columns=TIMES))
    assert [row["solved"] for row in rows_of(out)] == ["true"] * 3


def test_a_budget_in_seconds_censors(cli, out):
    words = "bench", "--solver", "tabu", "--lengths", 100, "--runs", 1, "--out", out
    assert "1 hit their budget" in cli(*words, "--seconds", 0.01)[1]
    assert "0 of them new" in cli(*words, "--seconds", 0.01)[1]


def test_every_length_runs_the_method_of_the_longest(out, caplog):
    study = {"lengths": [20, 301], "runs": 1, "out": out, "max_evaluations": 5}
    runs = labs_pce.bench(**study)
    assert (set(runs.preset), runs.key.nunique()) == ({"annealed"}, 1)
    assert "preset annealed, the default at N = 301" in caplog.text
    again = labs_pce.solve(20, preset="annealed", seed=int(runs.seed[0]), max_evaluations=5)
    assert again.sequence == runs.sequence[0]
    assert runs.equals(labs_pce.bench(preset="annealed", **study))


def test_released_rows_keep_their_meaning(tmp_path):
    out = shutil.copy(Path(__file__).parents[1] / "formats/study-1-defaults.csv", tmp_path)

    def is_new(length, **given):
        before = len(rows_of(Path(out)))
        labs_pce.bench(lengths=length, runs=1, out=out, max_evaluations=5, **given)
        return len(rows_of(Path(out))) > before

    assert read_runs(out)[0].preset.tolist()[:2] == ["default", "restarts"]
    assert not is_new(20)
    assert not is_new(70, preset="restarts")
    assert not is_new(20, preset="annealed", alpha=2)
    assert is_new(70)
    # Then k and Adam's rate were ignored, and this alpha fell to the preset's final one.
    assert is_new(20, k=3)
    assert not is_new(20, k=3, paulis="k-body")
    assert is_new(20, optimizer="adam", rate=0.2)
    assert is_new(20, preset="annealed", alpha=50)


def test_warm_starts_deal_their_runs_among_populations():
    runs = plan("pce-memetic", 20, 100)
    populations = pd.Series([(run.replicate, run.task.population_seed) for run in runs])
    assert list(populations.value_counts()) == [10] * 10
    assert len({run.task.seed for run in runs}) == 100


def test_a_time_allowance_leaves_the_rest_for_a_rerun(cli, out, ticking_clock):
    words = "bench", "--solver", "tabu", "--lengths", "10-12", "--runs", 100, "--out", out
    assert "left for a rerun" in cli(*words, "--minutes", 1)[1]
    counts = pd.read_csv(out).length.value_counts().reindex([10, 11, 12], fill_value=0)
    assert counts.max() - counts.min() <= 1 <= counts.sum()


def test_a_skew_study_aims_at_the_best_skew_symmetric_energy(out):
    runs = labs_pce.bench("tabu", lengths=19, runs=1, out=out, skew=True)
    # Packebusch and Mertens, table 3; the optimum, 29, is not skew-symmetric.
    assert (runs.target[0], runs.energy[0], runs.solved[0]) == (33, 33, True)


def test_qoblib_submissions(cli, out, tmp_path):
    cli("bench", "--lengths", "12,13", "--runs", 3, "--out", out, "--qoblib", tmp_path)
    (summary,) = rows_of(tmp_path / "labs013" / "labs013_summary.csv")
    assert (summary["Best Objective Value"], summary["# Runs"]) == ("6", "3")
    assert summary["# Continuous Variables"] == "150"
    assert "simulated" in summary["Remarks"]
    assert (tmp_path / "labs012" / "labs012_solution.sol").exists()


def test_with_no_record_a_run_spends_its_budget(out):
    (run,) = labs_pce.bench("tabu", lengths=600, runs=1, out=out, max_evaluations=6000).itertuples()
    assert (run.solved, run.energy) == (False, labs_pce.energy(run.sequence))
    assert pd.isna(run.target)


def test_a_schedule_is_fitted_to_its_budget_so_budgets_are_not_pooled(cli, out):
    words = "bench", "--preset", "annealed", "--lengths", "101,600", "--runs", 1, "--out", out
    assert "2 of them new" in cli(*words, "--max-evaluations", 50)[1]
    assert "0 of them new" in cli(*words, "--max-evaluations", 50)[1]
    assert "2 of them new" in cli(*words, "--max-evaluations", 60)[1]
    rows = rows_of(out)
    assert (len(rows), len({row["key"] for row in rows})) == (4, 2)
    assert rows[0]["settings"].endswith(" max_evaluations=50")
    again = labs_pce.solve(101, preset="annealed", seed=int(rows[0]["seed"]), max_evaluations=50)
    assert again.energy == int(rows[0]["energy"])


def test_legendre_needs_no_budget_and_can_start_tabu(cli, out):
    words = "bench", "--solver", "legendre", "--lengths", 600, "--runs", 1, "--out", out
    assert "1 of them new" in cli(*words)[1]
    assert "0 of them new" in cli(*words)[1]
    built = int(rows_of(out)[0]["energy"])
    assert 600**2 / (2 * built) > 6
    runs = labs_pce.bench("tabu", lengths=600, runs=1, out=out, max_evaluations=9, start="legendre")
    assert (runs.settings[0], runs.energy[0] <= built) == ("start=legendre", True)


def test_lengths():
    assert parse_lengths("24, 20,27 - 29,15-19:2,20") == (15, 17, 19, 20, 24, 27, 28, 29)
    assert parse_lengths(range(5, 8)) == (5, 6, 7)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--lengths", "twenty"], "must look like"),
        (["--lengths", "30-20"], "backwards"),
        (["--lengths", ""], "empty"),
        (["--lengths", "2"], "length must be"),
        (["--lengths", "3-999999999"], "length must be"),
        (["--lengths", "9000", "--solver", "tabu"], "no optimum is proven"),
        (["--lengths", "101", "--skew"], "might never end"),
        (["--lengths", "20,101"], "give a budget"),
        (["--runs", 0], "runs must be"),
        (["--seed", -1], "seed must be"),
        (["--seconds", "nan"], "seconds must be"),
        (["--workers", 0], "workers must be"),
        (["--replicates", 5], "replicates are populations"),
        (["--solver", "tabu", "--depth", 3], "does not apply"),
        (["--workers", 2, "--scheduler", "unused"], "one or the other"),
    ],
)
def test_bad_input_writes_nothing(cli, out, words, cause):
    code, _, errors = cli("bench", "--lengths", 12, "--runs", 1, "--out", out / "a.csv", *words)
    assert code == 2
    assert cause in errors
    assert not out.exists()


def test_a_scheduler_without_dask_says_what_to_install(cli, out, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, errors = cli("bench", "--lengths", 12, "--runs", 1, "--out", out, "--scheduler", "x")
    assert code == 1
    assert "pip install distributed" in errors

"""The study of long sequences."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import labs_pce
from labs_pce.paper import large, protocol, stored
from labs_pce.problem.labs import Labs
from tests.definitions import signs_of

SAMPLE = Path(__file__).parents[1] / "formats" / "large-n-1.csv"


def test_a_small_study_runs_resumes_and_is_reported(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(large, "LENGTHS", (41,))
    monkeypatch.setattr(large, "RUNS", 2)
    monkeypatch.setattr(large, "MOST_EVALUATIONS", dict.fromkeys(large.SOLVERS, (800,)))
    monkeypatch.setattr(large, "COMPARISONS", [("large-n", "evaluations", 800)])
    assert "20 of them new" in cli("reproduce", "large-n", "--out", tmp_path)[1]
    assert "0 of them new" in cli("reproduce", "large-n", "report", "--out", tmp_path)[1]
    runs = stored.large_n(tmp_path)
    assert runs.run.is_monotonic_increasing
    assert list(runs.shots.notna()) == list(runs.solver == "pce")
    longest = runs[runs.budget == 800]
    for run in longest.itertuples():
        annealed = {"preset": "annealed"} if "annealed" in run.settings else {}
        limits = {"seed": run.seed, "target": 0, "max_evaluations": 800, "seconds": np.inf}
        skew = run.solver != "legendre"
        again = labs_pce.solve(41, solver=run.solver, skew=skew, **limits, **annealed)
        assert again.energy == run.energy
        if run.solver == "tabu":
            assert run.steps == 800 / 21
    mean = longest[longest.solver == "tabu"].merit_factor.mean()
    assert f" {mean:.2f} " in (tmp_path / "tables.md").read_text(encoding="utf-8")


def test_the_shots_are_those_that_binomial_sampling_needs():
    rng = np.random.default_rng(0)
    signs = signs_of(labs_pce.solve(400, solver="legendre").sequence)
    correlators = signs * rng.uniform(0.01, 0.08, 400)

    def read(shots):
        ups = rng.binomial(shots, (1 + correlators) / 2, (2000, 400))
        return np.where(2 * ups > shots, 1, -1)

    careful, rough = large.shots_to_read(correlators, Labs(400))
    assert (read(careful) != signs).sum(axis=1).mean() == pytest.approx(1, abs=0.1)
    kept = np.mean(list(map(labs_pce.merit_factor, read(rough)))) / labs_pce.merit_factor(signs)
    assert kept == pytest.approx(0.9, abs=0.02)
    assert large.shots_to_read(np.array([1.0, -1.0, 1.0]), Labs(5, skew=True)) == (1, 1)


def test_budgets_are_interpolated_but_never_extended():
    rows = [
        {"solver": solver, "length": 10, "budget": budget, "run": run}
        | {"evaluations": min(budget, most), "merit_factor": slope * np.log10(budget) + gain}
        for solver, most, slope in (("pce", 1e9, 2), ("tabu", 1e9, 1), ("legendre", 500, 1))
        for budget in (100, 10_000)
        for run, gain in enumerate(slope * np.array([0, 0.1, 0.5]))
    ]
    factors = large.merit_factors_at(pd.DataFrame(rows), "evaluations", 1000)
    assert list(factors["pce"]) == pytest.approx([6, 6.2, 7])
    ((mean, margin),) = large.lead(factors, "pce", "tabu")[["mean", "margin"]].to_numpy()
    expected = stats.ttest_rel(factors["pce"], factors["tabu"]).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(expected)
    beyond = large.merit_factors_at(pd.DataFrame(rows), "evaluations", 10**5)
    assert set(beyond.index.get_level_values("solver")) == {"legendre"}


def test_the_lead_is_over_the_rival_that_is_stronger_at_that_length():
    table = {"pce": [6, 6, 6, 6], "tabu": [5, 3, 1, 1], "memetic": [2, 4, 5, 5]}
    index = pd.MultiIndex.from_product([[11, 13], [0, 1]], names=["length", "run"])
    factors = pd.DataFrame(table, index).rename_axis(columns="solver").stack()
    assert dict(large.lead(factors, "pce", *large.RIVALS)["mean"]) == {11: 2, 13: 1}


def test_format_1_opens_whole_and_a_newer_one_is_refused(tmp_path):
    path = tmp_path / protocol.LARGE_FILE
    path.parent.mkdir(parents=True)
    text = SAMPLE.read_text(encoding="utf-8")
    path.write_text(text, encoding="utf-8")
    runs, plain = stored.large_n(tmp_path), pd.read_csv(SAMPLE).drop(columns="format")
    pd.testing.assert_frame_equal(
        runs[plain.columns].sort_values("solver", ignore_index=True),
        plain.sort_values("solver", ignore_index=True),
        check_dtype=False,
    )
    assert list(runs.merit_factor) == pytest.approx(list(101**2 / (2 * runs.energy)))
    assert set(runs.free_signs) == {101}
    path.write_text(text.replace(",1\n", ",2\n"), encoding="utf-8")
    with pytest.raises(labs_pce.InputError, match="newer"):
        stored.large_n(tmp_path)

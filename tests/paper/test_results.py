"""The protocol, the verdicts and the page made from them."""

import dataclasses
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import labs_pce
from labs_pce._package import bundled
from labs_pce.paper import large, protocol, published, report, stored, verdicts
from labs_pce.paper.report import figure, fill
from labs_pce.paper.verdicts import NOT_REPRODUCED, REPRODUCED, UNDECIDABLE
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import energy
from labs_pce.problem.records import best_known
from labs_pce.search.stepper import Task
from labs_pce.studies.fit.fits import difference
from labs_pce.studies.run.plan import plan
from tests.search.stepping import run_to_end
from tests.studies.synthetic import synthetic

PAGE = bundled("docs", "results.md")


def test_the_page_is_in_step_with_the_data():
    page = PAGE.read_text(encoding="utf-8")
    remedy = "labs-pce reproduce report --out data --page docs/results.md"
    assert fill(page, report.texts()) == page, f"run: {remedy}"
    # A line that begins with a comment and goes on would not be rendered as Markdown.
    assert not re.search(r"^(- )?<!--[^>]*-->.", page, re.MULTILINE)


def test_the_conclusions_in_words_hold_for_the_data():
    def gap(first, second, level):
        return difference(stored.runs(first), stored.runs(second), level)

    for level in (0, 1, 2):
        flips, steps, relaxation = verdicts.pce_against_explanations(level)
        assert flips.high < 0
        assert steps.low < 0 < steps.high
        assert (relaxation.high < 0) == (level == 2)
        assert gap("pce", "statevector", level).cost_ratio > 1
        tuned = gap("tuned", "relaxation-tuned", level)
        assert tuned.low < 0 < tuned.high
        assert tuned.cost_ratio_low < 1 < tuned.cost_ratio_high
    assert verdicts.ratio_to_paper("pce", [20, 21, 24, 27, 28, 32])[0] <= 1
    calls, iterations = (
        verdicts.ratio_to_paper("slsqp", protocol.SLSQP_SIZES, unit)
        for unit in ("evaluations", "iterations")
    )
    assert iterations[1] < 1 < min(iterations[2], calls[1])


def test_the_readme_quotes_the_cost_of_pce_against_tabu_search():
    readme = " ".join(bundled("README.md").read_text(encoding="utf-8").split())
    assert "a fifth of tabu search's evaluations" in readme
    assert round(1 / difference(stored.runs("pce"), stored.runs("tabu")).cost_ratio) == 5
    assert "over a hundred times sooner" in readme
    # A shorter tabu run takes milliseconds, much of them set-up.
    pce, tabu = (stored.runs(study, lengths="38-45") for study in ("pce", "tabu"))
    assert difference(pce, tabu, unit="cpu_seconds").cost_ratio > 100


def test_the_conclusions_on_long_sequences_hold_for_the_data():
    runs = stored.large_n()
    assert len(runs) == len(large.plan(0))

    def clearly_ahead(first, rivals, unit, budget, sign=1):
        gap = large.lead(large.merit_factors_at(runs, unit, budget), first, *rivals)
        return list(gap.index[sign * gap["mean"] > gap["margin"]])

    in_time = "cpu_seconds", large.SECONDS
    assert len(large.merit_factors_at(runs, *in_time).groupby(["solver", "length"])) == 5 * 7
    assert set(runs.query("free_signs == length").solver) == {"legendre"}
    ahead = clearly_ahead("pce", large.RIVALS, *in_time)
    assert ahead == [1001, 2001, 4001]
    for page in (bundled("README.md"), PAGE, bundled("notebooks", "04_benchmarks.ipynb")):
        quoted = re.findall(r"from about N = (\d+)", page.read_text(encoding="utf-8"))
        assert set(quoted) == {str(round(ahead[0], -2))}
    assert clearly_ahead("pce", large.RIVALS, *in_time, sign=-1) == [101, 201, 401]
    counted = clearly_ahead("pce", large.RIVALS, "evaluations", large.EVALUATIONS)
    assert set(counted) >= set(large.LENGTHS[2:])
    assert clearly_ahead("pce", large.RIVALS, "steps", large.EVALUATIONS)[0] == 701
    assert set(large.LENGTHS[1:]) <= set(clearly_ahead("relaxation", ["pce"], *in_time))
    for _, unit, budget in large.COMPARISONS:
        assert not clearly_ahead("pce", ["relaxation"], unit, budget)
    assert clearly_ahead("legendre", ["pce", "relaxation"], *in_time)[-6:] == [*large.LENGTHS[1:]]
    factors = large.merit_factors_at(runs, *in_time).groupby(["solver", "length"]).mean()
    readme = " ".join(bundled("README.md").read_text(encoding="utf-8").split())
    assert f"a merit factor of {factors['pce', 1001]:.0f} for 1,001 signs" in readme
    assert f"at a merit factor of {factors['legendre', 1001]:.1f}." in readme
    longest = large.trained(runs).query("length == 1001")
    assert longest.circuit_executions.median() == pytest.approx(1.2e8, rel=0.1)


def test_the_stored_rows_are_the_runs_of_the_protocol_and_hold_their_energies():
    planned = {
        (run.key, run.length, run.number)
        for timing in protocol.TIMINGS.values()
        for run in timing.plan()
    }
    assert len(planned) > 5000
    rows = list(pd.concat(map(stored.runs, stored.STUDIES)).itertuples())
    assert sorted((row.key, row.length, row.run) for row in rows) == sorted(planned)
    for row in rows:
        assert energy(row.sequence) == row.energy
        assert row.solved == (row.energy == best_known(row.length).energy)


def test_the_pce_part_is_the_papers_protocol():
    counts = Counter(run.length for run in protocol.TIMINGS["pce"].plan())
    assert counts == {
        **dict.fromkeys([13, 20, 21, 24, 27, 28, 32, 34, 36, 38, 40], 50),
        **dict.fromkeys([41, 42, 43, 44, 45], 10),
    }


def test_published_bases_lie_in_their_intervals():
    fits = pd.DataFrame(published.published_fits()).dropna(subset="b_low")
    assert len(fits) and fits.b.between(fits.b_low, fits.b_high).all()


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        ((1.34, 1.30, 1.38), REPRODUCED),
        ((1.45, 1.40, 1.50), NOT_REPRODUCED),
        ((1.42, 1.37, 1.47), UNDECIDABLE),
        ((1.33, 1.10, 1.60), UNDECIDABLE),
        ((1.33, None, None), UNDECIDABLE),
    ],
)
def test_the_rule_for_a_base(ours, verdict):
    assert verdicts.judge_figure(ours, (1.331, 1.276, 1.387)) == verdict


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [(-0.03, -0.01, REPRODUCED), (-0.02, 0.04, NOT_REPRODUCED), (-0.09, 0.01, UNDECIDABLE)],
)
def test_the_rule_for_a_claim(low, high, verdict):
    assert verdicts.judge_claim(low, high, -0.05) == verdict


def test_verdicts_on_made_up_studies(tmp_path):
    (tmp_path / "studies").mkdir()
    for name, b, c in (("pce", 1.331, 16.99 / 2), ("tabu", 1.6, 1)):
        frame = synthetic(name, b, c, published.EVEN_SIZES)
        frame.to_csv(tmp_path / protocol.study_file(name), index=False)
    bases = verdicts.bases(tmp_path).query("level == 0 and method == 'median'")
    verdict = bases.set_index(["study", "sizes", "parity"]).verdict
    assert verdict["pce", "paper", "even"] == REPRODUCED
    assert verdict["tabu", "paper", "even"] == NOT_REPRODUCED
    assert verdict["pce", "27-38", "all"] == UNDECIDABLE  # The odd sizes are missing.
    assert verdict["pce-memetic", "paper", "odd"] == verdicts.NOT_RUN
    assert verdicts.claims(tmp_path).verdict[0] == REPRODUCED
    medians = pd.read_csv(tmp_path / "studies" / "pce.csv").groupby("length").evaluations.median()
    logs = np.log(medians / (16.99 * 1.331**medians.index))
    expected = np.exp([logs.mean(), *stats.ttest_1samp(logs, 0).confidence_interval()])
    found = verdicts.ratio_to_paper("pce", "20-44", folder=tmp_path)
    assert list(found) == pytest.approx(expected)


def test_recharging_a_warm_start_replaces_just_its_pce_phase(tmp_path):
    out = tmp_path / protocol.study_file("pce-memetic")
    (row,) = labs_pce.bench("pce-memetic", lengths=30, runs=1, out=out).itertuples()
    (run,) = plan("pce-memetic", 30, 1)
    snapshot = run_to_end(Task(Settings.of(30), run.task.population_seed, restarts=150))
    (recharged,) = verdicts.recharged_warm_starts(10**6, tmp_path).evaluations
    assert recharged == row.evaluations - snapshot.counts.evaluations + 10**6


def test_reproduce_runs_resumes_and_reports(cli, tmp_path, monkeypatch):
    for name in ("pce", "tabu"):
        small = dataclasses.replace(protocol.TIMINGS[name], lengths=(13, 20, 21), runs=3)
        monkeypatch.setitem(protocol.TIMINGS, name, small)
    monkeypatch.setattr(protocol, "QAOA_SIZES", (10, 11))
    monkeypatch.setattr(protocol, "STARTS", 20)
    monkeypatch.setattr(protocol, "sweeps", lambda: [("beta", (0, 15), {"lengths": 13})])
    words = "reproduce", "pce", "tabu", "qaoa", "tuning", "--out", tmp_path
    assert cli(*words)[1].count("9 of them new") == 2
    assert cli(*words, "--workers", 2)[1].count("0 of them new") == 2
    assert cli("reproduce", "report", "--out", tmp_path)[0] == 0
    tables = re.sub(" +", " ", (tmp_path / "tables.md").read_text(encoding="utf-8"))
    pce = pd.read_csv(tmp_path / "studies" / "pce.csv")
    assert f"| 20 | 5,170 | {figure(pce[pce.length == 20].evaluations.median())} |" in tables
    assert "| 10 | 0.229 | 0.229 | 4.38 |" in tables
    assert "## slsqp\n\nThis study has not been run." in tables
    assert not re.search(r"\b(nan|inf|None)\b", tables)


def test_refusals(cli, tmp_path):
    (notes := tmp_path / "notes.md").write_text("mine", encoding="utf-8")
    for words, cause in (
        (("pce", "pcee", "--out", tmp_path), "one of pce,"),
        (("report", "--out", tmp_path / "absent"), "no folder"),
        (("report", "--out", tmp_path, "--page", notes), "no places marked"),
    ):
        code, _, errors = cli("reproduce", *words)
        assert code == 2
        assert cause in errors
    assert list(tmp_path.iterdir()) == [notes]
    assert notes.read_text(encoding="utf-8") == "mine"

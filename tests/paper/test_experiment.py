import json
import shutil
from pathlib import Path

import pytest

from labs_pce import InputError, hardware
from labs_pce.paper import experiment, figures
from labs_pce.paper.experiment import STUDIES
from labs_pce.paper.summaries import approximation_ratios, over_starts, shots_in_all
from labs_pce.plots.measurement import measured_correlators
from tests.hardware.examples import small

ROOT = Path(__file__).parents[2]
MANUAL = ROOT / "docs" / "hardware.md"
SAMPLE = ROOT / "tests" / "formats" / "hardware-training-v1.csv"


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(experiment, "EPOCHS", 5)
    monkeypatch.setattr(experiment, "SHOTS", (4000, 100_000))


def test_every_study_runs_and_is_labelled(brief, cli):
    code, output, _ = cli("hardware", "experiment", "--out", "out", "--length", 13, "--starts", 1)
    assert code == 0
    for study in STUDIES:
        lines = Path("out", f"{study}.csv").read_text(encoding="utf-8").splitlines()[1:]
        assert lines
        assert all(line.startswith("1,simulated,0,13,") for line in lines)
        assert hardware.summary(study, "out") in output


def test_an_interrupted_study_resumes_to_the_same_rows(brief, monkeypatch):
    options = {"length": 13, "starts": 2, "studies": ["training"]}
    hardware.run_experiment("whole", **options)
    descend, calls = experiment.descent, []

    def interrupted_once(*arguments, **settings):
        calls.append(arguments)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return descend(*arguments, **settings)

    monkeypatch.setattr(experiment, "descent", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        hardware.run_experiment("parts", **options)
    hardware.run_experiment("parts", **options)
    assert len(calls) == 12 + 1
    assert Path("parts/training.csv").read_bytes() == Path("whole/training.csv").read_bytes()
    with pytest.raises(InputError, match="holds a run with seed 0"):
        hardware.run_experiment("parts", **options, seed=1)


def test_the_stored_rows_come_out_again():
    hardware.run_experiment(".", starts=1, studies="parameter-shift")
    stored = hardware.study_rows("parameter-shift")
    # Sampled rows can part ways on another processor, where one rounding moves a shot.
    assert hardware.study_rows("parameter-shift", ".").iloc[0].equals(stored.iloc[0])


@pytest.mark.parametrize("shots", [100, 1000])
def test_the_quick_model_trains_as_really_sampled_shots_do(shots):
    sampled = hardware.study_rows("parameter-shift").query("shots == @shots")
    quick = [
        experiment.descent(0, start, 13, depth=4, shots=shots)[1] for start in sampled["start"]
    ]
    for name in ("energy", "final_energy"):
        gaps = 1 / sampled[name] - [1 / row[name] for row in quick]
        assert abs(gaps.mean()) < 3 * gaps.sem()


def test_the_frozen_sample_opens_and_a_newer_one_does_not():
    shutil.copy(SAMPLE, "training.csv")
    assert list(hardware.study_rows("training", ".")["noise"][:3]) == ["exact", "shots", "device"]
    text = SAMPLE.read_text(encoding="utf-8").replace("\n1,", "\n2,")
    Path("training.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="line 2: version 2 is newer"):
        hardware.study_rows("training", ".")
    text = SAMPLE.read_text(encoding="utf-8").replace("exact", "exakt")
    Path("training.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="exakt"):
        hardware.summary("training", ".")


@pytest.mark.parametrize("study", ["errors", "training", "sharpening"])
def test_the_manual_s_tables_are_those_of_the_stored_rows(study):
    assert hardware.summary(study) in MANUAL.read_text(encoding="utf-8")


def test_the_manual_s_findings_are_those_of_the_stored_rows():
    pooled = over_starts(hardware.study_rows("errors"))
    last = pooled[(pooled["epoch"] == "last") & (pooled["backend"] == "local-forte-1")]
    last = last.set_index(["k", "shots", "mitigation"]).sort_index()
    wrong, error = last["bit_error_rate"], last["loss_error"]
    assert wrong[2, 100_000, "none"] < wrong[3, 4000, "none"] < wrong[2, 4000, "none"]
    assert max(error[2, 100_000][["rescale", "zne"]]) < error[2, 100_000, "none"] / 2
    assert error[2, 4000, "rescale"] < error[2, 4000, "none"] < error[2, 4000, "zne"]
    assert error[3, 100_000, "none"] > error[2, 100_000, "none"]
    rows = hardware.study_rows("training")
    mean = approximation_ratios(rows).groupby([rows["k"], rows["noise"]]).mean()
    assert mean[2, "exact"] - mean[2, "shots"] > mean[2, "shots"] - mean[2, "device"] > 0
    for noise in ("shots", "device"):
        assert mean[3, "exact"] - mean[3, noise] < mean[2, "exact"] - mean[2, noise]


def test_the_manual_quotes_the_studies_that_it_does_not_tabulate():
    manual = MANUAL.read_text(encoding="utf-8")
    (row,) = hardware.study_rows("shots").query("length == 120 and epsilon == 1").itertuples()
    assert f"it is {row.bound:.1e}, where a trained circuit needs {row.needed:.1e}" in manual
    rows = hardware.study_rows("parameter-shift")
    ratios = approximation_ratios(rows).groupby(rows["shots"])
    assert f"{rows['circuits'].max():,} circuits" in manual
    assert ratios.mean()[100] >= ratios.mean()[0] and ratios.max().max() < 1


def test_the_finding_on_sharpening_is_that_of_the_stored_rows():
    rows = shots_in_all(hardware.study_rows("sharpening"))
    assert rows["start"].nunique() == 7
    # Sampled reads bear out the shots that were worked out for a chance of 90%.
    assert rows["chance"].dropna().between(0.87, 0.93).all()
    assert rows.query("stage == 'record'")["shots_exact"].max() < 12_000
    longest = rows.query("length == 1001").set_index(["circuit", "stage", "start"]).sort_index()
    one_wrong = longest["shots_one_wrong"]["annealed"]
    assert (one_wrong["trained"] / one_wrong["sharpened"]).median() > 100
    exact = longest["shots_exact"].groupby(["circuit", "stage"]).median()
    assert exact["annealed", "trained"] > 2e9
    assert exact["annealed", "sharpened"] == pytest.approx(2e6, rel=0.05)
    for page in ("README.md", "docs/results.md"):
        quoted = f"about {round(exact['prepared', 'sharpened'], -4):,.0f}"
        assert quoted in (ROOT / page).read_text(encoding="utf-8")
    drawn = figures.shots_against_length().data
    assert sorted(trace.y[-1] for trace in drawn) == sorted(exact)


def test_the_frozen_sample_of_sharpening_opens_with_its_gaps():
    shutil.copy(SAMPLE.with_name("hardware-sharpening-v1.csv"), "sharpening.csv")
    rows = hardware.study_rows("sharpening", ".").set_index(["circuit", "stage"])
    assert rows.loc[("paper", "record"), "shots_exact"] == 1452
    assert "never" in hardware.summary("sharpening", ".")


def test_the_manual_s_crossovers_are_the_command_s(cli):
    rows = json.loads(cli("hardware", "crossover", "--json")[1])
    for column in ("length", "published"):
        lengths = [row[column] for row in rows if row["level"] == 0]
        assert f"{min(lengths)} to {max(lengths)}" in MANUAL.read_text(encoding="utf-8")
    assert not any(row["length"] for row in rows if row["level"] == 2)


def test_figures_draw_their_data_and_say_where_it_is_from():
    measurement = hardware.measure(*small(), shots=50)
    scatter = measured_correlators(measurement)
    wrong = [x for trace in scatter.data if trace.name.startswith("wrong") for x in trace.x]
    assert len(wrong) == round(18 * measurement.bit_error_rate)
    boxes, rows = figures.training_boxes(), hardware.study_rows("training")
    assert sorted(y for box in boxes.data for y in box.y) == sorted(approximation_ratios(rows))
    errors, pooled = figures.loss_errors(), over_starts(hardware.study_rows("errors"))
    drawn = sorted(y for trace in errors.data for y in trace.y)
    assert drawn == sorted(pooled[pooled["k"] == 2]["loss_error"])
    for figure in (scatter, boxes, errors, figures.shots_against_length()):
        assert "simulated" in json.dumps(figure.to_plotly_json(), default=str)
    assert figures.crossover_bars().data[0].text[-1] == "never"

"""Every frozen study and sweep opens, and resumes exactly where today's search is the same."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import labs_pce

SAMPLES = Path(__file__).parents[1] / "formats"
STUDY = {"lengths": "10,12", "runs": 1}


@pytest.fixture
def copy(tmp_path):
    return lambda name: Path(shutil.copy(SAMPLES / name, tmp_path))


def test_the_tuned_preset_resumes_under_its_new_hash(copy):
    out = copy("study-1-tuned.csv")
    before = pd.read_csv(out)
    runs = labs_pce.bench(preset="tuned", out=out, **STUDY)
    assert runs.seconds.tolist() == before.seconds.tolist()
    assert pd.read_csv(out)["format"].tolist() == [3, 3]
    assert {fit.runs for fit in labs_pce.fit([out, SAMPLES / out.name])} == {2}


def test_a_users_column_keeps_its_text_when_we_take_its_name(copy):
    out = copy("study-1-tuned.csv")
    pd.read_csv(out).assign(label=["a", "b"], total_shots="many").to_csv(out, index=False)
    assert {fit.label for fit in labs_pce.fit(out)} == {""}
    labs_pce.bench(preset="tuned", out=out, label="ours", **STUDY)
    after = pd.read_csv(out)[["label", "own_label", "own_total_shots"]]
    assert after.to_numpy().tolist() == [["ours", "a", "many"], ["ours", "b", "many"]]


def test_a_sweep_whose_schedule_now_adapts_is_a_curve_of_its_own(copy):
    out = copy("sweeps-1-annealed.csv")
    old = pd.read_csv(out).settings[0]
    labs_pce.sweep("alpha", [2, 50], lengths=10, starts=2, preset="annealed", steps=20, out=out)
    assert pd.read_csv(out).settings.tolist() == [f"{old} release=0.1"] * 2 + [old] * 2


def test_the_newest_formats_resume_unchanged(copy):
    study, sweeps, named = map(copy, ("study-3.csv", "sweeps-3.csv", "sweeps-3-optimizer.csv"))
    labs_pce.bench(shots=100, max_evaluations=9, out=study, **STUDY)
    labs_pce.sweep("optimizer", ["lbfgs", "adam"], lengths=10, starts=2, out=named)
    labs_pce.sweep("beta", [5], lengths=10, starts=2, optimizer="adam", rate=0.2, out=sweeps)
    for out in (study, sweeps, named):
        assert out.read_bytes() == (SAMPLES / out.name).read_bytes()

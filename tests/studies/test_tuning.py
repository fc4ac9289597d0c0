import shutil
from pathlib import Path

import numpy as np
import pytest

import labs_pce
from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.search import loop as solver
from labs_pce.studies.run.tuning import SWEEPS, best_values, first_unbeaten, sweep, to_frame

SAMPLE = Path(__file__).parents[1] / "formats" / "sweeps-1.csv"


@pytest.mark.parametrize(
    ("means", "best"),
    [
        ([0, 1, 2, 2, 2], 2),
        ([0, 0, 0, 1], 3),  # A plateau is not the end if something later is better.
        ([0, 2, 1, 0], 1),  # Getting significantly worse is no gain.
        ([1], 0),
    ],
)
def test_the_rule_stops_where_gains_do(means, best):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=1000)
    assert first_unbeaten([mean + rng.permutation(noise) for mean in means]) == best


def test_a_sweep_holds_each_starts_ratio_to_the_optimum(tmp_path):
    points = sweep("depth", [1, 6], lengths=20, starts=200, out=tmp_path / "sweeps.csv", beta=7)
    for point in to_frame(SWEEPS.read(tmp_path / "sweeps.csv")).itertuples():
        settings = Settings.of(20, depth=int(point.value), beta=7)
        ratios = 26 / solver.best_energies(settings, point.seed, 200)
        assert sorted(point.ratios) == sorted(ratios)
        assert point.mean == pytest.approx(ratios.mean())
    assert best_values(points)[["best", "settled"]].to_numpy().tolist() == [[6, False]]


@pytest.mark.parametrize(
    ("setting", "values", "fixed"),
    [
        ("final_beta", [0, 30], {"preset": "annealed", "beta": 4, "steps": 200}),
        ("depth", [1, 6], {"preset": "annealed", "steps": 200}),
    ],
)
def test_the_schedule_can_be_swept(setting, values, fixed):
    for point in sweep(setting, values, lengths=50, starts=3, workers=2, **fixed).itertuples():
        given = {setting: int(point.value), **fixed}
        energies = labs_pce.workbook.best_energies(50, starts=3, seed=point.seed, **given)
        assert sorted(point.ratios) == sorted(153 / energies)


def test_a_length_with_no_record_is_set_against_golays_bound():
    (point,) = sweep("beta", [50], lengths=600, starts=2, solver="relaxation").itertuples()
    assert (point.reference, point.settings) == ("Golay's bound", "solver=relaxation")
    assert point.mean == pytest.approx(point.merit_factor / labs_pce.golay_bound(600))


def test_a_tilde_is_the_home_folder_for_every_path(cli, tmp_path, home):
    sweep("beta", [1], lengths=12, starts=2, out="~/all/tuning/sweeps.csv")
    labs_pce.bench("tabu", lengths="12-13", runs=1, out="~/all/studies/tabu.csv")
    assert labs_pce.fit("~/all/studies/tabu.csv")
    assert cli("reproduce", "report", "--out", "~/all")[0] == 0
    assert (tmp_path / "home" / "all" / "tables.md").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_the_frozen_sample_resumes(tmp_path, monkeypatch):
    out = shutil.copy(SAMPLE, tmp_path)
    done = []
    monkeypatch.setattr(
        solver, "best_energies", lambda settings, *_: done.append(settings.beta) or [24] * 20
    )
    assert len(sweep("beta", [0, 15, 30], lengths=16, starts=20, out=out)) == 3
    assert done == [30]
    sweep("beta", [0], lengths=16, starts=20, out=out, depth=3)
    assert len(SWEEPS.read(out)) == 4


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",1\n", ",4\n", "upgrade"),
        ("24x1", "24x99999999999", "line 2: energies"),
        ("x", "y", "line 2: energies"),
        ("energies", "e", "no column"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_kept(tmp_path, old, new, cause):
    out = tmp_path / "sweeps.csv"
    out.write_text(text := SAMPLE.read_text("utf-8").replace(old, new, 1), "utf-8")
    with pytest.raises(InputError, match=cause):
        sweep("beta", [1], lengths=16, starts=20, out=out)
    assert out.read_text("utf-8") == text


@pytest.mark.parametrize(
    ("setting", "values", "more", "cause"),
    [
        ("colour", [1], {}, "one of .*depth"),
        ("depth", [0], {}, "depth must be"),
        ("depth", [1], {"depth": 3}, "being swept"),
        ("beta", [1], {"solver": "tabu"}, "tabu solver"),
        ("beta", [1], {"workers": 0}, "workers must be"),
        ("beta", [1], {"workers": 1.5}, "workers must be"),
        ("beta", [1], {"out": 3}, "path must be"),
        ("beta", [None], {}, "list of the values"),
        ("beta", 3, {}, "list of the values"),
        ("beta", ["much"], {}, "beta must be"),
        ("paulis", ["nice"], {}, "paulis must be one of"),
        ("paulis", "k-body", {}, "list of the values"),
        ("beta", [], {}, "list of the values"),
    ],
)
def test_refusals(setting, values, more, cause):
    with pytest.raises(InputError, match=cause):
        sweep(setting, values, lengths=12, **more)

import shutil
from pathlib import Path

import numpy as np
import pytest

from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.search import descent as solver
from labs_pce.studies.run.tuning import best_values, first_unbeaten, load_sweeps, sweep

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
    for point in load_sweeps(tmp_path / "sweeps.csv").itertuples():
        settings = Settings.of(20, depth=int(point.value), beta=7)
        ratios = 26 / solver.best_energies(settings, point.seed, 200)
        assert sorted(point.ratios) == sorted(ratios)
        assert point.mean == pytest.approx(ratios.mean())
    assert best_values(points)[["best", "settled"]].to_numpy().tolist() == [[6, False]]


def test_the_frozen_sample_resumes(tmp_path, monkeypatch):
    out = shutil.copy(SAMPLE, tmp_path)
    done = []
    monkeypatch.setattr(
        solver, "best_energies", lambda settings, *_: done.append(settings.beta) or [24] * 20
    )
    assert len(sweep("beta", [0, 15, 30], lengths=16, starts=20, out=out)) == 3
    assert done == [30]
    sweep("beta", [0], lengths=16, starts=20, out=out, depth=3)
    assert len(load_sweeps(out)) == 4


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(",1\n", ",2\n", "upgrade"), ("x", "y", "line 2: energies"), ("energies", "e", "no column")],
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
        ("colour", [1], {}, "one of depth"),
        ("depth", [0], {}, "depth must be"),
        ("depth", [1], {"depth": 3}, "being swept"),
        ("beta", [1], {"solver": "tabu"}, "pce solver"),
    ],
)
def test_refusals(setting, values, more, cause):
    with pytest.raises(InputError, match=cause):
        sweep(setting, values, lengths=12, **more)

"""Shots, devices and PennyLane's optimisers in studies, and the axes that change the circuit."""

import subprocess
import sys

import pandas as pd
import pennylane as qml
import pytest

import labs_pce
from labs_pce.errors import InputError

SMALL = {"lengths": 13, "runs": 1, "max_evaluations": 2, "depth": 1}


def noisy(strength, gate=qml.RX):
    channel = qml.noise.partial_wires(qml.DepolarizingChannel, strength)
    return qml.add_noise(
        qml.device("default.mixed"), qml.NoiseModel({qml.noise.op_eq(gate): channel})
    )


def variants():
    devices = [qml.device(name) for name in ("default.qubit", "lightning.qubit", "default.mixed")]
    devices += [noisy(0.01), noisy(0.02), noisy(0.01, qml.RY)]
    optimisers = [qml.AdamOptimizer(0.1), qml.AdamOptimizer(0.10000001), qml.SPSAOptimizer(9)]
    return [
        *({}, {"shots": 10}, {"shots": 20}, {"shots": 10, "optimizer": "lbfgs"}),
        *({"shots": 10, "backend": each} for each in ("local-forte-1", devices[0])),
        *({"backend": each} for each in devices),
        *({"optimizer": each} for each in optimisers),
    ]


def study(out, settings):
    return [labs_pce.bench(out=out, workers=2, **SMALL, **each).key[0] for each in settings]


def test_each_variant_has_its_own_key_and_resumes_in_any_process(tmp_path):
    out, settings = tmp_path / "study.csv", variants()
    keys = study(out, settings)
    assert len(set(keys)) == len(settings)
    stored = out.read_bytes()
    assert study(out, settings) == keys
    assert study(out, [{"shots": 10, "backend": "local"}]) == [keys[1]]
    subprocess.run([sys.executable, __file__, out], check=True)
    assert out.read_bytes() == stored


def test_what_an_optimiser_has_learnt_is_no_part_of_its_key(tmp_path):
    used = qml.AdamOptimizer(0.1)
    used.step(lambda x: x**2, qml.numpy.array(1.0))
    first, second = study(tmp_path / "a.csv", [{"optimizer": o} for o in (used, type(used)(0.1))])
    assert first == second


def test_nor_is_what_a_noise_model_last_acted_on(tmp_path):
    labs_pce.solve(13, backend=(used := noisy(0.03)), depth=1, max_evaluations=1)
    first, second = study(tmp_path / "a.csv", [{"backend": d} for d in (used, noisy(0.03))])
    assert first == second


class Rented(qml.devices.DefaultQubit):
    """Not PennyLane's own, so it may cost money."""


def test_a_rented_device_runs_only_what_the_rows_state(tmp_path):
    device = Rented()
    given = SMALL | {"backend": device, "shots": 10, "out": tmp_path / "study.csv", "runs": 2}
    with qml.Tracker(device) as tracker:
        with pytest.raises(InputError, match="max_evaluations"):
            labs_pce.bench(**given | {"max_evaluations": None, "seconds": 1})
        with pytest.raises(InputError, match="max_evaluations"):
            labs_pce.sweep("depth", [1], lengths=13, starts=2, backend=device)
        assert not tracker.totals
        labs_pce.bench(workers=2, **given)
        runs = labs_pce.bench(**given)
    assert tracker.totals["shots"] == runs.total_shots.sum() > 0
    assert runs.evaluations.max() <= 2


def test_the_command_trains_under_noise_as_solve_does(cli, tmp_path):
    flags = "--lengths 13 --runs 3 --shots 50 --backend local-forte-1 --max-evaluations 30"
    assert cli("bench", *flags.split(), "--workers", "2", "--out", str(tmp_path / "a.csv"))[0] == 0
    for row in pd.read_csv(tmp_path / "a.csv").itertuples():
        alone = labs_pce.solve(
            13, shots=50, backend="local-forte-1", max_evaluations=30, seed=row.seed
        )
        assert (row.energy, row.total_shots) == (alone.energy, alone.total_shots)


@pytest.mark.parametrize(
    ("setting", "values", "fixed"),
    [
        ("k", [2, 3], {}),
        ("qubits", [4, 6], {}),
        ("shots", [10, 1000], {"optimizer": "adam", "steps": 20}),
        ("optimizer", ["lbfgs", "slsqp"], {"preset": "paper", "tolerance": 0.01}),
        ("optimizer", ["adam", qml.AdamOptimizer(0.1), qml.AdamOptimizer(0.2)], {"steps": 9}),
    ],
)
def test_an_axis_is_one_curve_that_resumes(tmp_path, setting, values, fixed):
    out, given = tmp_path / "sweeps.csv", {"lengths": 20, "starts": 3, "depth": 2, **fixed}
    points = labs_pce.sweep(setting, values, out=out, workers=2, **given)
    for value, point in zip(values, points.itertuples(), strict=True):
        own = {"depth": 2, setting: value, **fixed}
        energies = labs_pce.workbook.best_energies(20, starts=3, seed=point.seed, **own)
        assert sorted(point.ratios) == sorted(26 / energies)
    if setting in ("k", "qubits"):
        alphas = [
            labs_pce.solve(20, max_evaluations=1, **{setting: v}).settings.alpha for v in values
        ]
        assert points.alpha.tolist() == alphas
    (best,) = labs_pce.best_values(points).best
    assert best in points.value.tolist()
    stored = out.read_bytes()
    assert labs_pce.sweep(setting, values, out=out, **given).value.equals(points.value)
    assert out.read_bytes() == stored


if __name__ == "__main__":
    study(sys.argv[1], variants())

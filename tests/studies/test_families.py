"""Studies and sweeps of a user's own problems, and the labels that name a series."""

import functools
import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import labs_pce
from labs_pce import workbook
from labs_pce.errors import InputError
from labs_pce.problem.captions import captions_of
from labs_pce.search import loop
from labs_pce.studies.run import tuning
from labs_pce.studies.run.plan import plan

SAMPLES = Path(__file__).parents[1] / "formats"
RIVAL = "simulated-annealing"
TIMES = ["seconds", "cpu_seconds"]


def matrix(length, seed):
    return np.random.default_rng(seed).normal(size=(length, length))


def glass(length, seed):
    return labs_pce.qubo(matrix(length, seed))


def portfolio(length, seed):
    return labs_pce.qubo(matrix(length, seed), choose=3)


def graph(length, seed):
    edges = np.triu(matrix(length, seed) > 0, 1).astype(float)
    return labs_pce.maxcut(edges + edges.T)


def planted(length, seed):
    """Its lowest energy is exactly zero."""
    hidden = np.sign(matrix(length, seed)[0])
    return labs_pce.Problem(length, lambda y: pnp.sum((y - hidden) ** 2) / 3)


def lowest(problem):
    every = itertools.product([-1, 1], repeat=problem.size)
    return min(problem.energy(s) for s in every if problem.choose in (None, s.count(1)))


@pytest.mark.parametrize("family", [glass, portfolio, graph, planted])
def test_every_solver_meets_the_same_instances_and_their_proven_optima(out, family):
    study = {"problem": family, "lengths": "7-8", "runs": 2, "out": out, "max_evaluations": 50_000}
    runs = [labs_pce.bench(solver, **study) for solver in ("pce", RIVAL, "exhaustive")]
    for own in runs:
        assert own.instance.tolist() == runs[0].instance.tolist()
        assert own.solved.all()
        assert set(own.target_status) == {"proven"}
        assert own.key.nunique() == 1
    assert runs[0].instance.nunique() == 4
    for row in runs[0].itertuples():
        problem = family(row.length, row.instance_seed)
        assert row.instance == problem.digest
        assert row.target == pytest.approx(lowest(problem), rel=1e-12)
        assert row.energy == problem.energy(row.sequence) == pytest.approx(row.target)
    before = out.read_bytes()
    pd.testing.assert_frame_equal(labs_pce.bench("pce", **study), runs[0])
    assert out.read_bytes() == before
    (gap,) = labs_pce.compare(out, "pce", RIVAL, bootstrap=0)
    assert (gap.runs_first, gap.note.split("; ")[1:]) == ((2, 2), ["two points give no interval"])


def test_a_row_is_the_search_that_its_seeds_give(out):
    (row,) = labs_pce.bench(problem=glass, lengths=12, runs=1, out=out).itertuples()
    again = labs_pce.solve(glass(12, row.instance_seed), seed=row.seed, target=row.target)
    assert (again.evaluations, again.sequence) == (row.evaluations, row.sequence)


def test_families_and_labs_share_a_file_and_are_never_pooled(out):
    study = {"lengths": "6-7", "runs": 2, "out": out}
    labs_pce.bench(RIVAL, **study)
    labs_pce.bench(RIVAL, problem=lambda n, seed: glass(n, seed), label="one", **study)
    labs_pce.bench(RIVAL, problem=lambda n, seed: glass(n, seed + 1), label="two", **study)
    fits = labs_pce.fit(out, level=0)
    assert {(fit.label, fit.runs) for fit in fits} == {("", 4), ("one", 4), ("two", 4)}
    with pytest.raises(InputError, match="did not meet the same instances"):
        labs_pce.compare(out, "one", "two")


def test_a_change_in_a_file_that_the_family_reads_is_refused(out, tmp_path):
    shift = tmp_path / "shift.txt"

    def changed(length, seed):
        return glass(length, seed + (length == 7) * int(shift.read_text()))

    study = {"lengths": "6-7", "runs": 1}
    shift.write_text("0")
    labs_pce.bench(RIVAL, problem=changed, out=out, **study)
    before = out.read_bytes()
    shift.write_text("1")
    with pytest.raises(InputError, match=r"length 7 .* another instance"):
        labs_pce.bench(RIVAL, problem=changed, out=out, **study)
    assert out.read_bytes() == before
    labs_pce.bench(RIVAL, problem=changed, out=tmp_path / "other.csv", **study)
    with pytest.raises(InputError, match="cannot be pooled"):
        labs_pce.fit([out, tmp_path / "other.csv"])


def test_a_weak_rivals_target_is_unproven_and_stays_when_it_is_beaten(cli, out):
    study = {"problem": glass, "lengths": "30,32", "runs": 3, "out": out, "rival_evaluations": 5}
    first, second = [labs_pce.bench(solver, **study) for solver in ("relaxation", RIVAL)]
    assert set(first.target_status) == {f"unproven: {RIVAL} in 5 evaluations"}
    assert first.target.tolist() == second.target.tolist()
    assert first.solved.all()
    beaten = (first.energy < first.target).sum()
    assert f"N = 30, 32 are unproven, and {beaten} of 6 runs beat theirs" in cli("fit", out)[1]


def test_the_rivals_usual_budget_finds_a_planted_optimum(out):
    def ferromagnet(length, seed):
        sides = np.sign(matrix(length, seed)[0])
        return labs_pce.maxcut((np.outer(sides, sides) < 0).astype(float))

    (row,) = labs_pce.bench(RIVAL, problem=ferromagnet, lengths=30, runs=1, out=out).itertuples()
    assert row.target == -row.sequence.count("+") * row.sequence.count("-")
    assert row.target_status == f"unproven: {RIVAL} in 600000 evaluations"


def test_a_users_target(out):
    study = {"problem": planted, "lengths": "6-7", "runs": 1, "out": out, "max_evaluations": 300}
    zero = labs_pce.bench(RIVAL, target=0, **study)
    assert zero[["target", "energy", "solved"]].to_numpy().tolist() == [[0, 0, True]] * 2
    mixed = labs_pce.bench(RIVAL, target=lambda n, seed: -1.5 if n == 7 else None, **study)
    assert mixed.target_status.tolist() == ["proven", "unproven: the user's"]
    assert mixed.solved.tolist() == [True, False]
    assert zero.key[0] != mixed.key[0]
    lower = labs_pce.bench(RIVAL, target=lambda n, seed: -2 if n == 7 else None, **study)
    assert lower.target.tolist() == [0, -2]


def test_solvers_with_unlike_targets_are_not_compared_in_silence(out):
    study = {"problem": planted, "lengths": "6-7", "runs": 1, "out": out, "max_evaluations": 900}
    labs_pce.bench(RIVAL, target=4 / 3, **study)
    labs_pce.bench("exhaustive", **study)
    with pytest.raises(InputError, match="same targets"):
        labs_pce.compare(out, RIVAL, "exhaustive")


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_energys_unit_changes_no_run(tmp_path, unit):
    def study(scale):
        def family(length, seed):
            return labs_pce.qubo(scale * matrix(length, seed))

        out = tmp_path / f"{scale}.csv"
        labs_pce.bench("exhaustive", problem=family, lengths=8, runs=3, out=out)
        return labs_pce.bench("exhaustive", problem=family, lengths=8, runs=3, out=out)

    usual, scaled = study(1), study(unit)
    assert usual.sequence.tolist() == scaled.sequence.tolist()
    assert (scaled.energy / unit).tolist() == pytest.approx(usual.energy.tolist())


@pytest.mark.parametrize("optimizer", ["momentum", "slsqp"])
def test_a_users_problem_loss_and_circuit_on_any_workers(tmp_path, optimizer):
    study = {
        "problem": planted,
        "lengths": [8, 17],
        "runs": 2,
        "target": 0,
        "max_evaluations": 15,
        "optimizer": optimizer,
        "loss": lambda correlators, alpha, beta: pnp.sum(pnp.tanh(alpha * correlators)),
        "ansatz": labs_pce.Ansatz(qml.BasicEntanglerLayers, lambda qubits: (2, qubits)),
    }
    alone = labs_pce.bench(out=tmp_path / "a.csv", **study)
    shared = labs_pce.bench(out=tmp_path / "b.csv", workers=2, **study)
    pd.testing.assert_frame_equal(alone.drop(columns=TIMES), shared.drop(columns=TIMES))
    assert alone.key.nunique() == 1


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"problem": glass(6, 0)}, "function of a length and a seed"),
        ({"problem": matrix}, "must return a problem"),
        ({"problem": lambda length, seed: glass(9, seed)}, "a problem of 6 signs"),
        ({"problem": lambda length, seed: glass(length, None)}, "two instances"),
        ({"target": -3}, "might never end"),
        ({"problem": graph, "target": 9, "seconds": 1}, "it is an energy, so give minus a cut"),
        ({"target": "low"}, "target must be"),
        ({"target": lambda length, seed: np.nan}, r"target\(6, \d+\) must be"),
        ({"rival_evaluations": 0}, "rival_evaluations must be"),
        ({"problem": None, "target": 3}, "go with problem="),
        ({"solver": "tabu"}, RIVAL),
        ({"lengths": glass(6, 0)}, "length must be"),
        ({"label": " "}, "label must be"),
        ({"label": 3}, "label must be"),
    ],
)
def test_bad_input_writes_nothing(out, more, cause):
    with pytest.raises(InputError, match=cause):
        labs_pce.bench(**{"problem": glass, "lengths": 6, "runs": 1, "out": out, **more})
    assert not out.exists()


def test_annealing_is_fitted_to_its_budget_so_budgets_are_not_pooled():
    assert len({plan(RIVAL, 12, 1, max_evaluations=most)[0].key for most in (100, 200)}) == 2


@pytest.mark.parametrize("label", ["mine", "none", '=a, "b"', "007"])
def test_a_label_names_a_series_without_repeating_it(cli, out, label):
    words = "bench", "--lengths", "8,10", "--runs", 2, "--out", out
    cli(*words)
    cli(*words, "--depth", 9)
    assert pd.read_csv(out).label.isna().all()
    assert "0 of them new" in cli(*words, "--depth", 9, "--label", label)[1]
    cli(*words, "--depth", 9, "--runs", 3)
    fits = json.loads(cli("fit", out, "--json")[1])
    assert {(fit["label"], fit["runs"]) for fit in fits} == {("", 4), (label, 6)}
    assert f"{label}, pce (depth=9, key " in cli("fit", out)[1]
    assert f"b of {label} minus b of pce" in cli("fit", out, "--compare", label, "pce")[1]
    assert "they are now 'other'" in cli(*words, "--depth", 9, "--label", "other")[2]


def test_a_longer_try_keeps_its_label(out):
    study = {"lengths": "19-20", "runs": 1, "out": out}
    labs_pce.bench("tabu", max_evaluations=20, label="mine", **study)
    assert labs_pce.bench("tabu", **study).solved.all()
    assert labs_pce.fit(out)[0].label == "mine"


def test_an_old_file_takes_a_problem_and_keeps_its_rows(out):
    old = pd.read_csv(SAMPLES / "study-1.csv", dtype=str).assign(instance="laptop", label="x")
    old.to_csv(out, index=False)
    labs_pce.bench(RIVAL, problem=glass, lengths="6-7", runs=1, out=out)
    again = labs_pce.bench(lengths="10,12,14", runs=2, out=out, depth=10)
    after = pd.read_csv(out, dtype=str)
    assert len(after) == len(old) + 2
    lifted = old.rename(columns={"instance": "own_instance", "label": "own_label"})
    pd.testing.assert_frame_equal(after[: len(old)][lifted.columns], lifted.assign(format="3"))
    assert set(again.instance) == {fit.label for fit in labs_pce.fit(out)} == {""}


def test_the_frozen_samples_of_format_2_open_whole(tmp_path, monkeypatch):
    for name in ("run", "best_energies"):
        monkeypatch.setattr(loop, name, lambda *_, **__: pytest.fail("it was searched again"))
    study, sweeps = (shutil.copy(SAMPLES / f"{n}-2.csv", tmp_path) for n in ("study", "sweeps"))
    assert {(fit.label, fit.runs) for fit in labs_pce.fit(study)} == {("mine", 4)}
    sets = ["noncommuting", "k-body"]
    assert labs_pce.sweep("paulis", sets, lengths=10, starts=4, out=sweeps).value.tolist() == sets
    points = tuning.to_frame(tuning.SWEEPS.read(sweeps))[2:]
    assert points.target.tolist() == [lowest(glass(10, int(s))) for s in points.instance_seed]
    assert points["mean"].between(0, 1).all()
    monkeypatch.undo()
    runs = labs_pce.bench(RIVAL, problem=glass, lengths="8,10", runs=2, out=study, label="new")
    assert set(runs.instance) == set(pd.read_csv(SAMPLES / "study-2.csv").instance)
    assert {(fit.label, fit.runs) for fit in labs_pce.fit(study)} == {("mine", 4), ("new", 4)}


@pytest.mark.parametrize(("family", "figure"), [(graph, "cut"), (planted, "energy")])
def test_a_sweep_scores_energies_between_chance_and_the_target(out, family, figure):
    given = {"problem": family, "lengths": 9, "starts": 4, "out": out, "polish": False}
    points = labs_pce.sweep("steps", [2, 30], **given)
    problem = family(9, points.instance_seed[0])
    assert set(points.instance) == {problem.digest}
    chance = np.mean([problem.energy(s) for s in itertools.product([-1, 1], repeat=9)])
    for point in points.itertuples():
        same = {"steps": int(point.value), "polish": False, "seed": point.seed}
        energies = np.sort(workbook.best_energies(problem, starts=4, **same))
        expected = (chance - energies) / (chance - lowest(problem))
        assert point.ratios == pytest.approx(expected, abs=0.06)
        assert getattr(point, figure) == pytest.approx(captions_of(problem).figure(energies).mean())
    again = labs_pce.sweep("steps", [2, 30], label="mine", **given)
    assert again["mean"].tolist() == points["mean"].tolist()
    assert labs_pce.best_values(again)[["label", "instance"]].to_numpy().tolist() == [
        ["mine", problem.digest]
    ]


def test_the_pauli_set_can_be_swept(out):
    own = ["".join(word) for word in itertools.product("XZ", repeat=4)]
    given = {"lengths": 16, "starts": 6, "out": out, "depth": 2}
    labs_pce.sweep("beta", [5], **given)
    labs_pce.sweep("paulis", ["commuting", "k-body", own], **given)
    points = labs_pce.sweep("paulis", ["commuting", "k-body", own], **given)
    assert points.qubits.tolist() == [5, 4, 4]
    for point, paulis in zip(points.itertuples(), ["commuting", "k-body", own], strict=True):
        energies = workbook.best_energies(16, starts=6, seed=point.seed, depth=2, paulis=paulis)
        assert sorted(point.ratios) == sorted(24 / energies)
    noise = np.random.default_rng(0).normal(size=200)
    for means, settled in (([0, 1, 0], True), ([0, 1, 0.99], False)):
        best = labs_pce.best_values(points.assign(ratios=[noise + mean for mean in means]))
        assert best[["best", "settled"]].to_numpy().tolist() == [["k-body", settled]]


def test_a_circuit_that_grows_with_the_pauli_set_is_one_curve():
    ansatz = labs_pce.Ansatz(qml.StronglyEntanglingLayers, lambda qubits: (2, qubits, 3))
    points = labs_pce.sweep("paulis", ["commuting", "k-body"], lengths=16, starts=2, ansatz=ansatz)
    assert (points.qubits.nunique(), len(labs_pce.best_values(points))) == (2, 1)


def test_descents_of_a_problem_keep_their_real_energies():
    problem = glass(10, 0)
    steps = workbook.descend(problem, steps=20, polish=False)
    assert steps.energy.tolist() == [problem.energy_of(c) for c in steps.correlators]
    (best,) = workbook.best_energies(problem, starts=1, steps=20, polish=False)
    assert best == steps.energy.min() != round(best)


def test_the_figures_speak_of_the_series_and_the_target(out):
    for label, shift in (("mine", 0), ("mine", 1), ("tabu", 2)):
        family = functools.partial(lambda shift, n, seed: glass(n, seed + shift), shift)
        runs = labs_pce.bench(RIVAL, problem=family, lengths="6-8", runs=2, out=out, label=label)
    figure = workbook.time_to_solution(out)
    assert figure.layout.title.text == "Time to the optimum"
    names = [trace.name for trace in figure.select_traces({"type": "violin"})]
    assert [name[:4] for name in names] == ["mine", "mine", "tabu"]
    assert len(set(names)) == 3
    assert "of 2 runs" in next(figure.select_traces({"marker_symbol": "circle"})).hovertext[0]
    unproven = runs.assign(target_status="unproven: the user's")
    assert "unproven" in workbook.time_to_solution(unproven).layout.title.text


def test_a_figure_of_one_family_names_its_solvers_plainly_and_ticks_its_lengths(out):
    study = {"problem": glass, "lengths": [6, 9, 12], "runs": 1, "out": out}
    for solver in ("pce", RIVAL, "exhaustive"):
        labs_pce.bench(solver, **study)
    figure = workbook.time_to_solution(out)
    assert {x.name for x in figure.select_traces({"type": "violin"})} == {
        "PCE",
        RIVAL,
        "exhaustive",
    }
    assert list(figure.layout.xaxis.tickvals) == [6, 9, 12]
    assert "far cheaper" in labs_pce.compare(out, "pce", RIVAL)[0].note
    assert "far cheaper" not in labs_pce.compare(out, "pce", RIVAL, unit="cpu_seconds")[0].note
    labs_pce.bench("exhaustive", **study | {"problem": portfolio})
    names = {x.name for x in workbook.time_to_solution(out).select_traces({"type": "violin"})}
    assert len(names) == 4 and all("problem=QUBO@" in name for name in names)


def test_the_depth_of_a_users_circuit_cannot_be_swept():
    layers = labs_pce.Ansatz(qml.BasicEntanglerLayers, lambda qubits: (2, qubits))
    with pytest.raises(InputError, match="depth needs"):
        labs_pce.sweep("depth", [1, 2], lengths=8, starts=2, ansatz=layers)


def test_k_goes_with_its_own_set_in_a_sweep_of_sets():
    points = labs_pce.sweep("paulis", ["commuting", "k-body"], lengths=16, starts=2, k=1)
    assert (points.qubits.tolist(), set(points.settings)) == ([5, 6], {"k=1"})

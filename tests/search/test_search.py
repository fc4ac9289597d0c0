"""`labs_pce.solve` and `labs-pce solve` as users meet them."""

import inspect
import json
import math
import signal
import subprocess
import sys
import types

import numpy as np
import pytest

import labs_pce
from labs_pce.pce.options import OPTIONS, SolverKeywords
from labs_pce.pce.settings import Settings
from labs_pce.search.loop import run
from labs_pce.search.stepper import Task
from labs_pce.solvers import SOLVERS, Entry


def test_a_seed_repeats_a_search_and_one_is_always_reported():
    first = labs_pce.solve(20)
    assert labs_pce.solve(20, seed=first.seed) == first
    assert labs_pce.solve(20, seed=first.seed + 1) != first


@pytest.mark.parametrize("solver", ["pce", "tabu", "memetic", "pce-memetic", "relaxation"])
def test_any_time_limit_gives_an_answer(solver):
    result = labs_pce.solve(60, solver=solver, seconds=1e-9)
    assert result.stopped == "seconds"
    assert result.energy == labs_pce.energy(result.sequence)


def test_improvements_fall_in_energy_and_rise_in_cost():
    result = labs_pce.solve(24, seed=2)
    energies = [labs_pce.energy(found.sequence) for found in result.improvements]
    costs = [found.counts.evaluations for found in result.improvements]
    assert energies == sorted({found.energy for found in result.improvements}, reverse=True)
    assert costs == sorted(set(costs))
    assert (costs[0], costs[-1]) == (1, result.evaluations)
    assert labs_pce.solve(24, seed=2, max_evaluations=costs[-1] - 1).energy == energies[-2]


@pytest.mark.parametrize("presses", [1, 2])
@pytest.mark.parametrize("length", [60, 300])
def test_ctrl_c_returns_the_best_so_far(length, presses):
    def press(snapshot, seconds):
        for _ in range(presses if snapshot.counts.evaluations > 20 else 0):
            signal.raise_signal(signal.SIGINT)

    result = run(Task(Settings.of(length, polish=True), workers=2), on_progress=press)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert result.stopped == "interrupted"
    assert result.energy == labs_pce.energy(result.sequence)


@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT cannot be sent to one process")
def test_the_command_shows_progress_and_prints_its_best_at_ctrl_c():
    with subprocess.Popen(
        [sys.executable, "-m", "labs_pce", "solve", "80", "--seconds", "600", "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        shown = b""
        while b"evaluations" not in shown:
            assert process.poll() is None
            shown += process.stderr.read1()
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    found = json.loads(output)
    assert b"Traceback" not in errors
    assert found["stopped"] == "interrupted"
    assert found["energy"] == labs_pce.energy(found["sequence"])


@pytest.mark.parametrize("solver", SOLVERS)
def test_json_has_the_fixed_keys(cli, solver):
    code, output, _ = cli("solve", 13, "--solver", solver, "--seed", 4, "--json")
    found = json.loads(output)
    assert code == 0
    assert (found["length"], found["energy"], found["seed"]) == (13, 6, 4)
    assert found["merit_factor"] == labs_pce.merit_factor(found["sequence"])
    assert found["evaluations"] >= 1
    assert found["seconds"] > 0


def test_a_result_shows_its_settings_and_standing():
    result = labs_pce.solve(13, seed=1)
    for text in (repr(result), result._repr_html_()):
        assert result.sequence in text
        assert "6 (the proven optimum)" in text
        assert "preset restarts" in text
    assert "(from preset restarts)" in repr(labs_pce.solve(13, seed=1, beta=7))
    assert labs_pce.solve(13, seed=1, optimizer="slsqp").as_dict()["preset"] == "paper"
    # Each angle is shifted twice, and the 60 MS phases four times.
    assert result.circuit_executions == result.gradients * (1 + 2 * 90 + 4 * 60)


@pytest.mark.parametrize(
    ("length", "given", "cause"),
    [
        (2, {}, "length must be a whole number from 3"),
        (10**9, {}, "length must be a whole number from 3 to 10000"),
        (13, {"alpha": 0}, "alpha must be a finite number above 0"),
        (13, {"alpha": math.nan}, "alpha must be a finite number"),
        (13, {"beta": math.inf}, "beta must be a finite number"),
        (13, {"qubits": 40}, "memory"),
        (13, {"depth": 0}, "depth must be"),
        (13, {"seconds": math.nan}, "seconds must be"),
        (13, {"seed": -1}, "seed must be"),
        (13, {"target": -1}, "target must be"),
        (13, {"workers": 0}, "workers must be"),
        (13, {"paulis": "all"}, "paulis must be one of"),
        (13, {"optimizer": "newton"}, "optimizer must be one of"),
        (13, {"solver": "tabu", "alpha": 3}, "alpha does not apply to the tabu solver"),
        (13, {"final_beta": 3}, "final_beta needs steps"),
        (13, {"steps": 9, "optimizer": "lbfgs"}, "steps needs the optimizer"),
        (13, {"temperature": 1}, "temperature needs the optimizer momentum"),
        (13, {"beta": -1}, "beta must be a finite number of at least 0"),
        (13, {"solver": "tabu", "preset": "paper"}, "does not apply"),
    ],
)
def test_bad_settings_get_one_message_in_python_and_on_the_command_line(cli, length, given, cause):
    with pytest.raises(labs_pce.InputError, match=cause):
        labs_pce.solve(length, **given)
    code, output, errors = cli(
        "solve", length, *(f"--{name.replace('_', '-')}={v}" for name, v in given.items())
    )
    assert (code, output) == (2, "")
    assert cause in errors
    assert errors.count("\n") == 1


def test_skew_needs_an_odd_length_and_settings_need_a_name():
    with pytest.raises(labs_pce.InputError, match="odd length"):
        labs_pce.solve(20, skew=True)
    with pytest.raises(labs_pce.InputError, match="no setting 'layers'"):
        labs_pce.solve(20, layers=3)


def test_a_result_is_json_even_if_its_optimiser_is_a_function():
    def one_look(loss_and_gradient, start):
        loss_and_gradient(start)

    result = labs_pce.solve(
        13, optimizer=one_look, max_evaluations=np.int64(3), alpha=np.float32(2)
    )
    assert json.loads(json.dumps(result.as_dict()))["settings"]["optimizer"] == "one_look"


def test_editors_and_help_see_every_setting():
    settings = set(OPTIONS) - {"length"} | {"preset"}
    assert set(SolverKeywords.__annotations__) == settings
    assert settings <= set(inspect.signature(labs_pce.solve).parameters)
    assert all(f"\n{name} : " in labs_pce.solve.__doc__ for name in settings)


def test_a_row_in_the_table_is_all_that_a_new_solver_needs(monkeypatch):
    def counting(task):
        for number in range(2**task.settings.length):
            signs = 1 - 2 * (number >> np.arange(task.settings.length) & 1)
            yield labs_pce.energy(signs), signs

    monkeypatch.setitem(SOLVERS, "counting", Entry(counting))
    settings = Settings.of(7, solver="counting")
    whole, cut, met = (
        run(Task(settings, **x)) for x in ({}, {"max_evaluations": 5}, {"target": 3})
    )
    assert (whole.energy, whole.evaluations, whole.stopped) == (3, 128, "exhausted")
    assert (cut.evaluations, cut.stopped) == (5, "evaluations")
    assert (met.stopped, met.evaluations) == ("target", whole.improvements[-1].counts.evaluations)


@pytest.mark.parametrize(("length", "current"), [(100, True), (150, False), (201, False)])
def test_only_a_table_that_is_up_to_date_is_called_the_best_known(length, current):
    assert labs_pce.best_known(length).state_of_the_art == current
    shown = repr(labs_pce.solve(length, solver="tabu", max_evaluations=9))
    assert ("best known" in shown, "may be published" in shown) == (current, not current)


def test_settings_keep_what_was_given_and_derive_the_rest_again():
    settings = Settings.of(45, "tuned", depth=7)
    assert settings.given == {"preset": "tuned", "depth": 7}
    assert settings.replace(length=60) == Settings.of(60, "tuned", depth=7)
    assert settings.replace(depth=None, preset=None) == Settings.of(45)
    assert Settings.of(45).replace(qubits=6).alpha == 9
    assert Settings.of(45, alpha=6).replace(qubits=6).alpha == 6
    assert settings.replace(skew=True).replace(skew=None) == settings


def test_a_classical_solver_has_no_settings_of_a_circuit():
    settings = labs_pce.solve(13, solver="tabu").settings
    assert (settings.qubits, settings.depth, settings.alpha, settings.beta) == (None,) * 4


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"qubits": 24, "workers": 32}, "GB of memory for 32 workers, and 2.0 GB is free"),
        ({"qubits": 24, "ansatz": "statevector"}, "fewer qubits"),
        ({"qubits": 10, "depth": 1000, "optimizer": "slsqp"}, "another optimizer"),
    ],
)
def test_settings_that_outgrow_the_memory_are_refused_before_they_try(
    monkeypatch, tmp_path, cli, given, cause
):
    monkeypatch.setattr("psutil.virtual_memory", lambda: types.SimpleNamespace(available=2e9))
    code, output, errors = cli("solve", 13, *(f"--{name}={v}" for name, v in given.items()))
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    with pytest.raises(labs_pce.InputError, match=cause):
        labs_pce.bench(lengths=13, runs=40, out=tmp_path / "study.csv", **given)


def test_memory_that_runs_out_all_the_same_is_named(monkeypatch):
    monkeypatch.setitem(SOLVERS, "greedy", Entry(lambda task: np.zeros(2**57)))
    with pytest.raises(labs_pce.InputError, match="more memory than there is"):
        labs_pce.solve(13, solver="greedy")

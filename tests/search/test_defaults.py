"""The default follows N, and a setting takes effect or is refused."""

import math
import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from scipy.optimize import minimize
from threadpoolctl import threadpool_info

import labs_pce
from labs_pce.formats.migrations.settings import lift_settings
from labs_pce.pce.options import OPTIONS
from labs_pce.pce.presets import PRESETS
from labs_pce.pce.settings import Settings
from labs_pce.search.trainer import Trainer
from labs_pce.solvers import SOLVERS
from tests.search.stepping import take


@pytest.mark.parametrize(
    ("length", "given", "method"),
    [
        (60, {}, "restarts"),
        (59, {"steps": 50}, "restarts"),
        (61, {}, "tuned"),
        (61, {"skew": True}, "tuned"),
        (131, {"skew": True}, "tuned"),
        (131, {}, "annealed"),
        (401, {"skew": True}, "annealed"),
        (401, {"solver": "relaxation"}, "annealed"),
        (401, {"preset": "restarts"}, "restarts"),
        (70, {"steps": 50}, "annealed"),
        (70, {"temperature": 0.1}, "annealed"),
        (401, {"optimizer": "lbfgs"}, "tuned"),
        (401, {"tolerance": 0.01}, "tuned"),
        (201, {"qubits": 4}, "tuned"),
        (201, {"shots": 1000}, "tuned"),
        (201, {"shots": 10**5}, "annealed"),
    ],
)
def test_the_default_is_the_best_preset_that_honours_what_is_given(length, given, method):
    result = labs_pce.solve(length, max_evaluations=3, **given)
    assert result.settings == Settings.of(length, **given | {"preset": method})
    assert result.as_dict()["method"] == method
    assert f"preset {method})" in repr(result)


def test_a_model_keeps_the_papers_values_unless_it_is_given_a_preset():
    paper, annealed = labs_pce.Model(1001), labs_pce.Model(1001, preset="annealed")
    assert (paper.qubits, paper.settings.depth, paper.settings.beta) == (5, 15, 15)
    assert annealed.settings == labs_pce.solve(1001, max_evaluations=1).settings


CHANGES = {
    "skew": True,
    "alpha": 4.4,
    "beta": 2.2,
    "depth": 7,
    "paulis": "k-body",
    "k": 3,
    "qubits": 6,
    "ansatz": "native",
    "loss": lambda c, alpha, beta: (c @ c, 2 * c),
    "check_gradient": False,
    "optimizer": "adam",
    "tolerance": 0.2,
    "kicks": 2,
    "kick_size": 0.9,
    "slides": 1,
    "steps": 30,
    "final_alpha": 19.0,
    "final_beta": 33.0,
    "rate": 0.01,
    "temperature": 0.9,
    "polish": True,
    "shots": 100,
    "backend": "local-forte-1",
    "start": "+" * 19,
}
CONTEXTS = [
    *({"solver": s, "preset": p} for s in ("pce", "relaxation") for p in PRESETS[1:]),
    *({"solver": solver} for solver in SOLVERS if solver not in ("pce", "relaxation")),
    {"ansatz": "statevector"},
    {"optimizer": "adam", "kicks": 1},
    {"optimizer": "adam", "steps": 40},
    {"paulis": "k-body"},
    {"paulis": "commuting", "qubits": 5},
    {"optimizer": lambda f, start: minimize(f, start, jac=True, method="CG", tol=1)},
]


def course(**given):
    """What a search did: its result, and its first losses if it trains."""
    result = labs_pce.solve(19, seed=4, target=0, max_evaluations=20, seconds=math.inf, **given)
    found = [(i.sequence, i.counts, i.raw_energy) for i in result.improvements]
    if not result.settings.trains:
        return found
    steps = take(
        Trainer(result.settings).restarts(), 80 if callable(given.get("optimizer")) else 700
    )
    return found, [step.loss for step in steps]


@pytest.mark.parametrize("context", CONTEXTS, ids=lambda context: " ".join(context)[:40])
def test_a_changed_setting_changes_the_run_or_raises(context):
    assert set(CHANGES) == set(OPTIONS) - {"length", "solver"}
    if context.get("preset") == "tuned":
        context = context | {"slides": 3}  # So that a restart ends among the losses compared.
    unchanged = course(**context)
    for name, value in CHANGES.items():
        if context.get(name) == value:
            continue
        try:
            changed = course(**context | {name: value})
        except labs_pce.InputError:
            continue
        assert changed != unchanged, name


def test_k_chooses_its_set():
    words = labs_pce.solve(20, k=3, max_evaluations=1).model.paulis
    assert {len(word.replace("I", "")) for word in words} == {3}
    with pytest.raises(labs_pce.InputError, match="k needs the Pauli set k-body"):
        labs_pce.solve(20, k=3, paulis="commuting")


def test_adams_first_step_is_its_rate():
    first, second = take(Trainer(Settings.of(13, optimizer="adam", rate=0.007)).restarts(), 2)
    assert np.abs(second.angles - first.angles).max() == pytest.approx(0.007, rel=1e-4)


@pytest.mark.parametrize(
    ("stored", "meant"),
    [
        ({}, {"preset": "restarts"}),
        ({"k": 3, "kick_size": 0.9}, {"preset": "restarts"}),
        ({"k": 3, "paulis": "k-body"}, {"preset": "restarts", "k": 3}),
        ({"optimizer": "adam", "rate": 0.2}, {"preset": "restarts", "optimizer": "adam"}),
        ({"ansatz": "statevector", "depth": 3}, {"preset": "restarts", "ansatz": "statevector"}),
        (
            {"preset": "annealed", "alpha": 99.0, "tolerance": 0.1},
            {"preset": "annealed", "alpha": 99, "final_alpha": 56.1, "rate": 0.22},
        ),
        ({"solver": "tabu"}, {"solver": "tabu"}),
    ],
)
def test_stored_settings_keep_their_meaning(stored, meant):
    assert Settings.of(201, **lift_settings(201, stored)) == Settings.of(201, **meant)


def real_layers(angles, wires):
    qml.BasicEntanglerLayers(angles, wires, rotation=qml.RY)


REAL = labs_pce.Ansatz(real_layers, lambda qubits: (8, qubits))


@pytest.mark.parametrize("given", [{}, {"k": 3, "qubits": 6}, {"preset": "annealed"}], ids=str)
def test_a_real_circuit_gets_only_words_with_an_even_number_of_y(given):
    result = labs_pce.solve(27, ansatz=REAL, seed=1, max_evaluations=200, **given)
    words = result.model.paulis
    assert len(set(words)) == 27
    assert all(word.count("Y") % 2 == 0 for word in words)
    assert result.model.sequence(result.angles) == result.sequence


def test_words_that_a_circuit_cannot_move_are_refused():
    with pytest.raises(labs_pce.InputError, match="1 of the words, such as XYI"):
        labs_pce.solve(3, ansatz=REAL, paulis=["XXI", "XYI", "ZIZ"])
    with pytest.raises(labs_pce.InputError, match="only 135 of 255 words"):
        labs_pce.solve(140, ansatz=REAL, qubits=4)


def test_an_optimiser_that_takes_a_lock_works_with_two_workers():
    script = """
import labs_pce, scipy.optimize
def cobyqa(loss_and_gradient, start):
    scipy.optimize.minimize(lambda x: loss_and_gradient(x)[0], start, method="COBYQA")
for seed in (1, 2):
    settings = dict(optimizer=cobyqa, depth=2, target=0, max_evaluations=30)
    print(labs_pce.solve(13, seed=seed, workers=2, **settings).evaluations)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=200)
    assert printed.split() == ["30", "30"]


def test_an_optimiser_that_exits_is_an_error():
    with pytest.raises(labs_pce.InputError, match="SystemExit"):
        labs_pce.solve(13, optimizer=lambda loss_and_gradient, start: sys.exit(3))


def test_slsqp_gives_blas_its_threads_back():
    before = [library["num_threads"] for library in threadpool_info()]
    labs_pce.solve(31, optimizer="slsqp", workers=2, max_evaluations=300, seed=1)
    assert [library["num_threads"] for library in threadpool_info()] == before

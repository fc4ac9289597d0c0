"""Saving and measuring other problems, a user's own circuit, and the annealed preset's models."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import labs_pce
from labs_pce import InputError, Model, hardware
from labs_pce.formats import models
from labs_pce.hardware.precision import Repetitions
from tests.definitions import signs_of
from tests.hardware.examples import assert_agrees, paying
from tests.hardware.test_native import qasm_gates, state_of

GRAPH = nx.relabel_nodes(nx.petersen_graph(), {0: "Zoë", 1: ("row", 1), 2: np.int64(20), 3: 2.5})
nx.set_edge_attributes(GRAPH, {e: 1.5 - i % 3 for i, e in enumerate(GRAPH.edges)}, "weight")
MATRIX = np.random.default_rng(0).integers(-5, 6, (10, 10))


def ring(x):
    return x[1:] @ x[:-1] + x[0] * x[-1] + x[0] / 4


def tied(angles, wires):
    for wire in wires:
        qml.H(wire), qml.RY(angles[wire], wire)
    qml.CNOT([0, 2]), qml.CRX(2 * angles[0] - angles[4], [1, 3]), qml.CZ([3, 0])
    qml.Rot(angles[4], 0.3, -angles[1], 2)


PROBLEMS = {
    "maxcut": lambda: labs_pce.maxcut(GRAPH),
    "first paper": lambda: labs_pce.maxcut(GRAPH, loss="paper"),
    "qubo": lambda: labs_pce.qubo(MATRIX, offset=7.5),
    "own": lambda: labs_pce.Problem(10, ring),
    "labs": lambda: 10,
}


def energy_by_hand(kind, sequence):
    x = signs_of(sequence)
    if kind == "qubo":
        return (x > 0) @ MATRIX @ (x > 0) + 7.5
    if kind in ("own", "labs"):
        return ring(x) if kind == "own" else labs_pce.energy(x)
    return -nx.cut_size(GRAPH, [v for v, s in zip(GRAPH, x, strict=True) if s > 0], weight="weight")


def untrained(kind, **settings):
    model = Model(PROBLEMS[kind](), qubits=4, **settings)
    return model, model.random_angles(3)


def saved(kind, **settings):
    model, angles = untrained(kind, **settings)
    hardware.save_model("model.json", model, angles)
    return model, angles


@pytest.mark.parametrize("ansatz", ["native", labs_pce.Ansatz(tied, 5)], ids=["native", "own"])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_any_model_is_saved_measured_and_analysed(kind, ansatz, cli):
    model, angles = saved(kind, ansatz=ansatz)
    text = Path("model.json").read_text(encoding="utf-8")
    given = {"problem": model.problem} if kind == "own" else {}
    loaded, same_angles = hardware.load_model("model.json", **given)
    assert loaded.loss(same_angles) == pytest.approx(model.loss(angles), rel=1e-12)
    assert models.dumps_model(*hardware.load_model("model.json")) == text

    measured = hardware.measure(loaded, angles, shots=10**8, record="run.json")
    assert_agrees(measured)
    assert measured.energy == pytest.approx(energy_by_hand(kind, measured.sequence))
    assert measured.loss == pytest.approx(model.loss(angles), rel=0.02, abs=0.02)
    assert ("merit factor" in repr(measured)) == (kind == "labs")
    assert hardware.analyse("run.json", **given).as_dict() == measured.as_dict()
    for name in ("model.json", "run.json"):
        assert json.loads(Path(name).read_text(encoding="utf-8"))["version"] == 3
    noisy = ("--backend", "local-forte-1", "--mitigation", "zne", "--shots", 10**8, "--json")
    noisy += ("--no-sharpen",)
    printed = json.loads(cli("hardware", "run", "--model", "model.json", *noisy)[1])
    assert np.allclose(printed["correlators"], model.expectations(angles), atol=0.02)


def test_a_cut_comes_back_in_the_user_s_own_names(service):
    saved("maxcut", paulis="k-body", depth=3)
    options = {"backend": "qpu.forte-1", "record": "run.json"}
    with pytest.raises(labs_pce.LabsError, match="timed out"):
        hardware.measure(*hardware.load_model("model.json"), **options, ionq=paying(wait=0))
    measured = hardware.measure(*hardware.load_model("model.json"), **options, ionq=paying())
    assert_agrees(measured)
    assert len(service.jobs) == measured.circuits
    plus, minus = hardware.analyse("run.json").partition
    assert {*plus, *minus} == set(GRAPH)
    assert measured.cut == nx.cut_size(GRAPH, plus, minus, weight="weight")
    assert any(
        ["row", 1] in side for side in json.loads(json.dumps(measured.as_dict()))["partition"]
    )
    with pytest.raises(InputError, match="for MaxCut alone"):
        _ = hardware.measure(*untrained("qubo")).cut


def test_a_user_s_problem_is_measured_without_its_function(cli):
    model, angles = saved("own")
    loaded, _ = hardware.load_model("model.json")
    measured = hardware.measure(loaded, angles, shots=2, record="run.json")
    whole = hardware.measure(model, angles, shots=2, record="run.json")
    assert measured.sequence == whole.sequence != whole.ideal_sequence
    assert measured.as_dict() == whole.as_dict() | dict.fromkeys(("loss", "ideal_loss", "energy"))
    assert "unknown" in cli("hardware", "analyse", "run.json")[1]
    assert hardware.resume("run.json", problem=model.problem).loss == whole.loss
    for needs_it in (lambda: measured.loss, lambda: labs_pce.solve(loaded.problem, seconds=1)):
        with pytest.raises(InputError, match="give it as problem="):
            needs_it()


@pytest.mark.parametrize(
    ("kind", "given", "cause"),
    [
        ("own", lambda: labs_pce.Problem(10, lambda x: 2 * ring(x)), "but the file states"),
        ("own", lambda: labs_pce.Problem(11, ring), "a problem of 10 signs"),
        ("own", lambda: ring, "a problem of 10 signs"),
        ("maxcut", PROBLEMS["qubo"], "but the file states"),
        ("labs", PROBLEMS["own"], "a model of LABS"),
    ],
)
def test_the_wrong_problem_is_refused(kind, given, cause):
    saved(kind)
    with pytest.raises(InputError, match=cause):
        hardware.load_model("model.json", problem=given())


def test_what_a_file_cannot_hold_is_said_and_can_be_given_back(monkeypatch):
    graph = labs_pce.maxcut(nx.relabel_nodes(nx.path_graph(5), lambda v: frozenset([v])))
    model = Model(graph, depth=1)
    hardware.save_model("model.json", model, model.random_angles())
    assert hardware.load_model("model.json")[0].problem.names == tuple(map(str, graph.names))
    assert hardware.load_model("model.json", problem=graph)[0].problem.names == graph.names
    monkeypatch.setattr(models, "_MOST_ENTRIES", 5)
    with pytest.warns(UserWarning, match="too large to store"):
        model, angles = saved("qubo")
    loaded, _ = hardware.load_model("model.json", problem=model.problem)
    assert loaded.loss(angles) == model.loss(angles)


def test_a_user_s_circuit_is_exported_exactly():
    model, angles = untrained("qubo", ansatz=labs_pce.Ansatz(tied, 5))
    with qml.queuing.AnnotatedQueue() as queue:
        tied(angles, range(4))
    expected = state_of(queue.queue, 4)
    tape, program = hardware.native_tape(model, angles), hardware.to_qasm(model, angles)
    for gates in (tape.operations, qasm_gates(program)):
        assert abs(np.vdot(state_of(gates, 4), expected)) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("kind", ["maxcut", "first paper", "qubo", "own"])
def test_any_problem_is_trained_for_three_bases(kind):
    measured = hardware.measure(*hardware.train(PROBLEMS[kind](), starts=3), shots=10**6)
    energies = [energy_by_hand(kind, f"{n:010b}".replace("1", "+")) for n in range(1024)]
    assert measured.circuits <= 3
    assert measured.energy <= np.quantile(energies, 0.02)


def test_a_user_s_circuit_is_trained():
    model, angles = hardware.train(10, ansatz=labs_pce.Ansatz(tied, 5))
    assert np.linalg.norm(model.loss_and_gradient(angles)[1]) < abs(model.loss(angles)) / 10


def test_shots_are_counted_for_any_problem_but_the_bound_is_for_labs(cli):
    model, angles = saved("qubo", depth=2, paulis="k-body")
    result = json.loads(cli("shots", "--model", "model.json", "--delta", 0.2, "--json")[1])
    assert result["simulated_shots"] == hardware.shots_needed(model, angles, epsilon=1, delta=0.2)
    assert result["shots"] is None
    assert "LABS loss alone" in cli("shots", "--model", "model.json")[1]


def test_a_thousand_words_on_a_deep_circuit_are_saved_and_measured():
    model = Model(1001, qubits=9, depth=100)
    hardware.save_model("model.json", model, model.random_angles())
    measured = hardware.measure(*hardware.load_model("model.json"), shots=10**6, record="run.json")
    assert_agrees(measured, sigmas=5)
    assert measured.circuits > 200
    assert Path("run.json").stat().st_size < 10**7
    assert hardware.analyse("run.json").counts == measured.counts


def test_merged_outcomes_scatter_as_the_shots_do():
    model = Model(600, qubits=9, depth=12)
    angles, generator = model.random_angles(), np.random.default_rng(0)
    repeated = Repetitions(model, angles).correlators(1000, 200, generator)
    once = hardware.measure(model, angles, shots=1000)
    assert np.allclose(repeated.mean(axis=0), once.ideal_correlators, atol=0.011)
    assert np.allclose(repeated.std(axis=0), once.standard_errors, rtol=0.25)


@pytest.mark.parametrize(
    ("qubits", "options", "cause"),
    [
        (12, {"backend": "local-forte-1", "shots": 10**6}, "hours; use fewer shots"),
        (14, {"shots": 16_000, "record": "run.json"}, "too many to keep"),
        (16, {"shots": 10**5}, "too many to keep"),
    ],
)
def test_what_would_take_too_long_is_refused(qubits, options, cause):
    model = Model(1001, qubits=qubits, depth=100)
    with pytest.raises(InputError, match=cause):
        hardware.measure(model, model.random_angles(), **options)


def test_a_path_may_begin_with_a_tilde(service, monkeypatch, home, cli):
    monkeypatch.setattr("labs_pce.paper.experiment.EPOCHS", 2)
    for words in (
        "run 13 --depth 2 --save-model ~/model.json --backend ionq-simulator --record ~/run.json",
        "run --model ~/model.json --backend ionq-simulator --record ~/run.json",
        "resume ~/run.json",
        "cancel ~/run.json",
        "analyse ~/run.json",
        "export ~/model.json --out ~/model.qasm",
        "experiment --out ~/rows --length 13 --starts 1 --study training",
    ):
        assert cli("hardware", *words.split())[0] == 0
    device = hardware.ForteDevice(1, 5, backend="ionq-simulator", folder="~/jobs")
    qml.QNode(lambda: qml.sample(wires=0), device)()
    assert [path.name for path in Path().iterdir()] == ["home"]
    assert len(service.jobs) == 4

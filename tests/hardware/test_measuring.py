import json

import numpy as np
import pennylane as qml
import pytest

from labs_pce import InputError, Model, energy, hardware, is_skew_symmetric
from labs_pce.hardware import noise
from labs_pce.hardware.readout import Readout, Tally, measurement_bases
from labs_pce.hardware.record import PROBABILITIES_V1, to_tally
from labs_pce.hardware.training import experiment_settings
from tests.hardware.examples import assert_agrees, small


def test_other_sets_are_grouped_as_tightly_as_pennylane_groups_them():
    words = Model(45).paulis
    observables = [qml.pauli.string_to_pauli_word(word) for word in words]
    assert len(measurement_bases(words)) <= len(qml.pauli.group_observables(observables)) + 1


def test_correlators_and_errors_from_counts_worked_by_hand():
    tallies = [Tally(np.arange(4), np.array(counts)) for counts in ([5, 1, 0, 4], [2, 6, 2, 0])]
    values, errors = Readout(["XX", "IZ", "XI"], ["XX", "XZ"]).estimates(tallies)
    assert values == pytest.approx([0.8, -0.2, 0.4])
    assert errors == pytest.approx([0.2, (0.96 / 9) ** 0.5, (0.84 / 19) ** 0.5])


def test_ionq_s_probabilities_become_exactly_the_shots_taken():
    result = {"format": PROBABILITIES_V1, "data": {"1": 0.333, "2": 0.333, "6": 0.333}}
    assert to_tally(result, 3, 100).by_bitstring(3) == {"010": 34, "011": 33, "100": 33}


@pytest.mark.parametrize("paulis", ["k-body", "noncommuting", "commuting"])
@pytest.mark.parametrize("ansatz", ["native", "brickwork"])
def test_many_shots_give_the_exact_correlators(ansatz, paulis):
    assert_agrees(hardware.measure(*small(ansatz=ansatz, paulis=paulis), shots=10**8))


@pytest.mark.parametrize("mitigation", ["none", "zne"])
def test_standard_errors_are_the_real_scatter(mitigation):
    runs = [hardware.measure(*small(), shots=200, seed=s, mitigation=mitigation) for s in range(20)]
    scores = [(run.correlators - run.ideal_correlators) / run.standard_errors for run in runs]
    assert np.std(scores) == pytest.approx(1, abs=0.12)


def test_trajectories_take_over_from_the_density_matrix(monkeypatch):
    exact = hardware.measure(*small(), backend="local-forte-1", shots=10**9)
    monkeypatch.setattr(noise, "MAX_EXACT_QUBITS", 3)
    sampled = hardware.measure(*small(), backend="local-forte-1", shots=20_000)
    assert np.allclose(sampled.correlators, exact.correlators, atol=0.03)


def test_a_skew_model_is_measured_by_its_free_half():
    measurement = hardware.measure(*hardware.train(21, skew=True, depth=3), shots=10)
    assert len(measurement.correlators) == 11
    assert len(measurement.sequence) == 21
    assert is_skew_symmetric(measurement.sequence)


def test_the_defaults_are_the_paper_s_and_hold_every_length():
    paper = experiment_settings()
    assert (paper.length, paper.qubits, paper.depth, paper.k) == (120, 10, 10, 2)
    assert [experiment_settings(n).k for n in (3, 360, 361, 10_000)] == [2, 2, 3, 5]
    assert experiment_settings(400, k=2).qubits == 17
    with pytest.raises(InputError, match="needs a circuit"):
        experiment_settings(ansatz="statevector")


def test_training_lowers_the_loss_and_more_starts_do_no_worse():
    (model, one), (_, five) = (hardware.train(18, depth=4, starts=n) for n in (1, 5))
    assert model.loss(one) < model.loss(model.random_angles()) - 100
    assert energy(model.sequence(five)) <= energy(model.sequence(one))


def test_the_paper_s_experiment_runs(cli):
    code, output, _ = cli(
        "hardware", "run", 120, "--backend", "local-forte-1", "--json", "--no-sharpen"
    )
    result = json.loads(output)
    pairs = zip(result["sequence"], result["ideal_sequence"], strict=True)
    assert result["bit_error_rate"] == sum(ours != ideal for ours, ideal in pairs) / 120 < 0.1
    assert (code, result["simulated"], result["two_qubit_gates"]) == (0, True, 50)
    assert result["ideal_loss"] < result["loss"] < 0
    assert result["ideal_correlators"] == Model.expectations(*hardware.train(120)).tolist()

import numpy as np
import pennylane as qml
import pytest
from pennylane_ionq import SimulatorDevice

from labs_pce import InputError, hardware
from tests.hardware.examples import assert_agrees, small


class Plugin(qml.devices.DefaultQubit):
    """A device of someone else's, which for all we know is a real machine."""


@pytest.mark.parametrize("name", ["default.qubit", "lightning.qubit", "default.mixed"])
@pytest.mark.parametrize("shape", [{}, {"ansatz": "brickwork", "paulis": "noncommuting"}])
def test_the_circuit_runs_on_the_device_within_the_budget(name, shape):
    device = qml.device(name, wires=list("abcde"), seed=1)
    with qml.Tracker(device) as tracker:
        measured = hardware.measure(*small(**shape), backend=device, total_shots=12_001)
    assert_agrees(measured)
    assert 12_001 - measured.circuits < tracker.totals["shots"] == measured.total_shots <= 12_001
    assert (measured.backend, measured.simulated) == (name, True)


def test_added_noise_is_measured():
    model, angles = small()
    rule = {qml.noise.op_eq(qml.RZ): lambda op, **_: qml.AmplitudeDamping(0.1, op.wires[0])}
    device = qml.add_noise(qml.device("default.mixed", wires=4, seed=1), qml.NoiseModel(rule))
    measured = hardware.measure(model, angles, backend=device, shots=40_000)
    assert np.allclose(measured.correlators, model.qnode(device)(angles), atol=0.025)
    assert not np.allclose(measured.correlators, measured.ideal_correlators, atol=0.1)
    assert measured.simulated is True


def test_only_a_known_simulator_is_called_simulated():
    measured = hardware.measure(*small(), backend=Plugin(), shots=10)
    assert measured.simulated is None and "unknown" in repr(measured)
    ours = hardware.measure(*small(), backend=hardware.ForteDevice(4, shots=500))
    assert (ours.simulated, ours.total_shots) == (True, 1500)
    assert_agrees(ours)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"total_shots": 2}, "3 circuits"),
        ({"shots": 0}, "shots"),
        ({"shots": 5, "total_shots": 50}, "not both"),
        ({"mitigation": "zne"}, "not a device"),
        ({"record": "run.json"}, "not a device"),
        ({"backend": Plugin(wires=3)}, "4 wires"),
    ],
)
def test_a_refusal_spends_nothing(options, message):
    options = {"backend": Plugin()} | options
    with qml.Tracker(options["backend"]) as tracker, pytest.raises(InputError, match=message):
        hardware.measure(*small(), **options)
    assert not tracker.totals


def test_the_plugin_s_way_to_ionq_is_refused(monkeypatch):
    for method in ("execute", "batch_execute"):
        monkeypatch.setattr(SimulatorDevice, method, lambda *_: pytest.fail("it ran"))
    device = qml.device("ionq.simulator", wires=4, api_key="none")
    with pytest.raises(InputError, match="consent"):
        hardware.measure(*small(), backend=device)

import numpy as np
import pennylane as qml
import pennylane_ionq.ops as plugin
import pytest
from ionq_core import gates

from labs_pce import InputError, LabsError, hardware
from tests.hardware.examples import paying, small

MANY = 200_000


def forte(wires, **options):
    return hardware.ForteDevice(wires, backend="qpu.forte-1", ionq=paying(**options))


def test_a_native_tape_runs_on_forte_in_three_jobs(service):
    model, angles = small()
    found = qml.execute([hardware.native_tape(model, angles, shots=10_000)], forte(4))[0]
    assert np.allclose(found, model.expectations(angles), atol=0.045)
    assert len(service.jobs) == 3


def test_the_plugin_s_own_gates_are_sent_as_they_are(service):
    @qml.qnode(forte(["a", "b", "c"]), shots=99)
    def circuit():
        plugin.GPI(0.125, wires="a")
        plugin.ZZ(np.pi / 2, wires=["a", "c"])
        return qml.counts()

    assert circuit() == {"100": 99}
    assert service.jobs[0].request["input"]["circuit"] == [
        {"gate": "gpi", "target": 0, "phase": 0.125},
        {"gate": "zz", "targets": [0, 2], "angle": 0.25},
    ]


def test_a_script_run_again_resumes_but_a_repeat_within_it_is_new(service):
    tape = qml.tape.QuantumScript([qml.H(0)], [qml.sample(wires=0)], shots=50)
    with pytest.raises(LabsError, match="timed out") as stopped:
        qml.execute([tape], forte(1, wait=0))
    assert hardware.resume(str(stopped.value).split()[-1]) is None
    device = forte(1)
    first = qml.execute([tape], device)[0]
    assert len(service.jobs) == 1
    assert not np.array_equal(first, qml.execute([tape], device)[0])
    assert len(service.jobs) == 2


def test_other_gates_and_measurements_agree_with_default_qubit():
    def circuit(ms):
        qml.H(0), qml.CNOT([0, 2]), qml.Rot(0.3, 1.1, 0.5, 1), qml.CRY(0.9, [1, 0]), qml.Y(2)
        qml.IsingYY(2.2, [0, 1]), qml.IsingXX(-0.6, [1, 2]), qml.IsingZZ(4.0, [2, 0])
        ms()
        return (
            qml.expval(qml.Y(2) @ qml.X(0)),
            qml.expval(0.5 * qml.X(1) - qml.Z(1) @ qml.Y(0) + 2),
            qml.var(qml.Y(1)),
            qml.probs(wires=[2, 0]),
        )

    ours = qml.QNode(circuit, hardware.ForteDevice(3, backend="local"), shots=MANY)
    theirs = qml.QNode(circuit, qml.device("default.qubit"))
    found = ours(lambda: plugin.MS(0.1, 0.3, 0.2, wires=[0, 1]))
    expected = theirs(lambda: qml.QubitUnitary(np.array(gates.ms_matrix(0.1, 0.3, 0.2)), [0, 1]))
    assert np.allclose(np.hstack(found), np.hstack(expected), atol=0.012)


def test_gradients_shot_vectors_and_broadcasts():
    @qml.qnode(hardware.ForteDevice(1, backend="local"), shots=MANY)
    def circuit(x):
        qml.RY(x, 0)
        return qml.expval(qml.Z(0))

    assert qml.grad(circuit)(qml.numpy.array(0.7)) == pytest.approx(-np.sin(0.7), abs=0.01)
    assert np.allclose(qml.set_shots(circuit, [MANY, MANY])(0.7), [np.cos(0.7)] * 2, atol=0.01)
    assert np.allclose(circuit(np.array([0.0, np.pi])), [1, -1])


def test_what_forte_cannot_do_is_refused():
    device = hardware.ForteDevice(1)
    with pytest.raises(qml.exceptions.DeviceError, match="Analytic"):
        qml.execute([qml.tape.QuantumScript([], [qml.expval(qml.Z(0))])], device)
    with pytest.raises(InputError, match="Pauli words"):
        qml.execute([qml.tape.QuantumScript([], [qml.var(qml.H(0))], shots=9)], device)
    with pytest.raises(InputError, match="from 1 to 36"):
        hardware.ForteDevice(37)


@pytest.mark.parametrize("method", ["best", "parameter-shift", "finite-diff"])
def test_every_gate_of_the_plugin_is_differentiated(method):
    def circuit(x, gate):
        qml.H(0), qml.RX(0.4, 1)
        gate("GPI2", x[0], wires=0), gate("GPI", x[1], wires=1), gate("ZZ", x[2], wires=[0, 1])
        gate("MS", x[3], x[4], x[5], wires=[0, 1]), gate("XX", x[6], wires=[0, 1])
        gate("YY", x[7], wires=[0, 1]), qml.adjoint(gate("GPI2", x[0] / 2, wires=1))
        return qml.expval(qml.X(0) + qml.Y(1))

    def from_ionq_s_matrix(name, *angles, wires):
        if name in ("ZZ", "XX", "YY"):
            return getattr(qml, f"Ising{name}")(*angles, wires=wires)
        return qml.QubitUnitary(np.array(getattr(gates, f"{name.lower()}_matrix")(*angles)), wires)

    def from_the_plugin(name, *angles, wires):
        return getattr(plugin, name)(*angles, wires=wires)

    x = np.array([0.1, 0.3, 0.7, 0.2, 0.05, 0.15, 0.9, 0.4])
    exact = qml.QNode(circuit, qml.device("default.qubit"))
    step = 0.02 if method == "finite-diff" else 1e-6
    expected = [
        (exact(x + h, from_ionq_s_matrix) - exact(x, from_ionq_s_matrix)) / step
        for h in step * np.eye(8)
    ]
    device = hardware.ForteDevice(2, shots=MANY, backend="local")
    options = {"h": step} if method == "finite-diff" else {}
    ours = qml.QNode(circuit, device, diff_method=method, gradient_kwargs=options)
    found = qml.grad(ours)(qml.numpy.array(x), from_the_plugin)
    assert np.allclose(found, expected, atol=0.7 if method == "finite-diff" else 0.1)


def test_the_device_s_shots_serve_whatever_sets_none():
    def circuit():
        return qml.sample(wires=0)

    device = hardware.ForteDevice(1, shots=7)
    assert len(qml.QNode(circuit, device)()) == 7
    assert len(qml.QNode(circuit, device, shots=3)()) == 3
    assert len(qml.execute([qml.tape.QuantumScript([], [circuit()])], device)[0]) == 7
    assert list(map(len, qml.QNode(circuit, hardware.ForteDevice(1, [2, 5]))())) == [2, 5]
    with pytest.raises(InputError, match="shots must be"):
        hardware.ForteDevice(1, shots=0)

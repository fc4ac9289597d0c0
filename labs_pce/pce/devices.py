"""Any PennyLane device as the source of the correlators."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from labs_pce.errors import InputError, LabsError
from labs_pce.pce.circuit import Circuit
from labs_pce.problem.base import Floats


def is_device(value: object) -> bool:
    return hasattr(value, "execute") and hasattr(value, "wires")


def _home(device: Any) -> str:
    """The module of the device itself, under any transform or adapter."""
    for wrapped in ("original_device", "target_device"):
        if hasattr(device, wrapped):
            return _home(getattr(device, wrapped))
    return type(device).__module__


def is_local(device: Any) -> bool:
    """Whether it is one of PennyLane's own simulators, which cost nothing to run."""
    return _home(device).startswith(("pennylane.devices", "pennylane_lightning"))


def checked_device(device: Any) -> Any:
    if _home(device).startswith("pennylane_ionq"):
        raise InputError(
            "IonQ is for measuring, with your consent to its cost: "
            'name it in hardware.measure, as in backend="ionq-simulator"'
        )
    return device


def device_name(device: Any) -> str:
    return str(getattr(device, "short_name", device.name))


def wire_map(device: Any, qubits: int) -> dict[int, Any] | None:
    """The device's wire for each qubit, or None if it knows them by their numbers."""
    if not device.wires or set(range(qubits)) <= set(device.wires):
        return None
    if len(device.wires) < qubits:
        raise InputError(f"the circuit needs {qubits} wires; the device has too few")
    return dict(enumerate(device.wires))


def new_qnode(circuit: Circuit, words: Sequence[str], device: Any, shots: int | None) -> Any:
    """A QNode from the angles to the words' correlators, on the device's first wires."""
    import pennylane as qml

    from labs_pce.pce.tape import operations

    def correlators(angles: Any) -> list[Any]:
        operations(circuit, angles)
        return [qml.expval(qml.pauli.string_to_pauli_word(word)) for word in words]

    qnode = qml.QNode(correlators, device)
    if wires := wire_map(device, circuit.qubits):
        qnode = qml.map_wires(qnode, wires)
    return qml.set_shots(qnode, shots) if shots else qnode


class OnDevice:
    """The encoding that runs a QNode, and differentiates it by the device's own method."""

    def __init__(self, qnode: Any, n_parameters: int) -> None:
        self._qnode, self.n_parameters, self.shots = qnode, n_parameters, 0

    def correlators(self, angles: Floats) -> Floats:
        import pennylane as qml
        from autograd import make_vjp

        self._angles = angles
        stacked = make_vjp(lambda point: qml.math.stack(self._qnode(point)))
        self._pullback, values = self._counted(stacked, qml.numpy.array(angles))
        return np.array(values, np.float64)

    def pullback(self, weights: Floats) -> Floats:
        with np.errstate(all="ignore"):
            gradient = np.array(self._counted(self._pullback, weights), np.float64)
        if np.isfinite(gradient).all():
            return gradient
        if self._qnode.diff_method != "best":
            raise LabsError("the device gave a gradient that is not finite")
        # default.mixed backpropagates through the square root of a probability, which may be 0.
        self._qnode = self._qnode.update(diff_method="parameter-shift")
        self.correlators(self._angles)
        return self.pullback(weights)

    def _counted(self, run: Any, argument: Any) -> Any:
        """Add the shots that a call spends, by the user's tracker if one is running."""
        if not self._qnode.shots:
            return run(argument)
        tracker = self._qnode.device.tracker
        was_active, before = tracker.active, tracker.totals.get("shots", 0)
        tracker.active = True
        try:
            return run(argument)
        finally:
            self.shots += tracker.totals.get("shots", 0) - before
            tracker.active = was_active
            if not was_active:
                tracker.reset()

"""A circuit as PennyLane operations, and PennyLane operations as our gates.

IonQ's native gates are written as standard gates with the same matrix, global phase included, so
every PennyLane simulator can run and differentiate them.
"""

import contextlib
import inspect
import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane_ionq import ops as ionq

from labs_pce._kernels.arrays import Floats
from labs_pce.errors import InputError
from labs_pce.pce.circuit import Circuit, Formula

_STANDARD = {"RX": qml.RX, "RY": qml.RY, "RZ": qml.RZ, "ZZ": qml.IsingZZ}
_QUARTER = math.pi / 2
# pennylane-ionq's gates have no decomposition, and only MS has a matrix, which is not IonQ's.
_IONQ_IN_TURNS = (ionq.GPI, ionq.GPI2, ionq.MS)
_IONQ_IN_RADIANS = {ionq.XX: qml.IsingXX, ionq.YY: qml.IsingYY, ionq.ZZ: qml.IsingZZ}
_DEVICE_LOCK = threading.RLock()


def operations(circuit: Circuit, angles: Any) -> list[Any]:
    """The gates in order. `angles` may be a tensor that PennyLane differentiates.

    Inside a QNode the operations are queued too.
    """
    ties = circuit.ties
    gate_angles = [formula(angles) for formula in ties.formulas] if ties else angles
    gates = [
        operation
        for gate in circuit.gates
        for operation in _equivalent(
            gate.name, gate.wires, [gate_angles[position] for position in gate.parameters]
        )
    ]
    if ties and ties.phase != Formula():
        gates.append(qml.GlobalPhase(-ties.phase(angles)))
    return gates


def measured_tape(circuit: Circuit, angles: Any, words: Sequence[str]) -> Any:
    """A QuantumScript: the gates, then the expectation value of each word."""
    with qml.QueuingManager.stop_recording():
        observables = map(qml.pauli.string_to_pauli_word, words)
        measurements = [qml.expval(observable) for observable in observables]
        return qml.tape.QuantumScript(operations(circuit, angles), measurements)


def _equivalent(name: str, wires: Sequence[int], angles: list[Any]) -> list[Any]:
    if name in _STANDARD:
        return [_STANDARD[name](angles[0], wires)]
    if name == "GPI":
        return [qml.X(wires), qml.RZ(2 * angles[0], wires)]
    # cos(phi) X + sin(phi) Y = RZ(phi) X RZ(-phi)
    phases = list(zip(angles, wires, strict=False))
    return [
        *(qml.RZ(-phi, wire) for phi, wire in phases),
        qml.IsingXX(angles[2], wires) if name == "MS" else qml.RX(math.pi / 2, wires),
        *(qml.RZ(phi, wire) for phi, wire in phases),
    ]


class Rotation(NamedTuple):
    """RX, RY, RZ or ZZ, or with no wires the factor exp(i angle); `source` is the user's gate."""

    name: str
    wires: tuple[int, ...]
    angle: float
    source: str


def rotations_of(function: Callable[..., Any], angles: Floats, qubits: int) -> list[Rotation]:
    """Call a user's quantum function, and decompose all that it applies."""
    wires = list(range(qubits))
    try:
        with _no_device_runs(), qml.queuing.AnnotatedQueue() as queue:
            if "wires" in inspect.signature(function).parameters:
                function(angles.copy(), wires=wires)
            else:
                function(angles.copy(), wires)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"called as f(angles, wires), with angles of shape {angles.shape} and {qubits} wires, "
            f"it raised {type(error).__name__}: {error}"
        ) from error
    rotations = []
    for gate in qml.tape.QuantumScript.from_queue(queue):
        if not isinstance(gate, qml.operation.Operator):
            raise InputError(f"it must only apply gates, but it measures {gate}")
        if not set(gate.wires) <= set(wires):
            raise InputError(f"{gate.name} acts on wires {list(gate.wires)}, outside {wires}")
        try:
            with qml.QueuingManager.stop_recording():
                rotations += [Rotation(*parts, gate.name) for parts in _decomposed(gate)]
        except Exception as error:
            raise InputError(f"{gate.name} cannot be written as rotations: {error}") from error
    return rotations


@contextlib.contextmanager
def _no_device_runs() -> Iterator[None]:
    """Refuse, in this thread, to run any QNode or device: on hardware, each run is a paid job.

    A function can hide one anywhere, and PennyLane has no switch, so their methods are replaced.
    """
    thread = threading.current_thread()

    def guarded(method: Callable[..., Any]) -> Callable[..., Any]:
        def refuse(*arguments: Any, **keywords: Any) -> Any:
            if threading.current_thread() is not thread:
                return method(*arguments, **keywords)
            raise InputError(
                "it is a QNode, or runs a circuit on a device; nothing was run. Give a plain "
                "function that only applies gates, with no @qml.qnode and no measurement"
            )

        return refuse

    devices = [qml.devices.Device]
    for device in devices:
        devices += device.__subclasses__()
    entries = {(qml.QNode, "__call__"), *((device, "execute") for device in devices)}
    with _DEVICE_LOCK, contextlib.ExitStack() as restore:
        for owner, name in entries:
            if inspect.isfunction(method := vars(owner).get(name)):
                restore.callback(setattr, owner, name, method)
                setattr(owner, name, guarded(method))
        yield


_Parts = tuple[str, tuple[int, ...], float]


def _decomposed(gate: Any) -> list[_Parts]:
    if gate.batch_size:
        raise ValueError("it was given a batch of angles")
    if (parts := _by_rule(gate)) is not None:
        return parts
    of_ionq = _is_of_ionq(gate)
    if of_ionq and isinstance(gate, qml.ops.Adjoint):
        return [(name, wires, -angle) for name, wires, angle in reversed(_decomposed(gate.base))]
    if type(gate) in _IONQ_IN_TURNS:
        pieces = _equivalent(gate.name, gate.wires, [math.tau * turns for turns in gate.data])
    elif type(gate) in _IONQ_IN_RADIANS:
        pieces = [_IONQ_IN_RADIANS[type(gate)](*gate.data, gate.wires)]
    elif type(gate) in (qml.ops.Controlled, qml.ops.ControlledOp) and gate.num_params:
        pieces = [piece for parts in _decomposed(gate.base) for piece in _controlled(gate, *parts)]
    elif gate.has_decomposition:
        pieces = gate.decomposition()
    elif of_ionq:
        raise ValueError("IonQ's gates may only be repeated, inverted or controlled")
    elif gate.has_matrix and len(gate.wires) <= 2 and not isinstance(gate, qml.QubitUnitary):
        pieces = [qml.QubitUnitary(gate.matrix(), gate.wires)]
    else:
        raise ValueError(f"PennyLane has no decomposition of {gate.name} into unitary gates")
    parts = [part for piece in pieces for part in _decomposed(piece)]
    # A matrix is decomposed numerically, which can lose digits, and succeeds even if not unitary.
    if isinstance(gate, qml.QubitUnitary | qml.DiagonalQubitUnitary):
        ours = [_STANDARD[n](a, wires) if wires else qml.GlobalPhase(-a) for n, wires, a in parts]
        matrix = qml.matrix(qml.tape.QuantumScript([qml.Identity(gate.wires), *ours]), gate.wires)
        if not np.abs(matrix - gate.matrix()).max() < 1e-11:
            raise ValueError("its matrix is not unitary, or PennyLane decomposes it inexactly")
    return parts


def _is_of_ionq(gate: Any) -> bool:
    """Whether it is a gate of pennylane-ionq, or a power, an inverse or a control of one."""
    if isinstance(gate, qml.ops.SymbolicOp):
        return _is_of_ionq(gate.base)
    return type(gate) in (*_IONQ_IN_TURNS, *_IONQ_IN_RADIANS)


def _controlled(gate: Any, name: str, wires: tuple[int, ...], angle: float) -> Iterator[Any]:
    """One rotation under the controls of `gate`. PennyLane's own way is not linear in the angle.

    Each control is a factor (1 +- Z) / 2 in the generator, so there is a term for each subset.
    """
    word = name.removeprefix("R")
    if not wires:
        angle = -2 * angle
    for letters in itertools.product("IZ", repeat=len(gate.control_wires)):
        ones = itertools.compress(letters, gate.control_values)
        share = (-1) ** list(ones).count("Z") / 2 ** len(letters)
        yield qml.PauliRot(share * angle, "".join(letters) + word, [*gate.control_wires, *wires])


def _by_rule(gate: Any) -> list[_Parts] | None:
    """The gates at which decomposition stops. Each needs one ZZ at most."""
    wires = tuple(map(int, gate.wires))
    first, last = wires[:1], wires[-1:]

    def angle() -> float:
        value = complex(np.asarray(gate.data[0]).item())
        if value.imag or not math.isfinite(value.real):
            raise ValueError(f"its angle is {gate.data[0]}, not a finite real number")
        return value.real

    def controlled_phase(phi: float) -> list[_Parts]:
        half = phi / 2
        return [("RZ", first, half), ("RZ", last, half), ("ZZ", wires, -half), ("", (), half / 2)]

    def in_basis(axis: str, turned: tuple[int, ...], parts: list[_Parts]) -> list[_Parts]:
        before = [(axis, (wire,), -_QUARTER) for wire in turned]
        return [*before, *parts, *((axis, (wire,), _QUARTER) for wire in turned)]

    match type(gate):
        case qml.RX | qml.RY | qml.RZ:
            return [(gate.name, wires, angle())]
        case qml.GlobalPhase:
            return [("", (), -angle())]
        case qml.Hadamard:
            return [("RZ", wires, math.pi), ("RY", wires, _QUARTER), ("", (), _QUARTER)]
        case qml.IsingZZ:
            return [("ZZ", wires, angle())]
        case qml.IsingXX:
            return in_basis("RY", wires, [("ZZ", wires, angle())])
        case qml.IsingYY:
            return in_basis("RX", wires, [("ZZ", wires, angle())])
        case qml.ControlledPhaseShift:
            return controlled_phase(angle())
        case qml.CZ:
            return controlled_phase(math.pi)
        case qml.CNOT:
            return in_basis("RY", last, controlled_phase(math.pi))
    return None

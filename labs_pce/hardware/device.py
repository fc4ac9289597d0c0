"""Forte in PennyLane: its native gates, a model's tape in them, and a device for every backend.

The gates are pennylane-ionq's, with the matrices and gradients that the plugin lacks. They keep its
units: the angles of GPI, GPI2 and MS are in turns, where one turn is 2 pi. ZZ's is in radians.
"""

import copy
import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import pennylane as qml
import pennylane_ionq.ops as plugin
from numpy.typing import ArrayLike
from pennylane.devices import preprocess
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.tape import QuantumScript

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, user_path
from labs_pce.hardware.ionq import IonQ
from labs_pce.hardware.measurement import carry_out, new_record, service_for
from labs_pce.hardware.native import FORTE_QUBITS, Operation, native_circuit, translate
from labs_pce.hardware.readout import Tally
from labs_pce.hardware.record import DEFAULT_FOLDER, Job, Record, backend_named
from labs_pce.limits import MAX_SEED, whole_number
from labs_pce.pce.circuit import Circuit
from labs_pce.pce.model import Model
from labs_pce.pce.tape import operations

_IN_TURNS = ("GPI", "GPI2", "MS")
_IN_RADIANS = {"RX": "RX", "RY": "RY", "RZ": "RZ", "ZZ": "ZZ", "IsingZZ": "ZZ"}
_ISING_AXES = {"IsingXX": 0.0, "XX": 0.0, "IsingYY": 0.25, "YY": 0.25}
_IGNORED = ("GlobalPhase", "Identity", "Barrier")
_SUPPORTED = {*_IN_TURNS, *_IN_RADIANS, *_ISING_AXES, *_IGNORED, "PauliX", "CNOT"}


class _Simulable:
    """Gives a gate the decomposition of its namesake in `pce.circuit`, and from that a matrix."""

    grad_method = "A"
    ndim_params: tuple[int, ...] = (0,)
    num_wires: int

    def __init__(self, phi: Any, wires: Any, id: str | None = None) -> None:
        super().__init__(phi, wires=wires, id=id)  # type: ignore[call-arg]

    @classmethod
    def compute_decomposition(cls, *angles: Any, wires: Any) -> list[Any]:
        name = cls.__name__
        radians = [math.tau * angle for angle in angles] if name in _IN_TURNS else angles
        return operations(
            Circuit.of(cls.num_wires, [(name, tuple(qml.wires.Wires(wires)))]), radians
        )

    @classmethod
    def compute_matrix(cls, *angles: Any) -> Any:
        wires = range(cls.num_wires)
        with qml.QueuingManager.stop_recording():
            tape = QuantumScript(cls.compute_decomposition(*angles, wires=wires))
        return qml.matrix(tape, wire_order=wires)


class GPI(_Simulable, plugin.GPI):
    """Forte's half turn about an axis of the equator: cos(2 pi phi) X + sin(2 pi phi) Y.

    Parameters
    ----------
    phi : float
        The axis, in units of 2 pi.
    wires : hashable
        The qubit.
    id : str, optional
        A label, as for any PennyLane gate.

    Examples
    --------
    >>> import pennylane as qml
    >>> from labs_pce import hardware
    >>> qml.math.allclose(hardware.GPI(0.25, wires=0).matrix(), qml.Y(0).matrix())
    True
    """

    parameter_frequencies = ((2 * math.tau,),)


class GPI2(_Simulable, plugin.GPI2):
    """Forte's quarter turn about an axis of the equator: (1 - i GPI(phi)) / sqrt(2).

    Parameters
    ----------
    phi : float
        The axis, in units of 2 pi.
    wires : hashable
        The qubit.
    id : str, optional
        A label, as for any PennyLane gate.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> (abs(hardware.GPI2(0.1, wires=0).matrix()) ** 2).round(3).tolist()
    [[0.5, 0.5], [0.5, 0.5]]
    """

    parameter_frequencies = ((math.tau, 2 * math.tau),)


class ZZ(_Simulable, plugin.ZZ):
    """Forte's entangling gate: exp(-i phi/2 Z (x) Z).

    Parameters
    ----------
    phi : float
        The angle, in radians.
    wires : pair of hashables
        The two qubits.
    id : str, optional
        A label, as for any PennyLane gate.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> hardware.ZZ(0.5, wires=[0, 1]).decomposition()
    [IsingZZ(0.5, wires=[0, 1])]
    """

    parameter_frequencies = ((1,),)


class MS(_Simulable, plugin.MS):
    """exp(-i pi theta GPI(phi0) (x) GPI(phi1)). The plugin's own matrix is not unitary."""

    ndim_params = (0, 0, 0)
    parameter_frequencies = (*GPI2.parameter_frequencies * 2, (math.tau,))
    __init__ = plugin.MS.__init__


_REPLACEMENTS = {
    plugin.GPI: GPI,
    plugin.GPI2: GPI2,
    plugin.ZZ: ZZ,
    plugin.MS: MS,
    plugin.XX: qml.IsingXX,
    plugin.YY: qml.IsingYY,
}


def _differentiable(operation: Any) -> Any:
    """Replace a gate of the plugin, which has no shift rule or decomposition, by ours."""
    if isinstance(operation, qml.ops.op_math.SymbolicOp):  # An adjoint, a power or a control.
        operation = copy.copy(operation)
        operation.hyperparameters["base"] = _differentiable(operation.base)
    elif type(operation) in _REPLACEMENTS:
        with qml.QueuingManager.stop_recording():
            return _REPLACEMENTS[type(operation)](*operation.data, wires=operation.wires)
    return operation


def native_tape(model: Model, angles: ArrayLike, *, shots: int | None = None) -> QuantumScript:
    """A model as a PennyLane tape of GPI, GPI2 and ZZ gates, which measures each Pauli word.

    Parameters
    ----------
    model, angles
        A model of any problem and ansatz, and its angles.
    shots : int, optional
        For each basis. Without it, a simulator gives exact values.

    Examples
    --------
    >>> from labs_pce import Model, hardware
    >>> model = Model(13, depth=2)
    >>> tape = hardware.native_tape(model, model.random_angles())
    >>> sorted({gate.name for gate in tape.operations}), len(tape.measurements)
    (['GPI', 'GPI2', 'ZZ'], 13)
    """
    with qml.QueuingManager.stop_recording():
        gates = [
            ZZ(math.tau * turns, wires=wires)
            if name == "ZZ"
            else {"GPI": GPI, "GPI2": GPI2}[name](turns, wires=wires)
            for name, wires, turns in native_circuit(model, angles).gates
        ]
        measurements = [qml.expval(qml.pauli.string_to_pauli_word(word)) for word in model.paulis]
    return QuantumScript(gates, measurements, shots=shots)


@simulator_tracking
@single_tape_support
class ForteDevice(qml.devices.Device):
    """A PennyLane device that runs circuits in Forte's native gates, on any backend of `measure`.

    GPI, GPI2 and ZZ gates within Forte's range are sent as they are, and any other gate is
    translated exactly. pennylane-ionq's own gates run too, and can be differentiated here.

    Parameters
    ----------
    wires : int or iterable
        The number of qubits, or their labels.
    shots : int or sequence of int, optional
        For every QNode or tape that sets none of its own.
    backend : str
        As for `measure`.
    seed : int
        For the shots of a simulation.
    ionq : IonQ, optional
        How to use IonQ's service. Each batch of tapes is confirmed once.
    folder : path
        Where jobs at IonQ are recorded. A script that is run again with the same seed reads its
        results from there, and pays nothing twice.

    Examples
    --------
    >>> import pennylane as qml
    >>> from labs_pce import hardware
    >>> @qml.qnode(hardware.ForteDevice(2, shots=100, backend="local"))
    ... def circuit(phi):
    ...     hardware.GPI(phi, wires=0)
    ...     return qml.expval(qml.Z(0))
    >>> float(circuit(0.1))
    -1.0
    """

    name = "labs_pce.forte"

    def __init__(
        self,
        wires: int | Iterable[Hashable],
        shots: int | Sequence[int] | None = None,
        *,
        backend: str = "local-forte-1",
        seed: int = 0,
        ionq: IonQ | None = None,
        folder: PathLike = DEFAULT_FOLDER,
    ) -> None:
        super().__init__(wires=wires)
        whole_number("the number of wires", len(self.wires or ()), 1, FORTE_QUBITS)
        self.backend, self.simulated = backend, backend_named(backend).simulated
        self._folder = user_path(folder)
        self._ionq = service_for(backend, ionq)
        self._seed = whole_number("seed", seed, 0, MAX_SEED)
        self._repeats: Counter[str] = Counter()
        if shots is not None and not isinstance(shots, list | tuple | qml.measurements.Shots):
            shots = backend_named(backend).checked_shots(shots)
        self._default_shots = qml.measurements.Shots(shots)

    @property
    def shots(self) -> qml.measurements.Shots:
        """Kept here, since PennyLane's base class warns when it is given shots."""
        return self._default_shots

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> Any:
        """A gradient is worked out before the device sees the tape, so swap the gates there too."""
        config = super().setup_execution_config(config, circuit)
        method = config.gradient_method
        if not (expand := getattr(method, "expand_transform", None)):
            return config

        @functools.wraps(expand)
        def swap_and_expand(tape: QuantumScript, *arguments: Any, **keywords: Any) -> Any:
            return expand(self._prepared(tape), *arguments, **keywords)

        swapping = qml.transform(method.tape_transform, expand_transform=swap_and_expand)
        return dataclasses.replace(config, gradient_method=swapping)

    def _prepared(self, tape: QuantumScript) -> QuantumScript:
        return tape.copy(
            operations=[_differentiable(operation) for operation in tape.operations],
            shots=tape.shots or self.shots,
            trainable_params=tape.trainable_params,
        )

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        program = qml.CompilePipeline()
        program.add_transform(qml.transform(lambda tape: ([self._prepared(tape)], itemgetter(0))))
        program.add_transform(preprocess.no_analytic, name=self.name)
        program.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        program.add_transform(preprocess.validate_measurements, name=self.name)
        program.add_transform(qml.transforms.split_non_commuting, grouping_strategy="qwc")
        program.add_transform(qml.transforms.broadcast_expand)
        program.add_transform(
            preprocess.decompose,
            stopping_condition=lambda operation: operation.name in _SUPPORTED,
            skip_initial_state_prep=False,
            name=self.name,
        )
        return program

    def execute(self, circuits: Sequence[Any], execution_config: Any = None) -> tuple[Any, ...]:
        jobs = [self._job(tape) for tape in circuits]
        results: list[Any] = [None] * len(jobs)
        # A record has one number of shots.
        for shots in dict.fromkeys(tape.shots.total_shots for tape in circuits):
            chosen = [i for i, tape in enumerate(circuits) if tape.shots.total_shots == shots]
            record = self._run([jobs[index] for index in chosen], shots)
            shuffler = record.generator(len(chosen))
            for index, tally in zip(chosen, record.tallies(), strict=True):
                results[index] = self._statistics(circuits[index], tally, shuffler)
        return tuple(results)

    def _job(self, tape: Any) -> Job:
        letters: dict[Any, str] = {}
        for measurement in tape.measurements:
            for wire, letter in _letters(measurement, self.wires).items():
                if letters.setdefault(wire, letter) != letter:
                    raise InputError(f"one tape measures wire {wire} in two bases")
        basis = "".join(letters.get(wire, "Z") for wire in self.wires)
        steps = (
            step
            for operation in tape.operations
            for step in _steps(operation, self.wires.indices(operation.wires))
        )
        return Job(translate(len(self.wires), steps, [basis])[0], basis, "planned")

    def _run(self, jobs: list[Job], shots: int) -> Record:
        request = new_record(self.backend, shots, self._seed, jobs, self._ionq).digest
        # Measuring the same tapes again must give fresh shots, so each repeat has its own seed.
        generator = np.random.default_rng([int(request, 16), self._repeats[request]])
        plan = new_record(self.backend, shots, int(generator.integers(2**53)), jobs, self._ionq)
        path = self._folder / f"{plan.digest}.json" if self._ionq else None
        record = carry_out(plan, path, self._ionq)
        self._repeats[request] += 1
        return record

    def _statistics(self, tape: Any, tally: Tally, shuffler: np.random.Generator) -> Any:
        outcomes = shuffler.permutation(np.repeat(tally.outcomes, tally.counts))
        bits = outcomes[:, None] >> np.arange(len(self.wires))[::-1] & 1
        parts = []
        for first, last in tape.shots.bins():
            values = [m.process_samples(bits[first:last], self.wires) for m in tape.measurements]
            parts.append(values[0] if len(values) == 1 else tuple(values))
        return tuple(parts) if tape.shots.has_partitioned_shots else parts[0]


def _letters(measurement: Any, wires: Any) -> dict[Any, str]:
    if measurement.obs is None:
        return dict.fromkeys(measurement.wires or wires, "Z")
    words = measurement.obs.pauli_rep
    if words is None or len(words) != 1:
        raise InputError(f"Forte measures Pauli words, and means of their sums, not {measurement}")
    return dict(next(iter(words)))


def _steps(operation: Any, wires: list[int]) -> Iterator[Operation]:
    name = operation.name
    if name not in _SUPPORTED:
        raise InputError(f"{name} is not a native gate; qml.execute or a QNode translates it")
    angles = [float(angle) for angle in operation.parameters]
    if not all(map(math.isfinite, angles)):
        raise InputError(f"{name} has an angle that is not finite")
    if name in _IN_TURNS:
        yield name, wires, angles
    elif name in _IN_RADIANS:
        yield _IN_RADIANS[name], wires, [angles[0] / math.tau]
    elif name in _ISING_AXES:
        yield "MS", wires, [_ISING_AXES[name], _ISING_AXES[name], angles[0] / math.tau]
    elif name == "PauliX":
        yield "GPI", wires, [0.0]
    elif name == "CNOT":
        # A controlled Z, between pulses that turn the target's X to Z and back.
        yield "GPI2", wires[1:], [0.75]
        yield "ZZ", wires, [0.25]
        yield from (("RZ", [wire], [-0.25]) for wire in wires)
        yield "GPI2", wires[1:], [0.25]

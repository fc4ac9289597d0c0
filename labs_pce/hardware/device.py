"""A PennyLane device for every backend, Forte included."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import preprocess
from pennylane.devices.modifiers import simulator_tracking, single_tape_support

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike
from labs_pce.hardware.ionq.runner import IonQ
from labs_pce.hardware.native import FORTE_QUBITS, Operation, translate
from labs_pce.hardware.readout import Tally
from labs_pce.hardware.record import DEFAULT_FOLDER, Job, Record, opened
from labs_pce.hardware.runs import new_record, runner_for
from labs_pce.limits import MAX_SEED, whole_number

_IN_TURNS = ("GPI", "GPI2", "MS")
_IN_RADIANS = {"RX": "RX", "RY": "RY", "RZ": "RZ", "ZZ": "ZZ", "IsingZZ": "ZZ"}
_ISING_AXES = {"IsingXX": 0.0, "XX": 0.0, "IsingYY": 0.25, "YY": 0.25}
_IGNORED = ("GlobalPhase", "Identity", "Barrier")
_SUPPORTED = {*_IN_TURNS, *_IN_RADIANS, *_ISING_AXES, *_IGNORED, "PauliX", "CNOT"}


@simulator_tracking
@single_tape_support
class ForteDevice(qml.devices.Device):
    """Runs tapes in Forte's native gates, on any backend of `measure`.

    GPI, GPI2 and ZZ gates within Forte's range are sent as they are. Any other gate, the plugin's
    MS included, is translated exactly. At IonQ each batch of tapes is confirmed once and recorded
    in `folder`, so a script that is run again with the same seed resumes, and pays nothing twice.
    """

    name = "labs_pce.forte"

    def __init__(
        self,
        wires: Any,
        *,
        backend: str = "local-forte-1",
        seed: int = 0,
        ionq: IonQ | None = None,
        folder: PathLike = DEFAULT_FOLDER,
    ) -> None:
        super().__init__(wires=wires)
        whole_number("the number of wires", len(self.wires or ()), 1, FORTE_QUBITS)
        self.backend, self._folder = backend, Path(folder)
        self._runner = runner_for(backend, ionq)
        self._seed = whole_number("seed", seed, 0, MAX_SEED)
        self._repeats: Counter[str] = Counter()

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        program = qml.CompilePipeline()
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
        operations = (
            step
            for operation in tape.operations
            for step in _steps(operation, self.wires.indices(operation.wires))
        )
        return Job(translate(len(self.wires), operations, basis), basis)

    def _run(self, jobs: list[Job], shots: int) -> Record:
        request = new_record(self._runner, self.backend, shots, self._seed, jobs).digest
        # Measuring the same tapes again must give fresh shots, so each repeat has its own seed.
        generator = np.random.default_rng([int(request, 16), self._repeats[request]])
        plan = new_record(self._runner, self.backend, shots, int(generator.integers(2**53)), jobs)
        path = self._folder / f"{plan.digest}.json" if plan.machine.remote else None
        with opened(plan, path) as record:
            self._runner.run(record)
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

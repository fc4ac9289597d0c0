"""Measuring a model on any PennyLane device."""

from typing import Any

import numpy as np
import pennylane as qml

from labs_pce.hardware.readout import Tally
from labs_pce.hardware.record import Backend, Job
from labs_pce.pce.circuit import Circuit
from labs_pce.pce.devices import device_name, is_local, wire_map
from labs_pce.pce.tape import operations
from labs_pce.problem.base import Floats


class DeviceRun:
    """Runs each job's basis once, and stands for a finished `Record`. The seed is the device's."""

    machine, path, seed = Backend(), None, None

    def __init__(
        self, device: Any, circuit: Circuit, angles: Floats, jobs: list[Job], shots: int
    ) -> None:
        self.backend, self.jobs, self.shots = device_name(device), jobs, shots
        # PennyLane cannot tell whether a plugin's device is a real machine.
        self.simulated = True if is_local(device) else getattr(device, "simulated", None)
        gates, counts = operations(circuit, angles), [qml.counts(wires=range(circuit.qubits))]
        tapes = [qml.tape.QuantumScript(gates + _to_z(job.basis), counts, shots) for job in jobs]
        if wires := wire_map(device, circuit.qubits):
            tapes, _ = qml.map_wires(tapes, wires)
        self._counts = qml.execute(tapes, device, cache=False)

    def tallies(self) -> list[Tally]:
        return [
            Tally(np.array([int(bits, 2) for bits in seen]), np.array(list(seen.values())))
            for seen in self._counts
        ]


def _to_z(basis: str) -> list[Any]:
    """The turns that take each wire's axis to Z."""
    turns = {"X": (qml.RY, -np.pi / 2), "Y": (qml.RX, np.pi / 2)}
    return [turns[p][0](turns[p][1], wire) for wire, p in enumerate(basis) if p != "Z"]

"""The backends that run on this machine."""

from collections.abc import Iterator, Sequence

from labs_pce.hardware.native import NativeCircuit
from labs_pce.hardware.noise.channel import (
    MAX_EXACT_QUBITS,
    noisy_probabilities,
    sample_trajectories,
)
from labs_pce.hardware.readout import Floats, Tally, sample
from labs_pce.hardware.record import COMPLETED, Record
from labs_pce.hardware.results import LOCAL_COUNTS
from labs_pce.limits import MAX_QUBITS, whole_number


class Local:
    """Runs a record's jobs, as `ionq.IonQ` does."""

    def run(self, record: Record) -> None:
        if record.finished:
            return
        for job, tally in zip(record.jobs, _tallies(record), strict=True):
            job.status = COMPLETED
            job.result = {"format": LOCAL_COUNTS, "data": tally.by_bitstring(job.circuit.qubits)}
        record.save()


def _tallies(record: Record) -> Iterator[Tally]:
    circuits = [job.circuit for job in record.jobs]
    qubits = max(circuit.qubits for circuit in circuits)
    whole_number("qubits", qubits, 1, MAX_QUBITS, " (each qubit doubles the memory of the state)")
    noisy = record.machine.has_gate_noise
    if noisy and qubits > MAX_EXACT_QUBITS:
        for index, circuit in enumerate(circuits):
            yield Tally.of_all(sample_trajectories(circuit, record.shots, record.generator(index)))
    else:
        for index, chances in enumerate(probabilities(circuits, noisy)):
            yield sample(chances, record.shots, record.generator(index))


def probabilities(circuits: Sequence[NativeCircuit], gate_noise: bool) -> Iterator[Floats]:
    """The exact chance of each outcome of each circuit."""
    if gate_noise:
        return noisy_probabilities(circuits)
    return (circuit.probabilities() for circuit in circuits)

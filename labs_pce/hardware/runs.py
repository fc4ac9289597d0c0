"""Measuring a trained model on any backend, and coming back to a run later."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from labs_pce.errors import InputError
from labs_pce.formats.documents import inside
from labs_pce.formats.files import PathLike
from labs_pce.formats.models import Trained, from_document, to_document
from labs_pce.hardware import noise
from labs_pce.hardware.ionq import IonQ
from labs_pce.hardware.measurement import Measurement, check_mitigation, measurement_of
from labs_pce.hardware.native import NativeCircuit, to_native
from labs_pce.hardware.readout import Tally, measurement_bases, sample
from labs_pce.hardware.record import (
    COMPLETED,
    DEFAULT_FOLDER,
    LOCAL_COUNTS,
    Job,
    Record,
    backend_named,
    load_record,
    locked,
    opened,
)
from labs_pce.limits import MAX_QUBITS, whole_number
from labs_pce.pce.model import Model
from labs_pce.problem.base import Problem

DEFAULT_SHOTS = 4000

# Amplitudes times gates, for noise drawn shot by shot. One core does about 1e9 in a second.
_MOST_WORK = 3e13


def measure(
    model: Model,
    angles: ArrayLike,
    *,
    backend: str = "local",
    shots: int = DEFAULT_SHOTS,
    seed: int = 0,
    mitigation: str = "none",
    record: PathLike | None = None,
    ionq: IonQ | None = None,
) -> Measurement:
    """Run a model in Forte's native gates, and read its signs from the shots.

    Parameters
    ----------
    model, angles
        A model of any problem and ansatz, and its angles.
    backend : str
        ``local`` (shot noise), ``local-forte-1`` (gate noise too), ``ionq-simulator``,
        ``ionq-simulator-forte-1``, ``ionq-simulator-forte-enterprise-1``, or the paid
        ``qpu.forte-1`` and ``qpu.forte-enterprise-1``.
    shots : int
        For each basis that the model's Pauli words need.
    seed : int
        For the shots of a simulation.
    mitigation : str
        ``none``, ``rescale``, or ``zne`` for zero-noise extrapolation.
    record : path, optional
        Where jobs and raw results go. A run at IonQ always has one, by default named after the
        request, so that the same call again resumes it and pays nothing twice.
    ionq : IonQ, optional
        How to use IonQ's service.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> model, angles = hardware.train(13, depth=3)
    >>> measured = hardware.measure(model, angles, backend="local-forte-1", shots=1000)
    >>> measured.circuits, measured.simulated, measured.bit_error_rate < 0.2
    (3, True, True)
    """
    check_mitigation(mitigation, backend_named(backend))
    document, ionq = to_document(model, angles), service_for(backend, ionq)
    jobs = planned_jobs(model, angles, noise.NOISE_SCALES[mitigation])
    plan = new_record(backend, shots, seed, jobs, ionq)
    plan.mitigation, plan.model = mitigation, document
    if record is None and ionq:
        record = Path(DEFAULT_FOLDER, f"{plan.digest}.json")
    with opened(plan, record) as stored:
        carry_out(stored, ionq)
        return measurement_of(stored, model, np.array(angles, np.float64), mitigation)


def resume(
    record: PathLike,
    *,
    resubmit: bool = False,
    ionq: IonQ | None = None,
    problem: Problem | None = None,
) -> Measurement | None:
    """Carry on an interrupted run. A record of a `ForteDevice` is completed, and gives None.

    Parameters
    ----------
    record : path
        The run's job record.
    resubmit : bool
        Send again the jobs that failed, were cancelled or are gone from IonQ, and no others.
    ionq : IonQ, optional
        How to use IonQ's service.
    problem : Problem, optional
        As for `load_model`.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> first = hardware.measure(*hardware.train(13, depth=3), record="resumed.json")
    >>> hardware.resume("resumed.json").counts == first.counts
    True
    """
    load_record(record)  # Refuse a wrong path before making a lock beside it.
    with locked(record):
        stored = load_record(record)
        trained = None if stored.model is None else _model_of(stored, problem)
        if not stored.finished:
            service = service_for(stored.backend, ionq) if stored.machine.remote else None
            carry_out(stored, service, resubmit)
    return trained and measurement_of(stored, *trained)


def cancel(record: PathLike, *, ionq: IonQ | None = None) -> dict[str, str]:
    """Cancel a run's jobs at IonQ that have not ended, and return each job's status by its id.

    Parameters
    ----------
    record : path
        The run's job record.
    ionq : IonQ, optional
        How to use IonQ's service.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> _ = hardware.measure(*hardware.train(13, depth=3), record="local.json")
    >>> hardware.cancel("local.json")
    Traceback (most recent call last):
    labs_pce.errors.InputError: local.json ran on local, so it has no jobs at IonQ
    """
    stored = load_record(record)
    if not stored.machine.remote:
        raise InputError(f"{record} ran on {stored.backend}, so it has no jobs at IonQ")
    return (ionq or IonQ()).cancel(stored)


def analyse(
    record: PathLike, *, mitigation: str | None = None, problem: Problem | None = None
) -> Measurement:
    """Analyse a run's raw results again, with no key and no network.

    Parameters
    ----------
    record : path
        The run's job record.
    mitigation : str, optional
        By default that of the run. ``zne`` needs a run that was made with it.
    problem : Problem, optional
        As for `load_model`.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> trained = hardware.train(13, depth=3)
    >>> _ = hardware.measure(*trained, backend="local-forte-1", record="noisy.json")
    >>> hardware.analyse("noisy.json", mitigation="rescale").mitigation
    'rescale'
    """
    stored = load_record(record)
    return measurement_of(stored, *_model_of(stored, problem), mitigation)


def _model_of(record: Record, problem: Problem | None) -> Trained:
    if record.model is None:
        raise InputError(f"{record.path} holds the counts of a PennyLane tape, and no model")
    with inside(str(record.path)):
        return from_document(record.model, problem)


def planned_jobs(model: Model, angles: ArrayLike, scales: tuple[int, ...] = (1,)) -> list[Job]:
    """A job for each basis, at each multiple of the device's noise."""
    bases, jobs = measurement_bases(model.paulis), []
    circuits = to_native(model.circuit, angles, bases)
    for scale in scales:
        body = noise.folded(circuits[0].body, scale)
        for basis, circuit in zip(bases, circuits, strict=True):
            ending = noise.folded(circuit.ending, scale)
            jobs.append(Job(NativeCircuit(model.qubits, body, ending), basis, scale))
    return jobs


def service_for(backend: str, ionq: IonQ | None) -> IonQ | None:
    """None for a backend on this machine."""
    if backend_named(backend).remote:
        return ionq or IonQ()
    if ionq is not None:
        raise InputError(f"IonQ's options do not apply to the backend {backend}")
    return None


def new_record(backend: str, shots: int, seed: int, jobs: list[Job], ionq: IonQ | None) -> Record:
    if ionq is None:
        return Record(backend, shots, seed, jobs)
    return Record(backend, shots, seed, jobs, service=ionq.url, debiasing=ionq.debiasing)


def carry_out(record: Record, ionq: IonQ | None, resubmit: bool = False) -> None:
    """Get every result that the record lacks, from IonQ or else by simulating."""
    if ionq:
        ionq.run(record, resubmit=resubmit)
    elif not record.finished:
        for job, tally in zip(record.jobs, _simulated(record), strict=True):
            job.status = COMPLETED
            job.result = {"format": LOCAL_COUNTS, "data": tally.by_bitstring(job.circuit.qubits)}
        record.save()


def _simulated(record: Record) -> Iterator[Tally]:
    circuits, shots = [job.circuit for job in record.jobs], record.shots
    qubits = max(circuit.qubits for circuit in circuits)
    whole_number("qubits", qubits, 1, MAX_QUBITS, " (each qubit doubles the memory of the state)")
    gate_noise = record.machine.has_gate_noise
    if not gate_noise or qubits <= noise.MAX_EXACT_QUBITS:
        for index, chances in enumerate(noise.probabilities(circuits, gate_noise)):
            yield sample(chances, shots, record.generator(index))
        return
    if (work := shots * sum(circuit.size for circuit in circuits) * 2**qubits) > _MOST_WORK:
        raise InputError(
            f"above {noise.MAX_EXACT_QUBITS} qubits gate noise is simulated shot by shot, and "
            f"{len(circuits):,} circuits of {circuits[0].size:,} gates and {shots:,} shots would "
            f"take some {work / 3.6e12:,.0f} hours; use fewer shots, or the backend local"
        )
    for index, circuit in enumerate(circuits):
        yield Tally.of_all(noise.sample_trajectories(circuit, shots, record.generator(index)))

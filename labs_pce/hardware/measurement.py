"""Measuring a trained model on any backend, reading its counts, and coming back to a run later."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce.errors import InputError
from labs_pce.formats.documents import Document, inside
from labs_pce.formats.files import PathLike, user_path
from labs_pce.formats.models import Function, Trained, UnstoredError, from_document, to_document
from labs_pce.hardware import noise
from labs_pce.hardware.ionq import IonQ
from labs_pce.hardware.native import NativeCircuit, to_native
from labs_pce.hardware.readout import Readout, Tally, measurement_bases, sample
from labs_pce.hardware.record import (
    DEFAULT_FOLDER,
    Backend,
    Job,
    Record,
    backend_named,
    load_record,
    locked,
    records_in,
)
from labs_pce.limits import MAX_QUBITS, one_of, whole_number
from labs_pce.pce.devices import checked_device, is_device
from labs_pce.pce.model import Model
from labs_pce.pce.parts import loss_of
from labs_pce.problem.base import BaseProblem, Floats, read_signs
from labs_pce.problem.captions import captions_of
from labs_pce.search.result import plain_facts

if TYPE_CHECKING:
    from labs_pce.hardware.any_device import DeviceRun

DEFAULT_SHOTS = 4000

# Amplitudes times gates, for noise drawn shot by shot on one core.
_WORK_IN_AN_HOUR, _MOST_HOURS = 3e13, 10
_SCORES = ("loss", "ideal_loss", "energy", "ideal_energy")


class Measurement:
    """What `measure` returns: a circuit as measured, beside its exact (`ideal_`) values.

    `sequence`, `energy` and `loss` each have an `ideal_` twin, and `bit_error_rate` is the share
    of signs that differ. The signs are the circuit's own, with no local search.

    Parameters
    ----------
    run, model, angles, mitigation
        A finished job record, and how to read it.

    Attributes
    ----------
    backend, seed, simulated
        Where it ran. `simulated` is None for a plugin's device, which may be a real machine.
    circuits, shots : int
        How many jobs ran, and the shots of each. `total_shots` is their product.
    two_qubit_gates : int
        In one circuit, without the gates that `zne` adds.
    correlators, standard_errors, ideal_correlators : ndarray
        One for each Pauli word, after mitigation.
    counts : dict
        For each basis, how often each bitstring came up, wire 0 first, without added noise.
    record : Path or None
        The job record.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> measured = hardware.measure(*hardware.train(13, depth=3), shots=10**6)
    >>> measured.energy == measured.ideal_energy, sum(measured.counts["XXXX"].values())
    (True, 1000000)
    """

    def __init__(
        self, run: "Record | DeviceRun", model: Model, angles: ArrayLike, mitigation: str
    ) -> None:
        self.model, self.angles = model, np.array(angles, np.float64)
        self.mitigation = check_mitigation(mitigation, run.machine)
        self.backend, self.simulated, self.record = run.backend, run.simulated, run.path
        self.shots, self.seed = run.shots, run.seed
        if any(job.circuit.qubits != model.qubits for job in run.jobs):
            raise InputError(f"{run.path}: a job does not have the model's {model.qubits} qubits")
        measured, by_scale = list(zip(run.jobs, run.tallies(), strict=True)), {}
        for scale in noise.NOISE_SCALES[mitigation]:
            chosen = [(job, tally) for job, tally in measured if job.noise_scale == scale]
            if not chosen:
                raise InputError(f"{mitigation} needs jobs run at {scale} times the noise")
            readout = Readout(model.paulis, [job.basis for job, _ in chosen])
            by_scale[scale] = readout.estimates([tally for _, tally in chosen])

        plain = [(job, tally) for job, tally in measured if job.noise_scale == 1]
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for job, tally in plain:
            counts[job.basis].update(tally.by_bitstring(model.qubits))
        self.counts = {basis: dict(sorted(seen.items())) for basis, seen in counts.items()}
        circuit = plain[0][0].circuit
        self.circuits, self.two_qubit_gates = len(plain) * len(by_scale), circuit.two_qubit_gates
        self.total_shots = self.circuits * self.shots

        estimates = noise.mitigated(mitigation, by_scale, circuit, model.paulis)
        self.correlators, self.standard_errors = estimates
        self.ideal_correlators = model.expectations(angles)
        self.sequence = model.problem.sequence_of(self.correlators)
        self.ideal_sequence = model.sequence(angles)
        is_wrong = read_signs(self.sequence) != read_signs(self.ideal_sequence)
        self.bit_error_rate = float(is_wrong.mean())

    @property
    def loss(self) -> float:
        return float(losses_of(self.model, self.correlators[None])[0])

    @property
    def ideal_loss(self) -> float:
        return self.model.loss(self.angles)

    @property
    def energy(self) -> float:
        return self.model.problem.energy(self.sequence)

    @property
    def ideal_energy(self) -> float:
        return self.model.problem.energy(self.ideal_sequence)

    @property
    def partition(self) -> tuple[list[Hashable], list[Hashable]]:
        """For MaxCut and QUBO, the names of the signs that are +, and of those that are -."""
        return captions_of(self.model.problem).fact("partition", self.sequence, self.energy)

    @property
    def cut(self) -> float:
        """For MaxCut, the weight of the edges between the two sides."""
        return captions_of(self.model.problem).fact("cut", self.sequence, self.energy)

    def _score(self, name: str) -> float | None:
        try:
            return getattr(self, name)
        except UnstoredError:
            return None

    def as_dict(self) -> dict[str, Any]:
        """What `labs-pce hardware run --json` prints. What needs a missing problem is None."""
        names = ["backend", "simulated", "shots", "total_shots", "seed", "mitigation", "circuits"]
        names += ["two_qubit_gates", "sequence", "ideal_sequence", "bit_error_rate"]
        values = {
            "length": self.model.length,
            "qubits": self.model.qubits,
            **{name: getattr(self, name) for name in names},
            **{name: self._score(name) for name in _SCORES},
            "correlators": self.correlators.tolist(),
            "standard_errors": self.standard_errors.tolist(),
            "ideal_correlators": self.ideal_correlators.tolist(),
            "record": None if self.record is None else str(self.record),
        }
        if values["energy"] is not None:
            captions = captions_of(self.model.problem)
            values |= plain_facts(captions.facts(self.sequence, self.energy))
            ideal = "ideal_" + captions.figure_name.replace(" ", "_")
            values[ideal] = captions.figure(values["ideal_energy"])
        return values

    def __repr__(self) -> str:
        lines = []
        for name, value in self.as_dict().items():
            if value is None and name in _SCORES:
                value = "unknown: it needs the loss or problem that the model's file could not hold"
            if value is None and name == "simulated":
                value = "unknown: it depends on the device"
            if isinstance(value, str | int | float):
                text = f"{value:.12g}" if isinstance(value, float) else value
                lines.append(f"{name.replace('_', ' '):<20}{text}")
        return "\n".join(lines)


def measure(
    model: Model,
    angles: ArrayLike,
    *,
    backend: Any = "local",
    shots: int | None = None,
    total_shots: int | None = None,
    seed: int = 0,
    mitigation: str = "none",
    record: PathLike | None = None,
    ionq: IonQ | None = None,
    _command: Document | None = None,
) -> Measurement:
    """Run a model in Forte's gates or on a PennyLane device, and read its signs from the shots.

    Parameters
    ----------
    model, angles
        A model of any problem and ansatz, and its angles.
    backend : str or PennyLane device
        ``local`` (shot noise), ``local-forte-1`` (gate noise too), ``ionq-simulator``,
        ``ionq-simulator-forte-1``, ``ionq-simulator-forte-enterprise-1``, or the paid
        ``qpu.forte-1`` and ``qpu.forte-enterprise-1``.
    shots : int, optional
        For each basis; 4000 by default, or a device's own. Some sets need hundreds of bases.
    total_shots : int, optional
        Instead of `shots`, the most to spend in all, shared evenly between the bases.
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
    if shots is not None and total_shots is not None:
        raise InputError("give shots for each basis or total_shots, not both")
    if is_device(backend):
        if mitigation != "none" or record is not None or ionq is not None:
            raise InputError("mitigation, record and ionq need a backend's name, not a device")
        return _on_device(model, angles, checked_device(backend), shots, total_shots)
    ionq = service_for(backend, ionq)
    machine, document = backend_named(backend), to_document(model, angles)
    jobs = planned_jobs(model, angles, noise.NOISE_SCALES[check_mitigation(mitigation, machine)])
    shots, repeats = DEFAULT_SHOTS if shots is None else shots, 1
    if total_shots is not None:
        shots, repeats = machine.shared_out(total_shots, len(jobs))
    jobs = [replace(job, earlier_ids=[]) for job in jobs for _ in range(repeats)]
    plan = new_record(backend, shots, seed, jobs, ionq)
    plan.mitigation, plan.model, plan.command = mitigation, document, _command
    if record is None and ionq:
        path = Path(DEFAULT_FOLDER, f"{plan.digest}.json")
        # A record is known by what it asks, whatever its name.
        others = () if path.exists() else records_in(DEFAULT_FOLDER)
        record = next((other.path for other in others if other.asks_the_same(plan)), path)
    return Measurement(carry_out(plan, record, ionq), model, angles, mitigation)


def _on_device(
    model: Model, angles: ArrayLike, device: Any, shots: int | None, total_shots: int | None
) -> Measurement:
    from labs_pce.hardware.any_device import DeviceRun

    # Whatever is wrong with the model or the angles is refused before a shot is paid for.
    point, jobs = np.array(to_document(model, angles)["angles"]), planned_jobs(model, angles)
    if total_shots is not None:
        why = f" (there are {len(jobs)} circuits to run)"
        shots = whole_number("total_shots", total_shots, len(jobs), why=why) // len(jobs)
    elif shots is None:
        shots = device.shots.total_shots or DEFAULT_SHOTS
    run = DeviceRun(device, model.circuit, point, jobs, Backend().checked_shots(shots))
    return Measurement(run, model, angles, "none")


def resume(
    record: PathLike,
    *,
    resubmit: bool = False,
    ionq: IonQ | None = None,
    problem: BaseProblem | None = None,
    loss: Function | None = None,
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
    problem, loss : optional
        As for `load_model`.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> first = hardware.measure(*hardware.train(13, depth=3), record="resumed.json")
    >>> hardware.resume("resumed.json").counts == first.counts
    True
    """
    stored = load_record(record)
    trained = None if stored.model is None else model_of(stored, problem, loss)
    if not stored.finished:
        service = (ionq or IonQ()) if stored.machine.remote else None
        stored = carry_out(stored, record, service, resubmit)
    return trained and Measurement(stored, *trained, stored.mitigation)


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
    record: PathLike,
    *,
    mitigation: str | None = None,
    problem: BaseProblem | None = None,
    loss: Function | None = None,
) -> Measurement:
    """Analyse a run's raw results again, with no key and no network.

    Parameters
    ----------
    record : path
        The run's job record.
    mitigation : str, optional
        ``none``, ``rescale`` or ``zne``; by default the run's. ``zne`` needs a run made with it.
    problem, loss : optional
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
    return Measurement(stored, *model_of(stored, problem, loss), mitigation or stored.mitigation)


def model_of(
    record: Record, problem: BaseProblem | None = None, loss: Function | None = None
) -> Trained:
    if record.model is None:
        raise InputError(f"{record.path} holds the counts of a PennyLane tape, and no model")
    with inside(str(record.path)):
        return from_document(record.model, problem, loss)


def planned_jobs(model: Model, angles: ArrayLike, scales: tuple[int, ...] = (1,)) -> list[Job]:
    """A job for each basis, at each multiple of the device's noise."""
    bases = measurement_bases(model.paulis)
    circuits = {1: to_native(model.circuit, angles, bases)}
    if 3 in scales:
        body = noise.folded(circuits[1][0].body)
        circuits[3] = [NativeCircuit(c.qubits, body, noise.folded(c.ending)) for c in circuits[1]]
    return [
        Job(circuit, basis, "planned", scale)
        for scale in scales
        for circuit, basis in zip(circuits[scale], bases, strict=True)
    ]


def service_for(backend: str, ionq: IonQ | None) -> IonQ | None:
    """None for a backend on this machine."""
    if backend_named(backend).remote:
        return ionq or IonQ()
    if ionq is not None:
        raise InputError(f"IonQ's options do not apply to the backend {backend}")
    return None


def new_record(backend: str, shots: int, seed: int, jobs: list[Job], ionq: IonQ | None) -> Record:
    service, debiasing = (ionq.url, ionq.debiasing) if ionq else (None, False)
    return Record(backend, shots, seed, jobs, service=service, debiasing=debiasing)


def carry_out(
    plan: Record, path: PathLike | None, ionq: IonQ | None, resubmit: bool = False
) -> Record:
    """Get every result of `plan`, from IonQ or by simulating. Those already at `path` are kept."""
    plan.path = None if path is None else user_path(path)
    with locked(plan.path) if plan.path else nullcontext():
        if plan.path and plan.path.exists():
            record = load_record(plan.path)
            if not record.asks_the_same(plan):
                raise InputError(f"{path} already records another run; choose another file")
        else:
            record = plan
            record.check_size()
        if ionq:
            ionq.run(record, resubmit=resubmit)
        elif not record.finished:
            for job, counts in zip(record.jobs, _simulated(record), strict=True):
                seen = Tally(np.arange(len(counts)), counts).by_bitstring(job.circuit.qubits)
                job.status, job.result = "completed", {"format": "counts", "data": seen}
            record.save()
    return record


def _simulated(record: Record) -> Iterator[NDArray[np.int64]]:
    circuits, shots = [job.circuit for job in record.jobs], record.shots
    qubits = max(circuit.qubits for circuit in circuits)
    whole_number("qubits", qubits, 1, MAX_QUBITS, " (each qubit doubles the memory of the state)")
    gate_noise = record.machine.has_gate_noise
    if not gate_noise or qubits <= noise.MAX_EXACT_QUBITS:
        for index, chances in enumerate(noise.probabilities(circuits, gate_noise)):
            yield sample(chances, shots, record.generator(index))
        return
    hours = shots * sum(len(circuit.gates) for circuit in circuits) * 2**qubits / _WORK_IN_AN_HOUR
    if hours > _MOST_HOURS:
        raise InputError(
            f"above {noise.MAX_EXACT_QUBITS} qubits gate noise is simulated shot by shot, and "
            f"this would take some {hours:,.0f} hours; use fewer shots, or the backend local"
        )
    for index, circuit in enumerate(circuits):
        yield noise.sample_trajectories(circuit, shots, record.generator(index))


def losses_of(model: Model, correlators: Floats) -> Floats:
    """The model's loss for each row of correlators."""
    loss, settings = loss_of(model.settings), model.settings
    return np.array([loss(row, settings.alpha, settings.beta)[0] for row in correlators])


def check_mitigation(mitigation: object, backend: Backend) -> str:
    name = one_of("mitigation", mitigation, noise.NOISE_SCALES)
    if name == "rescale" and not backend.has_gate_noise:
        raise InputError("rescaling undoes gate noise, and this backend has none")
    return name

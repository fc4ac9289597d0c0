"""The job record: what is to run, how far each job has got, and its raw result."""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from labs_pce.errors import InputError, LabsError
from labs_pce.formats.documents import Document, check_format, entry, inside, parse
from labs_pce.formats.files import PathLike, read_text, write_atomically
from labs_pce.hardware.backends import Backend, backend_named
from labs_pce.hardware.native import NativeCircuit
from labs_pce.hardware.noise.mitigation import NOISE_SCALES
from labs_pce.hardware.readout import Tally
from labs_pce.hardware.results import to_tally
from labs_pce.limits import MAX_SEED, one_of, whole_number

FORMAT = "labs-pce job record"
VERSION = 1
DEFAULT_FOLDER = "ionq-jobs"

PLANNED, UNKNOWN, SUBMITTED, COMPLETED = "planned", "unknown", "submitted", "completed"
"""A job is `unknown` from just before it is sent until its id is on disk."""
DEAD = ("failed", "canceled")
JOB_ID = re.compile("[A-Za-z0-9_-]{1,100}")

_MIN_DEBIASED_SHOTS = 500


@dataclass
class Job:
    """One circuit, which ends by turning `basis` into Z. `reply` is IonQ's last word on it."""

    circuit: NativeCircuit
    basis: str
    noise_scale: int = 1
    status: str = PLANNED
    tag: str | None = None
    id: str | None = None
    earlier_ids: list[str] = field(default_factory=list)
    reply: Document | None = None
    result: Document | None = None


@dataclass
class Record:
    """`model` is the model file that the circuits came from, and `service` IonQ's address."""

    backend: str
    shots: int
    seed: int
    jobs: list[Job]
    mitigation: str = "none"
    model: Document | None = None
    service: str | None = None
    debiasing: bool = False
    path: Path | None = None

    def __post_init__(self) -> None:
        self.shots = self.machine.checked_shots(self.shots)
        self.seed = whole_number("seed", self.seed, 0, MAX_SEED)
        one_of("mitigation", self.mitigation, NOISE_SCALES)
        if self.debiasing and (self.machine.simulated or self.shots < _MIN_DEBIASED_SHOTS):
            raise InputError(f"debiasing needs a QPU and at least {_MIN_DEBIASED_SHOTS} shots")

    @property
    def machine(self) -> Backend:
        return backend_named(self.backend)

    @property
    def finished(self) -> bool:
        return all(job.result is not None for job in self.jobs)

    @property
    def digest(self) -> str:
        """Equal for records of the same request, however far each has got."""
        request = [self.backend, self.shots, self.seed, self.service, self.debiasing, self.model]
        request += [(job.basis, job.circuit.as_input()) for job in self.jobs]
        return hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()[:12]

    def generator(self, index: int) -> np.random.Generator:
        """The random numbers of one job."""
        return np.random.default_rng([self.seed, index])

    def tallies(self) -> list[Tally]:
        # IonQ's ideal simulator ignores shots and returns exact probabilities.
        exact = self.machine.remote and not self.machine.has_gate_noise
        tallies = []
        for index, job in enumerate(self.jobs):
            with inside(f"{self.path}: job {index + 1}"):
                if job.result is None:
                    raise InputError(
                        f"no result is stored (its status is {job.status}); "
                        "labs-pce hardware resume carries the run on"
                    )
                generator = self.generator(index) if exact else None
                tallies.append(to_tally(job.result, job.circuit.qubits, self.shots, generator))
        return tallies

    def save(self) -> None:
        if self.path is None:
            return
        document = {"format": FORMAT, "version": VERSION, "simulated": self.machine.simulated}
        document |= {key: value for key, value in vars(self).items() if key not in ("path", "jobs")}
        jobs = ({**vars(job), "circuit": job.circuit.as_input()} for job in self.jobs)
        listed = "\n }, {\n".join(_lines(job, "  ") for job in jobs)
        write_atomically(
            self.path, f'{{\n{_lines(document, " ")},\n "jobs": [{{\n{listed}\n }}]\n}}\n'
        )


def _lines(document: Document, indent: str) -> str:
    """A key a line. Indenting every gate would make the file long, and slow to save."""
    return ",\n".join(f'{indent}"{key}": {json.dumps(value)}' for key, value in document.items())


def load_record(path: PathLike) -> Record:
    text = read_text(path)
    with inside(str(path)):
        document = parse(text)
        check_format(document, FORMAT, VERSION)
        jobs = []
        for number, job in enumerate(entry(document, "jobs", list), 1):
            with inside(f"job {number}"):
                jobs.append(_job(job))
        if not jobs:
            raise InputError("there are no jobs")
        return Record(
            entry(document, "backend"),
            entry(document, "shots", int),
            entry(document, "seed", int),
            jobs,
            entry(document, "mitigation"),
            entry(document, "model", dict, optional=True),
            entry(document, "service", str, optional=True),
            entry(document, "debiasing", bool),
            Path(path),
        )


def _job(document: Any) -> Job:
    job = Job(
        NativeCircuit.from_input(entry(document, "circuit")),
        entry(document, "basis", str),
        entry(document, "noise_scale", int),
        one_of(
            "status", entry(document, "status"), (PLANNED, UNKNOWN, SUBMITTED, COMPLETED, *DEAD)
        ),
        entry(document, "tag", str, optional=True),
        entry(document, "id", str, optional=True),
        entry(document, "earlier_ids", list, optional=True) or [],
        entry(document, "reply", dict, optional=True),
        entry(document, "result", dict, optional=True),
    )
    if len(job.basis) != job.circuit.qubits or set(job.basis) - set("XYZ"):
        raise InputError(f"the basis must be {job.circuit.qubits} letters from X, Y and Z")
    if job.id is not None and not JOB_ID.fullmatch(job.id):
        raise InputError(f"{job.id[:60]!r} is not a job id")
    # A status that the other fields contradict could have a job sent a second time.
    needs_id = job.status not in (PLANNED, UNKNOWN)
    if job.result is None and (needs_id != bool(job.id) or (job.status == UNKNOWN and not job.tag)):
        raise InputError(f"the status {job.status} does not fit the job's id and tag")
    if job.result is not None and job.status != COMPLETED:
        raise InputError(f"there is a result, but the status is {job.status}")
    return job


@contextlib.contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Keep other processes from working on the same record, and so from submitting it too."""
    target = Path(path).resolve()
    lock = filelock.FileLock(target.parent / f".{target.name}.lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise LabsError(f"another run is working on {path}; let it end, or stop it") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def opened(plan: Record, path: PathLike | None) -> Iterator[Record]:
    """The record at `path` if it holds this same request, or else `plan`, to be saved there."""
    if path is None:
        yield plan
        return
    with locked(path):
        plan.path = Path(path)
        record = load_record(path) if plan.path.exists() else plan
        if record.digest != plan.digest:
            raise InputError(f"{path} already records another run; choose another file")
        yield record

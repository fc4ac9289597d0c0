"""The job record: what is to run and where, how far each job has got, and its raw result."""

import contextlib
import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import filelock
import numpy as np

from labs_pce.errors import InputError, LabsError
from labs_pce.formats.documents import Document, check_format, checked, dumps, inside, read_json
from labs_pce.formats.files import PathLike, user_path, write_atomically
from labs_pce.formats.migrations.records import lift_record
from labs_pce.hardware.native import NativeCircuit
from labs_pce.hardware.noise import NOISE_SCALES
from labs_pce.hardware.readout import Tally, sample
from labs_pce.limits import MAX_FILE_BYTES, MAX_SEED, one_of, real_number, whole_number

FORMAT = "labs-pce job record"
VERSION = 3
DEFAULT_FOLDER = "ionq-jobs"

# A job is `unknown` from just before it is sent until its id is on disk.
Status = Literal["planned", "unknown", "submitted", "completed", "failed", "canceled"]
DEAD = ("failed", "canceled")
JOB_ID = re.compile("[A-Za-z0-9_-]{1,100}")

PROBABILITIES_V1 = "ionq.result.probabilities.json.v1"
PROBABILITIES_V2 = "ionq.result.probabilities.json.v2"

MAX_LOCAL_SHOTS = 10**9
# What qiskit-ionq declares for one job on a QPU. IonQ publishes no cap for Forte.
MAX_IONQ_SHOTS = 10_000
_MOST_JOBS_A_CIRCUIT = 1000
_MIN_DEBIASED_SHOTS = 500
_MOST_OUTCOMES = 10**7  # Each takes about 200 bytes.
# IonQ's sums may miss 1 slightly. A larger gap means that outcomes were lost.
_SUM_TOLERANCE = 0.02


@dataclass(frozen=True)
class Backend:
    """`target` is IonQ's name for it, and `noise_model` the noise that a simulator adds."""

    target: str | None = None
    noise_model: str | None = None

    @property
    def remote(self) -> bool:
        return self.target is not None

    @property
    def simulated(self) -> bool:
        return self.target in (None, "simulator")

    @property
    def has_gate_noise(self) -> bool:
        return self.noise_model is not None or not self.simulated

    @property
    def most_shots(self) -> int:
        """In one job."""
        return MAX_IONQ_SHOTS if self.remote else MAX_LOCAL_SHOTS

    def checked_shots(self, shots: object) -> int:
        return whole_number("shots", shots, 1, self.most_shots, " (the limit of one job)")

    def shared_out(self, total_shots: object, circuits: int) -> tuple[int, int]:
        """The shots of one job, and the jobs for each circuit, that keep within a budget."""
        most = circuits * _MOST_JOBS_A_CIRCUIT * self.most_shots
        why = f" (there are {circuits} circuits to run, and a job takes {self.most_shots:,} shots)"
        each = whole_number("total_shots", total_shots, circuits, most, why) // circuits
        jobs = math.ceil(each / self.most_shots)
        return each // jobs, jobs


BACKENDS = {
    "local": Backend(),
    "local-forte-1": Backend(None, "forte-1"),
    "ionq-simulator": Backend("simulator"),
    "ionq-simulator-forte-1": Backend("simulator", "forte-1"),
    "ionq-simulator-forte-enterprise-1": Backend("simulator", "forte-enterprise-1"),
    "qpu.forte-1": Backend("qpu.forte-1"),
    "qpu.forte-enterprise-1": Backend("qpu.forte-enterprise-1"),
}


def backend_named(name: object) -> Backend:
    return BACKENDS[one_of("backend", name, BACKENDS)]


@dataclass(eq=False)
class Job:
    """One circuit, which ends by turning `basis` into Z. `reply` is IonQ's latest description."""

    circuit: NativeCircuit
    basis: str
    status: Status  # No default: a stored job that lacked it would be sent again.
    noise_scale: int = 1
    tag: str | None = None
    id: str | None = None
    earlier_ids: list[str] = field(default_factory=list)
    reply: Document | None = None
    result: Document | None = None


@dataclass
class Record:
    """`model` is the model file that the circuits came from, and `service` IonQ's address.

    `command` is what `hardware run` was asked, if that made the record.
    """

    backend: str
    shots: int
    seed: int
    jobs: list[Job]
    mitigation: str = "none"
    model: Document | None = None
    service: str | None = None
    debiasing: bool = False
    path: Path | None = None
    command: Document | None = None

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
    def simulated(self) -> bool:
        return self.machine.simulated

    @property
    def finished(self) -> bool:
        return all(job.result is not None for job in self.jobs)

    def _request(self) -> list[Any]:
        """What is asked, but for the circuits. How the model's file is written plays no part."""
        keys = ("paulis", "angles", "sequence", "energy")
        model = self.model and [self.model.get(key) for key in keys]
        return [self.backend, self.shots, self.seed, self.service, self.debiasing, model]

    def asks_the_same(self, other: "Record") -> bool:
        """Whether two records are of one request, however far each has got."""
        ours, theirs = ([(job.basis, job.circuit.gates) for job in r.jobs] for r in (self, other))
        return self._request() == other._request() and ours == theirs

    @property
    def digest(self) -> str:
        """Names a request's file. `ForteDevice` also seeds its shots by it, so it must not change.

        It hashes one JSON list a job at a time, since the whole can take gigabytes.
        """
        hashed = hashlib.sha256(json.dumps(self._request())[:-1].encode())
        for job in self.jobs:
            text = json.dumps((job.basis, job.circuit.as_input()), sort_keys=True)
            hashed.update(f", {text}".encode())
        hashed.update(b"]")
        return hashed.hexdigest()[:12]

    def check_size(self) -> None:
        """Refuse, before any shot is paid for, results that could not be held or read back."""
        qubits = max(job.circuit.qubits for job in self.jobs)
        outcomes = len(self.jobs) * min(self.shots, 2**qubits)
        # A guess on the high side at the bytes of one outcome, and of the rest of a job.
        size = outcomes * (qubits + 12) + 3000 * len(self.jobs) + len(json.dumps(self.model))
        if outcomes > _MOST_OUTCOMES or (self.path and size > MAX_FILE_BYTES):
            raise InputError(
                f"this run could give {outcomes:,} counts, which is too many to keep; "
                "use fewer shots, or a k-body set, which has three bases"
            )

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
        bodies: list[Document] = []
        jobs = []
        for (qubits, body), group in itertools.groupby(self.jobs, lambda job: job.circuit[:2]):
            for job in group:
                ending = NativeCircuit(qubits, job.circuit.ending).as_input()
                jobs.append({"body": len(bodies), **vars(job), "circuit": ending})
            bodies.append(NativeCircuit(qubits, body).as_input())
        document = {"format": FORMAT, "version": VERSION, "simulated": self.machine.simulated}
        document |= {key: value for key, value in vars(self).items() if key not in ("path", "jobs")}
        write_atomically(self.path, dumps(document | {"jobs": jobs, "bodies": bodies}))


def load_record(path: PathLike) -> Record:
    document = read_json(path)
    with inside(str(path)):
        check_format(document, FORMAT, VERSION)
        document = lift_record(document)
        record = checked(document | {"jobs": [], "path": None}, Record)
        bodies = list(map(NativeCircuit.from_input, checked(document["bodies"], list)))
        for number, job in enumerate(checked(document.get("jobs"), list[Document]), 1):
            with inside(f"job {number}"):
                record.jobs.append(_job(job, bodies))
        if not record.jobs:
            raise InputError("there are no jobs")
    record.path = user_path(path)
    return record


def records_in(folder: PathLike) -> Iterator[Record]:
    """Every record there, with those that a user named, as for fresh shots, last.

    A damaged file is an error, since it may hold paid jobs.
    """
    paths = sorted(user_path(folder).glob("*.json"))
    paths.sort(key=lambda path: not re.fullmatch("[0-9a-f]{12}", path.stem))
    return (load_record(path) for path in paths if is_record(path))


def is_record(path: Path) -> bool:
    document = read_json(path)
    return isinstance(document, dict) and document.get("format") == FORMAT


def _job(document: Document, bodies: list[NativeCircuit]) -> Job:
    ending = NativeCircuit.from_input(document.get("circuit"))
    body = bodies[whole_number("body", checked(document.get("body"), int), 0, len(bodies) - 1)]
    if ending.qubits != body.qubits or ending.two_qubit_gates:
        raise InputError("only one-qubit gates on the same qubits may follow a body")
    job = checked(document | {"circuit": (body.qubits, ())}, Job)
    job.circuit = body._replace(ending=ending.gates)
    if len(job.basis) != job.circuit.qubits or set(job.basis) - set("XYZ"):
        raise InputError(f"the basis must be {job.circuit.qubits} letters from X, Y and Z")
    if job.id is not None and not JOB_ID.fullmatch(job.id):
        raise InputError(f"{job.id[:60]!r} is not a job id")
    # A status that the other fields contradict could have a job sent a second time.
    needs_id, needs_tag = job.status not in ("planned", "unknown"), job.status == "unknown"
    if job.result is None and (needs_id != bool(job.id) or (needs_tag and not job.tag)):
        raise InputError(f"the status {job.status} does not fit the job's id and tag")
    if job.result is not None and job.status != "completed":
        raise InputError(f"there is a result, but the status is {job.status}")
    return job


@contextlib.contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Keep other processes from working on the same record, and so from submitting it too."""
    target = user_path(path).resolve()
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


def to_tally(
    result: Any, qubits: int, shots: int, generator: np.random.Generator | None = None
) -> Tally:
    """Exactly `shots` outcomes: drawn with `generator` if there is one, or else rounded."""
    formats = "counts", PROBABILITIES_V1, PROBABILITIES_V2
    form, table = one_of("the result's format", result.get("format"), formats), result.get("data")
    if form == PROBABILITIES_V2:
        for key in ("probabilities", "registers", "output_all"):
            table = checked(table, Document).get(key)
    table = checked(table, Document)
    outcomes = np.array([_outcome(key, qubits, form) for key in table], np.int64)
    weights = np.array([real_number(f"outcome {key}", table[key], 0) for key in table])
    total, slack = (shots, 0.0) if form == "counts" else (1, _SUM_TOLERANCE)
    if abs(weights.sum() - total) > slack:
        raise InputError(f"the outcomes add up to {weights.sum():.10g}, not {total}")
    order = np.argsort(outcomes)
    outcomes, weights = outcomes[order], weights[order]
    if generator is not None:
        return Tally(outcomes, sample(weights, shots, generator))
    shares = weights * (shots / weights.sum())
    counts = shares.astype(np.int64)
    counts[np.argsort(counts - shares, kind="stable")[: shots - counts.sum()]] += 1
    return Tally(outcomes, counts)


def _outcome(key: str, qubits: int, form: str) -> int:
    bits = key
    if form == PROBABILITIES_V1:
        # These keys are decimal, with qubit 0 as the least significant bit.
        bits = f"{int(key):0{qubits}b}"[::-1] if re.fullmatch("[0-9]{1,20}", key) else ""
    if len(bits) != qubits or bits.strip("01"):
        raise InputError(f"{key[:60]!r} is not an outcome of {qubits} qubits")
    return int(bits, 2)

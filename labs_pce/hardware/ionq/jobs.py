"""Each step in the life of a job at IonQ. Trouble with one job never holds up the others."""

import dataclasses
import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from time import sleep
from typing import Any, Literal

from labs_pce.errors import InputError, LabsError
from labs_pce.formats.documents import Document
from labs_pce.hardware.ionq.client import Client, ServiceError, printable
from labs_pce.hardware.record import (
    DEAD,
    JOB_ID,
    PROBABILITIES_V1,
    PROBABILITIES_V2,
    Job,
    Record,
    to_tally,
)
from labs_pce.limits import real_number

_JOB_TYPE = "ionq.circuit.v1"
_TAG = "labs_pce_tag"
_GONE = (404, 410)
_LOOKUP_PAUSES = (2, 8)  # Seconds. A new job, or a new result, may take a moment to appear.
_PAGE = 100
_MOST_PAGES = 10_000
# IonQ's specification has the first of each. Its manual and qiskit-ionq have the others.
_COST_FIELDS = (["estimated_total_cost"], ["estimated_cost"], ["estimated_cost", "value"])
_UNIT_FIELDS = (["estimated_unit"], ["cost_unit"], ["estimated_cost", "unit"])


def resume_hint(record: Record) -> str:
    if record.path is None or not record.path.exists():
        return ""
    return f". To carry on: {_command('resume', record)}"


def _command(name: str, record: Record) -> str:
    path = str(record.path)
    return f"labs-pce hardware {name} " + (f'"{path}"' if " " in path else path)


class Jobs:
    """The jobs of one record, which is saved before and after anything that costs.

    `missing` are those of which IonQ has no trace. That is not saved, but asked anew on each run:
    another project's key sees no trace of a job either. `failures` has a message for each job that
    IonQ would not tell of at the last look.
    """

    def __init__(self, client: Client, record: Record) -> None:
        self.client = client
        self._record = record
        self.missing: list[Job] = []
        self.failures: list[str] = []

    @property
    def under_way(self) -> list[Job]:
        """The jobs that were sent, and may still give a result."""
        sent = (job for job in self._record.jobs if job.status not in ("planned", *DEAD))
        return [job for job in sent if job.result is None and job not in self.missing]

    def backend_warning(self) -> str | None:
        """What is amiss with the QPU. IonQ queues jobs whatever its status."""
        name = self._record.backend
        listed = self.client.fetch("/backends")
        for backend in listed if isinstance(listed, list) else ():
            if _field(backend, "backend") == name:
                if (status := backend.get("status")) != "available":
                    return f"{name} is {printable(status)}, so jobs may wait long or never run"
                return f"{name} is degraded" if backend.get("degraded") else None
        raise LabsError(f"IonQ does not list {name}")

    def price(self, jobs: Sequence[Job]) -> tuple[float, str]:
        """IonQ's estimate for these jobs, each by its own gates, and its unit."""
        record = self._record
        shapes = [(j.circuit.qubits, len(j.circuit.gates), j.circuit.two_qubit_gates) for j in jobs]
        costs = {}
        units = set()
        for qubits, size, pairs in dict.fromkeys(shapes):
            query = {"backend": record.backend, "type": _JOB_TYPE, "shots": record.shots}
            query |= {"qubits": qubits, "1q_gates": size - pairs, "2q_gates": pairs}
            query |= {"error_mitigation": record.debiasing}
            reply = self.client.fetch("/jobs/estimate", params=query)
            stated = (real_number("the cost", c, 0) for c in _stated(reply, _COST_FIELDS))
            costs[qubits, size, pairs] = max(stated)
            units |= set(map(printable, _stated(reply, _UNIT_FIELDS)))
        if len({unit.lower() for unit in units}) > 1:
            raise LabsError(f"the estimates mix the units {' and '.join(sorted(units))}")
        return math.fsum(costs[shape] for shape in shapes), min(units)

    def submit(self, job: Job) -> None:
        job.status = "unknown"
        job.tag = uuid.uuid4().hex
        self._record.save()
        try:
            self._adopt(job, self.client.send("POST", "/jobs", json=self._payload(job)))
        except ServiceError as error:
            if not error.may_have_acted:
                job.status = "planned"
                self._record.save()
                raise
            if self._not_found([job], self._find):
                raise LabsError(f"{error}; {self._trouble(job)}") from error

    def _payload(self, job: Job) -> Document:
        record = self._record
        machine = self._record.machine
        payload: Document = {
            "type": _JOB_TYPE,
            "backend": machine.target,
            "name": _name(job),
            "metadata": {_TAG: job.tag},
            "shots": record.shots,
            "input": job.circuit.as_input(),
        }
        if machine.noise_model:
            seed = record.generator(record.jobs.index(job)).integers(1, 2**31)
            payload["noise"] = {"model": machine.noise_model, "seed": int(seed)}
        if not machine.simulated:
            # Left unsaid, IonQ debiases from 500 shots on, which the estimate would not include.
            payload["settings"] = {"error_mitigation": {"debiasing": record.debiasing}}
        return payload

    def _adopt(self, job: Job, reply: Any) -> Literal[True]:
        job.id, job.status = _identifier(reply), "submitted"
        self._record.save()
        return True

    def refresh(self) -> None:
        """Bring each job up to date, and store every result that is ready.

        A failure is raised only when there is no other job to wait for.
        """
        self.failures = []
        self.missing += self._not_found(self.under_way, self._try_update)
        if self.failures and len(self.failures) == len(self.under_way):
            raise ServiceError(self.failures[0])

    def _try_update(self, job: Job) -> bool:
        try:
            return self._update(job)
        except ServiceError as error:
            if error.status in (401, 429):  # These are about the key, and so about every job.
                raise
            self.failures.append(f"job {job.id}: {error}" if job.id else str(error))
            return True

    def _not_found(self, jobs: list[Job], look: Callable[[Job], bool]) -> list[Job]:
        """The jobs that `look` misses three times."""
        for pause in (*_LOOKUP_PAUSES, None):
            jobs = [job for job in jobs if not look(job)]
            if not jobs or pause is None:
                break
            sleep(pause)
        return jobs

    def _find(self, job: Job) -> bool:
        """Look for a job that was sent, but whose id never came back.

        False means that every listed job is surely another.
        """
        known = [
            name for each in self._record.jobs for name in (each.id, *each.earlier_ids) if name
        ]
        untagged = []
        for listed in self._listing(job):
            if _has_tag(listed, job):
                return self._adopt(job, listed)
            if listed.get("id") not in known and self._could_be(listed, job):
                untagged.append(listed)
        doubt = None
        for listed in untagged:
            # A job's own description may show what the list leaves out.
            reply = self._describe(_identifier(listed))
            if _has_tag(reply, job):
                return self._adopt(job, listed)
            if self._could_be(reply, job):
                doubt = f" (job {listed['id']} looks like ours, and shows no tag)"
        if doubt:
            raise _unfinished_search(job, doubt)
        return False

    def _could_be(self, described: Document, job: Job) -> bool:
        """Whether nothing in a description tells it from this job. Any field may be null."""
        sent = {
            ("backend",): self._record.machine.target,
            ("stats", "qubits"): job.circuit.qubits,
        }
        if not self._record.machine.simulated:  # The ideal simulator ignores shots.
            sent["shots",] = self._record.shots
        return (
            not _field(described, "metadata", _TAG)
            # A name may be null, or end before the tag.
            and _name(job).startswith(str(described.get("name") or ""))
            and all(_field(described, *keys) in (None, 0, value) for keys, value in sent.items())
        )

    def _listing(self, job: Job) -> Iterator[Document]:
        """Every job that IonQ lists, in the search for this one."""
        query: Document = {"limit": _PAGE}
        cursors: set[str] = set()
        while len(cursors) < _MOST_PAGES:
            page = self.client.fetch("/jobs", params=query)
            if not isinstance(listing := _field(page, "jobs"), list):
                break
            readable = [listed for listed in listing if isinstance(listed, dict)]
            yield from readable
            if len(readable) < len(listing) or ("next" not in page and len(listing) >= _PAGE):
                break
            if page.get("next") in (None, ""):
                return
            if (cursor := str(page["next"])) in cursors:
                break
            cursors.add(cursor)
            query["next"] = cursor
        raise _unfinished_search(job)

    def _update(self, job: Job) -> bool:
        """Whether IonQ still has the job, or its result."""
        if job.status == "unknown" and not self._find(job):
            return False
        reply = self._describe(job.id)
        status = reply["status"]
        if status in ("completed", "deleted"):
            job.reply = reply if status == "completed" else job.reply
            job.result = self._result(job)
            if job.result is None:
                return False
            job.status = "completed"
        elif reply == job.reply:
            return True
        else:
            job.reply = reply
            job.status = status if status in DEAD else "submitted"
        self._record.save()
        return True

    def _describe(self, job_id: str | None) -> Document:
        try:
            reply = self.client.fetch(f"/jobs/{job_id}")
        except ServiceError as error:
            if error.status not in _GONE:
                raise
            return {"status": "deleted"}
        if not isinstance(_field(reply, "status"), str):
            raise ServiceError(f"IonQ's description of job {job_id} has no status")
        return dict(reply)

    def _result(self, job: Job) -> Document | None:
        """The first sound result in any place, or None if every place says that it is gone."""
        failure = None
        for form, path in _result_places(job):
            try:
                result = {"format": form, "data": self.client.fetch(f"/jobs/{job.id}/{path}")}
                to_tally(result, job.circuit.qubits, self._record.shots)
            except InputError as error:
                failure = ServiceError(f"the result of job {job.id} cannot be read: {error}")
            except ServiceError as error:
                failure = failure if error.status in _GONE else error
            else:
                return result
        if failure:
            raise failure
        return None

    def stop_if_any_died(self) -> None:
        """A missing job stops the run only once the others, which are paid for, have ended."""
        dead = [job for job in self._record.jobs if job.status in DEAD]
        if dead and (live := len(self.under_way)):
            stop = f"To stop the {live} still under way: {_command('cancel', self._record)}"
            raise LabsError(". ".join([*self.failures[:1], self._trouble(dead[0]), stop]))
        if (lost := dead + self.missing) and not self.under_way:
            raise LabsError(self._trouble(lost[0]))

    def _trouble(self, job: Job) -> str:
        again = f"{_command('resume', self._record)} --resubmit"
        if job.status == "unknown":
            return (
                f"it is unknown whether the {job.basis} job was accepted, and IonQ lists none with "
                f"the tag {job.tag}. If IonQ's console has no such job either, send it: {again}"
            )
        if job.status not in DEAD:
            return (
                f"job {job.id} or its result is gone from IonQ, or belongs to another project's "
                f"key. Every other result is kept. To send only what is gone again: {again}"
            )
        message = f"job {job.id} {'failed' if job.status == 'failed' else 'was cancelled'}"
        if failure := _field(job.reply, "failure"):
            code, cause = (printable(_field(failure, key)) for key in ("code", "message"))
            message += f" ({code}: {cause})"
        return f"{message}. To send it again: {again}"

    def forget_lost(self) -> None:
        """Plan anew the jobs that died or are missing. Nothing is saved until one is sent."""
        for job in self._record.jobs:
            if job.status in DEAD or job in self.missing:
                if job.id:
                    job.earlier_ids.append(job.id)
                job.status = "planned"
                job.id = None
                job.reply = None
        self.missing = []

    def cancel(self) -> dict[str, str]:
        """This writes nothing, so it works while another process waits on the same record."""
        self._record = dataclasses.replace(self._record, path=None)
        statuses = {}
        failures = []
        for job in self._record.jobs:
            try:
                if job.status == "unknown":
                    self._not_found([job], self._find)
                if job.id:
                    reply = self._describe(job.id)
                    if reply["status"] not in ("completed", "deleted", *DEAD):
                        reply = self.client.fetch(f"/jobs/{job.id}/status/cancel", "PUT")
                    statuses[job.id] = printable(_field(reply, "status"))
            except ServiceError as error:
                # The other jobs still cost money, so go on to them.
                failures.append(f"the {job.basis} job may not be cancelled: {error}")
        if failures:
            raise LabsError("; ".join(failures[:3]))
        return statuses


def _result_places(job: Job) -> Iterator[tuple[str, str]]:
    """Formats and paths to try. A reply may also name a URL, which is never followed."""
    yield PROBABILITIES_V1, "results/probabilities"
    offered = _field(job.reply, "results")
    forms = offered if isinstance(offered, dict) else ()
    artifacts = [form for form in forms if _field(offered, form, "id")]
    # One in a format that we do not read still shows that the result is not gone.
    known = [form for form in (PROBABILITIES_V1, PROBABILITIES_V2) if form in artifacts]
    for form in known or artifacts[:1]:
        yield form, f"artifacts/{_identifier(offered[form])}"


def _name(job: Job) -> str:
    """It repeats the tag, since IonQ may list a job without its metadata."""
    return f"labs-pce {job.basis} {job.tag}"


def _has_tag(described: Document, job: Job) -> bool:
    return _field(described, "metadata", _TAG) == job.tag or described.get("name") == _name(job)


def _unfinished_search(job: Job, cause: str = "") -> ServiceError:
    return ServiceError(
        f"IonQ's list of jobs could not be read to its end{cause}, so the {job.basis} job with "
        f"the tag {job.tag} may be in it"
    )


def _stated(reply: Any, fields: Sequence[list[str]]) -> list[Any]:
    values = [_field(reply, *keys) for keys in fields]
    if found := [value for value in values if value is not None and not isinstance(value, dict)]:
        return found
    raise LabsError(f"IonQ's reply has neither {fields[0][0]} nor {fields[1][0]}")


def _field(reply: Any, *keys: str) -> Any:
    for key in keys:
        reply = reply.get(key) if isinstance(reply, dict) else None
    return reply


def _identifier(reply: Any) -> str:
    found = _field(reply, "id")
    if not (isinstance(found, str) and JOB_ID.fullmatch(found)):
        raise ServiceError("IonQ's reply holds no usable id")
    return found

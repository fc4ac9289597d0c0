"""Running a job record at IonQ, so that no job is ever paid for twice."""

import contextlib
import sys
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from time import monotonic, sleep
from typing import Any

from labs_pce.core.errors import InputError, LabsError
from labs_pce.core.limits import real_number
from labs_pce.hardware import cost
from labs_pce.hardware.client import Client, ServiceError, api_key, printable, service_url
from labs_pce.hardware.documents import Document
from labs_pce.hardware.record import (
    COMPLETED,
    DEAD,
    JOB_ID,
    PLANNED,
    SUBMITTED,
    UNKNOWN,
    Job,
    Record,
)
from labs_pce.hardware.results import PROBABILITIES_V1, PROBABILITIES_V2

_TAG = "labs_pce_tag"
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0
_SEARCH_PAUSES = (0, 2, 8)  # A new job may take a moment to be listed.
_SEARCH_PAGES = 20


def _to_stderr(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class IonQ:
    """How to use IonQ's service. The key is read from IONQ_API_KEY, and from nowhere else.

    Before paid jobs, `confirm` is given their estimate and must return True; `confirm=True` agrees
    in advance, and needs a `max_cost`. That cap is on all the estimates that this object accepts.
    `wait` is the seconds to wait for results, and `report` receives each line of progress.
    """

    def __init__(
        self,
        *,
        url: str | None = None,
        confirm: bool | Callable[[cost.Estimate], bool] = cost.ask,
        max_cost: float | None = None,
        wait: float = 3600,
        debiasing: bool = False,
        report: Callable[[str], object] = _to_stderr,
    ) -> None:
        self.url = service_url(url)
        api_key()
        if not (isinstance(confirm, bool) or callable(confirm)):
            raise InputError("confirm must be True, False or a function of the estimate")
        if confirm is True and max_cost is None:
            raise InputError("to agree to the cost in advance, also give a cap with --max-cost")
        self.max_cost = None if max_cost is None else real_number("max_cost", max_cost, 0)
        self.wait = real_number("wait", wait, 0)
        self.confirm, self.debiasing, self.report = confirm, bool(debiasing), report
        self.agreed_cost = 0.0

    def run(self, record: Record, *, resubmit: bool = False) -> None:
        """Send what was never sent, and wait for every result.

        `resubmit` also sends again the jobs that failed, were cancelled, or cannot be found.
        """
        if record.finished:
            self.report(f"{record.path} already holds every result, so nothing was submitted")
            return
        with self._connected(record) as jobs:
            jobs.find_lost(forget_missing=resubmit)
            jobs.refresh()
            if resubmit:
                jobs.forget_dead()
            jobs.stop_if_any_died()
            if unsent := [job for job in record.jobs if job.status == PLANNED]:
                if not record.machine.simulated:
                    self._agree(cost.estimate(jobs.client, record, unsent))
                for job in unsent:
                    jobs.submit(job)
                    self.report(f"submitted {job.id}, recorded in {record.path}")
            self._await(jobs, record)

    def cancel(self, record: Record) -> dict[str, str]:
        """Cancel every job that has not ended; return the status of each job that IonQ has."""
        with self._connected(record) as jobs:
            return jobs.cancel()

    @contextlib.contextmanager
    def _connected(self, record: Record) -> Iterator["_Jobs"]:
        # The address in a file is never trusted with the key; it is only compared.
        if record.service != self.url:
            raise InputError(
                f"{record.path} belongs to the service at {printable(record.service)}, not "
                f"{self.url}; if you trust that address, give it with --url"
            )
        with contextlib.closing(Client(self.url)) as client:
            try:
                yield _Jobs(client, record)
            except ServiceError as error:
                raise LabsError(f"{error}{_way_on(record)}") from error
            except KeyboardInterrupt:
                self.report(f"stopped here, but jobs already sent go on{_way_on(record)}")
                raise

    def _agree(self, estimate: cost.Estimate) -> None:
        self.report(str(estimate))
        if self.max_cost is not None and self.agreed_cost + estimate.cost > self.max_cost:
            raise LabsError(
                f"the estimate of {estimate.cost:,.2f} {estimate.unit} is above the "
                f"{self.max_cost - self.agreed_cost:,.2f} left under the cap, so nothing was sent"
            )
        if (self.confirm(estimate) if callable(self.confirm) else self.confirm) is not True:
            raise LabsError(
                "the cost was not confirmed, so nothing was submitted; "
                "a script can agree in advance with --yes --max-cost"
            )
        self.agreed_cost += estimate.cost

    def _await(self, jobs: "_Jobs", record: Record) -> None:
        deadline, pause, last = monotonic() + self.wait, _FIRST_PAUSE, ""
        while True:
            jobs.refresh()
            jobs.stop_if_any_died()
            if record.finished:
                return
            statuses = Counter(printable((job.reply or {}).get("status")) for job in record.jobs)
            summary = ", ".join(f"{count} {status}" for status, count in statuses.items())
            if (left := deadline - monotonic()) <= 0:
                raise ServiceError(f"timed out after {self.wait:g} s; the jobs go on ({summary})")
            if summary != last:
                self.report(f"waiting for IonQ: {summary}")
            sleep(min(pause, left))
            pause, last = min(2 * pause, _LONGEST_PAUSE), summary


def _way_on(record: Record) -> str:
    if record.path is None or not record.path.exists():
        return ""
    return f". To carry on: labs-pce hardware resume {record.path}"


class _Jobs:
    """Each step in a job's life. The record is saved before and after anything that costs."""

    def __init__(self, client: Client, record: Record) -> None:
        self.client, self._record = client, record

    def submit(self, job: Job) -> None:
        job.status, job.tag = UNKNOWN, uuid.uuid4().hex
        self._record.save()
        try:
            self._adopt(job, self.client.send("POST", "/jobs", json=self._payload(job)))
        except ServiceError as error:
            if not error.may_have_acted:
                job.status = PLANNED
                self._record.save()
                raise
            self.find_lost(cause=f"{error}; ")

    def _payload(self, job: Job) -> Document:
        record, machine = self._record, self._record.machine
        payload: Document = {
            "type": cost.JOB_TYPE,
            "backend": machine.target,
            "name": f"labs-pce {job.basis}",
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

    def _adopt(self, job: Job, reply: Any) -> None:
        job.id, job.status = _identifier(reply), SUBMITTED
        self._record.save()

    def find_lost(self, *, forget_missing: bool = False, cause: str = "") -> None:
        """Look for jobs that were sent, but whose id never came back."""
        for job in self._record.jobs:
            if job.status != UNKNOWN:
                continue
            if found := self._search(job):
                self._adopt(job, found)
            elif forget_missing:
                job.status = PLANNED
            else:
                raise LabsError(
                    f"{cause}it is unknown whether the {job.basis} job was accepted, and IonQ "
                    f"lists none with the tag {job.tag}, so it was not sent again"
                    f"{_way_on(self._record)} (add --resubmit if IonQ's console has no such job)"
                )

    def _search(self, job: Job) -> Document | None:
        for pause in _SEARCH_PAUSES:
            sleep(pause)
            query: Document = {"limit": 100}
            for _ in range(_SEARCH_PAGES):
                page = self.client.get("/jobs", query)
                if not isinstance(listing := _field(page, "jobs"), list):
                    raise ServiceError("IonQ's list of jobs is not in the published form")
                for listed in listing:
                    if _field(listed, "metadata", _TAG) == job.tag:
                        return dict(listed)
                query["next"] = _field(page, "next")
                if not query["next"]:
                    break
        return None

    def refresh(self) -> None:
        for job in self._record.jobs:
            if job.id is None or job.result is not None or job.status in DEAD:
                continue
            reply = self._describe(job.id)
            if reply != job.reply or reply["status"] == COMPLETED:
                if reply["status"] == COMPLETED:
                    job.result = self._result(job.id, reply)
                job.reply = reply
                job.status = reply["status"] if reply["status"] in (COMPLETED, *DEAD) else SUBMITTED
                self._record.save()

    def _describe(self, job_id: str) -> Document:
        reply = self.client.get(f"/jobs/{job_id}")
        if not isinstance(_field(reply, "status"), str):
            raise ServiceError(f"IonQ's description of job {job_id} has no status")
        return dict(reply)

    def _result(self, job_id: str, reply: Document) -> Document:
        # Replies may name a URL for the results. It is never followed.
        form = PROBABILITIES_V1
        try:
            data = self.client.get(f"/jobs/{job_id}/results/probabilities")
        except ServiceError as error:
            offered = [f for f in (form, PROBABILITIES_V2) if _field(reply, "results", f)]
            if error.status != 404 or not offered:
                raise
            form = offered[0]
            data = self.client.get(
                f"/jobs/{job_id}/artifacts/{_identifier(reply['results'][form])}"
            )
        return {"format": form, "data": data}

    def stop_if_any_died(self) -> None:
        jobs, path = self._record.jobs, self._record.path
        dead = next((job for job in jobs if job.status in DEAD), None)
        if dead is None:
            return
        message = f"job {dead.id} {'failed' if dead.status == 'failed' else 'was cancelled'}"
        if failure := _field(dead.reply, "failure"):
            code, cause = (printable(_field(failure, key)) for key in ("code", "message"))
            message += f" ({code}: {cause})"
        message += f". To send it again: labs-pce hardware resume {path} --resubmit"
        if live := sum(job.status == SUBMITTED for job in jobs):
            message += f". To stop the {live} still under way: labs-pce hardware cancel {path}"
        raise LabsError(message)

    def forget_dead(self) -> None:
        for job in self._record.jobs:
            if job.status in DEAD and job.id:
                job.earlier_ids.append(job.id)
                job.status, job.id, job.reply = PLANNED, None, None

    def cancel(self) -> dict[str, str]:
        """This writes nothing, so it works while another process waits on the same record."""
        statuses, failures = {}, []
        for job in self._record.jobs:
            try:
                found = self._search(job) if job.status == UNKNOWN else None
                if job_id := job.id or (found and _identifier(found)):
                    statuses[job_id] = self._cancel(job_id)
            except ServiceError as error:
                # The other jobs still cost money, so go on to them.
                failures.append(f"the {job.basis} job may not be cancelled: {error}")
        if failures:
            raise LabsError("; ".join(failures))
        return statuses

    def _cancel(self, job_id: str) -> str:
        status = self._describe(job_id)["status"]
        if status not in (COMPLETED, *DEAD):
            status = _field(self.client.send("PUT", f"/jobs/{job_id}/status/cancel"), "status")
        return printable(status)


def _field(reply: Any, *keys: str) -> Any:
    for key in keys:
        reply = reply.get(key) if isinstance(reply, dict) else None
    return reply


def _identifier(reply: Any) -> str:
    found = _field(reply, "id")
    if not (isinstance(found, str) and JOB_ID.fullmatch(found)):
        raise ServiceError("IonQ's reply holds no usable id")
    return found

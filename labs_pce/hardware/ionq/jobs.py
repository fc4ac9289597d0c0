"""Each step in the life of a job at IonQ."""

import uuid
from time import sleep
from typing import Any

from labs_pce.errors import LabsError
from labs_pce.formats.documents import Document
from labs_pce.hardware.ionq import cost
from labs_pce.hardware.ionq.client import Client, ServiceError, printable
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
_SEARCH_PAUSES = (0, 2, 8)  # A new job may take a moment to be listed.
_SEARCH_PAGES = 20


def way_on(record: Record) -> str:
    if record.path is None or not record.path.exists():
        return ""
    return f". To carry on: {_command('resume', record)}"


def _command(name: str, record: Record) -> str:
    path = str(record.path)
    return f"labs-pce hardware {name} " + (f'"{path}"' if " " in path else path)


class Jobs:
    """The jobs of one record, which is saved before and after anything that costs."""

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
                    f"{way_on(self._record)} (add --resubmit if IonQ's console has no such job)"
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
        jobs = self._record.jobs
        dead = next((job for job in jobs if job.status in DEAD), None)
        if dead is None:
            return
        message = f"job {dead.id} {'failed' if dead.status == 'failed' else 'was cancelled'}"
        if failure := _field(dead.reply, "failure"):
            code, cause = (printable(_field(failure, key)) for key in ("code", "message"))
            message += f" ({code}: {cause})"
        message += f". To send it again: {_command('resume', self._record)} --resubmit"
        if live := sum(job.status == SUBMITTED for job in jobs):
            message += f". To stop the {live} still under way: {_command('cancel', self._record)}"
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

"""Running a job record at IonQ: no job is sent without consent, or paid for twice."""

import contextlib
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import monotonic, sleep

from labs_pce.errors import InputError, LabsError
from labs_pce.hardware.ionq.client import Client, ServiceError, api_key, printable, service_url
from labs_pce.hardware.ionq.jobs import Jobs, resume_hint
from labs_pce.hardware.record import Job, Record
from labs_pce.limits import real_number

_FIRST_PAUSE = 1.0
_LONGEST_PAUSE = 30.0


@dataclass(frozen=True)
class Estimate:
    """IonQ's estimate for the jobs still to be sent. It does not bind IonQ."""

    backend: str
    jobs: int
    shots: int
    cost: float
    unit: str


def ask(estimate: Estimate) -> bool:
    """Ask at the terminal or in the notebook. Only the word yes is consent."""
    # input() would put its prompt on standard output, which may be JSON.
    _to_stderr(f"Type yes to submit, and pay about {estimate.cost:,.2f} {estimate.unit}:")
    try:
        return input().strip().lower() == "yes"
    except (EOFError, OSError, RuntimeError):
        return False


def _to_stderr(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class IonQ:
    """How to use IonQ's service. The key is read from IONQ_API_KEY, and from nowhere else.

    Parameters
    ----------
    url : str, optional
        The API's address; by default LABS_PCE_IONQ_URL, or else IonQ's own.
    confirm : bool or function
        Is given the estimate (`cost`, `unit`, `jobs`, `shots`, `backend`) before paid jobs, and
        must return True. By default the user is asked. True agrees in advance, and needs a cap.
    max_cost : float, optional
        A cap on the sum of all the estimates accepted, in IonQ's unit.
    wait : float
        Seconds to wait for results. The jobs go on afterwards.
    debiasing : bool
        Use IonQ's own error mitigation. It needs 500 shots, and changes the price.
    report : function
        Is given each line of progress, and each warning.

    Examples
    --------
    Making one needs a key, but sends nothing. Pass it to `measure` as `ionq`.

    >>> import os
    >>> from unittest import mock
    >>> from labs_pce import hardware
    >>> with mock.patch.dict(os.environ, IONQ_API_KEY="your-own-key"):
    ...     hardware.IonQ(max_cost=500, wait=600).max_cost
    500.0
    """

    def __init__(
        self,
        *,
        url: str | None = None,
        confirm: bool | Callable[[Estimate], bool] = ask,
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
        self.confirm = confirm
        self.debiasing = bool(debiasing)
        self.report = report
        self.agreed_cost = 0.0

    def run(self, record: Record, *, resubmit: bool = False) -> None:
        """Send what was never sent, and wait for every result.

        `resubmit` also sends again the jobs that failed, were cancelled, or cannot be found.
        """
        if record.finished:
            self.report(f"{record.path} already holds every result, so nothing was submitted")
            return
        with self._connected(record) as jobs:
            jobs.refresh()
            if jobs.failures:
                # Nothing more is paid for while the fate of a job is unknown.
                self._await(jobs, record, until=lambda: not jobs.failures)
            if resubmit:
                jobs.forget_lost()
            jobs.stop_if_any_died()
            unsent = [job for job in record.jobs if job.status == "planned"]
            if unsent and not jobs.missing:
                if not record.machine.simulated:
                    self._agree(jobs, record, unsent)
                for job in unsent:
                    jobs.submit(job)
                    self.report(f"submitted {job.id}, recorded in {record.path}")
            self._await(jobs, record, until=lambda: record.finished)

    def cancel(self, record: Record) -> dict[str, str]:
        """Cancel every job that has not ended; return the status of each job that IonQ has."""
        with self._connected(record) as jobs:
            return jobs.cancel()

    @contextlib.contextmanager
    def _connected(self, record: Record) -> Iterator[Jobs]:
        # The address in a file is never trusted with the key; it is only compared.
        if record.service != self.url:
            raise InputError(
                f"{record.path} belongs to the service at {printable(record.service)}, not "
                f"{self.url}; if you trust that address, give it with --url"
            )
        client = Client(self.url, monotonic() + self.wait, self.report)
        with client.http:
            try:
                yield Jobs(client, record)
            except ServiceError as error:
                raise LabsError(f"{error}{resume_hint(record)}") from error
            except KeyboardInterrupt:
                self.report(f"stopped here, but jobs already sent go on{resume_hint(record)}")
                raise

    def _agree(self, jobs: Jobs, record: Record, unsent: list[Job]) -> None:
        try:
            if warning := jobs.backend_warning():
                self.report(f"warning: {warning}")
            estimate = Estimate(record.backend, len(unsent), record.shots, *jobs.price(unsent))
        except LabsError as error:
            raise LabsError(f"no cost estimate, so nothing was submitted: {error}") from error
        self.report(
            f"IonQ estimates {estimate.cost:,.2f} {estimate.unit} for {estimate.jobs} "
            f"job(s) of {estimate.shots} shots on {estimate.backend}"
        )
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

    def _await(self, jobs: Jobs, record: Record, until: Callable[[], bool]) -> None:
        deadline = jobs.client.deadline = monotonic() + self.wait
        pause = _FIRST_PAUSE
        last = ""
        while True:
            jobs.refresh()
            if until():
                return
            jobs.stop_if_any_died()
            statuses = Counter(printable((j.reply or vars(j)).get("status")) for j in record.jobs)
            summary = ", ".join(f"{count} {status}" for status, count in statuses.items())
            summary = "; ".join([summary, *jobs.failures[:1]])
            if (left := deadline - monotonic()) <= 0:
                raise ServiceError(f"timed out after {self.wait:g} s; the jobs go on ({summary})")
            if summary != last:
                self.report(f"waiting for IonQ: {summary}")
            sleep(min(pause, left))
            pause = min(2 * pause, _LONGEST_PAUSE)
            last = summary

"""Running a job record at IonQ, so that no job is ever paid for twice."""

import contextlib
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from time import monotonic, sleep

from labs_pce.errors import InputError, LabsError
from labs_pce.hardware.ionq import cost
from labs_pce.hardware.ionq.client import Client, ServiceError, api_key, printable, service_url
from labs_pce.hardware.ionq.jobs import Jobs, way_on
from labs_pce.hardware.record import PLANNED, Record
from labs_pce.limits import real_number

_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0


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
    def _connected(self, record: Record) -> Iterator[Jobs]:
        # The address in a file is never trusted with the key; it is only compared.
        if record.service != self.url:
            raise InputError(
                f"{record.path} belongs to the service at {printable(record.service)}, not "
                f"{self.url}; if you trust that address, give it with --url"
            )
        with contextlib.closing(Client(self.url)) as client:
            try:
                yield Jobs(client, record)
            except ServiceError as error:
                raise LabsError(f"{error}{way_on(record)}") from error
            except KeyboardInterrupt:
                self.report(f"stopped here, but jobs already sent go on{way_on(record)}")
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

    def _await(self, jobs: Jobs, record: Record) -> None:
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

"""What a run on a QPU would cost, and the consent to pay it."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from labs_pce.errors import InputError, LabsError
from labs_pce.formats.documents import entry
from labs_pce.hardware.ionq.client import Client, printable
from labs_pce.hardware.record import Job, Record
from labs_pce.limits import real_number

JOB_TYPE = "ionq.circuit.v1"


@dataclass(frozen=True)
class Estimate:
    """IonQ's estimate for the jobs still to be sent. It does not bind IonQ."""

    backend: str
    jobs: int
    shots: int
    cost: float
    unit: str

    def __str__(self) -> str:
        return (
            f"IonQ estimates {self.cost:,.2f} {self.unit} for {self.jobs} "
            f"job{'s' * (self.jobs != 1)} of {self.shots} shots on {self.backend}"
        )


def estimate(client: Client, record: Record, jobs: Sequence[Job]) -> Estimate:
    """Check that the QPU can take the jobs, and price each by its own gates."""
    try:
        _check_available(client, record.backend, max(job.circuit.qubits for job in jobs))
        replies = [client.get("/jobs/estimate", _query(record, job)) for job in jobs]
        costs = [real_number("the cost", entry(r, "estimated_total_cost"), 0) for r in replies]
        units = {printable(entry(reply, "estimated_unit", str)) for reply in replies}
        if len(units) > 1:
            raise InputError(f"the estimates mix the units {' and '.join(sorted(units))}")
    except LabsError as error:
        raise LabsError(f"no cost estimate, so nothing was submitted: {error}") from error
    return Estimate(record.backend, len(jobs), record.shots, math.fsum(costs), units.pop())


def _check_available(client: Client, name: str, qubits: int) -> None:
    listed = client.get("/backends")
    for backend in listed if isinstance(listed, list) else ():
        if entry(backend, "backend") == name:
            if (status := entry(backend, "status")) != "available":
                raise LabsError(f"{name} is {printable(status)}")
            if qubits > (limit := entry(backend, "qubits", int)):
                raise LabsError(f"{name} has {limit} qubits, not {qubits}")
            return
    raise LabsError(f"IonQ does not list {name}")


def _query(record: Record, job: Job) -> dict[str, object]:
    return {
        "backend": record.backend,
        "type": JOB_TYPE,
        "qubits": job.circuit.qubits,
        "shots": record.shots,
        "1q_gates": job.circuit.one_qubit_gates,
        "2q_gates": job.circuit.two_qubit_gates,
        "error_mitigation": record.debiasing,
    }


def ask(estimate: Estimate) -> bool:
    """Ask at the terminal or in the notebook. Only the word yes is consent."""
    question = f"Type yes to submit, and pay about {estimate.cost:,.2f} {estimate.unit}: "
    try:
        if "ipykernel" in sys.modules:
            return input(question).strip().lower() == "yes"
        # input() would put its prompt on standard output, which may be JSON.
        print(question, end="", file=sys.stderr, flush=True)
        return input().strip().lower() == "yes"
    except (EOFError, OSError, RuntimeError):
        return False

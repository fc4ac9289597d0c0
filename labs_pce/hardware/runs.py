"""Measuring a trained model on any backend, and coming back to a run later."""

from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike
from labs_pce.formats.models import to_document
from labs_pce.hardware.backends import backend_named
from labs_pce.hardware.local import Local
from labs_pce.hardware.measurement import Measurement, check_mitigation, measurement_of
from labs_pce.hardware.native import to_native
from labs_pce.hardware.noise.mitigation import NOISE_SCALES, amplified
from labs_pce.hardware.readout import measurement_bases
from labs_pce.hardware.record import DEFAULT_FOLDER, Job, Record, load_record, locked, opened
from labs_pce.pce.model import Model

if TYPE_CHECKING:
    from labs_pce.hardware.ionq.runner import IonQ

DEFAULT_SHOTS = 4000


def measure(
    model: Model,
    angles: ArrayLike,
    *,
    backend: str = "local",
    shots: int = DEFAULT_SHOTS,
    seed: int = 0,
    mitigation: str = "none",
    record: PathLike | None = None,
    ionq: "IonQ | None" = None,
) -> Measurement:
    """Run the model in native gates, with `shots` for each basis.

    Jobs and raw results go to the file `record`. For IonQ there always is one, by default named
    after the request, so that making the same call again resumes it and pays nothing twice.
    """
    machine = backend_named(backend)
    check_mitigation(mitigation, machine)
    document = to_document(model, angles)
    jobs = planned_jobs(model, angles, NOISE_SCALES[mitigation])
    runner = runner_for(backend, ionq)
    plan = new_record(runner, backend, shots, seed, jobs)
    plan.mitigation, plan.model = mitigation, document
    if record is None and machine.remote:
        record = Path(DEFAULT_FOLDER, f"{plan.digest}.json")
    with opened(plan, record) as stored:
        runner.run(stored)
        return measurement_of(stored, mitigation)


def resume(
    record: PathLike, *, resubmit: bool = False, ionq: "IonQ | None" = None
) -> Measurement | None:
    """Carry on an interrupted run. A record of a PennyLane tape is completed, and gives None.

    With `resubmit`, jobs that failed, were cancelled or cannot be found are sent again.
    """
    load_record(record)  # Refuse a wrong path before making a lock beside it.
    with locked(record):
        stored = load_record(record)
        if not stored.finished:
            runner = runner_for(stored.backend, ionq if stored.machine.remote else None)
            if isinstance(runner, Local):
                runner.run(stored)
            else:
                runner.run(stored, resubmit=resubmit)
    return None if stored.model is None else measurement_of(stored)


def cancel(record: PathLike, *, ionq: "IonQ | None" = None) -> dict[str, str]:
    """Cancel the record's jobs that have not ended; return each job's status by its id."""
    stored = load_record(record)
    runner = runner_for(stored.backend, ionq if stored.machine.remote else None)
    if isinstance(runner, Local):
        raise InputError(f"{record} ran on {stored.backend}, so it has no jobs at IonQ")
    return runner.cancel(stored)


def analyse(record: PathLike, *, mitigation: str | None = None) -> Measurement:
    """Analyse a record's raw results again, with no key and no network."""
    return measurement_of(load_record(record), mitigation)


def planned_jobs(model: Model, angles: ArrayLike, scales: tuple[int, ...] = (1,)) -> list[Job]:
    circuits = {b: to_native(model.circuit, angles, b) for b in measurement_bases(model.paulis)}
    return [
        Job(amplified(circuit, scale), basis, scale)
        for scale in scales
        for basis, circuit in circuits.items()
    ]


def runner_for(backend: str, ionq: "IonQ | None") -> "Local | IonQ":
    if not backend_named(backend).remote:
        if ionq is not None:
            raise InputError(f"IonQ's options do not apply to the backend {backend}")
        return Local()
    from labs_pce.hardware.ionq.runner import IonQ

    return ionq or IonQ()


def new_record(
    runner: "Local | IonQ", backend: str, shots: int, seed: int, jobs: list[Job]
) -> Record:
    if isinstance(runner, Local):
        return Record(backend, shots, seed, jobs)
    return Record(backend, shots, seed, jobs, service=runner.url, debiasing=runner.debiasing)

"""Refusing settings that need more memory than there is, before the system kills the process."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import psutil

from labs_pce.errors import InputError
from labs_pce.pce.parts import space_of
from labs_pce.pce.settings import Settings

ADVICE = "use fewer qubits, layers or workers"

# Less than this is not worth asking the system about.
_TRIFLE = 2**28
_VECTORS_OF_AN_OPTIMISER = {"lbfgs": 16, "adam": 8, "momentum": 6}


def check_memory(settings: Settings, workers: int = 1) -> None:
    needed = workers * _bytes_of_a_worker(settings)
    if needed > _TRIFLE and needed > (free := _free_bytes()):
        each = f" for {workers} workers" if workers > 1 else ""
        advice = "use another optimizer" if settings.optimizer == "slsqp" else ADVICE
        raise InputError(
            f"these settings need about {needed / 1e9:,.1f} GB of memory{each}, and "
            f"{free / 1e9:,.1f} GB is free; {advice}"
        )


@contextlib.contextmanager
def naming_lack_of_memory() -> Iterator[None]:
    """For what the estimate does not foresee."""
    try:
        yield
    except MemoryError as error:
        raise InputError(f"these settings need more memory than there is; {ADVICE}") from error


def _bytes_of_a_worker(settings: Settings) -> int:
    if not settings.trains:
        return 0
    parameters = space_of(settings).parameters
    numbers = _VECTORS_OF_AN_OPTIMISER.get(str(settings.optimizer), 2) * parameters
    if settings.optimizer == "slsqp":
        numbers += 8 * parameters**2
    if settings.solver != "relaxation":
        numbers += 3 * 2 ** (settings.qubits + 1)  # The state, its adjoint, and room to read it.
    return 8 * numbers


def _free_bytes() -> float:
    """What the machine has free, or a container's limit if that is less."""
    free: float = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii")))
    return free

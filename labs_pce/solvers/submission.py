"""Describing a search to QOBLIB."""

from collections.abc import Iterable
from pathlib import Path

from labs_pce.core.files import PathLike
from labs_pce.problem.qoblib import Run, write_submission
from labs_pce.solvers.descent.space import space_of
from labs_pce.solvers.settings import Settings


def write_runs(
    folder: PathLike, settings: Settings, runs: Iterable[Run], *, exhausted: bool = False
) -> Path:
    """Write the solution file and submission CSV for runs with these settings."""
    relaxed = settings.solver in ("pce", "relaxation")
    simulated = settings.has_circuit or settings.solver == "qe-mts"
    return write_submission(
        folder,
        runs,
        workflow=settings.describe(),
        continuous_variables=space_of(settings).parameters if relaxed else 0,
        deterministic=settings.solver == "exhaustive",
        proven=exhausted and settings.solver == "exhaustive" and not settings.skew,
        remarks="The quantum circuit was simulated." if simulated else "",
    )

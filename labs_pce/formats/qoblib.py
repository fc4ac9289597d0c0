"""Solution files and submissions for QOBLIB, the Quantum Optimization Benchmarking Library."""

import datetime
import os
import platform
import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from labs_pce._package import __version__
from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, write_atomically
from labs_pce.formats.sequences.conversion import convert, run_lengths
from labs_pce.formats.tables import format_row
from labs_pce.pce.settings import Settings
from labs_pce.pce.space import space_of
from labs_pce.problem.labs import SequenceLike, as_signs, energy


class Run(NamedTuple):
    """The best sequence of one independent run, and the time that the run took."""

    sequence: SequenceLike
    seconds: float
    cpu_seconds: float | None = None


def solution_text(sequence: SequenceLike) -> str:
    """A .sol file: the energy and the runs as comments, then a bit a line."""
    runs = "".join(map(str, run_lengths(sequence)))
    comments = [f"# Energy: {energy(sequence)}", f"# Consecutive entries: {runs}"]
    return "\n".join([*comments, *convert(sequence, "bits"), ""])


def write_submission(
    folder: PathLike,
    runs: Iterable[Run],
    *,
    workflow: str,
    modeling: str = "Quartic objective in spins",
    continuous_variables: int = 0,
    deterministic: bool = False,
    proven: bool = False,
    submitter: str = "",
    remarks: str = "",
) -> Path:
    """Write `labsNNN/labsNNN_solution.sol` and `labsNNN_summary.csv` for runs at one length.

    `proven` says that these runs themselves proved the optimum. Returns the `labsNNN` folder.
    """
    runs = list(runs)
    lengths = {len(as_signs(run.sequence)) for run in runs}
    if len(lengths) != 1:
        raise InputError(f"a QOBLIB submission needs runs of one length, not of {len(lengths)}")
    (length,) = lengths
    energies = [energy(run.sequence) for run in runs]
    best = min(energies)
    problem = f"labs{length:03d}"
    summary = {
        "Problem": problem,
        "Submitter": submitter,
        "Date": datetime.date.today().isoformat(),
        "Reference": f"labs-pce {__version__}",
        "Best Objective Value": best,
        "Optimality Bound": best if proven else None,
        "Modeling Approach": modeling,
        "# Decision Variables": continuous_variables or length,
        "# Binary Variables": 0 if continuous_variables else length,
        "# Integer Variables": 0,
        "# Continuous Variables": continuous_variables,
        # The energy is computed from the sidelobes, never expanded into coefficients.
        "# Non-Zero Coefficients": None,
        "Coefficients Type": None,
        "Coefficients Range": None,
        "Workflow": workflow,
        "Algorithm Type": "Deterministic" if deterministic else "Stochastic",
        "# Runs": len(runs),
        "# Feasible Runs": len(runs),
        # QOBLIB measures success against the best of the runs, not against the record.
        "# Successful Runs": energies.count(best),
        "Success Threshold": 0,
        "Hardware Specifications": _hardware(),
        "Total Runtime": _mean([run.seconds for run in runs]),
        "CPU Runtime": _mean([run.cpu_seconds for run in runs]),
        "GPU Runtime": None,
        "QPU Runtime": None,
        "Other HW Runtime": None,
        "Remarks": remarks,
    }
    cells = ["N/A" if value in (None, "") else value for value in summary.values()]
    home = Path(folder, problem)
    solution = solution_text(runs[energies.index(best)].sequence)
    write_atomically(home / f"{problem}_solution.sol", solution)
    # QOBLIB compares the header exactly, so it gets no apostrophes and no byte-order mark.
    write_atomically(home / f"{problem}_summary.csv", ",".join(summary) + "\n" + format_row(cells))
    return home


def _mean(times: list[float | None]) -> float | None:
    known = [seconds for seconds in times if seconds is not None]
    return round(statistics.fmean(known), 6) if len(known) == len(times) else None


def _hardware() -> str:
    processor = platform.processor() or platform.machine()
    return f"{processor}, {os.cpu_count()} logical cores, {platform.system()}"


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

"""Solution files and submissions for QOBLIB, the Quantum Optimization Benchmarking Library."""

import argparse
import datetime
import os
import platform
import statistics
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from labs_pce._package import __version__
from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, user_path, write_atomically
from labs_pce.formats.sequences.checking import read_one
from labs_pce.formats.sequences.notations import convert, run_lengths
from labs_pce.formats.tables import format_row, read_table
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import SequenceLike, as_signs, energy, to_text

FEWEST_RUNS = 5  # that QOBLIB asks of a stochastic solver
_LONGEST = 100  # of QOBLIB's LABS instances
_SECONDS_FOR_LOCK = 10


class Run(NamedTuple):
    """The best sequence of one independent run, and the time that the run took."""

    sequence: SequenceLike
    seconds: float
    cpu_seconds: float | None = None
    found_after: float | None = None  # seconds until that sequence was found
    exhausted: bool = False  # whether the run searched everything


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("QOBLIB").add_argument
    add("--qoblib", metavar="FOLDER", help="write a submission, unless a better one is there")
    add("--submitter", metavar="NAMES", help="its authors, joined by commas")
    add("--affiliation", metavar="NAMES", help="their institutions, one for each author")


def check_requested(arguments: argparse.Namespace, lengths: Iterable[int]) -> None:
    """Refuse, before any search, a submission that QOBLIB has no instance for."""
    if arguments.qoblib is not None and (longest := max(lengths)) > _LONGEST:
        raise InputError(f"--qoblib takes QOBLIB's lengths, up to {_LONGEST}, not {longest}")


def write_requested(
    arguments: argparse.Namespace, settings: Settings, runs: Iterable[Run]
) -> Path | None:
    """Do what the flags ask for the runs of one length. Returns the folder, if it was written."""
    home = None
    notes = list[str]()
    if arguments.qoblib is not None:
        home, notes = write_submission(
            arguments.qoblib, settings, runs, arguments.submitter, arguments.affiliation
        )
    elif arguments.submitter or arguments.affiliation:
        notes = ["--submitter and --affiliation do nothing without --qoblib"]
    for note in notes:
        print(f"labs-pce: note: {note}", file=sys.stderr)
    return home


def write_submission(
    folder: PathLike,
    settings: Settings,
    runs: Iterable[Run],
    submitter: str | None = None,
    affiliation: str | None = None,
) -> tuple[Path | None, list[str]]:
    """Write `labsNNN/labsNNN_solution.sol` and `labsNNN_summary.csv`, unless better are there.

    Returns the `labsNNN` folder if it was written, and what the user should be told.
    """
    from filelock import SoftFileLock

    runs = list(runs)
    if {len(as_signs(run.sequence)) for run in runs} != {settings.length}:
        raise InputError(f"a QOBLIB submission needs runs of one length, here {settings.length}")
    summary = _summary(settings, runs)
    home = user_path(folder) / summary["Problem"]
    solution = home / f"{home.name}_solution.sol"
    table = home / f"{home.name}_summary.csv"
    try:
        home.mkdir(parents=True, exist_ok=True)
        # Jobs that run side by side may share a folder. This lock leaves no file behind.
        with SoftFileLock(home / ".lock", timeout=_SECONDS_FOR_LOCK):
            earlier = _earlier(solution, table)
            if reason := _why_better(earlier, summary):
                return None, [f"{home} was kept: {reason}"]
            summary["Submitter"] = submitter or earlier.get("submitter")
            summary["Affiliation"] = affiliation or earlier.get("affiliation")
            cells = ["N/A" if value in (None, "") else value for value in summary.values()]
            write_atomically(solution, solution_text(min((r.sequence for r in runs), key=energy)))
            # QOBLIB compares the header exactly, so it gets no apostrophes and no byte-order mark.
            write_atomically(table, ",".join(summary) + "\n" + format_row(cells))
    except OSError as error:
        raise InputError(f"cannot write {home}: {error.strerror or error}") from error
    return home, [f"{home}: {advice}" for advice in _advice(summary)]


def solution_text(sequence: SequenceLike) -> str:
    """A .sol file: the energy and the runs as comments, then a bit a line."""
    runs = "".join(map(str, run_lengths(to_text(sequence))))
    comments = [f"# Energy: {energy(sequence)}", f"# Consecutive entries: {runs}"]
    return "\n".join([*comments, *convert(to_text(sequence), "bits"), ""])


def _earlier(solution: Path, table: Path) -> dict[str, Any]:
    """The cells of the submission that is there, with the energy of its sequence."""
    try:
        rows = read_table(table, ["problem"]).rows if table.exists() else []
        cells: dict[str, Any] = {
            name: cell for row in rows[:1] for name, cell in row.cells.items() if cell != "N/A"
        }
        return cells | ({"energy": energy(read_one(solution))} if solution.exists() else {})
    except InputError as error:
        raise InputError(
            f"{table.parent} was kept, as it may hold a better result: {error}"
        ) from None


def _why_better(earlier: dict[str, Any], summary: dict[str, Any]) -> str | None:
    best = summary["Best Objective Value"]
    if earlier.get("energy", best) < best:
        return f"its energy, {earlier['energy']}, is better than {best}"
    # A summary of the older 27 columns cannot be submitted, so an equal result replaces it.
    if earlier.get("energy") != best or "paradigm" not in earlier:
        return None
    if summary["Optimality Bound"] is not None:
        return None
    if earlier.get("optimality_bound"):
        return "it has the same energy, and a proof that this is optimal"
    count = earlier.get("runs", "")
    if count.isdecimal() and float(count) > summary["# Runs"]:
        return f"it has the same energy, from more runs ({count})"
    return None


def _advice(summary: dict[str, Any]) -> Iterable[str]:
    if summary["Algorithm Type"] == "Stochastic" and summary["# Runs"] < FEWEST_RUNS:
        yield (
            f"too few runs: QOBLIB asks for {FEWEST_RUNS} or more of a stochastic solver, and "
            f"this has {summary['# Runs']}; use labs-pce bench --runs {FEWEST_RUNS}"
        )
    authors = summary["Submitter"]
    places = summary["Affiliation"]
    if not authors or not places:
        yield "QOBLIB needs the authors; give --submitter and --affiliation"
    elif "," in authors and authors.count(",") != places.count(","):
        yield "QOBLIB wants one affiliation for each submitter, in the same order"


def _summary(settings: Settings, runs: list[Run]) -> dict[str, Any]:
    """QOBLIB's 30 columns, in its order."""
    from labs_pce.pce.encodings import space_of

    best = min(energy(run.sequence) for run in runs)
    successful = [run for run in runs if energy(run.sequence) == best]
    relaxed = settings.solver in ("pce", "relaxation")
    continuous = space_of(settings).parameters if relaxed else 0
    simulated = settings.has_circuit or settings.solver == "qe-mts"
    deterministic = settings.solver in ("exhaustive", "legendre")
    exhausted = settings.solver == "exhaustive" and any(run.exhausted for run in runs)
    proven = exhausted and not settings.skew
    return {
        "Problem": f"labs{settings.length:03d}",
        "Submitter": None,
        "Affiliation": None,
        "Date": datetime.date.today().isoformat(),
        "Reference": f"labs-pce {__version__}",
        "Best Objective Value": best,
        "Optimality Bound": best if proven else None,
        "Modeling Approach": "Quartic objective in spins",
        "# Decision Variables": continuous or settings.length,
        "# Binary Variables": 0 if continuous else settings.length,
        "# Integer Variables": 0,
        "# Continuous Variables": continuous,
        # The energy is computed from the sidelobes, never expanded into coefficients.
        "# Non-Zero Coefficients": None,
        "Coefficients Type": None,
        "Coefficients Range": None,
        "Workflow": settings.describe(),
        "Algorithm Type": "Deterministic" if deterministic else "Stochastic",
        "Paradigm": "Quantum Simulator" if simulated else "Classical",
        "# Runs": len(runs),
        "# Feasible Runs": len(runs),
        # QOBLIB measures success against the best of the runs, not against the record.
        "# Successful Runs": len(successful),
        "Success Threshold": 0,
        "Hardware Specifications": _hardware(),
        "Total Runtime": _mean([run.seconds for run in runs]),
        "Time to Solution": _mean([run.found_after for run in successful]),
        "CPU Runtime": _mean([run.cpu_seconds for run in runs]),
        "GPU Runtime": None,
        "QPU Runtime": None,
        "Other HW Runtime": None,
        "Remarks": "The quantum circuit was simulated." if simulated else None,
    }


def _mean(times: list[float | None]) -> float | None:
    known = [seconds for seconds in times if seconds is not None]
    return round(statistics.fmean(known), 6) if len(known) == len(times) else None


def _hardware() -> str:
    processor = platform.processor() or platform.machine()
    return f"{processor}, {os.cpu_count()} logical cores, {platform.system()}"

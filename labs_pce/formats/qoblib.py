"""Solution files and submissions for QOBLIB, the Quantum Optimization Benchmarking Library."""

import argparse
import datetime
import math
import os
import platform
import re
import statistics
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from labs_pce._package import __version__
from labs_pce.errors import InputError
from labs_pce.formats.files import (
    PathLike,
    check_writable,
    read_bytes,
    unused_backup,
    user_path,
    write_atomically,
)
from labs_pce.formats.sequences.checking import read_one
from labs_pce.formats.sequences.notations import convert, run_lengths
from labs_pce.formats.tables import column_name, format_row, read_table
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import SequenceLike, as_signs, energy, to_text
from labs_pce.solvers import SOLVERS

FEWEST_RUNS = 5  # that QOBLIB asks of a stochastic solver
_LONGEST = 100  # of QOBLIB's LABS instances
_SECONDS_FOR_LOCK = 10
_SIMULATED = "The quantum circuit was simulated."
# The cells that are no measurement of the runs, each with the pattern of what we write there.
# Anything else in one of them is the user's, and passes to the next summary.
_OUR_WORDS = {
    "Submitter": "",
    "Affiliation": "",
    "Reference": r"labs-pce \S+",
    "Optimality Bound": "",
    "Modeling Approach": "Quartic objective in spins",
    "# Non-Zero Coefficients": "",
    "Coefficients Type": "",
    "Coefficients Range": "",
    "Workflow": rf"({'|'.join(SOLVERS)})(, .*| \(preset \w+\))?",
    "Hardware Specifications": r"([a-z\d_]*|\w+ Family \d.*), \w+ logical cores, \w*",
    "GPU Runtime": "",
    "QPU Runtime": "",
    "Other HW Runtime": "",
    "Remarks": re.escape(_SIMULATED),
}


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
    """Refuse, before any search, a submission that could not be written."""
    if arguments.qoblib is None:
        if arguments.submitter or arguments.affiliation:
            raise InputError("--submitter and --affiliation go with --qoblib")
        return
    for length in sorted(set(lengths), reverse=True):
        if length > _LONGEST:
            raise InputError(f"--qoblib takes QOBLIB's lengths, up to {_LONGEST}, not {length}")
        _checked_paths(arguments.qoblib, length)


def write_requested(
    arguments: argparse.Namespace, settings: Settings, runs: Iterable[Run]
) -> Path | None:
    """Do what the flags ask for the runs of one length. Returns the folder, if it was written."""
    if arguments.qoblib is None:
        return None
    home, notes = write_submission(
        arguments.qoblib, settings, runs, arguments.submitter, arguments.affiliation
    )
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
    solution, table = _checked_paths(folder, settings.length)
    home = table.parent
    try:
        home.mkdir(parents=True, exist_ok=True)
        # Jobs that run side by side may share a folder. This lock leaves no file behind.
        with SoftFileLock(home / ".lock", timeout=_SECONDS_FOR_LOCK):
            rows = _rows(table)
            earlier = rows[0] if rows else {}
            if reason := _why_better(earlier, _energy_in(solution), summary):
                return None, [f"{home} was kept: {reason}"]
            summary |= _filled_in(earlier, summary)
            summary["Submitter"] = submitter or summary["Submitter"]
            summary["Affiliation"] = affiliation or summary["Affiliation"]
            notes = list(_advice(summary))
            if _says_more(rows, summary):
                # Outside the submission, which should hold only what QOBLIB expects.
                backup = unused_backup(home.parent / table.name)
                write_atomically(backup, read_bytes(table))
                notes.append(f"the summary that was there is now {backup}")
            cells = ["N/A" if value in (None, "") else value for value in summary.values()]
            write_atomically(solution, solution_text(min((r.sequence for r in runs), key=energy)))
            # QOBLIB compares the header exactly, so it gets no apostrophes and no byte-order mark.
            write_atomically(table, ",".join(summary) + "\n" + format_row(cells))
    except OSError as error:
        raise InputError(f"cannot write {home}: {error.strerror or error}") from error
    return home, [f"{home}: {note}" for note in notes]


def solution_text(sequence: SequenceLike) -> str:
    """A .sol file: the energy and the runs as comments, then a bit a line."""
    runs = "".join(map(str, run_lengths(to_text(sequence))))
    comments = [f"# Energy: {energy(sequence)}", f"# Consecutive entries: {runs}"]
    return "\n".join([*comments, *convert(to_text(sequence), "bits"), ""])


def _checked_paths(folder: PathLike, length: int) -> tuple[Path, Path]:
    """Those of the solution and the summary, which are free or hold an earlier submission."""
    home = user_path(folder) / f"labs{length:03d}"
    solution, table = home / f"{home.name}_solution.sol", home / f"{home.name}_summary.csv"
    check_writable(
        solution, f"a solution of length {length}", lambda path: len(read_one(path)) == length
    )
    check_writable(table, "a QOBLIB summary", lambda path: bool(_rows(path)))
    return solution, table


def _rows(table: Path) -> list[dict[str, str]]:
    """The filled cells of the summary that is there."""
    if not table.exists() or not table.stat().st_size:
        return []
    return [
        {name: cell for name, cell in row.cells.items() if cell not in ("", "N/A")}
        for row in read_table(table, ["problem", "best_objective_value"]).rows
    ]


def _energy_in(solution: Path) -> float:
    return energy(read_one(solution)) if solution.exists() and solution.stat().st_size else math.inf


def _filled_in(earlier: dict[str, str], summary: dict[str, Any]) -> dict[str, str]:
    """The cells that the user wrote. A new proof replaces their bound."""
    kept = {}
    for column, ours in _OUR_WORDS.items():
        cell = earlier.get(column_name(column))
        if cell and not re.fullmatch(ours, cell):
            kept[column] = cell
    if summary["Optimality Bound"] is not None:
        kept.pop("Optimality Bound", None)
    return kept


def _says_more(rows: list[dict[str, str]], summary: dict[str, Any]) -> bool:
    """Whether the earlier summary has a row, a column or a Workflow that the new one lacks."""
    columns = set(map(column_name, summary))
    return len(rows) > 1 or any(
        row.keys() - columns or row.get("workflow") not in (None, summary["Workflow"])
        for row in rows
    )


def _why_better(earlier: dict[str, str], its_energy: float, summary: dict[str, Any]) -> str | None:
    best = summary["Best Objective Value"]
    if its_energy < best:
        return f"its energy, {its_energy}, is better than {best}"
    # A summary of the older 27 columns cannot be submitted, so an equal result replaces it.
    if its_energy != best or "paradigm" not in earlier:
        return None
    if summary["Optimality Bound"] is not None:
        return None
    if earlier.get("optimality_bound") == str(best):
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
    from labs_pce.pce.parts import space_of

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
        "Remarks": _SIMULATED if simulated else None,
    }


def _mean(times: list[float | None]) -> float | None:
    known = [seconds for seconds in times if seconds is not None]
    return round(statistics.fmean(known), 6) if len(known) == len(times) else None


def _hardware() -> str:
    processor = platform.processor() or platform.machine()
    return f"{processor}, {os.cpu_count()} logical cores, {platform.system()}"

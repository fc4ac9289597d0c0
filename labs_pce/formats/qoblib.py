"""Solution files and submissions for QOBLIB, the Quantum Optimization Benchmarking Library."""

import datetime
import os
import platform
import re
import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from labs_pce._package import __version__
from labs_pce.errors import InputError
from labs_pce.formats import files
from labs_pce.formats.sequences.checking import read_one
from labs_pce.formats.sequences.notations import convert, run_lengths
from labs_pce.formats.tables import column_name, format_row, parse_table
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import SequenceLike, energy, to_text
from labs_pce.solvers import SOLVERS

FEWEST_RUNS = 5  # that QOBLIB asks of a stochastic solver
_LONGEST = 100  # of QOBLIB's LABS instances
_SECONDS_FOR_LOCK = 10
_SIMULATED = "The quantum circuit was simulated."
# Cells that both we and the user may fill, each with the pattern of what we write there.
_OUR_WORDS = {
    "Reference": r"labs-pce \S+",
    "Modeling Approach": "Quartic objective in spins",
    "Workflow": rf"({'|'.join(SOLVERS)})(, .*| \(preset \w+\))?",
    "Hardware Specifications": r"([a-z\d_]*|\w+ Family \d.*), \w+ logical cores, \w*",
    "Remarks": re.escape(_SIMULATED),
}
_NOT_ALWAYS_MEASURED = ("Time to Solution", "CPU Runtime")


class Run(NamedTuple):
    """The best sequence of one independent run, and the time that the run took."""

    sequence: SequenceLike
    seconds: float
    cpu_seconds: float | None = None
    found_after: float | None = None  # seconds until that sequence was found
    exhausted: bool = False  # whether the run searched everything


def write_submission(
    folder: files.PathLike,
    settings: Settings,
    runs: list[Run],
    submitter: str | None = None,
    affiliation: str | None = None,
) -> tuple[Path | None, list[str]]:
    """Write `labsNNN/labsNNN_solution.sol` and `labsNNN_summary.csv`, unless better are there.

    Returns the `labsNNN` folder if it was written, and what the user should be told.
    """
    from filelock import SoftFileLock

    summary = _summary(settings, runs) | {"Submitter": submitter, "Affiliation": affiliation}
    solution, table = checked_paths(folder, settings.length)
    home = table.parent
    with files.writing(table):
        home.mkdir(parents=True, exist_ok=True)
        # Jobs that run side by side may share a folder. This lock leaves no file behind.
        with SoftFileLock(home / ".lock", timeout=_SECONDS_FOR_LOCK):
            rows = _rows(table)
            earlier = rows[0] if rows else {}
            if reason := _why_better(earlier, solution, summary):
                return None, [f"{home} was kept: {reason}"]
            for column, new in summary.items():
                if (cell := earlier.get(column_name(column))) and _is_the_users(column, cell, new):
                    summary[column] = cell
            notes = list(_advice(summary))
            if _says_more(rows, summary):
                # Outside the submission, which should hold only what QOBLIB expects.
                backup = files.unused_backup(home.parent / table.name)
                files.write_atomically(backup, files.read_bytes(table))
                notes.append(f"the summary that was there is now {backup}")
            cells = ["N/A" if value in (None, "") else value for value in summary.values()]
            best = min((run.sequence for run in runs), key=energy)
            files.write_atomically(solution, solution_text(best))
            # QOBLIB compares the header exactly, so it gets no apostrophes and no byte-order mark.
            files.write_atomically(table, ",".join(summary) + "\n" + format_row(cells))
    return home, [f"{home}: {note}" for note in notes]


def solution_text(sequence: SequenceLike) -> str:
    """A .sol file: the energy and the runs as comments, then a bit a line."""
    runs = "".join(map(str, run_lengths(to_text(sequence))))
    comments = [f"# Energy: {energy(sequence)}", f"# Consecutive entries: {runs}"]
    return "\n".join([*comments, *convert(to_text(sequence), "bits"), ""])


def checked_paths(folder: files.PathLike, length: int) -> tuple[Path, Path]:
    """Those of the solution and the summary, which are free or hold an earlier submission."""
    if length > _LONGEST:
        raise InputError(f"--qoblib takes QOBLIB's lengths, up to {_LONGEST}, not {length}")
    home = files.user_path(folder) / f"labs{length:03d}"
    solution, table = home / f"{home.name}_solution.sol", home / f"{home.name}_summary.csv"
    files.check_writable(
        solution, f"a solution of length {length}", lambda path: len(read_one(path)) == length
    )
    files.check_writable(table, "a QOBLIB summary", lambda path: bool(_rows(path)))
    return solution, table


def _rows(table: Path) -> list[dict[str, str]]:
    """The filled cells of the summary that is there."""
    if not table.exists() or not table.stat().st_size:
        return []
    return [
        {name: cell for name, cell in row.cells.items() if cell not in ("", "N/A")}
        for row in parse_table(files.read_text(table), ["problem", "best_objective_value"]).rows
    ]


def _is_the_users(column: str, cell: str, new: object) -> bool:
    """Whether they wrote the earlier `cell`: it is not in our words, or we leave it empty."""
    if column in _OUR_WORDS:
        return not re.fullmatch(_OUR_WORDS[column], cell)
    return new in (None, "") and column not in _NOT_ALWAYS_MEASURED


def _says_more(rows: list[dict[str, str]], summary: dict[str, Any]) -> bool:
    """Whether the earlier summary has a row, a column or a Workflow that the new one lacks."""
    columns = set(map(column_name, summary))
    return len(rows) > 1 or any(
        row.keys() - columns or row.get("workflow") not in (None, summary["Workflow"])
        for row in rows
    )


def _why_better(earlier: dict[str, str], solution: Path, summary: dict[str, Any]) -> str | None:
    """Why the submission that is there should stay, if it should."""
    if not solution.exists() or not solution.stat().st_size:
        return None
    its_energy, best = energy(read_one(solution)), summary["Best Objective Value"]
    if its_energy < best:
        return f"its energy, {its_energy}, is better than {best}"
    if its_energy > best or summary["Optimality Bound"] is not None:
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
    cpu = platform.processor() or platform.machine()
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
        "Hardware Specifications": f"{cpu}, {os.cpu_count()} logical cores, {platform.system()}",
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

"""The studies that ship with the package, or those in a folder that `reproduce` has filled."""

import functools
from pathlib import Path

import pandas as pd

from labs_pce._package import bundled
from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, user_path
from labs_pce.formats.store import Cells, Layout
from labs_pce.limits import one_of
from labs_pce.paper import large, protocol
from labs_pce.paper.published import PAPER_SIZES, qaoa_probabilities
from labs_pce.studies.fit import frames
from labs_pce.studies.fit.fits import Difference, difference
from labs_pce.studies.run import tuning
from labs_pce.studies.run.rows import Lengths

Folder = PathLike | None
"""None stands for the shipped studies."""

STUDIES = tuple(dict.fromkeys(protocol.study_file(part).stem for part in protocol.TIMINGS))
LABELS = {
    "pce": "PCE",
    "tabu": "tabu",
    "pce-memetic": "PCE + memetic",
    "memetic": "memetic",
    "qe-mts": "QE-MTS",
    "relaxation": "relaxation",
    "statevector": "bare state vector",
    "tuned": "PCE, tuned",
    "relaxation-tuned": "relaxation, tuned",
    "mostly-commuting": "PCE, mostly commuting",
    "commuting": "PCE, commuting",
    "slsqp": "PCE, SLSQP",
    "legendre": "Legendre",
    "qaoa": "QAOA",
    "qaoa-qmf": "QAOA + minimum finding",
}


def stored_runs(study: str) -> pd.DataFrame:
    """Load the runs of a study that ships with the package.

    Parameters
    ----------
    study : str
        Such as ``"pce"`` or ``"tabu"``. A wrong name raises an error that lists the right ones.

    Returns
    -------
    DataFrame
        A row for each run, with the columns of `bench`. The study ``"large-n"`` has its own,
        among them `solver`, `length`, `budget`, `cpu_seconds` and `merit_factor`.

    Examples
    --------
    >>> from labs_pce.workbook import stored_runs
    >>> int(stored_runs("tabu")["length"].max())
    45
    """
    one_of("study", study, (*STUDIES, protocol.LARGE))
    return large_n() if study == protocol.LARGE else runs(study)


def stored_difference(
    first: str, second: str, *, lengths: Lengths = PAPER_SIZES, unit: str = "evaluations"
) -> Difference | None:
    """Compare the bases and the costs of two studies that ship with the package.

    Parameters
    ----------
    first, second : str
        Names that `stored_runs` takes.
    lengths : int, str or iterable of int
        The lengths to compare on; by default the paper's.
    unit : {"evaluations", "iterations", "seconds", "cpu_seconds"}
        The cost to compare.

    Returns
    -------
    Difference or None
        As `compare` gives it, or None if the studies share fewer than two lengths.

    Examples
    --------
    >>> from labs_pce.workbook import stored_difference
    >>> stored_difference("pce", "tabu").cost_ratio < 1
    True
    """
    return difference(runs(first, lengths=lengths), runs(second), unit=unit)


def runs(study: str, folder: Folder = None, lengths: Lengths | None = None) -> pd.DataFrame:
    """A row for each run of the named study; none if it has not been run."""
    path = _root(folder) / protocol.study_file(one_of("study", study, STUDIES))
    if not path.exists():
        return frames.to_frame([])
    status = path.stat()
    return frames.select(_load(path, status.st_mtime_ns, status.st_size), lengths).copy()


def large_n(folder: Folder = None) -> pd.DataFrame:
    """A row for each run of the study of long sequences."""
    frame = large.to_frame(_rows(large.LAYOUT, folder, protocol.LARGE_FILE))
    for _, own in frame.groupby("solver"):
        _refuse_a_mixture(own, _root(folder) / protocol.LARGE_FILE)
    return frame


def sweeps(folder: Folder = None) -> pd.DataFrame:
    """The tuning sweeps, as `sweep` returns them."""
    return tuning.to_frame(_rows(tuning.SWEEPS, folder, protocol.SWEEPS_FILE))


def qaoa(folder: Folder = None) -> pd.DataFrame:
    """By length: QAOA's chance that a shot is optimal, `simulated` here and as `published`."""
    ours = {row["length"]: row["p_opt"] for row in _rows(protocol.QAOA, folder, protocol.QAOA_FILE)}
    columns = {"simulated": ours, "published": qaoa_probabilities()}
    table = pd.DataFrame({name: pd.Series(p, dtype=float) for name, p in columns.items()})
    return table.sort_index().rename_axis("length").reset_index()


def _root(folder: Folder) -> Path:
    return bundled("data") if folder is None else user_path(folder).resolve()


def _rows(layout: Layout, folder: Folder, file: Path) -> list[Cells]:
    path = _root(folder) / file
    return layout.read(path) if path.exists() else []


@functools.lru_cache(maxsize=4 * len(STUDIES))
def _load(path: Path, *stamp: int) -> pd.DataFrame:
    """The stamp is here for the cache, so that a changed file is read again."""
    frame = frames.read_runs(path)[0]
    _refuse_a_mixture(frame, path)
    return frame


def _refuse_a_mixture(frame: pd.DataFrame, path: Path) -> None:
    if len(settings := frame["settings"].unique()) > 1:
        raise InputError(
            f"{path} should hold one study, but has runs with unlike settings: "
            f"{' and '.join(settings)}; remove those that no longer apply"
        )

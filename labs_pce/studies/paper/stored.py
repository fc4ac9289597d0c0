"""The studies that ship with the package, or those in a folder that `reproduce` has filled."""

import functools
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from labs_pce._package import bundled
from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike
from labs_pce.limits import one_of
from labs_pce.studies.fit import frames
from labs_pce.studies.paper import rivals
from labs_pce.studies.paper.protocol import QAOA_FILE, SWEEPS_FILE, TIMINGS, study_file
from labs_pce.studies.run import tuning

Folder = PathLike | None
"""None stands for the shipped studies."""

STUDIES = tuple(dict.fromkeys(timing.study for timing in TIMINGS.values()))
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
    "qaoa": "QAOA",
    "qaoa-qmf": "QAOA + minimum finding",
}


def available(folder: Folder = None) -> list[str]:
    """The names of the studies that have runs."""
    return [study for study in STUDIES if not runs(study, folder).empty]


def runs(study: str, folder: Folder = None) -> pd.DataFrame:
    """A row for each run of the named study; none if it has not been run."""
    path = _root(folder) / study_file(one_of("study", study, STUDIES))
    return _load(path, _stamp(path)).copy()


def sweeps(folder: Folder = None) -> pd.DataFrame:
    """The tuning sweeps, as `tuning.sweep` returns them."""
    return tuning.load_sweeps(_root(folder) / SWEEPS_FILE)


def qaoa(folder: Folder = None) -> pd.DataFrame:
    """QAOA's probabilities, simulated and published, as `rivals.qaoa_table` describes them."""
    return rivals.qaoa_table(_root(folder) / QAOA_FILE)


def remembered(table: Callable[[Folder], pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    """Keep a table made from a folder's studies until one of their files changes."""
    cached = functools.lru_cache(maxsize=4)(lambda root, stamps: table(root))

    @functools.wraps(table)
    def recall(folder: Folder = None) -> pd.DataFrame:
        root = _root(folder)
        return cached(root, tuple(_stamp(root / study_file(study)) for study in STUDIES)).copy()

    return recall


def _root(folder: Folder) -> Path:
    return bundled("data") if folder is None else Path(folder).resolve()


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None


@functools.lru_cache(maxsize=4 * len(STUDIES))
def _load(path: Path, stamp: tuple[int, int] | None) -> pd.DataFrame:
    frame = frames.load(path if stamp else [])
    if len(settings := frame["settings"].unique()) > 1:
        raise InputError(
            f"{path} should hold one study, but has runs with unlike settings: "
            f"{' and '.join(settings)}; remove those that no longer apply"
        )
    return frame

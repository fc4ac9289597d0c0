"""Sweeps of one setting over many starts, and the Kolmogorov-Smirnov rule that picks a value."""

import contextlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from filelock import FileLock
from numpy.typing import NDArray
from tqdm import tqdm

from labs_pce import limits
from labs_pce._package import __version__
from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, write_atomically
from labs_pce.formats.tables import Row, format_row, read_table
from labs_pce.pce.settings import Settings
from labs_pce.problem.records import best_known
from labs_pce.studies.run.lengths import Lengths, parse_lengths
from labs_pce.studies.run.plan import derive_seed, describe

FORMAT = 1
SETTINGS = ("depth", "alpha", "beta")
TWO_BODY = "paulis=k-body"
SIGNIFICANCE = 0.05
MAX_STARTS = 10_000_000


class Point(NamedTuple):
    """One value of a setting at one length. `settings` are the others, as in a study."""

    setting: str
    value: float
    length: int
    qubits: int
    settings: str
    starts: int
    seed: int


_COLUMNS = (*Point._fields, "energies", "version", "format")
_CURVE = ["setting", "settings", "qubits", "length"]
# A histogram such as "26x3 34x10", and the version that measured it.
_Measured = dict[Point, tuple[str, str]]


def sweep(
    setting: str,
    values: Iterable[float],
    *,
    lengths: Lengths,
    starts: int = 1000,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Descend from `starts` random starts for each value and length; return a row for each.

    `ratios` holds each start's best merit factor over the best known, and `mean` their mean.
    With `out`, points are stored as they end and a rerun does only those that are missing.
    """
    from labs_pce.search.descent import best_energies

    limits.one_of("setting", setting, SETTINGS)
    starts = limits.whole_number("starts", starts, 2, MAX_STARTS)
    seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
    if setting in settings:
        raise InputError(f"{setting} is being swept, so it cannot also be fixed")
    points: dict[Point, Settings] = {}
    values = list(values)
    for length in parse_lengths(lengths):
        _best_energy(length)
        fixed = Settings.of(length, **settings)
        if fixed.solver != "pce":
            raise InputError(f"a sweep tunes the pce solver, not {fixed.solver}")
        others = describe(fixed, settings.get("preset", "default"), settings)
        for value in values:
            varied = fixed.replace(**{setting: value})
            # A seed for each point, since the test needs independent samples.
            own_seed = derive_seed(seed, length, setting, float(value))
            point = Point(setting, float(value), length, fixed.qubits, others, starts, own_seed)
            points[point] = varied

    measured = {} if out is None else _read(out)
    missing = [point for point in points if point not in measured]
    for point in tqdm(missing, setting, unit="point", disable=not (progress and missing)):
        energies = best_energies(points[point], point.seed, starts, workers)
        pairs = zip(*np.unique(energies, return_counts=True), strict=True)
        measured[point] = " ".join(f"{energy}x{count}" for energy, count in pairs), __version__
        if out is not None:
            _add(out, point, measured[point])
    return _to_frame({point: measured[point] for point in points})


def load_sweeps(path: PathLike) -> pd.DataFrame:
    """Every point in a file that `sweep` wrote, as `sweep` returns them."""
    return _to_frame(_read(path))


def best_values(sweeps: pd.DataFrame) -> pd.DataFrame:
    """For each curve, the smallest value that no larger one beats by the one-sided KS test.

    The test is at 5%, shared among the larger values. `settled` is false where the largest value
    won, so that the gains may go on beyond the sweep.
    """
    rows = []
    for curve, points in sweeps.sort_values("value").groupby(_CURVE):
        best = first_unbeaten(list(points["ratios"]))
        rows.append((*curve, points["value"].iloc[best], best < len(points) - 1))
    return pd.DataFrame(rows, columns=[*_CURVE, "best", "settled"])


def two_body_depths(sweeps: pd.DataFrame) -> pd.DataFrame:
    """The `best_values` of the depth sweeps with the two-body set."""
    return best_values(sweeps[sweeps["setting"].eq("depth") & sweeps["settings"].eq(TWO_BODY)])


def first_unbeaten(samples: list[NDArray[np.float64]]) -> int:
    from scipy.stats import ks_2samp

    def is_beaten(index: int) -> bool:
        later = samples[index + 1 :]
        # "greater" is about the first's distribution function, so its values are the smaller.
        tests = (ks_2samp(samples[index], other, "greater", "asymp") for other in later)
        return any(test.pvalue < SIGNIFICANCE / len(later) for test in tests)

    return next(index for index in range(len(samples)) if not is_beaten(index))


def _best_energy(length: int) -> int:
    if (record := best_known(length)) is None:
        raise InputError(f"no best energy is known for length {length}, so there is no ratio")
    return record.energy


def _to_frame(measured: _Measured) -> pd.DataFrame:
    frame = pd.DataFrame(list(measured), columns=list(Point._fields))
    ratios = [_best_energy(p.length) / _energies(text) for p, (text, _) in measured.items()]
    return frame.assign(
        ratios=pd.Series(ratios, dtype=object),
        mean=[sample.mean() for sample in ratios],
        error=[sample.std(ddof=1) / np.sqrt(len(sample)) for sample in ratios],
    )


def _energies(histogram: str) -> NDArray[np.int64]:
    energies, counts = np.array([pair.split("x") for pair in histogram.split()], np.int64).T
    return np.repeat(energies, counts)


def _read(path: PathLike) -> _Measured:
    rows = read_table(path, _COLUMNS).rows if Path(path).exists() else []
    return {_point(row): (row.text("energies"), row.text("version")) for row in rows}


def _point(row: Row) -> Point:
    if (version := row.integer("format")) > FORMAT:
        raise row.error(
            f"this row has sweep format {version}, and this labs-pce reads up to {FORMAT}; "
            "upgrade labs-pce"
        )
    point = Point(
        row.text("setting"),
        row.number("value"),
        row.integer("length"),
        row.integer("qubits"),
        row.text("settings"),
        row.integer("starts"),
        row.integer("seed", exact=True),
    )
    with contextlib.suppress(ValueError, OverflowError, MemoryError):
        energies = _energies(row.text("energies"))
        if len(energies) == point.starts > 1 and energies.min() > 0:
            return point
    raise row.error(f"energies must count {point.starts} starts, in pairs such as 26x3")


def _add(path: PathLike, point: Point, cells: tuple[str, str]) -> None:
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{Path(path).resolve()}.lock"):
            measured = _read(path) | {point: cells}
            rows = [(*each, *rest, FORMAT) for each, rest in measured.items()]
            write_atomically(path, "".join(map(format_row, [_COLUMNS, *rows])))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error

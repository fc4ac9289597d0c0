"""Descents from random starts: one in full, many, and sweeps of a setting to choose its value."""

import contextlib
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tqdm import tqdm

from labs_pce import limits
from labs_pce._package import __version__
from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike
from labs_pce.formats.store import Cells, Layout, Store
from labs_pce.formats.tables import Row
from labs_pce.pce.settings import OPTIONS, Settings, SolverKeywords, takes_settings
from labs_pce.problem.labs import golay_bound
from labs_pce.problem.records import best_known
from labs_pce.search import loop
from labs_pce.search.trainer import Trainer
from labs_pce.studies.run.plan import derive_seed, describe
from labs_pce.studies.run.rows import Lengths, parse_lengths

# Every numeric setting of a descent, but for those that decide the qubits and so the curve.
SETTINGS = tuple(
    name
    for name, option in OPTIONS.items()
    if option.kind in (int, float) and name not in ("length", "qubits", "k")
)
TWO_BODY = "paulis=k-body"
SIGNIFICANCE = 0.05
MAX_STARTS = 10_000_000


def _histogram(row: Row, column: str) -> str:
    """Such as "26x3 34x10": three starts reached 26, and ten 34."""
    starts = row.integer("starts")
    with contextlib.suppress(ValueError, OverflowError, MemoryError):
        energies = _energies(row.text(column))
        if len(energies) == starts > 1 and energies.min() > 0:
            return row.text(column)
    raise row.error(f"energies must count {starts} starts, in pairs such as 26x3")


# One value of a setting at one length. `settings` are the others, as in a study.
_POINT = {
    "setting": str,
    "value": float,
    "length": int,
    "qubits": int,
    "settings": str,
    "starts": int,
    "seed": int,
}
SWEEPS = Layout(
    "sweeps", {**_POINT, "energies": _histogram, "version": str, "format": int}, tuple(_POINT)
)
_CURVE = ["setting", "settings", "qubits", "length"]


@takes_settings
def descend(length: int, *, seed: int = 0, **settings: Unpack[SolverKeywords]) -> pd.DataFrame:
    """Make one descent from random angles, and record every step of it.

    Parameters
    ----------
    length : int
        The number of signs, N.
    seed : int
        Chooses the start.
    **settings

    Returns
    -------
    DataFrame
        A row for each `evaluation`, with its `loss`, `energy` and `correlators`. Any kicks and
        slides belong to the descent, here and in `best_energies`.

    Examples
    --------
    >>> from labs_pce.workbook import descend
    >>> losses = descend(13)["loss"]
    >>> bool(losses.iloc[-1] < losses.iloc[0])
    True
    """
    steps = Trainer(_descending(length, settings), _seed(seed)).restart(0)
    rows = [
        (evaluation, step.loss, step.energy, step.correlators)
        for evaluation, step in enumerate(steps, 1)
    ]
    return pd.DataFrame(rows, columns=["evaluation", "loss", "energy", "correlators"])


@takes_settings
def best_energies(
    length: int, *, starts: int = 1000, seed: int = 0, **settings: Unpack[SolverKeywords]
) -> NDArray[np.int64]:
    """Make many descents from random angles, and give the lowest energy that each sees.

    Parameters
    ----------
    length : int
        The number of signs, N.
    starts : int
        The number of descents.
    seed : int
        Chooses the starts.
    **settings

    Examples
    --------
    >>> from labs_pce.workbook import best_energies
    >>> int(best_energies(7, starts=50).min())
    3
    """
    starts = limits.whole_number("starts", starts, 1, MAX_STARTS)
    return loop.best_energies(_descending(length, settings), _seed(seed), starts).astype(np.int64)


@takes_settings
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
    **settings: Unpack[SolverKeywords],
) -> pd.DataFrame:
    """Measure how the quality of a LABS descent depends on one setting.

    Parameters
    ----------
    setting : str
        A numeric setting, such as ``"depth"``, ``"alpha"``, ``"beta"`` or ``"steps"``.
    values : iterable of float
        The values to try.
    lengths : int, str or iterable of int
        As for `bench`.
    starts : int
        Descents from random angles, at each value and length.
    seed : int
        Each point's seed is derived from it.
    out : path, optional
        A CSV file that keeps the points. A rerun does only those that it lacks.
    workers : int
        Threads. No result depends on them.
    progress : bool
        Show a progress bar.
    **settings

    Returns
    -------
    DataFrame
        A row for each value and length. `ratios` holds each start's best merit factor over the
        `reference`: the best known, or Golay's bound at a length with no record. `mean` is their
        mean, `error` its standard error, and `merit_factor` the mean merit factor itself.

    Examples
    --------
    >>> import labs_pce
    >>> points = labs_pce.sweep("depth", [1, 8], lengths=16, starts=100)
    >>> points["mean"].is_monotonic_increasing
    True
    """
    limits.one_of("setting", setting, SETTINGS)
    starts = limits.whole_number("starts", starts, 2, MAX_STARTS)
    workers = limits.whole_number("workers", workers, 1, limits.MAX_WORKERS)
    if settings.get(setting) is not None:
        raise InputError(f"{setting} is being swept, so it cannot also be fixed")
    if isinstance(values, str) or not isinstance(values, Iterable) or not (values := list(values)):
        raise InputError(f"values must be a list of the numbers to try for {setting}")
    planned: dict[tuple[Any, ...], tuple[Cells, Settings]] = {}
    for length in parse_lengths(lengths):
        for value in values:
            limits.real_number(f"each value of {setting}", value, -np.inf)
            varied = _descending(length, {**settings, setting: value})
            others = describe(varied, swept=setting)
            if varied.solver != "pce":
                others = f"solver={varied.solver} {others}".removesuffix(" default")
            # A seed for each point, since the test needs independent samples.
            own_seed = derive_seed(_seed(seed), length, setting, float(value))
            key = setting, float(value), length, varied.qubits, others, starts, own_seed
            planned[key] = dict(zip(_POINT, key, strict=True)), varied

    store = None if out is None else Store(out, SWEEPS)
    rows = []
    for point, varied in tqdm(planned.values(), setting, unit="point", disable=not progress):
        row = store.find(point) if store else None
        if row is None:
            energies = loop.best_energies(varied, point["seed"], starts, workers)
            pairs = zip(*np.unique(energies, return_counts=True), strict=True)
            histogram = " ".join(f"{energy:.0f}x{count}" for energy, count in pairs)
            row = point | {"energies": histogram, "version": __version__}
            if store:
                store.add(row)
        rows.append(row)
    return to_frame(rows)


def best_values(sweeps: pd.DataFrame) -> pd.DataFrame:
    """Choose, for each curve of a sweep, the smallest value that no larger one beats.

    The test is the one-sided Kolmogorov-Smirnov test, at 5% shared among the larger values.

    Parameters
    ----------
    sweeps : DataFrame
        What `sweep` returned.

    Returns
    -------
    DataFrame
        A row for each curve, with its `best` value. `settled` is false where the largest value
        won, so that the gains may go on beyond the sweep.

    Examples
    --------
    >>> import labs_pce
    >>> points = labs_pce.sweep("depth", [1, 8], lengths=16, starts=100)
    >>> labs_pce.best_values(points)["best"].tolist()
    [8.0]
    """
    if not isinstance(sweeps, pd.DataFrame) or not {*_CURVE, "value", "ratios"} <= set(sweeps):
        raise InputError("best_values takes the table that sweep returns")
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


def to_frame(rows: list[Cells]) -> pd.DataFrame:
    """Rows of a sweeps file, as `sweep` returns them."""
    found = []
    for row in rows:
        length, record = row["length"], best_known(row["length"])
        factors = length**2 / (2 * _energies(row["energies"]))
        ratios = factors / golay_bound(length)
        if record:
            ratios = record.energy / _energies(row["energies"])
        error = ratios.std(ddof=1) / np.sqrt(len(ratios))
        reference = "best known" if record else "Golay's bound"
        found.append((*SWEEPS.key_of(row), ratios, ratios.mean(), error, reference, factors.mean()))
    return pd.DataFrame(
        found, columns=[*_POINT, "ratios", "mean", "error", "reference", "merit_factor"]
    )


def _energies(histogram: str) -> NDArray[np.int64]:
    energies, counts = np.array([pair.split("x") for pair in histogram.split()], np.int64).T
    return np.repeat(energies, counts)


def _descending(length: int, given: Any) -> Settings:
    if hasattr(length, "energy"):
        raise InputError("this is for LABS alone: give a length, not a problem")
    settings = Settings.asked(length, **given)
    if settings.solver not in ("pce", "relaxation"):
        raise InputError(
            f"descents are made by the pce solver and by relaxation, not by {settings.solver}"
        )
    return settings


def _seed(seed: int) -> int:
    return limits.whole_number("seed", seed, 0, limits.MAX_SEED)

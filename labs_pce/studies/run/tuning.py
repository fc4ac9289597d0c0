"""Sweeps of one setting over many descents, to choose its value."""

import contextlib
import functools
import itertools
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd
from tqdm import tqdm

from labs_pce import limits
from labs_pce._package import __version__
from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike
from labs_pce.formats.migrations.studies import lift_sweeps
from labs_pce.formats.store import Cells, Layout, Store
from labs_pce.formats.tables import Row
from labs_pce.pce.options import OPTIONS, SolverKeywords, name_of, takes_settings
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem, Floats
from labs_pce.problem.captions import captions_of
from labs_pce.problem.labs import golay_bound
from labs_pce.problem.records import best_known
from labs_pce.search import loop
from labs_pce.studies.run.families import Family, Instance, Maker, UsersTarget, family_of
from labs_pce.studies.run.naming import Marks, describe, users_code
from labs_pce.studies.run.plan import derive_seed
from labs_pce.studies.run.resume import Job, complete
from labs_pce.studies.run.rows import (
    LABEL_AND_INSTANCE,
    Lengths,
    checked_label,
    is_relabelled,
    parse_lengths,
    plain,
    real,
    relabel,
    whole,
)
from labs_pce.studies.significance import beats

_NUMERIC = tuple(
    n for n, option in OPTIONS.items() if option.kind in (int, float) and n != "length"
)
_UNORDERED = ("paulis", "optimizer")
_DECIDING_QUBITS = ("paulis", "k", "qubits")
SETTINGS = (*_NUMERIC, *_UNORDERED)
TWO_BODY = "paulis=k-body"
MAX_STARTS = 10_000_000
_RANDOM_ANSWERS = 256


def _histogram(row: Row, column: str) -> str:
    """Such as "26x3 34x10": three starts reached 26, and ten 34."""
    starts = whole(row, "starts")
    with contextlib.suppress(ValueError, OverflowError):
        energies, counts = _pairs(row.text(column))
        # Without a target and a baseline it is LABS, which is scored by a ratio of energies.
        has_scale = row.get("target") and row.get("baseline")
        is_possible = np.isfinite(energies).all() and (has_scale or energies.min() >= 1)
        if is_possible and min(counts) > 0 and 1 < sum(counts) == starts <= MAX_STARTS:
            return row.text(column)
    raise row.error(f"energies must count {starts} starts, in pairs such as 26x3")


def _value(row: Row, column: str) -> float | str:
    return row.text(column) if row.get("setting") in _UNORDERED else row.number(column)


def _length(row: Row, column: str) -> int:
    if not limits.MIN_SEARCH_LENGTH <= (length := whole(row, column)) <= limits.MAX_SEARCH_LENGTH:
        raise row.error(f"no search has the length {length}")
    return length


# One value of a setting at one length. `settings` are the others, as in a study.
_POINT: dict[str, Any] = {
    "setting": str,
    "value": _value,
    "length": _length,
    "qubits": whole,
    "settings": str,
    "starts": whole,
    "seed": whole,
}
_OPTIONAL = {**LABEL_AND_INSTANCE, "target": real, "baseline": real}
SWEEPS = Layout(
    "sweeps",
    {**_POINT, "energies": _histogram, "version": str, **_OPTIONAL, "format": int},
    tuple(_POINT),
    version=3,
    optional=_OPTIONAL,
    supersedes=is_relabelled,
    lift=lift_sweeps,
)
_Point = tuple[Cells, Settings, Instance | None]
_CURVE = ["setting", "settings", "qubits", "length"]


@takes_settings
def sweep(
    setting: str,
    values: Iterable[Any],
    *,
    lengths: Lengths,
    problem: Maker | None = None,
    target: UsersTarget | None = None,
    rival_evaluations: int | None = None,
    label: str | None = None,
    starts: int = 1000,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Unpack[SolverKeywords],
) -> pd.DataFrame:
    """Measure how the quality of a descent depends on one setting.

    Parameters
    ----------
    setting : str
        ``"paulis"``, ``"optimizer"``, or a number such as ``"depth"``, ``"k"`` or ``"shots"``.
    values : iterable
        The values to try, each as `solve` takes it.
    lengths : int, str or iterable of int
        As for `bench`.
    problem, target, rival_evaluations, label : optional
        As for `bench`. All values meet one instance at each length, which `seed` chooses.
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
        With `problem`, a ratio is 0 at the mean energy of random signs and 1 at the `target`, and
        the problem's own figure, such as `cut` or `energy`, takes the place of the merit factor.
        A setting that follows from the value, as `alpha` does from `k`, has a column too.

    Examples
    --------
    >>> import labs_pce
    >>> points = labs_pce.sweep("depth", [1, 8], lengths=16, starts=100)
    >>> points["mean"].is_monotonic_increasing
    True
    """
    limits.one_of("setting", setting, SETTINGS)
    starts = limits.whole_number("starts", starts, 2, MAX_STARTS)
    seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
    workers = limits.whole_number("workers", workers, 1, limits.MAX_WORKERS)
    if settings.get(setting) is not None:
        raise InputError(f"{setting} is being swept, so it cannot also be fixed")
    values = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not values or any(value is None for value in values):
        raise InputError(f"values must be a list of the values to try for {setting}")
    family, label = family_of(problem, target, rival_evaluations), checked_label(label)
    with contextlib.ExitStack() as stack:
        given, marks = stack.enter_context(users_code(settings, problem=problem, target=target))
        marked = [
            (v, stack.enter_context(users_code({setting: v}))[1].get(setting)) for v in values
        ]
        planned = _points(setting, marked, lengths, starts, seed, given, marks, family)
        jobs = [
            Job(point, functools.partial(_measure, varied, instance, label, workers))
            for point, varied, instance in planned
        ]
        if out is None:
            shown = tqdm(jobs, setting, disable=not progress)
            rows = [job.id | row for job in shown for row in job.work(**job.id)]
        else:
            store = Store(out, SWEEPS)
            for point, _, instance in planned:
                if instance:
                    instance.check_against(store.find(point))
                if label:
                    relabel(store, label, {"setting": setting, "settings": point["settings"]})
            complete(jobs, store, setting, progress)
            rows = [row for job in jobs if (row := store.find(job.id))]
    frame = to_frame(rows).assign(**_following(setting, [varied for _, varied, _ in planned]))
    if family:
        problems = [varied.problem for _, varied, _ in planned]
        figures = [
            np.mean(captions_of(each).figure(_energies(row["energies"])))
            for each, row in zip(problems, rows, strict=True)
        ]
        frame[captions_of(problems[0]).figure_name.replace(" ", "_")] = figures
    return frame


def _following(setting: str, points: list[Settings]) -> dict[str, list[Any]]:
    """The numbers that change with the swept value, though nobody gave them."""
    table = pd.DataFrame([each.in_effect() for each in points])
    varies = table.filter(_NUMERIC).groupby(table["length"]).nunique(dropna=False).max() > 1
    varies["alpha"] |= setting in _DECIDING_QUBITS
    return {name: list(table[name]) for name in varies.index[varies] if name != setting}


def _points(
    setting: str,
    marked: list[tuple[Any, str | None]],
    lengths: Lengths,
    starts: int,
    seed: int,
    given: dict[str, Any],
    marks: Marks,
    family: Family | None,
) -> list[_Point]:
    """`marked` holds each value, with its fingerprint if it is code."""
    values, fingerprints = zip(*marked, strict=True)
    choices = [{setting: value} for value in values]
    if setting == "paulis" and "k-body" in map(str, values):
        choices = [
            each if str(each[setting]) == "k-body" else each | {"k": None} for each in choices
        ]
    cases: list[tuple[Settings, Instance | None]] = []
    for length in reversed(parse_lengths(lengths)):
        # Not one that `bench` meets, so a study is never tuned on its own instances.
        seeds = [derive_seed(seed, length, "sweep")]
        instance = family.instances(length, seeds)[0] if family else None
        problem = instance.problem if instance else length
        if setting in ("k", "qubits", "optimizer"):  # Each value might choose another preset.
            given = given | {"preset": descent_settings(problem, given | choices[0]).method}
        here = [descent_settings(problem, given | choice) for choice in choices]
        given = given | {"preset": here[0].method}  # The longest length chooses for all.
        cases[:0] = [(varied, instance) for varied in here]
    points = {}
    for (varied, instance), mark in zip(cases, itertools.cycle(fingerprints)):
        # `k` is for one set alone, but names the whole curve.
        with_k = (each for each, _ in cases if setting == "paulis" and "k" in each.given)
        others = describe(next(with_k, varied), marks, family, setting)
        if varied.solver != "pce":
            others = f"solver={varied.solver} {others}".removesuffix(" default")
        written = _written(varied.given[setting], mark)
        # A seed for each point, since the test needs independent samples.
        own_seed = derive_seed(seed, varied.length, setting, written)
        key = setting, written, varied.length, varied.qubits, others, starts, own_seed
        points[key] = dict(zip(_POINT, key, strict=True)), varied, instance
    return list(points.values())


def _written(value: Any, mark: str | None) -> float | str:
    if mark:
        return f"{name_of(value)}@{mark}".replace(" ", "")
    if isinstance(value, tuple):
        return "/".join(value)
    return value if isinstance(value, str) else float(value)


def _measure(
    settings: Settings, instance: Instance | None, label: str | None, workers: int, /, **point: Any
) -> list[Cells]:
    energies = loop.best_energies(settings, point["seed"], point["starts"], workers)
    pairs = zip(*np.unique(energies, return_counts=True), strict=True)
    histogram = " ".join(f"{plain(energy)}x{count}" for energy, count in pairs)
    row = {"energies": histogram, "version": __version__, "label": label}
    return [row | _scale(instance) if instance else row]


def _scale(instance: Instance) -> Cells:
    """An energy may be zero or negative, so it is scored between two others and not as a ratio."""
    target = instance.target()
    assert target is not None
    return instance.cells | {
        "target": plain(target.energy),
        "target_status": target.status,
        "baseline": plain(float(np.mean(instance.random_energies(_RANDOM_ANSWERS)))),
    }


def best_values(sweeps: pd.DataFrame) -> pd.DataFrame:
    """Choose, for each curve of a sweep, the smallest value that no larger one beats.

    The test is the one-sided Kolmogorov-Smirnov test, at 5% shared among the larger values. Pauli
    sets and optimisers have no order, so there the choice is the one with the best mean.

    Parameters
    ----------
    sweeps : DataFrame
        What `sweep` returned.

    Returns
    -------
    DataFrame
        A row for each curve, with its `best` value. `settled` is false where the largest value
        won, so that the gains may go on beyond the sweep; or where the best set or optimiser
        does not beat every other.

    Examples
    --------
    >>> import labs_pce
    >>> points = labs_pce.sweep("depth", [1, 8], lengths=16, starts=100)
    >>> labs_pce.best_values(points)["best"].tolist()
    [8.0]
    """
    if not isinstance(sweeps, pd.DataFrame) or not {*_CURVE, "value", "ratios"} <= set(sweeps):
        raise InputError("best_values takes the table that sweep returns")
    names = [name for name in ("label", "instance") if name in sweeps and any(sweeps[name])]
    sweeps = sweeps.fillna(dict.fromkeys(names, ""))
    # Qubits that follow from the value do not part one curve from another.
    qubits = sweeps["qubits"].mask(sweeps["setting"].isin(_DECIDING_QUBITS), 0).to_numpy()
    curves = sweeps.groupby(["setting", "settings", qubits, "length", *names])
    chosen = [_best_point(points) for _, points in curves]
    rows = [(*point[[*_CURVE, *names, "value"]], settled) for point, settled in chosen]
    return pd.DataFrame(rows, columns=[*_CURVE, *names, "best", "settled"])


def _best_point(points: pd.DataFrame) -> tuple[pd.Series, bool]:
    """The best of one curve, and whether that is settled."""
    if points["setting"].iloc[0] in _NUMERIC:
        points = points.sort_values("value")
        best = first_unbeaten(list(points["ratios"]))
        return points.iloc[best], best < len(points) - 1
    others = list(points["ratios"])
    winner = others.pop(best := int(np.argmax(points["ratios"].map(np.mean))))
    return points.iloc[best], bool(others) and all(beats(winner, o, len(others)) for o in others)


def two_body_depths(sweeps: pd.DataFrame) -> pd.DataFrame:
    """The `best_values` of the depth sweeps with the two-body set."""
    return best_values(sweeps[sweeps["setting"].eq("depth") & sweeps["settings"].eq(TWO_BODY)])


def first_unbeaten(samples: list[Floats]) -> int:
    def is_beaten(index: int) -> bool:
        later = samples[index + 1 :]
        return any(beats(other, samples[index], len(later)) for other in later)

    return next(index for index in range(len(samples)) if not is_beaten(index))


def to_frame(rows: list[Cells]) -> pd.DataFrame:
    """Rows of a sweeps file, as `sweep` returns them."""
    found = []
    for row in rows:
        score = _labs_score if None in (row.get("target"), row.get("baseline")) else _score
        ratios, more = score(row, _energies(row["energies"]))
        error = ratios.std(ddof=1) / np.sqrt(len(ratios))
        point = {name: row[name] for name in _POINT}
        label = {"label": row["label"]} if row.get("label") else {}
        found.append(
            point | {"ratios": ratios, "mean": ratios.mean(), "error": error} | more | label
        )
    return pd.DataFrame(found, columns=None if found else [*_POINT, "ratios"])


def _labs_score(row: Cells, energies: Floats) -> tuple[Floats, Cells]:
    length, record = row["length"], best_known(row["length"])
    factors = length**2 / (2 * energies)
    ratios = record.energy / energies if record else factors / golay_bound(length)
    reference = "best known" if record else "Golay's bound"
    return ratios, {"reference": reference, "merit_factor": factors.mean()}


def _score(row: Cells, energies: Floats) -> tuple[Floats, Cells]:
    # A user's target may be no better than chance.
    span = abs(row["baseline"] - row["target"]) or 1
    more = {name: row[name] for name in ("instance", "instance_seed", "target")}
    ratios = 1 - (energies - row["target"]) / span
    return ratios, {"reference": row["target_status"], **more, "energy": energies.mean()}


def _pairs(histogram: str) -> tuple[Floats, list[int]]:
    energies, counts = zip(*(pair.split("x") for pair in histogram.split()), strict=True)
    return np.array(energies, float), list(map(int, counts))


def _energies(histogram: str) -> Floats:
    return np.repeat(*_pairs(histogram))


def descent_settings(length: int | BaseProblem, given: Any) -> Settings:
    """The settings for single descents, which only two solvers make."""
    settings = Settings.of_descent(length, **given)
    if settings.solver not in ("pce", "relaxation"):
        raise InputError(
            f"descents are made by the pce solver and by relaxation, not by {settings.solver}"
        )
    return settings

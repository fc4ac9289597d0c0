"""Each published figure beside ours, with a verdict, and the checks that explain the gaps."""

import dataclasses

import numpy as np
import pandas as pd

from labs_pce.paper import published, stored
from labs_pce.paper.stored import Folder
from labs_pce.rivals.warm_starts import PCE_RESTARTS
from labs_pce.studies.fit.fits import Difference, difference, fit_one, medians
from labs_pce.studies.fit.frames import costs
from labs_pce.studies.fit.regression import geometric_mean
from labs_pce.studies.run.plan import WITH_POPULATION
from labs_pce.studies.run.rows import Lengths, parse_lengths

REPRODUCED = "reproduced"
NOT_REPRODUCED = "not reproduced"
UNDECIDABLE = "undecidable"
NOT_RUN = "not run"
DRAWS = 2000
# An interval wider than this holds nearly every base in dispute, so agreeing with it means little.
WIDEST_INTERVAL = 0.2

Estimate = tuple[float, float | None, float | None]

# The paper's commuting set cannot exist as described, so both of its readings answer for it.
_STUDIES_OF = {"commuting": ("mostly-commuting", "commuting")}
_CLAIMS = (
    *(("pce", "tabu", "paper", level, parity) for level in range(3) for parity in ("even", "odd")),
    ("pce", "tabu", "27-38", 0, "all"),
    ("pce", "tabu", "28-39", 0, "all"),
    ("pce-memetic", "pce", "paper", 0, "even"),
    ("pce-memetic", "pce", "27-38", 0, "all"),
    ("pce-memetic", "pce", "28-39", 0, "all"),
    ("pce", "commuting", "28-36", 0, "all"),
)


def judge_figure(ours: Estimate, reported: tuple[float, float, float]) -> str:
    value, low, high = ours
    theirs, their_low, their_high = np.nan_to_num(reported, nan=reported[0])
    if low is None or high is None:
        return UNDECIDABLE
    if high < their_low or low > their_high:
        return NOT_REPRODUCED
    agree = low <= theirs <= high or their_low <= value <= their_high
    sharp = high - low <= max(WIDEST_INTERVAL, their_high - their_low)
    return REPRODUCED if agree and sharp else UNDECIDABLE


def judge_claim(low: float | None, high: float | None, theirs: float) -> str:
    """The claim is that a difference of bases is negative; ours lies between `low` and `high`."""
    if low is None or high is None:
        return UNDECIDABLE
    if high < 0:
        return REPRODUCED
    return NOT_REPRODUCED if low > min(theirs, 0) else UNDECIDABLE


def bases(folder: Folder = None) -> pd.DataFrame:
    """A row for each published fit: its `published_b` and so on, our `b` and so on, a `verdict`."""
    rows = [
        _beside(theirs, study, folder)
        for theirs in published.published_fits()
        for study in _STUDIES_OF.get(theirs.solver, (theirs.solver,))
    ]
    return pd.DataFrame(rows)


def claims(folder: Folder = None) -> pd.DataFrame:
    """A row for each claim that the `first` study's median base is below the `second`'s."""
    rows = []
    for first, rival, sizes, level, parity in _CLAIMS:
        b = [published.published_fit(s, level, parity, sizes).b for s in (first, rival)]
        lengths = _lengths(sizes, parity)
        for second in _STUDIES_OF.get(rival, (rival,)):
            pair = [stored.runs(study, folder, lengths) for study in (first, second)]
            ours = difference(pair[0], pair[1], level, draws=DRAWS)
            verdict = NOT_RUN if any(runs.empty for runs in pair) else UNDECIDABLE
            if ours and ours.lengths == lengths:
                verdict = judge_claim(ours.low, ours.high, b[0] - b[1])
            figures = ("difference", "low", "high", "bootstrap_low", "bootstrap_high")
            rows.append(
                {"first": first, "second": second, "sizes": sizes, "level": level, "parity": parity}
                | {"published": b[0] - b[1]}
                | {name: getattr(ours, name, None) for name in figures}
                | {"verdict": verdict}
            )
    return pd.DataFrame(rows)


def ratio_to_paper(
    study: str, lengths: Lengths, unit: str = "evaluations", folder: Folder = None
) -> Estimate:
    """The geometric mean of our medians over the paper's PCE fit, with its interval."""
    ours = medians(costs(stored.runs(study, folder, lengths), 0, unit))
    ours = ours[np.isfinite(ours)]
    if ours.empty:
        return np.nan, None, None
    return geometric_mean(ours.to_numpy() / list(map(published.fitted_evaluations, ours.index)))


def pce_against_explanations(level: int, folder: Folder = None) -> list[Difference | None]:
    """On all stored sizes, PCE against tabu search, against its steps, and against the relaxation.

    A tabu step scores N flips, as one gradient gives the slope of N signs.
    """
    pce, tabu, relaxation = (stored.runs(s, folder) for s in ("pce", "tabu", "relaxation"))
    steps = {f"evaluations{end}": tabu[f"iterations{end}"] for end in ("", "_1", "_2")}
    return [difference(pce, rival, level) for rival in (tabu, tabu.assign(**steps), relaxation)]


def slsqp_warm_start_cost(folder: Folder = None) -> float:
    """The evaluations of a whole warm start at the mean length of a stored SLSQP descent."""
    runs = stored.runs("slsqp", folder)
    if runs.empty:
        return np.nan
    return float(PCE_RESTARTS * runs["evaluations"].sum() / runs["restarts"].sum())


def recharged_warm_starts(cost: float, folder: Folder = None) -> pd.DataFrame:
    """The runs of PCE + memetic, had their PCE phase taken `cost` evaluations."""
    runs = stored.runs("pce-memetic", folder)
    # Under L-BFGS each PCE evaluation takes a gradient, and the memetic phase takes none.
    return runs.assign(evaluations=runs["evaluations"] - runs["gradients"] + cost)


def _beside(theirs: published.PublishedFit, study: str, folder: Folder) -> dict[str, object]:
    row = dataclasses.asdict(theirs) | {"study": study}
    figures = ("b", "b_low", "b_high", "c", "r2")
    row |= {f"published_{name}": row[name] for name in figures} | dict.fromkeys(figures, np.nan)
    if study not in stored.STUDIES or study == "qe-mts":
        return row | {"verdict": UNDECIDABLE}  # Its sizes are beyond simulation here.
    lengths = _lengths(theirs.sizes, theirs.parity)
    runs = stored.runs(study, folder, lengths)
    # The published intervals of the memetic solvers are bootstrapped, so ours are too.
    draws = DRAWS if study in WITH_POPULATION else 0
    ours = fit_one(runs, theirs.level, theirs.parity, theirs.method, draws=draws)
    if ours is None:
        return row | {"verdict": NOT_RUN if runs.empty else UNDECIDABLE}
    low, high = (ours.bootstrap_low, ours.bootstrap_high) if draws else (ours.b_low, ours.b_high)
    verdict = judge_figure((ours.b, low, high), (theirs.b, theirs.b_low, theirs.b_high))
    row |= zip(figures, (ours.b, low, high, ours.c, ours.r2), strict=True)
    return row | {"verdict": verdict if ours.lengths == lengths else UNDECIDABLE}


def _lengths(sizes: str, parity: str) -> tuple[int, ...]:
    paper = {"even": published.EVEN_SIZES, "odd": published.ODD_SIZES}
    return paper[parity] if sizes == "paper" else parse_lengths(sizes)

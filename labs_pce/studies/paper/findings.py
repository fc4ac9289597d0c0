"""What the stored studies show beyond the published fits, as tables of numbers."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from labs_pce.rivals.warm_starts import PCE_RESTARTS
from labs_pce.studies.fit.comparison import Difference, difference
from labs_pce.studies.fit.fits import fit_one, medians, select
from labs_pce.studies.fit.frames import costs
from labs_pce.studies.fit.regression import geometric_mean
from labs_pce.studies.paper import stored
from labs_pce.studies.paper.published import fitted_evaluations
from labs_pce.studies.paper.stored import Folder
from labs_pce.studies.run.lengths import Lengths


def inventory(folder: Folder = None) -> pd.DataFrame:
    """For each study: its settings, sizes, runs, censored runs and processor minutes."""
    rows = []
    for study in stored.available(folder):
        runs = stored.runs(study, folder)
        rows.append(
            {
                "study": study,
                "settings": runs["settings"].iloc[0],
                "sizes": runs["length"].nunique(),
                "runs": len(runs),
                "censored": int((~runs["solved"]).sum()),
                "cpu_minutes": runs["cpu_seconds"].sum() / 60,
            }
        )
    return pd.DataFrame(rows)


def median_costs(unit: str = "evaluations", folder: Folder = None) -> pd.DataFrame:
    """The median cost of the optimum by length and study; infinite where censoring hides it."""
    columns = {
        study: medians(costs(stored.runs(study, folder), 0, unit)) for study in stored.STUDIES
    }
    return pd.DataFrame(columns).sort_index().rename_axis("length")


def ratio_to_paper(
    study: str, lengths: Lengths, unit: str = "evaluations", folder: Folder = None
) -> dict[str, float | None]:
    """The geometric mean of our medians over the paper's PCE fit; empty if there are none."""
    ours = medians(costs(select(stored.runs(study, folder), lengths), 0, unit))
    ours = ours[np.isfinite(ours)]
    if ours.empty:
        return {}
    ratio, low, high = geometric_mean(ours.to_numpy() / list(map(fitted_evaluations, ours.index)))
    return {"sizes": len(ours), "ratio": ratio, "low": low, "high": high}


def against(
    reference: str, studies: Iterable[str], lengths: Lengths, unit: str, folder: Folder = None
) -> pd.DataFrame:
    """The `comparison.Difference` of each study from the reference, indexed by study."""
    base = select(stored.runs(reference, folder), lengths)
    found = {study: difference(stored.runs(study, folder), base, unit=unit) for study in studies}
    return pd.DataFrame.from_dict(
        {study: each.as_dict() for study, each in found.items() if each}, orient="index"
    )


def pce_against_explanations(level: int, folder: Folder = None) -> list[Difference | None]:
    """On all stored sizes, PCE against tabu search, against its steps, and against the relaxation.

    A tabu step scores N flips, as one gradient gives the slope of N signs.
    """
    pce, tabu, relaxation = (stored.runs(s, folder) for s in ("pce", "tabu", "relaxation"))
    steps = {f"evaluations{end}": tabu[f"iterations{end}"] for end in ("", "_1", "_2")}
    return [difference(pce, rival, level) for rival in (tabu, tabu.assign(**steps), relaxation)]


def median_fits(
    studies: Iterable[str], lengths: Lengths, unit: str = "evaluations", folder: Folder = None
) -> pd.DataFrame:
    """The median `fits.Fit` of each study over these lengths, indexed by study."""
    found = {s: fit_one(select(stored.runs(s, folder), lengths), unit=unit) for s in studies}
    return pd.DataFrame.from_dict(
        {study: each.as_dict() for study, each in found.items() if each}, orient="index"
    )


def slsqp_warm_start_cost(folder: Folder = None) -> float:
    """The evaluations of a whole warm start at the mean length of a stored SLSQP descent."""
    runs = stored.runs("slsqp", folder)
    if runs.empty:
        return math.nan
    return float(PCE_RESTARTS * runs["evaluations"].sum() / runs["restarts"].sum())


def recharged_warm_starts(cost: float, folder: Folder = None) -> pd.DataFrame:
    """The runs of PCE + memetic, had their PCE phase taken `cost` evaluations."""
    runs = stored.runs("pce-memetic", folder)
    # Under L-BFGS each PCE evaluation takes a gradient, and the memetic phase takes none.
    return runs.assign(evaluations=runs["evaluations"] - runs["gradients"] + cost)


def evaluation_costs(lengths: Lengths, folder: Folder = None) -> pd.DataFrame:
    """Processor seconds and parameter-shift circuits for one evaluation, indexed by study."""
    rows = {}
    for study in stored.STUDIES:
        runs = select(stored.runs(study, folder), lengths)
        if not runs.empty:
            totals = runs[["cpu_seconds", "circuit_executions"]].sum(min_count=1)
            rows[study] = totals / runs["evaluations"].sum()
    return pd.DataFrame.from_dict(rows, orient="index")

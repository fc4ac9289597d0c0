"""The shipped studies by name: their runs, tables and figures."""

import functools
from collections.abc import Callable
from typing import Any

import pandas as pd
from IPython.display import Markdown
from plotly.graph_objects import Figure

from labs_pce.hardware.experiment.summaries import summary
from labs_pce.limits import one_of
from labs_pce.plots import charts, figures, hardware_figures, study_figures
from labs_pce.studies.fit.comparison import Difference, difference
from labs_pce.studies.fit.fits import select
from labs_pce.studies.paper import report, stored, verdicts
from labs_pce.studies.paper.published import PAPER_SIZES
from labs_pce.studies.paper.resources import crossovers
from labs_pce.studies.run.lengths import Lengths


def stored_runs(study: str) -> pd.DataFrame:
    """A row for each run of a shipped study, with the columns of `bench`."""
    return stored.runs(study)


def stored_difference(
    first: str, second: str, *, lengths: Lengths = PAPER_SIZES, unit: str = "evaluations"
) -> Difference | None:
    """Two shipped studies' bases and costs compared, or None if they share under two lengths."""
    return difference(select(stored.runs(first), lengths), stored.runs(second), unit=unit)


def _pauli_sets() -> Figure:
    names = ("pce", "mostly-commuting", "commuting")
    return study_figures.pauli_sets({name: stored.runs(name) for name in names})


def _bases(ranges: bool) -> Figure:
    table = verdicts.bases()
    return study_figures.bases(table[(table["sizes"] != "paper") == ranges])


def _tuning(setting: str, qubits: int | None = None) -> Figure:
    return study_figures.tuning_curves(stored.sweeps(), setting, qubits=qubits)


FIGURES: dict[str, Callable[[], Figure]] = {
    "records": lambda: figures.figure_of(charts.record_merit_factors(), height=400),
    "alpha": lambda: _tuning("alpha"),
    "beta": lambda: _tuning("beta"),
    "depth": lambda: _tuning("depth"),
    "two-body-depth": lambda: _tuning("depth", qubits=4),
    "depth-against-qubits": lambda: study_figures.depth_against_qubits(stored.sweeps()),
    "bases": lambda: _bases(ranges=False),
    "bases-ranges": lambda: _bases(ranges=True),
    "pauli-sets": _pauli_sets,
    "qaoa": lambda: study_figures.qaoa(stored.qaoa()),
    "loss-errors": lambda: hardware_figures.loss_errors(mitigation=True),
    "bit-errors": hardware_figures.bit_errors,
    "noisy-training": hardware_figures.training_boxes,
    "shots": hardware_figures.shots_against_bound,
    "crossover": lambda: hardware_figures.crossover_bars(crossovers()),
}

_report = functools.cache(report.texts)
_REPORTED = (
    "bases", "bases-levels", "bases-ranges", "claims", "odd-sizes", "every-size", "slsqp",
    "against-pce",
)  # fmt: skip
TABLES: dict[str, Callable[[], Any]] = {
    **{name: functools.partial(lambda name: _report()[name], name) for name in _REPORTED},
    "noisy-training": lambda: summary("training"),
}


def stored_figure(name: str) -> Figure:
    """A figure of the shipped data. A wrong name raises an error that lists the right ones."""
    return FIGURES[one_of("figure", name, FIGURES)]()


def stored_table(name: str) -> Markdown:
    """A table of the shipped data. A wrong name raises an error that lists the right ones."""
    return Markdown(TABLES[one_of("table", name, TABLES)]().strip())

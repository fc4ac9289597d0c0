"""Figures of one search, each a function of results. The dashboard draws the same charts."""

from collections.abc import Iterable

from numpy.typing import ArrayLike
from plotly.graph_objects import Figure

from labs_pce.plots import charts
from labs_pce.plots.theme import style
from labs_pce.problem.labs import SequenceLike


def figure_of(chart: charts.Chart, height: int = 340) -> Figure:
    return style(Figure(chart).update_layout(height=height))


def loss_curve(evaluations: ArrayLike, losses: ArrayLike, *, marks: charts.Marks = ()) -> Figure:
    """The loss at each evaluation. `marks` are (evaluation, label) pairs."""
    return figure_of(charts.loss_curve(evaluations, losses, marks))


def merit_curve(length: int, evaluations: ArrayLike, merit_factors: ArrayLike) -> Figure:
    """The merit factor at each evaluation, the best so far, and the best known as a line."""
    return figure_of(charts.merit_curve(length, evaluations, merit_factors))


def sequence_bars(sequence: SequenceLike) -> Figure:
    """The signs, as bars up and down."""
    return figure_of(charts.sequence_bars(sequence), height=200)


def sidelobes(sequence: SequenceLike) -> Figure:
    """The autocorrelations, whose squares add up to the energy."""
    return figure_of(charts.sidelobes(sequence), height=280)


def correlators_on_tanh(correlators: ArrayLike, alpha: float) -> Figure:
    """Where each correlator sits on the curve that relaxes its sign."""
    return figure_of(charts.correlators_on_tanh(correlators, alpha))


def record_merit_factors(found: Iterable[tuple[int, float]] = (), *, name: str = "yours") -> Figure:
    """The best known merit factors and Golay's bound; `found` adds (length, merit factor) stars."""
    return figure_of(charts.record_merit_factors(found, name), height=400)

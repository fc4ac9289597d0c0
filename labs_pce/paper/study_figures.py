"""Figures of studies. Each takes the tables that `studies` returns; `theme.style` can darken it."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots
from scipy.special import stdtrit

from labs_pce.limits import one_of
from labs_pce.paper import large, report, stored, verdicts
from labs_pce.paper.published import published_fit
from labs_pce.paper.stored import LABELS
from labs_pce.plots import theme
from labs_pce.plots.scaling import GOALS, Studies, costs_against_length, finished
from labs_pce.studies.fit.fits import METHODS
from labs_pce.studies.fit.frames import (
    Source,
)
from labs_pce.studies.fit.regression import least_squares
from labs_pce.studies.run import tuning
from labs_pce.studies.run.rows import Lengths

_LARGE_LABELS = {"pce": "annealed PCE", "relaxation": "the same schedule, no circuit"}


def time_to_solution(
    studies: Studies | Source,
    *,
    lengths: Lengths | None = None,
    level: int = 0,
    unit: str | None = None,
    by_parity: bool | None = None,
    published: bool = False,
) -> Figure:
    """Draw each solver's costs as violins against N, with its median and ensemble fits.

    Runs that hit their budget are triangles at that bound.

    Parameters
    ----------
    studies : mapping, path, list of paths or DataFrame
        Names and their runs, or anything that `fit` takes.
    lengths : int, str or iterable of int, optional
        Show only these.
    level : {0, 1, 2}
        The optimum, or the second or third lowest energy.
    unit : {"evaluations", "iterations", "seconds", "cpu_seconds"}, optional
        The cost to show. By default evaluations, or else the cost that the table has.
    by_parity : bool, optional
        Give even and odd lengths a panel and a fit each. That is the default for LABS.
    published : bool
        Add the paper's median fits, for studies named pce and tabu.

    Examples
    --------
    >>> from labs_pce.workbook import stored_runs, time_to_solution
    >>> time_to_solution(stored_runs("tabu"), lengths="20-28").layout.title.text
    'Time to the optimum'
    """
    return costs_against_length(
        studies, lengths, level, unit, by_parity, LABELS, _published_line if published else None
    )


def _published_line(solver: str, level: int, parity: str) -> tuple[float, float] | None:
    if solver not in ("pce", "tabu"):
        return None
    theirs = published_fit(solver, level=level, parity=parity)
    return theirs.at(0), theirs.b


def pauli_sets(studies: Studies, *, level: int = 0) -> Figure:
    """Commuting against non-commuting sets, on the lengths that all the studies have."""
    studies = {name: runs for name, runs in studies.items() if not runs.empty}
    lengths = [set(runs["length"]) for runs in studies.values()]
    common = set.intersection(*lengths) if lengths else set()
    named = {
        "PCE, non-commuting" if name == "pce" else name: runs[runs["length"].isin(common)]
        for name, runs in studies.items()
    }
    figure = time_to_solution(named, level=level, by_parity=False)
    return figure.update_layout(title=f"Time to {GOALS[level]}, by Pauli set")


def bases(table: pd.DataFrame, *, method: str = "median") -> Figure:
    """Our bases and their intervals beside the published ones, from rows of `verdicts.bases`."""
    table = table[table["method"] == one_of("method", method, METHODS)]
    table = table.sort_values(["level", "sizes", "parity"], ascending=[True, False, True])
    labels = []
    for row in table.itertuples():
        label = f"{LABELS[row.study]}, {row.parity if row.sizes == 'paper' else row.sizes}"
        if row.level:
            label += f", level {row.level}"
        labels.append(label)
    figure = Figure()
    places = np.arange(len(table))
    for name, prefix, shift, colour, symbol in (
        ("published", "published_", -0.17, theme.GREY, "diamond-open"),
        ("ours", "", 0.17, theme.BLUE, "circle"),
    ):
        b, low, high = (table[prefix + column] for column in ("b", "b_low", "b_high"))
        figure.add_scatter(
            x=b,
            y=places + shift,
            name=name,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 8},
            error_x={"array": high - b, "arrayminus": b - low, "thickness": 1.5, "width": 0},
            text=table["verdict"],
            hovertemplate="b = %{x:.3f}, %{text}",
        )
    # One very wide interval must not squeeze all the others.
    points = table[["b", "published_b"]].stack()
    span = [points.min() - 0.2, points.max() + 0.2]
    figure.update_xaxes(title=f"base b of the {method} fit, with its 95% interval", range=span)
    figure.update_yaxes(tickvals=places, ticktext=labels, range=[len(table), -1], zeroline=False)
    return finished(figure, "Scaling, ours and published", 160 + 26 * len(table), bool(labels))


def tuning_curves(sweeps: pd.DataFrame, setting: str, *, qubits: int | None = None) -> Figure:
    """The mean approximation ratio against a setting, a curve for each length.

    A star marks the choice of the Kolmogorov-Smirnov rule. Giving `qubits` shows the sweeps of the
    two-body set on that many.
    """
    sweeps = sweeps[sweeps["setting"] == one_of("setting", setting, tuning.SETTINGS)]
    two_body = sweeps["settings"] == tuning.TWO_BODY
    if qubits is not None:
        sweeps = sweeps[two_body & (sweeps["qubits"] == qubits)]
    elif not two_body.all():
        sweeps = sweeps[~two_body]
    figure, is_ordered = Figure(), setting != "paulis"
    curves = sweeps.sort_values("value").groupby(
        ["length", "settings", *sweeps.columns.intersection(["instance"])], dropna=False
    )
    for ((length, settings, *_), points), colour in zip(curves, itertools.cycle(theme.PALETTE)):
        chosen = points["value"] == tuning.best_values(points)["best"].iloc[0]
        name, starts = f"N = {length}", points["ratios"].map(len)
        if isinstance(label := points.iloc[0].get("label"), str):
            name += f", {theme.plain(label)}"
        elif sweeps["settings"].nunique() > 1:
            name += f", {theme.plain(settings)}"
        figure.add_scatter(
            x=points["value"],
            y=points["mean"],
            name=name,
            mode="lines+markers" if is_ordered else "markers",
            hovertext=[f"{count} starts" for count in starts],
            line={"color": colour},
            marker={"symbol": np.where(chosen, "star", "circle"), "size": np.where(chosen, 15, 5)},
            error_y={
                "array": stdtrit(starts - 1, 0.975) * points["error"],
                "thickness": 1,
                "width": 0,
            },
        )
    star = "no larger value is significantly better" if is_ordered else "the best mean"
    figure.update_xaxes(title=f"{setting} (★ {star})")
    if setting == "depth":
        figure.update_xaxes(theme.whole_ticks(sweeps["value"]))
    score = "score (0 by chance, 1 at the target)" if "target" in sweeps else "approximation ratio"
    figure.update_yaxes(title=f"mean {score}")
    return finished(figure, f"Tuning {setting}", 400, not sweeps.empty)


def depth_against_qubits(sweeps: pd.DataFrame) -> Figure:
    """The best depth of the two-body set at each length, with a straight line through them."""
    best = tuning.two_body_depths(sweeps)
    within = best.groupby("qubits")["length"]
    figure = Figure().add_scatter(
        # Side by side, so that equal depths do not hide each other.
        x=best["qubits"] + 0.08 * (within.cumcount() - (within.transform("size") - 1) / 2),
        y=best["best"],
        name="one length (▲ the deepest tried)",
        mode="markers",
        marker={
            "color": theme.BLUE,
            "size": 9,
            "symbol": np.where(best["settled"], "circle", "triangle-up"),
        },
        text=best["length"],
        hovertemplate="N = %{text}: depth %{y}<extra></extra>",
    )
    if best["qubits"].nunique() > 1:
        line = least_squares(best["qubits"].to_numpy(float), best["best"].to_numpy(float))
        ends = np.array([best["qubits"].min(), best["qubits"].max()])
        figure.add_scatter(
            x=ends,
            y=line.intercept + line.slope * ends,
            name=f"{line.slope:.1f} n {line.intercept:+.1f}, R² = {line.r2:.2f}",
            mode="lines",
            line={"color": theme.VERMILION},
        )
    figure.update_xaxes(title="qubits n", dtick=1)
    figure.update_yaxes(
        title="best depth", rangemode="tozero", **theme.whole_ticks([0, *best["best"]])
    )
    return finished(figure, "Best depth for the two-body set", 400, not best.empty)


def qaoa(table: pd.DataFrame) -> Figure:
    """QAOA's time to solution, alone and under minimum finding, from `stored.qaoa`."""
    figure = Figure()
    for name, power, colour in (
        ("QAOA, 1/p", -1, theme.solver_colour("qaoa")),
        ("with minimum finding, 1/√p", -0.5, theme.SKY),
    ):
        for origin, symbol, size in (("published", "diamond-open", 11), ("simulated", "circle", 6)):
            known = table.dropna(subset=origin)
            figure.add_scatter(
                x=known["length"],
                y=known[origin] ** power,
                name=f"{name}: {origin}",
                mode="markers",
                marker={"color": colour, "symbol": symbol, "size": size},
            )
    figure.update_xaxes(title="length N", **theme.whole_ticks(table["length"]))
    figure.update_yaxes(title="circuit calls", type="log", exponentformat="power", dtick=1)
    return finished(figure, "QAOA with 12 layers: time to the optimum", 420, not table.empty)


def large_n(runs: pd.DataFrame, length: int = 1001) -> Figure:
    """Merit factor against budget at one length; then against N, beside the shots to read it."""
    titles = (
        f"By evaluations, at N = {length}",
        f"By processor time, at N = {length}",
        f"After {large.SECONDS:g} processor seconds",
        "Shots for one read, as trained (not sharpened)",
    )
    figure = make_subplots(2, 2, subplot_titles=titles, vertical_spacing=0.2)
    timed = large.merit_factors_at(runs, "cpu_seconds", large.SECONDS)
    for solver in large.SOLVERS:
        own = runs[runs["solver"].eq(solver) & runs["length"].eq(length)]
        by_budget = large.means(own["merit_factor"], [own["budget"]])
        spent = own.groupby("budget")[["evaluations", "cpu_seconds"]].median()
        by_length = large.means(timed[timed.index.get_level_values("solver") == solver], ["length"])
        for row, column, x, table in (
            (1, 1, spent["evaluations"], by_budget),
            (1, 2, spent["cpu_seconds"], by_budget),
            (2, 1, by_length.index, by_length),
        ):
            figure.add_scatter(
                x=x,
                y=table["mean"],
                error_y={"array": table["margin"], "thickness": 1, "width": 2},
                name=_LARGE_LABELS.get(solver, LABELS[solver]),
                legendgroup=solver,
                showlegend=row == 2,
                mode="lines+markers",
                line={"color": theme.solver_colour(solver), "width": 3 if solver == "pce" else 1.5},
                row=row,
                col=column,
            )
            figure.update_yaxes(title="merit factor F", row=row, col=column)
    for name, count in (("one wrong sign", "shots"), ("90% of F kept", "shots_90")):
        shots = large.trained(runs).groupby("length")[count].median()
        figure.add_scatter(
            x=shots.index,
            y=shots * shots.index,
            name=name,
            text=[name if each == length else "" for each in shots.index],
            cliponaxis=False,
            textposition="top left",
            showlegend=False,
            mode="lines+markers+text",
            line={"color": theme.solver_colour("pce"), "width": 1.5},
            row=2,
            col=2,
        )
    powers = {"exponentformat": "power", "dtick": 1}
    figure.update_xaxes(type="log")
    figure.update_xaxes(title="evaluations", row=1, col=1, **powers)
    figure.update_xaxes(title="processor seconds", row=1, col=2, dtick=1)
    figure.update_xaxes(title="length N", tickvals=large.LENGTHS, row=2)
    figure.update_yaxes(title="shots, for all N words", type="log", row=2, col=2, **powers)
    figure.update_annotations(font_size=13)
    return finished(figure, "Long sequences (simulated; 95% intervals)", 620, not runs.empty)


def _stored_bases(ranges: bool) -> Figure:
    table = verdicts.bases()
    return bases(table[(table["sizes"] != "paper") == ranges])


STORED_FIGURES: dict[str, Callable[[], Figure]] = {
    "alpha": lambda: tuning_curves(stored.sweeps(), "alpha"),
    "beta": lambda: tuning_curves(stored.sweeps(), "beta"),
    "depth": lambda: tuning_curves(stored.sweeps(), "depth"),
    "two-body-depth": lambda: tuning_curves(stored.sweeps(), "depth", qubits=4),
    "depth-against-qubits": lambda: depth_against_qubits(stored.sweeps()),
    "bases": lambda: _stored_bases(ranges=False),
    "bases-ranges": lambda: _stored_bases(ranges=True),
    "pauli-sets": lambda: pauli_sets(
        {name: stored.runs(name) for name in ("pce", "mostly-commuting", "commuting")}
    ),
    "large-n": lambda: large_n(stored.large_n()),
    "qaoa": lambda: qaoa(stored.qaoa()),
}
_texts = functools.cache(report.texts)
_TABLES = (
    "bases",
    "bases-levels",
    "bases-ranges",
    "claims",
    "odd-sizes",
    "every-size",
    "slsqp",
    "against-pce",
    "large-n-evaluations",
    "large-n-steps",
    "large-n-shots",
    "large-n",
)
STORED_TABLES: dict[str, Callable[[], str]] = {
    name: functools.partial(lambda name: _texts()[name].strip(), name) for name in _TABLES
}

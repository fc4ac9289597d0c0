"""The paper's figure of time to solution, for any study: its costs against N, with their fits."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure, Scatter, Violin
from plotly.subplots import make_subplots

from labs_pce.errors import InputError
from labs_pce.limits import whole_number
from labs_pce.paper.published import published_fit
from labs_pce.paper.stored import LABELS
from labs_pce.plots import theme
from labs_pce.studies.fit import frames
from labs_pce.studies.fit.fits import METHODS, fit_one, medians
from labs_pce.studies.fit.frames import Source, read_runs
from labs_pce.studies.run.rows import Lengths

_GOALS = ("the optimum", "level 1", "level 2")
_DASHES = {"median": "solid", "ensemble": "dot", "published": "dash"}
_MOST_TICKS = 20
_CENSORED = "triangle-up-open"
_LEGEND_BELOW = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"}

Studies = Mapping[str, pd.DataFrame]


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
    goal = _GOALS[whole_number("level", level, 0, len(_GOALS) - 1)]
    named, unit = _named(studies, unit)
    named = {name: frames.select(runs, lengths) for name, runs in named.items()}
    if by_parity is None:
        by_parity = all("even" in frames.parities_of(runs) for runs in named.values())
    if any(runs["target_status"].str.startswith("unproven").any() for runs in named.values()):
        goal = "the target (unproven)"
    every = np.unique([length for runs in named.values() for length in runs["length"]])
    spacing = float(max(min(np.diff(every), default=2), 1 + by_parity))
    present = [("even", "odd")[remainder] for remainder in np.unique(every % 2).astype(int)]
    parities = (present or ["even", "odd"]) if by_parity else ["all"]
    titles = [f"{parity} N" for parity in parities] if by_parity else None
    figure = make_subplots(
        cols=len(parities), shared_yaxes=True, subplot_titles=titles, horizontal_spacing=0.03
    )
    logs: list[float] = []
    for index, (name, colour) in enumerate(zip(named, _colours(named), strict=True)):
        label, runs, bases = theme.plain(LABELS.get(name, name)), named[name], []
        for column, parity in enumerate(parities, start=1):
            table = frames.costs(frames.of_parity(runs, parity), level, unit)
            if table.empty:
                continue
            logs += list(np.log10(table["cost"]))
            traces = _spread(table, index, len(named), 0.9 * spacing, colour)
            fits: dict[str, Any] = {m: fit_one(runs, level, parity, m, unit) for m in METHODS}
            if published and by_parity and unit == "evaluations" and name in ("pce", "tabu"):
                fits["published"] = published_fit(name, level=level, parity=parity)
            ends = table["length"].agg(["min", "max"]).to_numpy()
            traces += [_line(kind, fit, ends, colour) for kind, fit in fits.items() if fit]
            for trace in traces:
                trace.update(name=label, legendgroup=label, showlegend=False)
            figure.add_traces(traces, rows=1, cols=column)
            if median := fits["median"]:
                bases.append(f"{median.b:.3f} {parity}" if by_parity else f"{median.b:.3f}")
        entry = f"{label} (b = {', '.join(bases)})" if bases else label
        _add_key(figure, entry, legendgroup=label, line={"color": colour, "width": 6})
    for kind in _DASHES if published else METHODS:
        line = {"color": theme.GREY, "dash": _DASHES[kind], "width": 1.5}
        _add_key(figure, f"{kind} fit", line=line)
    if any(len(trace.x) for trace in figure.select_traces({"marker_symbol": _CENSORED})):
        marker = {"color": theme.GREY, "symbol": _CENSORED, "size": 7}
        _add_key(figure, "unsolved when its budget ran out", mode="markers", marker=marker)

    powers = range(math.floor(min(logs, default=0)), math.ceil(max(logs, default=0)) + 1)
    figure.update_yaxes(tickvals=list(powers), ticktext=[f"10<sup>{p}</sup>" for p in powers])
    figure.update_yaxes(title=theme.plain(unit.replace("cpu_", "processor ")), col=1)
    figure.update_xaxes(theme.whole_ticks(every), title="length N")
    if spacing > 2 and len(named) > 2 and len(every) <= _MOST_TICKS:
        # The violins stand well to the side of their length, where round ticks would mislead.
        figure.update_xaxes(tickvals=every)
    return finished(figure, f"Time to {goal}" if logs else "No runs to show", 480)


def _named(studies: Studies | Source, unit: str | None) -> tuple[dict[str, pd.DataFrame], str]:
    """The runs by name, and the cost to show."""
    if isinstance(studies, Mapping):
        read = {str(name): read_runs(runs, unit) for name, runs in studies.items() if len(runs)}
        units = {own for _, own in read.values()} or {unit or "evaluations"}
        if len(units) > 1:
            raise InputError(f"the studies count {' and '.join(sorted(units))}; choose a unit")
        return {name: runs for name, (runs, _) in read.items()}, units.pop()
    frame, unit = read_runs(studies, unit)
    # A fingerprint says nothing in a legend, unless it tells two families apart.
    unsaid: tuple[str, ...] = ("default", "preset=default@")
    if len({settings.partition(" ")[0] for settings in frame["settings"]}) == 1:
        unsaid += ("problem=",)
    named = {}
    for runs in frames.experiments(frame):
        solver, settings, label, key = runs[["solver", "settings", "label", "key"]].iloc[0]
        words = " ".join(word for word in settings.split() if not word.startswith(unsaid))
        name = label or (f"{solver}, {words}" if words else solver)
        named[f"{name} ({key})" if name in named else name] = runs
    return named, unit


def _colours(names: Studies) -> list[str]:
    """A solver's own colour, and for other names those that are left."""
    own = [theme.SOLVER_COLOURS.get(name) for name in names]
    # Tabu's colour is the last to be lent.
    order = (theme.BLUE, *theme.PALETTE[2:], theme.VERMILION)
    spare = itertools.cycle([colour for colour in order if colour not in own] or order)
    return [colour or next(spare) for colour in own]


def _spread(table: pd.DataFrame, index: int, studies: int, room: float, colour: str) -> list[Any]:
    """One study's violins, medians and bounds. Two stand back to back, and more side by side."""
    side, width, shift = "both", room / studies, room / studies * (index - (studies - 1) / 2)
    if studies == 2:
        side, width, shift = ("negative", "positive")[index], room, 0
    violins = Violin(
        x=table["length"] + shift,
        y=np.log10(table["cost"]).round(3),
        side=side,
        width=width,
        points=False,
        spanmode="hard",
        line={"color": colour, "width": 1},
        fillcolor=theme.translucent(colour, 0.3),
        hoverinfo="skip",
    )
    middle, counts = medians(table), table["length"].value_counts()
    bounds = table[~table["reached"]].set_index("length")["cost"]
    markers = [
        Scatter(
            x=costs.index + shift,
            y=np.log10(costs),
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 7},
            hovertext=[f"N = {n}: {what} {c:.3g}, of {counts[n]} runs" for n, c in costs.items()],
            hoverinfo="text+name",
        )
        for costs, symbol, what in (
            (middle[np.isfinite(middle)], "circle", "median"),
            (bounds, _CENSORED, "censored at"),
        )
    ]
    return [violins, *markers]


def _line(kind: str, fit: Any, ends: Any, colour: str) -> Scatter:
    return Scatter(
        x=ends,
        y=math.log10(fit.c) + math.log10(fit.b) * ends,
        mode="lines",
        line={"color": colour, "dash": _DASHES[kind], "width": 1.5},
        hovertemplate=f"{kind} fit: {fit.c:.3g} × {fit.b:.3f}<sup>N</sup>",
    )


def _add_key(figure: Figure, name: str, mode: str = "lines", **look: Any) -> None:
    figure.add_scatter(x=[None], y=[None], mode=mode, name=name, **look)


def finished(figure: Figure, title: str, height: int = 400) -> Figure:
    figure.update_layout(title=title, height=height, legend=_LEGEND_BELOW, margin_t=64)
    return theme.style(figure.update_layout(legend_title=None))

"""The figure of time to solution: any study's costs against N, with their fits."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from labs_pce.errors import InputError
from labs_pce.limits import whole_number
from labs_pce.plots import theme
from labs_pce.studies.fit.fits import METHODS, fit_one, medians
from labs_pce.studies.fit.frames import (
    Source,
    costs,
    experiments,
    of_parity,
    parities_of,
    read_runs,
    select,
)
from labs_pce.studies.run.rows import Lengths

GOALS = ("the optimum", "level 1", "level 2")
_DASHES = {"median": "solid", "ensemble": "dot", "published": "dash"}
_MOST_TICKS = 20
_CENSORED = "triangle-up-open"
_LEGEND_BELOW = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"}

Studies = Mapping[str, pd.DataFrame]


def costs_against_length(
    studies: Studies | Source,
    lengths: Lengths | None,
    level: int,
    unit: str | None,
    by_parity: bool | None,
    labels: Mapping[str, str],
    published: Callable[[str, int, str], tuple[float, float] | None] | None,
) -> Figure:
    """What `workbook.time_to_solution` draws, which documents the first five arguments.

    `labels` renames studies in the legend. `published(name, level, parity)` gives the c and b of
    a published fit of evaluations, if there is one.
    """
    goal = GOALS[whole_number("level", level, 0, len(GOALS) - 1)]
    named, unit = _named(studies, unit)
    named = {name: select(runs, lengths) for name, runs in named.items()}
    if by_parity is None:
        by_parity = all("even" in parities_of(runs) for runs in named.values())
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
    for index, ((name, runs), colour) in enumerate(
        zip(named.items(), _colours(named), strict=True)
    ):
        label = theme.plain(labels.get(name, name))
        shared = {"legendgroup": label, "showlegend": False, "name": label}
        bases = []
        for column, parity in enumerate(parities, start=1):
            table = costs(of_parity(runs, parity), level, unit)
            if table.empty:
                continue
            logs += list(np.log10(table["cost"]))
            _add_violins(figure, column, table, _slot(index, len(named), spacing), colour, shared)
            fits = {method: fit_one(runs, level, parity, method, unit) for method in METHODS}
            lines = {method: (fit.c, fit.b) for method, fit in fits.items() if fit}
            is_comparable = by_parity and unit == "evaluations"
            if published and is_comparable and (theirs := published(name, level, parity)):
                lines["published"] = theirs
            _add_fits(figure, column, table["length"], lines, colour, shared)
            if "median" in lines:
                _, base = lines["median"]
                bases.append(f"{base:.3f} {parity}" if by_parity else f"{base:.3f}")
        entry = f"{label} (b = {', '.join(bases)})" if bases else label
        _add_key(figure, entry, legendgroup=label, line={"color": colour, "width": 6})
    kinds = (*METHODS, "published") if published else METHODS
    for kind in kinds:
        line = {"color": theme.GREY, "dash": _DASHES[kind], "width": 1.5}
        _add_key(figure, f"{kind} fit", line=line)

    if any(len(trace.x) for trace in figure.select_traces({"marker_symbol": _CENSORED})):
        marker = {"color": theme.GREY, "symbol": _CENSORED, "size": 7}
        _add_key(figure, "unsolved when its budget ran out", mode="markers", marker=marker)

    powers = range(math.floor(min(logs, default=0)), math.ceil(max(logs, default=0)) + 1)
    figure.update_yaxes(tickvals=list(powers), ticktext=[f"10<sup>{p}</sup>" for p in powers])
    figure.update_yaxes(title=theme.plain(unit.replace("cpu_", "processor ")), col=1)
    for column, parity in enumerate(parities, start=1):
        shown = of_parity(pd.DataFrame({"length": every}), parity)["length"]
        ticks: dict[str, Any] = theme.whole_ticks(shown)
        if spacing > 2 and len(named) > 2 and len(shown) <= _MOST_TICKS:
            # The violins stand well to the side of their length, where round ticks would mislead.
            ticks = {"tickvals": shown}
        figure.update_xaxes(title="length N", col=column, **ticks)
    return finished(figure, f"Time to {goal}", 480, bool(logs))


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
    for runs in experiments(frame):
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


class _Slot(NamedTuple):
    side: str
    width: float
    shift: float


def _slot(index: int, studies: int, spacing: float) -> _Slot:
    """Two studies share a violin, back to back; more stand side by side."""
    if studies == 2:
        return _Slot(("negative", "positive")[index], 0.9 * spacing, 0)
    width = 0.9 * spacing / studies
    return _Slot("both", width, width * (index - (studies - 1) / 2))


def _add_violins(
    figure: Figure,
    column: int,
    table: pd.DataFrame,
    slot: _Slot,
    colour: str,
    shared: dict[str, Any],
) -> None:
    place = {"row": 1, "col": column, **shared}
    figure.add_violin(
        x=table["length"] + slot.shift,
        y=np.log10(table["cost"]).round(3),
        side=slot.side,
        width=slot.width,
        points=False,
        spanmode="hard",
        line={"color": colour, "width": 1},
        fillcolor=theme.translucent(colour, 0.3),
        hoverinfo="skip",
        **place,
    )
    middle = medians(table)
    middle = middle[np.isfinite(middle)]
    bounds, counts = table[~table["reached"]], table["length"].value_counts()
    for x, cost, symbol, hover in (
        (middle.index, middle, "circle", "median"),
        (bounds["length"], bounds["cost"], _CENSORED, "censored at"),
    ):
        figure.add_scatter(
            x=x + slot.shift,
            y=np.log10(cost),
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 7},
            customdata=cost,
            text=x,
            hovertext=[f"of {counts[length]} runs" for length in x],
            hovertemplate=f"N = %{{text}}: {hover} %{{customdata:.3s}}, %{{hovertext}}",
            **place,
        )


def _add_fits(
    figure: Figure,
    column: int,
    lengths: pd.Series,
    lines: dict[str, tuple[float, float]],
    colour: str,
    shared: dict[str, Any],
) -> None:
    ends = np.array([lengths.min(), lengths.max()])
    for kind, (c, b) in lines.items():
        figure.add_scatter(
            x=ends,
            y=math.log10(c) + math.log10(b) * ends,
            mode="lines",
            line={"color": colour, "dash": _DASHES[kind], "width": 1.5},
            hovertemplate=f"{kind} fit: {c:.3g} × {b:.3f}<sup>N</sup>",
            row=1,
            col=column,
            **shared,
        )


def _add_key(figure: Figure, name: str, mode: str = "lines", **look: Any) -> None:
    figure.add_scatter(x=[None], y=[None], mode=mode, name=name, **look)


def finished(figure: Figure, title: str, height: int, has_data: bool) -> Figure:
    if not has_data:
        figure.add_annotation(
            text="No runs to show", xref="paper", yref="paper", x=0.5, y=0.5, showarrow=False
        )
    figure.update_layout(title=title, height=height, legend=_LEGEND_BELOW, margin={"t": 64})
    return theme.style(figure)

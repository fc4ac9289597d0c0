"""The charts of one search, as plain plotly data.

A dict costs microseconds where a validated Figure costs milliseconds, so live views redraw from
these. `figures` turns the same charts into Figures.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labs_pce.plots import theme
from labs_pce.problem.labs import SequenceLike, as_signs, autocorrelations, golay_bound
from labs_pce.problem.records import best_known, records

Chart = dict[str, Any]
Marks = Iterable[tuple[int, str]]
"""Evaluations at which something changed, each with a label."""

LEGEND_ABOVE = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
LOG_AXIS = {"type": "log", "dtick": 1, "exponentformat": "SI"}


def chart(traces: list[dict[str, Any]], x: str, y: str, **layout: Any) -> Chart:
    """Traces on titled axes; `layout` adds to the rest."""
    for axis, title in (("xaxis", x), ("yaxis", y)):
        layout[axis] = {"title": {"text": title}, **layout.get(axis, {})}
    return {"data": traces, "layout": {"showlegend": False, "legend": LEGEND_ABOVE, **layout}}


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str, **look: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": listed(x),
        "y": listed(y),
        "line": {"color": colour, "width": 2, **look},
    }


def points(name: str, x: ArrayLike, y: ArrayLike, **marker: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": listed(x),
        "y": listed(y),
        "marker": marker,
    }


def listed(values: ArrayLike) -> list[Any]:
    return list(values) if isinstance(values, list) else np.asarray(values).tolist()


def with_record(merit_chart: Chart, *lengths: int) -> Chart:
    """Add a line at the best known merit factor, if the chart is of one length that has one."""
    record = best_known(lengths[0]) if len(set(lengths)) == 1 else None
    if record is None:
        return merit_chart
    level, name = record.merit_factor, "optimum" if record.proven else "best known"
    level_line = {
        "type": "line",
        "xref": "paper",
        **{"x0": 0, "x1": 1, "y0": level, "y1": level},
        "line": {"color": theme.GREY, "width": 1.5, "dash": "dash"},
        "label": {"text": f"\N{EN SPACE}{name} {level:.3f}", "textposition": "start"},
    }
    layout = merit_chart["layout"]
    layout["shapes"] = [level_line, *layout.get("shapes", [])]
    layout["yaxis"]["autorangeoptions"] = {"include": [0, 1.15 * level]}
    return merit_chart


def _mark_lines(marks: Marks) -> list[dict[str, Any]]:
    return [
        {
            "type": "line",
            "yref": "paper",
            **{"x0": at, "x1": at, "y0": 0, "y1": 1},
            "line": {"color": theme.PURPLE, "width": 1.5, "dash": "dot"},
            "label": {"text": label, "textposition": "end", "textangle": 0, "yanchor": "bottom"},
        }
        for at, label in marks
    ]


def loss_curve(evaluations: ArrayLike, losses: ArrayLike, marks: Marks = ()) -> Chart:
    curve = line("loss", evaluations, losses, theme.BLUE)
    return chart([curve], "evaluations", "loss", shapes=_mark_lines(marks))


def merit_curve(
    length: int,
    evaluations: ArrayLike,
    merit_factors: ArrayLike,
    best_so_far: ArrayLike | None = None,
    marks: Marks = (),
) -> Chart:
    if best_so_far is None:
        best_so_far = np.maximum.accumulate(np.asarray(merit_factors, float))
    traces = [
        line("merit factor", evaluations, merit_factors, theme.GREEN, width=1.5),
        line("best so far", evaluations, best_so_far, theme.VERMILION, shape="hv"),
    ]
    shapes = _mark_lines((at, "") for at, _ in marks)
    curves = chart(traces, "evaluations", "merit factor", shapes=shapes, showlegend=True)
    return with_record(curves, length)


def _bars(name: str, heights: list[int], colours: str | list[str]) -> dict[str, Any]:
    return {
        "type": "bar",
        "name": name,
        "x": list(range(1, len(heights) + 1)),
        "y": heights,
        "marker": {"color": colours, "line": {"width": 0}},
    }


def sequence_bars(sequence: SequenceLike) -> Chart:
    signs = as_signs(sequence).tolist()
    bars = _bars("sign", signs, [theme.BLUE if sign > 0 else theme.ORANGE for sign in signs])
    return chart([bars], "position", "sign", bargap=0.15, yaxis={"tickvals": [-1, 1]})


def sidelobes(sequence: SequenceLike) -> Chart:
    bars = _bars("sidelobe", autocorrelations(sequence).tolist(), theme.GREEN)
    return chart([bars], "shift", "autocorrelation", bargap=0.25)


def correlators_on_tanh(correlators: ArrayLike, alpha: float) -> Chart:
    values = np.asarray(correlators, float)
    # Denser near zero, where a steep curve turns.
    grid = np.linspace(-1, 1, 61) ** 3
    colours = [theme.BLUE if value >= 0 else theme.ORANGE for value in values]
    traces = [
        line("tanh", grid.round(5), np.tanh(alpha * grid).round(4), theme.GREY, width=1.5),
        points(
            "correlators", values.round(4), np.tanh(alpha * values).round(4),
            color=colours, size=7, opacity=0.85,
        ),
    ]  # fmt: skip
    return chart(
        traces, "correlator ⟨P⟩", "tanh(α⟨P⟩)",
        xaxis={"range": [-1.03, 1.03]}, yaxis={"range": [-1.15, 1.15]},
    )  # fmt: skip


def record_merit_factors(found: Iterable[tuple[int, float]] = (), name: str = "yours") -> Chart:
    # The shortest lengths would only stretch the axis.
    table = [record for record in records() if record.length >= 3]
    lengths = [record.length for record in table]
    bound = [golay_bound(length) for length in lengths]
    traces = [line("Golay's conjectured bound", lengths, bound, theme.GREY, dash="dash")]
    kinds = (
        (True, "proven optimum", theme.BLUE, "circle"),
        (False, "best known", theme.ORANGE, "diamond"),
    )
    for proven, label, colour, symbol in kinds:
        rows = [record for record in table if record.proven == proven]
        x, y = [r.length for r in rows], [r.merit_factor for r in rows]
        traces.append(points(label, x, y, color=colour, symbol=symbol, size=6))
    if pairs := list(found):
        x, y = [length for length, _ in pairs], [merit for _, merit in pairs]
        traces.append(points(name, x, y, color=theme.VERMILION, symbol="star", size=14))
    return chart(traces, "length N", "merit factor", showlegend=True)

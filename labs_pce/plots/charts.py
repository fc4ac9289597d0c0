"""The charts of one search, as plain plotly data.

A dict costs microseconds where a validated Figure costs milliseconds, so live views redraw from
these. The workbook turns the same charts into Figures.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce.plots import theme
from labs_pce.problem.base import checked_signs
from labs_pce.problem.captions import Graph, Picture
from labs_pce.problem.labs import SequenceLike, autocorrelations, golay_bound
from labs_pce.problem.records import Record, records

Chart = dict[str, Any]
Series = tuple[list[Any], list[Any]]
"""The x and the y of a curve."""

LEGEND_ABOVE = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
LOG_AXIS = {"type": "log", "dtick": 1, "exponentformat": "SI"}
_MAX_BARS = 150


def chart(traces: list[dict[str, Any]], x: str, y: str, **layout: Any) -> Chart:
    """Traces on titled axes; `layout` adds to the rest."""
    for axis, title in (("xaxis", x), ("yaxis", y)):
        layout[axis] = {"title": {"text": title}, **layout.get(axis, {})}
    return {"data": traces, "layout": {"showlegend": False, "legend": LEGEND_ABOVE, **layout}}


def line(name: str, x: Any, y: Any, colour: str, **look: Any) -> dict[str, Any]:
    """A point of None leaves a gap."""
    return _scatter(name, x, y) | {"mode": "lines", "line": {"color": colour, "width": 2, **look}}


def points(name: str, x: ArrayLike, y: ArrayLike, **marker: Any) -> dict[str, Any]:
    return _scatter(name, x, y) | {"mode": "markers", "marker": marker}


def _scatter(name: str, x: ArrayLike, y: ArrayLike) -> dict[str, Any]:
    x, y = np.asarray(x).tolist(), np.asarray(y).tolist()
    return {"type": "scatter", "name": name, "x": x, "y": y}


def decimals_for(values: ArrayLike) -> int:
    """Enough to show a thousandth of their spread, whatever their unit, and at least three."""
    spread = np.size(values) and (np.ptp(values) or np.abs(values).max())
    return max(3, 3 - math.floor(math.log10(spread))) if 0 < spread < math.inf else 3


def rounded(values: ArrayLike) -> NDArray[np.float64]:
    """Without the digits that no plot shows, since they would only slow its updates."""
    return np.round(np.asarray(values, float), decimals_for(values))


def record_name(record: Record) -> str:
    if record.proven:
        return "optimum"
    return "best known" if record.state_of_the_art else "our table"


def with_record(merit_chart: Chart, record: Record | None) -> Chart:
    """Add a line at the best known merit factor, if there is one."""
    if record is None:
        return merit_chart
    level, name = record.merit_factor, record_name(record)
    level_line = {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": level,
        "y1": level,
        "line": {"color": theme.GREY, "width": 1.5, "dash": "dash"},
        "label": {"text": f"\N{EN SPACE}{name} {level:.3f}", "textposition": "start"},
    }
    layout = merit_chart["layout"]
    layout["shapes"] = [level_line, *layout.get("shapes", [])]
    layout["yaxis"]["autorangeoptions"] = {"include": [0, 1.15 * level]}
    return merit_chart


def sequence_bars(sequence: SequenceLike) -> Chart:
    signs = checked_signs(sequence).tolist()
    colours = [theme.BLUE if sign > 0 else theme.ORANGE for sign in signs]
    bars = _bar_chart("sign", signs, "position", "sign", colours)
    bars["layout"]["yaxis"]["tickvals"] = [-1, 1]
    return bars


def sidelobes(sequence: SequenceLike) -> Chart:
    heights = autocorrelations(sequence).tolist()
    bars = _bar_chart("sidelobe", heights, "shift", "autocorrelation")
    bars["layout"]["yaxis"] |= theme.whole_ticks([0, *heights])
    return bars


def picture(shown: Picture, blank: bool = False) -> Chart:
    """A problem's picture of an answer, on axes that hold still while the answer changes.

    A `blank` one has only what does not depend on the answer.
    """
    drawing = shown.drawing
    if isinstance(drawing, Graph):
        return _graph_chart(drawing._replace(sides=0 * drawing.sides) if blank else drawing)
    heights, reach = [] if blank else drawing.heights, drawing.reach
    bars = _bar_chart(drawing.y, heights, drawing.x, drawing.y)
    while reach and max(map(abs, heights), default=0) > 1.25 * reach:
        reach *= 2
    bars["layout"]["xaxis"]["range"] = [0.5, len(drawing.heights) + 0.5]
    bars["layout"]["yaxis"]["range"] = [-1.25 * reach, 1.25 * reach]
    return bars


def _graph_chart(graph: Graph) -> Chart:
    places = graph.places.round(3)

    def edges(name: str, pairs: NDArray[np.int64], colour: str, width: float) -> dict[str, Any]:
        x, y = (
            [at for ends in along[pairs].tolist() for at in (*ends, None)] for along in places.T
        )
        return line(name, x, y, colour, width=width) | {"hoverinfo": "skip"}

    is_cut = graph.sides[graph.edges].prod(axis=1) < 0
    colours = [{1: theme.BLUE, -1: theme.ORANGE, 0: theme.GREY}[side] for side in graph.sides]
    vertices = points("vertices", *places.T, color=colours, size=12 if len(places) <= 40 else 8)
    if len(places) <= 40:
        vertices |= {"mode": "markers+text", "textposition": "top center", "cliponaxis": False}
    traces = [
        edges("not cut", graph.edges[~is_cut], theme.translucent(theme.GREY, 0.6), 1),
        edges("cut", graph.edges[is_cut], theme.translucent(theme.GREEN, 0.7), 1.5),
        vertices | {"text": list(map(theme.plain, graph.names)), "hoverinfo": "text"},
    ]
    return chart(traces, "", "", xaxis={"visible": False}, yaxis={"visible": False})


def _bar_chart(name: str, heights: list[float], x: str, y: str, colour: Any = theme.GREEN) -> Chart:
    """Many bars of one colour become a line, which is quicker to draw."""
    places = list(range(1, len(heights) + 1))
    bars: dict[str, Any] = {"type": "bar", "name": name, "x": places, "y": heights}
    bars["marker"] = {"color": colour, "line": {"width": 0}}
    if len(heights) > _MAX_BARS and isinstance(colour, str):
        bars = line(name, places, heights, colour, width=1)
    return chart([bars], x, y, xaxis=theme.whole_ticks(places))


def correlators_on_tanh(correlators: ArrayLike, alpha: float) -> Chart:
    values = np.asarray(correlators, float)
    # Denser near zero, where a steep curve turns.
    grid = np.linspace(-1, 1, 61) ** 3
    colours = [theme.BLUE if value >= 0 else theme.ORANGE for value in values]
    traces = [
        line("tanh", grid.round(5), np.tanh(alpha * grid).round(4), theme.GREY, width=1.5),
        points("correlators", values.round(4), np.tanh(alpha * values).round(4), color=colours),
    ]
    return chart(
        traces,
        "correlator ⟨P⟩",
        "tanh(α⟨P⟩)",
        xaxis={"range": [-1.03, 1.03]},
        yaxis={"range": [-1.15, 1.15]},
    )


def record_merit_factors() -> Chart:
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
    return chart(traces, "length N", "merit factor", showlegend=True)

"""The notebooks' figures: of a sequence, of a circuit, of the shipped data, and side by side."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import plotly.express as px
import plotly.io as pio
from IPython import get_ipython
from IPython.display import Markdown, display_html
from numpy.typing import ArrayLike
from plotly.graph_objects import Figure

from labs_pce.errors import InputError
from labs_pce.limits import one_of, whole_number
from labs_pce.paper import hardware_figures, study_figures
from labs_pce.pce.circuit import Circuit, Gate
from labs_pce.pce.model import Model
from labs_pce.plots import charts, theme
from labs_pce.plots.charts import Chart
from labs_pce.problem.labs import SequenceLike
from labs_pce.workbook.jupyterlab import NOTEBOOK_CSS

_COLUMN_GAP = 0.2
"""Of a column's width. The other sizes are in pixels."""
_ROW_HEIGHT = 230
# An axis and its title under a panel, and one line of title or legend over it.
_BELOW, _LINE = 50, 24
_DIAGRAM_WIDTH = 760
_SMALLEST_BOX, _LARGEST_BOX = 14, 30

FIGURES = {
    "records": lambda: _figure_of(charts.record_merit_factors(), height=400),
    **study_figures.STORED_FIGURES,
    **hardware_figures.STORED_FIGURES,
}
TABLES = study_figures.STORED_TABLES | hardware_figures.STORED_TABLES


def use_style() -> None:
    """Give the plotly figures that follow the look of the package's own.

    In JupyterLab's dark theme they turn dark.

    Examples
    --------
    >>> import plotly.io
    >>> from labs_pce import workbook as wb
    >>> wb.use_style()
    >>> plotly.io.templates.default
    'labs_pce'
    """
    pio.templates["labs_pce"] = theme.template()
    pio.templates.default = "labs_pce"
    px.defaults.height = 360
    if hasattr(get_ipython(), "kernel"):
        display_html(f"<style>{NOTEBOOK_CSS}</style>", raw=True)


def _figure_of(chart: Chart, height: int = 340) -> Figure:
    return theme.style(Figure(chart).update_layout(height=height))


def sidelobes(sequence: SequenceLike) -> Figure:
    """A bar for each autocorrelation. Their squares add up to the energy.

    Parameters
    ----------
    sequence : str or array_like
        The signs, as for `labs_pce.energy`.

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> wb.sidelobes("+++-+").data[0].y
    (0, 1, 0, 1)
    """
    chart = charts.sidelobes(sequence)
    (bars,) = chart["data"]
    chart["layout"]["xaxis"] |= theme.whole_ticks(bars["x"])
    chart["layout"]["yaxis"] |= theme.whole_ticks([0, *bars["y"]])
    return _figure_of(chart, height=280)


def correlators_on_tanh(correlators: ArrayLike, alpha: float) -> Figure:
    """Where each correlator sits on the curve that softens its sign.

    Parameters
    ----------
    correlators : array_like
        Values from -1 to 1, such as those of `Model.expectations`.
    alpha : float
        The steepness of the curve.

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> wb.correlators_on_tanh([-0.2, 0.1], alpha=6).data[1].y
    (-0.8337, 0.537)
    """
    return _figure_of(charts.correlators_on_tanh(correlators, alpha))


def stored_figure(name: str) -> Figure:
    """A figure of the data that ships with the package.

    Parameters
    ----------
    name : str
        Such as "records", "bases" or "large-n". A wrong name raises an error that lists them all.

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> wb.stored_figure("records").layout.yaxis.title.text
    'merit factor'
    """
    return FIGURES[one_of("figure", name, FIGURES)]()


def stored_table(name: str) -> Markdown:
    """A table of the data that ships with the package. Its text is in `.data`.

    Parameters
    ----------
    name : str
        Such as "bases", "claims" or "large-n". A wrong name raises an error that lists them all.

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> "|" in wb.stored_table("noisy-training").data
    True
    """
    return Markdown(TABLES[one_of("table", name, TABLES)]().strip())


def circuit_diagram(model: Model) -> Figure:
    """The gates on their wires, from left to right. Hover over one for the angles that it takes.

    Parameters
    ----------
    model : Model
        A circuit of your own is drawn in the gates that the simulator runs for it.

    Examples
    --------
    >>> from labs_pce import Model, workbook as wb
    >>> wb.circuit_diagram(Model(13, depth=1)).data[-1].text
    ('MS', 'MS', 'MS', 'MS')
    """
    if not isinstance(model, Model):
        raise InputError("circuit_diagram takes a Model, such as Model(45, ansatz=ansatz)")
    circuit = model.circuit
    placed = list(_in_columns(circuit))
    end = max((column for column, _ in placed), default=0) + 1
    size = min(max(0.85 * _DIAGRAM_WIDTH / (end + 1), _SMALLEST_BOX), _LARGEST_BOX)
    shown = min(end, int(0.85 * _DIAGRAM_WIDTH / size))
    traces = [
        charts.line("wire", [-0.7, end - 0.3], [wire, wire], theme.GREY, width=1)
        for wire in range(model.qubits)
    ]
    traces += [
        charts.line("link", [column] * 2, gate.wires, theme.VERMILION, width=3)
        for column, gate in placed
        if len(gate.wires) == 2
    ]
    traces = [trace | {"hoverinfo": "skip"} for trace in traces]
    for wires, colour, symbol in ((1, theme.BLUE, "square"), (2, theme.VERMILION, "circle")):
        ends = [(x, y, gate) for x, gate in placed if len(gate.wires) == wires for y in gate.wires]
        if not ends:
            continue
        columns, rows, gates = zip(*ends, strict=True)
        angles = [", ".join(map(circuit.angle_label, gate.parameters)) for gate in gates]
        traces.append(
            charts.points("gate", columns, rows, color=colour, symbol=symbol, size=size)
            | {
                "mode": "markers+text",
                "text": [gate.name for gate in gates],
                "textfont": {"color": "white", "size": 0.38 * size},
                "hovertext": [f"{g.name}({a})" for g, a in zip(gates, angles, strict=True)],
                "hoverinfo": "text",
            }
        )
    more, height = "", 20 + model.qubits * (size + 14)
    if shown < end:
        more = f"the first {shown} of {end} columns: drag to see the rest"
        height += 30
    bare = {"showgrid": False, "zeroline": False}
    diagram = charts.chart(
        traces,
        more,
        "qubit",
        margin={"t": 10, "b": 10},
        dragmode="pan",
        xaxis={**bare, "showticklabels": False, "showline": False, "range": [-0.7, shown - 0.3]},
        yaxis={**bare, "dtick": 1, "range": [model.qubits - 0.5, -0.5], "fixedrange": True},
    )
    return _figure_of(diagram, height=round(height))


def _in_columns(circuit: Circuit) -> Iterator[tuple[int, Gate]]:
    """Each gate in the first column that is free on the wires that it crosses."""
    free = [0] * circuit.qubits
    for gate in circuit.gates:
        crossed = range(min(gate.wires), max(gate.wires) + 1)
        column = max(free[wire] for wire in crossed)
        for wire in crossed:
            free[wire] = column + 1
        yield column, gate


def side_by_side(*figures: Figure, columns: int | None = None, height: int | None = None) -> Figure:
    """Several figures as the panels of one, row by row.

    Parameters
    ----------
    *figures : plotly Figure
        Each has one pair of axes. Its title and legend go over its panel.
    columns : int, optional
        Panels in a row. By default there is one row.
    height : int, optional
        Of the whole figure, in pixels.

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> len(wb.side_by_side(wb.sidelobes("+++-"), wb.sidelobes("++++")).data)
    2
    """
    if not figures or not all(isinstance(figure, Figure) for figure in figures):
        raise InputError("side_by_side takes one or more plotly figures")
    columns = len(figures) if columns is None else whole_number("columns", columns, 1)
    if height is not None:
        whole_number("height", height, 150)
    return Figure(panels([figure.to_dict() for figure in figures], columns, height))


def panels(parts: list[Chart], columns: int, height: int | None = None) -> Chart:
    """`side_by_side` for plain charts, which is quick enough for a live view."""
    rows = math.ceil(len(parts) / columns)
    lines_above = 2 if any(map(_has_legend, parts)) else 1
    above = _LINE * lines_above + 8
    height = height or rows * (_ROW_HEIGHT + above + _BELOW)
    row_gap = (above + _BELOW) / (height - above - _BELOW)
    layout: dict[str, Any] = {
        "template": theme.template(),
        "height": height,
        "margin": {"t": above, "b": _BELOW},
        "showlegend": True,
        "shapes": [],
        "annotations": [],
    }
    data = []
    for index, chart in enumerate(parts):
        row, column = divmod(index, columns)
        across, up = (
            _span(column, columns, _COLUMN_GAP / columns),
            _span(rows - 1 - row, rows, row_gap),
        )
        # Plotly's axes are x, x2, x3 and so on.
        number = str(index + 1) if index else ""
        own = chart["layout"]
        axes = {"x": f"x{number}", "y": f"y{number}"}
        for letter, other, domain in (("x", "y", across), ("y", "x", up)):
            axis = {**own.get(f"{letter}axis", {}), "domain": domain, "anchor": axes[other]}
            if "scaleanchor" in axis:
                axis["scaleanchor"] = axes[other]
            layout[f"{letter}axis{number}"] = axis
        layout[f"legend{number}"] = {**charts.LEGEND_ABOVE, "x": across[0], "y": up[1]}
        place = {"xaxis": axes["x"], "yaxis": axes["y"], "legend": f"legend{number}"}
        for trace in chart["data"]:
            shown = _has_legend(chart) and trace.get("showlegend", True)
            data.append({**trace, **place, "showlegend": shown})
        for kind in ("shapes", "annotations"):
            layout[kind] += [_on_axes(item, axes) for item in own.get(kind, ())]
        if title := own.get("title", {}).get("text"):
            layout["annotations"].append(_heading(title, across[0], up[1], above - _LINE - 4))
        layout |= {name: own[name] for name in ("coloraxis", "barmode") if name in own}
    return {"data": data, "layout": layout}


def _has_legend(chart: Chart) -> bool:
    named = sum(bool(trace.get("name")) for trace in chart["data"])
    return bool(chart["layout"].get("showlegend", named > 1))


def _span(index: int, count: int, gap: float) -> list[float]:
    size = (1 - gap * (count - 1)) / count
    return [index * (size + gap), min(index * (size + gap) + size, 1)]


def _on_axes(item: Mapping[str, Any], axes: Mapping[str, str]) -> dict[str, Any]:
    """A shape or annotation, moved from a whole figure to one panel."""
    moved = dict(item)
    for letter, axis in axes.items():
        in_data = item.get(f"{letter}ref", letter) == letter
        moved[f"{letter}ref"] = axis if in_data else f"{axis} domain"
    return moved


def _heading(text: str, x: float, y: float, lift: int) -> dict[str, Any]:
    return {
        "text": text,
        "showarrow": False,
        "font": {"size": 14},
        "xref": "paper",
        "x": x,
        "xanchor": "left",
        "yref": "paper",
        "y": y,
        "yanchor": "bottom",
        "yshift": lift,
    }

"""The notebooks' figures: of a sequence, of a circuit, of the shipped data, and side by side."""

import math
from collections.abc import Mapping
from typing import Any

import plotly.express as px
import plotly.io as pio
from IPython import get_ipython
from IPython.display import Markdown, display_html
from numpy.typing import ArrayLike
from plotly.graph_objects import Figure

from labs_pce.errors import InputError
from labs_pce.limits import one_of, whole_number
from labs_pce.paper.figures import STORED_FIGURES, STORED_TABLES
from labs_pce.pce.model import Model
from labs_pce.plots import charts, theme
from labs_pce.plots.charts import Chart
from labs_pce.problem.labs import SequenceLike
from labs_pce.workbook.jupyterlab import NOTEBOOK_CSS

_ROW_HEIGHT = 320
_HEADING = {"xref": "paper", "x": 0, "yref": "paper", "y": 1, "yshift": 22, "showarrow": False}
_COLUMNS_IN_SIGHT = 40

FIGURES = {
    "records": lambda: _figure_of(charts.record_merit_factors(), height=400),
    **STORED_FIGURES,
}


def use_style() -> None:
    """Give the plotly figures that follow the look of the package's own.

    In JupyterLab's dark theme they turn dark. Under `nbconvert --execute` they are stored as HTML.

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
    if is_unattended():
        pio.renderers.default = "plotly_mimetype+notebook"


def is_unattended() -> bool:
    """Whether a program such as nbconvert runs the cell, so that no browser will draw for it."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    return request.get("content", {}).get("allow_stdin") is False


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
    return _figure_of(charts.sidelobes(sequence), height=280)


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
    return Markdown(STORED_TABLES[one_of("table", name, STORED_TABLES)]().strip())


def circuit_diagram(model: Model) -> Figure:
    """The gates on their wires, from left to right. Hover over one for the angles that it takes.

    Parameters
    ----------
    model : Model
        A circuit of your own is drawn in the gates that the simulator runs for it.

    Examples
    --------
    >>> from labs_pce import Model, workbook as wb
    >>> wb.circuit_diagram(Model(13, depth=1)).data[-1].text[-4:]
    ('MS', 'MS', 'MS', 'MS')
    """
    if not isinstance(model, Model):
        raise InputError("circuit_diagram takes a Model, such as Model(45, ansatz=ansatz)")
    free = [0] * model.qubits
    ends, links = [], []
    for gate in model.circuit.gates:
        # A gate takes the first column that is free on all the wires that it crosses.
        crossed = slice(min(gate.wires), max(gate.wires) + 1)
        column = max(free[crossed])
        free[crossed] = [column + 1] * len(free[crossed])
        label = f"{gate.name}({', '.join(map(model.circuit.angle_label, gate.parameters))})"
        colour = theme.BLUE if len(gate.wires) == 1 else theme.VERMILION
        ends += [(column, wire, gate.name, label, colour) for wire in gate.wires]
        links += [*((column, wire) for wire in gate.wires), (None, None)]
    x, y, names, labels, colours = zip(*ends, strict=True)
    gates = charts.points("gate", x, y, color=colours, symbol="square", size=16)
    gates |= {"mode": "markers+text", "text": names, "textfont": {"color": "white", "size": 7}}
    gates |= {"hovertext": labels, "hoverinfo": "text"}
    x, y = zip(*links, strict=True)
    diagram = charts.chart(
        [charts.line("link", x, y, theme.VERMILION) | {"hoverinfo": "skip"}, gates],
        "drag to see the rest" if max(free) > _COLUMNS_IN_SIGHT else "",
        "qubit",
        dragmode="pan",
        xaxis={"showgrid": False, "range": [-1, min(max(free), _COLUMNS_IN_SIGHT)]},
        # The lines of the grid are the wires.
        yaxis={"dtick": 1, "range": [model.qubits - 0.5, -0.5], "gridcolor": theme.GREY},
    )
    return _figure_of(diagram, height=100 + 35 * model.qubits)


def side_by_side(*figures: Figure, columns: int | None = None, height: int | None = None) -> Figure:
    """Several figures as the panels of one, row by row.

    Parameters
    ----------
    *figures : plotly Figure
        Each has one pair of axes. Its title goes over its panel, and all share one legend.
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
    return Figure(panels([figure.to_dict() for figure in figures], columns, height))


def panels(parts: list[Chart], columns: int, height: int | None = None) -> Chart:
    """`side_by_side` for plain charts, which is quick enough for a live view."""
    rows = math.ceil(len(parts) / columns)
    layout: dict[str, Any] = {
        "template": theme.template(),
        "height": height or rows * _ROW_HEIGHT,
        "grid": {"rows": rows, "columns": columns, "pattern": "independent", "ygap": 0.35},
        "legend": {"orientation": "h", "y": 1, "yref": "container", "yanchor": "top"},
        "shapes": [],
        "annotations": [],
    }
    data = []
    for number, chart in enumerate(parts, 1):
        own = chart["layout"]
        # Plotly's axes are x, x2, x3 and so on.
        suffix = str(number) if number > 1 else ""
        axes = {"x": f"x{suffix}", "y": f"y{suffix}"}
        for letter, other in ("xy", "yx"):
            axis = {**own.get(f"{letter}axis", {}), "anchor": axes[other]}
            axis.pop("domain", None)
            if "scaleanchor" in axis:
                axis["scaleanchor"] = axes[other]
            layout[f"{letter}axis{suffix}"] = axis
        named = own.get("showlegend", len(chart["data"]) > 1)
        for trace in chart["data"]:
            shown = named and trace.get("showlegend", True)
            data.append({**trace, "xaxis": axes["x"], "yaxis": axes["y"], "showlegend": shown})
        for kind in ("shapes", "annotations"):
            layout[kind] += [_on_axes(item, axes) for item in own.get(kind, ())]
        if title := own.get("title", {}).get("text"):
            layout["annotations"].append(_on_axes(_HEADING | {"text": title}, axes))
        layout |= {name: own[name] for name in ("coloraxis", "barmode") if name in own}
    return {"data": data, "layout": layout}


def _on_axes(item: Mapping[str, Any], axes: Mapping[str, str]) -> dict[str, Any]:
    """A shape or annotation, moved from a whole figure to one panel."""
    moved = dict(item)
    for letter, axis in axes.items():
        in_data = item.get(f"{letter}ref", letter) == letter
        moved[f"{letter}ref"] = axis if in_data else f"{axis} domain"
    return moved

"""Figures in a notebook: their default look, and several of them as the panels of one."""

import math
from collections.abc import Mapping
from typing import Any

import plotly.express as px
import plotly.io as pio
from plotly.graph_objects import Figure

from labs_pce.errors import InputError
from labs_pce.limits import whole_number
from labs_pce.plots import theme
from labs_pce.plots.charts import LEGEND_ABOVE, Chart

_ROW_HEIGHT = 230
_COLUMN_GAP = 0.2
"""Of a column's width."""
# In pixels: an axis and its title under a panel, and one line of title or legend over it.
_BELOW, _LINE = 50, 24


def use_style() -> None:
    """Give the plotly figures that follow the look of the package's own."""
    pio.templates["labs_pce"] = theme.template()
    pio.templates.default = "labs_pce"
    px.defaults.height = 360


def side_by_side(*figures: Figure, columns: int | None = None, height: int | None = None) -> Figure:
    """Figures that have one pair of axes each, as the panels of one figure, row by row."""
    if not figures or not all(isinstance(figure, Figure) for figure in figures):
        raise InputError("side_by_side takes one or more plotly figures")
    columns = len(figures) if columns is None else whole_number("columns", columns, 1)
    return Figure(panels([figure.to_dict() for figure in figures], columns, height))


def panels(charts: list[Chart], columns: int, height: int | None = None) -> Chart:
    """`side_by_side` for plain charts, which is quick enough for a live view."""
    rows = math.ceil(len(charts) / columns)
    above = _LINE * (1 + any(map(_has_legend, charts))) + 8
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
    for index, chart in enumerate(charts):
        row, column = divmod(index, columns)
        across, up = (
            _span(column, columns, _COLUMN_GAP / columns),
            _span(rows - 1 - row, rows, row_gap),
        )
        number, own = str(index + 1) * bool(index), chart["layout"]
        axes = {"x": f"x{number}", "y": f"y{number}"}
        for letter, other, domain in (("x", "y", across), ("y", "x", up)):
            axis = {**own.get(f"{letter}axis", {}), "domain": domain, "anchor": axes[other]}
            if "scaleanchor" in axis:
                axis["scaleanchor"] = axes[other]
            layout[f"{letter}axis{number}"] = axis
        layout[f"legend{number}"] = {**LEGEND_ABOVE, "x": across[0], "y": up[1]}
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
        **{"text": text, "showarrow": False, "font": {"size": 14}},
        **{"xref": "paper", "x": x, "xanchor": "left"},
        **{"yref": "paper", "y": y, "yanchor": "bottom", "yshift": lift},
    }

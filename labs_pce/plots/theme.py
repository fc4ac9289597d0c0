"""The look of every figure: Okabe and Ito's colour-blind-safe palette, on light or dark paper."""

import html
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
OLIVE = "#A89F1F"  # The palette's yellow, darkened to show on white.
GREY = "#848B96"
"""For references and bounds; it shows on both papers."""

PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, OLIVE)
SOLVER_COLOURS = {
    "pce": BLUE,
    "tabu": VERMILION,
    "simulated-annealing": ORANGE,
    "pce-memetic": GREEN,
    "relaxation": PURPLE,
    "memetic": ORANGE,
    "qe-mts": SKY,
    "qaoa": OLIVE,
    "legendre": OLIVE,
    "exhaustive": GREY,
}
SCALE = "Viridis"
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'

_WIDEST_WITH_HALVES = 6


def solver_colour(solver: str) -> str:
    return SOLVER_COLOURS.get(solver, GREY)


def plain(text: object) -> str:
    """A user's text, such as a solver's name, for a legend, title, tick or hover label.

    Plotly would otherwise read tags and links in it, `$...$` as TeX and `%{...}` as a field.
    """
    escaped = html.escape(str(text), quote=False)
    return escaped.replace("$", "&#36;").replace("%{", "&#37;{")


def translucent(colour: str, opacity: float = 0.2) -> str:
    """A palette colour for a band or a fill."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def whole_ticks(values: Collection[float]) -> dict[str, int]:
    """For an axis of whole numbers. Over a short range plotly would also tick between them."""
    short = len(values) and max(values) - min(values) <= _WIDEST_WITH_HALVES
    return {"dtick": 1} if short else {}


def template(dark: bool = False) -> dict[str, Any]:
    """A plotly template, as plain data."""
    paper, ink, grid, edge = (
        ("#1A1F28", "#D5DAE3", "#2A313D", "#4A5362")
        if dark
        else ("#FFFFFF", "#2B3340", "#ECEFF3", "#BCC3CE")
    )
    axis = {
        "gridcolor": grid,
        "linecolor": edge,
        "zerolinecolor": edge,
        "automargin": True,
        "ticklabelstandoff": 3,
        "title": {"standoff": 8, "font": {"size": 12}},
    }
    return {
        "layout": {
            "paper_bgcolor": paper,
            "plot_bgcolor": paper,
            "colorway": list(PALETTE),
            "font": {"family": FONT, "size": 12, "color": ink},
            "title": {"x": 0.01, "font": {"size": 15}},
            "margin": {"l": 56, "r": 16, "t": 48, "b": 44},
            "xaxis": {**axis, "showline": True, "zeroline": False},
            "yaxis": axis,
            "legend": {"bgcolor": "rgba(0,0,0,0)"},
        }
    }


def style(figure: "Figure") -> "Figure":
    """Give `figure` the project's look, and return it."""
    figure.layout.template = template()
    return figure

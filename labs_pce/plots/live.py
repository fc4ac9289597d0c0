"""The charts of a live run."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labs_pce.live import trace
from labs_pce.live.controls import SYMBOLS
from labs_pce.live.recipe import Move, Recipe
from labs_pce.live.trace import ENERGY, EVALUATION, Bands, Frame
from labs_pce.plots import charts, theme
from labs_pce.problem.base import BaseProblem, Floats
from labs_pce.problem.captions import captions_of

Part = dict[str, Any]
"""A trace or a shape."""

_MARKS_SHOWN = 12
_WINDOW = 200


def curves(recipe: Recipe, frame: Frame) -> tuple[charts.Chart, charts.Chart]:
    """The charts of the loss and of the problem's figure, such as the merit factor."""
    return loss_chart(recipe, frame), score_chart(recipe, frame)


def loss_chart(
    recipe: Recipe, frame: Frame, whole: bool = True, behind: charts.Series | None = None
) -> charts.Chart:
    """The loss of the `whole` run or of its latest evaluations, with restarts and moves marked."""
    span, bands, breaks = _in_sight(recipe, frame, whole)
    losses = _low_mean_high(bands, trace.LOSSES)
    bottom, top = _steady_range(losses if len(bands) else behind[1] if behind else [])
    x = [at for first in breaks for at in (first, first, None)]
    y = [bottom, top, None] * len(breaks)
    drawn = [
        *_faint(behind),
        charts.line("restart", x, y, theme.GREY, width=1, dash="dot"),
        *_band("loss", bands, losses, theme.BLUE, breaks),
    ]
    marks = _move_marks(recipe, frame, span, labelled=True)
    return _chart(drawn, "loss", span, [bottom, top], marks)


def score_chart(
    recipe: Recipe, frame: Frame, whole: bool = True, behind: charts.Series | None = None
) -> charts.Chart:
    """The same for the problem's figure, with the best so far and any record."""
    span, bands, breaks = _in_sight(recipe, frame, whole)
    captions = captions_of(recipe.settings.problem)
    figures = captions.figure(_low_mean_high(bands, trace.ENERGIES))
    best = best_so_far(recipe, frame)
    drawn = [
        # A phone has room for two names, and the chart of the loss names the faint curve.
        *(curve | {"showlegend": False} for curve in _faint(behind, shape="hv")),
        *_band(captions.figure_name, bands, figures, theme.GREEN, breaks, width=1.5),
        charts.line("best so far", *best, theme.VERMILION, shape="hv"),
    ]
    if captions.record:
        heights = [0.0, math.ceil(1.12 * max([captions.record.merit_factor, *best[1][-1:]]))]
    else:
        heights = _steady_range([*figures.flat, *best[1][-1:], *(behind[1][-1:] if behind else [])])
    marks = _move_marks(recipe, frame, span, labelled=False)
    chart = _chart(drawn, captions.figure_name, span, heights, marks)
    return charts.with_record(chart, captions.record)


def _chart(drawn: list[Part], name: str, x: Any, y: Any, marks: list[Part]) -> charts.Chart:
    axes = {"xaxis": {"range": x}, "yaxis": {"range": y}}
    return charts.chart(drawn, "evaluations", name, showlegend=True, shapes=marks, **axes)


def from_threshold(problem: BaseProblem, frame: Frame) -> Floats:
    """The correlators, less the value that parts + from −. With `choose` that is not zero."""
    values = frame.correlators
    return values - problem.threshold(values) if len(values) else values


def best_so_far(recipe: Recipe, frame: Frame) -> charts.Series:
    """The corners of the curve of the problem's best figure."""
    records = frame.trace.records
    if not len(records):
        return [], []
    evaluations = records[:, EVALUATION].astype(int).tolist()
    captions = captions_of(recipe.settings.problem)
    figures = charts.rounded(captions.figure(records[:, ENERGY])).tolist()
    return [*evaluations, frame.counts.evaluations], [*figures, figures[-1]]


def span_of(recipe: Recipe, frame: Frame, whole: bool) -> list[int]:
    """The evaluations in sight. It moves in jumps, since steady axes are cheap to draw on."""
    done = frame.counts.evaluations
    if not whole:
        last = max(done // (_WINDOW // 2) + 1, 2) * (_WINDOW // 2)
        return [last - _WINDOW, last]
    unit = recipe.settings.steps or _WINDOW
    return [0, round(unit * 2 ** (math.ceil(2 * math.log2(max(done / unit, 1))) / 2))]


def _in_sight(recipe: Recipe, frame: Frame, whole: bool) -> tuple[list[int], Bands, list[int]]:
    """The span, its bands, and the descents that begin in it, unless they are too many to mark."""
    span, course = span_of(recipe, frame, whole), frame.trace
    recent = course.recent[course.recent[:, EVALUATION] >= span[0]]
    breaks = [first for first in course.descents if first >= span[0]]
    marked = [first for first in breaks if first > 1] if len(breaks) < trace.MAX_DESCENTS else []
    return span, course.bands if whole else trace.bands_of(recent), marked


def _move_marks(recipe: Recipe, frame: Frame, span: list[int], labelled: bool) -> list[Part]:
    """The latest moves in sight that have acted. Those close together are one drag of a slider."""
    gap = (span[1] - span[0]) / 25
    drags: list[list[Move]] = []
    for move in recipe.moves:
        if move.evaluation >= frame.counts.evaluations:
            break
        if drags and move.evaluation - drags[-1][-1].evaluation <= gap:
            drags[-1].append(move)
        else:
            drags.append([move])
    in_sight = [drag for drag in drags[-_MARKS_SHOWN:] if drag[-1].evaluation >= span[0]]
    return [_drag_mark(drag, labelled) for drag in in_sight]


def _drag_mark(drag: list[Move], labelled: bool) -> Part:
    """A strip as wide as the drag was long. For a single move it is a line."""
    ends = {move.name: move.value for move in drag if labelled}
    text = " ".join(f"{SYMBOLS[name]}={ends[name]:g}" for name in sorted(ends))
    label = {"text": text, "textposition": "top right", "xanchor": "left", "padding": 0}
    place = {"yref": "paper", "x0": drag[0].evaluation, "x1": drag[-1].evaluation, "y0": 0, "y1": 1}
    look = {"line": {"color": theme.PURPLE}, "fillcolor": theme.translucent(theme.PURPLE)}
    return {"type": "rect", "label": label, **place, **look}


def _low_mean_high(bands: Bands, columns: slice) -> Floats:
    low, total, high = bands[:, columns].T
    return np.array([low, total / bands[:, trace.SIZE], high])


def _band(
    name: str, bands: Bands, values: Floats, colour: str, breaks: list[int], **look: Any
) -> list[Part]:
    """Two traces: the band, which is empty if it has no width, and its mean, cut at `breaks`."""
    x = bands[:, trace.LAST].astype(int).tolist()
    low, mean, high = charts.rounded(values).tolist()
    outline: charts.Series = ([], []) if low == high else (x + x[::-1], low + high[::-1])
    area = charts.line(name, *outline, colour, width=0)
    area |= {"fill": "toself", "fillcolor": theme.translucent(colour, 0.25)}
    area |= {"showlegend": False, "hoverinfo": "skip"}
    for index in np.searchsorted(x, breaks)[::-1]:
        x.insert(index, None)
        mean.insert(index, None)
    return [area, charts.line(name, x, mean, colour, **look)]


def _faint(curve: charts.Series | None, **look: Any) -> list[Part]:
    """An earlier run's curve, to lie behind the others."""
    colour = theme.translucent(theme.GREY, 0.45)
    return [charts.line("last run", *curve, colour, width=1.5, **look)] if curve else []


def _steady_range(values: ArrayLike) -> list[float]:
    """An axis with room for these values, which seldom changes as more of them come."""
    low, high = (np.min(values), np.max(values)) if np.size(values) else (0, 1)
    # Values that share a large offset must not be flattened by it.
    spread = max(high - low, min(abs(high) / 2, 4 * (high - low))) or abs(high) / 2 or 1
    step = 2.0 ** math.floor(math.log2(spread)) / 2
    return [(math.floor(low / step) - 0.1) * step, (math.floor(high / step) + 1.1) * step]

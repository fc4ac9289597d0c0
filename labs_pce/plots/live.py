"""The charts of a live run."""

import math

from labs_pce.live import trace
from labs_pce.live.run import Frame, Move, Recipe
from labs_pce.live.trace import ENERGY, EVALUATION, Bands
from labs_pce.plots import charts, theme
from labs_pce.problem.base import BaseProblem, Floats
from labs_pce.problem.captions import captions_of

_MARKS_SHOWN = 12
_SYMBOLS = {"alpha": "α", "beta": "β"}
_WINDOW = 200


def curves(recipe: Recipe, frame: Frame, whole: bool = True) -> tuple[charts.Chart, charts.Chart]:
    """The charts of the loss and of the problem's figure, such as the merit factor."""
    return loss_chart(recipe, frame, whole), score_chart(recipe, frame, whole)


def loss_chart(
    recipe: Recipe, frame: Frame, whole: bool = True, behind: charts.Series | None = None
) -> charts.Chart:
    """The loss of the `whole` run or of its latest evaluations, with restarts and moves marked."""
    span, bands, breaks = _in_sight(recipe, frame, whole)
    low, total, high = bands[:, trace.LOSSES].T
    band = charts.Band(bands[:, trace.LAST], low, total / bands[:, trace.SIZE], high)
    extent = [low.min(), high.max()] if len(bands) else behind[1] if behind else []
    bottom, top = charts.steady_range(extent)
    x = [at for first in breaks for at in (first, first, None)]
    restarts = charts.line("restart", x, [bottom, top, None] * len(breaks), theme.GREY)
    restarts["line"] |= {"width": 1, "dash": "dot"}
    drawn = [*charts.faint(behind), restarts, *charts.band("loss", band, theme.BLUE, breaks)]
    return charts.chart(
        drawn,
        "evaluations",
        "loss",
        xaxis={"range": span},
        yaxis={"range": [bottom, top]},
        showlegend=True,
        shapes=charts.mark_shapes(_marks(recipe, frame, span)),
    )


def score_chart(
    recipe: Recipe, frame: Frame, whole: bool = True, behind: charts.Series | None = None
) -> charts.Chart:
    span, bands, breaks = _in_sight(recipe, frame, whole)
    problem = recipe.settings.problem
    name = captions_of(problem).figure_name
    low, total, high = bands[:, trace.ENERGIES].T
    energies = low, total / bands[:, trace.SIZE], high
    band = charts.Band(bands[:, trace.LAST], *map(captions_of(problem).figure, energies))
    best = best_so_far(recipe, frame)
    drawn = [
        # A phone has room for two names, and the chart of the loss names the faint curve.
        *(curve | {"showlegend": False} for curve in charts.faint(behind, shape="hv")),
        *charts.band(name, band, theme.GREEN, breaks, width=1.5),
        charts.line("best so far", *best, theme.VERMILION, shape="hv"),
    ]
    marks = [mark._replace(label="") for mark in _marks(recipe, frame, span)]
    chart = charts.chart(
        drawn,
        "evaluations",
        name,
        xaxis={"range": span},
        showlegend=True,
        shapes=charts.mark_shapes(marks),
    )
    if captions_of(problem).record:
        highest = max(
            [captions_of(problem).figure(captions_of(problem).record.energy), *best[1][-1:]]
        )
        chart["layout"]["yaxis"]["range"] = [0, math.ceil(1.12 * highest)]
    else:
        seen = [*band.edge, *band.other_edge, *best[1][-1:], *(behind[1][-1:] if behind else [])]
        chart["layout"]["yaxis"]["range"] = charts.steady_range(seen)
    return charts.with_record(chart, captions_of(problem).record)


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
    figures = charts.rounded(
        captions_of(recipe.settings.problem).figure(records[:, ENERGY])
    ).tolist()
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


def _marks(recipe: Recipe, frame: Frame, span: list[int]) -> list[charts.Mark]:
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
    return [_mark(drag) for drag in drags[-_MARKS_SHOWN:] if drag[-1].evaluation >= span[0]]


def _mark(drag: list[Move]) -> charts.Mark:
    ends = {move.name: move.value for move in drag}
    label = " ".join(f"{_SYMBOLS[name]}={ends[name]:g}" for name in sorted(ends))
    return charts.Mark(drag[0].evaluation, drag[-1].evaluation, label)

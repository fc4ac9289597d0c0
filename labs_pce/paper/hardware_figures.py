"""Figures of the hardware studies that ship, and of the resource estimates."""

from collections.abc import Callable, Sequence

from plotly import graph_objects as go
from plotly.subplots import make_subplots

from labs_pce.paper.experiment import EXACT_READS, study_rows
from labs_pce.paper.resources import Crossover, crossovers
from labs_pce.paper.summaries import (
    CASE_NAMES,
    NOISE_NAMES,
    READ_NAMES,
    approximation_ratios,
    over_starts,
    shots_in_all,
    summary,
)
from labs_pce.plots import theme

_COLOURS = (theme.BLUE, theme.VERMILION, theme.GREEN, theme.PURPLE)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up")
_SHOTS_AXIS = {"type": "log", "title": "shots for each circuit", "dtick": 1}


def loss_errors() -> go.Figure:
    """The relative error of the loss against shots, at the first and at the last epoch."""
    rows = study_rows("errors")
    pooled = over_starts(rows[rows["k"] == 2])
    figure = make_subplots(cols=2, shared_yaxes=True, subplot_titles=("first epoch", "last epoch"))
    for column, epoch in enumerate(("first", "last"), 1):
        for index, ((backend, method), name) in enumerate(CASE_NAMES.items()):
            case = (pooled["backend"] == backend) & (pooled["mitigation"] == method)
            points = pooled[case & (pooled["epoch"] == epoch)]
            trace = _curve(points["shots"], points["loss_error"], name, index)
            figure.add_trace(trace.update(legendgroup=name, showlegend=column == 1), 1, column)
    figure.update_xaxes(_SHOTS_AXIS).update_yaxes(type="log", dtick=1, tickformat="~%")
    figure.update_layout(yaxis_title="relative error of the loss (RMS)")
    figure.update_annotations(font_size=13)
    return _finished(
        figure, f"Error of the loss at N = {rows['length'].iloc[0]}, k = 2 (simulated)"
    )


def bit_errors() -> go.Figure:
    """The share of wrong signs at the last epoch, for k = 2 and on fewer qubits for k = 3."""
    rows = study_rows("errors")
    pooled = over_starts(rows[(rows["epoch"] == "last") & (rows["mitigation"] == "none")])
    figure = go.Figure()
    groups = pooled.groupby(["k", "qubits", "backend"], sort=False)
    for index, ((k, qubits, backend), points) in enumerate(groups):
        name = f"k = {k}, {qubits} qubits, {CASE_NAMES[backend, 'none']}"
        figure.add_trace(_curve(points["shots"], points["bit_error_rate"], name, index))
    figure.update_xaxes(_SHOTS_AXIS)
    figure.update_yaxes(title="wrong signs", tickformat=".0%", rangemode="tozero")
    return _finished(figure, "Wrong signs after training, not sharpened (simulated)")


def training_boxes() -> go.Figure:
    """What each start reaches when trained exactly, with shot noise and with device noise."""
    rows = study_rows("training")
    figure = go.Figure(layout={"boxmode": "group"})
    for index, (k, group) in enumerate(rows.assign(ratio=approximation_ratios(rows)).groupby("k")):
        figure.add_box(
            x=group["noise"].map(NOISE_NAMES),
            y=group["ratio"],
            name=f"k = {k} ({group['start'].nunique()} starts)",
            marker={"color": _COLOURS[index], "size": 3},
            boxmean=True,
        )
    figure.update_yaxes(title="merit factor over the best known")
    title = f"Best sequence read in each start, N = {rows['length'].iloc[0]} (simulated)"
    return _finished(figure, title)


def shots_against_bound() -> go.Figure:
    """The paper's bound on the shots, beside the shots that trained circuits need."""
    rows = study_rows("shots")
    rows = rows[rows["epsilon"] == rows["epsilon"].min()]
    figure = go.Figure()
    for index, (column, name) in enumerate((("needed", "needed (simulated)"), ("bound", "bound"))):
        figure.add_trace(_curve(rows["length"], rows[column], name, index))
    figure.update_xaxes(title="length N")
    figure.update_yaxes(type="log", title="shots for each basis", exponentformat="power")
    epsilon, delta = rows[["epsilon", "delta"]].iloc[0]
    return _finished(figure, f"Shots for the loss within {epsilon:g}, {1 - delta:.0%} of the time")


def shots_against_length() -> go.Figure:
    """The shots that read every sign: as trained, sharpened, and in the circuit of `prepare`."""
    rows = shots_in_all(study_rows("sharpening"))
    figure = go.Figure()
    cases = rows[rows["circuit"] != "paper"].groupby(["circuit", "stage"], sort=False)
    for index, (case, group) in enumerate(cases):
        shots = group.groupby("length")["shots_exact"]
        median = shots.median()
        spread = {"array": shots.max() - median, "arrayminus": median - shots.min()}
        curve = _curve(median.index, median, READ_NAMES[case], index)
        figure.add_trace(curve.update(error_y={**spread, "thickness": 1, "width": 3}))
    figure.update_xaxes(type="log", title="length N", tickvals=rows["length"].unique())
    figure.update_yaxes(type="log", title="shots in all (median and range)", exponentformat="power")
    figure.update_layout(legend={"orientation": "h", "y": -0.2})
    title = f"Shots to read every sign, {EXACT_READS:.0%} of the time (simulated)"
    return _finished(figure, title, 460)


def crossover_bars(rows: Sequence[Crossover]) -> go.Figure:
    """Computed crossover lengths beside the published ones; `rows` come from `crossovers`."""
    labels = [[f"level {r.level}" for r in rows], [f"{r.machine}, {r.measure}" for r in rows]]
    figure = go.Figure()
    for name, colour, lengths in (
        ("computed", theme.BLUE, [row.length for row in rows]),
        ("published", theme.GREY, [row.published for row in rows]),
    ):
        figure.add_bar(
            x=[length or 0 for length in lengths],
            y=labels,
            text=[str(length or "never") for length in lengths],
            textposition="outside",
            cliponaxis=False,
            orientation="h",
            marker_color=colour,
            name=name,
        )
    figure.update_xaxes(title="length N").update_yaxes(autorange="reversed")
    return _finished(figure, "Where PCE would overtake tabu (extrapolated)", 160 + 36 * len(rows))


def _curve(x: Sequence[float], y: Sequence[float], name: str, index: int) -> go.Scatter:
    marker = {"color": _COLOURS[index], "symbol": _SYMBOLS[index], "size": 7}
    return go.Scatter(x=list(x), y=list(y), name=name, mode="lines+markers", marker=marker)


def _finished(figure: go.Figure, title: str, height: int = 400) -> go.Figure:
    return theme.style(figure.update_layout(title=title, height=height, margin_t=64))


STORED_FIGURES: dict[str, Callable[[], go.Figure]] = {
    "loss-errors": loss_errors,
    "bit-errors": bit_errors,
    "noisy-training": training_boxes,
    "shots": shots_against_bound,
    "sharpening": shots_against_length,
    "crossover": lambda: crossover_bars(crossovers()),
}
STORED_TABLES: dict[str, Callable[[], str]] = {
    "noisy-training": lambda: summary("training"),
    "sharpening": lambda: summary("sharpening"),
}

import numpy as np
import pandas as pd
import pennylane as qml
import pytest
from plotly.graph_objects import Figure, Scatter

import labs_pce
from labs_pce import workbook as wb
from labs_pce.plots import theme
from labs_pce.workbook import figures


def test_a_short_axis_of_whole_numbers_has_no_ticks_between_them():
    short, long = wb.sidelobes("+++-").layout, wb.sidelobes("+" * 40).layout
    assert (short.xaxis.dtick, short.yaxis.dtick) == (1, 1)
    assert (long.xaxis.dtick, long.yaxis.dtick) == (None, None)


def test_correlators_lie_on_the_curve():
    curve, points = wb.correlators_on_tanh([-0.4, 0.1], 3).data
    assert list(points.x) == [-0.4, 0.1]
    for trace in (curve, points):
        assert trace.y == pytest.approx(np.tanh(3 * np.array(trace.x)), abs=1e-3)


def test_the_records_separate_what_is_proven():
    _, proven, known, *_ = wb.stored_figure("records").data
    assert (max(proven.x), min(known.x)) == (66, 67)


def test_plain_text_has_no_markup_left():
    escaped = theme.plain("<a href='x'>R&D</a> $x$ %{y} 5%")
    assert escaped == "&lt;a href='x'&gt;R&amp;D&lt;/a&gt; &#36;x&#36; &#37;{y} 5%"


def test_panels_keep_their_own_axes_and_lines():
    first = Figure(Scatter(y=[1, 2])).update_yaxes(type="log")
    second = Figure(Scatter(y=[3, 4])).add_vline(1)
    both = wb.side_by_side(first, second)
    assert [trace.yaxis for trace in both.data] == ["y", "y2"]
    assert (both.layout.yaxis.type, both.layout.yaxis2.type) == ("log", None)
    assert (both.layout.grid.rows, both.layout.grid.columns) == (1, 2)
    assert [(line.xref, line.yref) for line in both.layout.shapes] == [("x2", "y2 domain")]


def test_the_diagram_shows_every_gate():
    gates = wb.circuit_diagram(labs_pce.Model(45)).data[-1]
    assert gates.text.count("MS") == 60
    assert len(set(zip(gates.x, gates.y, strict=True))) == len(gates.x) == 120


def has_points(trace):
    """Whether at least two points have a place on both axes."""
    x = pd.notna(np.array(trace.x, object))
    y = pd.notna(np.array(trace.y, object))
    return (x & y).sum() >= 2


@pytest.mark.parametrize("name", figures.FIGURES)
def test_every_stored_figure_draws_data_for_each_of_its_names(name):
    figure = wb.stored_figure(name)
    drawn = {trace.legendgroup or trace.name for trace in figure.data if has_points(trace)}
    named = {trace.legendgroup or trace.name for trace in figure.data}
    # These are keys to dashes and symbols, and have no points of their own.
    assert drawn == named - {"median fit", "ensemble fit", "unsolved when its budget ran out"}
    assert len(drawn) >= 2


def diagram_of(function, shape):
    diagram = wb.circuit_diagram(labs_pce.Model(13, ansatz=labs_pce.Ansatz(function, shape)))
    return diagram, [text for t in diagram.data if t.name == "gate" for text in t.hovertext]


def test_the_diagram_of_a_readers_circuit_shows_how_gates_share_angles():
    def shared(angles, wires):
        qml.RY(angles[1], 0)
        qml.RX(0.5 * angles[1], 3)

    assert diagram_of(shared, 2)[1] == ["RY(θ1)", "RX(0.5 θ1)"]

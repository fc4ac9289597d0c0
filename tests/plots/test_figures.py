import numpy as np
import pytest

from labs_pce.plots import figures, theme

BARKER = "+++++--++-+-+"


def test_the_merit_curve_has_the_best_so_far_and_the_record():
    figure = figures.merit_curve(13, [1, 2, 3], [2.0, 5.0, 3.0])
    assert list(figure.data[1].y) == [2, 5, 5]
    assert figure.layout.shapes[0].y0 == pytest.approx(169 / 12)


def test_a_length_with_no_record_has_no_line():
    assert not figures.merit_curve(9999, [1], [2.0]).layout.shapes


def test_marks_stand_at_their_evaluations():
    (mark,) = figures.loss_curve([1, 2, 3], [3, 2, 1], marks=[(2, "β=3")]).layout.shapes
    assert (mark.x0, mark.label.text) == (2, "β=3")


def test_a_barker_code_shows_sidelobes_of_zero_and_one():
    assert list(figures.sidelobes(BARKER).data[0].y) == [0, 1] * 6
    assert list(figures.sequence_bars("+-+").data[0].y) == [1, -1, 1]


def test_correlators_lie_on_the_curve():
    for trace in figures.correlators_on_tanh([-0.4, 0.1], 3).data:
        assert trace.y == pytest.approx(np.tanh(3 * np.array(trace.x)), abs=1e-3)


def test_the_records_separate_what_is_proven():
    _, proven, known, yours = figures.record_merit_factors([(13, 2.0)]).data
    assert (max(proven.x), min(known.x), list(yours.x)) == (66, 67, [13])


def test_a_figure_can_be_darkened():
    figure = figures.sidelobes(BARKER)
    light = figure.layout.template.layout.paper_bgcolor
    assert theme.style(figure, dark=True).layout.template.layout.paper_bgcolor < light

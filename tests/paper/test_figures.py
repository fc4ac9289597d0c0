import pytest

import labs_pce
from labs_pce import workbook as wb
from tests.studies.synthetic import synthetic


def test_violins_carry_every_run_and_both_fits():
    runs = synthetic("pce", lengths=range(20, 30, 2), runs=9, budget=50_000)
    figure = wb.time_to_solution(runs, published=True)
    (violin,) = figure.select_traces({"type": "violin"})
    assert 10**violin.y == pytest.approx(runs.evaluations.to_numpy(), rel=0.002)
    lines = {
        t.line.dash: 10 ** t.y[0]
        for t in figure.select_traces({"showlegend": False, "mode": "lines"})
    }
    median, ensemble = labs_pce.fit(runs, parity="even")
    expected = {"solid": median.at(20), "dot": ensemble.at(20), "dash": 16.99 * 1.331**20}
    assert lines == pytest.approx(expected)
    bounds, key = figure.select_traces({"marker_symbol": "triangle-up-open"})
    assert len(bounds.x) == (~runs.solved).sum() > 0
    assert "budget" in key.name and key.showlegend is not False


def test_a_short_range_of_lengths_is_ticked_at_whole_numbers():
    runs = synthetic(lengths=range(20, 45), runs=2)
    short = wb.time_to_solution(runs, lengths=[31, 32, 34])
    assert [(axis.dtick, axis.tickformat) for axis in short.select_xaxes()] == [(1, None)] * 2
    assert [axis.dtick for axis in wb.time_to_solution(runs).select_xaxes()] == [None] * 2
    assert not [trace for trace in short.data if "budget" in trace.name]


@pytest.mark.parametrize(
    ("lengths", "panels"),
    [([20, 22], ["even N"]), ([21, 23], ["odd N"]), ([20, 21], ["even N", "odd N"])],
)
def test_no_panel_is_empty(lengths, panels):
    figure = wb.time_to_solution(synthetic("pce", lengths=lengths, runs=3))
    assert [title.text for title in figure.layout.annotations] == panels


def test_a_solvers_name_stays_text():
    runs = synthetic('<a href="x">$me$</a> %{y}', runs=2).assign(settings="<b>")
    names = {trace.name for trace in wb.time_to_solution(runs).data}
    assert any("&lt;a href" in name for name in names)
    assert not any(mark in name for name in names for mark in ("<", "$", "%{"))


def test_stars_mark_the_depths_that_the_results_page_gives():
    assert list(wb.stored_figure("depth").data[-1].x) == [8, 6, 6, 10]

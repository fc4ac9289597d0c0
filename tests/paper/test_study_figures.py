import numpy as np
import pandas as pd
import pytest

import labs_pce
from labs_pce.paper import stored, study_figures, verdicts
from tests.studies.synthetic import synthetic


def sweeps(best_depths):
    rng = np.random.default_rng(0)
    rows = [
        ("depth", "paulis=k-body", qubits, 10 * qubits, depth, rng.normal(min(depth, best), 1, 300))
        for qubits, best in best_depths.items()
        for depth in range(1, 10)
    ]
    frame = pd.DataFrame(
        rows, columns=["setting", "settings", "qubits", "length", "value", "ratios"]
    )
    return frame.assign(mean=frame.ratios.map(np.mean), error=0.05)


def test_violins_carry_every_run_and_both_fits():
    runs = synthetic("pce", lengths=range(20, 30, 2), runs=9, budget=50_000)
    figure = study_figures.time_to_solution(runs, published=True)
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
    short = study_figures.time_to_solution(runs, lengths=[31, 32, 34])
    assert [(axis.dtick, axis.tickformat) for axis in short.select_xaxes()] == [(1, None)] * 2
    assert [axis.dtick for axis in study_figures.time_to_solution(runs).select_xaxes()] == [
        None
    ] * 2
    assert not [trace for trace in short.data if "budget" in trace.name]


@pytest.mark.parametrize(
    ("lengths", "panels"),
    [([20, 22], ["even N"]), ([21, 23], ["odd N"]), ([20, 21], ["even N", "odd N"])],
)
def test_no_panel_is_empty(lengths, panels):
    figure = study_figures.time_to_solution(synthetic("pce", lengths=lengths, runs=3))
    assert [title.text for title in figure.layout.annotations] == panels


def test_a_solvers_name_stays_text():
    runs = synthetic('<a href="x">$me$</a> %{y}', runs=2).assign(settings="<b>")
    names = {trace.name for trace in study_figures.time_to_solution(runs).data}
    assert any("&lt;a href" in name for name in names)
    assert not any(mark in name for name in names for mark in ("<", "$", "%{"))


def test_pauli_sets_are_compared_on_the_same_lengths():
    studies = {"pce": synthetic(runs=3), "commuting": synthetic(lengths=range(28, 31), runs=3)}
    violins = list(study_figures.pauli_sets(studies).select_traces({"type": "violin"}))
    assert [set(violin.x) for violin in violins] == [{28, 29, 30}] * 2
    assert violins[0].line.color != violins[1].line.color


def test_tuning_figures_mark_the_chosen_depths():
    table = sweeps({4: 3, 5: 5, 6: 7})
    (curve,) = study_figures.tuning_curves(table, "depth", qubits=5).data
    assert curve.x[list(curve.marker.symbol).index("star")] == 5
    points, line = study_figures.depth_against_qubits(table).data
    assert list(points.y) == [3, 5, 7]
    assert line.y == pytest.approx([3, 7])


def test_with_no_runs_only_published_figures_show(tmp_path):
    theirs, ours = study_figures.bases(verdicts.bases(tmp_path)).data
    assert 1.331 in theirs.x
    assert np.isnan(ours.x).all()
    shown = [trace.name for trace in study_figures.qaoa(stored.qaoa(tmp_path)).data if len(trace.x)]
    assert [name.endswith("published") for name in shown] == [True, True]
    nothing = {"pce": stored.runs("pce", tmp_path)}
    for figure in (
        study_figures.time_to_solution(nothing),
        study_figures.pauli_sets(nothing),
        study_figures.tuning_curves(stored.sweeps(tmp_path), "beta"),
        study_figures.depth_against_qubits(stored.sweeps(tmp_path)),
    ):
        assert figure.layout.annotations[-1].text == "No runs to show"

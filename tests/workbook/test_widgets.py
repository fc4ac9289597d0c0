import functools
import json
import types

import numpy as np
import pennylane as qml
import pytest
from plotly.graph_objects import Figure, Scatter

import labs_pce
from benchmarks.dashboard_rig import wait_for
from labs_pce import workbook as wb
from labs_pce.workbook import widgets

until = functools.partial(wait_for, seconds=300, every=0.01)


def traces(board):
    return {trace.get("name"): trace for trace in json.loads(board.plot.figure)["data"]}


def controls(board):
    return board.children[0].children


def move(slider, value):
    """Send what the browser sends."""
    position = slider.labels.index(f"{value:,}") if slider.labels else value
    slider.set_state({"moved": {"position": position, "count": slider.moved["count"] + 1}})


@pytest.fixture
def live():
    board = wb.live_training(20, seed=1)
    yield board
    board.stop()
    until(lambda: not board.working)


def test_the_flipper_claims_no_record_where_the_table_is_behind():
    assert "not the state of the art" in wb.bit_flipper("+" * 180).plot.text


def test_play_begins_at_a_default_between_notches_and_keeps_whole_numbers_whole():
    seen = []

    def draw(share=0.37, size=101):
        seen.append((share, size))
        return Figure()

    share, size = controls(wb.play(draw, share=(0.0, 1.0, 0.1), size=(0, 200, 10)))
    move(size, 110)
    move(share, 1)
    assert repr(seen) == "[(0.37, 101), (0.37, 110), (1.0, 110)]"


def test_play_redraws_and_shows_an_error_without_losing_the_figure():
    def line(top=2, bottom=1, name="a"):
        return Figure(Scatter(y=[top / bottom], name=name))

    board = wb.play(line, top=(0.0, 5.0, 0.5), bottom=[0, 1, 4], name=["a", "b"])
    top, bottom, name = controls(board)
    assert traces(board)["a"]["y"] == [2]
    top.value, name.value = 3, "b"
    move(bottom, 0)
    assert "ZeroDivisionError" in board.plot.text and traces(board)["b"]["y"] == [3]
    move(bottom, 4)
    assert not board.plot.text and traces(board)["b"]["y"] == [0.75]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wb.play(lambda a=1: Figure(), b=[1]), "argument"),
        (lambda: wb.play(lambda a=1: Figure(), a=3), "low, high, step"),
        (lambda: wb.play(lambda a=1: Figure(), a=[2, 3]), "not among"),
        (lambda: wb.play(lambda a=1: Figure(), a=(3, 0, 1)), "rising"),
        (lambda: wb.side_by_side([Figure()]), "plotly figures"),
        (lambda: wb.live_training(20, solver="tabu"), "no loss to train"),
        (lambda: wb.best_energies(20, solver="tabu"), "not by tabu"),
        (lambda: wb.circuit_diagram(45), "takes a Model"),
        (lambda: wb.stored_figure("figure 1"), "records"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(labs_pce.InputError, match=message):
        call()


def test_a_descent_is_the_first_restart_of_a_search():
    descent = wb.descend(20, seed=3, optimizer="adam")
    search = labs_pce.solve(20, seed=3, optimizer="adam", max_evaluations=len(descent), target=0)
    assert (search.energy, search.restarts) == (descent["energy"].min(), 1)
    assert wb.best_energies(20, seed=3, optimizer="adam", starts=2)[0] == search.energy
    signs = np.where(descent["correlators"].iloc[-1] >= 0, 1, -1)
    assert labs_pce.energy(signs) == descent["energy"].iloc[-1]


def settled(board):
    until(lambda: not board.working)
    return board.run.frame


def test_the_default_follows_the_length():
    for length, method in (21, "restarts"), (201, "annealed"):
        board = wb.live_training(length)
        assert board.run.frame.best == labs_pce.replay(length, evaluations=60, preset=method)


def soft_square(correlators, alpha, beta):
    y = alpha * correlators / qml.numpy.sqrt(1 + (alpha * correlators) ** 2)
    return labs_pce.soft_energy(y) - beta * qml.numpy.dot(y, y)


RING = np.roll(np.eye(12), 1, 0) + np.roll(np.eye(12), -1, 0)
NUMBERS = np.arange(3.0, 15) ** 2


@pytest.mark.parametrize("preset", ["default", "annealed"])
@pytest.mark.parametrize(
    ("problem", "own"),
    [
        (20, {"loss": soft_square}),
        (labs_pce.maxcut(RING), {}),
        (labs_pce.qubo(np.random.default_rng(0).normal(size=(12, 12))), {}),
        (labs_pce.Problem(12, lambda y: (y @ NUMBERS) ** 2), {}),
    ],
    ids=["loss", "maxcut", "qubo", "problem"],
)
def test_any_problem_or_loss_trains_as_in_the_package(problem, own, preset):
    board = wb.live_training(problem, seed=2, preset=preset, **own)
    move(board.controls["pace"], 1000)
    board.buttons["Start"].click()
    until(lambda: board.run.frame.counts.evaluations > 150 or board.plot.error)
    board.buttons["Pause"].click()
    done = settled(board).counts.evaluations
    best = labs_pce.replay(problem, evaluations=done, seed=2, preset=preset, **own)
    assert f"Best energy {best.energy:,.10g}" in board.plot.text
    for name in ("alpha", "beta"):
        slider = board.controls[name]
        low, high, step = slider.range
        assert low <= slider.value <= high
        move(slider, high - step)
        assert getattr(settled(board), name) == high - step and not board.plot.error


def test_trains_another_problem_with_another_circuit():
    ring = labs_pce.maxcut(np.roll(np.eye(6), 1, 0) + np.roll(np.eye(6), -1, 0))
    board = wb.live_training(ring, ansatz=labs_pce.Ansatz(qml.StronglyEntanglingLayers, (2, 4, 3)))
    assert {"cut", "not cut", "vertices"} <= set(traces(board)) and "merit" not in board.plot.text
    assert board.controls["depth"].disabled and board.controls["beta"].range[0] < 0
    board.controls["paulis"].value = "k-body"
    assert settled(board).best.energy < 0 and board.run.settings.paulis == "k-body"
    move(board.controls["beta"], -0.5)
    assert settled(board).beta == -0.5


def test_only_the_same_cell_stops_a_run(live, monkeypatch):
    live.buttons["Start"].click()
    with monkeypatch.context() as patch:
        shell = types.SimpleNamespace(parent_header={"metadata": {"cellId": "another"}})
        patch.setattr(widgets, "get_ipython", lambda: shell)
        wb.live_training(13)
    assert live.run.running
    wb.live_training(13)
    until(lambda: not live.working)
    live.buttons["Start"].click()
    assert not live.run.running and live.buttons["Start"].disabled


def test_a_refused_move_is_explained_and_its_control_goes_back():
    def needs_reward(correlators, alpha, beta):
        return correlators @ correlators if beta else np.nan, 2 * correlators

    board = wb.live_training(20, qubits=4, loss=needs_reward)
    board.controls["paulis"].value = "commuting"
    settled(board)
    assert "holds 15 signs on 4 qubits" in board.plot.text
    assert board.controls["paulis"].value == "noncommuting"
    move(board.controls["beta"], 0)
    settled(board)
    assert "not finite" in board.plot.text and board.controls["beta"].value == 15

    # Neither refusal spoils the next move.
    move(board.controls["depth"], 3)
    assert settled(board).beta == 15 and board.run.settings.depth == 3 and not board.plot.error


def test_an_optimiser_that_fails_is_reported_until_reset():
    steps = iter([61, "tired", 61])

    def once(loss_and_gradient, start):
        for _ in range(int(next(steps))):
            loss_and_gradient(start)

    board = wb.live_training(13, optimizer=once)
    for button in ("Start", "Pause", "Start"):
        board.buttons[button].click()
        settled(board)
        assert "ValueError" in board.plot.text and not board.run.running
    board.buttons["Reset"].click()
    assert settled(board).counts.evaluations == 60 and not board.plot.error


def test_paused_is_said_only_of_a_run_at_rest():
    board, said = wb.live_training(20), []
    board.plot.observe(lambda change: said.append(change.new), "text")
    move(board.controls["depth"], 3)
    settled(board)
    assert len(said) == 1 and said[0].startswith("Paused: 60 evaluations")


@pytest.mark.parametrize(
    ("settings", "source"),
    [
        ({"shots": 200, "optimizer": qml.AdamOptimizer(0.1)}, "the quick model"),
        ({"backend": qml.device("default.qubit")}, "default.qubit"),
    ],
)
def test_live_training_takes_a_backend(settings, source):
    board = wb.live_training(7, depth=1, **settings)
    assert board.run.frame.best.energy == labs_pce.energy(board.run.frame.best.sequence)
    assert f"as read from {source}" in widgets._status(board.run)
    move(board.controls["depth"], 2)
    until(lambda: not board.working)
    assert board.run.recipe.settings == widgets.Settings.of(7, depth=2, **settings)
    assert board.run.frame.counts.evaluations == 60

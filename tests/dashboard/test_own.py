"""A problem, circuit or loss of the user's own, in every tab, the store and links."""

import contextlib
import csv
import io
import json
import sqlite3
from urllib.parse import parse_qsl

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import labs_pce
from benchmarks.dashboard_rig import ROOT
from labs_pce.dashboard import Dashboard, launch
from labs_pce.dashboard.kept import links, recipes
from labs_pce.dashboard.kept.history import History
from labs_pce.dashboard.kept.items import Run
from labs_pce.dashboard.kept.race import Race, Split
from labs_pce.dashboard.kept.sweep import Sweep
from labs_pce.dashboard.session import Session
from labs_pce.dashboard.tabs import downloads
from labs_pce.errors import InputError
from labs_pce.plots import charts, live
from labs_pce.problem.captions import captions_of
from tests.dashboard.visiting import finished, step

GRAPH = nx.random_regular_graph(3, 20, seed=1)
MATRIX = np.random.default_rng(1).normal(size=(14, 14))
NUMBERS = np.sqrt(np.arange(2, 14))


def layers(angles, wires):
    for row in angles:
        for wire in range(4):
            qml.RY(row[wire], wires=wire)
            qml.IsingXY(row[4 + wire], wires=[wire, (wire + 1) % 4])


def softer(correlators, alpha, beta):
    y = alpha * correlators / pnp.sqrt(1 + (alpha * correlators) ** 2)
    return pnp.dot(y[1:], y[:-1]) - beta * pnp.dot(y, y)


def imbalance(y):
    return 1e12 * (y @ NUMBERS) ** 2


def soft_imbalance(correlators, alpha, beta):
    y = alpha * correlators / pnp.sqrt(1 + (alpha * correlators) ** 2)
    return imbalance(y) - 1e13 * beta * pnp.dot(y, y)


def knapsack(share):
    capacity = share * NUMBERS.sum()

    def cost(y):
        load = (1 + y) / 2 @ NUMBERS
        return pnp.maximum(load - capacity, 0) ** 2 * 100 - load

    return labs_pce.Problem(12, cost)


def ladder(angles, wires):
    for row in angles:
        for wire in range(4):
            qml.RY(row[wire], wires=wire)
            qml.CNOT([wire, (wire + 1) % 4])


CASES = {
    "maxcut": lambda: {"problem": labs_pce.maxcut(GRAPH)},
    "first paper": lambda: {"problem": labs_pce.maxcut(GRAPH, loss="paper")},
    "tiny qubo": lambda: {"problem": labs_pce.qubo(1e-9 * MATRIX, choose=4)},
    "maximised": lambda: {"problem": labs_pce.qubo(MATRIX, maximise=True)},
    "all own": lambda: {
        "problem": labs_pce.Problem(12, imbalance),
        "ansatz": labs_pce.Ansatz(layers, (2, 8)),
        "loss": soft_imbalance,
    },
    "labs, own loss": lambda: {"problem": 15, "loss": softer},
}


def visiting(folder, parts, **query):
    return Session(History(folder, recipes.home_recipe(**parts)), "mine", query)


@pytest.mark.parametrize("case", CASES)
def test_every_tab_agrees_with_the_library_and_opens_again(case, tmp_path):
    parts = CASES[case]()
    board = Dashboard(tmp_path, **parts)
    page = board._session
    for tab in board.history, board.compare, board.sweep, board.race:
        assert tab.view.objects
    if page.recipe.settings.steps:
        page.set("steps", 40)
    page.set("polish", False)
    page.set("temperature", 0)
    step(page, 10)
    page.set("beta", 0.25)
    best, problem = step(page, 20).best, page.recipe.settings.problem
    assert best.energy == problem.energy(best.sequence)
    assert problem.choose in (None, best.sequence.count("+"))

    names = dict(parts)
    exec(downloads.python_lines(page.live), names)
    assert (names["best"].energy, names["best"].sequence) == (best.energy, best.sequence)
    rows = list(csv.DictReader(io.StringIO(downloads.trace_table(page.live))))
    assert min(float(row["energy"]) for row in rows) == best.energy
    figures = [float(row[captions_of(problem).figure_name.replace(" ", "_")]) for row in rows]
    drawn = live.score_chart(page.live.recipe, page.live.frame)
    assert drawn["data"][-2]["y"][-1] == pytest.approx(figures[-1], abs=np.ptp(figures) / 1000)
    low, high = drawn["layout"]["yaxis"]["range"]
    assert low <= min(figures) <= max(figures) <= high
    assert captions_of(problem).record or high - low < 20 * np.ptp(figures)
    assert json.loads(downloads.model_file(page.live))["angles"]

    sweep = Sweep(page.visitor, page.recipe, ("alpha", [3.0]), ("beta", [0.1]), 1)
    race = Race(page.visitor, page.recipe, 0.1, 1)
    for item in sweep, race:
        page.history.add(finished(item))
        assert item.finished, item.status
    cell = sweep.recipe_of(0).settings
    energies = [one.energy for one in recipes.Recipe(cell).trainer().restart(0)]
    assert sweep.means == [
        float(captions_of(problem).spelt(captions_of(problem).figure(min(energies))))
    ]
    if not case.startswith("labs"):
        assert list(race.entrants) == ["pce", "simulated-annealing", "relaxation"]
        optimum = labs_pce.solve(problem, solver="exhaustive").energy
        assert all(optimum <= heats[0].course[-1].energy for heats in race.entrants.values())
        report = downloads.report_page(page.live, board._report())
        words = report[report.index("<body>") :].lower()
        assert captions_of(problem).spelt(captions_of(problem).figure(best.energy)) in words
        assert not [word for word in ("merit", "sidelobe", "tabu", "best known") if word in words]

    page.history.save()
    again = visiting(tmp_path, CASES[case](), run=page.run.id)
    link = dict(parse_qsl(links.to_link(page.live.recipe)))
    linked = visiting(tmp_path, CASES[case](), **link)
    assert again.message == linked.message == ""
    assert links.to_link(linked.live.recipe) == links.to_link(page.live.recipe)
    assert again.latest(Sweep).means == sweep.means
    assert again.latest(Race).verdict == race.verdict
    again.copy()
    assert step(linked, 35).sequence == step(again, 5).sequence == step(page, 5).sequence


def harder(correlators, alpha, beta):
    return softer(correlators, 2 * alpha, beta)


@pytest.mark.parametrize(
    ("made", "opened", "missing"),
    [
        ({}, CASES["maxcut"](), "LABS"),
        (CASES["maxcut"](), {}, "the problem MaxCut-p"),
        (CASES["maxcut"](), {"problem": labs_pce.maxcut(nx.cycle_graph(20))}, "the problem"),
        (CASES["maxcut"](), {"problem": labs_pce.maxcut(GRAPH, choose=10)}, "the problem"),
        ({"problem": 9, "loss": softer}, {"problem": 9, "loss": harder}, "the loss softer-"),
        ({"problem": knapsack(0.8)}, {"problem": knapsack(0.9)}, "the problem"),
        ({"problem": 9}, {"problem": 9, "loss": harder}, "the usual loss"),
        (
            {"problem": 9, "ansatz": labs_pce.Ansatz(layers, (2, 8))},
            {"problem": 9, "ansatz": labs_pce.Ansatz(layers, (3, 8))},
            "the circuit layers-",
        ),
    ],
)
def test_nothing_is_shown_against_other_parts_and_nothing_is_lost(made, opened, missing, tmp_path):
    page = visiting(tmp_path, made)
    step(page, 3)
    page.pin()
    page.history.add(Sweep(page.visitor, page.recipe, ("alpha", [3.0]), ("beta", [0.1]), 1))
    page.history.add(Race(page.visitor, page.recipe, 0.5, 1))
    page.history.save()

    link = dict(parse_qsl(links.to_link(page.recipe)))
    for query in link, {"run": page.run.id}:
        other = visiting(tmp_path, opened, **query)
        assert f"it was made with {missing}" in other.message
        assert other.recipe == other.history.home
        assert other.live.frame.best is None
    assert (other.pins(), other.latest(Sweep), other.latest(Race)) == ([], None, None)
    assert len(other.history.entries(other.visitor)) == 4
    step(other, 1)
    other.history.save()
    assert not other.history.trouble

    back = visiting(tmp_path, made, run=page.run.id)
    assert back.live.frame.best.sequence == page.live.frame.best.sequence
    assert all([back.pins(), back.latest(Sweep), back.latest(Race)])
    assert back.found(Run, other.run.id) is None


def frozen_parts():
    ring = labs_pce.maxcut(nx.cycle_graph(6), choose=3)
    return {"problem": ring, "ansatz": labs_pce.Ansatz(layers, (2, 8)), "loss": softer}


def test_a_frozen_link_still_finds_its_data_but_not_its_code(tmp_path):
    """The store holds the same fields, so this also guards the digests of stored runs."""
    link = (ROOT / "tests/formats/dashboard_link_v3_own.txt").read_text(encoding="utf-8").strip()
    fields = dict(parse_qsl(link))
    page = visiting(tmp_path, frozen_parts(), **fields)
    assert "it was made with the loss softer-fb7aa262" in page.message
    ours = dict(parse_qsl(links.to_link(page.history.home)))["loss"]
    page = visiting(tmp_path, frozen_parts(), **fields | {"loss": ours})
    assert (page.message, page.recipe.settings.final_alpha) == ("", 13.6)


def test_a_releases_run_is_not_continued_with_other_words(tmp_path):
    parts = {"problem": 15, "ansatz": labs_pce.Ansatz(ladder, (4, 4))}
    page = visiting(tmp_path, parts)
    step(page, 3)
    page.history.save()
    assert visiting(tmp_path, parts, run=page.run.id).message == ""
    with contextlib.closing(sqlite3.connect(page.history.store.path)) as database, database:
        database.execute("UPDATE items SET state = json_remove(state, '$.recipe.v')")
    other = visiting(tmp_path, parts, run=page.run.id)
    assert "words that its circuit cannot move" in other.message
    assert other.history.absence(page.run.id)


def test_a_race_is_not_won_by_rounding():
    race = Race("", recipes.home_recipe(labs_pce.qubo(MATRIX)), 2, 1)
    for (heat,), energy in zip(race.entrants.values(), (0.1 + 0.2, 0.3, 0.4), strict=True):
        heat.course, heat.over = (Split(1, 1.0, energy),), True
    assert race.verdict.startswith("By time, PCE and Simulated annealing are level")


def test_a_median_is_not_rounded_past_a_rivals():
    race = Race("", recipes.home_recipe(labs_pce.qubo(MATRIX)), 2, 3)
    ends = (2e-4, 2e-4, 50), (1e-4, 1e-4, 1e-4), (7, 8, 9)
    for heats, energies in zip(race.entrants.values(), ends, strict=True):
        for heat, energy in zip(heats, energies, strict=True):
            heat.course, heat.over = (Split(1, 1.0, energy),), True
    assert [row[3] for row in race.standings().rows] == ["0.0002", "0.0001", "8"]


def test_bad_parts_are_refused_at_the_start(tmp_path, cli):
    (graph := tmp_path / "ring.txt").write_text("".join(f"{i} {i + 1}\n" for i in range(1001)))
    for start in Dashboard, launch:
        with pytest.raises(InputError, match="1,002 signs, and the dashboard's limit is 1,001"):
            start(problem=labs_pce.maxcut(nx.path_graph(1002)))
    code, _, errors = cli("dashboard", "--maxcut", graph, "--no-browser")
    assert code == 2
    assert "the dashboard's limit is 1,001" in errors
    with pytest.raises(InputError, match="come from maxcut, qubo or Problem"):
        Dashboard(problem=GRAPH)

    def straight_through(correlators, alpha, beta):
        return float(np.sign(correlators).sum()), np.ones_like(correlators)

    with pytest.raises(InputError, match="check_gradient=False"):
        Dashboard(loss=straight_through)
    page = Dashboard(tmp_path, loss=straight_through, check_gradient=False)._session
    assert "check_gradient=False" in downloads.python_lines(page.live)


def test_the_pictures_show_the_cut_and_what_a_flip_costs():
    signs = np.random.default_rng(0).choice([-1, 1], 20)
    sequence = "".join("+" if sign > 0 else "-" for sign in signs)
    problem = labs_pce.maxcut(GRAPH)
    uncut, cut, _ = charts.picture(captions_of(problem).picture(sequence))["data"]
    plus = [name for name, sign in zip(problem.names, signs, strict=True) if sign > 0]
    assert cut["x"].count(None) == nx.cut_size(GRAPH, plus) == 30 - uncut["x"].count(None)

    problem, signs = labs_pce.qubo(MATRIX), signs[:14]
    rises = [problem.energy(signs * flip) - problem.energy(signs) for flip in 1 - 2 * np.eye(14)]
    (bars,) = charts.picture(captions_of(problem).picture(sequence[:14]))["data"]
    assert bars["y"] == pytest.approx(sorted(rises))

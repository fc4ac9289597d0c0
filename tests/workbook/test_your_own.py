"""Notebook 6, with other things put in its "Put your ... here" cells."""

import ast
import itertools

import nbformat
import networkx as nx
import numpy as np
import plotly.express as px
import plotly.io as pio
import pytest

from labs_pce.workbook.copies import shipped_notebooks

CELLS = nbformat.read(shipped_notebooks()[5], as_version=4).cells
CODE = [cell.source for cell in CELLS if cell.cell_type == "code"]


def place(beginning):
    (index,) = (i for i, source in enumerate(CODE) if source.startswith(beginning))
    return index


@pytest.fixture
def run(monkeypatch):
    """Runs a reader's cell in place of ours, and then the cells that follow from it."""
    # The notebook sets plotly's defaults.
    monkeypatch.setattr(pio.templates, "default", pio.templates.default)
    monkeypatch.setattr(px.defaults, "height", px.defaults.height)

    def run(what, theirs, until):
        names, start = {}, place(f"# Put your {what} here")
        exec(CODE[0], names)
        for statement in ast.parse("\n".join(CODE[1:start])).body:
            if getattr(statement, "name", "") in ("margin", "compare", "ratios"):
                exec(ast.unparse(statement), names)
        for source in (theirs, *CODE[start + 1 : place(until) + 1]):
            exec(source, names)
        return names

    return run


@pytest.mark.parametrize(
    ("graph", "best", "best_of_a_third"),
    [
        ("nx.cycle_graph(24)", 24, 16),
        ("nx.petersen_graph()", 12, 9),
        ("nx.grid_2d_graph(5, 6)", 49, 36),
        (
            "nx.Graph([('c', 'a', {'weight': 2.5}), ('a', 'b'), ('b', 'c', {'weight': 300}),"
            " ('b', 'd', {'weight': -4})]); graph.add_node('alone')",
            302.5,
            302.5,
        ),
    ],
    ids=["ring", "Petersen", "too large to try", "names and weights"],
)
def test_a_graph(graph, best, best_of_a_third, run, capsys):
    names = run("graph", f"graph = {graph}", until="result = ")
    exec(CODE[place("k = ")], names)
    graph, said = names["graph"], capsys.readouterr().out
    assert (f"the best cut is {best}\n" in said) == ("exhaustive" in said) == (len(graph) <= 24)
    assert f"its cut is {best}, and we count {best}\n" in said
    assert said.count(f" cuts {best_of_a_third} ") == len(names["budgets"])
    chosen = names["answer"].partition[0]
    assert len(chosen) == len(graph) // 3
    assert nx.cut_size(graph, chosen, weight="weight") == best_of_a_third

    figure = names["draw"]()
    uncut, cut, vertices = figure.data
    assert list(vertices.hovertext) == list(map(str, graph))
    side = list(itertools.compress(graph, vertices.marker.color >= 0))
    assert figure.layout.title.text.endswith(f" {nx.cut_size(graph, side, weight='weight'):,.10g}")
    assert len(cut.x) == 3 * nx.cut_size(graph, side) == 3 * len(graph.edges) - len(uncut.x)
    assert nx.cut_size(graph, side, weight="weight") > 0.7 * best


def test_a_cost_that_is_its_own_score(run, capsys):
    theirs = "N = 7\ndef score(y): return pnp.dot(y[1:], y[:-1])\ncosts = {'chain': score}"
    scores = run("cost", theirs, until="def margin")["scores"]
    assert scores["chain"] == [-6] * 10
    assert "against chain: +0 ± 0, within the noise" in capsys.readouterr().out


def test_the_papers_loss_written_out_is_level_with_the_papers(run, capsys):
    theirs = """
def my_loss(correlators, alpha, beta):
    y = np.tanh(alpha * correlators)
    energy, slopes = labs_pce.soft_energy(y, gradient=True)
    return energy - beta * y @ y, (slopes - 2 * beta * y) * alpha * (1 - y**2)
"""
    run("loss", theirs, until="def ratios")
    (line,) = (x for x in capsys.readouterr().out.splitlines() if x.startswith("your loss, ag"))
    assert line.endswith("within the noise")


def test_circuits_from_pennylanes_templates(run):
    theirs = """circuits = {
        "strong": (qml.StronglyEntanglingLayers, (4, 3)),
        "basic": (qml.BasicEntanglerLayers, (4,)),
    }"""
    names = run("circuit", theirs, until="race = ")
    strong, basic = (panel.layout.title.text for panel in names["panels"])
    assert strong == "strong: 0 of 24 are zero" and not basic.startswith("basic: 0")
    best = {name: sample.mean() for name, sample in names["race"].items()}
    assert best["basic"] < best["strong"]
    assert np.isclose(best["strong"], best["the paper's brickwork"], rtol=0.1)

"""Problems as other libraries hold them, checked against those libraries' own figures."""

import io
import itertools
import json
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx as rx
from scipy import sparse

from labs_pce import InputError, maxcut, qubo, solve
from labs_pce.formats.models import load_model, to_document
from tests.formats.test_problem_files import assert_cuts, energies

pytestmark = pytest.mark.filterwarnings("error")

NAMES = [range(6), range(1, 7), list("fedcba"), [(i, "x") for i in range(6)]]
PROFIT = {("tea", "tea"): 2, ("tea", "milk"): 3, ("milk", "lemon"): -9, ("lemon", "tea"): 1}


def random_pairs(seed, loops):
    """From one pair up, in any order and direction."""
    rng = np.random.default_rng(seed)
    combine = itertools.combinations_with_replacement if loops else itertools.combinations
    pairs = list(combine(NAMES[seed % 4][: 3 + seed % 3], 2))
    chosen = [pairs[k] for k in rng.permutation(len(pairs))[: 1 + seed % 7]]
    return {pair[:: rng.choice([1, -1])]: int(rng.choice([-2, 1, 2, 3])) for pair in chosen}


def triples(pairs):
    return [(u, v, weight) for (u, v), weight in pairs.items()]


def table(pairs, columns=("source", "target", "weight")):
    return pd.DataFrame(triples(pairs), columns=columns)


def as_networkx(pairs):
    return nx.Graph([(u, v, {"weight": weight}) for u, v, weight in triples(pairs)])


def as_rustworkx(pairs):
    graph = rx.PyGraph()
    gap = graph.add_node("removed")
    index = {name: graph.add_node(name) for name in as_networkx(pairs)}
    graph.remove_node(gap)
    graph.add_edges_from([(index[u], index[v], weight) for u, v, weight in triples(pairs)])
    return graph


FRAMES = {
    "dict": dict,
    "pivot": lambda p: table(p).pivot(index="source", columns="target", values="weight"),
    "pivot, filled": lambda p: table(p).pivot_table("weight", "source", "target", fill_value=0),
    "unstack": lambda p: pd.Series(p).unstack(),
    "unstack, filled": lambda p: pd.Series(p).unstack(fill_value=0),
}
GRAPHS = FRAMES | {
    "tuples": triples,
    "generator": lambda p: iter(triples(p)),
    "frame": table,
    "frame, reordered": lambda p: table(p).iloc[::-1, ::-1],
    "frame, unusual names": lambda p: table(p, ["id1", "id2", "weight"]),
    "networkx, directed": lambda p: as_networkx(p).to_directed(),
    "adjacency": lambda p: nx.to_pandas_adjacency(as_networkx(p)).iloc[::-1],
    "view": lambda p: as_networkx(p).edges,
    "view with data": lambda p: as_networkx(p).edges(data=True),
    "rustworkx": as_rustworkx,
    "converted": lambda p: rx.networkx_converter(as_networkx(p), keep_attributes=True),
}


def read_or_refuse(read, form, pairs):
    """Only a frame that does not name its axes may be asked about."""
    try:
        return read(GRAPHS[form](pairs))
    except InputError as error:
        assert form.startswith("unstack") and "format=" in str(error)
        return read(GRAPHS[form](pairs), format="pivot")


@pytest.mark.parametrize("form", GRAPHS)
def test_random_graphs(form):
    for seed in range(40):
        pairs = random_pairs(seed, loops=False)
        assert_cuts(read_or_refuse(maxcut, form, pairs), as_networkx(pairs))


def assert_energies(problem, model, sense=1):
    assert set(problem.names) == set(model.variables)
    states = list(itertools.product([1, min(model.vartype.value)], repeat=problem.size))
    expected = sense * model.energies((states, problem.names))
    assert energies(problem) == pytest.approx(expected)
    signs = itertools.product([1.0, -1.0], repeat=problem.size)
    assert [problem.cost(np.array(s)) for s in signs] == pytest.approx(expected)


@pytest.mark.parametrize("form", FRAMES)
def test_random_qubos(form):
    for seed in range(40):
        pairs = random_pairs(seed, loops=True)
        assert_energies(read_or_refuse(qubo, form, pairs), dimod.BQM.from_qubo(pairs))


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_random_dimod_models(vartype):
    for seed in range(20):
        model = dimod.generators.gnp_random_bqm(1 + seed % 5, 0.6, vartype, random_state=seed)
        model.relabel_variables(dict(zip(range(len(model.linear)), NAMES[seed % 4], strict=False)))
        assert_energies(qubo(model), model)
        assert_energies(qubo(model, maximise=True), model, -1)
        binary = model.change_vartype("BINARY", inplace=False)
        terms, offset = binary.to_qubo()
        assert_energies(qubo((terms, offset - 1), offset=1, offsets="add"), binary)


def test_three_tuples_are_edges_unless_they_may_be_a_graphs_matrix():
    assert min(energies(maxcut([(0, 1, 2), (1, 2, 3), (2, 3, 4)]))) == -9
    with pytest.raises(InputError, match="--format edges or matrix"):
        maxcut([(0, 1, 1), (1, 0, 1), (1, 1, 0)])
    assert maxcut([(0, 1), (1, 2)]).names == (0, 1, 2)
    assert maxcut([["a", "b"], ["b", "c"]]).names == ("a", "b", "c")
    assert maxcut(np.array([[0, 1, 0.5], [1, 2, 1], [2, 3, 1], [3, 4, 1]])).names == (0, 1, 2, 3, 4)


@pytest.mark.parametrize("size", [2, 3, 5])
def test_a_square_frame_whose_labels_pair_no_row_with_a_column(size):
    matrix = np.triu(np.arange(size**2).reshape(size, size) - 2.5, 1)
    names, numbers = list("pqrst"[:size]), range(1, size + 1)
    frames = [
        pd.DataFrame(matrix, columns=pd.Index(names, name="Ticker")),
        pd.DataFrame(matrix, index=names),
        pd.DataFrame(matrix, numbers, [f"V{i}" for i in numbers]),
        pd.read_csv(io.StringIO(pd.DataFrame(matrix).to_csv())),
        pd.read_csv(io.StringIO(pd.DataFrame(matrix, names, names).to_csv(index_label="name"))),
    ]
    for read in (maxcut, qubo):
        for frame in frames:
            assert energies(read(frame)) == energies(read(matrix))
        with pytest.raises(InputError, match="on one side only"):
            read(pd.DataFrame(matrix, list("abcde"[:size]), names))


@pytest.mark.parametrize("form", [np.ndarray.tolist, np.uint8, sparse.csr_matrix, sparse.dok_array])
def test_matrices_keep_their_size(form):
    matrix = form(np.array([[0, 3, 0], [0, 0, 0], [0, 0, 0]]))
    assert energies(maxcut(matrix)) == [0, 0, -3, -3, -3, -3, 0, 0]
    assert energies(qubo(matrix)) == [3, 3, 0, 0, 0, 0, 0, 0]


def test_weights_under_another_name():
    graph = nx.Graph([(0, 1, {"value": 3}), (1, 2, {"value": 4})])
    for source in (graph, list(graph.edges(data=True)), rx.networkx_converter(graph, True)):
        with pytest.raises(InputError, match=r"'value'.*weight="):
            maxcut(source)
        assert min(energies(maxcut(source, weight="value"))) == -7
        assert min(energies(maxcut(source, weight=None))) == -2
    frame = nx.to_pandas_edgelist(graph).assign(year=1999)
    assert min(energies(maxcut(frame, weight="value"))) == -7
    with pytest.raises(InputError, match="weight="):
        maxcut(frame)


def test_parallel_edges_add_up_in_both_libraries():
    graph = nx.MultiGraph([(0, 1), (1, 0)])
    twin = rx.PyGraph()
    twin.extend_from_edge_list([(0, 1), (1, 0)])
    assert energies(maxcut(graph)) == energies(maxcut(twin)) == [0, -2, -2, 0]


def test_a_rustworkx_graph_as_pennylane_makes_it():
    graph = rx.PyGraph()
    graph.add_nodes_from([0, 1, 2])
    graph.add_edges_from([(0, 1, ""), (1, 2, "")])
    assert energies(maxcut(graph)) == energies(maxcut(rx.generators.path_graph(3)))
    assert min(energies(maxcut(graph))) == -2


@pytest.mark.parametrize(
    ("read", "source", "cause"),
    [
        (qubo, {0: 1.0}, "must be a pair"),
        (qubo, {(0, 1): "much"}, "finite number"),
        (qubo, {}, "no variables"),
        (qubo, ({0: 1}, {(0, 1): 1}, 0), "from_ising"),
        (qubo, ({(0, 1): 1}, np.nan), "offset must be a finite"),
        (qubo, [(0, 0, -1), (0, 1, 2), (1, 1, -1)], "once or twice"),
        (qubo, table({(0, 0): 1, (0, 1): 2, (1, 1): 3}, ["i", "j", "q"]), "once or twice"),
        (qubo, pd.DataFrame(np.eye(2), ["a", "a"], ["a", "b"]), "'a' twice"),
        (qubo, dimod.ConstrainedQuadraticModel(), "constraints"),
        (qubo, dimod.Integer("n"), "BinaryQuadraticModel"),
        (qubo, nx.path_graph(3), "use labs_pce.maxcut"),
        (qubo, table(PROFIT).pivot(index="source", columns="target"), "several levels"),
        (maxcut, pd.Series(PROFIT), "must be square"),
        (maxcut, [], "no edge"),
        (maxcut, list(nx.MultiGraph(nx.path_graph(5)).edges), "every edge weighs 0"),
        (maxcut, [[0, 0.5], [2, 0]], "not symmetric"),
        (maxcut, nx.Graph([(1, 2, {"weight": np.nan})]), "from 1 to 2 weighs nan"),
        (maxcut, np.ones((2, 4)), r"must be square, but its shape is \(2, 4\)"),
        (maxcut, None, "from NoneType"),
        (qubo, np.eye(4) * 1j, "real numbers"),
        (qubo, pd.DataFrame([["x", "y"], ["y", "z"]], ["a", "b"], ["a", "b"]), "row a, column a"),
        (qubo, sparse.coo_array((10**7, 10**7)), "over the limit"),
        (maxcut, list({(0, 1): 5, (1, 2): 7}.items()), "each edge as"),
        (maxcut, [(0, None)], "missing"),
        (maxcut, [([0], 1), (1, 2), (2, 3)], "a name must be"),
        (maxcut, table({(0, 1): np.nan}), "row 0, column weight"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read, source, cause):
    with pytest.raises(InputError, match=cause):
        read(source)


@pytest.mark.parametrize("solver", ["pce", "simulated-annealing", "exhaustive"])
def test_a_result_quotes_the_objective_and_the_names(solver):
    result = solve(qubo(PROFIT, offset=1, maximise=True), solver=solver, seed=1, target=-6)
    facts = result.as_dict()
    assert (result.energy, result.objective, facts["objective"]) == (-6, 6, 6)
    assert facts["partition"] == list(result.partition) == [["tea", "milk"], ["lemon"]]
    assert "objective     6" in str(result) and "3 signs, maximised" in str(result)


@pytest.mark.parametrize("keyword", ["repeats", "first_index", "ignore_case", "format", "loss"])
def test_a_bad_keyword_is_named(keyword):
    with pytest.raises(InputError, match=f"{keyword} must be"):
        maxcut(nx.path_graph(3), **{keyword: "no"})


def test_the_frozen_sample_of_a_named_qubo_that_is_maximised():
    path = Path(__file__).parent / "model-v3-qubo.json"
    model, angles = load_model(path)
    assert (model.problem.names, model.problem.energy("++-")) == (("tea", "milk", "lemon"), -6)
    assert json.loads(json.dumps(to_document(model, angles))) == json.loads(path.read_text("utf-8"))

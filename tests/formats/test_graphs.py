"""Graphs and QUBOs as people save them, checked by scoring every assignment from the edges."""

import bz2
import gzip
import io
import itertools
import lzma

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

from labs_pce import InputError
from labs_pce.formats import files
from labs_pce.formats.graphs import entries, maxcut, qubo

pytestmark = pytest.mark.filterwarnings("error")

WEIGHTED = [(1, 2, 1.5), (2, 3, -2), (3, 4, 1), (1, 3, 4)]
PLAIN = [(u, v, 1) for u, v, _ in WEIGHTED]
NAMED = [("New York", "Oslo", 2), ("Oslo", "Köln", 3)]
QS = (
    "# made by hand\n# ObjectiveOffset 2.5\n# Vars Non-zeros\n3 4\n1 1 -1\n1 2 1\n2 3 -0.5\n3 3 2\n"
)
Q = np.array([[-1, 1, 0], [1, 0, -0.5], [0, -0.5, 2]])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("graphs") / "instance"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def assignments(size):
    return np.array(list(itertools.product([1, -1], repeat=size)))


def assert_cuts(problem, edges, names=None):
    assert set(problem.names) == set(names or [end for edge in edges for end in edge[:2]])
    for signs in assignments(problem.size):
        side = dict(zip(problem.names, signs, strict=True))
        cut = sum(weight for u, v, weight in edges if side[u] != side[v])
        assert problem.energy(signs) == pytest.approx(-cut)


def lines(pattern, edges=WEIGHTED):
    return "".join(pattern.format(*edge) + "\n" for edge in edges)


FILES = [
    ("4 4 \n" + lines("{} {} {} "), WEIGHTED),
    ("4 4\n" + lines("{}\t{}\t{}"), WEIGHTED),
    ("4,4,\n" + lines("{},{},{}"), WEIGHTED),
    ("4\n" + lines("{} {}"), PLAIN),
    ("3 2\n3 1 1\n2 1 1\n", [(3, 1, 1), (2, 1, 1)]),
    ("c a graph, by hand\nc\np edge 4 4\n" + lines("e {} {}"), PLAIN),
    ("p col 4 4\n" + lines("e {} {} {}"), WEIGHTED),
    (lines("{} {}"), PLAIN),
    (lines("{} {} {}  # a remark"), WEIGHTED),
    (lines("{:.18e} {:.18e} {:.18e}"), WEIGHTED),
    (lines("{} {} {{'colour': 'red', 'weight': np.float64({})}}"), WEIGHTED),
    (lines("{},{},{{'weight': {}, 'colour': 'red'}}"), WEIGHTED),
    (lines("{} {} {}").replace(".", ",").replace("-", "−"), WEIGHTED),
    ("sep=;\nVon;Nach;Weight\n;;\n" + lines("{};{};{};").replace(".", ","), WEIGHTED),
    ("Weight,Target,Source\n" + lines("{2},{1},{0}"), WEIGHTED),
    ("# weight source target\n" + lines("{2} {1} {0}"), WEIGHTED),
    (",source,target,weight\n" + lines("9,{},{},{}"), WEIGHTED),
    (",from,to\n" + lines(",{},{}"), PLAIN),
    ("left right\n" + lines("{} {}"), PLAIN),
    ("city,other city,weight\n" + lines("{},{},{}", NAMED), NAMED),
    (lines('"{}" "{}" {}', NAMED), NAMED),
    (lines("{}\t{}\t{}", NAMED), NAMED),
    ("a,b\na,c\nb,c\n", [("a", "b", 1), ("a", "c", 1), ("b", "c", 1)]),
    ("1 2 3\n1 3 1\n2 3 1\n3 4 1\n", [(1, 2, 3), (1, 3, 1), (2, 3, 1), (3, 4, 1)]),
    (",from,to,weight\n0,1,2,3\n1,1,3,1\n2,2,3,1\n", [(1, 2, 3), (1, 3, 1), (2, 3, 1)]),
    ("1 2\n2 2\n2 3\n3 1\n", [(1, 2, 1), (2, 3, 1), (3, 1, 1)]),
    ("p edge 4 8\n" + lines("e {0} {1}\ne {1} {0}"), PLAIN),
    ("p edge 4 4\n" + lines("e {0} {1}\ne {1} {0}"), PLAIN),
    ("1 2 0.3\n2 1 0.30000000000000004\n", [(1, 2, 0.3)]),
    ("My graph;;\n\nfrom;to;weight\n" + lines("{};{};{}"), WEIGHTED),
    ("Graph one\n4 4\n" + lines("{} {} {}"), WEIGHTED),
    ("Source,Target,Type,Id,Weight\n" + lines("{},{},any,7,{}"), WEIGHTED),
    ("Ends,,Values\nsource,target,weight\n" + lines("{},{},{}"), WEIGHTED),
    (",u,v,w\nu,0,1,0\nv,1,0,3\nw,0,3,0\n", [("u", "v", 1), ("v", "w", 3)]),
    ("0,1,0,0,\n,0,2,0,\n,,0,3,\n,,,0,\n", [(0, 1, 1), (1, 2, 2), (2, 3, 3)]),
    ("007 7\n7 8\n", [("007", "7", 1), ("7", "8", 1)]),
    (",a,b,c\na,0,2,0\nb,2,0,3\nc,0,3,0\n", [("a", "b", 2), ("b", "c", 3)]),
    ("0 1 0 0\n1 0 2 0\n0 2 0 3\n0 0 3 0\n", [(0, 1, 1), (1, 2, 2), (2, 3, 3)]),
]


@pytest.mark.parametrize(("text", "edges"), FILES)
def test_layouts(saved, text, edges):
    for content in (text, text.replace("\n", "\r\n").encode("utf-16")):
        assert_cuts(maxcut(saved(content)), edges)


@pytest.mark.parametrize(
    ("read", "text", "keyword", "answers"),
    [
        (maxcut, "4 3\n1 2\n2 3\n1 4\n", "format", {"gset": -3, "edges": -4}),
        (maxcut, "0 1 2\n1 0 0\n2 0 0\n", "format", {"matrix": -3}),
        (maxcut, "3 3 2\n1 2 5\n2 3 1\n", "format", {"mtx": -6, "edges": -6}),
        (maxcut, "boss worker\nAnn Bob\n", "first_line", {"header": -1, "edge": -2}),
        (maxcut, "1 2 4\n2 1 4\n2 3 1\n3 4 1\n", "repeats", {"once": -6, "add": -10}),
        (maxcut, "1 2 4\n2 1 5\n", "repeats", {"add": -9}),
        (maxcut, "from,to,year\n1,2,1999\n", "weight", {"year": -1999, None: -1}),
        (maxcut, "from,to\na,b\nb,c\nc,A\n", "ignore_case", {True: -2, False: -3}),
        (maxcut, "a,b\n#c,a\nb,c\n", "comments", {True: -2, False: -3}),
        (qubo, "2 2\n1 1 -1\n1 2 2\n", "maximise", {True: -3, False: -1}),
        (qubo, "# sense: max\n-1 0\n0 3\n", "maximise", {True: -3, False: -1}),
        (qubo, "# add an offset of 12\n-1 0\n0 3\n", "offset", {12: 11, 0: -1}),
        (qubo, "0 1 2\n", "vartype", {"binary": 0, "spin": -2}),
        (qubo, "0 0 -1\n0 1 2\n1 1 -1\n", "format", {"matrix": -1}),
        (qubo, ",b,c\na,-1,0\nb,0,-2\n", "format", {"pivot": -3}),
    ],
)
def test_a_doubt_is_refused_with_the_keyword_that_settles_it(saved, read, text, keyword, answers):
    with pytest.raises(InputError, match=f"--{keyword.replace('_', '-')}.*{keyword}="):
        read(saved(text))
    for value, least in answers.items():
        problem = read(saved(text), **{keyword: value})
        assert min(map(problem.energy, assignments(problem.size))) == least


def test_weights_are_read_to_the_last_bit(saved):
    matrix = np.random.default_rng(0).normal(size=(20, 20))
    path = saved(pd.DataFrame(matrix).to_csv())
    assert (qubo(path).matrix.toarray() == matrix).all()


def test_the_first_index_keeps_vertices_with_no_edge(saved):
    assert_cuts(maxcut(saved(lines("{} {} {}")), first_index=0), WEIGHTED, range(5))
    assert_cuts(maxcut(saved("5 4\n" + lines("{} {} {}")), first_index=0), WEIGHTED, range(5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no edges"),
        ("source,target\n", "no edge"),
        ("3 2\n1 2 1\n2 4 1\n", "line 3, column 2: .* from 1 to 3"),
        ("p edge 3 1\ne 0 1\n", "line 2, column 1"),
        ("3 3\n1 2 1\n2 3 1\n", "counts 3 edges or entries, but 2 follow"),
        ("4 4 J\n" + lines("{} {} {}"), "line 1, column 3: 'J'"),
        ("1 2 nan\n2 3 1\n", "line 1, column 3: 'nan'"),
        ("1,2,1\n2,3,#N/A\n", "line 2, column 3: '#N/A'"),
        ("1,2,1\n2,3,\n3,4,1\n", "line 2, column 3: the cell is missing"),
        ("1,2,1\n,3,1\n", "line 2, column 1"),
        ("1 2\n2 3\n3 nan\n4 1\n", "line 3, column 2"),
        ("1 2\n" * 20 + "1 2 3\n", "line 21, column 3"),
        ("1;2;1,500\n2;3;1\n", "1500"),
        ("99999999999 1\n1 2 1\n", "over the limit"),
        ("9 99999999\n1 2 x\n", "over the limit"),
        ("0," * 10**6, "over the limit"),
        (QS, "is a QUBO"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_graph_files(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        maxcut(saved(text))


def market(graph, stream):
    scipy_io.mmwrite(stream, nx.to_scipy_sparse_array(graph, sorted(graph), dtype=float))


WRITERS = [
    nx.write_edgelist,
    nx.write_weighted_edgelist,
    lambda graph, stream: nx.write_edgelist(graph, stream, delimiter=","),
    lambda graph, stream: nx.to_pandas_edgelist(graph).to_csv(stream),
    lambda graph, stream: nx.to_pandas_edgelist(graph).to_csv(stream, sep=";", decimal=","),
    lambda graph, stream: nx.to_pandas_adjacency(graph).to_csv(stream),
    market,
]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("seed", range(4))
def test_what_libraries_write(saved, write, seed):
    rng = np.random.default_rng(seed)
    graph = nx.convert_node_labels_to_integers(nx.gnm_random_graph(6, 11, seed), 1)
    for u, v in graph.edges:
        graph[u][v]["weight"] = rng.normal()
    write(graph, stream := io.BytesIO())
    assert_cuts(maxcut(saved(stream.getvalue())), list(graph.edges(data="weight")))


def test_graphs_and_matrices_in_memory(saved):
    graph = nx.Graph()
    graph.add_weighted_edges_from(NAMED)
    graph.add_node(("alone", 1))
    assert_cuts(maxcut(graph), NAMED, list(graph))
    graph.remove_node(("alone", 1))
    assert_cuts(maxcut(nx.to_pandas_adjacency(graph).iloc[::-1]), NAMED)
    assert_cuts(maxcut(graph.to_directed()), NAMED)
    assert_cuts(maxcut(nx.MultiGraph([(1, 2), (1, 2)])), [(1, 2, 2)])
    full = nx.to_numpy_array(graph)
    np.save(stream := io.BytesIO(), full)
    forms = [full.tolist(), np.triu(full), sparse.csr_matrix(np.tril(full)), full.astype(np.uint8)]
    for matrix in [*forms, saved(stream.getvalue())]:
        assert_cuts(maxcut(matrix), [(0, 1, 2), (1, 2, 3)])


@pytest.mark.parametrize("read", [maxcut, qubo])
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.ones((2, 4)), r"must be square, but its shape is \(2, 4\)"),
        (sparse.eye_array(2, 3), "must be square"),
        ([1, 2], "must be square"),
        ([[0, np.nan], [1, 0]], "finite"),
        (np.eye(4) * 1j, "real numbers"),
        (pd.DataFrame([["x", "y"], ["y", "z"]], ["a", "b"], ["a", "b"]), "row a, column a"),
        (None, "from NoneType"),
        (sparse.coo_array((10**7, 10**7)), "over the limit"),
        ("no-such-file", "cannot read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_matrices(read, source, cause):
    with pytest.raises(InputError, match=cause):
        read(source)


def test_bad_graphs_and_keywords():
    with pytest.raises(InputError, match="not symmetric"):
        maxcut([[0, 0.5], [2, 0]])
    with pytest.raises(InputError, match="from 1 to 2 weighs nan"):
        maxcut(nx.Graph([(1, 2, {"weight": np.nan})]))
    for keywords in ({"first_line": "title"}, {"first_index": 2}, {"first_index": 0}, {"loss": ""}):
        with pytest.raises(InputError, match=next(iter(keywords))):
            maxcut(nx.path_graph(3), **keywords)


def assert_energies(problem, offset):
    for signs in assignments(3):
        assert problem.energy(signs) == pytest.approx((signs > 0) @ Q @ (signs > 0) + offset)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_qs_files_count_the_other_triangle_and_the_offset(saved, pack):
    assert_energies(qubo(saved(pack(QS.encode())), offset=1, offsets="add"), 3.5)
    assert_energies(qubo(saved(QS), offset=1, offsets="replace"), 1)
    with pytest.raises(InputError, match="--offsets add or replace"):
        qubo(saved(QS), offset=2.5)


def test_qubo_matrices(saved):
    np.savetxt(stream := io.BytesIO(), Q, delimiter=",")
    for matrix in (Q, np.triu(Q) + np.triu(Q, 1), sparse.csr_array(Q), saved(stream.getvalue())):
        assert_energies(qubo(matrix, offset=-1), -1)
    assert_energies(qubo(saved(QS.replace("3 4", "3 5").replace("3 3 2", "3 3 1\n3 3 1"))), 2.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (QS.replace("3 4\n", ""), "line 'variables entries'"),
        (QS.replace("2.5", "nan"), "offset"),
        (QS.replace("3 3 2", "2 1 1"), "both 'i j' and 'j i'"),
        ("NaN,2,0\n0,1,3\n0,0,4\n", "line 1, column 1: 'NaN'"),
        (",2,0\n0,1,3\n0,0,4\n", "line 1, column 1|label"),
        (lzma.compress(QS.encode())[:-20], "damaged or cut short"),
        (gzip.compress(QS.encode())[:20] + bytes(50), "damaged or cut short"),
    ],
    ids=lambda value: ascii(value)[-20:],
)
def test_bad_qubo_files(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        qubo(saved(content))


def test_size_limits_hold_before_and_after_unpacking(saved, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(entries, "MAX_ENTRIES", 3)
    with pytest.raises(InputError, match="is larger than the limit"):
        qubo(saved(bytes(2000)))
    with pytest.raises(InputError, match="once unpacked, is larger than the limit"):
        qubo(saved(lzma.compress(bytes(10**5))))
    with pytest.raises(InputError, match="3 edges"):
        maxcut(saved(lines("{} {}")))

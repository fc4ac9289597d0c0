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
    ("4 4 J\n" + lines("{} {} {}"), WEIGHTED),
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
    ('"from" "to"\n' + lines('"9" {} {}'), PLAIN),
    (",from,to\n" + lines(",{},{}"), PLAIN),
    ("left right\n" + lines("{} {}"), PLAIN),
    ("city,other city,weight\n" + lines("{},{},{}", NAMED), NAMED),
    (lines('"{}" "{}" {}', NAMED), NAMED),
    (lines("{}\t{}\t{}", NAMED), NAMED),
    ("source,target,weight\nsource,a,2\n", [("source", "a", 2)]),
    ("u v\nv w\n", [("u", "v", 1), ("v", "w", 1)]),
    ("a,b\na,c\nb,c\n", [("a", "b", 1), ("a", "c", 1), ("b", "c", 1)]),
    ("1 2 3\n1 3 1\n2 3 1\n3 4 1\n", [(1, 2, 3), (1, 3, 1), (2, 3, 1), (3, 4, 1)]),
    (",from,to,weight\n0,1,2,3\n1,1,3,1\n2,2,3,1\n", [(1, 2, 3), (1, 3, 1), (2, 3, 1)]),
    ("007 7\n7 8\n", [("007", "7", 1), ("7", "8", 1)]),
    ("(0, 0) (0, 1) {}\n", [("(0, 0)", "(0, 1)", 1)]),
    (",a,b,c\na,0,2,0\nb,2,0,3\nc,0,3,0\n", [("a", "b", 2), ("b", "c", 3)]),
    ("0 1 0 0\n1 0 2 0\n0 2 0 3\n0 0 3 0\n", [(0, 1, 1), (1, 2, 2), (2, 3, 3)]),
]


@pytest.mark.parametrize(("text", "edges"), FILES)
def test_layouts(saved, text, edges):
    for content in (text, text.replace("\n", "\r\n").encode("utf-16")):
        assert_cuts(maxcut(saved(content)), edges)


@pytest.mark.parametrize(
    ("text", "note", "edges", "names"),
    [
        ("1 2\n2 2\n2 3\n3 1\n", "loops were dropped", [(1, 2, 1), (2, 3, 1), (3, 1, 1)], None),
        ("1 2 1\n2 1 2\n2 3 1\n", "repeated edges were added", [(1, 2, 3), (2, 3, 1)], None),
        ("p edge 4 8\n" + lines("e {0} {1}\ne {1} {0}"), "counts once", PLAIN, None),
        ("p edge 4 4\n" + lines("e {0} {1}\ne {1} {0}"), "counts once", PLAIN, None),
        ("5 4\n" + lines("{} {} {}"), "numbered from 1", WEIGHTED, range(1, 6)),
        ("3 2\n0 1 1\n1 2 1\n", "numbered from 0", [(0, 1, 1), (1, 2, 1)], None),
        ("0 1\n1 3\n", "in no edge", [(0, 1, 1), (1, 3, 1)], None),
        ("My graph;;\n\nfrom;to;weight\n" + lines("{};{};{}"), "line 1 was passed", WEIGHTED, None),
        ("Graph one\n4 4\n" + lines("{} {} {}"), "line 1 was passed", WEIGHTED, None),
        ("from,to,cost\n" + lines("{},{},{}"), "'cost' gives the weights", WEIGHTED, None),
        ("Source,Target,Type,Id,Weight\n" + lines("{},{},any,7,{}"), "'type'", WEIGHTED, None),
        (lines("{} {} {{'capacity': {}}}"), "weighs 1", PLAIN, None),
        ("0,1,2\n1,2,1\n", "pandas", [(0, 1, 2), (1, 2, 1)], None),
        ("0 1 2\n1 0 0\n2 0 0\n", "adjacency matrix", [(0, 1, 1), (0, 2, 2)], None),
        ("a,b\n#c,a\nb,c\n", "line 2 begins with #", [("a", "b", 1), ("b", "c", 1)], None),
    ],
)
def test_what_is_dropped_merged_or_assumed_is_said(saved, text, note, edges, names):
    with pytest.warns(UserWarning, match=note):
        assert_cuts(maxcut(saved(text)), edges, names)


def test_a_first_line_with_two_readings_needs_the_keyword(saved):
    path = saved("4 3\n1 2\n2 3\n1 4\n")
    edges = [(1, 2, 1), (2, 3, 1), (1, 4, 1)]
    with pytest.raises(InputError, match="--first-line count or edge"):
        maxcut(path)
    assert_cuts(maxcut(path, first_line="count"), edges)
    assert_cuts(maxcut(path, first_line="edge"), [(4, 3, 1), *edges])
    path = saved("boss worker\nAnn Bob\n")
    with pytest.raises(InputError, match="--first-line header or edge"):
        maxcut(path)
    assert list(maxcut(path, first_line="header").names) == ["Ann", "Bob"]


def test_the_first_index_keeps_vertices_with_no_edge(saved):
    assert_cuts(maxcut(saved(lines("{} {} {}")), first_index=0), WEIGHTED, range(5))
    assert_cuts(maxcut(saved("5 4\n" + lines("{} {} {}")), first_index=0), WEIGHTED, range(5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no edges"),
        ("source,target\n", "no edge"),
        ("3 2\n1 2 1\n2 4 1\n", "line 3: vertex 4 is out of the range 1 to 3"),
        ("3 2\n0 2 1\n2 3 1\n", "line 2: vertex 0 is out"),
        ("p edge 3 1\ne 0 1\n", "line 2: vertex 0 is out"),
        ("3 3\n1 2 1\n2 3 1\n", "counts 3 edges, but 2 follow"),
        ("3 1\n1 2 1\n2 3 1\n", "counts 1 edges, but 2 follow"),
        ("9 5\n1 2\n2 3\n", "count of 9 vertices and 5 edges .2 follow"),
        ("p edge 3 1\ne 1 2\nx 2 3\n", "line 3: a DIMACS"),
        ("1 2 nan\n2 3 1\n", "line 1: the weight is 'nan'"),
        ("1,2,1\n2,3,#N/A\n", "line 2: the weight is '#N/A'"),
        ("1,2,1\n2,3,1e999\n", "not a finite number"),
        ("1,2,1\n2,3,\n3,4,1\n", "line 2: there is no weight"),
        ("1,2,1\n,3,1\n", "line 2: .* is not two vertices"),
        ("1 2\n2 3\n3 nan\n4 1\n", "line 3: 'nan' is not the number"),
        ("1 2 3 4\n2 3\n3 4\n", "line 1: .* is not two vertices"),
        ("1;2;1,500\n2;3;1\n", "could be 1500. or 1.500|could be 1500 or 1.500"),
        ("from,to,cost,year\n1,2,3,4\n", "name the columns"),
        ("99999999999 1\n1 2 1\n", "over the limit"),
        (QS, "is a QUBO"),
    ],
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
    with pytest.warns(UserWarning, match="counts once"):
        assert_cuts(maxcut(graph.to_directed()), NAMED)
    with pytest.warns(UserWarning, match="were added"):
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
        (np.ones((2, 3)), r"must be square, but its shape is \(2, 3\)"),
        (sparse.eye_array(2, 3), "must be square"),
        ([1, 2], "must be square"),
        ([[0, 1], [1]], "all of one length"),
        ([[0, np.nan], [1, 0]], r"nan at \[0, 1\]"),
        ([[0, None], [1, 0]], "nan at"),
        ([[0, 1j], [1j, 0]], "real numbers"),
        (pd.DataFrame([["x", "y"], ["y", "z"]], ["a", "b"], ["a", "b"]), "rows of numbers"),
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
    with pytest.raises(InputError, match="neither symmetric nor triangular"):
        maxcut([[0, 1], [2, 0]])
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
    assert_energies(qubo(saved(pack(QS.encode())), offset=1), 3.5)


def test_qubo_matrices(saved):
    np.savetxt(stream := io.BytesIO(), Q, delimiter=",")
    for matrix in (Q, np.triu(Q) + np.triu(Q, 1), sparse.csr_array(Q), saved(stream.getvalue())):
        assert_energies(qubo(matrix, offset=-1), -1)
    with pytest.warns(UserWarning, match="repeated entries"):
        assert_energies(qubo(saved(QS.replace("3 4", "3 5").replace("3 3 2", "3 3 1\n3 3 1"))), 2.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (QS.replace("3 4", "3 5"), "counts 5 entries, but 4 follow"),
        (QS.replace("3 4\n", ""), "line 'variables entries'"),
        (QS.replace("2.5", "nan"), "line 2: the offset is 'nan'"),
        (QS.replace("3 3 2", "3 4 2"), "4 is out of the range"),
        (QS.replace("3 3 2", "2 1 1"), "both 'i j' and 'j i'"),
        ("1 2 3\n4 5 6\n", "square matrix"),
        ("NaN,2,0\n0,1,3\n0,0,4\n", "line 1: an entry is 'NaN'"),
        (",2,0\n0,1,3\n0,0,4\n", "line 1: an entry is ''"),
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
    with pytest.raises(InputError, match="instance is larger than the limit"):
        qubo(saved(bytes(2000)))
    with pytest.raises(InputError, match="once unpacked, is larger than the limit"):
        qubo(saved(lzma.compress(bytes(10**5))))
    with pytest.raises(InputError, match="3 edges"):
        maxcut(saved(lines("{} {}")))

"""Problems as people and libraries save them: the same energies, or a refusal with its cause."""

import bz2
import csv
import gzip
import io
import itertools
import json
import lzma
import re
import zipfile
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from dimod.serialization import coo
from scipy import sparse
from scipy.io import mmwrite

from labs_pce import InputError, maxcut, qubo
from labs_pce.formats import files
from labs_pce.formats.graphs import entries, named

pytestmark = pytest.mark.filterwarnings("error")

FOLDER = Path(__file__).parent / "problems"
CASES = json.loads((FOLDER / "expected.json").read_text("utf-8"))
# The keywords with which a refused file gives its answer. With none, the file itself must change.
REFUSED = {
    "maximise-a.txt": {"maximise": True},
    "name-case-a.csv": {"ignore_case": True},
    "not-a-weight-a.csv": {"weight": None},
    "offset-and-sense-a.qs": {"maximise": True},
    "one-mirror-missing-a.txt": {"repeats": "once"},
    "other-weight-a.gml": {"weight": "value"},
    "triples-a.csv": {"vartype": "binary"},
    "braces-a.json": {},
    "extra-row-a.csv": {},
    "lp-a.lp": {},
    "metis-a.graph": {},
    "metis-cubic-a.graph": {},
    "orlib-a.txt": {},
    "qubo-bad-cell-a.csv": {},
    "qubo-labels-last-a.csv": {},
    "qubo-remarks-a.csv": {},
    "weights-with-unit-a.csv": {},
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="instance"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def energies(problem):
    return [problem.energy(s) for s in itertools.product([1, -1], repeat=problem.size)]


def written(write, *arguments, **keywords):
    write(*arguments, stream := io.BytesIO(), **keywords)
    return stream.getvalue()


def into(write, *arguments, **keywords):
    write(stream := io.BytesIO(), *arguments, **keywords)
    return stream.getvalue()


@pytest.mark.parametrize("name", CASES)
def test_ordinary_files(name):
    case = CASES[name]
    read = maxcut if case["flag"] == "--maxcut" else qubo
    if name in REFUSED:
        with pytest.raises(InputError) as caught:
            read(FOLDER / name)
        assert re.search(case["or_says"], str(caught.value).replace(str(FOLDER / name), ""))
    if REFUSED.get(name) != {}:
        problem = read(FOLDER / name, **REFUSED.get(name, {}))
        assert min(energies(problem)) == pytest.approx(case["energy"])


def test_each_way_in_leads_to_the_right_answer(saved):
    def text(name):
        return (FOLDER / name).read_text("utf-8")

    model = dimod.BQM.from_serializable(json.loads(text("braces-a.json")))
    numbered = [f"{i} {x}" for i, x in enumerate(text("metis-a.graph").splitlines()[2:], 1)]
    problems = {
        "braces-a.json": qubo(model),
        "lp-a.lp": qubo(dimod.cqm_to_bqm(dimod.lp.loads(text("lp-a.lp")))[0]),
        "orlib-a.txt": qubo(saved(text("orlib-a.txt").partition("\n")[2]), maximise=True),
        "metis-a.graph": maxcut(saved("\n".join(numbered)), format="adjlist"),
    }
    for name, problem in problems.items():
        assert min(energies(problem)) == CASES[name]["energy"], name


def random_graph(seed):
    """From two vertices up, since a small table is the one that looks like another kind."""
    rng = np.random.default_rng(seed)
    size = 2 + seed % 5
    graph = nx.gnp_random_graph(size, 0.5, seed)
    nx.add_path(graph, rng.permutation(size).tolist())
    for u, v in graph.edges:
        graph[u][v]["weight"] = int(rng.integers(1, 4)) if seed % 2 else rng.normal(size=1)[0]
    names = [range(size), range(1, size + 1), ["Ash", "Bay", "Elm", "Fir", "Oak", "Yew"]][seed % 3]
    return nx.relabel_nodes(graph, dict(enumerate(names)))


def triples(graph):
    return list(graph.edges(data="weight"))


def pivot(graph, **keywords):
    return nx.to_pandas_edgelist(graph).pivot_table("weight", "source", "target", **keywords)


def dense(graph):
    return nx.to_numpy_array(graph)


BY_NAME = {
    "gml": lambda g: written(nx.write_gml, nx.Graph(plain_floats(g))),
    "graphml": lambda g: written(nx.write_graphml, g),
    "multiline": lambda g: written(nx.write_multiline_adjlist, g),
    "multiline, commas": lambda g: written(nx.write_multiline_adjlist, g, delimiter=","),
    "multiline, no header": lambda g: "\n".join(nx.generate_multiline_adjlist(g)),
    "edge list": lambda g: written(nx.write_edgelist, g),
    "edge list, commas": lambda g: written(nx.write_edgelist, g, delimiter=","),
    "pandas": lambda g: nx.to_pandas_edgelist(g).iloc[:, ::-1].to_csv(sep=";", decimal=","),
    "printed": lambda g: str(triples(g)),
    "printed with attributes": lambda g: str(g.edges(data=True)),
    "a tuple a line": lambda g: "\n".join(map(str, triples(g))),
    "json": lambda g: json.dumps(triples(g)),
    "json, indented": lambda g: json.dumps(triples(g), indent=1),
    "labelled": lambda g: nx.to_pandas_adjacency(g).iloc[::-1].to_csv(),
    "labelled, blanks": lambda g: nx.to_pandas_adjacency(g, nonedge=np.nan).to_csv(sep=";"),
}
BY_POSITION = {
    "mtx": lambda g: into(mmwrite, sparse.coo_array(dense(g))),
    "mtx, general": lambda g: into(mmwrite, sparse.coo_array(dense(g)), symmetry="general"),
    "mtx, dense": lambda g: into(mmwrite, dense(g)),
    "npz": lambda g: into(sparse.save_npz, sparse.csr_array(dense(g))),
    "npy": lambda g: into(np.save, dense(g)),
    "json matrix": lambda g: json.dumps(dense(g).tolist()),
    "printed matrix": lambda g: np.array2string(dense(g), 50, precision=17),
    "size line": lambda g: into(np.savetxt, dense(g), header=str(len(g)), comments=""),
    "blank triangle": lambda g: blanked(dense(g), np.tri(len(g), dtype=bool)),
}


def plain_floats(graph):
    return [(u, v, {"weight": float(weight)}) for u, v, weight in triples(graph)]


def blanked(matrix, where):
    return pd.DataFrame(matrix).mask(where).to_csv(header=False, index=False)


def read_or_ask(read, path, size, form):
    """Only a table of two or three rows may be asked about."""
    try:
        return read(path)
    except InputError as error:
        assert size < 4 and "--format" in str(error), path.read_bytes()
        return read(path, format="edges" if form in BY_NAME and read is maxcut else "matrix")


def assert_cuts(problem, graph, names=None):
    names = names or problem.names
    assert set(names) == set(graph)
    sides = itertools.product([1, 0], repeat=problem.size)
    cuts = [nx.cut_size(graph, set(itertools.compress(names, s)), weight="weight") for s in sides]
    assert energies(problem) == pytest.approx(-np.array(cuts))


@pytest.mark.parametrize("form", [*BY_NAME, *BY_POSITION])
def test_random_graphs(saved, form):
    for seed in range(30):
        graph = random_graph(seed)
        if form == "blank triangle" and len(graph) == 2:
            continue  # One number alone is a count.
        problem = read_or_ask(maxcut, saved((BY_NAME | BY_POSITION)[form](graph)), len(graph), form)
        assert_cuts(problem, graph, list(graph) if form in BY_POSITION else None)


@pytest.mark.parametrize("fill", [None, 0])
def test_random_pivots(saved, fill):
    for seed in range(30):
        path = saved(pivot(random_graph(seed), fill_value=fill).to_csv())
        assert_cuts(maxcut(path, format="pivot"), random_graph(seed))


@pytest.mark.parametrize("delimiter", " ,\t")
def test_random_adjacency_lists(saved, delimiter):
    for seed in range(30):
        graph = nx.Graph(random_graph(seed).edges)
        graph.add_node("Alone" if seed % 3 == 2 else 99)
        assert_cuts(maxcut(saved(written(nx.write_adjlist, graph, delimiter=delimiter))), graph)
        text = "\n".join(nx.generate_adjlist(graph, delimiter))
        assert_cuts(maxcut(saved(gzip.compress(text.encode()), "g.adjlist.gz")), graph)
        with pytest.raises(InputError):
            maxcut(saved(text))


WEIGHTED = [(1, 2, 1.5), (2, 3, -2), (3, 4, 1), (1, 3, 4)]
PLAIN = [(u, v, 1) for u, v, _ in WEIGHTED]
NAMED = [("New York", "Oslo", 2), ("Oslo", "Köln", 3)]
QS = (
    "# made by hand\n# ObjectiveOffset 2.5\n# Vars Non-zeros\n3 4\n1 1 -1\n1 2 1\n2 3 -0.5\n3 3 2\n"
)


def lines(pattern, edges=WEIGHTED):
    return "".join(pattern.format(*edge) + "\n" for edge in edges)


FILES = [
    ("4\n" + lines("{} {}"), PLAIN),
    ("4 4\n" + lines("{}\t{}\t{}"), WEIGHTED),
    ("4,4,\n" + lines("{},{},{}"), WEIGHTED),
    ("3 2\n3 1 1\n2 1 1\n", [(3, 1, 1), (2, 1, 1)]),
    ("c a graph, by hand\nc\np edge 4 4\n" + lines("e {} {}"), PLAIN),
    ("p col 4 4\n" + lines("e {} {} {}"), WEIGHTED),
    (lines("{} {} {}  # a remark"), WEIGHTED),
    (lines("{:.18e} {:.18e} {:.18e}"), WEIGHTED),
    (lines("{} {} {}").replace(".", ",").replace("-", "−"), WEIGHTED),
    ("sep=;\nVon;Nach;Weight\n;;\n" + lines("{};{};{};").replace(".", ","), WEIGHTED),
    ("# weight source target\n" + lines("{2} {1} {0}"), WEIGHTED),
    (",from,to\n" + lines(",{},{}"), PLAIN),
    ("left right\n" + lines("{} {}"), PLAIN),
    ("city,other city,weight\n" + lines("{},{},{}", NAMED), NAMED),
    (lines('"{}" "{}" {}', NAMED), NAMED),
    (lines("{}\t{}\t{}", NAMED), NAMED),
    ("a,b\na,c\nb,c\n", [("a", "b", 1), ("a", "c", 1), ("b", "c", 1)]),
    ("1 2 3\n1 3 1\n2 3 1\n3 4 1\n", [(1, 2, 3), (1, 3, 1), (2, 3, 1), (3, 4, 1)]),
    (",from,to,weight\n0,1,2,3\n1,1,3,1\n2,2,3,1\n", [(1, 2, 3), (1, 3, 1), (2, 3, 1)]),
    ("1 2\n2 2\n2 3\n3 1\n", [(1, 2, 1), (2, 3, 1), (3, 1, 1)]),
    ("p edge 4 4\n" + lines("e {0} {1}\ne {1} {0}"), PLAIN),
    ("My graph;;\n\nfrom;to;weight\n" + lines("{};{};{}"), WEIGHTED),
    ("Graph one\n4 4\n" + lines("{} {} {}"), WEIGHTED),
    ("Source,Target,Type,Id,Weight\n" + lines("{},{},any,7,{}"), WEIGHTED),
    ("Ends,,Values\nsource,target,weight\n" + lines("{},{},{}"), WEIGHTED),
    (",u,v,w\nu,0,1,0\nv,1,0,3\nw,0,3,0\n", [("u", "v", 1), ("v", "w", 3)]),
    ("0,1,0,0,\n,0,2,0,\n,,0,3,\n,,,0,\n", [(0, 1, 1), (1, 2, 2), (2, 3, 3)]),
    ("007 7\n7 8\n", [("007", "7", 1), ("7", "8", 1)]),
]


@pytest.mark.parametrize(("text", "edges"), FILES)
def test_layouts(saved, text, edges):
    graph = nx.Graph([(u, v, {"weight": weight}) for u, v, weight in edges])
    for content in (text, text.replace("\n", "\r\n").encode("utf-16")):
        assert_cuts(maxcut(saved(content)), graph)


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
        (maxcut, "1 2 {'year': 1999}\n", "weight", {"year": -1999, None: -1}),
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
        assert min(energies(problem)) == least


def test_weights_are_read_to_the_last_bit(saved):
    matrix = np.random.default_rng(0).normal(size=(20, 20))
    path = saved(pd.DataFrame(matrix).to_csv())
    assert (qubo(path).matrix.toarray() == matrix).all()


@pytest.mark.parametrize("count", ["", "5 4\n"])
def test_the_first_index_keeps_vertices_with_no_edge(saved, count):
    problem = maxcut(saved(count + lines("{} {} {}")), first_index=0)
    assert (list(problem.names), problem.energy("++---")) == ([0, 1, 2, 3, 4], -5.5)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_qs_files_count_the_other_triangle_and_the_offset(saved, pack):
    path, objectives = saved(pack(QS.encode())), np.array([2, 1, 1, -1, 1, 0, 2, 0])
    assert energies(qubo(path, offset=1, offsets="add")) == list(objectives + 3.5)
    assert energies(qubo(path, offset=1, offsets="replace")) == list(objectives + 1)
    with pytest.raises(InputError, match="--offsets add or replace"):
        qubo(path, offset=2.5)


def qbsolv(matrix):
    folded = np.triu(matrix + matrix.T, 1)
    couplers = [f"{i} {j} {folded[i, j]}" for i, j in np.argwhere(folded)]
    nodes = [f"{i} {i} {q}" for i, q in enumerate(matrix.diagonal()) if q]
    counts = f"p qubo 0 {len(matrix)} {len(nodes)} {len(couplers)}"
    return "\n".join(["c made, by a test", counts, *nodes, "c", *couplers])


def labelled(matrix):
    names = [f"x{i}" for i in range(len(matrix))]
    return pd.DataFrame(matrix, names, names)


def from_r(matrix, down="{}", across="V{}"):
    numbers = range(1, len(matrix) + 1)
    return pd.DataFrame(matrix, map(down.format, numbers), map(across.format, numbers))


QUBOS = {
    "mtx": lambda q: into(mmwrite, sparse.coo_array(q)),
    "mtx, symmetric": lambda q: into(mmwrite, sparse.coo_array(q + q.T) / 2, symmetry="symmetric"),
    "mtx, dense": lambda q: into(mmwrite, q),
    "mtx, dense and symmetric": lambda q: into(mmwrite, (q + q.T) / 2, symmetry="symmetric"),
    "savez": lambda q: into(np.savez_compressed, Q=q),
    "json": lambda q: json.dumps(q.tolist()),
    "print": str,
    "repr": lambda q: f"Q = {np.array_repr(q, 30)}",
    "matlab": lambda q: "Q = [" + "; ".join(" ".join(map(str, row)) for row in q) + "];",
    "mat2str": lambda q: "[" + ";".join(" ".join(map(str, row)) for row in q) + "]",
    "julia": lambda q: f"{len(q)}×{len(q)} Matrix{{Float64}}:\n" + into(np.savetxt, q).decode(),
    "R, printed": lambda q: from_r(q, "[{},]", "[,{}]").to_string(),
    "R, write.csv": lambda q: from_r(q).to_csv(quoting=csv.QUOTE_NONNUMERIC),
    "R, no row names": lambda q: from_r(q).to_csv(index=False),
    "numbered down": lambda q: labelled(q).reset_index(drop=True).to_csv(),
    "numbered across": lambda q: pd.DataFrame(q, labelled(q).index).to_csv(),
    "qbsolv": qbsolv,
    "size line": lambda q: into(np.savetxt, q, header=str(len(q)), comments=""),
    "upper": lambda q: blanked(np.triu(q) + np.tril(q, -1).T, np.tri(len(q), k=-1, dtype=bool)),
    "lower": lambda q: blanked(np.tril(q) + np.triu(q, 1).T, np.tri(len(q), k=-1, dtype=bool).T),
    "pandas": lambda q: pd.DataFrame(q).to_csv(index=False),
    "labelled": lambda q: labelled(q).iloc[::-1].to_csv(index_label="name"),
    "labelled across": lambda q: labelled(q).to_csv(index=False),
    "labelled down": lambda q: labelled(q).to_csv(header=False),
    "labelled, printed": lambda q: labelled(q).to_string(),
} | {
    kind: lambda q, kind=kind: into(sparse.save_npz, sparse.coo_array(q).asformat(kind))
    for kind in ("csr", "csc", "coo", "dia", "bsr")
}


@pytest.mark.parametrize("form", QUBOS)
def test_random_qubos(saved, form):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        size = 2 + seed % 5
        matrix = rng.integers(-9, 10, (size, size)) * (rng.random((size, size)) < 0.7)
        matrix = matrix / 4 if seed % 2 else matrix
        bits = np.array(list(itertools.product([1, 0], repeat=size)))
        problem = read_or_ask(qubo, saved(QUBOS[form](matrix)), size, form)
        assert energies(problem) == pytest.approx(((bits @ matrix) * bits).sum(axis=1).tolist())


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_random_coo_files(saved, vartype):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        model = dimod.BQM(vartype)
        for i, j in rng.integers(0, 4 + 3 * (seed % 2), (1 + seed % 7, 2)).tolist():
            bias = rng.choice([-2.5, 1, 3])
            model.add_linear(i, bias) if i == j else model.add_quadratic(i, j, bias)
        problem = qubo(saved(coo.dumps(model, vartype_header=True)))
        states = list(itertools.product([1, min(model.vartype.value)], repeat=problem.size))
        assert energies(problem) == pytest.approx(model.energies((states, problem.names)))
        with pytest.raises(InputError, match=r"--vartype|--format"):
            qubo(saved(coo.dumps(model)))
        assert energies(qubo(saved(coo.dumps(model)), vartype=vartype.lower())) == energies(problem)


OUT_OF_RANGE = {"data": [1.0], "indices": [10**9], "indptr": [0, 1, 1], "shape": [2, 2]}
GRAPHML = (
    '<graphml><key id="d" for="edge" attr.name="weight" attr.type="int"><default>5</default></key>'
    '<graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>'
)
MARKET = "%%MatrixMarket matrix coordinate integer symmetric\n"


@pytest.mark.parametrize(
    ("text", "cut"),
    [
        (GRAPHML, 5),
        (GRAPHML.replace(' for="edge"', ""), 5),
        (MARKET + "2 2 1\n2 1 1,5\n", 1.5),
        (MARKET + "2 2 1\n1 0 4\n", 4),
        (MARKET + "2 2 2\n2 1 3\n1 2 3\n", 3),
        (MARKET.replace("integer", "pattern") + "2 2 1\n2 1 7\n", 7),
        ("| from | to | weight |\n|---|---|--:|\n| a | b | 3 |\n", 3),
    ],
)
def test_what_a_library_alone_would_miss(saved, text, cut):
    assert min(energies(maxcut(saved(text)))) == -cut


@pytest.mark.parametrize(
    ("text", "offset"),
    [
        ("# generated by Zimpl\n# maximize obj: x[1];\n# ObjectiveOffset 1", 1),
        ("# Constant term: -1.5e1", -15),
        ("% n=2, offset = 2.5, seed=3", 2.5),
        ("Offset: 12", 12),
    ],
)
def test_a_stated_offset(saved, text, offset):
    assert qubo(saved(text + "\n-1 2\n0 -1\n")).energy("--") == offset


def test_qbsolv_ignores_comments_and_accepts_capitals(saved):
    path = saved("C offset 10, maximise\nP qubo 0 2 1 1\n0 0 -1\nc\n0 1 3\n")
    assert energies(qubo(path)) == [2, -1, 0, 0]


@pytest.mark.parametrize("size", [3, 4, 6])
@pytest.mark.parametrize("keywords", [{}, {"index": False}, {"sep": " ", "index_label": False}])
def test_graphs_from_r(saved, size, keywords):
    graph = random_graph(size + 3)
    assert_cuts(maxcut(saved(from_r(dense(graph)).to_csv(**keywords))), graph, list(graph))


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (qubo, "1\n2 3 4 5\n4 5 6\n7 8 9 1\n", "line 1, column 2: the cell is missing"),
        (qubo, "1,2,0,0\n0,1,,0\n0,0,1,0\n0,0,0,1\n", "line 2, column 3: the cell is missing"),
        (qubo, ",1,2\n,,3\n", "blank column"),
        (qubo, "[[1 2 ... 3]\n ...\n [1 2 ... 3]]", "'...' stands"),
        (qubo, ",a,b\na,1,2\nb,0,3\nTotal,1,5\n", "'total' is on one side only"),
        (qubo, "# vartype=SPIN\n0 1\n1 0\n", "'i j q'"),
        (qubo, "p qubo 0 2 0 1\n0 2 1\n", "line 2, column 2: .* from 0 to 1"),
        (qubo, GRAPHML, "is a graph"),
        (qubo, MARKET + "2 2 99999999999\n2 1 3\n", "over the limit"),
        (qubo, MARKET.replace("integer", "complex") + "2 2 1\n2 1 3 4\n", "must say real"),
        (qubo, "%%MatrixMarket matrix array real general\n9999 9999\n1\n", "Matrix Market"),
        (qubo, into(np.savez, format="csr", **OUT_OF_RANGE), "cannot be read as a .npz"),
        (qubo, into(np.savez, format="csr", data=np.array([print])), "cannot be read as a .npz"),
        (qubo, into(sparse.save_npz, sparse.coo_array((10**9, 10**9))), "over the limit"),
        (qubo, "Q =\n\n   1.0e+03 *\n\n  1.2 0\n  0 3.4\n", "line 3"),
        (maxcut, written(nx.write_gexf, nx.path_graph(3)), "read_gexf"),
        (maxcut, written(nx.write_pajek, nx.path_graph(3)), "Pajek.*read_pajek"),
        (maxcut, (FOLDER / "metis-a.graph").read_text("utf-8"), "METIS"),
        (maxcut, (FOLDER / "metis-cubic-a.graph").read_text("utf-8"), "METIS"),
        (maxcut, "0 1 2 3\n1 2\n2\n3\n", "adjlist"),
        (maxcut, "[0, 3]\n[3, 4\n", "bracket"),
        (maxcut, "0 2\n1 {'weight': 1}\n", "cannot be read as adjlist"),
        (maxcut, "graph [" + " a [" * 5000, "cannot be read as gml"),
        (maxcut, '<!DOCTYPE g [<!ENTITY a "b">]>' + GRAPHML, "entities"),
        (maxcut, GRAPHML.replace("</graph>", "</graph><graph></graph>"), "one graph"),
        (maxcut, "p qubo 0 2 0 1\n0 1 1\n", "is a QUBO"),
        (maxcut, "1 2 1e200\n", "overflow"),
        (maxcut, "", "holds no edges"),
        (maxcut, "source,target\n", "no edge"),
        (maxcut, "3 2\n1 2 1\n2 4 1\n", "line 3, column 2: .* from 1 to 3"),
        (maxcut, "3 3\n1 2 1\n2 3 1\n", "counts 3 edges or entries, but 2 follow"),
        (maxcut, "1,2,1\n2,3,\n3,4,1\n", "line 2, column 3: the cell is missing"),
        (maxcut, "1,2,1\n,3,1\n", "line 2, column 1"),
        (maxcut, "1 2\n2 3\n3 nan\n4 1\n", "line 3, column 2"),
        (maxcut, "1 2\n" * 20 + "1 2 3\n", "line 21, column 3"),
        (maxcut, "1;2;1,500\n2;3;1\n", "1500"),
        (maxcut, "9 99999999\n1 2 x\n", "over the limit"),
        (maxcut, "0," * 10**6, "over the limit"),
        (qubo, QS.replace("3 4\n", ""), "line 'variables entries'"),
        (qubo, QS.replace("2.5", "nan"), "offset"),
        (qubo, QS.replace("3 3 2", "2 1 1"), "both 'i j' and 'j i'"),
        (qubo, ",2,0\n0,1,3\n0,0,4\n", "line 1, column 1|label"),
        (qubo, lzma.compress(QS.encode())[:-20], "damaged or cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals_name_the_cause(saved, read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content))


def test_the_limits_hold_in_every_format(saved, monkeypatch):
    monkeypatch.setattr(entries, "MAX_ENTRIES", 5)
    graph = nx.complete_graph(4)
    nx.set_edge_attributes(graph, 2, "weight")
    for write in (BY_NAME | BY_POSITION).values():
        with pytest.raises(InputError, match="limit of 5 edges"):
            maxcut(saved(write(graph)))
    for write in QUBOS.values():
        with pytest.raises(InputError, match="limit of 5 edges"):
            qubo(saved(write(-np.triu(np.ones((3, 3))))))
    assert qubo(np.ones((3, 3)) - np.diag([1, 0, 0])).size == 3
    for module in (named, files):
        monkeypatch.setattr(module, "MAX_FILE_BYTES", 1000)
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.npy", bytes(10**5))
    for packed in (stream.getvalue(), lzma.compress(bytes(10**5))):
        with pytest.raises(InputError, match="once unpacked"):
            qubo(saved(packed))


def test_any_damage_is_read_or_refused(saved):
    rng = np.random.default_rng(0)
    graph = random_graph(3)
    samples = [write(graph) for write in (BY_NAME | BY_POSITION).values()]
    samples += [write(dense(graph)) for write in QUBOS.values()]
    samples += [QS, *(text for text, _ in FILES)]
    pieces = [*(bytes([x]) for x in b"019-.,;\"'{}[]()<#%pe \t\n"), b"", b"nan", b"1e308"]
    options = [{}, {}, {"first_index": 0}, {"first_line": "count"}, {"first_line": "header"}]
    for sample in samples * 3:
        data = sample.encode() if isinstance(sample, str) else sample
        at = rng.integers(len(data))
        piece = b"".join(pieces[k] for k in rng.integers(len(pieces), size=rng.choice([1, 1, 3])))
        path = saved(data[:at] + piece + data[at + rng.choice([0, 1, 1, 9, 999]) :])
        for read, keywords in ((maxcut, rng.choice(options)), (qubo, {})):
            try:
                problem = read(path, **keywords)
            except InputError as error:
                assert "\n" not in str(error)
            else:
                assert np.isfinite(problem.energy(np.ones(problem.size)))

"""Files in a format that has marks of its own. Each goes to the library that owns it.

Those libraries trust their input, so sizes and anything that they would skip are checked first.
"""

import ast
import contextlib
import io
import json
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import sparse

from labs_pce.errors import InputError
from labs_pce.formats import files
from labs_pce.formats.graphs import objects, plain
from labs_pce.formats.graphs.entries import (
    Entries,
    Reading,
    from_one_triangle,
    matrix_entries,
    names_ends,
    undirected,
)
from labs_pce.formats.graphs.sheet import MATRIX_MARKET, NUMPY_SCALAR, Sheet, as_names
from labs_pce.formats.tables import usual_delimiter

_COMMENTS = r"(?>\s*+(?:[#%\\]|//).*+)*+\s*+"
_GML = re.compile(rf'{_COMMENTS}(?>(?:Creator|Version)\s++(?:"[^"]*"|\S+)\s++)*+graph\s*+\[')
_GRAPHML = re.compile(r"\s*<(?s:.{0,5000}?)(?<=<)graphml\b")
_NETWORKX_HEADER = re.compile(r"#.*\n#\sGMT\s.*\n#")  # on both of its adjacency lists
# A line 'vertex degree', and under it a line 'neighbour {attributes}'.
_MULTILINE = re.compile(rf"{_COMMENTS}(?>.*[ ,;\t]0\n)*+.*[ ,;\t]\d+\n[^\s,;]+[ ,;\t]+\{{")
_IN_PYTHON = "in Python, load it with {} and give us that"
# The marks of formats that we do not read, what each is, and the way in.
_REFUSED = {
    r"(?i:(?:m(?:in|ax)(?:imi[sz]e|imum)?)\b(?s:.*)\n[ \t]*+"
    r"(?:subject to|s\.t\.|binar(?:y|ies)|end)[ \t]*(?:\n|\Z)|m(?:in|ax):)": (
        "an LP file",
        _IN_PYTHON.format("dimod.lp.load, convert it with dimod.cqm_to_bqm,"),
    ),
    r"(?s:.{0,2000}?)(?m:^ROWS\s*\n\s*N\s)": ("an MPS file", "convert it to a QUBO first"),
    r"\{(?s:.{0,2000}?)(?:BinaryQuadraticModel|bqm_schema|linear_biases)": (
        "dimod's JSON",
        _IN_PYTHON.format("dimod.BQM.from_serializable"),
    ),
    r"\{(?s:.{0,2000}?)\"nodes\"": (
        "a graph in JSON",
        _IN_PYTHON.format("networkx.node_link_graph"),
    ),
    r"(?:\w+ *= *)?(?:\w+\((?:<[^>]*>, )?|[\[(]\s*)?\{": (
        "JSON or a printed dict",
        "in Python, give the dict {(i, j): weight} itself; JSON is read only as nested lists",
    ),
    r"<(?s:.{0,2000}?)\bgexf\b": ("a GEXF file", _IN_PYTHON.format("networkx.read_gexf")),
    r"<(?:\?xml|!DOCTYPE|html)": ("XML or HTML, but not GraphML", "save the data as CSV"),
    r"(?i:\*(?:vertices|network)\b)": ("a Pajek file", _IN_PYTHON.format("networkx.read_pajek")),
    r"(?:strict )?(?:di)?graph\b[^\n{]{0,80}\s*\{(?!['}])": (
        "a Graphviz file",
        _IN_PYTHON.format("networkx.nx_pydot.read_dot"),
    ),
    r">>(?:graph|sparse)6<<": ("a graph6 file", _IN_PYTHON.format("networkx.read_graph6")),
    r"(?:\w+ =\s++)?(?:1\.0e[-+]\d+ +\*|Columns \d+ through)": (
        "MATLAB's scaled or wrapped display",
        "save the matrix with writematrix",
    ),
}
_REFUSED_BINARY = {
    b"DIMOD": ("dimod's binary format", "dimod.BQM.from_file"),
    b"MATLAB ": ("a MATLAB file", "scipy.io.loadmat"),
}
# These have no marks of their own, and their lines would pass for edges.
_REFUSED_ENDINGS = {".tgf": "the Trivial Graph Format", ".lgl": "LGL", ".metis": "METIS's format"}
_REAL = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"


def graph(
    path: files.PathLike, reading: Reading, first_line: str | None, first_index: int | None
) -> Entries:
    content = _content(path, reading)
    if not isinstance(content, str):
        return objects.graph(content, reading)
    settled = first_line is not None or first_index is not None
    if MATRIX_MARKET.match(content):
        # Collections of graphs bend this format, and then its lines are read as an edge list.
        if not settled and (market := _matrix_market(content, reading)):
            edges, is_dense, _ = market
            return undirected(edges, reading) if is_dense else edges
        return plain.graph(Sheet(content, reading), first_line or "count", first_index)
    if library_reader := _graph_reader(content, reading):
        if settled:
            raise InputError(f"{reading.name} needs neither first_line nor first_index")
        return library_reader(content, reading)
    _refuse_by_marks(content, reading)
    if not settled and (rows := _json_rows(content)):
        return objects.graph(rows, reading)
    return plain.graph(Sheet(content, reading), first_line, first_index)


def qubo(path: files.PathLike, reading: Reading, offset: float, maximise: bool) -> Entries:
    content = _content(path, reading)
    if not isinstance(content, str):
        return matrix_entries(content, reading)
    if MATRIX_MARKET.match(content):
        if not (market := _matrix_market(content, reading)):
            raise InputError(
                f"{reading.name} does not keep to the Matrix Market format: under its banner come "
                "a line of sizes, and as many entries as that states, counted from 1"
            )
        terms, _, one_triangle = market
        terms = from_one_triangle(terms, reading) if one_triangle else terms
        comments = Sheet(content[: _header_end(content)], reading)
        return plain.with_remarks(terms, comments, offset, maximise)
    if _graph_reader(content, reading):
        raise InputError(f"{reading.name} is a graph, not a QUBO; use --maxcut or labs_pce.maxcut")
    _refuse_by_marks(content, reading)
    if rows := _json_rows(content):
        return matrix_entries(rows, reading)
    return plain.qubo(Sheet(content, reading), offset, maximise)


def _content(path: files.PathLike, reading: Reading) -> Any:
    """A file's text, or its array."""
    data = files.unpacked(files.read_bytes(path), reading.name)
    if data.startswith(files.NPY_SIGNATURE):
        return files.load_array(data, reading.name)
    if data.startswith(b"PK\x03\x04") and b".npy" in data[:300]:
        return _npz(data, reading)
    for marks, (what, loader) in _REFUSED_BINARY.items():
        if data.startswith(marks):
            raise InputError(f"{reading.name} is {what}; {_IN_PYTHON.format(loader)}")
    return unicodedata.normalize("NFC", files.decode(data, reading.name).text)


def _refuse_by_marks(text: str, reading: Reading) -> None:
    for marks, (what, way_in) in _REFUSED.items():
        if re.match(f"{_COMMENTS}(?:{marks})", text):
            raise InputError(f"{reading.name} looks like {what}, which is not read; {way_in}")
    for ending in _REFUSED_ENDINGS.keys() & PurePath(reading.name).suffixes:
        what = _REFUSED_ENDINGS[ending]
        raise InputError(f"{reading.name} is named as {what}, which is not read; save its edges")


@contextlib.contextmanager
def _parsing(reading: Reading, what: str) -> Iterator[None]:
    """The libraries promise no kind of exception for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{reading.name} cannot be read as {what}: {cause}") from None


# json


def _json_rows(text: str) -> list[Any] | None:
    """Nested lists. The plain reader judges a header, and a small square that may be edges."""
    if not re.match(r"\s*\[\s*\[", text):
        return None
    try:
        rows = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not all(isinstance(row, list) for row in rows) or {len(rows), *map(len, rows)} in ({2}, {3}):
        return None
    words = all(isinstance(cell, str) for cell in rows[0])
    return None if words and (len(rows[0]) > 3 or names_ends(rows[0])) else rows


# SciPy


def _npz(data: bytes, reading: Reading) -> Any:
    with _parsing(reading, "a .npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > files.MAX_FILE_BYTES:
            limit = f"{files.MAX_FILE_BYTES // 2**20} MiB"
            raise InputError(f"{reading.name}, once unpacked, is larger than the limit of {limit}")
        # Other methods unpack a whole block, whatever size the archive states.
        if {part.compress_type for part in parts} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ValueError("NumPy does not compress so")
        if len(parts) == 1:
            with archive.open(parts[0]) as stream:
                return files.load_array(stream.read(parts[0].file_size), reading.name)
        if "format.npy" not in archive.namelist():
            raise InputError(
                f"{reading.name} holds several arrays ({', '.join(archive.namelist())[:100]}); "
                "save one matrix, with numpy.save or scipy.sparse.save_npz"
            )
        matrix = sparse.load_npz(io.BytesIO(data))  # It loads no pickles.
        reading.refuse_oversize(max(matrix.shape), 0)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # SciPy's compiled code trusts the indices.
        return matrix


def _header_end(text: str) -> int:
    """Where the line of sizes ends."""
    header = re.match(r"(?>\s*+%.*+)*+\s*+.*+", text)
    return header.end() if header else 0


def _matrix_market(text: str, reading: Reading) -> tuple[Entries, bool, bool] | None:
    """Its entries, whether it is dense, and whether they are one triangle of a symmetric matrix.

    None if it does not keep to the format, since SciPy would pass over the rest of a line.
    """
    from scipy.io import mmread

    words = text.lstrip().partition("\n")[0].lower().split()
    if odd := {"complex", "hermitian", "skew-symmetric", "vector"}.intersection(words):
        raise InputError(f"{reading.name} is marked {min(odd)}; give a real matrix")
    end = _header_end(text)
    sizes = text[:end].rpartition("\n")[2].split()
    is_dense, symmetric = "array" in words, "symmetric" in words
    if len(sizes) != (2 if is_dense else 3) or not re.fullmatch("[0-9]{1,40}", "".join(sizes)):
        return None
    size, columns = int(sizes[0]), int(sizes[1])
    if size != columns or not size:
        raise InputError(f"{reading.name} must be square, but its shape is {(size, columns)}")
    count = (size * (size + 1) // 2 if symmetric else size**2) if is_dense else int(sizes[2])
    reading.refuse_oversize(size, 0 if is_dense else count // 2)
    field = "pattern" if "pattern" in words else "real"
    cells = [] if is_dense else ["[0-9]++"] * 2
    line = r"[ \t]++".join(cells if field == "pattern" else [*cells, _REAL])
    body = text[end:].strip() + "\n"
    if not re.fullmatch(rf"(?>\s*+{line}[ \t]*+\n){{{count}}}+\s*", body):
        return None
    # As `general`, the entries come as they are listed. A dense triangle SciPy must unfold.
    layout = "array" if is_dense else "coordinate"
    symmetry = "symmetric" if symmetric and is_dense else "general"
    banner = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n{' '.join(sizes)}\n"
    try:
        matrix = mmread(io.BytesIO((banner + body).encode()))
    except (ValueError, OverflowError):
        return None
    names = range(1, size + 1)
    if is_dense:
        return matrix_entries(matrix, reading, names), True, False
    ends = np.column_stack([matrix.row, matrix.col]).astype(int)
    return Entries(names, ends, matrix.data.astype(float)), False, symmetric


# networkx


def _graph_reader(text: str, reading: Reading) -> Any:
    if _GML.match(text):
        return _gml
    if _GRAPHML.match(text):
        return _graphml
    marked = _NETWORKX_HEADER.match(text) or ".adjlist" in PurePath(reading.name).suffixes
    if _MULTILINE.match(text) or (marked and re.search(r"\{(?:['\"]|\})", text)):
        return _multiline_adjacency
    return _adjacency_list if marked else None


def _gml(text: str, reading: Reading) -> Entries:
    import networkx as nx

    reading.refuse_oversize(*(len(re.findall(rf"\b{x}\s*\[", text)) for x in ("node", "edge")))
    with _parsing(reading, "GML"):
        # Otherwise networkx refuses a repeated edge, which other programs write unannounced.
        found = nx.parse_gml(_GML.sub(r"\g<0> multigraph 1 ", text, count=1), label=None)
    edges = objects.graph(found, reading)
    labels = [str(label) for _, label in found.nodes(data="label") if label is not None]
    return _renamed(edges, labels) if len(set(labels)) == len(found) else edges


def _graphml(text: str, reading: Reading) -> Entries:
    import networkx as nx

    if "<!ENTITY" in text:
        raise InputError(f"{reading.name} declares XML entities, which GraphML has no need of")
    tags = re.sub(r"(?s)<!--.*?(?:-->|\Z)", "", text)
    graphs, nodes, edges = (len(re.findall(rf"<{x}[\s>]", tags)) for x in ("graph", "node", "edge"))
    if graphs > 1:
        raise InputError(f"{reading.name} holds several graphs, or one in another; save one alone")
    reading.refuse_oversize(nodes, edges)
    with _parsing(reading, "GraphML"):
        found = nx.parse_graphml(text.lstrip(), force_multigraph=True)
    if found.number_of_edges() != edges:
        raise InputError(f"{reading.name} has edges that share an id, or lie outside its graph")
    defaults = found.graph.get("edge_default", {})
    listed = ((u, v, defaults | attributes) for u, v, attributes in found.edges(data=True))
    return _renamed(objects.edge_list(listed, reading, list(found)), list(found))


def _lines(text: str, reading: Reading) -> list[str]:
    reading.refuse_oversize(0, text.count("\n") // 2)
    lines = (line.strip() for line in text.split("\n"))
    return [line for line in lines if line and not line.startswith("#")]


def _adjacency_list(text: str, reading: Reading) -> Entries:
    import networkx as nx

    lines = [line.partition(" #")[0] for line in _lines(text, reading)]
    parts = [line for line in lines if re.search(r"[\s,;|]", line)]
    marks = usual_delimiter(parts).replace(" ", r"\s")
    rows = [re.findall(rf"(?:\([^()]*\)|[^{marks}])+", re.sub(r"^(\S+):", r"\1", x)) for x in lines]
    rows = [cells for row in rows if (cells := [cell.strip() for cell in row if cell.strip()])]
    reading.refuse_oversize(len(rows), sum(len(row) - 1 for row in rows) // 2)
    with _parsing(reading, "an adjacency list"):
        # NUL and \1 are in no text that we accept, so no name is cut at either.
        lines = ["\0".join(row) for row in rows]
        found = nx.parse_adjlist(lines, "\1", "\0", create_using=nx.MultiDiGraph)
        heads = {row[0] for row in rows}
        # networkx gives every vertex a line. Names with spaces, or weights, would break that.
        if len(heads) < len(rows) or (_NETWORKX_HEADER.match(text) and len(heads) < len(found)):
            raise ValueError("each vertex must begin one line, and no name may hold a space")
    return _renamed(objects.edge_list(found.edges(), reading, list(found)), list(found))


def _multiline_adjacency(text: str, reading: Reading) -> Entries:
    import networkx as nx

    lines = _lines(NUMPY_SCALAR.sub(r"\1", text), reading)
    tail = re.compile(r"(?<![ ,;\t])[ ,;\t]++(\{.*|\d++$)")
    parted = (tail.sub("\0\\1", line, count=1) for line in lines)
    with _parsing(reading, "a multiline adjacency list"):
        # Left to itself, networkx drops any attributes that it cannot parse.
        found = nx.parse_multiline_adjlist(
            parted, "\1", "\0", create_using=nx.MultiDiGraph, edgetype=_attributes
        )
    edges = objects.edge_list(found.edges(data="weight"), reading, list(found))
    return _renamed(edges, list(found))


def _attributes(text: str) -> Any:
    return ast.literal_eval(text or "{}")  # Literals only: it runs no code.


def _renamed(edges: Entries, cells: list[str]) -> Entries:
    """Text that spells whole numbers names them, as in an edge list."""
    names = as_names(cells)
    return edges._replace(names=names if len(set(names)) == len(cells) else cells)

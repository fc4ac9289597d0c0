"""Files. A format is known from the user's word, its marks or its suffix, or else its layout."""

import ast
import functools
import io
import re
import warnings
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from labs_pce.errors import InputError
from labs_pce.formats import files
from labs_pce.formats.cells import number
from labs_pce.formats.graphs import frames, objects, plain
from labs_pce.formats.graphs.entries import (
    Entries,
    Reading,
    doubt,
    from_spins,
    matrix_entries,
    refuse_oversize,
    with_mirror,
    yes_or_no,
)
from labs_pce.formats.graphs.sheet import Sheet, wholes
from labs_pce.limits import MAX_FILE_BYTES

GRAPH_FORMATS = ("edges", "gset", "dimacs", "adjlist", "gml", "graphml", "mtx", "matrix", "pivot")
QUBO_FORMATS = ("qs", "qbsolv", "coo", "mtx", "matrix", "pivot")
_MARKS = {
    "mtx": r"\A\s*%+ ?MatrixMarket",
    "graphml": r"<graphml",
    "gml": r"^\s*graph\s*\[",
    "qbsolv": r"^ *p[ \t]+qubo[ \t]",
    "dimacs": r"^ *p[ \t]+(edges?|col)[ \t]+\d+[ \t]+\d",
    "coo": r"^#.*vartype *[=:]",
    # networkx's dated header, or else "vertex degree" above "neighbour {attributes}"
    "adjlist": r"^# GMT .*\n#|\A\S+[ ,]\d+\n[^\s,]+[ ,]\{",
}
_ATTRIBUTES = re.compile(r"\{(?:'.*?)?\}")  # as in networkx's line 1 2 {'weight': 3}
_SUFFIXES = ("adjlist", "gml", "graphml", "mtx", "qs", "coo")
# Sought in the top of the text, with the file's name as its last line.
_NOT_READ = {
    r"\.(graph|metis)\Z": plain.METIS,
    r"^\*vertices|\.net\Z": "a Pajek file; give networkx.read_pajek(path) to maxcut",
    r"<gexf|^(strict )?(di)?graph\b.*\{$|\.(tgf|lgl)\Z": "in a format of graphs that is not read; "
    "give maxcut the graph from networkx.read_gexf or the like",
    r"\A\s*\[?\s*\{": "JSON or a printed dict; load it in Python, as dimod.BQM.from_serializable "
    "or networkx.node_link_graph do",
    r"^(subject to|s\.t\.|binar(y|ies))\s*$|\.(lp|mps)\Z": "an LP file; give qubo the model from "
    "dimod.cqm_to_bqm(dimod.lp.load(file))",
}
_ONCE_OR_TWICE = (
    "lines 'i j q' do not say whether a pair counts once or twice, nor whether the "
    "variables are bits or spins. For twice, put a line 'variables entries' above; for once"
)
# A comment such as "# ObjectiveOffset 2.5" or "% n=2, constant term: -3".
_OFFSET = re.compile(
    r"(?im)(?:^|[#%,;])[ \t]*(?:objective ?)?(?:offset|constant(?: term)?)"
    r'[ \t=:,;]+(\S+?)[,;"]*(?:\s|$)'
)


def graph(path: files.PathLike, reading: Reading) -> Entries:
    text, layout = _opened(path, reading, GRAPH_FORMATS)
    if isinstance(text, Entries):
        return text
    if layout in ("gml", "graphml", "adjlist"):
        return _through_networkx(text, layout, reading)
    if layout not in (None, "edges"):
        frames.refuse_other_weights([], reading)
    if layout == "mtx":
        return _market(text, reading, is_graph=True)
    if layout == "dimacs":
        sheet, counts = _under_p_line(re.sub(r"\n[ \t]*[eE][ \t]", "\n", text))
        first = 1 if reading.first_index is None else reading.first_index
        return plain.counted(sheet, counts, replace(reading, first_index=first))
    refuse_oversize(0, text.count("{"))
    if "{" in text and (attributes := _ATTRIBUTES.findall(text)):
        weights = iter(frames.payload_weights(map(_literal, attributes), reading).tolist())
        text = _ATTRIBUTES.sub(lambda _: repr(next(weights)), text)
        reading, layout = replace(reading, weight="weight"), "edges"
    sheet = Sheet(text, reading.comments)
    layout = layout or plain.graph_layout(sheet, reading)
    if layout == "gset":
        return plain.counted(sheet, wholes(sheet.first[:2]), reading)
    return plain.edges(sheet, reading) if layout == "edges" else plain.matrix(sheet, reading)


def qubo(path: files.PathLike, reading: Reading) -> Entries:
    text, layout = _opened(path, reading, QUBO_FORMATS)
    if isinstance(text, Entries):
        return text
    if reading.vartype and layout not in (None, "coo"):
        raise InputError(f"vartype is for a COO file, but this is {layout}")
    is_known = layout is not None
    if layout == "qbsolv":  # Its comments mean nothing.
        sheet, counts = _under_p_line(text)
        counts = [counts[0], sum(counts[1:])] if len(counts) == 3 else []
        return plain.counted(sheet, counts, replace(reading, first_index=0, format="qbsolv"))
    sheet = Sheet(text)
    remarks = "\n".join(sheet.remarks)
    layout = layout or ("coo" if reading.vartype else plain.qubo_layout(sheet))
    if layout == "mtx":
        terms = _market(text, reading, is_graph=False)
    elif layout == "qs":
        terms = with_mirror(plain.counted(sheet, wholes(sheet.first), reading))
    elif layout == "coo":
        terms = _coo(sheet, remarks, reading)
    else:
        terms = plain.matrix(sheet, reading)
    # Zimpl's comments quote the model from which it made a QUBO to minimise.
    remarks = re.sub(r"(?s)\A.*generated by Zimpl.*(?=# ObjectiveOffset)", "", remarks)
    unsaid = (
        layout == "qs" and not is_known and not re.search("(?i)ObjectiveOffset|minimi", remarks)
    )
    if reading.maximise is None and (unsaid or re.search(r"(?i)maximi[sz]|sense\W+max", remarks)):
        why = "MQLib maximises in this layout, and Biq Mac minimises"
        raise yes_or_no(why if unsaid else "a comment speaks of maximising", "maximise", "minimise")
    return terms._replace(offset=terms.offset + _stated_offset(remarks, reading))


def _opened(path: files.PathLike, reading: Reading, formats: tuple[str, ...]) -> tuple[Any, Any]:
    """The text and its format, if that is known yet. A binary file gives its entries instead."""
    data = files.unpacked(files.read_bytes(path), "the file")
    name = re.sub(r"\.(gz|bz2|xz)$", "", str(path).lower())
    if data.startswith(files.NPY_SIGNATURE):
        array = files.load_array(data, "the file")
        return (objects.graph if "edges" in formats else objects.qubo)(array, reading), None
    if data.startswith(b"PK") and b".npy" in data[:200]:
        return matrix_entries(_npz(data)), None
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", files.decode(data, "the file"))  # np.float64(2.5)
    if reading.format:
        return text, reading.format
    top, suffix = text[:20_000], name.rpartition(".")[2]
    marked = (key for key, mark in _MARKS.items() if re.search(mark, top, re.I | re.M))
    layout = next(marked, suffix if suffix in _SUFFIXES else None)
    if layout is None:
        for mark, what in _NOT_READ.items():
            if re.search(mark, f"{top}\n{name}", re.I | re.M):
                raise InputError(f"it is {what}")
        if "edges" in formats and "# ObjectiveOffset" in top:
            layout = "qs"
    if layout and layout not in formats:
        raise InputError(f"it is a {'QUBO' if 'edges' in formats else 'graph'}, as {layout}")
    return text, layout


def _npz(data: bytes) -> Any:
    """The one array of numpy.savez, or the matrix of scipy.sparse.save_npz."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
                raise ValueError("once unpacked, it is larger than the limit")
            if len(names := archive.namelist()) == 1:
                return files.load_array(archive.read(names[0]), "its array")
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except Exception as error:  # Damage surfaces as many kinds of error.
        raise InputError(f"it cannot be read as a .npz of one matrix: {error}") from None
    return matrix


@functools.lru_cache(4096)
def _literal(attributes: str) -> Any:
    try:
        return ast.literal_eval(attributes)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        raise InputError(f"{attributes!r:.60} is not a dict of attributes") from None


def _through_networkx(text: str, layout: str, reading: Reading) -> Entries:
    import networkx as nx  # Here, since it is slow to import.

    refuse_oversize(0, max(text.count("<edge"), text.count("edge [")) // 2)
    try:
        with warnings.catch_warnings(action="ignore"):
            if layout == "gml":
                parsed = nx.parse_gml(text, label=None)
            elif layout == "graphml":
                parsed = nx.parse_graphml(_with_edge_defaults(text))
            else:
                parse = nx.parse_multiline_adjlist if "{" in text else nx.parse_adjlist
                lines, delimiter = _adjacency_lines(text)
                parsed = parse(iter(lines), comments="\0", delimiter=delimiter)
    except Exception as error:  # networkx lets many kinds of error through.
        raise InputError(f"it cannot be read as {layout}: {' '.join(str(error).split())}") from None
    default = parsed.graph.get("edge_default", {})
    for *_, attributes in parsed.edges(data=True) if default else ():
        attributes.update(default | attributes)
    edges = objects.graph(parsed, reading)
    labels = nx.get_node_attributes(parsed, "label") if layout == "gml" else {}
    names = frames.as_written(labels.get(name, name) for name in edges.names)
    return edges._replace(names=names) if len(set(names)) == len(names) else edges


def _with_edge_defaults(graphml: str) -> str:
    """networkx overlooks the default of a key for "all", which a key with no "for" is too."""
    if "<!ENTITY" in graphml or len(re.findall(r"<graph[\s>]", graphml)) > 1:
        raise ValueError("it must hold one graph, and no entities")
    graphml = re.sub(r"<key\b(?![^>]*\bfor=)", '<key for="all"', graphml)
    return re.sub(r"""\bfor=["']all["']""", 'for="edge"', graphml)


def _adjacency_lines(text: str) -> tuple[list[str], str | None]:
    """The lines that are no comments, and their delimiter, which is None for blanks."""
    text = re.sub(r"(?m)^[#%].*", "", text)
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    refuse_oversize(0 if "{" in text else len(lines))
    return lines, next((mark for mark in "\t;," if mark in re.sub(r"\{.*", "", text)), None)


def _under_p_line(text: str) -> tuple[Sheet, list[int]]:
    """The rows of DIMACS or qbsolv, and the counts that end the line "p ..." above them."""
    text = re.sub(r"\n[ \t]*[cC].*", "\n", "\n" + text)[1:]
    line = re.search(r"(?im)^ *p[ \t]+(?:qubo[ \t]+\S+|\w+)(.*)", text)
    if not line:
        raise InputError("it has no line that begins with p")
    counts = wholes(line[1].split())
    return Sheet(f"{text[: line.start()]}0 0{text[line.end() :]}"), counts


def _market(text: str, reading: Reading, is_graph: bool) -> Entries:
    banner = re.match(r"\s*%+ ?matrixmarket(.*)", text[:1000].lower())
    words = set(banner[1].split()) if banner else set()
    if words & {"complex", "skew-symmetric", "hermitian"} or not (words or is_graph):
        raise InputError("its Matrix Market banner must say real, and general or symmetric")
    sheet = Sheet(text)
    counts = wholes(sheet.first)
    if len(counts) != (2 if "array" in words else 3) or counts[0] != counts[1]:
        raise InputError(f"line {sheet.head[0][0]} must give a square Matrix Market size")
    if "array" in words:
        size, values = counts[0], frames.numbers(sheet.table(skip=1)).ravel()
        if len(values) != (size * (size + 1) // 2 if "symmetric" in words else size**2):
            raise InputError(f"{len(values)} numbers do not fill its Matrix Market size")
        if "symmetric" not in words:
            return matrix_entries(values.reshape(size, size).T, range(1, size + 1))
        terms = Entries(range(1, size + 1), *np.triu_indices(size), values)
    else:
        terms = plain.counted(sheet, counts[1:], replace(reading, format="mtx"))
    return with_mirror(terms) if "symmetric" in words and not is_graph else terms


def _coo(sheet: Sheet, remarks: str, reading: Reading) -> Entries:
    stated = re.search(r"vartype *[=:] *(\w+)", remarks.lower())
    vartype = stated[1] if stated else reading.vartype
    if vartype not in ("binary", "spin"):
        raise doubt(_ONCE_OR_TWICE, "vartype", "binary", "spin")
    if reading.vartype not in (None, vartype):
        raise InputError(f"it says that its vartype is {vartype}, not {reading.vartype}")
    terms = plain.triples(sheet, reading)
    return from_spins(terms) if vartype == "spin" else terms


def _stated_offset(remarks: str, reading: Reading) -> float:
    found = _OFFSET.findall(remarks)
    offsets = {number(cell, "," if "," in cell else ".") for cell in found}
    if len(offsets) == 1 and (offset := offsets.pop()) is not None:
        return offset
    if reading.offset is None and (found or re.search(r"(?i)offset.*\d", remarks)):
        raise doubt("its comments speak of an offset, but do not state just one", "offset", "VALUE")
    return 0.0

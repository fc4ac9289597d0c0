"""MaxCut and QUBO problems from users' graphs, matrices and files."""

import csv
import dataclasses
import math
import os
import re
import sys
import unicodedata
import warnings
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from labs_pce.errors import InputError
from labs_pce.formats import files
from labs_pce.formats.cells import DASHES, SPREADSHEET_ERROR, decimal_marks, number_readings
from labs_pce.limits import MAX_SEARCH_LENGTH, one_of, real_number, whole_number
from labs_pce.problem.quadratic import MaxCut, Qubo, new_maxcut

MAX_ENTRIES = 2_000_000

_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR})\"?(#|%|//|```|sep=.\"?$)")
_MISSING = re.compile(rf"(?i:nan|-?inf|null|none|n/a)|{SPREADSHEET_ERROR}")
_ATTRIBUTES = re.compile(r"\"?\{.*")  # networkx ends a line with {'weight': 3}
_WEIGHT_ATTRIBUTE = re.compile(r"""['"]weight['"]+: *(?:np\.\w+\()?([^,)}]*)""")
_WORD = re.compile(r"\"[^\"]*\"|\([^()]*\)|\S+")
_END_COLUMN = re.compile(
    r"(source|target|from|to|src|dst|dest|destination|origin|tail|head|start|end)(node)?(id)?"
    r"|(node|vertex)(from|to|[12abijuv])?|[uvij]|v[12]|row|col|column"
)
_WEIGHT_COLUMN = re.compile(r"(edge)?weights?|w|wt|wij")
_INDEX_COLUMN = re.compile(r"|(edge)?(id|no)|index|edge|unnamed0")
_FIRST_LINE = "give --first-line {0} or {1} (in Python, first_line={0!r} or {1!r})"


def maxcut(
    source: Any,
    *,
    first_line: Literal["count", "edge", "header"] | None = None,
    first_index: Literal[0, 1] | None = None,
    loss: str = "annealed",
    choose: int | None = None,
) -> MaxCut:
    """The problem of splitting a graph's vertices in two so as to cut the most weight.

    Loops are dropped, since no cut holds one. Repeated edges add their weights, but a graph that
    lists every edge once in each direction counts each once. A warning reports either.

    Parameters
    ----------
    source
        A networkx graph; a dense or sparse adjacency matrix, symmetric or triangular; or the path
        of a G-set file, DIMACS file, edge list or matrix, which may be compressed.
    first_line
        What a file's first line is, if it can be read in two ways: the ``"count"`` of vertices
        and edges, an ``"edge"``, or a ``"header"`` of column names.
    first_index
        The number of a file's first vertex, 0 or 1. Every number from there to the largest is
        then a vertex, even if it has no edge.
    loss
        ``"annealed"``, or ``"paper"`` for the loss of the first PCE paper.
    choose
        Exactly so many vertices are on the + side, in every answer and with no penalty.

    Returns
    -------
    MaxCut
        A problem for `solve` and `Model`. Its ``names`` are the vertices, in the order of the
        signs. The energy is minus the weight of the cut.

    Examples
    --------
    >>> import pathlib, labs_pce
    >>> _ = pathlib.Path("roads.csv").write_text("from,to,weight\\nAyr,Ely,2\\nEly,Rye,3\\n")
    >>> roads = labs_pce.maxcut("roads.csv")
    >>> list(roads.names)
    ['Ayr', 'Ely', 'Rye']
    >>> roads.energy([1, -1, 1])
    -5
    """
    if first_line is not None:
        one_of("first_line", first_line, ("count", "edge", "header"))
    if first_index is not None:
        whole_number("first_index", first_index, 0, 1)
    notes: list[str] = []
    if isinstance(source, str | os.PathLike):
        name = str(source)
        content = _content(source)
        if isinstance(content, str):
            source = _GraphFile(name, content, notes).graph(first_line, first_index)
        else:
            source = content
    elif first_line is not None or first_index is not None:
        raise InputError("first_line and first_index are for a file, not for a graph or matrix")
    elif hasattr(source, "is_multigraph"):
        name = "the graph"
        source = _networkx_edges(source)
    else:
        name = "the matrix"
    edges = source if isinstance(source, _Edges) else _matrix_edges(source, name)
    problem = new_maxcut(_adjacency(edges, name, notes), list(edges.names), loss)
    _warn(name, notes)
    return problem.choosing(choose)


def qubo(source: Any, *, offset: float = 0.0, choose: int | None = None) -> Qubo:
    """The problem of minimising ``b @ Q @ b + offset`` over bits b, with b = 1 where the sign is +.

    Parameters
    ----------
    source
        The square matrix Q, dense or sparse, symmetric or triangular; or the path of a QOBLIB
        ``.qs`` file or of a matrix, which may be compressed.
    offset
        A constant in the energy. It is added to the offset that a ``.qs`` file states.
    choose
        Exactly so many bits are 1, in every answer and with no penalty.

    Returns
    -------
    Qubo
        A problem for `solve` and `Model`.

    Examples
    --------
    >>> import labs_pce
    >>> either = labs_pce.qubo([[-1, 2], [0, -1]], offset=1)
    >>> either.energy([1, -1]), either.energy([1, 1])
    (0, 1)
    """
    offset = real_number("offset", offset, -sys.float_info.max)
    name = "the matrix"
    notes: list[str] = []
    if isinstance(source, str | os.PathLike):
        name = str(source)
        source = _content(source)
        if isinstance(source, str):
            source, stated = _GraphFile(name, source, notes).qubo()
            offset += stated
    problem = Qubo(sparse.csr_array(_square_matrix(source, name)), offset)
    _warn(name, notes)
    return problem.choosing(choose)


def _content(path: files.PathLike) -> str | np.ndarray:
    data = files.unpacked(files.read_bytes(path), str(path))
    if data.startswith(files.NPY_SIGNATURE):
        return files.load_array(data, str(path))
    return unicodedata.normalize("NFC", files.decode(data, str(path)).text)


def _warn(name: str, notes: list[str]) -> None:
    for note in notes:
        warnings.warn(f"{name}: {note}", stacklevel=3)


class _Edges(NamedTuple):
    """Edges as they were listed, with their loops and repeats."""

    names: Sequence[Hashable]
    ends: np.ndarray  # two positions in `names` for each edge
    weights: np.ndarray


def _adjacency(edges: _Edges, name: str, notes: list[str]) -> sparse.csr_array:
    size = len(edges.names)
    _refuse_oversize(size, len(edges.weights), name)
    loops = edges.ends[:, 0] == edges.ends[:, 1]
    if loops.all():
        raise InputError(f"{name} has no edge between two vertices")
    if loops.any():
        notes.append(f"loops were dropped, since no cut holds one ({loops.sum()} in all)")
    ends, weights = edges.ends[~loops], edges.weights[~loops]
    listed = sparse.csr_array((weights, tuple(ends.T)), shape=(size, size))
    if repeats := len(ends) - len(np.unique(np.sort(ends) @ [size, 1])):
        if listed.nnz == len(ends) == 2 * repeats and (listed != listed.T).nnz == 0:
            notes.append("every edge is listed in both directions, and counts once")
            return listed
        notes.append(f"the weights of repeated edges were added ({repeats} in all)")
    return listed + listed.T


def _refuse_oversize(size: int, entries: int, name: str) -> None:
    if size > MAX_SEARCH_LENGTH:
        raise InputError(f"{name} has {size:,} variables, over the limit of {MAX_SEARCH_LENGTH:,}")
    if entries > MAX_ENTRIES:
        raise InputError(f"{name} is over the limit of {MAX_ENTRIES:,} edges or entries")


def _networkx_edges(graph: Any) -> _Edges:
    position = {vertex: index for index, vertex in enumerate(graph)}
    ends = []
    weights = []
    for u, v, weight in graph.edges(data="weight", default=1):
        ends.append((position[u], position[v]))
        try:
            weights.append(float(weight))
        except (TypeError, ValueError, OverflowError):
            weights.append(math.nan)
        if not math.isfinite(weights[-1]):
            raise InputError(f"the edge from {u!r} to {v!r} weighs {weight!r}, not a finite number")
    return _Edges(list(position), np.array(ends, int).reshape(-1, 2), np.array(weights))


def _square_matrix(source: Any, name: str) -> sparse.coo_array:
    if hasattr(source, "columns") and set(source.index) == set(source.columns):
        source = source.loc[source.columns]  # A DataFrame's rows may be in another order.
    try:
        values: Any = source if sparse.issparse(source) else np.asarray(source)
        values = values.astype(float) if values.dtype == object and values.ndim else values
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must have rows of numbers, all of one length") from None
    if values.ndim == 0:
        raise InputError(f"a problem cannot be made from {type(source).__name__}; give a matrix")
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {values.dtype.name}")
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.shape[0]:
        raise InputError(f"{name} must be square, but its shape is {values.shape}")
    entries = values.nnz if sparse.issparse(values) else np.count_nonzero(values)
    _refuse_oversize(values.shape[0], int(entries) // 2, name)
    matrix = sparse.coo_array(values.astype(float))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for k in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
        place = f"[{matrix.row[k]}, {matrix.col[k]}]"
        raise InputError(f"{name} holds {matrix.data[k]} at {place}, not a finite number")
    return matrix


def _matrix_edges(source: Any, name: str, names: Sequence[Hashable] = ()) -> _Edges:
    matrix = _square_matrix(source, name)
    if (matrix.row < matrix.col).any() and (matrix.row > matrix.col).any():
        gap = abs(matrix - matrix.T).tocoo()
        if gap.max() > 1e-9 * abs(matrix).max():
            i, j = gap.row[gap.data.argmax()], gap.col[gap.data.argmax()]
            raise InputError(
                f"{name} is neither symmetric nor triangular: [{i}, {j}] differs from [{j}, {i}]"
            )
        matrix = sparse.triu(matrix, format="coo")
    names = names or list(getattr(source, "columns", range(matrix.shape[0])))
    return _Edges(names, np.column_stack([matrix.row, matrix.col]).astype(int), matrix.data)


class _Row(NamedTuple):
    line: int
    cells: tuple[str, ...]


@dataclasses.dataclass
class _GraphFile:
    """A text file as rows of cells. What is assumed or passed over goes to `notes`."""

    name: str
    text: str
    notes: list[str]
    delimiter: str = " "

    def graph(self, first_line: str | None, first_index: int | None) -> _Edges:
        if self._offset() is not None:
            raise InputError(f"{self.name} is a QUBO, not a graph; use --qubo or labs_pce.qubo")
        rows = self._rows()
        if any(row.cells[0] == "p" and len(row.cells) >= 4 for row in rows) and any(
            row.cells[0] == "e" for row in rows
        ):
            return self._dimacs(rows, 1 if first_index is None else first_index)
        rows = self._below_titles(rows)
        if first_line is None and (found := self._matrix(rows, adjacency=True)):
            return _matrix_edges(found[0], self.name, found[1])
        first_line = first_line or self._first_line(rows)
        if first_line == "count":
            return self._counted(rows[0], rows[1:], first_index)
        if first_line == "header":
            rows = self._columns(rows[0], rows[1:])
        return self._listed(rows, first_index)

    def qubo(self) -> tuple[Any, float]:
        rows = self._below_titles(self._rows())
        offset = self._offset()
        if offset is None and (found := self._matrix(rows, adjacency=False)):
            return found[0], 0.0
        if len(rows[0].cells) != 2 or {len(row.cells) for row in rows[1:2]} == {2}:
            wanted = "a square matrix, or a line 'variables entries' and then lines 'i j q'"
            raise self._error(rows[0], f"a QUBO file must hold {wanted}")
        names, ends, values = self._counted(rows[0], rows[1:], 1, ("variables", "entries"))
        i, j = ends.T
        if len(np.unique(np.sort(ends) @ [len(names), 1])) < len(np.unique(i * len(names) + j)):
            raise InputError(
                f"{self.name} has entries for both 'i j' and 'j i'; a .qs file lists only one, "
                "which counts twice"
            )
        doubled = np.where(i == j, values, 2 * values)
        matrix = sparse.csr_array((doubled, (i, j)), shape=(len(names), len(names)))
        if matrix.nnz < len(values):
            self.notes.append(f"repeated entries were added ({len(values) - matrix.nnz} in all)")
        return matrix, offset or 0.0

    def _error(self, row: _Row, cause: str) -> InputError:
        return InputError(f"{self.name}, line {row.line}: {cause}")

    def _offset(self) -> float | None:
        stated = re.search(r"(?i)#[ \t,;]{0,9}Objective ?Offset[ \t:=,;]*(\S*)", self.text)
        if stated is None:
            return None
        row = _Row(self.text.count("\n", 0, stated.start()) + 1, (stated[1].rstrip(',;"'),))
        return float(self._numbers([row], 0, "the offset")[0])

    def _rows(self) -> list[_Row]:
        _refuse_oversize(0, self.text.count("\n") // 2, self.name)
        rows = []
        comment = None
        lines = [line.strip(" \xa0") for line in self.text.split("\n")]
        self.delimiter = _delimiter([line for line in lines[-1000:] if not _COMMENT.match(line)])
        for number, line in enumerate(lines, 1):
            if not _COMMENT.match(line.lstrip("\t,;")):
                if cells := self._cells(line):
                    rows.append(_Row(number, cells))
            elif not rows:
                comment = _Row(number, self._cells(line.lstrip("#%/ ")))
            elif re.match(r"#\w", line) and len(self._cells(line)) == len(rows[-1].cells):
                self.notes[:] = [f"line {number} begins with #, so it was taken for a comment"]
        if not rows:
            raise InputError(f"{self.name} holds no edges or entries")
        # numpy.savetxt writes its header as a comment.
        if comment and len(comment.cells) == len(rows[0].cells) > 2 and _names_ends(comment):
            rows.insert(0, comment)
        if self.delimiter != " ":
            while not any(row.cells[0] for row in rows):
                rows = [_Row(line, cells[1:]) for line, cells in rows]
        return rows

    def _cells(self, line: str) -> tuple[str, ...]:
        weight = []
        if "{" in line and (attributes := _ATTRIBUTES.search(line)):
            line = line[: attributes.start()]
            stated = _WEIGHT_ATTRIBUTE.search(attributes[0])
            weight = [stated[1] if stated else "1"]
            if not stated and re.search(r": -?\d", attributes[0]) and not self.notes:
                self.notes.append("an edge with no attribute named 'weight' weighs 1")
        line = line.partition(" # ")[0]
        if self.delimiter == " " or self.delimiter not in line:
            cells = _WORD.findall(line) if '"' in line or "(" in line else line.split()
        else:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        cells = [sys.intern(cell.strip().strip('"')) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return (*cells, *weight)

    def _below_titles(self, rows: list[_Row]) -> list[_Row]:
        """A title has words, another shape than the data, and no vertex at its start."""
        shapes = Counter(len(row.cells) for row in rows[-100:][::-1])
        width = shapes.most_common(1)[0][0]
        seen = Counter(cell for row in rows for cell in row.cells[:2])
        for index, (line, cells) in enumerate(rows[:-1]):
            below = rows[index + 1]
            above_start = _names_ends(below) or len(below.cells) < width
            if _names_ends(rows[index]) or (len(cells) == width and not above_start):
                break
            if not cells[0] or _is_number(cells[0]) or (seen[cells[0]] > 1 and len(cells) == 2):
                break
            if index < 5:
                self.notes.append(f"line {line} was passed over: {' '.join(cells)[:40]!r}")
        else:
            index = len(rows) - 1
        return rows[index:]

    def _matrix(self, rows: list[_Row], adjacency: bool) -> tuple[np.ndarray, list[Any]] | None:
        """The square table that the rows form, if they do, and its labels."""
        if self.text.startswith("%%MatrixMarket"):
            return None
        labels = [cell for cell in rows[0].cells if cell]
        counts = len(rows[0].cells) == 2 and _is_number(rows[0].cells[0])
        if labels and not counts and labels == [row.cells[0] for row in rows[1:]]:
            rows = [_Row(line, cells[1:]) for line, cells in rows[1:]]
        elif len(labels) == len(rows) - 1 > (3 if adjacency else 2) and not _names_ends(rows[0]):
            rows = rows[1:]
        else:
            labels = []
        size = len(rows)
        corner = rows[0].cells[:1] if adjacency else rows[0].cells
        if any(len(row.cells) != size for row in rows) or not any(map(_is_number, corner)):
            return None
        if adjacency and size < 4 and not labels:
            # So small a table is an edge list, unless it is a graph's matrix in every respect.
            table = np.array([row.cells for row in rows])
            if (table != table.T).any() or any(map(_whole_or_none, table.diagonal())):
                return None
            self.notes.append("the table was read as an adjacency matrix, not as a list of edges")
        cells = [_Row(row.line, (cell,)) for row in rows for cell in row.cells]
        return self._numbers(cells, 0, "an entry").reshape(size, size), _vertex_names(labels)

    def _dimacs(self, rows: list[_Row], first_index: int) -> _Edges:
        kinds: dict[str, list[_Row]] = {"c": [], "p": [], "e": [], "n": []}
        for row in rows:
            kind = "c" if row.cells[0].startswith("c") else row.cells[0]
            if kind not in kinds or (kind == "p" and kinds["p"]):
                raise self._error(row, "a DIMACS file has one line 'p', and lines 'c', 'e' or 'n'")
            kinds[kind].append(_Row(row.line, row.cells[2 if kind == "p" else 1 :]))
        if kinds["n"]:
            self.notes.append("the lines 'n', which weigh the vertices, were passed over")
        return self._counted(kinds["p"][0], kinds["e"], first_index)

    def _first_line(self, rows: list[_Row]) -> str:
        first, rest = rows[0], rows[1:]
        numbers = [_whole_or_none(cell) for cell in first.cells]
        later = {cell for row in rest for cell in row.cells[:2]}
        vertices = [_whole_or_none(cell) for cell in later]
        recurs = bool(later.intersection(first.cells[:2]))
        if not rest:
            return "header" if _names_ends(first) else "edge"
        if self.text.startswith("%%MatrixMarket") or len(numbers) == 1:
            return "count"
        if not first.cells[0] or (_names_ends(first) and not recurs):
            return "header"
        if None in numbers[:2] and not recurs:
            if None not in vertices or not all(map(_is_number, first.cells[2:])):
                return "header" if not any(map(_is_number, first.cells)) else "edge"
            if len(numbers) == 2:
                choose = _FIRST_LINE.format("header", "edge")
                raise self._error(first, f"this could be a header or an edge; {choose}")
        if None not in numbers[:2] and self._is_count(first, rest, vertices):
            return "count"
        repeated = first.cells == ("0", "1") and any(row.cells == first.cells for row in rest)
        if self.delimiter != " " and (repeated or first.cells == ("0", "1", "2")):
            self.notes.append(
                f"line {first.line} was read as an edge, but pandas writes such a header; "
                + _FIRST_LINE.format("header", "edge")
            )
        return "edge"

    def _is_count(self, first: _Row, rest: list[_Row], vertices: list[Any]) -> bool:
        """Whether a first line of two numbers is a count. It is refused if it may be an edge."""
        size, count = (_whole_or_none(cell) or 0 for cell in first.cells[:2])
        if len(first.cells) == 2 < len(rest[-1].cells):
            return True
        if None in vertices or size < 2 or count < 1:
            return False
        holds_all = size >= max(vertices)
        agrees = count == len(rest)
        if holds_all and agrees and count > 2 * size:
            if len(first.cells) == 2 or _is_number(first.cells[2]):
                self.notes.append(f"line {first.line} was read as the count of vertices and edges")
            return True
        if len(first.cells) > 2:
            # Some copies of the G-set have a letter after the counts.
            return (holds_all or agrees) and first.cells[2].isalpha() and len(first.cells[2]) == 1
        if holds_all or (agrees and 2 * count <= size * (size - 1)):
            raise self._error(
                first,
                f"this could be an edge, or a count of {size} vertices and {count} edges "
                f"({len(rest)} follow); " + _FIRST_LINE.format("count", "edge"),
            )
        return False

    def _columns(self, header: _Row, rows: list[_Row]) -> list[_Row]:
        """The rows cut down to the two ends and the weight."""
        width = max((len(row.cells) for row in rows), default=0)
        # R leaves out the heading of its row names.
        has_row_names = all(len(row.cells) > len(header.cells) for row in rows)
        headings = [""] if has_row_names else []
        headings += map(_plain, header.cells)
        if width > len(headings):
            widest = max(rows, key=lambda row: len(row.cells))
            raise self._error(widest, f"there are more cells than line {header.line} has names")
        rows = [_Row(line, cells + ("",) * (len(headings) - len(cells))) for line, cells in rows]
        rows = [row for row in rows if row.cells != header.cells]  # Joined files repeat it.
        columns = [i for i, name in enumerate(headings) if not _INDEX_COLUMN.fullmatch(name)]
        weights = [i for i in columns if _WEIGHT_COLUMN.fullmatch(headings[i])]
        ends = [i for i in columns if _END_COLUMN.fullmatch(headings[i])]
        if len(ends) != 2:
            ends = [i for i in columns if i not in weights][:2]
        others = [i for i in columns if i not in ends]
        weights = weights or [i for i in others if any(_is_number(row.cells[i]) for row in rows)]
        if len(ends) < 2 or len(weights) > 1:
            raise self._error(
                header, "name the columns source, target and, if there is one, weight"
            )
        for i in others:
            if not _WEIGHT_COLUMN.fullmatch(headings[i]):
                fate = "gives the weights" if i in weights else "was passed over"
                self.notes.append(f"the column {headings[i][:40]!r} {fate}")
        return [_Row(line, tuple(cells[i] for i in ends + weights)) for line, cells in rows]

    def _counted(
        self,
        counts: _Row,
        rows: list[_Row],
        first_index: int | None,
        nouns: tuple[str, str] = ("vertices", "edges"),
    ) -> _Edges:
        """Numbered vertices under a line that counts them, and usually the edges too."""
        stated = [_whole_or_none(cell) or 0 for cell in counts.cells]
        if self.text.startswith("%%MatrixMarket") and stated[:1] == stated[1:2]:
            del stated[0]  # It counts rows, columns and entries.
        if not stated or stated[0] < 1:
            raise self._error(counts, f"this is not a count of {nouns[0]} and {nouns[1]}")
        size = stated[0]
        count = stated[1] if len(stated) > 1 else len(rows)
        _refuse_oversize(size, count, self.name)
        weights = self._weights(rows)
        ends = self._numbered_ends(rows)
        # Some files list each edge in both directions, and count it once.
        if len(rows) != count and not (
            len(rows) == 2 * count
            and np.array_equal(*np.sort([ends @ [size, 1], ends @ [1, size]]))
        ):
            raise self._error(counts, f"this counts {count} {nouns[1]}, but {len(rows)} follow")
        if first_index is None:
            first_index = 0 if 0 in ends and size not in ends else 1
            if size not in ends:
                self.notes.append(
                    f"the vertices were numbered from {first_index}; "
                    "--first-index (in Python, first_index) settles it"
                )
        return self._in_range(rows, ends, weights, range(first_index, first_index + size))

    def _listed(self, rows: list[_Row], first_index: int | None) -> _Edges:
        """An edge list with no count. Its vertices are the names in it."""
        weights = self._weights(rows)
        if first_index is not None:
            ends = self._numbered_ends(rows)
            names = range(first_index, ends.max(initial=first_index) + 1)
            return self._in_range(rows, ends, weights, names)
        cells = list(dict.fromkeys(cell for row in rows for cell in row.cells[:2]))
        strays = [cell for cell in cells if _whole_or_none(cell) is None]
        if strays and 2 * len(strays) < len(cells):
            if any(_MISSING.fullmatch(cell) or _is_number(cell) for cell in strays):
                self._numbered_ends(rows)  # raises, naming the line
            self.notes.append(f"most vertices are numbers, but one is named {strays[0][:40]!r}")
        name_of = dict(zip(cells, _vertex_names(cells), strict=True))
        listed = list(dict.fromkeys(name_of.values()))
        if listed and isinstance(listed[0], int):
            listed.sort()
            span = listed[-1] + 1 if listed[0] == 0 else listed[-1]
            if listed[0] >= 0 and len(listed) < span < 2 * len(listed):
                self.notes.append(
                    "numbers that are in no edge are not vertices; "
                    "--first-index (in Python, first_index) keeps them"
                )
        position = {name: index for index, name in enumerate(listed)}
        pairs = [position[name_of[cell]] for row in rows for cell in row.cells[:2]]
        return _Edges(listed, np.array(pairs, int).reshape(-1, 2), weights)

    def _numbered_ends(self, rows: list[_Row]) -> np.ndarray:
        numbers: dict[str, int | None] = {}
        for row in rows:
            for cell in row.cells[:2]:
                if cell not in numbers and numbers.setdefault(cell, _whole_or_none(cell)) is None:
                    raise self._error(row, f"{cell[:40]!r} is not the number of a vertex")
        ends = [numbers[cell] for row in rows for cell in row.cells[:2]]
        return np.array(ends, int).reshape(-1, 2)

    def _in_range(
        self, rows: list[_Row], ends: np.ndarray, weights: np.ndarray, names: range
    ) -> _Edges:
        for k, side in np.argwhere((ends < names.start) | (ends >= names.stop))[:1]:
            span = f"{names.start} to {names.stop - 1}"
            raise self._error(rows[k], f"vertex {ends[k, side]} is out of the range {span}")
        return _Edges(names, ends - names.start, weights)

    def _weights(self, rows: list[_Row]) -> np.ndarray:
        """Each row's weight, once it is seen that every row is an edge."""
        _refuse_oversize(0, len(rows), self.name)
        weighted = any(len(row.cells) == 3 for row in rows)
        for row in rows:
            if len(row.cells) not in (2, 3) or not all(row.cells[:2]):
                shown = self.delimiter.join(row.cells)[:40]
                raise self._error(row, f"{shown!r} is not two vertices and, at most, a weight")
            if weighted and len(row.cells) == 2:
                raise self._error(row, "there is no weight, though other lines have one")
        return self._numbers(rows, 2, "the weight") if weighted else np.ones(len(rows))

    def _numbers(self, rows: list[_Row], column: int, what: str) -> np.ndarray:
        marks = decimal_marks(row.cells[column] for row in rows)
        if len(marks) == 1:
            mark = min(marks)
        elif self.delimiter == ";":
            # Semicolons come from countries where 1.234 may be a thousand and more.
            mark = None
        else:
            mark = "."
        values: dict[str, float] = {}
        for row in rows:
            if (cell := row.cells[column]) in values:
                continue
            readings = number_readings(cell)
            if len(set(readings.values())) > 1:
                if mark is None or (not marks and "," in cell):
                    both = " or ".join(map(str, readings.values()))
                    raise self._error(row, f"{what} {cell!r} could be {both}; write it plainly")
                readings = {mark: readings[mark]}
            values[cell] = float(min(readings.values(), default=math.nan))
            if not math.isfinite(values[cell]):
                raise self._error(row, f"{what} is {cell[:40]!r}, not a finite number")
        return np.array([values[row.cells[column]] for row in rows])


def _delimiter(lines: list[str]) -> str:
    """The mark that divides most lines, or a space. The comma of `1 2 0,5` divides nothing."""
    sample = [re.sub(r"\{.*|\([^()]*\)", "", line[:1000]) for line in lines if line.strip()]
    sample = [re.sub(r"^([^\s,]+\s+[^\s,]+\s+\S?\d+),(\d+)$", r"\1", line) for line in sample]
    found = [mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) > len(sample)]
    if found[:1] == ["\t"] and any(re.search(r"^(e\s)?\s*\d+ +\d", line) for line in sample[1:]):
        return " "
    return found[0] if found else " "


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _names_ends(row: _Row) -> bool:
    """Whether this is a header such as `source,target`, and not a title or an edge."""
    ends = sum(bool(_END_COLUMN.fullmatch(_plain(cell))) for cell in row.cells)
    return ends == 2 and not any(map(_is_number, row.cells))


def _is_number(cell: str) -> bool:
    return bool(number_readings(cell))


def _whole_or_none(cell: str) -> int | None:
    """The value of 7, 7.0 or numpy.savetxt's 7.000e+00."""
    if not re.fullmatch(rf"[-+{DASHES}]?\d{{1,15}}([.,]0*|(\.\d{{1,30}})?[eE]\+?0\d)?", cell):
        return None
    value = float(re.sub(f"[{DASHES}]", "-", cell).replace(",", "."))
    return int(value) if value.is_integer() and abs(value) < 1e15 else None


def _vertex_names(cells: list[str]) -> list[Any]:
    """Whole numbers if all the names are such, and otherwise text. 007 is text."""
    numbers = [None if re.match(r"0\d", cell) else _whole_or_none(cell) for cell in cells]
    return cells if None in numbers else numbers

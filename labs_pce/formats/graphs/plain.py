"""Layouts of rows and cells: edge lists, counted lists and matrices, and which of them fits."""

import re

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.formats.cells import is_number
from labs_pce.formats.graphs import frames
from labs_pce.formats.graphs.entries import Entries, Reading, doubt, refuse_oversize
from labs_pce.formats.graphs.objects import is_adjacency
from labs_pce.formats.graphs.sheet import Sheet, wholes
from labs_pce.limits import MAX_SEARCH_LENGTH

METIS = (
    "a METIS graph, which is not read; drop its first line, begin line i with the number i, "
    "and if it has no weights give --format adjlist. For a list of edges give --format edges"
)


def graph_layout(sheet: Sheet, reading: Reading) -> str:
    """The one layout of a graph that accounts for the cells."""
    counts = wholes(sheet.first)
    if reading.first_line:
        return "gset" if reading.first_line == "count" else "edges"
    is_labelled = not sheet.first[0] and all(row[0] in sheet.first for _, row in sheet.head)
    names_weights = reading.weight not in ("weight", None)
    if names_weights or (frames.heads_edges(sheet.first) and not is_labelled):
        return "edges"
    if _is_metis(sheet, counts):
        raise InputError(f"it is {METIS}")
    if sheet.width > 3:
        return "edges" if any(map(_is_word, sheet.head[-1][1][1:])) else "matrix"
    if _is_small_adjacency(sheet):
        if all(wholes(row[:2]) and len(row) == sheet.width for _, row in sheet.head):
            raise doubt("its rows may be a matrix or edges", "format", "matrix", "edges")
        return "matrix"
    if 0 < len(counts) < max(sheet.width, 2):  # The first row is too short for an edge.
        return "gset"
    # A first line such as "4 3" or "4 4 3" is an edge, unless it may count what follows.
    if counts and counts[0] == counts[-2] and counts[-1] == sheet.rows_below:
        other = "gset" if len(counts) == 2 else "mtx"
        if all(max(wholes(row[:2]), default=np.inf) <= counts[0] for _, row in sheet.head):
            raise doubt("its first line may be a count or an edge", "format", other, "edges")
    return "edges"


def _is_metis(sheet: Sheet, counts: list[int]) -> bool:
    """Under "vertices edges code", a vertex has a line, and each edge stands in two of them."""
    if len(counts) not in (2, 3) or sheet.width < 3 or sheet.delimiter != " ":
        return False
    size, edges, code = [*counts, 0][:3]
    if code not in (0, 1, 10, 11) or size > min(MAX_SEARCH_LENGTH, sheet.text.count("\n")):
        return False
    vertex_weights, edge_weights = divmod(code, 10)
    numbers = 2 * edges * (1 + edge_weights) + size * vertex_weights
    return sheet.rows_below <= size and len(sheet.text.split()) == len(counts) + numbers


def _is_small_adjacency(sheet: Sheet) -> bool:
    if len(sheet.head) > 4:
        return False
    try:
        found = matrix(sheet, Reading())
    except InputError:
        return False
    table = np.zeros((len(found.names),) * 2)
    table[found.rows, found.columns] = found.weights
    return bool(table.any()) and is_adjacency(table)


def qubo_layout(sheet: Sheet) -> str:
    """The one layout of a QUBO that accounts for the cells."""
    counts, rows = wholes(sheet.first), [row for _, row in sheet.head]
    if sheet.width != 3 or sheet.bracketed:
        return "matrix"
    if sheet.delimiter == " " and [len(wholes(row)) for row in rows[:2]] == [1, 2]:
        raise InputError(
            "it begins as OR-Library's files do, with a number of problems; keep the lines of "
            "one problem, from its count on, and give --maximise"
        )
    if len(counts) == 2 and all(len(wholes(row[:2])) == 2 for row in rows):
        return "qs"
    if frames.names_ends(rows[0]) or all(len(row) == 3 and wholes(row[:2]) for row in rows):
        if len(rows) == 3 and not frames.names_ends(rows[0]):
            raise doubt("it may be a matrix, or three entries", "format", "matrix", "coo")
        return "coo"
    return "matrix"


def edges(sheet: Sheet, reading: Reading) -> Entries:
    """Lines "u v" or "u v weight", or any columns under a header."""
    header = sheet.first if _has_header(sheet, reading) else None
    frame = sheet.table(skip=bool(header))
    remark = re.findall(r"[^\s,;#%]+", sheet.remarks[-1]) if sheet.remarks else []
    if not header and len(remark) == frame.shape[1] and frames.names_ends(remark):
        header = remark
    if header:
        if len(header) != frame.shape[1]:
            raise InputError(f"the header has {len(header)} cells, but rows have {frame.shape[1]}")
        frame.columns = header
    found = frames.edge_table(frame, reading, bool(header))
    is_numbered = all(isinstance(name, int) for name in found.names)
    for line in sheet.tagged if reading.comments is None and not is_numbered else ():
        row = line.split(sheet.delimiter.strip(" ") or None)
        if len(row) == frame.shape[1] and not frames.names_ends(row):
            raise doubt(f"{line!r:.60} may be a comment or an edge", "comments")
    if reading.first_index is None:
        return found
    if not is_numbered or min(found.names, default=1) < reading.first_index:
        raise InputError(f"the vertices are not all numbers from {reading.first_index} on")
    refuse_oversize(max(found.names, default=0) + 1 - reading.first_index)
    names = range(reading.first_index, max(found.names, default=0) + 1)
    ends = frames.positions(found.names, names)
    return Entries(names, ends[found.rows], ends[found.columns], found.weights)


def _has_header(sheet: Sheet, reading: Reading) -> bool:
    if reading.first_line:
        return reading.first_line == "header"
    first, last = sheet.first, sheet.head[-1][1]
    if any(map(is_number, first)):
        return False
    if any(map(is_number, last)):
        return True
    # All are words. A vertex is likely to stand in another row too, and a heading is not.
    below = set(sheet.table(skip=1).to_numpy().ravel())
    recurs = not below.isdisjoint(first)
    if below and recurs == frames.heads_edges(first):
        question = f"line {sheet.head[0][0]} may be a header or an edge"
        raise doubt(question, "first_line", "header", "edge")
    return frames.heads_edges(first)


def counted(sheet: Sheet, counts: list[int], reading: Reading) -> Entries:
    """Lines "i j" or "i j weight" under a count of vertices, and perhaps of lines."""
    if not counts:
        raise InputError(f"line {sheet.head[0][0]} must count the vertices and the edges")
    size, *stated = counts
    refuse_oversize(size, max(stated, default=0) // (2 if reading.format == "mtx" else 1))
    frame = sheet.table(skip=1)
    if len(frame) and frame.shape[1] not in (2, 3):
        raise InputError(f"each line must be 'i j weight', but there are {frame.shape[1]} columns")
    values = frames.numbers(frame).reshape(-1, frame.shape[1] if len(frame) else 3)
    ends, first = values[:, :2], reading.first_index
    if first is None:
        first = 0 if (ends == 0).any() and not (ends == size).any() else 1
    if (bad := (ends < first) | (ends >= size + first) | (ends != np.rint(ends))).any():
        raise frames.bad_cell(frame, bad, f"a number from {first} to {size + first - 1}")
    rows, columns = (ends - first).astype(np.int32).T
    if stated and len(frame) != stated[0]:
        mirrored = np.count_nonzero(rows < columns) == np.count_nonzero(rows > columns)
        if not (mirrored and len(frame) == 2 * stated[0]):
            raise InputError(f"it counts {stated[0]} edges or entries, but {len(frame)} follow")
    weights = values[:, 2] if values.shape[1] == 3 else np.ones(len(values))
    return Entries(range(first, size + first), rows, columns, weights)


def matrix(sheet: Sheet, reading: Reading) -> Entries:
    """A square of numbers, perhaps under its size, or with labels on one side or both."""
    first, pivot = sheet.first, reading.format == "pivot"
    starts = [row[0] for _, row in sheet.head[1:]]
    sized = wholes(first) == [sheet.width] and sheet.width == sheet.rows_below
    headed = pivot or _labels_columns(sheet, starts)
    frame = sheet.table(skip=sized or headed)
    across, down = (first if headed else []), []
    has_spare_column = pivot or not first[0] or frame.shape[1] == len(frame) + 1
    if _mostly_words(starts) or (headed and has_spare_column):
        labels = frame.iloc[:, :1]
        if (blank := labels.isna().to_numpy()).any():
            raise frames.bad_cell(labels, blank, "a label")
        down = frames.as_written(labels.convert_dtypes().iloc[:, 0])
        frame = frame.iloc[:, 1:]
        across = across[1:] if len(across) > frame.shape[1] else across
    if headed:
        if len(across) != frame.shape[1]:
            raise InputError(f"it has {len(across)} labels above {frame.shape[1]} columns")
        if frame.size and _is_word(last := str(frame.iloc[0, -1])) and last in first:
            raise InputError("the rows' labels must be in the first column, not the last column")
        frame.columns = [f"{k} ({x})" for k, x in zip(frame.columns, across, strict=True)]
    values = frames.numbers(frame, blank=True)
    if not (down and across):
        values = _whole_square(values, frame, sheet, headed or bool(down))
    return frames.labelled_matrix(values, down, frames.as_written(across), pivot)


def _labels_columns(sheet: Sheet, starts: list[str]) -> bool:
    """Whether the first row holds labels. `starts` are the first cells of the rows below."""
    corner, *others = sheet.first
    if is_number(corner):  # pandas writes 0, 1, 2 above a square.
        is_counting = bool(others) and wholes(sheet.first) == list(range(len(sheet.first)))
        return is_counting and len(sheet.first) == sheet.rows_below
    if _mostly_words(others):
        return True
    # Numbers are labels only beside a corner that is empty, or is the one word in a square.
    is_title = _is_word(corner) and all(map(is_number, starts))
    is_corner = not corner or (is_title and sheet.width - 1 == sheet.rows_below)
    return is_corner and bool(starts) and all(starts)


def _mostly_words(cells: list[str]) -> bool:
    return 2 * sum(map(_is_word, cells)) > len(cells)


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and cell.lower() not in ("true", "false", "nan")


def _whole_square(
    values: np.ndarray, frame: pd.DataFrame, sheet: Sheet, labelled: bool
) -> np.ndarray:
    """The matrix, once it is seen to be square, with blanks only on the diagonal or a triangle."""
    size, width = values.shape
    if size != width:
        shape = f"a matrix must be square, but this has {size} rows of {width} numbers"
        raise doubt(f"{shape}; if it is no matrix", "format", "edges", "adjlist", "coo")
    if not (blank := np.isnan(values)).any():
        return values
    below = np.tri(size, k=-1, dtype=bool)
    upper = below, sheet.margin, ((0, 1), (1, 0))
    lower = below.T, sheet.columns - sheet.margin - size, ((1, 0), (0, 1))
    for blank_half, spare_columns, padding in (upper, lower):
        # Blanks between words would move the numbers of a row to the left.
        if size > 1 and blank[blank_half].all() and sheet.delimiter != " ":
            if labelled or not spare_columns:
                return values
            # A blank column may be the diagonal's, and then one of the rows is blank too.
            if len(re.findall(r"(?m)^.*[,;\t]", sheet.text)) != size + 1:
                raise InputError("a blank column may belong to the triangle; type its zeros")
            return np.pad(values, padding)
    np.fill_diagonal(blank, sheet.delimiter == " " or not blank.diagonal().all())
    if (blank := blank & np.isnan(values)).any():
        wanted = "a number" if sheet.delimiter != " " else "a number (or give --format adjlist)"
        raise frames.bad_cell(frame, blank, wanted)
    return values

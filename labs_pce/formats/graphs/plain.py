"""Layouts of rows and cells: edge lists, counted lists and matrices, and which of them fits."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.formats.graphs import frames
from labs_pce.formats.graphs.entries import Entries, Reading, doubt, refuse_oversize
from labs_pce.formats.graphs.objects import is_adjacency
from labs_pce.formats.graphs.sheet import Sheet, is_number, wholes

METIS = (
    "it is a METIS graph, which is not read; drop its first line, begin line i with the number i, "
    "and if it has no weights give --format adjlist. For a list of edges give --format edges"
)


def graph_layout(sheet: Sheet, reading: Reading) -> str:
    """The one layout of a graph that accounts for the cells."""
    counts = wholes(sheet.first)
    if reading.first_line:
        return "gset" if reading.first_line == "count" else "edges"
    is_labelled = not sheet.first[0] and all(row[0] in sheet.first for _, row in sheet.head)
    if (_heads_edges(sheet.first) and not is_labelled) or reading.weight not in ("weight", None):
        return "edges"
    if _is_metis(sheet, counts):
        raise InputError(METIS)
    if sheet.width > 3:
        ragged = sheet.delimiter == " " and len(sheet.head[-1][1]) < sheet.width
        has_words = any(map(_is_word, sheet.head[-1][1][1:]))
        return "edges" if ragged or has_words else "matrix"
    small_matrix = _small_adjacency(sheet)
    if small_matrix and (len(counts) == 1 or not all(map(is_number, sheet.first))):
        return "matrix"
    if len(counts) == 1 or (len(wholes(sheet.first[:2])) == 2 and _is_count(sheet)):
        return "gset"
    if small_matrix:
        if all(wholes(row[:2]) and len(row) == sheet.width for _, row in sheet.head):
            raise doubt("its rows may be a matrix or edges", "format", "matrix", "edges")
        return "matrix"
    # A first line such as "4 3" or "4 4 3" is an edge, unless it may count what follows.
    if counts and counts[0] == counts[-2] and counts[-1] in _rows_below(sheet):
        other = "gset" if len(counts) == 2 else "mtx"
        if all(max(wholes(row[:2]), default=np.inf) <= counts[0] for _, row in sheet.head):
            raise doubt("its first line may be a count or an edge", "format", other, "edges")
    return "edges"


def _rows_below(sheet: Sheet) -> range:
    """How many rows may follow the first, without reading them all."""
    if sheet.is_short:
        return range(len(sheet.head) - 1, len(sheet.head))
    lines = sheet.text.count("\n") + 1 - sheet.head[0][0]
    return range(lines - len(re.findall(r"\n(?=[ \t,;]*(?:\n|\Z))", sheet.text)), lines + 1)


def _is_count(sheet: Sheet) -> bool:
    """Whether the first row is too short for an edge, or ends in a word as in "4 4 J"."""
    if len(sheet.first) == 3:
        return sheet.first[2].isalpha() and int(float(sheet.first[1])) in _rows_below(sheet)
    return sheet.width == 3


def _is_metis(sheet: Sheet, counts: list[int]) -> bool:
    """Under "vertices edges", each vertex has a line, and each edge stands in two of them."""
    if len(counts) not in (2, 3) or sheet.width < 3 or sheet.delimiter != " ":
        return False
    size, edges, code = [*counts, 0][:3]
    if code not in (0, 1, 10, 11) or size > 10**4 or size not in _rows_below(sheet):
        return False
    return len(sheet.text.split()) - len(counts) == 2 * edges * (1 + code % 10) + size * (
        code // 10
    )


def _small_adjacency(sheet: Sheet) -> bool:
    if len(sheet.head) > 4:
        return False
    try:
        found = matrix(sheet, Reading())
    except InputError:
        return False
    table = np.zeros((len(found.names),) * 2)
    table[found.rows, found.columns] = found.weights
    return bool(table.any()) and is_adjacency(table)


def _heads_edges(row: list[str]) -> bool:
    return frames.names_ends(row) or "weight" in map(frames.heading, row)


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
            raise InputError(
                f"{line!r:.60} may be a comment or an edge; give --comments or --no-comments "
                "(in Python, comments=True or False)"
            )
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
    if below and recurs == _heads_edges(first):
        question = f"line {sheet.head[0][0]} may be a header or an edge"
        raise doubt(question, "first_line", "header", "edge")
    return _heads_edges(first)


def counted(sheet: Sheet, counts: list[int], reading: Reading, skip: int = 1) -> Entries:
    """Lines "i j" or "i j weight" under a count of vertices, and perhaps of lines."""
    if not counts:
        raise InputError(f"line {sheet.head[0][0]} must count the vertices and the edges")
    size, *stated = counts
    refuse_oversize(size, max(stated, default=0) // (2 if reading.format == "mtx" else 1))
    frame = sheet.table(skip)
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


def triples(sheet: Sheet, reading: Reading) -> Entries:
    """Lines "i j q" with no count."""
    frame = sheet.table(skip=not any(map(is_number, sheet.first)))
    if frame.shape[1] != 3:
        raise InputError(f"each line must be 'i j q', but there are {frame.shape[1]} columns")
    return frames.edge_table(frame, replace(reading, ignore_case=False), headed=False)


def matrix(sheet: Sheet, reading: Reading) -> Entries:
    """A square of numbers, perhaps under its size, or with labels on one side or both."""
    first, rows = sheet.first, [row for _, row in sheet.head]
    pivot = reading.format == "pivot"
    sized = wholes(first) == [sheet.width] and sheet.width in _rows_below(sheet)
    has_words = not is_number(first[0]) and sum(map(_is_word, first[1:])) > len(first[1:]) / 2
    starts = [row[0] for row in rows[1:]]
    # Numbers are labels beside a corner that is none, or if pandas put 0, 1, 2 above a square.
    numbered = len(first) > 1 and wholes(first) == list(range(len(first)))
    numbered = numbered and len(first) in _rows_below(sheet)
    is_corner = not first[0] or (_is_word(first[0]) and all(map(is_number, starts)))
    cornered = is_corner and all(starts) and (not first[0] or sheet.width - 1 in _rows_below(sheet))
    headed = pivot or has_words or numbered or (cornered and len(rows) > 1)
    frame = sheet.table(skip=sized or headed)
    across, down = (first if headed else []), []
    words = sum(map(_is_word, starts)) > len(starts) / 2
    if words or (headed and (pivot or not first[0] or frame.shape[1] == len(frame) + 1)):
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


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and cell.lower() not in ("true", "false", "nan")


def _whole_square(
    values: np.ndarray, frame: pd.DataFrame, sheet: Sheet, labelled: bool
) -> np.ndarray:
    """The matrix, once it is seen to be square, with blanks only on the diagonal or a triangle."""
    size, width = values.shape
    if size != width:
        raise doubt(
            f"a matrix must be square, but this has {size} rows of {width} numbers; if it is not "
            "meant for one", "format", "edges", "adjlist", "coo",
        )  # fmt: skip
    if not (blank := np.isnan(values)).any():
        return values
    below = np.tri(size, k=-1, dtype=bool)
    upper = below, sheet.margin, ((0, 1), (1, 0))
    lower = below.T, sheet.columns - sheet.margin - size, ((1, 0), (0, 1))
    for triangle, spare_columns, shift in (upper, lower):
        # Blanks between words would move the numbers of a row to the left.
        if size > 1 and blank[triangle].all() and sheet.delimiter != " ":
            if labelled or not spare_columns:
                return values
            # A blank column may be the diagonal's, and then one of the rows is blank too.
            if len(re.findall(r"(?m)^.*[,;\t]", sheet.text)) != size + 1:
                raise InputError("a blank column may belong to the triangle; type its zeros")
            return np.pad(values, shift)
    np.fill_diagonal(blank, sheet.delimiter == " " or not blank.diagonal().all())
    if (blank := blank & np.isnan(values)).any():
        raise frames.bad_cell(frame, blank, "a number")
    return values

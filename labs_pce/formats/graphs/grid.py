"""Whether a sheet is a matrix: with a size line, labels or blank cells, but no cell left over."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from labs_pce.formats.graphs.entries import (
    END_COLUMN,
    Entries,
    aligned,
    by_position,
    counts,
    doubt_three_terms,
    has_a_matrix_form,
    heading,
    heads_edges,
    is_adjacency,
    names_ends,
    undirected,
)
from labs_pce.formats.graphs.sheet import Row, Sheet, as_names, is_number, whole_or_none
from labs_pce.limits import MAX_SEARCH_LENGTH

_AS_LABELS = "was read as the labels of the columns, not as data"
_IF_TERMS = "put '# vartype=BINARY' above entries that each count once"


class _Square(NamedTuple):
    rows: list[Row]
    labels: list[str]
    declared: bool = False  # by a size line, or by labels down the side

    @property
    def has_numbers_above(self) -> bool:
        """Such labels may as well be a row of data."""
        return any(map(is_number, self.labels))


def graph_matrix(sheet: Sheet) -> Entries | None:
    if labelled := _labelled(sheet):
        return undirected(labelled, sheet.reading, labelled=True)
    if (square := _square(sheet)) is None:
        return None
    cells = [cell for row in square.rows for cell in row.cells if cell]
    narrow = len(square.rows) < 4
    # A word is a damaged entry, unless it may be a vertex in a list of edges.
    may_be_names = cells[:1] if sheet.rows[0].cells[0] else cells
    if not cells or not all(map(is_number, set(may_be_names))):
        return None
    # So narrow a table, or one so headed, is edges unless it is a graph's matrix in every respect.
    if narrow or heads_edges(square.labels):
        if not all(map(is_number, set(cells))) or (len(cells) <= 4 and names_ends(square.labels)):
            return None
        if not is_adjacency(_values(sheet, _zeros_for_blanks(square.rows))):
            return None
        if narrow and not sheet.printed:
            sheet.note("the table was read as an adjacency matrix, not as a list of edges")
    table = _table(sheet, square.rows)
    if square.has_numbers_above and not counts(as_names(square.labels)):
        if not (_could_be_names(square) or is_adjacency(table)):
            raise _extra_row(sheet)
        sheet.note(f"line {sheet.rows[0].line} {_AS_LABELS}")
    return undirected(by_position(table, as_names(square.labels), sheet.reading), sheet.reading)


def qubo_matrix(sheet: Sheet) -> Entries | None:
    if labelled := _labelled(sheet):
        return labelled
    square = _square(sheet)
    if square is None or not any(map(is_number, (x for row in square.rows for x in row.cells))):
        return None
    names = as_names(square.labels)
    if len(names) == 3 and names_ends(square.labels) and names != ["V1", "V2", "V3"]:
        return None
    table = _table(sheet, square.rows)
    if square.has_numbers_above and names != list(range(len(names))):
        four_terms = len(names) == 3 and all(_are_indices(row.cells[:2]) for row in sheet.rows)
        if four_terms and not (counts(names) or has_a_matrix_form(table)):
            return None
        # Above an empty diagonal, a row of numbers may well be the linear terms.
        if not (counts(sorted(names)) or (_could_be_names(square) and table.diagonal().any())):
            raise _extra_row(sheet)
        sheet.note(f"line {sheet.rows[0].line} {_AS_LABELS}")
    if not square.declared:
        if_matrix = "label the rows of a matrix too" if names else "put a line '3' above a matrix"
        doubt_three_terms(table, sheet.reading, f"{if_matrix}, or {_IF_TERMS}")
    return by_position(table, names, sheet.reading)


def _are_indices(cells: Iterable[str]) -> bool:
    return all(number is not None and number >= 0 for number in map(whole_or_none, cells))


def _could_be_names(square: _Square) -> bool:
    labels = square.labels
    return len(set(labels)) == len(labels) and _are_indices(filter(is_number, labels))


def _extra_row(sheet: Sheet) -> Exception:
    size = len(sheet.rows) - 1
    return sheet.error(
        sheet.rows[0].line,
        f"there are {size + 1} rows of {size} numbers, so this is no square matrix; "
        "put linear terms on the diagonal, and labels down the side as well as across",
    )


def _labelled(sheet: Sheet) -> Entries | None:
    """A table with labels across and down, as pandas writes an adjacency matrix or a pivot."""
    top, *rows = sheet.rows[: MAX_SEARCH_LENGTH + 2]
    down = [row.cells[0] for row in rows]
    corner, *across = top.cells
    if len(top.cells) == 2 and is_number(corner):
        return None  # a count, or an edge
    # R writes no corner, and nor do spaces show one.
    if sorted(top.cells) == sorted(down) and all(len(x.cells) == len(down) + 1 > 2 for x in rows):
        corner, across = "", list(top.cells)
    across = across[next((i for i, cell in enumerate(across) if cell), 0) :]
    if not (across and down and all(down + across)) or len(set(down)) < len(down):
        return None
    alike = set(down) == set(across)
    is_pivot = not corner or (END_COLUMN.fullmatch(heading(corner)) and sheet.delimiter != " ")
    # Three edges, the first from a word, may have the same two numbers across and down.
    fewest = 3 if is_number(down[0]) and down != across else 2
    if is_number(corner) or not (is_pivot or (alike and len(down) >= fewest)):
        return None
    # pandas numbers the rows and columns of an edge list too.
    anonymous = not corner and across in (["0", "1"], ["0", "1", "2"])
    if anonymous and not alike:
        return None
    must_be_matrix = not corner and across == down and not anonymous
    if not must_be_matrix and not all(is_number(x) for r in rows for x in r.cells[1:] if x):
        return None
    if set(down).isdisjoint(across) and not all(map(is_number, down + across)):
        narrow = corner and len(across) < 3 and all(all(row.cells) for row in rows)
        if heads_edges(top.cells) or narrow or any(map(is_number, down + across)):
            return None
        raise sheet.error(
            top.line,
            "the labels across and down have none in common; give every label a row and a "
            "column, or for a list of edges give --first-line header",
        )
    sheet.reading.refuse_oversize(max(len(sheet.rows) - 1, len(across)), 0)
    sheet.reading.refuse_oversize(0, len(down) * len(across) // 20)  # Blanks cost memory too.
    written = {row.line: len(row.cells) for row in sheet.written_from(top.line)}
    for line, cells in rows:
        if not len(cells) <= len(across) + 1 <= max(len(cells), written.get(line, 0)):
            raise sheet.error(line, f"there must be a cell for each of the {len(across)} labels")
    width = len(across) + 1
    body = [Row(line, (cells + ("",) * width)[1:width]) for line, cells in rows]
    names = as_names(down + across)
    table = _values(sheet, _zeros_for_blanks(body))
    if lone := set(down) ^ set(across):
        sheet.note(f"entries go by their labels, though {min(lone)[:40]!r} is on one side only")
    elif (stray := _stray_blank(body)) and not table[~_blanks(body)].all():
        sheet.note(f"blank cells were read as 0, the first of them in line {stray}")
    return aligned(table, names[: len(down)], names[len(down) :], sheet.reading)


def _square(sheet: Sheet) -> _Square | None:
    """The rows, below a size line or beside labels on one side, if they are square."""
    top, *below = sheet.rows[: MAX_SEARCH_LENGTH + 3]
    if len(below) > MAX_SEARCH_LENGTH + 1:
        return None
    sizes = set(map(whole_or_none, top.cells))
    if len(top.cells) < 3 and len(sizes) == 1 and below:
        rows = _grid(sheet, below, top.line + 1)
        if rows and sizes == {len(rows)}:
            return _Square(rows, [], declared=True)
    if named := _named(sheet.rows, []) or _named(below, list(filter(None, top.cells))):
        return named
    if rows := _grid(sheet, sheet.rows, 1):
        words = all(cell and not is_number(cell) for cell in top.cells)
        return None if words else _Square(rows, [])
    across = list(top.cells)
    if all(across) and below:
        rows = _grid(sheet, below, top.line + 1)
        if rows and len(rows) == len(across) > (2 if any(map(is_number, across)) else 1):
            return _Square(rows, across)
    return None


def _named(rows: list[Row], across: list[str]) -> _Square | None:
    """Rows that begin with a label, if one side has words and the other a count or nothing."""
    size = len(rows)
    if size < 2 or len(across) not in (0, size) or any(len(row.cells) != size + 1 for row in rows):
        return None
    down = [row.cells[0] for row in rows]
    words, numbers = (across, down) if counts(down) else (down, across)
    if len(set(words) - {""}) < size or any(map(is_number, words)) or not counts(numbers):
        return None
    return _Square([Row(line, cells[1:]) for line, cells in rows], words, declared=words is down)


def _grid(sheet: Sheet, rows: list[Row], first_line: int) -> list[Row] | None:
    full = all(all(row.cells) and len(row.cells) == len(rows[0].cells) for row in rows)
    if full and len(rows[0].cells) > 1:
        return rows if len(rows) == len(rows[0].cells) else None
    # Among blank cells a blank margin may be part of the matrix, so nothing is trimmed.
    titles = {line for line, _ in sheet.remarks} - {row.line for row in rows}
    written = [row for row in sheet.written_from(first_line) if row.line not in titles]
    for grid in (written, [row for row in written if any(row.cells)]):
        if grid and not sheet.printed and all(len(row.cells) == len(grid) for row in grid):
            return grid
    # A delimiter may end each line, unless the blank column could be that of a lower triangle.
    size = len(grid)
    ended = all(row.cells[size:] == ("",) for row in grid)
    if ended and any(any(row.cells[index + 1 :]) for index, row in enumerate(grid)):
        return [Row(line, cells[:size]) for line, cells in grid]
    return rows if full and len(rows) == 1 else None


def _table(sheet: Sheet, rows: list[Row]) -> np.ndarray:
    """Blanks are zeros if they fill a triangle or the diagonal, or if no zero is written."""
    table = _values(sheet, _zeros_for_blanks(rows))
    if line := _stray_blank(rows):
        if not table[~_blanks(rows)].all():
            raise sheet.error(line, "an entry is '', though zeros are written elsewhere")
        sheet.note(f"blank cells were read as 0, the first of them in line {line}")
    return table


def _blanks(rows: list[Row]) -> np.ndarray:
    return np.array([[not cell for cell in row.cells] for row in rows])


def _stray_blank(rows: list[Row]) -> int | None:
    """The line of the first blank that is not part of a blank triangle or diagonal."""
    if all(all(row.cells) for row in rows):
        return None
    blank = _blanks(rows)
    lower = np.tri(len(blank), k=-1, dtype=bool)
    for part in (lower, lower.T, np.eye(len(blank), dtype=bool)):
        if blank[part].all():
            blank[part] = False
    return next((row.line for row, strays in zip(rows, blank, strict=True) if strays.any()), None)


def _zeros_for_blanks(rows: list[Row]) -> list[Row]:
    return [x if all(x.cells) else Row(x.line, tuple(c or "0" for c in x.cells)) for x in rows]


def _values(sheet: Sheet, rows: list[Row]) -> np.ndarray:
    return sheet.numbers(rows, slice(None), "an entry").reshape(len(rows), -1)

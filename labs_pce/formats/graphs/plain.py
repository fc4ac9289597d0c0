"""Layouts that no library reads for us: edge lists, DIMACS, .qs, qbsolv's and dimod's COO."""

import re
from typing import Any

import numpy as np

from labs_pce.errors import InputError
from labs_pce.formats.cells import SPREADSHEET_ERROR
from labs_pce.formats.documents import inside
from labs_pce.formats.graphs.entries import (
    Entries,
    count_pairs,
    doubt_spellings,
    edge_columns,
    from_one_triangle,
    from_spins,
    in_order,
    names_ends,
)
from labs_pce.formats.graphs.grid import graph_matrix, qubo_matrix
from labs_pce.formats.graphs.sheet import Row, Sheet, as_names, is_number, whole_or_none

_MISSING = re.compile(rf"(?i:nan|-?inf|null|none|n/a)|{SPREADSHEET_ERROR}")
_FIRST_LINE = "give --first-line {0} or {1} (in Python, first_line={0!r} or {1!r})"
_ADJACENCY_LIST = "if it is an adjacency list, end the file's name with .adjlist"
_QS_OFFSET = re.compile(r"(?i)^\W*Objective ?Offset[ \t:=,;]*(\S*)")
_VARTYPE = re.compile(r"(?i)\bvartype\s*[:=]\s*(?:Vartype\.)?(\w*)")
_OFFSET = re.compile(
    r"(?i)(?:^\W*|[,;] |=\w+ )(?:energy )?(?:offset|constant(?: term)?)[ \t:=,;]+"
    r"([-+−]?[\d.](?:[\d.,]*\d)?\.?(?:e[-+]?\d+)?)(?=[,;] | \w+=|[\s,;\"]*$)"
)


def graph(sheet: Sheet, first_line: str | None, first_index: int | None) -> Entries:
    kind = _problem_line(sheet)
    if kind == "qubo" or _stated(sheet, _QS_OFFSET) or _vartype(sheet) == "BINARY":
        raise InputError(
            f"{sheet.reading.name} is a QUBO, not a graph; use --qubo or labs_pce.qubo"
        )
    for line, _ in _stated(sheet, _OFFSET)[:1]:
        sheet.note(f"line {line} states an offset, which is not part of a cut")
    if kind and any(row.cells[0] == "e" for row in sheet.rows):
        return _dimacs(sheet, sheet.rows, 1 if first_index is None else first_index)
    sheet.pass_over_titles()
    if first_line is None and (matrix := graph_matrix(sheet)):
        return matrix
    rows = sheet.rows
    if sheet.printed and not names_ends(rows[0].cells):
        first_line = first_line or "edge"
    first_line = first_line or _first_line(sheet, rows)
    if first_line == "count":
        return _counted(sheet, rows[0], rows[1:], first_index)
    if first_line == "header":
        rows = _columns(sheet, rows[0], rows[1:])
    edges = _listed(sheet, rows, first_index)
    doubt_spellings(edges.names, sheet.reading)
    return edges


def qubo(sheet: Sheet, given_offset: float, maximise: bool) -> Entries:
    kind = _problem_line(sheet)
    if kind == "qubo":
        terms = _qbsolv(sheet)
    elif kind and any(row.cells[0] == "e" for row in sheet.rows):
        raise InputError(
            f"{sheet.reading.name} is a DIMACS file ('p {kind[:20]}'), not a QUBO; "
            "for a graph use --maxcut or labs_pce.maxcut"
        )
    else:
        sheet.pass_over_titles()
        terms = _terms(sheet)
    return with_remarks(terms, sheet, given_offset, maximise)


# What comments and titles say.


def _stated(sheet: Sheet, pattern: re.Pattern[str]) -> list[tuple[int, str]]:
    return [(line, found[1]) for line, x in sheet.remarks if (found := pattern.search(x[:1000]))]


def _vartype(sheet: Sheet) -> str | None:
    stated = _stated(sheet, _VARTYPE)
    for line, kind in stated:
        if kind.upper() not in ("BINARY", "SPIN") or kind.upper() != stated[0][1].upper():
            raise sheet.error(line, "there must be one vartype, BINARY or SPIN")
    return stated[0][1].upper() if stated else None


def with_remarks(terms: Entries, sheet: Sheet, given_offset: float, maximise: bool) -> Entries:
    """Adds the offset that the file states, and warns of what its comments only suggest."""
    # The comments of a .qs file quote the model that it was made from, which may well maximise.
    is_qs = _stated(sheet, _QS_OFFSET)
    stated = is_qs or _stated(sheet, _OFFSET)
    rows = [Row(line, (text.rstrip(',;"'),)) for line, text in stated]
    offset, *others = sheet.numbers(rows, slice(1), "the offset").tolist() or [0.0]
    if set(others) - {offset}:
        raise sheet.error(stated[-1][0], f"line {stated[0][0]} states another offset")
    if not is_qs:
        if offset and offset == given_offset:
            sheet.note(f"the offset given is the one in line {stated[0][0]}, and counts once")
            offset = 0.0
        if not stated and not given_offset:
            for line, _ in _stated(sheet, re.compile(r"(?i)\b(offset|const(?:ant)?)\b.*\d"))[:1]:
                sheet.note(f"line {line} was not read as an offset; write one as '# offset=12'")
        if not maximise:
            for line, _ in _stated(sheet, re.compile(r"(?i)(maximi[sz]|\bmax\b(?!\W*cut))"))[:1]:
                sheet.note(
                    f"line {line} speaks of maximising, but the objective is minimised "
                    "unless you give --maximise (in Python, maximise=True)"
                )
    return terms._replace(offset=terms.offset + offset)


# QUBOs.


def _terms(sheet: Sheet) -> Entries:
    first, *rest = sheet.rows
    shapes = [len(row.cells) for row in sheet.rows[:3]]
    vartype = _vartype(sheet)
    if vartype == "SPIN" or (vartype and shapes[0] == 3):
        return _coo(sheet, vartype)
    counts = shapes[0] == 2 and None not in map(whole_or_none, first.cells)
    is_qs = bool(_stated(sheet, _QS_OFFSET))
    if not (is_qs or (counts and shapes[1:2] == [3])) and (matrix := qubo_matrix(sheet)):
        return matrix
    if counts and shapes[1:2] in ([], [3]):
        terms = _counted(sheet, first, rest, 1, ("variables", "entries"))
        return from_one_triangle(_with_repeats_noted(sheet, terms), sheet.reading)
    widths = [len(row.cells) for row in sheet.rows]
    if shapes == [1, 2, 3] and max(widths) == 3:
        cause = (
            "this looks like OR-Library's layout, which counts its problems first; keep one "
            "problem, from its line 'variables entries' on, and give --maximise"
        )
    elif shapes[-1] == 3 and all(len(row.cells) in (3, len(first.cells)) for row in rest):
        cause = (
            "this is not a square matrix, and a table of entries 'i j q' does not say whether a "
            "pair counts once or twice; put '# vartype=BINARY' above it if once, or a line "
            "'variables entries' if it is one triangle of a symmetric matrix, counted from 1"
        )
    else:
        span = " to ".join(map(str, sorted({min(widths), max(widths)})))
        cause = (
            "a QUBO file must hold a square matrix, or a line 'variables entries' and then lines "
            f"'i j q'; this has {len(widths)} rows of {span} cells"
        )
    raise sheet.error(first.line, cause)


def _coo(sheet: Sheet, vartype: str) -> Entries:
    """dimod's layout. The variables are those that occur, and each entry counts once."""
    first, *rest = sheet.rows
    has_header = not any(map(is_number, first.cells))
    rows = rest if has_header else sheet.rows
    if has_header and (len(first.cells) != 3 or not names_ends(first.cells[:2])):
        rows = _columns(sheet, first, rest)
    _refuse_other_than_terms(sheet, rows)
    terms = _named(sheet, rows, _weights(sheet, rows))
    return from_spins(terms) if vartype == "SPIN" else terms


def _qbsolv(sheet: Sheet) -> Entries:
    """A line 'p qubo topology maxNodes nNodes nCouplers'. Each entry counts once, from 0."""
    for line, cells in sheet.rows:
        if cells[0].startswith("c"):
            sheet.remarks.append((line, " ".join(cells)[1:]))
    counts, *rows = [row for row in sheet.rows if not row.cells[0].startswith("c")]
    stated = [n for n in map(whole_or_none, counts.cells[3:]) if n is not None]
    if counts.cells[0] != "p" or not len(counts.cells) == 6 == len(stated) + 3:
        raise sheet.error(counts.line, "qbsolv begins 'p qubo topology maxNodes nNodes nCouplers'")
    size, nodes, couplers = stated
    sheet.reading.refuse_oversize(size, nodes + couplers)
    _refuse_other_than_terms(sheet, rows)
    terms = _in_range(sheet, rows, _numbered_ends(sheet, rows), _weights(sheet, rows), range(size))
    found = int(np.count_nonzero(terms.ends[:, 0] == terms.ends[:, 1]))
    if (nodes, couplers) != (found, len(rows) - found):
        raise sheet.error(
            counts.line,
            f"this counts {nodes} nodes and {couplers} couplers, "
            f"but {found} and {len(rows) - found} follow",
        )
    return _with_repeats_noted(sheet, terms)


def _refuse_other_than_terms(sheet: Sheet, rows: list[Row]) -> None:
    for line, cells in rows:
        if len(cells) != 3:
            raise sheet.error(line, f"{sheet.delimiter.join(cells)[:40]!r} is not an entry 'i j q'")


def _with_repeats_noted(sheet: Sheet, terms: Entries) -> Entries:
    if repeats := len(terms.ends) - count_pairs(terms.ends, ordered=True):
        sheet.note(f"repeated entries were added ({repeats} in all)")
    return terms


# Graphs, and the lists that both kinds have.


def _problem_line(sheet: Sheet) -> str | None:
    """The kind that a line 'p kind ...' declares, as DIMACS and qbsolv have it."""
    for _, cells in sheet.rows:
        if cells[0] == "p" and len(cells) >= 4 and not is_number(cells[1]):
            return cells[1]
    return None


def _dimacs(sheet: Sheet, rows: list[Row], first_index: int) -> Entries:
    kinds: dict[str, list[Row]] = {"c": [], "p": [], "e": [], "n": []}
    for row in rows:
        kind = "c" if row.cells[0].startswith("c") else row.cells[0]
        if kind not in kinds or (kind == "p" and kinds["p"]):
            raise sheet.error(row.line, "a DIMACS file has one line 'p', and lines 'c', 'e' or 'n'")
        kinds[kind].append(Row(row.line, row.cells[2 if kind == "p" else 1 :]))
    if kinds["n"]:
        sheet.note("the lines 'n', which weigh the vertices, were passed over")
    return _counted(sheet, kinds["p"][0], kinds["e"], first_index)


def _first_line(sheet: Sheet, rows: list[Row]) -> str:
    first, rest = rows[0], rows[1:]
    numbers = [whole_or_none(cell) for cell in first.cells]
    later = {cell for row in rest for cell in row.cells[:2]}
    vertices = [whole_or_none(cell) for cell in later]
    recurs = bool(later.intersection(first.cells[:2]))
    if not rest:
        return "header" if names_ends(first.cells) else "edge"
    if len(numbers) == 1:
        return "count"
    if not first.cells[0] or (names_ends(first.cells) and (len(numbers) > 2 or not recurs)):
        return "header"
    if numbers in ([0, 1], [0, 1, 2]) and sheet.delimiter != " " and set(vertices) == {None}:
        return "header"  # pandas' own, above names
    if None in numbers[:2] and not recurs:
        if None not in vertices or not all(map(is_number, first.cells[2:])):
            return "header" if not any(map(is_number, first.cells)) else "edge"
        if len(numbers) == 2:
            _refuse_punctuation(sheet, rows, list(first.cells))
            choose = _FIRST_LINE.format("header", "edge")
            raise sheet.error(first.line, f"this could be a header or an edge; {choose}")
    if None not in numbers[:2] and _is_count(sheet, first, rest, vertices):
        return "count"
    repeated = first.cells == ("0", "1") and any(row.cells == first.cells for row in rest)
    from_pandas = sheet.delimiter != " " and (repeated or first.cells == ("0", "1", "2"))
    if from_pandas or (names_ends(first.cells) and len(first.cells[0]) > 1):
        sheet.note(
            f"line {first.line} was read as an edge, but pandas writes such a header; "
            + _FIRST_LINE.format("header", "edge")
        )
    return "edge"


def _is_count(sheet: Sheet, first: Row, rest: list[Row], vertices: list[Any]) -> bool:
    """Whether a first line of two numbers is a count. It is refused if it may be an edge."""
    size, count = (whole_or_none(cell) or 0 for cell in first.cells[:2])
    if len(first.cells) == 2 < len(rest[-1].cells):
        return True
    if None in vertices or size < 2 or count < 1:
        return False
    holds_all = size >= max(vertices)
    agrees = count == len(rest)
    if holds_all and agrees and count > 2 * size:
        if len(first.cells) == 2 or is_number(first.cells[2]):
            sheet.note(f"line {first.line} was read as the count of vertices and edges")
        return True
    if len(first.cells) > 2:
        # Some copies of the G-set have a letter after the counts.
        return (holds_all or agrees) and first.cells[2].isalpha() and len(first.cells[2]) == 1
    if holds_all or (agrees and 2 * count <= size * (size - 1)):
        raise sheet.error(
            first.line,
            f"this could be an edge, or a count of {size} vertices and {count} edges "
            f"({len(rest)} follow); " + _FIRST_LINE.format("count", "edge"),
        )
    return False


def _columns(sheet: Sheet, header: Row, rows: list[Row]) -> list[Row]:
    """The rows cut down to the two ends and the weight."""
    width = max((len(row.cells) for row in rows), default=0)
    # R leaves out the heading of its row names.
    has_row_names = all(len(row.cells) > len(header.cells) for row in rows)
    headings = [""] if has_row_names else []
    headings += header.cells
    if width > len(headings):
        widest = max(rows, key=lambda row: len(row.cells))
        raise sheet.error(widest.line, f"there are more cells than line {header.line} has names")
    rows = [Row(line, cells + ("",) * (len(headings) - len(cells))) for line, cells in rows]
    rows = [row for row in rows if row.cells != header.cells]  # Joined files repeat it.
    with inside(f"{sheet.reading.name}, line {header.line}"):
        columns = edge_columns(
            headings, lambda i: any(is_number(row.cells[i]) for row in rows), sheet.reading
        )
    return [Row(line, tuple(cells[i] for i in columns)) for line, cells in rows]


def _counted(
    sheet: Sheet,
    counts: Row,
    rows: list[Row],
    first_index: int | None,
    nouns: tuple[str, str] = ("vertices", "edges"),
) -> Entries:
    """Numbered vertices under a line that counts them, and usually the edges too."""
    stated = [whole_or_none(cell) or 0 for cell in counts.cells]
    if sheet.is_matrix_market and stated[:1] == stated[1:2]:
        del stated[0]  # It counts rows, columns and entries.
    if not stated or stated[0] < 1:
        raise sheet.error(counts.line, f"this is not a count of {nouns[0]} and {nouns[1]}")
    size = stated[0]
    count = stated[1] if len(stated) > 1 else len(rows)
    sheet.reading.refuse_oversize(size, count)
    weights = _weights(sheet, rows)
    ends = _numbered_ends(sheet, rows)
    # Some files list each edge in both directions, and count it once.
    if len(rows) != count and not (
        len(rows) == 2 * count and np.array_equal(*np.sort([ends @ [size, 1], ends @ [1, size]]))
    ):
        raise sheet.error(counts.line, f"this counts {count} {nouns[1]}, but {len(rows)} follow")
    if first_index is None:
        first_index = 0 if 0 in ends and size not in ends else 1
        if size not in ends:
            sheet.note(
                f"the vertices were numbered from {first_index}; "
                "--first-index (in Python, first_index) settles it"
            )
    return _in_range(sheet, rows, ends, weights, range(first_index, first_index + size))


def _listed(sheet: Sheet, rows: list[Row], first_index: int | None) -> Entries:
    """An edge list with no count. Its vertices are the names in it."""
    weights = _weights(sheet, rows)
    if first_index is not None:
        ends = _numbered_ends(sheet, rows)
        names = range(first_index, ends.max(initial=first_index) + 1)
        return _in_range(sheet, rows, ends, weights, names)
    edges = _named(sheet, rows, weights)
    if numbers := [name for name in edges.names if isinstance(name, int)]:
        span = numbers[-1] + 1 if numbers[0] == 0 else numbers[-1]
        if numbers[0] >= 0 and len(numbers) < span < 2 * len(numbers):
            sheet.note(
                "numbers that are in no edge are not vertices; "
                "--first-index (in Python, first_index) keeps them"
            )
    return edges


def _named(sheet: Sheet, rows: list[Row], weights: np.ndarray) -> Entries:
    ends = [cell for row in rows for cell in row.cells[:2]]
    cells = list(dict.fromkeys(ends))
    strays = [cell for cell in cells if whole_or_none(cell) is None]
    if strays:
        _refuse_punctuation(sheet, rows, strays)
    if strays and 2 * len(strays) < len(cells):
        if any(_MISSING.fullmatch(cell) or is_number(cell) for cell in strays):
            _numbered_ends(sheet, rows)  # raises, naming the line
        sheet.note(f"most vertices are numbers, but one is named {strays[0][:40]!r}")
    names = as_names(cells)
    listed = in_order(names)
    position = {name: index for index, name in enumerate(listed)}
    position_of = {cell: position[name] for cell, name in zip(cells, names, strict=True)}
    return Entries(listed, np.array([position_of[x] for x in ends], int).reshape(-1, 2), weights)


def _refuse_punctuation(sheet: Sheet, rows: list[Row], names: list[str]) -> None:
    """Brackets, colons and arrows of a layout that we do not know must not pass for names."""
    for name in names:
        if sum(map(name.count, "[({")) != sum(map(name.count, "])}")):
            line = next(row.line for row in rows if name in row.cells[:2])
            raise sheet.error(line, f"{name[:40]!r} has a stray bracket; write an edge a line")
    if all(row.cells[0].endswith(":") for row in rows):
        raise sheet.error(rows[0].line, f"an edge has no colon; {_ADJACENCY_LIST}")
    arrows = all(re.fullmatch("[-–—<=>:]+", "".join(row.cells[1:2])) for row in rows)
    # The pair (1, 2) may name a vertex, but not with a number alone beside it.
    pairs = all(re.fullmatch(r"[\[(][^|]*,[^|]*[\])]\|[-\d.]+", "|".join(r.cells)) for r in rows)
    if arrows or pairs:
        raise sheet.error(rows[0].line, "write each edge as 'u v weight', with no other marks")


def _numbered_ends(sheet: Sheet, rows: list[Row]) -> np.ndarray:
    numbers: dict[str, int | None] = {}
    for row in rows:
        for cell in row.cells[:2]:
            if cell not in numbers and numbers.setdefault(cell, whole_or_none(cell)) is None:
                raise sheet.error(row.line, f"{cell[:40]!r} is not the number of a vertex")
    ends = [numbers[cell] for row in rows for cell in row.cells[:2]]
    return np.array(ends, int).reshape(-1, 2)


def _in_range(
    sheet: Sheet, rows: list[Row], ends: np.ndarray, weights: np.ndarray, names: range
) -> Entries:
    for k, side in np.argwhere((ends < names.start) | (ends >= names.stop))[:1]:
        span = f"{names.start} to {names.stop - 1}"
        raise sheet.error(rows[k].line, f"vertex {ends[k, side]} is out of the range {span}")
    return Entries(names, ends - names.start, weights)


def _weights(sheet: Sheet, rows: list[Row]) -> np.ndarray:
    """Each row's weight, once it is seen that every row is an edge."""
    sheet.reading.refuse_oversize(0, len(rows))
    widths = {len(row.cells) for row in rows}
    weighted = 3 in widths
    ragged = len(widths) > 1 and not widths <= {2, 3}
    for row in rows:
        if len(row.cells) not in (2, 3) or not all(row.cells[:2]):
            shown = sheet.delimiter.join(row.cells)[:40]
            cause = f"{shown!r} is not two vertices and, at most, a weight"
            raise sheet.error(row.line, f"{cause}; {_ADJACENCY_LIST}" if ragged else cause)
        if weighted and len(row.cells) == 2:
            cause = "there is no weight, though other lines have one"
            raise sheet.error(row.line, f"{cause}; {_ADJACENCY_LIST}" if ragged else cause)
    return sheet.numbers(rows, slice(2, 3), "the weight") if weighted else np.ones(len(rows))

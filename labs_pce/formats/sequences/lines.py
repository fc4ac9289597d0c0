"""Sequences in plain lines, among titles and comments: one a line, or one element a line."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from labs_pce.errors import InputError
from labs_pce.formats.cells import SPREADSHEET_ERROR
from labs_pce.formats.sequences.notations import element, split_cells

_COMMENT = re.compile(rf"^[\s\",;]*+(?!{SPREADSHEET_ERROR})(#|%|//)|\s(#\s|%|//)")
# Any label may stand before unmistakable data; only a few before run lengths or hex.
_LABEL = re.compile(
    r"((best |binary )?(sequence|solution)( \d+)?|seq|bits|hex)\s*[:=]|[sx]\s*=|"
    r"([a-z][^:]{0,60}:|[a-z]\w{0,30}\s*=|(best )?sequence\s)(?=\s*+(\[|[+-]{3}|[01]{7}))",
    re.IGNORECASE,
)
_VARIABLE = re.compile(r"[xs][#_\[(]?([0-9]{1,9})[\])]?[\s=]+(\S+)")
# Ranges such as "N = 3..66" and "lengths 10-20" state nothing about one sequence.
_WHOLE = r"([0-9]{1,30})(?:\.0+)?(?![0-9]|\.[.0-9]|\s?(?:[-–…]|to )\s?[0-9]|,[0-9])"
_CLAIMS = {
    "length": re.compile(rf"(?i:\blength[\s:=,;]{{1,40}}|\b[NL] ?[:=] ?){_WHOLE}"),
    "energy": re.compile(rf"(?i:\b(?:energy|objective value)[\s:=,;]{{1,40}}|\bE ?[:=] ?){_WHOLE}"),
}
_LONGEST_PROSE = 2_000
MAX_DIFFERENT_LINES = 250_000


class Entry(NamedTuple):
    """A sequence not yet decoded, where it stands, and the figures stated beside it."""

    text: str
    place: str = ""
    length: int | None = None
    energy: int | None = None
    note: str = ""


class _Line(NamedTuple):
    data: str = ""
    prose: str = ""
    comment: str = ""
    labelled: bool = False


def entries_in_lines(text: str, name: str, length: int | None, limit: int) -> Iterator[Entry]:
    if re.fullmatch(r"\s*+\w++\s*", text):
        yield Entry(text)  # A lone word is no title, and may be hex.
        return
    lines = text.split("\n")
    # A column of a million elements has only a few different lines.
    different = set(lines)
    if len(different) > MAX_DIFFERENT_LINES:
        raise InputError(f"{name} is over the limit of {MAX_DIFFERENT_LINES} different lines")
    parsed = {line: _parse(line) for line in different}
    if any(line.labelled for line in parsed.values()):
        parsed = {raw: _as_report(raw, line) for raw, line in parsed.items()}
    _drop_underline(lines, parsed)
    data = [cell for line in lines if (cell := parsed[line].data)]
    if not data:
        return
    first = next(index for index, line in enumerate(lines) if parsed[line].data)
    wordy = {raw for raw, line in parsed.items() if line.prose or line.comment}
    remarks = [(index, parsed[line]) for index, line in enumerate(lines) if line in wordy]
    for index, line in remarks:
        if index > first and line.prose and not (line.prose[-1] == ":" or _claims(line.prose)):
            raise InputError(
                f"{name}, line {index + 1}: {line.prose[:40]!r} is not part of a sequence; "
                "begin the line with # if it is a comment"
            )
    stated = _claims("\n".join(f"{line.prose}\n{line.comment}" for _, line in remarks))
    if len(data) == 1 and data[0].count("[") < 2:
        yield _with_length_cell(Entry(data[0], f"line {first + 1}" if first else "", **stated))
        return
    try:
        whole = _one_sequence(data, length or stated.get("length"), limit)
    except _StrayLineError as stray:
        index = next(i for i, line in enumerate(lines) if parsed[line].data == stray.args[0])
        raise InputError(
            f"{name}, line {index + 1}: {stray.args[0][:20]!r} is not 1, -1 or 0"
        ) from None
    if whole is not None:
        note = _title_note(parsed[lines[first - 1]].prose) if first else ""
        yield Entry(whole, note=note, **stated)
    else:
        _refuse_empty_first_cell(lines, parsed, name)
        yield from _separate([parsed[line] for line in lines], _wrapping_note(data))


def _parse(raw: str) -> _Line:
    if re.fullmatch(r"[-+0-9.,;\s]*", raw):
        return _Line(raw.strip().strip(",;\t "))
    comment = _COMMENT.search(raw) if any(mark in raw for mark in "#%/") else None
    body = (raw[: comment.start()] if comment else raw).strip().strip(",;\t ")
    remark = raw[comment.start() :][:_LONGEST_PROSE] if comment else ""
    if label := _LABEL.match(body):
        rest = body[label.end() :].strip()
        if split_cells(rest[:100]) and not _is_prose(rest):
            return _Line(rest, comment=f"{label[0]}\n{remark}", labelled=True)
    if printed := re.match(r"(np\.|numpy\.)?array\(|\[\d+\] ", body):  # by NumPy or R
        body = body[printed.end() :]
    body = re.sub(r"dtype=[\w.]+\)$", "", body) if body.endswith(")") else body
    if _is_prose(body):
        return _Line(prose=body, comment=remark)
    # A lone "" is how pandas writes a missing element, so it is no blank line.
    return _Line(body if body == '""' or body.strip("\"',; ") else "", comment=remark)


def _is_prose(text: str) -> bool:
    """Words, as against a sequence with a slip in it, which must not pass for a title."""
    if len(text) > _LONGEST_PROSE or _VARIABLE.fullmatch(text):
        return False
    cells = split_cells(text)
    if re.match(SPREADSHEET_ERROR, text):
        return False
    if not cells:
        return len(set(text)) == 1 and text[0] == "="
    values = [element(cell) is not None or cell.lower() in ("nan", "inf", "na") for cell in cells]
    if 2 * sum(values) > len(cells):
        return False
    if re.fullmatch("[a-zA-Z][a-z]?|[*_~]+", text) or _claims(text):
        return True
    words = re.findall(r"[^\W\d_]{3,}|[^\W\x00-\x7f]", text)
    return any(re.search("[^a-fA-F]", word) for word in words) and not re.match(r"[-+]{3}", text)


def _as_report(raw: str, line: _Line) -> _Line:
    """Where sequences are labelled, as in our own reports, all other words are remarks."""
    return _Line(comment=raw) if line.prose else line


def _drop_underline(lines: list[str], parsed: dict[str, _Line]) -> None:
    """Dashes between a title and more text underline it; they are not a sequence."""
    for index in range(1, min(len(lines), 50)):
        underlines = parsed[lines[index - 1]].prose and re.fullmatch("-{3,}", lines[index].strip())
        if underlines and any(parsed[line].data for line in lines[index + 1 : index + 50]):
            lines[index] = lines[index - 1]


def _claims(text: str) -> dict[str, Any]:
    """The length and energy that the words state, as keywords for `Entry`."""
    found = {key: pattern.search(text) for key, pattern in _CLAIMS.items()}
    return {key: int(match[1]) for key, match in found.items() if match}


class _StrayLineError(Exception):
    """A column of elements holds this other text."""


def _one_sequence(data: list[str], length: int | None, limit: int) -> str | None:
    """The lines joined, if together they are one sequence."""
    cells = {line: split_cells(line, limit) for line in set(data)}
    if all(re.fullmatch(r'"?[+-]?[01],0+"?', line) for line in cells):
        return " ".join(data)
    lone = {line for line, row in cells.items() if len(row) == 1 and element(row[0]) is not None}
    if len(lone) == len(cells):
        # numpy.savetxt spends 25 characters on an element. Brackets stay, as (1) may mean -1.
        shortest = {
            line: str(element(cells[line][0])) if len(line) > 9 and "(" not in line else line
            for line in lone
        }
        return " ".join(map(shortest.__getitem__, data))
    if lone:
        if all(re.fullmatch("[1-9][0-9]?", line) for line in cells):
            return " ".join(data)
        strays = [line for line in data if line not in lone and (cells[line] or line == '""')]
        if strays and 2 * len(strays) <= len(data):
            raise _StrayLineError(strays[0])
    if numbered := _numbered_elements(data, cells):
        return numbered
    if length is not None and sum(_count(cells[line]) for line in data) == length:
        return " ".join(data)
    return None


def _numbered_elements(data: list[str], cells: dict[str, list[str]]) -> str | None:
    """Lines such as `3,-1` or a MIP solver's `x#3 1`, numbered without a gap from 0 or 1."""
    values: dict[int, str] = {}
    for line in data:
        variable = _VARIABLE.fullmatch(line)
        pair = variable.groups() if variable else cells[line]
        if len(pair) == 1 and not values and element(pair[0]) == 0:
            continue  # pandas heads an unnamed column with 0.
        if len(pair) != 2 or not re.fullmatch("[0-9]{1,9}", pair[0]) or element(pair[1]) is None:
            return None
        if int(pair[0]) in values:
            return None
        values[int(pair[0])] = pair[1]
    if len(values) < 3 or min(values) > 1 or max(values) - min(values) >= len(values):
        return None
    return " ".join(values[position] for position in sorted(values))


def _count(cells: list[str]) -> int:
    joined = "".join(cells)
    return len(joined) if re.fullmatch("[01]+|[+-]+", joined) else len(cells)


def _title_note(above: str) -> str:
    ends_in_element = above and element(above.split()[-1]) is not None and not _claims(above)
    return f"{above[:40]!r} was taken for a title, not an element" if ends_in_element else ""


def _refuse_empty_first_cell(lines: list[str], parsed: dict[str, _Line], name: str) -> None:
    """An empty column on the left is harmless, but not one row that starts later than others."""
    indents = {
        number: len(line) - len(line.lstrip(",;"))
        for number, line in enumerate(lines, 1)
        if parsed[line].data
    }
    if len(set(indents.values())) > 1:
        number = max(indents, key=indents.__getitem__)
        raise InputError(f"{name}, line {number}: the first element is empty")


def _wrapping_note(data: list[str]) -> str:
    counts = [_count(split_cells(line)) for line in data] if len(data[0]) >= 40 else [0]
    if set(counts[:-1]) == {counts[0]} and counts[-1] < counts[0] and counts[0] > 1:
        return f"each line is read apart; to join wrapped lines, give --length {sum(counts)}"
    return ""


def _separate(lines: list[_Line], note: str) -> Iterator[Entry]:
    """A sequence a line, or a sequence in each pair of brackets. Figures above it are its own."""
    stated: dict[str, Any] = {}
    pending: list[str] = []
    for number, line in enumerate(lines, 1):
        stated |= _claims(f"{line.prose}\n{line.comment}")
        for piece in filter(None, re.split(r"(?<=\])", line.data)):
            if not pending:
                start = number
            pending.append(piece)
            if "[" in pending[0] and not piece.endswith("]") and '"' not in piece:
                continue
            text, pending = " ".join(pending), []
            if split_cells(text, 1):
                entry = Entry(text, f"line {start}", note="" if "[" in text else note, **stated)
                yield _with_length_cell(entry)
                stated, note = {}, ""
    if pending and split_cells(" ".join(pending), 1):
        yield Entry(" ".join(pending), f"line {start}", **stated)


def _with_length_cell(entry: Entry) -> Entry:
    """A row without a header, as in `13 6 14.08 5221111`: the length, figures, the sequence."""
    cells = split_cells(entry.text, 8)
    if not 2 <= len(cells) <= 8 or not re.fullmatch("[1-9][0-9]{0,8}", cells[0]):
        return entry
    length, word = int(cells[0]), cells[-1]
    if not all(re.fullmatch("[0-9.]+", cell) for cell in cells[1:-1]) or len(word) < 3:
        return entry
    size = len(word) if re.fullmatch("[01]+|[+-]+", word) else None
    if re.fullmatch("[1-9a-z]+", word):
        size = size if size == length else sum(int(digit, 36) for digit in word)
    as_hex = len(word.removeprefix("0x")) == -(-length // 4) and re.search("[a-fA-F]", word)
    if size in (length, (length + 1) / 2) or as_hex:
        return entry._replace(text=word, length=length)
    return entry

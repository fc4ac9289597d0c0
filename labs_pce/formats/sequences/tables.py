"""The sequences of a table with a header: in one column, or with a column for each element."""

import itertools
import re
from collections.abc import Iterator

from labs_pce.errors import InputError
from labs_pce.formats.cells import delimiter_of, records
from labs_pce.formats.sequences.figures import Entry, Figure, figure_named
from labs_pce.formats.sequences.lines import COMMENT, COUNT_LABEL, SEQUENCE_LABEL, is_plain

Rows = list[tuple[int, list[str]]]
_SAMPLE = 200
_BRACKETS = re.compile(r"[\[(][^\[(\])\n]*+[\])]")
_TWO_WORD_HEADING = re.compile(r"(?i)(merit|peak|best) (?=[fse])")  # such as "merit factor"
_ELEMENT_HEADING = re.compile(r"[a-zA-Z_]{0,5}\[?\d+\]?")  # 3, s3 or spin[3]
_NO_HEADING = re.compile(r"[:=]|^-?\d")
_REMARK = re.compile(r"\(.{0,40}\)")  # as in "spins (1=up)"


def in_table(text: str, notation: str | None, most: int) -> list[Entry]:
    """Nothing if the text has no header, or no column of sequences under it."""
    if "\n" not in text.strip() or text.lstrip()[0] in "[{<":
        return []
    text = _TWO_WORD_HEADING.sub(r"\1_", text).replace("&", "|")
    delimiter = delimiter_of(_BRACKETS.sub("x", text))
    if delimiter == " ":  # A list in brackets is one cell.
        text = _BRACKETS.sub(lambda found: found[0].replace(" ", "\v"), text)
    try:
        rows = [row for row in records(text, delimiter, "it") if "".join(row[1]).strip("-=:")]
    except InputError:  # The quotes of a log need not be closed.
        return []
    for at, ((_, header), (_, below)) in enumerate(itertools.pairwise(rows[:_SAMPLE])):
        if any(map(is_plain, header)):
            break
        names = [_REMARK.sub("", cell).strip("#%{} ") for cell in header if cell != "#"]
        worded = not any(map(_NO_HEADING.search, names))
        if (worded or names[:3] == ["", "0", "1"]) and 1 < len(names) == len(below):
            body = [row for row in rows[at + 1 :] if row[1] != header]
            body = [(line, cells) for line, cells in body if not COMMENT.match(cells[0])]
            if len(body) > most and any(map(is_plain, below)):
                raise InputError(f"it is over the limit of {most} sequences")
            if re.search(r"[\d+]", "".join(below)) and (entries := [*_read(names, body, notation)]):
                return entries
    return []


def _read(names: list[str], rows: Rows, notation: str | None) -> Iterator[Entry]:
    rows = [(line, cells + [""] * (len(names) - len(cells))) for line, cells in rows]
    figures = {i: figure for i, name in enumerate(names) if (figure := figure_named(name))}
    others = [i for i, name in enumerate(names) if not (i in figures or COUNT_LABEL.search(name))]
    sample = [cells for _, cells in rows[:_SAMPLE]]
    plain = [i for i in others if 2 * sum(is_plain(cells[i]) for cells in sample) > len(sample)]
    named = [i for i in others if SEQUENCE_LABEL.search(names[i]) or names[i].lower() == notation]
    columns = [i for i in named if i in plain] or plain or named[:1]
    elements = [i for i in others if _ELEMENT_HEADING.fullmatch(names[i])]
    for line, cells in rows if columns or len(elements) > 2 else []:
        if any(cells[len(names) :]):
            raise InputError(f"line {line} has more cells than the header")
        stated = [Figure(name, cells[i]) for i, name in figures.items() if cells[i]]
        for i in columns:
            yield Entry(cells[i].lstrip("'"), line, i + 1, names[i], stated, in_table=True)
        if not columns:
            row = ",".join(cells[i] for i in elements).rstrip(",")
            yield Entry(row, line, elements[0] + 1, "", stated, in_table=True)

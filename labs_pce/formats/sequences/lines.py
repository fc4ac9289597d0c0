"""The sequences of a text: line by line, or under the header of a table.

Signs, lists and long bit strings count wherever they stand. Other notations look like ordinary
numbers, so they count only where they stand alone, are labelled, or are asked for.
"""

import itertools
import re
from collections.abc import Iterator

from labs_pce.errors import InputError
from labs_pce.formats.cells import COMMENT_MARK, SPREADSHEET_ERROR, delimiter_of, records
from labs_pce.formats.sequences.figures import FIGURE, Entry, Figure, attach, figure_named
from labs_pce.formats.sequences.notations import ELEMENT, ELEMENTWISE, is_element, split_cells

# Each label is sought at the end of a heading, or of the text before a word.
_SEQUENCE_LABEL = re.compile(
    r"""
    (?<![a-z/])
    (?: sequence | seq | bit\ ?string | spins | hex | rle | run[ _-]lengths? | indices
      | (?<!exit.) (?<!error.) (?<!status.) (?<!return.) code )
    (?:\ \d+:)? \W*$    # perhaps numbered, as in "Sequence 2:"
    """,
    re.VERBOSE | re.IGNORECASE,
)
_COUNT_LABEL = re.compile(r"(?i)(?<![a-z])(?:seed|step|id|shot|count|eval\w*|iter\w*)s?\W*$")
_AFTER_LABEL = re.compile(r"([:=>\t]|  )\W*$")  # One blank is too little: "sequence 12" is prose.
_COMMENT = re.compile(rf"(?<!\S){COMMENT_MARK}")

# These patterns let damage into a sequence, so that it is refused with its place, not skipped.
_STRING = re.compile(
    r"""
      (?=.*\+) (?=.*-)                       # Both signs occur:
      (?: [+-]{3,}+ (?:\.\.\.)?              # three or more, perhaps cut short,
        | (?=.{5}) [+-]++ [^+-] [+-]++ )     # or with one stray character.
    | (?!10*$)                               # Not a round number, but bits:
      (?: [01]{7,}+ (?:\.\.\.)?              # seven or more, perhaps cut short,
        | [01]{4,}+ [g-zG-Z?] [01]{3,}+ )    # or with one stray letter.
    """,
    re.VERBOSE,
)
_WORD = r"""[^\s,;|&:=<>\[\](){}"']++"""
_CELL = rf"(?=[-+.#\d]|(?i:nan|n/a|true|false)\b){_WORD}"  # a word that begins like a number
_ROW_OR_WORD = re.compile(
    rf"""
      (?:^,)? {_CELL}                                # A row is a cell,
      (?: [\s,;&]++ {_CELL}                          # and further cells,
        | (?<=[01+-]) (?: [\s,;]++ {_WORD} ){{1,2}}? # or one or two stray words after an element
          (?= [\s,;]++ {ELEMENT} (?![\w.]) )         # and before another.
      )*+
    | {_WORD}
    """,
    re.VERBOSE,
)
# What may be hex or run lengths, spaced runs or indices, or a spreadsheet's ruin of them.
_CODE = re.compile(rf"[a-fA-F]*\d[\w.+]*|[-+\d\s.,;|&]+|{SPREADSHEET_ERROR}")
# Too short to be plain, but a sequence if it stands in quotes or square brackets.
_SHORT = re.compile(r"[01]{4,6}|\+{3,}|[01](?:[, ]++[01]){2,5}")
# A line of bits or signs in groups, such as "1110 010".
_GROUPS = re.compile(r"(?=.*[1+])(?:[01]{4,}+ [01]{3}[01 ]*+|[+-]{2,}+ [+-]{2}[ +-]*+)")
_PUBLISHED_ROW = re.compile(
    r"""
    (?P<length> \d{1,9} ) \D .{0,60}?     # the length and other figures
    (?: [\t|&]\ * | \ (?=\d{3}) )         # the end of a cell
    (?P<runs> \d{3,} | \d++ (?:\ \d++)++ )
    """,
    re.VERBOSE,
)

Rows = list[tuple[int, list[str]]]
_SAMPLE = 200
_BRACKETS = re.compile(r"[\[(][^\[(\])\n]*+[\])]")
_TWO_WORD_HEADING = re.compile(r"(?i)(merit|peak|best) (?=[fse])")  # such as "merit factor"
_ELEMENT_HEADING = re.compile(r"[a-zA-Z_]{0,5}\[?\d+\]?")  # 3, s3 or spin[3]
_NO_HEADING = re.compile(r"[:=]|^-?\d")
_REMARK = re.compile(r"\(.{0,40}\)")  # as in "spins (1=up)"


def is_plain(text: str) -> bool:
    """Whether it can only be a sequence: signs, many bits, or cells that are mostly elements."""
    cells = split_cells(text)
    if len(cells) == 1:
        return bool(_STRING.fullmatch(cells[0]))
    elements = set(filter(is_element, set(cells)))
    count = sum(cell in elements for cell in cells)
    if elements <= {"1"}:  # Run lengths are full of ones too.
        return count == len(cells) >= 7
    return count >= (7 if elements == {"0", "1"} else 3) and 2 * count > len(cells)


def in_lines(text: str, length: int | None, notation: str | None, most: int) -> list[Entry]:
    """The sequences, each with the figures that are stated of it."""
    entries, bare = list[Entry](), list[Entry]()
    following = 1
    for whole in text.split("\n"):
        line, following = following, following + 1 + whole.count("\v")
        # A stated figure is blanked out, and the colon keeps its neighbours apart.
        content = FIGURE.sub(lambda found: ":".ljust(len(found[0])), _COMMENT.split(whole, 1)[0])
        found = list(itertools.islice(_in_line(content, line, notation), most + 1))
        entries += found
        if not found and (entry := _standing_alone(content, line)):
            bare.append(entry)
        if len(entries) + len(bare) > most:
            raise InputError(f"it is over the limit of {most} sequences")
    if entries:
        bare = [entry for entry in bare if _counts_beside_others(entry, notation)]
    elif not bare:
        return []
    entries = sorted(entries + bare, key=lambda entry: entry.line)
    attach(text, entries)
    return _unwrapped(entries, length, notation)


def _in_line(content: str, line: int, notation: str | None) -> Iterator[Entry]:
    whole = content.strip()
    if _GROUPS.fullmatch(whole):
        yield Entry(content, line)
        return
    for row in _ROW_OR_WORD.finditer(content):
        if row[0].isalpha():
            continue
        for place, (text, start) in enumerate(_row_then_words(row)):
            before = content[max(start - 40, 0) : start]
            counts = is_plain(text) or (start == row.start() and _is_labelled(text, before))
            if place == 0:
                is_enclosed = before.endswith(("[", '"', "'")) and _SHORT.fullmatch(text)
                counts = counts or bool(is_enclosed) or _is_asked_for(text, notation)
            if counts and not _COUNT_LABEL.search(before):
                yield Entry(text, line, start + 1, before, alone=text == whole)
                if place == 0:
                    break


def _row_then_words(row: re.Match[str]) -> Iterator[tuple[str, int]]:
    """Each with its place. A row that is no sequence may hold one, such as bits beside a count."""
    text = row[0] if "..." in row[0] else row[0].rstrip(".")  # It may end a sentence.
    yield text, row.start()
    for word in re.finditer(_WORD, text):
        cell = word[0] if "..." in word[0] else word[0].rstrip(".")
        if cell != text and (word.start() == 0 or _STRING.fullmatch(cell)):
            yield cell, row.start() + word.start()


def _is_labelled(text: str, before: str) -> bool:
    return bool(
        _CODE.fullmatch(text) and _AFTER_LABEL.search(before) and _SEQUENCE_LABEL.search(before)
    )


def _is_asked_for(text: str, notation: str | None) -> bool:
    if notation in (None, *ELEMENTWISE) or len(text) < 3 or not _CODE.fullmatch(text):
        return False
    return text.isalnum() != (notation in ("spaced-runs", "indices"))


def _standing_alone(content: str, line: int) -> Entry | None:
    text = content.strip(" \t\v,;:|[](){}\"'")
    if not (_CODE.fullmatch(text) or is_element(text)):
        return None
    if row := _PUBLISHED_ROW.fullmatch(text):
        runs = row["runs"].split() if " " in row["runs"] else row["runs"]
        if sum(int(run[:9]) for run in runs) == int(row["length"]):
            return Entry(row["runs"], line)
    return Entry(text, line, content.index(text) + 1, alone=True)


def _counts_beside_others(entry: Entry, notation: str | None) -> bool:
    """Next to plain sequences, a lone number may be a figure, and a row of minus signs a rule."""
    if re.fullmatch("[01]+" if notation else "[01]{4,}", entry.text):
        return True
    if not entry.text.strip("+- "):
        return "+" in entry.text
    if notation is None:
        raise InputError(
            f"line {entry.line}: {entry.text[:20]!r} could be a sequence or another number; "
            "label it, or give --notation bits to pass it over"
        )
    return notation not in ELEMENTWISE


def _unwrapped(entries: list[Entry], length: int | None, notation: str | None) -> list[Entry]:
    """Join lines that together have the given or stated length; ask if they only look wrapped."""
    blocks = list[list[Entry]]()
    for entry in entries:
        if not (blocks and entry.alone and entry.line == blocks[-1][-1].line + 1):
            blocks.append([])
        blocks[-1].append(entry)
    for block in (block for block in blocks if len(block) > 1 and is_plain(block[0].text)):
        first, texts = block[0], [entry.text for entry in block]
        *full, last = [len(split_cells(t)) if t.strip("01+-") else len(t) for t in texts]
        total = sum(full) + last
        ragged = last < min(full) == max(full) and (len(full) > 1 or full[0] >= 50)
        if total == (length or first.stated_length()):
            first.text, first.figures = "\v".join(texts), [f for e in block for f in e.figures]
            del block[1:]
        elif not (notation or length) and (ragged or not first.alone):
            raise InputError(
                f"line {first.line} could begin one wrapped sequence "
                f"(--length {total}) or several (--notation bits)"
            )
    return [entry for block in blocks for entry in block]


def in_table(text: str, notation: str | None, most: int) -> list[Entry]:
    """Those in one column under a header, or with a column for each element; else nothing."""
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
            body = [(line, cells) for line, cells in body if not _COMMENT.match(cells[0])]
            if len(body) > most and any(map(is_plain, below)):
                raise InputError(f"it is over the limit of {most} sequences")
            if re.search(r"[\d+]", "".join(below)) and (found := [*_cells(names, body, notation)]):
                return found
    return []


def _cells(names: list[str], rows: Rows, notation: str | None) -> Iterator[Entry]:
    rows = [(line, cells + [""] * (len(names) - len(cells))) for line, cells in rows]
    figures = {i: figure for i, name in enumerate(names) if (figure := figure_named(name))}
    others = [i for i, name in enumerate(names) if not (i in figures or _COUNT_LABEL.search(name))]
    sample = [cells for _, cells in rows[:_SAMPLE]]
    plain = [i for i in others if 2 * sum(is_plain(cells[i]) for cells in sample) > len(sample)]
    named = [i for i in others if _SEQUENCE_LABEL.search(names[i]) or names[i].lower() == notation]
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

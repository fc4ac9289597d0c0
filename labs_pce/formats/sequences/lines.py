"""The sequences of a text, line by line.

Signs, lists and long bit strings count wherever they stand. Other notations look like ordinary
numbers, so they count only where they stand alone, are labelled, or are asked for.
"""

import itertools
import re
from collections.abc import Iterator

from labs_pce.errors import InputError
from labs_pce.formats.cells import SPREADSHEET_ERROR
from labs_pce.formats.sequences.figures import FIGURE, Entry, attach
from labs_pce.formats.sequences.notations import ELEMENT, ELEMENTWISE, is_element, split_cells

SEQUENCE_LABEL = re.compile(
    r"(?i)(?<![a-z/])(?:sequence|seq|bit ?string|spins|hex|rle|run[ _-]lengths?|indices"
    r"|(?<!exit.)(?<!error.)(?<!status.)(?<!return.)code)(?: \d+:)?\W*$"
)
COUNT_LABEL = re.compile(r"(?i)(?<![a-z])(?:seed|step|id|shot|count|eval\w*|iter\w*)s?\W*$")
COMMENT = re.compile(rf"(?<!\S)(?!{SPREADSHEET_ERROR})(?:#|%|//)")

# Damage is let into a sequence, to be refused with its place: a stray character in a string,
# a closing "...", and a word between two elements.
_STRING = re.compile(
    r"(?=.*\+)(?=.*-)(?:[+-]{3,}+(?:\.\.\.)?|(?=.{5})[+-]++[^+-][+-]++)"
    r"|(?!10*$)(?:[01]{7,}+(?:\.\.\.)?|[01]{4,}+[g-zG-Z?][01]{3,}+)"
)
_WORD = re.compile(r"[^\s,;|&:=<>\[\](){}\"']++")
_CELL = rf"(?=[-+.#\d]|(?i:nan|n/a|true|false)\b){_WORD.pattern}"
_STRAY = rf"(?<=[01+-])(?:[\s,;]++{_WORD.pattern}){{1,2}}?(?=[\s,;]++{ELEMENT}(?![\w.]))"
_ROW_OR_WORD = re.compile(rf"(?:^,)?{_CELL}(?:[\s,;&]++{_CELL}|{_STRAY})*+|{_WORD.pattern}")
_CODE = re.compile(r"[a-fA-F]*\d[\w.+]*|[-+\d\s.,;|&]+|#[A-Z/0]+[!?]?")
_SHORT = re.compile(r"[01]{4,6}|\+{3,}|[01](?:[, ]++[01]){2,5}")
# The rows of published tables: the length, other figures, and last the run lengths.
_PUBLISHED = re.compile(r"(\d{1,9})\D.{0,60}?(?:[\t|&] *| (?=\d{3}))(\d{3,}|\d++(?: \d++)++)")
_GROUPS = re.compile(r"[01]{4,}+ [01]{3}[01 ]*+|[+-]{2,}+ [+-]{2}[ +-]*+")


def is_plain(text: str) -> bool:
    """Whether it can only be a sequence: signs, many bits, or cells that are mostly elements."""
    cells = split_cells(text)
    elements = set(filter(is_element, set(cells)))
    count = sum(map(elements.__contains__, cells))
    if len(cells) == 1:
        return bool(_STRING.fullmatch(cells[0]))
    if elements <= {"1"}:  # Run lengths are full of ones too.
        return count == len(cells) >= 7
    return count >= (7 if elements == {"0", "1"} else 3) and 2 * count > len(cells)


def in_lines(text: str, length: int | None, notation: str | None, most: int) -> list[Entry]:
    """The sequences, each with the figures that are stated of it."""
    entries, bare = list[Entry](), list[Entry]()
    following = 1
    for whole in text.split("\n"):
        line, following = following, following + 1 + whole.count("\v")
        content = FIGURE.sub(lambda found: ":".ljust(len(found[0])), COMMENT.split(whole, 1)[0])
        found = list(itertools.islice(_in_line(content, line, notation), most + 1))
        entries += found
        if not found and (entry := _standing_alone(content, line)):
            bare.append(entry)
        if len(entries) + len(bare) > most:
            raise InputError(f"it is over the limit of {most} sequences")
    if entries:
        bare = [entry for entry in bare if _counts_beside_others(entry, notation)]
    entries = sorted(entries + bare, key=lambda entry: entry.line)
    attach(text, entries)
    return _unwrapped(entries, length, notation)


def _in_line(content: str, line: int, notation: str | None) -> Iterator[Entry]:
    if _GROUPS.fullmatch(content.strip()) and "+" in content.replace("1", "+"):
        yield Entry(content, line)
        return
    asked, spaced = notation not in (None, *ELEMENTWISE), notation in ("spaced-runs", "indices")
    for row in _ROW_OR_WORD.finditer(content):
        if row[0].isalpha():
            continue
        # A row of numbers that is no sequence may still hold one, such as bits beside a count.
        for found in itertools.chain([row], _WORD.finditer(content, row.start(), row.end())):
            text = found[0] if "..." in found[0] else found[0].rstrip(".")
            label = content[max(found.start() - 40, 0) : found.start()]
            named = SEQUENCE_LABEL.search(label) and re.search(r"([:=>\t]|  )\W*$", label)
            wanted = asked and found is row and len(text) > 2 and text.isalnum() != spaced
            enclosed = label[-1:] in ("[", '"', "'") and _SHORT.fullmatch(text)
            is_code = (named or wanted) and _CODE.fullmatch(text)
            if (is_code or enclosed or is_plain(text)) and not COUNT_LABEL.search(label):
                yield Entry(text, line, found.start() + 1, label, alone=text == content.strip())
                if found is row:
                    break


def _standing_alone(content: str, line: int) -> Entry | None:
    text = content.strip(" \t\v,;:|[](){}\"'")
    if not (_CODE.fullmatch(text) or is_element(text)):
        return None
    if row := _PUBLISHED.fullmatch(text):
        runs = row[2].split() if " " in row[2] else row[2]
        if sum(int(run[:9]) for run in runs) == int(row[1]):
            return Entry(row[2], line)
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

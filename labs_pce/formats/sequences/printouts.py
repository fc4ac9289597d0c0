"""Undo what programs and documents add to a sequence, so that each stands on one line.

A line end inside a sequence becomes a vertical tab: a blank that still counts as a line.
"""

import re
import unicodedata

from labs_pce.errors import InputError
from labs_pce.formats.cells import DASHES, SPREADSHEET_ERROR
from labs_pce.formats.sequences.notations import ELEMENT

_DECORATION = re.compile(
    r"\\(?:[a-z]+|\\)|\*\*|[`$]|->|\barray\b|\b(?:dtype=[\w.]+|shape=\([\d, ]*\))"
    r"|^ *- (?=-?\d|\[)|^ *\[1,?\](?= )|\A,0$",  # a bullet, R's index, pandas' header
    re.MULTILINE,
)
_BOXED = re.compile(r"np\.(?:\w+\(([^()\n]{1,30})\)|(True|False)_)|\"([+-]?[01])\"(?!:)")
_CONTINUED = re.compile(
    r"\n *\[(?!1\])\d+\](?= +[+-]?[01]\b)"  # R
    r"|\n\n? *Columns? \d+(?: (?:through|and) \d+)?:?\n\n?"  # MATLAB and Octave
    r"|=\n\n?(?= +[-\d])|\n(?= +(?:dtype|shape)=)"  # MATLAB and NumPy
)
_BRACKETED = re.compile(rf"[\[({{](?:[\s,]*+(?:{ELEMENT}|\.\.\.)(?![\w.]))++[^\[\](){{}}]*+[\])}}]")
_LINE_END = r"[ \t,;]*+(?:#[^\n]*+)?(?:\n|\Z)"
_NUMBERED = rf"[ \t]*+(?:[a-zA-Z]\w??[#_\[]?)?(\d++)\]?[ \t,;:=]++(?={ELEMENT}{_LINE_END})"
_NUMBERED_COLUMN = re.compile(rf"^(?:{_NUMBERED}[^\n]*+\n?){{3,}}+", re.MULTILINE)
# Any lone word goes on with a column, so that a damaged element is refused, not skipped.
_COLUMN = re.compile(
    rf"^(?:(?:{SPREADSHEET_ERROR}|(?i:nan))\n)?[ \t]*+{ELEMENT}{_LINE_END}"
    rf"(?:(?:[ \t,;]*+(?:# [^\n]*+)?\n)*+[ \t]*+(?!# )[^\s:=,;]{{1,30}}+{_LINE_END})++",
    re.MULTILINE,
)


def unfolded(text: str, length: int | None) -> str:
    """The text without decoration, and with wrapped lists and columns each on one line."""
    if not text.isascii():
        if length is None and re.search("[+-][–—]|[–—][+-]", text):
            raise InputError("a long dash may stand for - or for --; retype it, or give --length")
        text = re.sub(f"[{DASHES}]", "-", unicodedata.normalize("NFKC", text))
    if ",0" in text and re.search(r",0+;|-(?<![\d,]-)1,0+(?![\d,])", text):
        text = re.sub(r"(?<![\d,])([01]),(?=0+(?![\d,]))", r"\1.", text)
    if "|" in text:
        text = re.sub(r"(?m)^(?:\+[-=]{2,}+)++\+$", "", text)
    if re.search(r"\n *Columns \d+ through \d+:?\s+[^\n]+\n *[-\d]|\n *\[,[2-9]|\n *\[,1\d", text):
        raise InputError("a matrix is printed in blocks of columns; print each row on one line")
    text = _BOXED.sub(r"\1\2\3", text).replace("{+}", "+").replace("{-}", "-")
    text = _CONTINUED.sub(lambda found: re.sub("[^=\n]", " ", found[0]).replace("\n", "\v"), text)
    text = _DECORATION.sub(lambda found: " " * len(found[0]), text)
    text = _BRACKETED.sub(_one_list, text)
    text = _NUMBERED_COLUMN.sub(_without_numbers, text)
    if unclosed := re.search(r"\[[-+\d.,\s]{3,}+\Z", text):
        line = text.count("\n", 0, unclosed.start()) + 1
        raise InputError(f"line {line}: a bracket is never closed")
    return _COLUMN.sub(lambda found: _one_column(found[0], length), text)


def _one_list(found: re.Match[str]) -> str:
    """A list that wraps is one line. Between rows, as in `[1 -1; 1 1]`, a semicolon ends it."""
    rows = re.search(r"\d[ ,]++-?\d", found[0])
    return found[0].replace(";", ":" if rows else ";").replace("\n", "\v")


def _without_numbers(found: re.Match[str]) -> str:
    numbered = re.compile(f"^{_NUMBERED}", re.MULTILINE)
    numbers = [int(number[:18]) for number in numbered.findall(found[0])]
    if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        line = found.string.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line}: the numbers of the elements have a gap")
    return numbered.sub("", found[0])


def _one_column(column: str, length: int | None) -> str:
    column = re.sub("[,;]|# [^\n]*", " ", column)
    column = re.sub(r"[][(){}\"]", "?", column)  # A cell such as (1) or "" is damage.
    sizes, total = {len(part.split()) for part in column.split("\n\n")}, len(column.split())
    if len(sizes) == 1 and 1 < min(sizes) < total != length:
        raise InputError(f"blank lines cut a column evenly; give --length {total}, or label each")
    return column[:-1].replace("\n", "\v") + column[-1]

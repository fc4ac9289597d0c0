"""Undo what programs and documents add to a sequence, so that each stands on one line.

A line end inside a sequence becomes a vertical tab: a blank that still counts as a line.
"""

import re
import unicodedata

from labs_pce.errors import InputError
from labs_pce.formats.cells import DASHES, SPREADSHEET_ERROR
from labs_pce.formats.sequences.notations import ELEMENT

# One element in a wrapper: np.int64(1), np.True_, "1", or LaTeX's {+}.
_WRAPPED = re.compile(r'np\.\w+\(([^()\n]{1,30})\)|np\.(True|False)_|"([+-]?[01])"(?!:)|\{([+-])\}')
_PADDING = re.compile(
    r"""
      \n\ * \[ (?!1\]) \d+ \] (?= \ + [+-]?[01]\b )                  # R goes on: [26] 1 -1
    | \n\n? \ *Columns?\ \d+ (?:\ (?:through|and)\ \d+)? :? \n\n?    # MATLAB goes on
    | (?<==) \n\n? (?= \ + [-\d] )                                   # MATLAB's value under "s ="
    | (?:\n\ +)? \b (?: dtype=[\w.]+ | shape=\([\d,\ ]*\) ) | \barray\b   # NumPy
    | \\[a-z]+ | \\\\ | \*\* | [`$] | ->                             # LaTeX and Markdown
    | ^\ *-\ (?= -?\d | \[ )                                         # a bullet
    | ^\ * \[1,?\] (?=\ )                                            # R's first index
    | \A,0$                                                          # pandas' header of one column
    """,
    re.VERBOSE | re.MULTILINE,
)
_BOX_RULE = re.compile(r"(?m)^(?:\+[-=]{2,}+)++\+$")  # +---+---+
# Brackets whose contents begin with elements.
_LIST = re.compile(
    rf"[\[({{] (?: [\s,]*+ (?:{ELEMENT}|\.\.\.) (?![\w.]) )++ [^][(){{}}]*+ [])}}]", re.X
)
_UNCLOSED_LIST = re.compile(r"\[[-+\d.,\s]{3,}+\Z")
# MATLAB and R print a wide matrix in blocks, each with a part of every row.
_BLOCKS = re.compile(r"\n *Columns \d+ through \d+:?\s+[^\n]+\n *[-\d]|\n *\[,(?:[2-9]|1\d)")
# "1,0;" or "-1,0" shows that elements have a decimal comma, and the other pattern finds them all.
_SHOWS_DECIMAL_COMMA = re.compile(r",0+;|(?<![\d,])-1,0+(?![\d,])")
_DECIMAL_COMMA = re.compile(r"(?<![\d,])([01]),(?=0+(?![\d,]))")

_LINE_END = r"[ \t,;]*+(?:[#][^\n]*+)?(?:\n|\Z)"  # perhaps after empty cells or a comment
_NUMBER_OF_ELEMENT = re.compile(
    rf"""
    ^ [ \t]*+ (?: [a-zA-Z]\w?? [#_\[]? )? (\d++) \]?    # 3, x3, x#3 or s[3]
    [ \t,;:=]++ (?= {ELEMENT} {_LINE_END} )
    """,
    re.VERBOSE | re.MULTILINE,
)
_NUMBERED_COLUMN = re.compile(rf"(?: {_NUMBER_OF_ELEMENT.pattern} .*+ \n? ){{3,}}+", re.X | re.M)
_COLUMN = re.compile(
    rf"""
    ^ (?: (?: {SPREADSHEET_ERROR} | (?i:nan) ) \n )?         # perhaps a damaged first element
    [ \t]*+ {ELEMENT} {_LINE_END}
    (?: (?: [ \t,;]*+ (?:\#\ .*+)? \n )*+                    # empty lines and comments
        [ \t]*+ (?!\#\ ) [^\s:=,;]{{1,30}}+ {_LINE_END}      # any lone word, so that damage is seen
    )++
    """,
    re.VERBOSE | re.MULTILINE,
)


def unfolded(text: str, length: int | None) -> str:
    """The text without decoration, and with wrapped lists and columns each on one line."""
    if not text.isascii():
        if length is None and re.search("[+-][–—]|[–—][+-]", text):
            raise InputError("a long dash may stand for - or for --; retype it, or give --length")
        text = re.sub(f"[{DASHES}]", "-", unicodedata.normalize("NFKC", text))
    if ",0" in text and _SHOWS_DECIMAL_COMMA.search(text):
        text = _DECIMAL_COMMA.sub(r"\1.", text)
    if "|" in text:
        text = _BOX_RULE.sub("", text)
    if _BLOCKS.search(text):
        raise InputError("a matrix is printed in blocks of columns; print each row on one line")
    text = _WRAPPED.sub(r"\1\2\3\4", text)
    text = _PADDING.sub(_blanked, text)
    text = _LIST.sub(_one_list, text)
    text = _NUMBERED_COLUMN.sub(_without_numbers, text)
    if unclosed := _UNCLOSED_LIST.search(text):
        raise _fault(unclosed, "a bracket is never closed")
    return _COLUMN.sub(lambda found: _one_column(found[0], length), text)


def _fault(found: re.Match[str], cause: str) -> InputError:
    line = found.string.count("\n", 0, found.start()) + 1
    return InputError(f"line {line}: {cause}")


def _blanked(found: re.Match[str]) -> str:
    """Blanks of the same size, so that what follows keeps its line and column."""
    return "\v".join(" " * len(part) for part in found[0].split("\n"))


def _one_list(found: re.Match[str]) -> str:
    """A list that wraps is one line. Between rows, as in `[1 -1; 1 1]`, a semicolon ends it."""
    has_rows = re.search(r"\d[ ,]++-?\d", found[0])
    return found[0].replace(";", ":" if has_rows else ";").replace("\n", "\v")


def _without_numbers(found: re.Match[str]) -> str:
    numbers = [int(number[:18]) for number in _NUMBER_OF_ELEMENT.findall(found[0])]
    if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        raise _fault(found, "the numbers of the elements have a gap")
    return _NUMBER_OF_ELEMENT.sub("", found[0])


def _one_column(column: str, length: int | None) -> str:
    column = re.sub("[,;]|# .*", " ", column)
    column = re.sub(r'[][(){}"]', "?", column)  # A cell such as (1) or "" is damage.
    sizes, total = {len(part.split()) for part in column.split("\n\n")}, len(column.split())
    if len(sizes) == 1 and 1 < min(sizes) < total != length:
        raise InputError(f"blank lines cut a column evenly; give --length {total}, or label each")
    return column[:-1].replace("\n", "\v") + column[-1]

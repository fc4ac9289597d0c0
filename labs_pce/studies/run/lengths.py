"""The lengths of a study, as people write them."""

import re
from collections.abc import Iterable
from numbers import Integral

from labs_pce import limits
from labs_pce.errors import InputError

Lengths = int | str | Iterable[int]


def parse_lengths(lengths: Lengths) -> tuple[int, ...]:
    """Sorted lengths from numbers, or from text such as "20,24,27-38" or "15-45:2"."""
    values: Iterable[object]
    if isinstance(lengths, str):
        pieces = re.split(r"[,\s]+", re.sub(r"\s*([-–:])\s*", r"\1", lengths))
        values = [length for piece in pieces if piece for length in _span(piece)]
    elif isinstance(lengths, Integral) or not isinstance(lengths, Iterable):
        values = [lengths]
    else:
        values = lengths
    found = tuple(sorted({_length(value) for value in values}))
    if not found:
        raise InputError("lengths is empty; give some such as 20,24 or 27-38")
    return found


def _span(piece: str) -> range:
    match = re.fullmatch(r"(\d{1,9})(?:[-–](\d{1,9})(?::([1-9]\d{0,8}))?)?", piece)
    if not match:
        raise InputError(f"lengths must look like 20,24 or 27-38 or 15-45:2, not {piece[:60]!r}")
    first, last = _length(int(match[1])), _length(int(match[2] or match[1]))
    if last < first:
        raise InputError(f"the range of lengths {piece} runs backwards")
    return range(first, last + 1, int(match[3] or 1))


def _length(value: object) -> int:
    return limits.whole_number("length", value, limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH)

"""One sequence in each notation. A bit 1 is +, and the first run is of +."""

import itertools
import re
import string

from labs_pce.errors import InputError
from labs_pce.limits import one_of
from labs_pce.problem.labs import is_skew_symmetric, skew_expand, to_text

NOTATIONS = {
    "signs": "+ and -",
    "bits": "0 and 1",
    "list": "a list of 1 and -1",
    "runs": "run lengths",
    "spaced-runs": "spaced run lengths",
    "hex-right": "right-padded hex",
    "hex-left": "left-padded hex",
    "skew-half": "the first half of a skew-symmetric sequence",
    "skew-hex": "the first half of a skew-symmetric sequence, in hex",
    "indices": "the positions of the ones",
}

ELEMENTWISE = ("signs", "bits", "list")
# 1, -1 or 0, also as 1.0 or 1.0e+00; a lone sign; or a truth value.
ELEMENT = r"(?:[+-]?[01](?:\.0*+)?(?:[eE][+-]0++)?|[+-]|(?i:true|false))"
is_element = re.compile(ELEMENT).fullmatch

_ONE_STRING = re.compile("[01]+|[+-]+")
_HEX = re.compile("(?i)(0x)?[0-9a-f]+")
_COUNT = "[1-9][0-9]{0,8}"
_EMPTY_CELL = re.compile(r"^[,;]|[,;] *[,;]|\t\t")

_SIGNS = str.maketrans("10", "+-")
_BITS = str.maketrans("+-", "10")
_SEPARATORS = str.maketrans(dict.fromkeys(",;|&[](){}\"'=", " "))
_WORDS = {"+": "1", "-": "-1", "true": "1", "false": "0"}


class BadCellError(InputError):
    """A fault at a known offset in a sequence's text."""

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset


def split_cells(text: str, limit: int = -1) -> list[str]:
    """The pieces between separators, brackets and quotes."""
    return text.translate(_SEPARATORS).split(maxsplit=limit)


def run_lengths(signs: str) -> list[int]:
    return [len(run) for run in re.findall(r"\++|-+", signs)]


def convert(signs: str, notation: str) -> str:
    """A string of + and - in another notation. Run lengths lose the overall sign."""
    if one_of("notation", notation, NOTATIONS).startswith("skew"):
        if not is_skew_symmetric(signs):
            raise InputError("the sequence is not skew-symmetric, so half does not fix the rest")
        signs = signs[: (len(signs) + 1) // 2]
    bits = signs.translate(_BITS)
    if notation == "hex-right":
        bits += "0" * (-len(signs) % 4)
    if "hex" in notation:
        prefix = "0x" if notation == "skew-hex" else ""
        width = (len(bits) + 3) // 4
        return f"{prefix}{int(bits, 2):0{width}X}"
    if notation == "runs":
        if max(runs := run_lengths(signs)) > 35:
            raise InputError(f"a run of {max(runs)} has no letter; use spaced-runs")
        return "".join((string.digits + string.ascii_lowercase)[run] for run in runs)
    if notation == "spaced-runs":
        return " ".join(map(str, run_lengths(signs)))
    if notation == "list":
        return str([1 if sign == "+" else -1 for sign in signs])
    if notation == "indices":
        return " ".join(str(index) for index, sign in enumerate(signs, 1) if sign == "+")
    return signs if notation == "signs" else bits


def read(text: str, length: int | None, notation: str | None, limit: int) -> tuple[str, str]:
    """The notation and the signs of `text`. Of several readings, only the length may choose."""
    cells = split_cells(text)
    if len(cells) > limit:
        raise InputError(f"the sequence is longer than the limit of {limit} elements")
    if not cells or "..." in text:
        raise BadCellError("the sequence is missing or cut short", max(text.find("..."), 0))
    if gap := _EMPTY_CELL.search(text):
        raise BadCellError("an element is empty", gap.end() - 1)
    if notation not in (None, "skew-half"):
        return _decode(text, cells, length, notation, limit)
    names = _possible(cells, None if notation else length)
    found = [_decode(text, cells, length, name, limit) for name in names]
    halves = [half for _, half in found if notation or 2 * len(half) - 1 == length]
    unfolded = [("skew-half", to_text(skew_expand(half))) for half in halves]
    found = unfolded if notation else found + unfolded
    fitting = [reading for reading in found if len(reading[1]) == length] or found
    if len({signs for _, signs in fitting}) > 1:
        choices = (f"{NOTATIONS[name]} (--notation {name})" for name, _ in fitting)
        raise InputError("this could be " + " or ".join(choices))
    return fitting[0]


def _possible(cells: list[str], length: int | None) -> list[str]:
    """The notations that the characters allow. Damaged text is a list, which names the fault."""
    word = "".join(cells).lower()
    if 6 < max(map(len, cells)) < len(word) != length and _ONE_STRING.fullmatch(word):
        raise InputError(f"give --length {len(word)} for one sequence, or put each on its own line")
    if not word.strip("01"):
        return ["bits", "spaced-runs"] if {"1"} < set(cells) <= {"1", "10", "11"} else ["bits"]
    if len(cells) > 1 and all(re.fullmatch(_COUNT, cell) for cell in set(cells)):
        rising = all(int(a) < int(b) for a, b in itertools.pairwise(cells))
        if length is None and (len(cells[0] + cells[-1]) > 2 or (rising and len(cells) > 4)):
            raise InputError("give --notation spaced-runs, or --notation indices with --length")
        return ["spaced-runs", *["indices"] * (rising and int(cells[-1]) <= (length or 0))]
    is_damaged_bits = re.match("[01]{4,}[g-z]", word)
    if len(cells) > 1 or is_damaged_bits or not (word.isascii() and word.isalnum()):
        return ["list"]
    return _hex_or_runs(word, length)


def _hex_or_runs(word: str, length: int | None) -> list[str]:
    is_hex = _HEX.fullmatch(word)
    kinds = ["hex-right", "hex-left", *["skew-hex"] * ((length or 0) % 2)]
    names = [name for name in kinds if is_hex and length and _is_exact_hex(word, length, name)]
    # Runs of ten and more are rare, so text full of letters is hex or a word.
    few_letters = 8 * sum(map(str.isalpha, word)) <= len(word)
    could_be_runs = "0" not in word and len(word) > 1
    if could_be_runs and (few_letters or sum(int(run, 36) for run in word) == length):
        names.append("runs")
    if not names:
        fault = f"does not fit {length} bits" if length else "needs --length"
        cause = f"as hex {fault}" if is_hex else "is no sequence, nor the name of a file"
        raise InputError(f"{word[:40]!r} {cause}; or give --notation runs, hex-left or hex-right")
    return names


def _is_exact_hex(word: str, length: int, notation: str) -> bool:
    """Whether writing the sequence gives these digits again, but for a few leading zeros."""
    signs, digits = _hex(word, length, notation), word.lower().removeprefix("0x")
    again = convert(signs, notation).removeprefix("0x")
    lost = len(again) - len(digits) if len(signs) == length else -1
    return int(again, 16) == int(digits, 16) and 0 <= 4 * lost <= len(again)


def _decode(
    text: str, cells: list[str], length: int | None, notation: str, limit: int
) -> tuple[str, str]:
    if notation in ELEMENTWISE:
        return _elements(text, cells)
    if notation == "runs":
        _demand(text, r"[1-9a-zA-Z]++(?!\s+\S)", "a single word of run lengths")
        return notation, _runs([int(run, 36) for run in cells[0]], limit)
    if notation == "spaced-runs":
        _demand(text, _COUNT, "a run length")
        return notation, _runs([int(run) for run in cells], limit)
    if length is None:
        raise InputError(f"{notation} does not fix the length; give --length")
    if notation != "indices":
        return notation, _hex("".join(cells), length, notation)
    _demand(text, _COUNT, "a position from 1")
    ones = set(map(int, cells))
    if max(ones, default=0) > length:
        raise InputError(f"the position {max(ones)} is beyond the length, {length}")
    return notation, "".join("+" if index in ones else "-" for index in range(1, length + 1))


def _runs(runs: list[int], limit: int) -> str:
    if sum(runs) > limit:
        raise InputError(f"the runs add up to {sum(runs)} elements, above the limit of {limit}")
    return "".join(map(str.__mul__, itertools.cycle("+-"), runs))


def _demand(text: str, pattern: str, wanted: str) -> None:
    """Refuse the first cell that does not match."""
    if found := re.search(rf"(?<!\S)(?!{pattern}(?!\S))\S+", text.translate(_SEPARATORS)):
        raise BadCellError(f"{found[0][:20]!r} is not {wanted}", found.start())


def _elements(text: str, cells: list[str]) -> tuple[str, str]:
    if _ONE_STRING.fullmatch(word := "".join(cells)):
        return "signs" if word[0] in "+-" else "bits", word.translate(_SIGNS)
    if len(cells) == 1:
        stray = word.lstrip("+-" if word[0] in "+-" else "01")
        cause = f"{stray[0]!r} is not one of its elements; has a spreadsheet changed the cell?"
        raise BadCellError(cause, text.rindex(stray))
    if not all(map(is_element, set(cells))):
        _demand(text, ELEMENT, "1, -1 or 0; figures need a label or a header")
    signs = {cell: float(_WORDS.get(cell.lower(), cell)) for cell in set(cells)}
    if {0, -1} <= set(signs.values()):
        raise InputError("the elements mix 0 and -1; use 0 and 1, or 1 and -1")
    notation = "bits" if 0 in signs.values() else "list"
    return notation, "".join(["+" if signs[cell] == 1 else "-" for cell in cells])


def _hex(word: str, length: int, notation: str) -> str:
    if not _HEX.fullmatch(word) or (notation == "skew-hex" and length % 2 == 0):
        raise InputError(f"{word[:20]!r} is not {NOTATIONS[notation]}, for length {length}")
    digits = word.lower().removeprefix("0x")
    bits = f"{int(digits, 16):0{4 * len(digits)}b}"
    wanted = (length + 1) // 2 if notation == "skew-hex" else length
    kept = bits[:wanted] if notation == "hex-right" else bits[-wanted:].zfill(wanted)
    signs = kept.translate(_SIGNS)
    return to_text(skew_expand(signs)) if wanted < length else signs

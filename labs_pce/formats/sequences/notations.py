"""One sequence in each notation. A bit 1 is +, and the first run is of +."""

import contextlib
import functools
import itertools
import re
import string
from typing import NamedTuple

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

_SIGNS = str.maketrans("10", "+-")
_BITS = str.maketrans("+-", "10")
_SEPARATORS = str.maketrans(dict.fromkeys(",;|[](){}\"'=&", " ") | dict.fromkeys("–—", "-"))


class Reading(NamedTuple):
    notation: str
    sequence: str  # of + and -
    note: str = ""


def split_cells(text: str, limit: int = -1) -> list[str]:
    """The pieces between separators, brackets and quotes."""
    return text.translate(_SEPARATORS).split(maxsplit=limit)


@functools.lru_cache(maxsize=64)
def element(cell: str) -> int | None:
    """1, 0 or -1 if the cell spells one, as in +, -1, 1.0 or TRUE."""
    if number := re.fullmatch(r"([+-]?[01])([.,]0*)?([eE][+-]0+)?", cell):
        return int(number[1])
    return {"+": 1, "-": -1, "true": 1, "false": 0}.get(cell.lower())


def is_list(text: str) -> bool:
    """Whether every cell is an element, and they do not mix 0 and -1."""
    values = set(map(element, set(split_cells(text))))
    return values <= {1, -1} or values <= {1, 0}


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


def readings(text: str, length: int | None, notation: str | None, limit: int) -> list[Reading]:
    """Every sensible reading of `text`, at least one, whether or not it has the given length."""
    cells = split_cells(text, limit)
    if len(cells) > limit or sum(map(len, cells[:2])) > limit + 100:
        raise InputError(f"the sequence is longer than the limit of {limit} elements")
    if not cells or "..." in text:
        raise InputError("the sequence is cut short; print all of it" if cells else "it is empty")
    # These marks would be lost without a trace in splitting the text into cells.
    if length is None and "-" in text and re.search("[+-][–—]|[–—][+-]", text):
        raise InputError("a long dash may stand for - or for --; retype it, or give --length")
    if "(" in text and (bracketed := re.search(r"\((1[.,]?0*|-)\)", text)):
        raise InputError(f"{bracketed[0][:20]} may be a minus or a label; write -1 or remove it")
    if gap := re.search('[,;][ "]*[,;]', text.rstrip('",; ')):
        raise InputError(f"element {len(split_cells(text[: gap.start()])) + 1} is empty")
    if notation not in (None, "skew-half"):
        return [_read(cells, length, notation, limit)]
    found = _detected(text, cells, None if notation else length, limit)
    halves = [half for half in found if notation or 2 * len(half.sequence) - 1 == length]
    unfolded = [Reading("skew-half", to_text(skew_expand(half.sequence))) for half in halves]
    return unfolded if notation else found + unfolded


def _detected(text: str, cells: list[str], length: int | None, limit: int) -> list[Reading]:
    word = "".join(cells)
    if plain := _elements(cells):
        if len(cells) > 1 and {"1", "10", "11"} >= set(cells) != {"1"}:
            return [plain, _runs(cells, "spaced-runs", limit)]
        if plain.notation != "list" and len(plain.sequence) > len(cells) > 1 and "," in text:
            raise InputError("these may be several sequences; put each on a line of its own")
        return [plain]
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d+|\d[eE]\+\d+", text.strip()):
        raise InputError(f"a spreadsheet has rounded the sequence to {text.strip()[:30]}")
    spaced = len(cells) > 1 and re.fullmatch("[0-9]+", word)
    widest = max(map(len, cells))
    digits = word.lower().removeprefix("0x")
    joinable = widest > 2 if spaced else len(cells) == 1 or not re.search("[,\n]", text)
    if not re.fullmatch("[0-9a-zA-Z]+", word) or not (joinable or (spaced and "0" not in cells)):
        raise InputError(_first_stray(cells))
    names = ["spaced-runs"] if spaced else []
    if spaced and widest < 9 and all(int(a) < int(b) for a, b in itertools.pairwise(cells)):
        if length is None and len(cells) > 4:
            raise InputError(
                "these could be run lengths (--notation spaced-runs) "
                "or the positions of the ones (--notation indices with --length)"
            )
        names.append("indices")
    is_hex = joinable and re.fullmatch("[0-9a-f]+", digits)
    if is_hex and length:
        names += _hex_notations(digits, length)
    # Runs of ten and more are rare, so text full of letters is hex or a word.
    few_letters = 8 * sum(map(str.isalpha, word)) <= len(word)
    if joinable and "0" not in word and (few_letters or sum(int(d, 36) for d in digits) == length):
        names.append("runs")
    found = []
    for name in names:
        with contextlib.suppress(InputError):
            found.append(_read(cells, length, name, limit))
    if spaced and all(len(reading.sequence) != length for reading in found):
        return [_runs(cells, "spaced-runs", limit)]
    if names:
        return found or [_read(cells, length, names[0], limit)]
    if not is_hex:
        raise InputError(f"{word[:40]!r} is in no notation for sequences")
    if length is not None:
        raise InputError(
            f"these {len(digits)} hex digits are not {length} bits padded with zeros; check the "
            "length, or give --notation hex-left or --notation hex-right to read them regardless"
        )
    if "0" in word:
        raise InputError("this looks like hex, which does not fix the length; give --length")
    raise InputError("this could be hex (give --length) or run lengths (give --notation runs)")


def _hex_notations(digits: str, length: int) -> list[str]:
    """Those that drop only zeros and restore only a few."""
    value = int(digits, 16)
    spare = 4 * len(digits) - length
    half = (length + 1) // 2

    def fits(bits: int) -> bool:
        needed = -(-bits // 4)
        return value.bit_length() <= bits and needed - len(digits) <= min(needed // 4, 8)

    suits = {
        "hex-right": spare >= 0 and value % (1 << spare) == 0,
        "hex-left": fits(length),
        "skew-hex": length % 2 == 1 and fits(half) and 4 * len(digits) < half + 4,
    }
    return [notation for notation in suits if suits[notation]]


def _read(cells: list[str], length: int | None, notation: str, limit: int) -> Reading:
    if notation in ("signs", "bits", "list"):
        if found := _elements(cells):
            return found
        raise InputError(f"this is not {NOTATIONS[notation]}: {_first_stray(cells)}")
    if notation in ("runs", "spaced-runs"):
        return _runs(cells, notation, limit)
    if length is None:
        raise InputError(f"{notation} does not fix the length; give --length")
    if notation != "indices":
        return _hex("".join(cells).lower().removeprefix("0x"), length, notation)
    signs = ["-"] * length
    for cell in cells:
        if not re.fullmatch("[0-9]{1,9}", cell) or not 1 <= int(cell) <= length:
            raise InputError(f"{cell[:20]!r} is not a position from 1 to {length}")
        signs[int(cell) - 1] = "+"
    return Reading("indices", "".join(signs))


def _elements(cells: list[str]) -> Reading | None:
    if re.fullmatch("[+-]+|[01]+", joined := "".join(cells)):
        return Reading("signs" if joined[0] in "+-" else "bits", joined.translate(_SIGNS))
    values = {cell: element(cell) for cell in set(cells)}
    if None in values.values():
        return None
    if {0, -1} <= set(values.values()):
        raise InputError("the elements mix 0 and -1; use 0 and 1, or 1 and -1")
    signs = "".join(["+" if values[cell] == 1 else "-" for cell in cells])
    return Reading("bits" if 0 in values.values() else "list", signs)


def _first_stray(cells: list[str]) -> str:
    for position, cell in enumerate(cells if len(cells) > 1 else [], 1):
        if element(cell) is None:
            return f"element {position} is {cell[:20]!r}, not 1, -1 or 0"
    word = cells[0]
    if word.startswith("#"):
        return f"a spreadsheet took the sequence for a formula and saved only {word[:20]}"
    allowed, names = ("+-", "+ or -") if word[0] in "+-" else ("01", "0 or 1")
    position = min(len(word) - len(word.lstrip(allowed)), len(word) - 1)
    return f"character {position + 1} is {word[position]!r}, not {names}"


def _runs(cells: list[str], notation: str, limit: int) -> Reading:
    spaced = notation == "spaced-runs"
    pieces = cells if spaced else "".join(cells)
    for piece in sorted(set(pieces)):
        if not re.fullmatch("[1-9][0-9]{0,17}" if spaced else "[1-9a-zA-Z]", piece):
            raise InputError(f"{piece[:20]!r} is not a run length")
    runs = [int(piece, 10 if spaced else 36) for piece in pieces]
    if sum(runs) > limit:
        raise InputError(f"the runs add up to {sum(runs)} elements, above the limit of {limit}")
    return Reading(notation, "".join(map(str.__mul__, itertools.cycle("+-"), runs)))


def _hex(digits: str, length: int, notation: str) -> Reading:
    if stray := re.search("[^0-9a-f]|^$", digits):
        raise InputError(f"{stray[0]!r} is not a hex digit")
    if notation == "skew-hex" and length % 2 == 0:
        raise InputError(f"skew symmetry needs an odd length, not {length}")
    bits = f"{int(digits, 16):0{4 * len(digits)}b}"
    wanted = (length + 1) // 2 if notation == "skew-hex" else length
    if notation == "hex-right":
        kept, dropped = bits[:wanted], bits[wanted:]
    else:
        kept, dropped = bits[-wanted:].zfill(wanted), bits[:-wanted]
    note = "the padding that was dropped is not all zeros" if "1" in dropped else ""
    if len(kept) > len(bits):
        note = f"leading zeros were restored to reach {wanted} bits"
    signs = kept.translate(_SIGNS)
    return Reading(notation, to_text(skew_expand(signs)) if wanted < length else signs, note)

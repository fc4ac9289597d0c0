"""Every way to read one sequence from text.

Sequences pass through here as strings of + and -. A bit 1 is +, and the first run is of +.
"""

import contextlib
import functools
import itertools
import re
from typing import NamedTuple

from labs_pce.errors import InputError
from labs_pce.formats.cells import DASHES
from labs_pce.problem.labs import skew_expand, to_text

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

_BITS_TO_SIGNS = str.maketrans("10", "+-")
_SEPARATORS = str.maketrans(
    dict.fromkeys(",;|[](){}\"'=&‘’“”\u200b", " ") | dict.fromkeys(DASHES, "-")
)
_SEPARATORS_BUT_COMMA = _SEPARATORS | {ord(","): ","}
_WORD_VALUES = {"+": 1, "-": -1, "true": 1, "false": 0}
_DECIMAL_COMMA = re.compile(r"[+-]?[01],0+([eE][+-]?0+)?")


class Reading(NamedTuple):
    notation: str
    sequence: str
    note: str = ""


def split_cells(text: str, limit: int = -1) -> list[str]:
    """The pieces between separators, brackets and quotes, with a plain minus sign."""
    if ",0" in text:
        pieces = text.translate(_SEPARATORS_BUT_COMMA).split(maxsplit=limit)
        if len(pieces) > 1 and all(map(_DECIMAL_COMMA.fullmatch, set(pieces))):
            return pieces
    return text.translate(_SEPARATORS).split(maxsplit=limit)


@functools.lru_cache(maxsize=64)
def element(cell: str) -> int | None:
    """1, 0 or -1 if the cell spells one, as in +, -1, 1.0 or TRUE."""
    cell = cell.translate(_SEPARATORS) if not cell.isascii() else cell
    if cell.lower() in _WORD_VALUES:
        return _WORD_VALUES[cell.lower()]
    if re.fullmatch(r"[+-]?[01]([.,]0*)?([eE][+-]0+)?", cell):
        return int(cell[: 2 if cell[0] in "+-" else 1])
    return None


def readings(text: str, length: int | None, notation: str | None, limit: int) -> list[Reading]:
    """Every sensible reading of `text`, at least one, whether or not it has the given length."""
    cells = split_cells(text, limit)
    if len(cells) > limit or sum(map(len, cells[:2])) > limit + 100:
        raise InputError(f"the sequence is longer than the limit of {limit} elements")
    if not cells:
        raise InputError("there is no sequence")
    _refuse_doubtful_marks(text, length)
    if notation == "skew-half":
        return [_unfolded(half, limit) for half in _detected(text, cells, None, limit)]
    if notation is not None:
        return [_declared(cells, length, notation, limit)]
    found = _detected(text, cells, length, limit)
    halves = [reading for reading in found if 2 * len(reading.sequence) - 1 == length]
    return found + [_unfolded(half, limit) for half in halves]


def _refuse_doubtful_marks(text: str, length: int | None) -> None:
    """Marks that splitting into cells would lose without a trace."""
    if (
        length is None
        and not text.isascii()
        and "-" in text
        and re.search("[+-][–—]|[–—][+-]", text)
    ):
        raise InputError("a long dash may stand for - or for --; retype it, or give --length")
    if "(" in text and (bracketed := re.search(r"\((1[.,]?0*|-)\)", text)):
        raise InputError(f"{bracketed[0][:20]} may be a minus or a label; write -1 or remove it")
    if gap := re.search('[,;][ "]*[,;]', text.strip('",; ')):
        raise InputError(f"element {len(split_cells(text[: gap.start()])) + 1} is empty")


def _declared(cells: list[str], length: int | None, notation: str, limit: int) -> Reading:
    if notation in ("signs", "bits", "list"):
        found = _elements(cells)
        if found is None:
            raise InputError(f"this is not {NOTATIONS[notation]}: {_first_stray(cells)}")
        return found
    if notation in ("runs", "spaced-runs"):
        return _runs(cells, notation, limit)
    if length is None:
        raise InputError(f"{notation} does not fix the length; give --length")
    return _indices(cells, length) if notation == "indices" else _hex(cells, length, notation)


def _detected(text: str, cells: list[str], length: int | None, limit: int) -> list[Reading]:
    joined = "".join(cells)
    spaced = len(cells) > 1 and joined.isascii() and joined.isdigit()
    if plain := _elements(cells):
        if len(cells) == 1 or max(map(len, cells)) == 1 or not re.fullmatch("[01]+|[+-]+", joined):
            return [plain]
        if spaced and set(cells) <= {"1", "10", "11"}:
            return [plain, _runs(cells, "spaced-runs", limit)]
        if re.search("[,;\t]", text.strip(",; \t\n")):
            raise InputError("these may be several sequences; put each on a line of its own")
        return [plain]
    if re.fullmatch(r"\d[.,]\d+E\+\d+|\dE\+\d+", text.strip(), re.IGNORECASE):
        raise InputError(f"a spreadsheet has rounded the sequence to {text.strip()[:30]}")
    if spaced:
        return _spaced_readings(cells, length, limit)
    if not re.fullmatch("[0-9a-zA-Z]+", joined) or (len(cells) > 1 and "," in text):
        raise InputError(_first_stray(cells))
    return _compact_readings(joined, length, limit)


def _spaced_readings(cells: list[str], length: int | None, limit: int) -> list[Reading]:
    found = []
    if max(map(len, cells)) > 2:
        with contextlib.suppress(InputError):
            found += _compact_readings("".join(cells), length, limit)
    elif "0" in cells:
        raise InputError(_first_stray(cells))
    if max(map(len, cells)) < 9 and all(int(a) < int(b) for a, b in itertools.pairwise(cells)):
        if length is None and len(cells) > 4:
            raise InputError(
                "these could be run lengths (--notation spaced-runs) "
                "or the positions of the ones (--notation indices with --length)"
            )
        if length is not None and int(cells[0]) > 0 and int(cells[-1]) <= length:
            found.append(_indices(cells, length))
    try:
        return [_runs(cells, "spaced-runs", limit), *found]
    except InputError:
        if not any(len(reading.sequence) == length for reading in found):
            raise
        return found


def _compact_readings(word: str, length: int | None, limit: int) -> list[Reading]:
    """Digits and letters, which may be run lengths or hex."""
    digits = word.lower().removeprefix("0x")
    is_hex = re.fullmatch("[0-9a-f]+", digits) is not None
    found = _hex_readings(digits, length) if is_hex and length else []
    if "0" not in word:
        # Runs of ten and more are rare, so text full of letters is hex or a word.
        few_letters = 8 * sum(map(str.isalpha, word)) <= len(word)
        if few_letters or sum(int(digit, 36) for digit in digits) == length:
            found.append(_runs([word], "runs", limit))
    if found:
        return found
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


def _hex_readings(digits: str, length: int) -> list[Reading]:
    """The readings that drop only zeros and restore only a few."""
    value, spare = int(digits, 16), 4 * len(digits) - length

    def fits(bits: int) -> bool:
        needed = -(-bits // 4)
        return value.bit_length() <= bits and needed - len(digits) <= min(needed // 4, 8)

    half = (length + 1) // 2
    suits = {
        "hex-right": spare >= 0 and value % (1 << spare) == 0,
        "hex-left": fits(length),
        "skew-hex": length % 2 == 1 and fits(half) and 4 * len(digits) < half + 4,
    }
    return [_hex([digits], length, notation) for notation in suits if suits[notation]]


def _elements(cells: list[str]) -> Reading | None:
    joined = "".join(cells)
    if re.fullmatch("[+-]+", joined):
        return Reading("signs", joined)
    if re.fullmatch("[01]+", joined):
        return Reading("bits", joined.translate(_BITS_TO_SIGNS))
    values = {}
    for cell in set(cells):
        values[cell] = element(cell)
        if values[cell] is None:
            return None
    if {0, -1} <= set(values.values()):
        raise InputError("the elements mix 0 and -1; use 0 and 1, or 1 and -1")
    signs = {cell: "+" if value == 1 else "-" for cell, value in values.items()}
    return Reading(
        "bits" if 0 in values.values() else "list", "".join(map(signs.__getitem__, cells))
    )


def _first_stray(cells: list[str]) -> str:
    if len(cells) > 1:
        for position, cell in enumerate(cells, 1):
            if element(cell) is None:
                return f"element {position} is {cell[:20]!r}, not 1, -1 or 0"
    word = cells[0]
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


def _hex(cells: list[str], length: int, notation: str) -> Reading:
    digits = "".join(cells).lower().removeprefix("0x")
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
    signs = kept.translate(_BITS_TO_SIGNS)
    return Reading(notation, to_text(skew_expand(signs)) if wanted < length else signs, note)


def _indices(cells: list[str], length: int) -> Reading:
    signs = ["-"] * length
    for cell in cells:
        if not re.fullmatch("[0-9]{1,9}", cell) or not 1 <= int(cell) <= length:
            raise InputError(f"{cell[:20]!r} is not a position from 1 to {length}")
        signs[int(cell) - 1] = "+"
    return Reading("indices", "".join(signs))


def _unfolded(half: Reading, limit: int) -> Reading:
    if 2 * len(half.sequence) - 1 > limit:
        raise InputError(f"the whole sequence is longer than the limit of {limit} elements")
    return Reading("skew-half", to_text(skew_expand(half.sequence)))

"""Write a sequence in any of the notations."""

import re
import string
from collections.abc import Callable

from labs_pce.errors import InputError
from labs_pce.limits import one_of
from labs_pce.problem.labs import SequenceLike, is_skew_symmetric, to_text

_RUN_DIGITS = string.digits + string.ascii_lowercase
_SIGNS_TO_BITS = str.maketrans("+-", "10")


def run_lengths(sequence: SequenceLike) -> list[int]:
    return [len(run) for run in re.findall(r"\++|-+", to_text(sequence))]


def convert(sequence: SequenceLike, notation: str) -> str:
    """The sequence in one of `notations.NOTATIONS`. Run lengths lose the overall sign."""
    return _WRITERS[one_of("notation", notation, _WRITERS)](to_text(sequence))


def _bits(signs: str) -> str:
    return signs.translate(_SIGNS_TO_BITS)


def _hex_digits(signs: str) -> str:
    return f"{int(_bits(signs), 2):0{-(-len(signs) // 4)}X}"


def _lettered_runs(signs: str) -> str:
    runs = run_lengths(signs)
    if max(runs) >= len(_RUN_DIGITS):
        raise InputError(f"a run of {max(runs)} has no letter; use spaced-runs")
    return "".join(_RUN_DIGITS[run] for run in runs)


def _half(signs: str) -> str:
    if not is_skew_symmetric(signs):
        raise InputError("the sequence is not skew-symmetric, so half of it does not fix the rest")
    return signs[: (len(signs) + 1) // 2]


_WRITERS: dict[str, Callable[[str], str]] = {
    "signs": str,
    "bits": _bits,
    "list": lambda signs: "[" + ", ".join("1" if sign == "+" else "-1" for sign in signs) + "]",
    "runs": _lettered_runs,
    "spaced-runs": lambda signs: " ".join(map(str, run_lengths(signs))),
    "hex-right": lambda signs: _hex_digits(signs + "-" * (-len(signs) % 4)),
    "hex-left": _hex_digits,
    "skew-half": lambda signs: _bits(_half(signs)),
    "skew-hex": lambda signs: "0x" + _hex_digits(_half(signs)),
    "indices": lambda signs: " ".join(str(i) for i, sign in enumerate(signs, 1) if sign == "+"),
}

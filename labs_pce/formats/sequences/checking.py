"""Score the sequences in a file, a text or an array, and check what is stated of them."""

import dataclasses
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.formats import files
from labs_pce.formats.sequences import notations
from labs_pce.formats.sequences.figures import Entry, disagreements
from labs_pce.formats.sequences.lines import in_lines, in_table, is_plain
from labs_pce.formats.sequences.notations import NOTATIONS, BadCellError, is_element, split_cells
from labs_pce.formats.sequences.printouts import unfolded
from labs_pce.problem import labs
from labs_pce.problem.base import spell
from labs_pce.problem.records import best_known, standing

Source = files.PathLike | bytes | ArrayLike

MAX_SEQUENCES = 100_000
MAX_WORDS = 5_000_000
MAX_LINES = 200_000
MAX_TEXT_WORDS_IN_LINE = 400_000
# A few lines of run lengths can unfold into gigabytes, so the total is bounded too.
_TOTAL_IN_LONGEST = 20
_FILE_NAME = re.compile(
    r"""
      [^\n\[{#]* \.[a-zA-Z]\w{0,4}              # It has an ending,
    | [^\n\[{#]* [^\W\d] [^\n\[{#&]* [/\\] .*   # or a folder with a letter in its name,
    | [\d~.]* / .*                              # or a folder such as ~, .. or 13.
    """,
    re.VERBOSE,
)


@dataclasses.dataclass(frozen=True)
class Score:
    """One sequence's figures, all computed from the sequence itself. `check` returns these."""

    length: int
    energy: int
    merit_factor: float
    sequence: str
    peak_sidelobe: int
    skew_symmetric: bool
    best_known_energy: int | None
    standing: str
    notation: str  # as it was read
    origin: str  # the file and line
    disagreements: tuple[str, ...]  # stated figures that are wrong

    def to(self, notation: str) -> str:
        """The sequence in another notation."""
        return notations.convert(self.sequence, notation)

    def as_dict(self) -> dict[str, Any]:
        fields = vars(self).items()
        return {key: list(value) if isinstance(value, tuple) else value for key, value in fields}


def check(source: Source, length: int | None = None, *, notation: str | None = None) -> list[Score]:
    """Score every sequence in a file, a text or an array, and check the figures stated of it.

    Parameters
    ----------
    source : path, str, bytes or array_like
        A table, log, printout or JSON text, or a file of one. Each row of an array is a sequence.
    length : int, optional
        The length, which hex and half a skew-symmetric sequence need.
    notation : str, optional
        How to read a text that has two readings, such as ``"runs"`` or ``"hex-left"``.

    Examples
    --------
    >>> (score,) = check("Best sequence: 1110010 (E = 2)")
    >>> score.sequence, score.disagreements
    ('+++--+-', ('the stated energy is 2, but the sequence has energy 3',))
    """
    # os.path, since Path.exists raises where a sequence is too long to be a name.
    if isinstance(source, os.PathLike) or (
        isinstance(source, str)
        and (os.path.exists(source) or (len(source) < 300 and _FILE_NAME.fullmatch(source)))  # noqa: PTH110
    ):
        return check_content(files.read_bytes(source), length, notation=notation, name=str(source))
    name = "the text" if isinstance(source, str | bytes) else "the array"
    return check_content(source, length, notation=notation, name=name)


def check_content(
    content: str | bytes | ArrayLike,
    length: int | None = None,
    *,
    notation: str | None = None,
    name: str = "the text",
    max_length: int = limits.MAX_SEQUENCE_LENGTH,
    max_sequences: int = MAX_SEQUENCES,
) -> list[Score]:
    """Score pasted text or uploaded bytes. Nothing in them, nor `name`, is taken for a path."""
    if length is not None:
        length = limits.whole_number("length", length, 2, max_length)
    if notation is not None:
        limits.one_of("notation", notation, NOTATIONS)
    if isinstance(content, bytes) and content.startswith(files.NPY_SIGNATURE):
        content = files.load_array(content, name)
    if isinstance(content, str | bytes):
        content = files.decode(content, name)
    # Everything is decoded before anything is scored, so that a refusal comes quickly.
    decoded = []
    room = most = _TOTAL_IN_LONGEST * max_length
    try:
        for entry in _entries(content, length, notation, max_sequences):
            decoded.append((entry, *_read(entry, length, notation, max_length)))
            room -= len(decoded[-1][2])
            if len(decoded) > max_sequences or room < 0:
                limit = f"{max_sequences} sequences or {most} elements in all"
                raise InputError(f"it is over the limit of {limit}")
    except InputError as error:
        raise InputError(f"{name} cannot be read: {error}") from None
    if not decoded:
        raise InputError(f"{name} holds no sequence; label hex or run lengths, or give --notation")
    if len(decoded) == decoded[0][0].line == 1:
        return [_score(*decoded[0], name)]
    unit = "line" if isinstance(content, str) else "row"
    return [_score(*reading, f"{name}, {unit} {reading[0].line}") for reading in decoded]


def read_one(source: Source, length: int | None = None, notation: str | None = None) -> str:
    """The one sequence in `source`, as + and -."""
    first, *others = check(source, length, notation=notation)
    if others:
        raise InputError(f"one sequence is needed, but there are {len(others) + 1}")
    if first.disagreements:
        raise InputError(f"{first.origin}: {first.disagreements[0]}")
    return first.sequence


def _entries(text: Any, length: int | None, notation: str | None, most: int) -> Iterable[Entry]:
    if not isinstance(text, str):
        return _array_entries(text)
    marks = sum(map(text.count, "\n,;[({"))
    if marks > MAX_WORDS or len(words := split_cells(text, MAX_WORDS)) > MAX_WORDS:
        raise InputError(f"it is over the limit of {MAX_WORDS:,} words")
    if max(map(len, words), default=0) > limits.MAX_SEQUENCE_LENGTH:
        raise InputError(f"a word is over the limit of {limits.MAX_SEQUENCE_LENGTH:,} elements")
    whole = text.strip()
    whole = whole[1:-1] if whole[:1] + whole[-1:] == "[]" else whole
    # A bare row or column needs no search, which matters when it has millions of elements.
    one_row = not re.search(r"[\n\[\](){;]", whole) or whole == "\n".join(words)
    if words and one_row and all(map(is_element, set(words))) and "-1,0" not in whole:
        return [Entry(whole, 1)]
    for line in (line for line in text.split("\n") if len(line) > MAX_TEXT_WORDS_IN_LINE):
        if sum(word[0].isalpha() for word in split_cells(line)) > MAX_TEXT_WORDS_IN_LINE:
            raise InputError(f"a line is over the limit of {MAX_TEXT_WORDS_IN_LINE:,} text words")
    text = unfolded(text, length)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it is over the limit of {MAX_LINES:,} lines")
    if len(words) == 1 and "\n" not in text.strip():
        return [Entry(text.strip(), 1)]
    return in_table(text, notation, most) or in_lines(text, length, notation, most)


def _array_entries(array: Any) -> Iterator[Entry]:
    """A flat array or single column is one sequence; otherwise each row is one."""
    try:
        values = np.asarray(array)
    except ValueError:
        raise InputError("its rows have different lengths") from None
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2) or not values.size:
        raise InputError("it must hold numbers in one or two dimensions; join texts with newlines")
    for number, row in enumerate([values.ravel()] if values.shape[1:] in ((), (1,)) else values, 1):
        low = 0 if (row == 0).any() else -1
        for stray in np.flatnonzero((row != 1) & (row != low))[:1]:
            raise InputError(f"row {number}: element {stray + 1} is {row[stray]}, not 1 or {low}")
        yield Entry(spell(np.where(row == 1, 1, -1)), number)


def _read(entry: Entry, length: int | None, notation: str | None, limit: int) -> tuple[str, str]:
    """The entry's notation and signs, or a refusal that says where it stands."""
    try:
        expected = length or entry.stated_length()
        if expected is not None:
            limits.whole_number("the stated length", expected, 2, limit)
        text = _restored(entry, expected, notation)
        read_as, signs = notations.read(text, expected, notation, limit)
        if length not in (None, len(signs)):
            raise InputError(
                f"the length given is {length}, but as {NOTATIONS[read_as]} "
                f"the sequence has {len(signs)} elements"
            )
        limits.whole_number("the sequence's length", len(signs), 2, limit)
    except BadCellError as error:
        raise InputError(f"{entry.place(error.offset)}: {error}") from None
    except InputError as error:
        raise InputError(f"line {entry.line}: {error}") from None
    return read_as, signs


def _restored(entry: Entry, length: int | None, notation: str | None) -> str:
    """The entry's text with the 0x that its label implies, or the zeros that a spreadsheet lost."""
    text = entry.text
    if "hex" in entry.label.lower()[-8:] and not is_plain(text):
        return "0x" + text.lower().removeprefix("0x")
    if not (entry.in_table and length and len(text) < length and re.fullmatch("1[01]*", text)):
        return text
    if notation is None:
        raise InputError(
            f"{len(text)} bits are too few for length {length}; give --notation bits "
            "if they lost their leading zeros, or --notation skew-half"
        )
    return text.zfill(length) if notation == "bits" else text


def _score(entry: Entry, notation: str, signs: str, origin: str) -> Score:
    sidelobes = labs.autocorrelations(signs)
    length, energy, peak = len(signs), int(sidelobes @ sidelobes), int(abs(sidelobes).max())
    merit = labs.merit_factor_of(length, energy)
    true = {"length": length, "energy": energy, "merit factor": merit, "peak sidelobe": peak}
    record = best_known(length)
    return Score(
        length=length,
        energy=energy,
        merit_factor=merit,
        sequence=signs,
        peak_sidelobe=peak,
        skew_symmetric=labs.is_skew_symmetric(signs),
        best_known_energy=record.energy if record else None,
        standing=standing(length, energy),
        notation=notation,
        origin=origin,
        disagreements=tuple(disagreements(entry, true)),
    )

"""Score the sequences in a file, a text or an array, and check what is stated of them."""

import dataclasses
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.formats import files
from labs_pce.formats.sequences.claims import Entry, disagreements, entries_in, passed_over
from labs_pce.formats.sequences.finding import Finder
from labs_pce.formats.sequences.notations import NOTATIONS, Reading, convert, readings
from labs_pce.formats.sequences.tokens import FIGURES, Cell
from labs_pce.problem import labs
from labs_pce.problem.base import spell
from labs_pce.problem.records import best_known, standing

Source = files.PathLike | bytes | ArrayLike

MAX_SEQUENCES = 100_000
# A few lines of run lengths can unfold into gigabytes, so the total is bounded too.
_TOTAL_IN_LONGEST = 20
# A folder or an ending marks a file name for sure; a bare word may be one.
_FILE_NAME = re.compile(r"[^\n\[{#]*([^\W\d][^\n\[{#&]*[/\\].*|\.[a-zA-Z]\w{0,4})|[\d~.]*/.*")
_BARE_NAME = re.compile(r"(?!(0x|\d)[\da-fA-F ]*$)(?=.*[^\W\d])[\w -]{1,80}")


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
    notes: tuple[str, ...]  # choices made in reading it, and what was passed over
    disagreements: tuple[str, ...]  # stated figures that are wrong

    def to(self, notation: str) -> str:
        """The sequence in another notation."""
        return convert(self.sequence, notation)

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
    if isinstance(source, list | tuple) and source and all(isinstance(s, str) for s in source):
        source = "\n".join(map(str, source))
    name = "the text" if isinstance(source, str | bytes) else "the array"
    try:
        return check_content(source, length, notation=notation, name=name)
    except InputError as error:
        if isinstance(source, str) and _BARE_NAME.fullmatch(source):
            raise InputError(f"there is no file named {source!r}, and {error}") from None
        raise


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
    finder = Finder(length, notation, max_length)
    if isinstance(content, bytes) and content.startswith(files.NPY_SIGNATURE):
        content = files.load_array(content, name)
    text = files.decode(content, name).text if isinstance(content, str | bytes) else None
    # Everything is decoded before anything is scored, so that a refusal comes quickly.
    decoded = dict[Entry, Reading]()
    passed = list[Cell]()
    place = ""
    room = most = _TOTAL_IN_LONGEST * max_length
    try:
        for entry in _array_entries(content) if text is None else entries_in(text, finder, passed):
            place = f", line {entry.cell.line}" if text and "\n" in text.strip() else ""
            decoded[entry] = _read(entry, finder)
            place = ""
            room -= len(decoded[entry].sequence)
            if len(decoded) > max_sequences or room < 0:
                limit = f"{max_sequences} sequences or {most} elements in all"
                raise InputError(f"it is over the limit of {limit}")
    except InputError as error:
        raise InputError(f"{name}{place} cannot be read: {error}") from None
    if not decoded:
        raise InputError(f"{name} holds no sequence in a known notation")
    return list(_scores(decoded, passed, name))


def read_one(source: Source, length: int | None = None, notation: str | None = None) -> str:
    """The one sequence in `source`, as + and -."""
    first, *others = check(source, length, notation=notation)
    if others:
        raise InputError(f"one sequence is needed, but there are {len(others) + 1}")
    if first.disagreements:
        raise InputError(f"{first.origin}: {first.disagreements[0]}")
    return first.sequence


def _array_entries(array: Any) -> Iterator[Entry]:
    """A flat array or single column is one sequence; otherwise each row is one."""
    try:
        values = np.asarray(array)
    except ValueError:
        raise InputError("its rows have different lengths") from None
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2):
        raise InputError("it must hold numbers in one or two dimensions")
    for number, row in enumerate([values.ravel()] if values.shape[1:] in ((), (1,)) else values, 1):
        low = 0 if (row == 0).any() else -1
        for stray in np.flatnonzero((row != 1) & (row != low))[:1]:
            raise InputError(f"row {number}: element {stray + 1} is {row[stray]}, not 1 or {low}")
        yield Entry(Cell(spell(np.where(row == 1, 1, -1)), number, "row"))


def _read(entry: Entry, finder: Finder) -> Reading:
    text = entry.cell.text
    length = finder.length or entry.length
    if length is not None:
        limits.whole_number("the stated length", length, 2, finder.limit)
    found = readings(text, length, finder.notation, finder.limit)
    # A table that holds bits as a number loses their leading zeros.
    as_number = entry.cell.kind == "field" and text[0] == "1" and found[0].notation == "bits"
    if as_number and length and length > 7 and 0 < length - len(text) < 12 and text.isdigit():
        restored = found[0].sequence.rjust(length, "-")
        if labs.energy(restored) in (entry.stated("energy") or [labs.energy(restored)]):
            found.append(Reading("bits", restored, "leading zeros were restored"))
    choices = [reading for reading in found if len(reading.sequence) == length]
    if finder.length and not choices:
        raise InputError(
            f"the length given is {length}, but as {NOTATIONS[found[0].notation]} "
            f"the sequence has {len(found[0].sequence)} elements"
        )
    choices = [*{reading.sequence: reading for reading in reversed(choices or found)}.values()]
    chosen = _decided(choices[::-1], entry) if len(choices) > 1 else choices[0]
    limits.whole_number("the sequence's length", len(chosen.sequence), 2, finder.limit)
    return chosen


def _decided(choices: list[Reading], entry: Entry) -> Reading:
    """The reading that a stated energy singles out or, with none stated, the table's."""
    described = {}
    agreeing = []
    for choice in choices:
        length = len(choice.sequence)
        energy = labs.energy(choice.sequence)
        figures = f"N = {length}, E = {energy}; --notation {choice.notation}"
        described[choice] = f"{NOTATIONS[choice.notation]} ({figures})"
        record = best_known(length) if length > 40 else None  # A short one may match by chance.
        expected = entry.stated("energy") or entry.stated(None) + (
            [record.energy] if record else []
        )
        if energy in expected:
            agreeing.append(choice)
    if len(agreeing) != 1:
        raise InputError("this could be " + " or ".join(described.values()))
    others = " or ".join(words for choice, words in described.items() if choice not in agreeing)
    note = f"this reading has the stated or best known energy; it could also be {others}"
    return agreeing[0]._replace(note=note)


def _scores(decoded: dict[Entry, Reading], passed: list[Cell], name: str) -> Iterator[Score]:
    truths: list[dict[str, Any]] = []
    for reading in decoded.values():
        sidelobes = labs.autocorrelations(reading.sequence)
        length = len(reading.sequence)
        energy = int(sidelobes @ sidelobes)
        values = length, energy, labs.merit_factor_of(length, energy), int(abs(sidelobes).max())
        truths.append(dict(zip(FIGURES, values, strict=True)))
    wrong = list(disagreements(list(decoded), truths, passed))
    unused = passed_over(passed)
    for (entry, reading), true, own in zip(decoded.items(), truths, wrong, strict=True):
        record = best_known(true["length"])
        place = f", {'row' if entry.cell.kind == 'row' else 'line'} {entry.cell.line}"
        yield Score(
            length=true["length"],
            energy=true["energy"],
            merit_factor=true["merit factor"],
            sequence=reading.sequence,
            peak_sidelobe=true["peak sidelobe"],
            skew_symmetric=labs.is_skew_symmetric(reading.sequence),
            best_known_energy=record.energy if record else None,
            standing=standing(true["length"], true["energy"]),
            notation=reading.notation,
            origin=name if len(decoded) == entry.cell.line == 1 else name + place,
            notes=tuple(filter(None, (reading.note, entry.note, unused))),
            disagreements=own,
        )
        unused = ""

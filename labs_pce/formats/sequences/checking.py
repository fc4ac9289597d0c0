"""Score the sequences in a file, a text or an array."""

import dataclasses
import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, read_bytes
from labs_pce.formats.sequences import notations
from labs_pce.formats.sequences.conversion import convert
from labs_pce.formats.sequences.entries import entries_in_array, find_entries
from labs_pce.formats.sequences.lines import Entry
from labs_pce.formats.sequences.notations import NOTATIONS, Reading
from labs_pce.problem import labs as sequences
from labs_pce.problem.labs import is_skew_symmetric
from labs_pce.problem.records import best_known, standing

Source = PathLike | bytes | ArrayLike

MAX_SEQUENCES = 100_000
# A few lines of run lengths can unfold into gigabytes, so the total is bounded too.
_TOTAL_IN_LONGEST = 20
# A folder or an ending marks a file name for sure; a bare word may be one.
_FILE_NAME = re.compile(r".*[^\W\d].*[/\\].*|[\d~.]*/.*|.*\.[a-zA-Z]\w{0,4}")
_BARE_NAME = re.compile(r"(?!(0x|\d)[\da-fA-F ]*$)(?=.*[^\W\d])[\w -]{1,80}")


@dataclasses.dataclass(frozen=True)
class Score:
    """One sequence's figures, all computed from the sequence itself."""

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
    notes: tuple[str, ...]  # choices made in reading it
    disagreements: tuple[str, ...]  # stated figures that are wrong

    def to(self, notation: str) -> str:
        """The sequence in another notation."""
        return convert(self.sequence, notation)

    def as_dict(self) -> dict[str, Any]:
        fields = vars(self).items()
        return {key: list(value) if isinstance(value, tuple) else value for key, value in fields}


def check(source: Source, length: int | None = None, *, notation: str | None = None) -> list[Score]:
    """Score every sequence in a file, a text or an array.

    `length` is needed for hex and for half a skew-symmetric sequence; `notation` decides where
    the text has two readings.
    """
    if isinstance(source, os.PathLike) or (isinstance(source, str) and _names_a_file(source)):
        return check_content(read_bytes(source), length, notation=notation, name=str(source))
    if isinstance(source, str):
        try:
            return check_content(source, length, notation=notation)
        except InputError as error:
            if not _BARE_NAME.fullmatch(source):
                raise
            raise InputError(f"there is no file named {source!r}, and {error}") from None
    if isinstance(source, bytes):
        return check_content(source, length, notation=notation)
    if isinstance(source, list | tuple) and source and all(isinstance(s, str) for s in source):
        return check_content("\n".join(map(str, source)), length, notation=notation)
    reader = _Reader("the array", length, notation)
    return reader.scores(entries_in_array(source, reader.name, reader.max_length))


def check_content(
    content: str | bytes,
    length: int | None = None,
    *,
    notation: str | None = None,
    name: str = "the text",
    max_length: int = limits.MAX_SEQUENCE_LENGTH,
    max_sequences: int = MAX_SEQUENCES,
) -> list[Score]:
    """Score pasted text or uploaded bytes. Nothing in them, nor `name`, is taken for a path."""
    reader = _Reader(name, length, notation, max_length, max_sequences)
    return reader.scores(find_entries(content, name, length, max_length))


def read_one(source: Source, length: int | None = None, notation: str | None = None) -> str:
    """The one sequence in `source`, as + and -."""
    scores = check(source, length, notation=notation)
    if len(scores) > 1:
        raise InputError(f"one sequence is needed, but there are {len(scores)}")
    if scores[0].disagreements:
        raise InputError(f"{scores[0].origin}: {scores[0].disagreements[0]}")
    return scores[0].sequence


def _names_a_file(text: str) -> bool:
    # os.path, since Path.exists raises where a sequence is too long to be a name.
    exists = os.path.exists(text)  # noqa: PTH110
    return exists or (len(text) < 300 and "#" not in text and bool(_FILE_NAME.fullmatch(text)))


@dataclasses.dataclass
class _Reader:
    name: str
    length: int | None
    notation: str | None
    max_length: int = limits.MAX_SEQUENCE_LENGTH
    max_sequences: int = MAX_SEQUENCES

    def __post_init__(self) -> None:
        if self.length is not None:
            self.length = limits.whole_number("length", self.length, 2, self.max_length)
        if self.notation is not None:
            limits.one_of("notation", self.notation, NOTATIONS)

    def scores(self, entries: Iterable[Entry]) -> list[Score]:
        """Decodes everything before scoring anything, so that a refusal comes quickly."""
        decoded: list[tuple[Entry, Reading, str]] = []
        total, most = 0, _TOTAL_IN_LONGEST * self.max_length
        for entry in entries:
            origin = f"{self.name}, {entry.place}" if entry.place else self.name
            try:
                reading = self._read(entry)
            except InputError as error:
                raise InputError(f"{origin} cannot be read: {error}") from None
            decoded.append((entry, reading, origin))
            total += len(reading.sequence)
            if len(decoded) > self.max_sequences or total > most:
                raise InputError(
                    f"{self.name} is over the limit of {self.max_sequences} sequences "
                    f"or {most} elements in all"
                )
        if not decoded:
            raise InputError(f"{self.name} holds no sequence in a known notation")
        return [_score(*item) for item in decoded]

    def _read(self, entry: Entry) -> Reading:
        length = self.length or entry.length
        if length is not None:
            limits.whole_number("the stated length", length, 2, self.max_length)
        found = notations.readings(entry.text, length, self.notation, self.max_length)
        fitting = [reading for reading in found if len(reading.sequence) == length]
        if self.length and not fitting:
            raise InputError(
                f"the length given is {length}, but as {NOTATIONS[found[0].notation]} "
                f"the sequence has {len(found[0].sequence)} elements"
            )
        distinct = {reading.sequence: reading for reading in reversed(fitting or found)}
        choices = list(distinct.values())[::-1]
        chosen = choices[0] if len(choices) == 1 else _decided(choices, entry.energy)
        limits.whole_number("the sequence's length", len(chosen.sequence), 2, self.max_length)
        return chosen


def _decided(choices: list[Reading], stated_energy: int | None) -> Reading:
    """The reading that the stated energy singles out or, with none stated, the table's."""
    energies = {choice: sequences.energy(choice.sequence) for choice in choices}

    def described(choice: Reading) -> str:
        figures = f"N = {len(choice.sequence)}, E = {energies[choice]}"
        return f"{NOTATIONS[choice.notation]} ({figures}; --notation {choice.notation})"

    def expected(choice: Reading) -> int | None:
        record = best_known(len(choice.sequence))
        # A short sequence can be optimal by chance.
        by_table = record.energy if record and record.length > 40 else None
        return by_table if stated_energy is None else stated_energy

    agreeing = [choice for choice in choices if energies[choice] == expected(choice)]
    if len(agreeing) != 1:
        raise InputError("this could be " + " or ".join(map(described, choices)))
    (chosen,) = agreeing
    others = " or ".join(described(choice) for choice in choices if choice != chosen)
    evidence = "table's" if stated_energy is None else "stated"
    return chosen._replace(
        note=f"this reading has the {evidence} energy; it could also be {others}"
    )


def _score(entry: Entry, reading: Reading, origin: str) -> Score:
    signs = sequences.as_signs(reading.sequence)
    sidelobes = sequences.autocorrelations(signs)
    length, energy = len(signs), int(sidelobes @ sidelobes)
    record = best_known(length)
    figures = (("length", entry.length, length), ("energy", entry.energy, energy))
    return Score(
        length=length,
        energy=energy,
        merit_factor=sequences.merit_factor_of(length, energy),
        sequence=reading.sequence,
        peak_sidelobe=int(np.abs(sidelobes).max()),
        skew_symmetric=is_skew_symmetric(signs),
        best_known_energy=record.energy if record else None,
        standing=standing(length, energy),
        notation=reading.notation,
        origin=origin,
        notes=tuple(filter(None, (reading.note, entry.note))),
        disagreements=tuple(
            f"the stated {what} is {stated}, but the sequence has {what} {actual}"
            for what, stated, actual in figures
            if stated not in (None, actual)
        ),
    )

"""Which bases measure a set of Pauli words, and the correlators that their counts give."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce.errors import InputError
from labs_pce.problem.base import Floats

_ACTS = str.maketrans("IXYZ", "0111")


class Tally(NamedTuple):
    """Outcomes, with wire 0 as the most significant bit, and how often each was seen.

    `counts` may have leading axes, for many experiments at once.
    """

    outcomes: NDArray[np.int64]
    counts: NDArray[np.int64]

    def by_bitstring(self, qubits: int) -> dict[str, int]:
        pairs = zip(self.outcomes.tolist(), self.counts.tolist(), strict=True)
        return {f"{outcome:0{qubits}b}": count for outcome, count in sorted(pairs) if count}


class Estimates(NamedTuple):
    values: Floats
    standard_errors: Floats


def sample(
    chances: Floats, shots: int, generator: np.random.Generator, repeats: int | None = None
) -> NDArray[np.int64]:
    """The count of each outcome in `shots` draws, once or `repeats` times over."""
    return generator.multinomial(shots, chances / chances.sum(axis=-1, keepdims=True), repeats)


def measurement_bases(words: Sequence[str]) -> list[str]:
    """Bases, a letter a wire, that between them measure every word.

    A k-body set needs at most three. Other sets go greedily, longest words first, into groups that
    commute wire by wire.
    """
    letters = [set(word) - {"I"} for word in words]
    if all(len(used) == 1 for used in letters):
        return [letter * len(words[0]) for letter in sorted(set.union(*letters))]
    bases = np.zeros((len(words), len(words[0])), np.uint8)
    used = 0
    for word in _letters(sorted(words, key=lambda word: word.count("I"))):
        # The row after the last in use is still empty, so something always fits.
        open_bases = bases[: used + 1]
        index = int(((open_bases == word) | (open_bases == 0) | (word == 0)).all(axis=1).argmax())
        bases[index] |= word
        used = max(used, index + 1)
    return ["".join("ZXYZ"[letter] for letter in basis) for basis in bases[:used]]


def _letters(words: Sequence[str]) -> NDArray[np.uint8]:
    """A row a word, with 0 to 3 for I, X, Y and Z."""
    return np.array([list(map("IXYZ".index, word)) for word in words], np.uint8)


class Readout:
    """Turns a tally for each basis into correlators. A word uses every basis that measures it."""

    def __init__(self, words: Sequence[str], bases: Sequence[str]) -> None:
        self._masks = [int(word.translate(_ACTS), 2) for word in words]
        letters = _letters(words)
        measured = np.array([((letters == 0) | (letters == b)).all(1) for b in _letters(bases)])
        if not measured.any(axis=0).all():
            missed = int(measured.any(axis=0).argmin())
            raise InputError(f"no basis measures the word {words[missed]}")
        self._members = [np.flatnonzero(row) for row in measured]

    def signs(self, basis: int, outcomes: NDArray[np.int64]) -> Iterator[Floats]:
        """For each word that this basis measures, its value at each outcome."""
        for member in self._members[basis]:
            yield 1.0 - 2.0 * (np.bitwise_count(outcomes & self._masks[member]) % 2)

    def estimates(self, tallies: Sequence[Tally]) -> Estimates:
        sums, shots = np.zeros((2, *tallies[0].counts.shape[:-1], len(self._masks)))
        for basis, (outcomes, counts) in enumerate(tallies):
            members = self._members[basis]
            weights = counts.astype(np.float64)
            shots[..., members] += weights.sum(axis=-1, keepdims=True)
            for member, signs in zip(members, self.signs(basis, outcomes), strict=True):
                sums[..., member] += weights @ signs
        values = sums / shots
        return Estimates(values, np.sqrt(np.maximum(1 - values**2, 0) / np.maximum(shots - 1, 1)))

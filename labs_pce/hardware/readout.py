"""Which bases measure a set of Pauli words, and the correlators that their counts give."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce.errors import InputError
from labs_pce.problem.base import Floats

_ACTS, _DIGITS = str.maketrans("IXYZ", "0111"), str.maketrans("IXYZ", "0123")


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
    # Two bits a wire: its letter, and in `acts` whether it has one.
    bases: list[tuple[int, int]] = []
    for word in sorted(words, key=lambda word: word.count("I")):
        code, acts = int(word.translate(_DIGITS), 4), 3 * int(word.translate(_ACTS), 4)
        for index, (taken, used) in enumerate(bases):
            if not (taken ^ code) & used & acts:
                bases[index] = taken | code, used | acts
                break
        else:
            bases.append((code, acts))
    shifts = range(2 * len(words[0]) - 2, -1, -2)
    return ["".join("ZXYZ"[code >> shift & 3] for shift in shifts) for code, _ in bases]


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

"""A sequence as two strands: its elements at even positions, and those at odd ones.

Every even sidelobe is the sum of the strands' own, C[2k] = A[k] + B[k], and at low energy these
must nearly cancel. They stay the same if a strand is negated or reversed, and only change sign if
both strands alternate, so one pair of strands answers for a whole family of sequences.

A strand is a word whose bit i is set where its element i is -1.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.simd.integers import LANES
from labs_pce.problem.labs import to_text

Words = NDArray[np.int64]

ALTERNATE = 0x2AAAAAAAAAAAAAAA
LONGEST_STRAND = 62
RESIDUE_BITS = 15
LEADING_LAGS = 4
"""Strands are sorted by this many sidelobes, the first ones, since they vary most."""
MIDDLE_LAGS = 12
"""The next ones, as many as fit in registers."""

_MOST_BITS_IN_PART = 18
_FEWEST_BITS_IN_PART = 13
# Beyond this no search ends and the bounds are weak, so parts are small to keep slices short.
_MOST_BITS_IN_REACH = 28


class Strands(NamedTuple):
    """Sorted strands. `lags` has a row for each, padded with zeros to the middle lags at least.

    A row of `residues` is two words, which hold bit 1 of the sidelobes at odd and at even lags.
    """

    size: int
    words: Words
    reversed_words: Words
    lags: NDArray[np.int16]
    residues: NDArray[np.int16]


class Blocks(NamedTuple):
    """Strands laid out for lanes: LANES of them make a block, and LANES blocks a group.

    `lags` and `residues` run by block, column and lane. `squares` sums the middle sidelobes'.
    `lows` and `highs` bound each block's leading sidelobes, and run by group, lag and block.
    Copies of the last strand fill up the last group.
    """

    strands: Strands
    lags: NDArray[np.int16]
    residues: NDArray[np.int16]
    squares: NDArray[np.int16]
    lows: NDArray[np.int16]
    highs: NDArray[np.int16]


@dataclass(frozen=True)
class Tiling:
    """Cuts the pairs of strands into tiles: a part of the even strands by a part of the odd."""

    length: int
    skew: bool

    @property
    def family(self) -> int:
        """How many sequences, unrelated by symmetry, a pair stands for."""
        return 1 if self.skew else 4 if self.length % 2 else 8

    @property
    def tiles(self) -> int:
        even, odd = self._parts(0), self._parts(1)
        return even * odd if self.length % 2 else even * (even + 1) // 2

    def parts_of(self, tile: int) -> tuple[int, int]:
        if self.length % 2:
            odd, even = divmod(tile, self._parts(0))
            return even, odd
        # Strands of equal size can be swapped, so half of the square is enough.
        odd = (math.isqrt(8 * tile + 1) - 1) // 2
        return tile - odd * (odd + 1) // 2, odd

    def strands(self, parity: int, part: int) -> Strands:
        """One strand for each family, so that every sequence is in the family of some pair."""
        size, bits = self._size(parity), self._bits_in_part(parity)
        numbers = np.arange(part << bits, (part + 1) << bits, dtype=np.int64)
        # In counting order, a search cut short would have seen nothing but long runs of plus.
        words = _scrambled(numbers) & (1 << self._free_bits(parity)) - 1
        if self.skew:
            # The strand through the centre is a palindrome, and the other is minus its reverse.
            image = _reverse(words if size % 2 else ~words, size)
            words |= image & -(1 << (size + 1) // 2)
        else:
            words = _representatives(words, size)
            if parity:
                words = np.concatenate([words, _normal(words ^ ALTERNATE, size)])
        return sorted_strands(words, size, max(self._size(0) - 1, LEADING_LAGS + MIDDLE_LAGS))

    def sequence(self, even: int, odd: int) -> str:
        return to_text(
            [1 - 2 * ((odd if i % 2 else even) >> i // 2 & 1) for i in range(self.length)]
        )

    def _size(self, parity: int) -> int:
        return (self.length + 1 - parity) // 2

    def _free_bits(self, parity: int) -> int:
        size = self._size(parity)
        return ((size + 1) // 2 if self.skew else size) - 1

    def _bits_in_part(self, parity: int) -> int:
        free = self._free_bits(parity)
        if free > _MOST_BITS_IN_REACH:
            return _FEWEST_BITS_IN_PART
        return min(max(free - 3, _FEWEST_BITS_IN_PART), _MOST_BITS_IN_PART - 2 * self.skew, free)

    def _parts(self, parity: int) -> int:
        return 1 << self._free_bits(parity) - self._bits_in_part(parity)


def in_blocks(strands: Strands) -> Blocks:
    count = len(strands.words)
    rows = np.minimum(np.arange(count + -count % LANES**2), count - 1)
    lags = strands.lags[rows].reshape(-1, LANES, strands.lags.shape[1]).swapaxes(1, 2)
    leading = lags[:, :LEADING_LAGS].reshape(-1, LANES, LEADING_LAGS, LANES).swapaxes(1, 2)
    lows, highs = leading.min(axis=3).ravel(), leading.max(axis=3).ravel()
    residues = strands.residues[rows].reshape(-1, LANES, 2).swapaxes(1, 2)
    squares = (lags[:, LEADING_LAGS:][:, :MIDDLE_LAGS] ** 2).sum(axis=1, dtype=np.int16)
    return Blocks(strands, lags.ravel(), residues.ravel(), squares.ravel(), lows, highs)


def _scrambled(words: Words) -> Words:
    """One to one on any number of low bits, since the factor is odd."""
    return words * np.int64(0x2545F4914F6CDD1D)


def _reverse(words: Words, size: int) -> Words:
    image = np.zeros_like(words)
    for bit in range(size):
        image |= (words >> bit & 1) << size - 1 - bit
    return image


def _normal(words: Words, size: int) -> Words:
    """Each strand, or its negative, so that the top bit is clear."""
    return (words ^ -(words >> size - 1 & 1)) & (1 << size) - 1


def _representatives(words: Words, size: int) -> Words:
    """Those that come first among their images under reversal and alternation.

    The order is scrambled, so that all parts hold about as many.
    """
    reverse = _reverse(words, size)
    images = [_normal(w, size) for w in (words, words ^ ALTERNATE, reverse, reverse ^ ALTERNATE)]
    ranks = _scrambled(np.array(images))
    return words[ranks[0] == ranks.min(axis=0)]


def sorted_strands(words: Words, size: int, width: int) -> Strands:
    def sidelobe(words: Words, lag: int) -> NDArray[np.int16]:
        overlap = max(size - lag, 0)
        unlike = np.bitwise_count((words ^ words >> lag) & (1 << overlap) - 1)
        return overlap - 2 * unlike.astype(np.int16)

    words = words[np.lexsort([sidelobe(words, lag) for lag in range(LEADING_LAGS, 0, -1)])]
    lags = np.stack([sidelobe(words, lag) for lag in range(1, width + 1)])
    residues = np.zeros((len(words), 2), np.int16)
    for column, sidelobes in enumerate(lags[: 2 * RESIDUE_BITS]):
        residues[:, column % 2] |= (sidelobes >> 1 & 1) << column // 2
    return Strands(size, words, _reverse(words, size), np.ascontiguousarray(lags.T), residues)

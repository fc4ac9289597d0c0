"""Sifts pairs of strands for sequences of low energy, through ever finer bounds.

1. The range of the leading even sidelobes rules out whole blocks of odd strands.
2. The first LANES even sidelobes, and then all of them, rule out single pairs.
3. For the few pairs left, the odd sidelobes of each sequence in the family are added.

The bounds include what the odd sidelobes must add. At even N each is odd, so adds 1 or more. At odd
N, C[k] + C[N-k] = N (mod 4), so the even sidelobes tell which odd ones add 4 or more.

Sums in lanes may wrap round. That can only let a pair through to step 3, which is exact.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labs_pce.core.bits import popcount
from labs_pce.core.compiler import kernel
from labs_pce.solvers.classical.lanes import (
    LANES,
    bits_at_most,
    filled,
    first_lane,
    lane_of,
    load,
    set_bits,
    where_less,
)
from labs_pce.solvers.classical.neighbours import inlined
from labs_pce.solvers.classical.strands import (
    ALTERNATE,
    LEADING_LAGS,
    RESIDUE_BITS,
    Blocks,
    Strands,
)

HIGHEST_ENERGY = 2**15 - 1
UNKNOWN = HIGHEST_ENERGY + 1
GROUP = LANES * LANES

Finds = NDArray[np.int64]
"""Row 0 holds the number of finds; each later row a find's energy, two strands and probe."""


def new_finds() -> Finds:
    """Room for every find: each is lower than the last, by 4 or more."""
    return np.zeros((UNKNOWN // 4 + 2, 4), np.int64)


@kernel(_nrt=False)
def sift(
    evens: Strands,
    odds: Blocks,
    skew: bool,
    first_probe: int,
    last_probe: int,
    levels: NDArray[np.int64],
    finds: Finds,
) -> None:
    """Keep the lowest distinct energies in `levels`, and note in `finds` each new lowest.

    Probe `group * len(evens) + row` tries one even strand against one group of odd ones.
    """
    length, width = evens.size + odds.strands.size, evens.lags.shape[1]
    floor = 0 if length % 2 else length // 2
    bound = _bound(levels)
    group, row = divmod(first_probe, len(evens.words))
    for probe in range(first_probe, last_probe):
        own = evens.lags[np.uint64(row)]
        gap = _leading_gaps(own, odds, group) + floor
        blocks = bits_at_most(gap, bound)
        while blocks:
            lane = first_lane(blocks)
            blocks &= blocks - 1
            block = group * LANES + lane
            forced = filled(own, 0)
            if length % 2 and not skew:
                forced = _forced_by_residues(evens, row, odds, block)
            rough = _add_squares(
                forced + lane_of(gap, lane), own, odds.lags, block * width, LEADING_LAGS, LANES
            )
            if bits_at_most(rough, bound):
                even_part = _add_squares(forced + floor, own, odds.lags, block * width, 0, width)
                pairs = bits_at_most(even_part, bound)
                while pairs:
                    other = min(block * LANES + first_lane(pairs), len(odds.strands.words) - 1)
                    pairs &= pairs - 1
                    _score_family(evens, row, odds.strands, other, skew, levels, finds, probe)
                    bound = _bound(levels)
        row += 1
        if row == len(evens.words):
            group, row = group + 1, 0


@inlined
def _forced_by_residues(evens: Strands, row: int, odds: Blocks, block: int) -> Any:
    """At odd N, the least that the odd sidelobes add to any sequence in a pair's family."""
    # C[N-2k] can be 0 only if bit 1 of A[k] + B[k] is that of N. Just one of the two terms is odd,
    # so nothing is carried into that bit.
    length_bit = (evens.size + odds.strands.size) >> 1 & 1
    odd_lags, even_lags = min(evens.size >> 1, RESIDUE_BITS), min(evens.size - 1 >> 1, RESIDUE_BITS)
    own_odd = evens.residues[np.uint64(row), 0] ^ length_bit * ((1 << odd_lags) - 1)
    own_even = evens.residues[np.uint64(row), 1] ^ length_bit * ((1 << even_lags) - 1)
    at_odd = set_bits(load(odds.residues, 2 * block * LANES) ^ own_odd)
    at_even = set_bits(load(odds.residues, (2 * block + 1) * LANES) ^ own_even)
    # Alternating both strands turns every residue at an odd lag into its opposite.
    alternated = at_odd * -1 + odd_lags
    return (where_less(at_odd, alternated, at_odd, alternated) + at_even) * 4


@inlined
def _bound(levels: NDArray[np.int64]) -> int:
    """The highest energy that would be news. The energies of a length agree modulo 4."""
    if levels[-1] == UNKNOWN:
        return HIGHEST_ENERGY
    bound = levels[-1] - 4
    for level in range(len(levels) - 2, -1, -1):
        if levels[level] == bound:
            bound -= 4
    return int(bound)


@inlined
def _leading_gaps(own: NDArray[np.int16], odds: Blocks, group: int) -> Any:
    """For each block of a group, the least that its leading sidelobes can add."""
    total = filled(own, 0)
    for lag in range(LEADING_LAGS):
        index = (group * LEADING_LAGS + lag) * LANES
        low, high = load(odds.lows, index) + own[lag], load(odds.highs, index) + own[lag]
        nearest = where_less(low, 0, where_less(high, 0, high, 0), low)
        total = total + nearest * nearest
    return total


@inlined
def _add_squares(
    total: Any, own: NDArray[np.int16], lags: NDArray[np.int16], base: int, first: int, last: int
) -> Any:
    for lag in range(first, last):
        sidelobes = load(lags, (base + lag) * LANES) + own[np.uint64(lag)]
        total = total + sidelobes * sidelobes
    return total


@inlined
def _score_family(
    evens: Strands,
    row: int,
    odds: Strands,
    other: int,
    skew: bool,
    levels: NDArray[np.int64],
    finds: Finds,
    probe: int,
) -> None:
    even_part = 0
    for lag in range(evens.lags.shape[1]):
        sidelobe = evens.lags[row, lag] + odds.lags[other, lag]
        even_part += sidelobe * sidelobe
    length, bound = evens.size + odds.size, _bound(levels)
    # At odd N, reversing both strands reverses the sequence, which is nothing new.
    for reversals in range(1 if skew else 2 if length % 2 else 4):
        even = evens.reversed_words[row] if reversals & 1 else evens.words[row]
        odd = odds.reversed_words[other] if reversals & 2 else odds.words[other]
        plain = alternated = even_part
        for shift in range(0 if skew else odds.size):
            ahead = _overlap(even, odd >> shift, odds.size - shift)
            behind = _overlap(odd, even >> shift + 1, evens.size - shift - 1)
            plain += (ahead + behind) * (ahead + behind)
            alternated += (ahead - behind) * (ahead - behind)
            if min(plain, alternated) > bound:
                break
        if plain <= bound:
            _note(plain, even, odd, levels, finds, probe)
        if alternated <= bound and not skew:
            _note(alternated, even ^ ALTERNATE, odd ^ ALTERNATE, levels, finds, probe)


@inlined
def _overlap(left: int, right: int, count: int) -> int:
    """The dot product of the first `count` signs."""
    return int(count - 2 * popcount((left ^ right) & ((1 << count) - 1)))


@kernel(_nrt=False)
def _note(
    energy: int, even: int, odd: int, levels: NDArray[np.int64], finds: Finds, probe: int
) -> None:
    if energy < levels[0]:
        finds[0, 0] += 1
        find = finds[finds[0, 0]]
        find[0], find[1], find[2], find[3] = energy, even, odd, probe
    for level in range(len(levels)):
        if energy == levels[level]:
            return
        if energy < levels[level]:
            energy, levels[level] = levels[level], energy

"""Sifts pairs of strands for sequences of low energy, through ever finer bounds.

1. The range of the leading even sidelobes rules out a block of strands against another.
2. The next dozen even sidelobes, and then all of them, rule out single pairs.
3. For the few pairs left, the odd sidelobes of each sequence in the family are added.

The bounds include what the odd sidelobes must add. At even N each is odd, so adds 1 or more. At odd
N, C[k] + C[N-k] = N (mod 4), so the even sidelobes tell which odd ones add 4 or more.

Sums in lanes may wrap round. That can only let a pair through to step 3, which is exact.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.bits import popcount
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.simd.integers import (
    LANES,
    bits_at_most,
    filled,
    first_lane,
    lane_of,
    load,
    set_bits,
    store,
    where_less,
)
from labs_pce.rivals.neighbours import Table
from labs_pce.rivals.strands import (
    ALTERNATE,
    LEADING_LAGS,
    MIDDLE_LAGS,
    RESIDUE_BITS,
    Blocks,
    Strands,
)

HIGHEST_ENERGY = 2**15 - 1
UNKNOWN = HIGHEST_ENERGY + 1
GROUP = LANES * LANES


class Findings(NamedTuple):
    """`levels` are the lowest distinct energies so far.

    The first `found[0]` rows of `finds` each hold a new lowest energy, its two strands, and the
    number of pairs of the tile that were settled by then.
    """

    levels: NDArray[np.int64]
    found: NDArray[np.int64]
    finds: NDArray[np.int64]


def new_findings(levels: list[int]) -> Findings:
    # Each find is lower than the last by 4 or more, so there is always room.
    finds = np.zeros((UNKNOWN // 4 + 1, 4), np.int64)
    return Findings(np.array(levels, np.int64), np.zeros(1, np.int64), finds)


@kernel
def sift(evens: Strands, first_row: int, odds: Blocks, skew: bool, findings: Findings) -> None:
    """Try LANES even strands, from `first_row` on, against all the odd ones."""
    rows = min(LANES, len(evens.words) - first_row)
    own = evens.lags[first_row : first_row + rows]
    # The leading sidelobes' range; then for each strand its doubled middle sidelobes and their
    # sum of squares, each copied to all lanes.
    ranges = np.empty((2, LEADING_LAGS), np.int16)
    factors = np.empty(rows * (MIDDLE_LAGS + 1) * LANES, np.int16)
    _prepare(own, ranges, factors)
    _sift_blocks(evens, first_row, rows, ranges, factors, odds, skew, findings)


@inner_kernel
def _prepare(own: Table, ranges: Table, factors: Table) -> None:
    for lag in range(LEADING_LAGS):
        ranges[0, lag] = ranges[1, lag] = own[0, lag]
        for row in range(len(own)):
            ranges[0, lag] = min(ranges[0, lag], own[row, lag])
            ranges[1, lag] = max(ranges[1, lag], own[row, lag])
    for row in range(len(own)):
        squares = 0
        for lag in range(MIDDLE_LAGS):
            sidelobe = own[row, LEADING_LAGS + lag]
            squares += sidelobe * sidelobe
            store(factors, (row * (MIDDLE_LAGS + 1) + lag) * LANES, 2 * sidelobe)
        store(factors, (row * (MIDDLE_LAGS + 1) + MIDDLE_LAGS) * LANES, squares)


@inner_kernel
def _sift_blocks(
    evens: Strands,
    first_row: int,
    rows: int,
    ranges: Table,
    factors: Table,
    odds: Blocks,
    skew: bool,
    findings: Findings,
) -> None:
    length, width = evens.size + odds.strands.size, evens.lags.shape[1]
    odd_count = len(odds.strands.words)
    floor = 0 if length % 2 else length // 2
    bound = _bound(findings.levels)
    for group in range((odd_count + GROUP - 1) // GROUP):
        gaps = _leading_gaps(ranges, odds, group) + floor
        blocks = bits_at_most(gaps, bound)
        while blocks:
            block, gap = group * LANES + first_lane(blocks), lane_of(gaps, first_lane(blocks))
            blocks &= blocks - 1
            hopeful = _hopeful_rows(factors, rows, odds, block, bound - gap)
            while hopeful:
                row = first_row + first_lane(hopeful)
                hopeful &= hopeful - 1
                total = filled(odds.lags, floor)
                if length % 2 and not skew:
                    total = _forced_by_residues(evens, row, odds, block)
                for lag in range(width):
                    sidelobes = load(odds.lags, (block * width + lag) * LANES)
                    sidelobes = sidelobes + evens.lags[np.uint64(row), lag]
                    total = total + sidelobes * sidelobes
                pairs = bits_at_most(total, bound)
                while pairs:
                    other = min(block * LANES + first_lane(pairs), odd_count - 1)
                    pairs &= pairs - 1
                    settled = first_row * odd_count + rows * min((block + 1) * LANES, odd_count)
                    _score_family(evens, row, odds.strands, other, skew, findings, settled)
                    bound = _bound(findings.levels)


@inner_kernel
def _hopeful_rows(factors: Table, rows: int, odds: Blocks, block: int, room: int) -> int:
    """A bit for each even strand whose middle sidelobes fit in `room` with any of a block's."""
    base = block * odds.strands.lags.shape[1] + LEADING_LAGS
    squares = load(odds.squares, block * LANES)
    hopeful = 0
    for row in range(rows - 1, -1, -1):
        first = row * (MIDDLE_LAGS + 1)
        total = squares + load(factors, (first + MIDDLE_LAGS) * LANES)
        for lag in range(MIDDLE_LAGS):
            sidelobes = load(odds.lags, (base + lag) * LANES)
            total = total + sidelobes * load(factors, (first + lag) * LANES)
        hopeful = 2 * hopeful + (bits_at_most(total, room) != 0)
    return hopeful


@inner_kernel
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


@inner_kernel
def _bound(levels: NDArray[np.int64]) -> int:
    """The highest energy that would change `levels`. A length's energies agree modulo 4."""
    if levels[-1] == UNKNOWN:
        return HIGHEST_ENERGY
    bound = levels[-1] - 4
    for level in range(len(levels) - 2, -1, -1):
        if levels[level] == bound:
            bound -= 4
    return int(bound)


@inner_kernel
def _leading_gaps(ranges: Table, odds: Blocks, group: int) -> Any:
    """For each block of a group, the least that its leading sidelobes can add."""
    total = filled(ranges, 0)
    for lag in range(LEADING_LAGS):
        index = (group * LEADING_LAGS + lag) * LANES
        low = load(odds.lows, index) + ranges[0, lag]
        high = load(odds.highs, index) + ranges[1, lag]
        nearest = where_less(low, 0, where_less(high, 0, high, 0), low)
        total = total + nearest * nearest
    return total


@inner_kernel
def _score_family(
    evens: Strands,
    row: int,
    odds: Strands,
    other: int,
    skew: bool,
    findings: Findings,
    settled: int,
) -> None:
    even_part = 0
    for lag in range(evens.lags.shape[1]):
        sidelobe = evens.lags[row, lag] + odds.lags[other, lag]
        even_part += sidelobe * sidelobe
    length, bound = evens.size + odds.size, _bound(findings.levels)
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
            _note(plain, even, odd, findings, settled)
        if alternated <= bound and not skew:
            _note(alternated, even ^ ALTERNATE, odd ^ ALTERNATE, findings, settled)


@inner_kernel
def _overlap(left: int, right: int, count: int) -> int:
    """The dot product of the first `count` signs."""
    return int(count - 2 * popcount((left ^ right) & ((1 << count) - 1)))


@inner_kernel
def _note(energy: int, even: int, odd: int, findings: Findings, settled: int) -> None:
    levels = findings.levels
    if energy < levels[0]:
        find = findings.finds[findings.found[0]]
        find[0], find[1], find[2], find[3] = energy, even, odd, settled
        findings.found[0] += 1
    for level in range(len(levels)):
        if energy == levels[level]:
            return
        if energy < levels[level]:
            energy, levels[level] = levels[level], energy

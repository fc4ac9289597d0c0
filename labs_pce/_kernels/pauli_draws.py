"""Drawing the random Pauli sets, in compiled code, since every restart draws its own.

Picking an unbiased class and then one of its words at random, as the paper does, is a uniform pick
among all words. These kernels make that pick directly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.arrays import Integers
from labs_pce._kernels.bits import popcount
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.randomness import Stream, random_below, random_bits

NONCOMMUTING, COMMUTING, MOSTLY_COMMUTING, FIXED = range(4)

# A greedy set weighs its candidates in blocks that share all but their last 8 bits. Up to 7 qubits
# the blocks cover every word; above that they are a random sample.
_BLOCK_BITS = 8
_BLOCK = 1 << _BLOCK_BITS
_MOST_BLOCKS = 64
_PARITY = np.bitwise_count(np.bitwise_and.outer(*[np.arange(_BLOCK, dtype=np.uint8)] * 2)) & 1
# A candidate's key is its score, then a random rank that breaks ties.
_RANK_BITS = 14
_TAKEN = -(2**30)


class Room(NamedTuple):
    """Working memory. Kernels that allocate their own take longer to compile."""

    heads: Integers
    keys: NDArray[np.int32]
    ranked: NDArray[np.int32]
    taken: NDArray[np.bool_]


def new_room(qubits: int) -> Room:
    blocks = min(max(4**qubits >> _BLOCK_BITS, 1), _MOST_BLOCKS)
    keys, ranked = np.zeros((2, blocks * _BLOCK), np.int32)
    return Room(np.zeros(blocks, np.int64), keys, ranked, np.zeros(2**qubits - 1, np.bool_))


def draw_set(rule: int, qubits: int, stream: Stream, codes: Integers) -> None:
    """Fill `codes` with a fresh set, unless the rule is FIXED."""
    if rule != FIXED:
        _draw_for_python(rule, qubits, stream, codes, new_room(qubits))


@kernel(_nrt=False)
def _draw_for_python(rule: int, qubits: int, stream: Stream, codes: Integers, room: Room) -> None:
    draw(rule, qubits, stream, codes, room)


@inner_kernel
def draw(rule: int, qubits: int, stream: Stream, codes: Integers, room: Room) -> None:
    if rule == NONCOMMUTING:
        chosen = _anticommuting_words(qubits, codes)
    else:
        chosen = _commuting_words(stream, codes, room.taken)
    _scramble_by_clifford(qubits, stream, codes, chosen)
    if chosen < len(codes):
        _extend_greedily(qubits, stream, codes, chosen, rule == NONCOMMUTING, room)


@inner_kernel
def _swap_masks(code: int, qubits: int) -> int:
    """Two words anticommute when one overlaps the other's swapped masks in an odd count."""
    return (code >> qubits) | ((code & ((1 << qubits) - 1)) << qubits)


@inner_kernel
def _random_word(qubits: int, stream: Stream) -> int:
    return int(np.int64(random_bits(stream) >> np.uint64(64 - 2 * qubits)))


@inner_kernel
def _scramble_by_clifford(qubits: int, stream: Stream, codes: Integers, count: int) -> None:
    """Random transvections, which keep every commutation relation and mix in about 2n steps."""
    for _ in range(4 * qubits + 8):
        axis = _random_word(qubits, stream)
        swapped = _swap_masks(axis, qubits)
        for i in range(count):
            codes[i] ^= axis & -(popcount(codes[i] & swapped) & 1)


@inner_kernel
def _anticommuting_words(qubits: int, codes: Integers) -> int:
    """The 2n+1 Jordan-Wigner words. Scrambling those cannot dead-end as random picks do."""
    count = min(len(codes), 2 * qubits + 1)
    for i in range(count):
        bit = 1 << (i // 2)
        codes[i] = bit - 1 if i == 2 * qubits else (bit << qubits) | (bit - 1) | (bit * (i % 2))
    return count


@inner_kernel
def _commuting_words(stream: Stream, codes: Integers, taken: NDArray[np.bool_]) -> int:
    """Distinct Z words."""
    available = len(taken)
    count = min(len(codes), available)
    for i in range(count):
        pick = random_below(stream, available)
        while taken[pick]:
            pick = random_below(stream, available)
        taken[pick] = True
        codes[i] = pick + 1
    for i in range(count):
        taken[codes[i] - 1] = False
    return count


@inner_kernel
def _extend_greedily(
    qubits: int, stream: Stream, codes: Integers, chosen: int, anti: bool, room: Room
) -> None:
    """Always add a word that anticommutes (or commutes) with the most words chosen so far."""
    heads = room.heads
    keys = room.keys
    ranked = room.ranked
    blocks = len(room.heads)
    stride = max((1 << 2 * qubits) >> _BLOCK_BITS, 1) // blocks
    for block in range(blocks):
        heads[block] = block * stride + _random_word(qubits, stream) % stride

    for candidate in range(len(keys)):
        rank = random_below(stream, candidate + 1)
        ranked[candidate] = ranked[rank]
        ranked[rank] = candidate
    for rank in range(len(keys)):
        word = heads[ranked[rank] >> _BLOCK_BITS] << _BLOCK_BITS | ranked[rank] & (_BLOCK - 1)
        keys[ranked[rank]] = rank if 0 < word < 1 << 2 * qubits else _TAKEN

    for i in range(len(codes) - 1):
        swapped = _swap_masks(codes[i], qubits)
        best = np.int32(_TAKEN)
        parities = _PARITY[swapped & (_BLOCK - 1)]
        for block in range(blocks):
            here = keys[block * _BLOCK :]
            if heads[block] == codes[i] >> _BLOCK_BITS:
                here[codes[i] & (_BLOCK - 1)] = _TAKEN
            flip = (popcount(heads[block] & swapped >> _BLOCK_BITS) & 1) ^ (not anti)
            for j in range(_BLOCK):
                here[j] += (parities[j] ^ flip) << _RANK_BITS
                best = max(best, here[j])
        if i + 1 >= chosen:
            candidate = ranked[best & ((1 << _RANK_BITS) - 1)]
            codes[i + 1] = heads[candidate >> _BLOCK_BITS] << _BLOCK_BITS | candidate & (_BLOCK - 1)

"""Drawing the random Pauli sets, in compiled code, since every restart draws its own.

Picking an unbiased class and then one of its words at random, as the paper does, is a uniform pick
among all words. These kernels make that pick directly.
"""

import numpy as np

from labs_pce._kernels.bits import popcount
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.randomness import Stream, random_below, random_bits
from labs_pce.pce.paulis import RANDOM_SETS, Codes, PauliChoice, k_body_words, to_codes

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


def set_rule(paulis: PauliChoice, count: int, qubits: int, k: int) -> tuple[int, Codes]:
    """The rule for `draw_set`, and its output array, which a fixed set fills already."""
    if isinstance(paulis, str) and paulis in RANDOM_SETS:
        return RANDOM_SETS.index(paulis), np.zeros(count, np.int64)
    return FIXED, to_codes(k_body_words(qubits, k, count) if paulis == "k-body" else paulis)


@kernel
def draw_set(rule: int, qubits: int, stream: Stream, codes: Codes) -> None:
    """Fill `codes` with a fresh set."""
    if rule == FIXED:
        return
    if rule == NONCOMMUTING:
        chosen = _anticommuting_words(qubits, stream, codes)
    else:
        chosen = _commuting_words(qubits, stream, codes)
    if chosen < len(codes):
        _extend_greedily(qubits, stream, codes, chosen, rule == NONCOMMUTING)


@inner_kernel
def _swap_masks(code: int, qubits: int) -> int:
    """Two words anticommute when one overlaps the other's swapped masks in an odd count."""
    return (code >> qubits) | ((code & ((1 << qubits) - 1)) << qubits)


@inner_kernel
def _random_word(qubits: int, stream: Stream) -> int:
    return int(np.int64(random_bits(stream) >> np.uint64(64 - 2 * qubits)))


@inner_kernel
def _scramble_by_clifford(qubits: int, stream: Stream, codes: Codes) -> None:
    """Random transvections, which keep every commutation relation and mix in about 2n steps."""
    for _ in range(4 * qubits + 8):
        axis = _random_word(qubits, stream)
        swapped = _swap_masks(axis, qubits)
        for i in range(len(codes)):
            codes[i] ^= axis & -(popcount(codes[i] & swapped) & 1)


@inner_kernel
def _anticommuting_words(qubits: int, stream: Stream, codes: Codes) -> int:
    """A random image of the 2n+1 Jordan-Wigner words, which cannot dead-end as random picks do."""
    count = min(len(codes), 2 * qubits + 1)
    for i in range(count):
        bit = 1 << (i // 2)
        codes[i] = bit - 1 if i == 2 * qubits else (bit << qubits) | (bit - 1) | (bit * (i % 2))
    _scramble_by_clifford(qubits, stream, codes[:count])
    return count


@kernel
def _commuting_words(qubits: int, stream: Stream, codes: Codes) -> int:
    """Distinct words from a random image of the Z words."""
    available = (1 << qubits) - 1
    count = min(len(codes), available)
    taken = np.zeros(available, np.bool_)
    for i in range(count):
        pick = random_below(stream, available)
        while taken[pick]:
            pick = random_below(stream, available)
        taken[pick] = True
        codes[i] = pick + 1
    _scramble_by_clifford(qubits, stream, codes[:count])
    return count


@kernel
def _extend_greedily(qubits: int, stream: Stream, codes: Codes, chosen: int, anti: bool) -> None:
    """Always add a word that anticommutes (or commutes) with the most words chosen so far."""
    all_blocks = max((1 << 2 * qubits) >> _BLOCK_BITS, 1)
    blocks = min(all_blocks, _MOST_BLOCKS)
    stride = all_blocks // blocks
    heads = np.empty(blocks, np.int64)
    for block in range(blocks):
        heads[block] = block * stride + _random_word(qubits, stream) % stride

    keys, ranked = np.empty(blocks * _BLOCK, np.int32), np.zeros(blocks * _BLOCK, np.int32)
    for candidate in range(len(keys)):
        rank = random_below(stream, candidate + 1)
        ranked[candidate] = ranked[rank]
        ranked[rank] = candidate
    for rank in range(len(keys)):
        word = heads[ranked[rank] >> _BLOCK_BITS] << _BLOCK_BITS | ranked[rank] & (_BLOCK - 1)
        keys[ranked[rank]] = rank if 0 < word < 1 << 2 * qubits else _TAKEN

    for i in range(len(codes) - 1):
        swapped, best = _swap_masks(codes[i], qubits), np.int32(_TAKEN)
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

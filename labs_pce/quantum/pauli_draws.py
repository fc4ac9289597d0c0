"""Drawing the random Pauli sets, in compiled code, since every restart draws its own.

Picking an unbiased class and then one of its words at random, as the paper does, is a uniform pick
among all words. These kernels make that pick directly.
"""

import numpy as np
from numpy.typing import NDArray

from labs_pce.core.bits import popcount
from labs_pce.core.compiler import kernel
from labs_pce.core.randomness import Stream, random_below, random_bits
from labs_pce.quantum.paulis import RANDOM_SETS, Codes, PauliChoice, k_body_words, to_codes

NONCOMMUTING, COMMUTING, MOSTLY_COMMUTING, FIXED = range(4)

# Greedy sets weigh every word up to this many qubits, and a random sample of words above it.
_ALL_WORDS_QUBITS = 7
_SAMPLE = 4**_ALL_WORDS_QUBITS
_PRIORITY_BITS = 14
_TAKEN = -(2**30)


def set_rule(paulis: PauliChoice, count: int, qubits: int, k: int) -> tuple[int, Codes]:
    """The rule that `draw_set` follows, and its output array, filled already if the set is fixed."""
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


@kernel
def _swap_masks(code: int, qubits: int) -> int:
    """Two words anticommute when one overlaps the other's swapped masks in an odd count."""
    return (code >> qubits) | ((code & ((1 << qubits) - 1)) << qubits)


@kernel
def _random_word(qubits: int, stream: Stream) -> int:
    return int(np.int64(random_bits(stream) >> np.uint64(64 - 2 * qubits)))


@kernel
def _scramble_by_clifford(qubits: int, stream: Stream, codes: Codes) -> None:
    """Random transvections, which keep every commutation relation and mix in about 2n steps."""
    for _ in range(4 * qubits + 8):
        axis = _random_word(qubits, stream)
        swapped = _swap_masks(axis, qubits)
        for i in range(len(codes)):
            codes[i] ^= axis & -(popcount(codes[i] & swapped) & 1)


@kernel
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
def _candidates(qubits: int, stream: Stream) -> NDArray[np.int64]:
    """Distinct words in random order; the order breaks ties."""
    words = np.arange(min(4**qubits, _SAMPLE))
    if qubits > _ALL_WORDS_QUBITS:
        stride = 4**qubits // _SAMPLE
        for i in range(_SAMPLE):
            words[i] = i * stride + _random_word(qubits, stream) % stride
    for i in range(1, len(words)):
        other = random_below(stream, i + 1)
        words[i], words[other] = words[other], words[i]
    return words


@kernel
def _extend_greedily(qubits: int, stream: Stream, codes: Codes, chosen: int, anti: bool) -> None:
    """Always add a word that anticommutes (or commutes) with the most words chosen so far."""
    words = _candidates(qubits, stream)
    keys = np.arange(len(words))
    gain = (1 if anti else -1) << _PRIORITY_BITS
    for i in range(len(codes) - 1):
        swapped = _swap_masks(codes[i], qubits)
        best = _TAKEN
        for j in range(len(words)):
            key = keys[j] + gain * (popcount(words[j] & swapped) & 1)
            keys[j] = _TAKEN if words[j] == codes[i] or words[j] == 0 else key
            best = max(best, keys[j])
        if i + 1 >= chosen:
            codes[i + 1] = words[best & ((1 << _PRIORITY_BITS) - 1)]

"""Pauli words on a state: their expectation values, and their weighted sum applied to it.

A word alone costs one pass over the state. A *family* of words costs a few Walsh-Hadamard
transforms however large it is: words that share an X mask, or that use only X, or only Y.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.arrays import Amplitudes, Floats, Integers
from labs_pce._kernels.bits import popcount
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.simd.packs import DOUBLE, SINGLE, join, load, repeat, store, swap, total
from labs_pce._kernels.walsh import transform

# Each single word is applied to this many amplitudes while they are in the L1 cache.
_RUN = 1024
# Python sees Ctrl-C after a kernel has visited about this many amplitudes.
_SLICE = 2**26
_SIGNS = np.array([1.0, -1.0])


def smallest_family(qubits: int, rotated: bool) -> float:
    """The measured number of words at which a family overtakes single words."""
    return (21 if rotated else 7) + (11_000 if rotated else 7_000) / (2**qubits + 20)


class _Family(NamedTuple):
    """The words at `positions`, which read X^flips Z^masks once `basis` is turned into Z."""

    basis: str
    flips: int
    positions: Integers
    masks: Integers
    signs: Floats


class Readout:
    def __init__(self, codes: Integers, qubits: int) -> None:
        self._qubits = qubits
        self._count = len(codes)
        x, z = codes >> qubits, codes & ((1 << qubits) - 1)
        self._families: list[_Family] = []
        words = np.array([x, z, np.arange(len(codes))]).T.copy()
        if len(codes) >= smallest_family(qubits, rotated=False):
            words = words[self._find_families(x, z)]
        # The X mask, Z mask and position of each word that is in no family.
        self.single_words = words
        step = max(1, _SLICE >> qubits)
        self._slices = [words[i : i + step] for i in range(0, len(words), step)]
        self._spectrum = np.empty(1 << qubits if self._families else 0)
        rotates = any(family.basis != "Z" for family in self._families)
        self._rotated = np.empty(1 << qubits if rotates else 0, np.complex128)

    def _find_families(self, x: Integers, z: Integers) -> NDArray[np.bool_]:
        """Return which words are left alone."""
        alone = np.ones(len(x), np.bool_)
        flips, counts = np.unique(x, return_counts=True)
        for shared in flips[counts >= smallest_family(self._qubits, rotated=False)].tolist():
            positions = np.flatnonzero(x == shared)
            # The phase i^(number of Y), as it falls on the real or imaginary part in the spectrum.
            signs = np.array([1.0, -1.0, -1.0, 1.0])[np.bitwise_count(z[positions] & shared) % 4]
            self._families.append(_Family("Z", shared, positions, z[positions], signs))
            alone[positions] = False
        for basis, members in (("X", z == 0), ("Y", z == x)):
            positions = np.flatnonzero(members & alone)
            if len(positions) >= smallest_family(self._qubits, rotated=True):
                # The transform that turns the basis is not normalised.
                signs = np.full(len(positions), 0.5**self._qubits)
                self._families.append(_Family(basis, 0, positions, x[positions], signs))
                alone[positions] = False
        return alone

    def measure(self, ket: Amplitudes) -> Floats:
        """<ket|P_i|ket> for each word."""
        values = np.zeros(self._count)
        for words in self._slices:
            measure_words(ket, words, values)
        for family in self._families:
            _products(self._in_basis(ket, family.basis), family.flips, self._spectrum)
            transform(self._spectrum)
            values[family.positions] = family.signs * self._spectrum[family.masks]
        return values

    def apply(self, weights: Floats, ket: Amplitudes, bra: Amplitudes) -> None:
        """Set `bra` to sum_i weights_i P_i |ket>."""
        bra.fill(0)
        for words in self._slices:
            apply_words(ket, words, weights, bra)
        for family in self._families:
            self._spectrum.fill(0)
            np.add.at(self._spectrum, family.masks, family.signs * weights[family.positions])
            transform(self._spectrum)
            if family.basis == "Z":
                _apply_spectrum(ket, family.flips, self._spectrum, bra)
            else:
                rotated = self._in_basis(ket, family.basis)
                rotated *= self._spectrum
                transform(rotated)
                _phase_by_weight(rotated, int(family.basis == "Y"), True, bra)

    def _in_basis(self, ket: Amplitudes, basis: str) -> Amplitudes:
        if basis == "Z":
            return ket
        _phase_by_weight(ket, -(basis == "Y"), False, self._rotated)
        transform(self._rotated)
        return self._rotated


@inner_kernel
def _sign(bits: int) -> float:
    return _SIGNS[np.uint64(popcount(bits) & 1)]


@inner_kernel
def _phases(x: int, z: int) -> Any:
    """What a word multiplies two neighbouring amplitudes by, once `_moved` has fetched them."""
    turns = popcount(x & z)
    first = repeat(_sign(turns & 2), _sign((turns + 1) & 2), SINGLE)
    return join(first, first * _sign(z & 1))


@inner_kernel
def _moved(ket: Amplitudes, i: int, x: int, z: int) -> Any:
    """The amplitudes that a word sends to i and i + 1, parts swapped if its phase is imaginary."""
    pack = join(load(ket, i ^ x, SINGLE), load(ket, i ^ x ^ 1, SINGLE))
    return swap(pack) if popcount(x & z) & 1 else pack


@kernel(_nrt=False, inline="always")
def measure_words(ket: Amplitudes, words: Integers, values: Floats) -> None:
    run = min(len(ket), _RUN)
    for start in range(0, len(ket), run):
        for w in range(len(words)):
            x, z = words[w, 0], words[w, 1]
            # Amplitudes i and i ^ x give the same term, so of two runs one is enough.
            partner = start ^ (x & -run)
            if partner < start:
                continue
            lower = upper = repeat(0.0, 0.0, DOUBLE)
            for source in range(partner, partner + run, 4):
                i = source ^ (x & -4)
                sign = _sign(i & z)
                lower += sign * (load(ket, i, DOUBLE) * _moved(ket, i, x, z))
                upper += sign * (load(ket, i + 2, DOUBLE) * _moved(ket, i + 2, x, z))
            value = total((lower + upper * _sign(z & 2)) * _phases(x, z))
            values[words[w, 2]] += value if partner == start else 2 * value


@kernel(_nrt=False, inline="always")
def apply_words(ket: Amplitudes, words: Integers, weights: Floats, bra: Amplitudes) -> None:
    run = min(len(ket), _RUN)
    for start in range(0, len(ket), run):
        for w in range(len(words)):
            x, z = words[w, 0], words[w, 1]
            lower = _phases(x, z) * weights[words[w, 2]]
            upper = lower * _sign(z & 2)
            # The run that is not in the cache is read in order, for the prefetcher.
            partner = start ^ (x & -run)
            for source in range(partner, partner + run, 4):
                i = source ^ (x & -4)
                sign = _sign(i & z)
                store(bra, i, load(bra, i, DOUBLE) + sign * lower * _moved(ket, i, x, z))
                i += 2
                store(bra, i, load(bra, i, DOUBLE) + sign * upper * _moved(ket, i, x, z))


# numba compiles its complex product once a process, with the options of the first kernel to use it.
# So all that do must have those of `fusion`, or their rounding would depend on what was cached.
@kernel(_nrt=False, fastmath={"contract"})
def _products(ket: Amplitudes, flips: int, spectrum: Floats) -> None:
    """The real plus the imaginary part of conj(ket[i ^ flips]) ket[i].

    One is even under i -> i ^ flips and the other odd, so their transforms do not overlap.
    """
    for i in range(len(ket)):
        product = ket[np.uint64(i ^ flips)].conjugate() * ket[i]
        spectrum[i] = product.real + product.imag


@kernel(_nrt=False, fastmath={"contract"})
def _apply_spectrum(ket: Amplitudes, flips: int, spectrum: Floats, bra: Amplitudes) -> None:
    """Add to `bra` the operator whose expectation value is `spectrum` times those products."""
    for i in range(len(ket)):
        j = np.uint64(i ^ flips)
        own, other = 0.5 * spectrum[i], 0.5 * spectrum[j]
        bra[i] += complex(own + other, own - other) * ket[j]


@kernel(_nrt=False, fastmath={"contract"})
def _phase_by_weight(source: Amplitudes, turns: int, add: bool, target: Amplitudes) -> None:
    """Put i^(turns * popcount(index)) * source in `target`, or add it."""
    for i in range(len(source)):
        value = (1 + 0j, 1j, -1 + 0j, -1j)[turns * popcount(i) & 3] * source[i]
        target[i] = target[i] + value if add else value

"""A choice of Pauli words: checked, sized, and drawn by the engine.

In compiled code a word on n qubits is the integer `x << n | z`. Bit n-1-w of x is set when wire w
has X or Y, and of z when it has Z or Y, so both masks line up with a state's index.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labs_pce.errors import InputError
from labs_pce.limits import MAX_QUBITS, one_of, whole_number
from labs_pce.pce.circuit import Circuit
from labs_pce.pce.paulis import PAULI_SETS, RANDOM_SETS, capacity, k_body_words

Codes = NDArray[np.int64]
PauliChoice = str | tuple[str, ...]

MIN_DEFAULT_QUBITS = 4
_MOST_DRAWN = 4**7 - 1

_X_BITS = str.maketrans("IXYZ", "0110")
_Z_BITS = str.maketrans("IXYZ", "0011")


def to_codes(words: Iterable[str]) -> Codes:
    return np.array([int(w.translate(_X_BITS) + w.translate(_Z_BITS), 2) for w in words], np.int64)


def to_words(codes: Codes, qubits: int) -> list[str]:
    bits = range(qubits - 1, -1, -1)
    return [
        "".join("IZXY"[2 * (code >> (qubits + bit) & 1) + (code >> bit & 1)] for bit in bits)
        for code in codes.tolist()
    ]


def draw_codes(paulis: PauliChoice, count: int, qubits: int, k: int, stream: Any) -> Codes:
    """A set of `count` words. A search draws millions of sets, so the engine makes the picks."""
    from labs_pce._kernels.pauli_draws import draw_set

    rule, codes = set_rule(paulis, count, qubits, k)
    draw_set(rule, qubits, stream, codes)
    return codes


def draw_movable_codes(name: str, count: int, circuit: Circuit, k: int, stream: Any) -> Codes:
    """The first `count` words of a set that this circuit can move."""
    drawn, most = count, min(capacity(name, circuit.qubits, k), _MOST_DRAWN)
    while True:
        codes = draw_codes(name, drawn, circuit.qubits, k, stream)
        codes = codes[movable(circuit, codes)]
        if len(codes) >= count:
            return codes[:count]
        if drawn >= most:
            raise InputError(
                f"the ansatz can move only {len(codes)} of {drawn} words of the {name} set on "
                f"{circuit.qubits} qubits, and {count} are needed; give more qubits, another "
                "set, or a circuit with fewer symmetries"
            )
        drawn = min(2 * drawn, most)


def refuse_stuck_words(circuit: Circuit, words: Sequence[str]) -> None:
    stuck = list(itertools.compress(words, ~movable(circuit, to_codes(words))))
    if stuck:
        raise InputError(
            f"the ansatz cannot move the correlators of {len(stuck)} of the words, such as "
            f"{stuck[0]}, so their signs cannot be trained; give other words, or name a set"
        )


def movable(circuit: Circuit, codes: Codes) -> NDArray[np.bool_]:
    """Which words' correlators depend on the angles. A real state has 0 for an odd number of Y.

    A correlator is analytic in the angles, so only a constant one is equal at random points.
    """
    from labs_pce._kernels.simulator import Simulator

    simulator = Simulator(circuit, codes)
    points = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, circuit.n_parameters))
    return np.ptp([simulator.correlators(point) for point in points], axis=0) > 1e-12


def set_rule(paulis: PauliChoice, count: int, qubits: int, k: int) -> tuple[int, Codes]:
    """The engine's number for a set, and room for its words, which a fixed set fills already."""
    if isinstance(paulis, str) and paulis in RANDOM_SETS:
        return RANDOM_SETS.index(paulis), np.zeros(count, np.int64)
    words = k_body_words(qubits, k, count) if paulis == "k-body" else paulis
    return len(RANDOM_SETS), to_codes(words)


def fewest_qubits(name: str, count: int, k: int = 2) -> int:
    """The fewest qubits on which the named set holds `count` signs."""
    return next(qubits for qubits in itertools.count(1) if capacity(name, qubits, k) >= count)


def resolve_set(paulis: object, count: int, qubits: int | None, k: int) -> tuple[PauliChoice, int]:
    """Check that a set holds `count` signs; return it with its number of qubits."""
    if not isinstance(paulis, str):
        words = _checked_words(paulis, count)
        if qubits not in (None, len(words[0])):
            raise InputError(
                f"the Pauli words act on {len(words[0])} qubits, but qubits is {qubits}"
            )
        return words, len(words[0])
    name = one_of("paulis", paulis, PAULI_SETS)
    needed = fewest_qubits(name, count, k)
    label = f"{k}-body" if name == "k-body" else name
    if needed > MAX_QUBITS:
        raise InputError(
            f"the {label} set needs {needed} qubits to hold {count} signs, "
            f"and memory limits the simulator to {MAX_QUBITS}"
        )
    if qubits is None:
        return name, max(needed, MIN_DEFAULT_QUBITS)
    if qubits < needed:
        raise InputError(
            f"the {label} set holds {capacity(name, qubits, k)} signs on {qubits} qubits, "
            f"not {count}; {needed} qubits would"
        )
    return name, qubits


def _checked_words(paulis: object, count: int) -> tuple[str, ...]:
    if not isinstance(paulis, Iterable):
        raise InputError(f"paulis must be one of {', '.join(PAULI_SETS)}, or a list of words")
    words = tuple(paulis)
    if len(words) != count:
        raise InputError(f"{count} signs need {count} Pauli words, not {len(words)}")
    seen: set[str] = set()
    for word in words:
        if not isinstance(word, str) or set(word) - set("IXYZ"):
            raise InputError(f"the Pauli word {word!r} must be a string of I, X, Y and Z")
        if len(word) != len(words[0]):
            raise InputError(f"the Pauli words {words[0]} and {word} differ in length")
        if not 2 <= len(word) <= MAX_QUBITS:
            raise InputError(f"a Pauli word needs 2 to {MAX_QUBITS} letters, not {len(word)}")
        if set(word) == {"I"}:
            raise InputError(f"{word} is the identity, whose sign cannot be trained")
        if word in seen:
            raise InputError(f"the Pauli word {word} appears twice; each sign needs its own")
        seen.add(word)
    return tuple(map(str, words))


# An irreducible polynomial over GF(2) for each degree, as the bits of its coefficients.
_IRREDUCIBLE = {1: 0b11, 2: 0b111, 3: 0b1011, 4: 0x13, 5: 0x25, 6: 0x43, 7: 0x83, 8: 0x11B}


def unbiased_classes(qubits: int) -> list[list[str]]:
    """All Pauli words, as 2^n + 1 classes of 2^n - 1 commuting words: mutually unbiased bases.

    Parameters
    ----------
    qubits : int
        The number of qubits n, from 1 to 8.

    Examples
    --------
    >>> unbiased_classes(2)[0]
    ['IZ', 'ZI', 'ZZ']
    """
    # One class is the Z words. Each of the others pairs x with z = A x, for a Hankel matrix A whose
    # entries follow the recurrence of an irreducible polynomial. A is symmetric, so its words
    # commute; two such matrices differ by an invertible one, so no word is in two classes.
    qubits = whole_number("qubits", qubits, 1, max(_IRREDUCIBLE))
    masks = np.arange(1, 1 << qubits)
    classes = [masks]
    for diagonals in range(1 << qubits):
        for start in range(qubits - 1):
            following = ((diagonals >> start) & _IRREDUCIBLE[qubits]).bit_count() % 2
            diagonals |= following << (start + qubits)
        z = sum(
            (np.bitwise_count(masks & (diagonals >> row)) % 2).astype(np.int64) << row
            for row in range(qubits)
        )
        classes.append(masks << qubits | z)
    return [to_words(codes, qubits) for codes in classes]

"""The partition of all Pauli words into commuting classes: mutually unbiased bases."""

import numpy as np

from labs_pce.core.limits import whole_number
from labs_pce.quantum.paulis import to_words

# An irreducible polynomial over GF(2) for each degree, as the bits of its coefficients.
_IRREDUCIBLE = {1: 0b11, 2: 0b111, 3: 0b1011, 4: 0x13, 5: 0x25, 6: 0x43, 7: 0x83, 8: 0x11B}


def unbiased_classes(qubits: int) -> list[list[str]]:
    """The 2^n + 1 classes of 2^n - 1 commuting words.

    One class is the Z words. Each of the others pairs x with z = A x, for a Hankel matrix A whose
    entries follow the recurrence of an irreducible polynomial. A is symmetric, so its words
    commute; two such matrices differ by an invertible one, so no word is in two classes.
    """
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

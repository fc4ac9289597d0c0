"""The maps that keep the energy, and skew symmetry."""

import numpy as np
from numpy.typing import NDArray

from labs_pce.problem.sequences import SequenceLike, Signs, as_signs, to_text


def symmetry_class(sequence: SequenceLike) -> list[str]:
    """The up to eight sequences reached by negation, reversal and alternation, sorted."""
    signs = as_signs(sequence)
    alternation = np.resize(np.array([1, -1], np.int8), len(signs))
    return sorted(
        {
            to_text(sign * factor * ordered)
            for sign in (1, -1)
            for factor in (1, alternation)
            for ordered in (signs, signs[::-1])
        }
    )


def canonical(sequence: SequenceLike) -> str:
    """The first member of the symmetry class, with + before -."""
    return symmetry_class(sequence)[0]


def free_elements(length: int, skew: bool) -> int:
    """How many elements a search chooses."""
    return (length + 1) // 2 if skew else length


def expansion(length: int, skew: bool) -> tuple[NDArray[np.int64], Signs]:
    """`(source, sign)` such that element i is `sign[i]` times free element `source[i]`."""
    positions = np.arange(length)
    past_middle = np.maximum(positions - (free_elements(length, skew) - 1), 0)
    return positions - 2 * past_middle, np.where(past_middle % 2, -1, 1).astype(np.int8)


def skew_expand(half: SequenceLike) -> Signs:
    """The skew-symmetric sequence that begins with `half`."""
    free = as_signs(half)
    source, sign = expansion(2 * len(free) - 1, skew=True)
    return sign * free[source]


def is_skew_symmetric(sequence: SequenceLike) -> bool:
    signs = as_signs(sequence)
    half = signs[: free_elements(len(signs), skew=True)]
    return len(signs) % 2 == 1 and bool(np.array_equal(skew_expand(half), signs))

"""LABS by its definition, with nothing from the package."""

import functools
import itertools

import numpy as np


def signs_of(sequence):
    return np.array([1 if sign == "+" else -1 for sign in sequence])


def all_signs(length):
    return np.array(list(itertools.product([1, -1], repeat=length)))


def energies(signs):
    """Of one sequence, or of each row. The signs may be soft."""
    x = np.asarray(signs)
    return sum((x[..., :-lag] * x[..., lag:]).sum(axis=-1) ** 2 for lag in range(1, x.shape[-1]))


def whole(free, skew):
    """With skew symmetry, the first half and its mirror image with every other sign turned."""
    x = np.asarray(free)
    return np.hstack([x, x[..., -2::-1] * np.resize([-1, 1], x.shape[-1] - 1)]) if skew else x


@functools.cache
def energy_levels(length, skew=False):
    every = whole(all_signs((length + 1) // 2 if skew else length), skew)
    return np.unique(energies(every)).tolist()

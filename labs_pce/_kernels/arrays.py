"""Checks on the vectors that callers hand to kernels, which read them without bounds checks."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce.errors import InputError

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Amplitudes = NDArray[np.complex128]

_FLOAT = np.dtype(np.float64)


def real_vector(name: str, values: ArrayLike, count: int) -> Floats:
    """`values` as `count` floats, in the one layout that kernels are compiled for."""
    if type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == (count,):
        return values if values.flags.carray else values.copy()
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a flat list of {count} real numbers")
    if array.shape != (count,):
        found = len(array) if array.ndim == 1 else f"an array of shape {array.shape}"
        raise InputError(f"{count} {name} are needed, not {found}")
    return array.astype(np.float64)


def finite_angles(angles: ArrayLike, count: int) -> Floats:
    values = real_vector("angles", angles, count)
    strays = np.flatnonzero(~np.isfinite(values))
    if len(strays):
        raise InputError(f"angles[{strays[0]}] is {values[strays[0]]}, not a finite number")
    return values

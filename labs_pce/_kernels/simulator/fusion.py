"""From angles to the numbers that each block multiplies by, and from its slopes back to angles.

A segment is diag(u, v) RY diag(1, w), and RY is c [[1, -t], [t, 1]]. The diagonal factors commute
with ZZ, so a block is one real multiply-add on each wire, then a diagonal that holds its ZZ, its
u, v and c, and the w of the two segments that come next. That is half the work of a 4 x 4 matrix.
"""

import math

import numpy as np

from labs_pce._kernels.arrays import Amplitudes, Floats, Integers
from labs_pce._kernels.compiler import kernel
from labs_pce._kernels.simulator.plan import FIXED_ANGLES, X, Y

# A segment's row of factors: its half of the block's diagonal; t + ic; w; and v / u.
DIAGONAL, SHEAR, ENTRY, EXIT, FACTORS = 0, 2, 3, 4, 5
# A segment's row of slopes: Im <bra|P|ket> for X, Y and Z on its wire, and for its block's ZZ.
SLOPES = 4

# A smaller c or sine is lost in rounding, and holding c above it keeps t finite.
_NEGLIGIBLE = 1e-20
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
# Multiples of the first part are exact for all the angles that the series is used on.
_PI_PARTS = (3.1415926534682512, 1.2154201013012385e-10)
_SERIES_LIMIT = 1e6


def new_turns(n_parameters: int) -> Floats:
    """Room for the cosine and the sine of each half angle, with the fixed angles filled in."""
    halves = np.concatenate([np.zeros(n_parameters), FIXED_ANGLES]) / 2
    return np.array([np.cos(halves), np.sin(halves)])


# LLVM vectorises this only as a kernel of its own, with each column a contiguous array.
# Keep its rounding: seeded training repeats to the last bit, so that paid jobs are found again.
@kernel(_nrt=False, fastmath={"contract"})
def _split(
    upper: Amplitudes, lower: Amplitudes, shears: Amplitudes, entries: Amplitudes, exits: Amplitudes
) -> None:
    """From the first column of each segment's matrix, in `upper` and `lower`, to its factors."""
    for s in range(len(upper)):
        a, b = upper[s], lower[s]
        a = a if abs(a.real) + abs(a.imag) > _NEGLIGIBLE else _NEGLIGIBLE + 0j
        b = b if abs(b.real) + abs(b.imag) > _NEGLIGIBLE else _NEGLIGIBLE + 0j
        c = math.sqrt(a.real * a.real + a.imag * a.imag)
        n = math.sqrt(b.real * b.real + b.imag * b.imag)
        inverse = 1 / (c * n)
        b_unit = complex(b.real * inverse, b.imag * inverse)
        shears[s] = complex(n * n * inverse, c)
        entries[s] = (a * b_unit).conjugate()
        exits[s] = a.conjugate() * b_unit
        upper[s], lower[s] = a, complex(b_unit.real * (c * c), b_unit.imag * (c * c))


@kernel(_nrt=False, inline="always", fastmath={"contract"})
def fuse(
    angles: Floats, turns: Floats, rotations: Integers, segments: Integers, factors: Amplitudes
) -> bool:
    """Fill `turns` and `factors`. Return whether the angles were all finite."""
    # Taylor series vectorise, and the library's functions do not.
    all_moderate = True
    for i in range(len(angles)):
        all_moderate &= abs(angles[i]) < _SERIES_LIMIT
        whole = np.rint(angles[i] * (0.5 / math.pi))
        rest = 0.5 * angles[i] - whole * _PI_PARTS[0] - whole * _PI_PARTS[1]
        cosine = sine = 0.0
        for k in range(len(_SINE)):
            cosine, sine = cosine * (rest * rest) + _COSINE[k], sine * (rest * rest) + _SINE[k]
        sign = 1 - 2 * abs(whole - 2 * np.rint(0.5 * whole))
        turns[0, i], turns[1, i] = sign * cosine, sign * sine * rest
    if not all_moderate:
        for i in range(len(angles)):
            if not math.isfinite(angles[i]):
                return False
            turns[0, i], turns[1, i] = math.cos(0.5 * angles[i]), math.sin(0.5 * angles[i])

    for s in range(len(segments)):
        # The first column of the segment's matrix is (ar + i ai, br + i bi).
        ar, ai, br, bi = 1.0, 0.0, 0.0, 0.0
        for r in range(np.uint64(segments[s, 0]), np.uint64(segments[s, 1])):
            axis = rotations[r, 0]
            angle = np.uint64(rotations[r, 1])
            c, n = turns[0, angle], turns[1, angle] * rotations[r, 2]
            if axis == X:
                ar, ai, br, bi = c * ar + n * bi, c * ai - n * br, c * br + n * ai, c * bi - n * ar
            elif axis == Y:
                ar, ai, br, bi = c * ar - n * br, c * ai - n * bi, c * br + n * ar, c * bi + n * ai
            else:
                ar, ai, br, bi = c * ar + n * ai, c * ai - n * ar, c * br - n * bi, c * bi + n * br
        factors[s, DIAGONAL], factors[s, DIAGONAL + 1] = complex(ar, ai), complex(br, bi)

    columns = factors.T
    _split(columns[DIAGONAL], columns[DIAGONAL + 1], columns[SHEAR], columns[ENTRY], columns[EXIT])
    for s in range(len(segments)):
        if segments[s, 2] >= 0:
            factors[s, DIAGONAL + 1] *= factors[np.uint64(segments[s, 2]), ENTRY]

    for first in range(0, len(segments), 2):
        row = np.uint64(first)
        next_row = np.uint64(first + 1)
        angle = segments[first, 3]
        unlike = complex(turns[0, angle], turns[1, angle])
        alike = unlike.conjugate()
        a, b = factors[row, DIAGONAL], factors[row, DIAGONAL + 1]
        p, q = factors[next_row, DIAGONAL], factors[next_row, DIAGONAL + 1]
        factors[row, DIAGONAL], factors[row, DIAGONAL + 1] = a * p * alike, a * q * unlike
        factors[next_row, DIAGONAL], factors[next_row, DIAGONAL + 1] = b * p * unlike, b * q * alike
    return True


@kernel(_nrt=False, inline="always", fastmath={"contract"})
def gather(
    turns: Floats,
    rotations: Integers,
    segments: Integers,
    factors: Amplitudes,
    slopes: Floats,
    gradient: Floats,
) -> None:
    """Add to `gradient` the derivative by each angle, the fixed ones included.

    A wire's slopes turn like a Bloch vector, and each rotation's derivative is the part along its
    axis. So one vector, carried back through a segment, gives them all.
    """
    for s in range(len(segments)):
        across = complex(slopes[s, 0], slopes[s, 1]) * factors[s, EXIT]
        x, y, z = across.real, across.imag, slopes[s, 2]
        gradient[segments[s, 3]] += slopes[s, 3]
        for back in range(segments[s, 1] - segments[s, 0]):
            r = np.uint64(segments[s, 1] - 1 - back)
            axis, angle, sign = rotations[r, 0], np.uint64(rotations[r, 1]), float(rotations[r, 2])
            c, n = turns[0, angle], turns[1, angle] * sign
            c, n = c * c - n * n, 2 * c * n
            if axis == X:
                along, y, z = x, c * y + n * z, c * z - n * y
            elif axis == Y:
                along, z, x = y, c * z + n * x, c * x - n * z
            else:
                along, x, y = z, c * x + n * y, c * y - n * x
            gradient[angle] += sign * along

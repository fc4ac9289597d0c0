"""Sine, cosine and tanh of a vector, to float32 precision, by polynomials."""

import math

from labs_pce._kernels.compiler import inner_kernel
from labs_pce._kernels.simd.floats import Vector, maximum, minimum, nearest_whole


@inner_kernel
def half_angle(angle: Vector) -> tuple[Vector, Vector]:
    """The sine and cosine of half the angle, up to a common sign that makes the cosine positive."""
    turns = angle * (0.5 / math.pi)
    r = turns - nearest_whole(turns)
    q = r * r
    # Chebyshev fits of sin(pi r) and cos(pi r) on [-1/2, 1/2].
    sine = r * (
        3.14159264 + q * (-5.16771008 + q * (2.55007739 + q * (-0.59829041 + q * 0.07765591)))
    )
    cosine = 0.99999995 + q * (-4.93479280 + q * (4.05841079 + q * (-1.33187297 + q * 0.21968242)))
    return sine, cosine


@inner_kernel
def sine_cosine(angle: Vector) -> tuple[Vector, Vector]:
    sine, cosine = half_angle(angle)
    twice = sine + sine
    return twice * cosine, 1.0 - twice * sine


@inner_kernel
def tanh_and_slope(x: Vector) -> tuple[Vector, Vector]:
    """tanh and its derivative, from Lambert's continued fraction p/q for tanh(x/2), doubled."""
    half = minimum(maximum(x * 0.5, -4.5), 4.5)
    s = half * half
    p = half * (1.0 + s * (17325 / 135135 + s * (378 / 135135 + s * (1 / 135135))))
    q = 1.0 + s * (62370 / 135135 + s * (3150 / 135135 + s * (28 / 135135)))
    inverse = 1.0 / (q * q + p * p)
    sech = (q - p) * (q + p) * inverse
    return (p + p) * q * inverse, sech * sech

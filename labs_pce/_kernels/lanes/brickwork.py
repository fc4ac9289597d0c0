"""The brickwork circuit and its adjoint gradient, in lanes.

A brick is an MS gate fused with the rotations before it, so four amplitudes pass through all three
in registers. Each gate cos(a) - i sin(a) G is applied as 1 - i tan(a) G, which halves the
arithmetic, and the brick's cosines are multiplied back once. The state is kept after every layer,
so the backward pass only has to carry the adjoint vector.

An amplitude is a (real, imaginary) pair of rows. Offsets and strides count rows.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel
from labs_pce._kernels.simd.floats import (
    Flag,
    Int,
    Rows,
    Vector,
    aligned_zeros,
    maximum,
    nearest_whole,
    rows,
    zeros_like,
)

if TYPE_CHECKING:
    from labs_pce.pce.circuit import Circuit, Gate

Amplitude = tuple[Vector, Vector]

_AXES = ("RX", "RY", "RZ")
_X, _Y, _Z = range(3)
# Columns of a brick. A rotation with no MS gate after it has a _SECOND stride of 0.
_AXIS, _FIRST, _SECOND, _FIRST_ANGLE, _SECOND_ANGLE, _MS_ANGLES = range(6)
# Rows of a brick's coefficients. _EVEN couples 00 with 11, and _ODD couples 01 with 10.
_SCALE, _TAN_FIRST, _TAN_SECOND, _TAN_MS, _SIN_MS, _EVEN, _ODD = 0, 1, 2, 3, 4, 5, 7
_COEFFICIENTS = 9
# Keeps the tangents finite; the angle moves by less than float32 can resolve.
_SMALLEST_COSINE = 2e-7


class Ties(NamedTuple):
    """`Ties.arrays` of a circuit with `size` trained angles, and room for its gates' angles."""

    size: int
    offsets: NDArray[np.float64]
    gates: NDArray[np.int64]
    trained: NDArray[np.int64]
    scales: NDArray[np.float64]
    angles: NDArray[np.float32]
    gradient: NDArray[np.float32]


class Brickwork(NamedTuple):
    """`bricks[layer, i]` describes a brick; `states` holds the state around each layer."""

    bricks: NDArray[np.int64]
    size: int
    coefficients: NDArray[np.float32]
    states: NDArray[np.float32]
    ties: Ties


def compile_brickwork(circuit: "Circuit") -> Brickwork:
    """Group the gate list of the brickwork ansatz into bricks."""
    per_layer = circuit.qubits + circuit.qubits // 2
    layers = [circuit.gates[i : i + per_layer] for i in range(0, len(circuit.gates), per_layer)]
    size = 2 << circuit.qubits
    shape = len(layers), (circuit.qubits + 1) // 2, _MS_ANGLES + 1
    bricks = np.array([_layer_bricks(layer, size) for layer in layers], np.int64).reshape(shape)
    states = aligned_zeros((len(layers) + 1) * size)
    states[0] = 1.0
    untied = np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    offsets, gates, trained, scales = circuit.ties.arrays if circuit.ties else untied
    room = aligned_zeros(len(offsets)), aligned_zeros(len(offsets))
    ties = Ties(circuit.n_parameters, offsets, gates, trained, scales, *room)
    return Brickwork(bricks, size, aligned_zeros(shape[0] * shape[1] * _COEFFICIENTS), states, ties)


def _layer_bricks(gates: tuple["Gate", ...], size: int) -> list[list[int]]:
    angle_of = {gate.wires[0]: gate.parameters[0] for gate in gates if gate.name != "MS"}
    axis = _AXES.index(gates[0].name)
    bricks = [
        [
            axis,
            *(size >> (w + 1) for w in gate.wires),
            *map(angle_of.pop, gate.wires),
            gate.parameters[0],
        ]
        for gate in gates
        if gate.name == "MS"
    ]
    return bricks + [[axis, size >> (w + 1), 0, angle, 0, 0] for w, angle in angle_of.items()]


@inner_kernel
def _get(state: Rows, at: int) -> Amplitude:
    return state[at], state[at + 1]


@inner_kernel
def _put(state: Rows, at: int, amplitude: Amplitude, scale: Vector) -> None:
    state[at], state[at + 1] = amplitude[0] * scale, amplitude[1] * scale


@inner_kernel
def _next_group(at: int, strides: int) -> int:
    """The next amplitude whose index has none of the `strides` bits."""
    return ((at | strides) + 2) & ~strides


@inner_kernel
def _rotate(axis: Int, t: Vector, a: Amplitude, b: Amplitude) -> tuple[Amplitude, Amplitude]:
    """Apply 1 - i t P to a pair."""
    (ar, ai), (br, bi) = a, b
    if axis == _X:
        return (ar + t * bi, ai - t * br), (br + t * ai, bi - t * ar)
    if axis == _Y:
        return (ar - t * br, ai - t * bi), (br + t * ar, bi + t * ai)
    return (ar + t * ai, ai - t * ar), (br - t * bi, bi + t * br)


@inner_kernel
def _couple(u: Vector, v: Vector, a: Amplitude, b: Amplitude) -> tuple[Amplitude, Amplitude]:
    """Apply 1 - i (v X + u Y) to a pair."""
    (ar, ai), (br, bi) = a, b
    return (ar - u * br + v * bi, ai - u * bi - v * br), (
        br + u * ar + v * ai,
        bi + u * ai - v * ar,
    )


@inner_kernel
def _overlap(axis: Int, total: Vector, adjoint: Rows, state: Rows, a: int, b: int) -> Vector:
    """Add Im <adjoint| P |state> over one pair, the derivative for a rotation about P there."""
    (lar, lai), (lbr, lbi) = _get(adjoint, a), _get(adjoint, b)
    (ar, ai), (br, bi) = _get(state, a), _get(state, b)
    if axis == _X:
        return total + lar * bi - lai * br + lbr * ai - lbi * ar
    if axis == _Y:
        return total + lbr * ar + lbi * ai - lar * br - lai * bi
    return total + lar * ai - lai * ar - lbr * bi + lbi * br


@inner_kernel
def _half_angle(angle: Vector) -> tuple[Vector, Vector]:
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
def _sine_cosine(angle: Vector) -> tuple[Vector, Vector]:
    sine, cosine = _half_angle(angle)
    twice = sine + sine
    return twice * cosine, 1.0 - twice * sine


@inner_kernel
def _tangent(angle: Vector) -> tuple[Vector, Vector, Vector]:
    sine, cosine = _half_angle(angle)
    cosine = maximum(cosine, _SMALLEST_COSINE)
    return sine / cosine, sine, cosine


@inner_kernel
def _set_coefficients(brick: NDArray[np.int64], angles: Rows, k: Rows) -> None:
    k[_TAN_FIRST], _, scale = _tangent(angles[brick[_FIRST_ANGLE]])
    if brick[_SECOND]:
        ms = angles + brick[_MS_ANGLES]
        k[_TAN_SECOND], _, second = _tangent(angles[brick[_SECOND_ANGLE]])
        k[_TAN_MS], sine, cosine = _tangent(ms[2])
        k[_SIN_MS] = (sine + sine) * cosine
        k[_EVEN], k[_EVEN + 1] = _sine_cosine(ms[0] + ms[1])
        k[_ODD], k[_ODD + 1] = _sine_cosine(ms[0] - ms[1])
        scale *= second * cosine
    k[_SCALE] = scale


@inner_kernel
def _apply_brick(
    axis: Int,
    inverse: Flag,
    first: int,
    second: int,
    k: Rows,
    source: Rows,
    target: Rows,
    size: int,
) -> None:
    sign = -1.0 if inverse else 1.0
    scale, t0, t1, t = k[_SCALE], sign * k[_TAN_FIRST], sign * k[_TAN_SECOND], sign * k[_TAN_MS]
    even_u, even_v, odd_u, odd_v = t * k[_EVEN], t * k[_EVEN + 1], t * k[_ODD], t * k[_ODD + 1]
    at = 0
    while at < size:
        group = source + at
        a00, a01 = _get(group, 0), _get(group, second)
        a10, a11 = _get(group, first), _get(group, first + second)
        if inverse:
            a00, a11 = _couple(even_u, even_v, a00, a11)
            a01, a10 = _couple(odd_u, odd_v, a01, a10)
        a00, a10 = _rotate(axis, t0, a00, a10)
        a01, a11 = _rotate(axis, t0, a01, a11)
        a00, a01 = _rotate(axis, t1, a00, a01)
        a10, a11 = _rotate(axis, t1, a10, a11)
        if not inverse:
            a00, a11 = _couple(even_u, even_v, a00, a11)
            a01, a10 = _couple(odd_u, odd_v, a01, a10)
        group = target + at
        _put(group, 0, a00, scale)
        _put(group, first + second, a11, scale)
        _put(group, second, a01, scale)
        _put(group, first, a10, scale)
        at = _next_group(at, first | second)


@inner_kernel
def _apply(
    brick: NDArray[np.int64], inverse: Flag, k: Rows, source: Rows, target: Rows, size: int
) -> None:
    axis, first, second = brick[_AXIS], brick[_FIRST], brick[_SECOND]
    if not second:
        t = -k[_TAN_FIRST] if inverse else k[_TAN_FIRST]
        at = 0
        while at < size:
            a, b = _rotate(axis, t, _get(source, at), _get(source, at + first))
            _put(target, at, a, k[_SCALE])
            _put(target, at + first, b, k[_SCALE])
            at = _next_group(at, first)
    # A constant axis in each call gives three loops with no branch inside.
    elif axis == _X:
        _apply_brick(np.int64(_X), inverse, first, second, k, source, target, size)
    elif axis == _Y:
        _apply_brick(np.int64(_Y), inverse, first, second, k, source, target, size)
    else:
        _apply_brick(np.int64(_Z), inverse, first, second, k, source, target, size)


@inner_kernel
def run_circuit(circuit: Brickwork, angles: Rows) -> Rows:
    """Return the final state."""
    ties = circuit.ties
    if len(ties.offsets):
        for i in range(len(ties.offsets)):
            rows(ties.angles)[i] = ties.offsets[i]
        for i in range(len(ties.scales)):
            rows(ties.angles)[ties.gates[i]] += angles[ties.trained[i]] * ties.scales[i]
        angles = rows(ties.angles)
    layers, width = circuit.bricks.shape[:2]
    coefficients = rows(circuit.coefficients)
    state = rows(circuit.states)
    size = circuit.size
    for layer in range(layers):
        for i in range(width):
            k = coefficients + (layer * width + i) * _COEFFICIENTS
            _set_coefficients(circuit.bricks[layer, i], angles, k)
    for layer in range(layers):
        source = state
        state = state + size
        for i in range(width):
            k = coefficients + (layer * width + i) * _COEFFICIENTS
            _apply(circuit.bricks[layer, i], np.bool_(False), k, source, state, size)
            source = state
    return state


@inner_kernel
def _ms_derivatives(k: Rows, phase: Rows, x: Vector, y: Vector, z: Vector) -> tuple[Vector, Vector]:
    """By the angle and by the phase, for one pair of an MS gate, from the overlaps after it."""
    sine, cosine = phase[0], phase[1]
    return cosine * x + sine * y, k[_SIN_MS] * (k[_TAN_MS] * z - sine * x + cosine * y)


@inner_kernel
def _ms_gradient(
    first: int, second: int, k: Rows, adjoint: Rows, state: Rows, size: int, gradient: Rows
) -> None:
    even_x = even_y = even_z = odd_x = odd_y = odd_z = zeros_like(k[0])
    x, y, z = np.int64(_X), np.int64(_Y), np.int64(_Z)
    at = 0
    while at < size:
        even_x = _overlap(x, even_x, adjoint, state, at, at + first + second)
        even_y = _overlap(y, even_y, adjoint, state, at, at + first + second)
        even_z = _overlap(z, even_z, adjoint, state, at, at + first + second)
        odd_x = _overlap(x, odd_x, adjoint, state, at + second, at + first)
        odd_y = _overlap(y, odd_y, adjoint, state, at + second, at + first)
        odd_z = _overlap(z, odd_z, adjoint, state, at + second, at + first)
        at = _next_group(at, first | second)
    even_angle, even_phase = _ms_derivatives(k, k + _EVEN, even_x, even_y, even_z)
    odd_angle, odd_phase = _ms_derivatives(k, k + _ODD, odd_x, odd_y, odd_z)
    gradient[0], gradient[1] = even_phase + odd_phase, even_phase - odd_phase
    gradient[2] = even_angle + odd_angle


@inner_kernel
def _rotation_overlaps(
    axis: Int, first: int, second: int, adjoint: Rows, state: Rows, size: int
) -> tuple[Vector, Vector]:
    first_0 = first_1 = second_0 = second_1 = zeros_like(state[0])
    at = 0
    while at < size:
        first_0 = _overlap(axis, first_0, adjoint, state, at, at + first)
        second_0 = _overlap(axis, second_0, adjoint, state, at, at + second)
        first_1 = _overlap(axis, first_1, adjoint, state, at + second, at + first + second)
        second_1 = _overlap(axis, second_1, adjoint, state, at + first, at + first + second)
        at = _next_group(at, first | second)
    return first_0 + first_1, second_0 + second_1


@inner_kernel
def _rotation_gradient(
    brick: NDArray[np.int64], adjoint: Rows, state: Rows, size: int, gradient: Rows
) -> None:
    axis, first, second = brick[_AXIS], brick[_FIRST], brick[_SECOND]
    if not second:
        total = zeros_like(state[0])
        at = 0
        while at < size:
            total = _overlap(axis, total, adjoint, state, at, at + first)
            at = _next_group(at, first)
        gradient[brick[_FIRST_ANGLE]] = total
        return
    if axis == _X:
        both = _rotation_overlaps(np.int64(_X), first, second, adjoint, state, size)
    elif axis == _Y:
        both = _rotation_overlaps(np.int64(_Y), first, second, adjoint, state, size)
    else:
        both = _rotation_overlaps(np.int64(_Z), first, second, adjoint, state, size)
    gradient[brick[_FIRST_ANGLE]], gradient[brick[_SECOND_ANGLE]] = both


@inner_kernel
def pull_back_circuit(circuit: Brickwork, adjoint: Rows, gradient: Rows) -> None:
    """The gradient of <H> after `run_circuit`, given H times the final state, which is used up.

    A layer's bricks share no wire, so all their derivatives can be read at its two ends.
    """
    layers, width = circuit.bricks.shape[:2]
    size, ties = circuit.size, circuit.ties
    by_gate = rows(ties.gradient) if len(ties.offsets) else gradient
    for layer in range(layers - 1, -1, -1):
        before = rows(circuit.states) + layer * size
        coefficients = rows(circuit.coefficients) + layer * width * _COEFFICIENTS
        for i in range(width):
            brick = circuit.bricks[layer, i]
            k = coefficients + i * _COEFFICIENTS
            if brick[_SECOND]:
                ms = by_gate + brick[_MS_ANGLES]
                _ms_gradient(brick[_FIRST], brick[_SECOND], k, adjoint, before + size, size, ms)
        for i in range(width):
            k = coefficients + i * _COEFFICIENTS
            _apply(circuit.bricks[layer, i], np.bool_(True), k, adjoint, adjoint, size)
        for i in range(width):
            _rotation_gradient(circuit.bricks[layer, i], adjoint, before, size, by_gate)
    if len(ties.offsets):
        for i in range(ties.size):
            gradient[i] = 0.0
        for i in range(len(ties.scales)):
            gradient[ties.trained[i]] += by_gate[ties.gates[i]] * ties.scales[i]

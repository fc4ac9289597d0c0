"""L-BFGS as one compiled step, for many descents in float32 lanes or for one in float64.

Every evaluation is followed by the same arithmetic, so no lane waits for another. A trial that
fails to lower the loss is not moved to, but its gradient still enters the curvature memory, and the
next trial must lie closer. That takes the place of a line search.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.simd.floats import (
    Rows,
    Vector,
    aligned_zeros,
    maximum,
    minimum,
    rows,
    select,
    square_root,
    zeros_like,
)

# Pairs remembered. Eight would save about 6% of the evaluations and cost more than that in time.
MEMORY = 4
# Rows of `Lbfgs.scalars`. The caller sets FRESH and TRIAL_LOSS, and reads ACCEPTED and STALLED.
FRESH, TRIAL_LOSS, ACCEPTED, STALLED, LOSS, _SLOPE, _LENGTH, _SCALE = range(8)
_FIRST_STEP = 0.5
_STEP_GROWTH = 4.0
_SHORTEST_STEP = 1e-6


class Lbfgs(NamedTuple):
    """`trial` is the point to evaluate next; `point` is the lowest so far in this descent."""

    trial: NDArray[Any]
    trial_gradient: NDArray[Any]
    point: NDArray[Any]
    gradient: NDArray[Any]
    moves: NDArray[Any]
    changes: NDArray[Any]
    curvatures: NDArray[Any]
    shares: NDArray[Any]
    scalars: NDArray[Any]
    newest: NDArray[np.int64]


def new_lbfgs(parameters: int, dtype: DTypeLike) -> Lbfgs:
    # The loops below take two rows at a time; a spare row stays zero.
    size = parameters + parameters % 2
    counts = (size, size, size, size, MEMORY * size, MEMORY * size, MEMORY, MEMORY, _SCALE + 1)
    return Lbfgs._make([*(aligned_zeros(count, dtype) for count in counts), np.zeros(1, np.int64)])


@inner_kernel
def _update_and_dot(
    out: Rows, scale: Vector, source: Rows, factor: Vector, added: Rows, other: Rows, size: int
) -> Vector:
    """Set out = scale * source + factor * added, and return its dot product with `other`."""
    even = odd = zeros_like(factor)
    for i in range(0, size, 2):
        first = scale * source[i] + factor * added[i]
        second = scale * source[i + 1] + factor * added[i + 1]
        out[i], out[i + 1] = first, second
        even += first * other[i]
        odd += second * other[i + 1]
    return even + odd


@inner_kernel
def lbfgs_step(state: Lbfgs, tolerance: float) -> None:
    """Take in the loss and gradient at `trial`, and put the next point to try there."""
    size = len(state.trial)
    scalars = rows(state.scalars)
    trial, trial_gradient = rows(state.trial), rows(state.trial_gradient)
    point, gradient = rows(state.point), rows(state.gradient)
    curvatures, shares = rows(state.curvatures), rows(state.shares)
    fresh = scalars[FRESH] > 0.0
    loss = scalars[LOSS]
    trial_loss = scalars[TRIAL_LOSS]
    gain = loss - trial_loss
    slope = scalars[_SLOPE]
    length = scalars[_LENGTH]
    accepted = fresh | (gain >= -1e-4 * slope)
    zero = zeros_like(loss)
    one = zero + 1.0

    newest = state.newest[0] = (state.newest[0] + 1) % MEMORY
    move, change = rows(state.moves) + newest * size, rows(state.changes) + newest * size
    curvature = change_norm = gradient_norm = overlap = zero
    for i in range(size):
        x, g = point[i], gradient[i]
        s, y = trial[i] - x, trial_gradient[i] - g
        x, g = select(accepted, trial[i], x), select(accepted, trial_gradient[i], g)
        move[i], change[i], point[i], gradient[i] = s, y, x, g
        curvature += s * y
        change_norm += y * y
        gradient_norm += g * g
        overlap += s * g

    usable = ~fresh & (curvature > 1e-6 * length * square_root(change_norm)) & (change_norm > 1e-30)
    for slot in range(MEMORY):
        curvatures[slot] = select(fresh, 0.0, curvatures[slot])
    curvatures[newest] = select(usable, 1.0 / curvature, 0.0)
    first_scale = _FIRST_STEP / square_root(gradient_norm + 1e-30)
    # Where the loss curves downward the model is no guide, but longer steps are safe.
    scale = select(
        usable,
        curvature / change_norm,
        select(accepted, 2.0, one) * scalars[_SCALE],
    )
    scale = minimum(select(fresh, first_scale, scale), 1e15)

    # The two-loop recursion, each update fused with the dot product that follows it.
    moves = rows(state.moves)
    changes = rows(state.changes)
    source = gradient
    for age in range(MEMORY):
        slot, older = (newest - age) % MEMORY, (newest - age - 1) % MEMORY
        shares[slot] = curvatures[slot] * overlap
        factor = scale if age == MEMORY - 1 else one
        y = changes + slot * size
        other = y if age == MEMORY - 1 else moves + older * size
        overlap = _update_and_dot(trial, factor, source, -factor * shares[slot], y, other, size)
        source = trial
    for age in range(MEMORY - 1, -1, -1):
        slot, newer = (newest - age) % MEMORY, (newest - age + 1) % MEMORY
        factor = shares[slot] - curvatures[slot] * overlap
        other = changes + newer * size
        other = other if age else gradient
        overlap = _update_and_dot(trial, one, trial, factor, moves + slot * size, other, size)

    even = odd = zero
    for i in range(0, size, 2):
        even += trial[i] * trial[i]
        odd += trial[i + 1] * trial[i + 1]
    norm = square_root(even + odd + 1e-30)
    # After a failure, go no further than the minimum of the parabola through what was seen.
    retreat = minimum(maximum(slope / (2.0 * (gain + slope)), 0.1), 0.5)
    reach = select(fresh, norm, length * select(accepted, _STEP_GROWTH, retreat))
    step = minimum(reach / norm, 1.0)
    for i in range(size):
        trial[i] = point[i] - step * trial[i]

    small_gain = gain <= tolerance * maximum(maximum(abs(loss), abs(trial_loss)), 1.0)
    stalled = (~fresh & accepted & small_gain) | ~(step * norm > _SHORTEST_STEP)
    scalars[FRESH] = zero
    scalars[ACCEPTED] = select(accepted, one, 0.0)
    scalars[STALLED] = select(stalled, one, 0.0)
    scalars[LOSS] = select(accepted, trial_loss, loss)
    scalars[_SLOPE] = -step * overlap
    scalars[_LENGTH] = step * norm
    scalars[_SCALE] = scale


@kernel
def step_one(state: Lbfgs, tolerance: float) -> None:
    """`lbfgs_step` for Python, on one descent in float64."""
    lbfgs_step(state, tolerance)

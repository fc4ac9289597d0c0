"""The fast path: one restart in each float32 vector lane, with the whole search in compiled code.

`brickwork` runs the circuit, `correlators` measures the words, and `loss` scores them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.bits import fetch_and_add
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.flips import Sequence, polish
from labs_pce._kernels.lanes.adam import Adam, adam_step
from labs_pce._kernels.lanes.brickwork import Brickwork, pull_back_circuit, run_circuit
from labs_pce._kernels.lanes.correlators import (
    Correlators,
    apply_observable,
    assign_words,
    measure,
    slide_words,
)
from labs_pce._kernels.lanes.loss import LaneLoss, exact_energy, relaxed_loss, score
from labs_pce._kernels.lbfgs import ACCEPTED, FRESH, STALLED, TRIAL_LOSS, Lbfgs, lbfgs_step
from labs_pce._kernels.pauli_draws import FIXED, Room, draw, new_room
from labs_pce._kernels.randomness import random_unit, reseed
from labs_pce._kernels.simd.floats import LANES, Flag, Int, Rows, rows, square_root, zeros_like
from labs_pce._kernels.tallies import (
    ENERGY,
    EVALUATIONS,
    GRADIENTS,
    ITERATIONS,
    NO_ENERGY,
    NUMBER,
    TALLY_COLUMNS,
    Counter,
    Tallies,
)

CIRCUIT, STATE_VECTOR, FREE = range(3)
IDLE = -1
_KICKS_LEFT, _SLIDES, _AGE = range(3)
_FINISHED_ROOM = 16384
_SIGHTING_ROOM = 8 * LANES
# Steps claimed from the shared budget at a time, so that threads rarely touch the same cache line.
_STEPS_PER_CLAIM = 4


class Evaluator(NamedTuple):
    """Everything between the parameters and the loss."""

    kind: int
    alpha: float
    beta: float
    circuit: Brickwork
    correlators: Correlators
    loss: LaneLoss
    values: NDArray[np.float32]
    slopes: NDArray[np.float32]
    adjoint: NDArray[np.float32]


@inner_kernel
def evaluate(work: Evaluator, parameters: Rows, loss: Rows, gradient: Rows) -> None:
    """Write every lane's loss and gradient, and score its signs."""
    values, slopes, adjoint = rows(work.values), rows(work.slopes), rows(work.adjoint)
    size = len(work.adjoint)
    norm = zeros_like(loss[0])
    state = rows(work.circuit.states)
    if work.kind == CIRCUIT:
        state = run_circuit(work.circuit, parameters)
    elif work.kind == STATE_VECTOR:
        for i in range(size):
            norm += parameters[i] * parameters[i]
        norm = 1.0 / square_root(norm + 1e-30)
        for i in range(size):
            state[i] = parameters[i] * norm
    if work.kind == FREE:
        for i in range(len(work.values)):
            values[i] = parameters[i]
        slopes = gradient
    else:
        measure(work.correlators, state, work.values)

    loss[0] = relaxed_loss(work.loss, values, work.alpha, work.beta, slopes)
    score(work.loss, values)

    if work.kind != FREE:
        apply_observable(work.correlators, work.slopes, adjoint)
    if work.kind == CIRCUIT:
        pull_back_circuit(work.circuit, adjoint, gradient)
    elif work.kind == STATE_VECTOR:
        radial = zeros_like(norm)
        for i in range(size):
            radial += adjoint[i] * state[i]
        for i in range(size):
            gradient[i] = (adjoint[i] - radial * state[i]) * (norm + norm)


class Plan(NamedTuple):
    seed: int
    target: int
    restarts: int
    rule: int
    parameters: int
    spread: float
    tolerance: float
    kicks: int
    kick_size: float
    slides: int
    longest_descent: int


class Lanes(NamedTuple):
    """Each lane's restart, and room for what a slice has to report.

    A row of `best` or `sighted_points` holds the values, the angles and the number of slides.
    `raw_energies` are those before local search, or NO_ENERGY where there was none.
    """

    tallies: Tallies
    descents: NDArray[np.int64]
    streams: NDArray[np.uint64]
    codes: NDArray[np.int64]
    room: Room
    target_seen: NDArray[np.bool_]
    finished: Tallies
    sighted: Tallies
    best: NDArray[np.float32]
    sighted_points: NDArray[np.float32]
    raw_energies: NDArray[np.int64]


def new_lanes(lanes: int, qubits: int, codes: NDArray[np.int64], parameters: int) -> Lanes:
    return Lanes(
        np.full((lanes, TALLY_COLUMNS), IDLE, np.int64),
        np.zeros((lanes, 3), np.int64),
        np.zeros((lanes, 1), np.uint64),
        codes,
        new_room(qubits),
        np.zeros(1, np.bool_),
        np.empty((_FINISHED_ROOM, TALLY_COLUMNS), np.int64),
        np.empty((_SIGHTING_ROOM, TALLY_COLUMNS), np.int64),
        np.empty((lanes, len(codes) + parameters + 1), np.float32),
        np.empty((_SIGHTING_ROOM, len(codes) + parameters + 1), np.float32),
        np.empty(_SIGHTING_ROOM, np.int64),
    )


@inner_kernel
def _begin_descent(plan: Plan, lanes: Lanes, optimiser: Lbfgs, lane: int, kicked: Flag) -> None:
    """Start from a random point, or from a jolt to the last minimum."""
    stream = lanes.streams[lane]
    spread = plan.spread * plan.kick_size if kicked else plan.spread
    for i in range(plan.parameters):
        centre = optimiser.point[i, lane] if kicked else 0.0
        optimiser.trial[i, lane] = centre + spread * (2.0 * random_unit(stream) - 1.0)
    optimiser.scalars[FRESH, lane] = 1.0
    lanes.descents[lane, _AGE] = 0


@inner_kernel
def _slide(plan: Plan, lanes: Lanes, work: Evaluator, optimiser: Lbfgs, lane: int) -> None:
    """Move the last minimum's sequence one place to the left, and descend from there."""
    if work.kind == FREE:
        squares = 0.0
        for i in range(plan.parameters):
            squares += optimiser.point[i, lane] ** 2
        scale = plan.spread / math.sqrt(3 * (squares / plan.parameters) + 1e-30)
        for i in range(plan.parameters):
            optimiser.trial[i, lane] = scale * optimiser.point[(i + 1) % plan.parameters, lane]
    else:
        slide_words(work.correlators, lane)
        _copy(optimiser.point[:, lane], optimiser.trial[:, lane])
    optimiser.scalars[FRESH, lane] = 1.0
    lanes.descents[lane, _KICKS_LEFT] = plan.kicks
    lanes.descents[lane, _AGE] = 0
    lanes.descents[lane, _SLIDES] += 1


@inner_kernel
def _keep_best(plan: Plan, lanes: Lanes, work: Evaluator, optimiser: Lbfgs, lane: int) -> None:
    best, variables = lanes.best[lane], len(work.values)
    for i in range(variables):
        best[i] = work.values[i, lane]
    for i in range(plan.parameters):
        best[variables + i] = optimiser.trial[i, lane]
    best[-1] = lanes.descents[lane, _SLIDES]


@inner_kernel
def _sight(plan: Plan, lanes: Lanes, lane: int, row: int, raw_energy: Int) -> None:
    _copy(lanes.tallies[lane], lanes.sighted[row])
    _copy(lanes.best[lane], lanes.sighted_points[row])
    lanes.raw_energies[row] = raw_energy
    lanes.target_seen[0] |= lanes.tallies[lane, ENERGY] <= plan.target


@kernel(_nrt=False)
def search(
    plan: Plan,
    lanes: Lanes,
    work: Evaluator,
    optimiser: Lbfgs,
    adam: Adam | None,
    polisher: Sequence | None,
    next_restart: Counter,
    budget: Counter,
    threshold: int,
) -> tuple[int, int]:
    """Step all lanes until the budget or the room runs out; count the finished and the sighted.

    `adam` takes the place of L-BFGS, and `polisher` is room for local search. Their code is
    compiled only where they are given.
    """
    tallies = lanes.tallies
    descents = lanes.descents
    scalars = optimiser.scalars
    finished = sighted = steps = 0
    while finished + LANES <= _FINISHED_ROOM and sighted + 2 * LANES <= _SIGHTING_ROOM:
        if steps % _STEPS_PER_CLAIM == 0 and fetch_and_add(budget, -_STEPS_PER_CLAIM * LANES) <= 0:
            break
        steps += 1

        busy = False
        for lane in range(len(tallies)):
            # Once the target is seen, only the restarts before it can still matter.
            if tallies[lane, NUMBER] == IDLE and not lanes.target_seen[0]:
                number = fetch_and_add(next_restart, 1)
                if number < plan.restarts:
                    tallies[lane, NUMBER] = number
                    tallies[lane, ENERGY] = NO_ENERGY
                    tallies[lane, EVALUATIONS] = tallies[lane, ITERATIONS] = 0
                    descents[lane, _KICKS_LEFT] = plan.kicks
                    descents[lane, _SLIDES] = 0
                    reseed(lanes.streams[lane], plan.seed, number)
                    if work.kind != FREE:
                        if plan.rule != FIXED:
                            qubits = work.correlators.qubits
                            stream = lanes.streams[lane]
                            draw(plan.rule, qubits, stream, lanes.codes, lanes.room)
                        assign_words(work.correlators, lane, lanes.codes)
                    _begin_descent(plan, lanes, optimiser, lane, np.bool_(False))
            busy |= tallies[lane, NUMBER] != IDLE
        if not busy:
            break

        trial, gradient = rows(optimiser.trial), rows(optimiser.trial_gradient)
        evaluate(work, trial, rows(scalars) + TRIAL_LOSS, gradient)
        for lane in range(len(tallies)):
            if tallies[lane, NUMBER] == IDLE:
                continue
            tallies[lane, EVALUATIONS] += 1
            tallies[lane, GRADIENTS] = tallies[lane, EVALUATIONS]
            energy = exact_energy(work.loss, lane)
            if energy < tallies[lane, ENERGY]:
                tallies[lane, ENERGY] = energy
                if energy < threshold or polisher is not None:
                    _keep_best(plan, lanes, work, optimiser, lane)
                if energy < threshold:
                    _sight(plan, lanes, lane, sighted, np.int64(NO_ENERGY))
                    sighted += 1

        if adam is None:
            lbfgs_step(optimiser, plan.tolerance)
        else:
            adam_step(adam, optimiser, plan.tolerance)
        for lane in range(len(tallies)):
            if tallies[lane, NUMBER] == IDLE:
                # An idle lane still computes; this keeps its numbers finite.
                scalars[FRESH, lane] = 1.0
                continue
            descents[lane, _AGE] += 1
            moved = adam is not None or (descents[lane, _AGE] > 1 and scalars[ACCEPTED, lane] > 0)
            tallies[lane, ITERATIONS] += moved
            if scalars[STALLED, lane] or descents[lane, _AGE] == plan.longest_descent:
                if descents[lane, _KICKS_LEFT]:
                    descents[lane, _KICKS_LEFT] -= 1
                    _begin_descent(plan, lanes, optimiser, lane, np.bool_(True))
                elif descents[lane, _SLIDES] < plan.slides:
                    _slide(plan, lanes, work, optimiser, lane)
                else:
                    if polisher is not None:
                        raw_energy = tallies[lane, ENERGY]
                        tallies[lane, ENERGY] -= polish(polisher, lanes.best[lane])
                        if tallies[lane, ENERGY] < min(raw_energy, threshold):
                            _sight(plan, lanes, lane, sighted, raw_energy)
                            # As any sighting, it is counted before its evaluation's move.
                            lanes.sighted[sighted, ITERATIONS] -= moved
                            sighted += 1
                    _copy(tallies[lane], lanes.finished[finished])
                    finished += 1
                    tallies[lane, NUMBER] = IDLE
    return finished, sighted


@inner_kernel
def _copy(source: NDArray[np.number], target: NDArray[np.number]) -> None:
    for i in range(len(target)):
        target[i] = source[i]

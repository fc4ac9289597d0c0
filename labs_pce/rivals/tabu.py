"""Tabu search, by the rules of Gallardo, Cotta and Fernández.

A *call* is one walk of about N steps from a fresh random sequence. It can pause at any step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.bits import fetch_and_add, popcount
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.randomness import Stream, random_below, random_bits, reseed
from labs_pce._kernels.simd.integers import (
    LANES,
    bits_at_most,
    filled,
    first_lane,
    least,
    load,
    store,
    where_less,
)
from labs_pce._kernels.tallies import (
    ENERGY,
    EVALUATIONS,
    ITERATIONS,
    NO_ENERGY,
    NUMBER,
    TALLY_COLUMNS,
    Counter,
    Tallies,
)
from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import Signs, as_signs, is_skew_symmetric, to_text
from labs_pce.rivals.neighbours import (
    Neighbourhood,
    Table,
    build_tables,
    changes,
    energy_unit,
    make_move,
    new_neighbourhood,
    new_table,
)
from labs_pce.search.restarts import Report, RestartSolver, Worker
from labs_pce.search.stepper import Counts, Improvement, Task

_IDLE = -1
_TALLY_ROWS = 4096
# A thread updates the shared budget after at most this many evaluations.
_BUDGET_BATCH = 1 << 14


# The places in Walk.state.
STEP, LAST_STEP, WALK_ENERGY, BEST_ENERGY = range(4)


class Walk(NamedTuple):
    """A move is tabu up to the step in `marks`; `offers` holds the changes of the allowed moves."""

    near: Neighbourhood
    marks: Table
    offers: Table
    best: Table
    state: NDArray[np.int64]
    stream: Stream

    def best_sequence(self) -> str:
        return to_text(self.best[: self.near.length])


def new_walk(settings: Settings) -> Walk:
    near = new_neighbourhood(settings.length, settings.skew)
    marks, offers, best = (new_table(settings.length) for _ in range(3))
    marks[near.variables :] = near.never
    # Spare room keeps what different threads write at every step on different cache lines.
    return Walk(near, marks, offers, best, np.zeros(16, np.int64), np.zeros(16, np.uint64)[:1])


def free_signs(settings: Settings, sequence: str) -> Signs:
    """The elements of a starting sequence that the search chooses."""
    if settings.skew and not is_skew_symmetric(sequence):
        raise InputError("start is not skew-symmetric, so a search with skew cannot begin there")
    return as_signs(sequence)[: settings.variables]


@inner_kernel
def draw_signs(signs: Table, count: int, stream: Stream) -> None:
    for first in range(0, count, 64):
        bits = np.int64(random_bits(stream))
        for position in range(first, min(first + 64, count)):
            signs[position] = 1 - 2 * ((bits >> (position - first)) & 1)


@inner_kernel
def score_start(walk: Walk) -> None:
    """Take up the free elements in `walk.near.signs` as the best so far. This is one evaluation."""
    walk.state[WALK_ENERGY] = walk.state[BEST_ENERGY] = build_tables(walk.near)
    _keep_best(walk)


@inner_kernel
def begin_call(walk: Walk) -> None:
    variables = walk.near.variables
    walk.state[STEP] = 0
    walk.state[LAST_STEP] = variables // 2 + random_below(walk.stream, variables)
    for move in range(variables):
        walk.marks[move] = 0
    score_start(walk)


@inner_kernel
def take_steps(walk: Walk, evaluations: int, threshold: int) -> int:
    """Step until the call ends, the evaluations are spent or an energy is below `threshold`.

    Returns the number of steps, each of which evaluates every move.
    """
    near, state = walk.near, walk.state
    step, energy, best = state[STEP], state[WALK_ENERGY], state[BEST_ENERGY]
    tenure, spread = state[LAST_STEP] // 10, state[LAST_STEP] // 50
    unit = energy_unit(near)
    while step < state[LAST_STEP] and evaluations > 0 and best >= threshold:
        step += 1
        evaluations -= near.variables
        change = _score_moves(walk, step, max((best - energy) >> unit, -near.never))
        if change == near.never:
            continue
        move = _choose_move(walk, change)
        make_move(near, move)
        extra = random_below(walk.stream, spread) if spread > 1 else 0
        walk.marks[np.uint64(move)] = step + tenure + extra
        energy += change << unit
        if energy < best:
            best = energy
            _keep_best(walk)
    taken = step - state[STEP]
    state[STEP], state[WALK_ENERGY], state[BEST_ENERGY] = step, energy, best
    return int(taken)


@inner_kernel
def _score_moves(walk: Walk, step: int, aspiration: int) -> int:
    """The lowest allowed change. A tabu move is allowed if its change is below `aspiration`."""
    near = walk.near
    lowest = filled(walk.offers, near.never)
    for block in range(0, near.variables, LANES):
        change = changes(near, block)
        if_tabu = where_less(change, aspiration, change, near.never)
        offer = where_less(load(walk.marks, block), step, change, if_tabu)
        store(walk.offers, block, offer)
        lowest = where_less(offer, lowest, offer, lowest)
    return int(least(lowest))


@inner_kernel
def _choose_move(walk: Walk, change: int) -> int:
    """A uniform choice among the moves that offer `change`."""
    ties = move = 0
    for block in range(0, walk.near.variables, LANES):
        bits = bits_at_most(load(walk.offers, block), change)
        ties += popcount(bits)
        # A product, since a branch here could not be predicted.
        move += (bits != 0) * (block + first_lane(bits))
    if ties == 1:
        return move
    skip = random_below(walk.stream, ties)
    for block in range(0, walk.near.variables, LANES):
        bits = bits_at_most(load(walk.offers, block), change)
        if skip < popcount(bits):
            for _ in range(skip):
                bits &= bits - 1
            return int(block + first_lane(bits))
        skip -= popcount(bits)
    return move


@inner_kernel
def _keep_best(walk: Walk) -> None:
    for block in range(0, walk.near.length, LANES):
        store(walk.best, block, load(walk.near.signs, block))


def tabu_solver(task: Task) -> RestartSolver:
    return RestartSolver(task, TabuWorker)


class TabuWorker(Worker):
    """Each restart is one tabu call. Restart 0 begins at `start`, if there is one."""

    def __init__(self, task: Task) -> None:
        settings = task.settings
        self._task = task
        self._walk = new_walk(settings)
        self._start = np.zeros(0, np.int8)
        if settings.start is not None:
            self._start = free_signs(settings, settings.start)
        self._running = np.zeros(TALLY_COLUMNS, np.int64)
        self._running[NUMBER] = _IDLE
        self._lowest = NO_ENERGY

    def run(self, next_restart: Counter, budget: Counter, threshold: float) -> Report:
        # This worker's restarts come in order, so what does not beat its own best cannot count.
        self._lowest = int(min(self._lowest, threshold))
        finished, sightings = [], []
        while True:
            tallies = np.zeros((_TALLY_ROWS, TALLY_COLUMNS), np.int64)
            rows = _run_calls(
                self._walk,
                self._task.seed,
                self._start,
                self._running,
                tallies,
                next_restart,
                budget,
                self._lowest,
            )
            finished.append(tallies[:rows])
            number, evaluations, _, steps, energy = self._running.tolist()
            if number != _IDLE and energy < self._lowest:
                self._lowest = energy
                counts = Counts(evaluations, 0, steps, number + 1)
                sightings.append(Improvement(energy, self._walk.best_sequence(), counts))
                if energy <= self._task.target:
                    budget[0] = 0
            if budget[0] <= 0:
                running = self._running[np.newaxis][: int(number != _IDLE)].copy()
                return Report(np.concatenate(finished), running, sightings)


@kernel(_nrt=False)
def _run_calls(
    walk: Walk,
    seed: int,
    start: Signs,
    running: NDArray[np.int64],
    finished: Tallies,
    next_restart: Counter,
    budget: Counter,
    threshold: int,
) -> int:
    """Fill rows of `finished`, and return how many. Pauses at an energy below `threshold`."""
    rows, variables = 0, walk.near.variables
    allowance = fetch_and_add(budget, 0)
    while allowance > 0 and rows < len(finished):
        spent = 0
        if running[NUMBER] == _IDLE:
            running[NUMBER] = fetch_and_add(next_restart, 1)
            _begin_restart(walk, seed, running[NUMBER], start)
            spent = 1
        spent += variables * take_steps(walk, min(allowance - spent, _BUDGET_BATCH), threshold)
        allowance = fetch_and_add(budget, -spent) - spent
        running[EVALUATIONS] = 1 + variables * walk.state[STEP]
        running[ITERATIONS], running[ENERGY] = walk.state[STEP], walk.state[BEST_ENERGY]
        if running[ENERGY] < threshold:
            break
        if walk.state[STEP] == walk.state[LAST_STEP]:
            for column in range(TALLY_COLUMNS):
                finished[rows, column] = running[column]
            running[NUMBER] = _IDLE
            rows += 1
    return rows


@inner_kernel
def _begin_restart(walk: Walk, seed: int, number: int, start: Signs) -> None:
    reseed(walk.stream, seed, number)
    draw_signs(walk.near.signs, walk.near.variables, walk.stream)
    if number == 0:
        for position in range(len(start)):
            walk.near.signs[position] = start[position]
    begin_call(walk)

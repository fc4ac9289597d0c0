"""Memetic tabu search.

Each worker evolves a population of its own. They are counted as if they took turns of a fixed
number of evaluations, so the result depends on the seed and the number of workers, never on timing.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.randomness import Stream, new_stream, random_below, reseed
from labs_pce._kernels.tallies import NO_ENERGY
from labs_pce.problem.labs import Signs
from labs_pce.rivals.tabu import (
    BEST_ENERGY,
    LAST_STEP,
    STEP,
    Walk,
    begin_call,
    draw_signs,
    free_signs,
    new_walk,
    score_start,
    take_steps,
)
from labs_pce.search.stepper import Counts, Improvement, Snapshot, Solver, Task

POPULATION = 100
TURN = 1 << 19

# Stream numbers that no restart of a warm start will reach.
MEMBER_STREAMS, BREEDING_STREAMS = 1 << 61, 1 << 62

# The places in _Members.progress.
_EVALUATIONS, _STEPS, _GENERATIONS, _SCORED, _SEARCHING = range(5)


class _Members(NamedTuple):
    signs: Signs
    energies: NDArray[np.int64]
    progress: NDArray[np.int64]
    stream: Stream


class Turn(NamedTuple):
    """A population's counts, from its own beginning, before and after a stretch of work."""

    before: Counts
    after: Counts
    sightings: list[Improvement]


def population_seed(task: Task) -> int:
    return task.seed if task.population_seed is None else task.population_seed


class Population:
    """Random members, unless `fill` is called. Populations differ by `number`."""

    def __init__(self, task: Task, number: int, size: int) -> None:
        self._task = task
        self._walk = new_walk(task.settings)
        reseed(self._walk.stream, task.seed, BREEDING_STREAMS + number)
        self._members = _Members(
            np.zeros((size, task.settings.variables), np.int8),
            np.zeros(size, np.int64),
            np.zeros(16, np.int64),
            new_stream(population_seed(task), MEMBER_STREAMS + number),
        )
        self._copies = False
        self._lowest = NO_ENERGY

    def fill(self, sequence: str) -> None:
        """Make every member a copy of one sequence, which is scored once."""
        self._members.signs[:] = free_signs(self._task.settings, sequence)
        self._copies = True

    @property
    def counts(self) -> Counts:
        evaluations, steps, generations = self._members.progress[:_SCORED].tolist()
        return Counts(evaluations, 0, steps, generations)

    def run_until(self, evaluations: int) -> Turn:
        """Work until this many evaluations in all are done, or the target is seen."""
        before, sightings = self.counts, []
        while self._lowest > self._task.target and _evolve(
            self._walk, self._members, self._copies, evaluations, self._lowest
        ):
            self._lowest = int(self._walk.state[BEST_ENERGY])
            sightings.append(Improvement(self._lowest, self._walk.best_sequence(), self.counts))
        return Turn(before, self.counts, sightings)


@kernel(_nrt=False)
def _evolve(walk: Walk, members: _Members, copies: bool, horizon: int, threshold: int) -> bool:
    """Work up to `horizon` evaluations. True means a pause at an energy below `threshold`."""
    progress, size = members.progress, len(members.energies)
    while progress[_EVALUATIONS] < horizon:
        if progress[_SCORED] < size:
            _score_member(walk, members, copies)
            progress[_EVALUATIONS] += 1
        elif not progress[_SEARCHING]:
            _breed(walk, members)
            begin_call(walk)
            progress[_EVALUATIONS] += 1
            progress[_GENERATIONS] += 1
            progress[_SEARCHING] = True
        else:
            steps = take_steps(walk, horizon - progress[_EVALUATIONS], threshold)
            progress[_STEPS] += steps
            progress[_EVALUATIONS] += steps * walk.near.variables
            if walk.state[STEP] == walk.state[LAST_STEP]:
                # Admitting twins lets one sequence take over, and the search then stalls.
                if not _is_member(walk, members):
                    _admit(walk, members, random_below(walk.stream, size))
                progress[_SEARCHING] = False
        if walk.state[BEST_ENERGY] < threshold:
            return True
    return False


@inner_kernel
def _score_member(walk: Walk, members: _Members, copies: bool) -> None:
    if copies:
        for position in range(walk.near.variables):
            walk.near.signs[position] = members.signs[0, position]
    else:
        draw_signs(walk.near.signs, walk.near.variables, members.stream)
    score_start(walk)
    first = members.progress[_SCORED]
    members.progress[_SCORED] = len(members.energies) if copies else first + 1
    for member in range(first, members.progress[_SCORED]):
        _admit(walk, members, member)


@inner_kernel
def _is_member(walk: Walk, members: _Members) -> bool:
    for member in range(len(members.energies)):
        if members.energies[member] == walk.state[BEST_ENERGY]:
            differences = 0
            for position in range(walk.near.variables):
                differences += members.signs[member, position] != walk.best[position]
            if differences == 0:
                return True
    return False


@inner_kernel
def _admit(walk: Walk, members: _Members, member: int) -> None:
    members.energies[member] = walk.state[BEST_ENERGY]
    for position in range(walk.near.variables):
        members.signs[member, position] = walk.best[position]


@inner_kernel
def _breed(walk: Walk, members: _Members) -> None:
    """Cross two parents at one point, or one time in ten copy a member; then mutate."""
    stream, variables = walk.stream, walk.near.variables
    if random_below(stream, 10) < 9:
        head = _tournament(members, stream)
        tail = _tournament(members, stream)
        cut = 1 + random_below(stream, variables - 1)
    else:
        head = tail = random_below(stream, len(members.energies))
        cut = 0
    for position in range(variables):
        sign = members.signs[head if position < cut else tail, position]
        walk.near.signs[position] = -sign if random_below(stream, variables) == 0 else sign


@inner_kernel
def _tournament(members: _Members, stream: Stream) -> int:
    first = random_below(stream, len(members.energies))
    second = random_below(stream, len(members.energies))
    return second if members.energies[second] < members.energies[first] else first


class MemeticSolver(Solver):
    """`iterations` counts tabu steps and `restarts` counts generations."""

    def __init__(self, task: Task, size: int = POPULATION) -> None:
        super().__init__(task)
        self._populations = [Population(task, number, size) for number in range(task.workers)]
        self._threads = ThreadPoolExecutor(max(task.workers - 1, 1), "labs-pce")
        self._horizon = 0
        self._counts = Counts()
        self._improvements: list[Improvement] = []
        self._stopped: str | None = None
        # An empty turn compiles or loads the kernels.
        self._populations[0].run_until(0)
        if task.settings.start is not None:
            self.start_from(task.settings.start)

    def start_from(self, sequence: str, earlier: Snapshot | None = None) -> None:
        """Fill the populations with copies of `sequence`, and count on from `earlier`."""
        for population in self._populations:
            population.fill(sequence)
        if earlier is not None:
            self._counts, self._improvements = earlier.counts, list(earlier.improvements)

    def advance(self, evaluations: int) -> Snapshot:
        if self._stopped:
            return self.snapshot()
        horizons = self._next_horizons(max(evaluations, 1))
        first, *rest = self._populations
        others = [self._threads.submit(_take_turns, population, horizons) for population in rest]
        histories = [_take_turns(first, horizons)[0]]
        for other in others:
            history, seconds = other.result()
            histories.append(history)
            self.helper_cpu_seconds += seconds
        self._horizon = horizons[-1]
        for turns in zip(*histories, strict=True):
            for turn in turns:
                if not self._stopped:
                    self._count(turn)
        return self.snapshot()

    def finish(self) -> Snapshot:
        self._threads.shutdown()
        return self.snapshot()

    def snapshot(self) -> Snapshot:
        return Snapshot(self._counts, tuple(self._improvements), self._stopped)

    def _next_horizons(self, evaluations: int) -> list[int]:
        """Where each population's next turns end. A lone population can pause anywhere."""
        evaluations = min(evaluations, self.task.max_evaluations - self._counts.evaluations)
        if self.task.workers == 1:
            return [self._populations[0].counts.evaluations + evaluations]
        turns = max(evaluations // (TURN * self.task.workers), 1)
        return [self._horizon + TURN * (turn + 1) for turn in range(turns)]

    def _count(self, turn: Turn) -> None:
        limit = self.task.max_evaluations
        others = self._counts.plus(Counts(*(-count for count in turn.before)))
        for sighting in turn.sightings:
            counts = others.plus(sighting.counts)
            is_best = not self._improvements or sighting.energy < self._improvements[-1].energy
            if is_best and counts.evaluations <= limit:
                self._improvements.append(replace(sighting, counts=counts))
                self._counts = counts
                if sighting.energy <= self.task.target:
                    self._stopped = "target"
                    return
        counts = others.plus(turn.after)
        # Steps and generations well past the limit are not counted.
        if counts.evaluations < limit + self.task.settings.variables:
            self._counts = counts
        if counts.evaluations >= limit:
            self._counts, self._stopped = self._counts._replace(evaluations=limit), "evaluations"


def _take_turns(population: Population, horizons: list[int]) -> tuple[list[Turn], float]:
    began = time.thread_time()
    return [population.run_until(horizon) for horizon in horizons], time.thread_time() - began

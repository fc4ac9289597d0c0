"""One population of memetic tabu search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.randomness import Stream, new_stream, random_below, reseed
from labs_pce._kernels.walk import (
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
from labs_pce.problem.labs import Signs
from labs_pce.search.restarts import NO_ENERGY
from labs_pce.search.stepper import Counts, Improvement, Task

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

"""Metropolis moves at one temperature: plainly for any problem, and compiled for an Ising one.

Flips go through the signs in order, and swaps pick their pair at random. A move is taken if it
raises the energy by no more than the temperature times a draw from the exponential distribution.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.arrays import Integers
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.randomness import Stream, new_stream, random_below, uniform
from labs_pce.problem.base import BaseProblem, Floats, Signs
from labs_pce.problem.flips import flips_of
from labs_pce.problem.quadratic import Ising, as_ising

# Looking a draw up is several times quicker than a logarithm.
_DRAWS = -np.log((np.arange(2**13) + 0.5) / 2**13)
_CHANGES_KEPT = 64


class Walk:
    """`moves` counts from the random start, which is the first. `best` was seen at `best_at`."""

    def __init__(self, problem: BaseProblem) -> None:
        self.problem = problem
        self.last_changes = np.zeros(max(problem.variables, _CHANGES_KEPT))
        """What the latest moves did to the energy, or would have done."""
        # A first move compiles or loads the kernels.
        self.begin(0, 0)
        self.run(1, 0.0, -np.inf)

    def begin(self, seed: int, restart: int) -> None:
        problem, self._stream = self.problem, new_stream(seed, restart)
        whole = problem.signs_of(uniform(self._stream, problem.variables))
        self._signs = whole[: problem.variables].copy()
        # For swaps: the places of the + signs, and then those of the others.
        self._places = np.argsort(-self._signs, kind="stable")
        self._energy = self.lowest = float(problem.energy(whole))
        self.best, self.moves, self.best_at = self._signs.copy(), 1, 1
        self.last_changes[:] = 0
        self._prepare()

    def _prepare(self) -> None:
        self._flips = flips_of(self.problem, self._signs)

    def run(self, count: int, temperature: float, enough: float) -> None:
        """So many moves; or fewer, to end at a new best that is low `enough`."""
        for _ in range(count):
            allowed = temperature * _DRAWS[random_below(self._stream, len(_DRAWS))]
            change = self._flip(allowed) if self.problem.choose is None else self._swap(allowed)
            self.last_changes[self.moves % len(self.last_changes)] = change
            self.moves += 1
            if change <= allowed:
                self._energy += change
            if self._energy < self.lowest:
                self.lowest, self.best, self.best_at = self._energy, self._signs.copy(), self.moves
                if self.lowest <= enough:
                    return

    def _flip(self, allowed: float) -> float:
        i = self.moves % len(self._signs)
        change = -self._flips.gain(i)
        if change <= allowed:
            self._flips.flip(i)
        return change

    def _swap(self, allowed: float) -> float:
        flips, places, chosen = self._flips, self._places, self.problem.choose or 0
        a = random_below(self._stream, chosen)
        b = chosen + random_below(self._stream, len(places) - chosen)
        change = -flips.gain(places[a], places[b])
        if change <= allowed:
            flips.flip(places[a], places[b])
            places[[a, b]] = places[[b, a]]
        return change


class _State(NamedTuple):
    """The couplings by rows, and the walk. `energies` are the present one and the lowest."""

    starts: Integers
    neighbours: NDArray[np.uint32]
    couplings: Floats
    fields: Floats
    signs: Signs
    places: Integers
    best: Signs
    energies: Floats
    last_changes: Floats
    stream: Stream


class IsingWalk(Walk):
    """The same walk. It keeps the field on each sign, so a refused move costs one product."""

    def __init__(self, ising: Ising) -> None:
        self._ising = ising
        super().__init__(ising)

    def _prepare(self) -> None:
        fields = self._ising.couplings @ self._signs.astype(np.float64) + self._ising.fields
        self._state = _State(
            *self._ising.compiled.arrays,
            fields,
            self._signs,
            self._places,
            self.best,
            np.array([self._energy, self.lowest]),
            self.last_changes,
            self._stream,
        )

    def run(self, count: int, temperature: float, enough: float) -> None:
        self.moves, self.best_at = _run(
            self._state,
            self._ising.choose or 0,
            self.moves,
            self.moves + count,
            self.best_at,
            float(temperature),
            float(enough),
        )
        self.lowest = float(self._state.energies[1])


def new_walk(problem: BaseProblem) -> Walk:
    ising = as_ising(problem)
    return IsingWalk(ising) if ising else Walk(problem)


@kernel(_nrt=False)
def _run(
    state: _State,
    chosen: int,
    move: int,
    end: int,
    best_at: int,
    temperature: float,
    enough: float,
) -> tuple[int, int]:
    signs, fields, places, size = state.signs, state.fields, state.places, len(state.signs)
    energy, lowest = state.energies[0], state.energies[1]
    turn, kept = move % size, move % len(state.last_changes)
    i = j = a = b = 0
    while move < end:
        allowed = temperature * _DRAWS[random_below(state.stream, len(_DRAWS))]
        if chosen:
            a = random_below(state.stream, chosen)
            b = chosen + random_below(state.stream, size - chosen)
            i, j = places[a], places[b]
            change = 2 * (fields[j] - fields[i]) - 4 * _coupling(state, i, j)
        else:
            i = turn
            turn = turn + 1 if turn + 1 < size else 0
            change = -2 * signs[i] * fields[i]
        state.last_changes[kept] = change
        kept = kept + 1 if kept + 1 < len(state.last_changes) else 0
        move += 1
        if change <= allowed:
            energy += change
            _flip(state, i)
            if chosen:
                _flip(state, j)
                places[a], places[b] = j, i
            if energy < lowest:
                lowest, best_at = energy, move
                for place in range(size):
                    state.best[place] = signs[place]
                if lowest <= enough:
                    break
    state.energies[0], state.energies[1] = energy, lowest
    return move, best_at


@inner_kernel
def _flip(state: _State, i: int) -> None:
    state.signs[i] = -state.signs[i]
    step = 2.0 * state.signs[i]
    for entry in range(np.uint64(state.starts[i]), np.uint64(state.starts[i + 1])):
        state.fields[state.neighbours[entry]] += step * state.couplings[entry]


@inner_kernel
def _coupling(state: _State, i: int, j: int) -> float:
    """By bisection, which a full row narrows to two entries at once."""
    first, last = state.starts[i], state.starts[i + 1]
    low, high = max(first, last - (len(state.signs) - j)), min(last, first + j + 1)
    while low < high:
        middle = (low + high) >> 1
        if state.neighbours[middle] == j:
            return state.couplings[middle]
        if state.neighbours[middle] < j:
            low = middle + 1
        else:
            high = middle
    return 0.0

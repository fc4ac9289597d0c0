"""Local search, and what flipping a sign gains. LABS and Ising models have quick forms of that."""

import functools
import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.flips import new_sequence, set_signs
from labs_pce.problem.base import BaseProblem, Floats, Signs
from labs_pce.problem.labs import Labs
from labs_pce.problem.quadratic import Ising


def local_search(problem: BaseProblem, signs: Signs) -> Iterator[None]:
    """Change encoded signs in place, while any move gains. It pauses after each trial.

    A move flips one sign, or with `choose` swaps a + and a -.
    """
    flips, improved = flips_of(problem, signs), True
    while improved:
        improved = False
        moves = _swaps(flips) if problem.choose else ((i,) for i in flips.worth_trying())
        for move in moves:
            if flips.gain(*move) > 0:
                flips.flip(*move)
                improved = True
            yield


def _swaps(flips: "Flips") -> Iterator[tuple[int, ...]]:
    """One round of the swaps that may gain. The signs change as it goes."""
    for plus in np.flatnonzero(flips.signs > 0).tolist():
        for minus in flips.partners(plus):
            yield plus, minus
            if flips.signs[plus] < 0:
                break


class Flips:
    """Encoded signs, and what a move would gain. A move flips the signs at one place, or at two.

    This form scores each trial afresh, and never scores half of a swap, which may be infeasible.
    """

    def __init__(self, problem: BaseProblem, signs: Signs) -> None:
        self.signs, self._problem = signs, problem
        self._energy = problem.energy(problem.expand(signs))
        self._last_trial: tuple[tuple[int, ...], float] = (), self._energy

    def worth_trying(self) -> Iterable[int]:
        """At least the signs whose flip gains."""
        return range(len(self.signs))

    def partners(self, plus: int) -> Iterable[int]:
        """The - signs that this + might swap with, the best among them."""
        return np.flatnonzero(self.signs < 0).tolist()

    def gain(self, *places: int) -> float:
        """How far the energy would fall."""
        return self._energy - self._energy_after(places)

    def flip(self, *places: int) -> None:
        self._energy = self._energy_after(places)
        self._last_trial = (), self._energy
        self.signs[list(places)] *= -1

    def _energy_after(self, places: tuple[int, ...]) -> float:
        if places != self._last_trial[0]:
            trial = self.signs.copy()
            trial[list(places)] *= -1
            self._last_trial = places, self._problem.energy(self._problem.expand(trial))
        return self._last_trial[1]


class _SidelobeFlips(Flips):
    """A flip changes two products in each sidelobe, so its gain takes N steps and not N^2."""

    def __init__(self, problem: Labs, signs: Signs) -> None:
        self.signs, self._sequence = signs, new_sequence(problem.size, problem.variables)
        self._set(range(len(signs)), 1)

    def gain(self, *places: int) -> float:
        self._set(places, -1)
        return -self._set(places, 1)

    def flip(self, *places: int) -> None:
        self._set(places, -1)
        self.signs[list(places)] *= -1

    def _set(self, places: Iterable[int], factor: int) -> int:
        at = np.array(places, np.int64)
        return set_signs(self._sequence, at, factor * self.signs[at])


class _FieldFlips(Flips):
    """Keeps the field on each sign. A gain is one product, and a flip moves its neighbours'."""

    def __init__(self, problem: Ising, signs: Signs) -> None:
        self.signs, self._couplings = signs, problem.couplings
        self._fields = problem.couplings @ signs.astype(np.float64) + problem.fields
        # A gain that is only rounding could be had again and again.
        self._rounding = 1e-13 * (problem.pulls + np.abs(problem.fields) + np.abs(self._fields))

    def worth_trying(self) -> Iterable[int]:
        gains = 2 * self.signs * self._fields
        worth = np.flatnonzero(gains > 0)
        return worth[np.argsort(-gains[worth], kind="stable")].tolist()

    def partners(self, plus: int) -> Iterable[int]:
        """The best alone."""
        fields = self._fields.copy()
        neighbours, couplings = self._row(plus)
        fields[neighbours] -= 2 * couplings
        return [int(np.where(self.signs < 0, fields, np.inf).argmin())]

    def gain(self, *places: int) -> float:
        gain = sum(2 * float(self.signs[i] * self._fields[i]) for i in places)
        for i, j in itertools.combinations(places, 2):
            neighbours, couplings = self._row(i)
            gain -= 4 * float(self.signs[i] * self.signs[j] * couplings[neighbours == j].sum())
        return gain if abs(gain) > sum(self._rounding[i] for i in places) else 0.0

    def flip(self, *places: int) -> None:
        for i in places:
            self.signs[i] *= -1
            neighbours, couplings = self._row(i)
            self._fields[neighbours] += 2 * self.signs[i] * couplings

    def _row(self, i: int) -> tuple[NDArray[np.int64], Floats]:
        row = slice(*self._couplings.indptr[i : i + 2])
        return self._couplings.indices[row], self._couplings.data[row]


@functools.singledispatch
def flips_of(problem: BaseProblem, signs: Signs) -> Flips:
    """The gains of flips. Flipping changes `signs` in place."""
    return Flips(problem, signs)


flips_of.register(Labs, _SidelobeFlips)
flips_of.register(Ising, _FieldFlips)

"""The course of a run in bounded memory: the latest evaluations whole, the earlier ones thinned."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
"""A row for each evaluation kept, oldest first."""

RESTART, EVALUATION, LOSS, ENERGY, BEST_ENERGY = range(5)
NO_POINTS: Points = np.zeros((0, 5))

RECENT = 240
"""At least this many of the latest evaluations are all kept, and at most twice as many."""
EARLIER = 250
FIRST = 60
"""These are never thinned, so that runs can be compared by their first descent."""
LOGGED = 100_000


class Trace:
    """`points` is replaced and never changed, so another thread may read it at any time."""

    def __init__(self) -> None:
        self.points = self._earlier = self._recent = NO_POINTS
        self._stride = 1
        self._log = np.empty((LOGGED, 5))
        self._logged = 0

    def extend(self, steps: Sequence[Sequence[float]]) -> None:
        """Add steps that begin with restart, evaluation, loss and energy."""
        rows = np.array(steps, float)[:, [RESTART, EVALUATION, LOSS, ENERGY, ENERGY]]
        best = self.points[-1, BEST_ENERGY] if len(self.points) else np.inf
        rows[:, BEST_ENERGY] = np.minimum(np.minimum.accumulate(rows[:, ENERGY]), best)

        logged = rows[: LOGGED - self._logged]
        self._log[self._logged : self._logged + len(logged)] = logged
        self._logged += len(logged)

        self._recent = np.concatenate([self._recent, rows])
        # Thinning in chunks leaves most updates a pure extension of the last.
        if len(self._recent) > 2 * RECENT:
            self._earlier = self._thinned(np.concatenate([self._earlier, self._recent[:-RECENT]]))
            self._recent = self._recent[-RECENT:]
        self.points = np.concatenate([self._earlier, self._recent])

    def rows(self) -> Points:
        """Each of the first LOGGED evaluations, then those that thinning has kept."""
        points, log = self.points, self._log[: self._logged]
        return np.concatenate([log, points[points[:, EVALUATION] > len(log)]])

    def _thinned(self, rows: Points) -> Points:
        """Keep the lowest energy of each stretch, so that no record is lost."""
        while rows[-1, EVALUATION] > EARLIER * self._stride:
            self._stride *= 2
        later = rows[:, EVALUATION] - FIRST - 1
        stretches = np.where(later < 0, later, later // self._stride)
        order = np.lexsort((rows[:, ENERGY], stretches))
        return rows[order[np.unique(stretches[order], return_index=True)[1]]]

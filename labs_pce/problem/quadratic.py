"""MaxCut and QUBO. Both are Ising models: E = s J s / 2 + h s + offset, with a sparse J."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labs_pce import limits
from labs_pce.problem.base import Floats, Problem, Signs


class Ising(Problem):
    """`couplings` is a symmetric SciPy sparse array with no diagonal."""

    def __init__(self, couplings: Any, fields: Floats, constant: float) -> None:
        self.size = limits.whole_number("the size", len(fields), 1, limits.MAX_SEARCH_LENGTH)
        self.couplings, self.fields, self.constant = couplings.tocsr(), fields, constant
        # The typical pull on each sign. As the weight of its reward, it makes all harden together.
        self.pulls = np.sqrt(couplings.multiply(couplings).sum(axis=1))
        self.scale = float(self.pulls.mean() or np.abs(fields).mean() or 1)

    def loss(self, y: Floats, beta: float) -> float:
        return self.loss_and_gradient(y, beta)[0]

    def loss_and_gradient(self, y: Floats, beta: float) -> tuple[float, Floats]:
        linear = self.couplings @ y - beta * self.pulls * y
        return float(y @ (linear / 2 + self.fields)) + self.constant, linear + self.fields

    def _energy(self, signs: Signs) -> float:
        s = signs.astype(np.float64)
        energy = float(s @ (self.couplings @ s / 2 + self.fields)) + self.constant
        return int(energy) if energy.is_integer() else energy

    def flips_to_try(self, signs: Signs) -> NDArray[np.intp]:
        gains = signs * (self.couplings @ signs + self.fields)
        return np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]


class MaxCut(Ising):
    """Split a graph's vertices in two, so as to cut the most weight. The energy is minus the cut.

    With `loss="paper"` the loss is that of the first PCE paper (arXiv:2401.09421).
    """

    name = "MaxCut"

    def __init__(
        self, adjacency: Any, names: Sequence[Hashable] | None = None, loss: str = "annealed"
    ) -> None:
        self.adjacency = adjacency = adjacency.tocsr().astype(np.float64)
        self.loss_name = limits.one_of("loss", loss, ("annealed", "paper"))
        super().__init__(adjacency / 2, np.zeros(adjacency.shape[0]), -float(adjacency.sum()) / 4)
        self.names = tuple(range(self.size) if names is None else names)
        if loss == "paper":
            self._guaranteed_cut = _guaranteed_cut(adjacency)
            self.scale *= 4

    def partition(self, sequence: str) -> tuple[list[Hashable], list[Hashable]]:
        """The names of the vertices on the + side, and those on the - side."""
        named = list(zip(self.names, sequence, strict=True))
        return [v for v, sign in named if sign == "+"], [v for v, sign in named if sign == "-"]

    def loss_and_gradient(self, y: Floats, beta: float) -> tuple[float, Floats]:
        if self.loss_name != "paper":
            return super().loss_and_gradient(y, beta)
        pull, mean_square, weight = (
            self.adjacency @ y,
            y @ y / self.size,
            beta * self._guaranteed_cut,
        )
        loss = y @ pull / 2 + weight * mean_square**2
        return float(loss), pull + 4 * weight * mean_square / self.size * y


def _guaranteed_cut(adjacency: Any) -> float:
    """Half the weight, and a quarter of the lightest spanning forest's (Poljak and Turzík).

    For a connected graph with unit weights that is |E|/2 + (N - 1)/4. Negative weights count by
    their size.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    sizes = abs(adjacency)
    # SciPy 1.16 finds a spanning tree only with 32-bit indices.
    sizes.indices, sizes.indptr = sizes.indices.astype(np.int32), sizes.indptr.astype(np.int32)
    return float(sizes.sum() + minimum_spanning_tree(sizes).sum()) / 4


class Qubo(Ising):
    """Minimise b Q b + offset over bits b, where b = 1 stands for the sign +."""

    name = "QUBO"

    def __init__(self, matrix: Any, offset: float = 0.0) -> None:
        from scipy.sparse import diags_array

        self.matrix, self.offset = matrix.tocsr().astype(np.float64), offset
        # Put b = (1 + s) / 2, and use s_i^2 = 1 on the diagonal.
        both = (self.matrix + self.matrix.T) / 4
        constant = float(both.sum() + both.trace()) / 2 + offset
        super().__init__(both - diags_array(both.diagonal()), both.sum(axis=1), constant)

    def _energy(self, signs: Signs) -> float:
        # From the user's own matrix, so that large penalties cancel without rounding.
        bits = (signs > 0).astype(np.float64)
        energy = float(bits @ (self.matrix @ bits)) + self.offset
        return int(energy) if energy.is_integer() else energy

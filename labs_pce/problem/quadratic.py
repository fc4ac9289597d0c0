"""MaxCut and QUBO. Both are Ising models: E = s J s / 2 + h s + offset, with a sparse J."""

import functools
import hashlib
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np

from labs_pce import limits
from labs_pce._kernels.steps import IsingLoss, SparseMatrix
from labs_pce.problem.base import (
    BaseProblem,
    Floats,
    Signs,
    typical_slope,
)


class Ising(BaseProblem):
    """`couplings` is a symmetric SciPy sparse array with no diagonal."""

    def __init__(
        self,
        couplings: Any,
        fields: Floats,
        constant: float,
        names: Sequence[Hashable] | None = None,
    ) -> None:
        self.size = limits.whole_number("the size", len(fields), 1, limits.MAX_SEARCH_LENGTH)
        self.couplings, self.fields, self.constant = couplings.tocsr(), fields, constant
        self.couplings.sum_duplicates()
        self.compiled = SparseMatrix(self.couplings)
        self.names = tuple(range(self.size) if names is None else names)

    def choosing(self, choose: object) -> Self:
        chosen = super().choosing(choose)
        vars(chosen).pop("pulls", None)
        return chosen

    @functools.cached_property
    def pulls(self) -> Floats:
        """The typical pull on each sign. As its reward's weight, it makes all harden together."""
        squares = self.couplings.multiply(self.couplings).sum(axis=1)
        if self.choose is not None:
            # What a sign's couplings have in common acts as a field, since the signs' sum is fixed.
            squares = np.maximum(squares - self.couplings.sum(axis=1) ** 2 / (self.size - 1), 0)
        return np.sqrt(squares)

    @functools.cached_property
    def scale(self) -> float:
        return typical_slope(np.hypot(self.pulls, self._unbalanced_fields()))

    def _unbalanced_fields(self) -> Floats:
        """The slopes when all soft signs share the value that makes them least.

        A penalty brings large fields, but its couplings cancel them wherever it is nearly met.
        """
        rows = self.couplings.sum(axis=1)
        if self.choose is not None:
            slopes = self.fields + (2 * self.choose / self.size - 1) * rows
            return slopes - slopes.mean()
        shared = np.clip(-(self.fields @ rows) / (rows @ rows or 1), -1, 1)
        return self.fields + shared * rows

    def cost(self, y: Any) -> Any:
        if not hasattr(y, "_trace"):  # Autograd is not differentiating.
            return self.cost_and_gradient(y)[0]
        from labs_pce.problem.functions import traced  # Autograd cannot follow a sparse product.

        return traced(y, self.cost_and_gradient)

    def cost_and_gradient(self, y: Floats) -> tuple[float, Floats]:
        y = np.asarray(y)
        pulls = self.compiled @ y
        return float(y @ (pulls / 2 + self.fields)) + self.constant, pulls + self.fields

    def loss(self, y: Floats, beta: float) -> float:
        return self.loss_and_gradient(y, beta)[0]

    def loss_and_gradient(self, y: Floats, beta: float) -> tuple[float, Floats]:
        linear = self.compiled @ y - beta * self.pulls * y
        return float(y @ (linear / 2 + self.fields)) + self.constant, linear + self.fields

    def compiled_loss(self, exact: bool) -> IsingLoss | None:
        if exact or type(self).loss_and_gradient is not Ising.loss_and_gradient:
            return None
        return IsingLoss(self.compiled, self.fields, self.pulls, self.constant)

    def energy_of(self, correlators: Floats) -> float:
        return self._energy(self.signs_of(correlators))

    def _energy(self, signs: Signs) -> float:
        y = signs.astype(np.float64)
        energy = float(y.dot((self.compiled @ y) / 2 + self.fields)) + self.constant
        return int(energy) if energy.is_integer() else energy

    @functools.cached_property
    def digest(self) -> str:
        """It is stored, so neither `description` nor `_identity` may change."""
        if type(self).__module__ != __name__:
            return super().digest  # A user's subclass has code of its own.
        return "p" + hashlib.sha256(f"{self!r} {self._identity()}".encode()).hexdigest()[:11]

    def _identity(self) -> str:
        couplings = self.couplings.tocoo()
        kept = couplings.data != 0
        parts = couplings.row[kept], couplings.col[kept], couplings.data[kept], self.fields + 0.0
        numbers = np.concatenate([*parts, [self.constant + 0.0]]).astype("<f8")
        return hashlib.sha256(numbers.tobytes()).hexdigest()


def as_ising(problem: BaseProblem) -> Ising | None:
    """The couplings and fields of a quadratic problem, for compiled solvers."""
    return problem if isinstance(problem, Ising) else None


class MaxCut(Ising):
    """Split a graph's vertices in two, to cut the most weight. The energy is minus the cut."""

    name = "MaxCut"
    loss_name = "annealed"

    def __init__(self, adjacency: Any, names: Sequence[Hashable] | None = None) -> None:
        self.adjacency = adjacency = adjacency.tocsr().astype(np.float64)
        fields = np.zeros(adjacency.shape[0])
        super().__init__(adjacency / 2, fields, -float(adjacency.sum()) / 4, names)


class FirstPaperMaxCut(MaxCut):
    """MaxCut with the loss of the first PCE paper (arXiv:2401.09421), which is not annealed."""

    loss_name = "paper"

    def __init__(self, adjacency: Any, names: Sequence[Hashable] | None = None) -> None:
        super().__init__(adjacency, names)
        self._guaranteed_cut = _guaranteed_cut(self.adjacency)

    @functools.cached_property
    def scale(self) -> float:
        return 4 * super().scale

    def _identity(self) -> str:
        return f"{self.loss_name} {super()._identity()}"

    def loss_and_gradient(self, y: Floats, beta: float) -> tuple[float, Floats]:
        pull = self.adjacency @ y
        mean_square = y @ y / self.size
        weight = beta * self._guaranteed_cut
        loss = y @ pull / 2 + weight * mean_square**2
        return float(loss), pull + 4 * weight * mean_square / self.size * y


MAXCUT_BY_LOSS: dict[str, type[MaxCut]] = {"annealed": MaxCut, "paper": FirstPaperMaxCut}


def new_maxcut(adjacency: Any, names: Sequence[Hashable], loss: object) -> MaxCut:
    return MAXCUT_BY_LOSS[limits.one_of("loss", loss, MAXCUT_BY_LOSS)](adjacency, names)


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
    """The objective b Q b + offset over bits b, where b = 1 stands for the sign +.

    The energy is the objective, or minus the objective if that is to be maximised.
    """

    name = "QUBO"

    def __init__(
        self,
        matrix: Any,
        offset: float = 0.0,
        names: Sequence[Hashable] | None = None,
        maximise: bool = False,
    ) -> None:
        from scipy.sparse import diags_array

        self.matrix, self.offset = matrix.tocsr().astype(np.float64), offset
        self.maximise, self._compiled_matrix = maximise, SparseMatrix(self.matrix)
        sense = -1 if maximise else 1
        # Put b = (1 + s) / 2, and use s_i^2 = 1 on the diagonal.
        both = sense * (self.matrix + self.matrix.T) / 4
        constant = float(both.sum() + both.trace()) / 2 + sense * offset
        super().__init__(both - diags_array(both.diagonal()), both.sum(axis=1), constant, names)

    @property
    def description(self) -> str:
        return f"{super().description}, maximised" if self.maximise else super().description

    def _energy(self, signs: Signs) -> float:
        # From the user's own matrix, so that large penalties cancel without rounding.
        bits = (signs > 0).astype(np.float64)
        objective = float(bits @ (self._compiled_matrix @ bits)) + self.offset
        energy = -objective if self.maximise else objective
        return int(energy) if energy.is_integer() else energy

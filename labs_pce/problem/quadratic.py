"""MaxCut and QUBO. Both are Ising models: E = s J s / 2 + h s + offset, with a sparse J."""

import functools
import hashlib
import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.problem.base import (
    Bars,
    BaseProblem,
    Flips,
    Floats,
    Graph,
    Picture,
    Signs,
    read_signs,
    typical_slope,
)

_MOST_VERTICES_DRAWN, _MOST_EDGES_DRAWN = 100, 400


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
        if isinstance(y, np.ndarray):
            return self.cost_and_gradient(y)[0]
        from labs_pce.problem.own import traced  # Autograd cannot follow a sparse product.

        return traced(y, self.cost_and_gradient)

    def cost_and_gradient(self, y: Floats) -> tuple[float, Floats]:
        y = np.asarray(y)
        pulls = self.couplings @ y
        return float(y @ (pulls / 2 + self.fields)) + self.constant, pulls + self.fields

    def loss(self, y: Floats, beta: float) -> float:
        return self.loss_and_gradient(y, beta)[0]

    def loss_and_gradient(self, y: Floats, beta: float) -> tuple[float, Floats]:
        linear = self.couplings @ y - beta * self.pulls * y
        return float(y @ (linear / 2 + self.fields)) + self.constant, linear + self.fields

    def _energy(self, signs: Signs) -> float:
        energy = self.cost(signs.astype(np.float64))
        return int(energy) if energy.is_integer() else energy

    def partition(self, sequence: str) -> tuple[list[Hashable], list[Hashable]]:
        """The names of those on the + side, and of those on the - side."""
        named = list(zip(self.names, sequence, strict=True))
        return [v for v, sign in named if sign == "+"], [v for v, sign in named if sign == "-"]

    def as_ising(self) -> "Ising":
        return self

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

    def flips(self, signs: Signs) -> Flips:
        return _FieldFlips(self, signs)

    def flips_to_try(self, signs: Signs) -> NDArray[np.intp]:
        return np.fromiter(self.flips(signs).worth_trying(), np.intp)

    def picture(self, sequence: str) -> Picture:
        signs = read_signs(sequence).astype(np.float64)
        pulls = self.couplings @ signs + self.fields
        if self.choose is not None:
            # A pull that all share cancels in a swap.
            pulls += self.threshold(-pulls)
        rises = np.sort(-2 * signs * pulls).tolist()
        bars = Bars("signs, from the loosest", "cost of a flip", rises, 2 * self.scale)
        move = "What its flip" if self.choose is None else "About what its half of a swap"
        return Picture("Firmness", f"{move} would add to the energy", bars)

    def schedule(self) -> dict[str, Any]:
        return {
            "steps": 40 * self.size,
            "alpha": 1.0,
            "final_alpha": 3.3,
            "beta": -2.0,
            "final_beta": -0.1,
            "rate": 0.2,
            "temperature": 0.1,
        }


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


class MaxCut(Ising):
    """Split a graph's vertices in two, to cut the most weight. The energy is minus the cut."""

    name = "MaxCut"
    loss_name = "annealed"
    meaning = "The cut is the weight of the edges between the two sides. The energy is minus that."
    figure_name = "cut"
    higher_is_better = True

    def __init__(self, adjacency: Any, names: Sequence[Hashable] | None = None) -> None:
        self.adjacency = adjacency = adjacency.tocsr().astype(np.float64)
        fields = np.zeros(adjacency.shape[0])
        super().__init__(adjacency / 2, fields, -float(adjacency.sum()) / 4, names)

    def figure(self, energy: Any) -> Any:
        return 0 - energy  # Not -energy, which would make a cut of -0.0.

    def picture(self, sequence: str) -> Picture:
        if self.size > _MOST_VERTICES_DRAWN or self.adjacency.nnz > 2 * _MOST_EDGES_DRAWN:
            return super().picture(sequence)
        places, edges = self._layout
        graph = Graph([str(name) for name in self.names], places, read_signs(sequence), edges)
        return Picture("The two sides", "Blue is + and orange is −; green edges are cut", graph)

    @functools.cached_property
    def _layout(self) -> tuple[Floats, Any]:
        import networkx

        edges = np.argwhere(np.triu(self.adjacency.toarray(), 1))
        graph = networkx.empty_graph(self.size)
        graph.add_edges_from(edges.tolist())
        # Kamada and Kawai's layout is the clearer, but would fling separate parts far apart.
        if networkx.is_connected(graph):
            places = networkx.kamada_kawai_layout(graph)
        else:
            places = networkx.circular_layout(graph)
        return np.array([places[vertex] for vertex in range(self.size)]), edges

    def facts(self, sequence: str, energy: float) -> dict[str, Any]:
        return {"cut": self.figure(energy), "partition": self.partition(sequence)}

    def stored(self) -> dict[str, Any] | None:
        from scipy.sparse import triu

        if type(self) not in MAXCUT_BY_LOSS.values():
            return super().stored()  # A user's subclass may have changed the loss.
        edges = triu(self.adjacency, 1)
        return {"kind": "maxcut", "loss": self.loss_name, "names": self.names, "entries": edges}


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

    def preset(self, name: str) -> dict[str, Any]:
        if name == "annealed":
            raise InputError("the first paper's loss is not annealed; leave out the loss or preset")
        return {
            "paulis": "k-body",
            "k": 2 if self.size <= 200 else 3,
            "depth": 10,
            "beta": 0.5,
            "optimizer": "adam",
            "tolerance": 1e-4,
            "polish": True,
        }

    def usual_alpha(self, qubits: int, k: int) -> float:
        return 1.5 * qubits ** (k // 2)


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
        self.maximise = self.higher_is_better = maximise
        self.figure_name = "objective" if maximise else "energy"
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
        objective = float(bits @ (self.matrix @ bits)) + self.offset
        energy = -objective if self.maximise else objective
        return int(energy) if energy.is_integer() else energy

    def figure(self, energy: Any) -> Any:
        return 0 - energy if self.maximise else energy

    def facts(self, sequence: str, energy: float) -> dict[str, Any]:
        return {"objective": self.figure(energy), "partition": self.partition(sequence)}

    def stored(self) -> dict[str, Any] | None:
        if type(self) is not Qubo:
            return super().stored()  # A user's subclass may have changed the loss.
        stored = {"kind": "qubo", "offset": float(self.offset), "entries": self.matrix}
        if self.names != tuple(range(self.size)):
            stored["names"] = self.names
        if self.maximise:
            stored["maximise"] = True
        return stored

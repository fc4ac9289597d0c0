"""What people are told of an answer: its figure, its standing and its picture."""

import functools
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce.errors import InputError
from labs_pce.problem.base import BaseProblem, Floats, Signs, read_signs
from labs_pce.problem.labs import Labs, autocorrelations
from labs_pce.problem.quadratic import Ising, MaxCut, Qubo
from labs_pce.problem.records import Record, best_known, merit_factor_of, standing

_MOST_VERTICES_DRAWN, _MOST_EDGES_DRAWN = 100, 400
_FACTS_OF_ONE_KIND = {
    "merit_factor": "the merit factor is for LABS alone; see energy",
    "cut": "the cut is for MaxCut alone; see energy",
    "objective": "the objective is for QUBO alone; see energy",
    "partition": "partition is for MaxCut and QUBO alone; see sequence",
}


class Bars(NamedTuple):
    """Bars on axes named `x` and `y`. Those of a random answer stay within `reach`."""

    x: str
    y: str
    heights: list[float]
    reach: float


class Graph(NamedTuple):
    """Named vertices, each with a place and a side, and edges as pairs of their numbers."""

    names: list[str]
    places: Floats
    sides: Signs
    edges: NDArray[np.int64]


class Picture(NamedTuple):
    """What shows an answer."""

    title: str
    caption: str
    drawing: Bars | Graph


class Captions:
    """Those of any problem. A subclass overrides what differs for its kind."""

    figure_name = "energy"
    higher_is_better = False

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    @property
    def meaning(self) -> str:
        """What its energy and its figure are, for a newcomer."""
        if self.higher_is_better:
            return f"The energy is minus the {self.figure_name}, which is to be made high."
        return "The energy is the cost of the signs, which is to be made low."

    def figure(self, energy: Any) -> Any:
        """The number that people quote, for one energy or an array of them."""
        return energy

    @property
    def record(self) -> Record | None:
        """The best known answer."""
        return None

    def standing(self, energy: float) -> str:
        """How an energy compares with what is known, if anything is."""
        return ""

    def facts(self, sequence: str, energy: float) -> dict[str, Any]:
        """What a result tells besides its signs and their energy, by attribute."""
        return {}

    def fact(self, name: str, sequence: str, energy: float) -> Any:
        facts = self.facts(sequence, energy)
        if name not in facts:
            raise InputError(_FACTS_OF_ONE_KIND[name])
        return facts[name]

    def summary(self, energy: float) -> dict[str, str]:
        """The first lines of a printed result, by their headings."""
        lines = {"problem": self.problem.description, "energy": f"{energy:.12g}"}
        return lines | {self.figure_name: self.spelt(self.figure(energy))}

    def spelt(self, figure: float) -> str:
        return f"{figure:.12g}"

    def picture(self, sequence: str) -> Picture:
        bars = Bars("position", "sign", read_signs(sequence).tolist(), 1)
        return Picture("Signs", "A bar stands for +, and hangs for −", bars)


class _LabsCaptions(Captions):
    figure_name = "merit factor"
    higher_is_better = True
    meaning = "The energy E is the sum of the squared sidelobes, and the merit factor is N²/2E."

    def figure(self, energy: Any) -> Any:
        return merit_factor_of(self.problem.size, energy)

    @property
    def record(self) -> Record | None:
        return best_known(self.problem.size)

    def standing(self, energy: float) -> str:
        return standing(self.problem.size, int(energy))

    def facts(self, sequence: str, energy: float) -> dict[str, Any]:
        return {"merit_factor": self.figure(energy)}

    def summary(self, energy: float) -> dict[str, str]:
        optimal = self.record and self.record.proven and energy == self.record.energy
        return {
            "length": str(self.problem.size),
            "energy": f"{energy} ({'the proven optimum' if optimal else self.standing(energy)})",
            "merit factor": self.spelt(self.figure(energy)),
        }

    def spelt(self, figure: float) -> str:
        return f"{figure:.3f}"

    def picture(self, sequence: str) -> Picture:
        heights = autocorrelations(sequence).tolist()
        bars = Bars("shift", "autocorrelation", heights, 2 * math.sqrt(self.problem.size))
        return Picture("Sidelobes", "Overlaps with shifted copies; their squares add up to E", bars)


class _IsingCaptions(Captions):
    def partition(self, sequence: str) -> tuple[list[Hashable], list[Hashable]]:
        """The names of those on the + side, and of those on the - side."""
        named = list(zip(self.problem.names, sequence, strict=True))
        return [v for v, sign in named if sign == "+"], [v for v, sign in named if sign == "-"]

    def picture(self, sequence: str) -> Picture:
        signs = read_signs(sequence).astype(np.float64)
        pulls = self.problem.couplings @ signs + self.problem.fields
        if self.problem.choose is not None:
            # A pull that all share cancels in a swap.
            pulls += self.problem.threshold(-pulls)
        rises = np.sort(-2 * signs * pulls).tolist()
        bars = Bars("signs, from the loosest", "cost of a flip", rises, 2 * self.problem.scale)
        move = "What its flip" if self.problem.choose is None else "About what its half of a swap"
        return Picture("Firmness", f"{move} would add to the energy", bars)


class _MaxCutCaptions(_IsingCaptions):
    meaning = "The cut is the weight of the edges between the two sides. The energy is minus that."
    figure_name = "cut"
    higher_is_better = True

    def figure(self, energy: Any) -> Any:
        return 0 - energy  # Not -energy, which would make a cut of -0.0.

    def picture(self, sequence: str) -> Picture:
        if (
            self.problem.size > _MOST_VERTICES_DRAWN
            or self.problem.adjacency.nnz > 2 * _MOST_EDGES_DRAWN
        ):
            return super().picture(sequence)
        places, edges = _layout(self.problem)
        graph = Graph(
            [str(name) for name in self.problem.names], places, read_signs(sequence), edges
        )
        return Picture("The two sides", "Blue is + and orange is −; green edges are cut", graph)

    def facts(self, sequence: str, energy: float) -> dict[str, Any]:
        return {"cut": self.figure(energy), "partition": self.partition(sequence)}


@functools.lru_cache(maxsize=8)
def _layout(problem: MaxCut) -> tuple[Floats, Any]:
    import networkx

    edges = np.argwhere(np.triu(problem.adjacency.toarray(), 1))
    graph = networkx.empty_graph(problem.size)
    graph.add_edges_from(edges.tolist())
    # Kamada and Kawai's layout is the clearer, but would fling separate parts far apart.
    if networkx.is_connected(graph):
        places = networkx.kamada_kawai_layout(graph)
    else:
        places = networkx.circular_layout(graph)
    return np.array([places[vertex] for vertex in range(problem.size)]), edges


class _QuboCaptions(_IsingCaptions):
    def __init__(self, problem: Qubo) -> None:
        super().__init__(problem)
        self.higher_is_better = problem.maximise
        self.figure_name = "objective" if problem.maximise else "energy"

    def figure(self, energy: Any) -> Any:
        return 0 - energy if self.problem.maximise else energy

    def facts(self, sequence: str, energy: float) -> dict[str, Any]:
        return {"objective": self.figure(energy), "partition": self.partition(sequence)}


@functools.singledispatch
def captions_of(problem: BaseProblem) -> Captions:
    return Captions(problem)


captions_of.register(Labs, _LabsCaptions)
captions_of.register(Ising, _IsingCaptions)
captions_of.register(MaxCut, _MaxCutCaptions)
captions_of.register(Qubo, _QuboCaptions)

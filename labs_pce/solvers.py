"""The solvers by name. `solve`, `bench` and the command line offer whatever this table holds.

A solver is made by a function of a `search.stepper.Task`. The function returns a `Solver`; or,
more simply, it yields `(energy, signs)` for each sequence that it tries.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from labs_pce.problem.base import BaseProblem
from labs_pce.problem.labs import Labs


class Entry(NamedTuple):
    """`make` is that function, or its "module:name", which is imported when first used.

    `takes` names the groups of settings that apply to the solver; see `pce/settings.py`.
    """

    make: str | Callable[[Any], Any]
    takes: tuple[str, ...] = ()
    any_problem: bool = False
    sweeps: int = 0
    """With no limit and nothing to aim for, it stops after so many evaluations for each sign."""

    def accepts(self, problem: BaseProblem) -> bool:
        return self.any_problem or isinstance(problem, Labs)


SOLVERS = {
    "pce": Entry("labs_pce.search.pce_solver:pce_solver", ("skew", "training", "circuit"), True),
    "tabu": Entry("labs_pce.rivals.tabu:tabu_solver", ("skew", "start")),
    "memetic": Entry("labs_pce.rivals.memetic:MemeticSolver", ("skew", "start")),
    "pce-memetic": Entry(
        "labs_pce.rivals.warm_starts:PceMemeticSolver", ("skew", "training", "circuit")
    ),
    "qe-mts": Entry("labs_pce.paper.qe_mts:QeMtsSolver", ("skew",)),
    "relaxation": Entry("labs_pce.search.pce_solver:pce_solver", ("skew", "training"), True),
    "simulated-annealing": Entry(
        "labs_pce.rivals.annealing:annealing_solver", ("skew",), True, sweeps=20_000
    ),
    "exhaustive": Entry("labs_pce.rivals.exhaustive:exhaustive_solver", ("skew",), True),
    "legendre": Entry("labs_pce.rivals.legendre:legendre_sequences"),
}

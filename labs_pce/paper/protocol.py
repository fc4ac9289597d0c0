"""Every stored study, declared once, in parts that can be run and resumed by name."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labs_pce.formats.files import PathLike, user_path
from labs_pce.formats.store import Cells, Layout, Store
from labs_pce.paper.published import PAPER_SIZES, fitted_evaluations
from labs_pce.pce.paulis import capacity
from labs_pce.studies.run.bench import carry_out
from labs_pce.studies.run.plan import WITH_POPULATION, Run, plan
from labs_pce.studies.run.resume import Job, complete
from labs_pce.studies.run.rows import STUDY

SEED = 0
ODD_SIZES = tuple(range(13, 46, 2))
ALL_SIZES = tuple(sorted({*PAPER_SIZES, *range(27, 40), *ODD_SIZES}))
MORE_SIZES = tuple(length for length in ALL_SIZES if length not in PAPER_SIZES)
SET_SIZES = tuple(range(28, 37))
SMALL_SIZES = tuple(range(10, 21))
SLSQP_SIZES = (13, 20, 21, 24)
QAOA_SIZES = tuple(range(10, 25))
STARTS = 1000
LARGE = "large-n"

QAOA_FILE = Path("studies", "qaoa", "probabilities.csv")
QAOA = Layout("QAOA", {"length": int, "p_opt": float}, ("length",), version_column=None)
LARGE_FILE = Path("studies", LARGE, "runs.csv")
SWEEPS_FILE = Path("tuning", "sweeps.csv")


def study_file(part: str) -> Path:
    return Path("studies", f"{part.removesuffix('-more')}.csv")


@dataclass(frozen=True)
class Timing:
    """Runs of one solver and `settings` at each length.

    Unless `runs` is given there are 50, and 10 from N = 41; memetic solvers have 10 populations
    of 10. A descending solver's budget is `patience` times the paper's PCE fit. Budgets are in
    evaluations, so that they censor the same runs on every machine.
    """

    summary: str
    solver: str
    lengths: tuple[int, ...]
    settings: dict[str, Any] = field(default_factory=dict)
    runs: int | None = None
    patience: int = 40

    def plan(self) -> list[Run]:
        fixed = 100 if self.solver in WITH_POPULATION else self.runs
        runs = {length: fixed or (10 if length >= 41 else 50) for length in self.lengths}
        budget = {length: round(self._budget(length)) for length in runs}
        return plan(self.solver, runs, runs, seed=SEED, max_evaluations=budget, **self.settings)

    def _budget(self, length: int) -> float:
        if self.solver in ("pce", "relaxation"):
            return self.patience * fitted_evaluations(length)
        return max(1e7, 100 * fitted_evaluations(length, "tabu"))


TIMINGS = {
    "pce": Timing("PCE on the paper's sizes", "pce", PAPER_SIZES),
    "pce-more": Timing("PCE on the rest of 27-39, and odd sizes from 15", "pce", MORE_SIZES),
    "tabu": Timing("tabu search on all those sizes", "tabu", ALL_SIZES),
    "pce-memetic": Timing("PCE + memetic tabu on them", "pce-memetic", ALL_SIZES),
    "memetic": Timing(
        "memetic tabu on them and on 10-20", "memetic", SMALL_SIZES + ALL_SIZES, {"replicates": 10}
    ),
    "qe-mts": Timing("QE-MTS on 10-20", "qe-mts", SMALL_SIZES),
    "relaxation": Timing("the control with no quantum state", "relaxation", ALL_SIZES),
    "statevector": Timing(
        "the control with no circuit", "pce", PAPER_SIZES, {"ansatz": "statevector"}
    ),
    "tuned": Timing("preset tuned on the paper's sizes", "pce", PAPER_SIZES, {"preset": "tuned"}),
    "relaxation-tuned": Timing(
        "the same with no quantum state", "relaxation", PAPER_SIZES, {"preset": "tuned"}
    ),
    "mostly-commuting": Timing(
        "the mostly commuting set on 28-36", "pce", SET_SIZES, {"paulis": "mostly-commuting"}
    ),
    "commuting": Timing(
        "the strictly commuting set", "pce", SET_SIZES, {"paulis": "commuting"}, runs=10, patience=5
    ),
    "slsqp": Timing(
        "preset paper (SLSQP) to 24", "pce", SLSQP_SIZES, {"preset": "paper"}, runs=10, patience=100
    ),
}
"""By part. Each has a file of its own name, but pce-more adds to that of pce."""

PARTS = {
    **{name: timing.summary for name, timing in TIMINGS.items()},
    LARGE: "merit factor against budget for five solvers, on long sequences",
    "tuning": "sweeps of depth, alpha and beta, and of depth for the two-body set on 4-8 qubits",
    "qaoa": "QAOA's ground-state probability on 10-24",
}

# Two even and two odd sizes, as in the paper, which does not say which.
_TUNING_SIZES = (20, 21, 24, 27)
_DEPTHS = (1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 22, 26, 32, 40)


def sweeps() -> Iterator[tuple[str, Iterable[float], dict[str, Any]]]:
    """The arguments of each call of `tuning.sweep`."""
    yield "depth", _DEPTHS, {"lengths": _TUNING_SIZES}
    yield "alpha", (1, 2, 3, 4, 5, 6, 8, 10, 12, 16), {"lengths": _TUNING_SIZES, "depth": 10}
    yield "beta", (0, 1, 2, 5, 10, 15, 20, 30, 50, 100), {"lengths": _TUNING_SIZES, "depth": 10}
    for qubits in range(4, 9):
        most = capacity("k-body", qubits)
        yield "depth", _DEPTHS, {"lengths": range(most - 3, most + 1), "paulis": "k-body"}


def run_part(
    part: str, folder: PathLike, *, workers: int = 1, progress: bool = False, **resources: Any
) -> str:
    """Add to `folder` whatever it lacks of this part; return a line that says where it stands.

    The keywords are those of `carry_out`.
    """
    folder = user_path(folder)
    if part == "qaoa":
        from labs_pce.paper.qaoa import ground_state_probability

        def simulate(length: int) -> list[Cells]:
            return [{"p_opt": float(f"{ground_state_probability(length):.8g}")}]

        jobs = [Job({"length": length}, simulate) for length in QAOA_SIZES]
        complete(jobs, Store(out := folder / QAOA_FILE, QAOA), part, progress)
        return f"{out}: {len(QAOA_SIZES)} lengths"
    if part == "tuning":
        from labs_pce.studies.run.tuning import sweep

        out = folder / SWEEPS_FILE
        shared: dict[str, Any] = {"starts": STARTS, "seed": SEED, "out": out, "workers": workers}
        done = [
            sweep(name, values, progress=progress, **shared, **own)
            for name, values, own in sweeps()
        ]
        return f"{out}: {sum(map(len, done))} points of {STARTS} starts"
    if part == LARGE:
        from labs_pce.paper import large

        planned, out, layout = large.plan(SEED), folder / LARGE_FILE, large.LAYOUT
    else:
        planned, out, layout = TIMINGS[part].plan(), folder / study_file(part), STUDY
    tally = carry_out(planned, out, layout, workers=workers, progress=progress, **resources)
    return f"{out}: {tally}"

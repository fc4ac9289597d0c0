"""What the literature reports. Nothing here was measured by this package."""

import csv
import functools
from dataclasses import dataclass

from labs_pce._package import bundled

EVEN_SIZES = (20, 24, 28, 32, 34, 36, 38, 40, 42, 44)
ODD_SIZES = (13, 21, 27, 41, 43, 45)
PAPER_SIZES = tuple(sorted(EVEN_SIZES + ODD_SIZES))


@dataclass(frozen=True)
class PublishedFit:
    """A published fit of c b^N evaluations. What the source leaves out is NaN.

    `sizes` is "paper" for `PAPER_SIZES`, or a range such as "27-38". Besides our solvers' names,
    `solver` may be "commuting" (PCE with that set), "qaoa" or "qaoa-qmf".
    """

    source: str
    solver: str
    sizes: str
    level: int
    parity: str
    method: str
    b: float
    b_low: float
    b_high: float
    c: float
    c_low: float
    c_high: float
    r2: float


@functools.cache
def published_fits() -> tuple[PublishedFit, ...]:
    return tuple(
        PublishedFit(source, solver, sizes, int(level), parity, method, *map(float, figures))
        for source, solver, sizes, level, parity, method, *figures in _rows("fits.csv")
    )


def published_fit(
    solver: str, level: int = 0, parity: str = "even", sizes: str = "paper"
) -> PublishedFit:
    """The fit through the medians."""
    fits = {(f.solver, f.level, f.parity, f.sizes, f.method): f for f in published_fits()}
    return fits[solver, level, parity, sizes, "median"]


def fitted_evaluations(length: int, solver: str = "pce") -> float:
    """The median evaluations that the paper's fit for this length's parity predicts."""
    fit = published_fit(solver, parity="odd" if length % 2 else "even")
    return fit.c * fit.b**length


@functools.cache
def qaoa_probabilities() -> dict[int, float]:
    """The chance that one shot of QAOA at p = 12 is optimal, by length (shaydulin2024)."""
    return {int(length): float(chance) for length, chance in _rows("qaoa_p12.csv")}


def _rows(name: str) -> list[list[str]]:
    with bundled("data", "published", name).open(encoding="utf-8", newline="") as table:
        return [[cell or "nan" for cell in row] for row in csv.reader(table)][1:]

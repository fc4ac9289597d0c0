"""What the literature reports. Nothing here was measured by this package."""

import csv
import functools
from dataclasses import dataclass

from labs_pce._package import bundled
from labs_pce.errors import InputError

EVEN_SIZES = (20, 24, 28, 32, 34, 36, 38, 40, 42, 44)
ODD_SIZES = (13, 21, 27, 41, 43, 45)
PAPER_SIZES = tuple(sorted(EVEN_SIZES + ODD_SIZES))


@dataclass(frozen=True)
class PublishedFit:
    """A published fit of c b^N evaluations. What the source leaves out is None.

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
    b_low: float | None
    b_high: float | None
    c: float | None
    c_low: float | None
    c_high: float | None
    r2: float | None

    def at(self, length: int) -> float:
        """The fitted number of evaluations at this length."""
        if self.c is None:
            raise InputError(f"the published {self.solver} fit on {self.sizes} gives no constant c")
        return self.c * self.b**length


@functools.cache
def published_fits() -> tuple[PublishedFit, ...]:
    fits = []
    for source, solver, sizes, level, parity, method, b, *rest in _rows("fits.csv"):
        figures = (float(cell) if cell else None for cell in rest)
        fits.append(
            PublishedFit(source, solver, sizes, int(level), parity, method, float(b), *figures)
        )
    return tuple(fits)


def published_fit(
    solver: str,
    *,
    level: int = 0,
    parity: str = "even",
    method: str = "median",
    sizes: str = "paper",
) -> PublishedFit:
    wanted = solver, level, parity, method, sizes
    for fit in published_fits():
        if (fit.solver, fit.level, fit.parity, fit.method, fit.sizes) == wanted:
            return fit
    raise InputError(
        f"no {method} fit of {solver} is published for level {level}, {parity} sizes, {sizes}"
    )


def fitted_evaluations(length: int, solver: str = "pce", level: int = 0) -> float:
    """The median evaluations that the paper's fit for this length's parity predicts."""
    return published_fit(solver, level=level, parity="odd" if length % 2 else "even").at(length)


@functools.cache
def qaoa_probabilities() -> dict[int, float]:
    """The chance that one shot of QAOA at p = 12 is optimal, by length (shaydulin2024)."""
    return {int(length): float(chance) for length, chance in _rows("qaoa_p12.csv")}


def _rows(name: str) -> list[list[str]]:
    with bundled("data", "published", name).open(encoding="utf-8", newline="") as table:
        return list(csv.reader(table))[1:]

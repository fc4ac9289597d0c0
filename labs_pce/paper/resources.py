"""What PCE would cost on a quantum computer: shots, and the length at which it overtakes tabu."""

import bisect
import math
from dataclasses import dataclass

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.hardware.precision import check_precision
from labs_pce.paper.published import EVEN_SIZES, published_fit

Scaling = tuple[float, float]
"""c and b of c b^N evaluations."""

FITS = ("paper", "ours")
LEVELS = (0, 1, 2)

_FARTHEST = 10**15

# A PCE evaluation costs N^exponent queries, each `slowdown` times a processor's cycle.
# The paper counts N^7 shots, N shifted circuits and N gates. Superconducting machines run the
# gates of a layer at once, which leaves sqrt(N) steps.
MACHINES = {"superconducting": (8.5, 5e2), "trapped-ion": (9.0, 6e6)}

PUBLISHED_CROSSOVERS = {
    "superconducting": {"queries": (1099, 3469, 2433), "wall time": (1175, 3705, 2597)},
    "trapped-ion": {"queries": (1207, 3763, 2645), "wall time": (1431, 4407, 3107)},
}
"""The table of Sciorilli et al., arXiv:2506.17391, by machine, measure and level."""


def shot_bound(length: int, *, alpha: float, beta: float, epsilon: float, delta: float) -> int:
    """Shots for each basis that put the loss within `epsilon`, with probability 1 - `delta`."""
    length = limits.whole_number("length", length, 2, limits.MAX_SEQUENCE_LENGTH)
    alpha = limits.real_number("alpha", alpha, 0, above=True)
    beta = limits.real_number("beta", beta, 0)
    check_precision(epsilon, delta)
    scale = alpha * length * (length * (length - 1) + beta) / epsilon
    bound = 8 * scale * scale * (math.log(2 * length) - math.log(delta))
    if not math.isfinite(bound):
        raise InputError("the bound is above 1e308; raise epsilon, or lower alpha or beta")
    return max(math.ceil(bound), 1)


def crossover_length(
    pce: Scaling, tabu: Scaling, exponent: float, slowdown: float = 1
) -> int | None:
    """The length from which c b^N N^exponent slowdown for PCE stays below tabu's c b^N, if any."""
    pce_c, tabu_c = (limits.real_number("a fit's c", c, 0, above=True) for c, _ in (pce, tabu))
    pce_b, tabu_b = (limits.real_number("a fit's b", b, 1) for _, b in (pce, tabu))
    exponent = limits.real_number("exponent", exponent, 0, 100)
    slowdown = limits.real_number("slowdown", slowdown, 0, above=True)
    gain = math.log(tabu_b) - math.log(pce_b)
    handicap = math.log(pce_c) + math.log(slowdown) - math.log(tabu_c)

    def wins(length: float) -> bool:
        return handicap + exponent * math.log(length) < gain * length

    if gain < 0 or (gain == 0 and exponent > 0) or not wins(_FARTHEST):
        return None
    # PCE is furthest behind at exponent / gain, and only catches up from there on.
    worst = max(exponent / gain, 1) if gain else 1
    if wins(worst):
        return 1
    return bisect.bisect_left(range(_FARTHEST), True, math.ceil(worst), key=wins)


@dataclass(frozen=True)
class Crossover:
    """`length` is computed from the inputs beside it, and is None if PCE never overtakes."""

    level: int
    machine: str
    measure: str
    length: int | None
    published: int
    pce: Scaling
    tabu: Scaling
    exponent: float
    slowdown: float


def crossovers(
    fits: str = "paper",
    *,
    level: int | None = None,
    pce: Scaling | None = None,
    tabu: Scaling | None = None,
    exponent: float | None = None,
    slowdown: float | None = None,
) -> list[Crossover]:
    """A row for each level, machine and measure, from the median fits on the paper's even sizes.

    The keywords replace single inputs. Fits of your own are for one level, by default 0.
    """
    limits.one_of("fits", fits, FITS)
    if level is None and (pce is not None or tabu is not None):
        level = 0
    rows = []
    for each in LEVELS if level is None else [limits.whole_number("level", level, 0, LEVELS[-1])]:
        ours = _scaling(fits, "pce", each) if pce is None else pce
        theirs = _scaling(fits, "tabu", each) if tabu is None else tabu
        for name, (usual_exponent, usual_slowdown) in MACHINES.items():
            power = usual_exponent if exponent is None else exponent
            clock = usual_slowdown if slowdown is None else slowdown
            for measure, factor in (("queries", 1.0), ("wall time", clock)):
                length = crossover_length(ours, theirs, power, factor)
                published = PUBLISHED_CROSSOVERS[name][measure][each]
                rows.append(
                    Crossover(each, name, measure, length, published, ours, theirs, power, factor)
                )
    return rows


def _scaling(fits: str, solver: str, level: int) -> Scaling:
    if fits == "ours":
        from labs_pce.paper import stored
        from labs_pce.studies.fit.fits import fit_one

        ours = fit_one(stored.runs(solver, lengths=EVEN_SIZES), level, "even", "median")
        assert ours is not None
        return ours.c, ours.b
    theirs = published_fit(solver, level=level)
    return theirs.c, theirs.b

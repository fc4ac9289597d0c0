"""Whether one setting beats another, judged on the results of many restarts of each."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

SIGNIFICANCE = 0.05


def judge(
    test: Callable[..., Any], first: ArrayLike, second: ArrayLike, tests: int = 1, **options: str
) -> tuple[bool, Any]:
    """Whether a two-sample test of SciPy's is significant, and its result.

    This many `tests` share the level (Bonferroni).
    """
    result = test(first, second, **options)
    return bool(result.pvalue < SIGNIFICANCE / tests), result


def beats(winner: ArrayLike, loser: ArrayLike, tests: int = 1) -> bool:
    """Whether `winner` is significantly higher, by the paper's Kolmogorov-Smirnov test."""
    from scipy.stats import ks_2samp

    # "greater" is about the first's distribution function, so its values are the smaller.
    return judge(ks_2samp, loser, winner, tests, alternative="greater", method="asymp")[0]

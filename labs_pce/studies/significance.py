"""Whether one setting beats another, judged on the results of many restarts of each.

The test is the paper's: Kolmogorov-Smirnov, which assumes no distribution. Higher values win.
"""

import numpy as np
from numpy.typing import ArrayLike

SIGNIFICANCE = 0.05


def beats(winner: ArrayLike, loser: ArrayLike, tests: int = 1) -> bool:
    """Whether `winner` is significantly higher. `tests` share the level (Bonferroni)."""
    return _p_value(winner, loser) < SIGNIFICANCE / tests


def two_sided(sample: ArrayLike, reference: ArrayLike) -> tuple[bool, float]:
    """Whether `sample` has the higher mean, and the two-sided p-value of a lead that way."""
    is_higher = bool(np.asarray(sample).mean() > np.asarray(reference).mean())
    one_sided = _p_value(sample, reference) if is_higher else _p_value(reference, sample)
    return is_higher, min(2 * one_sided, 1.0)


def _p_value(winner: ArrayLike, loser: ArrayLike) -> float:
    from scipy.stats import ks_2samp

    # "greater" is about the first's distribution function, so its values are the smaller.
    return float(ks_2samp(loser, winner, "greater", "asymp").pvalue)

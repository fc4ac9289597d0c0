"""The figures of many restarts, and whether two such samples really differ."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from labs_pce.dashboard import pool
from labs_pce.dashboard.kept.items import MAX_PINS
from labs_pce.live.recipe import Recipe
from labs_pce.live.run import SLICE_SECONDS
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts
from labs_pce.problem.captions import captions_of
from labs_pce.search.loop import Search
from labs_pce.search.stepper import Task
from labs_pce.studies.significance import SIGNIFICANCE, judge

RESTARTS = 500
EVALUATION = "An evaluation computes the loss and its gradient once."
_LEVEL = SIGNIFICANCE / MAX_PINS
"""Bonferroni's correction, for the most pins there can be: so no verdict depends on other pins."""
_FEWEST_RESTARTS, _ANNEALED_EVALUATIONS = 20, 100_000
METHOD = (
    "One descent is mostly luck, so each run's settings and seed make many restarts. "
    "A mean comes with its 95% interval. A verdict is a two-sided Mann–Whitney "
    f"test on the best of each restart. It is significant below p = {_LEVEL:g}, so that even "
    f"{MAX_PINS} pins raise a false alarm at most {SIGNIFICANCE:.0%} of the time. It does not "
    "weigh the cost."
)


@dataclass
class Spread:
    """The best figure of each of the first `wanted` restarts, as far as they have come."""

    settings: Settings
    seed: int
    wanted: int
    figures: list[float] = field(default_factory=list)
    evaluations: int = 0

    def slices(self) -> pool.Slices:
        figure = captions_of(self.settings.problem).figure
        task = Task(self.settings, self.seed, restarts=self.wanted)
        with Search(task, slice_seconds=SLICE_SECONDS) as search:
            for snapshot in search:
                self.evaluations += sum(int(evaluations) for evaluations, _ in snapshot.ended)
                found = [float(figure(rounded_energy(energy))) for _, energy in snapshot.ended]
                # A new list, since the page reads this one from another thread.
                self.figures = self.figures + found
                yield 0


def rounded_energy(energy: float) -> float:
    """Equally good answers may differ in their last digits, which must not decide a verdict."""
    return energy if float(energy).is_integer() else float(f"{energy:.12g}")


def restarts_for(settings: Settings) -> int:
    """Short schedules get more, since they are cheap and their results scatter most."""
    if not settings.steps:
        return RESTARTS
    return min(max(_ANNEALED_EVALUATIONS // settings.steps, _FEWEST_RESTARTS), RESTARTS)


def polishing(recipe: Recipe) -> str:
    """A sentence to add where restarts may do better than the Train tab shows."""
    return " Each restart ends with local search." if recipe.settings.polish else ""


def verdict(figures: list[float], reference: list[float], higher_is_better: bool = True) -> str:
    from scipy.stats import mannwhitneyu

    if not figures or not reference:
        return "too few restarts"
    if len({*figures, *reference}) == 1:
        return "no difference at all"
    significant, test = judge(mannwhitneyu, figures, reference, MAX_PINS)
    # Rounded down, so that what is shown lies on the same side of the level.
    shown = "p < 0.001" if test.pvalue < 0.001 else f"p = {math.floor(1000 * test.pvalue) / 1000:g}"
    if not significant:
        return f"not significant ({shown})"
    higher = test.statistic > len(figures) * len(reference) / 2
    finding = "higher" if higher else "lower"
    if not higher_is_better:
        finding += ", so worse" if higher else ", so better"
    return f"significantly {finding} ({shown})"


def mean_of(spread: Spread) -> str:
    from scipy.special import stdtrit

    figures, count = spread.figures, len(spread.figures)
    if count < 2:
        return "…"
    reach = stdtrit(count - 1, 0.975) * np.std(figures, ddof=1) / math.sqrt(count)
    mean = statistics.fmean(figures)
    if min(figures) < max(figures):
        # A problem spells its figures exactly, which their mean does not deserve.
        mean = round(mean, charts.decimals_for(figures))
    shown = captions_of(spread.settings.problem).spelt(mean)
    return f"{shown} ± {float(f'{reach:.2g}'):g} over {count}"

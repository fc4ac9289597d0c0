"""What the controls of a live run offer, in the widget and in the dashboard alike."""

import math
from typing import NamedTuple

from labs_pce.limits import MAX_DEPTH
from labs_pce.pce.options import name_of
from labs_pce.pce.settings import Settings
from labs_pce.problem.presets import presets_of

TUNABLE = ("alpha", "beta")
"""The settings that act on a running descent. Any other begins a new run."""
SYMBOLS = {"alpha": "α", "beta": "β"}
PACES = (1, 4, 15, 60, 150, 400, 1000, math.inf)
"""Evaluations a second. At the default, a descent by L-BFGS lasts a second or two."""
DEFAULT_PACE = 15

_SCHEDULE_SECONDS = 25
_MOST_NOTCHES = 250


class Knob(NamedTuple):
    """Alpha or beta: its value now, and the value that it is on its way to, unless it is held."""

    value: float
    final: float | None

    @property
    def held(self) -> bool:
        return self.final is None


class Range(NamedTuple):
    start: float
    end: float
    step: float


def first_knob(settings: Settings, name: str) -> Knob:
    """Alpha or beta as a descent begins. A schedule that does not move is held."""
    first, final = getattr(settings, name), getattr(settings, f"final_{name}")
    return Knob(first, None if final == first else final)


def holding(settings: Settings, name: str, value: float) -> Settings:
    """The settings with alpha or beta at this value throughout. A bad value is refused."""
    changes = {name: value}
    if getattr(settings, f"final_{name}") is not None:
        changes[f"final_{name}"] = value
    return settings.replace(**changes)


def pace_for(settings: Settings) -> float:
    """A pace at which one descent can be followed by eye."""
    if not settings.steps:
        return DEFAULT_PACE
    wanted = settings.steps / _SCHEDULE_SECONDS
    return min(PACES[:-1], key=lambda pace: abs(math.log(pace / wanted)))


def backend_note(settings: Settings) -> str:
    """A sentence to add to a run's status, unless its correlators are exact."""
    if settings.backend is None:
        return ""
    is_quick = isinstance(settings.backend, str)
    source = "the quick model, a simulation" if is_quick else name_of(settings.backend)
    return f" Signs are as read from {source}."


def max_depth(size: int) -> int:
    """Annealing needs about two angles for each sign, so the deepest circuit grows with N."""
    return min(max(30, size // 2), MAX_DEPTH)


def slider_range(name: str, settings: Settings) -> Range:
    """For alpha, beta or depth: wide enough for the presets, and for where training will go."""
    problem = settings.problem
    if name == "depth":
        return Range(1, max(max_depth(problem.size), settings.depth), 1)
    first, final = first_knob(settings, name)
    reach = 1.2 * max(abs(first), abs(final or 0))
    if name == "alpha":
        end, step = _notched(max(30, reach), finest=0.5)
        return Range(min(step, first), end, step)
    if presets_of(problem).lowest_beta < 0:
        # Where the reward may be a penalty, it is in units of the cost's own slope.
        end, step = _notched(max(4, reach), finest=0.05)
        return Range(-end, end, step)
    end, step = _notched(max(60, problem.size, reach), finest=0.5)
    return Range(0, end, step)


def _notched(reach: float, finest: float) -> tuple[float, float]:
    """An end at or beyond `reach`, and a round step that divides it."""
    least = reach / _MOST_NOTCHES
    power = 10 ** math.floor(math.log10(least))
    step = next(power * digit for digit in (1, 2, 5, 10) if power * digit >= least)
    step = float(max(step, finest))
    return math.ceil(reach / step) * step, step

"""Making a circuit's signs easy to read: hold them, and raise the weakest correlator.

Training stops caring about a correlator once its sign is settled, and leaves some almost at zero.
A sign whose correlator is c needs about 10 / c^2 shots, so the weakest few decide the cost.
"""

import math
import sys
import time

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from labs_pce import limits
from labs_pce._kernels.simulator import Simulator
from labs_pce.errors import InputError
from labs_pce.formats.models import check_model
from labs_pce.pce.descent import Ramp, Schedule, descend
from labs_pce.pce.model import Model
from labs_pce.pce.optimisers import Lbfgs
from labs_pce.pce.words import to_codes
from labs_pce.problem.base import BaseProblem, Floats, SequenceLike, Signs, checked_signs
from labs_pce.search.progress import seconds_between_lines

# Each stage is a steepness, in units of one over a typical correlator, and a number of steps.
# The quick stages soon give something to keep. The thorough ones begin so gently that signs may
# stray for a while, which leads to a wider margin in the end.
_QUICK = [(steepness, 100) for steepness in (2.0, 6.0, 20.0, 60.0)]
_THOROUGH = [(steepness, 700) for steepness in (0.1, 0.3, 1, 3, 10, 30, 100)]
_STARTS_BEFORE_GIVING_UP = 4
_TOLERANCE = 1e-9


def encoded_signs(problem: BaseProblem, correlators: Floats) -> Signs:
    """The sign that each word holds. With skew symmetry the other signs follow from these."""
    return problem.signs_of(correlators)[: problem.variables]


def margins(problem: BaseProblem, correlators: Floats, signs: Signs) -> Floats:
    """How far each correlator is from being misread. The least of these is the *margin*."""
    return signs * (correlators - problem.threshold(correlators))


def sharpen(
    model: Model,
    angles: ArrayLike,
    *,
    sequence: SequenceLike | None = None,
    starts: int = 1,
    seconds: float | None = None,
    progress: bool = True,
) -> Floats:
    """New angles that hold the same signs, and need far fewer shots to read.

    It raises the margin: the least correlator, in the direction of its sign. No sign changes, and
    the margin never falls. The model's loss plays no part, and may rise. Ctrl-C ends it early,
    with the best angles so far.

    Parameters
    ----------
    model, angles
        A model of any problem, Pauli set and ansatz, and its angles.
    sequence : str or list, optional
        Load these signs instead. If no angles are found that hold them, it raises an `InputError`.
    starts : int
        Try `angles` and then random angles, so many in all, and keep the widest margin.
    seconds : float, optional
        A time limit. Without one, the same call always gives the same angles.
    progress : bool
        Show progress, once it has taken two seconds.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> model, angles = hardware.train(45)
    >>> sharp = hardware.sharpen(model, angles)
    >>> model.sequence(sharp) == model.sequence(angles)
    True
    >>> float(abs(model.expectations(sharp)).min()) > 0.1
    True
    """
    sharpener = Sharpener(model, angles, sequence)
    try:
        sharpener.run(starts=starts, seconds=seconds, progress=progress)
    except KeyboardInterrupt:
        if sharpener.wrong:
            raise
        print(f"interrupted, at a margin of {sharpener.margin:.3g}", file=sys.stderr)
    if sharpener.wrong:
        raise InputError(
            f"this circuit cannot hold the sequence, as far as training can tell: at best "
            f"{sharpener.wrong} of its {model.problem.variables} signs stay wrong; "
            "give it more layers or qubits, or more seconds if you set a limit"
        )
    return sharpener.angles


class Sharpener:
    """Keeps the best `angles` so far, their `margin`, and how many of their signs are `wrong`."""

    def __init__(
        self, model: Model, angles: ArrayLike, sequence: SequenceLike | None = None
    ) -> None:
        check_model(model)
        self.model, problem = model, model.problem
        self.signs = encoded_signs(problem, model.expectations(angles))
        if sequence is not None:
            self.signs = _encodable(problem, sequence)
        self.angles: Floats
        self.wrong, self.margin = sys.maxsize, -math.inf
        self._keep_if_better(np.array(angles, np.float64))
        # With `choose` the threshold is free, so what counts is the gap between the two sides:
        # the sum of their least values. Otherwise all signs are measured from zero, as one side.
        self._sides: list[slice | NDArray[np.bool_]] = [slice(None)]
        if problem.choose is not None:
            self._sides = [self.signs == sign for sign in np.unique(self.signs)]
        # Float32 is several times quicker. What is kept is judged in float64.
        self._encoding = Simulator(model.circuit, to_codes(model.paulis), exact=False)

    def run(self, *, starts: int = 1, seconds: float | None = None, progress: bool = False) -> None:
        starts = limits.whole_number("starts", starts, 1)
        deadline = deadline_after(seconds)
        with progress_line("sharpening", progress) as bar:
            self._run_stages(_QUICK, self.angles, deadline, bar)
            for start in range(max(starts, _STARTS_BEFORE_GIVING_UP)):
                if (start >= starts and not self.wrong) or time.monotonic() >= deadline:
                    break
                angles = self.model.random_angles(start) if start else self.angles
                self._run_stages(_THOROUGH, angles, deadline, bar)

    def loss(self, correlators: Floats, steepness: float, _: float) -> tuple[float, Floats]:
        """Minus a smooth minimum of the margins m, log(sum(exp(-t m))) / t, and its slopes."""
        value, slopes = 0.0, np.zeros_like(correlators)
        for side in self._sides:
            each = self.signs[side] * correlators[side]
            weights = np.exp(-steepness * (each - each.min()))
            total = weights.sum()
            value += math.log(total) / steepness - each.min()
            slopes[side] = -self.signs[side] * weights / total
        return value, slopes

    def _run_stages(
        self, stages: list[tuple[float, int]], angles: Floats, deadline: float, bar: tqdm
    ) -> None:
        for done, (steepness, steps) in enumerate(stages):
            # Each stage gets its share of the time, so that the last and steepest is reached.
            now = time.monotonic()
            stop = now + (deadline - now) / (len(stages) - done)
            fixed, lowest = steepness * math.sqrt(len(self.signs)), math.inf
            schedule = Schedule(Ramp(fixed, fixed), Ramp(0, 0), 0, cools=False, steps_left=steps)
            try:
                for step in descend(self._encoding, self.loss, Lbfgs(angles, _TOLERANCE), schedule):
                    if step.loss < lowest:
                        lowest, angles = step.loss, step.angles
                    bar.update()
                    if time.monotonic() >= stop:
                        break
            finally:
                self._keep_if_better(angles)
            bar.set_postfix_str(f"margin {self.margin:.3g}", refresh=False)
            if time.monotonic() >= deadline:
                return

    def _keep_if_better(self, angles: Floats) -> None:
        problem, correlators = self.model.problem, self.model.expectations(angles)
        wrong = int((encoded_signs(problem, correlators) != self.signs).sum())
        margin = float(margins(problem, correlators, self.signs).min())
        if (wrong, -margin) < (self.wrong, -self.margin):
            self.angles, self.wrong, self.margin = angles, wrong, margin


def _encodable(problem: BaseProblem, sequence: SequenceLike) -> Signs:
    signs = checked_signs(sequence)
    if len(signs) != problem.size:
        raise InputError(f"the model holds {problem.size} signs, and the sequence {len(signs)}")
    encoded = signs[: problem.variables]
    if not np.array_equal(problem.signs_of(encoded.astype(np.float64)), signs):
        raise InputError(
            "this model cannot hold the sequence, which breaks a rule that the model builds in, "
            "such as skew symmetry or choose"
        )
    return encoded


def deadline_after(seconds: float | None) -> float:
    """A time of `time.monotonic`. No limit is an infinite one."""
    if seconds is None:
        return math.inf
    return time.monotonic() + limits.real_number("seconds", seconds, 0, above=True)


def progress_line(name: str, shown: bool) -> tqdm:
    """Quick work shows nothing."""
    return tqdm(
        desc=name,
        disable=not shown,
        bar_format="{desc} {elapsed}{postfix}",
        delay=2,
        mininterval=seconds_between_lines(),
        miniters=0,
        leave=False,
    )

"""How far a measured model strays from the exact one, and the shots that a precision needs."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr, logsumexp, ndtr

from labs_pce.errors import InputError
from labs_pce.formats.models import check_model
from labs_pce.hardware import noise
from labs_pce.hardware.measurement import losses_of, planned_jobs
from labs_pce.hardware.readout import Readout, Tally, sample
from labs_pce.hardware.record import BACKENDS
from labs_pce.hardware.sharpening import encoded_signs, margins
from labs_pce.limits import MAX_SEED, one_of, real_number, whole_number
from labs_pce.pce.model import Model
from labs_pce.problem.base import Floats

MAX_REPEATED_QUBITS = 14
MOST_SHOTS = 10**15  # Counts stay exact in float64 up to here.

_REPEATS = 400
_BATCHES_OF_READS = 5
_TOLERANCE = 1.05
_FEW_OUTCOMES = 2**16


class Repetitions:
    """Many simulated measurements of one model, from outcome probabilities worked out once."""

    def __init__(self, model: Model, angles: ArrayLike, *, gate_noise: bool = False) -> None:
        check_model(model)
        most = noise.MAX_EXACT_QUBITS if gate_noise else MAX_REPEATED_QUBITS
        whole_number("qubits", model.qubits, 1, most, " (the limit for repeated measurements)")
        self._words = model.paulis
        self._gate_noise = gate_noise
        jobs = planned_jobs(model, angles)
        self._circuit, self.bases = jobs[0].circuit, len(jobs)
        self._readout = Readout(self._words, [job.basis for job in jobs])
        self.model = model
        self.angles = np.array(angles, np.float64)
        self._signs = encoded_signs(model.problem, model.expectations(angles))
        self._chances: dict[int, list[tuple[NDArray[np.int64], Floats]]] = {}

    def correlators(
        self, shots: int, repeats: int, generator: np.random.Generator, mitigation: str = "none"
    ) -> Floats:
        """A row of measured correlators for each repeat."""
        by_scale = {
            scale: self._readout.estimates(
                [
                    Tally(outcomes, sample(chances, shots, generator, repeats))
                    for outcomes, chances in self._distributions(scale)
                ]
            )
            for scale in noise.NOISE_SCALES[mitigation]
        }
        return noise.mitigated(mitigation, by_scale, self._circuit, self._words).values

    def read_chance(self, shots: int, generator: np.random.Generator) -> float:
        """The share of 2,000 reads, of so many shots a basis, in which no sign is wrong."""
        batches = (self.correlators(shots, _REPEATS, generator) for _ in range(_BATCHES_OF_READS))
        reads = (encoded_signs(self.model.problem, row) for batch in batches for row in batch)
        return float(np.mean([np.array_equal(read, self._signs) for read in reads]))

    def log_wrong_signs(self, shots: int) -> float:
        """The logarithm of the mean number of words misread, with their errors taken as normal.

        With `choose` it is on the high side: a word may cross the threshold and keep its rank.
        """
        return float(logsumexp(log_ndtr(-self._clearances * math.sqrt(shots))))

    def shots_for_signs(self, wrong: float) -> int | None:
        """Shots a basis for so many wrong signs a read. That also bounds the chance of any."""
        return _fewest(lambda shots: self.log_wrong_signs(shots) <= math.log(wrong))

    @functools.cached_property
    def _clearances(self) -> Floats:
        """Each word's margin, in standard errors of one shot a basis."""
        tallies = [
            Tally(outcomes, (MOST_SHOTS * chances).astype(np.int64))
            for outcomes, chances in self._distributions(1)
        ]
        means, errors = self._readout.estimates(tallies)
        each = margins(self.model.problem, means, self._signs)
        return each / np.maximum(errors * math.sqrt(MOST_SHOTS), 1e-9)

    def _distributions(self, scale: int) -> list[tuple[NDArray[np.int64], Floats]]:
        if scale not in self._chances:
            circuits = [job.circuit for job in planned_jobs(self.model, self.angles, (scale,))]
            exact = noise.probabilities(circuits, self._gate_noise)
            self._chances[scale] = [self._merged(*basis) for basis in enumerate(exact)]
        return self._chances[scale]

    def _merged(self, basis: int, chances: Floats) -> tuple[NDArray[np.int64], Floats]:
        """Outcomes and their chances. Where there are many, those that read alike count as one."""
        outcomes = np.arange(len(chances))
        if self.bases * len(chances) <= _FEW_OUTCOMES:
            return outcomes, chances
        signs = np.array(list(self._readout.signs(basis, outcomes)), np.int8)
        _, first, kinds = np.unique(signs, axis=1, return_index=True, return_inverse=True)
        return first, np.bincount(kinds.ravel(), chances).astype(np.float64)


def read_chance(
    model: Model,
    angles: ArrayLike,
    *,
    total_shots: int,
    backend: str = "local-forte-1",
    seed: int = 0,
) -> float:
    """The chance that `measure` gives back every sign. It is good to about 0.01.

    Parameters
    ----------
    model, angles
        A model of any problem and ansatz, and its angles.
    total_shots : int
        The budget of one read, as for `measure`.
    backend : str
        ``local-forte-1``, for at most 11 qubits, or ``local``, for 14.
    seed : int
        For the 2,000 reads that are simulated.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> model, angles = hardware.train(45)
    >>> hardware.read_chance(model, hardware.sharpen(model, angles), total_shots=10_000)
    1.0
    """
    machine = BACKENDS[one_of("backend", backend, ("local", "local-forte-1"))]
    generator = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    reads = Repetitions(model, angles, gate_noise=machine.has_gate_noise)
    return reads.read_chance(math.prod(machine.shared_out(total_shots, reads.bases)), generator)


def shots_needed(
    model: Model, angles: ArrayLike, *, epsilon: float, delta: float, seed: int = 0
) -> int | None:
    """Shots for each basis that put the loss within `epsilon`, with probability 1 - `delta`.

    Each number of shots tried is simulated 400 times, without gate noise, and the errors are taken
    as normal. The answer is good to about 15%, and is None if it lies above 1e15.

    Parameters
    ----------
    model, angles
        A model of any problem and ansatz, on at most 14 qubits, and its angles.
    epsilon : float
        The largest error of the loss.
    delta : float
        The chance of a larger error.
    seed : int
        For the simulated shots.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> 100 < hardware.shots_needed(*hardware.train(13, depth=3), epsilon=1, delta=0.05) < 10**6
    True
    """
    check_precision(epsilon, delta)
    generator = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    ideal = model.loss(angles)
    repetitions = Repetitions(model, angles)

    def enough(shots: int) -> bool:
        errors = losses_of(model, repetitions.correlators(shots, _REPEATS, generator)) - ideal
        bias = errors.mean()
        spread = max(errors.std(ddof=1), 1e-300)
        tails = (ndtr((side * bias - epsilon) / spread) for side in (1, -1))
        return sum(tails) <= delta

    return _fewest(enough)


def _fewest(enough: Callable[[int], bool]) -> int | None:
    """The fewest shots that are enough, to 5%, by bisection."""
    if not enough(MOST_SHOTS):
        return None
    too_few = 0
    plenty = MOST_SHOTS
    while plenty > max(_TOLERANCE * too_few, too_few + 1):
        middle = max(math.isqrt(max(too_few, 1) * plenty), too_few + 1)
        too_few, plenty = (too_few, middle) if enough(middle) else (middle, plenty)
    return plenty


def check_precision(epsilon: float, delta: float) -> None:
    real_number("epsilon", epsilon, 0, above=True)
    if real_number("delta", delta, 0, 1, above=True) == 1:
        raise InputError("delta is the chance of missing the precision, so it must be below 1")

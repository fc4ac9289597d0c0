"""Training a model to measure: exactly, under a quick model of noise, or from sampled shots."""

import functools
import itertools
import math
import time
from typing import Any, Unpack

import numpy as np

from labs_pce import limits
from labs_pce._kernels.simulator import Encoding, Floats, Simulator
from labs_pce.errors import InputError
from labs_pce.formats.models import Trained
from labs_pce.hardware.native import to_native
from labs_pce.hardware.noise import MAX_EXACT_QUBITS, damping
from labs_pce.hardware.readout import Readout, Tally, measurement_bases, sample
from labs_pce.hardware.record import MAX_LOCAL_SHOTS
from labs_pce.hardware.sharpening import deadline_after
from labs_pce.pce.circuit import LAYERS, shifted_circuits
from labs_pce.pce.model import Model
from labs_pce.pce.options import Keywords, takes_settings
from labs_pce.pce.paulis import capacity
from labs_pce.pce.settings import Settings, problem_of
from labs_pce.pce.words import to_words
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.presets import presets_of
from labs_pce.search.trainer import Trainer, Wrap

PAPER_LENGTH = 120

PAPER_DEFAULTS: dict[str, Any] = {"ansatz": "native", "paulis": "k-body", "depth": 10}
_COMFORTABLE_QUBITS = 16
# A search abandons a slow descent for a restart. A circuit to measure is trained to convergence.
_TOLERANCE = 1e-5
# A large alpha leaves small correlators, which shots misread. So other problems anneal with a
# search's alpha divided by this, unless one of these settings is given.
_ALPHA_DIVISOR, _OWN_ALPHA = 3, {"alpha", "final_alpha", "preset"}
_TO_Z = {
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
    "Z": np.eye(2),
}


def experiment_settings(length: int | BaseProblem = PAPER_LENGTH, **given: Any) -> Settings:
    """The settings with which `train` trains."""
    given = {name: value for name, value in given.items() if value is not None}
    problem = problem_of(length, given.get("skew"))
    if given.get("polish"):
        raise InputError("hardware measures the circuit's own signs, so polish does not apply")
    settings = Settings.of_descent(problem, **_defaults(problem, given) | given)
    if not settings.has_circuit:
        raise InputError("hardware needs a circuit: the pce solver, with an ansatz of gates")
    anneals = "steps" in presets_of(problem).values("default")
    if anneals and settings.final_alpha and not _OWN_ALPHA & given.keys():
        return settings.replace(
            alpha=round(settings.alpha / _ALPHA_DIVISOR, 1),
            final_alpha=round(settings.final_alpha / _ALPHA_DIVISOR, 1),
        )
    return settings


def _defaults(problem: BaseProblem, given: dict[str, Any]) -> dict[str, Any]:
    """The paper's settings, except those that the problem's default preset sets."""
    if given.get("preset") == "annealed":
        return {}
    usual, chosen = presets_of(problem).values("default"), dict(PAPER_DEFAULTS)
    if usual or given.get("ansatz", "native") not in tuple(LAYERS):
        del chosen["depth"]
    if not usual and not {"preset", "optimizer", "steps"} & given.keys():
        chosen["tolerance"] = _TOLERANCE
    has_k = {"k", "qubits"} & given.keys() or "k" in usual
    if str(given.get("paulis", "k-body")) == "k-body" and not has_k:
        # Annealing takes thousands of steps, so it tries for fewer qubits first.
        sizes = [MAX_EXACT_QUBITS] if "steps" in usual else []
        chosen["k"] = next(
            k
            for qubits in (*sizes, _COMFORTABLE_QUBITS)
            for k in range(2, qubits)
            if capacity("k-body", qubits, k) >= problem.variables
        )
    return chosen


@takes_settings
def train(
    length: int | BaseProblem = PAPER_LENGTH,
    *,
    seed: int = 0,
    starts: int = 1,
    seconds: float | None = None,
    **settings: Unpack[Keywords],
) -> Trained:
    """Train a circuit without noise, and return its model and final angles, ready to `measure`.

    Unlike `solve`, it uses the native ansatz and k-body words by default, which need only three
    bases. For LABS it is the paper's experiment: one descent at depth 10, with k = 2 while 16
    qubits are enough. Other problems are annealed with a third of the usual alpha, which leaves
    larger correlators. The preset annealed trains just as `solve` does.

    Parameters
    ----------
    length : int or Problem
        The length of a LABS sequence, or another problem.
    seed : int
        For the starting angles.
    starts : int
        Train from so many starting points, and keep the one that ends at the lowest energy.
    seconds : float, optional
        A time limit for all the starts. Annealing hurries, so that its schedule ends in time.
    **settings

    Examples
    --------
    >>> from labs_pce import hardware
    >>> model, angles = hardware.train(18, depth=4)
    >>> model.qubits, model.paulis[0], model.loss(angles) < 0
    (4, 'XXII', True)
    """
    deadline = deadline_after(seconds)
    trainer = Trainer(experiment_settings(length, **settings), seed)
    numbers = range(limits.whole_number("starts", starts, 1))
    in_time = itertools.takewhile(lambda start: not start or time.monotonic() < deadline, numbers)
    # Unlike a search, this compares where each start ends, since that is what gets measured.
    lasts = (first_and_last_epoch(trainer, start, deadline)[1] for start in in_time)
    return min(lasts, key=lambda pair: exact_energy(*pair))


def exact_energy(model: Model, angles: Floats) -> float:
    return model.problem.energy(model.sequence(angles))


def first_and_last_epoch(
    trainer: Trainer, start: int, deadline: float = math.inf
) -> tuple[Trained, Trained]:
    """Where a start begins, and where it ends: at its lowest loss, or its schedule's end."""
    steps = trainer.restart(start)
    first = last = next(steps)
    began = time.monotonic()
    for count, step in enumerate(steps, 1):
        if step.loss < last.loss or trainer.settings.steps:
            last = step
        now = time.monotonic()
        if now >= deadline:
            break
        if deadline < math.inf and now > began:
            trainer.hurry(int((deadline - now) * count / (now - began)))
    return (trainer.model(first), first.angles), (trainer.model(last), last.angles)


def noisy(shots: int | None, device_noise: bool) -> Wrap:
    """A `wrap` for Trainer that puts noise on the exact correlators, at little extra cost.

    Device noise multiplies each correlator by its `damping`, taken once at typical angles. Shot
    noise (None for none) draws each from its own binomial, as if no two shared their shots, and
    adds to each slope a normal error of the size that two shifted circuits would leave.
    """
    if shots is not None:
        shots = limits.whole_number("shots", shots, 1, MAX_LOCAL_SHOTS)
    return lambda encoding, generator: _Noisy(encoding, generator, shots, device_noise)


class _Noisy:
    def __init__(
        self, exact: Encoding, generator: np.random.Generator, shots: int | None, device: bool
    ) -> None:
        self.n_parameters = exact.n_parameters
        self._exact, self._generator, self._shots = exact, generator, shots
        self._damping = _typical_damping(exact) if device else 1.0

    def correlators(self, angles: Floats) -> Floats:
        means = self._damping * self._exact.correlators(angles)
        if self._shots is None:
            return means
        ones = self._generator.binomial(self._shots, np.clip((1 + means) / 2, 0, 1))
        return 2 * ones / self._shots - 1

    def pullback(self, weights: Floats) -> Floats:
        gradient = self._exact.pullback(self._damping * weights)
        if self._shots is None:
            return gradient
        return self._generator.normal(gradient, np.sqrt(weights @ weights / (2 * self._shots)))


def _typical_damping(encoding: Encoding) -> Floats:
    if not isinstance(encoding, Simulator):
        raise InputError("device noise acts on gates, so it needs an ansatz with a circuit")
    # An eighth of a turn entangles as much as a random angle does on average.
    angles, circuit = np.resize([np.pi / 4, -np.pi / 4], encoding.n_parameters), encoding.circuit
    return damping(to_native(circuit, angles, ["Z" * circuit.qubits])[0], encoding.codes)


def parameter_shift(shots: int) -> Wrap:
    """A `wrap` for Trainer that samples `shots` in each basis of each shifted built-in circuit."""
    return lambda encoding, generator: _Sampled(encoding, generator, shots)


def circuits_per_evaluation(model: Model) -> int:
    """How many circuits one loss and gradient take."""
    return (1 + len(shifted_circuits(model.circuit))) * len(measurement_bases(model.paulis))


class _Sampled:
    def __init__(self, exact: Encoding, generator: np.random.Generator, shots: int) -> None:
        assert isinstance(exact, Simulator) and not exact.circuit.ties
        self.n_parameters = exact.n_parameters
        self._simulator, self._generator, self._shots = exact, generator, shots
        words = to_words(exact.codes, exact.circuit.qubits)
        bases = measurement_bases(words)
        self._readout = Readout(words, bases)
        self._rotations = [
            functools.reduce(np.kron, [_TO_Z[p] for p in basis]).T for basis in bases
        ]
        self._parameters, self._shifts, self._weights = map(
            np.array, zip(*shifted_circuits(exact.circuit), strict=True)
        )

    def correlators(self, angles: Floats) -> Floats:
        self._angles = angles.copy()
        return self._measure(self._angles[None])[0]

    def pullback(self, weights: Floats) -> Floats:
        shifted = np.tile(self._angles, (len(self._shifts), 1))
        shifted[np.arange(len(shifted)), self._parameters] += self._shifts
        terms = self._weights * (self._measure(shifted) @ weights)
        return np.bincount(self._parameters, terms).astype(np.float64)

    def _measure(self, rows: Floats) -> Floats:
        states = np.array([self._simulator.state(angles) for angles in rows])
        chances = (np.abs(states @ rotation) ** 2 for rotation in self._rotations)
        outcomes = np.arange(states.shape[1])
        tallies = [Tally(outcomes, sample(each, self._shots, self._generator)) for each in chances]
        return self._readout.estimates(tallies).values

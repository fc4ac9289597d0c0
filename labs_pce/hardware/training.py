"""Training a model to measure: by default as in the paper's experiment."""

import itertools
import math
import time
from typing import Any, Unpack

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.formats.models import Trained
from labs_pce.hardware.noise import MAX_EXACT_QUBITS
from labs_pce.hardware.sharpening import deadline_after
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.model import Model
from labs_pce.pce.options import Keywords, takes_settings
from labs_pce.pce.paulis import capacity
from labs_pce.pce.settings import Settings, asks_for_shots, problem_of
from labs_pce.problem.base import BaseProblem, Floats
from labs_pce.problem.presets import presets_of
from labs_pce.search.trainer import Trainer

PAPER_LENGTH = 120

PAPER_DEFAULTS: dict[str, Any] = {"ansatz": "native", "paulis": "k-body", "depth": 10}
_COMFORTABLE_QUBITS = 16
# A search abandons a slow descent for a restart. A circuit to measure is trained to convergence.
_TOLERANCE = 1e-5
# Shots would upset a line search or a stopping rule.
UNDER_SHOTS: dict[str, Any] = {"optimizer": "adam", "steps": 200}
# A large alpha leaves small correlators, which shots misread. So other problems anneal with a
# search's alpha divided by this, unless one of these settings is given.
_ALPHA_DIVISOR, _OWN_ALPHA = 3, {"alpha", "final_alpha", "preset"}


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
    has_shots = asks_for_shots(given)
    if has_shots and not usual and not {"preset", "optimizer", "tolerance"} & given.keys():
        chosen |= UNDER_SHOTS | {"tolerance": None}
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
    """Train a circuit, and return its model and final angles, ready to `measure`.

    For LABS it repeats the paper's experiment, whose Pauli words need only three bases. Other
    problems follow the annealing schedule of `solve` with a third of its alpha, which leaves
    larger correlators. The preset annealed trains just as `solve` does.

    Training is exact unless you give `shots` or a `backend`. With shots, a LABS descent is 200
    steps of Adam.

    Parameters
    ----------
    length : int or Problem
        The length of a LABS sequence, or another problem.
    seed : int
        For the starting angles.
    starts : int
        Train from so many starting points, and keep the one that ends at the lowest exact energy.
    seconds : float, optional
        A time limit for all the starts. An annealing schedule is shortened to fit.
    ansatz : optional
        brickwork, native or an `Ansatz` (default native)
    paulis : optional
        a Pauli set or a list of words, as for `solve` (default k-body)
    k : optional
        letters in a word (default 2); it grows with N, so that 16 qubits are enough
    depth : optional
        layers of the circuit (default 10); other problems take the depth of `solve`
    tolerance : optional
        a descent has stalled when a step gains less (default 1e-05)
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
    """Where a start begins, and where it ends: at its lowest loss, if that is fixed and exact."""
    steps = trainer.restart(start)
    first = last = next(steps)
    began = time.monotonic()
    for count, step in enumerate(steps, 1):
        if step.loss < last.loss or trainer.settings.steps or trainer.shots:
            last = step
        now = time.monotonic()
        if now >= deadline:
            break
        if deadline < math.inf and now > began:
            trainer.hurry(int((deadline - now) * count / (now - began)))
    return (trainer.model(first), first.angles), (trainer.model(last), last.angles)

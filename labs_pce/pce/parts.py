"""From settings to the three parts of a descent: its encoding, its loss and its optimiser."""

import math
import pkgutil
from typing import Any

import numpy as np

from labs_pce._kernels.randomness import Stream
from labs_pce.pce._suspended import Slsqp, Suspended
from labs_pce.pce.devices import OnDevice, is_device, new_qnode
from labs_pce.pce.encodings import (
    Encoding,
    FreeVariables,
    SimulatedCircuit,
    Space,
    StateVector,
    stride_at,
)
from labs_pce.pce.loss import Choosing, TanhLoss
from labs_pce.pce.optimisers import Adam, Lbfgs, Momentum, Optimiser, Patience
from labs_pce.pce.pennylane_optimisers import PennyLaneOptimiser, is_of_pennylane, uses_gradient
from labs_pce.pce.settings import Settings
from labs_pce.pce.words import Codes, draw_codes, draw_movable_codes, to_words
from labs_pce.problem.base import BaseProblem, Floats, Loss, nearly_hard_signs

PATIENCE = 20
"""Evaluations with too little gain, after which Adam has stalled."""


def new_encoding(
    settings: Settings, codes: Codes
) -> FreeVariables | StateVector | SimulatedCircuit:
    if settings.solver == "relaxation":
        return FreeVariables(space_of(settings))
    if settings.ansatz == "statevector":
        return StateVector(settings.qubits, codes)
    return SimulatedCircuit(settings.circuit, codes, exact=settings.exact)


def on_backend(settings: Settings, exact: Any, generator: np.random.Generator) -> Any:
    """The encoding that reads the same words on the backend, and counts its `shots`."""
    if is_device(settings.backend):
        words = to_words(exact.codes, settings.qubits)
        qnode = new_qnode(settings.circuit, words, settings.backend, settings.shots)
        encoding = OnDevice(qnode, exact.n_parameters)
    else:
        # By name, since a model of hardware stands above this folder.
        encoding = pkgutil.resolve_name("labs_pce.hardware.quick:QuickModel")(
            settings, exact, generator
        )
    if not uses_gradient(settings.optimizer):
        vars(encoding)["pullback"] = lambda weights: None  # It would cost shots for nothing.
    return encoding


def draw_words(settings: Settings, stream: Stream) -> Codes:
    """A restart's words. A user's circuit may have a symmetry, and gets only those it can move."""
    if not settings.applies("paulis"):
        return np.zeros(0, np.int64)
    choice = settings.paulis, settings.variables, settings.qubits, settings.k
    if isinstance(settings.ansatz, str) or not isinstance(settings.paulis, str):
        return draw_codes(*choice, stream)
    return draw_movable_codes(
        settings.paulis, settings.variables, settings.circuit, settings.k, stream
    )


def space_of(settings: Settings) -> Space:
    amplitudes = 2**settings.qubits
    if settings.solver == "relaxation":
        # The variance of a random state's correlators, so that the control starts where PCE does.
        return Space(settings.variables, math.sqrt(3 / (amplitudes + 1)))
    if settings.ansatz == "statevector":
        return Space(2 * amplitudes, math.sqrt(3 / (2 * amplitudes)))
    return Space(settings.circuit.n_parameters, math.pi)


def loss_of(settings: Settings, *, exact: bool = True) -> Loss:
    """The user's loss if they gave one, and else the problem's: compiled, if the engine has it."""
    problem = settings.problem
    loss = settings.loss or _problems_own(problem, exact)
    return loss if problem.choose is None else Choosing(loss, problem)


def scale_of(settings: Settings) -> float:
    """The loss's typical slope. A user's may be in other units than the problem's own.

    Their ratio is rounded to a power of ten, so that a variant of the loss takes the same steps.
    """
    problem, alpha, beta = settings.problem, settings.alpha, settings.beta
    if settings.loss is None:
        return problem.scale
    point = nearly_hard_signs(problem.variables, seed=0) * min(1 / alpha, 1)
    theirs, ours = (
        np.linalg.norm(loss(point, alpha, beta)[1])
        for loss in (settings.loss, _problems_own(problem, exact=True))
    )
    return problem.scale * (10.0 ** round(math.log10(theirs / ours)) if theirs and ours else 1)


def _problems_own(problem: BaseProblem, exact: bool) -> Loss:
    return problem.compiled_loss(exact) or TanhLoss(problem)


def adams_rate(settings: Settings) -> float:
    """The setting is for angles, and a control's parameters have another size."""
    return settings.rate / np.pi * space_of(settings).spread


def new_optimiser(
    settings: Settings, start: Floats, encoding: Encoding, stream: Stream
) -> Optimiser:
    space = space_of(settings)
    if settings.optimizer == "lbfgs":
        return Lbfgs(start, settings.tolerance)
    # Under a schedule the loss itself changes, so a lack of gain says nothing. Without a gradient,
    # gains come slowly.
    evaluations = PATIENCE if uses_gradient(settings.optimizer) else 10 * PATIENCE
    patience = Patience(math.inf if settings.steps else evaluations, settings.tolerance)
    if is_of_pennylane(settings.optimizer):
        return PennyLaneOptimiser(settings.optimizer, start, patience, stream)
    if settings.optimizer == "adam":
        return Adam(start, adams_rate(settings), patience)
    if settings.optimizer == "momentum":
        stride = stride_at(start, encoding, settings.qubits)
        control = None if settings.has_circuit else space
        return Momentum(start, settings.rate, stride, scale_of(settings), stream, control)
    if settings.optimizer == "slsqp":
        # The authors' MaxCut code bounds its angles, which about halves a descent's evaluations.
        return Slsqp(start, settings.tolerance, space.spread if settings.has_circuit else np.inf)
    return Suspended(
        lambda calls: settings.optimizer(calls.loss_and_gradient, start.copy()), len(start)
    )

"""Training a model for deployment. The defaults are those of the paper's experiment."""

from typing import Any

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.formats.models import Trained
from labs_pce.pce.encodings import restart_model
from labs_pce.pce.paulis import capacity
from labs_pce.pce.settings import Settings
from labs_pce.pce.training import Trainer
from labs_pce.problem.labs import energy, free_elements

PAPER_LENGTH = 120
PAPER_BIT_ERROR_RATE = 0.016
"""Published: the share of wrong signs that the paper saw on Forte."""

PAPER_DEFAULTS: dict[str, Any] = {"ansatz": "native", "paulis": "k-body", "depth": 10}
_COMFORTABLE_QUBITS = 16
# A search gives a descent up early for a fresh start. A circuit to deploy is trained to the end.
_TOLERANCE = 1e-5


def experiment_settings(length: int = PAPER_LENGTH, **given: Any) -> Settings:
    """The native ansatz, depth 10 and the two-body set, unless `given` says otherwise.

    Where two-body words would need more than 16 qubits, k grows until 16 are enough.
    """
    chosen = PAPER_DEFAULTS | {name: value for name, value in given.items() if value is not None}
    length = limits.whole_number(
        "length", length, limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH
    )
    if chosen["paulis"] == "k-body" and not {"k", "qubits"} & chosen.keys():
        signs = free_elements(length, bool(chosen.get("skew")))
        chosen["k"] = next(
            k
            for k in range(2, _COMFORTABLE_QUBITS)
            if capacity("k-body", _COMFORTABLE_QUBITS, k) >= signs
        )
    if not {"preset", "optimizer"} & chosen.keys():
        chosen.setdefault("tolerance", _TOLERANCE)
    settings = Settings.of(length, **chosen)
    if not settings.has_circuit:
        raise InputError(
            "hardware needs a circuit: the pce solver, with the native or brickwork ansatz"
        )
    return settings


def train(
    length: int = PAPER_LENGTH, *, seed: int = 0, starts: int = 1, **settings: Any
) -> Trained:
    """Train without noise; return the model and the last epoch's angles of the best start."""
    trainer = Trainer(experiment_settings(length, **settings), seed)
    numbers = range(limits.whole_number("starts", starts, 1))
    lasts = (first_and_last_epoch(trainer, start)[1] for start in numbers)
    return min(lasts, key=lambda pair: energy(pair[0].sequence(pair[1])))


def first_and_last_epoch(trainer: Trainer, start: int) -> tuple[Trained, Trained]:
    """The model and angles with which a start begins, and those of its lowest loss."""
    trainer.begin_restart(start)
    lowest = trainer.step().loss
    first = trainer.model(), trainer.angles
    angles, slides = trainer.angles, 0
    while not trainer.between_restarts:
        loss = trainer.step().loss
        if loss < lowest:
            lowest, angles, slides = loss, trainer.angles, trainer.slides
    return first, (restart_model(trainer.settings, trainer.seed, start, slides), angles)

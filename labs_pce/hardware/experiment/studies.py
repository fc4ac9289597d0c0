"""The paper's experiment and our additions to it, simulated. Each study is a resumable CSV."""

import functools
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labs_pce import limits
from labs_pce._kernels.simulator import Floats, Simulator
from labs_pce.formats.files import PathLike
from labs_pce.hardware.experiment import study_files
from labs_pce.hardware.experiment.precision import Repetitions, shots_needed
from labs_pce.hardware.experiment.shifts import circuits_per_evaluation, parameter_shift
from labs_pce.hardware.experiment.study_files import STUDIES, Row
from labs_pce.hardware.experiment.training import (
    PAPER_LENGTH,
    experiment_settings,
    first_and_last_epoch,
    train,
)
from labs_pce.hardware.measurement import losses_of
from labs_pce.hardware.noise.channel import MAX_EXACT_QUBITS
from labs_pce.hardware.noise.mitigation import NOISE_SCALES
from labs_pce.hardware.noise.noisy import noisy
from labs_pce.hardware.record import locked
from labs_pce.hardware.runs import DEFAULT_SHOTS
from labs_pce.pce.encodings import restart_model
from labs_pce.pce.loss import Loss
from labs_pce.pce.model import Model
from labs_pce.pce.optimisers import new_optimiser
from labs_pce.pce.paulis import capacity, to_codes
from labs_pce.pce.settings import Settings
from labs_pce.pce.space import space_of
from labs_pce.pce.training import Trainer, Wrap
from labs_pce.problem.labs import decode
from labs_pce.studies.paper.resources import shot_bound

SHOTS = (100, 400, 1000, 4000, 10_000, 100_000)
NOISES = {
    "exact": None,
    "shots": noisy(DEFAULT_SHOTS, device_noise=False),
    "device": noisy(DEFAULT_SHOTS, device_noise=True),
}
DELTA = 0.05
EPOCHS = 200

_MEASURED_STARTS = 3
_REPEATS = 100
_BODIES = (2, 3)
_CUBIC_STARTS = 200
_SHIFT_LENGTH, _SHIFT_DEPTH, _SHIFT_STARTS = 13, 4, 20
_SHIFT_SHOTS = (0, 100, 1000)
_SECONDS_BETWEEN_SAVES = 5


@dataclass(frozen=True)
class _Piece:
    """The least that is worked out at once. `key` is in each of its rows."""

    key: Row
    work: Callable[[], Iterable[Row]]


def run_experiment(
    folder: PathLike,
    *,
    length: int = PAPER_LENGTH,
    starts: int = 500,
    seed: int = 0,
    studies: Iterable[str] = tuple(STUDIES),
    progress: bool = False,
) -> None:
    """Write each study's CSV in `folder`, doing only what is missing there.

    `starts` is for the training study, and caps the starts of the others.
    """
    from tqdm.auto import tqdm

    longest = capacity("k-body", MAX_EXACT_QUBITS)
    length = limits.whole_number(
        "length", length, limits.MIN_SEARCH_LENGTH, longest, " (exact noise takes too much memory)"
    )
    starts = limits.whole_number("starts", starts, 1, 100_000)
    seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
    named = [studies] if isinstance(studies, str) else studies
    for study in [limits.one_of("study", name, STUDIES) for name in named]:
        path = Path(folder, f"{study}.csv")
        with locked(path):
            rows = study_files.read_rows(path, study) if path.exists() else []
            pieces = list(_PIECES[study](length, starts, seed))
            study_files.check_same_run(path, rows, seed, {piece.key["length"] for piece in pieces})
            done = {tuple(row[name] for name in pieces[0].key) for row in rows}
            missing = [piece for piece in pieces if tuple(piece.key.values()) not in done]
            if missing:
                _collect(path, study, rows, tqdm(missing, study, disable=not progress), seed)


def _collect(path: Path, study: str, rows: list[Row], pieces: Iterable[_Piece], seed: int) -> None:
    saved = time.monotonic()
    try:
        for piece in pieces:
            rows += [{**piece.key, "seed": seed, **row} for row in piece.work()]
            if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                study_files.write_rows(path, study, rows)
                saved = time.monotonic()
    finally:
        study_files.write_rows(path, study, rows)


def _piece(work: Callable[..., Iterable[Row]], seed: int, **key: Any) -> _Piece:
    return _Piece(key, functools.partial(work, seed=seed, **key))


def _error_pieces(length: int, starts: int, seed: int) -> Iterator[_Piece]:
    for k, start in itertools.product(_BODIES, range(min(starts, _MEASURED_STARTS))):
        yield _piece(_errors, seed, length=length, k=k, start=start)


def _errors(length: int, k: int, start: int, seed: int) -> Iterator[Row]:
    """One start's first and last epoch, measured many times over at each number of shots."""
    trainer = Trainer(experiment_settings(length, k=k), seed)
    generator = np.random.default_rng([seed, k, start])
    epochs = first_and_last_epoch(trainer, start)
    for epoch, (model, angles) in zip(("first", "last"), epochs, strict=True):
        ideal, ideal_loss = model.expectations(angles), model.loss(angles)
        for backend, mitigations in (("local", ["none"]), ("local-forte-1", list(NOISE_SCALES))):
            repetitions = Repetitions(model, angles, gate_noise=backend != "local")
            for mitigation, shots in itertools.product(mitigations, SHOTS):
                measured = repetitions.correlators(shots, _REPEATS, generator, mitigation)
                yield {
                    "qubits": model.qubits,
                    "epoch": epoch,
                    "backend": backend,
                    "mitigation": mitigation,
                    "shots": shots,
                    "loss_error": _rms(losses_of(model, measured) / ideal_loss - 1),
                    "correlator_error": _rms(measured - ideal),
                    "bit_error_rate": float(np.mean(decode(measured) != decode(ideal))),
                }


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _training_pieces(length: int, starts: int, seed: int) -> Iterator[_Piece]:
    for start, k, noise in itertools.product(range(starts), _BODIES, NOISES):
        if k == 2 or start < _CUBIC_STARTS:
            yield _piece(_training, seed, length=length, k=k, noise=noise, start=start)


def _training(length: int, k: int, noise: str, start: int, seed: int) -> Iterator[Row]:
    settings = experiment_settings(length, k=k, optimizer="adam")
    yield _descent(restart_model(settings, seed, start), settings, NOISES[noise], [seed, start])


def _descent(model: Model, settings: Settings, wrap: Wrap | None, entropy: list[int]) -> Row:
    """The energies of the best sequence read on the way, and of the last state read exactly.

    Noise would upset a line search or a stopping rule, so every run takes the same steps of Adam.
    """
    generator, loss = np.random.default_rng(entropy), Loss(model.length)
    start = generator.uniform(-np.pi, np.pi, model.n_parameters)
    adam = new_optimiser(settings, start, space_of(settings))
    exact = Simulator(model.circuit, to_codes(model.paulis))
    encoding, energies = wrap(exact, generator) if wrap else exact, []
    for _ in range(EPOCHS):
        angles = adam.trial
        correlators = encoding.correlators(angles)
        energies.append(loss.score(correlators))
        value, slopes = loss(correlators, settings.alpha, settings.beta)
        adam.tell(value, encoding.pullback(slopes))
    return {"energy": min(energies), "final_energy": loss.score(exact.correlators(angles))}


def _shift_pieces(length: int, starts: int, seed: int) -> Iterator[_Piece]:
    for start, shots in itertools.product(range(min(starts, _SHIFT_STARTS)), _SHIFT_SHOTS):
        yield _piece(_shift, seed, length=_SHIFT_LENGTH, shots=shots, start=start)


def _shift(length: int, shots: int, start: int, seed: int) -> Iterator[Row]:
    """No shots stands for exact values and slopes."""
    settings = experiment_settings(length, depth=_SHIFT_DEPTH, optimizer="adam")
    model = restart_model(settings, seed, start)
    row = _descent(model, settings, parameter_shift(shots) if shots else None, [seed, start])
    yield {**row, "circuits": EPOCHS * circuits_per_evaluation(model)}


def _shot_pieces(length: int, starts: int, seed: int) -> Iterator[_Piece]:
    full_sets = (capacity("k-body", qubits) for qubits in (4, 5, 6, 8))
    for each in [*(size for size in full_sets if size < length), length]:
        yield _piece(_shots, seed, length=each)


def _shots(length: int, seed: int) -> Iterator[Row]:
    model, angles = train(length, seed=seed)
    alpha, beta = model.settings.alpha, model.settings.beta
    for epsilon in (1.0, 10.0):
        yield {
            "epsilon": epsilon,
            "delta": DELTA,
            "loss": model.loss(angles),
            "bound": shot_bound(length, alpha=alpha, beta=beta, epsilon=epsilon, delta=DELTA),
            "needed": shots_needed(model, angles, epsilon=epsilon, delta=DELTA, seed=seed),
        }


_PIECES = {
    "errors": _error_pieces,
    "training": _training_pieces,
    "parameter-shift": _shift_pieces,
    "shots": _shot_pieces,
}

"""The paper's experiment and our additions to it, simulated. Each study is a resumable CSV."""

import csv
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from labs_pce import limits
from labs_pce._package import bundled
from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, read_text, user_path
from labs_pce.formats.store import Cells, Layout, Store
from labs_pce.hardware.measurement import DEFAULT_SHOTS, losses_of
from labs_pce.hardware.noise import MAX_EXACT_QUBITS, NOISE_SCALES
from labs_pce.hardware.precision import Repetitions, shots_needed
from labs_pce.hardware.preparing import loaded_circuits
from labs_pce.hardware.readout import measurement_bases
from labs_pce.hardware.sharpening import Sharpener
from labs_pce.hardware.training import (
    PAPER_LENGTH,
    UNDER_SHOTS,
    exact_energy,
    experiment_settings,
    first_and_last_epoch,
    train,
)
from labs_pce.paper.resources import shot_bound
from labs_pce.paper.sampled import SampledTrainer
from labs_pce.pce.circuit import shifted_circuits
from labs_pce.pce.model import Model
from labs_pce.pce.paulis import capacity
from labs_pce.problem.base import Floats
from labs_pce.search.loop import solve
from labs_pce.search.trainer import Trainer
from labs_pce.studies.run.resume import Job, complete

if TYPE_CHECKING:
    import pandas as pd

SHOTS = (100, 400, 1000, 4000, 10_000, 100_000)
NOISES: dict[str, dict[str, Any]] = {
    "exact": {},
    "shots": {"shots": DEFAULT_SHOTS},
    "device": {"shots": DEFAULT_SHOTS, "backend": "local-forte-1"},
}
DELTA = 0.05
EPOCHS = UNDER_SHOTS["steps"]
EXACT_READS = 0.9

_MEASURED_STARTS = 3
_REPEATS = 100
_BODIES = (2, 3)
_CUBIC_STARTS = 200
_FULL_SETS = [capacity("k-body", qubits) for qubits in (4, 5, 6, 8)]
_SHIFT_LENGTH, _SHIFT_DEPTH, _SHIFT_STARTS = 13, 4, 20
_SHIFT_SHOTS = (0, 100, 1000)
_READ_LENGTHS, _READ_STARTS, _ANNEALING = (45, 120, 201, 360, 701, 1001), 7, 2000


def _errors(seed: int, length: int, k: int, start: int) -> Iterator[Cells]:
    """One start's first and last epoch, measured many times over at each number of shots."""
    trainer = Trainer(experiment_settings(length, k=k), seed)
    generator = np.random.default_rng([seed, k, start])
    epochs = first_and_last_epoch(trainer, start)
    for epoch, (model, angles) in zip(("first", "last"), epochs, strict=True):
        ideal, ideal_loss = model.expectations(angles), model.loss(angles)
        signs_of = model.problem.signs_of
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
                    "bit_error_rate": float(
                        np.mean([signs_of(row) != signs_of(ideal) for row in measured])
                    ),
                }


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _training(seed: int, length: int, k: int, noise: str, start: int) -> Iterator[Cells]:
    yield descent(seed, start, length, k=k, **NOISES[noise])[1]


def descent(
    seed: int, start: int, length: int, sampled: bool = False, **given: Any
) -> tuple[Model, Cells]:
    """The energies of the best sequence read on the way, and of the last state read exactly.

    Every run takes the same steps of Adam. Shots are the quick model's, unless really `sampled`.
    """
    settings = experiment_settings(length, optimizer="adam", steps=EPOCHS, **given)
    generator = np.random.default_rng([seed, start])
    trainer = SampledTrainer(settings, seed, generator) if sampled else Trainer(settings, seed)
    angles = generator.uniform(-np.pi, np.pi, settings.circuit.n_parameters)
    steps = list(trainer.restart(start, start=angles))
    lowest, model = min(step.energy for step in steps), trainer.model(steps[-1])
    return model, {"energy": lowest, "final_energy": exact_energy(model, steps[-1].angles)}


def _shift(seed: int, length: int, shots: int, start: int) -> Iterator[Cells]:
    """No shots stands for exact values and slopes."""
    model, row = descent(seed, start, length, shots > 0, shots=shots or None, depth=_SHIFT_DEPTH)
    circuits = (1 + len(shifted_circuits(model.circuit))) * len(measurement_bases(model.paulis))
    yield {**row, "circuits": EPOCHS * circuits}


def _shots(seed: int, length: int) -> Iterator[Cells]:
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


def _sharpening(seed: int, length: int, start: int) -> Iterator[Cells]:
    """The shots that one start's signs need: as trained, sharpened, and in a prepared circuit."""
    generator = np.random.default_rng([seed, length, start])
    own_seed = int(generator.integers(2**31))

    def row(circuit: str, stage: str, model: Model, angles: Floats) -> Cells:
        # Gate noise would leave nothing of an annealed circuit, which has hundreds of gates.
        # Its hundreds of bases are also too many to check by sampling, as `chance` does.
        is_noisy = circuit != "annealed"
        reads = Repetitions(model, angles, gate_noise=is_noisy)
        exact = reads.shots_for_signs(-math.log(EXACT_READS))
        return {
            "circuit": circuit,
            "stage": stage,
            "backend": "local-forte-1" if is_noisy else "local",
            "qubits": model.qubits,
            "two_qubit_gates": model.circuit.two_qubit_gates,
            "bases": reads.bases,
            "margin": Sharpener(model, angles).margin,
            "shots_one_wrong": reads.shots_for_signs(1),
            "shots_exact": exact,
            "chance": reads.read_chance(exact, generator) if exact and is_noisy else None,
        }

    def sharpened(model: Model, angles: Floats, sequence: str | None = None) -> Floats:
        sharpener = Sharpener(model, angles, sequence)
        sharpener.run()  # Unlike sharpen, this lets Ctrl-C through, so no row is cut short.
        return sharpener.angles

    result = solve(length, preset="annealed", max_evaluations=_ANNEALING, seed=own_seed, target=0)
    assert result.model and result.angles is not None
    trained = {"annealed": (result.model, result.angles)}
    if length == PAPER_LENGTH:
        trained["paper"] = paper = train(length, seed=own_seed)
        yield row("paper", "record", paper[0], sharpened(*paper, _record(length)))
    for circuit, (model, angles) in trained.items():
        yield row(circuit, "trained", model, angles)
        yield row(circuit, "sharpened", model, sharpened(model, angles))
    shots = length**2 // 15 + 1  # About what will be needed.
    *_, best = loaded_circuits(result.settings.problem, result.sequence, shots)
    yield row("prepared", "sharpened", best.model, best.angles)


def _record(length: int) -> str:
    """The best known sequence, which no solver may see. Here it is only loaded."""
    rows = csv.DictReader(read_text(bundled("data", "records", "best_known.csv")).splitlines())
    return next(row["sequence"] for row in rows if int(row["length"]) == length)


class Study(NamedTuple):
    """`pieces(length, starts)` lists the least work done at once, as arguments for `work`."""

    layout: Layout
    pieces: Callable[[int, int], list[Cells]]
    work: Callable[..., Iterable[Cells]]


def _layout(
    key: dict[str, type], results: dict[str, type], optional: tuple[str, ...] = ()
) -> Layout:
    columns = {"version": int, "data": str, "seed": int, "length": int, **key, **results}
    return Layout("hardware study", columns, ("seed", "length", *key), 1, "version", optional)


_ENERGIES: dict[str, type] = {"energy": int, "final_energy": int}
STUDIES = {
    "errors": Study(
        _layout(
            dict.fromkeys(("k", "qubits", "start"), int)
            | {"epoch": str, "backend": str, "mitigation": str, "shots": int},
            dict.fromkeys(("loss_error", "correlator_error", "bit_error_rate"), float),
        ),
        lambda length, starts: [
            {"length": length, "k": k, "start": start}
            for k, start in itertools.product(_BODIES, range(min(starts, _MEASURED_STARTS)))
        ],
        _errors,
    ),
    "training": Study(
        _layout({"k": int, "noise": str, "start": int}, _ENERGIES),
        lambda length, starts: [
            {"length": length, "k": k, "noise": noise, "start": start}
            for start, k, noise in itertools.product(range(starts), _BODIES, NOISES)
            if k == 2 or start < _CUBIC_STARTS
        ],
        _training,
    ),
    "parameter-shift": Study(
        _layout({"shots": int, "start": int}, _ENERGIES | {"circuits": int}),
        lambda length, starts: [
            {"length": _SHIFT_LENGTH, "shots": shots, "start": start}
            for start, shots in itertools.product(range(min(starts, _SHIFT_STARTS)), _SHIFT_SHOTS)
        ],
        _shift,
    ),
    "shots": Study(
        _layout({"epsilon": float}, dict.fromkeys(("delta", "loss", "bound", "needed"), float)),
        lambda length, starts: [
            {"length": each}
            for each in sorted({min(size, length) for size in (*_FULL_SETS, length)})
        ],
        _shots,
    ),
    "sharpening": Study(
        _layout(
            {"start": int, "circuit": str, "stage": str},
            {"backend": str, "qubits": int, "two_qubit_gates": int, "bases": int, "margin": float}
            | {"shots_one_wrong": int, "shots_exact": int, "chance": float},
            optional=("shots_one_wrong", "shots_exact", "chance"),  # No number of shots may do.
        ),
        lambda length, starts: [
            {"length": each, "start": start}
            for start in range(min(starts, _READ_STARTS))
            for each in (_READ_LENGTHS if length == PAPER_LENGTH else [length])
        ],
        _sharpening,
    ),
}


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

    Parameters
    ----------
    folder : path
        Where the files go.
    length : int
        N, of LABS. At the paper's 120, the study ``sharpening`` goes from 45 to 1001.
    starts : int
        Random starting points in the training study. It caps those of the others too.
    seed : int
        For the starting points and the shots.
    studies : iterable of str
        Any of ``errors``, ``training``, ``parameter-shift``, ``shots`` and ``sharpening``.
    progress : bool
        Show a progress bar.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> hardware.run_experiment("mine", length=13, starts=1, studies=["training"])
    >>> len(hardware.study_rows("training", "mine"))
    6
    """
    longest = capacity("k-body", MAX_EXACT_QUBITS)
    length = limits.whole_number(
        "length", length, limits.MIN_SEARCH_LENGTH, longest, " (exact noise takes too much memory)"
    )
    starts = limits.whole_number("starts", starts, 1, 100_000)
    seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
    named = [studies] if isinstance(studies, str) else studies
    for study in [limits.one_of("study", name, STUDIES) for name in named]:
        path, (layout, list_pieces, _) = user_path(folder) / f"{study}.csv", STUDIES[study]
        store, pieces = Store(path, layout), list_pieces(length, starts)
        lengths = {piece["length"] for piece in pieces}
        for row in store.rows:
            if row["seed"] != seed or row["length"] not in lengths:
                raise InputError(
                    f"{path} holds a run with seed {row['seed']} and length {row['length']}; "
                    "give those, or another folder"
                )
        jobs = [Job(piece, functools.partial(_rows, STUDIES[study], seed)) for piece in pieces]
        complete(jobs, store, study, progress)


def _rows(study: Study, seed: int, **piece: Any) -> Iterator[Cells]:
    """The rows of one piece, labelled, with their real numbers to five digits."""
    for row in study.work(seed, **piece):
        reals = {n: v for n, v in row.items() if v and study.layout.columns[n] is float}
        rounded = {name: float(f"{value:.5g}") for name, value in reals.items()}
        yield {"data": "simulated", "seed": seed} | row | rounded


def study_rows(study: str, folder: PathLike | None = None) -> "pd.DataFrame":
    """The rows of one study of `run_experiment`, each labelled simulated.

    Parameters
    ----------
    study : str
        ``errors``, ``training``, ``parameter-shift``, ``shots`` or ``sharpening``.
    folder : path, optional
        One that `run_experiment` has filled; by default, the rows that ship with the package.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> hardware.study_rows("shots")["length"].unique().tolist()
    [18, 30, 45, 84, 120]
    """
    import pandas as pd

    layout = STUDIES[limits.one_of("study", study, STUDIES)].layout
    home = bundled("data", "hardware") if folder is None else user_path(folder)
    rows = pd.DataFrame(layout.read(home / f"{study}.csv"), columns=list(layout.columns))
    return rows.drop(columns=["version", "data"]).assign(data="simulated")

"""`labs-pce hardware run`: train a circuit, make it readable, and measure it only once."""

import contextlib
import math
import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

from labs_pce import limits
from labs_pce.cli.keywords import add_keywords, flag_of, given_keywords
from labs_pce.cli.options import add_settings, given_settings
from labs_pce.errors import InputError
from labs_pce.formats.documents import Document, digest_of
from labs_pce.formats.files import check_writable, user_path
from labs_pce.formats.migrations.records import model_digests
from labs_pce.formats.models import Trained, check_model_path, load_model, save_model, to_document
from labs_pce.hardware import measurement
from labs_pce.hardware.ionq import IonQ
from labs_pce.hardware.measurement import DEFAULT_SHOTS, Measurement, measure
from labs_pce.hardware.noise import NOISE_SCALES
from labs_pce.hardware.preparing import Reading, light_words
from labs_pce.hardware.record import (
    DEFAULT_FOLDER,
    Backend,
    Record,
    backend_named,
    is_record,
    load_record,
    locked,
    records_in,
)
from labs_pce.hardware.training import PAPER_DEFAULTS, experiment_settings, train
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.options import OPTIONS
from labs_pce.pce.settings import Settings
from labs_pce.search import loop
from labs_pce.search.progress import progress_bar
from labs_pce.search.result import DEFAULT_SCHEDULES, Result
from labs_pce.search.stepper import Task

_SHAPE = ("ansatz", "paulis", "depth", "k", "qubits")
_SETTINGS = ("k", "qubits", "alpha", "beta", "skew", "optimizer", "tolerance")
_SCHEDULE = ("steps", "final_alpha", "final_beta", "rate", "temperature")
_READOUT = ("backend", "shots", "total_shots", "seed", "zne", "service", "debiasing")
# Budgets of some seconds, in evaluations so that a run repeats. Shaped circuits run more slowly.
_EVALUATIONS, _EVALUATIONS_IF_SHAPED = 8_000_000, 100_000
_SHALLOW = 50  # Two-qubit gates, as in the paper's experiment.


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("length", type=int, nargs="?", metavar="N", help="the LABS length; optional with --model")
    add_keywords(parser, measure, ["backend", "mitigation", "record"], record="FILE")
    add_keywords(parser.add_mutually_exclusive_group(), measure, ["shots", "total_shots"])
    parser.set_defaults(backend="local", mitigation="none")
    add(
        "--sharpen",
        action=BooleanOptionalAction,
        default=True,
        help="make the signs readable; without it, run the paper's experiment or --model as it is",
    )
    add("--seed", type=int, default=0, help="for the training and the shots (default 0)")
    add("--seconds", type=float, help="search this long, and sharpen no longer")
    add("--starts", type=int, help="train this many starts and measure the best")
    add("--model", metavar="FILE", help="measure this saved model's signs, of any problem")
    add("--save-model", metavar="FILE", help="write the model that is measured")
    for name, default in PAPER_DEFAULTS.items():
        choices = ", ".join(LAYERS if name == "ansatz" else OPTIONS[name].choices)
        help_text = f"{choices or OPTIONS[name].help} (the paper's circuit has {default})"
        add(f"--{name}", type=type(default), help=help_text)
    add_settings(parser, _SETTINGS + _SCHEDULE)


def run(arguments: Namespace, ionq: IonQ | None) -> Measurement:
    backend = backend_named(arguments.backend)
    _check(arguments, backend)
    ionq = measurement.service_for(arguments.backend, ionq)
    loaded = _loaded(arguments)
    document = loaded and to_document(*loaded)
    command = _command(arguments, ionq, document)
    with contextlib.ExitStack() as stack:
        if ionq and not arguments.record:
            # Two runs at once could train different circuits, and each pay for its own.
            stack.enter_context(locked(Path(DEFAULT_FOLDER, digest_of(command))))
        if earlier := _earlier_run(arguments, command, document):
            print(f"resuming {earlier.path}, which holds this run", file=sys.stderr)
            trained = measurement.model_of(earlier)
            if arguments.save_model:
                save_model(arguments.save_model, *trained)
            finished = measurement.carry_out(earlier, earlier.path, ionq)
            return Measurement(finished, *trained, arguments.mitigation)
        reading = _reading(arguments, backend, loaded)
        options = given_keywords(arguments, ("backend", "shots", "seed", "mitigation", "record"))
        options |= {"total_shots": reading.total_shots, "ionq": ionq, "_command": command}
        return measure(reading.model, reading.angles, **options)


def _check(arguments: Namespace, backend: Backend) -> None:
    """Everything that can be refused is refused before the training."""
    limits.whole_number("seed", arguments.seed, 0, limits.MAX_SEED)
    if arguments.shots is not None:
        backend.checked_shots(arguments.shots)
    for name, count in given_keywords(arguments, ("total_shots", "starts")).items():
        limits.whole_number(name, count, 1)
    if arguments.seconds is not None:
        limits.real_number("seconds", arguments.seconds, 0, above=True)
    measurement.check_mitigation(arguments.mitigation, backend)
    if arguments.debiasing and not backend.remote:
        raise InputError("debiasing needs a QPU")
    if arguments.save_model is not None:
        check_model_path(arguments.save_model)
    if arguments.record is not None:
        check_writable(arguments.record, "a job record", is_record)
        paths = arguments.record, arguments.save_model or "."
        if len({user_path(path).resolve() for path in paths}) == 1:
            raise InputError("--record and --save-model name the same file")


def _training(arguments: Namespace) -> dict[str, Any]:
    """The settings given. Here --shots and --backend are for measuring, so training is exact."""
    return {n: value for n, value in given_settings(arguments).items() if n not in _READOUT}


def _loaded(arguments: Namespace) -> Trained | None:
    if arguments.model is None:
        if arguments.length is None:
            raise InputError("give the number of signs N, or a saved model with --model")
        return None
    idle = ["starts", *_training(arguments), *([] if arguments.sharpen else ["seconds"])]
    if name := next(iter(given_keywords(arguments, idle)), None):
        raise InputError(f"{flag_of(name)} is for training, and --model is trained already")
    model, angles = load_model(arguments.model)
    if arguments.length not in (None, model.length):
        raise InputError(f"{arguments.model} holds {model.length} signs, not {arguments.length}")
    return model, angles


def _command(arguments: Namespace, ionq: IonQ | None, model: Document | None) -> Document:
    """What was asked. A rerun is known by this, since timed training gives other circuits."""
    names = ("length", "backend", "shots", "total_shots", "seed", "sharpen", "seconds", "starts")
    asked = given_keywords(arguments, names) | _training(arguments)
    asked["zne"] = arguments.mitigation == "zne"
    if ionq:
        asked |= {"service": ionq.url, "debiasing": ionq.debiasing}
    if model:
        asked |= {"length": model["length"], "model": digest_of(model)}
    return asked


def _earlier_run(arguments: Namespace, command: Document, model: Document | None) -> Record | None:
    """The record that this command made before. One that it may have made is an error."""
    if arguments.record is None:
        records = list(records_in(DEFAULT_FOLDER)) if "service" in command else []
    else:
        records = [load_record(arguments.record)] if user_path(arguments.record).exists() else []
    if made := next((record for record in records if _is_of(record, command, model)), None):
        return made
    for record in records:
        if record.command is None and _could_be_of(record, command, model):
            raise InputError(
                f"{record.path} may already record this run, so nothing was submitted; carry it on "
                f"with: labs-pce hardware resume {record.path}; or name a new file with --record"
            )
        if arguments.record:
            raise InputError(f"{record.path} already records another run; choose another file")
    return None


def _is_of(record: Record, command: Document, model: Document | None) -> bool:
    """Whether this command made the record, or measures the model that its run saved."""
    if record.command is None:
        return False
    digests = model_digests(model) if model else []
    return record.command in [command, *(command | {"model": name} for name in digests)] or (
        digest_of(record.model) in digests
        and (bool(record.command.get("sharpen")) or not command["sharpen"])
        and all(record.command.get(name) == command.get(name) for name in _READOUT)
    )


def _could_be_of(record: Record, command: Document, model: Document | None) -> bool:
    """For a record that holds no command, as from `measure`: whether all that it shows agrees."""
    if record.model is None:
        return False
    shown = {name: record.model.get(name) for name in ("length", "ansatz", "depth", "qubits", "k")}
    shown |= {name: getattr(record, name) for name in ("backend", "seed", "service", "debiasing")}
    shown["zne"] = record.mitigation == "zne"
    shots = command.get("shots", DEFAULT_SHOTS)
    if "total_shots" in command:
        shots = command["total_shots"] // len(record.jobs)
    return (
        shots == record.shots
        and all(command.get(name, value) == value for name, value in shown.items())
        and (model is None or model["paulis"] == record.model.get("paulis"))
    )


def _reading(arguments: Namespace, backend: Backend, loaded: Trained | None) -> Reading:
    given = _training(arguments)
    is_shaped, result = any(name in given for name in _SHAPE), None
    if loaded:
        model, angles = loaded
    elif arguments.sharpen:
        result = _search(arguments, given, is_shaped)
        assert result.model and result.angles is not None
        model, angles = result.model, result.angles
    else:
        limit = {"seed": arguments.seed, "seconds": arguments.seconds}
        model, angles = train(arguments.length, starts=arguments.starts or 1, **limit, **given)
    scales = len(NOISE_SCALES[arguments.mitigation])
    reading = Reading(model, angles, backend, arguments.shots, arguments.total_shots, scales)
    # The search's own words need dozens of bases, and at IonQ each basis is a job.
    is_costly = backend.remote or model.circuit.two_qubit_gates > _SHALLOW
    try:
        if result and result.stopped == "interrupted" and backend.remote:
            raise KeyboardInterrupt
        if arguments.sharpen and is_costly and not (loaded or is_shaped):
            reading.prepare()
        elif arguments.sharpen:
            reading.sharpen(arguments.seconds or loop.DEFAULT_SECONDS)
            if not is_shaped:
                reading.prepare_if_unreadable()
    except KeyboardInterrupt:
        if backend.remote:
            raise  # Ctrl-C must never be what sends a job.
    finally:
        if arguments.save_model:
            save_model(arguments.save_model, reading.model, reading.angles)
    if result:
        print(f"trained with {result.settings.describe()}", file=sys.stderr)
    if arguments.sharpen:
        print(reading.done, file=sys.stderr)
        reading.settle_budget()
    return reading


def _search(arguments: Namespace, given: dict[str, Any], is_shaped: bool) -> Result:
    """The search of `solve`. If flags shape the circuit, the rest of its shape is the paper's."""
    if is_shaped:
        shape = {name: value for name, value in given.items() if name in (*_SHAPE, "skew")}
        paper = experiment_settings(arguments.length, **shape).in_effect()
        given = {name: value for name, value in paper.items() if name in _SHAPE} | given
    settings = Settings.of(arguments.length, **given)
    if not is_shaped:
        light_words(settings.variables)  # Refuses too many signs, before the search.
    evaluations = _EVALUATIONS_IF_SHAPED if is_shaped else _EVALUATIONS
    if settings.steps:
        evaluations = DEFAULT_SCHEDULES * settings.steps
    task = Task(
        settings,
        arguments.seed,
        settings.problem.target,
        sys.maxsize if arguments.seconds or arguments.starts else evaluations,
        seconds=arguments.seconds or (math.inf if arguments.starts else loop.DEFAULT_SECONDS),
        restarts=arguments.starts or sys.maxsize,
    )
    with progress_bar(task) as on_progress:
        return loop.run(task, on_progress)

"""`labs-pce hardware` and its subcommands."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from labs_pce import hardware
from labs_pce.cli import hardware_studies as studies
from labs_pce.cli.options import add_settings, given_settings
from labs_pce.errors import InputError
from labs_pce.formats.files import write_atomically
from labs_pce.formats.models import Trained
from labs_pce.hardware.backends import BACKENDS, backend_named
from labs_pce.hardware.experiment.training import PAPER_DEFAULTS, experiment_settings
from labs_pce.hardware.export import native_circuit
from labs_pce.hardware.measurement import Measurement, check_mitigation
from labs_pce.hardware.noise.mitigation import NOISE_SCALES
from labs_pce.hardware.record import load_record
from labs_pce.hardware.runs import DEFAULT_SHOTS, runner_for
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.settings import OPTIONS

_SETTINGS = ("k", "qubits", "alpha", "beta", "skew", "optimizer", "tolerance")
_QUICK_QUBITS = 12


def add_arguments(parser: ArgumentParser) -> None:
    commands = parser.add_subparsers(title="subcommands", metavar="SUBCOMMAND", required=True)

    def command(name: str, action: Callable[[Namespace], None], summary: str) -> ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(action=action)
        return added

    _run_flags(command("run", _run, "train a circuit, or load one, and measure it"))
    for name, action, summary in (
        ("resume", _resume, "carry on an interrupted run"),
        ("cancel", _cancel, "cancel a run's jobs at IonQ"),
        ("analyse", _analyse, "analyse a run's raw results again, offline"),
    ):
        _record_flags(command(name, action, summary), name)
    _export_flags(command("export", _export, "write a model as OpenQASM or IonQ's JSON"))
    studies.experiment_flags(
        command("experiment", studies.experiment, "the paper's experiment, simulated")
    )
    studies.crossover_flags(
        command("crossover", studies.crossover, "the length at which PCE overtakes tabu")
    )


def run(arguments: Namespace) -> None:
    arguments.action(arguments)


def _run_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("length", type=int, nargs="?", metavar="N", help="number of signs; optional with --model")
    add("--backend", default="local", help=f"{', '.join(BACKENDS)} (default local)")
    add("--shots", type=int, default=DEFAULT_SHOTS, help="for each basis (default %(default)s)")
    add("--seed", type=int, default=0, help="for the training and the shots (default 0)")
    add("--starts", type=int, help="train this many starts and measure the best (default 1)")
    add("--mitigation", default="none", help=f"{', '.join(NOISE_SCALES)} (default none)")
    add("--model", metavar="FILE", help="measure this saved model, and train none")
    add("--save-model", metavar="FILE", help="write the trained model")
    add("--record", metavar="FILE", help="where jobs and raw results go (for IonQ, in ionq-jobs)")
    _json_flag(parser)
    for name, default in PAPER_DEFAULTS.items():
        choices = ", ".join(LAYERS if name == "ansatz" else OPTIONS[name].choices)
        add(
            f"--{name}",
            type=type(default),
            help=f"{choices or OPTIONS[name].help} (default {default})",
        )
    add_settings(parser, _SETTINGS)
    _ionq_flags(parser).add_argument(
        "--debiasing", action="store_true", default=None, help="IonQ's own mitigation; costs more"
    )


def _record_flags(parser: ArgumentParser, name: str) -> None:
    parser.add_argument("record", metavar="RECORD", help="the job record of the run")
    _json_flag(parser)
    if name == "analyse":
        parser.add_argument("--mitigation", help=f"{', '.join(NOISE_SCALES)} (default as run)")
    elif name == "cancel":
        _ionq_flags(parser, paying=False)
    else:
        _ionq_flags(parser).add_argument(
            "--resubmit", action="store_true", help="send failed, cancelled or lost jobs again"
        )


def _json_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _ionq_flags(parser: ArgumentParser, paying: bool = True) -> Any:
    group = parser.add_argument_group("IonQ (the key is read from IONQ_API_KEY)")
    add = group.add_argument
    add("--url", help="the API's address (default LABS_PCE_IONQ_URL, or IonQ's own)")
    if paying:
        add("--yes", dest="confirm", action="store_true", default=None, help="accept the cost")
        add("--max-cost", type=float, metavar="COST", help="refuse a higher estimate")
        add("--wait", type=float, metavar="SECONDS", help="how long to wait (default 3600)")
    return group


def _ionq(arguments: Namespace) -> Any:
    """IonQ's options, if any were given."""
    names = ("url", "confirm", "max_cost", "wait", "debiasing")
    given = {name: v for name in names if (v := getattr(arguments, name, None)) is not None}
    return hardware.IonQ(**given) if given else None


def _run(arguments: Namespace) -> None:
    # Everything that can be refused is refused before the training.
    backend = backend_named(arguments.backend)
    backend.checked_shots(arguments.shots)
    check_mitigation(arguments.mitigation, backend)
    if arguments.debiasing and not backend.remote:
        raise InputError("debiasing needs a QPU")
    ionq = runner_for(arguments.backend, _ionq(arguments)) if backend.remote else None
    model, angles = _trained(arguments)
    if arguments.save_model:
        hardware.save_model(arguments.save_model, model, angles)
    names = ("backend", "shots", "seed", "mitigation", "record")
    options = {name: getattr(arguments, name) for name in names}
    _show(hardware.measure(model, angles, **options, ionq=ionq), arguments)


def _trained(arguments: Namespace) -> Trained:
    settings = given_settings(arguments)
    if arguments.starts is not None:
        settings["starts"] = arguments.starts
    if arguments.model is None:
        if arguments.length is None:
            raise InputError("give the number of signs N, or a saved model with --model")
        qubits = experiment_settings(arguments.length, **given_settings(arguments)).qubits
        if qubits > _QUICK_QUBITS:
            print(f"training on {qubits} qubits, which may take minutes", file=sys.stderr)
        return hardware.train(arguments.length, seed=arguments.seed, **settings)
    if settings:
        raise InputError(
            f"--{next(iter(settings))} is for training, and --model is trained already"
        )
    model, angles = hardware.load_model(arguments.model)
    if arguments.length not in (None, model.length):
        raise InputError(f"{arguments.model} holds {model.length} signs, not {arguments.length}")
    return model, angles


def _show(measurement: Measurement, arguments: Namespace) -> None:
    print(json.dumps(measurement.as_dict()) if arguments.json else measurement)


def _resume(arguments: Namespace) -> None:
    record = load_record(arguments.record)
    ionq = _ionq(arguments) if record.machine.remote and not record.finished else None
    measurement = hardware.resume(arguments.record, resubmit=arguments.resubmit, ionq=ionq)
    if measurement is None:
        print("every result is stored; run the tape again to read them", file=sys.stderr)
    else:
        _show(measurement, arguments)


def _cancel(arguments: Namespace) -> None:
    statuses = hardware.cancel(arguments.record, ionq=_ionq(arguments))
    lines = [f"{job}  {status}" for job, status in statuses.items()] or [
        "IonQ has none of the jobs"
    ]
    print(json.dumps(statuses) if arguments.json else "\n".join(lines))


def _analyse(arguments: Namespace) -> None:
    _show(hardware.analyse(arguments.record, mitigation=arguments.mitigation), arguments)


def _export_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model file")
    add("--format", choices=("qasm", "ionq"), default="qasm", help="(default qasm, OpenQASM 2.0)")
    add("--basis", help="end by measuring in X, Y or Z, or in a letter for each qubit")
    add("--out", metavar="FILE", help="write here and not to standard output")


def _export(arguments: Namespace) -> None:
    model, angles = hardware.load_model(arguments.model)
    if arguments.format == "qasm":
        text = hardware.to_qasm(model, angles, basis=arguments.basis)
    else:
        text = json.dumps(native_circuit(model, angles, arguments.basis).as_input()) + "\n"
    if arguments.out:
        write_atomically(arguments.out, text)
    else:
        print(text, end="")

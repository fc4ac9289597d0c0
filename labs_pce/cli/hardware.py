"""`labs-pce hardware` and its subcommands."""

import dataclasses
import json
import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from labs_pce import hardware
from labs_pce.cli.options import add_settings, given_settings
from labs_pce.errors import InputError
from labs_pce.formats.files import read_text, write_atomically
from labs_pce.formats.models import Trained
from labs_pce.formats.tables import format_table
from labs_pce.hardware.experiment import STUDIES
from labs_pce.hardware.measurement import DEFAULT_SHOTS, Measurement, check_mitigation
from labs_pce.hardware.native import native_circuit
from labs_pce.hardware.noise import NOISE_SCALES
from labs_pce.hardware.readout import measurement_bases
from labs_pce.hardware.record import BACKENDS, Backend, backend_named, load_record
from labs_pce.hardware.sharpening import Sharpener, margins
from labs_pce.hardware.training import PAPER_DEFAULTS, PAPER_LENGTH, experiment_settings
from labs_pce.limits import whole_number
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.settings import OPTIONS
from labs_pce.studies.paper.resources import FITS, crossovers

_SETTINGS = ("k", "qubits", "alpha", "beta", "skew", "optimizer", "tolerance")
_SCHEDULE = ("steps", "final_alpha", "final_beta", "rate", "temperature")
_QUICK_QUBITS = 12
_SAFE_ERRORS = 3  # A correlator so many standard errors from zero is seldom misread.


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
    _experiment_flags(command("experiment", _experiment, "the paper's LABS experiment, simulated"))
    _crossover_flags(command("crossover", _crossover, "the LABS length where PCE overtakes tabu"))


def run(arguments: Namespace) -> None:
    arguments.action(arguments)


def _run_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("length", type=int, nargs="?", metavar="N", help="the LABS length; optional with --model")
    add("--backend", default="local", help=f"{', '.join(BACKENDS)} (default local)")
    budget = parser.add_mutually_exclusive_group().add_argument
    budget("--shots", type=int, help=f"for each basis (default {DEFAULT_SHOTS})")
    budget("--total-shots", type=int, metavar="S", help="the most to spend on all bases together")
    add("--sharpen", action="store_true", help="first make the signs easier to read; none changes")
    add("--seed", type=int, default=0, help="for the training and the shots (default 0)")
    add("--starts", type=int, help="train this many starts and measure the best (default 1)")
    add("--mitigation", default="none", help=f"{', '.join(NOISE_SCALES)} (default none)")
    add("--model", metavar="FILE", help="measure this saved model, of any problem")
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
    add_settings(parser, _SETTINGS + _SCHEDULE)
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
            "--resubmit", action="store_true", help="send failed, cancelled or deleted jobs again"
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
    if arguments.shots is not None:
        backend.checked_shots(arguments.shots)
    if arguments.total_shots is not None:
        whole_number("total_shots", arguments.total_shots, 1)
    check_mitigation(arguments.mitigation, backend)
    if arguments.debiasing and not backend.remote:
        raise InputError("debiasing needs a QPU")
    ionq = (_ionq(arguments) or hardware.IonQ()) if backend.remote else None
    model, angles = _trained(arguments)
    sharpener = Sharpener(model, angles)
    try:
        if arguments.sharpen:
            _sharpen(sharpener, backend)
    finally:
        if arguments.save_model:
            hardware.save_model(arguments.save_model, model, sharpener.angles)
    if not arguments.sharpen:
        _advise(sharpener, arguments)
    names = ("backend", "shots", "total_shots", "seed", "mitigation", "record")
    options = {name: getattr(arguments, name) for name in names}
    _show(hardware.measure(model, sharpener.angles, **options, ionq=ionq), arguments)


def _sharpen(sharpener: Sharpener, backend: Backend) -> None:
    before = sharpener.margin
    try:
        sharpener.run(progress=True)
    except KeyboardInterrupt:
        if backend.remote:
            raise  # Ctrl-C must never be what sends a job.
    print(f"sharpened the margin from {before:.2g} to {sharpener.margin:.2g}", file=sys.stderr)


def _advise(sharpener: Sharpener, arguments: Namespace) -> None:
    """Before any shot is paid for, say if some correlators lag and are too faint to read."""
    model, shots = sharpener.model, arguments.shots or DEFAULT_SHOTS
    if arguments.total_shots:
        circuits = len(measurement_bases(model.paulis)) * len(NOISE_SCALES[arguments.mitigation])
        shots = arguments.total_shots // circuits
    each = margins(model.problem, model.expectations(sharpener.angles), sharpener.signs)
    faint = np.sum((each * math.sqrt(shots) < _SAFE_ERRORS) & (each < np.median(each) / 2))
    if shots and faint:
        print(
            f"labs-pce: note: {faint} of {len(each)} correlators may be too faint for {shots:,} "
            "shots a basis; --sharpen raises them, and changes no sign",
            file=sys.stderr,
        )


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
        flag = next(iter(settings)).replace("_", "-")
        raise InputError(f"--{flag} is for training, and --model is trained already")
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


def _experiment_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="FOLDER", help="run or resume there; without it, show the stored results")
    add("--study", action="append", choices=list(STUDIES), help="only this one; may be repeated")
    add("--length", type=int, metavar="N", help=f"number of signs (default {PAPER_LENGTH})")
    add("--starts", type=int, help="of the training study (default 500)")
    add("--seed", type=int, help="(default 0)")
    add("--page", metavar="FILE.md", help="also put the tables in this page's marked places")


def _experiment(arguments: Namespace) -> None:
    studies = arguments.study or list(STUDIES)
    given = {n: v for n in ("length", "starts", "seed") if (v := getattr(arguments, n)) is not None}
    if arguments.out:
        hardware.run_experiment(arguments.out, studies=studies, progress=True, **given)
    elif given:
        raise InputError(f"--{next(iter(given))} asks for a new run, which needs --out FOLDER")
    print("\n\n".join(f"{name}\n{hardware.summary(name, arguments.out)}" for name in studies))
    if arguments.page:
        from labs_pce.studies.paper.report import fill

        page = read_text(arguments.page)
        tables = dict.fromkeys(STUDIES, "")
        for name in STUDIES:
            if f"<!-- {name} -->" in page:  # The folder need not hold the others.
                tables[name] = f"\n\n{hardware.summary(name, arguments.out)}\n\n"
        write_atomically(arguments.page, fill(page, tables))


def _crossover_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--fits",
        choices=FITS,
        default="paper",
        help="whose median fits, over even N (default paper)",
    )
    add("--level", type=int, help="0 for the optimum, 1 or 2 for the next energies (default all)")
    for solver in ("pce", "tabu"):
        add(f"--{solver}", type=float, nargs=2, metavar=("C", "B"), help="a fit c b^N of your own")
    add("--exponent", type=float, help="an evaluation costs N to this power (default 8.5 and 9)")
    add("--slowdown", type=float, help="a gate's time over a CPU cycle's (default 5e2 and 6e6)")
    add("--json", action="store_true", help="print the table as JSON")


def _crossover(arguments: Namespace) -> None:
    names = ("level", "pce", "tabu", "exponent", "slowdown")
    rows = crossovers(arguments.fits, **{name: getattr(arguments, name) for name in names})
    if arguments.json:
        print(json.dumps([dataclasses.asdict(row) for row in rows]))
        return
    header = ["Level", "Machine", "Measure", "Overhead", "Computed N", "Published N"]
    lines = [
        [
            r.level,
            r.machine,
            r.measure,
            f"{r.slowdown:g} N^{r.exponent:g}",
            r.length or "never",
            r.published,
        ]
        for r in rows
    ]
    print(format_table(header, lines, markdown=True), end="\n\n")
    for row in {row.level: row for row in rows}.values():
        print(
            "Level {}: PCE {:.4g} x {:.4f}^N, tabu {:.4g} x {:.4f}^N".format(
                row.level, *row.pce, *row.tabu
            )
        )
    print("These extend fits over short sequences far beyond the lengths measured.")

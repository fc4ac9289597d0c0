"""`labs-pce hardware` and its subcommands."""

import dataclasses
import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from labs_pce import hardware
from labs_pce.cli import hardware_run
from labs_pce.cli.keywords import add_keywords, given_keywords
from labs_pce.errors import InputError
from labs_pce.formats.files import check_writable, read_text, write_atomically
from labs_pce.formats.tables import format_table
from labs_pce.hardware.ionq import IonQ
from labs_pce.hardware.measurement import Measurement
from labs_pce.hardware.native import native_circuit
from labs_pce.hardware.record import backend_named, load_record
from labs_pce.paper.experiment import STUDIES
from labs_pce.paper.resources import FITS, crossovers

_EXPERIMENT = ("length", "starts", "seed")


def add_arguments(parser: ArgumentParser) -> None:
    commands = parser.add_subparsers(title="subcommands", metavar="SUBCOMMAND", required=True)

    def command(name: str, action: Callable[..., object], summary: str) -> ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(action=action)
        if name in ("resume", "cancel", "analyse"):
            added.add_argument("record", metavar="RECORD", help="the job record of the run")
        if name not in ("export", "experiment"):
            added.add_argument("--json", action="store_true", help="print the result as JSON")
        return added

    running = command("run", _run, "train a circuit, or load one, and measure it")
    hardware_run.add_arguments(running)
    _ionq_flags(running, "max_cost", "wait", "debiasing")
    resuming = command("resume", _resume, "carry on an interrupted run")
    add_keywords(resuming, hardware.resume, ["resubmit"])
    _ionq_flags(resuming, "max_cost", "wait")
    _ionq_flags(command("cancel", _cancel, "cancel a run's jobs at IonQ"))
    analysing = command("analyse", _analyse, "analyse a run's raw results again, offline")
    add_keywords(analysing, hardware.analyse, ["mitigation"])
    _export_flags(command("export", _export, "write a model as OpenQASM or IonQ's JSON"))
    _experiment_flags(command("experiment", _experiment, "the paper's LABS experiment, simulated"))
    _crossover_flags(command("crossover", _crossover, "the LABS length where PCE overtakes tabu"))


def run(arguments: Namespace) -> None:
    if measurement := arguments.action(arguments):
        print(json.dumps(measurement.as_dict()) if arguments.json else measurement)


def _ionq_flags(parser: ArgumentParser, *names: str) -> None:
    group = parser.add_argument_group("IonQ (the key is read from IONQ_API_KEY)")
    add_keywords(group, IonQ, ["url", *names], max_cost="COST", wait="SECONDS")
    if "max_cost" in names:
        group.add_argument(
            "--yes", dest="confirm", action="store_true", default=None, help="accept the cost"
        )


def _ionq(arguments: Namespace) -> IonQ | None:
    given = given_keywords(arguments, ("url", "confirm", "max_cost", "wait", "debiasing"))
    return IonQ(**given) if given else None


def _run(arguments: Namespace) -> Measurement:
    ionq = _ionq(arguments) if backend_named(arguments.backend).remote else None
    return hardware_run.run(arguments, ionq)


def _resume(arguments: Namespace) -> Measurement | None:
    record = load_record(arguments.record)
    ionq = _ionq(arguments) if record.machine.remote and not record.finished else None
    measurement = hardware.resume(arguments.record, resubmit=bool(arguments.resubmit), ionq=ionq)
    if measurement is None:
        print("every result is stored; run the tape again to read them", file=sys.stderr)
    return measurement


def _cancel(arguments: Namespace) -> None:
    statuses = hardware.cancel(arguments.record, ionq=_ionq(arguments))
    table = "\n".join(f"{job}  {status}" for job, status in statuses.items())
    print(json.dumps(statuses) if arguments.json else table or "IonQ has none of the jobs")


def _analyse(arguments: Namespace) -> Measurement:
    return hardware.analyse(arguments.record, mitigation=arguments.mitigation)


def _export_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model file")
    add("--format", choices=("qasm", "ionq"), default="qasm", help="(default qasm, OpenQASM 2.0)")
    add("--basis", help="end by measuring in X, Y or Z, or in a letter for each qubit")
    add("--out", metavar="FILE", help="write here and not to standard output")


def _export(arguments: Namespace) -> None:
    model, angles = hardware.load_model(arguments.model)
    if arguments.format == "qasm":
        what, mark = "an OpenQASM program", "OPENQASM"
        text = hardware.to_qasm(model, angles, basis=arguments.basis)
    else:
        what, mark = "the input of an IonQ job", '{"gateset": "native"'
        text = json.dumps(native_circuit(model, angles, arguments.basis).as_input()) + "\n"
    if arguments.out:
        check_writable(arguments.out, what, lambda path: read_text(path).startswith(mark))
        write_atomically(arguments.out, text)
    else:
        print(text, end="")


def _experiment_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="FOLDER", help="run or resume there; without it, show the stored results")
    add("--study", action="append", choices=list(STUDIES), help="only this one; may be repeated")
    add_keywords(parser, hardware.run_experiment, _EXPERIMENT, length="N")


def _experiment(arguments: Namespace) -> None:
    studies = arguments.study or list(STUDIES)
    given = given_keywords(arguments, _EXPERIMENT)
    if arguments.out:
        hardware.run_experiment(arguments.out, studies=studies, progress=True, **given)
    elif given:
        raise InputError(f"--{next(iter(given))} asks for a new run, which needs --out FOLDER")
    print("\n\n".join(f"{name}\n{hardware.summary(name, arguments.out)}" for name in studies))


def _crossover_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--fits", choices=FITS, default="paper", help="whose median fits (default paper)")
    add("--level", type=int, help="0 for the optimum, 1 or 2 for the next energies (default all)")
    for solver in ("pce", "tabu"):
        add(f"--{solver}", type=float, nargs=2, metavar=("C", "B"), help="a fit c b^N of your own")
    add("--exponent", type=float, help="an evaluation costs N to this power (default 8.5 and 9)")
    add("--slowdown", type=float, help="a gate's time over a CPU cycle's (default 5e2 and 6e6)")


def _crossover(arguments: Namespace) -> None:
    names = ("level", "pce", "tabu", "exponent", "slowdown")
    rows = crossovers(arguments.fits, **given_keywords(arguments, names))
    if arguments.json:
        print(json.dumps([dataclasses.asdict(row) for row in rows]))
        return
    header = ["Level", "Machine", "Measure", "Overhead", "Computed N", "Published N"]
    lines = []
    for row in rows:
        overhead, length = f"{row.slowdown:g} N^{row.exponent:g}", row.length or "never"
        lines.append([row.level, row.machine, row.measure, overhead, length, row.published])
    print(format_table(header, lines, markdown=True), end="\n\n")
    for row in {row.level: row for row in rows}.values():
        pce, tabu = (f"{c:.4g} x {b:.4f}^N" for c, b in (row.pce, row.tabu))
        print(f"Level {row.level}: PCE {pce}, tabu {tabu}")
    print("These extend fits over short sequences far beyond the lengths measured.")

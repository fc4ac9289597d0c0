"""`labs-pce solve`."""

import argparse
import json

from labs_pce.cli.options import add_settings, given_settings
from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.search.loop import DEFAULT_SECONDS, solve
from labs_pce.search.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("length", type=int, metavar="N", help="number of signs")
    add("--seed", type=int, help="repeats a search; drawn at random and reported if not given")
    add("--seconds", type=float, default=DEFAULT_SECONDS, help="time limit (default %(default)g)")
    add("--target", type=int, help="stop at this energy (default the best known; 0 is never met)")
    add("--max-evaluations", type=int, metavar="COUNT", help="stop after this many evaluations")
    add("--workers", type=int, default=1, help="threads (default 1)")
    add("--start", metavar="FILE_OR_SEQUENCE", help="where tabu or memetic search begins")
    add("--notation", help="how --start is written, if it could be read in two ways")
    add("--save-model", metavar="FILE", help="write the circuit that holds the best sequence")
    add("--qoblib", metavar="FOLDER", help="write QOBLIB's solution file and submission CSV")
    add("--json", action="store_true", help="print the result as JSON")
    add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    settings = given_settings(arguments)
    if arguments.start is not None:
        from labs_pce.formats.sequences.checking import read_one

        settings["start"] = read_one(arguments.start, arguments.length, arguments.notation)
    if arguments.save_model and not Settings.of(arguments.length, **settings).has_circuit:
        raise InputError("--save-model needs a solver and ansatz that use a circuit")
    result = solve(
        arguments.length,
        seed=arguments.seed,
        seconds=arguments.seconds,
        target=arguments.target,
        max_evaluations=arguments.max_evaluations,
        workers=arguments.workers,
        progress=True,
        **settings,
    )
    # Printed first, so that a file that cannot be written does not lose the result.
    print(json.dumps(result.as_dict()) if arguments.json else result, flush=True)
    if arguments.qoblib:
        _write_qoblib(arguments.qoblib, result)
    if arguments.save_model:
        _save_model(arguments.save_model, result)


def _write_qoblib(folder: str, result: Result) -> None:
    from labs_pce.formats.qoblib import Run, write_runs

    run = Run(result.sequence, result.seconds, result.cpu_seconds)
    write_runs(folder, result.settings, [run], exhausted=result.stopped == "exhausted")


def _save_model(path: str, result: Result) -> None:
    from labs_pce.formats.models import save_model

    model, angles = result.model, result.angles
    if model is None or angles is None:
        raise InputError("no model was saved: the best sequence came from the classical search")
    save_model(path, model, angles)

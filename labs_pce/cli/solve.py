"""`labs-pce solve`."""

import argparse
import contextlib
import json
import signal

from labs_pce.cli import on_termination, qoblib_flags
from labs_pce.cli.keywords import given_keywords
from labs_pce.cli.options import add_problem, add_settings, given_problem, given_settings
from labs_pce.errors import InputError
from labs_pce.formats import qoblib
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("length", type=int, nargs="?", metavar="N", help="number of signs, for LABS")
    # Not by `add_keywords`, since importing `solve` would make --help wait for numba.
    add("--seed", type=int, help="repeats a search; drawn at random and reported if not given")
    add("--seconds", type=float, help="time limit (default 60)")
    add("--target", type=number, help="stop at this energy (LABS: the best known; 0 is never met)")
    add("--max-evaluations", type=int, metavar="COUNT", help="stop after this many evaluations")
    add("--workers", type=int, help="threads (default 1)")
    add("--start", help="a file, a sequence or 'legendre': where tabu or memetic search begins")
    add("--notation", help="how --start is written, if it could be read in two ways")
    add("--save-model", metavar="FILE", help="write the circuit that holds the best sequence")
    add("--json", action="store_true", help="print the result as JSON")
    qoblib_flags.add_arguments(parser)
    add_problem(parser, "other problems, in place of N")
    add_settings(parser)


def number(text: str) -> float:
    return int(text) if text.strip().lstrip("+-").isdecimal() else float(text)


def run(arguments: argparse.Namespace) -> None:
    from labs_pce.formats.models import check_model_path, save_model
    from labs_pce.formats.sequences.checking import read_one
    from labs_pce.search.loop import solve

    problem = _problem(arguments)
    qoblib_flags.check_requested(arguments, [arguments.length])
    settings = given_settings(arguments)
    if arguments.start == "legendre":
        settings["start"] = arguments.start
    elif arguments.start is not None:
        settings["start"] = read_one(arguments.start, arguments.length, arguments.notation)
    elif arguments.notation is not None:
        raise InputError("--notation goes with --start")
    if arguments.save_model is not None:
        if not Settings.of(problem, **settings).has_circuit:
            raise InputError("--save-model needs a solver and ansatz that use a circuit")
        check_model_path(arguments.save_model)
    budget = given_keywords(arguments, ("seed", "seconds", "target", "max_evaluations", "workers"))
    result = solve(problem, progress=True, **budget, **settings)
    # A closing terminal signals twice. If one of the three outputs fails, the others still run.
    with on_termination(signal.SIG_IGN), contextlib.ExitStack() as afterwards:
        found_after = result.seconds if result.stopped == "target" else None
        times = result.seconds, result.cpu_seconds, found_after
        entry = qoblib.Run(result.sequence, *times, result.stopped == "exhausted")
        afterwards.callback(qoblib_flags.write_requested, arguments, result.settings, [entry])
        afterwards.callback(print, json.dumps(result.as_dict()) if arguments.json else result)
        if arguments.save_model is not None:
            if result.model is None or result.angles is None:
                raise InputError("no model was saved: the classical search found the best sequence")
            save_model(arguments.save_model, result.model, result.angles)


def _problem(arguments: argparse.Namespace) -> int | BaseProblem:
    if [arguments.length, arguments.maxcut, arguments.qubo].count(None) != 2:
        raise InputError("give one problem: a length N, --maxcut FILE or --qubo FILE")
    for flag in ("qoblib", "start"):
        if arguments.length is None and getattr(arguments, flag) is not None:
            raise InputError(f"--{flag} is for LABS alone")
    return given_problem(arguments) or arguments.length

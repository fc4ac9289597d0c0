"""`labs-pce solve`."""

import argparse
import json
from typing import TYPE_CHECKING

from labs_pce.cli.options import add_problem, add_settings, given_problem, given_settings
from labs_pce.errors import InputError
from labs_pce.formats import qoblib
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem

if TYPE_CHECKING:
    from labs_pce.search.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("length", type=int, nargs="?", metavar="N", help="number of signs, for LABS")
    add("--seed", type=int, help="repeats a search; drawn at random and reported if not given")
    add("--seconds", type=float, help="time limit (default 60)")
    add(
        "--target",
        type=number,
        help="stop at this energy (for LABS the best known; 0 is never met)",
    )
    add("--max-evaluations", type=int, metavar="COUNT", help="stop after this many evaluations")
    add("--workers", type=int, default=1, help="threads (default 1)")
    add("--start", help="a file, a sequence or 'legendre': where tabu or memetic search begins")
    add("--notation", help="how --start is written, if it could be read in two ways")
    add("--save-model", metavar="FILE", help="write the circuit that holds the best sequence")
    add("--json", action="store_true", help="print the result as JSON")
    qoblib.add_arguments(parser)
    add_problem(parser, "other problems, in place of N")
    add_settings(parser)


def number(text: str) -> float:
    return int(text) if text.strip().lstrip("+-").isdecimal() else float(text)


def run(arguments: argparse.Namespace) -> None:
    from labs_pce.search.loop import solve

    problem = _problem(arguments)
    qoblib.check_requested(arguments, [arguments.length])
    settings = given_settings(arguments)
    if arguments.start is not None:
        settings["start"] = _start(arguments)
    if arguments.save_model and not Settings.of(problem, **settings).has_circuit:
        raise InputError("--save-model needs a solver and ansatz that use a circuit")
    result = solve(
        problem,
        seed=arguments.seed,
        seconds=arguments.seconds,
        target=arguments.target,
        max_evaluations=arguments.max_evaluations,
        workers=arguments.workers,
        progress=True,
        **settings,
    )
    # Neither a file that cannot be written nor a full output may lose the other.
    try:
        print(json.dumps(result.as_dict()) if arguments.json else result, flush=True)
    finally:
        _save(result, arguments)


def _save(result: "Result", arguments: argparse.Namespace) -> None:
    found_after = result.seconds if result.stopped == "target" else None
    times = result.seconds, result.cpu_seconds, found_after
    run = qoblib.Run(result.sequence, *times, result.stopped == "exhausted")
    qoblib.write_requested(arguments, result.settings, [run])
    if arguments.save_model:
        from labs_pce.formats.models import save_model

        model, angles = result.model, result.angles
        if model is None or angles is None:
            raise InputError("no model was saved: the best sequence came from the classical search")
        save_model(arguments.save_model, model, angles)


def _problem(arguments: argparse.Namespace) -> int | BaseProblem:
    if [arguments.length, arguments.maxcut, arguments.qubo].count(None) != 2:
        raise InputError("give one problem: a length N, --maxcut FILE or --qubo FILE")
    for flag in ("qoblib", "start"):
        if arguments.length is None and getattr(arguments, flag) is not None:
            raise InputError(f"--{flag} is for LABS alone")
    return given_problem(arguments) or arguments.length


def _start(arguments: argparse.Namespace) -> str:
    from labs_pce.formats.sequences.checking import read_one

    if arguments.start == "legendre":
        return arguments.start
    return read_one(arguments.start, arguments.length, arguments.notation)

"""Flags that several commands share: for a problem, and for the settings."""

import argparse
import inspect
import shlex
from collections.abc import Callable, Iterable
from typing import Any

from labs_pce.cli.keywords import flag_of, given_keywords
from labs_pce.errors import InputError
from labs_pce.formats.files import user_path
from labs_pce.pce.options import OPTIONS, help_for
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.problem.base import BaseProblem, Source

_ALL = tuple(
    name
    for name, option in OPTIONS.items()
    if name not in ("length", "start") and option.kind is not object
)
_QUBO_KEYWORDS = ("choose", "format", "maximise", "vartype", "offset", "offsets")
_GRAPH_KEYWORDS = ("weight", "repeats", "ignore_case", "comments", "first_line", "first_index")
_OPPOSITES = {"weight": "--unweighted", "maximise": "--minimise"}


def add_problem(parser: argparse.ArgumentParser, title: str = "a problem other than LABS") -> None:
    add = parser.add_argument_group(title).add_argument
    add("--maxcut", metavar="FILE", help="a graph: G-set, DIMACS, GML, an edge list and more")
    add("--qubo", metavar="FILE", help="a QUBO: .qs, qbsolv, COO, a matrix and more")
    add("--choose", type=int, metavar="K", help="exactly K signs are +")
    add("--maximise", action="store_true", default=None, help="seek the QUBO's largest objective")
    add("--minimise", action="store_false", default=None, dest="maximise", help="or its least")
    add("--format", metavar="NAME", help="the file's format, if in doubt: edges, matrix, qs, ...")
    add("--vartype", choices=("binary", "spin"), help="of a COO file that does not say")
    add("--offset", type=float, metavar="C", help="a constant in the QUBO's objective")
    add("--offsets", choices=("add", "replace"), help="if the file states an offset too")
    add("--weight", metavar="NAME", help="the graph's attribute or column of weights")
    add("--unweighted", action="store_true", default=None, help="every edge weighs 1")
    add("--repeats", choices=("add", "once"), help="how repeated edges count")
    add("--ignore-case", action=argparse.BooleanOptionalAction, help="Oak and oak are one vertex")
    add("--comments", action=argparse.BooleanOptionalAction, help="a line #tea,milk is a comment")
    add("--first-line", choices=("count", "edge", "header"), help="of the graph, if in doubt")
    add("--first-index", type=int, choices=(0, 1), help="the number of the graph's first vertex")
    add("--loss", choices=("annealed", "paper"), help="for MaxCut; paper is the first PCE paper's")


def given_problem(arguments: argparse.Namespace) -> BaseProblem | None:
    """The problem that the flags of `add_problem` describe, or None if they name no file."""
    files = given_keywords(arguments, ("maxcut", "qubo"))
    keywords = given_keywords(arguments, (*_QUBO_KEYWORDS, *_GRAPH_KEYWORDS, "loss"))
    if len(files) > 1:
        raise InputError("give one problem: --maxcut FILE or --qubo FILE")
    if arguments.unweighted:
        if "weight" in keywords or "maxcut" not in files:
            raise InputError("--unweighted goes with --maxcut, in place of --weight NAME")
        keywords["weight"] = None
    if not files and not keywords:
        return None

    from labs_pce import maxcut, qubo  # Here, so that LABS does not wait for SciPy.

    readers: dict[str, Callable[..., BaseProblem]] = {"maxcut": maxcut, "qubo": qubo}
    for name in keywords:
        takers = [kind for kind in readers if name in inspect.signature(readers[kind]).parameters]
        if not files.keys() & takers:
            raise InputError(f"{flag_of(name)} goes with {' or '.join(map(flag_of, takers))}")
    ((kind, path),) = files.items()
    problem = readers[kind](path, **keywords)
    problem.read_from = _source(kind, path, keywords)
    return problem


def _source(kind: str, path: str, keywords: dict[str, Any]) -> Source:
    file = user_path(path).absolute()
    flags, call = [flag_of(kind), str(file)], [repr(str(file))]
    for name, value in keywords.items():
        call.append(f"{name}={value!r}")
        if value is None or value is False:
            flags.append(_OPPOSITES.get(name, flag_of(f"no_{name}")))
        else:
            flags.append(flag_of(name) if value is True else f"{flag_of(name)}={value}")
    return Source(file.name, shlex.join(flags), f"labs_pce.{kind}({', '.join(call)})")


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str] = _ALL) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument("--preset", metavar="NAME", help=help_for("preset"))
    for name in names:
        option, flag = OPTIONS[name], flag_of(name)
        form: dict[str, Any] = {"type": option.kind, "help": help_for(name)}
        if option.kind is bool:
            action = argparse.BooleanOptionalAction if name == "polish" else "store_true"
            form = {"action": action, "default": None, "help": option.help}
        elif name == "paulis":
            form = {"type": _paulis, "help": help_for(name) + ", or words joined by commas"}
        group.add_argument(flag, **form)


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings on the command line, as keywords for `Settings.of`."""
    return given_keywords(arguments, ("preset", *_ALL))


def _paulis(text: str) -> str | list[str]:
    if text in PAULI_SETS or "," not in text:
        return text
    return [word.strip().upper() for word in text.split(",")]

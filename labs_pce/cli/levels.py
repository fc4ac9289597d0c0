"""`labs-pce levels`."""

import argparse
import json

from labs_pce import limits
from labs_pce.cli.keywords import add_keywords, given_keywords
from labs_pce.formats.tables import format_row
from labs_pce.problem.labs import merit_factor_of
from labs_pce.rivals.levels import COLUMNS, Levels, levels

_KEYWORDS = ("recompute", "seconds", "workers")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("length", type=int, metavar="N", help="number of signs")
    add("--through", type=int, metavar="LAST", help="do every length from N to LAST")
    add_keywords(parser, levels, _KEYWORDS)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print a line of JSON for each length")
    form.add_argument("--csv", action="store_true", help="print rows like the shipped table's")


def run(arguments: argparse.Namespace) -> None:
    first = last = arguments.length
    if arguments.through is not None:
        last = limits.whole_number("--through", arguments.through, first, limits.MAX_SEARCH_LENGTH)
    for length in range(first, last + 1):
        found = levels(length, **given_keywords(arguments, _KEYWORDS))
        if arguments.csv:
            if length == first:
                print(format_row(COLUMNS), end="")
            print("".join(map(format_row, found.rows(length))), end="")
        elif arguments.json:
            print(json.dumps({"length": length, **found.as_dict()}))
        else:
            print(_describe(length, found))


def _describe(length: int, found: Levels) -> str:
    standing = "proven by exhaustive search" if found.proven else "unproven, the lowest known"
    lines = [f"N = {length}: {standing}"]
    for level, energy in enumerate(found.energies):
        line = (
            f"  level {level}  energy {energy}  merit factor {merit_factor_of(length, energy):.3f}"
        )
        if not found.proven:
            hits = found.hits[level]
            source = f"{hits:,} of {found.calls:,} tabu calls" if hits else "the table of records"
            line += f"  (from {source})"
        lines.append(line)
    return "\n".join(lines)

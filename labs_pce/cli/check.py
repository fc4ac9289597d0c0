"""`labs-pce check`: score and convert sequences."""

import argparse
import json
import re
import sys

from labs_pce.errors import InputError
from labs_pce.formats.files import read_stream
from labs_pce.formats.sequences.checking import Score, check, check_content
from labs_pce.formats.sequences.notations import NOTATIONS
from labs_pce.formats.tables import format_table

_LONGEST_SHOWN = 600
# What the shell makes of an unquoted `3 2 1 1` or `[1, -1, 1]`.
_PIECE = re.compile(r"\s*[\[(]?[+−-]?\d{0,2}(\.0*)?[,\])]?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sources",
        nargs="*",
        metavar="FILE_OR_SEQUENCE",
        help="files or sequences; - or nothing reads standard input",
    )
    add("--length", type=int, metavar="N", help="the length; hex and skew halves need it")
    add("--notation", metavar="NAME", help=f"how to read it, if in doubt: {', '.join(NOTATIONS)}")
    add("--to", choices=NOTATIONS, metavar="NAME", help="print the sequences in this notation")
    add("--json", action="store_true", help="print a JSON list")


def run(arguments: argparse.Namespace) -> int:
    sources = arguments.sources or ["-"]
    if len(sources) > 1 and all(map(_PIECE.fullmatch, sources)):
        sources = [" ".join(sources)]
    scores = [score for source in sources for score in _checked(source, arguments)]
    if arguments.json:
        to = arguments.to
        items = [score.as_dict() | ({"converted": score.to(to)} if to else {}) for score in scores]
        print(json.dumps(items, indent=2))
    elif arguments.to:
        print("\n".join(score.to(arguments.to) for score in scores))
    elif len(scores) == 1:
        print(_report(scores[0]))
    else:
        print(format_table(list(_facts(scores[0])), [list(_facts(s).values()) for s in scores]))
    for score in scores:
        for message in score.disagreements:
            print(f"labs-pce: mismatch: {score.origin}: {message}", file=sys.stderr)
    return 1 if any(score.disagreements for score in scores) else 0


def _checked(source: str, arguments: argparse.Namespace) -> list[Score]:
    if source != "-":
        return check(source, arguments.length, notation=arguments.notation)
    if sys.stdin is None or (not arguments.sources and sys.stdin.isatty()):
        raise InputError("give a file or a sequence, such as: labs-pce check +++--+-")
    content = read_stream(sys.stdin.buffer, "standard input")
    return check_content(
        content, arguments.length, notation=arguments.notation, name="standard input"
    )


def _facts(score: Score) -> dict[str, object]:
    return {
        "length": score.length,
        "energy": score.energy,
        "merit factor": f"{score.merit_factor:.4f}",
        "peak sidelobe": score.peak_sidelobe,
        "skew-symmetric": "yes" if score.skew_symmetric else "no",
        "standing": score.standing,
        "read as": score.notation,
    }


def _report(score: Score) -> str:
    shown = score.sequence
    if score.length > _LONGEST_SHOWN:
        shown = f"{shown[:60]}... (--to signs prints it all)"
    facts = _facts(score) | {"read as": NOTATIONS[score.notation], "sequence": shown}
    return "\n".join(f"{label:<16}{value}" for label, value in facts.items())

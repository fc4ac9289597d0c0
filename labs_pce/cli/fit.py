"""`labs-pce fit`: fit c b^N to a study, or compare two solvers' bases."""

import argparse
import itertools
import json
from collections.abc import Sequence

from labs_pce.cli.keywords import add_keywords, given_keywords
from labs_pce.formats.tables import format_table
from labs_pce.studies.fit.fits import Difference, Fit, compare, fit
from labs_pce.studies.fit.frames import PARITIES, UNITS

_COLUMNS = ("length_column", "cost_column", "solver_column", "solved_column")
_KEYWORDS = ("lengths", "parity", "level", "unit", "bootstrap", *_COLUMNS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE.csv", help="from bench, or any with lengths and costs")
    values = {"parity": "|".join(PARITIES), "unit": "|".join(UNITS), "level": "0|1|2"}
    add_keywords(parser, fit, _KEYWORDS, **values, **dict.fromkeys(_COLUMNS, "NAME"))
    add(
        "--compare",
        nargs=2,
        metavar=("FIRST", "SECOND"),
        help="the difference between the bases of two series: each a label, a solver or a key",
    )
    add("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> None:
    given = given_keywords(arguments, _KEYWORDS)
    found: list[Fit] | list[Difference]
    if arguments.compare:
        found = compare(arguments.files, *arguments.compare, **given)
        text = _differences(found)
    else:
        found = fit(arguments.files, **given)
        text = _fits(found)
    print(json.dumps([each.as_dict() for each in found], indent=2) if arguments.json else text)


def _fits(fits: list[Fit]) -> str:
    blocks = []
    for (solver, settings, key), group in itertools.groupby(
        fits, lambda each: (each.solver, each.settings, each.key)
    ):
        own = list(group)
        name = f"{solver} ({settings}, key {key})" if key else solver
        if own[0].label:
            name = f"{own[0].label}, {name}"
        rows = [_fit_row(each) for each in own]
        if all(each.bootstrap_low is None for each in own):
            for row in rows:
                del row["95% bootstrap"]
        blocks.append(f"{name}: {own[0].unit} = c b^N\n{_with_notes(rows, own)}")
    return "\n\n".join(blocks)


def _fit_row(fit: Fit) -> dict[str, object]:
    return {
        "level": fit.level,
        "parity": fit.parity,
        "method": fit.method,
        "b": f"{fit.b:.3f}",
        "95% interval": _span(fit.b_low, fit.b_high),
        "c": f"{fit.c:.3g}",
        "R^2": f"{fit.r2:.3f}",
        "sizes": len(fit.lengths),
        "runs": fit.runs,
        "runs a size": _range(fit.runs_by_length),
        "censored": fit.censored,
        "95% bootstrap": _span(fit.bootstrap_low, fit.bootstrap_high),
    }


def _differences(differences: list[Difference]) -> str:
    one = differences[0]
    title = f"b of {one.first} minus b of {one.second}: median {one.unit} to level {one.level}"
    rows = [
        {
            "parity": each.parity,
            "first": f"{each.b_first:.3f}",
            "second": f"{each.b_second:.3f}",
            "difference": f"{each.difference:+.3f}",
            "95% interval": _span(each.low, each.high),
            "95% bootstrap": _span(each.bootstrap_low, each.bootstrap_high),
            "sizes": len(each.lengths),
            "runs a size": f"{_range(each.runs_first)} and {_range(each.runs_second)}",
            "cost ratio": f"{each.cost_ratio:.3g}",
        }
        for each in differences
    ]
    return f"{title}\n{_with_notes(rows, differences)}"


def _with_notes(rows: list[dict[str, object]], results: Sequence[Fit | Difference]) -> str:
    """A table of the rows, with the results' notes as footnotes."""
    notes = dict.fromkeys(each.note for each in results if each.note)
    marks = {note: f"[{number}]" for number, note in enumerate(notes, start=1)}
    lines = [
        [*row.values(), marks.get(each.note, "")] for row, each in zip(rows, results, strict=True)
    ]
    footnotes = (f"{mark} {note}" for note, mark in marks.items())
    return "\n".join([format_table([*rows[0], ""], lines), *footnotes])


def _range(counts: tuple[int, ...]) -> str:
    return str(counts[0]) if len(set(counts)) == 1 else f"{min(counts)}-{max(counts)}"


def _span(low: float | None, high: float | None) -> str:
    return "none" if low is None or high is None else f"{low:.3f} to {high:.3f}"

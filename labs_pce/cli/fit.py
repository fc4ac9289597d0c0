"""`labs-pce fit`: fit c b^N to a study, or compare two solvers' bases."""

import argparse
import itertools
import json
from collections import Counter

from labs_pce.formats.tables import format_table
from labs_pce.studies.fit.fits import DRAWS, Difference, Fit, compare, fit
from labs_pce.studies.fit.frames import LEVELS, PARITIES, UNITS

_COLUMNS = {
    "length": "the length N",
    "cost": "the cost to fit",
    "solver": "the solver's name",
    "solved": "whether the run reached its target (none: all did)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE.csv", help="from bench, or any with lengths and costs")
    add("--lengths", help="fit only these, such as 20,24,28 or 27-38")
    add("--parity", choices=PARITIES, help="fit only this one")
    add("--level", type=int, choices=LEVELS, help="0 is the optimum, 1 and 2 the next energies")
    add("--unit", choices=UNITS, help="the cost to fit (default: the first that is recorded)")
    add(
        "--bootstrap",
        type=int,
        metavar="DRAWS",
        help=f"resample the runs (default {DRAWS} with replicates or --compare, otherwise 0)",
    )
    add(
        "--compare",
        nargs=2,
        metavar=("FIRST", "SECOND"),
        help="the difference between the bases of two series: each a label, a solver or a key",
    )
    for role, holds in _COLUMNS.items():
        add(f"--{role}-column", metavar="NAME", help=f"holds {holds}, if its name is unusual")
    add("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> None:
    names = ("lengths", "parity", "level", "unit", "bootstrap", *(f"{c}_column" for c in _COLUMNS))
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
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
    keys_by_label = Counter(label for label, _ in {(each.label, each.key) for each in fits})
    for (solver, settings, key), group in itertools.groupby(
        fits, lambda each: (each.solver, each.settings, each.key)
    ):
        own = list(group)
        notes = list(dict.fromkeys(each.note for each in own if each.note))
        resampled = any(each.bootstrap_low is not None for each in own)
        heads = [
            "level",
            "parity",
            "method",
            "b",
            "95% interval",
            "c",
            "R^2",
            "sizes",
            "runs",
            "runs a size",
            "censored",
        ]
        if resampled:
            heads.append("95% bootstrap")
        heads.append("")
        rows = []
        for each in own:
            row = [
                each.level,
                each.parity,
                each.method,
                f"{each.b:.3f}",
                _span(each.b_low, each.b_high),
                f"{each.c:.3g}",
                f"{each.r2:.3f}",
                len(each.lengths),
                each.runs,
                _range(each.runs_by_length),
                each.censored,
            ]
            if resampled:
                row.append(_span(each.bootstrap_low, each.bootstrap_high))
            row.append(f"[{notes.index(each.note) + 1}]" if each.note else "")
            rows.append(row)
        name = f"{solver} ({settings}, key {key})" if key else solver
        if label := own[0].label:
            name = (
                f"{label} ({solver}, {settings})"
                if keys_by_label[label] == 1
                else f"{label}, {name}"
            )
        lines = [
            f"{name}: {own[0].unit} = c b^N",
            format_table(heads, rows),
            *(f"[{number}] {note}" for number, note in enumerate(notes, start=1)),
        ]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _differences(differences: list[Difference]) -> str:
    one = differences[0]
    title = f"b of {one.first} minus b of {one.second}: median {one.unit} to level {one.level}"
    heads = "parity", "first", "second", "difference", "95% interval", "95% bootstrap", "sizes"
    notes = list(dict.fromkeys(each.note for each in differences if each.note))
    rows = [
        (
            each.parity,
            f"{each.b_first:.3f}",
            f"{each.b_second:.3f}",
            f"{each.difference:+.3f}",
            _span(each.low, each.high),
            _span(each.bootstrap_low, each.bootstrap_high),
            len(each.lengths),
            f"{_range(each.runs_first)} and {_range(each.runs_second)}",
            f"{each.cost_ratio:.3g}",
            f"[{notes.index(each.note) + 1}]" if each.note else "",
        )
        for each in differences
    ]
    table = format_table((*heads, "runs a size", "cost ratio", ""), rows)
    return "\n".join([title, table, *(f"[{n}] {note}" for n, note in enumerate(notes, start=1))])


def _range(counts: tuple[int, ...]) -> str:
    return str(counts[0]) if len(set(counts)) == 1 else f"{min(counts)}-{max(counts)}"


def _span(low: float | None, high: float | None) -> str:
    return "none" if low is None or high is None else f"{low:.3f} to {high:.3f}"

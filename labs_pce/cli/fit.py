"""`labs-pce fit`: fit c b^N to a study, or compare two solvers' bases."""

import argparse
import itertools
import json
import sys

import pandas as pd

from labs_pce.studies.fit.bootstrap import DRAWS
from labs_pce.studies.fit.comparison import Difference, compare
from labs_pce.studies.fit.fits import Fit, fit
from labs_pce.studies.fit.frames import LEVELS, PARITIES, UNITS, experiments, load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE.csv", help="studies, from labs-pce bench or elsewhere")
    add("--lengths", help="fit only these, such as 20,24,28 or 27-38")
    add("--parity", choices=PARITIES, help="fit only this one")
    add("--level", type=int, choices=LEVELS, help="0 is the optimum, 1 and 2 the next energies")
    add("--unit", choices=UNITS, default=UNITS[0], help="the cost to fit (default evaluations)")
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
        help="the difference between the bases of two solvers, or of two settings by key",
    )
    add("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> None:
    names = ("lengths", "parity", "level", "unit", "bootstrap")
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    found: list[Fit] | list[Difference]
    if arguments.compare:
        found = compare(arguments.files, *arguments.compare, **given)
        text = _differences(found)
    else:
        runs = load(arguments.files)
        found = fit(runs, **given)
        _name_the_unfitted(runs, found)
        text = _fits(found)
    print(json.dumps([each.as_dict() for each in found], indent=2) if arguments.json else text)


def _name_the_unfitted(frame: pd.DataFrame, fits: list[Fit]) -> None:
    fitted = {(each.solver, each.settings) for each in fits}
    for runs in experiments(frame):
        solver, settings = runs[["solver", "settings"]].iloc[0]
        if (solver, settings) not in fitted:
            name = solver + f" ({settings})" * bool(settings)
            print(f"{name} is not fitted: fewer than two lengths have usable runs", file=sys.stderr)


def _fits(fits: list[Fit]) -> str:
    blocks = []
    for (solver, settings, key), group in itertools.groupby(
        fits, lambda each: (each.solver, each.settings, each.key)
    ):
        own = list(group)
        notes = list(dict.fromkeys(each.note for each in own if each.note))
        resampled = any(each.bootstrap_low is not None for each in own)
        lines = [
            solver + f" ({settings}, key {key})" * bool(key) + f": {own[0].unit} = c b^N",
            "level  parity  method        b  95% interval          c    R^2  sizes   runs  censored"
            + "  95% bootstrap" * resampled,
        ]
        for each in own:
            line = (
                f"{each.level:<5}  {each.parity:<6}  {each.method:<8}  {each.b:.3f}  "
                f"{_span(each.b_low, each.b_high):<14}  {each.c:7.3g}  {each.r2:.3f}  "
                f"{len(each.lengths):5}  {each.runs:5}  {each.censored:8}"
            )
            if each.bootstrap_low is not None:
                line += f"  {_span(each.bootstrap_low, each.bootstrap_high)}"
            lines.append(line + (f"  [{notes.index(each.note) + 1}]" if each.note else ""))
        lines += [f"[{number}] {note}" for number, note in enumerate(notes, start=1)]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _differences(differences: list[Difference]) -> str:
    first = differences[0]
    lines = [
        f"b of {first.first} minus b of {first.second}: median {first.unit} to level {first.level}",
        "parity  first  second  difference  95% interval      95% bootstrap     sizes  cost ratio",
    ]
    lines += [
        f"{each.parity:<6}  {each.b_first:.3f}  {each.b_second:6.3f}  {each.difference:+10.3f}  "
        f"{_span(each.low, each.high):<16}  {_span(each.bootstrap_low, each.bootstrap_high):<16}  "
        f"{len(each.lengths):5}  {each.cost_ratio:10.3g}"
        for each in differences
    ]
    return "\n".join(lines)


def _span(low: float | None, high: float | None) -> str:
    return "none" if low is None or high is None else f"{low:.3f} to {high:.3f}"

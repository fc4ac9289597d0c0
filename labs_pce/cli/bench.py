"""`labs-pce bench`: measure time to solution, resumably."""

import argparse
import itertools
from typing import Any

from labs_pce.cli import qoblib_flags
from labs_pce.cli.keywords import add_keywords, given_keywords
from labs_pce.cli.options import add_settings, given_settings
from labs_pce.formats import qoblib
from labs_pce.studies.run.bench import bench, carry_out
from labs_pce.studies.run.plan import plan

_PLANNING = ("lengths", "runs", "label", "seed", "seconds", "max_evaluations", "replicates")
_RESOURCES = ("workers", "scheduler", "minutes")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_keywords(parser, bench, ("out", *_PLANNING), out="FILE.csv", max_evaluations="E")
    qoblib_flags.add_arguments(parser)
    add_resources(parser)
    add_settings(parser)


def add_resources(parser: argparse.ArgumentParser) -> None:
    add_keywords(parser, bench, _RESOURCES, scheduler="ADDRESS")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def given_resources(arguments: argparse.Namespace) -> dict[str, Any]:
    return given_keywords(arguments, _RESOURCES) | {"progress": not arguments.quiet}


def run(arguments: argparse.Namespace) -> None:
    given = given_keywords(arguments, _PLANNING) | given_settings(arguments)
    planned = plan(given.pop("solver", "pce"), **given)
    qoblib_flags.check_requested(arguments, (each.length for each in planned))
    tally = carry_out(planned, arguments.out, **given_resources(arguments))
    print(f"{arguments.out}: {tally}")
    by_length = {each.length: each.task.settings for each in planned}
    for length, rows in itertools.groupby(tally.rows, lambda row: row["length"]):
        runs = [
            qoblib.Run(
                row["sequence"],
                row["seconds"],
                row["cpu_seconds"],
                row["seconds"] if row["solved"] else None,
            )
            for row in rows
        ]
        if home := qoblib_flags.write_requested(arguments, by_length[length], runs):
            print(f"wrote {home}")

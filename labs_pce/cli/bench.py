"""`labs-pce bench`: measure time to solution, resumably."""

import argparse
import itertools

from labs_pce.cli.options import add_settings, given_settings
from labs_pce.formats import qoblib
from labs_pce.studies.run.bench import carry_out
from labs_pce.studies.run.plan import DEFAULT_REPLICATES, plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--lengths", required=True, help="such as 20,24 or 27-38, or 15-45:2 for every other one")
    add("--runs", required=True, type=int, help="runs at each length")
    add("--out", required=True, metavar="FILE.csv", help="the study; a rerun adds what it lacks")
    add("--label", help="names these settings in tables, legends and fit --compare")
    add("--seed", type=int, default=0, help="each run's seed is derived from it (default 0)")
    add("--seconds", type=float, help="budget of one run, after which it is kept as censored")
    add("--max-evaluations", type=int, metavar="E", help="the same, in evaluations")
    add(
        "--replicates",
        type=int,
        help=f"populations that memetic runs share (default {DEFAULT_REPLICATES} for a warm start)",
    )
    qoblib.add_arguments(parser)
    add_resources(parser)
    add_settings(parser)


def add_resources(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--workers", type=int, default=1, help="runs at a time; no count depends on it (default 1)")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, such as tcp://HOST:8786")
    add("--minutes", type=float, help="begin no run after this long")
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> None:
    settings = given_settings(arguments)
    planned = plan(
        settings.pop("solver", "pce"),
        arguments.lengths,
        arguments.runs,
        seed=arguments.seed,
        seconds=arguments.seconds,
        max_evaluations=arguments.max_evaluations,
        replicates=arguments.replicates,
        label=arguments.label,
        **settings,
    )
    qoblib.check_requested(arguments, (each.length for each in planned))
    outcome = carry_out(
        planned,
        arguments.out,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        minutes=arguments.minutes,
        progress=not arguments.quiet,
    )
    print(f"{arguments.out}: {outcome}")
    by_length = {each.length: each.task.settings for each in planned}
    for length, rows in itertools.groupby(outcome.rows, lambda row: row["length"]):
        runs = [
            qoblib.Run(
                row["sequence"],
                row["seconds"],
                row["cpu_seconds"],
                row["seconds"] if row["solved"] else None,
            )
            for row in rows
        ]
        if home := qoblib.write_requested(arguments, by_length[length], runs):
            print(f"wrote {home}")

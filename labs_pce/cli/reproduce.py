"""`labs-pce reproduce`: rerun the stored studies, and tabulate them."""

import argparse

from labs_pce.cli.bench import add_resources, given_resources
from labs_pce.limits import one_of
from labs_pce.paper.protocol import PARTS, run_part

_REPORT = "report"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parts = {**PARTS, _REPORT: "tables of whatever the folder holds, beside the published figures"}
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "parts:\n" + "\n".join(f"  {name:<18}{text}" for name, text in parts.items())
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help="run in the order given (default: all of them)")
    add("--out", default="results", metavar="FOLDER", help="a rerun resumes (default results)")
    add("--page", metavar="FILE.md", help="the page that report fills (default FOLDER/tables.md)")
    add_resources(parser)


def run(arguments: argparse.Namespace) -> None:
    everything = [*PARTS, _REPORT]
    for part in [one_of("a part", part, everything) for part in arguments.parts] or everything:
        if part == _REPORT:
            from labs_pce.paper.report import write_report

            print(f"wrote {write_report(arguments.out, arguments.page)}")
            continue
        print(run_part(part, arguments.out, **given_resources(arguments)), flush=True)

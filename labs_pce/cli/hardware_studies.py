"""`labs-pce hardware experiment` and `labs-pce hardware crossover`."""

import dataclasses
import json
from argparse import ArgumentParser, Namespace

from labs_pce import hardware
from labs_pce.errors import InputError
from labs_pce.formats.files import read_text, write_atomically
from labs_pce.hardware.experiment.study_files import STUDIES
from labs_pce.hardware.experiment.summaries import markdown_table
from labs_pce.hardware.experiment.training import PAPER_LENGTH
from labs_pce.studies.paper.resources import FITS, crossovers


def experiment_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="FOLDER", help="run or resume there; without it, show the stored results")
    add("--study", action="append", choices=list(STUDIES), help="only this one; may be repeated")
    add("--length", type=int, metavar="N", help=f"number of signs (default {PAPER_LENGTH})")
    add("--starts", type=int, help="of the training study (default 500)")
    add("--seed", type=int, help="(default 0)")
    add("--page", metavar="FILE.md", help="also put the tables in this page's marked places")


def experiment(arguments: Namespace) -> None:
    studies = arguments.study or list(STUDIES)
    given = {n: v for n in ("length", "starts", "seed") if (v := getattr(arguments, n)) is not None}
    if arguments.out:
        hardware.run_experiment(arguments.out, studies=studies, progress=True, **given)
    elif given:
        raise InputError(f"--{next(iter(given))} asks for a new run, which needs --out FOLDER")
    print("\n\n".join(f"{name}\n{hardware.summary(name, arguments.out)}" for name in studies))
    if arguments.page:
        from labs_pce.studies.paper.markdown import fill

        tables = {name: f"\n\n{hardware.summary(name, arguments.out)}\n\n" for name in STUDIES}
        write_atomically(arguments.page, fill(read_text(arguments.page), tables))


def crossover_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--fits",
        choices=FITS,
        default="paper",
        help="whose median fits, over even N (default paper)",
    )
    add("--level", type=int, help="0 for the optimum, 1 or 2 for the next energies (default all)")
    for solver in ("pce", "tabu"):
        add(f"--{solver}", type=float, nargs=2, metavar=("C", "B"), help="a fit c b^N of your own")
    add("--exponent", type=float, help="an evaluation costs N to this power (default 8.5 and 9)")
    add("--slowdown", type=float, help="a gate's time over a CPU cycle's (default 5e2 and 6e6)")
    add("--json", action="store_true", help="print the table as JSON")


def crossover(arguments: Namespace) -> None:
    names = ("level", "pce", "tabu", "exponent", "slowdown")
    rows = crossovers(arguments.fits, **{name: getattr(arguments, name) for name in names})
    if arguments.json:
        print(json.dumps([dataclasses.asdict(row) for row in rows]))
        return
    header = ["Level", "Machine", "Measure", "Overhead", "Computed N", "Published N"]
    lines = [
        [
            r.level,
            r.machine,
            r.measure,
            f"{r.slowdown:g} N^{r.exponent:g}",
            r.length or "never",
            r.published,
        ]
        for r in rows
    ]
    print(markdown_table(header, lines), end="\n\n")
    for row in {row.level: row for row in rows}.values():
        print(
            "Level {}: PCE {:.4g} x {:.4f}^N, tabu {:.4g} x {:.4f}^N".format(
                row.level, *row.pce, *row.tabu
            )
        )
    print("These extend fits over short sequences far beyond the lengths measured.")

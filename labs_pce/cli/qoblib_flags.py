"""The flags with which `solve` and `bench` write a submission for QOBLIB."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from labs_pce.errors import InputError
from labs_pce.formats.qoblib import Run, checked_paths, write_submission
from labs_pce.pce.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("QOBLIB").add_argument
    add("--qoblib", metavar="FOLDER", help="write a submission, unless a better one is there")
    add("--submitter", metavar="NAMES", help="its authors, joined by commas")
    add("--affiliation", metavar="NAMES", help="their institutions, one for each author")


def check_requested(arguments: argparse.Namespace, lengths: Iterable[int]) -> None:
    """Refuse, before any search, a submission that could not be written."""
    if arguments.qoblib is not None:
        for length in set(lengths):
            checked_paths(arguments.qoblib, length)
    elif arguments.submitter or arguments.affiliation:
        raise InputError("--submitter and --affiliation go with --qoblib")


def write_requested(
    arguments: argparse.Namespace, settings: Settings, runs: list[Run]
) -> Path | None:
    """Do what the flags ask for the runs of one length. Returns the folder, if it was written."""
    if arguments.qoblib is None:
        return None
    home, notes = write_submission(
        arguments.qoblib, settings, runs, arguments.submitter, arguments.affiliation
    )
    for note in notes:
        print(f"labs-pce: note: {note}", file=sys.stderr)
    return home

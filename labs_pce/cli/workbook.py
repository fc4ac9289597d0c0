"""labs-pce workbook"""

import argparse
import sys
from pathlib import Path

from labs_pce.errors import InputError, LabsError
from labs_pce.limits import whole_number
from labs_pce.plots.notebooks import copy_notebooks, open_jupyterlab

DEFAULT_FOLDER = "labs-pce-workbook"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", metavar="FOLDER",
        help=f"where your copies go, by default {DEFAULT_FOLDER}; no file there is overwritten",
    )  # fmt: skip
    parser.add_argument("--no-launch", action="store_true", help="only copy the notebooks")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--port", type=int, help="for JupyterLab; by default the first free one")


def run(arguments: argparse.Namespace) -> None:
    if arguments.port is not None:
        whole_number("port", arguments.port, 1, 65535)
    folder = Path(arguments.folder or DEFAULT_FOLDER).expanduser()
    try:
        copies = copy_notebooks(folder)
    except InputError as error:
        if arguments.folder:
            raise
        print(f"labs-pce: {error}; using your home folder instead", file=sys.stderr)
        folder = Path.home() / DEFAULT_FOLDER
        copies = copy_notebooks(folder)
    folder = folder.resolve()
    print(f"Your notebooks are in {folder} ({len(copies.new) or 'none'} newly copied)")
    if copies.differing:
        print(f"Kept as you left them: {', '.join(copies.differing)}")
        print("For a fresh copy of one, rename or delete it and run this again")
    sys.stdout.flush()
    if arguments.no_launch:
        return
    if code := open_jupyterlab(folder, port=arguments.port, browser=not arguments.no_browser):
        raise LabsError(f"JupyterLab stopped with exit code {code}; its messages are above")

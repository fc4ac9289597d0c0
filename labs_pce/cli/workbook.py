"""labs-pce workbook: copy the notebooks and the manual for a reader, and open JupyterLab."""

import argparse
import sys
from pathlib import Path

from labs_pce.errors import InputError
from labs_pce.formats.files import user_path
from labs_pce.limits import whole_number
from labs_pce.workbook.copies import copy_notebooks
from labs_pce.workbook.jupyterlab import open_jupyterlab

DEFAULT_FOLDER = "labs-pce-workbook"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        metavar="FOLDER",
        help=f"where your copies go, by default {DEFAULT_FOLDER}; your edits are never overwritten",
    )
    parser.add_argument(
        "--update",
        action="store_true",
        help="replace older copies that you have not edited; put new ones beside those you have",
    )
    parser.add_argument("--no-launch", action="store_true", help="only copy the files")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--port", type=int, help="for JupyterLab; by default the first free one")


def run(arguments: argparse.Namespace) -> None:
    if arguments.port is not None:
        whole_number("port", arguments.port, 1, 65535)
    folder = user_path(arguments.folder or DEFAULT_FOLDER)
    try:
        added, notes = copy_notebooks(folder, arguments.update)
    except InputError as error:
        if arguments.folder:
            raise
        print(f"labs-pce: {error}; using your home folder instead", file=sys.stderr)
        folder = Path.home() / DEFAULT_FOLDER
        added, notes = copy_notebooks(folder, arguments.update)
    folder = folder.resolve()
    print(f"Your notebooks are in {folder} ({added or 'none'} newly copied)")
    for note, names in notes.items():
        print(f"{note}: {', '.join(names)}")
    if not arguments.no_launch:
        open_jupyterlab(folder, port=arguments.port, browser=not arguments.no_browser)

"""labs-pce workbook: copy the notebooks for a reader, and open them in JupyterLab."""

import argparse
import hashlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from labs_pce._package import bundled
from labs_pce.errors import InputError, LabsError
from labs_pce.formats.files import user_path, write_atomically
from labs_pce.limits import whole_number

DEFAULT_FOLDER = "labs-pce-workbook"
STAMP = "labs_pce_fingerprint"
"""The key, in a notebook's metadata, of the fingerprint that it had when it was shipped."""

# The first release's notebooks have no stamp. These are their fingerprints.
_UNSTAMPED = (
    "36037e70b320d412",
    "0fc9aa67927cfa6e",
    "38e1457606869805",
    "38f5ca3cb18f4313",
    "e67873c5a22beb8d",
)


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
    parser.add_argument("--no-launch", action="store_true", help="only copy the notebooks")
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
    sys.stdout.flush()
    if arguments.no_launch:
        return
    if code := open_jupyterlab(folder, port=arguments.port, browser=not arguments.no_browser):
        raise LabsError(f"JupyterLab stopped with exit code {code}; its messages are above")


def shipped_notebooks() -> list[Path]:
    found = sorted(bundled("notebooks").glob("[0-9][0-9]_*.ipynb"))
    if not found:
        raise LabsError(f"there are no notebooks in {bundled('notebooks')}; reinstall labs-pce")
    return found


def fingerprint(notebook: dict[str, Any]) -> str:
    """A digest of the cells' text. Running a notebook and saving it leaves this as it was."""
    texts = [text for cell in notebook["cells"] if (text := "".join(cell["source"]).strip())]
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:16]


def copy_notebooks(folder: Path, update: bool = False) -> tuple[int, dict[str, list[str]]]:
    """Add the notebooks that `folder` lacks.

    Return how many, and what there is to say of the others: each note with its files' names.
    """
    added = 0
    notes: dict[str, list[str]] = {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Even with nothing to copy, a reader must be able to save there.
        tempfile.TemporaryFile(dir=folder).close()
        for source in shipped_notebooks():
            target = folder / source.name
            content = source.read_bytes()
            if _create(target, content):
                added += 1
            elif note := _review(target, content, update):
                notes.setdefault(note, []).append(source.name)
    except FileExistsError:
        raise InputError(f"cannot put the notebooks in {folder}: it is not a folder") from None
    except OSError as error:
        raise InputError(f"cannot put the notebooks in {folder}: {error.strerror}") from error
    return added, notes


def _review(copy: Path, shipped: bytes, update: bool) -> str | None:
    """What to tell the reader of a copy that is already there. `update` acts on an older one."""
    latest = fingerprint(json.loads(shipped))
    try:
        notebook = json.loads(copy.read_bytes())
        now = fingerprint(notebook)
        at_first = notebook["metadata"].get(STAMP)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return "Not readable as notebooks, and kept as you left them"
    if now == latest:
        return None
    if at_first == latest:
        return "Edited, and kept as you left them"
    if now == at_first or now in _UNSTAMPED:
        if not update:
            return "Older versions that you have not edited (--update replaces them)"
        write_atomically(copy, shipped)
        return "Replaced by the newer version, since you had not edited them"
    beside = copy.with_suffix(f".new-{latest[:4]}.ipynb")
    if update:
        _create(beside, shipped)
    if beside.exists():
        return "Edited, and kept; the newer version is beside each, as *.new-*.ipynb"
    return "Older versions with your edits, kept (--update puts the newer version beside each)"


def _create(path: Path, content: bytes) -> bool:
    try:
        file = path.open("xb")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(content)
    except BaseException:
        # Half a notebook would pass for the reader's own from then on.
        path.unlink()
        raise
    return True


def open_jupyterlab(folder: Path, *, port: int | None = None, browser: bool = True) -> int:
    """Serve `folder` until JupyterLab is stopped; return its exit code."""
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--allow-root",
        f"--ServerApp.root_dir={folder}",
        f"--LabApp.default_url=/lab/tree/{shipped_notebooks()[0].name}",
    ]
    if port is not None:
        command.append(f"--port={port}")
    if not browser:
        command.append("--no-browser")
    with tempfile.TemporaryDirectory(prefix="labs-pce-") as data:
        _register_kernel(Path(data))
        search_path = os.pathsep.join(filter(None, [data, os.environ.get("JUPYTER_PATH")]))
        environment = {**os.environ, "JUPYTER_PATH": search_path}
        with subprocess.Popen(command, cwd=folder, env=environment) as server:
            # Ctrl-C reaches JupyterLab too, which asks before it stops.
            previous = {
                signal.SIGINT: signal.signal(signal.SIGINT, signal.SIG_IGN),
                signal.SIGTERM: signal.signal(signal.SIGTERM, lambda *_: server.terminate()),
            }
            try:
                return server.wait()
            finally:
                for number, handler in previous.items():
                    signal.signal(number, handler)


def _register_kernel(data: Path) -> None:
    """Make `python3` mean this Python, whatever other kernel the reader has under that name."""
    kernel = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "Python 3",
        "language": "python",
    }
    folder = data / "kernels" / "python3"
    folder.mkdir(parents=True)
    (folder / "kernel.json").write_text(json.dumps(kernel), encoding="utf-8")

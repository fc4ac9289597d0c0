"""labs-pce workbook: copy the notebooks and the manual for a reader, and open JupyterLab."""

import argparse
import hashlib
import json
import os
import re
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from labs_pce._package import bundled
from labs_pce.cli import on_termination
from labs_pce.errors import InputError, LabsError
from labs_pce.formats.files import user_path, write_atomically
from labs_pce.limits import whole_number
from labs_pce.plots.theme import NOTEBOOK_CSS

DEFAULT_FOLDER = "labs-pce-workbook"
STAMP = "labs_pce_fingerprint"
"""The key, in a notebook's metadata, of the fingerprint that it had when it was shipped."""

_COPIED = ".copied.json"
"""In the reader's docs/: a digest of each file as we wrote it, which tells it from their own."""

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
    """A digest of the cells' text. Copying, running and saving a notebook leave it as it was."""
    texts = [text for cell in notebook["cells"] if (text := "".join(cell["source"]).strip())]
    return _digest(_readers_notebook(json.dumps(texts).encode()))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _readers_notebook(content: bytes) -> bytes:
    """A reader has docs/ among the notebooks, where the repository has it beside their folder."""
    return content.replace(b"](../docs/", b"](docs/")


def _readers_page(content: bytes) -> bytes:
    """A page of the manual. Links to the source code, which a reader lacks, become plain text."""
    content = re.sub(rb"\[([^][]*)\]\(\.\./(?!notebooks/)[^)]*\)", rb"\1", content)
    content = re.sub(rb"(?m)^##+ (.+)", _with_anchor, content)
    return content.replace(b"](../notebooks/", b"](../")


def _with_anchor(heading: re.Match[bytes]) -> bytes:
    """Our links name a heading as GitHub does, which JupyterLab would not find."""
    name = re.sub(rb"[^\w -]", b"", heading[1].lower()).replace(b" ", b"-")
    return b'<a id="%s"></a>\n\n%s' % (name, heading[0])


def copy_notebooks(folder: Path, update: bool = False) -> tuple[int, dict[str, list[str]]]:
    """Add the notebooks that `folder` lacks, and the manual that they link to.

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
            content = _readers_notebook(source.read_bytes())
            if _create(target, content):
                added += 1
            elif note := _review(target, content, update):
                notes.setdefault(note, []).append(source.name)
    except FileExistsError:
        raise InputError(f"cannot put the notebooks in {folder}: it is not a folder") from None
    except OSError as error:
        raise InputError(f"cannot put the notebooks in {folder}: {error.strerror}") from error
    try:
        if kept := _copy_manual(folder / "docs"):
            notes["In docs, not the manual's own, and kept as you left them"] = kept
    except (OSError, InputError) as error:
        notes["The manual could not be copied"] = [str(error)]
    return added, notes


def _copy_manual(folder: Path) -> list[str]:
    """Bring the manual up to date. Return the names of the files that are the reader's own."""
    try:
        before = dict(json.loads((folder / _COPIED).read_bytes()))
    except (OSError, ValueError, TypeError):
        before = {}
    copied, kept = dict(before), []
    manual = bundled("docs")
    for source in [*sorted(manual.glob("*.md")), *sorted(manual.glob("images/*"))]:
        name, content = source.relative_to(manual).as_posix(), source.read_bytes()
        if source.suffix == ".md":
            content = _readers_page(content)
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if not _create(target, content) and (present := target.read_bytes()) != content:
            if _digest(present) != before.get(name):
                kept.append(name)
                continue
            write_atomically(target, content)
        copied[name] = _digest(content)
    if copied != before:
        write_atomically(folder / _COPIED, json.dumps(copied, indent=1))
    return kept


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
        command += [f"--port={port}", "--ServerApp.port_retries=0"]
    if not browser:
        command.append("--no-browser")
    with tempfile.TemporaryDirectory(prefix="labs-pce-") as data:
        _configure(Path(data))
        environment = dict(os.environ)
        for variable, first in (
            ("JUPYTER_PATH", data),
            ("JUPYTER_CONFIG_PATH", data),
            # For `labs-pce` in a terminal or a `!` cell, though no environment was activated.
            ("PATH", sysconfig.get_path("scripts")),
        ):
            environment[variable] = os.pathsep.join(filter(None, [first, os.getenv(variable)]))
        with subprocess.Popen(command, cwd=folder, env=environment) as server:
            # Ctrl-C reaches JupyterLab too, which asks before it stops.
            previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
            try:
                with on_termination(lambda *_: server.terminate()):
                    return server.wait()
            finally:
                signal.signal(signal.SIGINT, previous)


def _configure(folder: Path) -> None:
    """Write what this one JupyterLab adds to the reader's own configuration."""
    # `python3` means this Python, whatever other kernel the reader has under that name.
    kernel = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "Python 3",
        "language": "python",
    }
    viewers = {"defaultViewers": {"markdown": "Markdown Preview"}}
    # The style sheet darkens the stored figures before any cell has run.
    server = [
        "c.LabApp.custom_css = True",
        f"c.ServerApp.tornado_settings.update({{'static_custom_path': {[str(folder)]!r}}})",
    ]
    if os.name != "nt" and not sys.stdout.isatty():
        # Jupyter would then start login shells, which may reset PATH.
        shell = [os.getenv("SHELL") or "sh"]
        server.append(f"c.ServerApp.terminado_settings.update({{'shell_command': {shell!r}}})")
    for name, text in {
        "kernels/python3/kernel.json": json.dumps(kernel),
        "labconfig/default_setting_overrides.json": json.dumps(
            {"@jupyterlab/docmanager-extension:plugin": viewers}
        ),
        "jupyter_lab_config.py": "\n".join(server),
        "custom.css": NOTEBOOK_CSS,
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")

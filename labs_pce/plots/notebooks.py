"""Copying the notebooks for a reader, and opening them in JupyterLab."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from labs_pce._package import bundled
from labs_pce.errors import InputError, LabsError


class Copies(NamedTuple):
    """File names: those just copied, and those already there that differ from the shipped ones."""

    new: list[str]
    differing: list[str]


def shipped_notebooks() -> list[Path]:
    found = sorted(bundled("notebooks").glob("[0-9][0-9]_*.ipynb"))
    if not found:
        raise LabsError(f"there are no notebooks in {bundled('notebooks')}; reinstall labs-pce")
    return found


def copy_notebooks(folder: Path) -> Copies:
    """Add the notebooks that `folder` lacks. No file that is there is ever changed."""
    copies = Copies([], [])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Even with nothing to copy, a reader must be able to save there.
        tempfile.TemporaryFile(dir=folder).close()
        for source in shipped_notebooks():
            target, content = folder / source.name, source.read_bytes()
            if _create(target, content):
                copies.new.append(source.name)
            elif not target.is_file() or target.read_bytes() != content:
                copies.differing.append(source.name)
    except FileExistsError:
        raise InputError(f"cannot put the notebooks in {folder}: it is not a folder") from None
    except OSError as error:
        raise InputError(f"cannot put the notebooks in {folder}: {error.strerror}") from error
    return copies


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
        *(sys.executable, "-m", "jupyterlab", "--allow-root"),
        f"--ServerApp.root_dir={folder}",
        f"--LabApp.default_url=/lab/tree/{shipped_notebooks()[0].name}",
        *[f"--port={port}"] * (port is not None),
        *["--no-browser"] * (not browser),
    ]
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

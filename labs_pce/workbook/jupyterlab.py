"""Starts JupyterLab on a reader's folder, with this Python as its kernel."""

import json
import os
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from labs_pce.errors import LabsError
from labs_pce.workbook.copies import shipped_notebooks

NOTEBOOK_CSS = Path(__file__).with_name("notebook.css").read_text(encoding="utf-8")


def open_jupyterlab(folder: Path, *, port: int | None = None, browser: bool = True) -> None:
    """Serve `folder` until JupyterLab is stopped."""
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
            while server.returncode is None:
                try:
                    server.wait()
                except KeyboardInterrupt:  # The command raises this for SIGTERM and SIGHUP.
                    server.terminate()
            signal.signal(signal.SIGINT, previous)
    if code := server.returncode:
        raise LabsError(f"JupyterLab stopped with exit code {code}; its messages are above")


def _configure(folder: Path) -> None:
    """Write what this one JupyterLab adds to the reader's own configuration."""
    # `python3` means this Python, whatever other kernel the reader has under that name.
    kernel = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "Python 3",
        "language": "python",
    }
    settings = {
        "@jupyterlab/docmanager-extension:plugin": {
            "defaultViewers": {"markdown": "Markdown Preview"}
        },
        # A kernel that outlived its tab would train unseen, and lose its widgets when reopened.
        "@jupyterlab/notebook-extension:tracker": {"kernelShutdown": True},
    }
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
        "labconfig/default_setting_overrides.json": json.dumps(settings),
        "jupyter_lab_config.py": "\n".join(server),
        "custom.css": NOTEBOOK_CSS,
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")

"""Set up labs_pce in .venv, with the locked versions, and run something. Needs only Python 3.11+.

python run.py dashboard     open the dashboard; any other labs-pce command works too
python run.py test          run the tests; further arguments go to pytest
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOCK = ROOT / "requirements.lock"


def set_up(extras: str) -> None:
    """Install the package with these extras, unless that was done for the same lock and place."""
    inputs = LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    stamp = ENVIRONMENT / f"installed{extras}-{hashlib.sha256(inputs).hexdigest()[:16]}"
    if stamp.exists() and PYTHON.exists():
        return
    print("Setting up .venv. The first time takes a few minutes.", file=sys.stderr, flush=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    steps = {
        "create .venv (on Debian and Ubuntu, install python3-venv first)": [
            sys.executable,
            "-m",
            "venv",
            str(ENVIRONMENT),
        ],
        "install the packages": [*pip, "--constraint", LOCK.name, "--editable", f".{extras}"],
    }
    for purpose, command in steps.items():
        if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
            sys.exit(f"run.py: could not {purpose}; the cause is above")
    stamp.touch()


def run(module: str, arguments: list[str], folder: Path | None = None) -> int:
    command = [str(PYTHON), "-m", module, *arguments]
    if os.name != "nt":
        os.chdir(folder or ".")
        os.execv(PYTHON, command)
    with subprocess.Popen(command, cwd=folder) as child:
        # Ctrl-C reaches the child too, which decides what it means.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        return child.wait()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"run.py: labs_pce needs Python 3.11 or later, not {sys.version.split()[0]}")
    if not arguments:
        print(__doc__)
        return 0
    if arguments[0] == "test":
        set_up("[dev]")
        return run("pytest", ["--numprocesses=2", "--dist=loadfile", *arguments[1:]], ROOT)
    set_up("")
    return run("labs_pce", arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

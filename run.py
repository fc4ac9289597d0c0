"""Set up labs_pce in .venv, with the locked versions, and run something. Needs only Python 3.11+.

python run.py dashboard     open the dashboard; any other labs-pce command works too
python run.py test          run the tests; further arguments go to pytest
"""

import ast
import hashlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOCK = ROOT / "requirements.lock"
PIP = [str(PYTHON), "-m", "pip", "--disable-pip-version-check"]

# uv reads none of pip's settings. These have a variable that means the same to it.
UV_VARIABLES = {
    "index-url": "UV_INDEX_URL",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "trusted-host": "UV_INSECURE_HOST",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
    "constraint": "UV_CONSTRAINT",
    "timeout": "UV_HTTP_TIMEOUT",
    "default-timeout": "UV_HTTP_TIMEOUT",
    "retries": "UV_HTTP_RETRIES",
}
# These do not change what is installed, or from where.
HARMLESS = {
    "break-system-packages",
    "cache-dir",
    "config-file",
    "disable-pip-version-check",
    "no-cache-dir",
    "progress-bar",
    "require-virtualenv",
    "root-user-action",
}


def uv_variables(pip_config: str) -> dict[str, str] | None:
    """What `pip config list` printed, in uv's terms. None if only pip can honour it all."""
    settings = {
        name: ast.literal_eval(value)
        for section in ("global", "install", ":env:")  # Each overrides those before it.
        for name, value in re.findall(rf"^{section}\.([\w-]+)=(.*)", pip_config, re.MULTILINE)
        if name not in HARMLESS
    }
    if not settings.keys() <= UV_VARIABLES.keys():
        return None
    variables = {
        UV_VARIABLES[name]: ("," if name == "find-links" else " ").join(value.split())
        for name, value in settings.items()
    }
    # As pip does, look in every index, and trust the system's certificates.
    return variables | {"UV_INDEX_STRATEGY": "unsafe-best-match", "UV_SYSTEM_CERTS": "true"}


def succeeds(*command: str, **variables: str) -> bool:
    return not subprocess.call(command, cwd=ROOT, stdout=sys.stderr, env=os.environ | variables)


def install(extras: str) -> bool:
    """With uv, which is several times faster. Where that cannot be done, with pip."""
    locked = ["install", "--quiet", "--constraint", LOCK.name]
    project = [*locked, "--editable", f".{extras}"]
    listed = subprocess.run([*PIP, "config", "list"], cwd=ROOT, capture_output=True, text=True)
    variables = None if listed.returncode else uv_variables(listed.stdout)
    uv = [str(PYTHON), "-m", "uv", "--no-config", "pip", *project, "--python", str(PYTHON)]
    if variables and succeeds(*PIP, *locked, "uv") and succeeds(*uv, **variables):
        return True
    print("Installing with pip, which takes longer than uv.", file=sys.stderr, flush=True)
    return succeeds(*PIP, *project)


def set_up(extras: str) -> None:
    """Install the package with these extras, unless that was done for the same lock and place."""
    inputs = LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    stamp = ENVIRONMENT / f"installed{extras}-{hashlib.sha256(inputs).hexdigest()[:16]}"
    if stamp.exists() and PYTHON.exists():
        return
    print("Setting up .venv. Later runs skip this.", file=sys.stderr, flush=True)
    if not succeeds(sys.executable, "-m", "venv", str(ENVIRONMENT)):
        sys.exit("run.py: could not create .venv; on Debian and Ubuntu, install python3-venv first")
    if not install(extras):
        sys.exit("run.py: could not install the packages; the cause is above")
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

"""The project holds together: its layers, its lock and its wheel."""

import ast
import json
import os
import re
import subprocess
import sys
import tomllib
import urllib.request
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
LAYERS = ["core", "problem", "quantum", "solvers", "studies", "hardware", "views", "cli"]


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_one_way(layer):
    later = tuple(f"labs_pce.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    for path in (ROOT / "labs_pce" / layer).rglob("*.py"):
        assert not [name for name in imported_modules(path) if name.startswith(later)], path


def test_the_lock_and_the_conda_environment_agree_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lock = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    locked = dict(re.findall(r"^(\S+)==(\S+)", lock, re.MULTILINE))
    for text in project["dependencies"] + project["optional-dependencies"]["dev"]:
        requirement = Requirement(text)
        assert locked[canonicalize_name(requirement.name)] in requirement.specifier
    assert "://" not in lock
    conda = (ROOT / "environment.yml").read_text(encoding="utf-8")
    assert f"python{project['requires-python']}" in conda
    assert "--constraint requirements.lock" in conda


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Starts the wheel's copy of the package, away from the checkout, with nowhere to cache."""
    folder = tmp_path_factory.mktemp("wheel")
    python, site = [sys.executable, "-m"], folder / "site"
    subprocess.run([*python, "build", "--wheel", "--no-isolation", "-o", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    install = ["pip", "install", "--no-index", "--no-deps", "--no-compile", "--target", site]
    subprocess.run([*python, *install, wheel], check=True)
    # Permissions do not stop root, but a file where a folder should go does.
    for package in site.glob("labs_pce/**/__init__.py"):
        (package.parent / "__pycache__").touch()
    environment = {
        **os.environ,
        "PYTHONPATH": str(site),
        "XDG_CACHE_HOME": str(wheel),
        "NUMBA_CACHE_DIR": "",
    }

    def start(*arguments):
        return subprocess.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT if "dashboard" in arguments else None,
            text=True,
        )

    where = start("-c", "from labs_pce._package import bundled; print(bundled())")
    assert Path(where.communicate()[0].strip()).is_relative_to(site)
    return lambda *words: start("-u", "-m", "labs_pce", *map(str, words))


def test_the_wheel_solves(installed):
    found = json.loads(installed("solve", 13, "--json").communicate()[0])
    assert (found["energy"], found["best_known_energy"]) == (6, 6)


def test_the_wheel_carries_the_notebooks(installed, tmp_path):
    process = installed("workbook", tmp_path, "--no-launch")
    process.communicate()
    assert process.returncode == 0
    assert len(list(tmp_path.glob("*.ipynb"))) == 5


def test_the_wheel_serves_the_dashboard(installed):
    with installed("dashboard", "--port", 0, "--no-browser") as server:
        try:
            addresses = (
                re.search(r"http://(localhost|127\.0\.0\.1):\S+", x) for x in server.stdout
            )
            address = next(filter(None, addresses)).group()
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(address, timeout=300) as reply:
                assert "Pauli set" in reply.read().decode()
        finally:
            server.kill()

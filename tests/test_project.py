"""The project holds together: its layers, its lock and its wheel."""

import ast
import json
import os
import re
import runpy
import subprocess
import sys
import tomllib
import urllib.request
from importlib.metadata import packages_distributions
from pathlib import Path

import networkx as nx
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
LAYERS = (
    *("_kernels", "problem", "pce", "search", "rivals", "formats", "studies", "hardware", "live"),
    *("plots", "paper", "workbook", "dashboard", "cli"),
)
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("labs_pce/**/*.py")
}


def imported_modules(path, for_types=False):
    """Each name imported anywhere in the file; those for a type checker alone only if asked."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    if not for_types:
        tree.body = [x for x in tree.body if not ast.unparse(x).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def home_of(name):
    """The module that a dotted name is, or is defined in. Lazy names lead on to their homes."""
    if name in MODULES:
        return name
    module, _, attribute = name.rpartition(".")
    stub = MODULES[module].with_suffix(".pyi")
    if stub.exists():
        (home,) = re.findall(rf"from (\S+) import {attribute} as", stub.read_text(encoding="utf-8"))
        return module + home
    return module


def our_imports(module, for_types=False):
    names = imported_modules(MODULES[module], for_types)
    return {home_of(name) for name in names if name.startswith("labs_pce")} - {module}


def layer_of(module):
    """None for the few modules that lie beside the folders."""
    return next((layer for layer in LAYERS if f"{module}.".startswith(f"labs_pce.{layer}.")), None)


def test_the_manual_lists_the_folders_in_their_order():
    manual = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert tuple(re.findall(r"^\| `(\w+)/` \|[^|]*\|$", manual, re.MULTILINE)) == LAYERS
    assert {path.parent.name for path in ROOT.glob("labs_pce/*/__init__.py")} == set(LAYERS)


def test_imports_point_one_way():
    """So only the front ends reach paper/, and the public names of hardware/."""
    upward = [
        (module, imported)
        for module in filter(layer_of, MODULES.keys() - {"labs_pce.hardware._exports"})
        for imported in filter(layer_of, our_imports(module))
        if LAYERS.index(layer_of(imported)) > LAYERS.index(layer_of(module))
    ]
    assert upward == []


def test_no_imports_go_round_in_a_circle():
    graph = nx.DiGraph({module: our_imports(module, for_types=True) for module in MODULES})
    assert [circle for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_every_library_that_we_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    texts = project["dependencies"] + project["optional-dependencies"]["cluster"]
    declared = {canonicalize_name(Requirement(text).name) for text in texts}
    sources = [*ROOT.glob("labs_pce/**/*.py"), *ROOT.glob("dashboards/*.py")]
    imported = {name.split(".")[0] for path in sources for name in imported_modules(path)}
    libraries = imported - sys.stdlib_module_names - {"labs_pce"}
    packages = packages_distributions()
    for library in libraries:
        assert declared & set(map(canonicalize_name, packages[library])), library


@pytest.mark.parametrize(
    ("words", "spared"),
    [
        ("--help", "numpy numba pandas pennylane panel"),
        ("check ++-", "numba pandas scipy pennylane"),
        ("levels 40", "numba"),
        ("solve 13", "pandas pennylane panel plotly"),
    ],
)
def test_a_command_loads_no_large_library_that_it_does_not_need(words, spared):
    command = [sys.executable, "-X", "importtime", "-m", "labs_pce", *words.split()]
    loaded = subprocess.run(command, check=True, capture_output=True, text=True).stderr.split()
    assert "argparse" in loaded and not set(spared.split()) & set(loaded)


def test_mypy_sees_the_public_signatures(tmp_path):
    script = tmp_path / "mine.py"
    script.write_text(
        "import labs_pce\n"
        "reveal_type(labs_pce.solve(27, alpha=6))\n"
        "labs_pce.solve(27, alpah=6)\n"
        "reveal_type(labs_pce.Model(27).sequence([0.0]))\n"
        "labs_pce.sovle(27)\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", script]
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.search(r':2: note: Revealed type is "labs_pce\S*Result"', lines)
    assert re.search(r':3: error: Unexpected keyword argument "alpah"', lines)
    assert re.search(r':4: note: Revealed type is "(builtins.)?str"', lines)
    assert re.search(r':5: error: Module has no attribute "sovle"', lines)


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


def test_uv_is_given_the_settings_of_pip_or_else_not_used(tmp_path):
    uv_variables = runpy.run_path(str(ROOT / "run.py"))["uv_variables"]
    (config := tmp_path / "pip.conf").write_text(
        "[install]\nindex-url = file:///install\n"
        "[global]\nindex-url = file:///global\ncert = /file.pem\nfind-links =\n  /one\n  /two\n"
    )

    def translated(**variables):
        own = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")}
        own |= {"PIP_CONFIG_FILE": str(config), "XDG_CONFIG_DIRS": str(tmp_path), **variables}
        command = [sys.executable, "-m", "pip", "config", "list"]
        return uv_variables(subprocess.check_output(command, env=own, text=True))

    found = translated(PIP_CERT="/variable.pem")
    assert found["UV_INDEX_URL"] == "file:///install"
    assert found["UV_FIND_LINKS"] == "/one,/two"
    assert found["SSL_CERT_FILE"] == "/variable.pem"
    assert translated(PIP_NO_INDEX="1") is None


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
    assert len(list(tmp_path.glob("*.ipynb"))) == 6
    assert (tmp_path / "docs" / "results.md").is_file()


def test_the_wheel_serves_the_dashboard(installed):
    with installed("dashboard", "--port", 0, "--no-browser") as server:
        try:
            addresses = (
                re.search(r"http://(localhost|127\.0\.0\.1):\S+", x) for x in server.stdout
            )
            address = next(filter(None, addresses)).group()
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(address, timeout=300) as reply:
                assert "<title>LABS · PCE</title>" in reply.read().decode()
        finally:
            server.kill()

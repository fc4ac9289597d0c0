import ast
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from labs_pce._kernels import compiler

PACKAGE = Path(compiler.__file__).parents[1]
KERNEL = """
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.constants import FACTOR

@inner_kernel
def scaled(x):
    return FACTOR * x

@kernel(_nrt=False)
def run(x):
    return scaled(x)
"""


@pytest.fixture
def package(tmp_path):
    """A package with our compiler, and a kernel whose constant comes from another file."""
    root = tmp_path / "labs_pce"
    for source in compiler.SOURCES:
        blank = root / source.relative_to(PACKAGE)
        blank.parent.mkdir(parents=True, exist_ok=True)
        blank.touch()
    shutil.copy(compiler.__file__, root / "_kernels")
    (root / "__init__.py").touch()
    (root / "_kernels/constants.py").write_text("FACTOR = 2")
    (root / "example.py").write_text(KERNEL)
    return root


def run_example(package, before=""):
    """The kernel's value, and whether it came from the cache."""
    code = (
        f"{before}\nfrom labs_pce.example import run\n"
        "print(run(1), sum(run.stats.cache_hits.values()))"
    )
    folder = package.parent
    environment = {**os.environ, "PYTHONPATH": "", "NUMBA_CACHE_DIR": str(folder / "cache")}
    output = subprocess.check_output([sys.executable, "-Bc", code], cwd=folder, env=environment)
    return tuple(map(int, output.split()))


def test_a_kernel_is_cached_until_an_imported_constant_changes(package):
    assert run_example(package) == (2, 0)
    assert run_example(package) == (2, 1)
    (package / "other.py").write_text("FACTOR = 4")
    assert run_example(package) == (2, 1)
    (package / "_kernels/constants.py").write_text("FACTOR = 3")
    assert run_example(package) == (3, 0)


def cache_file(package, suffix):
    (path,) = (package.parent / "cache").rglob(f"*{suffix}")
    return path


def spoil_machine_code(data):
    """It still unpickles. The code follows the mark of a Linux, Mac or Windows object file."""
    start = re.search(rb"\x7fELF|\xcf\xfa\xed\xfe|\.text", data).start()
    return data[:start] + bytes(200) + data[start + 200 :]


def test_a_damaged_cache_is_compiled_again_and_mended(package):
    run_example(package)
    for suffix, damage in [
        (".nbi", lambda data: data[: len(data) // 2]),
        (".nbc", lambda data: b""),
        (".nbc", spoil_machine_code),
    ]:
        path = cache_file(package, suffix)
        path.write_bytes(damage(path.read_bytes()))
        assert run_example(package) == (2, 0)
        assert run_example(package) == (2, 1)


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on the size of files")
def test_a_full_disk_loses_only_the_cache(package):
    def room_for(size):
        return f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"

    assert run_example(package, room_for(0)) == (2, 0)
    assert run_example(package) == (2, 0)
    # With room for the index alone, the new entry names the file of the old code.
    index, code = (cache_file(package, suffix).stat().st_size for suffix in (".nbi", ".nbc"))
    (package / "_kernels/constants.py").write_text("FACTOR = 7")
    assert run_example(package, room_for((index + code) // 2)) == (7, 0)
    assert run_example(package) == (7, 0)


def test_an_index_that_can_be_neither_read_nor_replaced_is_done_without(package):
    run_example(package)
    index = cache_file(package, ".nbi")
    index.unlink()
    index.mkdir()
    assert run_example(package) == (2, 0)


def test_the_digest_covers_every_kernel_and_all_that_kernels_import():
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if not re.search(r"^@\w*kernel", source, re.MULTILINE):
            continue
        assert path in compiler.SOURCES
        statements = ast.parse(source).body
        homes = {
            alias.name: line.module
            for line in statements
            if isinstance(line, ast.ImportFrom) and line.module.startswith("labs_pce")
            for alias in line.names
        }
        used = {
            node.id
            for function in statements
            if "kernel" in " ".join(map(ast.unparse, getattr(function, "decorator_list", [])))
            for line in function.body
            for node in ast.walk(line)
            if isinstance(node, ast.Name)
        }
        for name in used & homes.keys():
            assert Path(find_spec(homes[name]).origin) in compiler.SOURCES, (path, name)


def test_rounding_does_not_depend_on_what_was_compiled_first(tmp_path):
    """Else one seed would give other angles, and other paid jobs, on another day."""

    def angles(before=""):
        code = f"from labs_pce import *\n{before}\nprint(hardware.train(120)[1].tolist())"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", code], env=environment)

    compiled_together = angles()
    dropped = [*tmp_path.rglob("readout.*"), *tmp_path.rglob("loss.*")]
    for path in dropped:
        path.unlink()
    assert dropped
    assert angles("solve(qubo([[1, 2], [0, 3]]), max_evaluations=2)") == compiled_together

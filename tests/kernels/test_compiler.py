import os
import shutil
import subprocess
import sys

import pytest

from labs_pce._kernels import compiler

KERNEL = """
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce.between import FACTOR

@inner_kernel
def scaled(x):
    return FACTOR * x

@kernel(_nrt=False)
def run(x):
    return scaled(x)
"""


@pytest.fixture
def package(tmp_path):
    """A package with our compiler, and a kernel whose constant comes from two imports away."""
    root = tmp_path / "labs_pce"
    (root / "_kernels").mkdir(parents=True)
    shutil.copy(compiler.__file__, root / "_kernels")
    (root / "__init__.py").write_text("")
    (root / "constants.py").write_text("FACTOR = 2")
    (root / "between.py").write_text("from labs_pce.constants import FACTOR")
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
    (package / "constants.py").write_text("FACTOR = 3")
    assert run_example(package) == (3, 0)


def test_kernels_run_when_the_private_hooks_of_numba_are_missing(package):
    hide = (
        "from numba.core import caching, cpu\n"
        "options = next(c for c in cpu.CPUTargetOptions.__mro__ if '_nrt' in vars(c))\n"
        "del caching.Cache._index_key, options._nrt, options.no_cfunc_wrapper"
    )
    assert run_example(package, hide) == (2, 0)


@pytest.mark.parametrize(
    ("source", "watched"),
    [
        ("from labs_pce.constants import FACTOR", True),
        ("from labs_pce import (\n    errors,\n    constants as c,\n)", True),
        ("import os, labs_pce.constants", True),
        ("from .constants import FACTOR", True),
        ("from . import constants", True),
        ("try:\n    from labs_pce.between import *\nexcept ImportError:\n    pass", True),
        ("if TYPE_CHECKING:\n    from labs_pce.constants import FACTOR\n", False),
        ("from numpy import constants", False),
    ],
)
def test_every_form_of_import_is_watched(package, monkeypatch, source, watched):
    monkeypatch.setattr(compiler, "_PACKAGE", package)
    (package / "example.py").write_text(source)
    before = compiler._source_digest(package / "example.py")
    (package / "constants.py").write_text("FACTOR = 30")
    assert (compiler._source_digest(package / "example.py") != before) == watched

"""The one way that kernels are compiled: serial, without the GIL, cached on disk.

All use of numba's private hooks is here, and pyproject.toml caps its version for their sake.
"""

import contextlib
import functools
import hashlib
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_RIVALS = ("memetic", "metropolis", "neighbours", "sieve", "strands", "tabu")
SOURCES = [
    *sorted(_PACKAGE.glob("_kernels/**/*.py")),
    *(_PACKAGE / "rivals" / f"{name}.py" for name in _RIVALS),
]
"""The files that hold kernels or their constants. A change to any of them recompiles all."""
_DIGEST = hashlib.sha256(b"".join(map(Path.read_bytes, SOURCES))).hexdigest()

# Left unset, fastmath is taken from the first caller, so rounding would depend on what ran first.
_njit = functools.partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True, fastmath=False)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function with numba; `options` go to `numba.njit`."""
    if function is None:
        return functools.partial(kernel, **options)
    dispatcher = _njit(function, nogil=True, **options)
    # With no folder to write in, each process compiles afresh.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return dispatcher


def inner_kernel(function: Function, **options: Any) -> Function:
    """A piece of a kernel: called only from compiled code, and allocating nothing.

    It is cached inside its callers, counts no references, and compiles faster than a `kernel`.
    """
    options |= {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}
    return _njit(function, forceinline=True, **options)


def fused_kernel(function: Function) -> Function:
    """An `inner_kernel` that may multiply and add in one instruction."""
    return inner_kernel(function, fastmath={"contract"})


class _InnerCompiler(Compiler):
    """numba would optimise each piece and make machine code for it, which only callers need."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
        library, optimise = state.library, state.library._optimize_final_module

        def leave_to_callers() -> None:
            # Callers link the copy. With this linkage, the optimiser drops the original.
            for function in library._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "linkonce_odr"
            library._shared_module = library._final_module.clone()
            optimise()

        library._optimize_final_module = leave_to_callers
        return super().define_pipelines()


class _Cache(FunctionCache):
    """numba watches only a kernel's own file. This watches all of `SOURCES` too."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), _DIGEST
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it needs to compile, which doubles our start-up.
        # Compiled code needs only its runtime.
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        # The disk may be full, or hold a damaged index that cannot be replaced.
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFiles(IndexDataCacheFile):
    """numba trusts its files, but damaged machine code would crash, and stale code mislead."""

    def save(self, key: Any, code: Any) -> None:
        # The index is written first, so on a full disk it can name a file of older code.
        content = dumps((self._source_stamp, key, code))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        try:
            checksum, content = super().load(key) or (None, b"")
            if checksum == zlib.crc32(content):
                stamp, saved_key, code = pickle.loads(content)
                return code if (stamp, saved_key) == (self._source_stamp, key) else None
        except Exception:  # A damaged pickle can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
        return None

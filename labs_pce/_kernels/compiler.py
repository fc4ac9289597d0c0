"""The one way that kernels are compiled: serial, without the GIL, cached on disk."""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, overload

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function with numba; `options` go to `numba.njit`."""
    if function is None:
        return functools.partial(kernel, **options)
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    try:
        dispatcher._cache = _SourceAwareCache(function)
    except RuntimeError:
        # numba found no writable folder, so each process compiles afresh.
        return dispatcher
    return dispatcher


def inner_kernel(function: Function) -> Function:
    """A piece of a kernel: called only from compiled code, and allocating nothing.

    It is cached inside its callers, counts no references, and compiles faster than a `kernel`.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled: Function = numba.njit(error_model="numpy", forceinline=True, **options)(function)
    return compiled


class _SourceAwareCache(FunctionCache):
    """numba watches only a kernel's own file. This also watches the modules it draws on."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it needs to compile, which doubles our start-up.
        # Compiled code needs only its runtime.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _source_digest(self._py_func.__module__))


@functools.cache
def _source_digest(module_name: str) -> str:
    digest = hashlib.sha256()
    seen, waiting = set(), [module_name]
    while waiting:
        name = waiting.pop()
        module = sys.modules.get(name)
        if name in seen or module is None or not name.startswith("labs_pce."):
            continue
        seen.add(name)
        for value in vars(module).values():
            is_module = isinstance(value, ModuleType)
            waiting.append(str(getattr(value, "__name__" if is_module else "__module__", "")))
    for name in sorted(seen):
        source = Path(sys.modules[name].__file__ or "")
        if source.is_file():
            digest.update(source.read_bytes())
    return digest.hexdigest()

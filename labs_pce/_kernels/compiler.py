"""The one way that kernels are compiled: serial, without the GIL, cached on disk.

All use of numba's private hooks is here. Where one is missing, kernels are slower to start or to
run, and give the same results.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^[ \t]*(?:from (\.*)([\w.]*) )?import (\([^)]*\)|.*)", re.MULTILINE)
_ONLY_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:\n(?: .*\n|\n)*", re.MULTILINE)
# These save time, and are not in numba's manual.
_PRIVATE_OPTIONS = ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function with numba; `options` go to `numba.njit`."""
    if function is None:
        return functools.partial(kernel, **options)
    dispatcher = _compiled(function, nogil=True, no_cfunc_wrapper=True, **options)
    try:
        dispatcher._cache = _cache_class()(function)
    except (ImportError, AttributeError, TypeError, RuntimeError, OSError):
        # A hook, a writable folder or the source is missing, so each process compiles afresh.
        return dispatcher
    return dispatcher


def inner_kernel(function: Function) -> Function:
    """A piece of a kernel: called only from compiled code, and allocating nothing.

    It is cached inside its callers, counts no references, and compiles faster than a `kernel`.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled: Function = _compiled(function, forceinline=True, **options, **_inner_pipeline())
    return compiled


def _compiled(function: Any, **options: Any) -> Any:
    known = {name: value for name, value in options.items() if _has_option(name)}
    return numba.njit(error_model="numpy", **known)(function)


def _has_option(name: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return name not in _PRIVATE_OPTIONS
    return name not in _PRIVATE_OPTIONS or hasattr(CPUTargetOptions, name)


@functools.cache
def _inner_pipeline() -> dict[str, Any]:
    """numba would optimise each piece and make machine code for it, which only callers need."""
    try:
        from numba.core.compiler import Compiler
    except ImportError:
        return {}

    class InnerCompiler(Compiler):
        def define_pipelines(self) -> Any:
            with contextlib.suppress(AttributeError):
                state = self.state
                library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
                if library._shared_module is None and library._final_module is not None:
                    optimise = library._optimize_final_module
                    library._optimize_final_module = lambda: _leave_to_callers(library, optimise)
                    state.library = library
            return super().define_pipelines()

    return {"pipeline_class": InnerCompiler}


def _leave_to_callers(library: Any, optimise: Callable[[], None]) -> None:
    """Keep a copy for callers to link. With this linkage, the optimiser drops the original."""
    for function in library._final_module.functions:
        if not function.is_declaration:
            function.linkage = "linkonce_odr"
    library._shared_module = library._final_module.clone()
    optimise()


@functools.cache
def _cache_class() -> Any:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps

    index_key = FunctionCache._index_key

    class CheckedFiles:
        """numba trusts its files. Damaged machine code would crash, and another key's mislead."""

        def __init__(self, files: Any) -> None:
            self._save = files.save
            self._load = files.load
            self.flush = files.flush

        def save(self, key: Any, code: Any) -> None:
            # The index is written first, so on a full disk it can name an older key's file.
            content = dumps((key, code))
            self._save(key, (zlib.crc32(content), content))

        def load(self, key: Any) -> Any:
            try:
                checksum, content = self._load(key) or (None, b"")
                if checksum == zlib.crc32(content):
                    saved_key, code = pickle.loads(content)
                    return code if saved_key == key else None
            except Exception:  # A damaged pickle can raise anything.
                with contextlib.suppress(OSError):
                    self.flush()
            return None

    class SourceAwareCache(FunctionCache):
        """numba watches only a kernel's own file. This also watches all that the file imports."""

        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self._cache_file: Any = CheckedFiles(self._cache_file)
            # Taken now, since a file may be edited between its import and the first call.
            self._sources = _source_digest(Path(function.__code__.co_filename))

        def _index_key(self, *arguments: Any) -> Any:
            return index_key(self, *arguments), self._sources

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            # numba would first import all that it needs to compile, which doubles our start-up.
            # Compiled code needs only its runtime.
            try:
                rtsys.initialize(target_context)
                return self._load_overload(sig, target_context)
            except (AttributeError, TypeError, OSError):
                return super().load_overload(sig, target_context)

        def save_overload(self, sig: Any, data: Any) -> None:
            # The disk may be full, or hold a damaged index that cannot be replaced.
            with contextlib.suppress(Exception):
                super().save_overload(sig, data)

    return SourceAwareCache


def _source_digest(path: Path) -> str:
    """A digest of this file, and of the package's files that it imports, however indirectly."""
    digests = {}
    waiting = [path]
    while waiting:
        path = waiting.pop()
        if path not in digests:
            status = path.stat()
            digests[path], imported = _read(path, status.st_mtime_ns, status.st_size)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


@functools.cache
def _read(path: Path, *version: int) -> tuple[bytes, list[Path]]:
    source = path.read_text(encoding="utf-8")
    return hashlib.sha256(source.encode()).digest(), list(_imported_files(path, source))


def _imported_files(path: Path, source: str) -> Iterator[Path]:
    # A pattern is many times quicker than parsing, and to match too much does no harm.
    for dots, module, names in _IMPORT.findall(_ONLY_FOR_TYPES.sub("", source)):
        if not dots and _PACKAGE.name not in module + names:
            continue
        root = path.parents[len(dots) - 1] if dots else _PACKAGE.parent
        origin = root.joinpath(*module.split("."))
        inside = re.findall(r"\w[\w.]*", names) if origin.is_dir() else []
        for place in (origin, *(origin.joinpath(*name.split(".")) for name in inside)):
            yield from filter(Path.is_file, (place.with_suffix(".py"), place / "__init__.py"))

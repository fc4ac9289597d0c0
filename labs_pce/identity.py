"""Knowing a user's code again: a function by its bytecode and what it refers to, data by content.

Installed libraries are known by name. No file name, line number or address plays a part.
"""

import contextlib
import copyreg
import dis
import functools
import itertools
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np
from scipy.sparse import issparse

from labs_pce.errors import InputError

_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes)
# Code that uses these depends on more than the values that it names.
_LOOKS_OUTSIDE = re.compile(
    r"eval|exec|globals|(.*\.)?(open|environ|getenv|argv|import_module|load(txt)?|genfromtxt"
    r"|fromfile|read_\w+)"
)
_BEFORE_USE: dict[str, str] = {}
"""From the fingerprint that code had after a study, to the one that it had before."""


def fingerprint(value: object, what: str, *, may_read: bool = False) -> str:
    """Twelve hex digits that change when `value` does. `what` names it in a refusal.

    Code that reads files is refused unless it `may_read`, since the caller checks what it returns.
    """
    try:
        parts = _Walk(may_read, {}).parts(value)
    except Exception as error:  # Taking a user's object apart runs their code.
        raise InputError(
            f"cannot tell whether the {what} has changed: {error}. Let it refer only to code and "
            "to data made beforehand; or vouch for it with a name that you change when it "
            'changes: my_function.known_as = "first try"'
        ) from error
    found = str(joblib.hash(repr(parts), "sha1"))[:12]
    return _BEFORE_USE.get(found, found)


@contextlib.contextmanager
def in_use(value: object, what: str, *, may_read: bool = False) -> Iterator[str]:
    """Its fingerprint. What it changes meanwhile, such as a count of its calls, is no edit."""
    before = fingerprint(value, what, may_read=may_read)
    try:
        yield before
    finally:
        with contextlib.suppress(InputError):
            _BEFORE_USE[fingerprint(value, what, may_read=may_read)] = before


class _Walk:
    """Takes a value apart into nested lists of numbers and text."""

    def __init__(self, may_read: bool, seen: dict[int, tuple[int, object]]) -> None:
        self._may_read, self._seen = may_read, seen

    def parts(self, value: Any) -> Any:
        kind = type(value)
        if kind in _ATOMS:
            return value
        if kind is tuple:
            return ["tuple", *map(self.parts, value)]
        if kind is np.ndarray and not value.dtype.hasobject:
            return ["array", joblib.hash(value.copy(order="C"), "sha1")]
        if name := _library_name(value):
            return ["library", name]
        if id(value) in self._seen:
            return ["again", self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value  # Held, so that its id is not used again.
        if isinstance(name := getattr(value, "__dict__", {}).get("known_as"), str):
            return ["known as", name]
        if kind in (list, dict, MappingProxyType):
            return [kind.__name__, *map(self.parts, value if kind is list else value.items())]
        if kind in (set, frozenset):
            members = (_Walk(self._may_read, dict(self._seen)).parts(each) for each in value)
            return ["set", *sorted(map(repr, members))]
        if isinstance(value, type):
            return self._class(value)
        return [kind.__name__, self.parts(self._contents(value))]

    def _class(self, kind: type) -> list[Any]:
        found = [self.parts(kind.__bases__)]
        for name, member in vars(kind).items():
            if name == "_abc_impl" or (_is_dunder(name) and not callable(member)):
                continue
            # What a constructor reads ends up in the instance.
            builds = name.endswith("init__") or isinstance(member, classmethod)
            found.append([name, _Walk(self._may_read or builds, self._seen).parts(member)])
        return found

    def _contents(self, value: Any) -> Any:
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            body = value.co_code, value.co_exceptiontable, value.co_consts, value.co_names
            return arguments, body
        if isinstance(value, ModuleType):
            return _attributes(value, vars(value))
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, staticmethod | classmethod):
            return value.__func__
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return value.func
        if hasattr(value, "py_func"):  # Compiled by numba.
            return value.py_func
        if isinstance(value, np.random.Generator):
            # Noise is known by its seed, unless that is the 128 bits which the system drew.
            seeds: Any = value.bit_generator.seed_seq
            return [seed for seed in np.ravel(seeds.entropy) if seed < 2**64], seeds.spawn_key
        if issparse(value):  # Using one sorts it, and leaves flags on it.
            entries = value.tocoo(copy=True)
            entries.sum_duplicates()
            return entries.shape, entries.coords, entries.data
        return _as_pickled(value)

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        cells = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # It is not filled yet.
                cells.append(cell.cell_contents)
        if function.__code__.co_qualname.startswith("partial_wires."):
            # A channel of a PennyLane noise model keeps the wires that it last acted on.
            cells = [_without_wires(cell) if type(cell) is dict else cell for cell in cells]
        attributes = _attributes(function, vars(function))
        held = cells, function.__defaults__, function.__kwdefaults__, attributes
        if _is_library(function.__globals__):
            return function.__globals__["__name__"], function.__code__.co_qualname, held
        named = dict(_named(function.__code__, function.__globals__))
        for name, value in named.items():
            is_outside = _LOOKS_OUTSIDE.fullmatch(name) and (value is None or _library_name(value))
            if is_outside and not self._may_read:
                raise InputError(f"{function.__name__} uses {name}")
        return function.__code__, named, held


def _named(code: CodeType, namespace: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The globals and imports that code names. Of a user's module, only the attribute it takes."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        name = step.argval
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not _is_dunder(name):
            value = namespace.get(name)
            for attribute in itertools.takewhile(_takes_attribute, steps[place + 1 :]):
                if not isinstance(value, ModuleType):
                    break
                name += f".{attribute.argval}"
                if not _library_name(value):
                    value = getattr(value, attribute.argval, None)
            yield name, value
        elif step.opname == "IMPORT_NAME":
            level, wanted = (earlier.argval for earlier in steps[place - 2 : place])
            with contextlib.suppress(ImportError):
                yield f"import {name}", __import__(name, namespace, None, wanted, level)
        elif _takes_attribute(step) and name in ("read_text", "read_bytes"):
            yield name, None
        elif isinstance(name, CodeType):
            yield from _named(name, namespace)


def _without_wires(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name != "wires"}


def _takes_attribute(step: dis.Instruction) -> bool:
    return step.opname in ("LOAD_ATTR", "LOAD_METHOD")


def _as_pickled(value: Any) -> tuple[Any, ...]:
    """What pickle would store of an object. It raises for a lock, an open file and the like."""
    reducer = copyreg.dispatch_table.get(type(value))
    reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return reduced, getattr(value, "__wrapped__", None)
    make, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if isinstance(state, dict):
        state = _attributes(value, state)
        if _library_name(type(value)):
            state.pop("_rng", None)  # A PennyLane device seeds itself anew in each process.
    return make, arguments, state, list(items or ()), list(pairs or ())


def _attributes(owner: object, state: Mapping[Any, Any]) -> dict[Any, Any]:
    """Without the bookkeeping and the caches, which come and go as an object is used."""
    return {
        name: value
        for name, value in state.items()
        if not _is_dunder(str(name))
        and not isinstance(getattr(type(owner), str(name), None), functools.cached_property)
    }


def _is_dunder(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _library_name(value: Any) -> str | None:
    """The name under which an installed library offers this, if one does."""
    if isinstance(value, ModuleType):
        return value.__name__ if _is_library(vars(value)) else None
    if not callable(value):
        return None
    # Such functions as random.gauss are methods of a hidden object.
    home = getattr(value, "__module__", None) or type(getattr(value, "__self__", value)).__module__
    name, module = getattr(value, "__name__", ""), sys.modules.get(home)
    if module is None or not _is_library(vars(module)):
        return None
    is_offered = isinstance(value, type) or getattr(module, name, None) is value
    return f"{home}.{name}" if is_offered else None


def _is_library(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a module of Python's, of ours or of an installed package."""
    package, file = namespace.get("__name__", "").partition(".")[0], namespace.get("__file__")
    if package in (__package__, *sys.builtin_module_names):
        return True
    if package == "__main__" or not file:
        return False
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return is_installed or Path(file).is_relative_to(sysconfig.get_path("stdlib"))

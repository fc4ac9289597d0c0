"""Flags made from a function's signature and docstring."""

import argparse
import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any, get_args


def add_keywords(
    parser: argparse._ActionsContainer,
    function: Callable[..., Any],
    names: Iterable[str],
    **metavars: str,
) -> None:
    """Add a flag for each of these parameters of `function`, to a parser or one of its groups.

    The annotation gives the flag's type, and the docstring's Parameters section its help. A flag
    is required if its parameter has no default. `metavars` name the values, as in `out="FILE"`.
    """
    parameters = inspect.signature(function).parameters
    for name in names:
        annotation, default = parameters[name].annotation, parameters[name].default
        kinds = get_args(annotation) or [annotation]
        text = _description(function, name)
        form: dict[str, Any] = {"required": default is inspect.Parameter.empty}
        if bool in kinds:
            form["action"] = "store_true" if default is False else argparse.BooleanOptionalAction
        else:
            form["type"] = next((kind for kind in (str, float, int) if kind in kinds), str)
            form["metavar"] = metavars.get(name)
            if isinstance(default, int | float | str):
                text += f" (default {default})"
        parser.add_argument(flag_of(name), default=None, help=text.replace("%", "%%"), **form)


def given_keywords(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of these flags that were given, as keywords. The rest keep the function's defaults."""
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _description(function: Callable[..., Any], name: str) -> str:
    """A parameter's entry in a numpydoc docstring, in the style of argparse's own help."""
    entry = rf"^(?:\w+, )*{name}(?:, \w+)*(?: :.*)?\n((?:    .+\n?)+)"
    found = re.search(entry, inspect.getdoc(function) or "", re.MULTILINE)
    text = " ".join(found[1].split()).replace("`", "").removesuffix(".") if found else ""
    return re.sub(r"^[A-Z](?=[a-z ])", lambda capital: capital[0].lower(), text)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")

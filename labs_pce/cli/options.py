"""The flags for search settings, made from their one declaration."""

import argparse
from collections.abc import Iterable
from typing import Any

from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.settings import OPTIONS, help_for

_ALL = tuple(
    name
    for name, option in OPTIONS.items()
    if name not in ("length", "start") and option.kind is not object
)


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str] = _ALL) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument("--preset", metavar="NAME", help=help_for("preset"))
    for name in names:
        option, flag = OPTIONS[name], "--" + name.replace("_", "-")
        form: dict[str, Any] = {"type": option.kind, "help": help_for(name)}
        if option.kind is bool:
            action = argparse.BooleanOptionalAction if name == "polish" else "store_true"
            form = {"action": action, "default": None, "help": option.help}
        elif name == "paulis":
            form = {"type": _paulis, "help": help_for(name) + ", or words joined by commas"}
        group.add_argument(flag, **form)


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings on the command line, as keywords for `Settings.of`."""
    values = {name: getattr(arguments, name, None) for name in ("preset", *_ALL)}
    return {name: value for name, value in values.items() if value is not None}


def _paulis(text: str) -> str | list[str]:
    if text in PAULI_SETS or "," not in text:
        return text
    return [word.strip().upper() for word in text.split(",")]

"""The flags for search settings, made from their one declaration."""

import argparse
from collections.abc import Iterable
from typing import Any

from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.settings import OPTIONS, PRESETS, Settings

_ALL = tuple(name for name in OPTIONS if name not in ("length", "start"))


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str] = _ALL) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument("--preset", metavar="NAME", help=f"a starting point: {', '.join(PRESETS)}")
    for name in names:
        option, flag = OPTIONS[name], "--" + name.replace("_", "-")
        if option.kind is bool:
            group.add_argument(flag, action="store_true", default=None, help=option.help)
            continue
        text = option.help + (f": {', '.join(option.choices)}" if option.choices else "")
        if name == "paulis":
            text += ", or words joined by commas"
        if (default := getattr(Settings, name)) is not None:
            text += f" (default {default})"
        group.add_argument(flag, type=_paulis if name == "paulis" else option.kind, help=text)


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings on the command line, as keywords for `Settings.of`."""
    values = {name: getattr(arguments, name, None) for name in ("preset", *_ALL)}
    return {name: value for name, value in values.items() if value is not None}


def _paulis(text: str) -> str | list[str]:
    if text in PAULI_SETS or "," not in text:
        return text
    return [word.strip().upper() for word in text.split(",")]

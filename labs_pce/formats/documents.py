"""Versioned JSON files, read with messages that name the file, the place and the cause."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, read_text

Document = dict[str, Any]

_KINDS = {
    int: "a whole number",
    bool: "true or false",
    str: "text",
    list: "a list",
    dict: "an object",
}


@contextlib.contextmanager
def inside(place: str) -> Iterator[None]:
    """Begin the message of any InputError raised within with `place`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def parse(text: str) -> Any:
    if not text.strip():
        raise InputError("the file is empty")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        found = error.doc[error.pos : error.pos + 20].partition("\n")[0]
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not JSON: {error.msg}, "
            + (f"at {found!r}" if found else "where the line ends")
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError("the JSON nests too deeply or holds too long a number") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> Document:
    document: Document = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"{key[:60]!r} is given twice")
        document[key] = value
    return document


def has_entry(path: PathLike, key: str, value: str) -> bool:
    """Whether a JSON file is an object with this entry, such as the name of its format."""
    with inside(str(path)):
        document = parse(read_text(path))
    return isinstance(document, dict) and document.get(key) == value


def check_format(document: Any, name: str, version: int) -> None:
    found = document.get("format") if isinstance(document, dict) else None
    if found != name:
        cause = 'it has no "format"' if found is None else f'its "format" is {_shown(found)}'
        raise InputError(f"this is not a {name}: {cause}")
    check_version(entry(document, "version", int), version)


def check_version(written: int | str, newest: int) -> None:
    """Refuse a version that this release cannot read. Every stored format is checked here."""
    text = str(written)[:20]
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"there is no version {text}")
    if int(text) > newest:
        raise InputError(
            f"version {text} is newer than this labs-pce reads ({newest}); upgrade labs-pce"
        )


def entry(document: Any, key: str, kind: type = object, *, optional: bool = False) -> Any:
    """`document[key]`, which must be a `kind`. An optional one may be absent or null."""
    if not isinstance(document, dict):
        raise InputError(f"expected an object with {key!r}, not {_shown(document)}")
    value = document.get(key)
    if value is None:
        if optional:
            return None
        raise InputError(f"{key!r} is missing")
    if kind is int and isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)  # Some tools write every number as a float.
    if kind is not object and type(value) is not kind:
        raise InputError(f"{key!r} must be {_KINDS[kind]}, not {_shown(value)}")
    return value


def _shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)[:60]

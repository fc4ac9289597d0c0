"""Versioned JSON files, read with messages that name the file, the place and the cause."""

import contextlib
import hashlib
import json
from collections.abc import Iterator
from typing import Any, TypeVar

import msgspec

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, read_text

Document = dict[str, Any]
Schema = TypeVar("Schema")


@contextlib.contextmanager
def inside(place: str) -> Iterator[None]:
    """Begin the message of any InputError raised within with `place`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def read_json(path: PathLike) -> Any:
    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON: {error}") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> Document:
    document: Document = {}
    for key, value in pairs:
        if key in document:
            raise ValueError(f"{key[:60]!r} is given twice")
        document[key] = value
    return document


def dumps(document: Document) -> str:
    """JSON with a key a line. Indenting every edge or gate would make a file long and slow."""
    lines = ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in document.items())
    return f"{{\n{lines}\n}}\n"


def digest_of(document: Document | None) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:12]


def checked(document: Any, schema: type[Schema]) -> Schema:
    """Parsed JSON as a `schema`. Some tools write every number as a float, so 2.0 is an int."""
    try:
        return msgspec.convert(document, schema, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("`$.", "`")) from error


def check_format(document: Any, name: str, version: int) -> int:
    """The document's version, if it is of this format and can be read."""
    found = document.get("format") if isinstance(document, dict) else None
    if found != name:
        raise InputError(f'this is not a {name}: its "format" is {found!r:.60}')
    with inside('"version"'):
        written = checked(document.get("version"), int)
    check_version(written, version)
    return written


def check_version(written: int | str, newest: int) -> None:
    """Refuse a version that this release cannot read. Every stored format is checked here."""
    text = str(written)[:20]
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"there is no version {text}")
    if int(text) > newest:
        raise InputError(
            f"version {text} is newer than this labs-pce reads ({newest}); upgrade labs-pce"
        )

"""A recipe as the query of a link. docs/dashboard.md has the format."""

import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from labs_pce.dashboard import own
from labs_pce.dashboard.recipes import (
    KINDS,
    choices_of,
    home_recipe,
    lifted_recipe_of,
    parsed,
    recipe_of,
    spelt,
    stated_values,
    todays_preset,
    with_choices,
    with_guessed_choices,
)
from labs_pce.errors import InputError
from labs_pce.formats.documents import check_version
from labs_pce.live.controls import TUNABLE
from labs_pce.live.run import SPELT_OUT_BY_RELEASES, Recipe
from labs_pce.pce.settings import Settings

MAX_LINK_MOVES = 200

LINK_VERSION = 4
_IN_EVERY_OLD_LINK = {*SPELT_OUT_BY_RELEASES, "length", "skew", "depth", "ansatz", "seed", "noise"}
"""The fields of every link that a dashboard made before format 4. One typed by hand has fewer."""
_WAY_ON = "To take its settings all the same, put this dashboard's names in the link"
_ALIASES = {"n": "length", "optimiser": "optimizer"}
LINK_FIELDS = {*KINDS, *_ALIASES, *own.USUAL, "v", "preset", "given", "moves"}
# Mail programs, Panel and Bokeh add these to an address.
_NOT_OURS = re.compile(r"utm_.*|.*clid|theme|bokeh-.*")


def fits(recipe: Recipe) -> bool:
    return len(recipe.moves) <= MAX_LINK_MOVES


def to_link(recipe: Recipe) -> str:
    """The query of a link."""
    preset, given = choices_of(recipe.settings)
    fields = {
        "v": LINK_VERSION,
        **stated_values(recipe),
        "preset": preset,
        "given": "~".join(given) or "~",  # An empty field would not reach the server.
        "moves": "~".join("_".join(map(spelt, move)) for move in recipe.moves) or None,
    }
    texts = {name: spelt(value) for name, value in fields.items() if value is not None}
    return urlencode(texts | own.names(recipe.settings))


def from_link(query: Mapping[str, str], home: Recipe | None = None) -> tuple[Recipe, list[str]]:
    """The recipe in a link's good fields, and what was wrong with each of the others."""
    fields = {_ALIASES.get(name.lower(), name.lower()): text for name, text in query.items()}
    faults = {
        name: "there is no such field"
        for name in fields
        if name not in LINK_FIELDS and not _NOT_OURS.fullmatch(name)
    }
    check_version(fields.get("v", 1), LINK_VERSION)
    home = home or home_recipe()
    if not fields.keys() & LINK_FIELDS:
        return home, _messages(faults)
    is_typed = "v" not in fields and not fields.keys() >= _IN_EVERY_OLD_LINK
    is_old = not is_typed and int(fields.get("v", 1)) < 4
    _check_parts(fields, home.settings, is_typed)
    for name in own.fixed(home.settings) & fields.keys():
        faults[name] = "it does not apply to this dashboard"
        del fields[name]
    # Beside `given` the values are spelt out, so the preset only says where they came from.
    preset = fields.pop("preset", "default") if "given" in fields else None
    if preset is not None:
        fields["preset"] = todays_preset("default", home.settings)
        preset = todays_preset(preset, home.settings) if is_old else preset
    read = lifted_recipe_of if is_old else recipe_of
    recipe, left_out = _from_good_fields(fields, own.keywords(home.settings), read)
    faults |= left_out
    settings = recipe.settings
    if preset is not None:
        try:
            settings = with_choices(settings, preset, re.findall("[^~]+", fields["given"]))
        except InputError as error:
            faults["given"] = str(error)
    elif fields.keys() >= _IN_EVERY_OLD_LINK and is_old:
        settings = with_guessed_choices(settings)
    return replace(recipe, settings=settings), _messages(faults)


def _messages(faults: Mapping[str, str]) -> list[str]:
    return [f"{name[:40]} was left out: {why}" for name, why in faults.items()]


def _check_parts(fields: Mapping[str, str], home: Settings, is_typed: bool) -> None:
    """A link that was typed by hand takes the parts that are here, but a length means LABS."""
    if not is_typed:
        try:
            own.check(fields, home)
        except own.AbsentError as error:
            raise InputError(f"{error}. {_WAY_ON}") from error
        return
    assumed = own.names(home) | {"qubits": str(home.qubits)}
    if "length" in fields:
        assumed.pop("problem", None)
    named = {name: fields[name] for name in own.USUAL if name in fields}
    own.check(assumed | (dict(fields) if "circuit" in named else named), home)


def _from_good_fields(
    fields: Mapping[str, str], values: dict[str, Any], read: Callable[[dict[str, Any]], Recipe]
) -> tuple[Recipe, dict[str, str]]:
    texts = {name: fields[name] for name in ("preset", *KINDS, "moves") if name in fields}
    with contextlib.suppress(InputError):
        return read(values | {name: _field(name, text) for name, text in texts.items()}), {}
    faults = {}
    # Twice, since one field may be good only beside a later one.
    for name in [*texts, *texts]:
        try:
            more = values | {name: _field(name, texts[name])}
            read(more)
        except InputError as error:
            faults[name] = str(error)
        else:
            values = more
            faults.pop(name, None)
    return read(values), faults


def _field(name: str, text: str) -> Any:
    if name != "moves":
        return parsed(name, text)
    if (count := text.count("~") + 1) > MAX_LINK_MOVES:
        raise InputError(f"a link holds at most {MAX_LINK_MOVES} moves, not {count}")
    return tuple(map(_move, text.split("~")))


def _move(text: str) -> tuple[int, str | float, float]:
    try:
        evaluation, second, third = text.split("_")
        return int(evaluation), second if second in TUNABLE else float(second), float(third)
    except ValueError:
        raise InputError(f"the move {text[:40]!r} is not like 12_beta_30") from None

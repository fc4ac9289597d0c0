"""A recipe as the query of a link. docs/formats.md has the format."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from labs_pce.dashboard.kept import own, recipes
from labs_pce.dashboard.kept.recipes import KINDS, spelt
from labs_pce.errors import InputError
from labs_pce.formats.documents import check_version
from labs_pce.formats.migrations.dashboard import lift_recipe, link_version
from labs_pce.live.recipe import Recipe

MAX_LINK_MOVES = 200

LINK_VERSION = 4
_ALIASES = {"n": "length", "optimiser": "optimizer"}
_OF_A_RECIPE = ("given", "preset", *KINDS, "noise", "moves")
LINK_FIELDS = {*_OF_A_RECIPE, *_ALIASES, *own.USUAL, "v"}
# Mail programs, Panel and Bokeh add these to an address.
_NOT_OURS = re.compile(r"utm_.*|.*clid|theme|bokeh-.*")


def fits(recipe: Recipe) -> bool:
    return len(recipe.moves) <= MAX_LINK_MOVES


def to_link(recipe: Recipe) -> str:
    """The query of a link."""
    preset, given = recipes.choices_of(recipe.settings)
    fields = {
        "v": LINK_VERSION,
        **recipes.stated_values(recipe),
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
    version = link_version(fields)
    check_version(version or LINK_VERSION, LINK_VERSION)
    recipe = home = home or recipes.home_recipe()
    if fields.keys() & LINK_FIELDS:
        own.check({name: fields[name] for name in fields.keys() & LINK_FIELDS}, home.settings)
        for name in own.fixed(home.settings) & fields.keys():
            faults[name] = "it does not apply to this dashboard"
            del fields[name]
        known = own.keywords(home.settings) | {"v": int(version or LINK_VERSION)}
        recipe, left_out = _from_good_fields(fields, known)
        faults |= left_out
    return recipe, [f"{name[:40]} was left out: {why}" for name, why in faults.items()]


def _recipe_of(parsed: Mapping[str, Any]) -> Recipe:
    length = recipes.checked_length(parsed)
    values = lift_recipe(length, parsed)
    if "given" not in values:
        return recipes.recipe_of(values)
    # The values are spelt out, so the preset only says where they came from.
    preset, given = values.pop("preset", "default"), values.pop("given")
    recipe = recipes.recipe_of(values | {"preset": "restarts" if isinstance(length, int) else None})
    return replace(recipe, settings=recipes.with_choices(recipe.settings, preset, given))


def _from_good_fields(
    fields: Mapping[str, str], values: dict[str, Any]
) -> tuple[Recipe, dict[str, str]]:
    texts = {name: fields[name] for name in _OF_A_RECIPE if name in fields}
    with contextlib.suppress(InputError):
        return _recipe_of(values | {name: _field(name, text) for name, text in texts.items()}), {}
    faults = {}
    # Twice, since one field may be good only beside a later one.
    for name in [*texts, *texts]:
        try:
            more = values | {name: _field(name, texts[name])}
            _recipe_of(more)
        except InputError as error:
            faults[name] = str(error)
        else:
            values = more
            faults.pop(name, None)
    return _recipe_of(values), faults


def _field(name: str, text: str) -> Any:
    if name == "given":
        return re.findall("[^~]+", text)
    if name != "moves":
        return recipes.parsed(name, text)
    if (count := text.count("~") + 1) > MAX_LINK_MOVES:
        raise InputError(f"a link holds at most {MAX_LINK_MOVES} moves, not {count}")
    return tuple(map(_move, text.split("~")))


def _move(text: str) -> tuple[int, str, float]:
    try:
        evaluation, name, value = text.split("_")
        return int(evaluation), name, float(value)
    except ValueError:
        raise InputError(f"the move {text[:40]!r} is not like 12_beta_30") from None

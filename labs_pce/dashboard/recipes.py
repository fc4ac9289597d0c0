"""Recipes from what visitors type: a control's value, a preset's name or a link."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from labs_pce.dashboard.limits import check_length, check_recipe
from labs_pce.errors import InputError
from labs_pce.hardware.experiment.training import experiment_settings
from labs_pce.limits import one_of
from labs_pce.pce.paulis import resolve_set
from labs_pce.pce.settings import OPTIONS, Settings
from labs_pce.plots.live import Move, Recipe

LINK_VERSION = 1
DEFAULT_LENGTH = 21

SETTINGS = tuple(n for n, option in OPTIONS.items() if "pce" in option.solvers and n != "solver")
KINDS: dict[str, type] = {name: OPTIONS[name].kind for name in SETTINGS}
KINDS |= {"seed": int, "shots": int, "noise": bool}


class Preset(NamedTuple):
    label: str
    help: str
    values: dict[str, Any]


PRESETS = {
    "default": Preset("Default", "The paper's circuit and loss, trained by L-BFGS", {}),
    "paper": Preset("Paper", "The paper's settings, trained by SLSQP", {"preset": "paper"}),
    "tuned": Preset("Tuned", "The settings that our tuning found best", {"preset": "tuned"}),
    "collapse": Preset(
        "β = 0 collapse",
        "With no reward for leaving zero, the correlators sink towards it",
        # At shorter lengths the loss nears zero while they are still half their usual size.
        {"beta": 0, "length": 64},
    ),
    "experiment": Preset(
        "N = 120 experiment",
        "The circuit of the paper's hardware run, simulated: 10 qubits, native gates",
        experiment_settings().as_dict(),
    ),
}


def parsed(name: str, text: str) -> Any:
    """A value of the right type; None for an empty one. Anything else is left for the checks."""
    kind, text = KINDS[name], text.strip()
    if not text:
        return None
    if kind is bool:
        return one_of(name, text.lower(), ("true", "false")) == "true"
    try:
        return kind(text)
    except ValueError:
        return text


def recipe_of(values: Mapping[str, Any], moves: tuple[Move, ...] = ()) -> Recipe:
    """Check values against the library's ranges and the dashboard's limits."""
    given = {name: value for name, value in values.items() if value is not None}
    seed, shots, noise = given.pop("seed", 0), given.pop("shots", None), given.pop("noise", False)
    length = check_length(given.pop("length", DEFAULT_LENGTH))
    return check_recipe(Recipe(Settings.of(length, **given), seed, shots, noise, moves))


def values_of(recipe: Recipe) -> dict[str, Any]:
    settings = {name: getattr(recipe.settings, name) for name in SETTINGS}
    return settings | {"seed": recipe.seed, "shots": recipe.shots, "noise": recipe.noise}


def changed(recipe: Recipe, **changes: Any) -> Recipe:
    """A recipe with new values. Those that were automatic, such as qubits, follow them."""
    if changes.keys() == {"length"} and preset_of(recipe) == "tuned":
        # The tuned settings depend on the length.
        return recipe_of({"preset": "tuned", "seed": recipe.seed, **changes})
    settings, values = recipe.settings, values_of(recipe)
    automatic = {
        "qubits": resolve_set(settings.paulis, settings.variables, None, settings.k)[1],
        "alpha": settings.replace(alpha=None).alpha,
        "tolerance": settings.replace(tolerance=None).tolerance,
    }
    kept = {name: value for name, value in values.items() if value != automatic.get(name)}
    return recipe_of(kept | changes)


def preset_recipe(name: str, recipe: Recipe) -> Recipe:
    """A preset at the length and seed of `recipe`, unless it has a length of its own."""
    values = PRESETS[one_of("preset", name, PRESETS)].values
    return recipe_of({"length": recipe.settings.length, "seed": recipe.seed, **values})


def preset_of(recipe: Recipe) -> str | None:
    for name in PRESETS:
        # A preset may be beyond the dashboard's limits at this length.
        with contextlib.suppress(InputError):
            if preset_recipe(name, recipe) == recipe:
                return name
    return None


def to_link(recipe: Recipe) -> str:
    """The query of a link. It spells out defaults too, so that it outlives a change in them."""
    fields = {"v": LINK_VERSION, **values_of(recipe)}
    fields["moves"] = "~".join("_".join(map(_spelt, move)) for move in recipe.moves) or None
    return urlencode({name: _spelt(value) for name, value in fields.items() if value is not None})


def _spelt(value: object) -> str:
    return str(value).lower().removesuffix(".0")


def from_link(query: str) -> Recipe:
    """The recipe in a link's query. Fields that others add, as mail programs do, are ignored."""
    fields = dict(parse_qsl(query.removeprefix("?")))
    version = fields.get("v", str(LINK_VERSION))
    if version != str(LINK_VERSION):
        raise InputError(
            f"the link has format {version[:20]!r}, and this labs-pce reads format "
            f"{LINK_VERSION}; upgrade labs-pce to open it"
        )
    values = {name: parsed(name, text) for name, text in fields.items() if name in KINDS}
    moves = fields["moves"].split("~") if "moves" in fields else []
    return recipe_of(values, tuple(map(_move, moves)))


def _move(text: str) -> Move:
    try:
        evaluation, alpha, beta = text.split("_")
        return Move(int(evaluation), float(alpha), float(beta))
    except ValueError:
        raise InputError(f"the move {text[:40]!r} is not evaluation_alpha_beta") from None


def summary(recipe: Recipe) -> str:
    """The main settings in a line, with any others that are not the defaults."""
    settings = recipe.settings
    main = ("length", "alpha", "beta", "depth", "paulis")
    usual = values_of(
        Recipe(Settings.of(**{n: getattr(settings, n) for n in (*main, "k", "skew")}))
    )
    usual |= {"k": Settings.k, "skew": False}
    others = [
        name if value is True else f"{name.replace('_', ' ')} {_spelt(value)}"
        for name, value in values_of(recipe).items()
        if value != usual[name]
    ]
    first = (
        f"N {settings.length}, α {settings.alpha:g}, β {settings.beta:g}, depth {settings.depth}"
    )
    return ", ".join([first, str(settings.paulis), *others])

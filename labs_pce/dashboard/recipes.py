"""Recipes from what visitors type or open, within what one visitor may ask of the server."""

import contextlib
import functools
import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import urlencode

from labs_pce.errors import InputError
from labs_pce.formats.documents import check_version
from labs_pce.hardware.training import experiment_settings
from labs_pce.limits import MIN_SEARCH_LENGTH, one_of, whole_number
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.settings import OPTIONS, Settings
from labs_pce.plots.live import Move, Recipe

MAX_LENGTH = 1001
MAX_QUBITS = 10
MAX_SLSQP_ANGLES = 400
"""One step of SLSQP cannot be sliced, and costs the cube of this."""
MAX_LINK_MOVES = 200
_RANGES = {
    "qubits": (2, MAX_QUBITS),
    "shots": (1, 1_000_000),
    "seed": (0, 2**53 - 1),  # The largest whole number that a browser holds exactly.
}
_HERE = " (the dashboard's range)"

SETTINGS = tuple(n for n, option in OPTIONS.items() if "pce" in option.solvers and n != "solver")
KINDS: dict[str, type] = {name: OPTIONS[name].kind for name in SETTINGS}
KINDS |= {"seed": int, "shots": int, "noise": bool}

LINK_VERSION = 2
_IN_VERSION_1 = (
    *("length", "skew", "alpha", "beta", "depth", "paulis", "k", "qubits", "ansatz", "optimizer"),
    *("tolerance", "kicks", "kick_size", "slides", "seed", "shots", "noise"),
)
_LINK_LENGTH = 21
"""What a link without a length has always meant."""
_ALIASES = {"n": "length", "optimiser": "optimizer"}
LINK_FIELDS = {*KINDS, *_ALIASES, "v", "preset", "moves"}
# Mail programs, Panel and Bokeh add these to an address.
_NOT_OURS = re.compile(r"utm_.*|.*clid|theme|bokeh-.*")

# Other settings follow from these, so they are settled first.
_LEADING = ("skew", "k", "paulis", "qubits", "ansatz", "optimizer")


class Preset(NamedTuple):
    label: str
    help: str
    values: dict[str, Any]


PRESETS = {
    "annealed": Preset(
        "Annealed", "One long descent while alpha and beta rise", {"preset": "annealed"}
    ),
    "default": Preset("Default", "The paper's circuit and loss, trained by L-BFGS", {}),
    "paper": Preset("Paper", "The paper's settings, trained by SLSQP", {"preset": "paper"}),
    "tuned": Preset("Tuned", "The best settings found for short descents", {"preset": "tuned"}),
    "experiment": Preset(
        "N = 120 experiment",
        "The circuit of the paper's hardware run, simulated: 10 qubits, native gates",
        experiment_settings().as_dict(),
    ),
}
FIRST = {"length": 101, "preset": "annealed"}
"""What the bare address opens."""


def max_depth(length: int) -> int:
    """Annealing needs about two angles for each sign, so the limit grows with N."""
    return max(30, length // 2)


def parsed(name: str, text: str) -> Any:
    """A value of the right type; None for an empty one. Anything else is left for the checks."""
    kind, text = KINDS.get(name, str), text.strip().replace("−", "-")
    if not text:
        return None
    if kind is bool:
        return one_of(name, text.lower(), ("true", "false")) == "true"
    if kind is int and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        text = text.replace(",", "")
    elif kind is float and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        readings = f"{text.replace(',', '.')} or {text.replace(',', '')}"
        raise InputError(f"{name} {text} could mean {readings}; type one of those")
    try:
        return kind(text.replace(",", ".") if kind is float else text)
    except ValueError:
        return text


def recipe_of(values: Mapping[str, Any]) -> Recipe:
    """Check values against the dashboard's limits first, so that each has one range."""
    given = {name: value for name, value in values.items() if value is not None}
    length = given.pop("length", _LINK_LENGTH)
    length = whole_number("N", length, MIN_SEARCH_LENGTH, MAX_LENGTH, _HERE)
    for name, (low, high) in (_RANGES | {"depth": (1, max_depth(length))}).items():
        if name in given:
            whole_number(name, given[name], low, high, _HERE)
    one_of("ansatz", given.get("ansatz", Settings.ansatz), LAYERS)
    seed, shots, noise = given.pop("seed", 0), given.pop("shots", None), given.pop("noise", False)
    moves = given.pop("moves", ())
    settings = Settings.of(length, **given)
    if settings.qubits > MAX_QUBITS:
        raise InputError(
            f"these settings take {settings.qubits} qubits, and the dashboard's limit is "
            f"{MAX_QUBITS}; labs-pce solve goes further"
        )
    if settings.optimizer == "slsqp" and settings.circuit.n_parameters > MAX_SLSQP_ANGLES:
        raise InputError(
            f"this circuit has {settings.circuit.n_parameters} angles, and the dashboard's limit "
            f"for SLSQP is {MAX_SLSQP_ANGLES}; lower the depth or choose lbfgs"
        )
    for move in moves:
        settings.replace(alpha=move.alpha, beta=move.beta)
    return Recipe(settings, seed, shots, noise, moves)


def values_of(recipe: Recipe) -> dict[str, Any]:
    settings = {name: getattr(recipe.settings, name) for name in SETTINGS}
    return settings | {"seed": recipe.seed, "shots": recipe.shots, "noise": recipe.noise}


@functools.lru_cache(maxsize=256)
def _choices(settings: Settings) -> dict[str, Any]:
    """The fewest keywords that give these settings: a preset, and what differs from it."""
    candidates = []
    for preset in ("default", "tuned", "annealed"):
        chosen: dict[str, Any] = {"length": settings.length, "preset": preset}
        with contextlib.suppress(InputError):
            automatic = Settings.of(**chosen)
            for name in dict.fromkeys((*_LEADING, *SETTINGS)):
                if getattr(settings, name) != getattr(automatic, name):
                    chosen[name] = getattr(settings, name)
                    automatic = Settings.of(**chosen)
            if automatic == settings:
                candidates.append(chosen)
    spelt_out = {name: getattr(settings, name) for name in SETTINGS} | {"preset": "default"}
    return min(candidates, key=len, default=spelt_out)


def changed(recipe: Recipe, **changes: Any) -> Recipe:
    """A recipe with new values. Those that were automatic, or a preset's, follow them."""
    own = {"seed": recipe.seed, "shots": recipe.shots, "noise": recipe.noise}
    return recipe_of(_choices(recipe.settings) | own | changes)


def preset_recipe(name: str, recipe: Recipe) -> Recipe:
    """A preset at the length and seed of `recipe`, unless it has a length of its own."""
    values = dict(PRESETS[name].values)
    return recipe_of({"length": recipe.settings.length, "seed": recipe.seed, **values})


@functools.lru_cache(maxsize=64)
def preset_of(recipe: Recipe) -> str | None:
    for name in PRESETS:
        # A preset may be beyond the dashboard's limits at this length.
        with contextlib.suppress(InputError):
            if preset_recipe(name, recipe) == recipe:
                return name
    return None


def summary(recipe: Recipe) -> str:
    """The main settings in a line, with any others that were chosen."""
    settings = recipe.settings
    words = [f"N {settings.length}"]
    for symbol, name in (("α", "alpha"), ("β", "beta")):
        first, last = getattr(settings, name), getattr(settings, f"final_{name}")
        words.append(f"{symbol} {first:g}" + ("" if last in (None, first) else f" to {last:g}"))
    words += [f"depth {settings.depth}", str(settings.paulis)]
    others = _choices(settings) | {"seed": recipe.seed or None, "shots": recipe.shots}
    for name, value in (others | {"noise": recipe.noise or None}).items():
        if name == "preset":
            words += [str(value)] * (value != "default")
        elif value is not None and not name.endswith(
            ("length", "alpha", "beta", "depth", "paulis")
        ):
            words.append(name if value is True else f"{name.replace('_', ' ')} {spelt(value)}")
    return ", ".join(words)


def spelt(value: object) -> str:
    return "" if value is None else str(value).lower().removesuffix(".0")


def stated_values(recipe: Recipe) -> dict[str, Any]:
    """The values of a link. Those that its first format lacks are left out at their defaults."""
    return {
        name: value
        for name, value in values_of(recipe).items()
        if name in _IN_VERSION_1 or value != getattr(Settings, name)
    }


def to_link(recipe: Recipe) -> str:
    """The query of a link, in the oldest format that can hold it."""
    values = stated_values(recipe)
    fields = {"v": 1 if values.keys() <= set(_IN_VERSION_1) else LINK_VERSION, **values}
    fields["moves"] = "~".join("_".join(map(spelt, move)) for move in recipe.moves) or None
    return urlencode({name: spelt(value) for name, value in fields.items() if value is not None})


def from_link(query: Mapping[str, str]) -> tuple[Recipe, list[str]]:
    """The recipe in a link's good fields, and what was wrong with each of the others."""
    fields = {_ALIASES.get(name.lower(), name.lower()): text for name, text in query.items()}
    faults = {
        name: "there is no such field"
        for name in fields
        if name not in LINK_FIELDS and not _NOT_OURS.fullmatch(name)
    }
    waiting = {name: fields[name] for name in ("preset", *KINDS, "moves") if name in fields}
    values = {} if fields.keys() & LINK_FIELDS else dict(FIRST)
    check_version(fields.get("v", 1), LINK_VERSION)
    with contextlib.suppress(InputError):
        whole = values | {name: _field(name, text) for name, text in waiting.items()}
        recipe_of(whole)
        values, waiting = whole, {}
    # Twice, since one field may be good only beside a later one.
    for name in 2 * list(waiting):
        try:
            more = values | {name: _field(name, waiting[name])}
            recipe_of(more)
        except InputError as error:
            faults[name] = str(error)
        else:
            values = more
            faults.pop(name, None)
    return recipe_of(values), [f"{name[:40]} was left out: {why}" for name, why in faults.items()]


def _field(name: str, text: str) -> Any:
    if name != "moves":
        return parsed(name, text)
    if (count := text.count("~") + 1) > MAX_LINK_MOVES:
        raise InputError(f"a link holds at most {MAX_LINK_MOVES} moves, not {count}")
    return tuple(map(_move, text.split("~")))


def _move(text: str) -> Move:
    try:
        evaluation, alpha, beta = text.split("_")
        return Move(int(evaluation), float(alpha), float(beta))
    except ValueError:
        raise InputError(f"the move {text[:40]!r} is not evaluation_alpha_beta") from None

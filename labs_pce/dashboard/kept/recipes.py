"""Recipes from what visitors type or open, within what one visitor may ask of the server."""

import contextlib
import functools
import re
import zlib
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

from labs_pce.dashboard.kept import own
from labs_pce.dashboard.text import counted
from labs_pce.errors import InputError
from labs_pce.hardware.training import PAPER_LENGTH, experiment_settings
from labs_pce.limits import MIN_SEARCH_LENGTH, one_of, whole_number
from labs_pce.live.controls import SYMBOLS, TUNABLE, first_knob, holding, max_depth
from labs_pce.live.recipe import Recipe, read_moves
from labs_pce.pce.ansatz import Ansatz
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.options import OPTIONS
from labs_pce.pce.presets import can_anneal
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.presets import presets_of

MAX_LENGTH = 1001
MAX_QUBITS = 10
MAX_SLSQP_ANGLES = 400
"""One step of SLSQP cannot be sliced, and costs the cube of this."""
_RANGES = {
    "qubits": (2, MAX_QUBITS),
    "shots": (1, 1_000_000),
    "seed": (0, 2**53 - 1),  # The largest whole number that a browser holds exactly.
}
_HERE = " (the dashboard's range)"

SETTINGS = tuple(
    name
    for name, option in OPTIONS.items()
    if "pce" in option.solvers and name != "solver" and option.kind is not object
)
KINDS: dict[str, type] = {name: OPTIONS[name].kind for name in SETTINGS} | {"seed": int}
_LABELS = {"length": "N", "paulis": "Pauli set", "optimizer": "optimiser"}
_LINK_LENGTH = 21
"""What a link without a length means."""

# Other settings follow from these, so they are settled first.
_LEADING = ("shots", "skew", "paulis", "k", "qubits", "ansatz", "optimizer", "steps")
_FOLLOWERS = {"tolerance", "kick_size", "final_alpha", "final_beta", "rate", "temperature"}
_IN_EVERY_SUMMARY = ("length", "alpha", "final_alpha", "beta", "final_beta", "depth", "paulis")


class Preset(NamedTuple):
    label: str
    help: str
    values: dict[str, Any]


PRESETS = {
    "default": Preset("Default", "The best method for this N: restarts, tuned or annealed", {}),
    "annealed": Preset(
        "Annealed", "One long descent while alpha and beta rise", {"preset": "annealed"}
    ),
    "restarts": Preset(
        "Restarts", "The paper's circuit and loss, trained by L-BFGS", {"preset": "restarts"}
    ),
    "paper": Preset("Paper", "The paper's settings, trained by SLSQP", {"preset": "paper"}),
    "tuned": Preset("Tuned", "The best settings found for short descents", {"preset": "tuned"}),
    "experiment": Preset(
        "N = 120 experiment",
        "The circuit of the paper's hardware run, simulated: 10 qubits, native gates",
        {"length": PAPER_LENGTH, **experiment_settings().given},
    ),
}
FIRST = {"length": 101, "preset": "annealed"}
"""What the bare address opens, for LABS."""


def label_of(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " "))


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


def checked_length(values: Mapping[str, Any]) -> int | BaseProblem:
    """The length or problem, once the sizes are known to be within the dashboard's limits."""
    given = {name: value for name, value in values.items() if value is not None}
    length: int | BaseProblem = given.get("length", _LINK_LENGTH)
    if not isinstance(length, BaseProblem):
        size = whole_number("N", length, MIN_SEARCH_LENGTH, MAX_LENGTH, _HERE)
    elif (size := length.size) > MAX_LENGTH:
        raise InputError(
            f"this problem has {size:,} signs, and the dashboard's limit is {MAX_LENGTH:,}; "
            "labs-pce solve goes further"
        )
    for name, (low, high) in (_RANGES | {"depth": (1, max_depth(size))}).items():
        if name in given:
            whole_number(name, given[name], low, high, _HERE)
    return length


def recipe_of(values: Mapping[str, Any]) -> Recipe:
    """Check values against the dashboard's limits first, so that each has one range."""
    length = checked_length(values)
    given = {n: value for n, value in values.items() if value is not None and n != "length"}
    if not isinstance(ansatz := given.get("ansatz", Settings.ansatz), Ansatz):
        one_of("ansatz", ansatz, LAYERS)
    seed, moves = given.pop("seed", 0), given.pop("moves", ())
    settings = _on_fitting_qubits(length, given)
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
    return Recipe(settings, seed, read_moves(moves, settings))


def _on_fitting_qubits(length: int | BaseProblem, given: dict[str, Any]) -> Settings:
    """A user's circuit may be written for one number of qubits, and they cannot say which."""
    try:
        return Settings.of(length, **given)
    except InputError:
        if isinstance(given.get("ansatz"), Ansatz) and "qubits" not in given:
            for qubits in range(2, MAX_QUBITS + 1):
                with contextlib.suppress(InputError):
                    return Settings.of(length, **given, qubits=qubits)
        raise


def home_recipe(
    problem: int | BaseProblem | None = None,
    ansatz: Any = None,
    loss: Any = None,
    check_gradient: bool | None = None,
) -> Recipe:
    """What the bare address opens. Every other recipe of that dashboard has its own parts."""
    values: dict[str, Any] = dict(FIRST)
    length = problem.argument if isinstance(problem, BaseProblem) else problem
    if isinstance(length, BaseProblem | Integral):
        values = {"length": length}
    elif problem is not None:
        raise InputError("problem must be a length, or come from maxcut, qubo or Problem")
    if callable(loss) and not isinstance(loss, Hashable):
        loss = functools.partial(loss)  # Settings are the keys of caches.
    values |= {"ansatz": ansatz, "loss": loss, "check_gradient": check_gradient}
    # With the loss as it was checked, so that it is not checked again at every change.
    return recipe_of(values | {"loss": recipe_of(values).settings.loss})


def values_of(recipe: Recipe) -> dict[str, Any]:
    """All that a visitor may choose."""
    fixed = own.fixed(recipe.settings)
    settings = {name: getattr(recipe.settings, name) for name in SETTINGS if name not in fixed}
    return settings | {"seed": recipe.seed}


def choices_of(settings: Settings) -> tuple[str, list[str]]:
    """The preset that the user chose, and the names of the settings that they gave."""
    chosen = {"length", *settings.given} - own.fixed(settings)
    given = [name for name in SETTINGS if name in chosen]
    return settings.given.get("preset", "default"), given


def with_choices(spelt_out: Settings, preset: str, given: Collection[str]) -> Settings:
    """The same values, remembering that the user chose this preset and gave these of them.

    A value that the preset does not lead to counts as given too, so the run is always the same.
    """
    one_of("preset", preset, presets_of(spelt_out.problem).names)
    wanted = spelt_out.in_effect()
    chosen = {name: getattr(spelt_out, one_of("a setting", name, SETTINGS)) for name in given}
    chosen |= {"length": spelt_out.length} | own.keywords(spelt_out)
    with contextlib.suppress(InputError):
        settings = Settings.of(preset=preset, **chosen)
        # Twice, since a given rate moves an alpha that is not given.
        for name in (*_LEADING, *SETTINGS, *SETTINGS):
            if name in wanted and getattr(settings, name) != wanted[name]:
                settings = settings.replace(**{name: wanted[name]})
        if settings.in_effect() == wanted:
            return settings
    return spelt_out


def changed(recipe: Recipe, **changes: Any) -> Recipe:
    """A recipe with new values. Those that the user did not give follow them.

    An earlier choice that they leave without effect is dropped.

    An alpha or beta that comes without its final value is held, and stays so through later
    changes. None gives both ends back to the preset.
    """
    settings = recipe.settings
    values = {"length": settings.problem.argument, **settings.given, "seed": recipe.seed, **changes}
    held = [
        name
        for name in TUNABLE
        if f"final_{name}" not in changes
        and (name in changes or (name in settings.given and first_knob(settings, name).held))
    ]
    values |= {f"final_{name}": None for name in held}
    new = recipe_of(values | dict.fromkeys(_idle_after(settings, changes)))
    for name in held:
        if values[name] is not None:
            new = replace(new, settings=holding(new.settings, name, values[name]))
    return new


def _idle_after(settings: Settings, changes: Mapping[str, Any]) -> set[str]:
    """The names of earlier choices that would have no effect beside these changes."""
    idle = set()
    # These two would otherwise choose the set and the optimiser.
    if changes.get("paulis") not in (None, "k-body"):
        idle.add("k")
    if not can_anneal(changes.get("optimizer") or "momentum"):
        idle.add("steps")
    # Shots and the backend local come and go together.
    if changes.get("backend", "") is None:
        idle.add("shots")
    if changes.get("shots", 0) is None and settings.backend == "local":
        idle.add("backend")
    if followers := _FOLLOWERS & settings.given.keys():
        leaders = {name: changes[name] for name in changes.keys() & {"preset", *SETTINGS}}
        with contextlib.suppress(InputError):
            bare = settings.replace(**leaders | dict.fromkeys(idle | _FOLLOWERS))
            idle |= {name for name in followers if not bare.applies(name)}
    return idle - changes.keys()


def for_descents(recipe: Recipe) -> Recipe:
    """As `Settings.of_descent` has it: unless a preset was chosen, LABS has the paper's values."""
    preset, _ = choices_of(recipe.settings)
    if preset != "default" or own.has_problem(recipe.settings):
        return recipe
    return recipe if recipe.settings.method == "restarts" else changed(recipe, preset="restarts")


def presets_for(settings: Settings) -> dict[str, Preset]:
    if own.has_problem(settings):
        return {"default": Preset("Default", "The usual settings for this problem", {})}
    if own.has_circuit(settings):
        return {name: preset for name, preset in PRESETS.items() if name != "experiment"}
    return PRESETS


def preset_recipe(name: str, recipe: Recipe) -> Recipe:
    """A preset at the length and seed of `recipe`, unless it has a length of its own."""
    values = presets_for(recipe.settings)[name].values | own.keywords(recipe.settings)
    return recipe_of({"length": recipe.settings.length, "seed": recipe.seed, **values})


@functools.lru_cache(maxsize=64)
def preset_of(recipe: Recipe, chosen: str) -> str | None:
    """The preset that gives this recipe; of several, the one that was `chosen`."""
    for name in sorted(presets_for(recipe.settings), key=lambda name: name != chosen):
        # A preset may be beyond the dashboard's limits at this length.
        with contextlib.suppress(InputError):
            if preset_recipe(name, recipe) == recipe:
                return name
    return None


def summary(recipe: Recipe) -> str:
    """The main settings in a line, with any others that were chosen. Unlike runs never share it."""
    settings = recipe.settings
    words = [own.title(settings)]
    if settings.loss:
        words.append(f"loss {settings.loss}")
    for name, symbol in SYMBOLS.items():
        first, final = first_knob(settings, name)
        words.append(f"{symbol} {spelt(first)}" + ("" if final is None else f" to {spelt(final)}"))
    if own.has_circuit(settings):
        words += [f"circuit {settings.ansatz.name}", str(settings.paulis)]
    else:
        words += [f"depth {settings.depth}", str(settings.paulis)]
    if not own.has_problem(settings):
        words.append(str(settings.method))
    _, given = choices_of(settings)
    others = {name: getattr(settings, name) for name in given if name not in _IN_EVERY_SUMMARY}
    others |= {"seed": recipe.seed or None, "quick model": bool(settings.backend) or None}
    for name, value in others.items():
        if isinstance(value, bool):
            words.append(name if value else f"no {name}")
        elif value is not None:
            words.append(f"{name.replace('_', ' ')} {spelt(value)}")
    return ", ".join(words) + (_steering(recipe) if recipe.moves else "")


def _steering(recipe: Recipe) -> str:
    """Where the moves ended. They may be thousands, so a checksum stands for the way there."""
    held = recipe.held_at(recipe.moves[-1].evaluation)
    ends = " and ".join(f"{SYMBOLS[name]} {spelt(held[name])}" for name in sorted(held))
    way = zlib.crc32(repr(recipe.moves).encode())
    return f"; steered to {ends} ({counted(len(recipe.moves), 'move')}, checksum {way:08x})"


def spelt(value: object) -> str:
    return "" if value is None else str(value).lower().removesuffix(".0")


def stated_values(recipe: Recipe) -> dict[str, Any]:
    """Every value that has an effect on a run, so that none is left to a default."""
    return {
        name: value
        for name, value in values_of(recipe).items()
        if name not in OPTIONS or (value is not None and recipe.settings.applies(name))
    }

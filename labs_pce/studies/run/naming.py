"""The words that name an experiment at every length. A study's key is their hash."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from labs_pce import limits
from labs_pce.pce import presets
from labs_pce.pce.ansatz import Ansatz
from labs_pce.pce.devices import checked_device, is_device
from labs_pce.pce.options import ADAM_RATE, DEFAULT_TOLERANCES, name_of
from labs_pce.pce.pennylane_optimisers import checked_optimiser, fresh_copy, is_of_pennylane
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import Labs
from labs_pce.studies.run.families import Family, digest

Marks = Mapping[str, str]
"""The fingerprints of a user's code, by keyword."""

_SAMPLE_LENGTHS = (*range(limits.MIN_SEARCH_LENGTH, 200), 300, 500, 1000, 2000, 4000, 10_000)
"""Where a preset is evaluated, to tell whether it follows the length and to hash it."""
_PASSING_STATE = re.compile(
    r"_?(tracker|debugger|p?rng.*|state(vector|_cache)?|wire_map|num_executions)"
)
"""The attributes of a device that change as it runs, or from one process to the next."""


@contextlib.contextmanager
def users_code(given: Mapping[str, Any], **family: Any) -> Iterator[tuple[dict[str, Any], Marks]]:
    """The settings to study, and the marks of the code among them. Enter it before any is run."""
    given, marks = dict(given), {}
    code: dict[str, Any] = {name: given.get(name) for name in ("loss", "optimizer")} | family
    code = {name: function for name, function in code.items() if callable(function)}
    if is_of_pennylane(optimiser := given.get("optimizer")):
        code["optimizer"] = fresh_copy(checked_optimiser(optimiser))  # As each descent does.
    if is_device(device := given.get("backend")):
        code["backend"] = _configuration(checked_device(device))
    if isinstance(ansatz := given.get("ansatz"), Ansatz) and ansatz.source:
        # The gates that it has kept may date from before a value changed.
        code["ansatz"], given["ansatz"] = ansatz.source, Ansatz(*ansatz.source)
    with contextlib.ExitStack() as stack:
        for name, value in code.items():
            from labs_pce.identity import in_use

            marks[name] = stack.enter_context(in_use(value, name, may_read=name in family))
        yield given, marks


def _configuration(device: Any) -> Any:
    """A device's kind and options, with those of any transform or adapter around it."""
    state = {name: v for name, v in vars(device).items() if not _PASSING_STATE.fullmatch(name)}
    if "known_as" in state:
        return state["known_as"]
    if "_original_device" in state:  # The rest is a copy of the original's.
        added = state["transform"].tape_transform, state["targs"], state["tkwargs"]
        return added, _configuration(state["_original_device"])
    state["_wires"] = list(device.wires or ())
    return type(device), {n: _configuration(v) if is_device(v) else v for n, v in state.items()}


def describe(
    settings: Settings, marks: Marks | None = None, family: Family | None = None, swept: str = ""
) -> str:
    """The settings that are not the defaults, so that a setting added later changes no key.

    "default" here means the preset `restarts`. A preset that follows the length stands as its name
    and a hash of its values. A setting that is `swept` is no part of the name.
    """
    preset, values = settings.method or "default", settings.as_dict()
    chosen = settings.given.keys() & values.keys()
    if "k" in chosen:
        chosen.add("paulis")  # Giving k chooses the k-body set.
    if settings.backend:
        chosen.add("optimizer")  # Its default differs under shots.
    if settings.backend == "local":
        chosen.discard("backend")  # Shots imply it.
    chosen -= {"solver", swept}
    if settings.given.get("start") == "legendre":
        values["start"] = "legendre"
    for name, mark in (marks or {}).items():
        values[name] = f"{_title(settings, name)}@{mark}"
    own = {name: values[name] for name in chosen}
    if family is not None:
        if preset != "default":
            own["preset"] = preset
        task = {name: values[name] for name in ("problem", "target") if name in values}
        return f"{words(task | family.words())} {words(own)}".strip()
    solver = {"solver": settings.solver}
    course = [words(presets.values(preset, Labs(n), solver), ".6g") for n in _SAMPLE_LENGTHS]
    if len(set(course)) > 1:
        return f"preset={preset}@{digest(*course).hex()[:6]} {words(own)}".strip()
    chosen |= presets.values(preset, settings.problem, solver).keys() & values.keys()
    defaults = {name: getattr(Settings, name) for name in chosen}
    defaults["tolerance"] = DEFAULT_TOLERANCES.get(str(settings.optimizer))
    if settings.optimizer == "adam":
        defaults["rate"] = ADAM_RATE
    if swept == "optimizer":  # All points of the curve have one name, whatever their defaults.
        chosen.discard(swept)
        defaults |= {"tolerance": None, "rate": None}
    if settings.backend:
        defaults["optimizer"] = None
    return words({n: values[n] for n in chosen if values[n] != defaults[n]}) or "default"


def _title(settings: Settings, name: str) -> str:
    """What people call a piece of code."""
    if name in ("problem", "ansatz"):
        return "".join(getattr(settings, name).name.split())
    if name == "backend" or is_of_pennylane(getattr(settings, name, None)):
        return "".join(name_of(getattr(settings, name)).split())
    return str(settings.loss) if name == "loss" else "own"


def words(values: Mapping[str, Any], precision: str = "") -> str:
    def written(value: Any) -> str:
        if isinstance(value, float):
            return format(value, precision).removesuffix(".0")
        return "/".join(value) if isinstance(value, tuple) else str(value)

    return " ".join(f"{name}={written(value)}" for name, value in sorted(values.items()))

"""The dashboard's older links, stored items and Python downloads, lifted to today's meaning.

A recipe's `v` is that of a link; stores before version 3 have none. Before 4, the default for LABS
was `restarts`, and shots and `noise` stood beside the settings, changed no default, and applied to
runs alone. Before 3, a recipe did not say what was given, nor a move what was moved.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from labs_pce._kernels.randomness import new_stream
from labs_pce.errors import InputError
from labs_pce.formats.migrations.settings import lift_settings
from labs_pce.limits import one_of
from labs_pce.pce.settings import OPTIONS, Settings
from labs_pce.pce.words import draw_codes, movable
from labs_pce.problem.base import BaseProblem

_FOLLOWS_LENGTH = 4
"""The first version in which the default follows N, and shots and backend are settings."""
_IN_EVERY_DOWNLOAD = frozenset(
    ("alpha", "beta", "paulis", "k", "qubits", "optimizer", "tolerance", "kicks", "kick_size")
)
_IN_EVERY_LINK = _IN_EVERY_DOWNLOAD | {"length", "skew", "depth", "ansatz", "seed", "noise"}
_SCHEDULED_AXES = {
    "held_alpha": "alpha",
    "held_beta": "beta",
    "alpha": "first_alpha",
    "beta": "first_beta",
}


def link_version(fields: Mapping[str, str]) -> str | None:
    """None for a link typed by hand. The first links had no `v` either, but had every setting."""
    return fields.get("v", "1" if fields.keys() >= _IN_EVERY_LINK else None)


def lift_recipe(length: int | BaseProblem, values: Mapping[str, Any]) -> dict[str, Any]:
    """The parsed fields of a link or a stored recipe, as today's fields for the same run."""
    lifted = _with_backend(values)
    if lifted.pop("v", 1) >= _FOLLOWS_LENGTH:
        return lifted
    measuring = {name: lifted.pop(name, None) for name in ("shots", "backend")}
    # Beside `given` the values are spelt out, so the preset only says where they came from.
    chosen = lifted.pop("preset", "default") if "given" in values else "default"
    names = lifted.keys() & {"preset", *OPTIONS} - {"length"}
    keywords = lift_settings(length, {name: lifted.pop(name) for name in names})
    settings = Settings.of(length, **keywords)
    lifted |= keywords | {"moves": list(_named_moves(values.get("moves", ()), settings))}
    if measuring["shots"]:
        lifted["optimizer"] = settings.optimizer
    if "given" in values or values.keys() >= _IN_EVERY_LINK - {"noise"}:
        # A setting with no effect could be given.
        lifted["given"] = [name for name in values.get("given", ()) if name in keywords]
        lifted["preset"] = keywords["preset"] if chosen == "default" else chosen
    return lifted | measuring


def lift_batch_recipe(recipe: dict[str, Any]) -> dict[str, Any]:
    """That of a sweep or race, without the shots and noise that it once named but did not use."""
    is_old = recipe.get("v", 1) < _FOLLOWS_LENGTH
    return {**recipe, "shots": None, "noise": False} if is_old else recipe


def _with_backend(values: Mapping[str, Any]) -> dict[str, Any]:
    lifted = dict(values)
    noise = str(lifted.pop("noise", None) or False).lower()
    if one_of("noise", noise, ("true", "false")) == "true":
        lifted["backend"] = "local-forte-1"
    return lifted


def _named_moves(rows: Iterable[Sequence[Any]], settings: Settings) -> Iterator[Sequence[Any]]:
    """In rows of (evaluation, alpha, beta), a value is held from when it first differs."""
    standing = {"alpha": settings.alpha, "beta": settings.beta}
    for evaluation, second, third in rows:
        if second in standing:
            yield evaluation, second, third
            continue
        try:
            now = {"alpha": float(second), "beta": third}
        except ValueError:
            raise InputError(f"a move holds alpha or beta, not {second[:40]!r}") from None
        yield from ((evaluation, name, now[name]) for name in now if now[name] != standing[name])
        standing = now


def lift_sweep(state: Mapping[str, Any]) -> dict[str, Any]:
    """Before store version 3, axes had other names, and no schedule adapted to its cell."""
    if "axes" in state:
        return dict(state)
    names = _SCHEDULED_AXES if state["recipe"].get("steps") else {}
    axes = [(names.get(name, name), values) for name, values in (state["across"], state["up"])]
    return {**state, "axes": axes, "adapts": False}


def why_not_resumed(run: Mapping[str, Any], settings: Settings) -> str:
    """Releases drew words that a user's circuit cannot move. Such a restart now has other words."""
    recipe, frame = run["recipe"], run["frame"]
    if "v" in recipe or "circuit" not in recipe or not frame["best"]:
        return ""
    # The model is rebuilt from the best restart, and training goes on from the last.
    for *_, restarts in frame["best"]["counts"], frame["counts"]:
        stream = new_stream(recipe["seed"], restarts - 1)
        codes = draw_codes(settings.paulis, settings.variables, settings.qubits, settings.k, stream)
        if not movable(settings.circuit, codes).all():
            return "an earlier release made it, with words that its circuit cannot move"
    return ""


def lift_download(length: int | BaseProblem, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in a saved call of `replay`. An older one has every setting, but no preset."""
    is_old = "preset" not in keywords and keywords.keys() >= _IN_EVERY_DOWNLOAD
    lifted = _with_backend(keywords)
    return lift_settings(length, lifted) if is_old else lifted

"""A problem, circuit or loss of the user's own. The server has them; links and the store name them.

A name is a word for people and a digest, as in MaxCut-p0123456789a. Only the digest is compared.
"""

from collections.abc import Mapping
from typing import Any

from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.problem.presets import presets_of

USUAL = {"problem": "LABS", "circuit": "a built-in circuit", "loss": "the usual loss"}
"""The fields that hold the names, and what it means if one is left out."""


class AbsentError(InputError):
    """Something was made with a problem, circuit or loss that this dashboard does not have."""


def has_problem(settings: Settings) -> bool:
    """Whether the problem is fixed. If not, the visitor chooses a length of LABS."""
    return settings.problem.argument is settings.problem


def has_circuit(settings: Settings) -> bool:
    return not isinstance(settings.ansatz, str)


def keywords(settings: Settings) -> dict[str, Any]:
    """Those of `Settings.of` that only Python can give."""
    found = {name: settings.given.get(name) for name in ("loss", "check_gradient")}
    if has_problem(settings):
        found["length"] = settings.problem
    if has_circuit(settings):
        found["ansatz"] = settings.ansatz
    return {name: value for name, value in found.items() if value is not None}


def fixed(settings: Settings) -> set[str]:
    """The settings that the user's own parts leave no choice in."""
    names = {"skew", "slides"} - set(presets_of(settings.problem).own_settings)
    if has_problem(settings):
        names.add("length")
    if has_circuit(settings):
        names |= {"ansatz", "depth"}
    return names


def names(settings: Settings) -> dict[str, str]:
    found = {}
    if has_problem(settings):
        found["problem"] = f"{settings.problem.name}-{settings.problem.digest}"
    if has_circuit(settings):
        found["circuit"] = str(settings.ansatz)
    if settings.loss:
        # The one that was given, since it remembers its fingerprint.
        found["loss"] = f"{settings.loss}-{settings.given['loss'].fingerprint}"
    return found


def title(settings: Settings) -> str:
    """The problem for people, with its file if it has one."""
    problem = settings.problem
    if not has_problem(settings):
        return f"N {settings.length}"
    return problem.description + (f", from {problem.read_from.file}" if problem.read_from else "")


def flags(settings: Settings) -> dict[str, str]:
    """What the store keeps beside the problem's name, so that people can find it again."""
    return {"flags": source.flags} if (source := settings.problem.read_from) else {}


def check(fields: Mapping[str, Any], home: Settings) -> None:
    """Refuse the fields of a link or a stored recipe, unless `home` has the parts they name."""
    here = names(home) | flags(home)
    if "circuit" in here and "circuit" in fields:
        # The same ansatz has other gates on other qubits.
        try:
            here["circuit"] = str(home.ansatz.on(int(fields.get("qubits", home.qubits))))
        except (InputError, ValueError):
            here["circuit"] = str(home.ansatz.name)
    for part in USUAL:
        if _digest(fields.get(part)) != _digest(here.get(part)):
            theirs, ours = _spelt(part, fields), _spelt(part, here)
            if theirs == ours:
                ours = "other contents in that file"
            raise AbsentError(f"it was made with {theirs}, and this dashboard has {ours}")


def _spelt(part: str, fields: Mapping[str, Any]) -> str:
    if part == "problem" and "flags" in fields:
        return str(fields["flags"])
    return f"the {part} {str(fields[part])[:80]}" if part in fields else USUAL[part]


def _digest(name: object) -> str | None:
    return None if name is None else str(name).rpartition("-")[2]

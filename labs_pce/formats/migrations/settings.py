"""What earlier releases stored, lifted to today's meaning."""

from collections.abc import Mapping
from typing import Any

from labs_pce.pce import presets
from labs_pce.pce.settings import Settings, problem_of, usual_values
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.presets import presets_of
from labs_pce.solvers import SOLVERS

_ONCE_IGNORED = ("k", "depth", "tolerance", "kick_size", "temperature")


def lift_settings(length: int | BaseProblem, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords from before the default followed N, as today's keywords for the same search.

    Then the default was `restarts`, a setting with no effect was passed over, Adam's rate was
    fixed, and a schedule did not adapt to the values given.
    """
    given = {name: value for name, value in stored.items() if value is not None}
    preset = given.pop("preset", "default")
    solver = SOLVERS.get(given.get("solver", "pce"))
    if solver is None or "training" not in solver.takes:
        return dict(stored)
    problem = problem_of(length, given.get("skew"))
    if preset == "default" and "restarts" in presets_of(problem).names:
        preset = "restarts"

    rest = {name: value for name, value in given.items() if name not in _ONCE_IGNORED}
    if (
        "k" in given
        and given.get("paulis", presets_of(problem).values(preset).get("paulis")) == "k-body"
    ):
        rest["k"] = given["k"]
    rate = rest.pop("rate", None)
    settings = Settings.of(problem, preset, **rest)
    lifted = {name: v for name, v in given.items() if name in rest or settings.applies(name)}
    if rate and settings.optimizer != "momentum":
        lifted.pop("rate", None)

    checked = dict(Settings.of(problem, preset, **lifted).given)
    del checked["preset"]
    then = usual_values(problem, preset, checked)
    # Pinning one value can move another, as a given rate moves alpha.
    while moved := [n for n, now in presets.steadied(then, lifted).items() if now != then[n]]:
        lifted |= {name: then[name] for name in moved}
    return {"preset": preset} | lifted

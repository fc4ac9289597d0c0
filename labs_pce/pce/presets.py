"""Named starting points: for so many signs to search, the settings that are not the defaults."""

from collections.abc import Callable
from typing import Any


def _tuned(signs: int) -> dict[str, Any]:
    """Simple rules through the best settings at N = 18, 22, 26 and 46 (scripts/tune_preset.py).

    The sidelobe term grows as N^2 and the reward as N, so the best beta grows with N. Depth
    made no clear difference, so it stays the paper's.
    """
    return {
        "alpha": round(min(3 + 0.11 * signs, 25.0), 2),
        "beta": round(max(0.37 * (signs - 7), 3.0), 2),
        "tolerance": round(min(max(1.8 / signs**2, 3e-4), 8e-3), 5),
        "slides": 40,
    }


BY_NAME: dict[str, Callable[[int], dict[str, Any]]] = {
    "default": lambda signs: {},
    "paper": lambda signs: {"optimizer": "slsqp"},
    "tuned": _tuned,
}

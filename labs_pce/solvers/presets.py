"""Named starting points: for a length, the settings that differ from the defaults."""

from collections.abc import Callable
from typing import Any


def _tuned(length: int) -> dict[str, Any]:
    """Simple rules through the best settings at N = 18, 22, 26 and 46 (scripts/tune_preset.py).

    The sidelobe term grows as N^2 and the reward as N, so the best beta grows with N. Depth
    made no clear difference, so it stays the paper's.
    """
    return {
        "alpha": round(min(3 + 0.11 * length, 25.0), 2),
        "beta": round(max(0.37 * (length - 7), 3.0), 2),
        "tolerance": round(min(max(1.8 / length**2, 3e-4), 8e-3), 5),
        "slides": 40,
    }


BY_NAME: dict[str, Callable[[int], dict[str, Any]]] = {
    "default": lambda length: {},
    "paper": lambda length: {"optimizer": "slsqp"},
    "tuned": _tuned,
}

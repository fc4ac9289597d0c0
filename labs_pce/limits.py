"""The largest inputs accepted, and the checks that refuse anything else."""

import ipaddress
import math
from collections.abc import Collection
from numbers import Integral, Real

from labs_pce.errors import InputError

MIN_SEARCH_LENGTH = 3
MAX_SEARCH_LENGTH = 10_000
MAX_SEQUENCE_LENGTH = 2_000_000
MAX_QUBITS = 24
MAX_DEPTH = 1_000
MAX_WORKERS = 256
MAX_SEED = 2**63 - 1
MAX_FILE_BYTES = 64 * 2**20


def whole_number(name: str, value: object, low: int, high: int | None = None, why: str = "") -> int:
    """Return `value` as an int in [low, high], or say what is wrong with it."""
    if not isinstance(value, bool) and isinstance(value, Integral):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise InputError(f"{name} must be a whole number {span}, not {_shown(value)}{why}")


def real_number(
    name: str, value: object, low: float, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` as a finite float in [low, high]; `above` leaves out `low` itself."""
    if not isinstance(value, bool) and isinstance(value, Real):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if (number > low if above else number >= low) and number <= high and math.isfinite(number):
            return number
    span = ""
    if math.isfinite(low):
        span += f" above {low:g}" if above else f" of at least {low:g}"
    if math.isfinite(high):
        span += f" and at most {high:g}"
    raise InputError(f"{name} must be a finite number{span}, not {_shown(value)}")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`, or list them."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {_shown(value)}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _shown(value: object) -> str:
    text = str(value) if isinstance(value, Real) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."

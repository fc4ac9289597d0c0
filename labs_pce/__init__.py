"""Solve the low-autocorrelation binary sequence problem with Pauli correlation encoding.

The names in `__all__` are the public API. Each is imported when first used, so importing the
package costs nothing.
"""

import importlib
from typing import Any

from labs_pce.version import __version__

_HOMES = {
    "LabsError": "core.errors",
    "InputError": "core.errors",
    "autocorrelations": "problem.sequences",
    "energy": "problem.sequences",
    "merit_factor": "problem.sequences",
    "golay_bound": "problem.sequences",
    "canonical": "problem.symmetry",
    "symmetry_class": "problem.symmetry",
    "is_skew_symmetric": "problem.symmetry",
    "best_known": "problem.records",
    "check": "problem.checking",
    "Model": "solvers.model",
    "Result": "solvers.result",
    "solve": "solvers.search",
    "levels": "solvers.levels",
    "bench": "studies.bench",
    "fit": "studies.fits",
    "replay": "views.live",
}

__all__ = ["__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)

"""Solve the low-autocorrelation binary sequence problem with Pauli correlation encoding.

The names in `__all__` are the public API. Each is imported when first used, so importing the
package costs nothing.
"""

from labs_pce.core.lazy import lazy_names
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
    "compare": "studies.comparison",
    "sweep": "studies.tuning",
    "best_values": "studies.tuning",
    "replay": "views.live",
    "hardware": "hardware",
    "workbook": "workbook",
}

__all__ = ["__version__"]
__all__ += list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)

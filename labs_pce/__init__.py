"""Solve the low-autocorrelation binary sequence problem with Pauli correlation encoding.

The names in `__all__` are the public API. Each is imported when first used, so importing the
package costs nothing.
"""

from typing import TYPE_CHECKING

from labs_pce._package import __version__, lazy_names

if TYPE_CHECKING:
    from labs_pce import hardware, workbook
    from labs_pce.errors import InputError, LabsError
    from labs_pce.formats.graphs import maxcut, qubo
    from labs_pce.formats.sequences.checking import check
    from labs_pce.live.replay import replay
    from labs_pce.pce.ansatz import Ansatz
    from labs_pce.pce.model import Model
    from labs_pce.pce.own_loss import soft_energy
    from labs_pce.problem.labs import (
        autocorrelations,
        canonical,
        energy,
        golay_bound,
        is_skew_symmetric,
        merit_factor,
        symmetry_class,
    )
    from labs_pce.problem.own import Problem
    from labs_pce.problem.records import best_known
    from labs_pce.rivals.levels import levels
    from labs_pce.search.loop import solve
    from labs_pce.search.result import Result
    from labs_pce.studies.fit.fits import compare, fit
    from labs_pce.studies.run.bench import bench
    from labs_pce.studies.run.tuning import best_values, sweep
else:
    __getattr__, __dir__ = lazy_names(__name__, __file__)

__all__ = [
    "Ansatz",
    "InputError",
    "LabsError",
    "Model",
    "Problem",
    "Result",
    "__version__",
    "autocorrelations",
    "bench",
    "best_known",
    "best_values",
    "canonical",
    "check",
    "compare",
    "energy",
    "fit",
    "golay_bound",
    "hardware",
    "is_skew_symmetric",
    "levels",
    "maxcut",
    "merit_factor",
    "qubo",
    "replay",
    "soft_energy",
    "solve",
    "sweep",
    "symmetry_class",
    "workbook",
]

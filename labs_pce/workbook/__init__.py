"""All that the notebooks use besides the top-level names. docs/workbook.md describes each.

Readers keep their copies of the notebooks, so the names in `__all__` are public API. Each is
imported when first used.
"""

from typing import TYPE_CHECKING

from labs_pce._package import lazy_names

if TYPE_CHECKING:
    from labs_pce import hardware
    from labs_pce.paper.published import PAPER_SIZES
    from labs_pce.paper.stored import stored_difference, stored_runs
    from labs_pce.paper.study_figures import time_to_solution
    from labs_pce.pce.words import unbiased_classes
    from labs_pce.plots.measurement import measured_correlators
    from labs_pce.workbook.checks import check_answer
    from labs_pce.workbook.descents import best_energies, descend
    from labs_pce.workbook.figures import (
        circuit_diagram,
        correlators_on_tanh,
        side_by_side,
        sidelobes,
        stored_figure,
        stored_table,
        use_style,
    )
    from labs_pce.workbook.widgets import bit_flipper, live_training, play
else:
    __getattr__, __dir__ = lazy_names(__name__, __file__)

__all__ = [
    "PAPER_SIZES",
    "best_energies",
    "bit_flipper",
    "check_answer",
    "circuit_diagram",
    "correlators_on_tanh",
    "descend",
    "hardware",
    "live_training",
    "measured_correlators",
    "play",
    "side_by_side",
    "sidelobes",
    "stored_difference",
    "stored_figure",
    "stored_runs",
    "stored_table",
    "time_to_solution",
    "unbiased_classes",
    "use_style",
]

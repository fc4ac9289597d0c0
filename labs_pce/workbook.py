"""All that the notebooks use besides the top-level names. docs/paper-map.md describes each.

Readers keep their copies of the notebooks, so the names in `__all__` are public API. Each is
imported when first used.
"""

from labs_pce.core.lazy import lazy_names

_HOMES = {
    "unbiased_classes": "quantum.unbiased",
    "descend": "studies.descents",
    "best_energies": "studies.descents",
    "PAPER_SIZES": "studies.published",
    "stored_runs": "views.gallery",
    "stored_difference": "views.gallery",
    "stored_table": "views.gallery",
    "stored_figure": "views.gallery",
    "use_style": "views.panels",
    "side_by_side": "views.panels",
    "sidelobes": "views.figures",
    "correlators_on_tanh": "views.figures",
    "circuit_diagram": "views.circuit_diagram",
    "time_to_solution": "views.study_figures",
    "measured_correlators": "views.hardware_figures",
    "play": "views.widgets.play",
    "bit_flipper": "views.widgets.flipper",
    "live_training": "views.widgets.training",
    "hardware": "hardware",
}

__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)

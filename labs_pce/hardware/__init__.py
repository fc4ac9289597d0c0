"""Trained models on IonQ's Forte, or on a simulation of it.

The names in `__all__` are public. Each is imported when first used, since some need PennyLane.
"""

from labs_pce.core.lazy import lazy_names

_HOMES = {
    "train": "hardware.training",
    "save_model": "hardware.model_file",
    "load_model": "hardware.model_file",
    "measure": "hardware.runs",
    "resume": "hardware.runs",
    "cancel": "hardware.runs",
    "analyse": "hardware.runs",
    "Measurement": "hardware.measurement",
    "IonQ": "hardware.ionq",
    "ForteDevice": "hardware.device",
    "native_tape": "hardware.operations",
    "to_qasm": "hardware.export",
    "shots_needed": "hardware.precision",
    "run_experiment": "hardware.experiment",
    "study_rows": "hardware.study_files",
    "summary": "hardware.summaries",
}

__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)

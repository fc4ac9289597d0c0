"""Trained models on IonQ's Forte, or on a simulation of it.

The names in `__all__` are public. Each is imported when first used, since some need PennyLane.
"""

import importlib
from typing import Any

_HOMES = {
    "train": "training",
    "save_model": "model_file",
    "load_model": "model_file",
    "measure": "runs",
    "resume": "runs",
    "cancel": "runs",
    "analyse": "runs",
    "Measurement": "measurement",
    "IonQ": "ionq",
    "ForteDevice": "device",
    "native_tape": "operations",
    "to_qasm": "export",
    "shots_needed": "precision",
    "run_experiment": "experiment",
    "study_rows": "study_files",
    "summary": "summaries",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)

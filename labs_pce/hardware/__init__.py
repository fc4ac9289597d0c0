"""Trained models on IonQ's Forte, or on a simulation of it.

The names in `__all__` are public. Each is imported when first used, since some need PennyLane.
"""

from typing import TYPE_CHECKING

from labs_pce._package import lazy_names

if TYPE_CHECKING:
    from labs_pce.formats.models import load_model, save_model
    from labs_pce.hardware.device import GPI, GPI2, ZZ, ForteDevice, native_tape
    from labs_pce.hardware.experiment.precision import shots_needed
    from labs_pce.hardware.experiment.studies import run_experiment
    from labs_pce.hardware.experiment.study_files import study_rows
    from labs_pce.hardware.experiment.summaries import summary
    from labs_pce.hardware.experiment.training import train
    from labs_pce.hardware.export import to_qasm
    from labs_pce.hardware.ionq.runner import IonQ
    from labs_pce.hardware.measurement import Measurement
    from labs_pce.hardware.runs import analyse, cancel, measure, resume
else:
    __getattr__, __dir__ = lazy_names(__name__, __file__)

__all__ = [
    "GPI",
    "GPI2",
    "ZZ",
    "ForteDevice",
    "IonQ",
    "Measurement",
    "analyse",
    "cancel",
    "load_model",
    "measure",
    "native_tape",
    "resume",
    "run_experiment",
    "save_model",
    "shots_needed",
    "study_rows",
    "summary",
    "to_qasm",
    "train",
]

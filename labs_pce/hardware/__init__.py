"""Trained models on IonQ's Forte, or on a simulation of it.

The names in `__all__` are public. Each is imported when first used, since some need PennyLane.
"""

from typing import TYPE_CHECKING

from labs_pce._package import lazy_names

if TYPE_CHECKING:
    from labs_pce.formats.models import load_model, save_model
    from labs_pce.hardware.device import GPI, GPI2, ZZ, ForteDevice, native_tape
    from labs_pce.hardware.ionq import IonQ
    from labs_pce.hardware.measurement import Measurement, analyse, cancel, measure, resume
    from labs_pce.hardware.native import to_qasm
    from labs_pce.hardware.precision import read_chance, shots_needed
    from labs_pce.hardware.preparing import prepare
    from labs_pce.hardware.sharpening import sharpen
    from labs_pce.hardware.training import train
    from labs_pce.paper.experiment import run_experiment, study_rows
    from labs_pce.paper.summaries import summary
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
    "prepare",
    "read_chance",
    "resume",
    "run_experiment",
    "save_model",
    "sharpen",
    "shots_needed",
    "study_rows",
    "summary",
    "to_qasm",
    "train",
]

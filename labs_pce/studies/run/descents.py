"""Moved to tuning.py."""

from labs_pce.studies.run.tuning import best_energies as best_energies
from labs_pce.studies.run.tuning import descend as descend

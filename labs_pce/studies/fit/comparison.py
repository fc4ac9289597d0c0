"""Moved to fits.py."""

from labs_pce.studies.fit.fits import Difference as Difference
from labs_pce.studies.fit.fits import compare as compare
from labs_pce.studies.fit.fits import difference as difference

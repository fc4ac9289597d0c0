"""Moved to rows.py."""

from labs_pce.studies.run.rows import Lengths as Lengths

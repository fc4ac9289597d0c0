"""Moved to report.py."""

from labs_pce.studies.paper.report import estimate as estimate
from labs_pce.studies.paper.report import fill as fill

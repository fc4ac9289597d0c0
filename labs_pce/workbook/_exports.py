"""Public names that are defined in other folders, which lazy_loader cannot reach directly."""

from labs_pce import hardware as hardware
from labs_pce.paper.published import PAPER_SIZES as PAPER_SIZES
from labs_pce.paper.scaling import time_to_solution as time_to_solution
from labs_pce.paper.stored import stored_difference as stored_difference
from labs_pce.paper.stored import stored_runs as stored_runs
from labs_pce.pce.words import unbiased_classes as unbiased_classes
from labs_pce.plots.measurement import measured_correlators as measured_correlators

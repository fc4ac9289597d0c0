"""Public names that are defined in other folders, which lazy_loader cannot reach directly."""

from labs_pce.formats.models import load_model as load_model
from labs_pce.formats.models import save_model as save_model
from labs_pce.paper.experiment import run_experiment as run_experiment
from labs_pce.paper.experiment import study_rows as study_rows
from labs_pce.paper.summaries import summary as summary

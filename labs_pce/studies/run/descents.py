"""Single descents, to look at: one in full, or the outcome of many."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.pce.training import Trainer
from labs_pce.search import descent as solver
from labs_pce.studies.run.tuning import MAX_STARTS


def descend(length: int, *, seed: int = 0, **settings: Any) -> pd.DataFrame:
    """One descent from a random start, until it stalls. Settings are as for `solve`.

    A row for each `evaluation` holds its `loss`, `energy` and `correlators`. Any kicks and slides
    belong to it, here and in `best_energies`.
    """
    rows: list[tuple[Any, ...]] = []
    with contextlib.closing(Trainer(Settings.of(length, **settings), seed)) as trainer:
        while not rows or not trainer.between_restarts:
            step = trainer.step()
            rows.append((step.evaluation, step.loss, step.energy, np.array(trainer.correlators)))
    return pd.DataFrame(rows, columns=["evaluation", "loss", "energy", "correlators"])


def best_energies(
    length: int, *, starts: int = 1000, seed: int = 0, **settings: Any
) -> NDArray[np.int64]:
    """The lowest energy that each of `starts` descents sees. Settings are as for `solve`."""
    checked = Settings.of(length, **settings)
    if checked.solver not in ("pce", "relaxation"):
        raise InputError(f"descents are made by pce and relaxation, not by {checked.solver}")
    return solver.best_energies(
        checked,
        limits.whole_number("seed", seed, 0, limits.MAX_SEED),
        limits.whole_number("starts", starts, 1, MAX_STARTS),
    )

"""Descents from random angles, for the notebooks: one in full, or the best energy of many."""

from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from labs_pce import limits
from labs_pce.pce.options import SolverKeywords, takes_settings
from labs_pce.problem.base import BaseProblem
from labs_pce.search import loop
from labs_pce.search.trainer import Trainer
from labs_pce.studies.run.tuning import MAX_STARTS, descent_settings


@takes_settings
def descend(
    length: int | BaseProblem, *, seed: int = 0, **settings: Unpack[SolverKeywords]
) -> pd.DataFrame:
    """Make one descent from random angles, and record every step of it.

    Parameters
    ----------
    length : int or Problem
        The length of a LABS sequence, or a problem.
    seed : int
        Chooses the start.
    **settings

    Returns
    -------
    DataFrame
        A row for each `evaluation`, with its `loss`, `energy` and `correlators`. Any kicks and
        slides belong to the descent, here and in `best_energies`.

    Examples
    --------
    >>> from labs_pce.workbook import descend
    >>> losses = descend(13)["loss"]
    >>> bool(losses.iloc[-1] < losses.iloc[0])
    True
    """
    seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
    steps = Trainer(descent_settings(length, settings), seed).restart(0)
    rows = [
        (evaluation, step.loss, step.energy, step.correlators)
        for evaluation, step in enumerate(steps, 1)
    ]
    return pd.DataFrame(rows, columns=["evaluation", "loss", "energy", "correlators"])


@takes_settings
def best_energies(
    length: int | BaseProblem,
    *,
    starts: int = 1000,
    seed: int = 0,
    **settings: Unpack[SolverKeywords],
) -> NDArray[Any]:
    """Make many descents from random angles, and give the lowest energy that each sees.

    Parameters
    ----------
    length : int or Problem
        The length of a LABS sequence, or a problem.
    starts : int
        The number of descents.
    seed : int
        Chooses the starts.
    **settings

    Examples
    --------
    >>> from labs_pce.workbook import best_energies
    >>> int(best_energies(7, starts=50).min())
    3
    """
    starts = limits.whole_number("starts", starts, 1, MAX_STARTS)
    seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
    energies = loop.best_energies(descent_settings(length, settings), seed, starts)
    return energies if isinstance(length, BaseProblem) else energies.astype(np.int64)

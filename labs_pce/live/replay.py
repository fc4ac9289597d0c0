"""Training by a recipe, with each of its moves made when it is due."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterable
from typing import Unpack

from labs_pce import limits
from labs_pce.formats.migrations.dashboard import lift_download
from labs_pce.live.recipe import Recipe, read_moves
from labs_pce.pce.options import SolverKeywords, takes_settings
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem
from labs_pce.search.stepper import Improvement
from labs_pce.search.trainer import Progress, Step


def steps_of(
    recipe: Callable[[], Recipe], restart: int = 0, done: int = 0
) -> Generator[Step, None, None]:
    """Each evaluation from `restart` on, which began once `done` were done.

    The recipe is read anew for each, so moves may be added to it meanwhile.
    """
    trainer, due = recipe().trainer(), recipe().held_at(done)
    with contextlib.closing(trainer.restarts(restart)) as steps:
        while True:
            if due:
                trainer.hold(**due)
            yield next(steps)
            done += 1
            due = recipe().moves_at.get(done, {})


@takes_settings
def replay(
    length: int | BaseProblem,
    *,
    evaluations: int,
    seed: int = 0,
    moves: Iterable[tuple[int, str, float]] = (),
    **settings: Unpack[SolverKeywords],
) -> Improvement:
    """Repeat a run of the dashboard or of a notebook's widget.

    Parameters
    ----------
    length : int or Problem
        The number of signs of a LABS sequence, or another problem.
    evaluations : int
        How many evaluations of the loss to make.
    seed : int
        The same seed and settings give the same run.
    moves : list of (evaluation, name, value)
        A move such as `(12, "beta", 30)` holds alpha or beta at a value once that many evaluations
        are done. In an annealed run, that takes it off its schedule.
    **settings

    Returns
    -------
    Improvement
        The best `sequence` seen, its `energy`, and the `counts` at which it was first seen.

    Examples
    --------
    >>> import labs_pce
    >>> labs_pce.replay(7, evaluations=300, seed=1, moves=[(12, "beta", 30)]).energy
    3
    """
    limits.whole_number("evaluations", evaluations, 1)
    checked = Settings.of(length, **lift_download(length, settings))
    recipe = Recipe(checked, seed, read_moves(moves, checked))
    progress = Progress(checked.problem)
    with contextlib.closing(steps_of(lambda: recipe)) as steps:
        for step in itertools.islice(steps, evaluations):
            progress.add(step)
    assert progress.best
    return progress.best

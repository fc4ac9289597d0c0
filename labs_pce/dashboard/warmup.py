"""Compiles or loads the kernels once, away from the threads that serve visitors."""

import functools
import gc
import importlib
import logging
import threading
from collections.abc import Callable

from labs_pce.pce.settings import OPTIMIZERS, Settings
from labs_pce.plots.live import replay
from labs_pce.search.loop import create_solver
from labs_pce.search.stepper import Task

COMPILING = "Compiling the kernels. This happens once, and can take a minute…"


def _search(*solvers: str) -> None:
    for solver in solvers:
        search = create_solver(Task(Settings.of(13, solver=solver)))
        search.advance(1)
        search.finish()


def _starts() -> None:
    _search("pce")
    importlib.import_module("scipy.stats")


def _variants() -> None:
    replay(13, evaluations=3, ansatz="native", paulis="k-body")
    for optimizer in OPTIMIZERS:
        replay(13, evaluations=3, optimizer=optimizer)


# In the order that a new visitor will want them.
_STAGES: dict[str, Callable[[], object]] = {
    "train": lambda: replay(13, evaluations=3),
    "variants": _variants,
    "noise": lambda: replay(13, evaluations=1, shots=10, noise=True),
    "starts": _starts,
    "race": lambda: _search("tabu", "relaxation", "pce-memetic"),
}
_finished: set[str] = set()


@functools.cache
def begin() -> None:
    threading.Thread(target=_warm, name="labs-pce warm-up", daemon=True).start()


def ready(stage: str) -> bool:
    return stage in _finished


def _warm() -> None:
    for stage, exercise in _STAGES.items():
        try:
            exercise()
        except Exception:
            # A visitor who needs this stage meets the same failure, and is told.
            logging.getLogger(__name__).exception("warming up %s failed", stage)
        _finished.add(stage)
    # The libraries' objects last for good; a collection that walks them all stalls every page.
    gc.freeze()

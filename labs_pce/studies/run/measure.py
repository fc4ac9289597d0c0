"""One run, from plan to row."""

from collections.abc import Callable
from typing import Any

from labs_pce._package import __version__
from labs_pce.search import loop as search
from labs_pce.studies.run.plan import Run
from labs_pce.studies.run.rows import RunRow


def measure(run: Run, abandoned: Callable[[], bool]) -> RunRow | None:
    """Do the run. One that is given up half way has no row: it would look like a censored one."""
    result = search.run(run.task, seconds=run.seconds, on_progress=lambda *_: abandoned())
    if result.stopped in ("cancelled", "interrupted"):
        return None
    levels: dict[str, Any] = {}
    for level, target in enumerate(run.targets[1:3], start=1):
        levels[f"target_{level}"] = target
        first = next((found for found in result.improvements if found.energy <= target), None)
        if first is not None:
            levels[f"evaluations_{level}"] = first.counts.evaluations
            levels[f"iterations_{level}"] = first.counts.iterations
    return RunRow(
        solver=run.task.settings.solver,
        length=run.length,
        run=run.number,
        evaluations=result.evaluations,
        seconds=round(result.seconds, 6),
        solved=result.energy <= run.task.target,
        cpu_seconds=round(result.cpu_seconds, 6),
        gradients=result.gradients,
        iterations=result.iterations,
        restarts=result.restarts,
        circuit_executions=result.circuit_executions,
        target=run.task.target,
        energy=result.energy,
        sequence=result.sequence,
        preset=run.preset,
        settings=run.description,
        key=run.key,
        replicate=run.replicate,
        seed=run.task.seed,
        study_seed=str(run.study_seed),
        version=__version__,
        **levels,
    )

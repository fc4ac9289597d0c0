"""What a visitor can take away. Each travels over their websocket, and so needs their login."""

import bisect
from typing import NamedTuple

from labs_pce._package import __version__
from labs_pce.dashboard import recipes
from labs_pce.dashboard.markup import render
from labs_pce.errors import InputError
from labs_pce.formats.tables import format_row
from labs_pce.plots import theme
from labs_pce.plots.charts import Chart
from labs_pce.plots.live import Frame, LiveRun, Recipe
from labs_pce.problem.labs import merit_factor_of
from labs_pce.search.stepper import Improvement

TRACE_COLUMNS = ("evaluation", "restart", "alpha", "beta", "loss", "energy", "merit_factor")


class Download(NamedTuple):
    name: str
    text: str


def python_lines(recipe: Recipe, evaluations: int) -> str:
    values = recipes.values_of(recipe)
    length = values.pop("length")
    values = {"evaluations": evaluations or 1000, **values}
    values |= {"moves": [tuple(move) for move in recipe.moves if move.evaluation < evaluations]}
    keywords = "".join(f"    {name}={value!r},\n" for name, value in values.items())
    return (
        "import labs_pce\n\n"
        f"best = labs_pce.replay(\n    {length},\n{keywords})\n"
        "print(best.energy, best.sequence)\n"
    )


def script(run: LiveRun) -> Download:
    lines = python_lines(run.recipe, run.frame.counts.evaluations)
    return Download(_name(run, "replay.py"), lines)


def trace(run: LiveRun) -> Download:
    _best(run.frame)
    recipe, rows = run.recipe, run.trace.rows().tolist()
    losses = [(0, recipe.settings.alpha, recipe.settings.beta), *recipe.moves]
    changes = [evaluation for evaluation, _, _ in losses]
    lines = [format_row(TRACE_COLUMNS)]
    for restart, evaluation, loss, energy, _ in rows:
        _, alpha, beta = losses[bisect.bisect_left(changes, evaluation) - 1]
        merit = merit_factor_of(recipe.settings.length, energy)
        lines.append(f"{evaluation:.0f},{restart:.0f},{alpha},{beta},{loss},{energy:.0f},{merit}\n")
    return Download(_name(run, "trace.csv"), "".join(lines))


def sequence(run: LiveRun) -> Download:
    return Download(_name(run, "sequence.txt"), _best(run.frame).sequence + "\n")


def model(run: LiveRun) -> Download:
    from labs_pce.formats.models import dumps_model

    best = _best(run.frame)
    assert run.trainer and best.angles is not None
    trained = run.trainer.model(best)
    return Download(_name(run, "model.json"), dumps_model(trained, best.angles))


def report(run: LiveRun, drawn: dict[str, Chart]) -> Download:
    from plotly.offline import get_plotlyjs

    if not drawn:
        raise InputError("there is nothing to report yet; train, sweep or race first")
    recipe, frame = run.recipe, run.frame
    page = render(
        "report.html",
        summary=recipes.summary(recipe),
        best=frame.best,
        merit=frame.best and merit_factor_of(recipe.settings.length, frame.best.energy),
        counts=frame.counts,
        charts=drawn,
        template=theme.template(),
        link=recipes.to_link(recipe),
        python=python_lines(recipe, frame.counts.evaluations),
        version=__version__,
        plotly=get_plotlyjs(),
    )
    return Download(_name(run, "report.html"), page)


def _best(frame: Frame) -> Improvement:
    if frame.best is None:
        raise InputError("there is nothing to download yet; train first")
    return frame.best


def _name(run: LiveRun, ending: str) -> str:
    return f"labs-n{run.recipe.settings.length}-seed{run.recipe.seed}-{ending}"

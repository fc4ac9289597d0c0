"""What a visitor can take away. Files travel over the websocket, behind the login."""

import asyncio
import hashlib
import io
import re
from collections.abc import Awaitable, Callable, Sequence

import panel as pn

from labs_pce._package import __version__
from labs_pce.dashboard import links, own, recipes
from labs_pce.dashboard.items import Run
from labs_pce.dashboard.parts import Screen, Table, counted, render
from labs_pce.errors import InputError, LabsError
from labs_pce.formats.models import dumps_model
from labs_pce.formats.tables import format_row
from labs_pce.live import trace
from labs_pce.live.run import LiveRun
from labs_pce.plots import theme
from labs_pce.plots.charts import Chart
from labs_pce.search.stepper import Improvement

Sections = dict[str, Chart | Table | str]


def python_lines(run: LiveRun) -> str:
    values, evaluations = recipes.stated_values(run.recipe), run.frame.counts.evaluations or 1000
    settings, length = run.recipe.settings, values.pop("length", "problem")
    moves = [tuple(move) for move in run.recipe.moves if move.evaluation < evaluations]
    values = {"evaluations": evaluations, **values, "moves": moves}
    keywords = "".join(f"    {name}={value!r},\n" for name, value in values.items())
    parts = own.keywords(settings)
    for name in ("ansatz", "loss"):
        if name in parts:
            keywords += f"    {name}={name},\n"
    if parts.get("check_gradient") is False:
        keywords += "    check_gradient=False,\n"
    needs = "".join(
        f"# Define `{'ansatz' if part == 'circuit' else part}` first. It was {name}.\n"
        for part, name in own.names(settings).items()
    )
    if own.has_problem(settings):
        needs += f'assert problem.digest == "{settings.problem.digest}", "another problem"\n'
    return (
        f"import labs_pce\n\n{needs}"
        f"best = labs_pce.replay(\n    {length},\n{keywords})\n"
        "print(best.energy, best.sequence)\n"
    )


def trace_table(run: LiveRun) -> str:
    _best(run)
    problem = run.recipe.settings.problem
    figure = problem.figure_name.replace(" ", "_")
    is_new = figure not in trace.COLUMNS
    lines = [format_row((*trace.COLUMNS, figure) if is_new else trace.COLUMNS)]
    for evaluation, restart, alpha, beta, loss, energy in run.frame.trace.rows().tolist():
        line = f"{evaluation:.0f},{restart:.0f},{alpha},{beta},{loss},{recipes.spelt(energy)}"
        lines.append(f"{line},{problem.figure(energy)}\n" if is_new else f"{line}\n")
    return "".join(lines)


def model_file(run: LiveRun) -> str:
    """The circuit of the best sequence, with the alpha and beta under which it was found."""
    best = _best(run)
    assert best.angles is not None
    return dumps_model(run.recipe.trainer().model(best), best.angles)


def report_page(run: LiveRun, sections: Sections, unfinished: Sequence[str] = ()) -> str:
    from plotly.offline import get_plotlyjs

    if not sections:
        raise InputError("there is nothing to report yet; train, sweep or race first")
    recipe, best = run.recipe, run.frame.best
    return render(
        "report.html",
        summary=recipes.summary(recipe),
        moves=counted(len(recipe.moves), "move") if recipe.moves else None,
        best=best,
        problem=recipe.settings.problem,
        counts=run.frame.counts,
        sections=sections,
        unfinished=unfinished,
        charts=[section for section in sections.values() if isinstance(section, dict)],
        template=theme.template(),
        link=links.to_link(recipe) if links.fits(recipe) else None,
        python=python_lines(run),
        version=__version__,
        plotly=get_plotlyjs(),
    )


def _best(run: LiveRun) -> Improvement:
    if run.frame.best is None:
        raise InputError("there is nothing to download yet; train first")
    return run.frame.best


FILES: dict[str, tuple[str, Callable[[LiveRun], str]]] = {
    "Trace": ("trace.csv", trace_table),
    "Sequence": ("sequence.txt", lambda run: _best(run).sequence + "\n"),
    "Model": ("model.json", model_file),
    "Python": ("replay.py", python_lines),
}


def file_name(run: Run, ending: str) -> str:
    """The tag tells runs of one name apart, without giving away the id that lets one watch."""
    recipe, tag = run.live.recipe, hashlib.sha256(run.id.encode()).hexdigest()[:6]
    title = re.findall(r"\w+", run.entry.title.lower()[:40]) if run.number else []
    kind = re.findall(r"\w+", recipe.settings.problem.name.lower())
    return "-".join([*kind, f"n{recipe.settings.length}-seed{recipe.seed}", *title, tag, ending])


def download_buttons(screen: Screen, chosen: Callable[[], Run]) -> list[pn.widgets.FileDownload]:
    def button(label: str, ending: str, make: Callable[[LiveRun], str]) -> pn.widgets.FileDownload:
        async def file() -> tuple[Run, str]:
            return (run := chosen()), await asyncio.to_thread(make, run.live)

        return download_button(screen, label, ending, file)

    return [button(label, *file) for label, file in FILES.items()]


def download_button(
    screen: Screen, label: str, ending: str, make: Callable[[], Awaitable[tuple[Run, str]]]
) -> pn.widgets.FileDownload:
    async def file() -> io.StringIO:
        try:
            run, text = await make()
        except LabsError as error:
            screen.session.message = str(error)
            # Panel has no other way to send no file.
            raise asyncio.CancelledError from error
        button.filename = file_name(run, ending)
        return io.StringIO(text)

    button = pn.widgets.FileDownload(
        callback=file, label=label, filename=ending, **screen.look("once")
    )
    return button

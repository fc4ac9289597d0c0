"""What a visitor can take away. Files travel over the websocket, behind the login."""

import asyncio
import hashlib
import io
import json
import re
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial

import numpy as np
import panel as pn

from labs_pce._package import __version__
from labs_pce.dashboard.assets import render
from labs_pce.dashboard.kept import links, own, recipes, states
from labs_pce.dashboard.kept.items import Run
from labs_pce.dashboard.kept.store import Entry
from labs_pce.dashboard.tabs.parts import Screen
from labs_pce.dashboard.text import Table
from labs_pce.errors import InputError, LabsError
from labs_pce.formats.models import dumps_model
from labs_pce.formats.tables import format_row
from labs_pce.live import trace
from labs_pce.live.run import LiveRun
from labs_pce.live.trace import Frame
from labs_pce.plots import theme
from labs_pce.plots.charts import Chart
from labs_pce.problem.base import BaseProblem, read_signs
from labs_pce.problem.captions import captions_of
from labs_pce.problem.quadratic import as_ising
from labs_pce.search.stepper import Improvement

Sections = dict[str, Chart | Table | str]


def python_lines(run: LiveRun) -> str:
    values, evaluations = recipes.stated_values(run.recipe), run.frame.counts.evaluations or 1000
    settings, length = run.recipe.settings, values.pop("length", "problem")
    moves = [tuple(move) for move in run.recipe.moves if move.evaluation < evaluations]
    values = {"evaluations": evaluations, "preset": settings.method, **values, "moves": moves}
    keywords = "".join(f"    {name}={value!r},\n" for name, value in values.items())
    parts = own.keywords(settings)
    for name in ("ansatz", "loss"):
        if name in parts:
            keywords += f"    {name}={name},\n"
    if parts.get("check_gradient") is False:
        keywords += "    check_gradient=False,\n"
    needs = ""
    for part, name in own.names(settings).items():
        if part == "problem" and settings.problem.read_from:
            needs += f"problem = {settings.problem.read_from.call}\n"
        else:
            needs += f"# Define `{part.replace('circuit', 'ansatz')}` first. It was {name}.\n"
    if own.has_problem(settings):
        needs += f'assert problem.digest == "{settings.problem.digest}", "another problem"\n'
    return (
        f"import labs_pce\n\n{needs}"
        f"best = labs_pce.replay(\n    {length},\n{keywords})\n"
        "print(best.energy, best.sequence)\n"
    )


def trace_table(run: LiveRun) -> str:
    return _trace_table(run.frame, run.recipe.settings.problem)


def _trace_table(frame: Frame, problem: BaseProblem | None = None) -> str:
    """If any evaluation has no row, a last column counts those that are missing before each row."""
    _best(frame)
    rows = frame.trace.rows()
    columns: dict[str, Iterable[object]] = dict(zip(trace.COLUMNS, rows.T.tolist(), strict=True))
    for name in ("evaluation", "restart", "energy"):
        columns[name] = map(recipes.spelt, columns[name])
    if problem:
        captions = captions_of(problem)
        figures = map(captions.figure, rows[:, trace.ENERGY].tolist())
        columns.setdefault(captions.figure_name.replace(" ", "_"), figures)
    if (gaps := np.diff(rows[:, trace.EVALUATION], prepend=0) - 1).any():
        columns["rows_left_out_before"] = gaps.astype(int).tolist()
    lines = (",".join(map(str, row)) + "\n" for row in zip(*columns.values(), strict=True))
    return format_row(list(columns)) + "".join(lines)


def partition_table(run: LiveRun) -> str:
    problem = as_ising(run.recipe.settings.problem)
    assert problem
    rows = zip(problem.names, read_signs(_best(run.frame).sequence).tolist(), strict=True)
    return "".join(map(format_row, [("name", "sign"), *rows]))


def model_file(run: LiveRun) -> str:
    """The circuit of the best sequence, with the alpha and beta under which it was found."""
    best = _best(run.frame)
    assert best.angles is not None
    return dumps_model(run.recipe.trainer().model(best), best.angles)


def _caveat(text: str, run: LiveRun) -> str:
    """Shots can misread a sign, and a model file has the exact ones."""
    if json.loads(text)["sequence"] == _best(run.frame).sequence:
        return ""
    return "This model holds other signs than the best sequence, which was read under noise."


def report_page(run: LiveRun, sections: Sections, unfinished: Sequence[str] = ()) -> str:
    from plotly.offline import get_plotlyjs

    if not sections:
        raise InputError("there is nothing to report yet; train, sweep or race first")
    recipe, best = run.recipe, run.frame.best
    return render(
        "report.html",
        summary=recipes.summary(recipe),
        best=best,
        problem=recipe.settings.problem,
        captions=captions_of(recipe.settings.problem),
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


def _best(frame: Frame) -> Improvement:
    if frame.best is None:
        raise InputError("there is nothing to download yet; train first")
    return frame.best


FILES: dict[str, tuple[str, Callable[[LiveRun], str]]] = {
    "Trace": ("trace.csv", trace_table),
    "Sequence": ("sequence.txt", lambda run: _best(run.frame).sequence + "\n"),
    "Partition": ("partition.csv", partition_table),
    "Model": ("model.json", model_file),
    "Python": ("replay.py", python_lines),
}


def _stored_frame(state: str, log: bytes) -> Frame:
    try:
        return states.frame_from(json.loads(state)["frame"], log)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError("this is damaged in the store; Stored data has what is left") from error


STORED_FILES: dict[str, tuple[str, Callable[[str, bytes], str]]] = {
    "Stored data": ("data.json", lambda state, _: state),
    "Stored trace": ("trace.csv", lambda *stored: _trace_table(_stored_frame(*stored))),
    "Stored sequence": (
        "sequence.txt",
        lambda *stored: _best(_stored_frame(*stored)).sequence + "\n",
    ),
}
"""What can be had without the problem, circuit and loss. Only the first suits a sweep or race."""


def file_name(run: Run, ending: str) -> str:
    """The tag tells runs apart, without giving away the id that lets one watch."""
    recipe, tag = run.live.recipe, hashlib.sha256(run.id.encode()).hexdigest()[:6]
    kind = re.findall(r"\w+", recipe.settings.problem.name.lower())
    return "-".join([*kind, f"n{recipe.settings.length}-seed{recipe.seed}", tag, ending])


def download_buttons(screen: Screen, chosen: Callable[[], Run]) -> list[pn.widgets.FileDownload]:
    async def file(label: str) -> tuple[str, str]:
        run, (ending, make) = chosen(), FILES[label]
        text = await asyncio.to_thread(make, run.live)
        if label == "Model" and run.live.recipe.settings.backend:
            screen.session.message = _caveat(text, run.live)
        return file_name(run, ending), text

    has_names = as_ising(screen.session.recipe.settings.problem)
    labels = [label for label in FILES if has_names or label != "Partition"]
    return [download_button(screen, label, partial(file, label)) for label in labels]


def stored_buttons(screen: Screen, chosen: Callable[[], Entry]) -> list[pn.widgets.FileDownload]:
    async def file(label: str) -> tuple[str, str]:
        entry, (ending, make) = chosen(), STORED_FILES[label]
        text = await asyncio.to_thread(make, *screen.session.history.stored(entry.id))
        return f"{entry.kind}-{entry.number}-{ending}", text

    return [download_button(screen, label, partial(file, label)) for label in STORED_FILES]


def download_button(
    screen: Screen, label: str, make: Callable[[], Awaitable[tuple[str, str]]]
) -> pn.widgets.FileDownload:
    """`make` gives the file's name and its text."""

    async def file() -> io.StringIO:
        try:
            button.filename, text = await make()
        except LabsError as error:
            screen.session.message = str(error)
            # Panel has no other way to send no file.
            raise asyncio.CancelledError from error
        return io.StringIO(text)

    button = pn.widgets.FileDownload(
        callback=file, label=label, filename=label, **screen.look("once")
    )
    return button

"""What a visitor can pass on or take away. Files travel over the websocket, behind the login."""

import asyncio
import io
from collections.abc import Awaitable, Callable
from html import escape
from typing import Any

import panel as pn

from labs_pce._package import __version__
from labs_pce.dashboard import recipes
from labs_pce.dashboard.history import Run
from labs_pce.dashboard.parts import Part, Screen, Table
from labs_pce.dashboard.server import render
from labs_pce.errors import InputError, LabsError
from labs_pce.formats.models import dumps_model
from labs_pce.formats.tables import format_row
from labs_pce.live import trace
from labs_pce.live.run import LiveRun
from labs_pce.plots import theme
from labs_pce.plots.charts import Chart
from labs_pce.search.stepper import Improvement

Sections = dict[str, Chart | Table]

# The clipboard API is missing on plain http, which is how a group shares the page.
_COPY = """
const box = Object.assign(document.createElement("textarea"), {value: source.value});
document.body.append(box);
box.select();
document.execCommand("copy");
box.remove();
"""


def python_lines(run: LiveRun) -> str:
    values, evaluations = recipes.stated_values(run.recipe), run.frame.counts.evaluations or 1000
    length = values.pop("length")
    moves = [tuple(move) for move in run.recipe.moves if move.evaluation < evaluations]
    values = {"evaluations": evaluations, **values, "moves": moves}
    keywords = "".join(f"    {name}={value!r},\n" for name, value in values.items())
    return (
        "import labs_pce\n\n"
        f"best = labs_pce.replay(\n    {length},\n{keywords})\n"
        "print(best.energy, best.sequence)\n"
    )


def trace_table(run: LiveRun) -> str:
    _best(run)
    lines = [format_row((*trace.COLUMNS, "merit_factor"))]
    for evaluation, restart, alpha, beta, loss, energy in run.frame.trace.rows().tolist():
        merit = run.recipe.settings.problem.figure(energy)
        lines.append(f"{evaluation:.0f},{restart:.0f},{alpha},{beta},{loss},{energy:.0f},{merit}\n")
    return "".join(lines)


def model_file(run: LiveRun) -> str:
    """The circuit of the best sequence, with the alpha and beta under which it was found."""
    best = _best(run)
    assert best.angles is not None
    return dumps_model(run.recipe.trainer().model(best), best.angles)


def report_page(run: LiveRun, sections: Sections) -> str:
    from plotly.offline import get_plotlyjs

    if not sections:
        raise InputError("there is nothing to report yet; train, sweep or race first")
    recipe, best = run.recipe, run.frame.best
    return render(
        "report.html",
        summary=recipes.summary(recipe),
        best=best,
        merit=best and recipe.settings.problem.figure(best.energy),
        counts=run.frame.counts,
        sections=sections,
        charts=[section for section in sections.values() if isinstance(section, dict)],
        template=theme.template(),
        link=recipes.to_link(recipe),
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


def download_buttons(screen: Screen, chosen: Callable[[], Run]) -> list[pn.widgets.FileDownload]:
    def button(label: str, ending: str, make: Callable[[LiveRun], str]) -> pn.widgets.FileDownload:
        return _download(screen, label, ending, chosen, lambda run: asyncio.to_thread(make, run))

    return [button(label, *file) for label, file in FILES.items()]


def _download(
    screen: Screen,
    label: str,
    ending: str,
    chosen: Callable[[], Run],
    make: Callable[[LiveRun], Awaitable[str]],
) -> pn.widgets.FileDownload:
    async def file() -> io.StringIO:
        try:
            run = chosen().live
            text = await make(run)
        except LabsError as error:
            screen.session.message = str(error)
            # Panel has no other way to send no file.
            raise asyncio.CancelledError from error
        button.filename = f"labs-n{run.recipe.settings.length}-seed{run.recipe.seed}-{ending}"
        return io.StringIO(text)

    button = pn.widgets.FileDownload(callback=file, label=label, filename=ending, **screen.look())
    return button


class Share(Part):
    """A button, and the dialog that it opens."""

    def __init__(self, screen: Screen, sections: Callable[[], Awaitable[Sections]]) -> None:
        super().__init__(screen)
        self._sections = sections
        self.dialog = pn.Modal(**screen.look("dialog"))

    def build(self) -> pn.widgets.Button:
        return self.screen.button("Share", self._open)

    def _open(self) -> None:
        if not self.dialog.objects:
            self.dialog.append(self._contents())
        session, run, place = self.session, self.session.live, pn.state.location
        page = place.href.partition("#")[0].partition("?")[0] if place else ""
        watch = f"{page}?run={session.run.id}" if session.run.number else ""
        fits = len(run.recipe.moves) <= recipes.MAX_LINK_MOVES
        self._watch.value = watch
        self._replay.value = f"{page}?{recipes.to_link(run.recipe)}" if fits else ""
        self._python.object = f"<pre>{escape(python_lines(run))}</pre>"
        self.dialog.show()

    def _contents(self) -> pn.Column:
        screen = self.screen

        def link(title: str, words: str, otherwise: str) -> tuple[Any, list[Any]]:
            box = pn.widgets.TextInput(placeholder=otherwise, **screen.look("field", "long"))
            copy = pn.widgets.Button(label="Copy link", **screen.look())
            copy.js_on_click({"source": box}, code=_COPY)
            return box, [
                screen.text(f"<h3>{title}</h3>{words}", "help"),
                screen.box("row", box, copy),
            ]

        self._watch, watch = link(
            "Watch together",
            "Whoever opens this sees the run live, and cannot disturb it.",
            "Press Start first",
        )
        self._replay, replay = link(
            "Repeat it anywhere",
            "This holds every setting, the seed and your moves of α and β.",
            "Too many moves for a link; use the Python lines",
        )
        self._python = screen.text(classes="code")
        buttons = download_buttons(screen, lambda: self.session.run)
        buttons.append(
            _download(screen, "Report", "report.html", lambda: self.session.run, self._report)
        )
        return screen.box(
            "spaced share",
            screen.text("<h2>Share this run</h2>"),
            *watch,
            *replay,
            screen.text("<h3>Download</h3>", "help"),
            screen.box("row", *buttons),
            screen.text("<h3>The Python lines that repeat it</h3>", "help"),
            self._python,
        )

    async def _report(self, run: LiveRun) -> str:
        return await asyncio.to_thread(report_page, run, await self._sections())

"""What a visitor can pass on or take away. Files travel over the websocket, behind the login."""

import asyncio
import hashlib
import io
import re
from collections.abc import Awaitable, Callable, Sequence
from html import escape
from typing import Any
from urllib.parse import urlsplit

import panel as pn

from labs_pce._package import __version__
from labs_pce.dashboard import own, recipes
from labs_pce.dashboard.history import Run
from labs_pce.dashboard.parts import Part, Screen, Table
from labs_pce.dashboard.server import Arrival, is_loopback, render
from labs_pce.errors import InputError, LabsError
from labs_pce.formats.models import dumps_model
from labs_pce.formats.tables import format_row
from labs_pce.live import trace
from labs_pce.live.run import LiveRun
from labs_pce.plots import theme
from labs_pce.plots.charts import Chart
from labs_pce.search.stepper import Improvement

Sections = dict[str, Chart | Table | str]

_WATCHING = "Whoever opens this sees the run live and follows you to the next, but cannot steer."
_ONLY_HERE = (
    " It works only on this machine; <code>labs-pce dashboard --share</code> lets others in."
)
_WAITING = (
    "Saved now, the report would be incomplete. Keep this open, and it is saved when all is done."
)


def arrival() -> Arrival | None:
    """None under any server but that of `labs-pce dashboard`."""
    context = pn.state.curdoc and pn.state.curdoc.session_context
    return getattr(context.request, "arrival", None) if context else None


def address_for_others(own: str, served_at: str | None) -> str:
    """The page's address without its query. Loopback is no use to others, if there is a choice."""
    here, there = urlsplit(own), urlsplit(served_at or own)
    if served_at and _is_local(own) and not _is_local(served_at) and here.port == there.port:
        return served_at
    return here._replace(query="", fragment="").geturl()


def _is_local(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname or "")


def signpost(screen: Screen) -> pn.Column:
    """Leads a watcher to what the owner is doing now, and an owner to a run that trains unseen."""
    words, button = screen.text(), screen.button("", screen.session.go_elsewhere)
    row = screen.box("row advice", words, button)

    def refresh() -> None:
        screen.show(row, visible=bool(offer := screen.session.elsewhere))
        if offer:
            screen.say(words, offer[0])
            screen.show(button, label=offer[1])

    screen.always.append(refresh)
    return row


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
        best=best,
        problem=recipe.settings.problem,
        counts=run.frame.counts,
        sections=sections,
        unfinished=unfinished,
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

        return _download(screen, label, ending, file)

    return [button(label, *file) for label, file in FILES.items()]


def _download(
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

    button = pn.widgets.FileDownload(callback=file, label=label, filename=ending, **screen.look())
    return button


class Share(Part):
    """A button, and the dialog that it opens."""

    def __init__(
        self, screen: Screen, sections: Callable[[], Sections], unfinished: Callable[[], list[str]]
    ) -> None:
        super().__init__(screen)
        self._sections, self._unfinished = sections, unfinished
        self._waits = self._impatient = False
        self.dialog = pn.Modal(**screen.look("dialog"))

    def build(self) -> pn.widgets.Button:
        return self.screen.button("Share", self._open)

    def _open(self) -> None:
        if not self.dialog.objects:
            self.dialog.append(self._contents())
        session, run, place, arrived = self.session, self.session.live, pn.state.location, arrival()
        page = address_for_others(place.href if place else "", arrived and arrived.url_for_others)
        watch = f"run={session.run.id}" if session.run.number else f"watch={session.run.owner}"
        fits = len(run.recipe.moves) <= recipes.MAX_LINK_MOVES
        self._watch.value = f"{page}?{watch}"
        self._watching.object = f"<h3>Watch together</h3>{_WATCHING}"
        if _is_local(page):
            self._watching.object += _ONLY_HERE
        self._replay.value = f"{page}?{recipes.to_link(run.recipe)}" if fits else ""
        self._python.object = f"<pre>{escape(python_lines(run))}</pre>"
        self.dialog.show()

    def _contents(self) -> pn.Column:
        screen = self.screen

        def link(**params: Any) -> tuple[pn.widgets.TextInput, pn.Column]:
            box = pn.widgets.TextInput(**params, **screen.look("field", "long"))
            # page.js copies, since a browser allows that only during the click.
            copy = pn.widgets.Button(label="Copy link", **screen.look("copy"))
            return box, screen.box("row", box, copy)

        self._watch, watch = link()
        self._replay, replay = link(placeholder="Too many moves for a link; use the Python lines")
        repeating = "This holds every setting, the seed and your moves of α and β."
        where = "anywhere"
        if parts := own.names(self.session.recipe.settings):
            where = f"on a dashboard with this {' and '.join(parts)}"
        self._watching, self._python = screen.text(classes="help"), screen.text(classes="code")
        self._progress = screen.text()
        self._waiting = screen.box(
            "row advice",
            self._progress,
            screen.button("Save it incomplete", lambda: setattr(self, "_impatient", True)),
        )
        self._waiting.visible = False
        buttons = download_buttons(screen, lambda: self.session.run)
        buttons.append(_download(screen, "Report", "report.html", self._report))
        return screen.box(
            "spaced share",
            screen.text("<h2>Share this run</h2>"),
            self._watching,
            watch,
            screen.text(f"<h3>Repeat it {where}</h3>{repeating}", "help"),
            replay,
            screen.text("<h3>Download</h3>", "help"),
            screen.box("row", *buttons),
            self._waiting,
            screen.text("<h3>The Python lines that repeat it</h3>", "help"),
            self._python,
        )

    async def _report(self) -> tuple[Run, str]:
        if self._waits:
            raise asyncio.CancelledError
        self._waits, self._impatient = True, False
        try:
            while (unfinished := self._unfinished()) and not self._impatient:
                self._progress.object = "<br>".join(map(escape, [_WAITING, *unfinished]))
                self._waiting.visible = True
                await asyncio.sleep(0.3)
                if not self.dialog.open:
                    raise asyncio.CancelledError
            run, sections = self.session.run, self._sections()
            return run, await asyncio.to_thread(report_page, run.live, sections, unfinished)
        finally:
            self._waits = self._waiting.visible = False

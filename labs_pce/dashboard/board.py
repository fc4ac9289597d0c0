"""`Dashboard`: the parts of one visitor's page, and their ties to the browser."""

import builtins
import functools
import importlib
import os
from collections.abc import Callable, Mapping
from html import escape
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode

import panel as pn
import param
from bokeh.models import CustomJS
from panel.viewable import Viewer

from labs_pce._package import __version__
from labs_pce.dashboard import pool
from labs_pce.dashboard.assets import asset, render
from labs_pce.dashboard.kept import own, recipes
from labs_pce.dashboard.kept.history import history_in
from labs_pce.dashboard.kept.race import Race
from labs_pce.dashboard.kept.store import folder_of
from labs_pce.dashboard.kept.sweep import Sweep
from labs_pce.dashboard.serving.door import COOKIE_SECONDS, VISITOR_COOKIE, arrival, visitor_secret
from labs_pce.dashboard.serving.panel_serve import guard_session
from labs_pce.dashboard.session import ADDRESS_FIELDS, Session
from labs_pce.dashboard.tabs.compare import Compare
from labs_pce.dashboard.tabs.downloads import Sections
from labs_pce.dashboard.tabs.form import Form
from labs_pce.dashboard.tabs.history import HistoryTab
from labs_pce.dashboard.tabs.parts import Screen
from labs_pce.dashboard.tabs.race import RaceTab
from labs_pce.dashboard.tabs.results import Results
from labs_pce.dashboard.tabs.share import Share
from labs_pce.dashboard.tabs.sweep import SweepTab
from labs_pce.dashboard.tabs.train import Train
from labs_pce.problem.base import BaseProblem

_FOOTER = "Every circuit here is simulated; nothing is sent to a quantum computer."
_REMEMBER = f"document.cookie = `{{}}={{}}; max-age={COOKIE_SECONDS}; path=/; samesite=lax`;"
_SWITCH_THEME = """
const root = document.documentElement;
const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
const scheme = getComputedStyle(root).colorScheme.replace("light dark", preferred);
root.style.colorScheme = scheme == "dark" ? "light" : "dark";
""" + _REMEMBER.format("labs_pce_theme", "${root.style.colorScheme}")


def _load_extensions() -> None:
    extensions = "plotly", "tabulator", "modal"
    if hasattr(builtins, "__IPYTHON__") and pn.state.curdoc and pn.state.curdoc.session_context:
        # Served from a notebook, where pn.extension would write its scripts into a cell.
        for name in extensions:
            importlib.import_module(f"panel.models.{name}")
        pn.config.notifications = True
    else:
        pn.extension(*extensions, notifications=True)


class Dashboard(Viewer):
    """The live dashboard, for any Panel layout. Make one for each visitor.

    Each attribute below is a Panel object, so the parts can be laid out anew. The parameters
    `evaluations`, `sequence` and `best_sequence` follow the run, for panes of your own.

    Parameters
    ----------
    store : path, optional
        The folder that keeps runs, sweeps and races. By default it is the variable
        LABS_PCE_STORE, or else the user's data folder.
    problem : Problem or int, optional
        What to solve, from `maxcut`, `qubo` or `Problem`; or the length at which LABS opens.
    ansatz : Ansatz, optional
        A circuit of your own, for every run.
    loss : callable, optional
        A loss of your own, for every run.
    check_gradient : bool, optional
        False if the gradient of your loss differs from it on purpose.

    Attributes
    ----------
    settings, guide, controls, figures, loss, merit, sequences, sidelobes, correlators
        The settings, and the pieces of the Train tab. `merit` and `sidelobes` show the problem's
        own figure and picture.
    history, compare, sweep, race, results
        The other tabs. A page shows `results` only for LABS.

    Examples
    --------
    >>> import panel as pn
    >>> from labs_pce.dashboard import Dashboard
    >>> board = Dashboard(store="runs")
    >>> mine = pn.bind(lambda best: f"The best so far is {best}", board.param.best_sequence)
    >>> page = pn.Row(board.settings, pn.Column(board.controls, board.loss, mine))
    >>> board.evaluations
    0
    """

    evaluations = param.Integer(0, doc="How many the run has made.")
    sequence = param.String(doc="The signs at its last evaluation, as + and -.")
    best_sequence = param.String(doc="The signs with its lowest energy.")

    def __init__(
        self,
        store: str | os.PathLike[str] | None = None,
        *,
        problem: int | BaseProblem | None = None,
        ansatz: Any = None,
        loss: Callable[..., Any] | None = None,
        check_gradient: bool | None = None,
        **params: Any,
    ) -> None:
        super().__init__(**params)
        _load_extensions()
        folder, home = folder_of(store), None
        if arrived := arrival():
            offer = arrived.offer
            if store is None or offer.store_is_chosen:
                folder = offer.history.store.path.parent
            if all(part is None for part in (problem, ansatz, loss, check_gradient)):
                home = offer.history.home
            problem = offer.problem or problem
        else:
            guard_session()
        home = home or recipes.home_recipe(problem, ansatz, loss, check_gradient)
        secret = arrived.secret if arrived else visitor_secret(pn.state.cookies.get(VISITOR_COOKIE))
        query = {
            name: values[-1].decode(errors="replace")
            for name, values in pn.state.session_args.items()
        }
        self._session = session = Session(history_in(folder, home), secret, query)
        self._screen = screen = Screen(session)
        self._tabs: dict[str, Any] = {}

        self._train = train = Train(screen)
        self.settings = Form(screen).view
        self.guide, self.controls, self.figures = train.guide, train.controls, train.figures
        self.loss, self.merit, self.sequences = train.loss, train.merit, train.sequences
        self.sidelobes, self.correlators = train.sidelobes, train.correlators
        self.history = HistoryTab(screen, self._go_to)
        self.compare, self.results = Compare(screen), Results(screen)
        self.sweep, self.race = SweepTab(screen), RaceTab(screen)
        self.guide.visible = pn.state.cookies.get("labs_pce_guide") != "hidden"
        train.hide.js_on_click(code=_REMEMBER.format("labs_pce_guide", "hidden"))

        self._query = ""
        # What was wrong with the link stays until it is dismissed.
        self._message_lasts = 0
        screen.always += [self._publish, self._notify]
        screen.refresh()
        if pn.state.curdoc and pn.state.curdoc.session_context:
            self._connect(secret)

    def __panel__(self) -> pn.Column:
        pairs = pn.Row(self.loss, self.merit), pn.Row(self.sidelobes, self.correlators)
        train = pn.Column(
            self.guide, self.controls, self.figures, pairs[0], self.sequences, pairs[1]
        )
        others = ("History", "Compare", "Sweep", "Race", "Results")
        return self._framed(
            {"Train": train} | {name: getattr(self, name.lower()) for name in others}
        )

    def page(self, tabs: Mapping[str, Any]) -> pn.Column:
        """A whole page: the header, the settings, and a tab for each of these Panel objects.

        Parameters
        ----------
        tabs : dict
            What each tab shows, by its title. Rows and columns get the dashboard's spacing, and
            become one column on a phone.

        Examples
        --------
        >>> board = Dashboard(store="runs")
        >>> page = board.page({"Train": pn.Column(board.controls, board.loss), "Notes": "Hello"})
        """
        if pn.state.curdoc:
            head = render("head.html", theme=pn.state.cookies.get("labs_pce_theme"))
            pn.state.curdoc.template = (
                f"{{% block preamble %}}{{% raw %}}{head}{{% endraw %}}{{% endblock %}}"
            )
        theme = pn.widgets.Button(label="Theme", **self._screen.look("theme"))
        theme.js_on_click(code=_SWITCH_THEME)
        return self._framed(tabs, theme)

    def _framed(self, contents: Mapping[str, Any], *tools: Any) -> pn.Column:
        screen, settings = self._screen, self._session.recipe.settings
        if own.has_problem(settings):
            contents = {title: tab for title, tab in contents.items() if tab is not self.results}
        # Filled at first sight. Panel's dynamic tabs would fetch styles from its CDN for a pane
        # that changes while it is hidden.
        holders = [(title, screen.box("stack flat")) for title in contents]
        tabs = pn.Tabs(*holders, sizing_mode="stretch_width", **screen.look("tabs"))
        fill = functools.partial(self._fill, tabs, list(contents.values()))
        tabs.param.watch(lambda event: fill(event.new), "active")
        fill(0)
        names = [name.lower() for name in contents]
        self._tabs = {name: (tabs, index) for index, name in enumerate(names)}
        if pn.state.location:
            pn.state.onload(functools.partial(self._put_tab_in_address, tabs, names))
        guide = screen.button("Guide", self._show_guide)
        guide.js_on_click(code=_REMEMBER.format("labs_pce_guide", "shown"))
        share = Share(screen, self._report, self._unfinished)
        title = f"{settings.problem.name} · PCE"
        return screen.box(
            "page",
            screen.text(f"<h1>{asset('logo.svg')}{escape(title)}</h1>", "brand"),
            screen.box("row tools", guide, *tools, share),
            self.settings,
            tabs,
            screen.text(f"labs-pce {__version__} · {_FOOTER}", "help footer"),
            share.dialog,
            name=title,
        )

    def _fill(self, tabs: pn.Tabs, contents: list[Any], index: int) -> None:
        if tabs[index].objects:
            return
        content = pn.panel(contents[index])
        for layout in content.select(lambda item: type(item) in (pn.Row, pn.Column)):
            if not layout.css_classes:
                look = self._screen.look("pair" if isinstance(layout, pn.Row) else "stack", "flat")
                layout.param.update(look, sizing_mode="stretch_width")
        tabs[index].append(content)

    def _put_tab_in_address(self, tabs: pn.Tabs, names: list[str]) -> None:
        place = pn.state.location
        self._go_to(unquote(place.hash[1:]))
        place.param.watch(lambda event: self._go_to(unquote(event.new[1:]) or names[0]), "hash")
        tabs.param.watch(
            lambda event: setattr(
                place, "hash", f"#{quote(names[event.new])}" if event.new else ""
            ),
            "active",
        )

    def _go_to(self, name: str) -> None:
        if name.lower() in self._tabs:
            tabs, tabs.active = self._tabs[name.lower()]

    def _show_guide(self) -> None:
        self.guide.visible = True
        self._go_to("Train")

    def _connect(self, secret: str) -> None:
        setup = asset("page.js")
        if not arrival():
            # Panel's own server lets an app set no cookie, so a script has to.
            setup += _REMEMBER.format(VISITOR_COOKIE, secret)
        pn.state.curdoc.js_on_event("document_ready", CustomJS(code=setup))
        pn.state.on_session_destroyed(lambda _: self.compare.close())
        pn.state.add_periodic_callback(self._screen.refresh_if_plotless, 1000)
        pool.shared()

    def _notify(self) -> None:
        """Notifications take HTML, so the text is escaped."""
        session, area = self._session, pn.state.notifications
        if not (area and pn.state.loaded):
            return
        if session.message:
            area.error(escape(session.message), duration=self._message_lasts)
        if session.news:
            area.success(escape(session.news))
        session.message = session.news = ""
        self._message_lasts = 8000

    def _publish(self) -> None:
        """Keep the parameters and the address up to date."""
        session, frame, place = self._session, self._session.live.frame, pn.state.location
        best = frame.best.sequence if frame.best else ""
        self.param.update(
            evaluations=frame.counts.evaluations, sequence=frame.sequence, best_sequence=best
        )
        if not (place and pn.state.loaded):
            return
        # Each address enters the browser's history, so a value that is still moving waits.
        query, settled, self._query = session.query, self._query, session.query
        if query == settled or session.run.number:
            fields = parse_qsl(place.search.removeprefix("?"))
            others = [field for field in fields if field[0].lower() not in ADDRESS_FIELDS]
            search = "&".join(filter(None, [query, urlencode(others)]))
            place.search = f"?{search}" if search else ""

    def _unfinished(self) -> list[str]:
        """What the report lacks, since it is still being computed."""
        batches = self._session.latest(Sweep), self._session.latest(Race)
        lacking = [f"{it.entry.title} is at {it.progress}." for it in batches if it and it.busy]
        if self.compare.report() and self.compare.sampling:
            lacking.append(f"The pins have no verdict yet. {self.compare.status()}")
        return lacking

    def _report(self) -> Sections:
        parts = self._train, self.compare, self.sweep, self.race
        return {heading: shown for part in parts for heading, shown in part.report().items()}

"""What the parts of the page are made of: Panel's widgets, and one component for the plots.

The plots set the pace. They ask for an update only when they have drawn the last one, and the
widgets are refreshed along with the answer. So a slow browser gets fewer updates, never a backlog.
"""

import base64
import contextlib
import functools
import json
import time
from collections.abc import Callable, Iterator, Mapping
from html import escape
from typing import Any, Generic, TypeVar

import panel as pn
import param
from panel.custom import JSComponent
from panel.viewable import Viewable, Viewer

from labs_pce.dashboard import pool
from labs_pce.dashboard.assets import FOLDER, asset
from labs_pce.dashboard.kept.items import Batch
from labs_pce.dashboard.session import Session
from labs_pce.dashboard.text import Table
from labs_pce.plots import theme
from labs_pce.plots.charts import Chart
from labs_pce.problem.captions import Captions, captions_of

# Milliseconds from one request of the plots to the next.
_LIVE, _PROGRESSING, _IDLE = 60, 250, 700
# Widgets cost more to update than curves do, so they get at most every few updates, and half as
# many while the browser lags.
_WIDGET_SECONDS, _WIDGET_TURN = 0.3, 5

# Panel sends a sheet's text once for each object, but an address that ends in .css only once.
_STYLESHEET = f"data:text/css;base64,{base64.b64encode(asset('style.css').encode()).decode()}#.css"


class Plot(JSComponent):
    """A plotly chart that can change many times a second, which Panel's own pane cannot."""

    _esm = FOLDER / "plot.js"

    key = param.Integer()
    screen_name = param.String()
    label = param.String(doc="What a screen reader says.")
    pace = param.Selector(objects=["still", "live", "minor"], doc="Minor plots take turns.")
    templates = param.Dict({"light": theme.template(), "dark": theme.template(dark=True)})
    click = param.List(doc="The x and y of the point last clicked.")

    def __init__(self, screen: "Screen", **params: Any) -> None:
        super().__init__(screen_name=screen.name, **params)
        self._screen = screen

    def _handle_msg(self, request: Any) -> None:
        if request == "leaving":
            self._screen.session.leave()
            return
        self._send_msg(self._screen.answer(request))
        # Panel drops changes that are made before the page has loaded.
        if pn.state.loaded and self._screen.widgets_due:
            self._screen.refresh()


class Screen(param.Parameterized):
    """Makes the widgets of one open page, and keeps those in sight up to date."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.always: list[Callable[[], None]] = []
        """What to refresh whichever tab is open."""
        self._plots: list[tuple[Part, Callable[[], Chart]]] = []
        self._sent: dict[int, tuple[int, Chart]] = {}
        self._open: set[Part] = set()
        self._refreshed = self._asked = self._turns_to_wait = 0.0
        self._showing = False

    def look(self, *classes: str) -> dict[str, Any]:
        """The keywords that give a Panel object the dashboard's look."""
        return {
            "css_classes": list(classes),
            "stylesheets": [_STYLESHEET],
            "margin": 0,
            "width": None,
        }

    def box(self, classes: str, *objects: Any, **params: Any) -> pn.Column:
        look = self.look(*classes.split())
        return pn.Column(*objects, sizing_mode="stretch_width", **look, **params)

    def text(self, html: str = "", classes: str = "") -> pn.pane.HTML:
        return pn.pane.HTML(html, disable_math=True, **self.look(*classes.split()))

    def card(self, title: str, hint: str, *objects: Any, classes: str = "") -> pn.Column:
        heading = self.text(f"<h2>{title}</h2><span>{hint}</span>", "heading")
        return self.box(f"card {classes}", heading, *objects)

    def table(self) -> pn.pane.DataFrame:
        return pn.pane.DataFrame(index=False, escape=True, disable_math=True, **self.look("table"))

    def button(self, label: str, action: Callable[[], object], **params: Any) -> pn.widgets.Button:
        """page.js has a double click on it count as one, unless it is given other classes."""
        return pn.widgets.Button(
            label=label, on_click=lambda _: self.act(action), **self.look("once") | params
        )

    def select(self, label: str, options: Any, **params: Any) -> pn.widgets.Select:
        return pn.widgets.Select(label=label, options=options, **self.look("field") | params)

    def on(self, widget: Any, action: Callable[[Any], object], name: str = "value") -> Any:
        """Act on what the visitor does to a widget, but not on what `show` does to it."""
        widget.param.watch(
            lambda event: None if self._showing else self.act(action, event.new), name
        )
        return widget

    def act(self, action: Callable[..., object], *arguments: Any) -> None:
        self.session.attempt(action, *arguments)
        # The browser asks for an update as soon as it is touched.
        self._refreshed = 0

    def show(self, target: Any, **values: Any) -> None:
        changes = {name: new for name, new in values.items() if getattr(target, name) != new}
        if changes:
            with self.showing():
                target.param.update(changes)

    @contextlib.contextmanager
    def showing(self) -> Iterator[None]:
        self._showing = True
        try:
            yield
        finally:
            self._showing = False

    def say(self, pane: pn.pane.HTML, words: str) -> None:
        self.show(pane, object=escape(words))

    def warn(self, pane: pn.pane.HTML, words: str) -> None:
        """As `say`, but with no words the pane is hidden."""
        self.show(pane, object=escape(words), visible=bool(words))

    def fill(self, pane: pn.pane.DataFrame, table: Table) -> None:
        frame = table.frame() if table.rows else None
        if frame is None or not frame.equals(pane.object):
            pane.object = frame

    def plot(
        self, part: "Part", draw: Callable[[], Chart], label: str, size: str, pace: str = "still"
    ) -> Plot:
        """`draw` is called for each update while the plot is in sight, so it must be cheap."""
        self._plots.append((part, draw))
        return Plot(
            self,
            key=len(self._plots) - 1,
            label=label,
            pace=pace,
            sizing_mode="stretch_width",
            **self.look("plot", size),
        )

    @property
    def widgets_due(self) -> bool:
        waited = time.monotonic() - self._refreshed > _WIDGET_SECONDS
        return not self._refreshed or (waited and self._turns_to_wait <= 0)

    def refresh(self) -> None:
        self._refreshed, self._turns_to_wait = time.monotonic(), _WIDGET_TURN
        self.session.follow()
        with pn.io.hold():
            for refresh in (*self.always, *(part.refresh for part in self._open)):
                refresh()

    def refresh_if_plotless(self) -> None:
        if pn.state.loaded and not self._open:
            self.refresh()

    def answer(self, request: dict[str, list[Any]]) -> str:
        """The request lists the plots on the page, and the version it has of those it wants."""
        parts = {self._plots[key][0] for key in request["present"]}
        for part in self._open - parts:
            part.closed()
        if parts != self._open:
            self._open, self._refreshed = parts, 0
        wait = _PROGRESSING if any(part.busy for part in parts) else _IDLE
        if self.session.run.busy and any(part.is_live for part in parts):
            wait = _LIVE
        before, self._asked = self._asked, time.monotonic()
        turn = 0.5 if 1000 * (self._asked - before) > 2 * _LIVE else 1
        self._turns_to_wait = self._turns_to_wait - turn if wait == _LIVE else 0
        updates = [self._update(key, version) for key, version in request["wanted"]]
        # JSON text, since Bokeh's own encoding of long lists is slow.
        answer = {"updates": [update for update in updates if update], "wait": wait}
        return json.dumps(answer | {"revision": self.session.run.id}, separators=(",", ":"))

    def _update(self, key: int, version: int) -> dict[str, Any] | None:
        """A plot's chart if it has changed, with null for each trace that has not."""
        chart, (sent_version, sent) = self._plots[key][1](), self._sent.get(key, (0, {}))
        held = sent.get("data", []) if version == sent_version else []
        if version == sent_version and chart == sent:
            return None
        self._sent[key] = sent_version + 1, chart
        data = [
            None if [trace] == held[i : i + 1] else trace for i, trace in enumerate(chart["data"])
        ]
        return {"key": key, "version": sent_version + 1, "data": data, "layout": chart["layout"]}


class Part(Viewer):
    """A piece of the page. It is refreshed while one of its plots is on the page."""

    is_live = False

    def __init__(self, screen: Screen) -> None:
        super().__init__()
        self.screen, self.session = screen, screen.session

    @property
    def captions(self) -> Captions:
        """Those of the present run's problem."""
        return captions_of(self.session.live.recipe.settings.problem)

    def build(self) -> Viewable:
        """Make its widgets. This waits until it is first shown, so that the page loads sooner."""
        raise NotImplementedError

    @functools.cached_property
    def view(self) -> Viewable:
        return self.build()

    def __panel__(self) -> Viewable:
        return self.view

    @property
    def busy(self) -> bool:
        """Whether it will change without the visitor doing anything."""
        return False

    def closed(self) -> None:
        """Its tab has been left."""

    def refresh(self) -> None:
        """Bring the widgets up to date."""

    def report(self) -> Mapping[str, Chart | Table | str]:
        """What it adds to the report, by heading. A string is a paragraph."""
        return {}


Kind = TypeVar("Kind", bound=Batch)


class BatchTab(Part, Generic[Kind]):
    """What the Sweep and Race tabs share. Each shows the batch that was used last."""

    kind: type[Kind]

    def _planned(self) -> Kind:
        """What the controls ask for."""
        raise NotImplementedError

    @property
    def _latest(self) -> Kind | None:
        return self.session.latest(self.kind)

    @property
    def busy(self) -> bool:
        return bool((batch := self._latest) and batch.busy)

    def _begin(self) -> None:
        self.session.check_mine()
        new = self._planned()
        self._end()
        new.job = pool.submit_batch(new.owner, new.slices())
        self.session.history.add(new)

    def _end(self) -> None:
        self.session.check_mine()
        if batch := self._latest:
            batch.stop()

    def _build_controls(self) -> None:
        screen, kind = self.screen, self.kind.kind
        self._run = screen.button(f"Run {kind}", self._begin, color="primary")
        self._stop = screen.button(f"Stop {kind}", self._end)
        self._status, self._caption = screen.text(classes="status"), screen.text(classes="help")

    def _refresh_controls(self, next_step: str = "") -> None:
        screen, batch = self.screen, self._latest
        screen.show(self._run, disabled=not self.session.mine)
        screen.show(self._stop, disabled=not (self.session.mine and self.busy))
        status = batch.status + (next_step if batch.finished else "") if batch else ""
        screen.say(self._status, status)
        screen.say(self._caption, batch.caption if batch else "")

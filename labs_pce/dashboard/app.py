"""The Panel page: our markup as a template, and one component that carries its messages.

The controls are plain HTML, not Panel widgets: an update then costs no Bokeh layout pass, and
labels and keys work as browsers make them work.
"""

import contextlib
import functools
import json
from typing import Any

import panel as pn
from panel.custom import JSComponent
from panel.io.resources import DIST_DIR

from labs_pce._package import __version__
from labs_pce.dashboard import compare, controls, limits, race, recipes, results, study, sweep
from labs_pce.dashboard.markup import render, static_text
from labs_pce.dashboard.visitor import Visitor
from labs_pce.plots import live, theme

TITLE = "LABS · PCE"

_SHELL = """{% extends base %}
{% block preamble %}{{ head }}{% endblock %}
{% block postamble %}<script src="{{ dist_url }}{{ plotly }}"></script>{% endblock %}
{% block contents %}{{ page }}<div hidden>{{ embed(roots.channel) }}</div>{% endblock %}
"""


class Channel(JSComponent):
    """JSON text goes both ways, since Bokeh's own encoding of long lists is slow."""

    _esm = "\n".join(map(static_text, ("sketch.js", "plots.js", "elements.js", "page.js")))

    def __init__(self, visitor: Visitor) -> None:
        super().__init__()
        self._visitor = visitor

    def _process_param_change(self, params: dict[str, Any]) -> dict[str, Any]:
        # Panel would fetch these from its CDN, and nothing here is visible.
        properties = super()._process_param_change(params)
        return {name: value for name, value in properties.items() if name != "stylesheets"}

    def _server_event(self, doc: Any, event: Any) -> None:
        # Bokeh writes a message in three parts, and TCP would hold the last two for 40 ms.
        with contextlib.suppress(AttributeError, AssertionError):
            for connection in doc.session_context.session._subscribed_connections:
                connection._socket.set_nodelay(True)
        # Straight to the handler: Panel's busy indicator, which we lack, would double the cost.
        self._process_event(event)

    def _handle_msg(self, data: str) -> None:
        self._send_msg(json.dumps(self._visitor.answer(json.loads(data)), separators=(",", ":")))


def create_page() -> pn.Template:
    """A page for one visitor, who shares nothing with others but the pool."""
    visitor = Visitor()
    pn.state.on_session_destroyed(lambda _: visitor.close())
    page = pn.Template(_SHELL)
    page.add_panel("channel", Channel(visitor))
    for name, value in _markup().items():
        page.add_variable(name, value)
    return page


@functools.cache
def _markup() -> dict[str, Any]:
    # Panel's own copy of plotly.js is served however the page is, and needs no internet.
    script = next((DIST_DIR / "bundled" / "plotlyplot").glob("plotly-*.min.js"))
    page = render(
        "page.html",
        controls=controls, presets=recipes.PRESETS, limits=limits, live=live, compare=compare,
        sweep=sweep, race=race, results=results, study=study, version=__version__,
        templates={"light": theme.template(), "dark": theme.template(dark=True)},
    )  # fmt: skip
    return {
        "head": render("head.html"),
        "page": page,
        "plotly": f"{script.relative_to(DIST_DIR).as_posix()}?v={pn.__version__}",
        "app_favicon": "",
        "apple_icon": "",
    }

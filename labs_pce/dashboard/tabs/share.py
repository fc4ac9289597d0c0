"""The Share dialog."""

import asyncio
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import panel as pn

from labs_pce.dashboard.kept import links
from labs_pce.dashboard.serving.door import arrival
from labs_pce.dashboard.tabs.downloads import (
    Sections,
    download_button,
    download_buttons,
    file_name,
    report_page,
)
from labs_pce.dashboard.tabs.parts import Part, Screen
from labs_pce.limits import is_loopback

_REPORT_WAITS_SECONDS = 10
_WATCHING = "Whoever opens this sees the run live and follows you to the next, but cannot steer."
_PASSWORD = " They also need the dashboard's password, which no link holds."
_OTHER_NAME = "others need the server's name as they reach it"
_SHARE = "<code>labs-pce dashboard --share</code> lets others in"


def address_for_others(own: str, served_at: str | None) -> str:
    """The page's address without its query. Loopback is no use to others, if there is a choice."""
    here, there = urlsplit(own), urlsplit(served_at or own)
    if served_at and _is_local(own) and not _is_local(served_at) and here.port == there.port:
        return served_at
    return here._replace(query="", fragment="").geturl()


def _is_local(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname or "")


class Share(Part):
    """A button, and the dialog that it opens."""

    def __init__(
        self, screen: Screen, sections: Callable[[], Sections], unfinished: Callable[[], list[str]]
    ) -> None:
        super().__init__(screen)
        self._sections, self._unfinished = sections, unfinished
        self.dialog = pn.Modal(**screen.look("dialog"))

    def build(self) -> pn.widgets.Button:
        return self.screen.button("Share", self._open)

    def _open(self) -> None:
        if not self.dialog.objects:
            self.dialog.append(self._contents())
        session, run, place, arrived = self.session, self.session.live, pn.state.location, arrival()
        page = address_for_others(place.href if place else "", arrived and arrived.url_for_others)
        watch = f"run={session.run.id}" if session.run.number else f"watch={session.run.owner}"
        self._watch.value = f"{page}?{watch}"
        password, way_in = (
            (_PASSWORD, _OTHER_NAME) if arrived and arrived.has_login else ("", _SHARE)
        )
        limit = f" This address works only on this machine; {way_in}." if _is_local(page) else ""
        self._watching.object = f"<h3>Watch together</h3>{_WATCHING}{password}{limit}"
        self._replay.value = f"{page}?{links.to_link(run.recipe)}" if links.fits(run.recipe) else ""
        self.dialog.show()

    def _contents(self) -> pn.Column:
        screen = self.screen

        def link(**params: Any) -> tuple[pn.widgets.TextInput, pn.Column]:
            box = pn.widgets.TextInput(**params, **screen.look("field", "long"))
            # page.js copies, since a browser allows that only during the click.
            copy = pn.widgets.Button(label="Copy link", **screen.look("copy"))
            return box, screen.box("row", box, copy)

        self._watch, watch = link()
        self._replay, replay = link(
            placeholder="Too many moves for a link; use the Python download"
        )
        repeating = "This holds every setting, the seed and your moves of α and β."
        self._watching = screen.text(classes="help")
        buttons = download_buttons(screen, lambda: self.session.run)
        buttons.append(download_button(screen, "Report", self._report))
        return screen.box(
            "spaced share",
            screen.text("<h2>Share this run</h2>"),
            self._watching,
            watch,
            screen.text(f"<h3>Repeat it</h3>{repeating}", "help"),
            replay,
            screen.text("<h3>Download</h3>", "help"),
            screen.box("row", *buttons),
        )

    async def _report(self) -> tuple[str, str]:
        deadline = time.monotonic() + _REPORT_WAITS_SECONDS
        while self._unfinished() and time.monotonic() < deadline:
            await asyncio.sleep(0.3)
        run, sections = self.session.run, self._sections()
        page = await asyncio.to_thread(report_page, run.live, sections, self._unfinished())
        return file_name(run, "report.html"), page

"""The Share dialog, and the way to what someone else is doing."""

import asyncio
from collections.abc import Callable
from html import escape
from typing import Any
from urllib.parse import urlsplit

import panel as pn

from labs_pce.dashboard.kept import links, own
from labs_pce.dashboard.serving.door import arrival, is_loopback
from labs_pce.dashboard.tabs.downloads import (
    Sections,
    download_button,
    download_buttons,
    file_name,
    python_lines,
    report_page,
)
from labs_pce.dashboard.tabs.parts import Part, Screen

_WATCHING = "Whoever opens this sees the run live and follows you to the next, but cannot steer."
_ONLY_HERE = (
    " It works only on this machine; <code>labs-pce dashboard --share</code> lets others in."
)
_WAITING = (
    "Saved now, the report would be incomplete. Keep this open, and it is saved when all is done."
)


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
        self._watch.value = f"{page}?{watch}"
        self._watching.object = f"<h3>Watch together</h3>{_WATCHING}"
        if _is_local(page):
            self._watching.object += _ONLY_HERE
        self._replay.value = f"{page}?{links.to_link(run.recipe)}" if links.fits(run.recipe) else ""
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
        buttons.append(download_button(screen, "Report", "report.html", self._report))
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

    async def _report(self) -> tuple[str, str]:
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
            page = await asyncio.to_thread(report_page, run.live, sections, unfinished)
            return file_name(run, "report.html"), page
        finally:
            self._waits = self._waiting.visible = False

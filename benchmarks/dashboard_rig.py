"""A dashboard on loopback and a page open on it, for the benchmark, the tests and the animation."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from playwright.sync_api import Browser, Error, Locator, Page, expect, sync_playwright

ROOT = Path(__file__).parents[1]
PATIENCE = 180
"""Seconds; enough for a cold compile on a busy machine."""

LOSS, MERIT = "Loss against evaluations", "Merit factor against evaluations"
_TRACE = "const trace = (name) => plot.data?.findLast((trace) => trace.name == name)"
# A notice fades after some seconds, so each one is noted as it appears.
_NOTE_NOTICES = """window.notices = new Set();
new MutationObserver(() => document.querySelectorAll(".notyf__message").forEach(
    (notice) => notice.checkVisibility() && notices.add(notice.textContent)
)).observe(document, {childList: true, subtree: true})"""

Found = TypeVar("Found")


def wait_for(
    condition: Callable[[], Found | None], seconds: float = PATIENCE, every: float = 0.05
) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting after {seconds} s")
        time.sleep(every)
    return found


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@dataclass
class Served:
    process: subprocess.Popen[bytes]
    log: Path

    @property
    def output(self) -> str:
        return self.log.read_text(encoding="utf-8")

    def printed(self, pattern: str) -> str:
        """The first group of `pattern`, once the server has printed it."""

        def search() -> re.Match[str] | None:
            if self.process.poll() is not None:
                raise RuntimeError(f"the server has ended:\n{self.output}")
            return re.search(pattern, self.output)

        return wait_for(search)[1]

    @property
    def url(self) -> str:
        return self.printed(r"at:? (http://\S+)\s")


@contextlib.contextmanager
def running(*words: str) -> Iterator[Served]:
    """Run `python -m WORDS`, with its output kept and a store that is thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "server.log")
        with log.open("wb") as stream:
            command = [sys.executable, "-u", "-m", *words]
            own = os.environ | {"LABS_PCE_STORE": folder}
            process = subprocess.Popen(command, stdout=stream, stderr=stream, cwd=ROOT, env=own)
            try:
                yield Served(process, log)
            finally:
                process.terminate()
                process.wait()


def dashboard(*flags: str) -> contextlib.AbstractContextManager[Served]:
    return running("labs_pce", "dashboard", "--no-browser", "--port", "0", *flags)


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)


class Visit:
    """The page as a visitor uses it."""

    def __init__(self, page: Page) -> None:
        self.page = page
        page.add_init_script(_NOTE_NOTICES)
        page.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)

    def open(self, url: str) -> "Visit":
        self.page.goto(url)
        return self.ready()

    def ready(self) -> "Visit":
        expect(self.status).to_contain_text(re.compile("Ready|Paused|Training"))
        self.wait_for_plot(LOSS, "plot.on")
        return self

    @property
    def status(self) -> Locator:
        return self.page.get_by_role("status")

    def shows(self, text: str | re.Pattern[str]) -> None:
        expect(self.page.get_by_text(text).first).to_be_visible()

    def was_told(self, pattern: str) -> None:
        """Wait for such a notice, which may have faded by now."""
        notices = "[...notices].join('\\n')"
        wait_for(lambda: re.search(pattern, self.page.evaluate(notices)))

    def button(self, name: str) -> Locator:
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, name: str) -> None:
        self.button(name).click()

    def tab(self, name: str) -> None:
        self.page.locator(".bk-tab").get_by_text(name, exact=True).click()

    def field(self, label: str) -> Locator:
        return self.page.get_by_label(label, exact=True).and_(self.page.locator(".bk-input"))

    def enter(self, label: str, text: str) -> None:
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def slider(self, name: str) -> Locator:
        return self.page.locator(f".slider.{name} .noUi-handle")

    def slide(self, name: str, share: float) -> None:
        """Click on a slider, this share of the way along."""
        track = self.page.locator(f".slider.{name} .noUi-base")
        width = track.evaluate("track => track.offsetWidth")
        track.click(position={"x": share * (width - 1), "y": 3}, force=True)

    def chart(self, label: str) -> Locator:
        return self.page.get_by_role("img", name=label, exact=True)

    def plot(self, label: str, expression: str) -> Any:
        """Evaluate JavaScript in which `plot` is a plotly element, and `trace(name)` its trace."""
        return self.chart(label).evaluate(f"plot => {{ {_TRACE}; return {expression} }}")

    def wait_for_plot(self, label: str, condition: str) -> None:
        def holds() -> bool:
            with contextlib.suppress(Error):  # The page may reload meanwhile.
                return bool(self.plot(label, f"Boolean(plot.data && ({condition}))"))
            return False

        wait_for(holds)

    def train_past(self, evaluations: int) -> None:
        self.wait_for_plot(LOSS, f"trace('loss').x.at(-1) > {evaluations}")

    def pause(self) -> int:
        """Pause, and return the number of evaluations done."""
        expect(self.status).to_contain_text("Training")
        self.press("Pause")
        expect(self.status).to_contain_text("Paused")
        return self.evaluations()

    def figure(self, name: str) -> Locator:
        return self.page.get_by_label(name, exact=True).and_(self.page.locator("strong"))

    def evaluations(self) -> int:
        return int((self.figure("Evaluations").text_content() or "").replace(",", ""))

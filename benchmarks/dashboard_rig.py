"""A dashboard on loopback and a page open on it, for the benchmark, the tests and the animation."""

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil
from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

PATIENCE = 300
"""Seconds; enough for a cold compile on a busy machine."""

Found = TypeVar("Found")


def wait_for(condition: Callable[[], Found | None], seconds: float = PATIENCE) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting after {seconds} s")
        time.sleep(0.05)
    return found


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

    def cpu_seconds(self) -> float:
        return float(sum(psutil.Process(self.process.pid).cpu_times()[:2]))

    def is_idle(self) -> bool:
        before = self.cpu_seconds()
        time.sleep(2)
        return self.cpu_seconds() - before < 0.05


@contextlib.contextmanager
def running(*words: str) -> Iterator[Served]:
    """Run `python -m WORDS`, with its output kept."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "server.log")
        with log.open("wb") as stream:
            command = [sys.executable, "-u", "-m", *words]
            process = subprocess.Popen(command, stdout=stream, stderr=subprocess.STDOUT)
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
        page.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)

    def open(self, url: str) -> "Visit":
        self.page.goto(url)
        return self.ready()

    def ready(self) -> "Visit":
        expect(self.part("train.status")).to_contain_text("Ready")
        return self

    def part(self, name: str) -> Locator:
        return self.page.locator(f'[data-id="{name}"]').first

    def button(self, name: str) -> Locator:
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, name: str) -> None:
        self.button(name).click()

    def tab(self, name: str) -> None:
        self.page.get_by_role("tab", name=name, exact=True).click()

    def slider(self, name: str) -> Locator:
        return self.page.get_by_role("slider", name=name, exact=True)

    def enter(self, name: str, text: str) -> None:
        box = self.page.get_by_role("spinbutton", name=name, exact=True)
        box.fill(text)
        box.press("Enter")

    def plot(self, name: str, expression: str) -> Any:
        """Evaluate JavaScript in which `plot` is a plotly element."""
        return self.part(name).evaluate(f"plot => {expression}")

    def wait_for_plot(self, name: str, condition: str) -> None:
        test = f"plot => plot.data && ({condition})"
        self.page.wait_for_function(test, arg=self.part(name).element_handle(), polling=100)

    def train_past(self, evaluations: int) -> None:
        self.wait_for_plot("train.loss", f"plot.data[0].x.at(-1) > {evaluations}")

    def pause(self) -> int:
        """Pause, and return the number of evaluations done."""
        self.press("Pause")
        expect(self.part("train.status")).to_contain_text("Paused")
        return self.evaluations()

    def evaluations(self) -> int:
        return int((self.part("train.evaluations").text_content() or "").replace(",", ""))

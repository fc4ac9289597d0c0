"""The dashboard in real Chromium: load, slider, updates and memory.

    python -m benchmarks.dashboard [--minutes 3]

Browsers and the server share this machine, so the rates are what is left after drawing every page.
"""

import argparse
import statistics
import time
from typing import Any

import psutil
from playwright.sync_api import Browser, Page

from benchmarks.dashboard_rig import LOSS, Served, chromium, dashboard, wait_for
from benchmarks.timing import print_machine

LAPTOP: Any = {"width": 1366, "height": 768}
SHORT_DESCENTS = "?length=21"
LOADS, MOVES, VISITORS = 5, 11, 10
PLOT, SLIDER = f'[aria-label="{LOSS}"]', ".slider.beta .noUi-handle"

# Milliseconds from a key press until the frame after the loss curve shows its effect.
_TIMED = """async ([plot, slider, beta]) => {
    const shows = () => plot.layout.shapes?.some((mark, i, marks) => mark.label?.text == `β=${beta}`
        && plot.data.at(-1).x.at(-1) > (marks[i + 1] ?? mark).x1);
    const began = performance.now();
    slider.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight", composed: true}));
    while (!shows()) await new Promise(requestAnimationFrame);
    await new Promise((painted) => setTimeout(painted));
    return performance.now() - began;
}"""
# An update counts only if the curve was changed on the screen, and has a new point.
_COUNT_UPDATES = """plot => {
    let last;
    window.updates = 0;
    new MutationObserver(() => {
        updates += last !== plot.data.at(-1).x.at(-1);
        last = plot.data.at(-1).x.at(-1);
    }).observe(plot, {subtree: true, attributeFilter: ["d"]});
}"""


def load(browser: Browser, url: str) -> tuple[Page, float]:
    """A new visitor with an empty cache, and the seconds until their loss plot was drawn."""
    page = browser.new_page(viewport=LAPTOP)
    page.set_default_timeout(300_000)
    page.goto("about:blank")
    began = time.perf_counter()
    page.goto(url, wait_until="commit")
    page.locator(f"{PLOT} .xtick").first.wait_for(state="attached")
    seconds = time.perf_counter() - began
    page.locator(PLOT).evaluate(_COUNT_UPDATES)
    return page, seconds


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).dispatch_event("click")


def slider_effect(page: Page, trial: int) -> float:
    page.wait_for_timeout(700)
    parts = [page.locator(part).element_handle() for part in (PLOT, SLIDER)]
    return float(page.evaluate(_TIMED, [*parts, 15.5 + trial / 2]))


def latencies(browser: Browser, url: str) -> None:
    loads = []
    for _ in range(LOADS):
        page, seconds = load(browser, url)
        loads.append(seconds)
        page.close()
    print(f"page load, median of {LOADS}: {statistics.median(loads):.1f} s", flush=True)
    page, _ = load(browser, url + SHORT_DESCENTS)
    press(page, "Start")
    wait_for(lambda: page.evaluate("updates > 3"))
    moves = [slider_effect(page, trial) for trial in range(MOVES)]
    leave([page])
    print(f"effect of a slider, median of {MOVES}: {statistics.median(moves):.0f} ms", flush=True)


def leave(pages: list[Page]) -> None:
    for page in pages:
        press(page, "Pause")
    pages[0].wait_for_timeout(500)
    for page in pages:
        page.close()


def rates(browser: Browser, url: str, query: str, visitors: int) -> None:
    def counts() -> list[list[float]]:
        return [page.evaluate("[updates, performance.now() / 1000]") for page in pages]

    pages = [load(browser, url + query)[0] for _ in range(visitors)]
    for page in pages:
        press(page, "Start")
    pages[0].wait_for_timeout(2000 if visitors == 1 else 5000)
    before = counts()
    pages[0].wait_for_timeout(8000)
    each = [(b[0] - a[0]) / (b[1] - a[1]) for a, b in zip(before, counts(), strict=True)]
    print(
        f"{visitors} at {query or 'the bare address'}: "
        f"{statistics.fmean(each):.1f} updates a second, slowest {min(each):.1f}",
        flush=True,
    )
    leave(pages)


def memory(browser: Browser, server: Served, minutes: float) -> None:
    page, _ = load(browser, server.url)
    press(page, "Start")
    tools = browser.new_browser_cdp_session()
    print("minute  server MB  browser MB")
    for fifth in range(1, 6):
        page.wait_for_timeout(12_000 * minutes)
        processes = tools.send("SystemInfo.getProcessInfo")["processInfo"]
        drawing = sum(megabytes(process["id"]) for process in processes)
        print(f"{minutes * fifth / 5:6.1f}  {megabytes(server.process.pid):9.1f}  {drawing:10.1f}")


def megabytes(pid: int) -> float:
    return float(psutil.Process(pid).memory_info().rss / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=0.4, help="for which to watch memory")
    minutes = parser.parse_args().minutes
    print_machine()
    with chromium() as browser, dashboard() as server:
        load(browser, server.url)[0].close()
        serving = psutil.Process(server.process.pid)
        wait_for(lambda: serving.cpu_percent(interval=2) < 3)  # Its warm-up has ended.
        latencies(browser, server.url)
        for visitors in (1, VISITORS):
            for query in (SHORT_DESCENTS, ""):
                rates(browser, server.url, query, visitors)
        memory(browser, server, minutes)


if __name__ == "__main__":
    main()

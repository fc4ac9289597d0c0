"""The dashboard in real Chromium: load, slider, updates and memory.

    python -m benchmarks.dashboard [--visitors 10] [--minutes 3] [--against FOLDER]

FOLDER is another checkout, to measure a change by turns with what it changes. Browsers and servers
share this machine, so the rates are what is left after drawing every page.
"""

import argparse
import contextlib
import statistics
import time
from pathlib import Path
from typing import Any

import psutil
from playwright.sync_api import Browser, Page

from benchmarks.dashboard_rig import LOSS, ROOT, Served, chromium, dashboard, wait_for
from benchmarks.timing import print_machine

LAPTOP: Any = {"width": 1366, "height": 768}
SHORT_DESCENTS = "?length=21"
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


def browser_processes(browser: Browser) -> list[dict[str, Any]]:
    return list(browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"])


def cpu_seconds(server: Served, browser: Browser) -> tuple[float, float]:
    return server.cpu_seconds(), sum(process["cpuTime"] for process in browser_processes(browser))


def compare(what: str, samples: dict[str, list[float]], unit: str) -> None:
    medians = {name: statistics.median(values) for name, values in samples.items()}
    words = [f"{name} {median:.0f} {unit}" for name, median in medians.items()]
    if "other" in medians:
        words.append(f"ratio {medians['ours'] / medians['other']:.2f}")
    print(f"{what}, median of {len(samples['ours'])}: {', '.join(words)}", flush=True)


def latencies(browser: Browser, servers: dict[str, Served], trials: int) -> None:
    loads, costs, moves = ({name: list[float]() for name in servers} for _ in range(3))
    for _ in range(max(trials // 2, 1)):
        for name, server in servers.items():
            before = sum(cpu_seconds(server, browser))
            page, seconds = load(browser, server.url)
            loads[name].append(1000 * seconds)
            costs[name].append(1000 * (sum(cpu_seconds(server, browser)) - before))
            page.close()
    compare("page load", loads, "ms")
    compare("processor time of a load", costs, "ms")
    for name, server in servers.items():
        page, _ = load(browser, server.url + SHORT_DESCENTS)
        press(page, "Start")
        wait_for(lambda page=page: page.evaluate("updates > 3"))  # type: ignore[misc]
        moves[name] = [slider_effect(page, trial) for trial in range(trials)]
        leave([page])
    compare("effect of a slider", moves, "ms")


def leave(pages: list[Page]) -> None:
    for page in pages:
        press(page, "Pause")
    pages[0].wait_for_timeout(500)
    for page in pages:
        page.close()


def rates(browser: Browser, server: Served, name: str, query: str, visitors: int) -> None:
    def counts() -> list[list[float]]:
        return [page.evaluate("[updates, performance.now() / 1000]") for page in pages]

    pages = [load(browser, server.url + query)[0] for _ in range(visitors)]
    for page in pages:
        press(page, "Start")
    pages[0].wait_for_timeout(2000 if visitors == 1 else 5000)
    before, spent = counts(), cpu_seconds(server, browser)
    pages[0].wait_for_timeout(8000)
    gains = [(b[0] - a[0], b[1] - a[1]) for a, b in zip(before, counts(), strict=True)]
    updates = sum(count for count, _ in gains)
    after = cpu_seconds(server, browser)
    serving, drawing = (1000 * (b - a) / updates for a, b in zip(spent, after, strict=True))
    each = [count / seconds for count, seconds in gains]
    print(
        f"{name}, {visitors} at {query or 'the bare address'}: "
        f"{statistics.fmean(each):.1f} updates a second, slowest {min(each):.1f} "
        f"(floor {12 if visitors == 1 else 5}); processor time an update: "
        f"server {serving:.1f} ms, browser {drawing:.0f} ms",
        flush=True,
    )
    leave(pages)


def memory(browser: Browser, server: Served, minutes: float) -> None:
    page, _ = load(browser, server.url)
    press(page, "Start")
    tools = page.context.new_cdp_session(page)
    print("minute  server MB  browser MB  script heap MB  DOM nodes")
    for fifth in range(1, 6):
        page.wait_for_timeout(12_000 * minutes)
        tools.send("HeapProfiler.collectGarbage")
        drawing = sum(megabytes(process["id"]) for process in browser_processes(browser))
        print(
            f"{minutes * fifth / 5:6.1f}  {megabytes(server.process.pid):9.1f}  {drawing:10.1f}  "
            f"{tools.send('Runtime.getHeapUsage')['usedSize'] / 1e6:14.1f}  "
            f"{tools.send('Memory.getDOMCounters')['nodes']:9}",
            flush=True,
        )


def megabytes(pid: int) -> float:
    return float(psutil.Process(pid).memory_info().rss / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    parser.add_argument("--minutes", type=float, default=0.4, help="for which to watch memory")
    parser.add_argument("--visitors", type=int, default=10)
    parser.add_argument("--trials", type=int, default=11)
    arguments = parser.parse_args()
    print_machine()
    checkouts = {"ours": ROOT} | ({"other": arguments.against} if arguments.against else {})
    with contextlib.ExitStack() as stack:
        browser = stack.enter_context(chromium())
        servers = {
            name: stack.enter_context(dashboard(checkout=folder.expanduser().resolve()))
            for name, folder in checkouts.items()
        }
        for server in servers.values():
            load(browser, server.url)[0].close()
        wait_for(lambda: all(server.is_idle() for server in servers.values()))
        latencies(browser, servers, arguments.trials)
        for visitors in sorted({1, arguments.visitors}):
            for query in (SHORT_DESCENTS, ""):
                for name, server in servers.items():
                    rates(browser, server, name, query, visitors)
        if arguments.minutes:
            memory(browser, servers["ours"], arguments.minutes)


if __name__ == "__main__":
    main()

"""The dashboard in real Chromium: first curve, slider latency, update rates and memory.

    python -m benchmarks.dashboard [--minutes 20]

Browsers and server share this machine, so the rates are what is left after drawing every page.
"""

import argparse
import statistics
from typing import Any

import psutil
from playwright.sync_api import Browser, expect

from benchmarks.dashboard_rig import Served, Visit, chromium, dashboard, wait_for
from benchmarks.timing import print_machine

LAPTOP: Any = {"width": 1366, "height": 768}
TRIALS = 11

# Milliseconds from an action until the frame after the loss curve shows its effect.
_TIMED = """async ([selector, value]) => {
    const plot = document.querySelector('[data-id="train.loss"]');
    const control = document.querySelector(selector);
    const shows = value === null
        ? () => plot.data[0].x.length >= 2
        : () => plot.layout.shapes?.some(
            (mark) => mark.label.text == `β=${value}` && plot.data[0].x.at(-1) > mark.x0);
    const began = performance.now();
    if (value === null) control.click();
    else {
        control.value = value;
        control.dispatchEvent(new Event("input", {bubbles: true}));
    }
    while (!shows()) await new Promise(requestAnimationFrame);
    await new Promise((painted) => setTimeout(painted));
    return performance.now() - began;
}"""
# An update counts only if the curve was changed on the screen, and has a new point.
_COUNT_UPDATES = """{
    let last;
    plot.updates = 0;
    new MutationObserver(() => {
        plot.updates += last !== plot.data[0].x.at(-1);
        last = plot.data[0].x.at(-1);
    }).observe(plot, {subtree: true, attributeFilter: ["d"]});
}"""


def new_visitor(browser: Browser, url: str) -> Visit:
    visit = Visit(browser.new_page(viewport=LAPTOP)).open(url)
    visit.wait_for_plot("train.loss", "plot.on")
    visit.plot("train.loss", _COUNT_UPDATES)
    return visit


def show_times(what: str, times: list[float], limit: int) -> None:
    print(
        f"{what}: median {statistics.median(times):.0f} ms, worst {max(times):.0f} ms "
        f"of {len(times)} (limit {limit})"
    )


def latencies(visit: Visit) -> None:
    starts, moves = [], []
    for _ in range(TRIALS):
        visit.press("Reset")
        visit.wait_for_plot("train.loss", "plot.data[0].x.length == 0")
        starts.append(visit.page.evaluate(_TIMED, ['[data-id="train.start"]', None]))
    for trial in range(TRIALS):
        visit.page.wait_for_timeout(700)
        moves.append(visit.page.evaluate(_TIMED, ["#set-beta", 20 + trial]))
    show_times("first curve after Start", starts, 1000)
    show_times("effect of a slider", moves, 200)
    visit.press("Default")


def browser_cpu_seconds(browser: Browser) -> float:
    processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    return float(sum(process["cpuTime"] for process in processes))


def rates(server: Served, browser: Browser, visits: list[Visit], what: str, floor: int) -> None:
    def counts() -> list[list[float]]:
        return [v.plot("train.loss", "[plot.updates, performance.now() / 1000]") for v in visits]

    def cpu() -> tuple[float, float]:
        return server.cpu_seconds(), browser_cpu_seconds(browser)

    visits[0].page.wait_for_timeout(8000)
    before, spent = counts(), cpu()
    visits[0].page.wait_for_timeout(20_000)
    gains = [(b[0] - a[0], b[1] - a[1]) for a, b in zip(before, counts(), strict=True)]
    updates = sum(count for count, _ in gains)
    serving, drawing = (1000 * (b - a) / updates for a, b in zip(spent, cpu(), strict=True))
    each = [count / seconds for count, seconds in gains]
    print(
        f"{what}: {statistics.fmean(each):.1f} updates a second, slowest {min(each):.1f} "
        f"(floor {floor}); processor time an update: server {serving:.1f} ms, "
        f"browser {drawing:.0f} ms; cores in use {sum(each) * (serving + drawing) / 1000:.2f}"
    )


def memory(server: Served, browser: Browser, visit: Visit, minutes: float) -> None:
    tools = visit.page.context.new_cdp_session(visit.page)
    everything = browser.new_browser_cdp_session()
    print("minute  evaluations  server MB  browser MB  script heap MB  DOM nodes")
    for tenth in range(11):
        visit.page.wait_for_timeout(6000 * minutes if tenth else 0)
        tools.send("HeapProfiler.collectGarbage")
        processes = everything.send("SystemInfo.getProcessInfo")["processInfo"]
        print(
            f"{minutes * tenth / 10:6.1f}  {visit.evaluations():11}  "
            f"{megabytes(server.process.pid):9.1f}  "
            f"{sum(megabytes(process['id']) for process in processes):10.1f}  "
            f"{tools.send('Runtime.getHeapUsage')['usedSize'] / 1e6:14.1f}  "
            f"{tools.send('Memory.getDOMCounters')['nodes']:9}",
            flush=True,
        )


def megabytes(pid: int) -> float:
    return float(psutil.Process(pid).memory_info().rss / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=0, help="also watch memory for this long")
    parser.add_argument("--visitors", type=int, default=10)
    arguments = parser.parse_args()
    print_machine()
    with dashboard() as server, chromium() as browser:
        first = new_visitor(browser, server.url)
        wait_for(server.is_idle)
        latencies(first)
        rates(server, browser, [first], "one visitor", 10)
        if arguments.minutes:
            memory(server, browser, first, arguments.minutes)
        if arguments.visitors > 1:
            first.pause()
            others = [new_visitor(browser, server.url) for _ in range(arguments.visitors - 1)]
            for visit in (first, *others):
                visit.part("train.start").dispatch_event("click")
                expect(visit.part("train.status")).to_contain_text("Training")
            rates(server, browser, [first, *others], f"{arguments.visitors} visitors", 2)


if __name__ == "__main__":
    main()

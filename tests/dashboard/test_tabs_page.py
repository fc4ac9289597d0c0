"""Compare, Sweep and Race in a real browser."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from tests.dashboard.visiting import downloaded

pytestmark = pytest.mark.browser


def test_compare_sweep_and_race_outlive_a_reload_and_enter_the_report(served, visit, tmp_path):
    page = visit().open(served.url + "?length=13")
    page.press("Step")
    page.press("Pin")
    page.enter("depth", "1")
    page.tab("Compare")
    page.shows("significantly higher")
    page.press("Load its settings")
    expect(page.field("depth")).to_have_value("15")

    page.tab("Sweep")
    page.field("Up").select_option("Pauli set")
    page.field("Values").first.fill("1 to 9")
    page.field("Restarts a cell").select_option("8")
    page.press("Run sweep")
    page.shows("36 of 36 cells. Click")
    page.tab("Race")
    page.press("Run race")
    page.shows("Finished 5 of 5 heats.")

    page.page.reload()
    page.shows("Finished 5 of 5 heats.")
    for cost in ("evaluations", "seconds"):
        at_optimum = "plot.data.filter(line => line.y.includes(14.083)).length == 8"
        page.wait_for_plot(f"The race by {cost}", at_optimum)
    page.tab("Sweep")
    page.wait_for_plot(label := "Mean merit factor by two settings", "plot.data[0].z[3]?.[0] > 0")
    page.chart(label).locator(".nsewdrag").click(position={"x": 10, "y": 10}, force=True)
    expect(page.field("alpha")).to_have_value("1")
    expect(page.field("Pauli set")).to_have_value("k-body")

    page.press("Share")
    page.shows("labs_pce.replay(")
    page.press("Trace")
    page.shows("nothing to download yet")
    shutil.copy(downloaded(page, "Report"), tmp_path / "report.html")
    page.page.goto((tmp_path / "report.html").as_uri())
    expect(page.page.locator(".js-plotly-plot")).to_have_count(5)
    page.shows(re.compile(r"significant.* \(p [<=] "))
    expect(page.page.get_by_role("cell", name="5 of 5")).to_have_count(4)

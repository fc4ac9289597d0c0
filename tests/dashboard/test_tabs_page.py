"""The schedule, Compare, Sweep and Race in a real browser."""

import itertools
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.dashboard_rig import LOSS, MERIT
from labs_pce.workbook import best_energies
from tests.dashboard.visiting import downloaded

pytestmark = pytest.mark.browser

SWEEP = "Mean merit factor by two settings"
LEGIBLE = """(plot, last) => {
    const names = [...plot.querySelectorAll(".legendtext")], outer = plot.getBoundingClientRect();
    const fits = ({top, right}) => top >= outer.top && right <= outer.right;
    return names.some((name) => name.textContent == last)
        && names.every((name) => fits(name.getBoundingClientRect()));
}"""
CLEAR_OF_LEGEND = """Math.abs(plot.layout.width - plot.clientWidth) < 1
    && plot.querySelector(".legend .bg").getBoundingClientRect().bottom
    < plot.querySelector(".nsewdrag").getBoundingClientRect().top + 2"""


def mean_merit(length, starts, **settings):
    return np.mean(length**2 / (2 * best_energies(length, starts=starts, seed=0, **settings)))


def row_of(page, name):
    rows = page.page.get_by_role("row").filter(
        has=page.page.get_by_role("cell", name=name, exact=True)
    )
    return rows.first.get_by_role("cell")


def test_beta_is_held_as_it_is_typed_and_its_schedule_can_be_set_and_restored(served, visit):
    page = visit().open(served.url + "?length=33&preset=annealed")

    page.shows("Rising from 2.6 to 22.4")
    for typed in ("2.6", "90", "10"):
        page.enter("beta", typed)
        page.shows(f"Held at {typed}")
    page.enter("final beta", "509")
    page.enter("beta", "12")
    page.shows("Rising from 12 to 509")
    page.press("Restore schedule")
    page.shows("Rising from 2.6 to 22.4")
    expect(page.field("final beta")).to_have_value("22.4")
    page.press("Default")
    page.shows("Held at 15")
    expect(page.field("final beta")).to_be_hidden()


def test_a_sweep_is_the_librarys_and_reopens(served, visit):
    page = visit().open(served.url + "?length=33&preset=annealed")
    page.tab("Sweep")
    page.field("Restarts a cell").select_option("8")
    page.field("Values").first.fill("4,8")
    page.press("Run sweep")
    page.was_told("type 4.8 or 4 8")
    page.field("Values").first.fill("4 8")
    page.field("Values").last.fill("0")
    page.button("Run sweep").dblclick()
    page.shows("Finished 2 of 2 cells.")
    expected = mean_merit(33, 8, preset="annealed", alpha=8, beta=0, final_alpha=8, final_beta=0)
    page.wait_for_plot(SWEEP, f"plot.data[0].z[0][1] == {expected:.3f}")

    page.field("Up").select_option("depth")
    expect(page.field("Values").last).to_have_attribute("placeholder", re.compile(" 30$"))
    page.field("Restarts a cell").select_option("512")
    # So long that no machine finishes before the click on Stop.
    page.enter("N", "1001")
    expect(page.page).to_have_url(re.compile("length=1001"))
    page.press("Run sweep")
    page.press("Stop sweep")
    page.shows("Stopped at ")
    page.tab("History")
    page.shows("stopped at ")
    expect(page.page.get_by_text(re.compile(r"^Sweep \d"))).to_have_count(2)
    page.page.get_by_text("Sweep 1", exact=True).click()
    page.press("Open")
    page.shows("Finished 2 of 2 cells.")


def test_a_phone_shows_the_verdict_against_the_chosen_pin(served, visit):
    page = visit(viewport={"width": 360, "height": 740}).open(served.url + "?length=21")
    for name, value, shown in (("depth", "1", "depth=1&"), ("N", "13", "length=13")):
        page.press("Pin")
        page.enter(name, value)
        expect(page.page).to_have_url(re.compile(shown))
    page.tab("Compare")
    page.field("Compare with").select_option(index=1)
    first, second = row_of(page, "Run 1"), row_of(page, "Run 2")
    expect(second.nth(1)).to_have_text("significantly lower (p < 0.001)")
    expect(row_of(page, "Now").nth(1)).to_contain_text("N differs; ")
    expect(first.nth(2)).to_contain_text(f"{mean_merit(21, 500):.3f} ± ")
    second.first.scroll_into_view_if_needed()
    for column in (1, 2):
        expect(second.nth(column)).to_be_in_viewport(ratio=0.99)


def test_a_phone_shows_the_whole_legend(served, visit):
    page = visit(viewport={"width": 360, "height": 740}).open(served.url)
    page.press("Step")
    expect(page.figure("Evaluations")).to_have_text("1")
    page.press("Take beta away")
    for chart, last in ((LOSS, "restart"), (MERIT, "best so far")):
        page.chart(chart).scroll_into_view_if_needed()
        # In one look, since the chart is redrawn all the while.
        page.wait_for_plot(chart, f"({LEGIBLE})(plot, {last!r})")


def test_a_phone_keeps_the_figures_of_a_sweep_apart(served, visit):
    page = visit(viewport={"width": 360, "height": 900}).open(served.url + "?length=13")
    page.tab("Sweep")
    page.field("Values").first.fill("1 to 9")
    page.field("Values").last.fill("15")
    page.press("Run sweep")
    page.shows("Finished 9 of 9 cells.")
    labels = page.chart(SWEEP).locator(".heatmap-label text")
    expect(labels).to_have_count(9)
    boxes = labels.evaluate_all("labels => labels.map(label => label.getBoundingClientRect())")
    assert all(one["right"] <= other["left"] for one, other in itertools.pairwise(boxes))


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
    # The legend takes two rows, and then one.
    for width in (1200, 1366):
        page.page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_plot("The race by seconds", CLEAR_OF_LEGEND)
    page.tab("Sweep")
    page.wait_for_plot(SWEEP, "plot.data[0].z[3]?.[0] > 0")
    page.chart(SWEEP).locator(".nsewdrag").click(position={"x": 10, "y": 10}, force=True)
    expect(page.field("alpha")).to_have_value("1")
    expect(page.field("Pauli set")).to_have_value("k-body")

    page.press("Share")
    page.press("Trace")
    page.was_told("nothing to download yet")
    shutil.copy(downloaded(page, "Report"), tmp_path / "report.html")
    page.page.goto((tmp_path / "report.html").as_uri())
    expect(page.page.locator(".js-plotly-plot")).to_have_count(5)
    page.shows(re.compile(r"significant.* \(p [<=] "))
    for words in ("N = 13. By time", "Mann–Whitney", "No test is made", "only one flipped sign"):
        page.shows(words)

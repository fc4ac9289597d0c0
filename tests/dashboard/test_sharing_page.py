"""In Chromium: links, watchers, reports and cookies, and that a slip of the hand loses nothing."""

import re

import pytest
from bokeh.util.token import get_token_payload
from playwright.sync_api import expect

from benchmarks.dashboard_rig import wait_for
from tests.dashboard.visiting import downloaded

pytestmark = pytest.mark.browser

FIXED, ANNEALED = "?length=21", "?length=45&preset=annealed"
BARKER = {"name": "barker.txt", "mimeType": "text/plain", "buffer": b"+++++--++-+-+"}


def pasted(page):
    """The clipboard, as another page gets it."""
    blank = page.page.context.new_page()
    blank.set_content("<textarea autofocus></textarea>")
    blank.locator("textarea").press("ControlOrMeta+V")
    text = blank.locator("textarea").input_value()
    blank.close()
    return text


def started(page):
    page.press("Start")
    page.train_past(3)
    expect(page.page).to_have_url(re.compile("run="))
    return page


def test_links_are_copied_and_a_watcher_keeps_up_with_the_owner(served, visit):
    url, query = served.url.replace("127.0.0.1", "lab.test"), ANNEALED
    page = started(visit().open(url + query))
    assert not page.page.evaluate("isSecureContext")
    links = []
    for button in range(2):
        page.press("Share")
        page.page.locator(".copy button").nth(button).click()
        expect(page.page.locator(".copy button").nth(button)).to_have_text("Copied")
        page.page.keyboard.press("Escape")
        expect(page.page.get_by_text("Share this run")).to_be_hidden()
        links.append(pasted(page))
    assert links[0] == page.page.url
    assert re.fullmatch(re.escape(url) + rf"\?v=\d+&.*{query[1:10]}.*", links[1])

    depth = page.field("depth").input_value()
    page.enter("depth", "3")
    expect(page.page).not_to_have_url(links[0])
    watcher = visit().open(links[0])
    expect(watcher.field("depth")).to_have_value("3")
    page.press("Reset")
    expect(watcher.page).to_have_url(re.compile("watch="))
    watcher.page.reload()
    watcher.ready().shows("You are watching")
    expect(watcher.field("depth")).to_have_value("3")
    page.tab("History")
    page.page.get_by_role("gridcell", name="Run 1").click()
    page.press("Open")
    expect(watcher.field("depth")).to_have_value(depth)


def test_a_report_says_when_it_is_incomplete(served, visit):
    # No machine finishes a restart of so many steps.
    page = visit().open(served.url + ANNEALED + "&steps=1000000000")
    page.press("Step")
    page.button("Pin").dblclick()
    page.was_told("Pinned.")
    page.press("Share")
    report = downloaded(page, "Report").read_text(encoding="utf-8")
    for words in ("This report is incomplete", "An evaluation of PCE", "Whitney"):
        assert words in report
    page.page.keyboard.press("Escape")
    page.tab("Compare")
    expect(page.field("Pinned").locator("option")).to_have_count(1)
    page.press("Unpin")
    expect(page.button("Unpin")).to_be_disabled()
    page.press("Share")
    assert "is incomplete" not in downloaded(page, "Report").read_text(encoding="utf-8")
    # Or its restarts would take a core from the tests that follow.
    page.page.keyboard.press("Escape")
    page.enter("N", "7")
    page.press("Default")
    page.shows("Pin this run, then change a setting")


def test_back_pauses_the_newer_run_and_a_double_click_deletes_nothing(served, visit):
    page = started(visit().open(served.url + FIXED))
    first = page.page.url
    page.enter("depth", "3")
    expect(page.page).not_to_have_url(first)
    for go, depth in ((page.page.go_back, "15"), (page.page.go_forward, "3")):
        with page.page.expect_event("load"):
            go()
        expect(page.ready().field("depth")).to_have_value(depth)
        expect(page.status).to_contain_text("Paused")

    page.tab("History")
    expect(page.page).to_have_url(re.compile("#history$"))
    for go, tab in ((page.page.go_back, "Train"), (page.page.go_forward, "History")):
        go()
        expect(page.page.locator(".bk-tab.bk-active")).to_have_text(tab)
    names = set()
    for title in ("Run 2", "Run 1"):
        page.page.get_by_role("gridcell", name=title).click()
        with page.page.expect_download() as download:
            page.press("Trace")
        names.add(download.value.suggested_filename)
    assert len(names) == 2
    page.enter("Name", name := "The run that I want to show on Monday")
    cell = page.page.get_by_role("gridcell", name=name)
    fits = "c => c.scrollWidth <= c.clientWidth && c.scrollHeight <= c.clientHeight"
    wait_for(lambda: cell.evaluate(fits))
    box = page.button("Delete").bounding_box()
    for _ in range(2):
        page.page.mouse.click(box["x"] + 20, box["y"] + 10)
        page.shows(f"{name} cannot be brought back")
    page.press("Keep it")
    expect(page.button("Delete for good?")).to_be_hidden()
    expect(cell).to_be_visible()
    page.press("Delete")
    page.button("Delete for good?").dblclick()
    expect(cell).to_have_count(0)
    expect(page.page.get_by_role("gridcell", name="Run 2")).to_be_visible()


def test_the_server_takes_over_a_scripts_cookie_and_no_cookie_enters_the_page(served, visit):
    page, secret = visit(), "set-by-a-script-of-the-last-release"
    cookies = {"labs_pce_visitor": secret} | {f"other{i}": f"{i:04}" * 1000 for i in range(25)}
    context = page.page.context
    context.add_cookies([{"name": n, "value": v, "url": served.url} for n, v in cookies.items()])
    html = page.page.goto(served.url + FIXED).text()
    token = get_token_payload(re.search(r'"token": ?"([^"]+)"', html)[1])
    assert (token["cookies"], token["headers"], secret in html) == ({}, {}, False)
    (cookie,) = (cookie for cookie in context.cookies() if cookie["name"] == "labs_pce_visitor")
    assert (cookie["value"], cookie["httpOnly"]) == (secret, True)
    assert cookie["expires"] > page.page.evaluate("Date.now() / 1000") + 365 * 86_400
    started(page.ready()).pause()

    twin = visit()
    twin.page.context.add_cookies([cookie])
    expect(twin.open(page.page.url).button("Start")).to_be_enabled()


def test_results_shows_only_what_was_asked_last(served, visit):
    page = visit().open(served.url)
    page.tab("Results")
    assert page.field("Notation").input_value() == "recognise it"
    text = page.page.get_by_role("textbox", name="Paste")
    for _ in range(2):
        with page.page.expect_file_chooser() as chooser:
            page.page.locator("[type=file]").click()
        chooser.value.set_files(BARKER)
        expect(page.page.get_by_role("row", name="14.0833")).to_contain_text("barker.txt")
        expect(text).to_have_value("")
        text.fill("+++-+")
        expect(page.page.get_by_role("row", name="6.2500")).to_contain_text("the text")

    page.wait_for_plot(label := "Cost against length", "plot.data.length > 0")
    page.field("Cost").select_option("seconds")
    page.field("Goal").select_option("the third lowest")
    page.shows("only for the optimum")
    page.wait_for_plot(label, "plot.data.length == 0")


@pytest.mark.parametrize(("width", "query"), [(360, "?length=1001&beta=400"), (390, ANNEALED)])
def test_no_figure_overprints_another_on_a_phone(served, visit, width, query):
    page = visit(viewport={"width": width, "height": 740}, is_mobile=True).open(served.url + query)
    page.press("Step")
    expect(page.figure("Evaluations")).to_have_text("1")
    assert page.button("Pin").bounding_box()["y"] == page.button("Start").bounding_box()["y"]
    overflowing = """cells => cells.filter(cell => cell.scrollWidth > cell.clientWidth)
        .map(cell => cell.textContent)"""
    assert page.page.locator(".values :is(strong, small), .term").evaluate_all(overflowing) == []

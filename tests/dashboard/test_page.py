"""The page in Chromium: that it is Panel, that it loses nothing, and that it teaches."""

import contextlib
import itertools
import re
import shutil
import sqlite3
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.dashboard_rig import LOSS, MERIT, ROOT, dashboard, free_port, running, wait_for
from labs_pce.formats.models import load_model
from labs_pce.live import trace
from labs_pce.pce.settings import Settings
from labs_pce.search.trainer import Trainer
from tests.dashboard.visiting import downloaded

pytestmark = pytest.mark.browser

BARKER = "+++++--++-+-+"
MARKUP = "<img src=x onerror=window.injected=true><a href=x>$$y$$</a>"
SHORT = "?length=21"
BETA_MARK = "plot.layout.shapes?.find(shape => shape.label?.text.startsWith('β'))"

OWN_APP = """
import panel as pn
from labs_pce.dashboard import Dashboard

board = Dashboard()
assert isinstance(board, pn.viewable.Viewer)
mine = pn.bind(lambda best: f"My pane has {len(best)} signs", board.param.best_sequence)
parts = pn.Column(board.controls, board.loss, sizing_mode="stretch_width")
pn.Row(mine, board if "whole" in pn.state.session_args else parts).servable()
"""


def losses(page):
    return page.plot(LOSS, "trace('loss').y.filter(y => y !== null)")


def saved_evaluations(folder):
    query = "SELECT coalesce(max(json_extract(state, '$.frame.counts[0]')), 0) FROM items"
    with (
        contextlib.closing(sqlite3.connect(folder / "dashboard.sqlite")) as database,
        contextlib.suppress(sqlite3.OperationalError),
    ):
        return database.execute(query).fetchone()[0]
    return 0


def has_no_markup(page):
    return page.page.locator("img[src=x], a[href=x], .chart a").count() == 0


def test_panel_serves_the_page_with_a_pane_beside_it_and_the_parts_alone(visit, tmp_path):
    app = (ROOT / "dashboards" / "app.py").read_text(encoding="utf-8")
    (tmp_path / "app.py").write_text(app + 'pn.panel("Beside it").servable()\n', encoding="utf-8")
    (tmp_path / "own.py").write_text(OWN_APP, encoding="utf-8")
    host = f"127.0.0.1:{(port := free_port())}"
    flags = "--address", "127.0.0.1", "--port", str(port), "--allow-websocket-origin", host
    flags += "--unused-session-lifetime", "300000"
    with running("panel", "serve", *map(str, tmp_path.glob("*.py")), *flags) as server:
        assert server.url
        page = visit(color_scheme="dark")
        for path, text in (
            ("app?N=13", "Beside it"),
            ("own?N=13", "My pane has 13 signs"),
            ("own?N=15&whole=1", "My pane has 15 signs"),
        ):
            page.open(f"http://{host}/{path}").press("Start")
            page.train_past(3)
            page.shows(text)
            # Only the whole page has a dark ground; a user's own layout stays as Panel makes it.
            ink = page.page.get_by_text(text).evaluate("pane => getComputedStyle(pane).color")
            assert (int(re.findall(r"\d+", ink)[0]) > 200) == path.startswith("app")
        expect(page.page).to_have_url(re.compile(r"own\?run=[\w-]+&whole=1$"))
        # Bokeh itself may log a write to a page that has just been left.
        assert not re.search(r'File ".*(labs_pce|app\.py|own\.py)', server.output), server.output


def test_two_visitors_watch_one_run_and_only_its_owner_steers(served, visit):
    page = visit().open(served.url + SHORT)
    # With the whole run in sight, the mark of a move does not scroll away.
    page.page.locator(".corner input").check()
    page.press("Start")
    page.train_past(5)
    expect(page.page).to_have_url(re.compile(r"\?run=[\w-]{22}$"))
    page.wait_for_plot(MERIT, "Math.abs(plot.layout.shapes[0].y0 - 441 / 52) < 1e-6")
    page.enter("beta", "60")
    page.wait_for_plot(LOSS, f"{BETA_MARK}?.label.text == 'β=60'")
    moved, paused = page.plot(LOSS, f"{BETA_MARK}.x0"), page.pause()
    at_first = page.plot(LOSS, f"trace('loss').y.filter((_, i) => trace('loss').x[i] <= {moved})")

    watcher = visit().open(address := page.page.url)
    watcher.shows("You are watching")
    for name in ("Start", "Pause", "Reset", "Default"):
        expect(watcher.button(name)).to_be_disabled()
    expect(watcher.field("beta")).to_have_value("60")
    watcher.page.locator(".corner input").check()
    page.press("Start")
    watcher.train_past(paused + 15)
    done = page.pause()
    for one in (page, watcher):
        one.wait_for_plot(LOSS, f"trace('loss').x.at(-1) == {done} && !plot.layout.xaxis.range[0]")
    assert losses(watcher) == losses(page)
    # With beta = 15 the loss cannot fall below -15 N.
    assert min(filter(None, at_first)) > -15 * 21 > min(losses(page))
    expect(page.page.locator(".signs").first).to_have_text(re.compile("^[+−]{21}$"))

    watcher.button("Copy to steer").dblclick()
    watcher.press("Step")
    expect(watcher.figure("Evaluations")).to_have_text(f"{done + 1:,}")
    expect(watcher.page).not_to_have_url(address)
    watcher.tab("History")
    expect(watcher.page.get_by_role("gridcell", name=re.compile(r"^Run \d"))).to_have_text("Run 1")
    page.page.reload()
    assert page.ready().evaluations() == done
    expect(page.button("Start")).to_be_enabled()
    assert watcher.open(served.url).evaluations() == 0


def test_a_run_outlives_kill_9_and_the_page_mends_itself(visit, tmp_path):
    with dashboard("--store", str(tmp_path)) as server:
        page = visit().open(server.url + SHORT)
        page.press("Start")
        expect(page.page).to_have_url(re.compile("run="))
        port = str(urlsplit(server.url).port)
        saved = wait_for(lambda: (count := saved_evaluations(tmp_path)) > 20 and count)
        server.process.kill()
        page.shows("The connection to the server is lost")
    with dashboard("--store", str(tmp_path), "--port", port) as server:
        expect(page.status).to_contain_text("Paused")
        done = page.ready().evaluations()
        assert done >= saved
        page.press("Start")
        page.train_past(done + 5)
        done = page.pause()
        page.press("Share")
        rows = np.loadtxt(downloaded(page, "Trace"), delimiter=",", skiprows=1)
        unbroken = itertools.islice(Trainer(Settings.of(21)).restarts(), done)
        assert rows[:, trace.LOSS].tolist() == [step.loss for step in unbroken]
        page.page.reload()
        page.ready().press("Start")

        # In one step, since a save that is under way would write into a half-copied file.
        shutil.copy(ROOT / "LICENSE", junk := tmp_path / "junk")
        junk.replace(tmp_path / "dashboard.sqlite")
        page.shows(re.compile("Runs are not being saved .*not a database"))
        page.train_past(page.evaluations() + 5)
        assert "Traceback" not in server.output, server.output


def test_the_page_goes_on_without_a_reload_when_an_answer_never_comes(served, visit):
    page = visit().open(served.url + "?length=13")
    page.page.evaluate("""() => new Promise((resolve) => {
        const manager = Bokeh.documents[0].event_manager;
        const send = manager.send_event;
        manager.send_event = (event) => {
            if (!event.data?.wanted) return send.call(manager, event);
            manager.send_event = send;
            resolve(window.sameDocument = true);
        };
    })""")
    page.press("Start")
    page.train_past(10)
    assert page.page.evaluate("window.sameDocument")


def test_the_history_keeps_what_a_change_replaces(served, visit):
    page = visit().open(served.url + "?length=13")
    page.press("Start")
    page.train_past(10)
    done, best = page.pause(), page.figure("Best energy").text_content()
    page.field("Pauli set").select_option("commuting")
    page.wait_for_plot(LOSS, "trace('loss').x.length == 0 && trace('last run').x.length > 10")
    page.press("Step")
    page.wait_for_plot(LOSS, "trace('loss').x.length == 1")
    page.press("Reset")
    expect(page.figure("Evaluations")).to_have_text("0")

    page.tab("History")
    page.page.get_by_text("Run 1", exact=True).click()
    page.enter("Name", MARKUP)
    expect(page.page.get_by_role("gridcell", name=MARKUP)).to_be_visible()
    assert len(downloaded(page, "Sequence").read_text(encoding="utf-8").strip()) == 13
    assert "labs-pce model" in downloaded(page, "Model").read_text(encoding="utf-8")
    page.page.get_by_text("Run 2", exact=True).click()
    page.press("Delete")
    page.press("Delete for good?")
    expect(page.page.get_by_text("Run 2", exact=True)).to_have_count(0)
    page.press("Open")
    expect(page.figure("Evaluations")).to_have_text(str(done))
    expect(page.figure("Best energy")).to_have_text(best)
    expect(page.field("Pauli set")).to_have_value("noncommuting")
    page.press("Pin")
    page.tab("History")
    expect(page.page.locator(".tabulator-selected")).to_contain_text("(pinned)")
    page.enter("Name", MARKUP)
    page.tab("Compare")
    expect(page.page.get_by_role("cell", name=MARKUP)).to_be_visible()
    page.wait_for_plot("Loss of each run", "plot.data[1]?.y.length > 3")
    assert has_no_markup(page)


def test_the_first_run_climbs_and_the_quick_path_draws_what_plotly_would(served, visit):
    page = visit(viewport={"width": 1366, "height": 1100}).open(served.url)
    page.shows("asks for N signs")
    # Each time that a plot is changed without plotly, have plotly draw its data, and compare.
    page.page.locator(".chart").evaluate_all("""plots => {
        window.gaps = {};
        const boxes = (plot) => [...plot.querySelectorAll(".cartesianlayer .trace path")]
            .map((path) => path.getBoundingClientRect())
            .flatMap(({top, bottom, right}) => [top, bottom, right]);
        for (const plot of plots) {
            new MutationObserver(() => {
                const sketched = plot.data.at(-1)?.y !== plot._fullData.at(-1)?.y;
                if (gaps[plot.ariaLabel] || !sketched) return;
                const quick = boxes(plot);
                Plotly.redraw(plot);
                gaps[plot.ariaLabel] = boxes(plot).map((edge, i) => Math.abs(edge - quick[i]));
            }).observe(plot, {subtree: true, attributeFilter: ["d", "transform"]});
        }
    }""")
    first_beta = float(page.slider("beta").get_attribute("aria-valuenow"))
    page.press("Start")
    page.page.wait_for_function("Object.keys(gaps).length == 4", polling=100)
    for name, gaps in page.page.evaluate("gaps").items():
        assert max(gaps) < 2, name
    page.wait_for_plot(MERIT, "trace('best so far').y.at(-1) > 4 && plot.data[0].x.length > 0")
    wait_for(lambda: float(page.slider("beta").get_attribute("aria-valuenow")) > first_beta + 2)
    page.slide("beta", 0)
    expect(page.field("beta")).to_have_value("0")

    page.press("Take beta away")
    page.shows("Watch them gather")
    expect(page.field("N")).to_have_value("64")
    page.pause()
    page.press("Hide")
    expect(page.page.get_by_role("button", name="Hide")).to_be_hidden()
    page.page.reload()
    expect(page.ready().page.get_by_text("asks for N signs")).to_be_hidden()


def test_zoom_survives_updates_and_the_optimum_does_not_stop_the_run(served, visit):
    page = visit().open(served.url + "?length=7")
    page.slide("pace", 3 / 7)
    page.press("Start")
    page.train_past(20)
    page.shows("Reached the proven optimum, 3")
    box, mouse = page.chart(LOSS).bounding_box(), page.page.mouse
    mouse.move(box["x"] + 120, box["y"] + 50)
    mouse.down()
    mouse.move(box["x"] + 260, box["y"] + 140, steps=3)
    mouse.up()
    page.wait_for_plot(LOSS, "plot.layout.xaxis.range[0] % 1 != 0")
    ranges = "[plot.layout.xaxis.range, plot.layout.yaxis.range]"
    zoomed = page.plot(LOSS, ranges)
    page.train_past(max(page.evaluations() + 30, 260))
    assert page.plot(LOSS, ranges) == zoomed
    page.pause()

    def zoomed_out():
        """Plotly times a double click itself, so on a busy machine it may take several."""
        mouse.dblclick(box["x"] + 200, box["y"] + 100)
        page.page.wait_for_timeout(500)
        return page.plot(LOSS, "plot.layout.xaxis.range[1] >= trace('loss').x.at(-1)")

    wait_for(zoomed_out)
    assert page.plot(LOSS, ranges)[1] != zoomed[1]


def test_bad_input_gets_a_message_and_text_stays_text(served, visit):
    page = visit().open(f"{served.url}?N=400&preset=tuned&seed=x&paulis={MARKUP}")
    page.shows(re.compile(f"paulis was left out.*{re.escape(MARKUP[:30])}.*seed was left out"))
    page.slider("beta").press("ArrowRight")
    expect(page.field("beta")).to_have_value("148")
    page.enter("alpha", "2,5")
    expect(page.field("alpha")).to_have_value("2.5")
    page.enter("N", "")
    expect(page.field("N")).to_have_value("400")
    page.press("More settings")
    for name, text, cause, kept in (
        ("N", "2", "N must be", "400"),
        ("alpha", "0", "alpha must be a finite number above 0", "2.5"),
        ("qubits", "40", "from 2 to 10", "5"),
    ):
        page.enter(name, text)
        page.was_told(cause)
        expect(page.field(name)).to_have_value(kept)

    page.tab("Results")
    page.page.get_by_role("textbox", name="Paste").fill(MARKUP)
    expect(page.page.locator(".problem:visible div").last).not_to_be_empty()
    upload = {"name": MARKUP, "mimeType": "text/plain", "buffer": BARKER.encode("utf-16")}
    page.page.locator("[type=file]").set_input_files(upload)
    expect(page.page.get_by_role("row", name="14.0833")).to_contain_text(MARKUP)
    page.shows("1.331")
    assert has_no_markup(page)
    page.page.locator("[type=file]").set_input_files(upload | {"buffer": b"+-" * 5_000_000})
    page.shows("at most 200 kB")


def test_a_dark_phone_and_the_keyboard(served, visit):
    phone = {"viewport": {"width": 375, "height": 740}, "is_mobile": True, "color_scheme": "dark"}
    page = visit(**phone).open(served.url + SHORT)
    keyboard = page.page.keyboard
    page.wait_for_plot(LOSS, "plot._fullLayout.paper_bgcolor != '#FFFFFF'")
    page.press("Theme")
    page.wait_for_plot(LOSS, "plot._fullLayout.paper_bgcolor == '#FFFFFF'")
    loss, beta = page.chart(LOSS).bounding_box(), page.slider("beta").bounding_box()
    assert loss["y"] < page.slider("alpha").bounding_box()["y"] < beta["y"] < loss["y"] + 640

    def tab_to(control):
        for _ in range(60):
            keyboard.press("Tab")
            if control.evaluate("element => element.matches(':focus')"):
                return
        pytest.fail(f"the Tab key never reaches {control}")

    tab_to(page.slider("beta"))
    expect(page.page.get_by_role("slider", name="beta")).to_be_focused()
    keyboard.press("ArrowRight")
    expect(page.page).to_have_url(re.compile("beta=15.5"))
    tab_to(page.field("Pauli set"))
    keyboard.press("ArrowDown")
    page.shows("5 qubits")
    tab_to(page.button("Start"))
    keyboard.press("Enter")
    expect(page.status).to_contain_text("Training")
    page.pause()

    for name in ("History", "Compare", "Sweep", "Race", "Results"):
        page.page.locator(".bk-tab", has_text=name).press("Enter")
        expect(page.page).to_have_url(re.compile(f"#{name.lower()}$"))
        expect(page.page.locator(".chart .main-svg:visible").first).to_be_visible()
        assert page.page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_default_follows_n_and_only_settings_with_an_effect_are_offered(served, visit):
    page = visit().open(served.url + "?N=21")
    page.shows("Method: restarts")
    page.press("More settings")
    for name in ("k", "kick size", "rate", "temperature"):
        expect(page.field(name)).to_be_disabled()
    page.enter("N", "301")
    page.shows("Method: annealed")
    expect(page.field("tolerance")).to_be_disabled()
    expect(page.field("rate")).to_be_enabled()
    page.press("Restarts")
    page.shows("Method: restarts")


def test_shots_are_named_and_a_model_with_other_signs_says_so(served, visit):
    page = visit().open(served.url + "?N=45")
    page.press("More settings")
    page.enter("shots", "5")
    expect(page.field("backend")).to_have_value("local")
    expect(page.field("optimiser")).to_have_value("adam")
    expect(page.status).to_contain_text("quick model")
    page.press("Start")
    page.train_past(3)
    page.pause()
    page.press("Share")
    model, angles = load_model(downloaded(page, "Model"))
    page.was_told("holds other signs")
    assert model.sequence(angles) != downloaded(page, "Sequence").read_text().strip()
    page.field("backend").select_option("exact")
    expect(page.field("shots")).to_have_value("")

import re

import pytest
from playwright.sync_api import expect

from benchmarks.dashboard_rig import wait_for

pytestmark = pytest.mark.browser

BARKER = "+++++--++-+-+"
MARKUP = "<img src=x onerror=window.injected=true>"


def losses(page):
    return page.plot("train.loss", "plot.data[0].y")


def test_curves_grow_and_beta_acts_on_the_running_descent(served, visit):
    page = visit().open(served.url)
    page.press("Start")
    page.train_past(5)
    sizes = [page.plot(name, "plot.data[0].y.length") for name in ("train.loss", "train.merit")]
    for name, size in zip(("train.loss", "train.merit"), sizes, strict=True):
        page.wait_for_plot(name, f"plot.data[0].y.length > {size + 5}")
    assert page.plot("train.merit", "plot.layout.shapes[0].y0") == pytest.approx(441 / 52)

    page.slider("beta").fill("60")
    page.wait_for_plot("train.loss", "plot.layout.shapes?.[0]?.label.text == 'β=60'")
    moved = page.plot("train.loss", "plot.layout.shapes[0].x0")
    page.train_past(moved + 30)
    done = page.pause()
    # With beta = 15 the loss cannot fall below -15 N.
    assert min(losses(page)[:moved]) > -15 * 21 > min(losses(page)[moved:])
    expect(page.part("train.sequence")).to_have_text(re.compile("^[+−]{21}$"))
    page.wait_for_plot("train.sidelobes", "plot.data[0]?.y.length == 20")
    page.wait_for_plot("train.tanh", "plot.data[1].x.length == 21")

    # Whoever follows the link sees the same curve, move and all.
    expect(page.page).to_have_url(re.compile(f"moves={moved}_6_60"))
    other = visit().open(page.page.url)
    other.slider("Pace").fill("3")
    other.press("Start")
    other.train_past(done)
    assert losses(other)[:done] == losses(page)[:done]

    page.slider("depth").fill("5")
    page.wait_for_plot("train.loss", "plot.data[0].y.length == 0")
    page.press("Step")
    page.wait_for_plot("train.loss", "plot.data[0].y.length == 1")
    page.press("Reset")
    expect(page.part("train.evaluations")).to_have_text("0")


def test_the_quick_path_draws_what_plotly_would(served, visit):
    page = visit().open(served.url)
    # Each time that a plot is changed without plotly, have plotly draw its data, and compare.
    page.page.evaluate("""() => {
        window.gaps = {};
        const boxes = (plot) => [...plot.querySelectorAll(".cartesianlayer .trace path")]
            .map((path) => path.getBoundingClientRect())
            .flatMap(({top, bottom, right}) => [top, bottom, right]);
        for (const plot of document.querySelectorAll(".plot.live")) {
            new MutationObserver(() => {
                if (gaps[plot.dataset.id] || plot.data[0]?.y === plot._fullData[0]?.y) return;
                const quick = boxes(plot);
                Plotly.relayout(plot, {"yaxis.autorange": false});
                Plotly.redraw(plot);
                gaps[plot.dataset.id] = boxes(plot).map((edge, i) => Math.abs(edge - quick[i]));
            }).observe(plot, {subtree: true, attributeFilter: ["d"]});
        }
    }""")
    page.press("Start")
    page.page.wait_for_function("Object.keys(gaps).length == 4", polling=100)
    for name, gaps in page.page.evaluate("gaps").items():
        assert max(gaps) < 2, name


def test_zoom_survives_updates_and_the_optimum_does_not_stop_the_run(served, visit):
    page = visit().open(served.url + "?length=7")
    page.slider("Pace").fill("3")
    page.press("Start")
    page.train_past(20)
    box, mouse = page.part("train.loss").bounding_box(), page.page.mouse
    mouse.move(box["x"] + 120, box["y"] + 50)
    mouse.down()
    mouse.move(box["x"] + 260, box["y"] + 140, steps=3)
    mouse.up()
    page.wait_for_plot("train.loss", "plot.layout.xaxis.range[0] % 1 != 0")
    ranges = "[plot.layout.xaxis.range, plot.layout.yaxis.range]"
    zoomed = page.plot("train.loss", ranges)

    expect(page.part("train.news")).to_contain_text("Reached the proven optimum, 3")
    page.train_past(max(page.evaluations() + 30, 260))
    assert page.plot("train.loss", ranges) == zoomed
    page.pause()

    def zoomed_out():
        mouse.dblclick(box["x"] + 200, box["y"] + 100)
        page.page.wait_for_timeout(500)
        return page.plot("train.loss", "plot.layout.xaxis.range[1] >= plot.data[0].x.at(-1)")

    wait_for(zoomed_out, 60)
    assert page.plot("train.loss", ranges)[1] != zoomed[1]


def test_visitors_are_apart_and_a_closed_tab_stops_working(served, visit):
    first, second = visit().open(served.url), visit().open(served.url)
    second.press("Step")
    expect(second.part("train.evaluations")).to_have_text("1")
    wait_for(served.is_idle)

    first.slider("N").fill("40")
    first.slider("Pace").fill("6")
    first.press("Pin")
    first.press("Start")
    first.train_past(500)
    second.press("Step")
    expect(second.part("train.evaluations")).to_have_text("2")
    expect(second.slider("N")).to_have_value("21")
    expect(second.part("pinned")).to_be_empty()
    second.press("Reset")
    first.train_past(first.evaluations())

    assert not served.is_idle()
    first.page.close()
    wait_for(served.is_idle, 60)


def test_bad_settings_get_one_message_and_text_stays_text(served, visit):
    page = visit().open(served.url + "?length=100000")
    alert = page.page.get_by_role("alert").filter(has_text=re.compile(r"\w"))
    expect(alert).to_contain_text("not loaded: N must be a whole number from 3 to 512")
    page.page.get_by_text("More settings").click()
    for name, text, cause, kept in (
        ("N value", "2", "N must be", "21"),
        ("alpha value", "0", "alpha must be a finite number above 0", "6"),
        ("qubits", "40", "memory", "4"),
    ):
        page.enter(name, text)
        expect(alert).to_contain_text(cause)
        expect(page.page.get_by_role("spinbutton", name=name, exact=True)).to_have_value(kept)

    page.open(f"{served.url}?paulis={MARKUP}")
    expect(alert).to_contain_text(MARKUP)
    page.tab("Results")
    page.part("results.text").fill(MARKUP)
    expect(page.part("results.problem")).not_to_be_empty()
    upload = {"name": MARKUP, "mimeType": "text/plain", "buffer": BARKER.encode("utf-16")}
    page.part("results.file").set_input_files(upload)
    expect(page.part("results.scores")).to_contain_text(re.compile(f"14.0833.*{MARKUP}"))
    assert page.page.locator("#page img").count() == 0
    page.wait_for_plot("results.records", "plot.data.at(-1).x.join() == '13'")
    expect(page.part("study.table")).to_contain_text("1.331")

    page.part("results.file").set_input_files(upload | {"buffer": b"+-" * 5_000_000})
    expect(alert).to_contain_text("at most 200 kB")


def test_compare_sweep_race_and_the_report(served, visit, tmp_path):
    page = visit().open(served.url + "?length=13")
    page.press("Start")
    page.train_past(3)
    page.pause()
    page.press("Pin")
    page.slider("depth").fill("1")
    page.tab("Compare")
    expect(page.part("compare.table")).to_contain_text("significantly higher")
    page.wait_for_plot("compare.loss", "plot.data[1]?.y.length > 3")
    page.press("Load A")
    expect(page.slider("depth")).to_have_value("15")

    page.tab("Sweep")
    page.page.get_by_label("Starts a cell").select_option("32")
    page.press("Run sweep")
    page.wait_for_plot("sweep.map", "plot.data[0].z.flat().every(mean => mean > 0)")
    page.part("sweep.map").locator(".nsewdrag").click(position={"x": 10, "y": 10}, force=True)
    expect(page.slider("alpha")).to_have_value("1")
    expect(page.slider("beta")).to_have_value("50")

    page.press("Default")
    page.tab("Race")
    page.press("Run race")
    expect(page.part("race.status")).to_have_text("Finished 5 of 5 heats.")
    for name in ("race.by-evaluations", "race.by-seconds"):
        page.wait_for_plot(name, "plot.data.filter(line => line.y.includes(14.083)).length == 8")

    page.press("Share")
    expect(page.part("python")).to_contain_text("replay(")
    with page.page.expect_download() as download:
        page.press("Report")
    download.value.save_as(tmp_path / "report.html")
    page.page.goto((tmp_path / "report.html").as_uri())
    expect(page.page.locator(".js-plotly-plot")).to_have_count(page.page.locator(".plot").count())
    expect(page.page.get_by_role("heading", name="Race by seconds")).to_be_visible()


def test_a_dark_phone_and_the_keyboard(served, visit):
    page = visit(viewport={"width": 375, "height": 740}, color_scheme="dark").open(served.url)
    keyboard = page.page.keyboard
    page.wait_for_plot("train.loss", "plot._fullLayout.paper_bgcolor != '#FFFFFF'")
    page.press("Dark theme")
    page.wait_for_plot("train.loss", "plot._fullLayout.paper_bgcolor == '#FFFFFF'")

    def tab_to(control):
        for _ in range(40):
            keyboard.press("Tab")
            if control.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"the Tab key never reaches {control}")

    tab_to(page.slider("beta"))
    keyboard.press("ArrowRight")
    expect(page.page).to_have_url(re.compile("beta=15.5"))
    tab_to(page.page.get_by_label("Pauli set"))
    keyboard.press("ArrowDown")
    expect(page.part("circuit")).to_contain_text("5 qubits")
    tab_to(page.button("Start"))
    keyboard.press("Enter")
    page.train_past(1)
    page.pause()

    page.tab("Train")
    for name in ("Compare", "Sweep", "Race", "Results", "Train"):
        keyboard.press("ArrowRight")
        expect(page.page.get_by_role("tabpanel", name=name)).to_be_visible()
        assert page.page.evaluate("document.documentElement.scrollWidth") <= 375
    unlabelled = """controls => controls.filter(c => !c.labels.length && !c.ariaLabel).length"""
    assert page.page.locator("input, select, textarea").evaluate_all(unlabelled) == 0

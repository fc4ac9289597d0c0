"""The workbook as a reader meets it: the command, real JupyterLab, and Chromium."""

import functools
import io
import json
import os
import re
import socket
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import nbformat
import numpy as np
import psutil
import pytest
from nbconvert import HTMLExporter
from PIL import Image
from playwright.sync_api import expect

import labs_pce
from benchmarks.dashboard_rig import wait_for
from labs_pce.live.recipe import Recipe
from labs_pce.live.run import LiveRun
from labs_pce.pce.settings import Settings

pytestmark = pytest.mark.browser

PATIENCE = 300  # Seconds. The first run compiles.
TOKEN = "reader"
SETUP = "import time\nfrom labs_pce import workbook as wb\nwb.use_style()"
FLIPPER = 'wb.bit_flipper("+++++--++-+--")'
PLAY = """
def draw(share=0.37, shots=100, kind="even"):
    return wb.sidelobes("+++-+").update_layout(title=f"{share} of {shots} {kind}")

wb.play(draw, share=(0.0, 1.0, 0.1), shots=[10, 100, 1000], kind=["even", "odd"])
"""
LIVE = "wb.live_training(45, seed=1)"
KERNEL = "jupyterapp.shell.currentWidget.sessionContext.session.kernel"


@pytest.fixture(autouse=True)
def patient_expect():
    expect.set_options(timeout=PATIENCE * 1000)
    yield
    expect.set_options(timeout=None)


class Lab(NamedTuple):
    address: str
    folder: Path
    server: subprocess.Popen


def write_json(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content), encoding="utf-8")


def configure(jupyter):
    """Loopback only, and nothing that asks the web for news, updates or extensions."""
    write_json(
        jupyter / "JUPYTER_CONFIG_DIR" / "jupyter_lab_config.json",
        {
            "ServerApp": {"ip": "127.0.0.1", "port_retries": 0},
            "IdentityProvider": {"token": TOKEN},
            "LabApp": {
                "news_url": None,
                "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
                "extension_manager": "readonly",
                "expose_app_in_browser": True,
            },
        },
    )
    for plugin, settings in {
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
        # Cells out of view would otherwise be left out of the page.
        "notebook-extension/tracker": {"windowingMode": "none"},
    }.items():
        folder = jupyter / "JUPYTERLAB_SETTINGS_DIR" / "@jupyterlab"
        write_json(folder / f"{plugin}.jupyterlab-settings", settings)


@pytest.fixture(scope="module")
def lab(tmp_path_factory, module_jupyter):
    """`labs-pce workbook`, for a reader with another python3 kernel, and no labs-pce on PATH."""
    configure(module_jupyter)
    other = {"argv": ["no-such-python"], "display_name": "Other", "language": "python"}
    write_json(module_jupyter / "JUPYTER_DATA_DIR/kernels/python3/kernel.json", other)
    path = [folder for folder in os.get_exec_path() if folder != sysconfig.get_path("scripts")]
    tmp_path = tmp_path_factory.mktemp("lab")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["workbook", str(tmp_path / "mine"), "--no-browser", "--port", str(port)]
    log = tmp_path / "log.txt"
    with log.open("wb") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "labs_pce", *command],
            env={**os.environ, "JUPYTER_PREFER_ENV_PATH": "0", "PATH": os.pathsep.join(path)},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        until(lambda: b"is running at" in log.read_bytes() or server.poll() is not None)
        assert server.poll() is None, log.read_bytes()
        yield Lab(f"http://127.0.0.1:{port}", tmp_path / "mine", server)
    finally:
        stop(server)


def stop(server):
    if server.poll() is not None:
        return
    started = psutil.Process(server.pid).children(recursive=True)
    server.terminate()
    _, left = psutil.wait_procs(started, timeout=PATIENCE)
    for process in left:
        process.kill()
    server.wait(PATIENCE)
    assert not left or sys.platform == "win32"


@pytest.fixture
def page(browser, lab):
    """A page that is refused anything but our server, and fails the test if it asks."""
    context, outside = browser.new_context(viewport={"width": 1300, "height": 1000}), []
    context.route(
        lambda url: url.startswith("http") and urlsplit(url).netloc != urlsplit(lab.address).netloc,
        lambda route: (outside.append(route.request.url), route.abort()),
    )
    context.set_default_timeout(PATIENCE * 1000)
    page = context.new_page()
    yield page
    if lab.server.poll() is None:
        page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
    context.close()
    assert not outside


def visit(page, lab, name, reload=False):
    """Open a notebook, and return its code cells. To load the page anew takes far longer."""
    if reload or page.url == "about:blank":
        page.goto(f"{lab.address}/lab/tree/{name}?reset&token={TOKEN}")
    else:
        command(page, "docmanager:open", path=name)
        page.wait_for_function(f"jupyterapp.shell.currentWidget?.context?.path == {name!r}")
    wait_for_kernel(page)
    # A name, unlike an id, is the same when the page is loaded again.
    return page.get_by_role("tabpanel", name=name).locator(".jp-CodeCell")


def wait_for_kernel(page):
    page.wait_for_function(f"() => {{ try {{ return {KERNEL}.status == 'idle' }} catch {{}} }}")


def command(page, name, **arguments):
    page.evaluate("([n, a]) => void jupyterapp.commands.execute(n, a)", [name, arguments])


def run_all(page, lab, name, *sources):
    """Write a notebook of these cells and run it; return them as they are on the page."""
    code = [nbformat.v4.new_code_cell(text.strip()) for text in (SETUP, *sources, "'finished'")]
    kernel = {"name": "python3", "display_name": "Python 3"}
    notebook = nbformat.v4.new_notebook(cells=code, metadata={"kernelspec": kernel})
    nbformat.write(notebook, lab.folder / name)
    cells = visit(page, lab, name)
    command(page, "notebook:run-all-cells")
    shows(cells.last.locator(".jp-OutputArea"), "finished")
    assert not page.locator("[data-mime-type='application/vnd.jupyter.stderr']").all_inner_texts()
    return [cells.nth(index + 1).locator(".jp-OutputArea") for index in range(len(sources))]


def shows(locator, text):
    expect(locator).to_contain_text(text)


def click(widget, name):
    widget.get_by_role("button", name=name, exact=True).click()


def press(widget, slider, key):
    widget.get_by_role("slider", name=slider).press(key)


def enter(widget, slider, text):
    box = widget.get_by_role("textbox", name=slider)
    box.click(click_count=3)
    box.page.keyboard.type(text + "\n")


def reads(widget, slider, value, note=""):
    box = widget.get_by_role("textbox", name=slider)
    expect(box).to_have_value(value)
    expect(box.locator("+ output")).to_have_text(note)


until = functools.partial(wait_for, seconds=PATIENCE)


def pause(widget, at):
    """Once so many evaluations are done. Return how many there were, and the best energy."""
    until(lambda: progress(widget)[0] >= at)
    click(widget, "Pause")
    shows(widget, "Paused")
    return progress(widget)


def progress(widget):
    text = widget.locator(".labs-pce-readout").inner_text()
    numbers = re.search(r"([\d,]+) evaluations.*Best energy ([\d,]*\d)", text).groups()
    return [int(number.replace(",", "")) for number in numbers]


def test_each_widget_gives_what_the_package_gives_and_follows_its_controls(page, lab):
    annealing = {"preset": "annealed", "steps": 1500}
    flipper, play, live, annealed = run_all(
        page, lab, "widgets.ipynb", FLIPPER, PLAY, LIVE, f"wb.live_training(101, **{annealing})"
    )
    shows(flipper, f"energy {labs_pce.energy('+++++--++-+--')}, merit factor")
    flipper.get_by_title("flip sign 13").click()
    shows(flipper, "energy 6, merit factor 14.08")

    # The default lies between two notches, where the browser cannot put the slider.
    shows(play, "0.37 of 100 even")
    press(play, "shots", "ArrowRight")
    shows(play, "0.37 of 1000 even")
    play.get_by_role("combobox").select_option("odd")
    press(play, "share", "Home")
    press(play, "share", "ArrowRight")
    shows(play, "0.1 of 1000 odd")
    enter(play, "share", "0.25")
    enter(play, "shots", "12")
    shows(play, "0.25 of 10 odd")
    enter(play, "share", "0,5")  # It is no number, and must not pass for 5.
    enter(play, "shots", "1,000")
    shows(play, "0.25 of 1000 odd")
    enter(play, "share", "7")
    shows(play, "1.0 of 1000 odd")

    shows(live, "Paused: 60 evaluations")
    first = live.locator(".labs-pce-readout").inner_text()
    press(live, "beta", "ArrowRight")
    shows(live.locator(".js-plotly-plot"), "β=15.5")
    press(live, "pace", "End")
    click(live, "Start")
    done, energy = pause(live, at=400)
    assert (
        energy == labs_pce.replay(45, seed=1, evaluations=done, moves=[(60, "beta", 15.5)]).energy
    )
    enter(live, "depth", "1.2")
    live.get_by_role("combobox").select_option("commuting")
    shallow = labs_pce.replay(45, seed=1, evaluations=60, beta=15.5, depth=1, paulis="commuting")
    shows(live, f"Best energy {shallow.energy:,}")
    click(live, "Start")
    shows(live, "Running")
    click(live, "Reset")
    shows(live, first)
    assert progress(live) == [60, labs_pce.replay(45, seed=1, evaluations=60).energy]
    reads(live, "beta", "15", "held")
    reads(live, "pace", "15", "evaluations a second")
    reads(live, "depth", "15")
    expect(live.get_by_role("combobox")).to_have_value("noncommuting")

    press(annealed, "pace", "End")
    click(annealed, "Start")
    # To enter a box and leave it is no move, though its number is out of date by then.
    annealed.get_by_role("textbox", name="alpha").press("Enter")
    done, energy = pause(annealed, at=1000)
    alone = LiveRun(Recipe(Settings.of(101, **annealing)))
    alone.advance(done)
    assert energy == alone.frame.best.energy and "β=" not in annealed.inner_text()
    for name in ("alpha", "beta"):
        value, final = alone.knob(name)
        reads(annealed, name, f"{value:.4g}", f"rising to {final:.4g}")
    slider = annealed.get_by_role("slider", name="beta")
    assert float(slider.input_value()) == pytest.approx(alone.frame.beta, abs=1)

    # The reader drags a slider while it moves.
    press(annealed, "pace", "Home")
    press(annealed, "pace", "ArrowRight")
    click(annealed, "Start")
    shows(annealed, "Running")
    slider.hover()
    page.mouse.down()
    page.mouse.move(0, slider.bounding_box()["y"], steps=5)
    page.mouse.up()
    shows(annealed.locator(".js-plotly-plot"), "β=0")
    pause(annealed, at=progress(annealed)[0] + 5)
    reads(annealed, "beta", "0", "held")
    shows(annealed, f"rising to {alone.knob('alpha').final:.4g}")


def save(page, lab, name):
    page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    return nbformat.read(lab.folder / name, as_version=4)


def greys(output):
    """Of an output, once it holds a picture. The picture itself may be swapped at any moment."""
    output.locator(".plot-container, img[src]").last.wait_for()
    return np.array(Image.open(io.BytesIO(output.screenshot())).convert("L"))


def lightness(output):
    return np.median(greys(output))


def theme(page, name):
    command(page, "apputils:change-theme", theme=f"JupyterLab {name}")
    page.wait_for_selector(f"body[data-jp-theme-name='JupyterLab {name}']", state="attached")
    page.wait_for_selector("#jupyterlab-splash", state="detached")


def test_a_saved_notebook_keeps_its_last_pictures_in_either_theme(page, lab):
    name = "saved.ipynb"
    outputs = run_all(page, lab, name, FLIPPER, PLAY, LIVE, "wb.sidelobes('+++-+')")
    flipper, play, live, plain = outputs
    save(page, lab, name)
    # Saving must leave the widgets alive.
    flipper.get_by_title("flip sign 13").click()
    press(live, "beta", "ArrowRight")
    shows(flipper, "energy 6,")
    shows(live, "β=15.5")
    save(page, lab, name)

    # While the kernel runs, opening the notebook again brings them back.
    visit(page, lab, name, reload=True)
    press(play, "shots", "End")
    shows(play, "0.37 of 1000 even")
    shows(flipper, "Your lowest energy is 6")
    shows(live, "Paused: 61 evaluations")
    assert min(map(lightness, outputs)) > 230
    theme(page, "Dark")
    assert max(map(lightness, outputs)) < 30
    saved = save(page, lab, name)
    for cell, last in enumerate(("energy 6,", "0.37 of 1000 even", "β=15.5"), 1):
        still = str(saved.cells[cell].outputs)
        assert last in still and "run the cells" in still and "widget-view" not in still
    assert HTMLExporter().from_notebook_node(saved)[0].count('src="data:image/png') == len(outputs)

    page.get_by_title(f"Close {name}").click()
    page.wait_for_function("jupyterapp.serviceManager.sessions.running().next().done")
    visit(page, lab, name)
    assert "Error displaying" not in page.content()
    assert max(map(lightness, outputs)) < 30
    until(lambda: np.ptp(greys(plain)) > 100)
    command(page, "notebook:run-all-cells")
    flipper.get_by_title("flip sign 13").click()
    shows(flipper, "Your lowest energy is 6")

    shipped = visit(page, lab, "01_problem.ipynb")
    assert lightness(shipped.locator(".jp-RenderedImage").first) < 30
    theme(page, "Light")


def test_the_command_and_the_manual_are_at_hand(page, lab):
    link = "from IPython.display import Markdown\nMarkdown('[the results](docs/results.md#tuning)')"
    version, manual = run_all(page, lab, "hand.ipynb", "!labs-pce --version", link)
    shows(version, labs_pce.__version__)
    manual.get_by_role("link").click()
    heading = page.locator(".jp-MarkdownViewer").get_by_role("heading", name="Tuning")
    expect(heading).to_be_in_viewport()

    command(page, "terminal:create-new")
    page.locator(".xterm-screen").click()
    page.keyboard.type("labs-pce --version > version.txt\n")
    written = lab.folder / "version.txt"
    until(lambda: written.exists() and labs_pce.__version__ in written.read_text())


def test_training_stops_with_the_kernel_and_says_so(page, lab):
    """This stops the server, so it comes last."""
    name = "stopped.ipynb"
    (live,) = run_all(page, lab, name, LIVE)

    def start():
        click(live, "Start")
        shows(live, "Running")
        wait_for_kernel(page)  # An interrupt could otherwise land in the handler of the click.

    def says_it_is_gone():
        shows(live, re.compile("run the cell again", re.IGNORECASE))
        assert "Running" not in live.text_content()

    start()
    command(page, "notebook:interrupt-kernel")
    shows(live, "Paused")

    start()
    page.evaluate(
        f"""new Promise((begun) => {{
            const future = {KERNEL}.requestExecute({{code: "print(flush=True); time.sleep(600)"}});
            future.onIOPub = (message) => message.header.msg_type == "stream" && begun();
        }})"""
    )
    command(page, "notebook:interrupt-kernel")
    shows(live, "Paused")

    start()
    page.evaluate(  # The cell is run again, and fails.
        f"""{KERNEL}.requestExecute({{code: "1 / 0"}}, true,
            {{cellId: jupyterapp.shell.currentWidget.model.cells.get(1).id}}).done"""
    )
    shows(live, "Paused")
    command(page, "notebook:run-all-cells")
    expect(live.get_by_role("button", name="Start")).to_be_enabled()

    for end, following in (("restart", "again.ipynb"), ("shutdown", "last.ipynb")):
        start()
        page.evaluate(f"{KERNEL}.{end}()")
        says_it_is_gone()
        assert "widget-view" not in json.dumps(save(page, lab, name))
        name = following
        (live,) = run_all(page, lab, name, LIVE)

    start()
    stop(lab.server)
    says_it_is_gone()

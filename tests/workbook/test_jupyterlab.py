"""The workbook as a reader meets it: the command, real JupyterLab, and Chromium."""

import json
import re
import socket
import subprocess
import sys
import time
from urllib.parse import urlsplit

import nbformat
import psutil
import pytest
from playwright.sync_api import expect

PATIENCE = 400  # Seconds. The first run compiles.
TOKEN = "reader"
THREADS = (
    "import threading; print('training threads:', str(threading.enumerate()).count('training'))"
)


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


@pytest.fixture
def lab(tmp_path, private_jupyter, monkeypatch):
    """The address of `labs-pce workbook`, for a reader whose own python3 kernel is another."""
    configure(private_jupyter)
    other = {"argv": ["no-such-python"], "display_name": "Other", "language": "python"}
    write_json(private_jupyter / "JUPYTER_DATA_DIR/kernels/python3/kernel.json", other)
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "0")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["workbook", str(tmp_path / "mine"), "--no-browser", "--port", str(port)]
    log = tmp_path / "log.txt"
    with log.open("wb") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "labs_pce", *command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while b"is running at" not in log.read_bytes():
            assert server.poll() is None and time.monotonic() < deadline, log.read_bytes()
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
    finally:
        started = psutil.Process(server.pid).children(recursive=True)
        server.terminate()
        _, left = psutil.wait_procs(started, timeout=60)
        for process in left:
            process.kill()
        server.wait(60)
    assert not left or sys.platform == "win32"


@pytest.fixture
def page(browser, lab):
    """A page that is refused anything but our server, and fails the test if it asks."""
    context, outside = browser.new_context(viewport={"width": 1300, "height": 1000}), []
    context.route(
        lambda url: url.startswith("http") and urlsplit(url).netloc != urlsplit(lab).netloc,
        lambda route: (outside.append(route.request.url), route.abort()),
    )
    context.set_default_timeout(PATIENCE * 1000)
    yield context.new_page()
    context.close()
    assert not outside


def shows(locator, text):
    expect(locator).to_contain_text(text, timeout=PATIENCE * 1000)


def run_cell(page, cell):
    cell.locator(".cm-content").click()
    page.keyboard.press("Control+Enter")


def nudge(page, cell, label):
    cell.locator(".widget-slider", has_text=label).locator(".noUi-handle").focus()
    page.keyboard.press("ArrowRight")


@pytest.mark.browser
def test_a_reader_runs_the_training_notebook_and_steers_it(page, lab, tmp_path):
    copy = tmp_path / "mine" / "03_training.ipynb"
    notebook = nbformat.read(copy, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(THREADS))
    nbformat.write(notebook, copy)

    page.goto(f"{lab}/lab/tree/{copy.name}?token={TOKEN}")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    cells = page.locator(".jp-CodeCell")
    live, tuner = (cells.filter(has_text=t) for t in ("wb.live_training(45", "wb.play(tuner"))
    expect(live.locator(".jp-RenderedImage img")).to_be_attached(timeout=PATIENCE * 1000)

    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    shows(cells.last, "training threads: 0")
    assert not page.locator("[data-mime-type='application/vnd.jupyter.stderr']").all_inner_texts()
    shows(cells.filter(has_text="panels, soft").locator(".js-plotly-plot"), "β = 15: loss")

    title = tuner.locator(".gtitle")
    before = title.text_content()
    nudge(page, tuner, "alpha")
    expect(title).not_to_have_text(before, timeout=PATIENCE * 1000)

    shows(live, "Paused: 60 evaluations")
    live.get_by_role("button", name="Start").click()
    shows(live, re.compile(r"Running: [\d,]{3,} evaluations"))
    nudge(page, live, "beta")
    shows(live.locator(".js-plotly-plot"), "β=15.5")
    run_cell(page, cells.last)
    shows(cells.last, "training threads: 1")

    run_cell(page, live)
    shows(live, "Paused: 60 evaluations")
    live.locator(".js-plotly-plot").wait_for()
    run_cell(page, cells.last)
    shows(cells.last, "training threads: 0")

import asyncio
import contextlib
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psutil
import pytest
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from benchmarks.dashboard_rig import PATIENCE, ROOT, dashboard, free_port, wait_for
from labs_pce.dashboard.serving.server import Plan, launch
from labs_pce.errors import InputError


def listening(pid):
    return {c.laddr for c in psutil.Process(pid).net_connections() if c.status == "LISTEN"}


def get(url):
    return httpx.get(url, trust_env=False, timeout=PATIENCE)


def websocket_status(url, origin):
    async def connect():
        request = HTTPRequest(url.replace("http", "ws", 1) + "ws", headers={"Origin": origin})
        try:
            (await websocket_connect(request)).close()
        except HTTPClientError as error:
            return error.code
        return 101

    return asyncio.run(connect())


@pytest.fixture(scope="module")
def shared():
    with dashboard("--share", "--address", "127.0.0.1") as server:
        yield server
        assert "Traceback" not in server.output


@contextlib.contextmanager
def nginx(program, folder, upstream, port=None):
    """Runs the recipe in docs/dashboard.md."""
    manual = (ROOT / "docs" / "dashboard.md").read_text(encoding="utf-8")
    recipe = re.search(r"```nginx\n(.*?)```", manual, re.DOTALL)[1]
    port, kinds = port or free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log error.log; events {}\n"
        "http { access_log off; "
        + "".join(f"{kind}_temp_path {kind}; " for kind in kinds)
        + f"server {{ listen 127.0.0.1:{port};\n"
        + recipe.replace("http://127.0.0.1:5006/", upstream)
        + "} }",
        encoding="utf-8",
    )
    command = [
        program("nginx", "/usr/sbin/nginx"),
        "-p",
        folder,
        "-c",
        "nginx.conf",
        "-e",
        "stderr",
    ]
    with subprocess.Popen(command) as process:
        try:
            wait_for(lambda: process.poll() is not None or listening(process.pid))
            yield f"http://127.0.0.1:{port}/labs/"
        finally:
            process.terminate()


def test_the_default_is_loopback_and_sharing_makes_a_password():
    assert (Plan().address, Plan().password) == ("127.0.0.1", None)
    first, second = Plan(share=True), Plan(share=True)
    assert first.address == "0.0.0.0"
    assert first.url(80, for_others=True) == f"http://{socket.gethostname()}:80/"
    assert first.url(80) == Plan().url(80)
    assert len(first.password) >= 16
    assert first.password != second.password
    assert Plan(share=True, password="chosen").password == "chosen"
    assert Plan(origins=("https://Lab.example/",)).origins == ("lab.example",)
    assert Plan(prefix="user/a.b/").url(80) == "http://127.0.0.1:80/user/a.b/"


def test_launch_takes_a_port_and_gives_the_address_of_a_hubs_proxy(monkeypatch, tmp_path):
    monkeypatch.setenv("JUPYTERHUB_SERVICE_PREFIX", "/user/a.b/")
    port = free_port()
    assert launch(store=tmp_path, port=port) == f"/user/a.b/proxy/{port}/"


@pytest.mark.parametrize(
    "given",
    [
        {"address": "0.0.0.0"},
        {"password": ""},
        {"origins": ("*",)},
        {"prefix": "a/.."},
        {"port": -1},
    ],
)
def test_careless_serving_is_refused(given):
    with pytest.raises(InputError):
        Plan(**given)


def test_a_port_in_use_or_a_file_for_a_store_is_one_message(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("LABS_PCE_STORE", str(tmp_path))
    code, _, errors = cli("dashboard", "--store", __file__)
    assert (code, "takes a folder" in errors) == (2, True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        code, _, errors = cli("dashboard", "--port", port, "--no-browser")
    assert code == 1
    assert errors == f"labs-pce: error: port {port} is in use; choose another with --port\n"


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_only_this_machine_is_served_until_ctrl_c():
    with dashboard() as server:
        port = urlsplit(server.url).port
        assert listening(server.process.pid) == {("127.0.0.1", port)}
        assert "LABS · PCE" in get(server.url).text
        assert websocket_status(server.url, f"http://localhost:{port}") == 101
        assert websocket_status(server.url, "http://elsewhere.invalid") == 403
        before = server.output
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(PATIENCE) == 0
        assert "Traceback" not in server.output.removeprefix(before)


def test_nothing_is_served_without_the_login(shared):
    assert shared.printed(r"Address to send: (\S+)\s") == shared.url
    for path in ("", "?length=13", "metadata", "autoload.js?bokeh-autoload-element=x"):
        answer = get(shared.url + path)
        assert (answer.status_code, answer.text) == (302, "")
        assert "login" in answer.headers["location"]
    # Downloads have no address of their own: they come over the websocket.
    assert websocket_status(shared.url, shared.url.rstrip("/")) == 403


def log_in_and_train(page, url, password):
    page.page.goto(url + "?length=13&seed=9")
    for attempt in ("wrong", password):
        expect(page.button("Start")).to_have_count(0)
        page.page.get_by_label("Password").fill(attempt)
        page.press("Log in")
        if attempt == "wrong":
            expect(page.page.get_by_role("alert")).to_have_text("That is not the password.")
    page.ready().press("Start")
    page.train_past(3)
    expect(page.page).to_have_url(re.compile(re.escape(url) + r"\?run="))
    page.press("Share")
    expect(page.page.locator(".long input").last).to_have_value(re.compile("seed=9"))
    expect(page.page.locator(".long input").first).to_have_value(page.page.url)
    with page.page.expect_download() as download:
        page.press("Sequence")
    assert re.fullmatch(r"[+-]{13}\n", Path(download.value.path()).read_text(encoding="utf-8"))


@pytest.mark.browser
def test_behind_nginx_with_the_login_and_through_its_restart(shared, visit, program, tmp_path):
    with nginx(program, tmp_path, shared.url) as url:
        page, asked = visit(), []
        page.page.on("response", lambda answer: asked.append((answer.url, answer.status)))
        log_in_and_train(page, url, shared.printed(r"Password: (\S+)\s"))
        assert all(address.startswith((url, "blob:", "data:")) for address, _ in asked)
        assert [status for _, status in asked if status >= 400] == [403]

        done = page.evaluations()
    page.shows("The connection to the server is lost")

    with nginx(program, tmp_path, shared.url, urlsplit(url).port):
        page.train_past(done + 60)
        expect(page.button("Pause")).to_be_enabled()
        guest = visit()
        guest.page.goto(page.page.url)
        guest.page.get_by_label("Password").fill(shared.printed(r"Password: (\S+)\s"))
        guest.press("Log in")
        guest.shows("You are watching")
        guest.train_past(page.evaluations())


@pytest.mark.browser
def test_behind_a_proxy_that_keeps_the_prefix(visit, program, tmp_path):
    # A password that happens to name a file is still just a password.
    password = str(ROOT / "pyproject.toml")
    with (
        dashboard("--prefix", "/labs", "--password", password) as server,
        nginx(program, tmp_path, server.url) as url,
    ):
        log_in_and_train(visit(), url, password)
        assert password not in server.output

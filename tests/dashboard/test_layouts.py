"""A layout of the user's own, under our server and under Panel's."""

import contextlib
import re
import sys

import httpx
import pytest
from bokeh.util.token import get_token_payload

from benchmarks.dashboard_rig import PATIENCE, ROOT, dashboard, free_port, running

LAYOUT = """
import panel as pn
from labs_pce.dashboard import Dashboard

if "fail" in pn.state.session_args:
    raise ValueError("a slip")
board = Dashboard(store={store!r}, problem=13)
page = board.page({{"Mine": pn.Column(board.controls, board.figures, board.loss), "My é": "Notes"}})
if "blank" not in pn.state.session_args:
    page.servable(title=page.name)
"""
PRIVATE = {"Cookie": "jupyter=private-1; labs_pce_theme=dark", "Authorization": "Bearer private-2"}
# With --use-xheaders, as a proxy reports another machine.
AFAR = {"X-Forwarded-For": "192.0.2.7"}


@pytest.fixture
def layout(tmp_path):
    path = tmp_path / "mine.py"
    # With a byte-order mark and CRLF, as Notepad may save it.
    path.write_text(LAYOUT.format(store=str(tmp_path / "named")), "utf-8-sig", newline="\r\n")
    return path


@pytest.fixture
def client():
    with httpx.Client(trust_env=False, timeout=PATIENCE) as client:
        yield client


@contextlib.contextmanager
def panel_serve(*flags):
    host = f"127.0.0.1:{(port := free_port())}"
    place = "--address", "127.0.0.1", "--port", str(port), "--allow-websocket-origin", host
    with running("panel", "serve", "dashboards/app.py", *place, *flags) as server:
        assert server.url
        yield f"http://{host}/app"


def in_token(page):
    token = re.search(r'"token":\s*"([^"]+)"', page.text)
    return token and get_token_payload(token[1])


@pytest.mark.browser
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_a_layout_takes_the_flags_and_its_runs_outlast_sigterm(layout, tmp_path, visit, client):
    (graph := tmp_path / "ring.txt").write_text("5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n1 5 1\n")
    flags = "--share", "--address", "127.0.0.1", "--password", "open", "--prefix", "/labs"
    chosen = "--maxcut", str(graph), "--store", str(tmp_path / "chosen")
    with dashboard(str(layout), *flags, *chosen) as server:
        assert client.get(server.url).status_code == 302
        page = visit()
        page.page.goto(server.url)
        page.page.get_by_label("Password").fill("open")
        page.press("Log in")
        page.ready().press("Start")
        page.train_past(3)
        assert page.page.title() == "MaxCut · PCE"
        page.tab("My é")
        page.page.wait_for_url("**#my*")
        page.page.reload()
        page.shows("Notes")
        page.press("Share")
        page.shows("password, which no link holds. This address works only on this machine; others")
        server.process.terminate()
        assert server.process.wait(PATIENCE) == 0
    assert [path.parent.name for path in tmp_path.rglob("dashboard.sqlite")] == ["chosen"]


def test_a_layout_leaks_nothing_and_says_when_it_shows_nothing(layout, client):
    with dashboard(str(layout)) as server:
        held = in_token(client.get(server.url, headers=PRIVATE))
        assert (held["headers"], held["cookies"]) == ({}, {"labs_pce_theme": "dark"})
        assert "Call .servable()" in client.get(server.url + "?blank=1").text
        assert "The layout has failed" in client.get(server.url + "?fail=1").text
        assert "a slip" in server.output
        assert in_token(client.get(server.url))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("graph.txt", "--maxcut"), ("absent.py", "cannot read"), ("slip.py", "line 2")],
)
def test_a_layout_that_cannot_run_is_one_message(cli, tmp_path, name, cause):
    (tmp_path / "slip.py").write_text("import panel\nboard = = 1\n")
    code, output, errors = cli("dashboard", tmp_path / name, "--no-browser", "--port", 0)
    assert (code, output) == (2, "")
    assert cause in errors and "Traceback" not in errors


def test_panel_serve_leaks_nothing_and_turns_other_machines_away(client):
    with panel_serve("--use-xheaders", "--warm") as url:
        for address in (url, f"{url}/autoload.js?bokeh-autoload-element=x"):
            held = in_token(client.get(address, headers=PRIVATE))
            assert held["headers"] == {}
            assert "private" not in str(held)
        refused = client.get(url, headers=PRIVATE | AFAR)
        assert "has no login" in refused.text
        assert "<script" not in refused.text
        assert in_token(client.get(url))


@pytest.mark.browser
def test_the_manuals_flags_let_other_machines_log_in_to_panel_serve(visit, client, monkeypatch):
    manual = (ROOT / "docs" / "dashboard.md").read_text(encoding="utf-8")
    flags = re.search(r"panel serve FILE.py (.*) --allow-websocket-origin", manual)[1].split()
    monkeypatch.setenv("BOKEH_SECRET_KEY", "a key of the length that Bokeh asks for")
    with panel_serve(*flags, "--use-xheaders", "--session-ids", "signed") as url:
        assert client.get(url, headers=AFAR).status_code == 302
        page = visit(extra_http_headers=AFAR)
        # Panel's login page asks other hosts for its fonts and logo.
        page.page.route(lambda address: "//127.0.0.1:" not in address, lambda route: route.abort())
        page.page.goto(url + "?N=13")
        page.page.locator("[name=username]").fill("guest")
        page.page.locator("[name=password]").fill("PASSWORD")
        with page.page.expect_response(re.compile(r"/app(\?.*)?$")) as answer:
            page.page.keyboard.press("Enter")
        page.ready().press("Start")
        page.train_past(3)
        assert in_token(httpx.Response(200, text=answer.value.text()))["cookies"] == {}

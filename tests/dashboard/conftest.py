import re

import pytest

from benchmarks.dashboard_rig import Visit, dashboard, free_port
from labs_pce.dashboard.kept.history import History
from labs_pce.dashboard.session import Session

OUTSIDE = re.compile(r"^https?://(?!(127\.0\.0\.1|localhost|lab\.test)[:/])")


@pytest.fixture(scope="module")
def served():
    port = free_port()
    with dashboard("--port", str(port), "--origin", f"lab.test:{port}") as server:
        yield server
        assert "Traceback" not in server.output, server.output


@pytest.fixture
def visit(browser):
    """Opens pages for separate visitors. None may fail, or ask for anything from outside."""
    contexts, faults = [], []

    def refuse(route):
        faults.append(f"asked for {route.request.url}")
        route.abort()

    def new_visit(**options):
        context = browser.new_context(**{"viewport": {"width": 1366, "height": 800}, **options})
        contexts.append(context)
        context.route(OUTSIDE, refuse)
        context.on("weberror", lambda error: faults.append(str(error.error)))
        return Visit(context.new_page())

    yield new_visit
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture
def kept(tmp_path):
    return History(tmp_path / "store")


@pytest.fixture
def page(kept):
    return Session(kept, "mine", {"length": "21"})

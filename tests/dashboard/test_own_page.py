"""Other problems than LABS in a real browser: from the command line, and from Python."""

import contextlib
import html
import queue
import runpy
import shlex
import sqlite3

import networkx as nx
import numpy as np
import pytest
from jupyter_client.manager import start_new_kernel
from playwright.sync_api import expect

import labs_pce
from benchmarks.dashboard_rig import PATIENCE, ROOT, dashboard, wait_for
from labs_pce.dashboard.kept.store import FILE_NAME, Entry
from tests.dashboard.test_own import CASES, GRAPH, visiting
from tests.dashboard.visiting import downloaded, step

pytestmark = pytest.mark.browser

SIDES = "The two sides of the best sequence"


def test_a_graph_from_the_command_line_is_cut_and_drawn(visit, tmp_path):
    graph = nx.relabel_nodes(GRAPH, "<b>{}".format)
    nx.write_edgelist(graph, path := tmp_path / "graph.txt", data=False)
    flags = "--maxcut", str(path), "--choose=8", "--unweighted"
    with dashboard(*flags, "--store", str(tmp_path)) as server:
        page = visit(viewport={"width": 1366, "height": 1200}).open(server.url)
        expect(page.page).to_have_title("MaxCut · PCE")
        expect(page.field("N")).to_have_count(0)
        expect(page.page.locator(".bk-tab")).to_have_count(5)
        page.press("Start")
        page.train_past(20)
        page.pause()
        page.press("Share")
        rows = downloaded(page, "Partition").read_text().splitlines()
        plus = [row.removesuffix(",1") for row in rows if row.endswith(",1")]
        cut = nx.cut_size(graph, plus)
        assert runpy.run_path(downloaded(page, "Python"))["best"].energy == -cut
        report = downloaded(page, "Report").read_text(encoding="utf-8")
        assert "from graph.txt" in report and html.escape(", ".join(plus)) in report
        page.page.keyboard.press("Escape")
        page.shows(f"the 8 on the + side: {', '.join(plus)}")
        expect(page.figure("Best cut")).to_have_text(str(cut))
        page.wait_for_plot(SIDES, f"trace('cut').x.length == {3 * cut}")
        expect(page.chart(SIDES).locator(".textpoint")).to_have_count(20)
        (entry,) = wait_for(lambda: saved_entries(tmp_path))
        assert "Traceback" not in server.output, server.output
    assert f"made with {shlex.join(flags)}, and" in visiting(tmp_path, {}, run=entry.id).message


def test_a_run_of_another_problem_gives_its_results_in_the_history(visit, tmp_path):
    with dashboard("--store", str(tmp_path)) as server:
        page = visit().open(server.url)
        page.press("Step")
        page.train_past(0)
        (entry,) = wait_for(lambda: saved_entries(tmp_path))
        other = visiting(tmp_path, CASES["all own"]())
        other.run.owner = other.visitor = entry.owner
        best = step(other, 5).best
        other.history.save()
        page.tab("History")
        page.page.get_by_text("in 5 evaluations").click()
        page.shows("This cannot be opened here")
        assert downloaded(page, "Stored sequence").read_text() == best.sequence + "\n"
        assert len(downloaded(page, "Stored trace").read_text().splitlines()) == 1 + 5


def saved_entries(folder):
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as database:
        return [Entry(*row[:-2]) for row in database.execute("SELECT * FROM items")]


@pytest.fixture
def kernel():
    manager, client = start_new_kernel(startup_timeout=PATIENCE, cwd=ROOT)
    yield client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def printed(kernel, cell):
    """All that the kernel shows, up to the end of this cell, is plain printing."""
    messages = []
    kernel.execute_interactive(cell, output_hook=messages.append, timeout=PATIENCE)
    outputs = [one for one in messages if one["msg_type"] not in ("status", "execute_input")]
    assert [one["content"].get("name") for one in outputs] == ["stdout"] * len(outputs), outputs
    return "".join(one["content"]["text"] for one in outputs).strip()


def test_a_notebook_serves_its_own_parts_to_each_visitor_and_goes_on(visit, kernel, tmp_path):
    parts = CASES["all own"]()
    url = printed(
        kernel,
        "from labs_pce.dashboard import launch\n"
        "from tests.dashboard.test_own import CASES\n"
        f"print(launch(**CASES['all own'](), store={str(tmp_path)!r}))",
    )
    assert url.startswith("http://127.0.0.1:")
    page = visit().open(url)
    with pytest.raises(queue.Empty):
        kernel.get_iopub_msg(timeout=0.3)
    assert printed(kernel, "print(1 + 1)") == "2"
    expect(page.field("depth")).to_have_count(0)
    page.press("Start")
    page.train_past(10)
    best = labs_pce.replay(parts.pop("problem"), evaluations=page.pause(), **parts)
    shown = page.figure("Best energy").text_content().replace(",", "")
    assert np.isclose(float(shown), best.energy, rtol=5e-4)

    other = visit().open(url + "?v=3&length=21")
    other.shows("it was made with LABS, and this dashboard has the problem")
    expect(other.figure("Evaluations")).to_have_text("0")

"""What is kept of runs: through damage, locks, a second server and a new release."""

import contextlib
import csv
import io
import json
import sqlite3
import stat
import sys
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest

import labs_pce
from labs_pce.dashboard.kept import links, recipes, store
from labs_pce.dashboard.kept.history import History
from labs_pce.dashboard.kept.items import Run
from labs_pce.dashboard.kept.race import Race
from labs_pce.dashboard.kept.sweep import Sweep
from labs_pce.dashboard.session import Session
from labs_pce.dashboard.tabs import downloads
from labs_pce.live import trace
from labs_pce.pce.settings import Settings
from tests.dashboard.visiting import finished, restarted, step

FORMATS = Path(__file__).parents[1] / "formats"


def test_no_run_is_dropped(page):
    step(page, 1)
    for _ in range(120):
        page.copy()
    assert len(titles(restarted(page))) == 121


def trace_rows(page):
    return list(csv.DictReader(io.StringIO(downloads.trace_table(page.live))))


def test_a_full_store_drops_only_logs_that_a_link_makes_again(page, monkeypatch):
    monkeypatch.setattr(store, "FULL_BYTES", 1)
    ring = recipes.home_recipe(labs_pce.maxcut([(0, 1), (1, 2), (2, 3), (3, 0)]))
    own = Session(History(page.history.store.path.parent, ring), "mine", {})
    named, moved = (Session(page.history, "mine", {"length": "21"}) for _ in range(2))
    for count in range(links.MAX_LINK_MOVES + 1):
        moved.live.advance(1)
        moved.live.hold("beta", count)
    for one in own, named, moved, page:
        step(one, 600)
    named.edit(Run, named.run.id, name="first")
    own.history.save()
    whole, again = trace_rows(page), restarted(page)
    logs = [page.history.store.load(one.run.id)[2] for one in (own, named, moved, page)]
    assert list(map(bool, logs)) == [True, True, True, False]
    assert again.live.frame.best == page.live.frame.best

    replayed = Session(page.history, "mine", dict(parse_qsl(links.to_link(again.live.recipe))))
    step(replayed, 600)
    assert trace_rows(replayed) == whole
    assert "rows_left_out_before" not in whole[0]
    assert step(again, 5).sequence == step(replayed, 5).sequence
    rows = trace_rows(restarted(again))
    assert len(rows) < 605 == len(rows) + sum(int(row.pop("rows_left_out_before")) for row in rows)
    assert all(row in trace_rows(replayed) for row in rows[::40])


def test_a_trace_longer_than_the_log_says_which_rows_it_lacks(page, monkeypatch):
    monkeypatch.setattr(trace, "LOGGED", 50)
    step(page, 1000)
    rows = trace_rows(page)
    assert len(rows) < 1000 == len(rows) + sum(int(row["rows_left_out_before"]) for row in rows)


def newer_store(path):
    with sqlite3.connect(path) as database:
        database.execute("PRAGMA user_version = 99")
    database.close()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [(lambda path: path.write_bytes(b"junk" * 999), "not a database"), (newer_store, "upgrade")],
)
def test_a_store_that_cannot_be_used_is_left_alone_and_training_goes_on(kept, spoil, cause):
    path = kept.store.path
    path.parent.mkdir()
    spoil(path)
    spoilt, page = path.read_bytes(), Session(kept, "mine", {"length": "21"})
    step(page, 5)
    kept.save()
    assert cause in kept.trouble
    assert path.read_bytes() == spoilt
    assert "length=21" in page.query
    assert Session(kept, "mine", {"run": page.run.id}).run is page.run

    path.unlink()
    assert restarted(page).live.frame.counts.evaluations == 5
    assert not kept.trouble


def test_a_full_disk_keeps_what_was_saved(page, monkeypatch):
    step(page, 5)
    page.history.save()
    connect = sqlite3.connect

    def cramped(*arguments, **keywords):
        database = connect(*arguments, **keywords)
        database.execute("PRAGMA max_page_count = 1")
        return database

    monkeypatch.setattr(sqlite3, "connect", cramped)
    step(page, 500)
    assert restarted(page).live.frame.counts.evaluations == 5
    assert "full" in page.history.trouble
    assert step(page, 1).counts.evaluations == 506


def test_a_damaged_run_is_named(page):
    step(page, 5)
    page.history.save()
    with sqlite3.connect(page.history.store.path) as database:
        database.execute("UPDATE logs SET data = substr(data, 1, 48)")
    database.close()
    assert "Run 1 is damaged" in restarted(page).message


def thawed(kept, version):
    kept.store.path.parent.mkdir()
    script = (FORMATS / f"dashboard-store-v{version}.sql").read_text(encoding="utf-8")
    with sqlite3.connect(kept.store.path) as database:
        database.executescript(script)
    database.close()
    return Session(kept, "mine", {"run": "frozen-run"})


def test_what_is_stored_today_is_the_frozen_schema(kept):
    thawed(kept, store.VERSION)
    for kind in (Run, Sweep, Race):
        _, text, log = kept.store.load(f"frozen-{kind.kind}")
        state, written_log = kept.find(kind, f"frozen-{kind.kind}").state()
        assert (json.dumps(state), written_log) == (text, log)


@pytest.mark.parametrize("version", range(1, store.VERSION + 1))
def test_a_store_of_each_format_still_opens(kept, version):
    page = thawed(kept, version)
    assert (page.mine, page.run.name) == (True, "sample")
    assert page.live.recipe.moves == ((3, "beta", 5),)
    assert page.live.recipe.settings.given == {"preset": "restarts", "depth": 2}
    (score,) = labs_pce.check(page.live.frame.best.sequence)
    assert score.energy == page.live.frame.trace.log[:, trace.ENERGY].min()
    assert step(page, 4).counts.evaluations == 10
    page = restarted(page)
    with contextlib.closing(sqlite3.connect(kept.store.path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (store.VERSION,)
    assert page.live.frame.counts.evaluations == 10
    assert page.latest(Sweep).described()[1] == "2 of 2 cells"
    assert [row[1] for row in page.latest(Race).table().rows] == ["1 of 1"] * 4


def test_a_releases_long_runs_keep_their_method(kept):
    page = thawed(kept, "2-long")
    for item in page.live, page.latest(Sweep), page.latest(Race), page.pins()[0].live:
        assert item.recipe.settings.method == "restarts"
    assert page.live.recipe.settings == Settings.of(101, "restarts", depth=2)
    replayed = Session(kept, "mine", dict(parse_qsl(links.to_link(page.live.recipe))))
    assert step(replayed, 6).trace.log == pytest.approx(page.live.frame.trace.log)
    old = page.latest(Sweep)
    assert finished(Sweep("", old.recipe, old.across, old.up, old.restarts)).means == old.means


def test_a_releases_run_of_user_code_gives_its_log_and_its_best(kept):
    page = thawed(kept, "2-long")
    assert "Run 2" in titles(page)
    assert "made with the problem" in kept.absence("frozen-own")
    stored = kept.stored("frozen-own")
    files = {name: make(*stored) for name, (_, make) in downloads.STORED_FILES.items()}
    assert files["Stored sequence"] == "+-++--\n"
    rows = list(csv.DictReader(io.StringIO(files["Stored trace"])))
    assert (len(rows), min(float(row["energy"]) for row in rows)) == (4, 25)
    assert json.loads(files["Stored data"])["frame"]["best"]["energy"] == 25


def titles(page):
    return sorted(entry.title for entry in page.history.entries(page.visitor))


@pytest.mark.parametrize("noticed", [True, False])
def test_listed_runs_are_saved_again_when_a_damaged_store_is_moved_away(page, noticed):
    for depth in (2, 3):
        page.set("depth", depth)
        log = step(page, 5).trace.log
    page.history.save()
    path = page.history.store.path
    path.write_bytes(b"junk" * 999)
    if noticed:
        page.history.save()
        assert "not a database" in page.history.trouble
    path.rename(path.with_suffix(".damaged"))
    again = restarted(page)
    assert (titles(again), page.history.trouble) == (["Run 1", "Run 2"], "")
    assert np.array_equal(again.live.frame.trace.log, log)


def test_two_servers_that_train_one_run_keep_both_courses(page):
    step(page, 5)
    other = restarted(page)
    for one, beta in ((page, 1), (other, 40)):
        one.set("beta", beta)
        step(one, beta + 5)
    for one in (page, other):
        again = restarted(one)
        assert np.array_equal(again.live.frame.trace.log, one.live.frame.trace.log)
    assert titles(again) == ["Run 1", "Run 2"]


def test_a_server_takes_over_what_another_has_changed(page):
    step(page, 5)
    other = restarted(page)

    def exchange():
        for one in (other, page):
            one.history.save()
            one.follow()

    other.edit(Run, other.run.id, name="kept")
    step(other, 3)
    exchange()
    assert (page.run.name, page.live.frame.counts.evaluations) == ("kept", 8)
    other.delete(other.run.id)
    exchange()
    assert page.message == "This run has been deleted."
    for one in (page, other):
        step(one, 1)
    exchange()
    assert titles(page) == ["Run 1", "Run 2"]


def test_a_locked_store_is_told_and_saved_to_later(page, monkeypatch):
    monkeypatch.setattr(store, "_SAVER_WAIT", 0.01)
    step(page, 5)
    with contextlib.closing(sqlite3.connect(page.history.store.path)) as database:
        database.execute("BEGIN EXCLUSIVE")
        page.history.save()
        assert "database is locked" in page.history.trouble
    assert restarted(page).live.frame.counts.evaluations == 5


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_the_file_is_private_even_in_a_public_folder(tmp_path):
    kept = store.Store(tmp_path)
    for _ in ("new", "left open to others"):
        kept.entries("anyone")
        assert stat.S_IMODE(kept.path.stat().st_mode) == 0o600
        kept.path.chmod(0o644)

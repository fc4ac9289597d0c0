"""What a visitor can do, and what is kept of it, without a browser."""

import contextlib
import csv
import json
import sqlite3
from pathlib import Path

import numpy as np
import pytest

import labs_pce
from benchmarks.dashboard_rig import wait_for
from labs_pce.dashboard import history, recipes, results, session, share, store
from labs_pce.dashboard.history import Run
from labs_pce.dashboard.parts import Screen
from labs_pce.dashboard.race import Race
from labs_pce.dashboard.session import Session
from labs_pce.dashboard.sweep import Sweep
from labs_pce.dashboard.train import Train
from labs_pce.errors import InputError
from labs_pce.formats.models import load_model
from labs_pce.live import trace
from labs_pce.live.run import LiveRun
from labs_pce.pce.settings import Settings
from labs_pce.studies.paper import stored
from tests.dashboard.visiting import restarted, step

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.mark.parametrize(
    "values",
    [
        {"seed": 5},
        {"optimizer": "slsqp", "skew": True},
        {"shots": 500, "noise": True},
        {"preset": "tuned", "slides": 2, "kicks": 1},
        {"preset": "annealed", "steps": 70},
    ],
    ids=str,
)
def test_the_python_lines_the_link_and_the_store_repeat_the_run(page, values, capsys):
    page.load(recipes.recipe_of(values))
    step(page, 7)
    page.set("beta", 3)
    step(page, 70)
    page.set("alpha", 9)
    best = step(page, 10).best
    exec(share.python_lines(page.live), {})
    assert capsys.readouterr().out == f"{best.energy} {best.sequence}\n"

    link = dict(field.split("=") for field in recipes.to_link(page.live.recipe).split("&"))
    replayed, resumed = Session(page.history, "other", link), restarted(page)
    assert "2 more moves" in Train(Screen(replayed))._state()
    assert resumed.mine
    whole = step(page, 100)
    for frame in (step(replayed, 187), step(resumed, 100)):
        assert np.array_equal(frame.trace.log, whole.trace.log)
        assert frame.best.sequence == whole.best.sequence


def test_the_model_and_a_pin_carry_what_found_the_best(page, tmp_path):
    with pytest.raises(InputError, match="train first"):
        share.model_file(page.live)
    step(page, 1)
    page.set("beta", 5)
    best = step(page, 400).best
    page.set("beta", 40)
    page.set("alpha", 1)
    assert step(page, 1).best is best
    page.pin()

    rows = list(csv.DictReader(share.trace_table(page.live).splitlines()))
    assert ",".join(rows[0]) == "evaluation,restart,alpha,beta,loss,energy,merit_factor"
    assert [float(row["beta"]) for row in rows] == [15] + [5] * 400 + [40]
    (score,) = labs_pce.check(share.FILES["Sequence"][1](page.live))
    assert score.energy == min(int(row["energy"]) for row in rows)
    (tmp_path / "model.json").write_text(share.model_file(page.live), encoding="utf-8")
    model, angles = load_model(tmp_path / "model.json")
    assert model.sequence(angles) == score.sequence
    assert (model.settings.alpha, model.settings.beta) == (6, 5)
    assert page.pins()[0].best_recipe.settings == Settings.of(21, beta=5)


def test_a_new_run_leaves_the_old_in_the_history_and_a_refusal_loses_nothing(page):
    step(page, 5)
    first = page.run
    page.attempt(page.set, "qubits", 20)
    assert "from 2 to 10" in page.message
    assert page.run is first

    page.set("depth", 3)
    page.set("paulis", "commuting")
    assert (page.run.previous, page.live.frame.counts.evaluations) == (first.id, 0)
    assert [entry.title for entry in page.history.entries(page.visitor)] == ["Run 1"]
    page.open(first.id)
    assert step(page, 5).counts.evaluations == 10
    page.delete(first.id)
    assert not page.history.entries(page.visitor)
    assert "not on this server" in Session(page.history, "mine", {"run": first.id}).message


def test_a_watcher_follows_cannot_disturb_and_may_copy(page):
    step(page, 30)
    watcher = Session(page.history, "other", {"run": page.run.id})
    for action in (
        lambda: watcher.steer(LiveRun.start),
        lambda: watcher.set("beta", 1),
        lambda: watcher.set_pace(1),
        lambda: watcher.edit(Run, page.run.id, name="theirs"),
        lambda: watcher.delete(page.run.id),
        watcher.reset,
        watcher.pin,
    ):
        with pytest.raises(InputError):
            action()
    assert watcher.history.entries(watcher.visitor) == []

    page.set("depth", 4)
    before = step(page, 20).trace.log.copy()
    watcher.follow()
    assert watcher.run is page.run
    watcher.copy()
    watcher.set("beta", 0)
    copied, original = step(watcher, 20).trace.log, step(page, 20).trace.log
    assert np.array_equal(copied[:20], before)
    assert set(copied[20:, trace.BETA]) == {0}
    assert set(original[:, trace.BETA]) == {15}


def test_limits_on_moves_and_pins_are_told(page, monkeypatch):
    monkeypatch.setattr(session, "MAX_MOVES", 2)
    for beta in (1, 2, 3):
        step(page, 1)
        page.set("beta", beta)
    assert "a new one has begun" in page.message
    assert page.live.recipe == recipes.recipe_of({"beta": 3})
    for _ in range(session.MAX_PINS + 1):
        page.attempt(page.pin)
    assert len(page.pins()) == session.MAX_PINS
    assert "remove one" in page.message


def test_a_run_that_nobody_watches_pauses_and_leaves_memory(page, monkeypatch):
    page.steer(LiveRun.start)
    run = page.run
    wait_for(lambda: run.live.frame.best)
    monkeypatch.setattr(history, "UNWATCHED_SECONDS", -1)
    wait_for(lambda: page.history.save() or page.history.find(Run, run.id) is not run)
    assert not run.live.running
    page.follow()
    done = page.live.frame.counts.evaluations
    assert step(page, 3).counts.evaluations == done + 3


def test_old_runs_make_room_but_never_a_named_one(page, monkeypatch):
    monkeypatch.setattr(store, "MAX_UNNAMED", 2)
    for depth in range(1, 7):
        page.set("depth", depth)
        step(page, 1)
        if depth == 1:
            page.edit(Run, page.run.id, name="first")
        page.history.save()
    titles = [entry.title for entry in restarted(page).history.entries(page.visitor)]
    assert titles == ["Run 6", "Run 5", "first"]
    monkeypatch.setattr(store, "MAX_UNNAMED_BYTES", 1)
    page.history.store.prune()
    assert [entry.title for entry in page.history.store.entries(page.visitor)] == ["first"]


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
        database.execute("DELETE FROM logs")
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


def test_a_store_keeps_what_was_given(page):
    page.set("depth", 3)
    page.set("qubits", 4)
    step(page, 1)
    assert restarted(page).recipe.settings.given == {"preset": "default", "depth": 3, "qubits": 4}


@pytest.mark.parametrize("version", range(1, store.VERSION + 1))
def test_a_store_of_each_format_still_opens(kept, version):
    page = thawed(kept, version)
    assert (page.mine, page.run.name) == (True, "sample")
    assert page.live.recipe.moves == ((3, "beta", 5),)
    assert page.live.recipe.settings.given == {"preset": "default", "depth": 2}
    (score,) = labs_pce.check(page.live.frame.best.sequence)
    assert score.energy == page.live.frame.trace.log[:, trace.ENERGY].min()
    assert step(page, 4).counts.evaluations == 10
    page = restarted(page)
    with contextlib.closing(sqlite3.connect(kept.store.path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (store.VERSION,)
    assert page.live.frame.counts.evaluations == 10
    assert page.latest(Sweep).described()[1] == "2 of 2 cells"
    assert [row[1] for row in page.latest(Race).table().rows] == ["1 of 1"] * 4


def test_an_update_carries_only_what_has_changed(page):
    screen = Screen(page)
    Train(screen)

    def updates(version):
        return json.loads(screen.answer({"present": [0], "wanted": [[0, version]]}))["updates"]

    step(page, 60)
    page.reset()
    step(page, 20)
    (first,) = updates(-1)
    assert first["data"][0]["name"] == "last run"
    assert updates(first["version"]) == []
    step(page, 1)
    (second,) = updates(first["version"])
    assert (second["data"][0], second["data"][-1]["x"][-1]) == (None, 21)
    # A browser that has missed an answer gets everything again.
    assert updates(first["version"])[0]["data"][0] == first["data"][0]


def test_scoring_reads_text_never_a_path_and_has_a_limit(tmp_path):
    path = tmp_path / "private.txt"
    path.write_text("+++++--++-+-+", encoding="utf-8")
    with pytest.raises(InputError):
        results.scores(str(path), "the text", "", None)
    assert results.scores("0x1F35", "the text", "13", "hex-left")[0].energy == 6
    for content in ("+-\n" * results.MAX_UPLOAD_BYTES, b"+-" * results.MAX_UPLOAD_BYTES):
        with pytest.raises(InputError, match="at most 200 kB"):
            results.scores(content, "big", "", None)


def test_the_stored_study_is_fitted_on_the_sizes_chosen():
    def legend(*choices):
        return [line.get("name") for line in results.study(*choices, 0, "evaluations")[0]["data"]]

    def entry(lengths):
        fits = labs_pce.fit(stored.runs("pce"), lengths=lengths, level=0)
        b = {fit.parity: fit.b for fit in fits if fit.method == "median"}
        return f"PCE (b = {b['even']:.3f} even, {b['odd']:.3f} odd)"

    _, table = results.study("tabu", "paper", 0, "evaluations")
    even, odd = (row[3].split()[0] for row in table.rows[:2])
    assert f"PCE (b = {even} even, {odd} odd)" in legend("tabu", "paper")
    assert entry("13-45") in legend("tabu", "all")
    assert entry("28-36") in legend("commuting", "all")

"""What a visitor can do, without a browser."""

import csv
import json
from urllib.parse import parse_qsl

import numpy as np
import pytest

import labs_pce
from benchmarks.dashboard_rig import wait_for
from labs_pce.dashboard import session
from labs_pce.dashboard.kept import history, links, recipes
from labs_pce.dashboard.kept.items import Run
from labs_pce.dashboard.session import Session
from labs_pce.dashboard.tabs import downloads, form, results, share
from labs_pce.dashboard.tabs.parts import Screen
from labs_pce.dashboard.tabs.train import Train
from labs_pce.errors import InputError
from labs_pce.formats.models import load_model
from labs_pce.live import trace
from labs_pce.live.run import LiveRun
from labs_pce.paper import stored
from labs_pce.pce.settings import Settings
from tests.dashboard.visiting import restarted, step


@pytest.mark.parametrize(
    "values",
    [
        {"seed": 5},
        {"optimizer": "slsqp", "skew": True},
        {"shots": 500, "backend": "local-forte-1"},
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
    exec(downloads.python_lines(page.live), {})
    assert capsys.readouterr().out == f"{best.energy} {best.sequence}\n"

    link = dict(field.split("=") for field in links.to_link(page.live.recipe).split("&"))
    replayed, resumed = Session(page.history, "other", link), restarted(page)
    assert resumed.mine
    whole = step(page, 100)
    for frame in (step(replayed, 187), step(resumed, 100)):
        assert np.array_equal(frame.trace.log, whole.trace.log)
        assert frame.best.sequence == whole.best.sequence


def test_the_model_and_a_pin_carry_what_found_the_best(page, tmp_path):
    with pytest.raises(InputError, match="train first"):
        downloads.model_file(page.live)
    step(page, 1)
    page.set("beta", 5)
    best = step(page, 400).best
    page.set("beta", 40)
    page.set("alpha", 1)
    assert step(page, 1).best is best
    page.pin()
    for text in page.run.entry.settings, downloads.report_page(page.live, {"A": "section"}):
        assert "β 15, depth 15, noncommuting, restarts; steered to α 1 and β 40 (3 moves" in text

    rows = list(csv.DictReader(downloads.trace_table(page.live).splitlines()))
    assert ",".join(rows[0]) == "evaluation,restart,alpha,beta,loss,energy,merit_factor"
    assert [float(row["beta"]) for row in rows] == [15] + [5] * 400 + [40]
    (score,) = labs_pce.check(downloads.FILES["Sequence"][1](page.live))
    assert score.energy == min(int(row["energy"]) for row in rows)
    (tmp_path / "model.json").write_text(downloads.model_file(page.live), encoding="utf-8")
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


def reloaded(page, secret="other"):
    return Session(page.history, secret, dict(parse_qsl(page.query)))


def test_a_watcher_can_always_reach_what_the_owner_is_doing(page):
    step(page, 3)
    first = page.run
    page.set("depth", 4)
    step(page, 1)
    watcher = Session(page.history, "other", {"run": first.id})
    assert watcher.run is page.run

    for action in (lambda: page.open(first.id), lambda: page.delete(first.id), page.reset):
        action()
        watcher.follow()
        assert watcher.run is reloaded(watcher).run is page.run
    Session(page.history, "mine", {})
    assert reloaded(watcher).run is page.run
    assert "names nobody" in Session(page.history, "other", {"watch": page.visitor[:9]}).message

    page.history.save()
    watcher.history = history.History(page.history.store.path.parent)
    after_restart = reloaded(watcher)
    assert (after_restart.mine, after_restart.run.entry.title) == (False, "Run 2")


def test_a_report_has_only_its_own_run_and_no_link_that_would_lose_moves(page, monkeypatch):
    step(page, 5)
    page.reset()
    step(page, 5)
    page.set("beta", 3)
    sections = Train(Screen(page)).report()
    assert "last run" not in json.dumps(sections)
    assert "moves=5_beta_3" in downloads.report_page(page.live, sections)
    monkeypatch.setattr(links, "MAX_LINK_MOVES", 0)
    assert "moves=5_beta_3" not in downloads.report_page(page.live, sections)


def test_a_drag_makes_few_moves_and_ends_where_the_hand_does(page, monkeypatch):
    monkeypatch.setattr(form, "_MOVE_SECONDS", 1e6)
    settings = form.Form(Screen(page))
    assert settings.view
    for beta in range(20, 40):
        step(page, 1)
        page.live.start()
        settings._sliders["beta"].value = beta
    page.live.pause()
    settings.refresh()
    assert [move.value for move in page.live.recipe.moves] == [20, 39]


def test_advice_stays_while_it_is_followed(page):
    page.advice = "Raise the depth."
    page.set("depth", 9)
    page.reset()
    assert page.advice
    page.load(recipes.recipe_of({}))
    assert not page.advice


def test_a_link_for_others_does_not_name_loopback_if_the_server_has_another_name():
    shared = "http://lab:5006/"
    for own, served_at, sent in (
        ("http://127.0.0.1:5006/?run=x#race", shared, shared),
        ("http://localhost:8080/labs/?run=x", shared, "http://localhost:8080/labs/"),
        ("http://other-name:5006/", shared, "http://other-name:5006/"),
        ("http://localhost:5006/", "http://127.0.0.1:5006/", "http://localhost:5006/"),
        ("http://localhost:5006/app?N=9", None, "http://localhost:5006/app"),
    ):
        assert share.address_for_others(own, served_at) == sent


def test_limits_on_moves_and_pins_are_told(page, monkeypatch):
    monkeypatch.setattr(session, "MAX_MOVES", 2)
    for beta in (1, 2, 3):
        step(page, 1)
        page.attempt(page.set, "beta", beta)
    assert "holds 2 moves" in page.message
    assert page.live.settings.beta == 2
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

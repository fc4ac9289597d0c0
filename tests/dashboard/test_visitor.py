"""The tabs' numbers, through the messages that a page exchanges with the server."""

import base64
import csv
import json

import numpy as np
import pytest

import labs_pce
from benchmarks.dashboard_rig import wait_for
from labs_pce.dashboard import compare, limits, recipes, sweep, warmup
from labs_pce.dashboard.visitor import Visitor
from labs_pce.formats.models import load_model
from labs_pce.pce.settings import Settings
from labs_pce.search.descent import best_energies
from labs_pce.studies.paper import stored


def patched(old, patch):
    if "set" in patch:
        return patch["set"]
    if "keep" in patch:
        return old[: patch["keep"]] + patch["add"]
    for key, inner in patch["edit"].items():
        if isinstance(old, list):
            old[int(key)] = patched(old[int(key)], inner)
        else:
            old[key] = patched(old.get(key), inner)
    for key in patch.get("drop", ()):
        del old[key]
    return old


class Page:
    def __init__(self):
        self.visitor, self.shown, self.files = Visitor(), {}, {}

    def send(self, *actions):
        self.answer = json.loads(json.dumps(self.visitor.answer(actions), allow_nan=False))
        patched(self.shown, {"edit": self.answer["patch"]})
        self.files |= {name.rpartition("-")[2]: text for name, text in self.answer["downloads"]}

    def do(self, *actions):
        """Send actions, and wait until the page has come to rest."""
        self.send(*actions)
        wait_for(lambda: self.send() or self.answer["wait"] > 1000)

    def step(self, count):
        self.do(*[("train.step", "")] * count)

    def text(self, name):
        return self.shown[name]["text"]

    def trace(self, name, index=0):
        return self.shown[name]["chart"]["data"][index]


@pytest.fixture
def page():
    page = Page()
    yield page
    page.visitor.close()


def test_an_update_carries_only_what_is_new_on_the_visible_tab(page):
    page.step(300)
    page.send(("train.step", ""))
    wait_for(lambda: page.send() or page.text("train.evaluations") == "301")
    assert len(json.dumps(page.answer)) < 3000
    assert page.trace("train.loss")["x"] == list(range(1, 302))
    page.do(("tab", "race"), ("train.step", ""))
    assert page.text("train.evaluations") == "301"
    assert page.answer["patch"] == {}


@pytest.mark.parametrize("link", ["seed=5", "optimizer=slsqp&skew=true", "shots=500&noise=true"])
def test_the_python_lines_and_the_link_repeat_the_run(page, link, capsys):
    page.do(("link", link))
    page.step(7)
    page.do(("set.beta", "3"))
    page.step(20)
    page.do(("set.alpha", "9"))
    page.step(60)
    page.do(("download", "python"))
    exec(page.files["replay.py"], {})
    best = f"{page.text('train.energy-best')} {page.shown['train.best']['signs']}\n"
    assert capsys.readouterr().out == best

    losses = page.trace("train.loss")["y"]
    page.do(("link", page.shown["link"]["query"]))
    assert "2 more moves" in page.text("train.status")
    page.step(87)
    assert page.trace("train.loss")["y"] == losses


def test_the_downloads_agree_with_one_another(page, tmp_path):
    page.do(("download", "model"))
    assert "train first" in page.text("message")
    page.step(40)
    page.do(("set.beta", "5"))
    page.step(160)
    page.do(*(("download", kind) for kind in ("trace", "sequence", "model")))

    rows = list(csv.DictReader(page.files["trace.csv"].splitlines()))
    assert [float(row["beta"]) for row in rows] == [15] * 40 + [5] * 160
    (score,) = labs_pce.check(page.files["sequence.txt"])
    assert score.energy == min(int(row["energy"]) for row in rows)
    (tmp_path / "model.json").write_text(page.files["model.json"], encoding="utf-8")
    model, angles = load_model(tmp_path / "model.json")
    assert model.sequence(angles) == score.sequence


def test_a_cold_server_says_that_it_is_compiling(page, monkeypatch):
    with monkeypatch.context() as cold:
        cold.setattr(warmup, "ready", lambda stage: False)
        page.send(("train.step", ""))
        assert page.text("train.status").startswith("Compiling")
    page.do()
    assert (page.text("train.status"), page.text("train.evaluations")) == ("Paused.", "1")


def test_a_refused_setting_loses_nothing(page):
    page.step(5)
    page.do(("set.qubits", "20"))
    assert "20 qubits" in page.text("message")
    assert (page.shown["set.qubits"]["value"], page.text("train.evaluations")) == (4, "5")


def test_a_run_with_too_many_moves_begins_anew_and_says_so(page, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MOVES", 2)
    for beta in "123":
        page.step(1)
        page.do(("set.beta", beta))
    assert "begun anew" in page.text("message")
    assert recipes.from_link(page.shown["link"]["query"]) == recipes.recipe_of({"beta": 3})


def test_correlators_collapse_without_beta(page):
    def size_after_a_descent():
        recipe = recipes.from_link(page.shown["link"]["query"])
        page.step(len(recipe.trainer().descend()))
        return np.abs(page.trace("train.tanh", 1)["x"]).mean()

    page.do(("preset.collapse", ""))
    collapsed = size_after_a_descent()
    page.do(("preset.default", ""))
    assert collapsed < size_after_a_descent() / 2


def test_compare_tells_a_real_difference_from_none(page):
    page.do(("set.depth", "1"), ("compare.pin", ""), ("set.depth", "15"), ("compare.pin", ""))
    page.do(("tab", "compare"))
    _, shallow, same = page.shown["compare.table"]["rows"]
    assert shallow[5] == "significantly lower (p < 0.001)"
    assert same[5].startswith("not significant")
    energies = best_energies(Settings.of(21), 0, compare.STARTS)
    assert page.trace("compare.spread")["y"] == pytest.approx(441 / (2 * energies), abs=1e-3)

    page.do(("compare.load", "A"), ("compare.remove", "B"))
    assert page.shown["set.depth"]["value"] == 1
    assert len(page.shown["compare.spread"]["chart"]["data"]) == 2


def test_pins_are_limited(page):
    page.do(*[("compare.pin", "")] * (limits.MAX_PINS + 1))
    assert page.text("pinned") == str(limits.MAX_PINS)
    assert "remove one" in page.text("message")


def test_a_sweep_cell_is_the_mean_of_its_starts(page):
    page.do(("tab", "sweep"), ("sweep.across", "depth"), ("sweep.starts", "32"), ("sweep.run", ""))
    cell = page.trace("sweep.map")["z"][sweep.AXES["beta"].index(4)][sweep.AXES["depth"].index(7)]
    energies = best_energies(Settings.of(21, depth=7, beta=4), 0, 32)
    assert cell == pytest.approx(np.mean(441 / (2 * energies)), abs=1e-3)


def test_batch_work_stops_at_its_time_limit(page, monkeypatch):
    monkeypatch.setattr(limits, "BATCH_SECONDS", -1)
    page.do(("tab", "sweep"), ("sweep.run", ""))
    assert "0 of 81 cells: stopped at the limit" in page.text("sweep.status")


def test_the_race_counts_as_solve_does(page):
    page.do(("link", "length=15&seed=4"), ("tab", "race"), ("race.heats", "1"), ("race.run", ""))
    solvers = ("pce", "tabu", "pce-memetic", "relaxation")
    for solver, row in zip(solvers, page.shown["race.table"]["rows"], strict=True):
        alone = labs_pce.solve(15, solver=solver, seed=4)
        assert row[1:4] == ["1 of 1", "15", f"{alone.evaluations:,}"]


def test_pasted_text_is_never_a_path(page, tmp_path):
    path = tmp_path / "private.txt"
    path.write_text("+++++--++-+-+", encoding="utf-8")
    page.do(("tab", "results"), ("results.text", str(path)))
    assert page.text("results.problem")
    assert page.shown["results.scores"]["rows"] == []


def test_the_visitor_settles_an_ambiguous_notation(page):
    page.do(("tab", "results"), ("results.text", "0x1F35"), ("results.length", "13"))
    page.do(("results.notation", "hex-left"))
    assert page.shown["results.scores"]["rows"][0][:2] == ["13", "6"]


@pytest.mark.parametrize("how", ["results.text", "results.file"])
def test_the_upload_limit_is_the_servers(page, how):
    text = "+-\n" * limits.MAX_UPLOAD_BYTES
    encoded = "big.txt\n" + base64.b64encode(text.encode()).decode()
    page.do((how, text if how == "results.text" else encoded))
    assert "at most 200 kB" in page.text("message")


def test_the_stored_study_is_fitted_on_the_sizes_chosen(page):
    def legend():
        return [trace.get("name") for trace in page.shown["study.scaling"]["chart"]["data"]]

    def entry(lengths):
        fits = labs_pce.fit(stored.runs("pce"), lengths=lengths, level=0)
        b = {fit.parity: fit.b for fit in fits if fit.method == "median"}
        return f"PCE (b = {b['even']:.3f} even, {b['odd']:.3f} odd)"

    page.do(("tab", "results"))
    even, odd = (row[3].split()[0] for row in page.shown["study.table"]["rows"][:2])
    assert f"PCE (b = {even} even, {odd} odd)" in legend()
    page.do(("study.sizes", "all"))
    assert entry("13-45") in legend()
    page.do(("study.rival", "commuting"))
    assert entry("28-36") in legend()

import numpy as np

from labs_pce.live import trace
from labs_pce.live.recipe import Move, Recipe
from labs_pce.live.run import LiveRun
from labs_pce.pce.settings import Settings
from labs_pce.plots import live


def test_restarts_cut_the_curve_and_a_drag_is_marked_from_its_start():
    moves = (Move(10, "beta", 16), Move(12, "beta", 20), Move(15, "beta", 25), Move(90, "alpha", 4))
    run = LiveRun(Recipe(Settings.of(21), moves=moves))
    run.advance(150)
    loss, _ = live.curves(run.recipe, run.frame)
    lines = {line["name"]: line["x"] for line in loss["data"]}
    firsts = (np.flatnonzero(np.diff(run.frame.trace.log[:, trace.RESTART])) + 2).tolist()
    assert lines["restart"][::3] == firsts != []
    assert [lines["loss"][i + 1] for i, at in enumerate(lines["loss"]) if at is None] == firsts
    spans = [(shape["x0"], shape["x1"]) for shape in loss["layout"]["shapes"]]
    assert spans == [(10, 15), (90, 90)]
    assert [shape["label"]["text"] for shape in loss["layout"]["shapes"]] == ["β=25", "α=4"]

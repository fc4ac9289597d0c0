"""What the store keeps of a recipe and of a frame, as JSON data. docs/formats.md has the schema.

Each key is spelt out here, so that renaming a field changes nothing that is stored.
"""

from typing import Any

import numpy as np

from labs_pce.dashboard.kept import links, own, recipes
from labs_pce.formats.migrations.dashboard import lift_recipe
from labs_pce.live import trace
from labs_pce.live.recipe import Recipe, read_moves
from labs_pce.live.trace import Frame
from labs_pce.pce.settings import Settings
from labs_pce.search.stepper import Counts, Improvement

Data = dict[str, Any]

LOG_TYPE = "<f8"


def recipe_data(recipe: Recipe) -> Data:
    preset, given = recipes.choices_of(recipe.settings)
    return {
        "v": links.LINK_VERSION,
        **recipes.stated_values(recipe),
        **own.names(recipe.settings),
        **own.flags(recipe.settings),
        "preset": preset,
        "given": given,
        "moves": list(map(list, recipe.moves)),
    }


def recipe_from(data: Data, home: Recipe) -> Recipe:
    """`home` has the problem, circuit and loss, which the data can only name."""
    own.check(data, home.settings)
    parts = own.keywords(home.settings)
    length = parts.get("length") or data["length"]
    values = lift_recipe(length, data | parts)
    spelt_out = {name: values[name] for name in values.keys() & {*recipes.SETTINGS, *parts}}
    settings = Settings.of_descent(**spelt_out)
    settings = recipes.with_choices(settings, values["preset"], values.get("given", ()))
    moves = read_moves(values["moves"], settings)
    return Recipe(settings, data["seed"], moves)


def frame_data(frame: Frame) -> Data:
    course, best = frame.trace, frame.best
    return {
        "counts": list(frame.counts),
        "trace": {
            "recent": course.recent.tolist(),
            "bands": course.bands.tolist(),
            "records": course.records.tolist(),
            "descents": list(course.descents),
            "restart_began": course.restart_began,
        },
        "best": best
        and {
            "energy": best.energy,
            "sequence": best.sequence,
            "counts": list(best.counts),
            "angles": np.asarray(best.angles).tolist(),
            "slides": best.slides,
            "alpha": best.alpha,
            "beta": best.beta,
        },
        "sequence": frame.sequence,
        "correlators": frame.correlators.tolist(),
        "alpha": frame.alpha,
        "beta": frame.beta,
    }


def frame_from(data: Data, log: bytes) -> Frame:
    if (best := data["best"]) is None:
        return Frame()
    counts, stored = Counts(*data["counts"]), data["trace"]
    course = trace.Trace(
        recent=np.array(stored["recent"]),
        bands=np.array(stored["bands"]),
        records=np.array(stored["records"]),
        descents=tuple(stored["descents"]),
        restart_began=stored["restart_began"],
        buffer=np.frombuffer(log, LOG_TYPE).reshape(-1, len(trace.COLUMNS)),
    )
    # A full store drops a log whole.
    if len(course.log) not in (0, min(counts.evaluations, trace.LOGGED)):
        raise ValueError("its log is incomplete")
    return Frame(
        counts=counts,
        trace=course,
        best=Improvement(
            **best | {"counts": Counts(*best["counts"]), "angles": np.array(best["angles"])}
        ),
        sequence=data["sequence"],
        correlators=np.array(data["correlators"]),
        alpha=data["alpha"],
        beta=data["beta"],
    )

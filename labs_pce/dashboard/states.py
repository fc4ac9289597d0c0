"""What the store keeps of a recipe and of a frame, as JSON data. docs/dashboard.md has the schema.

Each key and each column is spelt out here, so that renaming a field changes nothing that is stored.
"""

from typing import Any

import numpy as np

from labs_pce.dashboard import links, own, recipes
from labs_pce.formats.migrations.settings import lift_settings
from labs_pce.live import trace
from labs_pce.live.run import Frame, Recipe, read_moves
from labs_pce.pce.settings import Settings
from labs_pce.search.stepper import Counts, Improvement

Data = dict[str, Any]

_LOG_TYPE = "<f8"


def recipe_data(recipe: Recipe) -> Data:
    preset, given = recipes.choices_of(recipe.settings)
    return {
        "v": links.LINK_VERSION,
        **recipes.stated_values(recipe),
        **own.names(recipe.settings),
        "preset": preset,
        "given": given,
        "moves": [[move.evaluation, move.name, move.value] for move in recipe.moves],
    }


def recipe_from(data: Data, home: Recipe) -> Recipe:
    """`home` has the problem, circuit and loss, which the data can only name."""
    own.check(data, home.settings)
    values = {name: data[name] for name in recipes.SETTINGS if name in data}
    values |= own.keywords(home.settings)
    length, preset = values.pop("length"), data.get("preset", "default")
    # Before version 3 of the store, a recipe had no version of its own.
    if "v" not in data:
        values = lift_settings(length, values)
        preset = recipes.todays_preset(preset, home.settings)
    settings = Settings.of_descent(length, **values)
    if "given" in data:
        settings = recipes.with_choices(settings, preset, data["given"])
    else:
        settings = recipes.with_guessed_choices(settings)
    moves = read_moves(data["moves"], settings)
    return Recipe(settings, data["seed"], data["shots"], data["noise"], moves)


def frame_data(frame: Frame) -> Data:
    course = frame.trace
    return {
        "counts": _counts_data(frame.counts),
        "trace": {
            "recent": course.recent.tolist(),
            "bands": course.bands.tolist(),
            "records": course.records.tolist(),
            "descents": list(course.descents),
            "restart_began": course.restart_began,
        },
        "best": _best_data(frame.best) if frame.best else None,
        "sequence": frame.sequence,
        "correlators": frame.correlators.tolist(),
        "alpha": frame.alpha,
        "beta": frame.beta,
    }


def log_bytes(frame: Frame) -> bytes:
    return frame.trace.log.astype(_LOG_TYPE).tobytes()


def frame_from(data: Data, log: bytes) -> Frame:
    if data["best"] is None:
        return Frame()
    counts, stored = _counts_from(data["counts"]), data["trace"]
    course = trace.Trace(
        recent=np.array(stored["recent"]),
        bands=np.array(stored["bands"]),
        records=np.array(stored["records"]),
        descents=tuple(stored["descents"]),
        restart_began=stored["restart_began"],
        buffer=np.frombuffer(log, _LOG_TYPE).reshape(-1, len(trace.COLUMNS)),
    )
    # A full store drops a log whole.
    if len(course.log) not in (0, min(counts.evaluations, trace.LOGGED)):
        raise ValueError("its log is incomplete")
    return Frame(
        counts=counts,
        trace=course,
        best=_best_from(data["best"]),
        sequence=data["sequence"],
        correlators=np.array(data["correlators"]),
        alpha=data["alpha"],
        beta=data["beta"],
    )


def _counts_data(counts: Counts) -> list[int]:
    return [counts.evaluations, counts.gradients, counts.iterations, counts.restarts]


def _counts_from(data: list[int]) -> Counts:
    evaluations, gradients, iterations, restarts = data
    return Counts(
        evaluations=evaluations, gradients=gradients, iterations=iterations, restarts=restarts
    )


def _best_data(best: Improvement) -> Data:
    return {
        "energy": best.energy,
        "sequence": best.sequence,
        "counts": _counts_data(best.counts),
        "angles": np.asarray(best.angles).tolist(),
        "slides": best.slides,
        "alpha": best.alpha,
        "beta": best.beta,
    }


def _best_from(data: Data) -> Improvement:
    return Improvement(
        energy=data["energy"],
        sequence=data["sequence"],
        counts=_counts_from(data["counts"]),
        angles=np.array(data["angles"]),
        slides=data["slides"],
        alpha=data["alpha"],
        beta=data["beta"],
    )

"""The Train tab: one run, live."""

import math
from collections.abc import Callable

from labs_pce.dashboard import warmup
from labs_pce.dashboard.controls import View
from labs_pce.dashboard.workspace import Actions, Tab, Workspace, training_stage
from labs_pce.limits import one_of
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, live
from labs_pce.plots.live import PACES, Frame, LiveRun
from labs_pce.plots.trace import ENERGY, EVALUATION, LOSS, Points
from labs_pce.problem.labs import merit_factor_of
from labs_pce.problem.records import best_known

# From this pace on, the latest evaluations would pass too quickly to be seen.
_BLUR = 250
_JUMP = 100
_NOTHING = "–"


class TrainTab(Tab):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._whole_run = False

    def actions(self) -> Actions:
        return {
            "train.start": lambda _: self._steer(LiveRun.start),
            "train.pause": lambda _: self._steer(LiveRun.pause),
            "train.step": lambda _: self._steer(LiveRun.step),
            "train.reset": lambda _: self._reset(),
            "train.pace": self._set_pace,
            "train.whole": lambda value: setattr(self, "_whole_run", value == "true"),
        }

    def _steer(self, command: Callable[[LiveRun], None]) -> None:
        if self.workspace.training.done:
            self._reset()
        command(self.workspace.run)
        self.workspace.pool.wake(self.workspace.training)

    def _reset(self) -> None:
        self.workspace.run.pause()
        self.workspace.load(self.workspace.recipe)

    def _set_pace(self, value: str) -> None:
        positions = [str(position) for position in range(len(PACES))]
        self.workspace.run.pace = PACES[int(one_of("pace", value, positions))]
        self.workspace.pool.wake(self.workspace.training)

    @property
    def busy(self) -> bool:
        computing = self.workspace.run.busy and not self.workspace.training.done
        return computing or not warmup.ready(training_stage(self.workspace.run))

    def view(self) -> View:
        run = self.workspace.run
        frame = run.frame
        pace = "flat out" if math.isinf(run.pace) else f"{run.pace:g} a second"
        view: View = {
            "train.start": {"pressed": run.running},
            "train.pace": {"value": PACES.index(run.pace), "spoken": pace},
            "train.pace-name": {"text": pace},
            "train.whole": {"value": self._shows_all(), "disabled": run.pace >= _BLUR},
            "train.status": {"text": self._status(frame)},
            "train.news": {"text": _news(run.settings.length, frame)},
            "train.sequence": {"signs": frame.sequence or " " * run.settings.length},
            "train.best": {
                "signs": frame.best.sequence if frame.best else " " * run.settings.length
            },
        }
        view |= _figures(run, frame)
        return view | {
            f"train.{name}": {"chart": chart, "revision": self.workspace.runs_begun}
            for name, chart in self._charts(frame, self._shows_all()).items()
        }

    def report_charts(self) -> dict[str, charts.Chart]:
        frame = self.workspace.run.frame
        if not frame.best:
            return {}
        drawn = self._charts(frame, whole_run=True)
        return {
            "Loss": drawn["loss"],
            "Merit factor": drawn["merit"],
            "Best sequence": charts.sequence_bars(frame.best.sequence),
            "Sidelobes of the best sequence": charts.sidelobes(frame.best.sequence),
            "Correlators at the last evaluation": drawn["tanh"],
        }

    def _shows_all(self) -> bool:
        return self._whole_run or self.workspace.run.pace >= _BLUR

    def _charts(self, frame: Frame, whole_run: bool) -> dict[str, charts.Chart]:
        run, done = self.workspace.run, frame.counts.evaluations
        loss, merit = live.curves(run.recipe, frame)
        span = _span(done, whole_run)
        in_sight = frame.points[frame.points[:, EVALUATION] >= span[0], LOSS]
        loss["layout"]["yaxis"]["range"] = _loss_range(in_sight, run.settings)
        for curve in (loss, merit):
            curve["layout"]["xaxis"]["range"] = span
            if done == 1:
                curve["data"][0]["mode"] = "markers"
                curve["data"][0]["marker"] = {"color": curve["data"][0]["line"]["color"]}
        if frame.sequence:
            sidelobes = charts.sidelobes(frame.sequence)
        else:
            sidelobes = charts.chart([], "shift", "autocorrelation")
            sidelobes["layout"]["xaxis"]["range"] = [0.5, run.settings.length - 0.5]
        # A steady axis lets the eye see the sidelobes shrink.
        reach = math.ceil(2 * math.sqrt(run.settings.length))
        sidelobes["layout"]["yaxis"]["range"] = [-reach, reach]
        tanh = charts.correlators_on_tanh(frame.correlators, run.settings.alpha)
        return {"loss": loss, "merit": merit, "sidelobes": sidelobes, "tanh": tanh}

    def _status(self, frame: Frame) -> str:
        run, done = self.workspace.run, frame.counts.evaluations
        if self.workspace.training.error:
            return f"Stopped: {self.workspace.training.error}"
        noisy = run.recipe.shots or run.recipe.noise
        if not warmup.ready(training_stage(run)) or run.held_up:
            return warmup.COMPILING
        if run.timed_out:
            return f"Paused at the limit of {live.RUN_SECONDS // 60} minutes; it can go on."
        state = "Training" if run.running else "Paused" if done else "Ready"
        if waiting := sum(move.evaluation > done for move in run.recipe.moves):
            return f"{state}; this replay has {waiting} more move{'s' * (waiting > 1)} to make."
        return f"{state}, with simulated measurement errors." if noisy else f"{state}."


def _span(done: int, whole_run: bool) -> list[int]:
    """The evaluations in sight. It moves in jumps, since steady axes are cheap to draw on."""
    if whole_run:
        return [0, max(round(2 ** (math.ceil(2 * math.log2(done + 1)) / 2)), 128)]
    last = _JUMP * max(done // _JUMP + 1, 2)
    return [last - 2 * _JUMP, last]


def _loss_range(losses: Points, settings: Settings) -> list[float]:
    """Room for these losses, likewise in jumps. The loss cannot fall below -beta N."""
    floor = settings.beta * settings.length
    if not len(losses):
        return [-floor, 1]
    below, above = (
        2 ** math.ceil(math.log2(extent)) if extent > 0 else 0
        for extent in (-losses.min(), losses.max())
    )
    if -losses.min() <= floor:
        below = min(below, floor)
    margin = 0.03 * (below + above) or 1
    return [-below - margin, above + margin]


def _figures(run: LiveRun, frame: Frame) -> View:
    length, best, counts = run.settings.length, frame.best, frame.counts
    record = best_known(length)
    merit = merit_factor_of(length, best.energy) if best else 0
    texts = {
        "merit-best": f"{merit:.3f}" if best else _NOTHING,
        "energy-best": f"{best.energy:,}" if best else _NOTHING,
        "merit-record": "no record at this N",
        "energy-record": "",
        "loss-now": f"{frame.points[-1, LOSS]:,.1f}".replace("-", "−") if best else _NOTHING,
        "energy-now": f"energy now {frame.points[-1, ENERGY]:,.0f}" if best else "",
        "evaluations": f"{counts.evaluations:,}",
        "restarts": f"start {counts.restarts:,}" if best else "",
        "rate": f"{frame.rate:,.0f}" if run.running and best else _NOTHING,
    }
    if record:
        name = "optimum" if record.proven else "best known"
        texts["merit-record"] = f"{name} {record.merit_factor:.3f}"
        texts["energy-record"] = f"{name} {record.energy:,}"
    view: View = {f"train.{name}": {"text": text} for name, text in texts.items()}
    return view | {"train.progress": {"value": merit / record.merit_factor if record else 0}}


def _news(length: int, frame: Frame) -> str:
    record, best = best_known(length), frame.best
    if not record or not best or best.energy > record.energy:
        return ""
    when = f"at evaluation {best.counts.evaluations:,}"
    if best.energy < record.energy:
        return f"Energy {best.energy} {when} beats the best known, {record.energy}. Save it!"
    name = "proven optimum" if record.proven else "best known energy"
    return f"Reached the {name}, {best.energy}, {when}."

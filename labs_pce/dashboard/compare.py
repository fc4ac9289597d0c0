"""The Compare tab: pinned runs over one another, and the spread of many starts for each."""

import statistics
import string
from dataclasses import dataclass
from typing import Any

from labs_pce.dashboard import limits, recipes, warmup
from labs_pce.dashboard.controls import View
from labs_pce.dashboard.pool import Job
from labs_pce.dashboard.starts import Starts
from labs_pce.dashboard.workspace import Actions, Tab, Workspace
from labs_pce.errors import InputError
from labs_pce.limits import one_of
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, live, theme
from labs_pce.plots.live import Frame, Recipe
from labs_pce.problem.labs import merit_factor_of

STARTS = 500
SIGNIFICANCE = 0.05

_PRESENT = "Now"
_NAMES = (_PRESENT, *string.ascii_uppercase[: limits.MAX_PINS])
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")


@dataclass(frozen=True)
class Pin:
    recipe: Recipe
    frame: Frame
    settings: Settings
    """As they were when it was pinned."""


class CompareTab(Tab):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._pins: dict[str, Pin] = {}
        self._spreads: dict[str, tuple[Starts, Job]] = {}
        self._verdicts: dict[str, str] = {}

    def actions(self) -> Actions:
        return {
            "compare.pin": lambda _: self._pin(),
            "compare.load": lambda name: self.workspace.load(self._pinned(name).recipe),
            "compare.remove": self._remove,
        }

    def _pin(self) -> None:
        name = next((name for name in _NAMES[1:] if name not in self._pins), None)
        if name is None:
            raise InputError(f"{limits.MAX_PINS} runs are pinned already; remove one in Compare")
        self._pins[name] = self._present()
        self._verdicts = {}

    def _pinned(self, name: str) -> Pin:
        return self._pins[one_of("the pinned run", name, self._pins)]

    def _remove(self, name: str) -> None:
        self._pins.pop(name, None)
        if name in self._spreads:
            self.workspace.pool.cancel(self._spreads.pop(name)[1])
        self._verdicts = {}

    def _present(self) -> Pin:
        run = self.workspace.run
        return Pin(run.recipe, run.frame, run.settings)

    def _runs(self) -> dict[str, Pin]:
        return {_PRESENT: self._present(), **dict(sorted(self._pins.items()))}

    @property
    def pinned(self) -> int:
        return len(self._pins)

    @property
    def busy(self) -> bool:
        return self.workspace.run.busy or any(not job.done for _, job in self._spreads.values())

    def view(self) -> View:
        runs = self._runs()
        for name, pin in runs.items():
            self._sample(name, pin)
        spreads = {name: self._spreads[name][0] for name in runs}
        if not self._verdicts and all(starts.complete for starts in spreads.values()):
            self._verdicts = _verdicts(spreads)
        loss, best = _overlays(runs)
        revision = f"{self.workspace.runs_begun} {list(runs)}"
        return {
            "compare.status": {"text": self._status()},
            "compare.table": {"rows": [self._row(n, pin, spreads[n]) for n, pin in runs.items()]},
            "compare.spread": {"chart": _spread_chart(spreads), "revision": revision},
            "compare.loss": {"chart": loss, "revision": revision},
            "compare.best": {"chart": best, "revision": revision},
        }

    def report_charts(self) -> dict[str, charts.Chart]:
        if not self._pins:
            return {}
        runs = self._runs()
        key = "; ".join(f"{name}: {_summary(pin)}" for name, pin in runs.items())
        drawn = {f"Pinned runs ({key})": _overlays(runs)[1]}
        spreads = {
            name: starts
            for name, (starts, _) in self._spreads.items()
            if starts.complete and starts.settings == runs[name].settings
        }
        if spreads:
            drawn[f"Spread over {STARTS} starts"] = _spread_chart(spreads)
        return drawn

    def _sample(self, name: str, pin: Pin) -> None:
        # Shared starting angles would tie the samples together, which the test does not allow for.
        seed = pin.recipe.seed * len(_NAMES) + _NAMES.index(name)
        if name in self._spreads:
            starts, job = self._spreads[name]
            if (starts.settings, starts.seed) == (pin.settings, seed):
                return
            self.workspace.pool.cancel(job)
        starts = Starts(pin.settings, seed, STARTS)
        self._spreads[name] = starts, self.workspace.submit(starts.slices(), "starts")
        self._verdicts = {}

    def _status(self) -> str:
        if not warmup.ready("starts"):
            return warmup.COMPILING
        spreads = self._spreads.values()
        if error := next((job.error for _, job in spreads if job.error), None):
            return f"Incomplete: {error}."
        done = sum(len(starts.merit_factors) for starts, _ in spreads)
        if done < STARTS * len(spreads):
            return f"Computing: {done:,} of {STARTS * len(spreads):,} starts."
        return "" if self._pins else "Pin this run, then change a setting to compare the two."

    def _row(self, name: str, pin: Pin, starts: Starts) -> list[Any]:
        best, merits = pin.frame.best, starts.merit_factors
        buttons = [
            {"label": label, "id": f"compare.{label.lower()}", "value": name}
            for label in ("Load", "Remove")
        ]
        return [
            {"text": name, "colour": _colour(name)},
            _summary(pin),
            f"{merit_factor_of(pin.settings.length, best.energy):.3f}" if best else "–",
            f"{statistics.fmean(merits):.3f}" if merits else "…",
            f"{starts.evaluations / len(merits):,.0f}" if merits else "…",
            "" if name == _PRESENT else self._verdicts.get(name, "…"),
            {"buttons": [] if name == _PRESENT else buttons},
        ]


def _summary(pin: Pin) -> str:
    return recipes.summary(
        Recipe(pin.settings, pin.recipe.seed, pin.recipe.shots, pin.recipe.noise)
    )


def _colour(name: str) -> str:
    return theme.PALETTE[_NAMES.index(name)]


def _verdicts(spreads: dict[str, Starts]) -> dict[str, str]:
    """Mann-Whitney tests against the present settings, with Bonferroni's correction."""
    from scipy.stats import mannwhitneyu

    present, verdicts = spreads[_PRESENT].merit_factors, {}
    for name, starts in spreads.items():
        if name == _PRESENT:
            continue
        merits = starts.merit_factors
        if len({*merits, *present}) == 1:
            verdicts[name] = "no difference at all"
            continue
        test = mannwhitneyu(merits, present)
        chance = min(float(test.pvalue) * (len(spreads) - 1), 1)
        higher = test.statistic > len(merits) * len(present) / 2
        finding = f"significantly {'higher' if higher else 'lower'}"
        shown = "p < 0.001" if chance < 0.001 else f"p = {chance:.2g}"
        verdicts[name] = f"{finding if chance < SIGNIFICANCE else 'not significant'} ({shown})"
    return verdicts


def _spread_chart(spreads: dict[str, Starts]) -> charts.Chart:
    violins = [
        {
            "type": "violin",
            "name": name,
            "y": [round(merit, 3) for merit in starts.merit_factors],
            "line": {"color": _colour(name), "width": 1.5},
            "box": {"visible": True},
            "meanline": {"visible": True},
            "points": False,
            "spanmode": "hard",
            "hoveron": "violins",
        }
        for name, starts in spreads.items()
        if starts.merit_factors
    ]
    lengths = (starts.settings.length for starts in spreads.values())
    return charts.with_record(charts.chart(violins, "", "merit factor"), *lengths)


def _overlays(runs: dict[str, Pin]) -> tuple[charts.Chart, charts.Chart]:
    losses, bests = [], []
    for name, pin in runs.items():
        loss, merit = live.curves(pin.recipe, pin.frame)
        look = {"color": _colour(name), "dash": _DASHES[_NAMES.index(name)]}
        losses.append(loss["data"][0] | {"name": name, "line": look | {"width": 1.5}})
        bests.append(merit["data"][1] | {"name": name, "line": look | {"shape": "hv"}})
    lengths = (pin.settings.length for pin in runs.values())
    layout: dict[str, Any] = {"showlegend": True, "xaxis": charts.LOG_AXIS}
    return (
        charts.chart(losses, "evaluations", "loss", **layout),
        charts.with_record(charts.chart(bests, "evaluations", "merit factor", **layout), *lengths),
    )

"""The Compare tab: pinned runs, and whether their settings really differ."""

import statistics
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import panel as pn

from labs_pce.dashboard import pool, recipes
from labs_pce.dashboard.history import Run
from labs_pce.dashboard.parts import Part, Screen, Table
from labs_pce.live import trace
from labs_pce.live.run import SLICE_SECONDS, LiveRun, Recipe
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, live, theme
from labs_pce.search.loop import Search
from labs_pce.search.stepper import Task

RESTARTS, ANNEALED_RESTARTS = 500, 20
SIGNIFICANCE = 0.05
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")


@dataclass
class Spread:
    """The best figure of each of the first `wanted` restarts, as far as they have come."""

    settings: Settings
    seed: int
    wanted: int
    figures: list[float] = field(default_factory=list)
    evaluations: int = 0

    def slices(self) -> pool.Slices:
        problem = self.settings.problem
        task = Task(self.settings, self.seed, restarts=self.wanted)
        with Search(task, slice_seconds=SLICE_SECONDS) as search:
            for snapshot in search:
                self.evaluations += sum(int(evaluations) for evaluations, _ in snapshot.ended)
                found = [float(problem.figure(energy)) for _, energy in snapshot.ended]
                # A new list, since the page reads this one from another thread.
                self.figures = self.figures + found
                yield 0


def verdict(merits: list[float], present: list[float], comparisons: int) -> str:
    """A Mann-Whitney test against the present settings, with Bonferroni's correction."""
    from scipy.stats import mannwhitneyu

    if not merits or not present:
        return "too few restarts"
    if len({*merits, *present}) == 1:
        return "no difference at all"
    test = mannwhitneyu(merits, present)
    chance = min(float(test.pvalue) * comparisons, 1)
    higher = test.statistic > len(merits) * len(present) / 2
    finding = f"significantly {'higher' if higher else 'lower'}"
    shown = "p < 0.001" if chance < 0.001 else f"p = {chance:.2g}"
    return f"{finding if chance < SIGNIFICANCE else 'not significant'} ({shown})"


@dataclass
class Contender:
    name: str
    run: Run
    recipe: Recipe
    look: dict[str, str]
    spread: Spread
    job: pool.Job


class Compare(Part):
    def __init__(self, screen: Screen) -> None:
        super().__init__(screen)
        self._spreads: dict[tuple[Settings, int], tuple[Spread, pool.Job]] = {}
        self._contenders: list[Contender] = []

    def build(self) -> pn.Column:
        screen = self.screen
        self._status, self._table = screen.text(classes="status"), screen.table()
        self._chosen = screen.select("Pinned", {})
        self._buttons = [
            screen.button("Pin this run", self.session.pin, color="primary"),
            screen.button("Load its settings", self._load),
            screen.button(
                "Unpin", lambda: self.session.edit(Run, self._chosen.value, pinned=False)
            ),
        ]
        pin, *others = self._buttons
        method = (
            "One descent is mostly luck. Each shape is the best merit factor of independent "
            "restarts, without shots or noise. The verdicts are two-sided Mann–Whitney tests at "
            f"{SIGNIFICANCE:.0%}, corrected for the number of pins. They do not weigh the cost."
        )
        toolbar = screen.box("row toolbar", pin, self._chosen, *others, self._status)
        spread = screen.plot(
            self, self._spread_chart, "Merit factors for each run's settings", "live"
        )
        loss = screen.plot(self, self._loss_chart, "Loss of each run", "live")
        best = screen.plot(self, self._best_chart, "Best merit factor of each run", "live")
        return screen.box(
            "stack",
            screen.box("card", toolbar, self._table),
            screen.card("Spread over restarts", "", screen.text(method, "help"), spread),
            screen.box(
                "pair", screen.card("Loss", "", loss), screen.card("Best merit factor", "", best)
            ),
        )

    def _load(self) -> None:
        if pin := self.session.found(Run, self._chosen.value):
            self.session.load(pin.best_recipe)

    @property
    def busy(self) -> bool:
        return self.session.run.busy or self.sampling

    @property
    def sampling(self) -> bool:
        return any(not job.done for _, job in self._spreads.values())

    def sample(self) -> None:
        """Compute a spread for the present settings and for each pin, unless there is one."""
        session, old, self._spreads = self.session, self._spreads, {}
        runs = [("Now", session.run, session.recipe)]
        runs += [(pin.entry.title, pin, pin.best_recipe) for pin in session.pins()]
        self._contenders = []
        for place, (name, run, recipe) in enumerate(runs[: len(_DASHES)]):
            # Shared starting angles would tie the samples together, which the test does not allow.
            key = recipe.settings, recipe.seed * len(_DASHES) + place
            if key not in old:
                spread = Spread(*key, ANNEALED_RESTARTS if recipe.settings.steps else RESTARTS)
                old[key] = spread, pool.submit_batch(session.visitor, spread.slices())
            self._spreads[key] = old.pop(key)
            look = {"color": theme.PALETTE[place], "dash": _DASHES[place]}
            self._contenders.append(Contender(name, run, recipe, look, *self._spreads[key]))
        for _, job in old.values():
            pool.cancel(job)

    def close(self) -> None:
        for _, job in self._spreads.values():
            pool.cancel(job)

    def refresh(self) -> None:
        self.sample()
        screen, pins = self.screen, self._contenders[1:]
        options = {f"{place}. {pin.name}": pin.run.id for place, pin in enumerate(pins, 1)}
        screen.show(self._chosen, options=options, disabled=not pins)
        for button in self._buttons:
            screen.show(
                button, disabled=not (self.session.mine and (pins or button.color == "primary"))
            )
        screen.say(self._status, self.status())
        screen.fill(self._table, self._findings())

    def status(self) -> str:
        spreads, jobs = zip(*self._spreads.values(), strict=True)
        if any(job.held_up for job in jobs):
            return pool.COMPILING
        if error := next((job.error for job in jobs if job.error), None):
            return f"Incomplete: {error}."
        if self.sampling:
            done = sum(len(spread.figures) for spread in spreads)
            return f"Computing: {done:,} of {sum(spread.wanted for spread in spreads):,} restarts."
        return "" if len(jobs) > 1 else "Pin this run, then change a setting to compare the two."

    def _findings(self) -> Table:
        rows, (present, *pins) = [], self._contenders
        for one in self._contenders:
            best, merits, found = one.run.live.frame.best, one.spread.figures, "–"
            if best:
                merit = one.recipe.settings.problem.figure(best.energy)
                found = f"{merit:.3f} at α {best.alpha:.4g}, β {best.beta:.4g}"
            against = "" if one is present else "still computing"
            if against and one.job.done and present.job.done:
                against = verdict(merits, present.spread.figures, len(pins))
            mean = f"{statistics.fmean(merits):.3f} over {len(merits)}" if merits else "…"
            cost = f"{one.spread.evaluations / len(merits):,.0f}" if merits else "…"
            rows.append([one.name, recipes.summary(one.recipe), found, mean, cost, against])
        headings = ("Run", "Settings", "Run's best", "Mean of restarts", "Evaluations each")
        return Table((*headings, "Against now"), rows)

    def _spread_chart(self) -> charts.Chart:
        violins = [
            {
                "type": "violin",
                "name": theme.plain(one.name),
                "x0": place,
                "y": [round(merit, 3) for merit in one.spread.figures],
                "line": {"color": one.look["color"], "width": 1.5},
                "box": {"visible": True},
                "meanline": {"visible": True},
                "points": False,
                "spanmode": "hard",
                "hoveron": "violins",
            }
            for place, one in enumerate(self._contenders)
            if one.spread.figures
        ]
        names = {"tickvals": [v["x0"] for v in violins], "ticktext": [v["name"] for v in violins]}
        return self._with_record(
            charts.chart(
                violins, "", "merit factor", xaxis=names, yaxis={"rangemode": "nonnegative"}
            )
        )

    def _overlay(self, title: str, curve: Any, **look: Any) -> charts.Chart:
        lines = []
        for one in self._contenders:
            x, y = curve(one.run.live)
            lines.append(charts.line(theme.plain(one.name), x, y, "", **one.look, **look))
        return charts.chart(lines, "evaluations", title, showlegend=True, xaxis=charts.LOG_AXIS)

    def _loss_chart(self) -> charts.Chart:
        return self._overlay("loss", _sampled_loss, width=1.5)

    def _best_chart(self) -> charts.Chart:
        best = self._overlay(
            "merit factor", lambda run: live.best_so_far(run.recipe, run.frame), shape="hv"
        )
        return self._with_record(best)

    def _with_record(self, chart: charts.Chart) -> charts.Chart:
        """Only if all the runs have the same one."""
        records = {one.recipe.settings.problem.record for one in self._contenders}
        return charts.with_record(chart, records.pop() if len(records) == 1 else None)

    def report(self) -> dict[str, charts.Chart | Table]:
        if not self.session.pins():
            return {}
        self.sample()
        return {
            "Pinned runs": self._findings(),
            "Spread over restarts": self._spread_chart(),
            "Best merit factor of each run": self._best_chart(),
        }


def _sampled_loss(run: LiveRun) -> charts.Series:
    """Evaluations that lie evenly on a logarithmic axis."""
    log = run.frame.trace.log
    if len(log):
        log = log[np.unique(np.geomspace(1, len(log), 300).round().astype(int)) - 1]
    return log[:, trace.EVALUATION].tolist(), log[:, trace.LOSS].round(3).tolist()

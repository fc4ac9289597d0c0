"""The History and Compare tabs: earlier runs, and whether their settings really differ."""

import contextlib
import statistics
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from labs_pce.dashboard import pool, recipes, share
from labs_pce.dashboard.history import Item, Run
from labs_pce.dashboard.parts import Part, Screen, Table, counted
from labs_pce.dashboard.session import MAX_NAME
from labs_pce.dashboard.store import MAX_UNNAMED, Entry
from labs_pce.errors import InputError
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
        screen.say(self._status, self._state())
        screen.fill(self._table, self._findings())

    def _state(self) -> str:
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


class HistoryTab(Part):
    """Lists the visitor's own runs, sweeps and races, even while they watch someone else's."""

    def __init__(self, screen: Screen, kinds: list[type[Item]], go_to: Any) -> None:
        super().__init__(screen)
        self._kinds, self._go_to = {kind.kind: kind for kind in kinds}, go_to
        self._entries: list[Entry] = []
        self._id = self._doomed = ""

    def build(self) -> pn.Column:
        screen = self.screen
        self._table = pn.widgets.Tabulator(
            self._rows(),
            show_index=False,
            disabled=True,
            selectable=1,
            theme="simple",
            layout="fit_data_stretch",
            height=260,
            sizing_mode="stretch_width",
            pagination=None,
            configuration={"columnDefaults": {"headerSort": False}},
            **screen.look("history"),
        )
        screen.on(self._table, self._choose, "selection")
        self._name = pn.widgets.TextInput(label="Name", max_length=MAX_NAME, **screen.look("field"))
        screen.on(self._name, lambda name: self._edit(name=name.strip()))
        self._pin, self._delete = (
            screen.button("Compare", self._compare),
            screen.button("Delete", self._remove),
        )
        self._for_all = [
            screen.button("Open", self._open, color="primary"),
            self._name,
            self._delete,
        ]
        self._for_runs = [self._pin, *share.download_buttons(screen, self._run)]
        note = (
            f"The {MAX_UNNAMED} that you used last are kept, and all that you name or pin. "
            "This browser's cookie says that they are yours."
        )
        first, name, delete = self._for_all
        return screen.box(
            "stack",
            screen.card("Your runs, sweeps and races", note, self._table),
            screen.box(
                "card",
                screen.box("row toolbar", first, name, *self._for_runs, delete),
                screen.plot(self, self._preview, "Merit factor of the chosen run", "live"),
            ),
        )

    @property
    def _entry(self) -> Entry:
        for entry in self._entries:
            if entry.id == self._id:
                return entry
        raise InputError("choose a row of the history first")

    def _run(self) -> Run:
        if run := self.session.history.find(Run, self._entry.id):
            return run
        raise InputError("choose a run in the history first")

    def _choose(self, rows: list[int]) -> None:
        if rows and rows[0] < len(self._entries):
            self._id, self._doomed = self._entries[rows[0]].id, ""
        self.screen.show(self._name, value=self._entry.name)

    def _edit(self, **changes: Any) -> None:
        self.session.edit(self._kinds[self._entry.kind], self._entry.id, **changes)

    def _open(self) -> None:
        if self._entry.kind == Run.kind:
            self.session.open(self._id)
        else:
            self.session.check_mine()
            self._edit()
        self._go_to("Train" if self._entry.kind == Run.kind else self._entry.kind)

    def _compare(self) -> None:
        if not self._entry.pinned:
            self.session.pin(self._run())
        self._go_to("Compare")

    def _remove(self) -> None:
        """The first press only asks."""
        if self._doomed == self._entry.id:
            self.session.delete(self._id)
        self._doomed = self._id

    def _rows(self) -> pd.DataFrame:
        rows = [
            [
                f"{entry.title} (pinned)" if entry.pinned else entry.title,
                entry.outcome,
                _ago(entry.used),
                entry.settings,
            ]
            for entry in self._entries
        ]
        return Table(("Name", "Outcome", "Used", "Settings"), rows).frame()

    def refresh(self) -> None:
        show, before = self.screen.show, [entry.id for entry in self._entries]
        self._entries = self.session.history.entries(self.session.visitor)
        ids, rows = [entry.id for entry in self._entries], self._rows()
        if ids != before:
            with self.screen.showing():
                self._table.value = rows
        elif len(changed := rows[(rows != self._table.value).any(axis=1)]):
            self._table.patch(changed)
        if ids and self._id not in ids:
            self._choose([0])
        show(self._table, selection=[ids.index(self._id)] if ids else [])
        asked = bool(ids) and self._doomed == self._id
        show(self._delete, label="Delete for good?" if asked else "Delete")
        for widget in self._for_all:
            show(widget, disabled=not ids)
        for widget in self._for_runs:
            show(widget, disabled=not ids or self._entry.kind != Run.kind)

    def _preview(self) -> charts.Chart:
        with contextlib.suppress(InputError):
            if run := self.session.found(Run, self._entry.id):
                return live.score_chart(run.live.recipe, run.live.frame)
        return charts.chart([], "", "", xaxis={"visible": False}, yaxis={"visible": False})


def _ago(moment: float) -> str:
    seconds = time.time() - moment
    for unit, size in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if (count := int(seconds // size)) > 0:
            return f"{counted(count, unit)} ago"
    return "just now"

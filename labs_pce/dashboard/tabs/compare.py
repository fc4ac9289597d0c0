"""The Compare tab: pinned runs, and whether their settings really differ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import panel as pn

from labs_pce.dashboard import pool
from labs_pce.dashboard.kept import recipes
from labs_pce.dashboard.kept.items import Run
from labs_pce.dashboard.kept.spread import (
    EVALUATION,
    METHOD,
    Spread,
    mean_of,
    restarts_for,
    verdict,
)
from labs_pce.dashboard.tabs.parts import Part, Screen
from labs_pce.dashboard.text import Table
from labs_pce.live import trace
from labs_pce.live.recipe import Recipe
from labs_pce.live.run import LiveRun
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, live, theme
from labs_pce.problem.captions import Captions, captions_of

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")


@dataclass
class Contender:
    name: str
    run: Run
    recipe: Recipe
    look: dict[str, str]
    spread: Spread
    job: pool.Job

    @property
    def label(self) -> str:
        """Short enough to leave a chart its room. Names often differ only at the end."""
        return self.name if len(self.name) <= 16 else f"{self.name[:9]}…{self.name[-6:]}"

    @property
    def captions(self) -> Captions:
        return captions_of(self.recipe.settings.problem)

    def against(self, reference: "Contender") -> str:
        if self is reference:
            return "–"
        if self.spread is reference.spread:
            return "not significant (the very same restarts)"
        if not (self.job.done and reference.job.done):
            return "still computing"
        figures = self.spread.figures, reference.spread.figures
        finding = verdict(*figures, self.captions.higher_is_better)
        same_size = self.captions.problem.size == reference.captions.problem.size
        return finding if same_size else f"N differs; {finding}"


class Compare(Part):
    def __init__(self, screen: Screen) -> None:
        super().__init__(screen)
        self._spreads: dict[tuple[Settings, int], tuple[Spread, pool.Job]] = {}
        self._contenders: list[Contender] = []
        self._reference_id = ""
        """The pin that the others are compared with; by default it is the present settings."""

    def build(self) -> pn.Column:
        screen = self.screen
        self._status, self._table = screen.text(classes="status"), screen.table()
        self._warning = screen.text(classes="problem")
        self._chosen = screen.select("Pinned", {})
        self._against = screen.select("Compare with", {"Now": ""})
        screen.on(self._against, lambda id: setattr(self, "_reference_id", id))
        self._pin = screen.button("Pin this run", self.session.pin, color="primary")
        self._for_pins = [
            screen.button("Load its settings", self._load),
            screen.button(
                "Unpin", lambda: self.session.edit(Run, self._chosen.value, pinned=False)
            ),
        ]
        tools = self._pin, self._chosen, *self._for_pins, self._against, self._status
        toolbar = screen.box("row toolbar", *tools)
        name = self.captions.figure_name
        spread = screen.plot(
            self, self._spread_chart, f"{name.capitalize()}s for each run's settings", "medium"
        )
        loss = screen.plot(self, self._loss_chart, "Loss of each run", "medium")
        best = screen.plot(self, self._best_chart, f"Best {name} of each run", "medium")
        self._method = screen.text(classes="help")
        return screen.box(
            "stack",
            screen.box("card spaced", toolbar, self._warning, self._table),
            screen.card("Spread over restarts", "", self._method, spread),
            screen.box(
                "pair", screen.card("Loss", "", loss), screen.card(f"Best {name}", "", best)
            ),
        )

    @property
    def _reference(self) -> Contender:
        present, *pins = self._contenders
        return next((pin for pin in pins if pin.run.id == self._reference_id), present)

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
            # Nothing else decides the figures, so a pin keeps them. Runs with one seed share their
            # starting angles, which makes them more alike, and the test more cautious.
            key = recipe.settings, recipe.seed
            if key in old:
                self._spreads[key] = old.pop(key)
            elif key not in self._spreads:
                spread = Spread(*key, restarts_for(recipe.settings))
                self._spreads[key] = spread, pool.submit_batch(session.visitor, spread.slices())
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
        if self._reference_id not in options.values():
            self._reference_id = ""
        choices = {"Now": "", **options}
        screen.show(self._against, options=choices, value=self._reference_id, disabled=not pins)
        screen.warn(self._warning, self._warnings())
        screen.show(self._pin, disabled=not self.session.mine)
        for button in self._for_pins:
            screen.show(button, disabled=not (self.session.mine and pins))
        screen.say(self._status, self.status())
        screen.say(self._method, self._method_text())
        screen.fill(self._table, self._findings())

    def status(self) -> str:
        spreads = [spread for spread, _ in self._spreads.values()]
        if self.sampling:
            done = sum(len(spread.figures) for spread in spreads)
            return f"Computing: {done:,} of {sum(spread.wanted for spread in spreads):,} restarts."
        has_pins = len(self._contenders) > 1
        return "" if has_pins else "Pin this run, then change a setting to compare the two."

    def _method_text(self) -> str:
        words = f"A pin has the settings that found its best sequence. {METHOD} {EVALUATION}"
        if any(one.recipe.settings.polish for one in self._contenders):
            words += " With polish, each restart ends with local search; a run's own best has none."
        return words

    def _warnings(self) -> str:
        error = next((one.job.error for one in self._contenders if one.job.error), None)
        return f"Some restarts are missing: {error}." if error else ""

    def _findings(self) -> Table:
        """The verdict comes first, so that a phone shows it."""
        rows, reference = [], self._reference
        for one in self._contenders:
            best, count, found = one.run.live.frame.best, len(one.spread.figures), "–"
            if best:
                figure = one.captions.spelt(one.captions.figure(best.energy))
                found = f"{figure} at α {best.alpha:.4g}, β {best.beta:.4g}"
            cost = f"{one.spread.evaluations / count:,.0f}" if count else "…"
            finding = one.against(reference), mean_of(one.spread)
            rows.append([one.name, *finding, recipes.summary(one.recipe), found, cost])
        against = "now" if reference is self._contenders[0] else reference.label
        headings = ("Run", f"Against {against}", "Mean of restarts", "Settings", "Run's best")
        return Table((*headings, "Evaluations each"), rows)

    def _spread_chart(self) -> charts.Chart:
        violins = [
            {
                "type": "violin",
                "name": theme.plain(one.label),
                "x0": place,
                "y": [float(one.captions.spelt(figure)) for figure in one.spread.figures],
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
        return self._with_record(charts.chart(violins, "", self.captions.figure_name, xaxis=names))

    def _overlay(self, title: str, curve: Any, **look: Any) -> charts.Chart:
        lines = []
        for one in self._contenders:
            x, y = curve(one.run.live)
            lines.append(charts.line(theme.plain(one.label), x, y, "", **one.look, **look))
        return charts.chart(lines, "evaluations", title, showlegend=True, xaxis=charts.LOG_AXIS)

    def _loss_chart(self) -> charts.Chart:
        return self._overlay("loss", _sampled_loss, width=1.5)

    def _best_chart(self) -> charts.Chart:
        best = self._overlay(
            self.captions.figure_name,
            lambda run: live.best_so_far(run.recipe, run.frame),
            shape="hv",
        )
        return self._with_record(best)

    def _with_record(self, chart: charts.Chart) -> charts.Chart:
        """Only if all the runs have the same one."""
        records = {one.captions.record for one in self._contenders}
        return charts.with_record(chart, records.pop() if len(records) == 1 else None)

    def report(self) -> dict[str, charts.Chart | Table | str]:
        if not self.session.pins():
            return {}
        self.sample()
        return {
            "Pinned runs": self._findings(),
            "How the pins are compared": f"{self._warnings()} {self._method_text()}".strip(),
            "Spread over restarts": self._spread_chart(),
            f"Best {self.captions.figure_name} of each run": self._best_chart(),
        }


def _sampled_loss(run: LiveRun) -> charts.Series:
    """Evaluations that lie evenly on a logarithmic axis."""
    course = run.frame.trace
    log = course.log if len(course.log) else course.rows()
    if len(log):
        log = log[np.unique(np.geomspace(1, len(log), 300).round().astype(int)) - 1]
    return log[:, trace.EVALUATION].tolist(), charts.rounded(log[:, trace.LOSS]).tolist()

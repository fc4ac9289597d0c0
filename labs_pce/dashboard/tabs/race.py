"""The Race tab."""

import functools
import math

import panel as pn

from labs_pce.dashboard.kept.race import COSTS, RIVALS, Race, rivals_on
from labs_pce.dashboard.tabs.batch import BatchTab
from labs_pce.dashboard.text import Table
from labs_pce.plots import charts
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.captions import captions_of

SECONDS = (0.5, 2, 10)
HEATS = (1, 5, 11)


def _notes(problem: BaseProblem) -> list[str]:
    figure = captions_of(problem).figure_name
    return [
        " ".join(RIVALS[solver].note for solver in rivals_on(problem)),
        f"A heat goes to the best {figure}; among equals, to the first to reach it. "
        "By evaluations, each solver gets the fewest that any made in its time; one that made more "
        "is rerun with that budget, and ends at a dot. The winner has both the most heats and the "
        "best median; if nobody has, the leaders are level. That is a count, not a significance "
        "test.",
        "Each heat takes the next seed, and bold lines are medians. PCE's seconds are those of a "
        "simulator, without shots or noise.",
    ]


class RaceTab(BatchTab[Race]):
    kind = Race

    def build(self) -> pn.Column:
        screen = self.screen
        self._heats = screen.select("Heats", list(HEATS), value=HEATS[1])
        self._seconds = screen.select("Seconds each", list(SECONDS), value=SECONDS[1])
        self._build_controls()
        self._verdict, self._standings = screen.text(), screen.table()
        self._table = screen.table()
        self._reached = screen.card("To the best known energy", "", self._table)
        self._follow_latest()
        cards = []
        for cost in COSTS:
            draw = functools.partial(self._chart, cost)
            plot = screen.plot(self, draw, f"The race by {cost}", "medium")
            cards.append(screen.card(f"By {cost}", "", plot))
        notes = [screen.text(note, "help") for note in _notes(self.session.recipe.settings.problem)]
        toolbar = self._run, self._stop, self._heats, self._seconds, self._status
        return screen.box(
            "stack",
            screen.box("card row toolbar", *toolbar),
            screen.box("card spaced", self._verdict, self._caption, self._standings),
            screen.box("pair", *cards),
            self._reached,
            screen.box("card spaced", *notes),
        )

    def _show_plan(self, batch: Race) -> None:
        self.screen.show(self._heats, value=batch.heats)
        self.screen.show(self._seconds, value=batch.seconds)

    def _planned(self) -> Race:
        return Race(
            self.session.visitor, self.session.recipe, self._seconds.value, self._heats.value
        )

    @property
    def _race(self) -> Race:
        return self._latest or self._planned()

    def _chart(self, cost: str) -> charts.Chart:
        return self._race.chart(cost)

    def refresh(self) -> None:
        self._follow_latest()
        screen, race = self.screen, self._race
        self._refresh_controls(race)
        early = "the best known energy, or " if math.isfinite(race.problem.target) else ""
        invitation = f"Each solver runs until {early}its time is up."
        screen.say(self._status, race.status if race.number else invitation)
        screen.show(self._verdict, object=f"<h2>{race.verdict or 'No heat is over yet.'}</h2>")
        screen.fill(self._standings, race.standings())
        screen.fill(self._table, race.table())
        screen.show(self._reached, visible=race.reached_target)

    def report(self) -> dict[str, charts.Chart | Table | str]:
        if not (race := self._latest):
            return {}
        sections: dict[str, charts.Chart | Table | str] = {
            f"Race. {race.verdict or race.status}": race.standings()
        }
        if race.reached_target:
            sections["Race to the best known energy"] = race.table()
        sections |= {f"Race by {cost}": race.chart(cost) for cost in COSTS}
        notes = (race.caption, race.status, *_notes(race.problem))
        return sections | {"How the race was judged": " ".join(notes)}

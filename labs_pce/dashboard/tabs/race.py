"""The Race tab."""

import functools

import panel as pn

from labs_pce.dashboard.kept.race import COSTS, Race, rivals_on
from labs_pce.dashboard.tabs.parts import BatchTab
from labs_pce.dashboard.text import Table
from labs_pce.plots import charts

SECONDS = (0.5, 2, 10)
HEATS = (1, 5, 11)


_METHOD = (
    "The solver that wins the most heats wins the race; that is a count, not a significance test. "
    "A heat is one run of each solver, with the next seed. It goes to the lowest energy, and among "
    "equals to the first to reach it; a tie is split equally. What the warm start finds in its PCE "
    "stage counts for PCE. By evaluations, each solver gets the fewest that any made in its time; "
    "one that made more is rerun with that budget. An evaluation of PCE is one loss and gradient. "
    "One of a local search is only one flipped sign or swap, and costs far less. The control "
    "descends PCE's loss with no quantum state. Bold lines are medians of the timed runs. PCE's "
    "seconds are a simulator's. Shots and noise apply only to solvers with a circuit. A win here "
    "is over these entrants alone."
)
_ON_LABS = (
    " Memetic search can beat tabu search, skew symmetry helps both more than it helps PCE, and a "
    "Legendre sequence beats them all when N is large."
)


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
        cards = []
        for cost in COSTS:
            draw = functools.partial(lambda cost: self._race.chart(cost), cost)
            plot = screen.plot(self, draw, f"The race by {cost}", "medium")
            cards.append(screen.card(f"By {cost}", "", plot))
        toolbar = self._run, self._stop, self._heats, self._seconds, self._status
        return screen.box(
            "stack",
            screen.box("card row toolbar", *toolbar),
            screen.box("card spaced", self._verdict, self._caption, self._standings),
            screen.box("pair", *cards),
            self._reached,
            screen.box("card spaced", screen.text(self._method, "help")),
        )

    def _planned(self) -> Race:
        return Race(
            self.session.visitor, self.session.recipe, self._seconds.value, self._heats.value
        )

    @property
    def _race(self) -> Race:
        return self._latest or self._planned()

    @property
    def _method(self) -> str:
        return _METHOD + (_ON_LABS if "tabu" in rivals_on(self.captions.problem) else "")

    def refresh(self) -> None:
        screen, race = self.screen, self._race
        self._refresh_controls()
        screen.show(self._verdict, object=f"<h2>{race.verdict or 'No heat is over yet.'}</h2>")
        screen.fill(self._standings, race.standings())
        screen.fill(self._table, race.table())
        screen.show(self._reached, visible=race.reached_target)

    def report(self) -> dict[str, charts.Chart | Table | str]:
        if not (race := self._latest):
            return {}
        return {
            f"Race at N = {race.problem.size}. {race.verdict or race.status}": race.standings(),
            **({"Race to the best known energy": race.table()} if race.reached_target else {}),
            **{f"Race by {cost}": race.chart(cost) for cost in COSTS},
            "How the race was judged": f"{race.caption} {race.status} {self._method}",
        }

"""The part of the Results tab that sets the stored study beside the paper's numbers."""

import functools
import json

from labs_pce.dashboard.controls import View
from labs_pce.dashboard.pool import Job, Slices
from labs_pce.dashboard.workspace import Actions, Tab, Workspace
from labs_pce.limits import one_of
from labs_pce.plots import charts
from labs_pce.studies.paper import published, stored

_RIVALS = dict.fromkeys(["tabu", *(name for name in stored.STUDIES if name != "pce")])
CHOICES = {
    "rival": ("PCE against", {name: stored.LABELS[name] for name in _RIVALS}),
    "sizes": ("Sizes", {"paper": "the paper's", "all": "all that both ran"}),
    "level": ("Goal", {"0": "the optimum", "1": "level 1", "2": "level 2"}),
    "unit": ("Cost", {"evaluations": "evaluations", "cpu_seconds": "seconds"}),
}
HEADINGS = ("Solver", "Sizes", "Published base b", "Our base b", "Verdict")


class StudyPane(Tab):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._choices = {name: next(iter(choices)) for name, (_, choices) in CHOICES.items()}
        self._drawn: View = {}
        self._job: Job | None = None

    def actions(self) -> Actions:
        return {f"study.{name}": functools.partial(self._choose, name) for name in CHOICES}

    def _choose(self, name: str, value: str) -> None:
        self._choices[name] = one_of(name, value, CHOICES[name][1])
        self.workspace.pool.cancel(self._job)
        self._job = None

    @property
    def busy(self) -> bool:
        return not (self._job and self._job.done)

    def view(self) -> View:
        self._job = self._job or self.workspace.submit(self._draw(**self._choices))
        view: View = {f"study.{name}": {"value": value} for name, value in self._choices.items()}
        status = self._job.error or ("Fitting the stored runs…" if self.busy else "")
        return view | self._drawn | {"study.status": {"text": status}}

    def _draw(self, rival: str, sizes: str, level: str, unit: str) -> Slices:
        chart = _chart(rival, sizes, int(level), unit)
        self._drawn = self._drawn | {"study.scaling": {"chart": chart}}
        yield 0
        self._drawn = self._drawn | {"study.table": {"rows": _rows_by_level()[int(level)]}}


# The shipped studies do not change while the server runs, so visitors share this work.
@functools.cache
def _chart(rival: str, sizes: str, level: int, unit: str) -> charts.Chart:
    from labs_pce.plots.study_figures import time_to_solution

    runs = {name: stored.runs(name) for name in ("pce", rival)}
    # A base depends on the sizes fitted, so the two solvers get the same ones.
    shared = set(runs["pce"]["length"]) & set(runs[rival]["length"])
    lengths = sorted(shared & set(published.PAPER_SIZES) if sizes == "paper" else shared)
    figure = time_to_solution(runs, lengths=lengths, level=level, unit=unit, published=True)
    chart: charts.Chart = json.loads(figure.to_json())
    for own in ("template", "title", "height"):
        chart["layout"].pop(own, None)
    return chart


@functools.cache
def _rows_by_level() -> dict[int, list[list[str]]]:
    from labs_pce.studies.paper import verdicts
    from labs_pce.studies.paper.markdown import estimate

    bases = verdicts.bases()
    rows: dict[int, list[list[str]]] = {int(level): [] for level in CHOICES["level"][1]}
    for row in bases[bases["method"] == "median"].itertuples():
        rows[row.level].append(
            [
                stored.LABELS[row.study],
                f"the paper's {row.parity}" if row.sizes == "paper" else row.sizes,
                verdicts.published_base(row),
                estimate(row.b, row.b_low, row.b_high),
                row.verdict,
            ]
        )
    return rows

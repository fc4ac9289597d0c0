"""The Results tab: the stored study beside the paper, and sequences scored against the records."""

import functools
import json
from collections.abc import Callable
from typing import Any

import panel as pn

from labs_pce.dashboard import pool
from labs_pce.dashboard.kept import recipes
from labs_pce.dashboard.tabs.parts import Part
from labs_pce.dashboard.text import Table
from labs_pce.errors import InputError
from labs_pce.formats.sequences.checking import Score, check_content
from labs_pce.formats.sequences.notations import NOTATIONS
from labs_pce.paper import published, qe_mts, stored
from labs_pce.plots import charts

MAX_UPLOAD_BYTES = 200_000
MAX_SCORED = 500
MAX_SCORED_LENGTH = 100_000

_RIVALS = dict.fromkeys(["tabu", *(name for name in stored.STUDIES if name != "pce")])
_CHOICES = {
    "PCE against": {stored.LABELS[name]: name for name in _RIVALS},
    "Sizes": {"the paper's": "paper", "all that both ran": "all"},
    "Goal": {"the optimum": 0, "the second lowest energy": 1, "the third lowest": 2},
    "Cost": {"evaluations": "evaluations", "seconds": "cpu_seconds"},
}
_LEAST_SECONDS = 0.05
_CAVEATS = {
    "qe-mts": f"QE-MTS begins from {qe_mts.SHOTS:,} shots of a circuit, which as published are not "
    "counted. At these sizes they already hold the optimum.",
    "cpu_seconds": "Set-up takes milliseconds, so seconds are shown only for lengths from which "
    f"both medians stay above {_LEAST_SECONDS} s. So few lengths give only a rough base.",
}


class Background:
    """The value of a slow function, computed in the pool for the latest arguments."""

    def __init__(self, visitor: str, function: Callable[..., Any], nothing: Any) -> None:
        self._visitor, self._function, self._nothing = visitor, function, nothing
        self._arguments: tuple[Any, ...] = ()
        self._answer: list[Any] = []
        self.job: pool.Job | None = None

    @property
    def value(self) -> Any:
        """Never the answer to earlier arguments, even if these are refused."""
        return self._answer[0] if self._answer else self._nothing

    def ask(self, *arguments: Any) -> None:
        if arguments != self._arguments:
            pool.cancel(self.job)
            self._arguments, self._answer = arguments, []
            self.job = pool.submit(self._visitor, self._compute(arguments, self._answer))

    def _compute(self, arguments: tuple[Any, ...], answer: list[Any]) -> pool.Slices:
        answer.append(self._function(*arguments))
        yield 0


class Results(Part):
    def build(self) -> pn.Column:
        screen = self.screen
        nothing = charts.chart([], "length N", ""), Table((), [])
        self._study = Background(self.session.visitor, study, nothing)
        self._scores = Background(self.session.visitor, scores, [])
        self._choices = [screen.select(label, options) for label, options in _CHOICES.items()]
        self._status, self._problem = screen.text(classes="status"), screen.text(classes="problem")
        self._fits, self._scored = screen.table(), screen.table()
        self._given: tuple[str | bytes, str] = "", ""
        self._text = pn.widgets.TextAreaInput(
            label="Paste signs, bits, run lengths or hex",
            placeholder="+++++--++-+-+",
            rows=5,
            max_length=MAX_UPLOAD_BYTES + 1,
            sizing_mode="stretch_width",
            **screen.look(),
        )
        self._upload = pn.widgets.FileInput(**screen.look("upload"))
        screen.on(self._text, self._take_text, "value_input")
        for name in ("value", "filename"):
            screen.on(self._upload, self._take_file, name)
        # A choice whose value is None would open blank.
        notations = {"recognise it": ""} | {words: name for name, words in NOTATIONS.items()}
        self._notation = screen.select("Notation", notations)
        self._length = pn.widgets.TextInput(
            label="Length", placeholder="for hex", **screen.look("field", "short")
        )
        method = (
            "Our stored, simulated runs, fitted as c b<sup>N</sup>, beside the published fits. A "
            "smaller base b scales better. The table has the median fits in evaluations, with 95% "
            "intervals."
        )
        scaling = screen.plot(self, lambda: self._study.value[0], "Cost against length", "tall")
        return screen.box(
            "stack",
            screen.card(
                "Time to solution",
                "",
                screen.box("row toolbar", *self._choices, self._status),
                screen.text(method, "help"),
                scaling,
                self._fits,
                classes="spaced",
            ),
            screen.card(
                "Score a sequence",
                f"Or choose a file of up to {MAX_UPLOAD_BYTES // 1000} kB",
                self._text,
                self._upload,
                screen.box("row toolbar", self._notation, self._length),
                self._problem,
                self._scored,
                classes="spaced",
            ),
        )

    def _take_text(self, text: str) -> None:
        """Each source empties the other, so that what is on show is what is scored."""
        self._given = text, "the text"
        if self._upload.filename:
            self._upload.clear()

    def _take_file(self, _: object) -> None:
        if self._upload.filename:
            self._given = self._upload.value or b"", self._upload.filename[:100]
            self.screen.show(self._text, value="", value_input="")

    @property
    def busy(self) -> bool:
        return not all(task.job and task.job.done for task in (self._study, self._scores))

    def refresh(self) -> None:
        self._scores.ask(*self._given, self._length.value, self._notation.value or None)
        self._study.ask(*(choice.value for choice in self._choices))
        screen, fitting, scoring = self.screen, self._study.job, self._scores.job
        assert fitting and scoring
        caveats = " ".join(_CAVEATS[c.value] for c in self._choices if c.value in _CAVEATS)
        status = fitting.error or caveats
        screen.say(self._status, status if fitting.done else "Fitting the stored runs…")
        screen.fill(self._fits, self._study.value[1])
        # The readers name the command line's flags; here they are the fields above the message.
        problem = scoring.error.replace("--notation", "notation").replace("--length", "length")
        screen.say(self._problem, problem)
        rows = [
            [
                *(f"{score.length:,}", f"{score.energy:,}", f"{score.merit_factor:.4f}"),
                "; ".join([score.standing, *score.disagreements]),
                f"{score.origin}: {NOTATIONS[score.notation]}",
            ]
            for score in self._scores.value
        ]
        screen.fill(
            self._scored, Table(("N", "Energy", "Merit factor", "Standing", "Read as"), rows)
        )


def scores(content: str | bytes, name: str, length: str, notation: str | None) -> list[Score]:
    if len(content) > MAX_UPLOAD_BYTES:
        raise InputError(
            f"the dashboard reads at most {MAX_UPLOAD_BYTES // 1000} kB; "
            "labs-pce check reads larger files"
        )
    if isinstance(content, str) and not content.strip():
        return []
    return check_content(
        content,
        recipes.parsed("length", length),
        notation=notation,
        name=name,
        max_length=MAX_SCORED_LENGTH,
        max_sequences=MAX_SCORED,
    )


# The shipped studies do not change while the server runs, so visitors share this work.
@functools.cache
def study(rival: str, sizes: str, level: int, unit: str) -> tuple[charts.Chart, Table]:
    from labs_pce.paper.scaling import time_to_solution

    if level and unit == "cpu_seconds":
        raise InputError("Seconds were recorded only for the optimum; choose evaluations.")
    runs = {name: stored.runs(name) for name in ("pce", rival)}
    # A base depends on the sizes fitted, so the two solvers get the same ones.
    shared = set(runs["pce"]["length"]) & set(runs[rival]["length"])
    if unit == "cpu_seconds":
        medians = [own.groupby("length")[unit].median() for own in runs.values()]
        brief = [n for n in shared if min(median[n] for median in medians) < _LEAST_SECONDS]
        if not (shared := {n for n in shared if n > max(brief, default=0)}):
            raise InputError("These runs are so short that set-up dominates; choose evaluations.")
    lengths = sorted(shared & set(published.PAPER_SIZES) if sizes == "paper" else shared)
    figure = time_to_solution(runs, lengths=lengths, level=level, unit=unit, published=True)
    chart: charts.Chart = json.loads(figure.to_json())
    for own in ("template", "title", "height"):
        chart["layout"].pop(own, None)
    headings = ("Solver", "Sizes", "Published base b", "Our base b", "Verdict")
    return chart, Table(headings, [row for at, row in _fits() if at == level])


@functools.cache
def _fits() -> list[tuple[int, list[str]]]:
    from labs_pce.paper import report, verdicts

    bases = verdicts.bases()
    return [
        (
            row.level,
            [
                stored.LABELS[row.study],
                f"the paper's {row.parity}" if row.sizes == "paper" else row.sizes,
                report.published_base(row),
                report.estimate(row.b, row.b_low, row.b_high),
                row.verdict,
            ],
        )
        for row in bases[bases["method"] == "median"].itertuples()
    ]

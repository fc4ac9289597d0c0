"""The Results tab: the stored study beside the paper, and sequences scored against the records."""

import base64
import binascii
import functools
from dataclasses import dataclass, field, replace
from typing import Any

from labs_pce.dashboard import limits, recipes, study
from labs_pce.dashboard.controls import View
from labs_pce.dashboard.pool import Job, Slices
from labs_pce.dashboard.workspace import Actions, Tab, Workspace
from labs_pce.errors import InputError
from labs_pce.formats.sequences.checking import Score, check_content
from labs_pce.formats.sequences.notations import NOTATIONS
from labs_pce.plots import charts

NOTATION_CHOICES = {"": "recognise it", **NOTATIONS}


@dataclass
class Scoring:
    content: str | bytes = ""
    name: str = "the text"
    length: str = ""
    notation: str = ""
    view: View = field(init=False, default_factory=lambda: _scores_view([]))

    def slices(self) -> Slices:
        scores = check_content(
            self.content, recipes.parsed("length", self.length), notation=self.notation or None,
            name=self.name, max_length=limits.MAX_SCORED_LENGTH, max_sequences=limits.MAX_SCORED,
        )  # fmt: skip
        self.view = _scores_view(scores)
        yield 0


class ResultsTab(Tab):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._scoring = Scoring()
        self._scorer: Job | None = None
        self._study = study.StudyPane(workspace)

    def actions(self) -> Actions:
        return self._study.actions() | {
            "results.text": self._paste,
            "results.file": self._upload,
            "results.length": lambda value: self._score(length=value),
            "results.notation": lambda value: self._score(notation=value),
        }

    def _paste(self, text: str) -> None:
        self._score(content="")
        limits.check_upload(len(text.encode(errors="replace")))
        self._score(content=text, name="the text")

    def _upload(self, value: str) -> None:
        self._score(content="")
        name, _, encoded = value.rpartition("\n")
        try:
            content = base64.b64decode(encoded, validate=True)
        except (binascii.Error, ValueError):
            raise InputError("the upload was damaged on its way; try again") from None
        limits.check_upload(len(content))
        self._score(content=content, name=name[:100])

    def _score(self, **changes: Any) -> None:
        self.workspace.pool.cancel(self._scorer)
        self.workspace.message = ""
        self._scoring = scoring = replace(self._scoring, **changes)
        blank = isinstance(scoring.content, str) and not scoring.content.strip()
        self._scorer = None if blank else self.workspace.submit(scoring.slices())

    @property
    def busy(self) -> bool:
        return self._study.busy or bool(self._scorer and not self._scorer.done)

    def view(self) -> View:
        problem = self._scorer.error if self._scorer else ""
        # The readers name the command line's flags; here they are the fields above the message.
        problem = problem.replace("--notation", "notation").replace("--length", "length")
        return self._study.view() | self._scoring.view | {"results.problem": {"text": problem}}


def _scores_view(scores: list[Score]) -> View:
    rows = [
        [
            f"{score.length:,}",
            f"{score.energy:,}",
            f"{score.merit_factor:.4f}",
            "; ".join([score.standing, *score.disagreements, *score.notes]),
            f"{score.origin}: {NOTATIONS[score.notation]}",
        ]
        for score in scores
    ]
    found = tuple((score.length, score.merit_factor) for score in scores)
    return {"results.scores": {"rows": rows}, "results.records": {"chart": _records_chart(found)}}


_records_chart = functools.lru_cache(maxsize=4)(charts.record_merit_factors)

"""The History tab: a visitor's runs, sweeps and races."""

import contextlib
from collections.abc import Callable

import pandas as pd
import panel as pn

from labs_pce.dashboard.kept.items import Item, Run
from labs_pce.dashboard.kept.race import Race
from labs_pce.dashboard.kept.store import Entry
from labs_pce.dashboard.kept.sweep import Sweep
from labs_pce.dashboard.session import MAX_NAME
from labs_pce.dashboard.tabs import downloads
from labs_pce.dashboard.tabs.parts import Part, Screen
from labs_pce.dashboard.text import Table
from labs_pce.errors import InputError
from labs_pce.plots import charts, live

_COLUMNS = "Name", "Outcome", "Settings"
_KINDS: dict[str, type[Item]] = {kind.kind: kind for kind in (Run, Sweep, Race)}


class HistoryTab(Part):
    """Lists the visitor's own runs, sweeps and races, even while they watch someone else's."""

    def __init__(self, screen: Screen, go_to: Callable[[str], None]) -> None:
        super().__init__(screen)
        self._go_to = go_to
        self._entries: list[Entry] = []
        self._id = self._to_delete = ""
        self._is_stale = False

    def build(self) -> pn.Column:
        screen, name = self.screen, self.captions.figure_name
        self._absence = screen.text()
        self._table = pn.widgets.Tabulator(
            self._rows(),
            show_index=False,
            disabled=True,
            selectable=1,
            theme="simple",
            layout="fit_columns",
            height=260,
            sizing_mode="stretch_width",
            pagination=None,
            # Cells wrap, since two runs may differ only in the last word of their settings.
            widths={"Name": 170, "Outcome": 290},
            formatters={name: {"type": "textarea"} for name in _COLUMNS},
            configuration={"columnDefaults": {"headerSort": False, "minWidth": 170}},
            **screen.look("history"),
        )
        screen.on(self._table, self._choose, "selection")
        self._name = pn.widgets.TextInput(label="Name", max_length=MAX_NAME, **screen.look("field"))
        screen.on(self._name, self._rename)
        first = screen.button("Open", self._open, color="primary")
        self._delete = screen.button("Delete", lambda: setattr(self, "_to_delete", self._entry.id))
        self._for_all = [first, self._name]
        self._for_runs = downloads.download_buttons(screen, self._run)
        self._stored = downloads.stored_buttons(screen, lambda: self._entry)
        self._absent = screen.box("row advice", self._absence, *self._stored)
        # In a row of its own, where the second half of a double click cannot land.
        self._question = screen.text()
        self._asking = screen.box(
            "row advice",
            self._question,
            screen.button("Delete for good?", self._remove),
            screen.button("Keep it", lambda: setattr(self, "_to_delete", "")),
        )
        self.refresh()
        note = "Each is kept until you delete it. This browser's cookie says that they are yours."
        return screen.box(
            "stack",
            screen.card("Your runs, sweeps and races", note, self._table),
            screen.box(
                "card spaced",
                screen.box("row toolbar", first, self._name, *self._for_runs, self._delete),
                self._asking,
                self._absent,
                screen.plot(self, self._preview, f"{name.capitalize()} of the chosen run", "live"),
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
        self._is_stale = False
        if rows and rows[0] < len(self._entries):
            self._id, self._to_delete = self._entries[rows[0]].id, ""
        self.screen.show(self._name, value=self._entry.name)

    def _rename(self, name: str) -> None:
        self.session.edit(_KINDS[self._entry.kind], self._id, name=name.strip())

    def _open(self) -> None:
        if self._entry.kind == Run.kind:
            self.session.open(self._id)
        else:
            self.session.stop_watching()
            self.session.edit(_KINDS[self._entry.kind], self._id)
        self._go_to("Train" if self._entry.kind == Run.kind else self._entry.kind)

    def _remove(self) -> None:
        id, self._to_delete = self._to_delete, ""
        if id:
            self.session.delete(id)

    def _rows(self) -> pd.DataFrame:
        rows = [
            [
                f"{entry.title} (pinned)" if entry.pinned else entry.title,
                entry.outcome,
                entry.settings,
            ]
            for entry in self._entries
        ]
        return Table(_COLUMNS, rows).frame()

    def closed(self) -> None:
        self._is_stale = True

    def refresh(self) -> None:
        show, before = self.screen.show, [entry.id for entry in self._entries]
        self._entries = self.session.history.entries(self.session.visitor)
        ids, rows = [entry.id for entry in self._entries], self._rows()
        if ids != before or (ids and self._is_stale):
            with self.screen.showing():
                self._table.value = rows
            if ids:
                # New rows scroll the table to its top, so any other would be out of sight.
                self._choose([0])
        elif len(changed := rows[(rows != self._table.value).any(axis=1)]):
            self._table.patch(changed)
        show(self._table, selection=[ids.index(self._id)] if ids else [])
        show(self._name, placeholder=self._entry.title if ids else "")
        asked = bool(ids) and self._to_delete == self._id
        show(self._asking, visible=asked)
        if asked:
            self.screen.say(self._question, f"{self._entry.title} cannot be brought back.")
        absence = self.session.history.absence(self._id) if ids else ""
        self.screen.say(self._absence, absence and f"This cannot be opened here: {absence}.")
        show(self._absent, visible=bool(absence))
        for button in self._stored[1:]:
            show(button, visible=bool(absence) and self._entry.kind == Run.kind)
        show(self._delete, disabled=not ids)
        for widget in self._for_all:
            show(widget, disabled=not ids or bool(absence))
        for widget in self._for_runs:
            show(widget, disabled=not ids or bool(absence) or self._entry.kind != Run.kind)

    def _preview(self) -> charts.Chart:
        with contextlib.suppress(InputError):
            is_here = not self.session.history.absence(self._entry.id)
            if is_here and (run := self.session.found(Run, self._entry.id)):
                return live.score_chart(run.live.recipe, run.live.frame)
        return charts.chart([], "", "", xaxis={"visible": False}, yaxis={"visible": False})

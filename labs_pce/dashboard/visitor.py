"""One open page, without Panel: a request of actions comes in, and a patch to the page goes out.

The page asks again only when it has drawn the last answer, so a slow browser gets fewer updates and
never a backlog.
"""

import functools
from collections.abc import Callable
from typing import Any

from labs_pce.dashboard import downloads, limits, recipes
from labs_pce.dashboard.compare import CompareTab
from labs_pce.dashboard.controls import View, form_view
from labs_pce.dashboard.downloads import Download
from labs_pce.dashboard.patches import difference
from labs_pce.dashboard.pool import Job, Slices
from labs_pce.dashboard.race import RaceTab
from labs_pce.dashboard.results import ResultsTab
from labs_pce.dashboard.sweep import SweepTab
from labs_pce.dashboard.train import TrainTab
from labs_pce.dashboard.workspace import Actions, Tab, Workspace
from labs_pce.errors import InputError, LabsError
from labs_pce.limits import one_of
from labs_pce.plots import charts
from labs_pce.plots.live import LiveRun

# Milliseconds from one request to the next.
_SOON, _LIVE, _PROGRESSING, _IDLE = 15, 60, 200, 3000

_link = functools.lru_cache(maxsize=64)(recipes.to_link)


class Visitor:
    def __init__(self) -> None:
        self.workspace = workspace = Workspace()
        self._compare = CompareTab(workspace)
        self._tabs: dict[str, Tab] = {
            "train": TrainTab(workspace),
            "compare": self._compare,
            "sweep": SweepTab(workspace),
            "race": RaceTab(workspace),
            "results": ResultsTab(workspace),
        }
        self._tab = "train"
        self._sharing = False
        self._shown: View = {}
        self._packing: list[Job] = []
        self._parcels: list[Download] = []
        self._actions: Actions = {
            "link": self._open_link,
            "tab": lambda name: setattr(self, "_tab", one_of("tab", name, self._tabs)),
            "redraw": lambda _: self._shown.clear(),
            "share": lambda value: setattr(self, "_sharing", value == "true"),
            "download": self._download,
            "dismiss": lambda _: setattr(workspace, "message", ""),
        }
        for name in recipes.KINDS:
            self._actions[f"set.{name}"] = functools.partial(workspace.set, name)
        for name in recipes.PRESETS:
            self._actions[f"preset.{name}"] = functools.partial(self._load_preset, name)
        for tab in self._tabs.values():
            self._actions |= tab.actions()

    def answer(self, actions: list[tuple[str, str]]) -> dict[str, Any]:
        for name, value in actions[: limits.MAX_ACTIONS]:
            try:
                self._actions[one_of("action", name, self._actions)](str(value))
            except LabsError as error:
                self.workspace.message = str(error)
        # Asked before the view is made, so that the last of a job's results is never missed.
        was_busy = self._tabs[self._tab].busy
        parcels = self._collect_downloads()
        view = self._view()
        changed = {key: shown for key, shown in view.items() if self._shown.get(key) != shown}
        patch = {key: difference(self._shown.get(key), shown) for key, shown in changed.items()}
        self._shown |= changed
        busy = was_busy or self._tabs[self._tab].busy or self._packing
        wait = _SOON if actions else _LIVE if self._tab == "train" else _PROGRESSING
        return {"patch": patch, "wait": wait if busy else _IDLE, "downloads": parcels}

    def close(self) -> None:
        self.workspace.close()

    def _view(self) -> View:
        workspace, run = self.workspace, self.workspace.run
        view = form_view(workspace.recipe) | self._tabs[self._tab].view()
        if self._sharing:
            lines = downloads.python_lines(run.recipe, run.frame.counts.evaluations)
            view["python"] = {"text": lines}
        return view | {
            "link": {"query": _link(run.recipe)},
            "message": {"text": workspace.message},
            "pinned": {"text": str(self._compare.pinned or "")},
        }

    def _open_link(self, query: str) -> None:
        try:
            self.workspace.load(recipes.from_link(query))
        except InputError as error:
            raise InputError(f"this link was not loaded: {error}") from error

    def _load_preset(self, name: str, _: str) -> None:
        self.workspace.load(recipes.preset_recipe(name, self.workspace.recipe))

    def _download(self, kind: str) -> None:
        makers: dict[str, Callable[[LiveRun], Download]] = {
            "trace": downloads.trace,
            "sequence": downloads.sequence,
            "model": downloads.model,
            "python": downloads.script,
            "report": functools.partial(downloads.report, drawn=self._report_charts()),
        }
        make = makers[one_of("download", kind, makers)]
        if len(self._packing) >= len(makers):
            raise InputError("earlier downloads are still being made")
        self._packing.append(self.workspace.submit(self._pack(make, self.workspace.run)))

    def _report_charts(self) -> dict[str, charts.Chart]:
        return {k: v for tab in self._tabs.values() for k, v in tab.report_charts().items()}

    def _pack(self, make: Callable[[LiveRun], Download], run: LiveRun) -> Slices:
        self._parcels.append(make(run))
        yield 0

    def _collect_downloads(self) -> list[Download]:
        for job in [job for job in self._packing if job.done]:
            self._packing.remove(job)
            self.workspace.message = job.error or self.workspace.message
        return [self._parcels.pop(0) for _ in range(len(self._parcels))]

"""A training run to watch and steer. It works in a thread, so the kernel stays free."""

import threading
import time
from collections.abc import Callable
from typing import Any

import ipywidgets
from IPython import get_ipython

from labs_pce.errors import LabsError
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, live
from labs_pce.plots.panels import panels
from labs_pce.plots.widgets.play import control
from labs_pce.plots.widgets.plot import Board
from labs_pce.problem.labs import merit_factor_of

_FIRST_EVALUATIONS = 60
_RUN_SECONDS = 600
_FRAME_SECONDS = 0.15
_NAP_SECONDS = 0.05
_OWN_WORDS = "your own"

_by_cell: dict[str | None, "LiveTraining"] = {}


def live_training(length: int, *, seed: int = 0, **settings: Any) -> "LiveTraining":
    """Train PCE under the reader's eyes. Settings are as for `solve`.

    Alpha and beta act on the running descent; another depth or Pauli set begins anew. Running the
    cell again stops the run that it made before.
    """
    training, cell = LiveTraining(length, seed, settings), _running_cell()
    if cell in _by_cell:
        _by_cell[cell].stop()
    _by_cell[cell] = training
    return training


def _running_cell() -> str | None:
    """Front ends that do not name their cells get one run between them."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    return request.get("metadata", {}).get("cellId")


class LiveTraining(Board):
    """Handlers only steer `run`. One thread works on it and draws, for as long as there is work."""

    def __init__(self, length: int, seed: int, given: dict[str, Any]) -> None:
        settings = Settings.of(length, **given)
        self._given, self._seed = {**given, "length": length}, seed
        chosen = settings.paulis if isinstance(settings.paulis, str) else _OWN_WORDS
        self._sets = {name: name for name in PAULI_SETS} | {chosen: settings.paulis}
        self.controls = {
            "alpha": control(
                "alpha", (min(0.5, settings.alpha), max(30.0, settings.alpha), 0.5), settings.alpha
            ),
            "beta": control("beta", (0.0, max(60.0, settings.beta), 0.5), settings.beta),
            "pace": control("pace", list(live.PACES[:-1]), live.DEFAULT_PACE),
            "depth": control("depth", (1, max(30, settings.depth), 1), settings.depth),
            "paulis": control("Pauli set", list(self._sets), chosen),
        }
        self.controls["pace"].tooltip = "evaluations a second"
        self.controls["depth"].continuous_update = False
        for name in ("depth", "paulis"):
            self.controls[name].disabled = settings.solver == "relaxation"
        self.buttons = {
            name: ipywidgets.Button(description=name, layout={"width": "92px"})
            for name in ("Start", "Pause", "Reset")
        }
        buttons = ipywidgets.HBox(list(self.buttons.values()), layout={"width": "100%"})
        super().__init__(
            [buttons, *self.controls.values()],
            "Start, Pause and Reset, and controls for alpha, beta, pace, depth and Pauli set",
        )
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._stopped, self._trouble = False, ""
        self.run = self._new_run(settings)
        while self.run.busy:
            self.run.work()
        self._draw(self.run)

        self.buttons["Start"].on_click(lambda _: self._steer(self.run.start))
        self.buttons["Pause"].on_click(lambda _: self._steer(self.run.pause))
        self.buttons["Reset"].on_click(lambda _: self._steer(self._begin_anew))
        for name, widget in self.controls.items():
            action = self._begin_anew if name in ("depth", "paulis") else self._retune
            widget.observe(lambda _, action=action: self._steer(action), "value")

    @property
    def working(self) -> bool:
        return self._thread is not None

    def stop(self) -> None:
        """End the run for good."""
        with self._lock:
            self._stopped = True
            self.run.pause()
        for widget in (*self.buttons.values(), *self.controls.values()):
            widget.disabled = True

    def _new_run(self, settings: Settings) -> live.LiveRun:
        recipe = live.Recipe(settings, self._seed)
        run = live.LiveRun(recipe, pace=self.controls["pace"].value, seconds=_RUN_SECONDS)
        run.step(_FIRST_EVALUATIONS)
        return run

    def _begin_anew(self) -> None:
        values = {name: widget.value for name, widget in self.controls.items()}
        changes = {"alpha": values["alpha"], "beta": values["beta"]}
        if not self.controls["depth"].disabled:
            changes |= {"depth": values["depth"], "paulis": self._sets[values["paulis"]]}
        run = self._new_run(Settings.of(**self._given | changes))
        if self.run.running:
            run.start()
        self.run = run

    def _retune(self) -> None:
        run, before = self.run, self.run.settings
        run.pace = self.controls["pace"].value
        run.retune(alpha=self.controls["alpha"].value, beta=self.controls["beta"].value)
        if run.settings != before and not run.running:
            run.step()

    def _steer(self, action: Callable[[], None]) -> None:
        with self._lock:
            if self._stopped:
                return
            try:
                action()
            except LabsError as error:
                self.run.pause()
                self._trouble = str(error)
            else:
                self._trouble = ""
            if self._thread is None:
                self._thread = threading.Thread(target=self._work, name="training", daemon=True)
                self._thread.start()

    def _work(self) -> None:
        drawn = 0.0
        while True:
            run = self.run
            try:
                time.sleep(min(run.work(), _NAP_SECONDS))
            except Exception as error:
                # A reader's own optimiser may raise anything, and a thread has no cell to show it.
                with self._lock:
                    self.say(f"{type(error).__name__}: {error}", error=True)
                    run.pause()
                    self._thread = None
                return
            with self._lock:
                idle = not self.run.busy
                if run is self.run and (idle or time.monotonic() - drawn > _FRAME_SECONDS):
                    self._draw(run)
                    drawn = time.monotonic()
                    if idle:
                        self._thread = None
                        return

    def _draw(self, run: live.LiveRun) -> None:
        frame, settings = run.frame, run.settings
        if frame.best is None:
            return
        shown = [
            *live.curves(run.recipe, frame),
            charts.correlators_on_tanh(frame.correlators, settings.alpha),
            charts.sidelobes(frame.sequence),
        ]
        self.plot.draw(panels(shown, 2, height=520))
        merit = merit_factor_of(settings.length, frame.best.energy)
        state = "Running" if run.running else "Paused"
        status = (
            f"{state}{' after ten minutes' * run.timed_out}: {frame.counts.evaluations:,} "
            f"evaluations, start {frame.counts.restarts:,}. "
            f"Best energy {frame.best.energy}, merit factor {merit:.2f}."
        )
        self.say(self._trouble or status, error=bool(self._trouble))

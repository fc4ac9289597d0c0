"""Widgets for the notebooks. None needs the network, and each has a still for other viewers."""

import asyncio
import functools
import inspect
import signal
import threading
import time
from collections.abc import Callable
from typing import Any, Unpack

import ipywidgets
from IPython import get_ipython
from plotly.graph_objects import Figure

from labs_pce.errors import InputError, LabsError
from labs_pce.limits import one_of, whole_number
from labs_pce.live.controls import PACES, TUNABLE, Knob, backend_note, holding, slider_range
from labs_pce.live.recipe import Recipe
from labs_pce.live.run import LiveRun
from labs_pce.pce.options import SolverKeywords, takes_settings
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.settings import Settings
from labs_pce.plots import charts, live, theme
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.captions import captions_of
from labs_pce.problem.labs import SequenceLike, as_signs, energy, merit_factor
from labs_pce.problem.records import standing
from labs_pce.workbook.board import Board, Slider
from labs_pce.workbook.figures import panels

_MOST_BUTTONS = 200
_FIRST_EVALUATIONS = 60
_RUN_SECONDS = 600
_FRAME_SECONDS = 0.15
_NAP_SECONDS = 0.05
_OWN_WORDS = "your own"

_by_cell: dict[str | None, "LiveTraining"] = {}


def play(draw: Callable[..., Figure], /, **choices: Any) -> Board:
    """Show `draw(...)`, with a control for each argument named, starting at its default.

    Parameters
    ----------
    draw : callable
        Returns a plotly figure. It is called again whenever a control moves.
    **choices : tuple or list
        `(low, high, step)` or a list of numbers makes a slider, and any other list a menu.

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> def draw(alpha=6):
    ...     return wb.correlators_on_tanh([-0.2, 0.1], alpha)
    >>> widget = wb.play(draw, alpha=(1, 30, 1))
    """
    parameters = inspect.signature(draw).parameters
    controls = {}
    for name, choice in choices.items():
        default = parameters[one_of("argument", name, parameters)].default
        controls[name] = _control(name.replace("_", " "), choice, default)
    board = Board(list(controls.values()), "controls for " + ", ".join(controls).replace("_", " "))

    def redraw() -> None:
        values = {name: widget.value for name, widget in controls.items()}
        board.plot.draw(draw(**values).to_dict())
        board.say("")

    def on_change(_: object) -> None:
        try:
            redraw()
        except Exception as error:
            # Jupyter would hide it in the log console.
            board.say(f"{type(error).__name__}: {error}", error=True)

    redraw()
    for widget in controls.values():
        widget.observe(on_change, "position" if isinstance(widget, Slider) else "value")
    return board


def _control(name: str, choice: Any, value: Any) -> Slider | ipywidgets.Dropdown:
    match choice:
        case tuple((low, high, step)) if low <= high and step > 0:
            value = 0 if value is inspect.Parameter.empty else value
            return Slider(name, choice, min(max(value, low), high))
    if not (isinstance(choice, list) and choice):
        raise InputError(f"{name} must be a rising (low, high, step) or a list of choices")
    if value is inspect.Parameter.empty:
        value = choice[0]
    if value not in choice:
        raise InputError(f"{name} is {value!r} by default, which is not among its choices")
    if all(isinstance(item, int | float) and not isinstance(item, bool) for item in choice):
        return Slider(name, choice, value)
    return ipywidgets.Dropdown(description=name, options=choice, value=value)


def bit_flipper(sequence: SequenceLike) -> Board:
    """A button for each sign, over the sidelobes and the energy that they add up to.

    Parameters
    ----------
    sequence : str or array_like
        The signs to start from, at most 200.

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> widget = wb.bit_flipper("++++---+++--+")
    """
    signs = as_signs(sequence).copy()
    length = whole_number("the length", len(signs), 2, _MOST_BUTTONS, " (each sign is a button)")
    buttons = [
        ipywidgets.Button(tooltip=f"flip sign {place + 1}", layout={"width": "38px"})
        for place in range(length)
    ]
    board = Board(buttons, "a button that flips each sign")
    energies = [energy(signs)]

    def redraw() -> None:
        for button, sign in zip(buttons, signs, strict=True):
            button.description = "+" if sign > 0 else "−"
            button.style.button_color = theme.SKY if sign > 0 else theme.ORANGE
        bars, lobes = charts.sequence_bars(signs), charts.sidelobes(signs)
        bars["layout"]["title"] = {"text": f"flips so far: {len(energies) - 1}"}
        score = f"energy {energies[-1]}, merit factor {merit_factor(signs):.2f}"
        lobes["layout"]["title"] = {"text": score}
        board.plot.draw(panels([bars, lobes], 2, height=280))
        board.say(f"Your lowest energy is {min(energies)}: {standing(length, min(energies))}.")

    def flip(place: int, _: object) -> None:
        signs[place] *= -1
        energies.append(energy(signs))
        redraw()

    for place, button in enumerate(buttons):
        button.on_click(functools.partial(flip, place))
    redraw()
    return board


@takes_settings
def live_training(
    length: int | BaseProblem, *, seed: int = 0, **settings: Unpack[SolverKeywords]
) -> "LiveTraining":
    """A widget that trains PCE under the reader's eyes, in a thread.

    Alpha and beta act on the running descent. Under a schedule their sliders move by themselves,
    and one that the reader moves is held there. Another depth or Pauli set begins anew. Reset
    pauses, and puts every control back. The run also pauses when the kernel is interrupted, or ten
    minutes after Start, and ends when its cell is run again. With no preset, the method is the one
    that `solve` would choose. A device as `backend` must be a local simulator of PennyLane's.

    Parameters
    ----------
    length : int or Problem
        The length of a LABS sequence, or another problem. There is no local search.
    seed : int, optional
        Picks the Pauli words and the starting angles.
    **settings

    Examples
    --------
    >>> from labs_pce import workbook as wb
    >>> widget = wb.live_training(101)
    """
    training = LiveTraining(Settings.of(length, **settings), seed)
    # Front ends that do not name their cells get one run between them.
    request = getattr(get_ipython(), "parent_header", None) or {}
    cell = request.get("metadata", {}).get("cellId")
    if cell in _by_cell:
        _by_cell[cell].stop()
    _by_cell[cell] = training
    _listen_to_kernel()
    return training


@functools.cache
def _listen_to_kernel() -> None:
    """End a run when its cell is run again, even if that fails, and pause all on Interrupt."""
    shell = get_ipython()
    if not hasattr(shell, "kernel"):
        return

    def interrupt(*_: object) -> None:
        for training in list(_by_cell.values()):
            training.run.pause()

    def before_cell(cell: Any) -> None:
        if cell.cell_id and cell.cell_id in _by_cell:
            _by_cell.pop(cell.cell_id).stop()

    def after_cell(result: Any) -> None:
        # Interrupt reaches a running cell as an exception, and an idle kernel ignores it.
        if result and isinstance(result.error_in_exec, KeyboardInterrupt):
            interrupt()

    def when_idle() -> None:
        # The kernel has its own handler during a cell, and then puts back the one that it found.
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            loop.call_later(_NAP_SECONDS, when_idle)
        else:
            signal.signal(signal.SIGINT, interrupt)

    shell.events.register("pre_run_cell", before_cell)
    shell.events.register("post_run_cell", after_cell)
    if threading.current_thread() is threading.main_thread():
        loop = asyncio.get_event_loop()
        loop.call_soon(when_idle)


def _schedule_note(knob: Knob) -> str:
    if knob.final is None:
        return "held"
    return f"{'falling' if knob.value > knob.final else 'rising'} to {knob.final:,.4g}"


def _status(run: LiveRun) -> str:
    counts, best, settings = run.frame.counts, run.frame.best, run.recipe.settings
    state = "Running" if run.running else "Paused"
    if run.timed_out:
        state += " after ten minutes"
    if best is None:
        return f"{state}."
    score = f"Best energy {best.energy:,.10g}"
    captions = captions_of(settings.problem)
    if captions.figure_name != "energy":
        score += f", {captions.figure_name} {captions.spelt(captions.figure(best.energy))}"
    if settings.method != "default":
        score += f". Method: {settings.method}"
    done = f"{counts.evaluations:,} evaluations, descent {counts.restarts:,}"
    return f"{state}: {done}. {score}.{backend_note(settings)}"


class LiveTraining(Board):
    """Handlers only steer `run`. One thread works on it and draws, for as long as there is work."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.run = LiveRun(Recipe(settings, seed), seconds=_RUN_SECONDS)
        self.run.advance(_FIRST_EVALUATIONS)
        self._first_settings = settings
        self._chosen: dict[str, Any] = {}
        """What the reader has set since the last Reset."""
        self._first_set = settings.paulis if isinstance(settings.paulis, str) else _OWN_WORDS
        sets = list(dict.fromkeys([*PAULI_SETS, self._first_set]))
        self.controls = {
            "alpha": Slider("alpha", slider_range("alpha", settings), settings.alpha),
            "beta": Slider("beta", slider_range("beta", settings), settings.beta),
            "pace": Slider("pace", list(PACES[:-1]), self.run.pace),
            "depth": Slider("depth", slider_range("depth", settings), settings.depth),
            "paulis": _control("Pauli set", sets, self._first_set),
        }
        self.controls["pace"].note = "evaluations a second"
        self.controls["depth"].disabled = not settings.applies("depth")
        self.controls["paulis"].disabled = not settings.applies("paulis")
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
        self.working = False
        self._stopped, self._refusal = False, ""
        self._draw()

        self.buttons["Start"].on_click(lambda _: self._steer(self.run.start))
        self.buttons["Pause"].on_click(lambda _: self._steer(self.run.pause))
        self.buttons["Reset"].on_click(lambda _: self._steer(self._reset))
        for name in (*TUNABLE, "pace", "depth"):
            choose = functools.partial(self._steer, self._choose, name)
            self.controls[name].moves.register_callback(choose)
        self.controls["paulis"].observe(self._set_picked, "value")

    def stop(self) -> None:
        """End the run for good."""
        with self._lock:
            self._stopped = True
            self.run.pause()
        for widget in (*self.buttons.values(), *self.controls.values()):
            widget.disabled = True

    def _set_picked(self, change: Any) -> None:
        # A menu also reports the values that we set.
        if change.new != self._chosen.get("paulis", self._first_set):
            self._steer(self._choose, "paulis", change.new)

    def _choose(self, name: str, value: Any) -> None:
        if name in TUNABLE:
            self.run.hold(name, value)
            if not self.run.running:
                self.run.step()
        elif name == "pace":
            self.run.pace = value
        else:
            self._begin_anew(self._chosen | {name: value})
        self._chosen[name] = value

    def _reset(self) -> None:
        self.run.pause()
        self._chosen = {}
        self._begin_anew({})

    def _begin_anew(self, chosen: dict[str, Any]) -> None:
        """Replace the run. Settings that the reader has not chosen are derived afresh."""
        circuit = {name: chosen[name] for name in chosen.keys() & {"depth"}}
        if chosen.get("paulis", self._first_set) != self._first_set:
            circuit |= {"paulis": chosen["paulis"], "k": None}
        settings = self._first_settings.replace(**circuit)
        for name in chosen.keys() & TUNABLE:
            settings = holding(settings, name, chosen[name])
        recipe = Recipe(settings, self.run.recipe.seed)
        run = LiveRun(recipe, pace=chosen.get("pace"), seconds=_RUN_SECONDS)
        run.step(_FIRST_EVALUATIONS)
        if self.run.running:
            run.start()
        self.run = run
        for name in TUNABLE:
            self.controls[name].range = slider_range(name, settings)

    def _steer(self, action: Callable[..., None], *arguments: Any) -> None:
        with self._lock:
            if self._stopped:
                return
            try:
                action(*arguments)
            except LabsError as error:
                self.run.pause()
                self._refusal = str(error)
            else:
                self._refusal = ""
            # The controls show what runs, so one whose move was refused goes back.
            self.controls["pace"].value = self.run.pace
            self.controls["depth"].value = self.run.recipe.settings.depth
            self.controls["paulis"].value = self._chosen.get("paulis", self._first_set)
            if not self.working:
                self.working = True
                threading.Thread(target=self._work, name="training", daemon=True).start()

    def _work(self) -> None:
        drawn = 0.0
        while True:
            run, nap, failure = self.run, 0.0, ""
            try:
                nap = run.work()
            except Exception as error:
                # A reader's own optimiser may raise anything, and a thread has no cell to show it.
                run.pause()
                failure = f"Stopped until Reset, by {type(error).__name__}: {error}"
            with self._lock:
                if run is not self.run:
                    continue
                if failure or not run.busy:
                    self._draw(failure or self._refusal)
                    self.working = False
                    return
                if run.running and time.monotonic() - drawn > _FRAME_SECONDS:
                    self._draw()
                    drawn = time.monotonic()
            time.sleep(min(nap, _NAP_SECONDS))

    def _draw(self, trouble: str = "") -> None:
        run, frame = self.run, self.run.frame
        if frame.best:
            for name in TUNABLE:
                slider, knob = self.controls[name], run.knob(name)
                slider.value = knob.value if knob.held else float(f"{knob.value:.4g}")
                slider.note = _schedule_note(knob)
            settings = run.recipe.settings
            correlators = live.from_threshold(settings.problem, frame)
            soft = charts.correlators_on_tanh(correlators, frame.alpha)
            # Each qubit makes the correlators shorter.
            reach = min(1.03, 5 * 2 ** (-settings.qubits / 2))
            soft["layout"]["xaxis"]["range"] = [-reach, reach]
            answer = charts.picture(captions_of(settings.problem).picture(frame.sequence))
            parts = [*live.curves(run.recipe, frame), soft, answer]
            self.plot.draw(panels(parts, 2, height=520))
        self.say(trouble or _status(run), error=bool(trouble))

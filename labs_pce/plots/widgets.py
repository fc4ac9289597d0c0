"""Widgets for the notebooks. None needs the network, and each has a still for other viewers."""

import functools
import html
import inspect
import json
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Unpack

import anywidget
import ipywidgets
import traitlets
from IPython import get_ipython
from plotly.graph_objects import Figure
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from labs_pce.errors import InputError, LabsError
from labs_pce.limits import whole_number
from labs_pce.live.controls import PACES, TUNABLE, first_knob, slider_range
from labs_pce.live.run import Frame, LiveRun, Recipe
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.paulis import PAULI_SETS
from labs_pce.pce.settings import Settings, SolverKeywords, takes_settings
from labs_pce.plots import charts, live, theme
from labs_pce.plots.charts import Chart
from labs_pce.plots.figures import panels
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.labs import SequenceLike, as_signs, energy, merit_factor
from labs_pce.problem.records import standing

PLOTLY_MIME = "application/vnd.plotly.v1+json"

_MOST_BUTTONS = 200
_FIRST_EVALUATIONS = 60
_RUN_SECONDS = 600
_FRAME_SECONDS = 0.15
_NAP_SECONDS = 0.05
_OWN_WORDS = "your own"

_by_cell: dict[str | None, "LiveTraining"] = {}


class Plot(anywidget.AnyWidget):
    """A figure that can be redrawn from any thread.

    plotly's FigureWidget would send its 5 MB of script with every figure, and validate each update.
    """

    _esm = Path(__file__).with_name("widgets.js").read_text(encoding="utf-8")
    figure = traitlets.Unicode().tag(sync=True)

    def __init__(self) -> None:
        super().__init__()
        self.on_msg(lambda *_: self.send("plotly", [get_plotlyjs().encode()]))

    def draw(self, chart: Chart) -> None:
        # A constant uirevision keeps the reader's zoom from one figure to the next.
        defaults = {"template": theme.template(), "height": 360, "uirevision": "kept"}
        self.figure = to_json_plotly({"data": chart["data"], "layout": defaults | chart["layout"]})


class Board(ipywidgets.VBox):
    """Controls, a line of text and a plot. `hint` names the controls to those who see a still."""

    def __init__(self, controls: Sequence[ipywidgets.Widget], hint: str) -> None:
        self.plot, self.readout, self.hint = Plot(), ipywidgets.HTML(), hint
        row = ipywidgets.HBox(list(controls), layout={"flex_flow": "row wrap"})
        super().__init__([row, self.readout, self.plot])

    def say(self, text: str, *, error: bool = False) -> None:
        look = f' role="alert" style="color:{theme.VERMILION}"' if error else ""
        self.readout.value = f"<span{look}>{html.escape(text)}</span>" if text else ""

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Viewers that cannot show the widget fall back on the figure as it stands."""
        still = {PLOTLY_MIME: json.loads(self.plot.figure), "text/plain": self.hint}
        return super()._repr_mimebundle_(**options) | still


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
    if unknown := choices.keys() - parameters.keys():
        raise InputError(f"the function has no argument {min(unknown)}")
    controls = {
        name: _control(name, choice, parameters[name].default) for name, choice in choices.items()
    }
    board = Board(list(controls.values()), "controls for " + ", ".join(map(_label, controls)))

    def redraw() -> None:
        figure = draw(**{name: widget.value for name, widget in controls.items()})
        if not isinstance(figure, Figure):
            raise InputError("the function must return a plotly figure")
        board.plot.draw(figure.to_dict())
        board.say("")

    def on_change(_: object) -> None:
        try:
            redraw()
        except Exception as error:
            # Jupyter would hide it in the log console.
            board.say(f"{type(error).__name__}: {error}", error=True)

    redraw()
    for widget in controls.values():
        widget.observe(on_change, "value")
    return board


def _control(name: str, choice: Any, value: Any = inspect.Parameter.empty) -> ipywidgets.Widget:
    look: dict[str, Any] = {"description": _label(name), "layout": {"width": "290px"}}
    look["style"] = {"description_width": "initial"}
    if value is not inspect.Parameter.empty:
        look["value"] = value
    if isinstance(choice, tuple) and len(choice) == 3:
        low, high, step = choice
        if all(isinstance(number, int) for number in choice):
            return ipywidgets.IntSlider(min=low, max=high, step=step, **look)
        digits = len(f"{step:f}".rstrip("0").partition(".")[2])
        return ipywidgets.FloatSlider(
            min=low, max=high, step=step, readout_format=f".{digits}f", **look
        )
    if not isinstance(choice, list) or not choice:
        raise InputError(f"{name} must be (low, high, step) or a list of choices")
    if look.get("value", choice[0]) not in choice:
        raise InputError(f"{name} is {value!r} by default, which is not among its choices")
    if all(isinstance(item, int | float) and not isinstance(item, bool) for item in choice):
        return ipywidgets.SelectionSlider(options=[(f"{n:,.10g}", n) for n in choice], **look)
    return ipywidgets.Dropdown(options=choice, **look)


def _label(name: str) -> str:
    return name.replace("_", " ")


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
            button.style.text_color = "black"
        bars, lobes = charts.sequence_bars(signs), charts.sidelobes(signs)
        bars["layout"]["title"] = {"text": f"flips so far: {len(energies) - 1}"}
        score = f"energy {energies[-1]}, merit factor {merit_factor(signs):.2f}"
        lobes["layout"]["title"] = {"text": score}
        lobes["layout"]["yaxis"]["autorangeoptions"] = {"include": [-length / 2, length / 2]}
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
    and one that the reader moves stays there until Reset. Another depth or Pauli set begins anew.
    The run pauses ten minutes after Start, and ends when its cell is run again.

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
    >>> widget = wb.live_training(101, preset="annealed")
    """
    training = LiveTraining(Settings.asked(length, **settings), seed)
    cell = _running_cell()
    if cell in _by_cell:
        _by_cell[cell].stop()
    _by_cell[cell] = training
    return training


def _running_cell() -> str | None:
    """Front ends that do not name their cells get one run between them."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    return request.get("metadata", {}).get("cellId")


def _slider(name: str, settings: Settings) -> ipywidgets.Widget:
    return _control(name, slider_range(name, settings), getattr(settings, name))


class LiveTraining(Board):
    """Handlers only steer `run`. One thread works on it and draws, for as long as there is work."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.run = LiveRun(Recipe(settings, seed), seconds=_RUN_SECONDS)
        self.run.step(_FIRST_EVALUATIONS)
        while self.run.busy:
            self.run.work()
        self._first = settings
        self._sets: dict[str, Any] = {name: name for name in PAULI_SETS}
        chosen = settings.paulis
        if not isinstance(chosen, str):
            self._sets[_OWN_WORDS], chosen = chosen, _OWN_WORDS
        self.controls = {
            "alpha": _slider("alpha", settings),
            "beta": _slider("beta", settings),
            "pace": _control("pace", list(PACES[:-1]), self.run.pace),
            "depth": _slider("depth", settings),
            "paulis": _control("Pauli set", list(self._sets), chosen),
        }
        self.controls["pace"].tooltip = "evaluations a second"
        self.controls["depth"].continuous_update = False
        self.controls["depth"].disabled = not settings.has_circuit or settings.ansatz not in LAYERS
        self.controls["paulis"].disabled = settings.solver == "relaxation"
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
        self._draw(self.run)

        self.buttons["Start"].on_click(lambda _: self._steer(self.run.start))
        self.buttons["Pause"].on_click(lambda _: self._steer(self.run.pause))
        self.buttons["Reset"].on_click(lambda _: self._steer(self._begin_anew))
        for name, widget in self.controls.items():
            widget.observe(functools.partial(self._moved, name), "value")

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

    def _moved(self, name: str, _: object) -> None:
        if threading.current_thread() is self._thread:
            return  # A slider that follows its schedule.
        if name in TUNABLE:
            self._steer(functools.partial(self._hold, name))
        elif name == "pace":
            self._steer(self._set_pace)
        else:
            self._steer(self._begin_anew)

    def _begin_anew(self) -> None:
        """With the values of the controls, but any schedule from its start."""
        values = {name: widget.value for name, widget in self.controls.items()}
        values["paulis"] = self._sets[values["paulis"]]
        names = [name for name in TUNABLE if first_knob(self._first, name).held]
        names += [name for name in ("depth", "paulis") if not self.controls[name].disabled]
        settings = self._first.replace(**{name: values[name] for name in names})
        recipe = Recipe(settings, self.run.recipe.seed)
        run = LiveRun(recipe, pace=values["pace"], seconds=_RUN_SECONDS)
        run.step(_FIRST_EVALUATIONS)
        if self.run.running:
            run.start()
        self.run = run

    def _set_pace(self) -> None:
        self.run.pace = self.controls["pace"].value

    def _hold(self, name: str) -> None:
        self.run.hold(name, self.controls[name].value)
        if not self.run.running:
            self.run.step()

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

    def _views(self, frame: Frame) -> tuple[Chart, Chart]:
        """The last evaluation, on axes that hold still, so that the reader sees things move."""
        soft = charts.correlators_on_tanh(frame.correlators, frame.alpha)
        settings = self.run.recipe.settings
        # Each qubit makes the correlators shorter.
        reach = min(1.03, 5 * 2 ** (-settings.qubits / 2))
        soft["layout"]["xaxis"]["range"] = [-reach, reach]
        return soft, charts.picture(settings.problem.picture(frame.sequence))

    def _draw(self, run: LiveRun) -> None:
        frame, problem = run.frame, run.recipe.settings.problem
        if frame.best is None:
            return
        for name in TUNABLE:
            slider, knob = self.controls[name], run.knob(name)
            if not knob.held:
                slider.max = max(slider.max, knob.value)
                slider.value = knob.value
        self.plot.draw(
            panels([*live.curves(run.recipe, frame), *self._views(frame)], 2, height=520)
        )
        state = "Running" if run.running else "Paused"
        if run.timed_out:
            state += " after ten minutes"
        status = (
            f"{state}: {frame.counts.evaluations:,} "
            f"evaluations, descent {frame.counts.restarts:,}. Best energy {frame.best.energy:,.10g}"
        )
        if problem.figure_name != "energy":
            status += f", {problem.figure_name} {problem.figure(frame.best.energy):,.2f}"
        self.say(self._trouble or f"{status}.", error=bool(self._trouble))

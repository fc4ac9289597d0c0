"""Sliders and menus for any function that returns a figure."""

import inspect
from collections.abc import Callable
from typing import Any

import ipywidgets
from plotly.graph_objects import Figure

from labs_pce.errors import InputError
from labs_pce.plots.widgets.plot import Board


def play(draw: Callable[..., Figure], /, **choices: Any) -> Board:
    """Show `draw(...)`, with a control for each argument named, starting at its default.

    `(low, high, step)` or a list of numbers makes a slider, and any other list a menu.
    """
    parameters = inspect.signature(draw).parameters
    if unknown := choices.keys() - parameters.keys():
        raise InputError(f"the function has no argument {min(unknown)}")
    controls = {
        name: control(name, choice, parameters[name].default) for name, choice in choices.items()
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


def control(name: str, choice: Any, value: Any = inspect.Parameter.empty) -> ipywidgets.Widget:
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

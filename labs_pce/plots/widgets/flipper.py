"""A sequence to flip by hand."""

import functools

import ipywidgets

from labs_pce.limits import whole_number
from labs_pce.plots import charts, theme
from labs_pce.plots.panels import panels
from labs_pce.plots.widgets.plot import Board
from labs_pce.problem.labs import SequenceLike, as_signs, energy, merit_factor
from labs_pce.problem.records import best_known

_MOST_BUTTONS = 200


def bit_flipper(sequence: SequenceLike) -> Board:
    """A button for each sign, over the sidelobes and the energy that they add up to."""
    signs = as_signs(sequence).copy()
    length = whole_number("the length", len(signs), 2, _MOST_BUTTONS, " (each sign is a button)")
    buttons = [
        ipywidgets.Button(tooltip=f"flip sign {place + 1}", layout={"width": "38px"})
        for place in range(length)
    ]
    board = Board(buttons, "a button that flips each sign")
    energies = [energy(signs)]
    record = best_known(length)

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
        news = f"Your lowest energy is {min(energies)}."
        if record and min(energies) <= record.energy:
            news += " Nobody has done better."
        elif record:
            news += f" The record is {record.energy}."
        board.say(news)

    def flip(place: int, _: object) -> None:
        signs[place] *= -1
        energies.append(energy(signs))
        redraw()

    for place, button in enumerate(buttons):
        button.on_click(functools.partial(flip, place))
    redraw()
    return board

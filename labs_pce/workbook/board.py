"""What every notebook widget is made of: sliders, a line of text and a plot."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets
import traitlets
from plotly.graph_objects import Figure
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from labs_pce.plots import theme
from labs_pce.plots.charts import Chart
from labs_pce.workbook.figures import is_unattended
from labs_pce.workbook.jupyterlab import NOTEBOOK_CSS

PLOTLY_MIME = "application/vnd.plotly.v1+json"


class Slider(anywidget.AnyWidget):
    """A slider that tells the reader's moves from the positions that we set.

    ipywidgets' sliders round what we set and send it back, some time later, just as they send a
    move. Here each trait travels one way: `moved` from the browser, and the rest to it.
    """

    _esm = Path(__file__).with_name("slider.js").read_text(encoding="utf-8")
    description = traitlets.Unicode().tag(sync=True)
    range = traitlets.Tuple().tag(sync=True)
    position = traitlets.Float().tag(sync=True)
    labels = traitlets.Tuple().tag(sync=True)
    note = traitlets.Unicode().tag(sync=True)
    disabled = traitlets.Bool().tag(sync=True)
    moved = traitlets.Dict({"count": 0}).tag(sync=True, echo_update=False)
    heard = traitlets.Int().tag(sync=True)

    def __init__(self, description: str, notches: tuple | list, value: float) -> None:
        """`notches` is `(low, high, step)`, or a list of numbers."""
        self._listed = notches if isinstance(notches, list) else []
        super().__init__(
            description=description,
            range=(0, len(notches) - 1, 1) if self._listed else tuple(notches),
            labels=tuple(f"{number:,.10g}" for number in self._listed),
        )
        self.value = value
        self.moves = ipywidgets.CallbackDispatcher()

    @property
    def value(self) -> float:
        return self._value_at(self.position)

    @value.setter
    def value(self, value: float) -> None:
        self.position = self._listed.index(value) if self._listed else value

    def _value_at(self, position: float) -> float:
        if self._listed:
            return self._listed[int(position)]
        whole = all(isinstance(number, int) for number in self.range)
        return int(position) if whole and position == int(position) else float(position)

    @traitlets.observe("moved")
    def _hear(self, change: Any) -> None:
        self.position = position = change.new["position"]
        # Another thread may set `position` at any time, so the value goes with the call.
        self.moves(self._value_at(position))
        self.heard = change.new["count"]


class Plot(anywidget.AnyWidget):
    """A figure under a line of text. Both can be changed from any thread.

    plotly's FigureWidget would send its 5 MB of script with every figure, and validate each update.
    """

    _esm = Path(__file__).with_name("plot.js").read_text(encoding="utf-8")
    _css = NOTEBOOK_CSS
    figure = traitlets.Unicode().tag(sync=True)
    text = traitlets.Unicode().tag(sync=True)
    error = traitlets.Bool().tag(sync=True)
    board_id = traitlets.Unicode().tag(sync=True)

    def __init__(self) -> None:
        super().__init__()
        self.on_msg(lambda *_: self.send("plotly", [get_plotlyjs().encode()]))

    def draw(self, chart: Chart) -> None:
        # A constant uirevision keeps the reader's zoom from one figure to the next.
        defaults = {"template": theme.template(), "height": 360, "uirevision": "kept"}
        self.figure = to_json_plotly({"data": chart["data"], "layout": defaults | chart["layout"]})


class Board(ipywidgets.VBox):
    """Controls over a plot. `hint` names the controls to those who see a still."""

    def __init__(self, controls: Sequence[ipywidgets.Widget], hint: str) -> None:
        self.plot, self.hint = Plot(), hint
        row = ipywidgets.HBox(list(controls), layout={"flex_flow": "row wrap"})
        super().__init__([row, self.plot])
        self.plot.board_id = self.model_id

    def say(self, text: str, *, error: bool = False) -> None:
        self.plot.error, self.plot.text = error, text

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Viewers that cannot show the widget fall back on the figure as it stands."""
        figure = json.loads(self.plot.figure)
        still = {PLOTLY_MIME: figure, "text/plain": self.hint}
        if is_unattended():
            return dict(Figure(figure)._repr_mimebundle_()) | still
        return super()._repr_mimebundle_(**options) | still

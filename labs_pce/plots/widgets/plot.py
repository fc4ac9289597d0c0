"""A figure that can be redrawn from any thread, and the frame that puts controls over it.

plotly's FigureWidget would send its own 5 MB of script with every figure, and validate each update.
"""

import html
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets
import traitlets
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from labs_pce.plots import theme
from labs_pce.plots.charts import Chart

PLOTLY_MIME = "application/vnd.plotly.v1+json"


class Plot(anywidget.AnyWidget):
    _esm = Path(__file__).with_name("plot.js").read_text(encoding="utf-8")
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
        look = f' role="alert" style="color:{theme.VERMILION}"' * error
        self.readout.value = f"<span{look}>{html.escape(text)}</span>" * bool(text)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Viewers that cannot show the widget fall back on the figure as it stands."""
        still = {PLOTLY_MIME: json.loads(self.plot.figure), "text/plain": self.hint}
        return super()._repr_mimebundle_(**options) | still

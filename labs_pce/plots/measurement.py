"""The figure of a measurement."""

import numpy as np
from plotly import graph_objects as go

from labs_pce.hardware.measurement import Measurement
from labs_pce.hardware.sharpening import encoded_signs
from labs_pce.plots import theme

_REFERENCE = {"color": theme.GREY, "dash": "dash", "width": 1.5}


def measured_correlators(measurement: Measurement) -> go.Figure:
    """Each measured correlator, with its standard error, against the exact one.

    Parameters
    ----------
    measurement : Measurement
        From `hardware.measure`.

    Examples
    --------
    >>> from labs_pce import hardware, workbook
    >>> figure = workbook.measured_correlators(hardware.measure(*hardware.train(13, depth=3)))
    >>> figure.layout.title.text
    'local, 4,000 shots (simulated)'
    """
    ideal, measured = measurement.ideal_correlators, measurement.correlators
    reach = 1.05 * np.abs([ideal, measured]).max()
    figure = go.Figure()
    figure.add_scatter(
        x=[-reach, reach], y=[-reach, reach], mode="lines", line=_REFERENCE, name="no error"
    )
    problem = measurement.model.problem
    wrong = encoded_signs(problem, ideal) != encoded_signs(problem, measured)
    for name, chosen, colour, symbol in (
        ("right sign", ~wrong, theme.BLUE, "circle"),
        ("wrong sign", wrong, theme.VERMILION, "square"),
    ):
        figure.add_scatter(
            x=ideal[chosen],
            y=measured[chosen],
            error_y={"array": measurement.standard_errors[chosen], "thickness": 1, "width": 0},
            text=np.array(measurement.model.paulis)[chosen],
            mode="markers",
            marker={"color": colour, "symbol": symbol},
            name=f"{name} ({chosen.sum()})",
        )
    figure.update_xaxes(title="exact correlator", zeroline=True)
    figure.update_yaxes(title="correlator from counts")
    kind = "simulated" if measurement.simulated else "measured"
    shots = sum(next(iter(measurement.counts.values())).values())
    title = f"{measurement.backend}, {shots:,} shots ({kind})"
    return theme.style(figure.update_layout(title=theme.plain(title), height=400, margin_t=64))

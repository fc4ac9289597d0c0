"""The figure of a measurement."""

import numpy as np
import plotly.express as px
from plotly import graph_objects as go

from labs_pce.hardware.measurement import Measurement
from labs_pce.hardware.sharpening import encoded_signs
from labs_pce.plots import charts, theme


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
    problem = measurement.model.problem
    wrong = encoded_signs(problem, ideal) != encoded_signs(problem, measured)
    names = f"wrong sign ({wrong.sum()})", f"right sign ({(~wrong).sum()})"
    figure = px.scatter(
        x=ideal,
        y=measured,
        error_y=measurement.standard_errors,
        hover_name=list(measurement.model.paulis),
        color=np.where(wrong, *names),
        color_discrete_map=dict(zip(names, (theme.VERMILION, theme.BLUE), strict=True)),
        labels={"x": "exact correlator", "y": "correlator from counts", "color": ""},
    ).update_traces(error_y={"thickness": 1, "width": 0})
    ends = [ideal.min(), ideal.max()]
    figure.add_trace(charts.line("no error", ends, ends, theme.GREY, dash="dash"))
    kind = {True: "simulated", False: "measured", None: "read"}[measurement.simulated]
    shots = sum(next(iter(measurement.counts.values())).values())
    title = f"{measurement.backend}, {shots:,} shots ({kind})"
    return theme.style(figure.update_layout(title=theme.plain(title), height=400, margin_t=64))

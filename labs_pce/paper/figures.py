"""The figures and tables of the data that ships with the package, by name."""

import functools
from collections.abc import Callable

import pandas as pd
import plotly.express as px
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots
from scipy.special import stdtrit

from labs_pce.paper import large, report, stored, summaries, verdicts
from labs_pce.paper.experiment import EXACT_READS, study_rows
from labs_pce.paper.protocol import SET_SIZES
from labs_pce.paper.resources import crossovers
from labs_pce.paper.scaling import finished, time_to_solution
from labs_pce.paper.stored import LABELS
from labs_pce.plots import theme
from labs_pce.studies.fit.regression import least_squares
from labs_pce.studies.run import tuning

_LOG_LINES = {"log_x": True, "log_y": True, "markers": True, "template": theme.template()}
_LARGE_LABELS = {"pce": "annealed PCE", "relaxation": "the same schedule, no circuit"}


def pauli_sets() -> Figure:
    """Commuting against non-commuting sets."""
    studies = {"PCE, non-commuting": stored.runs("pce")}
    studies |= {name: stored.runs(name) for name in ("mostly-commuting", "commuting")}
    figure = time_to_solution(studies, lengths=SET_SIZES, by_parity=False)
    return figure.update_layout(title="Time to the optimum, by Pauli set")


def bases() -> Figure:
    """Our median fits' bases and their intervals, beside the published ones."""
    table = verdicts.bases().query("sizes == 'paper' and method == 'median'")
    table = table.sort_values(["level", "parity"])
    labels = [f"{LABELS[row.study]}, {row.parity}, level {row.level}" for row in table.itertuples()]
    figure = Figure(layout={"scattermode": "group", "scattergap": 0.4})
    for name, prefix, colour in (("published", "published_", theme.GREY), ("ours", "", theme.BLUE)):
        b, low, high = (table[prefix + column] for column in ("b", "b_low", "b_high"))
        figure.add_scatter(
            x=b,
            y=labels,
            name=name,
            mode="markers",
            orientation="h",
            marker_color=colour,
            error_x={"array": high - b, "arrayminus": b - low, "width": 0},
            text=table["verdict"],
        )
    figure.update_xaxes(title="base b of the median fit, with its 95% interval", range=[1.15, 1.6])
    figure.update_yaxes(autorange="reversed")
    return finished(figure, "Scaling, ours and published", 160 + 26 * len(table))


def tuning_curves(setting: str, *, two_body: bool = False) -> Figure:
    """The mean approximation ratio against a setting on 4 qubits. Stars mark the `best_values`."""
    sweeps = stored.sweeps().query("setting == @setting and qubits == 4")
    sweeps = sweeps[sweeps["settings"].eq(tuning.TWO_BODY) == two_body]
    figure = px.line(
        sweeps,
        x="value",
        y="mean",
        color=sweeps["length"].map("N = {}".format),
        error_y=stdtrit(sweeps["starts"] - 1, 0.975) * sweeps["error"],
        labels={"value": setting, "mean": "mean approximation ratio"},
        template=theme.template(),
    )
    best = tuning.best_values(sweeps).rename(columns={"best": "value"}).merge(sweeps)
    star = {"symbol": "star", "size": 13, "color": theme.GREY}
    name = "no larger value is significantly better"
    figure.add_scatter(x=best["value"], y=best["mean"], name=name, mode="markers", marker=star)
    return finished(figure, f"Tuning {setting}")


def depth_against_qubits() -> Figure:
    """The best depth of the two-body set at each length, with a straight line through them."""
    best = tuning.two_body_depths(stored.sweeps())
    figure = px.strip(
        best,
        x="qubits",
        y="best",
        color=best["settled"].map({True: "one length", False: "the deepest tried"}),
        stripmode="overlay",
        hover_data="length",
        labels={"qubits": "qubits n", "best": "best depth"},
        template=theme.template(),
    )
    line = least_squares(best["qubits"].to_numpy(float), best["best"].to_numpy(float))
    ends = best["qubits"].agg(["min", "max"])
    name = f"{line.slope:.1f} n {line.intercept:+.1f}, R² = {line.r2:.2f}"
    figure.add_scatter(x=ends, y=line.intercept + line.slope * ends, name=name, mode="lines")
    return finished(figure.update_xaxes(dtick=1), "Best depth for the two-body set")


def large_n() -> Figure:
    """Merit factor against budget at one length; then against N, beside the shots to read it."""
    runs, length = stored.large_n(), 1001
    titles = (
        f"By evaluations, at N = {length}",
        f"By processor time, at N = {length}",
        f"After {large.SECONDS:g} processor seconds",
        "Shots for one read, as trained (not sharpened)",
    )
    figure = make_subplots(2, 2, subplot_titles=titles, vertical_spacing=0.2)
    timed = large.merit_factors_at(runs, "cpu_seconds", large.SECONDS)
    for solver in large.SOLVERS:
        own = runs[runs["solver"].eq(solver) & runs["length"].eq(length)]
        by_budget = large.means(own["merit_factor"], [own["budget"]])
        spent = own.groupby("budget")[["evaluations", "cpu_seconds"]].median()
        by_length = large.means(timed[timed.index.get_level_values("solver") == solver], ["length"])
        for row, column, x, table in (
            (1, 1, spent["evaluations"], by_budget),
            (1, 2, spent["cpu_seconds"], by_budget),
            (2, 1, by_length.index, by_length),
        ):
            figure.add_scatter(
                x=x,
                y=table["mean"],
                error_y={"array": table["margin"], "thickness": 1, "width": 2},
                name=_LARGE_LABELS.get(solver, LABELS[solver]),
                legendgroup=solver,
                showlegend=row == 2,
                mode="lines+markers",
                line={"color": theme.solver_colour(solver), "width": 3 if solver == "pce" else 1.5},
                row=row,
                col=column,
            )
            figure.update_yaxes(title="merit factor F", row=row, col=column)
    trained = large.trained(runs)
    for name, count in (("one wrong sign", "shots"), ("90% of F kept", "shots_90")):
        shots = (trained[count] * trained["free_signs"]).groupby(trained["length"]).median()
        figure.add_scatter(
            x=shots.index,
            y=shots,
            name=name,
            text=[""] * (len(shots) - 2) + [name],
            cliponaxis=False,
            textposition="top left",
            showlegend=False,
            mode="lines+markers+text",
            line={"color": theme.solver_colour("pce"), "width": 1.5},
            row=2,
            col=2,
        )
    powers = {"exponentformat": "power", "dtick": 1}
    figure.update_xaxes(type="log")
    figure.update_xaxes(title="evaluations", row=1, col=1, **powers)
    figure.update_xaxes(title="processor seconds", row=1, col=2, dtick=1)
    figure.update_xaxes(title="length N", tickvals=large.LENGTHS, row=2)
    figure.update_yaxes(title="shots, for all the words", type="log", row=2, col=2, **powers)
    figure.update_annotations(font_size=13)
    return finished(
        figure, "Long sequences (simulated; all searches skew-symmetric; 95% intervals)", 620
    )


def loss_errors() -> Figure:
    """The relative error of the loss against shots, at the first and at the last epoch."""
    rows = study_rows("errors").query("k == 2")
    pooled = summaries.over_starts(rows)
    figure = px.line(
        pooled,
        x="shots",
        y="loss_error",
        color=[summaries.CASE_NAMES[row.backend, row.mitigation] for row in pooled.itertuples()],
        facet_col="epoch",
        labels={"shots": "shots for each circuit", "loss_error": "relative error (RMS)"},
        **_LOG_LINES,
    )
    figure.update_xaxes(dtick=1).update_yaxes(dtick=1, tickformat="~%")
    return finished(figure, f"Error of the loss at N = {rows['length'].iloc[0]}, k = 2 (simulated)")


def training_boxes() -> Figure:
    """What each start reaches when trained exactly, with shot noise and with device noise."""
    rows = study_rows("training")
    figure = px.box(
        x=rows["noise"].map(summaries.NOISE_NAMES),
        y=summaries.approximation_ratios(rows),
        color=rows["k"].map("k = {}".format),
        labels={"x": "training", "y": "merit factor over the best known"},
        template=theme.template(),
    )
    title = f"Best sequence read in each start, N = {rows['length'].iloc[0]} (simulated)"
    return finished(figure.update_traces(boxmean=True), title)


def shots_against_length() -> Figure:
    """The shots that read every sign: as trained, sharpened, and in the circuit of `prepare`."""
    rows = summaries.shots_in_all(study_rows("sharpening").query("circuit != 'paper'"))
    by_case = rows.groupby(["circuit", "stage", "length"])["shots_exact"]
    shots = by_case.agg(["min", "median", "max"]).reset_index()
    figure = px.line(
        shots,
        x="length",
        y="median",
        color=[summaries.READ_NAMES[row.circuit, row.stage] for row in shots.itertuples()],
        error_y=shots["max"] - shots["median"],
        error_y_minus=shots["median"] - shots["min"],
        labels={"length": "length N", "median": "shots in all (median and range)"},
        **_LOG_LINES,
    )
    figure.update_xaxes(tickvals=rows["length"].unique()).update_yaxes(exponentformat="power")
    return finished(figure, f"Shots to read every sign, {EXACT_READS:.0%} of the time (simulated)")


def crossover_bars() -> Figure:
    """Computed crossover lengths beside the published ones."""
    rows = pd.DataFrame(crossovers()).rename(columns={"length": "computed"})
    rows["case"] = [f"level {row.level}, {row.machine}, {row.measure}" for row in rows.itertuples()]
    bars = rows.melt("case", ["computed", "published"], "origin", "length N").fillna(0)
    figure = px.bar(
        bars,
        x="length N",
        y="case",
        color="origin",
        text=[f"{length:.0f}" if length else "never" for length in bars["length N"]],
        barmode="group",
        template=theme.template(),
    )
    figure.update_traces(textposition="outside", cliponaxis=False)
    figure.update_yaxes(title=None, autorange="reversed")
    return finished(figure, "Where PCE would overtake tabu (extrapolated)", 160 + 36 * len(rows))


STORED_FIGURES: dict[str, Callable[[], Figure]] = {
    **{name: functools.partial(tuning_curves, name) for name in ("alpha", "beta", "depth")},
    "two-body-depth": lambda: tuning_curves("depth", two_body=True),
    "depth-against-qubits": depth_against_qubits,
    "bases": bases,
    "pauli-sets": pauli_sets,
    "large-n": large_n,
    "loss-errors": loss_errors,
    "noisy-training": training_boxes,
    "sharpening": shots_against_length,
    "crossover": crossover_bars,
}
_texts = functools.cache(report.texts)
STORED_TABLES: dict[str, Callable[[], str]] = {
    **{
        name: functools.partial(lambda name: _texts()[name], name)
        for name in ("bases", "bases-levels", "bases-ranges", "claims", "large-n")
    },
    "noisy-training": lambda: summaries.summary("training"),
    "sharpening": lambda: summaries.summary("sharpening"),
}

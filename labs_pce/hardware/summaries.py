"""The hardware studies as Markdown tables, for the terminal, the notebooks and the manual."""

from typing import TYPE_CHECKING, Any

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike
from labs_pce.formats.tables import format_table
from labs_pce.hardware.experiment import study_rows
from labs_pce.hardware.measurement import DEFAULT_SHOTS
from labs_pce.problem.records import best_known

if TYPE_CHECKING:
    import pandas as pd

_Table = tuple[list[str], list[list[Any]]]

NOISE_NAMES = {"exact": "exact", "shots": "shot noise", "device": "shot and device noise"}
CASE_NAMES = {
    ("local", "none"): "shot noise",
    ("local-forte-1", "none"): "Forte-like",
    ("local-forte-1", "rescale"): "Forte-like, rescaled",
    ("local-forte-1", "zne"): "Forte-like, extrapolated",
}


def approximation_ratios(rows: "pd.DataFrame", column: str = "energy") -> "pd.Series":
    """The merit factor over the best known one, or over the best in `rows` if none is known."""
    record = best_known(int(rows["length"].iloc[0]))
    return (record.energy if record else rows["energy"].min()) / rows[column]


def over_starts(errors: "pd.DataFrame") -> "pd.DataFrame":
    """The errors study pooled over its starts: errors as root mean squares, rates as means."""
    sizes = ["loss_error", "correlator_error"]
    keys = ["k", "qubits", "epoch", "backend", "mitigation", "shots"]
    squared = errors.assign(**{name: errors[name] ** 2 for name in sizes})
    pooled = squared.groupby(keys, sort=False)[[*sizes, "bit_error_rate"]].mean().reset_index()
    return pooled.assign(**{name: pooled[name] ** 0.5 for name in sizes})


def summary(study: str, folder: PathLike | None = None) -> str:
    """One study of `run_experiment` as a Markdown table.

    Parameters
    ----------
    study : str
        ``errors``, ``training``, ``parameter-shift`` or ``shots``.
    folder : path, optional
        One that `run_experiment` has filled; by default, the rows that ship with the package.

    Examples
    --------
    >>> from labs_pce import hardware
    >>> print(hardware.summary("training"))
    | ...Simulated training...
    """
    rows = study_rows(study, folder)
    if rows.empty:
        return "There are no rows yet."
    try:
        return format_table(*_TABLES[study](rows), markdown=True)
    except KeyError as error:
        raise InputError(f"the {study} study lacks rows for {error}, or has no such case") from None


def _errors(rows: "pd.DataFrame") -> _Table:
    pooled = over_starts(rows)
    counts = (DEFAULT_SHOTS, pooled["shots"].max())
    lines = []
    for (k, qubits, *case), group in pooled.groupby(
        ["k", "qubits", "backend", "mitigation"], sort=False
    ):
        at = group.set_index(["epoch", "shots"])
        shown = [("first", "loss_error"), ("last", "loss_error"), ("last", "bit_error_rate")]
        cells = [" / ".join(f"{at[name][epoch, n]:.1%}" for n in counts) for epoch, name in shown]
        lines.append([f"{k} ({qubits})", CASE_NAMES[case[0], case[1]], *cells])
    header = ["k (qubits)", f"Simulated, {counts[0]:,} / {counts[1]:,} shots"]
    return [*header, "Loss error, first", "Loss error, last", "Wrong signs, last"], lines


def _with_ratios(rows: "pd.DataFrame") -> "pd.DataFrame":
    final = approximation_ratios(rows, "final_energy")
    return rows.assign(ratio=approximation_ratios(rows), final_ratio=final)


def _quality(group: "pd.DataFrame") -> list[Any]:
    means = (
        f"{ratio.mean():.3f}" + (f" ± {ratio.sem():.3f}" if len(ratio) > 1 else "")
        for ratio in (group["ratio"], group["final_ratio"])
    )
    return [len(group), *means]


_QUALITY = ["Starts", "Best read", "Last state"]


def _training(rows: "pd.DataFrame") -> _Table:
    groups = _with_ratios(rows).groupby(["k", "noise"], sort=False)
    lines = [[k, NOISE_NAMES[noise], *_quality(group)] for (k, noise), group in groups]
    return ["k", "Simulated training", *_QUALITY], lines


def _parameter_shift(rows: "pd.DataFrame") -> _Table:
    lines = [
        [
            f"{shots:,}" if shots else "exact",
            *_quality(group),
            (group["ratio"] >= 1).sum(),
            f"{group['circuits'].max():,}" if shots else "",
        ]
        for shots, group in _with_ratios(rows).groupby("shots")
    ]
    return ["Simulated shots", *_QUALITY, "Saw the optimum", "Circuits a start"], lines


def _shots(rows: "pd.DataFrame") -> _Table:
    lines = [
        [r.length, f"{r.loss:.0f}", f"{r.epsilon:g}", f"{r.bound:.1e}", f"{r.needed:.1e}"]
        for r in rows.itertuples()
    ]
    return ["N", "Trained loss", "ε", "Bound", "Needed (simulated)"], lines


_TABLES = {
    "errors": _errors,
    "training": _training,
    "parameter-shift": _parameter_shift,
    "shots": _shots,
}

"""The hardware studies as Markdown tables, for the terminal, the notebooks and the manual."""

import math
from typing import TYPE_CHECKING, Any

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike
from labs_pce.formats.tables import format_table
from labs_pce.hardware.measurement import DEFAULT_SHOTS
from labs_pce.hardware.training import PAPER_LENGTH
from labs_pce.paper.experiment import EXACT_READS, study_rows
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
READ_NAMES = {
    ("paper", "trained"): "the paper's, Forte-like",
    ("paper", "sharpened"): "the paper's, sharpened, Forte-like",
    ("paper", "record"): "the paper's, holding the record, Forte-like",
    ("annealed", "trained"): "annealed, no gate noise",
    ("annealed", "sharpened"): "annealed, sharpened, no gate noise",
    ("prepared", "sharpened"): "prepared, Forte-like",
}
_QUALITY = ["Starts", "Best read", "Last state"]


def shots_in_all(rows: "pd.DataFrame") -> "pd.DataFrame":
    """The sharpening study, with the shots of all bases. Where none would do, they are infinite."""
    counts = ("shots_one_wrong", "shots_exact")
    totals = {name: (rows[name].astype(float) * rows["bases"]).fillna(math.inf) for name in counts}
    return rows.assign(**totals)


def approximation_ratios(rows: "pd.DataFrame", column: str = "energy") -> "pd.Series":
    """The merit factor over the best known one, or over the best in `rows` if none is known."""
    record = best_known(int(rows["length"].iloc[0]))
    return (record.energy if record else rows["energy"].min()) / rows[column]


def over_starts(errors: "pd.DataFrame") -> "pd.DataFrame":
    """The errors study pooled over its starts: errors as root mean squares, rates as means."""
    keys = ["k", "qubits", "epoch", "backend", "mitigation", "shots"]
    pooled = errors.groupby(keys, sort=False, as_index=False)
    return pooled.agg({"loss_error": lambda e: (e**2).mean() ** 0.5, "bit_error_rate": "mean"})


def summary(study: str, folder: PathLike | None = None) -> str:
    """One study of `run_experiment` as a Markdown table.

    Parameters
    ----------
    study : str
        ``errors``, ``training``, ``parameter-shift``, ``shots`` or ``sharpening``.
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
    except (KeyError, ValueError) as error:
        raise InputError(f"the {study} study has a missing or unknown case: {error}") from None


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


def _training(rows: "pd.DataFrame") -> _Table:
    groups = rows.groupby(["k", "noise"], sort=False)
    lines = [[k, NOISE_NAMES[noise], *_quality(rows, own)] for (k, noise), own in groups]
    return ["k", "Simulated training", *_QUALITY], lines


def _parameter_shift(rows: "pd.DataFrame") -> _Table:
    lines = [
        [shots or "exact", *_quality(rows, own), f"{own['circuits'].max():,}" if shots else ""]
        for shots, own in rows.groupby("shots")
    ]
    return ["Simulated shots", *_QUALITY, "Circuits a start"], lines


def _quality(rows: "pd.DataFrame", group: "pd.DataFrame") -> list[Any]:
    ratios = (approximation_ratios(rows, name)[group.index] for name in ("energy", "final_energy"))
    means = (f"{r.mean():.3f}" + (f" ± {r.sem():.3f}" if len(r) > 1 else "") for r in ratios)
    return [len(group), *means]


def _shots(rows: "pd.DataFrame") -> _Table:
    lines = [
        [r.length, f"{r.loss:.0f}", f"{r.epsilon:g}", f"{r.bound:.1e}", f"{r.needed:.1e}"]
        for r in rows.itertuples()
    ]
    return ["N", "Trained loss", "ε", "Bound", "Needed (simulated)"], lines


def _sharpening(rows: "pd.DataFrame") -> _Table:
    def rounded(shots: float) -> str:
        if math.isinf(shots):
            return "never"
        return f"{float(f'{shots:.2g}'):,.0f}" if shots < 1e6 else f"{shots:.1e}"

    lines = []
    ends = rows["length"].isin([PAPER_LENGTH, 360, rows["length"].max()])
    for length, at_length in shots_in_all(rows[ends]).groupby("length"):
        groups = dict(iter(at_length.groupby(["circuit", "stage"])))
        for case in sorted(groups, key=lambda case: list(READ_NAMES).index(case)):
            group = groups[case]
            usual = group.median(numeric_only=True)
            sizes = " / ".join(f"{usual[n]:.0f}" for n in ("qubits", "two_qubit_gates", "bases"))
            shots = usual["shots_one_wrong"], usual["shots_exact"], group["shots_exact"].max()
            margin = f"{usual['margin']:.2g}"
            lines.append([length, READ_NAMES[case], sizes, margin, *map(rounded, shots)])
    header = ["N", "Simulated circuit", "Qubits / gates / bases", "Margin", "One wrong sign"]
    return [*header, f"{EXACT_READS:.0%} exact", "Worst start"], lines


_TABLES = {
    "errors": _errors,
    "training": _training,
    "parameter-shift": _parameter_shift,
    "shots": _shots,
    "sharpening": _sharpening,
}

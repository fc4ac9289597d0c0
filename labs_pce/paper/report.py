"""The tables and figures of docs/results.md, each under the name that marks its place there."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, read_text, user_path, write_atomically
from labs_pce.formats.tables import format_table
from labs_pce.paper import large, protocol, published, stored, verdicts
from labs_pce.paper.published import PAPER_SIZES, fitted_evaluations
from labs_pce.paper.stored import LABELS, Folder
from labs_pce.studies.fit.fits import Difference, difference, fit_one, medians
from labs_pce.studies.fit.frames import LEVELS, costs, select
from labs_pce.studies.fit.regression import least_squares
from labs_pce.studies.run import tuning
from labs_pce.studies.run.rows import Lengths

Texts = Iterator[tuple[str, str]]

MISSING = "–"
_MARKED = re.compile(r"<!-- ([a-z0-9-]+) -->.*?<!-- /\1 -->", re.DOTALL)
_DESCENDING = ("pce", "statevector", "relaxation", "tuned", "relaxation-tuned")
_MAIN = (*_DESCENDING, "tabu", "memetic", "pce-memetic")
_PUBLISHED_TUNING = {"depth": 15, "alpha": 6, "beta": 15}
# A shorter tabu run takes milliseconds, much of them set-up.
_TIMED_SIZES = tuple(length for length in PAPER_SIZES if length >= 38)


def write_report(folder: PathLike, page: PathLike | None = None) -> Path:
    """Fill the marked places of `page`, or write every table to tables.md in the folder."""
    if not user_path(folder).is_dir():
        raise InputError(f"there is no folder {folder} with studies to report on")
    if page is not None:
        write_atomically(page, fill(read_text(page), texts(folder)))
        return user_path(page)
    tables = {name: text for name, text in texts(folder).items() if "\n" in text}
    sections = (f"## {name}\n\n{text.strip()}\n" for name, text in tables.items())
    write_atomically(page := user_path(folder) / "tables.md", "\n".join(sections))
    return page


def texts(folder: Folder = None) -> dict[str, str]:
    sections = (
        _large_n,
        _bases,
        _claims,
        _odd_sizes,
        _every_size,
        _comparisons,
        _medians,
        _ratios,
        _evaluation_costs,
        _warm_start,
        _tuning,
        _qaoa,
        _inventory,
    )
    return dict(entry for section in sections for entry in section(folder))


def fill(page: str, texts: Mapping[str, str]) -> str:
    """Replace what stands between each `<!-- name -->` and `<!-- /name -->`."""

    def replacement(match: re.Match[str]) -> str:
        if (name := match[1]) not in texts:
            raise InputError(f"the page asks for {name}; there are {', '.join(texts)}")
        return f"<!-- {name} -->{texts[name]}<!-- /{name} -->"

    filled, places = _MARKED.subn(replacement, page)
    if not places:
        raise InputError("the page has no places marked like <!-- bases --><!-- /bases -->")
    return filled


def figure(value: Any) -> str:
    """Three significant digits, never in scientific notation unless it is very large."""
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return "censored"
    if abs(value) >= 1e6:
        return f"{value:.2e}".replace("e+0", "e").replace("e+", "e")
    rounded = float(f"{value:.3g}")
    places = 2 - math.floor(math.log10(abs(rounded))) if rounded else 0
    return f"{rounded:,.{max(places, 0)}f}"


def estimate(value: Any, low: Any = None, high: Any = None, spec: str | None = ".3f") -> str:
    """A value with its interval, if it has one. With no `spec` they are written by `figure`."""
    if pd.isna(value):
        return MISSING
    text = format(value, spec) if spec else figure(value)
    return text if pd.isna(low) else f"{text} ({_span(low, high, spec)})"


def published_base(row: Any) -> str:
    """The published base in a row of `verdicts.bases`, with its interval, to its printed digits."""
    digits = ".3f" if row.sizes in ("paper", "28-36") else ".2f"
    return estimate(row.published_b, row.published_b_low, row.published_b_high, digits)


def _large_n(folder: Folder) -> Texts:
    def written(table: pd.DataFrame, sign: str = "") -> pd.Series:
        margins = (f" ± {margin:.2f}" if margin >= 0.005 else "" for margin in table["margin"])
        cells = [f"{mean:{sign}.2f}{end}" for mean, end in zip(table["mean"], margins, strict=True)]
        return pd.Series(cells, table.index, object)

    runs = stored.large_n(folder)
    for name, unit, budget in large.COMPARISONS:
        factors = large.merit_factors_at(runs, unit, budget)
        cells = written(large.means(factors, ["solver", "length"])).unstack("solver")
        columns = {LABELS[solver]: cells[solver] for solver in large.SOLVERS if solver in cells}
        for label, rivals in (("stronger rival", large.RIVALS), ("relaxation", ["relaxation"])):
            columns[f"PCE − {label}"] = written(large.lead(factors, "pce", *rivals), "+")
        yield name, _by_length(columns, columns.get("PCE", cells).dropna().index)
    yield "large-n-minutes", estimate(runs["cpu_seconds"].sum(min_count=1) / 60, spec=".0f")


def _bases(folder: Folder) -> Texts:
    bases = verdicts.bases(folder)
    paper = bases["sizes"] == "paper"
    for name, chosen in {
        "bases": paper & (bases["level"] == 0),
        "bases-levels": paper & (bases["level"] > 0),
        "bases-ranges": ~paper,
    }.items():
        heads = "Solver", "Level", "Sizes", "Fit", "Published b", "Our b", "c, published and ours"
        rows = [
            (
                LABELS[row.study],
                row.level,
                row.parity if row.sizes == "paper" else row.sizes,
                row.method,
                published_base(row),
                estimate(row.b, row.b_low, row.b_high),
                f"{figure(row.published_c)} / {figure(row.c)}",
                f"{estimate(row.published_r2, spec='.2f')} / {estimate(row.r2, spec='.2f')}",
                row.verdict,
            )
            for row in bases[chosen].itertuples()
        ]
        yield name, _table((*heads, "R², likewise", "Verdict"), rows)
    yield "bases-tally", _tally(bases)


def _claims(folder: Folder) -> Texts:
    claims = verdicts.claims(folder)
    heads = "Lower base", "Than", "Level", "Sizes", "Published", "Our difference", "Bootstrap"
    rows = [
        (
            LABELS[row.first],
            LABELS[row.second],
            row.level,
            row.parity if row.sizes == "paper" else row.sizes,
            f"{row.published:+.3f}",
            _base_gap(row),
            _span(row.bootstrap_low, row.bootstrap_high, "+.3f"),
            row.verdict,
        )
        for row in claims.itertuples()
    ]
    yield "claims", _table((*heads, "Verdict"), rows)
    yield "claims-tally", _tally(claims[claims["second"] == "tabu"])


def _odd_sizes(folder: Folder) -> Texts:
    groups = {
        "b, the paper's odd sizes": published.ODD_SIZES,
        "b, the other odd sizes": [n for n in protocol.ODD_SIZES if n not in published.ODD_SIZES],
        "b, all odd sizes": protocol.ODD_SIZES,
    }
    rows = []
    for study in ("pce", "tabu", "memetic", "pce-memetic"):
        fits = [fit_one(stored.runs(study, folder, lengths)) for lengths in groups.values()]
        rows.append(
            [LABELS[study], *(estimate(f.b, f.b_low, f.b_high) if f else MISSING for f in fits)]
        )
    yield "odd-sizes", _table(("Solver", *groups), rows)
    yield "odd-difference", _base_gap(_gap(folder, "pce", "tabu", protocol.ODD_SIZES))


def _every_size(folder: Folder) -> Texts:
    rivals = ("tabu", "tabu, counted in steps", "relaxation")
    by_level = [verdicts.pce_against_explanations(level, folder) for level in LEVELS]
    rows = [
        (rival, gap.level, *map(estimate, (gap.b_first, gap.b_second)), _base_gap(gap), _ratio(gap))
        for rival, *gaps in zip(rivals, *by_level, strict=True)
        for gap in filter(None, gaps)
    ]
    heads = "Rival", "Level", "PCE's b", "Its b", "Difference", "PCE's count over its"
    yield "every-size", _table(heads, rows)


def _comparisons(folder: Folder) -> Texts:
    for reference, whose, rivals in (
        ("pce", "PCE's", _MAIN[1:]),
        ("tuned", "tuned PCE's", ("pce", "relaxation-tuned", "tabu")),
    ):
        rows = []
        for study in rivals:
            counted = _gap(folder, study, reference, PAPER_SIZES)
            timed = _gap(folder, study, reference, _TIMED_SIZES, "cpu_seconds")
            ratios = _ratio(counted), _ratio(timed)
            if counted:
                rows.append((LABELS[study], estimate(counted.b_first), _base_gap(counted), *ratios))
        heads = (f"{what} {whose}" for what in ("b minus", "Evaluations over", "Seconds over"))
        yield f"against-{reference}", _table(("Solver", "b", *heads), rows)
    for study in ("mostly-commuting", "commuting"):
        yield f"{study}-evaluations", _ratio(_gap(folder, study, "pce", protocol.SET_SIZES))


def _medians(folder: Folder) -> Texts:
    def of(study: str, unit: str = "evaluations") -> pd.Series:
        return medians(costs(stored.runs(study, folder), 0, unit))

    fitted = pd.Series({length: fitted_evaluations(length) for length in PAPER_SIZES})
    counted = {"Paper's PCE fit": fitted} | {LABELS[study]: of(study) for study in _MAIN}
    yield "median-evaluations", _by_length(counted, PAPER_SIZES)
    timed = {LABELS[study]: of(study, "cpu_seconds") for study in _MAIN}
    yield "median-seconds", _by_length(timed, PAPER_SIZES)
    small = {LABELS[study]: of(study) for study in ("qe-mts", "memetic")}
    yield "qe-mts", _by_length(small, protocol.SMALL_SIZES)
    slsqp = {
        "Paper's fit": fitted,
        "SLSQP evaluations": of("slsqp"),
        "SLSQP iterations": of("slsqp", "iterations"),
        "SLSQP seconds": of("slsqp", "cpu_seconds"),
        "L-BFGS evaluations": of("pce"),
    }
    yield "slsqp", _by_length(slsqp, of("slsqp").index)


def _ratios(folder: Folder) -> Texts:
    middle = [length for length in PAPER_SIZES if 20 <= length <= 32]
    for name, study, lengths, unit in (
        ("default-ratio", "pce", middle, "evaluations"),
        ("default-ratio-20-32", "pce", range(20, 33), "evaluations"),
        ("default-ratio-all", "pce", PAPER_SIZES, "evaluations"),
        ("tuned-ratio", "tuned", PAPER_SIZES, "evaluations"),
        ("slsqp-ratio-evaluations", "slsqp", protocol.SLSQP_SIZES, "evaluations"),
        ("slsqp-ratio-iterations", "slsqp", protocol.SLSQP_SIZES, "iterations"),
    ):
        yield name, estimate(*verdicts.ratio_to_paper(study, lengths, unit, folder), None)


def _evaluation_costs(folder: Folder) -> Texts:
    def per_evaluation(study: str, column: str) -> float:
        totals = stored.runs(study, folder, "40-45")[[column, "evaluations"]].sum(min_count=1)
        return float(totals[column] / totals["evaluations"])

    seconds = pd.Series({study: per_evaluation(study, "cpu_seconds") for study in _MAIN})
    rows = [
        (LABELS[study], figure(1e9 * cost), figure(cost / seconds["tabu"]))
        for study, cost in seconds.dropna().items()
    ]
    yield "evaluation-costs", _table(("Solver", "Nanoseconds", "Tabu evaluations"), rows)
    yield "circuits-per-evaluation", figure(per_evaluation("pce", "circuit_executions"))


def _warm_start(folder: Folder) -> Texts:
    yield "warm-over-cold", _ratio(_gap(folder, "pce-memetic", "memetic", _TIMED_SIZES))
    cost = verdicts.slsqp_warm_start_cost(folder)
    yield "warm-start-cost", figure(cost)
    runs = select(verdicts.recharged_warm_starts(cost, folder), PAPER_SIZES)
    for parity in ("even", "odd"):
        fit = fit_one(runs, parity=parity, draws=verdicts.DRAWS)
        found = estimate(fit.b, fit.bootstrap_low, fit.bootstrap_high) if fit else MISSING
        yield f"recharged-{parity}", found


def _tuning(folder: Folder) -> Texts:
    def choices(best: pd.DataFrame) -> tuple[str, str]:
        values = (f"{'' if row.settled else '≥ '}{row.best:g}" for row in best.itertuples())
        return ", ".join(map(str, best["length"])), ", ".join(values)

    sweeps = stored.sweeps(folder)
    best = tuning.best_values(sweeps[sweeps["settings"] != tuning.TWO_BODY])
    rows = []
    for setting, theirs in _PUBLISHED_TUNING.items():
        own = best[best["setting"] == setting]
        if not own.empty:
            agreed = own["best"].min() <= theirs <= own["best"].max()
            verdict = verdicts.REPRODUCED if agreed else verdicts.NOT_REPRODUCED
            rows.append((setting, theirs, *choices(own), verdict))
    yield "tuning", _table(("Setting", "Published", "N", "Ours, at each N", "Verdict"), rows)

    depths = tuning.two_body_depths(sweeps)
    means = [(n, *choices(own), f"{own['best'].mean():.1f}") for n, own in depths.groupby("qubits")]
    yield "depths", _table(("Qubits", "N", "Best depth at each N", "Mean"), means)
    slope = MISSING
    if depths["qubits"].nunique() > 2:
        line = least_squares(depths["qubits"].to_numpy(float), depths["best"].to_numpy(float))
        margin = line.slope_margin or 0
        slope = estimate(line.slope, line.slope - margin, line.slope + margin, ".1f")
    yield "depth-slope", slope


def _qaoa(folder: Folder) -> Texts:
    qaoa = stored.qaoa(folder).set_index("length")
    qaoa["shots"] = 1 / qaoa["simulated"].fillna(qaoa["published"])
    simulated = qaoa.dropna(subset="simulated")
    table = qaoa.set_axis(["Simulated p", "Published p", "Shots, 1/p"], axis=1)
    yield "qaoa", _by_length(table, simulated.index)
    worst = (simulated["simulated"] / simulated["published"] - 1).abs().max()
    yield "qaoa-error", estimate(worst, spec=".1e")
    for name, own in {"simulated": simulated, "published": qaoa.loc[28:]}.items():
        slope = np.polyfit(own.index, np.log(own["shots"]), 1)[0] if len(own) > 1 else math.nan
        base = math.exp(slope)
        yield f"qaoa-base-{name}", estimate(base)
        yield f"qmf-base-{name}", estimate(base**0.5)


def _inventory(folder: Folder) -> Texts:
    rows = [
        (study, runs["settings"].iloc[0], runs["length"].nunique(), len(runs), sum(~runs["solved"]))
        for study in stored.STUDIES
        if not (runs := stored.runs(study, folder)).empty
    ]
    yield "inventory", _table(("Study", "Settings", "Sizes", "Runs", "Censored"), rows)
    seconds = stored.runs("pce", folder, PAPER_SIZES)["cpu_seconds"].sum(min_count=1)
    yield "pce-cpu-minutes", estimate(seconds / 60, spec=".0f")


def _gap(
    folder: Folder, first: str, second: str, lengths: Lengths, unit: str = "evaluations"
) -> Difference | None:
    return difference(stored.runs(first, folder, lengths), stored.runs(second, folder), unit=unit)


def _base_gap(gap: Any) -> str:
    return estimate(gap.difference, gap.low, gap.high, "+.3f") if gap else MISSING


def _ratio(gap: Difference | None) -> str:
    if gap is None:
        return MISSING
    return estimate(gap.cost_ratio, gap.cost_ratio_low, gap.cost_ratio_high, None)


def _span(low: Any, high: Any, spec: str | None) -> str:
    if pd.isna(low):
        return MISSING
    return f"{estimate(low, spec=spec)} to {estimate(high, spec=spec)}"


def _tally(judged: pd.DataFrame) -> str:
    counts = judged["verdict"].value_counts()
    kinds = verdicts.REPRODUCED, verdicts.NOT_REPRODUCED, verdicts.UNDECIDABLE, verdicts.NOT_RUN
    return ", ".join(f"{counts[kind]} {kind}" for kind in kinds if kind in counts)


def _by_length(columns: Mapping[str, pd.Series] | pd.DataFrame, lengths: Iterable[int]) -> str:
    frame = pd.DataFrame(columns).reindex(list(lengths)).dropna(how="all")
    rows = [(length, *map(figure, cells)) for length, *cells in frame.itertuples()]
    return _table(("N", *frame.columns), rows)


def _table(heads: Sequence[str], rows: Sequence[Iterable[object]]) -> str:
    text = format_table(heads, rows, markdown=True) if rows else "This study has not been run."
    return f"\n\n{text}\n\n"

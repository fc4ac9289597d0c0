"""The tables and figures of docs/results.md, each under the name that marks its place there."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, read_text, write_atomically
from labs_pce.studies.fit.fits import fit_one, select
from labs_pce.studies.fit.frames import LEVELS
from labs_pce.studies.fit.regression import least_squares
from labs_pce.studies.paper import findings, protocol, published, stored, verdicts
from labs_pce.studies.paper.markdown import MISSING, estimate, figure, fill, span, table
from labs_pce.studies.paper.published import PAPER_SIZES, fitted_evaluations
from labs_pce.studies.paper.stored import LABELS, Folder
from labs_pce.studies.run import tuning

Texts = Iterator[tuple[str, str]]

_MAIN = (
    "pce", "statevector", "relaxation", "tuned", "relaxation-tuned", "tabu", "memetic",
    "pce-memetic",
)  # fmt: skip
_PUBLISHED_TUNING = {"depth": 15, "alpha": 6, "beta": 15}
# A shorter tabu run takes milliseconds, much of them set-up.
_TIMED_SIZES = tuple(length for length in PAPER_SIZES if length >= 38)


def write_report(folder: PathLike, page: PathLike | None = None) -> Path:
    """Fill the marked places of `page`, or write every table to tables.md in the folder."""
    if not Path(folder).is_dir():
        raise InputError(f"there is no folder {folder} with studies to report on")
    if page is not None:
        write_atomically(page, fill(read_text(page), texts(folder)))
        return Path(page)
    tables = {name: text for name, text in texts(folder).items() if "\n" in text}
    sections = (f"## {name}\n\n{text.strip()}\n" for name, text in tables.items())
    write_atomically(page := Path(folder, "tables.md"), "\n".join(sections))
    return page


def texts(folder: Folder = None) -> dict[str, str]:
    sections = (
        _bases, _claims, _odd_sizes, _against_pce, _medians, _ratios, _evaluation_costs, _slsqp,
        _every_size, _pauli_sets, _tuned, _warm_start, _tuning, _rivals, _inventory,
    )  # fmt: skip
    return dict(entry for section in sections for entry in section(folder))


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
                _sizes(row.sizes, row.parity),
                row.method,
                verdicts.published_base(row),
                estimate(row.b, row.b_low, row.b_high),
                f"{figure(row.published_c)} / {figure(row.c)}",
                f"{estimate(row.published_r2, spec='.2f')} / {estimate(row.r2, spec='.2f')}",
                row.verdict,
            )
            for row in bases[chosen].itertuples()
        ]
        yield name, table((*heads, "R², likewise", "Verdict"), rows)
    yield "bases-tally", _tally(bases)


def _claims(folder: Folder) -> Texts:
    claims = verdicts.claims(folder)
    heads = "Lower base", "Than", "Level", "Sizes", "Published", "Our difference", "Bootstrap"
    rows = [
        (
            LABELS[row.first],
            LABELS[row.second],
            row.level,
            _sizes(row.sizes, row.parity),
            f"{row.published:+.3f}",
            estimate(row.difference, row.low, row.high, "+.3f"),
            span(row.bootstrap_low, row.bootstrap_high, "+.3f"),
            row.verdict,
        )
        for row in claims.itertuples()
    ]
    yield "claims", table((*heads, "Verdict"), rows)
    yield "claims-tally", _tally(claims[claims["second"] == "tabu"])


def _medians(folder: Folder) -> Texts:
    for unit, word in (("evaluations", "evaluations"), ("cpu_seconds", "seconds")):
        medians = findings.median_costs(unit, folder).reindex(list(PAPER_SIZES))[list(_MAIN)]
        medians = medians.rename(columns=LABELS)
        if unit == "evaluations":
            medians.insert(0, "Paper's PCE fit", list(map(fitted_evaluations, PAPER_SIZES)))
        yield f"median-{word}", _by_length(medians)


def _against_pce(folder: Folder) -> Texts:
    counted = findings.against("pce", _MAIN[1:], PAPER_SIZES, "evaluations", folder)
    timed = findings.against("pce", _MAIN[1:], _TIMED_SIZES, "cpu_seconds", folder)
    for study in _MAIN[1:]:
        yield f"{study}-evaluations", _cost_ratio(counted, study)
        yield f"{study}-seconds", _cost_ratio(timed, study)
    yield "against-pce", _comparison("PCE's", counted, timed)


def _comparison(reference: str, counted: pd.DataFrame, timed: pd.DataFrame) -> str:
    rows = [
        (
            LABELS[row.Index],
            f"{row.b_first:.3f}",
            estimate(row.difference, row.low, row.high, "+.3f"),
            _cost_ratio(counted, row.Index),
            _cost_ratio(timed, row.Index),
        )
        for row in counted.itertuples()
    ]
    compared = (f"{what} {reference}" for what in ("b minus", "Evaluations over", "Seconds over"))
    return table(("Solver", "b", *compared), rows)


def _cost_ratio(differences: pd.DataFrame, study: str) -> str:
    if study not in differences.index:
        return MISSING
    row = differences.loc[study]
    return estimate(row["cost_ratio"], row["cost_ratio_low"], row["cost_ratio_high"], None)


def _evaluation_costs(folder: Folder) -> Texts:
    each = findings.evaluation_costs("40-45", folder).reindex(
        index=list(_MAIN), columns=["cpu_seconds", "circuit_executions"]
    )
    seconds = each["cpu_seconds"]
    rows = [
        (LABELS[study], figure(1e9 * cost), figure(cost / seconds["tabu"]))
        for study, cost in seconds.dropna().items()
    ]
    yield "evaluation-costs", table(("Solver", "Nanoseconds", "Tabu evaluations"), rows)
    yield "pce-evaluation-in-flips", figure(seconds["pce"] / seconds["tabu"])
    yield "circuits-per-evaluation", estimate(each["circuit_executions"]["pce"], spec=".0f")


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
        found = findings.ratio_to_paper(study, lengths, unit, folder)
        yield name, estimate(found.get("ratio"), found.get("low"), found.get("high"), None)


def _odd_sizes(folder: Folder) -> Texts:
    studies = ("pce", "tabu", "memetic", "pce-memetic")
    groups = {
        "b, the paper's odd sizes": published.ODD_SIZES,
        "b, the other odd sizes": [n for n in protocol.ODD_SIZES if n not in published.ODD_SIZES],
        "b, all odd sizes": protocol.ODD_SIZES,
    }
    columns = [
        {
            row.Index: estimate(row.b, row.b_low, row.b_high)
            for row in findings.median_fits(studies, lengths, folder=folder).itertuples()
        }
        for lengths in groups.values()
    ]
    rows = [(LABELS[s], *(column.get(s, MISSING) for column in columns)) for s in studies]
    yield "odd-sizes", table(("Solver", *groups), rows)
    gaps = findings.against("tabu", ["pce"], protocol.ODD_SIZES, "evaluations", folder)
    found = [estimate(row.difference, row.low, row.high, "+.3f") for row in gaps.itertuples()]
    yield "odd-difference", found[0] if found else MISSING


def _slsqp(folder: Folder) -> Texts:
    runs = stored.runs("slsqp", folder)["length"].value_counts().sort_index()
    evaluations, iterations, seconds = (
        findings.median_costs(unit, folder).reindex(runs.index)
        for unit in ("evaluations", "iterations", "cpu_seconds")
    )
    columns = {
        "Runs": runs.astype(str),
        "Paper's fit": [fitted_evaluations(length) for length in runs.index],
        "SLSQP evaluations": evaluations["slsqp"],
        "SLSQP iterations": iterations["slsqp"],
        "SLSQP seconds": seconds["slsqp"],
        "L-BFGS evaluations": evaluations["pce"],
    }
    yield "slsqp", _by_length(pd.DataFrame(columns))


def _every_size(folder: Folder) -> Texts:
    rows = []
    rivals = ("tabu", "tabu, counted in steps", "relaxation")
    by_level = [findings.pce_against_explanations(level, folder) for level in LEVELS]
    for rival, *gaps in zip(rivals, *by_level, strict=True):
        for gap in filter(None, gaps):
            base = estimate(gap.difference, gap.low, gap.high, "+.3f")
            cost = estimate(gap.cost_ratio, gap.cost_ratio_low, gap.cost_ratio_high, None)
            rows.append((rival, gap.level, f"{gap.b_first:.3f}", f"{gap.b_second:.3f}", base, cost))
    heads = "Rival", "Level", "PCE's b", "Its b", "Difference", "PCE's count over its"
    yield "every-size", table(heads, rows)


def _pauli_sets(folder: Folder) -> Texts:
    sets = ("mostly-commuting", "commuting")
    counted = findings.against("pce", sets, protocol.SET_SIZES, "evaluations", folder)
    for study in sets:
        yield f"{study}-evaluations", _cost_ratio(counted, study)


def _tuned(folder: Folder) -> Texts:
    rivals = ("pce", "relaxation-tuned", "tabu")
    counted = findings.against("tuned", rivals, PAPER_SIZES, "evaluations", folder)
    timed = findings.against("tuned", rivals, _TIMED_SIZES, "cpu_seconds", folder)
    yield "against-tuned", _comparison("tuned PCE's", counted, timed)


def _warm_start(folder: Folder) -> Texts:
    cold = findings.against("memetic", ["pce-memetic"], _TIMED_SIZES, "evaluations", folder)
    yield "warm-over-cold", _cost_ratio(cold, "pce-memetic")
    cost = findings.slsqp_warm_start_cost(folder)
    yield "warm-start-cost", figure(cost)
    runs = select(findings.recharged_warm_starts(cost, folder), PAPER_SIZES)
    for parity in ("even", "odd"):
        fit = fit_one(runs, parity=parity, draws=verdicts.DRAWS)
        found = estimate(fit.b, fit.bootstrap_low, fit.bootstrap_high) if fit else MISSING
        yield f"recharged-{parity}", found


def _tuning(folder: Folder) -> Texts:
    sweeps = stored.sweeps(folder)
    best = tuning.best_values(sweeps[sweeps["settings"] != tuning.TWO_BODY])
    rows = []
    for setting, theirs in _PUBLISHED_TUNING.items():
        own = best[best["setting"] == setting]
        if not own.empty:
            agreed = own["best"].min() <= theirs <= own["best"].max()
            verdict = verdicts.REPRODUCED if agreed else verdicts.NOT_REPRODUCED
            rows.append((setting, theirs, _list(own["length"]), _choices(own), verdict))
    yield "tuning", table(("Setting", "Published", "N", "Ours, at each N", "Verdict"), rows)

    depths = tuning.two_body_depths(sweeps)
    by_qubits = [
        (qubits, _list(own["length"]), _choices(own), f"{own['best'].mean():.1f}")
        for qubits, own in depths.groupby("qubits")
    ]
    yield "depths", table(("Qubits", "N", "Best depth at each N", "Mean"), by_qubits)
    slope = MISSING
    if depths["qubits"].nunique() > 2:
        line = least_squares(depths["qubits"].to_numpy(float), depths["best"].to_numpy(float))
        margin = line.slope_margin or 0
        slope = estimate(line.slope, line.slope - margin, line.slope + margin, ".1f")
    yield "depth-slope", slope


def _rivals(folder: Folder) -> Texts:
    qaoa = stored.qaoa(folder)
    simulated = qaoa[qaoa["origin"] == "simulated"]
    rows = [
        (row.length, *map(figure, (row.simulated, row.published, row.shots, row.minimum_finding)))
        for row in simulated.itertuples()
    ]
    heads = "N", "Simulated p", "Published p", "Shots, 1/p", "Minimum finding, 1/√p"
    yield "qaoa", table(heads, rows)
    worst = (simulated["simulated"] / simulated["published"] - 1).abs().max()
    yield "qaoa-error", estimate(worst, spec=".1e")
    for name, own in {"simulated": simulated, "published": qaoa[qaoa["length"] >= 28]}.items():
        base = None
        if len(own) > 1:
            line = least_squares(own["length"].to_numpy(float), np.log(own["shots"].to_numpy()))
            base = np.exp(line.slope)
        yield f"qaoa-base-{name}", estimate(base)
        yield f"qmf-base-{name}", estimate(base and base**0.5)

    small = findings.median_costs(folder=folder).reindex(list(protocol.SMALL_SIZES))
    yield "qe-mts", _by_length(small[["qe-mts", "memetic"]].rename(columns=LABELS))


def _inventory(folder: Folder) -> Texts:
    rows = [
        (
            f"`{row.study}`",
            row.settings,
            row.sizes,
            row.runs,
            protocol.planned_runs(row.study),
            row.censored,
            f"{row.cpu_minutes:.1f}",
        )
        for row in findings.inventory(folder).itertuples()
    ]
    yield (
        "inventory",
        table(("Study", "Settings", "Sizes", "Runs", "Planned", "Censored", "CPU minutes"), rows),
    )
    pce = stored.runs("pce", folder)
    seconds = pce["cpu_seconds"][pce["length"].isin(PAPER_SIZES)].sum(min_count=1)
    yield "pce-cpu-minutes", estimate(seconds / 60, spec=".0f")


def _by_length(frame: pd.DataFrame) -> str:
    rows = [
        (length, *(cell if isinstance(cell, str) else figure(cell) for cell in cells))
        for length, *cells in frame.dropna(how="all").itertuples()
    ]
    return table(("N", *frame.columns), rows)


def _sizes(sizes: str, parity: str) -> str:
    return parity if sizes == "paper" else sizes


def _tally(judged: pd.DataFrame) -> str:
    counts = judged["verdict"].value_counts()
    kinds = verdicts.REPRODUCED, verdicts.NOT_REPRODUCED, verdicts.UNDECIDABLE, verdicts.NOT_RUN
    return ", ".join(f"{counts[kind]} {kind}" for kind in kinds if kind in counts)


def _list(values: pd.Series) -> str:
    return ", ".join(map(str, values))


def _choices(best: pd.DataFrame) -> str:
    return ", ".join(f"{'' if row.settled else '≥ '}{row.best:g}" for row in best.itertuples())

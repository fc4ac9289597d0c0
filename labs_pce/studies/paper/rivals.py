"""QAOA at p = 12: simulated probabilities, and the times to solution that follow from them."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from labs_pce.formats.files import PathLike, write_atomically
from labs_pce.formats.tables import format_row, read_table
from labs_pce.rivals.qaoa import ground_state_probability, minimum_finding_calls
from labs_pce.studies.paper.published import qaoa_probabilities

_COLUMNS = ("length", "p_opt")


def simulate_qaoa(lengths: Iterable[int], out: PathLike, *, progress: bool = False) -> None:
    """Store the chance that one shot is optimal, for each length that `out` lacks."""
    known = _read(out)
    missing = [length for length in lengths if length not in known]
    for length in tqdm(missing, "qaoa", unit="length", disable=not (progress and missing)):
        known[length] = float(f"{ground_state_probability(length):.8g}")
        write_atomically(out, "".join(map(format_row, [_COLUMNS, *sorted(known.items())])))


def qaoa_table(path: PathLike) -> pd.DataFrame:
    """By length: p_opt `simulated` here and as `published`, and what it costs to see the optimum.

    `shots` is 1 / p_opt and `minimum_finding` its square root: the order of circuit calls under
    amplitude amplification, without constant factors. `origin` names the p_opt that they use.
    """
    columns = {"simulated": _read(path), "published": qaoa_probabilities()}
    table = pd.DataFrame({name: pd.Series(p, dtype=float) for name, p in columns.items()})
    chance = table["simulated"].fillna(table["published"])
    origin = table["simulated"].notna().map({True: "simulated", False: "published"})
    table = table.assign(
        shots=1 / chance, minimum_finding=chance.map(minimum_finding_calls), origin=origin
    )
    return table.sort_index().rename_axis("length").reset_index()


def _read(path: PathLike) -> dict[int, float]:
    rows = read_table(path, _COLUMNS).rows if Path(path).exists() else []
    return {row.integer("length"): row.number("p_opt") for row in rows}

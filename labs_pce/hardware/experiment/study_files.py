"""The CSV files of the hardware studies, whose every row is labelled simulated."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labs_pce._package import bundled
from labs_pce.errors import InputError
from labs_pce.formats import tables
from labs_pce.formats.files import PathLike, write_atomically
from labs_pce.limits import one_of

if TYPE_CHECKING:
    import pandas as pd

VERSION = 1

Row = dict[str, Any]

_COMMON = {"seed": int, "length": int}
STUDIES: dict[str, dict[str, type]] = {
    "errors": {
        **_COMMON,
        **dict.fromkeys(("k", "qubits", "start"), int),
        **dict.fromkeys(("epoch", "backend", "mitigation"), str),
        "shots": int,
        **dict.fromkeys(("loss_error", "correlator_error", "bit_error_rate"), float),
    },
    "training": {
        **_COMMON,
        "k": int,
        "noise": str,
        "start": int,
        "energy": int,
        "final_energy": int,
    },
    "parameter-shift": {
        **_COMMON,
        **dict.fromkeys(("shots", "start", "energy", "final_energy", "circuits"), int),
    },
    "shots": {**_COMMON, **dict.fromkeys(("epsilon", "delta", "loss", "bound", "needed"), float)},
}
"""The columns of each study, after `version` and `data`."""


def study_rows(study: str, folder: PathLike | None = None) -> "pd.DataFrame":
    """A study's rows, from `folder` or else those that ship with the package."""
    import pandas as pd

    one_of("study", study, STUDIES)
    path = Path(bundled("data", "hardware") if folder is None else folder, f"{study}.csv")
    frame = pd.DataFrame(read_rows(path, study), columns=list(STUDIES[study]))
    return frame.assign(data="simulated")


def read_rows(path: Path, study: str) -> list[Row]:
    table = tables.read_table(path, required=("version",))
    for row in table.rows:
        if (version := row.integer("version")) > VERSION:
            raise row.error(f"version {version} is newer than this labs-pce reads ({VERSION})")
    if missing := [name for name in STUDIES[study] if name not in table.columns]:
        raise InputError(f"{path} is not the {study} study: it has no {', '.join(missing)}")
    return [{n: _cell(row, n, kind) for n, kind in STUDIES[study].items()} for row in table.rows]


def _cell(row: tables.Row, name: str, kind: type) -> Any:
    if kind is int:
        return row.integer(name, exact=True)
    return row.text(name) if kind is str else row.number(name)


def write_rows(path: Path, study: str, rows: Iterable[Row]) -> None:
    columns = STUDIES[study]
    lines = [tables.format_row(["version", "data", *columns])]
    for row in rows:
        cells = (float(f"{row[n]:.5g}") if kind is float else row[n] for n, kind in columns.items())
        lines.append(tables.format_row([VERSION, "simulated", *cells]))
    write_atomically(path, "".join(lines))


def check_same_run(path: Path, rows: Iterable[Row], seed: int, lengths: Collection[int]) -> None:
    for row in rows:
        if row["seed"] != seed or row["length"] not in lengths:
            raise InputError(
                f"{path} holds a run with seed {row['seed']} and length {row['length']}; "
                "give those, or another folder"
            )

"""The best known energy for each length.

Only figures leave this module. The table's sequences are there for the tests to recompute
them, so no solver can take one as a starting point.
"""

import csv
import functools
from dataclasses import dataclass

from labs_pce.core.bundled import bundled
from labs_pce.problem.sequences import merit_factor_of


@dataclass(frozen=True)
class Record:
    """The lowest energy in our table for one length; `source` is a key in data/README.md."""

    length: int
    energy: int
    proven: bool
    source: str

    @property
    def merit_factor(self) -> float:
        return merit_factor_of(self.length, self.energy)


@functools.cache
def records() -> tuple[Record, ...]:
    """The whole table, by length."""
    with bundled("data", "records", "best_known.csv").open(encoding="utf-8", newline="") as table:
        return tuple(
            Record(
                int(row["length"]), int(row["energy"]), row["status"] == "optimal", row["source"]
            )
            for row in csv.DictReader(table)
        )


def best_known(length: int) -> Record | None:
    """The table's row for `length`, or None where it has none."""
    return next((record for record in records() if record.length == length), None)

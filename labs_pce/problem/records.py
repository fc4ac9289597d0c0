"""The best known energy for each length, and how another compares without overclaiming.

Only figures leave this module. The table's sequences are there for the tests to recompute
them, so no solver can take one as a starting point.
"""

import csv
import functools
from dataclasses import dataclass

from labs_pce._package import bundled

# Our rows for these lengths date from 2018 or earlier, and later tables could not be checked.
_DATED = range(121, 171)
# Here papers announce better values than we hold: arXiv 2011.00068, 2206.12070 and 2210.15962.
_BEHIND = range(171, 450)
# The latest papers' energies, where editing a neighbour's ends gave our table a lower one.
_PUBLISHED = {108: 670, 114: 777, 118: 807, 119: 787, 463: 14439, 464: 14436, 485: 16106}


def merit_factor_of(length: int, energy: float) -> float:
    return length**2 / (2 * energy)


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

    @property
    def state_of_the_art(self) -> bool:
        """Whether the row is as low as the latest papers, so that beating it would be news."""
        return self.length not in _DATED and self.length not in _BEHIND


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
    """Our table's best sequence of a length, as figures.

    Parameters
    ----------
    length : int
        The number of signs, N.

    Returns
    -------
    Record or None
        Its `energy`, `merit_factor` and `source`, and whether it is `proven` optimal. From N = 121
        to 449 the table trails the literature, and `state_of_the_art` is false. None where the
        table has no row.

    Examples
    --------
    >>> best_known(45).energy, best_known(45).proven
    (118, True)
    """
    return next((record for record in records() if record.length == length), None)


def standing(length: int, energy: int) -> str:
    """One sentence. Only a proven optimum is called optimal, and nothing is called a record."""
    record = best_known(length)
    if record is None:
        return "the table has no entry for this length"
    gap = energy - record.energy
    if record.proven and gap == 0:
        return "optimal (proven)"
    relation = "equals" if gap == 0 else f"{abs(gap)} {'above' if gap > 0 else 'below'}"
    if record.proven:
        return f"{relation} the proven optimum, {record.energy}"
    return f"{relation} {_described(record, beaten=gap < 0)}"


def _described(record: Record, beaten: bool) -> str:
    ours = f"the table's {record.energy}"
    if record.length in _BEHIND:
        return f"{ours}, which is not the state of the art; lower energies may be published"
    if record.length in _DATED:
        return f"{ours}, which dates from 2018 or earlier; lower energies may be published"
    advice = "; compare it with the latest literature" if beaten else ""
    if record.length in _PUBLISHED:
        published = _PUBLISHED[record.length]
        return f"{ours}, derived from a nearby length (published: {published}){advice}"
    return f"the best known energy, {record.energy} (not proven optimal){advice}"

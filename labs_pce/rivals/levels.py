"""The three lowest energies of a length: from the shipped table, or by searching."""

import csv
import functools
from dataclasses import dataclass
from typing import Any

from labs_pce import limits
from labs_pce._package import bundled

COLUMNS = ("length", "level", "energy", "proven", "method", "hits", "calls")


@dataclass(frozen=True)
class Levels:
    """The three lowest distinct energies, or fewer where fewer exist.

    Unless `proven`, they are the lowest known, and `hits` says how many of `calls` independent tabu
    calls ended with each as their best. An energy with no hits is from the table of records.
    """

    energies: tuple[int, ...]
    proven: bool
    hits: tuple[int, ...] = ()
    calls: int = 0

    def as_dict(self) -> dict[str, Any]:
        evidence = {} if self.proven else {"hits": list(self.hits), "calls": self.calls}
        return {"energies": list(self.energies), "proven": self.proven, **evidence}

    def rows(self, length: int) -> list[tuple[Any, ...]]:
        """This length's part of the table, in the order of COLUMNS."""
        if self.proven:
            return [
                (length, *level, "true", "exhaustive", "", "") for level in enumerate(self.energies)
            ]
        return [
            (length, level, energy, "false", "tabu" if hits else "record", hits, self.calls)
            for level, (energy, hits) in enumerate(zip(self.energies, self.hits, strict=True))
        ]


def levels(
    length: int, *, seconds: float = 20.0, workers: int = 1, recompute: bool = False
) -> Levels:
    """The three lowest energies of sequences of `length` signs.

    They come from the shipped table if it has them, unless `recompute` is set. Otherwise a search
    proves them if it can, and else returns the lowest that tabu search finds.

    Parameters
    ----------
    length : int
        The number of signs, N. The table holds 3 to 46.
    seconds : float, optional
        The time limit of the search at one length.
    workers : int, optional
        The number of threads.
    recompute : bool, optional
        Search even if the table has the answer.

    Returns
    -------
    Levels
        Its `energies`, and whether they are `proven`.

    Examples
    --------
    >>> levels(30).energies
    (59, 67, 75)
    """
    length = limits.whole_number(
        "length", length, limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH
    )
    seconds = limits.real_number("seconds", seconds, 0, above=True)
    workers = limits.whole_number("workers", workers, 1, limits.MAX_WORKERS)
    if not recompute and (stored := stored_levels(length)):
        return stored
    # Imported here, so that a look-up does not wait for the compiler.
    from labs_pce.rivals.level_search import search_levels

    return Levels(*search_levels(length, seconds, workers))


def stored_levels(length: int) -> Levels | None:
    """The shipped table's levels, or None where it has none. This never searches."""
    return _table().get(length)


@functools.cache
def _table() -> dict[int, Levels]:
    by_length: dict[int, list[dict[str, str]]] = {}
    with bundled("data", "records", "levels.csv").open(encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table):
            by_length.setdefault(int(row["length"]), []).append(row)
    return {
        length: Levels(
            tuple(int(row["energy"]) for row in rows),
            all(row["proven"] == "true" for row in rows),
            tuple(int(row["hits"]) for row in rows if row["hits"]),
            int(rows[0]["calls"] or 0),
        )
        for length, rows in by_length.items()
    }

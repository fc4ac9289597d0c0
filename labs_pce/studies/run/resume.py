"""Resuming: of the pieces of work that a study plans, only those that its file lacks are done."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from tqdm.auto import tqdm

from labs_pce.formats.store import Cells, Store


class Piece(Protocol):
    @property
    def id(self) -> Cells:
        """The cells that all its rows have, and no other piece's."""

    def is_answered_by(self, row: Cells | None) -> bool:
        """Whether this stored row, if there is one, makes the work needless."""


AnyPiece = TypeVar("AnyPiece", bound=Piece)


@dataclass(frozen=True)
class Job:
    """A piece that is done in this thread. `work(**id)` gives the other cells of its rows."""

    id: Cells
    work: Callable[..., Iterable[Cells]]

    def is_answered_by(self, row: Cells | None) -> bool:
        return row is not None


def unfinished(pieces: Sequence[AnyPiece], store: Store) -> list[AnyPiece]:
    names = list(pieces[0].id)
    stored = {tuple(map(row.get, names)): row for row in store.rows}
    return [each for each in pieces if not each.is_answered_by(stored.get(tuple(each.id.values())))]


def complete(jobs: Sequence[Job], store: Store, name: str, progress: bool) -> None:
    """Do the `unfinished` jobs in turn. The rows of each are stored together or not at all."""
    waiting = unfinished(jobs, store)
    for job in tqdm(waiting, name, disable=not (progress and waiting)):
        store.add(*(job.id | row for row in job.work(**job.id)))

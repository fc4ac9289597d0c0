"""All that decides a watched run: its settings, its seed, and the moves of alpha and beta."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.live.controls import TUNABLE, Knob, first_knob, holding
from labs_pce.pce.settings import Settings
from labs_pce.search.trainer import Trainer


class Move(NamedTuple):
    """Once `evaluation` evaluations are done, hold alpha or beta at `value`, off any schedule."""

    evaluation: int
    name: str
    value: float


def read_moves(rows: Iterable[Sequence[Any]], settings: Settings) -> tuple[Move, ...]:
    """Checked moves, from rows of (evaluation, name, value) in the order of their evaluations."""
    try:
        given = [Move(evaluation, name, float(value)) for evaluation, name, value in rows]
    except (TypeError, ValueError):
        raise InputError("moves must be a list of (evaluation, name, value)") from None
    earliest = 1
    for move in given:
        earliest = limits.whole_number("the evaluation of a move", move.evaluation, earliest)
        holding(settings, limits.one_of("the name in a move", move.name, TUNABLE), move.value)
    return tuple(given)


@dataclass(frozen=True)
class Recipe:
    """All that decides a watched run. `settings` holds alpha and beta as they were at first."""

    settings: Settings
    seed: int = 0
    moves: tuple[Move, ...] = ()

    def __post_init__(self) -> None:
        limits.whole_number("seed", self.seed, 0, limits.MAX_SEED)

    def held_at(self, evaluation: int) -> dict[str, float]:
        """The values that moves hold once this many evaluations are done."""
        return {move.name: move.value for move in self.moves if move.evaluation <= evaluation}

    @functools.cached_property
    def moves_at(self) -> dict[int, dict[str, float]]:
        """The values that moves begin to hold, by evaluation."""
        groups = itertools.groupby(self.moves, lambda move: move.evaluation)
        return {at: {move.name: move.value for move in moves} for at, moves in groups}

    def settings_at(self, evaluation: int) -> Settings:
        """The settings once this many evaluations are done."""
        settings = self.settings
        for name, value in self.held_at(evaluation).items():
            settings = holding(settings, name, value)
        return settings

    def knob_at(self, evaluation: int, name: str) -> Knob:
        """Alpha or beta as a descent would begin, once this many evaluations are done."""
        held = self.held_at(evaluation)
        return Knob(held[name], None) if name in held else first_knob(self.settings, name)

    def trainer(self) -> Trainer:
        return Trainer(self.settings, self.seed)

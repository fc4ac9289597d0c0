"""What a sweep and a race share: work that ends by itself."""

from abc import abstractmethod
from typing import Any

from labs_pce.dashboard import pool
from labs_pce.dashboard.kept import recipes, states
from labs_pce.dashboard.kept.items import Item
from labs_pce.live.recipe import Recipe
from labs_pce.problem.captions import captions_of


class Batch(Item):
    """One that is neither finished nor busy was stopped: by its owner, a limit, or a restart."""

    def __init__(self, owner: str, recipe: Recipe) -> None:
        super().__init__(owner)
        self.recipe, self._stored_error = recipe, ""
        self.captions = captions_of(recipe.settings.problem)

    @property
    @abstractmethod
    def plan(self) -> tuple[Any, ...]:
        """What the visitor asked for, besides the recipe."""

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @property
    @abstractmethod
    def progress(self) -> str:
        """Such as "3 of 5 heats"."""

    @property
    @abstractmethod
    def caption(self) -> str:
        """What was run, in a sentence or two."""

    @abstractmethod
    def slices(self) -> pool.Slices: ...

    @property
    def summary(self) -> str:
        """Without shots and noise, which apply to Train alone."""
        return recipes.summary(Recipe(self.recipe.settings, self.recipe.seed))

    @property
    def error(self) -> str:
        return self.job.error if self.job else self._stored_error

    @property
    def outcome(self) -> str:
        """The store keeps this, so it must stay true if the server is killed."""
        if self.finished:
            return self.progress
        return f"unfinished: {self.progress}" if self.busy else f"stopped at {self.progress}"

    @property
    def status(self) -> str:
        if self.finished:
            return f"Finished {self.progress}."
        if self.job and self.busy:
            return pool.COMPILING if self.job.held_up else f"Computing: {self.progress} done."
        cause = f": {self.error}" if self.error else ""
        return f"Stopped at {self.progress}{cause}."

    def _shared_state(self, **own: Any) -> tuple[states.Data, bytes]:
        error = {"error": self.error} if self.error else {}
        return {"recipe": states.recipe_data(self.recipe), **own, **error}, b""

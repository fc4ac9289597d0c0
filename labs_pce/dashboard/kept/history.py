"""Runs, sweeps and races live here, on the server, apart from any page that shows them."""

import atexit
import json
import logging
import threading
import time
from pathlib import Path
from typing import TypeVar

from labs_pce.dashboard.kept import links, own, recipes
from labs_pce.dashboard.kept.items import Item, Run, new_id
from labs_pce.dashboard.kept.store import Entry, Store, StoreError
from labs_pce.errors import InputError, LabsError
from labs_pce.live.recipe import Recipe

SAVE_SECONDS = 2
UNWATCHED_SECONDS = 300
"""A run that no page has shown for this long pauses, and leaves the server's memory."""


Kind = TypeVar("Kind", bound=Item)


class History:
    """All visitors' items. Those in use are in memory, and a thread saves them as they change.

    If the store fails, `trouble` says why, and everything goes on in memory until it works again.
    Other servers may use the same store: each change of theirs is taken over, or kept beside ours.
    Items with another problem, circuit or loss than `home` has are listed, and give what is stored
    of them, but never open.
    """

    def __init__(self, folder: Path, home: Recipe | None = None) -> None:
        self.store, self.home = Store(folder), home or recipes.home_recipe()
        self.trouble = ""
        self.present: dict[str, Run] = {}
        """The run that each owner turned to last, while a page shows it. Watchers follow it."""
        self._items: dict[str, Item] = {}
        self._deleted: set[str] = set()
        self._absences: dict[str, str] = {}
        self._listed: dict[str, list[Entry]] = {}
        self._listed_lately: set[str] = set()
        self._writing = threading.Lock()
        self._hurry = threading.Event()

    def add(self, item: Item) -> None:
        numbers = (entry.number for entry in self.entries(item.owner, item.kind))
        item.number, item.seen = max(numbers, default=0) + 1, time.monotonic()
        self._items[item.id] = item
        self.save_soon()

    def find(self, kind: type[Kind], id: str) -> Kind | None:
        """An item that a page is about to show. It raises if the store cannot say."""
        item = None if id in self._deleted else self._items.get(id) or self._load(kind, id)
        if not isinstance(item, kind):
            return None
        item.seen = time.monotonic()
        return item

    def entries(self, owner: str, kind: str | None = None) -> list[Entry]:
        """A visitor's items, the most recently used first."""
        if owner not in self._listed_lately:
            self._listed_lately.add(owner)
            try:
                self._listed[owner] = self.store.entries(owner)
            except StoreError as error:
                self.trouble = str(error)
        in_memory = [item.entry for item in list(self._items.values()) if item.owner == owner]
        entries = {
            entry.id: entry
            for entry in self._listed.get(owner, []) + in_memory
            if kind in (None, entry.kind) and entry.id not in self._deleted
        }
        return sorted(entries.values(), key=lambda entry: -entry.used)

    def usable(self, owner: str, kind: str) -> list[Entry]:
        """Those of `entries` that can be opened here."""
        return [entry for entry in self.entries(owner, kind) if not self.absence(entry.id)]

    def absence(self, id: str) -> str:
        """Why an item cannot be opened here, if it needs a part that this dashboard lacks."""
        if id not in self._absences and id not in self._items:
            try:
                recipe = json.loads(self.store.recipe_of(id) or "null")
                if isinstance(recipe, dict):
                    own.check(recipe, self.home.settings)
                    self._absences[id] = ""
            except own.AbsentError as error:
                self._absences[id] = str(error)
            except (StoreError, TypeError, ValueError):
                pass  # Opening it will say what is wrong.
        return self._absences.get(id, "")

    def stored(self, id: str) -> tuple[str, bytes]:
        """An item's state as JSON, and its log. These need none of its parts."""
        if found := self.store.load(id):
            return found[1:]
        raise InputError("that is no longer in the store")

    def delete(self, id: str) -> None:
        self._drop(id)
        self._deleted.add(id)
        self.save_soon()

    def save_soon(self) -> None:
        self._hurry.set()

    def save(self) -> None:
        """Write what has changed, and let go of what nobody has looked at lately."""
        with self._writing:
            try:
                if self._items or self._deleted or self.trouble:
                    self._sync_with_store()
                self.trouble = ""
            except StoreError as error:
                self.trouble = str(error)
            for item in list(self._items.values()):
                if time.monotonic() - item.seen > UNWATCHED_SECONDS:
                    self._release(item)
            for owner, run in list(self.present.items()):
                if time.monotonic() - run.seen > UNWATCHED_SECONDS:
                    del self.present[owner]
            for owner in self._listed.copy().keys() - self._listed_lately:
                del self._listed[owner]
            self._listed_lately = set()

    def keep_saving(self) -> None:
        while True:
            self._hurry.wait(SAVE_SECONDS)
            self._hurry.clear()
            try:
                self.save()
            except Exception as error:
                logging.getLogger(__name__).exception("saving the history failed")
                self.trouble = f"saving failed ({type(error).__name__}); see the server's log"

    def _sync_with_store(self) -> None:
        items = list(self._items.values())
        rows, grown = self.store.entries_of(item.id for item in items), False
        # First, since it may make room on a full disk.
        for id in list(self._deleted):
            self.store.delete(id)
            self._listed_lately = set()
            self._deleted.remove(id)
        for item in (item for item in items if item.id in self._items):
            row, changed = rows.get(item.id), item.saved != item.revision
            if changed or (row is None and not self.store.was_deleted(item.id)):
                self._write(item)
                grown = grown or row is None
            elif row != item.stored and not item.busy:
                # Another server has changed or deleted it. A page that shows it reads it anew.
                self._drop(item.id)
        if grown:
            self.store.make_room()

    def _write(self, item: Item) -> None:
        revision, (state, log) = item.revision, item.state()
        stored = self.store.save(item.entry, json.dumps(state), memoryview(log), item.stored)
        if stored:
            item.number, item.stored, item.saved = stored.number, stored, revision
        elif item.id in self._items:
            # Another server has changed it too, so ours goes on as an item of its own.
            theirs, ours = item.id, new_id()
            self._items[ours], item.id = item, ours
            self._items.pop(theirs, None)
            self._write(item)

    def _drop(self, id: str) -> None:
        if item := self._items.pop(id, None):
            item.stop()

    def _release(self, item: Item) -> None:
        if isinstance(item, Run):
            item.stop()
        if not item.busy and item.saved == item.revision:
            self._items.pop(item.id, None)

    def _load(self, kind: type[Item], id: str) -> Item | None:
        found = self.store.load(id)
        if found is None or found[0].kind != kind.kind:
            return None
        entry, state, log = found
        if absence := self.absence(id):
            raise own.AbsentError(f"{entry.title} cannot be opened here: {absence}; see History")
        try:
            item = kind.restored(entry.owner, json.loads(state), log, self.home)
            item.id, item.number, item.name = entry.id, entry.number, entry.name
            item.pinned, item.used = bool(entry.pinned), entry.used
            item.saved, item.stored = item.revision, entry
        except own.AbsentError as error:
            self._absences[id] = str(error)
            return self._load(kind, id)
        except (LookupError, TypeError, ValueError, AttributeError, LabsError) as error:
            raise StoreError(f"{entry.title} is damaged in {self.store.path}") from error
        return self._items.setdefault(id, item)


_HISTORIES: dict[tuple[Path, str], History] = {}


def history_in(folder: Path, home: Recipe) -> History:
    """Dashboards with unlike parts share a store as separate servers do."""
    key, new = (folder, links.to_link(home)), History(folder, home)
    history = _HISTORIES.setdefault(key, new)
    if history is new:
        threading.Thread(target=history.keep_saving, name="labs-pce store", daemon=True).start()
        atexit.register(history.save)
    return history

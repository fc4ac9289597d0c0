"""Public names that are imported when first used, so that importing a module costs nothing."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def lazy_names(
    owner: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for the module `owner`.

    `homes` maps a name to its module within labs_pce. A name that is its own home is that module.
    """

    def look_up(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {owner!r} has no attribute {name!r}")
        home = importlib.import_module(f"labs_pce.{homes[name]}")
        return home if homes[name] == name else getattr(home, name)

    return look_up, lambda: sorted(homes)

"""About the package itself: its version, its shipped files, and its lazily imported names."""

import ast
import functools
import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

_PACKAGE = Path(__file__).resolve().parent


def bundled(*parts: str) -> Path:
    """The path of a shipped file, named as in the repository: `bundled("data", "records")`."""
    installed = _PACKAGE / "bundled"
    return (installed if installed.is_dir() else _PACKAGE.parent).joinpath(*parts)


def lazy_names(owner: str, source: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for the module `owner`, whose file is `source`.

    Each import under its `if TYPE_CHECKING:` is made when the name is first used. So editors and
    Python read the same list, and importing the module costs nothing.
    """

    @functools.cache
    def homes() -> dict[str, str]:
        statements = ast.parse(Path(source).read_bytes()).body
        return {
            alias.name: line.module or ""
            for block in statements
            if isinstance(block, ast.If)
            for line in block.body
            if isinstance(line, ast.ImportFrom)
            for alias in line.names
        }

    def look_up(name: str) -> Any:
        if name not in homes():
            raise AttributeError(f"module {owner!r} has no attribute {name!r}")
        if homes()[name] == __package__:
            return importlib.import_module(f"{__package__}.{name}")
        found = getattr(importlib.import_module(homes()[name]), name)
        # From now on an ordinary attribute, since a user's loss may look it up at every step.
        setattr(importlib.import_module(owner), name, found)
        return found

    return look_up, lambda: sorted(importlib.import_module(owner).__all__)

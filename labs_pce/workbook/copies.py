"""A reader's copies of the notebooks and the manual. Their edits are never overwritten."""

import hashlib
import json
import os
import re
import tempfile
from pathlib import Path
from typing import Any

from labs_pce._package import bundled
from labs_pce.errors import InputError
from labs_pce.formats.files import write_atomically

STAMP = "labs_pce_fingerprint"
"""The key, in a notebook's metadata, of the fingerprint that it had when it was shipped."""

_COPIED = ".copied.json"
"""In the reader's docs/: a digest of each file as we wrote it, to detect their edits."""


def shipped_notebooks() -> list[Path]:
    return sorted(bundled("notebooks").glob("[0-9][0-9]_*.ipynb"))


def fingerprint(notebook: dict[str, Any]) -> str:
    """A digest of the cells' text. Copying, running and saving a notebook leave it as it was."""
    texts = [text for cell in notebook["cells"] if (text := "".join(cell["source"]).strip())]
    return _digest(_readers_notebook(json.dumps(texts).encode()))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _readers_notebook(content: bytes) -> bytes:
    """A reader has docs/ among the notebooks, where the repository has it beside their folder."""
    return content.replace(b"](../docs/", b"](docs/")


def _readers_page(content: bytes) -> bytes:
    """A page of the manual. Links to the source code, which a reader lacks, become plain text."""
    content = re.sub(rb"\[([^][]*)\]\(\.\./(?!notebooks/)[^)]*\)", rb"\1", content)
    content = re.sub(rb"(?m)^##+ (.+)", _with_anchor, content)
    return content.replace(b"](../notebooks/", b"](../")


def _with_anchor(heading: re.Match[bytes]) -> bytes:
    """Our links name a heading as GitHub does, which JupyterLab would not find."""
    name = re.sub(rb"[^\w -]", b"", heading[1].lower()).replace(b" ", b"-")
    return b'<a id="%s"></a>\n\n%s' % (name, heading[0])


def copy_notebooks(folder: Path, update: bool = False) -> tuple[int, dict[str, list[str]]]:
    """Add the notebooks that `folder` lacks, and the manual that they link to.

    Return how many, and what there is to say of the others: each note with its files' names.
    """
    added = 0
    notes: dict[str, list[str]] = {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Even with nothing to copy, a reader must be able to save there.
        tempfile.TemporaryFile(dir=folder).close()
        for source in shipped_notebooks():
            target = folder / source.name
            content = _readers_notebook(source.read_bytes())
            if _create(target, content):
                added += 1
            elif note := _review(target, content, update):
                notes.setdefault(note, []).append(source.name)
    except OSError as error:
        raise InputError(f"cannot put the notebooks in {folder}: {error.strerror}") from error
    try:
        if kept := _copy_manual(folder / "docs"):
            notes["In docs, not the manual's own, and kept as you left them"] = kept
    except (OSError, InputError) as error:
        notes["The manual could not be copied"] = [str(error)]
    return added, notes


def _copy_manual(folder: Path) -> list[str]:
    """Bring the manual up to date. Return the names of the files that are the reader's own."""
    try:
        before = dict(json.loads((folder / _COPIED).read_bytes()))
    except (OSError, ValueError, TypeError):
        before = {}
    copied, kept = dict(before), []
    manual = bundled("docs")
    for source in [*sorted(manual.glob("*.md")), *sorted(manual.glob("images/*"))]:
        name, content = source.relative_to(manual).as_posix(), source.read_bytes()
        if source.suffix == ".md":
            content = _readers_page(content)
        target = folder / name
        if not _create(target, content) and (present := target.read_bytes()) != content:
            if _digest(present) != before.get(name):
                kept.append(name)
                continue
            write_atomically(target, content)
        copied[name] = _digest(content)
    if copied != before:
        write_atomically(folder / _COPIED, json.dumps(copied, indent=1))
    return kept


def _review(copy: Path, shipped: bytes, update: bool) -> str | None:
    """What to tell the reader of a copy that is already there. `update` acts on an older one."""
    latest = fingerprint(json.loads(shipped))
    try:
        notebook = json.loads(copy.read_bytes())
        now = fingerprint(notebook)
        stamped = notebook["metadata"].get(STAMP)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return "Not readable as notebooks, and kept as you left them"
    if now == latest:
        return None
    if stamped == latest:
        return "Edited, and kept as you left them"
    if now == stamped:
        if not update:
            return "Older versions that you have not edited (--update replaces them)"
        write_atomically(copy, shipped)
        return "Replaced by the newer version, since you had not edited them"
    beside = copy.with_suffix(f".new-{latest[:4]}.ipynb")
    if update:
        _create(beside, shipped)
    if beside.exists():
        return "Edited, and kept; the newer version is beside each, as *.new-*.ipynb"
    return "Older versions with your edits, kept (--update puts the newer version beside each)"


def _create(path: Path, content: bytes) -> bool:
    """Write a file unless its name is taken, and say whether it was free."""
    if is_free := not os.path.lexists(path):
        write_atomically(path, content)
    return is_free

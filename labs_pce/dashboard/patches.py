"""What changed between two states of the page, in the form that static/page.js applies."""

from typing import Any

_SHORT_LIST = 12


def difference(old: Any, new: Any) -> dict[str, Any]:
    """A patch that turns `old` into `new`, which must differ.

    It is one of {"set": value}, {"keep": count, "add": items} for a list, and
    {"edit": patches, "drop": keys} for a dict or a short list.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        edits = {
            key: difference(old[key], value) if key in old else {"set": value}
            for key, value in new.items()
            if key not in old or old[key] != value
        }
        dropped = [key for key in old if key not in new]
        return {"edit": edits, "drop": dropped} if dropped else {"edit": edits}
    if isinstance(old, list) and isinstance(new, list):
        if len(old) == len(new) <= _SHORT_LIST:
            return difference(dict(enumerate(old)), dict(enumerate(new)))
        if new[: len(old)] == old:
            return {"keep": len(old), "add": new[len(old) :]}
    return {"set": new}

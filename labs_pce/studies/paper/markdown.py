"""Numbers and tables as Markdown, and the marked places in a page that they fill."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from labs_pce.errors import InputError

MISSING = "–"
_MARKED = re.compile(r"<!-- ([a-z0-9-]+) -->.*?<!-- /\1 -->", re.DOTALL)


def figure(value: Any) -> str:
    """Three significant digits, never in scientific notation unless it is very large."""
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return "censored"
    if abs(value) >= 1e6:
        return f"{value:.2e}".replace("e+0", "e").replace("e+", "e")
    rounded = float(f"{value:.3g}")
    places = 2 - math.floor(math.log10(abs(rounded))) if rounded else 0
    return f"{rounded:,.{max(places, 0)}f}"


def estimate(value: Any, low: Any = None, high: Any = None, spec: str | None = ".3f") -> str:
    """A value with its interval, if it has one. With no `spec` they are written by `figure`."""
    if pd.isna(value):
        return MISSING
    text = format(value, spec) if spec else figure(value)
    return text if pd.isna(low) else f"{text} ({span(low, high, spec)})"


def span(low: Any, high: Any, spec: str | None = ".3f") -> str:
    if pd.isna(low):
        return MISSING
    return f"{estimate(low, spec=spec)} to {estimate(high, spec=spec)}"


def table(heads: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    if not lines:
        return "\n\nThis study has not been run.\n\n"
    return "\n".join(
        ["\n", "| " + " | ".join(heads) + " |", "|---" * len(heads) + "|", *lines, "\n"]
    )


def marked(name: str, text: str) -> str:
    return f"<!-- {name} -->{text}<!-- /{name} -->"


def fill(page: str, texts: Mapping[str, str]) -> str:
    """Replace what stands between each `<!-- name -->` and `<!-- /name -->`."""

    def replacement(match: re.Match[str]) -> str:
        if match[1] not in texts:
            raise InputError(f"the page asks for {match[1]}; there are {', '.join(texts)}")
        return marked(match[1], texts[match[1]])

    filled, places = _MARKED.subn(replacement, page)
    if not places:
        raise InputError("the page has no places marked like <!-- bases --><!-- /bases -->")
    return filled

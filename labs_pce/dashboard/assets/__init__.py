"""The styles, scripts and templates in this folder."""

from pathlib import Path
from typing import Any

import jinja2

FOLDER = Path(__file__).parent
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def asset(name: str) -> str:
    return (FOLDER / name).read_text(encoding="utf-8")


def render(name: str, **values: Any) -> str:
    """One of the pages that are not Panel's. All that a template prints is escaped."""
    return _TEMPLATES.get_template(name).render(values)

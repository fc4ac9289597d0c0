"""The dashboard's HTML, styles and scripts. All that a template prints is escaped."""

from pathlib import Path
from typing import Any

import jinja2

_HERE = Path(__file__).parent
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader([_HERE / "templates", _HERE / "static"]),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(name: str, **values: Any) -> str:
    return _TEMPLATES.get_template(name).render(values)


def static_text(name: str) -> str:
    return (_HERE / "static" / name).read_text(encoding="utf-8")

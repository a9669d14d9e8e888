"""The shipped Jinja2 templates."""

from functools import cache
from typing import Any

import jinja2

from orchestrator.paths import shipped


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped("templates")),
        autoescape=jinja2.select_autoescape(["html", "html.j2", "xml.j2", "svg.j2"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def preload(template: str) -> None:
    _environment().get_template(template)


def render(template: str, **values: Any) -> str:
    """Values are never read as templates, and are escaped in HTML and XML."""
    return _environment().get_template(template).render(**values)

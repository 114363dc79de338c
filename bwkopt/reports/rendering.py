"""Fill the pages' templates. A user's text is escaped."""

from functools import cache
from typing import Any

import jinja2

import bwkopt
from bwkopt.formatting import printable


def render(template: str, **values: Any) -> str:
    """Return a template's HTML."""
    found = _templates().get_template(f"{template}.html")
    return found.render(version=bwkopt.__version__, **values)


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("bwkopt.reports"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )

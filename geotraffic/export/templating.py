"""Jinja templates, with every value escaped."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from geotraffic.common.wording import counted
from geotraffic.export.figures import number, percent, seconds_in_words, whole

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def render(template: str, **values: Any) -> str:
    """Fill a file of `templates/`."""
    return NOT_IN_XML.sub(" ", _environment().get_template(template).render(values))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = number, whole, percent, seconds_in_words, counted
    environment.filters |= {each.__name__: each for each in filters}
    environment.tests["starting"] = str.startswith
    return environment

"""Jinja templates, with every value escaped."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from geotraffic.common.warning_kinds import warning_facts
from geotraffic.common.wording import counted

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def render(template: str, **values: Any) -> str:
    """Fill a file of `templates/`."""
    return NOT_IN_XML.sub(" ", _environment().get_template(template).render(values))


def number(value: float | None, *, signed: bool = False) -> str:
    """A figure for a reader: whole from 100 up, else to one or two decimals."""
    if value is None or value != value:
        return "–"
    size = abs(value)
    digits = 0 if size >= 99.95 else 1 if size >= 1 else 2
    text = f"{size:,.{digits}f}"
    text = text.rstrip("0").rstrip(".") if digits else text
    if text == "0":
        return text
    return ("−" if value < 0 else "+" if signed else "") + text


def percent(share: float | None, *, signed: bool = False) -> str:
    """A share as a percentage, with a decimal only under 10%."""
    if share is None:
        return "–"
    return number(round(100 * share, 1 if abs(share) < 0.1 else 0), signed=signed) + "%"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "percent": percent, "counted": counted}
    environment.filters["by_kind"] = warning_facts
    environment.tests["starting"] = str.startswith
    return environment

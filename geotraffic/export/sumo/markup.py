"""SUMO's XML, line by line, as a city's would not fit in memory as a tree."""

import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote
from xml.sax.saxutils import quoteattr

from geotraffic.common.columns import Array
from geotraffic.export.templating import NOT_IN_XML


def sumo_id(text: str) -> str:
    """An id with the characters that SUMO forbids, or that we reserve, written as in a URL."""
    return re.sub("^:", "%3A", quote(text, safe=":#+=()/"))


def tag(element: str, /, *children: str, **attributes: object) -> str:
    """An element. Attributes of None are left out, and a name's last underscore is dropped."""
    parts = [element]
    for name, value in attributes.items():
        if value is not None:
            text = f"{value:.2f}" if isinstance(value, float) else NOT_IN_XML.sub(" ", str(value))
            parts.append(f"{name.removesuffix('_')}={quoteattr(text)}")
    if not children:
        return f"<{' '.join(parts)}/>"
    return "\n  ".join([f"<{' '.join(parts)}>", *children]) + f"\n</{element}>"


def shape_text(xy_m: Array) -> str:
    """A line's points."""
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in xy_m.tolist())


def write_xml(path: Path, root: str, elements: Iterable[str], **attributes: object) -> None:
    """Write a file of some elements."""
    with path.open("w", encoding="utf-8") as file:
        file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n{tag(root, **attributes)[:-2]}>\n')
        file.writelines(f"{element}\n" for element in elements)
        file.write(f"</{root}>\n")

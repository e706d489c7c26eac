"""SUMO's XML files, element by element, and the numbers and times in them."""

import gzip
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, ParseError, iterparse

from geotraffic.common.errors import InputError
from geotraffic.common.text import check_file

MOST_BYTES = 4_000_000_000
BROKEN = ParseError, EOFError, gzip.BadGzipFile, zlib.error
_SECONDS_PER_PART = 1, 60, 3600, 86_400


def is_configuration(path: object) -> bool:
    """Whether something names a whole scenario."""
    return isinstance(path, Path) and path.name.lower().endswith((".sumocfg", ".sumo.cfg"))


def is_sumo_file(path: object, kinds: str) -> bool:
    """Whether something names a scenario, or a file of one of some kinds such as "rou|trips"."""
    named = isinstance(path, Path) and re.search(rf"(^|\.)({kinds})\.xml(\.gz)?$", path.name, re.I)
    return bool(named) or is_configuration(path)


def opened(path: Path) -> IO[bytes] | gzip.GzipFile:
    """A file's content, compressed or not."""
    check_file(path, MOST_BYTES)
    with path.open("rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if compressed else path.open("rb")


def elements(path: Path, within: tuple[Path, ...] = ()) -> Iterator[Element]:
    """The children of a file's root, each whole, with those of the files that it includes."""
    if path.resolve() in within:
        raise InputError(f"{path} includes itself.")
    try:
        with opened(path) as file:
            depth = 0
            for event, element in iterparse(file, ("start", "end")):
                depth += 1 if event == "start" else -1
                if event == "end" and depth == 1 and element.tag == "include":
                    yield from elements(
                        path.parent / element.get("href", ""), (*within, path.resolve())
                    )
                elif event == "end" and depth == 1:
                    yield element
    except (*BROKEN, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is not whole, valid XML: {error}.") from None


def label(element: Element) -> str:
    """An element as a message names it."""
    return f'{element.tag} "{element.get("id")}"' if element.get("id") else f"a {element.tag}"


def seconds(text: str) -> float:
    """A plain number, or a time written as h:m:s or d:h:m:s. Raises ValueError."""
    parts = [float(part) for part in reversed(text.split(":"))]
    if len(parts) not in (1, 3, 4) or not all(map(math.isfinite, parts)):
        raise ValueError(text)
    return sum(part * each for part, each in zip(parts, _SECONDS_PER_PART, strict=False))


def number(element: Element, name: str, usual: float | None = None, least: float = 0.0) -> float:
    """An attribute that is a number or a time. Without a `usual` value it must be there."""
    text = element.get(name)
    if text is None and usual is not None:
        return usual
    try:
        if (value := seconds(text or "")) >= least:
            return value
    except ValueError:
        pass
    found = "is missing" if text is None else f'is "{text[:40]}"'
    wanted = "a number" + f" from {least:g} on" * math.isfinite(least)
    raise InputError(f"{label(element)}: {name} {found}, and {wanted} is needed.")

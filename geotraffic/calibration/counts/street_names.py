"""Tells one street's name in two spellings from those of two streets."""

import re
from difflib import SequenceMatcher
from functools import cache

from geotraffic.common.text import without_accents

_SHORT_FORMS = {
    "street": "st",
    "avenue": "ave",
    "av": "ave",
    "road": "rd",
    "boulevard": "blvd",
    "drive": "dr",
    "place": "pl",
    "lane": "ln",
    "parkway": "pkwy",
    "highway": "hwy",
    "bridge": "br",
    "strasse": "str",
    "north": "n",
    "south": "s",
    "east": "e",
    "west": "w",
    "northeast": "ne",
    "northwest": "nw",
    "southeast": "se",
    "southwest": "sw",
}


@cache
def _plain(name: str) -> str:
    words = re.findall(r"\w+", without_accents(name.casefold()))
    return " ".join(_SHORT_FORMS.get(word, word) for word in words)


@cache
def likeness(one: str, other: str) -> float:
    """1 for one name in two spellings, a little less for a slip or an addition, else 0."""
    one, other = _plain(one), _plain(other)
    if not (one and other) or re.findall(r"\d+", one)[:1] != re.findall(r"\d+", other)[:1]:
        return 0.0
    if one == other:
        return 1.0
    within = f" {one} " in f" {other} " or f" {other} " in f" {one} "
    return 0.8 if within or SequenceMatcher(None, one, other).ratio() > 0.85 else 0.0

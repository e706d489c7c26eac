"""Speed limits in all their spellings."""

import csv
import re
import statistics
from functools import cache, lru_cache

from geotraffic.common.bundled import bundled
from geotraffic.common.text import parse_number
from geotraffic.readers.tags.access import Tags

KMH_PER_MPH = 1.609344
UNLIMITED_KMH = 130.0
"""What traffic does where there is no limit."""
WALKING_KMH = 7.0
_LOWEST_KMH, _HIGHEST_KMH = 3.0, 250.0

_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?)\s*(km/?h|kph|kmph|km/t|mph|mi/h|knots)?")
_ZONE = re.compile(r"([a-z]{2})(?:-[a-z]+)?:(?:zone:?|urban:)?(\d+)(?: ?mph)?")
_CODE = re.compile(r"([a-z]{2})(-[a-z]+)?:([a-z_]+)")
_KMH_PER = {"mph": KMH_PER_MPH, "mi/h": KMH_PER_MPH, "knots": 1.852}
_MILE_COUNTRIES = ("gb", "uk", "us")
_USUAL = {"urban": "50", "rural": "90", "trunk": "100", "motorway": "120", "walk": "walk"}
_USUAL |= {"living_street": "20", "cycle_street": "30", "pedestrian_zone": "20"}
"""For a country that the table lacks."""
_SYNONYMS = {
    "nsl_restricted": "urban",
    "nsl_single": "rural",
    "nsl_dual": "dual_carriageway",
    "motorroad": "trunk",
    "expressway": "trunk",
    "bicycle_road": "cycle_street",
    "cyclestreet": "cycle_street",
}
_AMENDED = {
    ("gb-wls", "urban"): "20 mph",
    ("fi", "rural"): "80",
    ("es", "urban"): "50",
    ("cy", "urban"): "50",
}
"""Where the table is older than the law, or the code stands for another of its limits."""


def speed_limit_kmh(tags: Tags, direction: str) -> float | None:
    """The limit "forward" or "backward" along a way, from the most specific tag that gives one."""
    return parse_speed_kmh(_limit_text(tags, direction))


def _limit_text(tags: Tags, direction: str) -> str:
    for key in (
        f"maxspeed:{direction}",
        "maxspeed:motorcar",
        "maxspeed",
        f"maxspeed:lanes:{direction}",
        "maxspeed:lanes",
        "maxspeed:type",
        "zone:maxspeed",
        "source:maxspeed",
        "zone:traffic",
    ):
        if key in tags and parse_speed_kmh(tags[key]):
            return tags[key]
    return ""


@lru_cache(maxsize=4096)
def parse_speed_kmh(text: str) -> float | None:
    """The speed that a `maxspeed` value means; the lowest, if it lists several."""
    parts = [part.strip() for part in re.split(r"[;|]|, |(?<=\d)-(?=\d)", text.lower())]
    if parts[-1].endswith("mph"):
        parts = [f"{part} mph" if part.isdigit() else part for part in parts]
    speeds = [speed for part in parts if _LOWEST_KMH <= (speed := _one_speed(part)) <= _HIGHEST_KMH]
    return float(min(speeds)) if speeds else None


@cache
def _legal_limits() -> dict[tuple[str, str], str]:
    with bundled("default_speeds.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    listed = {(row["region"].lower(), kind): row[kind] for row in rows for kind in row if row[kind]}
    return listed | _AMENDED


def _implicit(text: str) -> tuple[str, bool] | None:
    """The limit that a code like "fr:rural" stands for, and whether that is only a guess."""
    if not (match := _CODE.fullmatch(text)):
        return None
    country, region, kind = match.groups("")
    country, kind = country.replace("uk", "gb"), _SYNONYMS.get(kind, kind)
    limits = _legal_limits()
    if found := limits.get((country + region, kind)) or limits.get((country, kind)):
        return found, False
    regional = [
        v for (where, of), v in limits.items() if of == kind and where.startswith(f"{country}-")
    ]
    guess = statistics.mode(regional) if regional else _USUAL.get(kind)
    return (guess, kind != "walk" and len(set(regional)) != 1) if guess else None


def is_guess(tags: Tags, direction: str) -> bool:
    """True if the tags give no limit, or only a code whose legal limit is not known."""
    implicit = _implicit(text := _limit_text(tags, direction))
    return not text or bool(implicit and implicit[1])


def _one_speed(text: str) -> float:
    if match := _AMOUNT.fullmatch(text):
        return parse_number(match[1]) * _KMH_PER.get(match[2], 1.0)
    if match := _ZONE.fullmatch(text):
        return parse_number(match[2]) * (KMH_PER_MPH if match[1] in _MILE_COUNTRIES else 1.0)
    if implicit := _implicit(text):
        return _one_speed(implicit[0])
    return {"none": UNLIMITED_KMH, "walk": WALKING_KMH}.get(text, 0.0)

"""Speed limits in all their spellings."""

import re
from functools import lru_cache

from geotraffic.base.text import parse_number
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
_USUAL = {
    "urban": 50,
    "rural": 90,
    "trunk": 100,
    "expressway": 110,
    "motorway": 120,
    "living_street": 20,
    "bicycle_road": 30,
    "cyclestreet": 30,
    "pedestrian_zone": 20,
}
_BRITISH_MPH = {
    "urban": 30,
    "nsl_restricted": 30,
    "rural": 60,
    "nsl_single": 60,
    "nsl_dual": 70,
    "motorway": 70,
}
_EXCEPTIONS: dict[str, dict[float, str]] = {
    "urban": {60: "ru by kz uz az am ge kg", 30: "be-bru"},
    "rural": {100: "de at za", 80: "fr ch dk fi nl no ie cy mt", 70: "se be-vlg"},
    "trunk": {110: "fr it hu cz ua", 90: "es sk"},
    "motorway": {
        140: "pl bg",
        130: "de at fr it dk cz sk hu ro hr si gr lt lu nl rs ua",
        110: "ru by se no",
    },
    "living_street": {WALKING_KMH: "de at se", 15: "nl dk"},
}


def speed_limit_kmh(tags: Tags, direction: str) -> float | None:
    """The limit "forward" or "backward" along a way, from the most specific tag that gives one."""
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
        if key in tags and (speed_kmh := parse_speed_kmh(tags[key])):
            return speed_kmh
    return None


@lru_cache(maxsize=4096)
def parse_speed_kmh(text: str) -> float | None:
    """The speed that a `maxspeed` value means; the lowest, if it lists several."""
    parts = [part.strip() for part in re.split(r"[;|]|, |(?<=\d)-(?=\d)", text.lower())]
    if parts[-1].endswith("mph"):
        parts = [f"{part} mph" if part.isdigit() else part for part in parts]
    speeds = [speed for part in parts if _LOWEST_KMH <= (speed := _one_speed(part)) <= _HIGHEST_KMH]
    return float(min(speeds)) if speeds else None


def _one_speed(text: str) -> float:
    if match := _AMOUNT.fullmatch(text):
        return parse_number(match[1]) * _KMH_PER.get(match[2], 1.0)
    if match := _ZONE.fullmatch(text):
        return parse_number(match[2]) * (KMH_PER_MPH if match[1] in _MILE_COUNTRIES else 1.0)
    if match := _CODE.fullmatch(text):
        country, region, kind = match.groups("")
        if country in ("gb", "uk"):
            welsh_town = region == "-wls" and _BRITISH_MPH.get(kind) == 30
            return (20 if welsh_town else _BRITISH_MPH.get(kind, 0)) * KMH_PER_MPH
        for speed_kmh, places in _EXCEPTIONS.get(kind, {}).items():
            if {country, country + region} & set(places.split()):
                return speed_kmh
        return WALKING_KMH if kind == "walk" else _USUAL.get(kind, 0)
    return {"none": UNLIMITED_KMH, "walk": WALKING_KMH}.get(text, 0.0)

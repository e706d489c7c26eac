"""Which turns each lane is for at the end of a way."""

import math
import re
from typing import NamedTuple

from geotraffic.readers.tags.access import DIRECTIONS, Tags, oneway_directions
from geotraffic.readers.tags.lanes import (
    MAX_LANES,
    bus_lanes,
    car_lanes,
    is_for_cars,
    is_for_cycles,
    lane_uses,
    parse_lanes,
)

ARROWS = (
    *("reverse", "sharp_left", "left", "slight_left", "through", "slight_right", "right"),
    *("sharp_right", "merge_to_left", "merge_to_right", "none"),
)
_SYNONYMS = {
    **dict.fromkeys(["straight", "thru", "ahead"], "through"),
    **dict.fromkeys(["uturn", "u_turn"], "reverse"),
}


class Layout(NamedTuple):
    """The lanes of one direction of a way."""

    lanes: float
    guessed: bool
    turn_lanes: str = ""
    kerb_bus_lanes: int = 0
    """How many of `turn_lanes` are bus lanes that the tags count but do not place."""


class _Listed(NamedTuple):
    """A direction's list of lanes."""

    tag: str
    for_cars: list[str]
    closed: int = 0
    buses: int = 0
    """Of the closed lanes, those that the key `lanes` counts."""
    per_lane: bool = True
    """False for the key `turn`, whose one value holds for every lane."""


def parse_turn_lanes(text: str) -> list[str] | None:
    """The arrows of each lane in OSM's words, or None if the text is no such list."""
    lanes = []
    for lane in text.lower().split("|"):
        words = [re.sub(r"[\s-]+", "_", word.strip()) for word in lane.split(";") if word.strip()]
        arrows = dict.fromkeys(_SYNONYMS.get(word, word) for word in words)
        if not arrows.keys() <= set(ARROWS):
            return None
        lanes.append(";".join(arrows))
    return lanes if len(lanes) <= MAX_LANES else None


def drop_turn_lanes(tags: Tags) -> bool:
    """Remove OSM's `turn` keys, and say whether there were any."""
    keys = [key for key in tags if key.split(":")[0] == "turn"]
    for key in keys:
        del tags[key]
    return bool(keys)


def lane_layouts(tags: Tags) -> tuple[list[Layout], list[str]]:
    """The lanes along and against a way, and the turn tags that could not be used, with why."""
    is_open = oneway_directions(tags)
    unused: list[str] = []
    lists = [
        _listed(tags, side, not all(is_open), unused) if way else None
        for side, way in zip(DIRECTIONS, is_open, strict=True)
    ]
    if all(is_open) and not any(lists):
        unsided = [key for key in ("turn:lanes", "turn") if key in tags]
        unused += [f"{key}={tags[key]} (no direction)" for key in unsided]
    layouts = []
    counts, guesses = car_lanes(_lane_counts(tags, lists) | tags)
    for side, listed, count, guessed in zip(DIRECTIONS, lists, counts, guesses, strict=True):
        layout = Layout(count, guessed)
        if listed and count:
            layout = _layout(tags, side, listed, layout)
            if not layout.turn_lanes and len(listed.for_cars) < math.floor(layout.lanes):
                unused.append(f"{listed.tag} (too few lanes)")
        layouts.append(layout)
    return layouts, unused


def _listed(tags: Tags, side: str, one_way: bool, unused: list[str]) -> _Listed | None:
    suffixes = [f":{side}", ""] if one_way else [f":{side}"]
    keys = [stem + suffix for stem in ("turn:lanes", "turn") for suffix in suffixes]
    if one_way or side == "forward":
        keys.insert(0, "@turn_lanes")
    key = next((key for key in keys if tags.get(key)), None)
    if key is None:
        return None
    tag, lanes = f"{key.lstrip('@')}={tags[key]}", parse_turn_lanes(tags[key])
    if lanes is None:
        unused.append(tag)
        return None
    if "lanes" not in key and len(lanes) == 1:
        return _Listed(tag, lanes, per_lane=False)

    uses = lane_uses(tags, suffixes, len(lanes))
    closed = [use for use in uses if not is_for_cars(use)]
    for_cars = [lane for lane, use in zip(lanes, uses, strict=True) if is_for_cars(use)]
    buses = sum(not is_for_cycles(use) for use in closed)
    return _Listed(tag, for_cars, len(closed), buses) if for_cars else None


def _lane_counts(tags: Tags, lists: list[_Listed | None]) -> Tags:
    """`lanes:forward` and `lanes:backward` as the lists imply them, where `lanes` leaves room."""
    counts = {
        f"lanes:{side}": len(listed.for_cars) + listed.buses
        for side, listed in zip(DIRECTIONS, lists, strict=True)
        if listed and listed.per_lane
    }
    if counts and (total := parse_lanes(tags.get("lanes"))):
        total -= parse_lanes(tags.get("lanes:both_ways")) or 0
        listed = sum(counts.values())
        fits = listed == total if len(counts) == 2 else total // 2 <= listed < total
        is_split = any(f"lanes:{side}" in tags for side in DIRECTIONS)
        if is_split or not fits or not all(oneway_directions(tags)):
            return {}
    return {key: str(count) for key, count in counts.items()}


def _layout(tags: Tags, side: str, listed: _Listed, counted: Layout) -> Layout:
    """Bring a list of lanes and their number together."""
    lanes, whole = listed.for_cars, math.floor(counted.lanes)
    if not listed.per_lane:
        return counted._replace(turn_lanes="|".join(lanes * max(whole, 1)))
    if len(lanes) + listed.closed < whole:
        return counted
    if len(lanes) < whole:
        return Layout(len(lanes), False, "|".join(lanes))
    is_placed = listed.buses or lane_uses(tags, [f":{side}", ""])
    buses = 0 if is_placed else int(bus_lanes(tags, f":{side}") or bus_lanes(tags, ""))
    buses = min(buses, len(lanes) - max(whole, 1))
    if buses and not all(oneway_directions(tags)):
        left, right = ("left", "right") if side == "forward" else ("right", "left")
        on_left, on_right = (tags.get(f"busway:{hand}") == "lane" for hand in (left, right))
        if on_left != on_right:
            lanes, buses = lanes[buses:] if on_left else lanes[:-buses], 0
    return counted._replace(turn_lanes="|".join(lanes), kerb_bus_lanes=buses)

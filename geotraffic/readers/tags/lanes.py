"""Lanes for cars in each direction."""

import math
import re

from geotraffic.common.text import parse_number
from geotraffic.network.road_classes import ROAD_CLASSES
from geotraffic.readers.tags.access import (
    DIRECTIONS,
    MODES,
    NO,
    Tags,
    admits,
    is_roundabout,
    oneway_directions,
)

MAX_LANES = 30
_RESERVED = "bus", "psv", "hov", "taxi"


def parse_lanes(text: str | None) -> float | None:
    """A number of lanes; the lowest of a list like "2;3"."""
    if not text:
        return None
    counts = [parse_number(part) for part in re.split(r"[;|]|(?<=\d)-", text.removesuffix("lanes"))]
    return min((count for count in counts if 0 <= count <= MAX_LANES), default=None)


def car_lanes(tags: Tags) -> tuple[tuple[float, float], tuple[bool, bool]]:
    """Lanes along and against a way, and whether each is a guess."""
    usual = ROAD_CLASSES[tags["highway"]]
    forward, backward = oneway_directions(tags)
    if "lanes" not in tags:
        suffixes = [f":{side}" for side in DIRECTIONS] + [""] * (forward != backward)
        listed = {s: sum(not is_for_cycles(use) for use in lane_uses(tags, [s])) for s in suffixes}
        tags = {f"lanes{suffix}": str(count) for suffix, count in listed.items() if count} | tags
    if forward and backward:
        return _two_way(tags, float(usual.lanes))
    lanes = _one_way(tags, *(DIRECTIONS if forward else DIRECTIONS[::-1]))
    count = lanes or (usual.lanes if is_roundabout(tags) else usual.carriageway_lanes)
    return ((count, 0.0) if forward else (0.0, count)), (lanes is None, lanes is None)


def _one_way(tags: Tags, ahead: str, behind: str) -> float | None:
    total = parse_lanes(tags.get("lanes"))
    contraflow = parse_lanes(tags.get(f"lanes:{behind}")) or bus_lanes(tags, f":{behind}")
    if not contraflow:
        contraflow = tags.get("oneway:bus") in NO or tags.get("oneway:psv") in NO
        contraflow = float(contraflow or "opposite_lane" in _busways(tags))
    lanes = parse_lanes(tags.get(f"lanes:{ahead}"))
    if not lanes and total:
        lanes = total - contraflow - (parse_lanes(tags.get("lanes:both_ways")) or 0)
    elif not lanes:
        return None
    buses = bus_lanes(tags, f":{ahead}") or max(bus_lanes(tags, "") - contraflow, 0)
    return max(lanes - buses, min(total or 1.0, 1.0))


def _two_way(tags: Tags, usual: float) -> tuple[tuple[float, float], tuple[bool, bool]]:
    total = parse_lanes(tags.get("lanes"))
    if tags.get("oneway") == "alternating":
        return (0.5, 0.5), (False, False)
    stated = [parse_lanes(tags.get(f"lanes:{side}")) for side in DIRECTIONS]
    buses = [bus_lanes(tags, f":{side}") for side in DIRECTIONS]
    unplaced = 0.0 if any(buses) else bus_lanes(tags, "")
    if total:
        total = max(total - (parse_lanes(tags.get("lanes:both_ways")) or 0), 1.0)

    if stated[0] is None and stated[1] is None:
        if not total:
            return (usual, usual), (True, True)
        if total % 2 == 0 and any(buses):
            stated = [total / 2, total / 2]
        else:
            # Nothing says which direction has an odd lane, so they share it.
            each = max(total - sum(buses) - unplaced, 1.0) / 2
            odd = each > 0.5 and not each.is_integer()
            return (each, each), (odd, odd)

    lanes, guessed = [], []
    for side in 0, 1:
        count, other = stated[side], stated[1 - side] or 0.0
        guessed.append(count is None and not (total and total > other))
        if count is None:
            count = total - other if total and total > other else usual
        lanes.append(max(count - buses[side], 0.0))
    for _ in range(math.floor(unplaced)):
        wider = int(lanes[1] > lanes[0])
        lanes[wider] -= lanes[wider] > 1
    if not any(lanes):
        lanes = [1.0, 1.0]
    return (lanes[0], lanes[1]), (guessed[0], guessed[1])


def lane_uses(tags: Tags, suffixes: list[str], count: int = 0) -> list[Tags]:
    """Each lane's own access tags, from the lists that have `count` lanes, or else the most."""
    lists = {
        mode: text.split("|")
        for mode in (*MODES, *_RESERVED, "bicycle", "cycleway")
        for suffix in reversed(suffixes)
        if (text := tags.get(f"{mode}:lanes{suffix}"))
    }
    of_motors = [
        len(values) for mode, values in lists.items() if mode not in ("bicycle", "cycleway")
    ]
    count = count or max(of_motors, default=0)
    return [
        {mode: values[lane].strip() for mode, values in lists.items() if len(values) == count}
        for lane in range(count)
    ]


def _is_reserved(use: Tags) -> bool:
    return "designated" in map(use.get, _RESERVED)


def is_for_cycles(use: Tags) -> bool:
    """Whether a lane is for cycles alone, so that the key `lanes` does not count it."""
    return not _is_reserved(use) and (
        use.get("bicycle") == "designated" or use.get("cycleway") == "lane"
    )


def is_for_cars(use: Tags) -> bool:
    """Whether cars may use a lane, given its own access tags."""
    if (stated := admits(use)) is not None:
        return stated
    return not (is_for_cycles(use) or _is_reserved(use))


def bus_lanes(tags: Tags, suffix: str) -> float:
    """Lanes kept for buses or others, in the direction of a key's suffix or on the whole way."""
    if uses := lane_uses(tags, [suffix]):
        closed = sum(not (is_for_cars(use) or is_for_cycles(use)) for use in uses)
        is_for_one_way = bool(suffix) or not all(oneway_directions(tags))
        total = parse_lanes(tags.get(f"lanes{suffix}")) if is_for_one_way else None
        # Lists also have cycle lanes, which `lanes` does not count.
        return float(min(closed, max(total - sum(map(is_for_cars, uses)), 0)) if total else closed)
    count = max(
        parse_lanes(tags.get(f"lanes:{mode}{suffix}")) or 0.0 for mode in ("psv", "bus", "hov")
    )
    if count or suffix:
        return count
    sides = sum(value in ("lane", "opposite_lane") for value in _busways(tags))
    both = "lane" in (
        tags.get("busway:both"),
        tags.get("busway") if all(oneway_directions(tags)) else "",
    )
    return 2.0 if both else float(sides)


def _busways(tags: Tags) -> list[str | None]:
    return [tags.get(key) for key in ("busway", "busway:left", "busway:right")]

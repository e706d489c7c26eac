"""Variable speed signs and rerouters, as the `[[change]]` entries of a scenario."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import Any
from xml.etree.ElementTree import Element

from geotraffic.common.time_of_week import clock_text
from geotraffic.network.model import Network
from geotraffic.readers.sumo.unused import Unused
from geotraffic.readers.sumo.xml_files import number

TAGS = "variableSpeedSign", "rerouter"
_STANDSTILL_KMH = 1.0

_Change = tuple[str, float, float, dict[str, Any]]
"""An edge, a start and an end on SUMO's clock, and what changes."""


def _edge(lane: str) -> str:
    return lane.rpartition("_")[0]


def _speeds(sign: Element, limit_kmh: dict[str, float]) -> Iterator[_Change]:
    steps = [
        (number(each, "time"), 3.6 * number(each, "speed", -1, -inf)) for each in sign.iter("step")
    ]
    for edge in dict.fromkeys(map(_edge, sign.get("lanes", "").split())):
        for (start_s, kmh), (end_s, _) in pairwise([*steps, (inf, 0.0)]):
            if kmh >= 0 and abs(kmh - limit_kmh.get(edge, kmh)) > 0.1:
                keys = (
                    {"speed_kmh": min(round(kmh, 2), 300)}
                    if kmh >= _STANDSTILL_KMH
                    else {"closed": True}
                )
                yield edge, start_s, end_s, keys | {"incident": True, "diverting_share": 0}


def _closings(rerouter: Element, lanes: dict[str, float], unused: Unused) -> Iterator[_Change]:
    known = number(rerouter, "probability", 1) > 0
    for interval in rerouter.iter("interval"):
        times_s = number(interval, "begin", 0), number(interval, "end", inf)
        lost = Counter(_edge(each.get("id", "")) for each in interval.iter("closingLaneReroute"))
        lost.update({each.get("id", ""): 100 for each in interval.iter("closingReroute")})
        for edge in lost.keys() & lanes.keys():
            left = lanes[edge] - lost[edge]
            keys: dict[str, Any] = {"lanes": left} if left > 0 else {"closed": True}
            if left > 0 or not known:
                keys |= {"incident": True, "diverting_share": 0}
            yield edge, *times_s, keys
        for each in interval:
            if not each.tag.startswith("closing"):
                unused.add("{}", f"{each.tag} element")


def read_changes(
    elements: list[Element], network: Network, run_s: tuple[float, float], unused: Unused
) -> list[dict[str, Any]]:
    """Those that fall within a run. Drivers are warned only of roads that a rerouter closes."""
    roads, changes = network.roads, []
    limit_kmh, lanes = (
        dict(zip(roads.road_id, each.tolist(), strict=True))
        for each in (roads.speed_limit_kmh, roads.lanes)
    )
    for element in elements:
        is_sign = element.tag == TAGS[0]
        own = _speeds(element, limit_kmh) if is_sign else _closings(element, lanes, unused)
        for edge, start_s, end_s, keys in sorted(own, key=lambda change: change[:2]):
            if max(start_s, run_s[0]) < min(end_s, run_s[1]):
                keys |= {"start": clock_text(start_s)} if start_s > run_s[0] else {}
                keys |= {"end": clock_text(end_s)} if end_s < run_s[1] else {}
                changes.append({"road": {"road_id": edge}} | keys)
    return changes

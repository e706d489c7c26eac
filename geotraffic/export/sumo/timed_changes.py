"""What lasts for a part of the run: a sign sets a road's speed, and a rerouter shuts its lanes."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from geotraffic.common.columns import Array, Table
from geotraffic.export.sumo.cars import Car
from geotraffic.export.sumo.layout import Layout
from geotraffic.export.sumo.markup import tag
from geotraffic.junctions.lane_groups import whole_lanes


def fewest_lanes(changes: Table, usual: Array) -> dict[int, int]:
    """For the roads that lose lanes for a time."""
    fewest = whole_lanes(usual)
    np.minimum.at(fewest, changes["road"], whole_lanes(changes["lanes"]))
    narrowed = np.flatnonzero(fewest < whole_lanes(usual)).tolist()
    return {road: int(fewest[road]) for road in narrowed}


def held_back(cars: list[Car], changes: Table, jitter_s: float) -> tuple[list[Car], int]:
    """SUMO drops a car whose first road is shut, so it leaves when that opens. Also how many do."""
    spans = defaultdict[int, list[tuple[float, float]]](list)
    for row in np.flatnonzero(changes["closed"]):
        spans[changes["road"][row]].append((changes["start_s"][row], changes["end_s"][row]))
    held = []
    for car in cars:
        for start_s, end_s in sorted(spans.get(car.roads[0], ())):
            if start_s - jitter_s <= car.depart_s < end_s:
                car = car._replace(depart_s=end_s)
        held.append(car)
    count = sum(before is not after for before, after in zip(cars, held, strict=True))
    return sorted(held, key=lambda car: car.depart_s), count


def _spans(changes: Table, road: int, value: Array, lead_s: float) -> list[tuple[float, ...]]:
    """The starts, ends and values of a road's rows, with like neighbours joined."""
    spans: list[tuple[float, ...]] = []
    for row in np.flatnonzero(changes["road"] == road):
        start_s, end_s = (float(changes[key][row] + lead_s) for key in ("start_s", "end_s"))
        if spans and spans[-1][1:] == (start_s, value[row]):
            start_s = spans.pop()[0]
        spans.append((start_s, end_s, float(value[row])))
    return spans


def timed_elements(
    layout: Layout, changes: Table, speed_m_s: Array, lead_s: float
) -> Iterator[str]:
    """No car enters a road that is shut, and those that are beyond its gate drive off."""
    open_lanes = whole_lanes(changes["lanes"]) * ~changes["closed"]
    for road in np.unique(changes["road"]).tolist():
        edges, steps = layout.of_road[road], dict[float, float]()
        for start_s, end_s, own_m_s in _spans(changes, road, changes["speed_m_s"], lead_s):
            if abs(own_m_s - speed_m_s[road]) > 0.005:
                steps |= {start_s: own_m_s, end_s: speed_m_s[road]}
        if steps:
            yield tag(
                "variableSpeedSign",
                *(tag("step", time=time_s, speed=speed) for time_s, speed in steps.items()),
                id=edges[0].id,
                lanes=" ".join(edge.lane(k) for edge in edges for k in range(len(edge.shapes))),
            )
        edge, closings = edges[0], []
        for start_s, end_s, count in _spans(changes, road, open_lanes, lead_s):
            shut = [
                tag("closingLaneReroute", id=each.lane(k), disallow="all")
                for each in (layout.before_bays(road) if count else [edge])
                for k in range(int(count), len(each.shapes))
            ]
            if shut:
                closings.append(tag("interval", *shut, begin=start_s, end=end_s))
        if closings:
            # No car is rerouted, as it would have to be on the road for that. A reader learns from
            # the probability whether drivers knew of the closure.
            known = changes.get("announced", changes["closed"])[changes["road"] == road].any()
            yield tag("rerouter", *closings, id=edge.id, edges=edge.id, probability=int(known))

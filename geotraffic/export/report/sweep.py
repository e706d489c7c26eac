"""The report of a sweep."""

from pathlib import Path
from typing import Any

import numpy as np

from geotraffic.export.report.content import (
    LISTED,
    QUIET_CLASS,
    Fact,
    View,
    network_map,
    road_facts,
)
from geotraffic.export.report.page import write_report
from geotraffic.export.scales import Scale
from geotraffic.network.model import Network


def write_sweep_report(
    network: Network,
    base_summary: dict[str, Any],
    rows: list[dict[str, Any]],
    roads: list[list[int]],
    scale: Scale,
    folder: Path,
) -> None:
    """Write `report.html`. `roads` holds the rows of the roads that each variant changes."""
    variants = [row | {"rows": changed} for row, changed in zip(rows, roads, strict=True)]
    done = [variant for variant in variants if variant["status"] == "ok"]
    worst = np.full(len(network.roads), -1)  # of the variants that change each road
    for number, variant in reversed(list(enumerate(done))):
        worst[variant["rows"]] = number

    def by_road(name: str, blank: Any = np.nan) -> Any:
        values = [*(variant[name] for variant in done), blank]
        return np.array(values, dtype=object if blank == "" else np.float64)[worst]

    hours = by_road("extra_vehicle_hours")
    classes = np.where(worst < 0, QUIET_CLASS, scale.classify(hours)).astype(np.uint8)
    note = "A road shows the worst variant that changes it."
    view = View("Harm", scale, np.where(worst < 0, 0, 0.6), note, classes, "", "not changed")
    facts = [
        Fact("Variant", by_road("variant", "")),
        Fact("Rank", by_road("rank")),
        Fact("Time on the way", hours, "h", signed=True),
        Fact("Delay", by_road("extra_delay_h"), "h", signed=True),
        Fact("Distance", by_road("extra_vehicle_km"), "km", signed=True),
        Fact("Trips cut off", by_road("trips_cut_off")),
        *road_facts(network),
    ]
    leaders = done[: LISTED + 4]
    pinned = all(variant["rows"] for variant in leaders)
    length_m = network.roads.length_m
    pins = [max(each["rows"], key=length_m.__getitem__) for each in leaders if pinned]
    write_report(
        folder,
        network_map(network, facts, [view], pins=pins),
        "sweep.html",
        name=network.name,
        base=base_summary,
        done=done,
        failed=[variant for variant in variants if variant["status"] != "ok"],
        leaders=leaders,
        pinned=pinned,
    )

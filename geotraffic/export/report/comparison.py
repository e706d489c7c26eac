"""The report that compares two runs."""

from pathlib import Path
from typing import Any

import numpy as np

from geotraffic.export import scales
from geotraffic.export.report.content import LISTED, Fact, MapContent, View, time_chart
from geotraffic.export.report.page import write_report
from geotraffic.results.comparison.difference import Difference

FACTS = (
    ("flow_veh_h", "Flow", "veh/h"),
    ("speed_kmh", "Speed", "km/h"),
    ("delay_h", "Delay", "h"),
    ("max_queue_m", "Longest queue", "m"),
)


def write_comparison_report(data: Difference, folder: Path) -> None:
    """Write `report.html`."""

    def placed(streets: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [
            street | {"rows": np.flatnonzero(data.street == street["name"]).tolist()}
            for street in streets[: LISTED - 2]
        ]

    write_report(
        folder,
        comparison_map(data),
        "comparison.html",
        summary=data.summary,
        base=data.base.summary,
        other=data.other.summary,
        **{
            key: placed(data.summary[key])
            for key in ("gains", "losses", "more_traffic", "less_traffic")
        },
    )


def comparison_map(data: Difference) -> MapContent:
    """The map of differences. Blue is less traffic, less delay or more speed."""
    roads, network = data.roads, data.other.network
    widths = scales.width_shares(np.maximum(roads["base_flow_veh_h"], roads["other_flow_veh_h"]))
    flow, delay, slowing = roads["diff_flow_veh_h"], roads["diff_delay_h"], -roads["diff_speed_kmh"]
    # An empty road's speed is its limit, which no driver gains from.
    slowing = np.where(roads["other_flow_veh_h"] < scales.QUIET_VEH_H, 0, slowing)
    views = [
        View(label, scale, widths, scales.FLOW_NOTE, scale.classify(values))
        for label, values, scale in (
            ("Flow", flow, scales.flow_change(flow)),
            ("Delay", delay, scales.diverging("Change in delay, hours", delay, 0.02)),
            ("Speed", slowing, scales.diverging("Loss of speed, km/h", slowing, 1)),
        )
    ]
    facts = [
        Fact("Road", np.where(roads["status"] == "same", "", roads["status"])),
        Fact("Class", roads["highway"]),
        Fact("Length", roads["length_m"], "m"),
    ]
    for name, label, unit in FACTS:
        facts.append(Fact(f"{label} in the base", roads[f"base_{name}"], unit))
        facts.append(Fact("… changes by", roads[f"diff_{name}"], unit, signed=True))
    opposite = np.full(len(data.geometry), -1)
    opposite[: len(network.roads)] = network.roads.opposite
    runs = (("base", data.base), ("scenario", data.other))
    vehicles = [(label, run, run.series["on_roads"] + run.series["waiting"]) for label, run in runs]
    speeds = [(label, run, run.series["speed_kmh"]) for label, run in runs]
    return MapContent(
        network,
        data.geometry,
        roads["road_id"],
        roads["name"],
        opposite,
        facts,
        views,
        closed=np.isin(roads["status"], ("closed", "removed")),
        charts={
            "vehicles": time_chart("Vehicles driving or waiting", *vehicles),
            "speed": time_chart("Mean speed, km/h", *speeds),
        },
    )

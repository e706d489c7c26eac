"""The report that compares runs."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.export import scales
from geotraffic.export.report.content import (
    LISTED,
    QUIET_CLASS,
    Fact,
    MapContent,
    View,
    flow_view,
    site_dots,
    time_chart,
)
from geotraffic.export.report.page import write_report
from geotraffic.export.report.study import junction_pins, study_values
from geotraffic.results.comparison.difference import Difference
from geotraffic.results.comparison.schemes import Schemes

FACTS = (
    ("flow_veh_h", "Flow", "veh/h"),
    ("speed_kmh", "Speed", "km/h"),
    ("delay_h", "Delay", "h"),
    ("max_queue_m", "Longest queue", "m"),
)


class _Lines:
    """The roads of all the schemes, each once."""

    def __init__(self, data: Schemes) -> None:
        self._known: dict[tuple[str, bytes], int] = {}
        self.rows = {name: self._rows(each) for name, each in data.differences.items()}
        """For each scheme's roads: their lines."""
        self.count, self._all = len(self._known), data.differences

    def _rows(self, data: Difference) -> Array:
        keys = zip(data.roads["road_id"], shapely.to_wkb(data.geometry), strict=True)
        return np.array([self._known.setdefault(key, len(self._known)) for key in keys])

    def spread(self, name: str, values: Array, blank: Any = np.nan) -> Array:
        """One scheme's values."""
        column = np.full(self.count, blank, values.dtype)
        column[self.rows[name]] = values
        return column

    def of_any(self, column: Callable[[Difference], Array]) -> Array:
        """Each line's value in the first scheme that has it."""
        parts = np.concatenate([column(each) for each in self._all.values()])
        return parts[np.unique(np.concatenate(list(self.rows.values())), return_index=True)[1]]


def write_comparison_report(data: Schemes, folder: Path) -> None:
    """Write `report.html`."""
    lines, schemes = _Lines(data), []
    for name, each in data.differences.items():
        streets = {
            key: [
                street | {"rows": lines.rows[name][each.street == street["name"]].tolist()}
                for street in each.summary[key][: LISTED - 2]
            ]
            for key in ("gains", "losses", "more_traffic", "less_traffic")
        }
        schemes.append(each.summary | streets | {"run": name, "facts": each.other.summary})
    write_report(
        folder,
        replace(comparison_map(data), places=junction_pins(data.side_by_side)),
        "comparison.html",
        summary=data.summary,
        base=data.first.base.summary,
        schemes=schemes,
        of_runs=data.run_warnings(),
        study=study_values(data.side_by_side),
    )


def _views(data: Difference) -> list[View]:
    """Blue is less traffic, less delay or more speed."""
    roads = data.roads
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
    if (own := data.other.roads.get("development_veh_h")) is not None:
        views.append(flow_view("Development", scales.OWN, np.pad(own, (0, len(flow) - len(own)))))
    return views


def _during(data: Difference) -> str:
    return f", {window['time']}" if (window := data.summary["window"]) else ""


def comparison_map(data: Schemes) -> MapContent:
    """The map of differences. Several schemes have a view of their flows each."""
    lines, several, network = _Lines(data), len(data.differences) > 1, data.first.other.network

    def of_roads(name: str) -> Array:
        return lines.of_any(lambda each: each.roads[name])

    status, views = of_roads("status"), []
    facts = [Fact("Class", of_roads("highway")), Fact("Length", of_roads("length_m"), "m")]
    facts = [Fact("Road", np.where(status == "same", "", status))] * (not several) + facts
    for key, label, unit in FACTS:
        heading = ""
        for name, each in data.differences.items():
            if heading != (heading := f"{label} in the base{_during(each) * several}"):
                facts.append(Fact(heading, lines.spread(name, each.roads[f"base_{key}"]), unit))
            change = lines.spread(name, each.roads[f"diff_{key}"])
            facts.append(
                Fact(f"… in {name}" if several else "… changes by", change, unit, signed=True)
            )
    for name, each in data.differences.items():
        for view in _views(each)[: 1 if several else None]:
            assert view.classes is not None
            classes = lines.spread(name, view.classes.astype(np.uint8), QUIET_CLASS)
            widths = lines.spread(name, view.widths, 0)
            label = name + _during(each) if several else view.label
            views.append(replace(view, label=label, classes=classes, widths=widths))
    opposite = np.full(lines.count, -1)
    opposite[: len(network.roads)] = network.roads.opposite
    runs = {data.base_name: data.first.base} | {
        name: each.other for name, each in data.differences.items()
    }
    vehicles = [
        (label, run, run.series["on_roads"] + run.series["waiting"]) for label, run in runs.items()
    ]
    speeds = [(label, run, run.series["speed_kmh"]) for label, run in runs.items()]
    shut = [
        lines.spread(name, np.isin(each.roads["status"], ("closed", "removed")), False)
        for name, each in data.differences.items()
    ]
    return MapContent(
        network,
        lines.of_any(lambda each: each.geometry),
        of_roads("road_id"),
        of_roads("name"),
        opposite,
        facts,
        views,
        closed=np.all(shut, axis=0),
        dots=[site_dots(*(run.summary for run in runs.values()))],
        charts={
            "vehicles": time_chart("Vehicles driving or waiting", *vehicles),
            "speed": time_chart("Mean speed, km/h", *speeds),
        },
    )

"""The report of a sweep."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geotraffic.common.text import parse_clock_s
from geotraffic.common.time_of_week import DAY_S
from geotraffic.export.report.content import (
    LISTED,
    QUIET_CLASS,
    Fact,
    View,
    network_map,
    road_facts,
    site_dots,
)
from geotraffic.export.report.page import write_report
from geotraffic.export.report.study import junction_pins, study_values
from geotraffic.export.scales import Scale, categories
from geotraffic.network.model import Network
from geotraffic.results.comparison.side_by_side import SideBySide

_DESCRIBED = 30


def _by_start(variants: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """For each set of works, its starts in the order of the clock, from after the longest gap."""
    works: dict[str, list[dict[str, Any]]] = {}
    for each in sorted(variants, key=lambda variant: variant["start"]):
        if each["start"]:
            works.setdefault(each["variant"].removesuffix(each["start"]).rstrip(", "), []).append(
                each
            )
    for name, own in works.items():
        clocks_s = np.array([parse_clock_s(each["start"]) for each in own])
        first = int(((clocks_s - np.roll(clocks_s, 1)) % DAY_S).argmax())
        works[name] = own[first:] + own[:first]
    return works


def _changes(
    variants: list[dict[str, Any]], by_start: dict[str, list[dict[str, Any]]]
) -> list[tuple[list[str], tuple[str, ...]]]:
    """Some variants' names, with what they change. Works are given once, at their best start."""
    best = [max(own, key=lambda each: each["rank"]) for own in by_start.values()]
    names: dict[tuple[str, ...], list[str]] = {}
    for each in sorted(variants, key=lambda variant: variant["variant"]):
        said = all(change.startswith(each["variant"] + " (") for change in each["changes"])
        if not said and (each in best or not each["start"]):
            names.setdefault(tuple(each["changes"]), []).append(each["variant"])
    return [(own, changes) for changes, own in names.items()] if len(names) <= _DESCRIBED else []


def write_sweep_report(
    network: Network,
    base_summary: dict[str, Any],
    rows: list[dict[str, Any]],
    roads: list[list[int]],
    scale: Scale,
    runs: SideBySide | None,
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
    if runs and (worst < 0).all():
        view = replace(view, scale=categories("", {}), width_note="", quiet_label="")
    facts = [
        Fact("Variant", by_road("variant", "")),
        Fact("Rank", by_road("rank")),
        Fact("Time on the way", hours, "h", signed=True),
        Fact("Delay", by_road("extra_delay_h"), "h", signed=True),
        Fact("Distance", by_road("extra_vehicle_km"), "km", signed=True),
        Fact("Trips cut off", by_road("trips_cut_off")),
        *road_facts(network),
    ]
    schemes = [each for each in done if each["has_scheme"]] or done
    leaders, by_start = schemes[: LISTED + 4], _by_start(done)
    apart = len({tuple(each["rows"]) for each in leaders if each["rows"]}) == len(leaders)
    pinned = apart and not runs
    length_m = network.roads.length_m
    pins = [max(each["rows"], key=length_m.__getitem__) for each in leaders if pinned]
    write_report(
        folder,
        network_map(
            network,
            facts,
            [view],
            pins=pins,
            places=junction_pins(runs),
            dots=[site_dots(*(each.summary for each in runs.columns))] if runs else [],
        ),
        "sweep.html",
        name=network.name,
        base=base_summary,
        done=done,
        failed=[variant for variant in variants if variant["status"] != "ok"],
        leaders=leaders,
        pinned=pinned,
        schemes=schemes,
        by_start=by_start,
        changes=_changes(done, by_start),
        own_warnings=[f"{each['variant']}: {w}" for each in done for w in each["warnings"]],
        study=study_values(runs),
    )

"""The report of an import."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from geotraffic.common.columns import Array, sum_by
from geotraffic.export import scales
from geotraffic.export.report.content import (
    LISTED,
    QUIET_CLASS,
    Dots,
    Fact,
    MapContent,
    View,
    road_facts,
    source_fact,
)
from geotraffic.export.report.page import write_report
from geotraffic.network.connectivity import parts
from geotraffic.network.model import Network
from geotraffic.network.road_classes import ranks

BLUE, YELLOW, ORANGE, RED, MAROON = scales.FREE_TO_JAMMED
GUESSES = scales.categories(
    "Guessed from the road class",
    {"nothing": BLUE, "lanes": YELLOW, "speed limit": ORANGE, "both": MAROON},
)
PARTS = scales.categories("Connected parts", {"the largest": BLUE, "cut off from it": RED})
LANES = scales.graduated("Lanes in each direction", (1, 2, 3, 4), scales.LOW_TO_HIGH)
LIMITS = scales.graduated("Speed limit, km/h", (35, 45, 55, 85), scales.LOW_TO_HIGH)
DIRECTIONS = scales.categories("Direction", {"two-way": BLUE, "one-way": ORANGE})
MOST_REASONS = 5


def write_inspection_report(network: Network, folder: Path) -> None:
    """Write `report.html`."""
    roads, part = network.roads, parts(network)
    part_km = sum_by(part, roads.length_m, part.max() + 1) / 1000
    cut_off = [np.flatnonzero(part == number) for number in range(1, min(len(part_km), LISTED + 1))]
    reasons = Counter(network.left_out.reason).most_common()
    write_report(
        folder,
        _inspection_map(network, part, [reason for reason, _ in reasons]),
        "inspection.html",
        network=network,
        size=network.size(),
        lanes_guessed=np.average(roads.lanes_guessed, weights=roads.length_m),
        speed_guessed=np.average(roads.speed_guessed, weights=roads.length_m),
        part_km=part_km.tolist(),
        cut_off=[(max(roads.name[rows], key=bool), rows.tolist()) for rows in cut_off],
        reasons=reasons,
    )


def _inspection_map(network: Network, part: Array, reasons: list[str]) -> MapContent:
    """The roads, followed by the lines that were left out."""
    roads = network.roads
    lines, row = shapely.get_parts(network.left_out.geometry, return_index=True)
    drawable = (shapely.get_type_id(lines) == 1) & (shapely.get_num_coordinates(lines) > 1)
    lines, left_out = lines[drawable], network.left_out.take(row[drawable])

    def padded(values: Array, blank: object) -> Array:
        return np.concatenate([values, np.full(len(lines), blank, values.dtype)])

    widths = padded(0.1 + ranks(roads.highway) / 10, 0)

    def view(label: str, scale: scales.Scale, values: Array) -> View:
        classes = padded(scale.classify(values), QUIET_CLASS)
        quiet_label = "left out" if len(lines) else ""
        note = "Wider lines are main roads."
        return View(label, scale, widths, note, classes, "", quiet_label, int(scale is PARTS))

    views = [
        view("Guessed", GUESSES, roads.lanes_guessed + 2 * roads.speed_guessed),
        view("Lanes", LANES, roads.lanes),
        view("Limit", LIMITS, roads.speed_limit_kmh),
        view("One-way", DIRECTIONS, roads.opposite < 0),
        view("Parts", PARTS, part > 0),
    ]
    if len(lines):
        views.append(_left_out_view(len(roads), left_out.reason, reasons))
    facts = [
        replace(
            fact,
            values=padded(fact.values, "" if fact.values.dtype == object else np.nan),
            guessed=None if fact.guessed is None else padded(fact.guessed, False),
        )
        for fact in road_facts(network)
    ]
    facts.append(Fact("Left out", np.concatenate([np.full(len(roads), ""), left_out.reason])))
    facts.append(source_fact(np.concatenate([roads.source_ids, left_out.source_id])))
    return MapContent(
        network,
        np.concatenate([roads.geometry, lines]),
        padded(roads.road_id, ""),
        np.concatenate([roads.name, left_out.name]),
        padded(roads.opposite, -1),
        facts,
        views,
        dots=[_signal_dots(network)],
    )


def _left_out_view(road_count: int, reason: Array, reasons: list[str]) -> View:
    labels = reasons[:MOST_REASONS] + ["other reasons"] * (len(reasons) > MOST_REASONS)
    colours = (BLUE, ORANGE, MAROON, YELLOW, RED, scales.INK)
    scale = scales.categories("Left out", dict(zip(labels, colours, strict=False)))
    classes = [QUIET_CLASS] * road_count + [min(reasons.index(why), MOST_REASONS) for why in reason]
    widths = np.repeat([0.1, 0.2], [road_count, len(reason)])
    return View("Left out", scale, widths, "", np.array(classes, np.uint8), "", "roads", 0)


def _signal_dots(network: Network) -> Dots:
    signals = network.junctions.take(network.junctions.signal >= 0)
    texts = [
        f"{'Pedestrian signal' if pedestrian else 'Signal'} {number}, at junction {junction_id}"
        for pedestrian, number, junction_id in zip(
            signals.pedestrian_signal, signals.signal, signals.junction_id, strict=True
        )
    ]
    colours = np.where(signals.pedestrian_signal, "#8a94a0", scales.INK).tolist()
    return Dots("Signals", signals.lon, signals.lat, texts, colours, visible=True)

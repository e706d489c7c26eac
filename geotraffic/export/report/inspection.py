"""The report of an import."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.export import scales
from geotraffic.export.answers.run import inspection_answer
from geotraffic.export.figures import number, remainder
from geotraffic.export.report.content import (
    LISTED,
    QUIET_CLASS,
    Card,
    Dots,
    Entry,
    Fact,
    MapContent,
    View,
    add_card,
    road_facts,
    source_fact,
)
from geotraffic.export.report.notes import notes
from geotraffic.export.report.page import write_report
from geotraffic.network.connectivity import parts
from geotraffic.network.model import Network
from geotraffic.network.place_names import street_names
from geotraffic.network.road_classes import ranks
from geotraffic.results.street_measures import Streets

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
    reasons = Counter(_plain(network.left_out.reason)).most_common()
    content, cut_off = _inspection_map(network, part, [reason for reason, _ in reasons]), []
    for row, km in enumerate(part_km[1 : LISTED + 1].tolist(), 1):
        lines = np.flatnonzero(part == row)
        name = content.streets.name[content.streets.of_road[max(lines, key=roads.length_m.item)]]
        note, facts = "It cannot be reached from the rest.", [("Length", f"{number(km)} km")]
        card = Card(f"The part with {name}", note, facts, lines=lines.tolist())
        cut_off.append(Entry(card.title, add_card(content.cards, card), km))
    write_report(
        folder,
        content,
        "inspection.html",
        answer=inspection_answer(network, part_km),
        size=network.size(),
        lanes_guessed=np.average(roads.lanes_guessed, weights=roads.length_m),
        speed_guessed=np.average(roads.speed_guessed, weights=roads.length_m),
        cut_off=cut_off,
        cut_off_km=part_km[1:].sum(),
        other_parts=remainder("Other parts", part_km[1:].sum(), (each.value for each in cut_off)),
        reasons=reasons,
        notes=notes(network.warnings, network.notes),
    )


def _plain(reasons: Array) -> Array:
    """Without the option that would keep those lines, which the folded notes give."""
    return np.array([re.sub(r" \(.*=.*\)", "", each) for each in reasons], object)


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
        views.append(_left_out_view(len(roads), _plain(left_out.reason), reasons))
    guessed = np.array(["", "lanes", "speed limit", "lanes and speed limit"], object)
    direction = np.array(DIRECTIONS.labels, object)[DIRECTIONS.classify(roads.opposite < 0)]
    reach = np.where(part > 0, "cut off", "in the largest part").astype(object)
    facts = [
        Fact("Guessed", guessed[roads.lanes_guessed + 2 * roads.speed_guessed], view="Guessed"),
        *road_facts(network),
        Fact("Direction", direction, view="One-way"),
        Fact("Reach", reach, view="Parts"),
    ]
    facts = [
        replace(
            fact,
            values=padded(fact.values, "" if fact.values.dtype == object else np.nan),
            guessed=None if fact.guessed is None else padded(fact.guessed, False),
        )
        for fact in facts
    ]
    reason = np.concatenate([np.full(len(roads), ""), _plain(left_out.reason)])
    unused = np.where(left_out.name == "", "unnamed lines", left_out.name) + ", left out"
    streets = Streets(np.concatenate([street_names(network), unused]))
    length_m = np.append(roads.length_m, shapely.length(network.plane.project(lines)))

    def guessed_share(mask: Array) -> Array:
        share = ratio(streets.sum(padded(mask, False) * length_m), streets.sum(length_m))
        return np.where(streets.any(reason != ""), np.nan, (100 * share).round())

    street_facts = [
        Fact("Length, counting each direction", streets.sum(length_m).round(), "m"),
        Fact("Lanes guessed on", guessed_share(roads.lanes_guessed), "%", view="Guessed"),
        Fact("Limit guessed on", guessed_share(roads.speed_guessed), "%", view="Guessed"),
        Fact("Left out", reason[streets.highest_road(length_m)], view="Left out"),
    ]
    return MapContent(
        network,
        np.concatenate([roads.geometry, lines]),
        padded(roads.road_id, ""),
        np.concatenate([roads.name, left_out.name]),
        length_m,
        padded(roads.opposite, -1),
        streets,
        street_facts,
        [*facts, Fact("Left out", reason, view="Left out")],
        [source_fact(np.concatenate([roads.source_ids, left_out.source_id]))],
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
    kinds = np.where(signals.pedestrian_signal, "Pedestrian signal", "Signal")
    rows = zip(kinds, signals.signal, signals.junction_id, strict=True)
    texts = [f"{kind} {number}, at junction {junction_id}" for kind, number, junction_id in rows]
    colours = np.where(signals.pedestrian_signal, "#8a94a0", scales.INK).tolist()
    return Dots("Signals", signals.lon, signals.lat, texts, colours, visible=True)

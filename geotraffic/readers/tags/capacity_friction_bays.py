"""Capacities, friction and the lengths of bays, for which OSM has no tags."""

import re

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.text import parse_number
from geotraffic.common.wording import counted
from geotraffic.network.draft import Log, examples
from geotraffic.network.side_friction import MOST_S_KM
from geotraffic.readers.tags.access import DIRECTIONS, Tags

MIN_CAPACITY_VEH_H = 10.0
MAX_LANE_CAPACITY_VEH_H = 3000.0
MAX_BAY_M = 5000.0
_THOUSANDS = re.compile(r"(?<=^\d)[,.' ](?=\d{3}$)|(?<=^\d\d)[,.' ](?=\d{3}$)")
_PER_HOUR = re.compile(r"\s*((veh|pcu|pce)\s*/\s*hr?|vph)$", re.I)


def parse_capacity_veh_h(text: str) -> float:
    """A number, or NaN. No road takes 1.8 cars an hour, so "1,800" and "1.800" are thousands."""
    return parse_number(_THOUSANDS.sub("", _PER_HOUR.sub("", text)))


def capacities_veh_h(all_tags: list[Tags], lanes: Array, log: Log) -> Array:
    """The capacity of each line along and against it, given its lanes; NaN where there is none."""
    capacity = np.full(lanes.shape, np.nan)
    refused: dict[tuple[int, int], str] = {}
    may_be_daily, too_high = [], 0
    for row, tags in enumerate(all_tags):
        if "@capacity_per" not in tags:
            continue
        for side, direction in enumerate(DIRECTIONS):
            text, count = tags.get(f"@capacity:{direction}"), lanes[row, side]
            if not text or not count:
                continue
            share = {"lane": count, "direction": 1.0, "line": count / lanes[row].sum()}
            veh_h = parse_capacity_veh_h(text) * share[tags["@capacity_per"]]
            most_veh_h = MAX_LANE_CAPACITY_VEH_H * max(count, 1)
            if MIN_CAPACITY_VEH_H <= veh_h <= most_veh_h:
                capacity[row, side] = veh_h
            else:
                refused[row, side] = text
            if "@road_id" not in tags:
                may_be_daily.append(row)
                too_high += veh_h > most_veh_h
    if refused:
        are_daily = bool(2 * too_high > len(may_be_daily))
        if are_daily:
            capacity[may_be_daily] = np.nan
        log.warnings.append(
            f"Ignored the capacity of {counted(len({row for row, _ in refused}), 'line')}: "
            f"{examples(refused.values())}. A capacity is in vehicles an hour, at least "
            f"{MIN_CAPACITY_VEH_H:g} and at most {MAX_LANE_CAPACITY_VEH_H:,.0f} for each lane."
            + " As most are higher, and may be for a day, none of them was used."
            * are_daily
        )
    return capacity


def bay_lengths_m(all_tags: list[Tags], lanes: Array, log: Log) -> Array:
    """The length of the bay at the end of each line's directions; NaN where there is none."""
    length_m, refused = np.full(lanes.shape, np.nan), []
    for row, tags in enumerate(all_tags):
        if text := tags.get("@bay_length_m"):
            stated_m = parse_number(text.lower().removesuffix("m"))
            if 0 < stated_m <= MAX_BAY_M:
                length_m[row, int(lanes[row, 0] == 0)] = stated_m
            elif stated_m != 0:
                refused.append(text)
    if refused:
        log.warnings.append(
            f"Ignored bay_length_m on {counted(len(refused), 'line')}: {examples(refused)}. "
            f"Give metres, up to {MAX_BAY_M:,.0f}."
        )
    return length_m


def frictions_s_km(all_tags: list[Tags], log: Log) -> Array:
    """The side friction of each line; NaN where there is none."""
    friction_s_km, refused = np.full(len(all_tags), np.nan), []
    for row, tags in enumerate(all_tags):
        if text := tags.get("@friction_s_km"):
            if 0 <= (stated_s_km := parse_number(text)) <= MOST_S_KM:
                friction_s_km[row] = stated_s_km
            else:
                refused.append(text)
    if refused:
        log.warnings.append(
            f"Ignored friction_s_km on {counted(len(refused), 'line')}: {examples(refused)}. "
            f"Give seconds per km, from 0 to {MOST_S_KM:,.0f}."
        )
    return friction_s_km

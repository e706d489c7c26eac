"""Matches counts to the roads, directions and turns where they were taken."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache

import numpy as np
import shapely
from scipy.sparse import csr_array

from geotraffic.base.columns import Array
from geotraffic.base.errors import InputError
from geotraffic.network.geometry import heading_deg, turn_deg
from geotraffic.network.model import Network
from geotraffic.readers.observations import CountTable
from geotraffic.scenario.schema import Selector
from geotraffic.scenario.selection import BEARING_TOLERANCE_DEG, Finder

NEAR_M, NEAR_IF_NAMED_M = 40.0, 120.0
"""How far a count may lie from its road; further, if both have the same name."""
ON_TOP_M = 12.0
"""This near, a road is taken although its name differs."""
OTHER_CARRIAGEWAY_M = 60.0
_SHORT_FORMS = {
    "street": "st",
    "avenue": "ave",
    "av": "ave",
    "road": "rd",
    "boulevard": "blvd",
    "drive": "dr",
    "place": "pl",
    "lane": "ln",
    "parkway": "pkwy",
    "highway": "hwy",
    "bridge": "br",
    "strasse": "str",
    "north": "n",
    "south": "s",
    "east": "e",
    "west": "w",
    "northeast": "ne",
    "northwest": "nw",
    "southeast": "se",
    "southwest": "sw",
}


@dataclass(frozen=True, eq=False)
class MatchedCounts:
    """A row per count of the table."""

    table: CountTable
    weights: csr_array
    """Shaped (counts, elements): what a count sees of each road's and turn's flow."""
    label: Array
    lonlat: Array
    warnings: list[str]

    @property
    def matched(self) -> Array:
        """A mask of the counts that were placed."""
        return np.diff(self.weights.indptr) > 0


@cache
def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold())
    words = re.findall(r"\w+", "".join(c for c in letters if not unicodedata.combining(c)))
    return " ".join(_SHORT_FORMS.get(word, word) for word in words)


def _likeness(one: str, other: str) -> float:
    """1 for one name in two spellings, a little less for a slip or an addition, else 0."""
    one, other = _plain(one), _plain(other)
    if not (one and other) or re.findall(r"\d+", one)[:1] != re.findall(r"\d+", other)[:1]:
        return 0.0
    if one == other:
        return 1.0
    within = f" {one} " in f" {other} " or f" {other} " in f" {one} "
    return 0.8 * (within or SequenceMatcher(None, one, other).ratio() > 0.85)


class _Matcher:
    def __init__(self, network: Network, table: CountTable) -> None:
        self.network, self.table, self.finder = network, table, Finder(network)
        self.lines_m = network.plane.project(network.roads.geometry)
        self.tree = shapely.STRtree(self.lines_m)
        self.points_m = shapely.points(network.plane.to_m(np.column_stack([table.lon, table.lat])))
        self.renamed: list[int] = []

    def _around(self, row: int) -> tuple[Array, Array, Array]:
        """The roads near a count: rows, distances, and headings at the nearest point."""
        point = self.points_m[row]
        roads = np.sort(self.tree.query(point, "dwithin", NEAR_IF_NAMED_M))
        lines = self.lines_m[roads]
        at_m = shapely.line_locate_point(lines, point)
        before, after = (
            shapely.get_coordinates(shapely.line_interpolate_point(lines, np.maximum(at_m + m, 0)))
            for m in (-5, 5)
        )
        return roads, shapely.distance(lines, point), heading_deg(after - before)

    def _by_position(self, row: int, turning: bool) -> dict[int, float]:
        roads, (near, distance_m, heading) = self.network.roads, self._around(row)
        name, bearing_deg = self.table.name[row], self.table.bearing_deg[row]
        alike = np.array([_likeness(name, other) for other in roads.name[near]])
        reach_m = np.where(roads.name[near] != "", ON_TOP_M if name else NEAR_M, NEAR_M)
        score_m = distance_m - 2 * NEAR_IF_NAMED_M * alike
        fits = distance_m <= np.where(alike > 0, NEAR_IF_NAMED_M, reach_m)
        if turning:  # the count stands at the junction, and the road must lead into it
            ends = shapely.points(self.finder.junction_xy_m[roads.end[near]])
            score_m += shapely.distance(ends, self.points_m[row])
            heading = self.network.bearings_deg[1][near]
        if np.isfinite(bearing_deg):
            off_deg = np.abs(turn_deg(heading, bearing_deg))
            fits &= off_deg <= BEARING_TOLERANCE_DEG
            score_m += off_deg / 4
        if not fits.any():
            way = " in that direction" * bool(np.isfinite(bearing_deg))
            raise InputError(f"no road{' of that name' * bool(name)} runs{way} near it")
        best = int(np.argmin(np.where(fits, score_m, np.inf)))
        road = int(near[best])
        if name and roads.name[road] and not alike[best]:
            self.renamed.append(row)
        if np.isfinite(bearing_deg) or turning:
            return {road: 1.0}
        if roads.opposite[road] >= 0:
            return {road: 1.0, int(roads.opposite[road]): 1.0}
        twin = (roads.opposite[near] < 0) & (roads.name[near] == roads.name[road])
        twin &= (roads.highway[near] == roads.highway[road]) & ~roads.roundabout[near]
        twin &= (np.abs(turn_deg(heading, heading[best])) > 150) & (
            distance_m < OTHER_CARRIAGEWAY_M
        )
        if not twin.any():
            return {road: 1.0}
        return {road: 1.0, int(near[np.argmin(np.where(twin, distance_m, np.inf))]): 1.0}

    def _selected(self, row: int, prefix: str) -> Array | None:
        keys = ("road_id", "source_id", "name")
        given = {key: value for key in keys if (value := getattr(self.table, prefix + key)[row])}
        if not given:
            return None
        if "road_id" in given or "source_id" in given:
            given.pop("name", None)  # then it is only a label
        bearing_deg = getattr(self.table, prefix + "bearing_deg")[row]
        if np.isfinite(bearing_deg) and "road_id" not in given:
            given["bearing_deg"] = float(bearing_deg)
        return self.finder.roads(Selector(**given))

    def _by_selector(self, row: int) -> dict[int, float]:
        """The mean along the roads, with the two directions of a street summed."""
        mask, roads = self._selected(row, ""), self.network.roads
        if mask is None:
            raise InputError("it has neither a position nor a road")
        rows = np.flatnonzero(mask)
        paired = (roads.opposite[rows] >= 0) & mask[roads.opposite[rows]]
        street_m = (roads.length_m[rows] / (1 + paired)).sum()
        return dict(zip(rows.tolist(), roads.length_m[rows] / street_m, strict=True))

    def _turns(self, row: int, origins: list[int]) -> dict[int, float]:
        table, roads, turns = self.table, self.network.roads, self.network.turns
        rows = np.flatnonzero(np.isin(turns.from_road, origins))
        if table.to_road_id[row] or table.to_source_id[row]:
            mask = self._selected(row, "to_")
            rows = rows if mask is None else rows[mask[turns.to_road[rows]]]
        elif name := table.to_name[row]:
            rows = rows[[_likeness(name, roads.name[to]) > 0 for to in turns.to_road[rows]]]
        if np.isfinite(table.to_bearing_deg[row]) and len(rows):
            leaving_deg = self.network.bearings_deg[0][turns.to_road[rows]]
            off_deg = np.abs(turn_deg(leaving_deg, table.to_bearing_deg[row]))
            rows = rows[off_deg <= min(off_deg.min() + 10, BEARING_TOLERANCE_DEG)]
        if not len(rows):
            raise InputError("there is no such turn, or it is banned")
        return dict.fromkeys((rows + len(roads)).tolist(), 1.0)

    def elements(self, row: int) -> dict[int, float]:
        """What a count sees, or an InputError that says why it sees nothing."""
        table = self.table
        onward = table.to_name[row] or table.to_road_id[row] or table.to_source_id[row]
        turning = bool(onward) or bool(np.isfinite(table.to_bearing_deg[row]))
        by_id = table.road_id[row] or table.source_id[row]
        if by_id or np.isnan(table.lon[row]):
            roads = self._by_selector(row)
        else:
            roads = self._by_position(row, turning)
        return self._turns(row, list(roads)) if turning else roads


def roads_of(network: Network, elements: Array) -> Array:
    """The road of each element; for a turn, the road that it leaves."""
    return np.append(np.arange(len(network.roads)), network.turns.from_road)[elements]


def match_counts(network: Network, table: CountTable, file_name: str) -> MatchedCounts:
    """Place each count, and list those that cannot be placed."""
    matcher, count = _Matcher(network, table), len(table.veh_h)
    lonlat, label = np.column_stack([table.lon, table.lat]), table.name.copy()
    seen, failures = [], defaultdict(list)
    for row in range(count):
        try:
            elements = matcher.elements(row)
        except InputError as error:
            failures[str(error).rstrip(".")].append(row)
            label[row] = label[row] or f"line {table.line[row]}"
            continue
        seen += [(row, element, weight) for element, weight in elements.items()]
        road = roads_of(network, np.array(next(iter(elements))))
        label[row] = label[row] or network.roads.name[road] or f"line {table.line[row]}"
        if np.isnan(lonlat[row]).any():
            middle = shapely.line_interpolate_point(
                network.roads.geometry[road], 0.5, normalized=True
            )
            lonlat[row] = shapely.get_coordinates(middle)

    def listed(rows: list[int]) -> str:
        shown = [
            f"{table.line[row]}{f' ({table.name[row]})' * bool(table.name[row])}" for row in rows
        ]
        more = f" and {len(rows) - 20} more" * (len(rows) > 20)
        return f"line{'s' * (len(rows) > 1)} {', '.join(shown[:20])}{more}"

    warnings = [
        f"{file_name}, {listed(rows)}: not matched, as {why}." for why, rows in failures.items()
    ]
    if not seen:
        raise InputError(
            f"{file_name}: no count matches a road. Check that lon and lat are in degrees, in that "
            f"order, and within the network. {' '.join(warnings[:2])}"
        )
    if matcher.renamed:
        warnings.append(
            f"{file_name}, {listed(matcher.renamed)}: placed on a road of another name."
        )
    rows, columns, weights = zip(*seen, strict=True)
    shape = count, len(network.roads) + len(network.turns)
    matrix = csr_array((weights, (rows, columns)), shape=shape)
    return MatchedCounts(table, matrix, label, lonlat, [*table.warnings, *warnings])

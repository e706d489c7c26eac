"""From a layer's columns to OSM tags."""

import re
from collections import Counter

import numpy as np
import shapely

from geotraffic.base.errors import InputError, suggest
from geotraffic.base.text import fold, parse_number
from geotraffic.base.wording import counted
from geotraffic.network.classes import ROAD_CLASSES
from geotraffic.network.draft import Log, examples
from geotraffic.network.regions import uses_miles
from geotraffic.readers.gis.capacities import given_capacities
from geotraffic.readers.gis.codes import COMPASS, TRUE, decode_class, decode_directions, tidy_code
from geotraffic.readers.gis.layer import Layer
from geotraffic.readers.options import ColumnOptions
from geotraffic.readers.tags.access import DIRECTIONS, ONEWAY_VALUES, Tags

MAX_LENGTH_M = 1_000_000.0
_USUAL_NAMES = {
    "id": "@id id osm_id osmid source_id link_id segment_id seg_id road_id objectid fid",
    "name": "name full_name street streetname road_name st_name stname label name1 route_name",
    "highway": "highway fclass road_class functional_class func_class facility_type road_function "
    "street_class class road_type classification link_type type",
    "lanes": "lanes num_lanes n_lanes no_lanes nr_lanes number_of_lanes lane_count total_lanes "
    "through_lanes thru_lanes lane_cnt",
    "speed": "maxspeed speed_limit_kmh speed_limit_mph speed_limit speed_kmh speed_kph speed_mph "
    "posted_speed posted_speed_limit post_speed spd_limit spd_lim speed_lim spdlmt posted "
    "speed free_speed mph kph kmh",
    "direction": "oneway one_way_dir oneway_code dir_travel travel_dir travel_direction trafdir "
    "traffic_dir traffic_direction flow_dir directionality direction_of_travel direction dir",
    "capacity": "capacity_veh_h capacity capacity_vph cap_vph hourly_capacity cap_hr link_capacity "
    "lane_capacity capacity_per_lane cap_per_lane cap_lane capacity_vphpl vphpl",
    "turn_lanes": "turn_lanes",
    "bay_length_m": "bay_length_m",
}
_CAPACITY_BY_DIRECTION = (
    ("capacity_forward", "ab_capacity", "capacity_ab", "ab_cap", "cap_ab"),
    ("capacity_backward", "ba_capacity", "capacity_ba", "ba_cap", "cap_ba"),
)
_BY_DIRECTION = {
    "lanes:forward": ("lanes_forward", "ab_lanes", "lanes_ab", "ft_lanes", "lanes_ft"),
    "lanes:backward": ("lanes_backward", "ba_lanes", "lanes_ba", "tf_lanes", "lanes_tf"),
}
_ONEWAY = {"both": "no", "forward": "yes", "backward": "-1", "closed": "no"}
_LOOKS_LIKE_DIRECTION = re.compile(
    r"(one|two|1|2)way|(traf|trav|flow|driv).*dir|dir.*(traf|trav|flow)"
)
_OSM_ID = re.compile(r"(way|node|relation)/(?=-?\d+$)")


def is_osm_export(layer: Layer) -> bool:
    """True for a layer made from OSM, whose lines meet exactly and only at shared vertices."""
    if layer.find("highway", "fclass") is None:
        return False
    ids = [layer.feature_ids[0], *layer.values(layer.find("@id", "id"))[:1]]
    return any(map(_OSM_ID.match, ids)) or "@id" in layer.columns or bool(layer.find("osm_id"))


def layer_tags(layer: Layer, options: ColumnOptions, log: Log) -> tuple[list[str], list[Tags]]:
    """Each feature's id and tags. Columns that are already OSM's are passed on as they are."""
    reader = _Columns(layer, options, log)
    ids = [
        clean_id(_OSM_ID.sub("", given or fallback))
        for given, fallback in zip(reader.ids(), layer.feature_ids, strict=True)
    ]
    reader.copy("name", "name")
    reader.classes()
    reader.copy("lanes", "lanes")
    reader.speeds()
    reader.directions()
    reader.capacities()
    reader.turn_lanes()
    reader.copy("bay_length_m", "@bay_length_m")
    reader.destinations()
    for tags, length_m in zip(reader.tags, stated_lengths(layer, ids), strict=True):
        tags.update({"@length_m": length_m} if length_m else {})
    if reader.used:
        log.notes.append(f"Columns used: {'; '.join(reader.used)}. [columns] overrides this.")
    return ids, reader.tags


def clean_id(text: str) -> str:
    """An id that can stand in a comma-joined list."""
    return text.replace(",", ";")


def stated_lengths(layer: Layer, ids: list[str]) -> list[str]:
    """The `length_m` of each feature as a number's text, or ""."""
    lengths = []
    for name, text in zip(ids, layer.values(layer.find("length_m")), strict=True):
        length_m = parse_number(text.lower().removesuffix("m"))
        if text and not 0 < length_m <= MAX_LENGTH_M:
            raise InputError(
                f'{layer.label}, feature "{name}": length_m is "{text[:40]}". Give metres, above 0 '
                f"and up to {MAX_LENGTH_M:,.0f}, or leave it empty to use the drawn length."
            )
        lengths.append(repr(length_m) if text else "")
    return lengths


class _Columns:
    """Chooses a column for each role, and writes what it says into the features' tags."""

    def __init__(self, layer: Layer, options: ColumnOptions, log: Log) -> None:
        self.layer, self.options, self.log = layer, options, log
        self.from_osm = is_osm_export(layer)
        self.used: list[str] = []
        self.tags = [
            {key.lower(): value for key, value in record.items() if not key.startswith("@")}
            for record in layer.records
        ]
        for key in "bridge", "tunnel":
            flags = layer.values(layer.find(key))
            self.set(
                key,
                [{"f": "no", "n": "no", "t": "yes", "y": "yes"}.get(v.lower(), v) for v in flags],
            )
        for key, names in _BY_DIRECTION.items():
            if options.lanes is None and (column := layer.find(*names)):
                self.set(key, layer.values(column))
                self.used.append(f'{key} from "{column}"')

    def set(self, key: str, values: list[str]) -> None:
        for tags, value in zip(self.tags, values, strict=True):
            if value:
                tags[key] = value
            else:
                tags.pop(key, None)

    def candidates(self, role: str) -> list[str]:
        """The column that the user names, or else those with a usual name for the role."""
        named = getattr(self.options, role)
        if named is None:
            names = _USUAL_NAMES[role].split()
            if "@id" in self.layer.columns:  # Every column is an OSM tag with its own meaning.
                names = names[:1]
            return list(dict.fromkeys(filter(None, map(self.layer.find, names))))
        if named and self.layer.find(named) is None:
            known = self.layer.columns
            raise InputError(
                f'[columns] {role}: {self.layer.label} has no column "{named}" with values in it.'
                + (suggest(named, known) or f" It has {examples(known, 30)}.")
            )
        return [self.layer.find(named) or ""] if named else []

    def choose(self, role: str) -> str | None:
        return next(iter(self.candidates(role)), None)

    def ids(self) -> list[str]:
        if column := self.choose("id"):
            self.used.append(f'ids from "{column}"')
        return self.layer.values(column)

    def copy(self, role: str, key: str) -> None:
        if column := self.choose(role):
            self.used.append(f'{role} from "{column}"')
        self.set(key, self.layer.values(column))

    def exactly(self, name: str) -> str | None:
        """The column with a name that is ambiguous when cut short."""
        return next((column for column in self.layer.columns if fold(column) == fold(name)), None)

    def capacities(self) -> None:
        column = self.choose("capacity")
        columns = [column, column]
        if self.options.capacity is None:
            if self.from_osm and fold(column or "") == "capacity":  # OSM's is of parking places.
                column = None
            columns = [self.layer.find(*names) or column for names in _CAPACITY_BY_DIRECTION]
        named = list(dict.fromkeys(filter(None, columns)))
        if not named:
            return
        per_lane = re.search("lane|phpl|^capacityp$", fold(named[0]))
        per = self.options.capacity_per or ("lane" if per_lane else "direction")
        values = {
            name: given_capacities(self.layer, self.log)
            if name == self.layer.find("capacity_veh_h")
            else self.layer.values(name)
            for name in named
        }
        for direction, name in zip(DIRECTIONS, columns, strict=True):
            if name:
                self.set(f"@capacity:{direction}", values[name])
        self.set("@capacity_per", [per] * len(self.tags))
        meaning = "for both directions together" if per == "line" else f"per {per}"
        self.used.append(f"capacities from {examples(named)} in vehicles an hour {meaning}")

    def turn_lanes(self) -> None:
        column = self.choose("turn_lanes")
        is_osm_tag = self.options.turn_lanes is None and (self.from_osm or column == "turn:lanes")
        if self.options.turn_lanes is not None:
            for tags in self.tags:
                for key in [key for key in tags if key.split(":")[0] == "turn"]:
                    del tags[key]
        if column:
            self.set("turn:lanes" if is_osm_tag else "@turn_lanes", self.layer.values(column))
            where = "" if is_osm_tag else ", on a two-way line at its end as drawn"
            self.used.append(f'turn lanes from "{column}"{where}')
        for side in DIRECTIONS:
            if self.options.turn_lanes is None and (column := self.exactly(f"turn_lanes_{side}")):
                self.set(f"turn:lanes:{side}", self.layer.values(column))
                self.used.append(f'turn:lanes:{side} from "{column}"')

    def destinations(self) -> None:
        if column := self.exactly("destination_only"):
            for tags, value in zip(self.tags, self.layer.values(column), strict=True):
                if value.lower() in TRUE:
                    tags.setdefault("motorcar", "destination")
            self.used.append(f'roads closed to through traffic from "{column}"')

    def classes(self) -> None:
        given = {tidy_code(code): name for code, name in self.options.highway_values.items()}
        for name in set(given.values()) - {*ROAD_CLASSES, "none"}:
            raise InputError(
                f'[columns] highway_values: "{name}" is not a road class.'
                + (suggest(name, ROAD_CLASSES) or f' Use "none" or {examples(ROAD_CLASSES, 20)}.')
            )
        for column in self.candidates("highway"):
            values = self.layer.values(column)
            if self.from_osm and fold(column) == "highway" and not given:
                self.set("highway", [value.split(";")[0] for value in values])
                return
            meaning = {v: given.get(tidy_code(v)) or decode_class(v) for v in set(values) - {""}}
            unknown = [value for value in values if value and meaning[value] is None]
            certain = self.options.highway or fold(column) == "highway"
            if certain or 2 * len(unknown) < sum(map(bool, values)):
                self.set("highway", [meaning.get(value) or "road" for value in values])
                self.used.append(f'road classes from "{column}"')
                if unknown:
                    self.log.warnings.append(
                        f'Column "{column}" has classes that mean nothing here: {examples(unknown)}'
                        '. They were read as "road"; [columns] highway_values can translate them.'
                    )
                return
        self.set("highway", ["road"] * len(self.tags))

    def speeds(self) -> None:
        column = self.choose("speed")
        unit: str | None = self.options.speed_unit
        values = self.layer.values(column)
        bare = [parse_number(value) for value in values]
        if column and unit is None:
            unit = self._speed_unit(column, [speed for speed in bare if speed > 0])
        suffix = " mph" if unit == "mph" else ""
        self.set(
            "maxspeed",
            [
                "" if speed <= 0 else value + suffix * value[-1:].isdigit()
                for value, speed in zip(values, bare, strict=True)
            ],
        )
        if column:
            self.used.append(f'speed limits from "{column}" in {"mph" if suffix else "km/h"}')

    def _speed_unit(self, column: str, speeds: list[float]) -> str:
        if "mph" in fold(column).replace("kmph", ""):
            return "mph"
        if column.lower() == "maxspeed" or re.search("kmh|kph|kmph", fold(column)) or not speeds:
            return "kmh"
        middle = np.median(shapely.get_coordinates(self.layer.geometry), axis=0)
        miles = uses_miles(*middle) and max(speeds) <= 85
        self.log.warnings.append(
            f'Column "{column}" states no unit and was read as {"mph" if miles else "km/h"}, '
            "judging by the location. Set [columns] speed_unit to be sure."
        )
        return "mph" if miles else "kmh"

    def directions(self) -> None:
        column = self._direction_column()
        values = self.layer.values(column)
        if column is None:
            self.set("oneway", values)
            self._two_way_unless_osm()
            return
        codes = [tidy_code(value) for value in values]
        given = {tidy_code(code): way for code, way in self.options.direction_values.items()}
        meaning = decode_directions(set(codes)) | given
        unknown = [value for value, code in zip(values, codes, strict=True) if code not in meaning]
        is_osm_tag = column.lower() == "oneway" and not given
        odd = [value for value in unknown if value.lower() not in ONEWAY_VALUES]
        if unknown and not (
            is_osm_tag and (self.from_osm or not odd) and "t" not in map(str.lower, odd)
        ):
            raise InputError(
                f'{self.layer.label}: column "{column}" looks like the direction of travel, but '
                f"the meaning of {examples(unknown, 8)} is not known. Give it under [columns], as "
                f'in direction_values = {{ "{unknown[0][:40]}" = "forward" }}, with "both", '
                '"forward", "backward" or "closed"; or set direction = "" for two-way roads.'
            )
        self.set(
            "oneway",
            [
                _ONEWAY[meaning[code]] if code in meaning and (code or code in given) else value
                for value, code in zip(values, codes, strict=True)
            ],
        )
        for tags, code in zip(self.tags, codes, strict=True):
            tags.update({"motorcar": "no"} if meaning.get(code) == "closed" else {})
        self._two_way_unless_osm()
        key = ", ".join(
            f"{value} = {meaning[tidy_code(value)]}"
            for value, _ in Counter(values).most_common(8)
            if value and tidy_code(value) in meaning
        )
        self.used.append(f'directions from "{column}" ({key})')
        if not is_osm_tag and "" not in given and (blank := values.count("")):
            self.log.warnings.append(
                f'Column "{column}" is blank on {counted(blank, "line")}, taken to be two-way.'
            )

    def _two_way_unless_osm(self) -> None:
        """Only in OSM's own scheme does a motorway's line stand for one carriageway."""
        if not self.from_osm and self.layer.find("highway") is None:
            for tags in self.tags:
                tags.setdefault("oneway", "no")

    def _direction_column(self) -> str | None:
        def codes(column: str) -> set[str]:
            return set(map(tidy_code, set(self.layer.values(column)))) - {""}

        named = self.candidates("direction")
        if self.options.direction is not None or self.from_osm:
            return next(iter(named), None)
        # "DIR" is as often the N or W of a street's name.
        usable = [
            column
            for column in named
            if self.options.direction_values
            or fold(column) not in ("dir", "direction")
            or not codes(column) <= COMPASS
        ]
        usable = usable or [
            column for column in self.layer.columns if {"ft", "tf"} <= codes(column)
        ]
        if usable:
            return usable[0]
        suspects = named + [c for c in self.layer.columns if _LOOKS_LIKE_DIRECTION.search(fold(c))]
        if suspects:
            self.log.warnings.append(
                f'EVERY ROAD WAS READ AS TWO-WAY, although column "{suspects[0]}" '
                f"({examples(sorted(codes(suspects[0])))}) may hold one-way directions. "
                "If it does, set [columns] direction and direction_values."
            )
        elif self.options.direction_values:
            raise InputError(
                f"[columns] direction_values: no direction column was found in {self.layer.label}. "
                "Name it with [columns] direction."
            )
        else:
            self.log.notes.append("No column gives directions, so roads are two-way.")
        return None

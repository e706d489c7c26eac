"""Vehicles, trips and flows, summed by their way and their time."""

import re
from collections import defaultdict
from dataclasses import dataclass
from math import inf
from typing import NamedTuple
from xml.etree.ElementTree import Element

from geotraffic.common.errors import InputError, located
from geotraffic.common.time_of_week import DAY_S
from geotraffic.readers.sumo.unused import Unused
from geotraffic.readers.sumo.vehicle_types import NOT_ON_ROADS, Types, VehicleType
from geotraffic.readers.sumo.xml_files import label, number

BIN_S = 300.0
"""Single vehicles are summed over this time, since the model adds random arrivals by itself."""
_LONGEST_STOP_S = 120.0
"""Traffic finds its way round a vehicle that stands for longer."""
_AT_THE_ENDS = {"departPos": ("0", "0.00", "base", "last"), "arrivalPos": ("max", "-1")}


class Way(NamedTuple):
    """A whole route; or the places that a trip must pass, each a choice of edges or a junction."""

    edges: tuple[str, ...] = ()
    places: tuple[tuple[str, ...] | str, ...] = ()


class Departures(NamedTuple):
    """Times are on SUMO's clock."""

    way: Way
    start_s: float
    end_s: float
    type_name: str


class Stop(NamedTuple):
    """A halt in a lane."""

    lane: str
    at_m: float
    """From the lane's start, or if negative from its end."""
    duration_s: float


@dataclass(frozen=True, eq=False)
class Vehicles:
    """How many set off, and the mean room that each takes in a queue."""

    counts: dict[tuple[Way, float, float], float]
    spacing_m: dict[Way, float]
    by_type: dict[VehicleType, float]
    stops: dict[Stop, float]
    """How many make each."""

    @property
    def span_s(self) -> float:
        """From the first departure to the last."""
        return max(key[2] for key in self.counts) - min(key[1] for key in self.counts)


class VehicleReader:
    """Takes the elements of route files and additional files, in the order that SUMO loads them."""

    TAGS = frozenset(
        {"vType", "vTypeDistribution", "route", "routeDistribution", "taz", "busStop"}
        | {"vehicle", "trip", "flow", "interval"}
    )

    def __init__(self, begin_s: float, end_s: float | None, unused: Unused) -> None:
        self._begin_s, self._end_s, self._unused = begin_s, end_s, unused
        self._first_bin_s = begin_s
        self.types, self._counts = Types(), defaultdict[Departures, float](float)
        self._bus_stops: dict[str, dict[str, str]] = {}
        self._stops_of: dict[str, list[Element]] = {}
        self._stops = defaultdict[Stop, float](float)
        self._routes: dict[str, list[tuple[Way, float]]] = {}
        self._zones: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {}

    def measure(self, start_s: float, end_s: float) -> None:
        """Sum vehicles so that none moves into a run that starts later, or out of it."""
        self._first_bin_s, self._end_s = start_s, end_s

    def add(self, element: Element) -> None:
        """An element with one of the `TAGS`."""
        name = element.get("id", "")
        if element.tag.startswith("vType"):
            self.types.add(element)
        elif element.tag.startswith("route"):
            self._routes[name] = self._choice(element)
            self._stops_of[name] = element.findall("stop")
        elif element.tag == "busStop":
            self._bus_stops[name] = dict(element.attrib)
        elif element.tag == "taz":
            both = element.get("edges", "").split()
            sources, sinks = (
                (*both, *(each.get("id", "") for each in element.findall(tag)))
                for tag in ("tazSource", "tazSink")
            )
            self._zones[name] = sources, sinks
        elif element.tag == "interval":
            for flow in element.findall("flow"):
                flow.attrib = element.attrib | flow.attrib
                self.add(flow)
        else:
            self._add_vehicles(element)
        element.clear()

    def _named(self, name: str) -> list[tuple[Way, float]]:
        if name not in self._routes:
            raise InputError(f'the route "{name}" is not defined before it is used.')
        return self._routes[name]

    def _choice(self, element: Element) -> list[tuple[Way, float]]:
        """The ways of a `route` or a `routeDistribution`, with their shares."""
        if "refId" in element.attrib:
            return self._named(element.attrib["refId"])
        if element.tag == "route":
            if not (edges := tuple(element.get("edges", "").split())):
                raise InputError(f"{label(element)} has no edges.")
            choice = [(Way(edges * (1 + int(min(number(element, "repeat", 0), 1000)))), 1.0)]
            self._routes[element.get("id", "")] = choice
            return choice
        weights = element.get("probabilities", "").split()
        members = [
            Element("route", refId=name, probability=weights[k] if k < len(weights) else "1")
            for k, name in enumerate(element.get("routes", "").split())
        ] + element.findall("route")
        if not (total := sum(number(each, "probability", 1) for each in members)):
            raise InputError(f"{label(element)} has no routes.")
        return [
            (way, share * number(each, "probability", 1) / total)
            for each in members
            for way, share in self._choice(each)
        ]

    def _place(self, element: Element, end: str) -> tuple[str, ...] | str | None:
        if edge := element.get(end):
            return (edge,)
        zone = element.get(f"{end}Taz")
        if zone in self._zones:
            return self._zones[zone][end == "to"]
        return zone or element.get(f"{end}Junction")

    def _stop(self, element: Element) -> Stop:
        own = Element("stop", self._bus_stops.get(element.get("busStop", ""), {}) | element.attrib)
        lane = own.get("lane") or (own.get("edge", "") and f"{own.get('edge')}_0")
        return Stop(lane, number(own, "endPos", -0.1, -inf), number(own, "duration", 0, -inf))

    def _add_stops(self, element: Element, count: float) -> None:
        for each in (*element.iter("stop"), *self._stops_of.get(element.get("route", ""), ())):
            stop, parks = self._stop(each), each.get("parking") in ("true", "1")
            if stop.lane and 0 < stop.duration_s <= _LONGEST_STOP_S and not parks:
                self._stops[stop] += count
            else:
                self._unused.add("{} off the road, or long, or with no duration", "stop", count)

    def _ways(self, element: Element) -> list[tuple[Way, float]]:
        for child in element:
            if child.tag.startswith("route"):
                return self._choice(child)
        if name := element.get("route"):
            return self._named(name)
        stops = [self._stop(stop).lane.rpartition("_")[0] for stop in element.findall("stop")]
        via = [(edge,) for edge in element.get("via", "").split() or filter(None, stops)]
        first, last = self._place(element, "from"), self._place(element, "to")
        places = tuple(each for each in (first, *via, last) if each)
        return [(Way(places=places), 1.0)] if len(places) > 1 else []

    def _flow(self, element: Element) -> tuple[float, float, float]:
        """Its start, its end, and its vehicles."""
        start_s, count = number(element, "begin", self._begin_s), number(element, "number", inf)
        rates = [number(element, "probability", 0)]
        rates += [number(element, name, 0) / 3600 for name in ("vehsPerHour", "perHour")]
        if drawn := re.fullmatch(r"exp\((.*)\)", element.get("period", "")):
            rates.append(number(Element("flow", period=drawn[1]), "period"))
        elif "period" in element.attrib:
            rates.append(1 / number(element, "period", least=1e-3))
        rate, end_s = max(rates), number(element, "end", self._end_s or start_s + DAY_S)
        if rate and count < inf:
            end_s = min(number(element, "end", inf), start_s + count / rate)
        end_s = end_s if end_s > start_s or count == inf else start_s + 1
        return start_s, end_s, rate * max(end_s - start_s, 0) if rate or count == inf else count

    def _times(self, element: Element) -> tuple[float, float, float]:
        if element.tag == "flow":
            return self._flow(element)
        depart_s = self._begin_s if element.get("depart") == "begin" else number(element, "depart")
        start_s = depart_s - (depart_s - self._first_bin_s) % BIN_S
        if depart_s >= self._begin_s > start_s:
            return self._begin_s, start_s + BIN_S, 1.0
        if self._end_s is None or start_s >= self._end_s:
            return start_s, start_s + BIN_S, 1.0
        if depart_s >= self._end_s:
            return self._end_s, start_s + BIN_S, 1.0
        return start_s, min(start_s + BIN_S, self._end_s), 1.0

    def _add_vehicles(self, element: Element) -> None:
        if re.search("triggered|split", element.get("depart", element.get("begin", "")), re.I):
            self._unused.add("{} that wait for a trigger", "vehicle")
            return
        with located(label(element)):
            (start_s, end_s, count), ways = self._times(element), self._ways(element)
        if not ways:
            self._unused.add("{} with no route, edges, zones or junctions", "vehicle", count)
        elif count:
            if start_s < self._begin_s:  # SUMO skips those who would have left
                count *= max(end_s - self._begin_s, 0) / (end_s - start_s)
            type_name = element.get("type", "DEFAULT_VEHTYPE")
            for way, share in ways if count else ():
                key = Departures(way, max(start_s, self._begin_s), end_s, type_name)
                self._counts[key] += count * share
            self._add_stops(element, count)
            if any(element.get(name, own[0]) not in own for name, own in _AT_THE_ENDS.items()):
                self._unused.add("where on their edges {} start or finish", "vehicle", count)

    def vehicles(self) -> Vehicles:
        """Those that drive on roads."""
        counts, by_type = defaultdict(float), defaultdict(float)  # type: ignore[var-annotated]
        on_way: dict[Way, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for (way, start_s, end_s, name), count in self._counts.items():
            for each, share in self.types.mix(name):
                if NOT_ON_ROADS.match(each.kind):
                    self._unused.add(f"{{}} of the class {each.kind}", "vehicle", count * share)
                elif share:
                    counts[way, start_s, end_s] += count * share
                    by_type[each] += count * share
                    on_way[way][0] += count * share * each.spacing_m
                    on_way[way][1] += count * share
        spacing_m = {way: metres / count for way, (metres, count) in on_way.items() if count}
        return Vehicles(dict(counts), spacing_m, dict(by_type), dict(self._stops))

"""SUMO's vehicle types, and the roads' parameters that its car-following model gives them."""

import re
from dataclasses import dataclass, fields
from math import inf
from xml.etree.ElementTree import Element

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.readers.sumo.xml_files import label, number

CARS = frozenset({"passenger", "private", "hov", "taxi", "evehicle", "vip", "ignoring"})
ROAD_VEHICLES = (CARS - {"vip", "ignoring"}) | {"bus", "coach", "delivery", "truck", "trailer"}
"""An edge that allows none of these is left out."""
NOT_ON_ROADS = re.compile(
    "bicycle|pedestrian|tram|rail|subway|ship|scooter|wheelchair|air|drone|cable"
)
_CAR = 5.0, 2.5, 2.6, 200 / 3.6, 0.1
_USUAL = {
    "delivery": (6.5, 2.5, 2.6, 200 / 3.6, 0.05),
    "emergency": (6.5, 2.5, 2.6, 200 / 3.6, 0.0),
    "truck": (7.1, 2.5, 1.3, 130 / 3.6, 0.05),
    "trailer": (16.5, 2.5, 1.1, 130 / 3.6, 0.05),
    "bus": (12.0, 2.5, 1.2, 100 / 3.6, 0.0),
    "coach": (14.0, 2.5, 2.0, 100 / 3.6, 0.05),
    "motorcycle": (2.2, 2.5, 6.0, 200 / 3.6, 0.1),
    "moped": (2.1, 2.5, 1.1, 45 / 3.6, 0.1),
}
"""SUMO's defaults for length, minGap, accel, maxSpeed and speedDev, by class."""
BUILT_IN = {"DEFAULT_VEHTYPE": "passenger", "DEFAULT_TAXITYPE": "taxi"} | {
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_RAILTYPE": "rail",
}
# These were measured in SUMO on a plain road, at a lone signal and at a crossroads.
_DAWDLING_STEPS = 0.55
"""A driver's gap grows by this, times `sigma` and the step."""
_SLOWEST_OF_QUEUE = 1.2
"""A queue leaves behind a driver who is slow by so many times `speedDev`."""
_CAUTION = 0.4, 1.2
"""What `jmTimegapMinor`, and `sigma` times the step, add to `GivenControls.caution`."""
_FOLLOWING_VEH_H = 800.0
"""At this flow, a lane's drivers are slowed by `speedDev`; half as much if they can overtake."""


@dataclass(frozen=True)
class VehicleType:
    """What matters of a `vType`."""

    kind: str
    """Its `vClass`."""
    spacing_m: float
    gap_s: float
    accel_m_s2: float
    dawdling: float
    """Its `sigma`: in each step it falls short by up to this share of a step's acceleration."""
    most_m_s: float
    speed_factor: float
    speed_spread: float
    margin_s: float
    """The time that it leaves a car with the right of way."""
    impatience: float


def read_type(element: Element) -> VehicleType:
    """A `vType`, which may hold its car-following model as a child."""
    own = Element(element.tag, element.attrib)
    for child in element:
        if child.tag.startswith("carFollowing-"):
            own.attrib |= child.attrib | {"carFollowModel": child.tag.partition("-")[2]}
    kind = own.get("vClass", "passenger")
    length_m, least_gap_m, accel_m_s2, most_m_s, spread = _USUAL.get(kind, _CAR)
    if drawn := re.fullmatch(r"normc?\(([^,]+),([^,)]+).*", own.get("speedFactor", "")):
        own.attrib = {"speedDev": drawn[2]} | own.attrib | {"speedFactor": drawn[1]}
    dawdles = own.get("carFollowModel", "Krauss").startswith("Krauss")
    return VehicleType(
        kind=kind,
        spacing_m=number(own, "length", length_m, 0.01) + number(own, "minGap", least_gap_m),
        gap_s=number(own, "tau", 1.0),
        accel_m_s2=number(own, "accel", accel_m_s2, 0.01),
        dawdling=number(own, "sigma", 0.5) * dawdles,
        most_m_s=number(own, "maxSpeed", most_m_s, 0.01),
        speed_factor=number(own, "speedFactor", 1.0, 0.01),
        speed_spread=number(own, "speedDev", spread),
        margin_s=number(own, "jmTimegapMinor", 1.0, -inf),
        impatience=0.0 if own.get("impatience") == "off" else number(own, "impatience", 0, -inf),
    )


class Types:
    """Each name stands for some types, with their shares."""

    def __init__(self) -> None:
        self._mixes = {
            name: [(read_type(Element("vType", vClass=kind)), 1.0)]
            for name, kind in BUILT_IN.items()
        }
        self._weights: dict[str, float] = {}

    def add(self, element: Element) -> None:
        """A `vType` or a `vTypeDistribution`."""
        name = element.get("id", "")
        if element.tag == "vType":
            self._mixes[name] = [(read_type(element), number(element, "scale", 1))]
            self._weights[name] = number(element, "probability", 1)
            return
        members = element.get("vTypes", "").split()
        weights = element.get("probabilities", "").split()
        for child in element.findall("vType"):
            if "refId" not in child.attrib:
                self.add(child)
            members.append(child.get("refId", child.get("id", "")))
        given = [number(Element("vTypeDistribution", p=each), "p") for each in weights]
        given += [self._weights.get(member, 1.0) for member in members[len(given) :]]
        if not sum(given):
            raise InputError(f"{label(element)} has no types.")
        self._mixes[name] = [
            (each, share * weight / sum(given))
            for member, weight in zip(members, given, strict=False)
            for each, share in self.mix(member)
        ]

    def mix(self, name: str) -> list[tuple[VehicleType, float]]:
        """What a name stands for."""
        if name not in self._mixes:
            raise InputError(f'the vehicle type "{name}" is in none of the files.')
        return self._mixes[name]


@dataclass(frozen=True)
class Fleet:
    """How many vehicles a scenario has of each type, and SUMO's step."""

    counts: dict[VehicleType, float]
    step_s: float

    @property
    def car(self) -> VehicleType:
        """The mean of its cars, or else of all its vehicles."""
        cars = [each for each in self.counts if each.kind in CARS] or list(self.counts)
        weights = [self.counts[each] + 1e-9 for each in cars]
        means = (
            float(np.average([getattr(each, field.name) for each in cars], weights=weights))
            for field in fields(VehicleType)[1:]
        )
        return VehicleType("passenger", *means)

    @property
    def caution(self) -> float:
        """As in `GivenControls`."""
        car = self.car
        patient = _CAUTION[0] * car.margin_s + _CAUTION[1] * car.dawdling * self.step_s
        return float(np.clip(patient * (1 - car.impatience), 0, 2))

    def lane_veh_h(self, limit_kmh: Array) -> Array:
        """What a lane passes as a queue of the mean car leaves it."""
        car = self.car
        gap_s = car.gap_s + _DAWDLING_STEPS * car.dawdling * self.step_s
        factor = car.speed_factor * max(1 - _SLOWEST_OF_QUEUE * car.speed_spread, 0.5)
        return (3600 / (gap_s + car.spacing_m / self._speed_m_s(car, limit_kmh * factor))).round()

    def _speed_m_s(self, each: VehicleType, wanted_kmh: Array) -> Array:
        wanted_m_s = np.minimum(wanted_kmh / 3.6, each.most_m_s)
        short_m_s = each.dawdling * each.accel_m_s2 * self.step_s / 2
        return np.maximum(wanted_m_s - short_m_s, wanted_m_s / 2)

    def following_s_km(self, limit_kmh: Array, lanes: Array, veh_h: Array) -> Array:
        """What drivers lose behind slower ones."""
        load = np.minimum(veh_h / lanes / _FOLLOWING_VEH_H, 2) / np.minimum(lanes, 2)
        return (3600 / limit_kmh * self.car.speed_spread * load).round(2)

    def friction_s_km(self, limit_kmh: Array) -> Array:
        """What the vehicles lose on an empty road, as they dawdle and differ in speed."""
        pace_s_m = sum(
            count
            / self._speed_m_s(each, limit_kmh * each.speed_factor / (1 + each.speed_spread**2))
            for each, count in self.counts.items()
        ) / sum(self.counts.values())
        return np.maximum(1000 * pace_s_m - 3600 / limit_kmh, 0).round(2)

"""The keys of a scenario. `docs/reference/scenario.md` says what each means."""

import datetime
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geotraffic.common.fundamental_diagrams import DiagramName
from geotraffic.common.numerical_method import Scheme
from geotraffic.common.text import parse_clock_s
from geotraffic.common.time_of_week import DAY_S, WEEKDAYS, Moment, Weekday
from geotraffic.network.side_friction import MOST_S_KM
from geotraffic.readers.options import ReadOptions
from geotraffic.scenario.values import (
    Amount,
    Clock,
    Number,
    Positive,
    Section,
    Steps,
    Texts,
)

SCENARIO_VERSION = 1
INCIDENT_M = 100.0
JamDensity = Annotated[Number, Field(ge=10, le=1000)]
WaveSpeed = Annotated[Number, Field(ge=1, le=300)]
Point = tuple[Annotated[Number, Field(ge=-180, le=180)], Annotated[Number, Field(ge=-90, le=90)]]
"""A longitude and a latitude."""
Friction = Annotated[Number, Field(ge=0, le=MOST_S_KM)]
Capacity = Annotated[Number, Field(ge=10, le=100_000)]


class Selector(Section):
    """Roads that match every key given, and any of a key's values."""

    road_id: Texts | None = None
    source_id: Texts | None = None
    name: Texts | None = None
    highway: Texts | None = None
    area: Path | None = None
    along: Path | None = None
    near: Point | None = None
    bearing_deg: Number | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give road_id, source_id, name, highway, area, along or near")
        return self


class Place(Section):
    """A junction."""

    junction_id: str | None = None
    streets: Texts | None = None
    lon: Annotated[Number, Field(ge=-180, le=180)] | None = None
    lat: Annotated[Number, Field(ge=-90, le=90)] | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.model_fields_set not in ({"junction_id"}, {"streets"}, {"lon", "lat"}):
            raise ValueError("give either junction_id, or streets, or lon and lat")
        return self


class Model(Section, Scheme):
    """The traffic model and how it is solved."""

    diagram: DiagramName | None = None
    jam_density_veh_km: JamDensity = 133
    wave_speed_kmh: WaveSpeed = 20
    town_friction_s_km: Friction | None = None
    cell_length_m: Annotated[Number, Field(ge=0.01)] | None = None
    time_step_s: Annotated[Number, Field(ge=1e-4)] | None = None

    @property
    def keeps_turns(self) -> bool:
        """Whether roads end in stop lines. The paper's junctions have none."""
        return self.junction == "priority"

    @property
    def degree_by_road(self) -> bool:
        """Whether no degree is given, so that each road gets the one that suits its length."""
        return "degree" not in self.model_fields_set

    @property
    def usual_diagram(self) -> DiagramName:
        """The diagram that is named, or else the default for these junctions."""
        return self.diagram or ("triangular" if self.keeps_turns else "smulders")


class Parameters(Section):
    """The model's parameters for some roads."""

    road: Selector
    diagram: DiagramName | None = None
    jam_density_veh_km: JamDensity | None = None
    wave_speed_kmh: WaveSpeed | None = None
    capacity_veh_h: Capacity | None = None
    friction_s_km: Friction | None = None
    right_of_way: Positive | None = None

    @model_validator(mode="after")
    def _one_capacity(self) -> Self:
        if self.capacity_veh_h and self.wave_speed_kmh:
            raise ValueError("capacity_veh_h sets the wave speed, so give only one of the two")
        return self


class Demand(Section):
    """Where the trips come from."""

    trips: Annotated[Literal["auto", "none"] | Path, Field(union_mode="left_to_right")] = "auto"
    zones: Path | None = None
    zone_id: str | None = None
    modes: Texts | None = None
    sheets: Texts | None = None
    peak_hour_share: Annotated[Number, Field(gt=0, le=0.5)] | None = None
    scale: Annotated[Number, Field(ge=0, le=1000)] = 1.0
    profile: Steps | None = None
    counts: Path | None = None
    travel_times: Path | None = None
    folds: Annotated[int, Field(ge=0, le=20)] | None = None
    routing: Literal["dynamic", "static"] = "dynamic"
    response: Literal["elastic", "none"] | None = None
    elasticity: Annotated[Number, Field(ge=-3, le=0)] = -0.5
    outside_min: Annotated[Number, Field(ge=0, le=600)] = 10
    outside_speed_kmh: Annotated[Number, Field(ge=1, le=200)] | None = None

    def of_drivers(self) -> "Demand":
        """Only what it says of how drivers choose, which holds for a what-if on its trips too."""
        keys = "routing", "response", "elasticity", "outside_min", "outside_speed_kmh"
        return Demand(**{key: getattr(self, key) for key in keys})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.counts and self.trips == "none":
            raise ValueError('counts adjust trips, so trips cannot be "none"')
        if self.zone_id and not self.zones:
            raise ValueError("zone_id names a column of zones; give that layer too")
        if self.modes and not isinstance(self.trips, Path):
            raise ValueError("modes belong to a trip table; name one in trips")
        if self.zones and not isinstance(self.trips, Path):
            raise ValueError("zones belong to a trip table; name one in trips")
        return self


class Timed(Section):
    """An entry that may hold for only a part of the day."""

    start: Clock | None = None
    end: Clock | None = None


class Inflow(Timed):
    """Traffic that enters at the start of a road."""

    road: Selector
    veh_h: Steps | None = None
    density_veh_km: Steps | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.veh_h is None) == (self.density_veh_km is None):
            raise ValueError("give either veh_h or density_veh_km")
        return self


class Outflow(Timed):
    """The state of traffic beyond the end of a road."""

    road: Selector
    density_veh_km: Steps


class Movement(Section):
    """Turns from some roads into others, or into any."""

    from_: Selector = Field(alias="from")
    to: Selector | None = None


class Turn(Movement):
    """A turning share."""

    to: Selector
    share: Annotated[Number, Field(ge=0, le=1)]


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _underscored(value: Any) -> Any:
    return re.sub(r"[\s-]+", "_", value.strip().lower()) if isinstance(value, str) else value


class InitialDensity(Section):
    """Cars on a road at the start. Several densities are evenly spaced, and joined by lines."""

    road: Selector
    density_veh_km: Annotated[tuple[Amount, ...], BeforeValidator(_listed), Field(min_length=1)]
    from_m: Amount = 0
    to_m: Amount | None = None


PhaseLength = Annotated[Number, Field(ge=0.01, le=7 * DAY_S)]


class Phase(Section):
    """A phase of a signal."""

    duration_s: PhaseLength | None = None
    min_s: PhaseLength | None = None
    max_s: PhaseLength | None = None
    green: tuple[Movement, ...] = ()

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.duration_s is None and None in (self.min_s, self.max_s):
            raise ValueError(
                "duration_s is missing; an actuated phase may have min_s and max_s instead"
            )
        if self.min_s and self.max_s and self.min_s > self.max_s:
            raise ValueError("min_s must not be more than max_s")
        return self


class Signal(Timed):
    """A signal's own plan, a generated plan, or no signal."""

    at: Place | None = None
    offset_s: Number = 0
    phases: tuple[Phase, ...] = ()
    cycle_s: Annotated[Number, Field(ge=20, le=600)] | None = None
    actuated: bool | None = None
    coordinated: bool | None = None
    remove: bool = False

    @property
    def times(self) -> bool:
        """Whether it says anything of the plan."""
        said = self.phases, self.cycle_s, self.offset_s, self.start, self.end, self.actuated
        return any(said)

    @model_validator(mode="after")
    def _one_purpose(self) -> Self:
        if bool(self.phases) + (self.cycle_s is not None) + self.remove > 1:
            raise ValueError("give only one of phases, cycle_s and remove")
        if self.remove and (self.start or self.end or self.actuated):
            raise ValueError("remove is for the whole run, and goes with no other key but at")
        if not self.actuated and (self.coordinated or any(p.min_s or p.max_s for p in self.phases)):
            raise ValueError("min_s, max_s and coordinated need actuated = true")
        if self.at is None and not any(phase.green for phase in self.phases):
            raise ValueError("say where the signal is: give `at`, or phases with green turns")
        return self


class SignalEntries(Section):
    """All that a file of signal plans may hold."""

    signal: tuple[Signal, ...] = ()


class SignalFile(Section):
    """A file of signal plans. `scenario.files` reads its entries as the scenario is made."""

    path: Path
    entries: tuple[Signal, ...] | None = None


def _named_file(value: Any) -> Any:
    if not isinstance(value, str | Path):
        raise ValueError("a file name in quotes is needed here")
    return {"path": value}


class Change(Timed):
    """A change to some roads, a ban on turns off them, or new roads."""

    road: Selector | None = None
    add: Path | None = None
    closed: bool = False
    filter: bool = False
    oneway: bool = False
    reverse: bool = False
    lanes: Annotated[Number, Field(ge=0.5, le=20)] | None = None
    speed_kmh: Annotated[Number, Field(ge=1, le=300)] | None = None
    at_most: bool = False
    capacity_veh_h: Capacity | None = None
    ban_turn_to: Selector | None = None
    incident: bool = False
    diverting_share: Annotated[Number, Field(ge=0, le=1)] | None = None
    length_m: Annotated[Number, Field(ge=5, le=100_000)] | None = None

    @property
    def stretch_m(self) -> float | None:
        """The length that it applies to, if not to whole roads. An incident at a point is short."""
        at_point = self.incident and self.road and self.road.near and not self.ban_turn_to
        return self.length_m or (INCIDENT_M if at_point else None)

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if (self.road is None) == (self.add is None):
            raise ValueError("give either road, or add with a file of new roads")
        switches = {"closed", "filter", "oneway", "reverse"}
        if sum(getattr(self, name) for name in switches) + bool(self.add) > 1:
            raise ValueError("give only one of closed, filter, oneway, reverse and add")
        if self.add and self.ban_turn_to:
            raise ValueError("ban_turn_to needs a [[change]] of its own, with a road")
        if self.incident and (self.add or self.filter or self.reverse):
            raise ValueError(
                "new roads, filters and reversals are planned, and cannot be an incident"
            )
        if self.diverting_share is not None and not self.incident:
            raise ValueError("diverting_share is for an incident, so give incident = true too")
        if self.length_m and not (self.road and self.road.near):
            raise ValueError("length_m is centred on a point, so give road = { near = [lon, lat] }")
        if self.length_m and (self.filter or self.reverse or self.ban_turn_to):
            raise ValueError("length_m does not go with filter, reverse or ban_turn_to")
        if self.at_most and not (self.lanes or self.speed_kmh):
            raise ValueError("at_most limits lanes or speed_kmh, so give one of those too")
        sizes = self.lanes, self.speed_kmh, self.capacity_veh_h
        if not (switches & self.model_fields_set or any(sizes) or self.ban_turn_to or self.add):
            raise ValueError(
                "give closed = true, lanes, speed_kmh, capacity_veh_h, ban_turn_to, filter, "
                "oneway or reverse"
            )
        return self


class Junction(Section):
    """Another kind of control at a junction."""

    at: Place
    control: Annotated[
        Literal["roundabout", "give_way", "stop", "all_way_stop", "signal"],
        BeforeValidator(_underscored),
    ]
    minor: Selector | None = None

    @model_validator(mode="after")
    def _signs_only(self) -> Self:
        if self.minor and self.control not in ("give_way", "stop"):
            raise ValueError('minor names the roads with a sign, so it needs "give_way" or "stop"')
        return self


class Via(Section):
    """The share of a development's trips that come and go by some road."""

    road: Selector
    share: Annotated[Number, Field(ge=0, le=1)]


class Development(Timed):
    """Trips to and from a place, on top of the base's."""

    at: Point
    name: str | None = None
    leaving_veh_h: Annotated[Number, Field(ge=0, le=100_000)] = 0
    arriving_veh_h: Annotated[Number, Field(ge=0, le=100_000)] = 0
    access: Selector | None = None
    pass_by_share: Annotated[Number, Field(ge=0, le=1)] = 0
    via: tuple[Via, ...] = ()

    @model_validator(mode="after")
    def _has_trips(self) -> Self:
        if not self.model_fields_set & {"leaving_veh_h", "arriving_veh_h"}:
            raise ValueError("give leaving_veh_h, arriving_veh_h or both")
        if (total := sum(each.share for each in self.via)) > 1.005:
            raise ValueError(f"the shares in via add up to {total:g}, over 1")
        return self


class Output(Section):
    """How finely the results are kept, and whose cars are followed."""

    interval_s: Annotated[Number, Field(ge=1)] | None = None
    piece_length_m: Annotated[Number, Field(ge=0.1)] | None = None
    select_link: Selector | None = None


def _whole_day(value: Any) -> Any:
    start = str(value).strip().lower()
    return next((day for day in WEEKDAYS if len(start) > 1 and day.startswith(start)), value)


class Scenario(Section, ReadOptions):
    """Everything that a run depends on."""

    format_version: int = SCENARIO_VERSION
    base: Path | None = None
    network: Path | None = None
    start: Clock = "08:00"
    weekday: Annotated[Weekday, BeforeValidator(_whole_day)] | None = None
    date: datetime.date | None = None
    duration_min: Annotated[Positive, Field(ge=0.01, le=7 * 24 * 60)] = 60
    warmup_min: Annotated[Number, Field(ge=0, le=12 * 60)] = 0
    retime_signals: bool = False
    actuated_signals: bool = False
    signal_periods: Annotated[tuple[Clock, ...], BeforeValidator(_listed)] | None = None
    signal_plans: Annotated[SignalFile, BeforeValidator(_named_file)] | None = None
    model: Model = Field(default_factory=Model)
    parameters: tuple[Parameters, ...] = ()
    demand: Demand = Field(default_factory=Demand)
    inflow: tuple[Inflow, ...] = ()
    outflow: tuple[Outflow, ...] = ()
    turn: tuple[Turn, ...] = ()
    initial: tuple[InitialDensity, ...] = ()
    signal: tuple[Signal, ...] = ()
    change: tuple[Change, ...] = ()
    junction: tuple[Junction, ...] = ()
    development: tuple[Development, ...] = ()
    output: Output = Field(default_factory=Output)

    @model_validator(mode="after")
    def _one_day(self) -> Self:
        if self.weekday not in (None, self.moment.weekday):
            raise ValueError(f"the date is a {self.moment.weekday.title()}, so leave out weekday")
        return self

    @property
    def start_s(self) -> float:
        """The clock at the run's start, in seconds after midnight."""
        return parse_clock_s(self.start)

    @property
    def duration_s(self) -> float:
        """The length of the run, without its warm-up."""
        return self.duration_min * 60

    @property
    def moment(self) -> Moment:
        """The run's place in the week."""
        weekday = WEEKDAYS[self.date.weekday()] if self.date else self.weekday or Moment.weekday
        return Moment(weekday, self.start_s, self.duration_s, self.date)

    @property
    def warmup_s(self) -> float:
        """The time simulated before the start."""
        return self.warmup_min * 60

"""A traffic problem, in any consistent units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geotraffic.common.columns import Array, Columns
from geotraffic.common.fundamental_diagrams import Diagrams
from geotraffic.junctions.control import Approaches, Lanes, Signalling, SignalPlan

StepMeans = Callable[[Array], Array]
"""Takes the edges of some time steps, and gives a quantity's mean over each step."""


@dataclass(frozen=True, eq=False)
class GiveWay(Columns):
    """A row for each turn that gives way and each turn that it gives way to, without stop lines."""

    turn: Array
    rival: Array
    gap: Array
    """The time for which one rival car blocks the turn. The same in all rows of a turn."""


NOBODY_GIVES_WAY = GiveWay(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


@dataclass(frozen=True, eq=False)
class Control:
    """What holds at the stop lines of a map throughout. These are in metres and seconds."""

    signalling: Signalling
    randomness: Array
    """k·I of the incremental delay. It and the rest are per turn."""
    lag: Array
    """The time that a car loses at its junction without standing in a queue."""
    following: Array
    """The same before the junction: behind other cars, or in a weave."""
    restart: Array
    """The same past it, if the car has stopped at a red light."""
    hindrance: Array
    """What a car that gives way on green costs its lane beyond its wait."""


@dataclass(frozen=True, eq=False)
class LaneSupply:
    """The lanes of a map's roads at one time."""

    lanes: Lanes
    approaches: Approaches
    saturation: Array
    """Per turn: what one of its lanes passes."""


@dataclass(frozen=True, eq=False)
class Mix:
    """How those lanes are used, which depends on where the cars are bound."""

    intake: Array
    """Per road: the most that can enter it."""
    room: Array
    """Per road: the share of its lanes that a queue fills."""
    part: Array
    """The share of each turn's cars in each lane group, once the drivers have chosen."""


@dataclass(frozen=True, eq=False)
class Crossed(Columns):
    """A row for each turn and each road that it runs over. Cars cross those in no time."""

    turn: Array
    road: Array


NOTHING_CROSSED = Crossed(np.empty(0, np.int64), np.empty(0, np.int64))


@dataclass(frozen=True, eq=False)
class Itineraries:
    """How many of the cars that enter each road, span by span, take each way off it."""

    cars: Array
    """A row for the trips that end on each road, then one for each turn; a column for each span."""
    used: Array
    """A mask of the rows that hold any."""


@dataclass(frozen=True, eq=False)
class Period:
    """What holds from `start` until the next period starts."""

    start: float
    diagrams: Diagrams
    share: Array
    """Per turn. With `exit_share`, a road's shares add up to one."""
    exit_share: Array
    """Per road, like the next two: the share of cars that leave the network at its end."""
    entry_rate: Array
    closed: Array
    """Nothing enters a closed road; cars already on it drive off."""
    banned: Array | None = None
    """Per turn, like `known_shut`. These and the rest belong to problems with a `control`."""
    known_shut: Array | None = None
    lanes: LaneSupply | None = None
    mix: Mix | None = None


@dataclass(frozen=True, eq=False)
class Boundary:
    """A condition at one end of a road. Flows add to the entry rate; a density replaces it."""

    kind: Literal["entry_flow", "entry_density", "exit_density"]
    road: int
    values: StepMeans


@dataclass(frozen=True, eq=False)
class Initial:
    """A density at time zero, on the part of a road between two distances from its start."""

    road: int
    density: float | Callable[[Array], Array]
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Roads, the turns between them, and what drives the traffic."""

    length: Array
    turn_from: Array
    turn_to: Array
    periods: Sequence[Period]
    """In order of time. The run starts when the first does."""
    update_time: float
    """How often gaps in traffic and queue lengths are measured; half as often with strides."""
    watch_time: float | None = None
    """How often to look for gridlock."""
    signals: Sequence[SignalPlan] = ()
    give_way: GiveWay = NOBODY_GIVES_WAY
    control: Control | None = None
    """With it, roads end in stop lines and cars keep their turns."""
    itineraries: Itineraries | None = None
    """They replace the periods' shares on the roads for which they hold cars."""
    crossed: Crossed = NOTHING_CROSSED
    link: Array | None = None
    """Per road: a label that it shares with those that it meets at plain joins."""
    spreading: Array | float = 0.0
    """Per road: the variance that a platoon gains per length driven."""
    boundaries: Sequence[Boundary] = ()
    initial: Sequence[Initial] = ()
    even_density: Array | None = None
    """Per road: its density at time zero, where `initial` gives none."""
    right_of_way: Array | None = None
    """Per road: its weight where approaches compete. By default its capacity."""
    locality: Array | None = None
    """Per road: a key that sorts near roads together. It affects speed only."""

"""A traffic problem, in any consistent units."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from geotraffic.base.columns import Array
from geotraffic.base.diagrams import Diagrams
from geotraffic.control.plan import NOBODY_GIVES_WAY, GiveWay, SignalPlan

StepMeans = Callable[[Array], Array]
"""Takes the edges of some time steps, and gives a quantity's mean over each step."""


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
    review_time: float
    """How often gaps in traffic and queue lengths are measured."""
    signals: Sequence[SignalPlan] = ()
    give_way: GiveWay = NOBODY_GIVES_WAY
    boundaries: Sequence[Boundary] = ()
    initial: Sequence[Initial] = ()
    right_of_way: Array | None = None
    """Per road: its weight where approaches compete. By default its capacity."""
    locality: Array | None = None
    """Per road: a key that sorts near roads together. It affects speed only."""

"""What the roads offer: their diagrams, and a scenario's changes to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from geotraffic.base.columns import Array
from geotraffic.base.diagrams import Diagrams
from geotraffic.base.errors import located
from geotraffic.base.wording import counted
from geotraffic.demand.costs import Supply
from geotraffic.scenario.clock import windows_s
from geotraffic.scenario.schema import Change, Scenario
from geotraffic.scenario.selection import Finder, describe


@dataclass(frozen=True, eq=False)
class PlacedChange:
    """A change with the rows of its roads and of the turns that it bans, and its time."""

    entry: Change
    roads: Array
    turns: Array
    start_s: float
    end_s: float

    def sentence(self) -> str:
        """The change in words."""
        entry = self.entry
        effects = [
            "closed" if entry.closed else "",
            f"{entry.lanes:g} lane{'s' * (entry.lanes != 1)} each way" if entry.lanes else "",
            f"limited to {entry.speed_kmh:g} km/h" if entry.speed_kmh else "",
            f"no turning into {describe(entry.ban_turn_to)}" if entry.ban_turn_to else "",
        ]
        when = f" from {entry.start}" * bool(entry.start) + f" until {entry.end}" * bool(entry.end)
        count = counted(len(self.roads), "directed road")
        what = ", ".join(filter(None, effects)) or "left open"
        unknown = "; drivers do not know" if entry.incident else ""
        return f"{describe(entry.road)} ({count}): {what}{when}{unknown}."


def place_changes(finder: Finder, scenario: Scenario) -> list[PlacedChange]:
    """The scenario's changes in its order, once for each time that they hold within the run."""
    placed = []
    for position, entry in enumerate(scenario.change, 1):
        with located(f"change[{position}]"):
            roads, turns = np.flatnonzero(finder.roads(entry.road)), np.empty(0, np.int64)
            if entry.ban_turn_to:
                turns = finder.turns(entry.road, entry.ban_turn_to)
                if not (entry.closed or entry.lanes or entry.speed_kmh):
                    roads = np.unique(finder.network.turns.from_road[turns])
            for start_s, end_s in windows_s(scenario, entry.start, entry.end):
                placed.append(PlacedChange(entry, roads, turns, start_s, end_s))
    return placed


class RoadModel:
    """Each road's diagram, from its lanes, its speed limit and the model's parameters."""

    def __init__(self, finder: Finder, scenario: Scenario) -> None:
        self._network = finder.network
        count, model = len(finder.network.roads), scenario.model
        self._values = {
            "diagram": np.full(count, model.diagram, "U12"),
            "jam_density_veh_km": np.full(count, float(model.jam_density_veh_km)),
            "wave_speed_kmh": np.full(count, float(model.wave_speed_kmh)),
            "right_of_way": np.full(count, np.nan),
        }
        for position, entry in enumerate(scenario.parameters, 1):
            with located(f"parameters[{position}]"):
                roads = finder.roads(entry.road)
            for key, column in self._values.items():
                if getattr(entry, key) is not None:
                    column[roads] = getattr(entry, key)

    def lanes_and_speed_kmh(self, changes: Sequence[PlacedChange]) -> tuple[Array, Array]:
        """Each road's lanes and speed limit; of two changes to one road, the later counts."""
        roads = self._network.roads
        lanes, speed_kmh = roads.lanes.astype(np.float64), roads.speed_limit_kmh.astype(np.float64)
        for change in changes:
            for column, value in ((lanes, change.entry.lanes), (speed_kmh, change.entry.speed_kmh)):
                if value:
                    column[change.roads] = value
        return lanes, speed_kmh

    def supply(self, changes: Sequence[PlacedChange] = ()) -> Supply:
        """The network with some changes in force."""
        lanes, speed_kmh = self.lanes_and_speed_kmh(changes)
        closed, banned = np.zeros(len(lanes), bool), np.zeros(len(self._network.turns), bool)
        for change in changes:
            closed[change.roads] |= change.entry.closed
            banned[change.turns] = True
        jam_veh_m = self._values["jam_density_veh_km"] * lanes / 1000
        wave_m_s, names = self._values["wave_speed_kmh"] / 3.6, self._values["diagram"]
        columns = np.empty((len(fields(Diagrams)), len(lanes)))
        for name in set(names.tolist()):
            rows = names == name
            diagrams = Diagrams.of(name, speed_kmh[rows] / 3.6, wave_m_s[rows], jam_veh_m[rows])
            columns[:, rows] = list(diagrams.table().values())
        return Supply(Diagrams(*columns), closed, banned)

    def right_of_way(self) -> Array | None:
        """The weights that the scenario gives, with 1 for the other roads at those junctions."""
        given, end = self._values["right_of_way"], self._network.roads.end
        if np.isnan(given).all():
            return None
        capacity = self.supply().diagrams.capacity
        weighted = np.isin(end, end[~np.isnan(given)])
        return np.where(weighted, np.nan_to_num(given, nan=1.0), capacity / capacity.mean())

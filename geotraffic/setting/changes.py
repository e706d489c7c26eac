"""A scenario's changes to roads and turns, each with its rows and its time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from geotraffic.base.columns import Array
from geotraffic.base.errors import located
from geotraffic.base.wording import counted
from geotraffic.scenario.clock import windows_s
from geotraffic.scenario.schema import Change, Scenario
from geotraffic.scenario.selection import Finder, describe


@dataclass(frozen=True, eq=False)
class PlacedChange:
    """What happens to some roads between two times, which are infinite at the run's edges."""

    roads: Array
    turns: Array
    """Those that it bans."""
    start_s: float
    end_s: float
    closed: bool
    lanes: float | None
    speed_kmh: float | None
    capacity_veh_h: float | None
    incident: bool
    """Whether drivers know nothing of it."""
    sentence: str

    @property
    def blocks(self) -> bool:
        """Whether it shuts a road or a turn."""
        return self.closed or bool(len(self.turns))

    @property
    def lasts(self) -> bool:
        """Whether it holds for the whole run."""
        return bool(np.isinf(self.start_s) and np.isinf(self.end_s))


def _sentence(entry: Change, road_count: int) -> str:
    effects = [
        "closed" if entry.closed else "",
        f"{entry.lanes:g} lane{'s' * (entry.lanes != 1)} each way" if entry.lanes else "",
        f"limited to {entry.speed_kmh:g} km/h" if entry.speed_kmh else "",
        f"a capacity of {entry.capacity_veh_h:g} veh/h" if entry.capacity_veh_h else "",
        f"no turning into {describe(entry.ban_turn_to)}" if entry.ban_turn_to else "",
    ]
    when = f" from {entry.start}" * bool(entry.start) + f" until {entry.end}" * bool(entry.end)
    count = counted(road_count, "directed road")
    what = ", ".join(filter(None, effects)) or "left open"
    unknown = "; drivers do not know" if entry.incident else ""
    return f"{describe(entry.road)} ({count}): {what}{when}{unknown}."


def place_changes(finder: Finder, scenario: Scenario, warnings: list[str]) -> list[PlacedChange]:
    """The scenario's changes in its order, once for each time that they hold within the run."""
    placed = []
    for position, entry in enumerate(scenario.change, 1):
        with located(f"change[{position}]"):
            roads, turns = np.flatnonzero(finder.roads(entry.road)), np.empty(0, np.int64)
            if entry.ban_turn_to:
                turns = finder.turns(entry.road, entry.ban_turn_to)
                if not (entry.closed or entry.lanes or entry.speed_kmh or entry.capacity_veh_h):
                    roads = np.unique(finder.network.turns.from_road[turns])
            windows = windows_s(scenario, entry.start, entry.end)
        if not windows:
            warnings.append(f"change[{position}] is for a time outside the run, and has no effect.")
        effects = entry.closed, entry.lanes, entry.speed_kmh, entry.capacity_veh_h, entry.incident
        sentence = _sentence(entry, len(roads))
        for start_s, end_s in windows:
            placed.append(PlacedChange(roads, turns, start_s, end_s, *effects, sentence))
    return placed


def in_force(changes: Iterable[PlacedChange], time_s: float) -> list[PlacedChange]:
    """The changes that hold at a time."""
    return [change for change in changes if change.start_s <= time_s < change.end_s]

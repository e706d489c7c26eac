"""Which turns cars may make."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.base.columns import Array, expand, group_starts
from geotraffic.network.elements import Roads, Turns
from geotraffic.network.geometry import turn_deg

HAIRPIN_DEG = 145.0
"""A sharper turn from one carriageway of a street into the other is a U-turn."""


class Restriction(NamedTuple):
    """A banned or a compulsory move, between ways named by their source ids."""

    only: bool
    from_ids: tuple[str, ...]
    to_ids: tuple[str, ...]
    via_junction: str = ""
    via_ids: tuple[str, ...] = ()


def touching_turns(roads: Roads) -> Turns:
    """Every pair of a road and one that starts where it ends, U-turns included."""
    count = max(roads.start.max(), roads.end.max()) + 1
    first = group_starts(roads.start, count)
    from_road, position = expand(np.diff(first)[roads.end])
    by_start = np.argsort(roads.start, kind="stable")
    return Turns(from_road, by_start[first[roads.end[from_road]] + position])


def plain_turns(roads: Roads) -> Turns:
    """The turns where nothing is banned: all but U-turns, and those too at dead ends."""
    turns = touching_turns(roads)
    exits = np.bincount(turns.from_road, minlength=len(roads))
    u_turn = roads.opposite[turns.from_road] == turns.to_road
    return turns.take(~u_turn | (exits[turns.from_road] == 1))


def hairpins(roads: Roads, turns: Turns, bearings_deg: tuple[Array, Array]) -> Array:
    """True for U-turns round the tip of a median, where both roads have another way to go."""
    one, other = turns.from_road, turns.to_road
    return (
        (np.abs(turn_deg(bearings_deg[1][one], bearings_deg[0][other])) > HAIRPIN_DEG)
        & (roads.opposite[one] < 0)
        & (roads.opposite[other] < 0)
        & (roads.name[one] == roads.name[other])
        & (np.bincount(one)[one] == 2)
        & (np.bincount(other)[other] == 2)
    )


def restrict(
    roads: Roads, junction_id: Array, turns: Turns, restrictions: Sequence[Restriction]
) -> tuple[Array, dict[str, int]]:
    """Which turns are banned, and how many restrictions were "honoured", "absent" or "shared".

    A restriction along via ways is "shared" if other traffic uses those ways for the same move,
    so that no single turn can be banned. The roads must not have been joined yet.
    """
    tally = {"honoured": 0, "absent": 0, "shared": 0}
    graph = _TurnGraph(roads, junction_id, turns, restrictions)
    for rule in sorted(restrictions, key=lambda rule: bool(rule.via_ids)):
        paths = graph.paths(rule)
        if not paths:
            tally["absent"] += 1
        elif rule.only:
            tally["honoured" if graph.compel(paths) else "shared"] += 1
        else:
            banned = [graph.forbid(path) for path in paths]
            tally["honoured" if all(banned) else "shared"] += 1
    keys = [one * len(roads) + other for one, other in graph.banned]
    return np.isin(turns.from_road * len(roads) + turns.to_road, keys), tally


class _TurnGraph:
    """The roads that restrictions name, with the turns into and out of them."""

    def __init__(
        self, roads: Roads, junction_id: Array, turns: Turns, restrictions: Sequence[Restriction]
    ) -> None:
        named = {way for rule in restrictions for way in rule.from_ids + rule.via_ids + rule.to_ids}
        self.roads, self.junction_id = roads, junction_id
        self.banned: set[tuple[int, int]] = set()
        self.of_way: dict[str, list[int]] = defaultdict(list)
        self.exits: dict[int, set[int]] = defaultdict(set)
        self.entries: dict[int, set[int]] = defaultdict(set)
        is_named = np.array([way in named for way in roads.source_ids])
        for road in np.flatnonzero(is_named).tolist():
            self.of_way[roads.source_ids[road]].append(road)
        near = turns.take(is_named[turns.from_road] | is_named[turns.to_road])
        for one, other in zip(near.from_road.tolist(), near.to_road.tolist(), strict=True):
            self.exits[one].add(other)
            self.entries[other].add(one)

    def paths(self, rule: Restriction) -> list[list[int]]:
        """Every run of roads from the rule's first way, by its via node or ways, to its last."""
        starts, ends = self._roads_of(rule.from_ids), self._roads_of(rule.to_ids)
        if not rule.via_ids:
            roads = self.roads
            return [
                [one, other]
                for one in starts
                if self.junction_id[roads.end[one]] == rule.via_junction
                for other in ends
                if roads.start[other] == roads.end[one]
                and (rule.from_ids != rule.to_ids or other in (one, roads.opposite[one]))
            ]
        via, found = set(self._roads_of(rule.via_ids)), []
        for start in starts:
            queue, seen = [[start]], {start}
            for path in queue:
                for road in sorted(self.exits[path[-1]] - seen):
                    if road in via:
                        seen.add(road)
                        queue.append([*path, road])
                    elif road in ends and len(path) > 1:
                        found.append([*path, road])
        return found

    def forbid(self, path: list[int]) -> bool:
        """Ban a turn of the path that only cars driving the whole of it make, if there is one."""
        if any(other not in self.exits[one] for one, other in _steps(path)):
            return True
        for at, step in enumerate(_steps(path)):
            fed_alone = all(len(self.entries[road]) == 1 for road in path[1 : at + 1])
            if fed_alone and all(len(self.exits[road]) == 1 for road in path[at + 1 : -1]):
                self._ban(*step)
                return True
        return False

    def compel(self, paths: list[list[int]]) -> bool:
        """Ban every way off the paths, as far as no other traffic has joined them."""
        allowed = {step for path in paths for step in _steps(path)}
        whole = True
        for path in paths:
            alone = True
            for at, road in enumerate(path[:-1]):
                alone = alone and (at == 0 or len(self.entries[road]) == 1)
                others = [other for other in self.exits[road] if (road, other) not in allowed]
                whole = whole and (alone or not others)
                if alone and len(others) < len(self.exits[road]):
                    for other in others:
                        self._ban(road, other)
        return whole

    def _roads_of(self, ways: tuple[str, ...]) -> list[int]:
        return [road for way in ways for road in self.of_way[way]]

    def _ban(self, one: int, other: int) -> None:
        self.banned.add((one, other))
        self.exits[one].discard(other)
        self.entries[other].discard(one)


def _steps(path: list[int]) -> list[tuple[int, int]]:
    return [(path[at], path[at + 1]) for at in range(len(path) - 1)]

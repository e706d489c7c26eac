"""Which junction each signal head and each sign belongs to."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geotraffic.common.columns import Array, group_starts, sum_by
from geotraffic.network.directed_roads import Pieces
from geotraffic.network.draft import Control, Draft
from geotraffic.network.road_classes import ranks
from geotraffic.network.schema import Roads

STOP_LINE_REACH_M = 40.0
"""A signal head or a sign belongs to a junction at most this far along its street."""
FAR_REACH_M = 100.0
"""Or this far, for a sign with none nearer, and for heads on a junction's every side."""
SIGNAL_LINK_M = 40.0
"""Junctions with signals that are at most this far apart along the streets run as one."""
SIGNAL_SPAN_M = 80.0
"""No two junctions of one signal are farther apart than this."""
_CROSSING_M = 15.0
"""A head so near before a crossing for pedestrians is that crossing's."""


class _Arrival(NamedTuple):
    """A junction reached by following a street. A step is 2 * piece, plus 1 if against it."""

    distance_m: float
    node: int
    first_step: int
    last_step: int


class Controls:
    """The signals and signs of a draft, moved from where they stand to where they act."""

    def __init__(self, draft: Draft, pieces: Pieces, vertex: Array) -> None:
        self._nodes = draft.vertices.take(vertex)
        self._xy = draft.xy_m[vertex]
        self._ways, self._pieces = draft.ways, pieces
        barrier = self._nodes.control == Control.BARRIER
        tail = np.column_stack([pieces.start, pieces.end]).ravel()
        head = np.column_stack([pieces.end, pieces.start]).ravel()
        is_open = (draft.ways.lanes[pieces.way] > 0).ravel()
        self._arms = np.where(barrier, 1, draft.arms[vertex]).tolist()
        self._entries = np.bincount(head[is_open], minlength=len(vertex)).tolist()
        self._head, self._open = head.tolist(), is_open.tolist()
        self._length_m = np.repeat(pieces.length_m, 2).tolist()
        self._level = np.repeat(draft.ways.level[pieces.way], 2).tolist()
        self.lone_signs, self.motorway_heads = 0, list[int]()
        self._by_tail = np.argsort(tail, kind="stable").tolist()
        self._first = group_starts(tail, len(vertex)).tolist()

    def signs(self) -> tuple[Array, Array]:
        """For each piece, as drawn and against, whether it ends at a sign, and at a stop sign."""
        yields, stops = np.zeros((2, 2 * len(self._pieces)), bool)
        control = self._nodes.control
        has_sign = np.isin(control, [Control.GIVE_WAY, Control.STOP, Control.ALL_STOP])
        for node in np.flatnonzero(has_sign).tolist():
            steps = self._signed_approaches(node)
            yields[steps] = True
            stops[steps] |= control[node] != Control.GIVE_WAY
        return yields.reshape(-1, 2), stops.reshape(-1, 2)

    def _signed_approaches(self, node: int) -> list[int]:
        """The steps into a junction that the sign at a node is for."""
        for_all = self._nodes.control[node] == Control.ALL_STOP
        if self._arms[node] <= 2:
            ahead = self._faced(node, self._junctions_near(node, FAR_REACH_M))[:1]
            self.lone_signs += not ahead and self._arms[node] == 2
            if not (ahead and for_all):
                return [arrival.last_step for arrival in ahead]
            node = ahead[0].node
        steps = np.array(self._steps(node))
        rank = ranks(self._ways.highway[self._pieces.way[steps // 2]])
        minor = rank < np.sort(rank)[-2]
        return ((steps[minor] if minor.any() and not for_all else steps) ^ 1).tolist()

    def signals(self) -> tuple[Array, Array]:
        """Each node's signal number or -1, and whether that signal is only for pedestrians."""
        nodes = self._nodes
        has_head = np.isin(nodes.control, [Control.SIGNAL, Control.CROSSING]) & (nodes.signal < 0)
        heads = {node: self._junctions_near(node) for node in np.flatnonzero(has_head).tolist()}
        self.motorway_heads = [
            node for node, near in heads.items() if self._on_motorway(node, near)
        ]
        heads = {node: near for node, near in heads.items() if node not in self.motorway_heads}
        junctions = self._signalled_junctions(heads)
        for node, arrival in self._set_back(heads, junctions).items():
            heads[node] = [arrival]
            junctions.add(arrival.node)
        signal, pedestrian = nodes.signal.copy(), nodes.control == Control.CROSSING
        groups = self._group(junctions)
        for number, group in enumerate(groups, signal.max() + 1):
            signal[group], pedestrian[group] = number, self._approaches(group) < 2

        alone = [
            node
            for node, near in heads.items()
            if signal[node] < 0
            and self._arms[node] > 1
            and all(signal[arrival.node] < 0 for arrival in near)
        ]
        # The stop lines on either side of a crossing are one signal, at the crossing.
        alone.sort(key=lambda node: nodes.control[node] != Control.CROSSING)
        number = signal.max()
        covered: set[int] = set()
        for node in alone:
            if node not in covered:
                number += 1
                signal[node], pedestrian[node] = number, True
                for step in self._steps(node):
                    covered.update(there for there, _, _ in self._follow(step))
        controlled = signal >= 0
        signal[controlled] = np.unique(signal[controlled], return_inverse=True)[1]
        return signal, pedestrian & controlled

    def _on_motorway(self, node: int, near: list[_Arrival]) -> bool:
        """Whether a head stands on a motorway itself, and by no junction with a street."""

        def classes(node: int) -> set[str]:
            return set(self._ways.highway[self._pieces.way[np.array(self._steps(node)) // 2]])

        around = classes(node).union(*(classes(arrival.node) for arrival in near))
        return "motorway" in classes(node) and around <= {"motorway", "motorway_link"}

    def _signalled_junctions(self, heads: dict[int, list[_Arrival]]) -> set[int]:
        junctions: set[int] = set()
        crossed_arms: dict[int, set[int]] = defaultdict(set)
        for node, near in heads.items():
            if self._arms[node] > 2:
                junctions.add(node)
            elif ahead := self._faced(node, near):
                if self._nodes.control[node] == Control.SIGNAL:
                    junctions.update(self._up_to_conflict(ahead[0]))
                else:
                    crossed_arms[ahead[0].node].add(ahead[0].last_step)
        # One signalled crossing beside a side street does not make a signalled junction.
        return junctions | {node for node, arms in crossed_arms.items() if len(arms) > 1}

    def _set_back(
        self, heads: dict[int, list[_Arrival]], signalled: set[int]
    ) -> dict[int, _Arrival]:
        """The heads that stand far before a junction, and belong to it all the same.

        They do where it has heads on three arms or on all; and where it has a signal anyway, and
        a head that says which way it faces is the only one on its arm.
        """
        control, far = self._nodes.control, {}
        near_arms: dict[int, set[int]] = defaultdict(set)
        for node, near in heads.items():
            if self._arms[node] != 2 or control[node] != Control.SIGNAL:
                continue
            ahead = self._faced(node, self._junctions_near(node, FAR_REACH_M))[:1]
            if ahead and self._faced(node, near):
                near_arms[ahead[0].node].add(ahead[0].last_step)
            elif ahead and not any(
                control[there] == Control.CROSSING and away_m < _CROSSING_M
                for there, away_m, _ in self._follow(ahead[0].first_step)
            ):
                far[node] = ahead[0]
        arms = defaultdict(set, {junction: set(steps) for junction, steps in near_arms.items()})
        for arrival in far.values():
            arms[arrival.node].add(arrival.last_step)
        return {
            node: arrival
            for node, arrival in far.items()
            if arrival.last_step not in near_arms[arrival.node]
            and (
                len(arms[arrival.node]) >= max(min(self._entries[arrival.node], 3), 2)
                or (arrival.node in signalled and self._nodes.facing[node] != 0)
            )
        }

    def _up_to_conflict(self, arrival: _Arrival) -> list[int]:
        """The junction after a stop line and, if the road only forks there, those just beyond."""
        found = [arrival.node]
        if self._entries[arrival.node] == 1:
            found += [
                beyond.node
                for beyond in self._junctions_near(arrival.node)
                if self._open[beyond.first_step]
                and self._entries[beyond.node] > 1
                and arrival.distance_m + beyond.distance_m <= STOP_LINE_REACH_M
            ]
        return found

    def _group(self, junctions: set[int]) -> list[list[int]]:
        """Fuse junctions along the shortest links first, with any junctions on those links."""
        group = {node: frozenset([node]) for node in junctions}
        for _, path in sorted(link for node in junctions for link in self._links(node, junctions)):
            fused = frozenset(path).union(*(group.get(node, ()) for node in path))
            if fused != group[path[0]]:
                xy = self._xy[list(fused)]
                if np.linalg.norm(xy[:, None] - xy, axis=2).max() <= SIGNAL_SPAN_M:
                    group.update(dict.fromkeys(fused, fused))
        return sorted(sorted(members) for members in set(group.values()))

    def _links(self, source: int, junctions: set[int]) -> Iterator[tuple[float, list[int]]]:
        """Short drives from one signalled junction to another that stay on its level."""
        level = min((self._level[step] for step in self._steps(source)), key=abs)
        queue, seen = [(0.0, source, [source])], set()
        while queue:
            so_far_m, node, path = heapq.heappop(queue)
            if node in seen:
                continue
            seen.add(node)
            if node != source and node in junctions:
                yield so_far_m, path
                continue
            for step in self._steps(node):
                there, total_m = self._head[step], so_far_m + self._length_m[step]
                drivable = self._open[step] and self._level[step] == level
                if drivable and total_m <= SIGNAL_LINK_M and self._nodes.signal[there] < 0:
                    onward = [*path, there] if self._arms[there] > 2 else path
                    heapq.heappush(queue, (total_m, there, onward))

    def _approaches(self, group: list[int]) -> int:
        """How many roads lead into a group of junctions from outside it."""
        return sum(
            self._open[step ^ 1] and all(there not in group for there, _, _ in self._follow(step))
            for node in group
            for step in self._steps(node)
        )

    def _faced(self, node: int, near: list[_Arrival]) -> list[_Arrival]:
        """The junctions that traffic stopped at a node is about to enter, nearest first."""
        facing = self._nodes.facing[node]
        one_way = not all(self._open[step] and self._open[step ^ 1] for step in self._steps(node))
        return [
            arrival
            for arrival in near
            if self._open[arrival.first_step]
            and (one_way or facing in (0, -1 if arrival.first_step % 2 else 1))
        ]

    def _junctions_near(self, node: int, reach_m: float = STOP_LINE_REACH_M) -> list[_Arrival]:
        """The next junction along each street from a node, if within reach, nearest first."""
        return sorted(
            _Arrival(distance_m, there, step, last_step)
            for step in self._steps(node)
            for there, distance_m, last_step in self._follow(step, reach_m)
            if self._arms[there] > 2
        )

    def _follow(
        self, step: int, reach_m: float = STOP_LINE_REACH_M
    ) -> Iterator[tuple[int, float, int]]:
        """Each node within reach up to the next junction, its distance and the step to it."""
        distance_m, origin = 0.0, self._head[step ^ 1]
        while (distance_m := distance_m + self._length_m[step]) <= reach_m:
            node, behind = self._head[step], self._head[step ^ 1]
            yield node, distance_m, step
            onward = [other for other in self._steps(node) if self._head[other] != behind]
            if self._arms[node] != 2 or not onward or node == origin:
                return
            step = max(onward, key=self._open.__getitem__)

    def _steps(self, node: int) -> list[int]:
        return self._by_tail[self._first[node] : self._first[node + 1]]


def with_priority_signs(roads: Roads, has_priority: Array, signalled: Array) -> Roads:
    """Where a priority road passes a junction, the other approaches have give-way signs."""
    half = np.where(roads.opposite < 0, 1, 0.5)
    ends, count = np.append(roads.start, roads.end), len(signalled)
    passed = (sum_by(ends, np.tile(half * has_priority, 2), count) > 1) & ~signalled
    passed[roads.end[roads.roundabout]] = False
    passed &= sum_by(roads.end, has_priority, count) > 0
    return replace(roads, gives_way=roads.gives_way | (passed[roads.end] & ~has_priority))

"""Finds gridlock, a closed loop of full roads that each wait for the next, and gets it moving.

Cars that keep their turn would stand in such a loop for ever. So its longest road takes in more
cars than it holds. Those wait beside it, and their time counts in full.
"""

from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.solver.problem import Period
from geotraffic.solver.state import State

FULL_SHARE, STANDING_SHARE = 0.6, 0.08
"""A road stands if it has that share of its jam density, and takes in this of its capacity."""
_CHECKS = 2
"""A loop is locked once it has stood for so many checks in a row."""


@dataclass(eq=False)
class Gridlock:
    """The first loop that locked."""

    start: float
    loop: Array
    most_roads: int
    """The most that stood at one time, in any loop or behind it."""


class LockWatch:
    """Looks at a run at even times."""

    def __init__(self, state: State) -> None:
        self._state, count = state, len(state.layout.slot)
        self._entered, self._stood = np.zeros(count), np.zeros(count, np.int64)
        self.found: Gridlock | None = None

    def _loops(self, standing: Array, period: Period) -> list[Array]:
        problem, stops = self._state.problem, self._state.stops
        waits = standing[problem.turn_from] & standing[problem.turn_to]
        next_up = stops.of_turns(stops.lines.standing + stops.lines.share)
        waits &= next_up > 0.01 if problem.control else period.share > 0
        if waits.sum() < 2:
            return []
        from scipy.sparse import csgraph, csr_array

        origin, target = problem.turn_from[waits], problem.turn_to[waits]
        graph = csr_array((np.ones(len(origin)), (origin, target)), shape=(len(standing),) * 2)
        label = csgraph.connected_components(graph, connection="strong")[1]
        looped = np.unique(label[origin][label[origin] == label[target]])
        return [np.flatnonzero(label == each) for each in looped]

    def check(self, time: float, span: float, period: Period, cars: Array, entered: Array) -> None:
        """`cars` are on each road now, and `entered` have got onto it so far."""
        stops, length = self._state.stops, self._state.mesh.length
        slow = entered - self._entered < STANDING_SHARE * period.diagrams.capacity * span
        cars = cars + stops.of_roads(stops.lines.standing) + stops.of_exits(stops.lines.hosted)
        full = cars > FULL_SHARE * period.diagrams.jam * length
        self._entered, self._stood = entered, (self._stood + 1) * (slow & full)
        standing = self._stood >= _CHECKS
        loops = self._loops(standing & ~stops.overflowing, period)
        if loops and self.found is None:
            self.found = Gridlock(time - _CHECKS * span, loops[0], 0)
        if loops and self.found:
            self.found.most_roads = max(self.found.most_roads, int(standing.sum()))
        stops.overflow([loop[length[loop].argmax()] for loop in loops], period)

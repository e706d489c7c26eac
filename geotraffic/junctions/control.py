"""What controls a junction, as plain arrays: signal plans, right of way, and lanes."""

from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import Array, Columns, group_starts
from geotraffic.junctions.give_way_and_roundabout_capacity import Conflicts


@dataclass(frozen=True, eq=False)
class SignalPlan:
    """Phases that repeat for ever; the first begins at `offset`."""

    turns: Array
    """Rows of the turns under control."""
    durations: Array
    green: Array
    """Shaped (turns, phases)."""
    offset: float = 0.0

    @property
    def cycle(self) -> float:
        """The time that all phases take."""
        return float(self.durations.sum())


@dataclass(frozen=True, eq=False)
class Rivals(Columns):
    """A row for each turn that gives way and each turn that it gives way to, sorted by `turn`."""

    turn: Array
    rival: Array
    weight: Array
    """How much of the rival's flow counts against the turn."""
    role: Array


@dataclass(frozen=True, eq=False)
class RightOfWay:
    """A value per turn, but for `rivals`. The capacity formulas name the kinds and the roles."""

    kind: Array
    critical_gap_s: Array
    follow_up_s: Array
    stopping_s: Array
    """What every car loses, beyond its wait."""
    slowing_s: Array
    """What a car loses only if it has to stop."""
    rivals: Rivals

    def conflicts(self, turns: Array, least: Array, own: Array, other: Array) -> Conflicts:
        """The kernels' table for some turns. Turns are renumbered by `own`, and rivals by `other`.

        A rival that `other` numbers -1 is left out.
        """
        row = np.full(len(self.kind), -1)
        row[turns] = np.arange(len(turns))
        rivals = self.rivals.take((row[self.rivals.turn] >= 0) & (other[self.rivals.rival] >= 0))
        rivals = rivals.take(np.argsort(row[rivals.turn], kind="stable"))
        return Conflicts(
            turn=own[turns].astype(np.int64),
            kind=self.kind[turns].astype(np.int64),
            critical_gap=self.critical_gap_s[turns],
            follow_up=self.follow_up_s[turns],
            least=least[turns],
            first_rival=group_starts(row[rivals.turn], len(turns)),
            rival=other[rivals.rival].astype(np.int64),
            weight=rivals.weight.copy(),
            role=rivals.role.astype(np.int64),
        )

    def gives_way_in(self, plan: SignalPlan) -> Array:
        """Shaped like the plan's `green`: true where a turn is green while a rival of it is."""
        first, last = np.searchsorted(self.rivals.turn, [plan.turns, plan.turns + 1])
        shared = np.zeros_like(plan.green)
        for row in np.flatnonzero(last > first):
            rivals = plan.turns[:, None] == self.rivals.rival[first[row] : last[row]]
            shared[row] = plan.green[row] & plan.green[rivals.any(axis=1)].any(axis=0)
        return shared


@dataclass(frozen=True, eq=False)
class Lanes:
    """The lanes at each road's end. A *group* is those of a road that the same turns use."""

    of_road: Array
    """Along the road, like `bay_m`; the groups add up to more where it widens into bays."""
    bay_m: Array
    """The length of the bays, or infinity."""
    of_group: Array
    """Shaped (groups, roads)."""
    of_turn: Array
    part: Array
    """Shaped (groups, turns): the share of a turn's lanes that lie in each group."""

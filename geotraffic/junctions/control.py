"""What controls a junction, as plain arrays: signal plans, right of way, and lanes."""

from dataclasses import dataclass, replace

import numpy as np

from geotraffic.common.columns import Array, Columns, group_starts
from geotraffic.junctions.give_way_and_roundabout_capacity import Conflicts

TimeSpans = tuple[tuple[float, float], ...]
ALWAYS: TimeSpans = ((-np.inf, np.inf),)


@dataclass(frozen=True, eq=False)
class SignalPlan:
    """Phases that repeat; the first begins at `offset`."""

    turns: Array
    """Rows of the turns under control."""
    durations: Array
    """For actuated phases, what they are expected to be."""
    green: Array
    """Shaped (turns, phases)."""
    offset: float = 0.0
    limits: Array | None = None
    """If it is actuated: the least and the most that each phase lasts, shaped (2, phases)."""
    coordinated: bool = False
    """Whether an actuated plan keeps its cycle and its offset."""
    times: TimeSpans = ALWAYS
    """When it is in force."""
    share: float = 1.0
    """The share of the run that those times make."""
    others: tuple["SignalPlan", ...] = ()
    """The signal's plans for the other times, with the same turns."""

    @property
    def cycle(self) -> float:
        """The time that all phases take."""
        return float(self.durations.sum())

    @property
    def each(self) -> tuple["SignalPlan", ...]:
        """All the plans of its signal, each by itself."""
        return (replace(self, others=()), *self.others) if self.others else (self,)

    def at(self, time: float) -> "SignalPlan":
        """The plan that is in force at some time, as if it always were."""
        plan = next((p for p in self.others if any(a <= time < b for a, b in p.times)), self)
        return replace(plan, times=ALWAYS, share=1.0, others=()) if self.others else self

    def for_turns(self, turns: Array, rows: Array) -> "SignalPlan":
        """The same plan for other turns, each of which has the greens of one of its `rows`."""
        others = tuple(each.for_turns(turns, rows) for each in self.others)
        return replace(self, turns=turns, green=self.green[rows], others=others)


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
    """How each turn gets across its junction. The capacity formulas name the kinds and roles."""

    kind: Array
    critical_gap_s: Array
    follow_up_s: Array
    stopping_s: Array
    """What every car loses, beyond its wait."""
    slowing_s: Array
    """What a car loses only if it has to stop."""
    sneakers: Array
    """The cars that turn across traffic as each green ends, however few gaps it had."""
    starts_late: Array
    """Whether its drivers lose `LATE_START_S` of each green, beyond what the plan allows for."""
    ring_room: Array
    """The cars that can wait on a ring with signals, before the arm that they must pass."""
    beside: Array
    """For a turn to the near side at a signal: the turn that goes straight on beside it, or -1."""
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
            sneakers=self.sneakers[turns],
            first_rival=group_starts(row[rivals.turn], len(turns)),
            rival=other[rivals.rival].astype(np.int64),
            weight=rivals.weight.copy(),
            role=rivals.role.astype(np.int64),
        )


@dataclass(frozen=True, eq=False)
class Signalling:
    """What some plans mean for each turn."""

    plans: list[SignalPlan]
    """Those for all times of the day, each by itself, with the greens as drivers use them."""
    shared_green: list[Array]
    """For each plan, when its turns give way on green."""
    right_of_way: RightOfWay
    """Without the rivals that these plans keep apart."""
    cycle_s: Array
    """0 without a signal. It and the next two are means over the run."""
    free: Array
    """The share of the time in which the turn goes without giving way."""
    yielding: Array
    least_veh_h: Array
    """What a lane passes while it gives way, however few gaps there are."""
    ring_wait_s: Array
    """The wait on a ring with signals, which holds up nobody at the entry."""
    spare_green: Array
    """The longest share of green over the usual one; 0 where nothing is actuated."""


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
    first_lane: Array
    """Per turn: how many lanes lie between its own and the far side."""
    part: Array
    """Shaped (groups, turns): the share of a turn's lanes that lie in each group."""


@dataclass(frozen=True, eq=False)
class Approaches:
    """How far back each turn's lanes run."""

    leads_on: Array
    """A mask of the turns through which the lanes of the road that they enter run back."""
    storage_m: Array
    """The length of queue that a turn can have before it stops all the traffic beside it."""
    endless: Array
    """A mask of the turns whose lanes run back out of the network."""
    in_bay: Array
    """A mask of the turns whose first cars stand in a bay."""

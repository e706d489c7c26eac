"""Which lanes each turn has at its stop line: as the data marks them, or else a guess.

Lanes are counted from the far side, that of the oncoming traffic, and so are the turns.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from geotraffic.common.columns import Array, group_starts
from geotraffic.junctions.control import Lanes, SignalPlan
from geotraffic.network.centroid_connectors import unopposed
from geotraffic.network.model import Network
from geotraffic.network.schema import marks_hold
from geotraffic.network.turn_angles import TURNING_DEG, U_TURN_DEG, far_side_deg

USUAL_BAY_M = 40.0
"""The length of a bay that we assume where the data gives none."""
_LEFTWARD_DEG = {
    "sharp_left": 135.0,
    "left": 90.0,
    "slight_left": 35.0,
    "slight_right": -35.0,
    "right": -90.0,
    "sharp_right": -135.0,
}
_ARROW_REACH_DEG = 70.0
"""An arrow further than this from every turn is meant for the next junction, so it leads on."""

Use = tuple[frozenset[int], ...]
"""For each turn of a road, its lanes."""


@cache
def _guessed(count: int, sides: tuple[int, ...], exit_lanes: tuple[int, ...]) -> Use:
    """Straight on has as many lanes as its exit, and a turn one; spare lanes go to the turns.

    `sides` is 1 for a turn to the far side, 0 for straight on and -1 for the near side.
    """
    if len(sides) < 2:
        return (frozenset(range(count)),) * len(sides)
    turning = 1 if 0 in sides else math.ceil(count / len(sides))
    widths = [
        min(most, turning if side else count) for side, most in zip(sides, exit_lanes, strict=True)
    ]
    while sum(widths) < count:
        roomy = [k for k, most in enumerate(exit_lanes) if widths[k] < most]
        widths[min(roomy or range(len(sides)), key=lambda k: widths[k] - exit_lanes[k])] += 1
    use = []
    for k, width in enumerate(widths):
        first = int(sum(widths[:k]) * (count - width) / (sum(widths) - width) + 0.5)
        if sides[k] > 0:  # a turn keeps to its own side, but for a lane for each turn beyond it
            first = min(first, k)
        elif sides[k] < 0:
            first = max(first, count - width - (len(sides) - k - 1))
        use.append(frozenset(range(first, first + width)))
    unused = frozenset(range(count)).difference(*use)
    widest = widths.index(max(widths))
    return tuple(lanes | unused if k == widest else lanes for k, lanes in enumerate(use))


def _marked(arrows_deg: Sequence[set[float]], bends_deg: Sequence[float]) -> Use:
    """Arrows and turns are paired in order where they are as many, and else by their angles."""
    kinds = sorted(set().union(*arrows_deg), reverse=True)
    turns = range(len(bends_deg))
    pairs = list(zip(kinds, turns, strict=False))
    off_deg = max(abs(arrow - bends_deg[turn]) for arrow, turn in pairs)
    if len(kinds) != len(bends_deg) or off_deg > 1.3 * _ARROW_REACH_DEG:
        pairs = []
        for arrow in kinds:
            turn = min(turns, key=lambda turn: abs(arrow - bends_deg[turn]))
            if abs(arrow - bends_deg[turn]) > _ARROW_REACH_DEG:
                turn = min(turns, key=lambda turn: abs(bends_deg[turn]))
            pairs.append((arrow, turn))
    use = []
    for turn, bend_deg in enumerate(bends_deg):
        own = {arrow for arrow, paired in pairs if paired == turn}
        lanes = frozenset(lane for lane, arrows in enumerate(arrows_deg) if arrows & own)
        if not lanes:  # a turn without an arrow leaves from the nearest lane that points its way
            nearest = min(kinds, key=lambda arrow: abs(arrow - bend_deg))
            marked = [lane for lane, arrows in enumerate(arrows_deg) if nearest in arrows]
            lanes = frozenset([marked[0 if bend_deg > nearest else -1]])
        use.append(lanes)
    return tuple(use)


def _arrows_deg(turn_lanes: str, keeps_right: bool) -> list[set[float]]:
    side = 1 if keeps_right else -1
    arrows_deg = [
        {
            180.0 if word == "reverse" else side * _LEFTWARD_DEG.get(word, 0.0)
            for word in lane.split(";")
        }
        for lane in turn_lanes.split("|")
    ]
    return arrows_deg[::side]


def _apart(use: Use, greens: Sequence[bytes], counts: Array) -> Use:
    """Turns that are green at different times are not guessed to share a lane."""
    parted = list(use)
    for turn, lanes in enumerate(use):
        narrower = [
            other
            for other, green, counted in zip(use, greens, counts, strict=True)
            if counted and green != greens[turn] and len(other) < len(lanes)
        ]
        parted[turn] = lanes.difference(*narrower) or lanes
    return tuple(parted)


class LaneUse(NamedTuple):
    """The end of a road that has a choice of turns and of lanes."""

    road: int
    turns: Array
    use: Use
    bay_m: float
    """The length of its bays, or infinity."""


def whole_lanes(lanes: Array) -> Array:
    """The nearest whole numbers, from one on."""
    return np.maximum(np.floor(lanes + 0.5), 1).astype(np.int64)


def _marks(network: Network, lanes: Array) -> tuple[Array, Array]:
    """The markings that hold at each road's end, and the length of its bays.

    Where a link's last road has no markings, those of a road shortly before it hold.
    """
    roads, before = network.roads, network.links.before
    text = np.where(marks_hold(roads.turn_lanes, roads.lanes, lanes), roads.turn_lanes, "")
    marked, rows = np.arange(len(roads)), np.flatnonzero(text == "")
    back_m = np.zeros(len(rows))
    while len(rows):
        back_m += roads.length_m[marked[rows]]
        on = (before[marked[rows]] >= 0) & (text[marked[rows]] == "") & (back_m <= USUAL_BAY_M)
        rows, back_m = rows[on], back_m[on]
        marked[rows] = before[marked[rows]]
    given_m = np.nan_to_num(roads.bay_length_m[marked], nan=USUAL_BAY_M)
    return text[marked], np.minimum(given_m, network.links.length_m)


def lane_uses(network: Network, lanes: Array, plans: Iterable[SignalPlan] = ()) -> list[LaneUse]:
    """Which lanes the turns use. On the roads that are not listed, every turn uses all."""
    roads, turns = network.roads, network.whole_turns
    first, bend_deg = group_starts(turns.from_road, len(roads)), far_side_deg(network)
    whole, (marks, bay_m) = whole_lanes(lanes), _marks(network, lanes)
    side = (bend_deg > TURNING_DEG).astype(int) - (bend_deg < -TURNING_DEG)
    greens = {
        turn: green.tobytes()
        for plan in plans
        for turn, green in zip(plan.turns.tolist(), plan.green, strict=True)
    }
    order = np.lexsort((-bend_deg, turns.from_road))
    uses, free, back = [], unopposed(network), bend_deg > U_TURN_DEG
    choice = (np.diff(first) > 1) & ((marks != "") | (whole > 1)) & ~roads.inside_junction
    for road in np.flatnonzero(choice).tolist():
        rows, count = order[first[road] : first[road + 1]], int(whole[road])
        marked = marks[road].count("|") + 1 if marks[road] else 0
        if marked >= count:
            arrows_deg = _arrows_deg(marks[road], network.driving_side == "right")
            use = _marked(arrows_deg, bend_deg[rows].tolist())
        else:  # those who turn back share the furthest lane, and have no say in the others
            real = rows[~free[rows] & ~back[rows]]
            exits = tuple(whole[turns.to_road[real]].tolist())
            guess = dict(zip(real, _guessed(count, tuple(side[real].tolist()), exits), strict=True))
            otherwise = frozenset(range(1 if len(real) else count))
            use = tuple(guess.get(turn, otherwise) for turn in rows)
            own_greens = [greens.get(turn, b"") for turn in rows.tolist()]
            use = _apart(use, own_greens, np.isin(rows, real))
        everywhere = frozenset(range(max(marked, count)))
        use = tuple(everywhere if free[turn] else own for turn, own in zip(rows, use, strict=True))
        uses.append(LaneUse(road, rows, use, bay_m[road] if marked > count else np.inf))
    return uses


def stop_line_lanes(network: Network, lanes: Array, plans: Iterable[SignalPlan] = ()) -> Lanes:
    """The lane groups at every stop line, given each road's lanes, which may be a fraction.

    A lane group is the lanes that the same turns use. Where turns do not differ, a road has one.
    """
    roads, turns, lane_fraction = network.roads, network.whole_turns, lanes / whole_lanes(lanes)
    layouts = [(each, _groups(each.use)) for each in lane_uses(network, lanes, plans)]
    bay_m, first_lane = np.full(len(roads), np.inf), np.zeros(len(turns))
    group_count = max((len(groups) for _, groups in layouts), default=1)
    group_lanes = np.zeros((group_count, len(roads)))
    turn_lanes = np.zeros((group_count, len(turns)))
    group_lanes[0], turn_lanes[0] = lanes, lanes[turns.from_road]
    for (road, rows, use, own_bay_m), groups in layouts:
        bay_m[road], first_lane[rows] = own_bay_m, [lane_fraction[road] * min(each) for each in use]
        group_lanes[: len(groups), road] = lane_fraction[road] * groups.max(axis=1)
        turn_lanes[: len(groups), rows] = lane_fraction[road] * groups
    of_turn = turn_lanes.sum(axis=0)
    return Lanes(lanes, bay_m, group_lanes, of_turn, first_lane, part=turn_lanes / of_turn)


@cache
def _groups(use: Use) -> Array:
    """Shaped (groups, turns): the number of lanes in a lane group if a turn uses it, or else 0."""
    users = [[lane in lanes for lanes in use] for lane in frozenset().union(*use)]
    kinds, sizes = np.unique(users, axis=0, return_counts=True)
    return kinds * sizes[:, None]

"""Which turns cars may make."""

import numpy as np

from geotraffic.common.columns import Array, expand, group_starts
from geotraffic.network.geometry import turn_deg
from geotraffic.network.schema import Roads, Turns

HAIRPIN_DEG = 145.0
"""A sharper turn from one carriageway of a street into the other is a U-turn."""


def touching_turns(roads: Roads) -> Turns:
    """Every pair of a road and one that starts where it ends, U-turns included."""
    count = max(roads.start.max(), roads.end.max()) + 1
    first = group_starts(roads.start, count)
    from_road, position = expand(np.diff(first)[roads.end])
    by_start = np.argsort(roads.start, kind="stable")
    return Turns(from_road, by_start[first[roads.end[from_road]] + position])


def plain_turns(roads: Roads, may_turn_back: Array | None = None) -> Turns:
    """The turns where nothing is banned. U-turns are only at dead ends, and off some roads."""
    turns = touching_turns(roads)
    exits = np.bincount(turns.from_road, minlength=len(roads))
    u_turn = roads.opposite[turns.from_road] == turns.to_road
    if may_turn_back is not None:
        u_turn &= ~may_turn_back[turns.from_road]
    return turns.take(~u_turn | (exits[turns.from_road] == 1))


def hairpins(roads: Roads, turns: Turns, bearings_deg: tuple[Array, Array]) -> Array:
    """True for U-turns round the tip of a median, where both roads have another way to go."""
    one, other = turns.from_road, turns.to_road
    undivided = np.isin(one, one[roads.opposite[other] >= 0]) & (
        roads.highway[one] == roads.highway[other]
    )
    return (
        (np.abs(turn_deg(bearings_deg[1][one], bearings_deg[0][other])) > HAIRPIN_DEG)
        & (roads.opposite[one] < 0)
        & (roads.opposite[other] < 0)
        & (undivided | (roads.name[one] == roads.name[other]))
        & (np.bincount(one)[one] == 2)
        & (np.bincount(other)[other] == 2)
    )

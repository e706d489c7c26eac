"""Streets as readers know them: all the roads of one name, in both directions."""

from functools import cached_property

import numpy as np

from geotraffic.common.columns import Array, Table, distinct, group_starts, sum_by


class Streets:
    """Gathers the values of roads into those of their streets."""

    def __init__(self, street_of_road: Array) -> None:
        """From each road's street name."""
        self.name, self.of_road = distinct(street_of_road)

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def number(self) -> dict[str, int]:
        """Each street's row, by its name."""
        return {name: row for row, name in enumerate(self.name)}

    def sum(self, values: Array) -> Array:
        """Each street's total. Missing values count as nothing."""
        return sum_by(self.of_road, np.nan_to_num(values), len(self))

    def any(self, mask: Array) -> Array:
        """Whether something holds for any road of each street."""
        return self.sum(mask) > 0

    def highest_road(self, values: Array) -> Array:
        """The row of each street's road with the highest value."""
        order = np.lexsort((-values, self.of_road))
        return order[group_starts(self.of_road, len(self))[:-1]]

    def highest(self, values: Array) -> Array:
        """The highest value on each street."""
        return values[self.highest_road(values)]


def street_queues(streets: Streets, roads: Table) -> Table:
    """For each street: the time lost in its queues, and its longest queue with its time and road.

    `roads` is `RunData.roads`. In a folder of an earlier release, a queue ends where its road
    starts and has no time.
    """
    queue_m = roads.get("whole_queue_m", roads["max_queue_m"])
    delay_h = roads.get("queue_delay_h", roads["delay_h"] * (queue_m > 0))
    longest = streets.highest_road(queue_m)
    return {
        "delay_h": streets.sum(delay_h),
        "worst_road": streets.highest_road(delay_h),
        "queue_m": queue_m[longest],
        "queue_road": longest,
        "queue_time": roads.get("queue_time", np.full(len(queue_m), "", object))[longest],
    }


def worst_streets(queues: Table, most: int) -> Array:
    """The rows of the streets that lose most time in queues, from `street_queues`."""
    least_h = 0.01
    rows = np.argsort(-queues["delay_h"], kind="stable")[:most]
    return rows[queues["delay_h"][rows] >= least_h]

"""The tables of junctions and movements for some time. Over a long time, the worst hour counts.

A mean over a day would hide a peak in which a junction fails.
"""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, Table
from geotraffic.common.time_of_week import span_text
from geotraffic.network.model import Network
from geotraffic.results.measures.junctions import grades
from geotraffic.results.measures.movements import Movements, movements_table

HOUR_S = 3600.0
WORST_HOUR_COLUMNS = "worst_hour", "worst_hour_flow_veh_h", "mean_delay_s"
"""What the tables of a long time have beyond those of a short one."""
_OF_THE_HOUR = "cars", "capacity_veh_h", "delay_s", "load"
_LEAST_DELAY_S = 0.01
"""Every car counts as losing this, so that where nobody waits the busiest hour is the worst."""


def is_long(duration_s: float) -> bool:
    """Whether a time is graded by its worst hour."""
    return duration_s > HOUR_S + 1


class Grading:
    """Grades the junctions for a time that has some `share` of each span between the `clocks_s`.

    `movements` are the means over that time, and `control` is each junction's.
    """

    def __init__(
        self, network: Network, movements: Movements, control: Array, clocks_s: Array, share: Array
    ) -> None:
        self._network, self._means, self._control = network, movements, control
        self._duration_s = float(share @ np.diff(clocks_s))
        self.movements, self._graded_s = movements, self._duration_s
        """As they are graded."""
        self._hour: Array | None = None
        if is_long(self._duration_s):
            self._find_worst_hours(clocks_s, share)

    def _find_worst_hours(self, clocks_s: Array, share: Array) -> None:
        """Of the hours with a junction's worst level, that in which most time is lost there.

        An hour may start with any span. Where a span is longer, it stands for an hour.
        """
        spans_s, count = np.diff(clocks_s), len(self._control)
        self._graded_s = hour_s = max(HOUR_S, float(spans_s.max()))
        inside = np.flatnonzero(share)
        latest_s = clocks_s[inside[-1] + 1] - hour_s
        worst_level, most_lost = np.full(count, "", object), np.full(count, -1.0)
        self._hour = np.full(count, "", object)
        for first_s in np.unique(np.minimum(clocks_s[inside], latest_s)).tolist():
            in_hour = np.diff(np.clip(clocks_s, first_s, first_s + hour_s)) / spans_s
            some = self._means.within(in_hour, spans_s)
            grade = grades(self._network, some, self._control, hour_s)
            level = grade["level_of_service"]
            lost = grade["flow_veh_h"] * (grade["delay_s"] + _LEAST_DELAY_S)
            worse = (level > worst_level) | (level == worst_level) & (lost > most_lost)
            worst_level[worse], most_lost[worse] = level[worse], lost[worse]
            self._hour[worse] = span_text(first_s, first_s + hour_s)
            so_far = self.movements.table()
            taken = {
                name: np.where(worse[some.site], getattr(some, name), so_far[name])
                for name in _OF_THE_HOUR
            }
            self.movements = replace(self.movements, **taken)

    def junction_table(self) -> Table:
        """Each junction's flow, delay, level of service and longest queue."""
        graded = grades(self._network, self.movements, self._control, self._graded_s)
        if self._hour is None:
            return graded
        means = grades(self._network, self._means, self._control, self._duration_s)
        return _with_means(graded, means, self._hour)

    def movement_table(self, rows: Array) -> Table:
        """The columns of `RunData.movements`, for some of the movements."""
        graded = movements_table(self._network, self.movements.take(rows), self._graded_s)
        if self._hour is None:
            return graded
        means = movements_table(self._network, self._means.take(rows), self._duration_s)
        return _with_means(graded, means, self._hour[graded["junction"]])


def _with_means(worst: Table, means: Table, hour: Array) -> Table:
    """A flow is the mean over the whole time in every table, so the worst hour's stands apart."""
    more = zip(WORST_HOUR_COLUMNS, (hour, worst["flow_veh_h"], means["delay_s"]), strict=True)
    return worst | {"flow_veh_h": means["flow_veh_h"]} | dict(more)

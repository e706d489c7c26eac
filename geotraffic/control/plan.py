"""A fixed-time signal plan, and the list of who gives way to whom."""

from dataclasses import dataclass

import numpy as np

from geotraffic.base.columns import Array, Columns

LEAST_YIELD_SHARE = 0.06
"""The share of its capacity that a turn keeps however much traffic it gives way to."""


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

    def green_shares(self) -> Array:
        """The share of the cycle for which each turn is green."""
        return self.green @ self.durations / self.cycle


@dataclass(frozen=True, eq=False)
class GiveWay(Columns):
    """A row for each turn that gives way and each turn that it gives way to, sorted by `turn`."""

    turn: Array
    rival: Array
    gap: Array
    """The time for which one rival car blocks the turn. The same in all rows of a turn."""


NOBODY_GIVES_WAY = GiveWay(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))

"""Who gains and who loses between two runs, trip by trip."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, Table, ratio, sum_by
from geotraffic.common.text import parse_clock_s
from geotraffic.common.time_of_week import DAY_S
from geotraffic.results.comparison.time_window import Window
from geotraffic.results.model import RunData

PLACE = ("origin", "origin_lon", "origin_lat", "destination", "destination_lon", "destination_lat")
_BREAKS_S = (-np.inf, -300.0, -60.0, -10.0, 10.0, 60.0, 300.0, np.inf)
_SLOWEST = 1.5
"""A trip that is not held up takes no more than this times the mean of its kind."""
_LABELS = (
    "over 5 min quicker",
    "1 to 5 min quicker",
    "10 s to 1 min quicker",
    "within 10 s",
    "10 s to 1 min slower",
    "1 to 5 min slower",
    "over 5 min slower",
)
_OTHERS = (
    "no longer arrive",
    "now arrive",
    "arrive in neither run",
    "no longer drive here",
    "now drive here",
)
LOSERS = *_LABELS[4:], _OTHERS[0], _OTHERS[3]
WINNERS = *_LABELS[:3], _OTHERS[1], _OTHERS[4]
GONE, COME = _OTHERS[3:]


def trips_in_words(bands: list[dict[str, Any]]) -> dict[str, dict[str, int]]:
    """From `by_change`: the whole trips of each band that has any, under "gain", "lose" or "same".

    Those that come and those that go differ by just the rounded change in the trips on the map.
    """
    exact = {each["label"]: each["trips"] for each in bands}
    trips = {label: round(count) for label, count in exact.items()}
    if GONE in exact and COME in exact:
        trips[COME] = trips[GONE] - round(exact[GONE] - exact[COME])
    groups: dict[str, dict[str, int]] = {"gain": {}, "same": {}, "lose": {}}
    for label, count in trips.items():
        if count > 0:
            group = "gain" if label in WINNERS else "lose" if label in LOSERS else "same"
            groups[group][label] = count
    return groups


def _departures(run: RunData) -> tuple[Table, Array, Array]:
    """Places, edges in time, and the trips, arrivals, times and deterred of each span and place."""
    if run.by_time and run.demand:
        kept = run.by_time["departures"]
        arrived = kept["trips"] * kept["arrived_share"]
        values = np.array([kept["trips"], arrived, arrived * kept["mean_s"], kept["deterred"]])
        return run.demand["places"], kept["edges_s"], values.transpose(0, 2, 1)
    trips, end_s = run.trips, run.frames.edges_s[-1]
    assert trips is not None
    clocks, row = np.unique(trips["start"].astype(str), return_inverse=True)
    starts_s = (np.array([parse_clock_s(each) for each in clocks]) - run.start_s) % DAY_S
    edges_s, count = np.union1d(starts_s[starts_s < end_s], [0, end_s]), len(row)
    values, arrived = np.zeros((4, len(edges_s) - 1, count)), trips["arrived"]
    time_s = np.nan_to_num(arrived * trips["travel_time_s"])
    deterred = trips.get("deterred", 0 * arrived)
    span = np.searchsorted(edges_s[1:-1], starts_s[row], side="right")
    values[:, span, np.arange(count)] = trips["trips"], arrived, time_s, deterred
    return {name: trips[name] for name in PLACE}, edges_s, values


class PairedTrips:
    """The trips of two runs, by origin, destination and time of departure from each one's start."""

    def __init__(self, base: RunData, other: RunData) -> None:
        self._base = base
        places, self._edges_s, self._values = zip(*map(_departures, (base, other)), strict=True)
        both = {name: np.concatenate([each[name] for each in places]) for name in PLACE}
        positions = np.column_stack(
            [both[name] for name in PLACE if name.endswith(("_lon", "_lat"))]
        )
        _, first, row = np.unique(
            np.nan_to_num(positions).round(6), axis=0, return_index=True, return_inverse=True
        )
        self._places = {name: column[first] for name, column in both.items()}
        self._rows = np.split(row, [len(places[0]["origin"])])

    def _spans(self, window: Window | None) -> Iterator[tuple[float, float, Array]]:
        """Each time in which neither run has an edge: what is left of the runs after it, the share
        of it in the window, and both runs' sums, shaped (2, 4, places)."""
        edges_s, count = np.union1d(*self._edges_s), len(self._places["origin"])
        shares = window.share(self._base, edges_s) if window else np.ones(len(edges_s) - 1)
        for (start_s, end_s), share in zip(pairwise(edges_s), shares, strict=True):
            sums = np.zeros((2, 4, count))
            for own, own_s, values, rows in zip(
                sums, self._edges_s, self._values, self._rows, strict=True
            ):
                if (k := np.searchsorted(own_s, start_s, side="right")) < len(own_s):
                    own[:] = [sum_by(rows, each, count) for each in values[:, k - 1]]
                    own *= (end_s - start_s) / (own_s[k] - own_s[k - 1])
            yield edges_s[-1] - end_s, share, sums

    def table(self, window: Window | None) -> Table:
        """A row per origin and destination of either run."""
        sums = np.asarray(sum(share * sums for _, share, sums in self._spans(window)))
        table = dict(self._places)
        for run, (trips, arrived, time_s, _) in zip(("base", "other"), sums, strict=True):
            table |= {f"{run}_trips": trips, f"{run}_arrived": np.minimum(arrived, trips)}
            table[f"{run}_travel_time_s"] = ratio(time_s, arrived, np.nan)
        table["diff_travel_time_s"] = table["other_travel_time_s"] - table["base_travel_time_s"]
        table["diff_deterred"] = sums[1, 3] - sums[0, 3]
        return {name: column[sums.any(axis=(0, 1))] for name, column in table.items()}

    def by_change(self, window: Window | None) -> list[dict[str, Any]]:
        """The trips that both runs have, by how their time has changed, or whether they arrive.

        Those that set off too late to arrive within the run fare as the last before them did.
        """
        bands, others = np.zeros(len(_LABELS)), np.zeros(len(_OTHERS))
        last_s = np.full((2, len(self._places["origin"])), np.nan)
        for left_s, share, sums in self._spans(window):
            trips, arrived, time_s, deterred = sums.transpose(1, 0, 2)
            shared = trips.min(axis=0).clip(0)
            arrivals = np.clip(ratio(arrived, trips, 1.0), 0, 1)
            last_s = np.where((arrived > 0).all(axis=0), ratio(time_s, arrived), last_s)
            late = left_s < _SLOWEST * last_s.max(axis=0)
            before, after = np.where(late, 1, arrivals) * shared
            band = np.digitize(last_s[1] - last_s[0], _BREAKS_S[1:-1])
            bands += share * sum_by(band, np.minimum(before, after), len(bands))
            gone, never = deterred[1] - deterred[0], shared - np.maximum(before, after)
            counts = np.maximum([before - after, after - before, never, gone, -gone], 0)
            others += share * counts.sum(axis=1)
            last_s[:, ~late & (arrivals.min(axis=0) < 0.5)] = np.nan
        limits_s = [each if np.isfinite(each) else None for each in _BREAKS_S]
        rows = [*zip(_LABELS, pairwise(limits_s), bands, strict=True)]
        rows += [
            (label, (None, None), count)
            for label, count in zip(_OTHERS, others, strict=True)
            if count or "here" not in label
        ]
        return [
            {"label": label, "from_s": low_s, "to_s": high_s, "trips": float(count)}
            for label, (low_s, high_s), count in rows
        ]

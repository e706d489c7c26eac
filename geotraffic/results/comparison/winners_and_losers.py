"""Who gains and who loses between two runs, trip by trip."""

from itertools import pairwise
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, Table, ratio, sum_by

PLACE = ("origin", "origin_lon", "origin_lat", "destination", "destination_lon", "destination_lat")
_BREAKS_S = (-np.inf, -300.0, -60.0, -10.0, 10.0, 60.0, 300.0, np.inf)
_LABELS = (
    "over 5 min quicker",
    "1 to 5 min quicker",
    "10 s to 1 min quicker",
    "within 10 s",
    "10 s to 1 min slower",
    "1 to 5 min slower",
    "over 5 min slower",
)


def paired_trips(base: Table, other: Table) -> Table:
    """A row per origin and destination of either run, over all its periods."""
    base, other = ({"deterred": np.zeros(len(each["trips"]))} | each for each in (base, other))
    both = {name: np.concatenate([base[name], other[name]]) for name in base}
    positions = np.column_stack([both[name] for name in PLACE if name.endswith(("_lon", "_lat"))])
    _, first, row = np.unique(
        np.nan_to_num(positions).round(6), axis=0, return_index=True, return_inverse=True
    )
    table, in_base = (
        {name: both[name][first] for name in PLACE},
        np.arange(len(row)) < len(base["trips"]),
    )

    def summed(values: Array, own: Array) -> Array:
        return sum_by(row[own], np.nan_to_num(values[own]), len(first))

    for run, own in (("base", in_base), ("other", ~in_base)):
        arrived, time_s = (
            summed(both["arrived"], own),
            summed(both["arrived"] * both["travel_time_s"], own),
        )
        table |= {f"{run}_trips": summed(both["trips"], own), f"{run}_arrived": arrived}
        table[f"{run}_travel_time_s"] = ratio(time_s, arrived, np.nan)
    return table | {
        "diff_travel_time_s": table["other_travel_time_s"] - table["base_travel_time_s"],
        "diff_deterred": summed(both["deterred"], ~in_base) - summed(both["deterred"], in_base),
    }


def trips_by_change(paired: Table) -> list[dict[str, Any]]:
    """The trips that both runs have, by how the mean time of those that arrived has changed."""
    trips, change_s = (
        np.minimum(paired["base_trips"], paired["other_trips"]),
        paired["diff_travel_time_s"],
    )
    before, after = (paired[f"{run}_arrived"] > 0 for run in ("base", "other"))
    bands = [
        (label, low_s, high_s, (change_s >= low_s) & (change_s < high_s))
        for label, (low_s, high_s) in zip(_LABELS, pairwise(_BREAKS_S), strict=True)
    ]
    bands += [
        ("no longer arrive", np.nan, np.nan, before & ~after),
        ("now arrive", np.nan, np.nan, after & ~before),
        ("arrive in neither run", np.nan, np.nan, ~before & ~after),
    ]
    counts = [(label, low_s, high_s, trips[rows].sum()) for label, low_s, high_s, rows in bands]
    for label, sign in ("no longer drive here", 1), ("now drive here", -1):
        if count := np.maximum(sign * paired["diff_deterred"], 0).sum():
            counts.append((label, np.nan, np.nan, count))
    return [
        {
            "label": label,
            "from_s": low_s if np.isfinite(low_s) else None,
            "to_s": high_s if np.isfinite(high_s) else None,
            "trips": float(count),
        }
        for label, low_s, high_s, count in counts
    ]

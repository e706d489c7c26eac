"""The two usual tests of a modelled flow against a count (UK Transport Analysis Guidance, M3.1)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geotraffic.common.columns import Array, Table, ratio

GOOD_GEH, WANTED_SHARE = 5.0, 0.85
"""A flow passes with a GEH under the first. The guidance asks that over this share of them pass."""
_BAND_SHARE, _BAND_VEH_H, _BAND_EDGES_VEH_H = 0.15, (100.0, 400.0), (700.0, 2700.0)


def geh(counted_veh_h: Array, modelled_veh_h: Array) -> Array:
    """The GEH statistic of two hourly flows; NaN where one is unknown."""
    miss_veh_h = modelled_veh_h - counted_veh_h
    return np.sqrt(ratio(2 * miss_veh_h**2, counted_veh_h + modelled_veh_h, 0 * miss_veh_h))


def within_band(counted_veh_h: Array, modelled_veh_h: Array) -> Array:
    """The flow-band test: within 100 veh/h under 700, 15% up to 2,700, and 400 veh/h above."""
    is_beyond = counted_veh_h < _BAND_EDGES_VEH_H[0], counted_veh_h > _BAND_EDGES_VEH_H[1]
    band_veh_h = np.select(is_beyond, _BAND_VEH_H, _BAND_SHARE * counted_veh_h)
    return np.abs(modelled_veh_h - counted_veh_h) <= band_veh_h


class Passes(NamedTuple):
    """How some modelled flows do against their counts. All but the first two are shares."""

    flows: str
    counts: int
    by_geh: float
    by_band: float
    by_either: float
    error: float
    """The sum of the absolute differences over the sum of the counts."""
    bias: float


def passes_of(flows: str, counted_veh_h: Array, modelled_veh_h: Array) -> Passes:
    """Both tests and the errors of some modelled flows. `flows` is what to call them."""
    by_geh = geh(counted_veh_h, modelled_veh_h) < GOOD_GEH
    by_band = within_band(counted_veh_h, modelled_veh_h)
    miss_veh_h, total_veh_h = modelled_veh_h - counted_veh_h, max(counted_veh_h.sum(), 1)
    errors = np.abs(miss_veh_h).sum() / total_veh_h, miss_veh_h.sum() / total_veh_h
    shares = by_geh.mean(), by_band.mean(), (by_geh | by_band).mean(), *errors
    return Passes(flows, len(miss_veh_h), *map(float, shares))


def with_base_flows(counts: Table) -> Table:
    """A run's counts, with the base's flows as the simulated ones. Release 3 kept no others."""
    if "base_veh_h" not in counts:
        return counts
    return counts | {"simulated_veh_h": counts["base_veh_h"], "geh": counts["base_geh"]}


def used_counts(counts: Table) -> Array:
    """A mask of the counts that matched a road and are not suspect, as none was up to release 3."""
    return (counts["road_ids"] != "") & ~counts.get("suspect", np.False_)


def used_count(fit: Mapping[str, Any]) -> int:
    """From a summary's `fit`: the number of those."""
    return fit["matched"] - fit.get("suspect", 0)

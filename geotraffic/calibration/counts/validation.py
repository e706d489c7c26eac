"""Sets the counts beside the simulated flows, by the tests that traffic models are held to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geotraffic.calibration.counts.count_places import CountPlaces
from geotraffic.calibration.counts.counted_elements import roads_of
from geotraffic.calibration.counts.folds import CountSites
from geotraffic.calibration.counts.road_matching import MatchedCounts
from geotraffic.common.columns import Array, Table
from geotraffic.network.model import Network
from geotraffic.network.place_names import street_names
from geotraffic.results.measures.count_tests import Passes, geh, passes_of

_HEADINGS = np.array(["northbound", "eastbound", "southbound", "westbound"], object)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The counts, and what cross-validation predicted for each."""

    network: Network
    counts: MatchedCounts
    held_out_veh_h: Array
    folds: int = 0
    """Those that were finished."""
    is_cut_short: bool = False
    """Whether the user interrupted the folds."""
    sites: CountSites | None = None
    """None if every count is suspect, so that nothing was fitted."""
    shares: Array | float = 1.0
    """Of the fitted routes, as in `CountedElements.shares`."""
    base_veh_h: Array | None = None
    """The simulated flow on each road and then each turn, with no scheme."""

    def times(self, level: Array) -> "Calibration":
        """The same for a run that has some multiple of the traffic that was fitted."""
        assert self.base_veh_h is not None
        return replace(
            self,
            counts=replace(self.counts, observed_veh_h=level * self.counts.observed_veh_h),
            held_out_veh_h=level * self.held_out_veh_h,
            base_veh_h=level * self.base_veh_h,
        )

    def _streets_and_directions(self) -> Table:
        network, matched = self.network, self.counts.matched
        places = CountPlaces(network, self.counts, np.flatnonzero(matched))
        heading = _HEADINGS[np.rint(network.bearings_deg[1][places.road] / 90).astype(int) % 4]
        heading = np.where(places.directions > 1.5, "both directions", heading)
        street, direction = np.full((2, len(matched)), "", object)
        street[matched] = street_names(network)[places.road]
        direction[matched] = np.where(places.is_turn, heading + ", at junctions", heading)
        return {"street": street, "direction": direction}

    def report(self, run_veh_h: Array, *, is_base: bool) -> tuple[Table, dict[str, Any]]:
        """The table of the counts against a run's flows on the roads and turns, and its summary.

        A scheme is meant to miss the counts, so unless the run `is_base`, the base is judged.
        """
        assert self.base_veh_h is not None
        flow_veh_h = run_veh_h if is_base else self.base_veh_h
        counts, matched = self.counts, self.counts.matched
        observed, weights = counts.observed_veh_h, counts.counted.weights(self.shares)
        simulated, base = (np.where(matched, weights @ f, np.nan) for f in (run_veh_h, flow_veh_h))
        held_out = self.held_out_veh_h
        ids = self.network.roads.road_id[roads_of(self.network, weights.indices)]
        by_count = np.split(ids, weights.indptr[1:-1])
        table = {
            "label": counts.label,
            "line": counts.line,
            "lon": counts.lonlat[:, 0],
            "lat": counts.lonlat[:, 1],
            "road_ids": np.array([",".join(dict.fromkeys(each)) for each in by_count], object),
            "observed_veh_h": observed,
            "simulated_veh_h": simulated,
            "geh": geh(observed, simulated),
            "held_out_veh_h": held_out,
            "base_veh_h": base,
            "base_geh": geh(observed, base),
            "suspect": counts.doubt != "",
            "suspect_reason": counts.doubt,
            **self._streets_and_directions(),
        }
        judged = counts.used if self.sites else matched

        def passes(flows: str, modelled_veh_h: Array) -> Passes:
            rows = judged & np.isfinite(modelled_veh_h)
            return passes_of(flows, observed[rows], modelled_veh_h[rows])

        fitted = passes("Simulated", base)
        road_veh_h = flow_veh_h[: len(self.network.roads)]
        return table, {
            "counts": len(observed),
            "matched": int(matched.sum()),
            "suspect": int(table["suspect"].sum()),
            "geh_under_5_share": fitted.by_geh,
            "within_band_share": fitted.by_band,
            "error_share": fitted.error,
            "held_out_error_share": passes("Left out", held_out).error if self.folds else None,
            "folds": self.folds,
            "reach_m": self.sites.reach_m if self.sites else 0.0,
            "covered_share": self.sites.covered_share(road_veh_h) if self.sites else 0.0,
        }

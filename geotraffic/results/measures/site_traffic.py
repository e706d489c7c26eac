"""A development's own traffic: its flow on each road and movement, and where it went."""

from dataclasses import replace
from typing import Any

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.routes import Routes
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.scenario.resolved.model import ResolvedScenario

_NOTABLE_SHARE = 0.1


class SiteTraffic:
    """The trips that set off within the run. Cars that call in as they pass count at the access."""

    def __init__(self, outcome: Outcome, resolved: ResolvedScenario) -> None:
        timeline, flows = outcome.timeline, outcome.path_flows
        self._network = timeline.network
        self._sites = resolved.developments
        added = timeline.base.added
        self._hours, self._routes = resolved.duration_s / 3600, Routes.none()
        self._site, self._passing = np.empty(0, np.int64), np.empty(0, bool)
        if flows and added:
            first, schedule = len(timeline.base.pairs) - len(added.passing), timeline.schedule
            own = flows.shares.take(flows.shares.routes.pair >= first)
            in_run = schedule.period_s[:-1] >= 0
            share, pair = own.share[:, schedule.interval_of_periods()], own.routes.pair
            wanted = flows.departures.rate[:, pair] * (np.diff(schedule.period_s) * in_run)[:, None]
            self._routes = replace(own.routes, veh_h=(share * wanted.T).sum(axis=1) / self._hours)
            self._site, self._passing = added.development[pair - first], added.passing[pair - first]
        ways_out = [site.way_out for site in self._sites if site.way_out is not None]
        self._access = np.zeros(len(self._network.roads), bool)
        self._access[ways_out] = self._access[self._network.roads.opposite[ways_out]] = True

    def road_veh_h(self) -> Array:
        """The flow on each road."""
        route, road = self._routes.roads(self._network)
        counted = ~self._passing[route] | self._access[road]
        return sum_by(road, self._routes.veh_h[route] * counted, len(self._access))

    def movement_veh_h(self, from_road: Array, to_road: Array) -> Array:
        """The flow from each of some arms to another."""
        own = [self._routes.take(self._passing == passing) for passing in (False, True)]
        new, calling = (each.between_arms(self._network, from_road, to_road) for each in own)
        return new + calling * (self._access[from_road] | self._access[to_road])

    def facts(self) -> list[dict[str, Any]]:
        """For the summary."""
        found, turns = [], self._network.whole_turns
        for number, site in enumerate(self._sites):
            new = self._routes.take((self._site == number) & ~self._passing)
            calling_veh_h = self._routes.veh_h[(self._site == number) & self._passing].sum()
            via = []
            for each in site.via:
                using_veh_h = new.veh_h @ (new.along(turns.elements(each.roads)) > 0)
                simulated = float(ratio(using_veh_h, new.veh_h.sum(), each.share))
                via.append({"road": each.name, "share": each.share, "simulated_share": simulated})
            lon, lat = site.lonlat.tolist()
            found.append(
                {
                    "name": site.name,
                    "lon": lon,
                    "lat": lat,
                    "new_trips": float(new.veh_h.sum() * self._hours),
                    "trips_broken": float(calling_veh_h / 2 * self._hours),
                    "via": via,
                }
            )
        return found


def via_warnings(sites: list[dict[str, Any]]) -> list[str]:
    """From `SiteTraffic.facts`: name the shares that the routes miss."""
    return [
        f"{via['simulated_share']:.0%} of the trips of {site['name']} use {via['road']}, where via "
        f"gives {via['share']:.0%}, as drivers choose their own way. Name roads nearer to the edge "
        "of the map, of which no trip needs two."
        for site in sites
        for via in site["via"]
        if abs(via["simulated_share"] - via["share"]) > _NOTABLE_SHARE
    ]

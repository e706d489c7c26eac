"""The ways that cars could take in a run, and where points lie on them."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from scipy.sparse import csgraph, csr_array

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.network.model import Network
from geotraffic.results.model import RunData

REACH_M = 500.0
"""A point further than this from every road is taken for a mistake."""
TIE_M = 0.5
"""Roads this much further from a point than the nearest one serve it too."""
ENTERED_VEH_H = 1.0
"""A road that is closed for part of the run counts as open while this much traffic enters it."""


class Ways:
    """A network's route graph, without its banned turns."""

    def __init__(self, network: Network, is_open: Array, banned: Array) -> None:
        self.network, self._is_open, graph = network, is_open, network.whole_turns.graph
        allowed = ~banned[graph.turn]
        self.graph = replace(
            graph, tail=graph.tail[allowed], head=graph.head[allowed], turn=graph.turn[allowed]
        )
        self._lines = shapely.STRtree(network.plane.project(network.roads.geometry))

    @classmethod
    def of(cls, data: RunData) -> Self:
        """The ways of a run: without what was closed or banned throughout."""
        is_open = ~data.roads["closed"] | (data.roads["flow_veh_h"] >= ENTERED_VEH_H)
        banned = data.whole_turns.get("banned", np.zeros(len(data.network.whole_turns), bool))
        return cls(data.network, is_open, banned)

    @cached_property
    def _connected(self) -> dict[str, Array]:
        """By role: a mask of the open roads that lead to the network's main part, or from it."""
        graph, is_open = self.graph, self._is_open
        arcs = is_open[graph.road[graph.tail]] & is_open[graph.road[graph.head]]
        ends, shape = (graph.tail[arcs], graph.head[arcs]), (len(graph.road),) * 2
        onward = csr_array((np.ones(arcs.sum()), ends), shape=shape)
        part = csgraph.connected_components(onward, connection="strong")[1]
        main, masks = int(np.argmax(part == np.bincount(part).argmax())), {}
        if (part == part[main]).sum() == 1:  # one-way roads without a loop have no main part
            return {"origin": is_open, "destination": is_open}
        for role, matrix in (("origin", onward.T), ("destination", onward)):
            nodes = csgraph.breadth_first_order(matrix, main, return_predecessors=False)
            masks[role] = np.isin(np.arange(len(is_open)), graph.road[nodes])
        return masks

    def locate(
        self, lonlat: tuple[float, float], role: str, *, connected: bool, reach_m: float = REACH_M
    ) -> dict[int, float]:
        """The roads nearest to an "origin" or a "destination", each with the metres along it.

        If `connected`, roads that are cut off from the network's main part are passed over.
        """
        network = self.network
        try:
            lon, lat = map(float, lonlat)
        except (TypeError, ValueError):
            raise InputError(f"The {role} must be (longitude, latitude), not {lonlat!r}.") from None
        point = shapely.points(network.plane.to_m(np.array([[lon, lat]])))[0]
        rows = np.empty(0, np.int64)
        if np.isfinite([lon, lat]).all():
            rows = np.sort(self._lines.query(point, "dwithin", reach_m))
        if not len(rows):
            raise InputError(
                f"The {role} {lonlat} is not within {reach_m:g} m of a road. Give longitude first: "
                f"the network lies around ({network.plane.lon:.4f}, {network.plane.lat:.4f})."
            )
        if not (inside := network.roads.inside_junction[rows]).all():
            rows = rows[~inside]
        if connected and self._connected[role][rows].any():
            rows = rows[self._connected[role][rows]]
        away_m = shapely.distance(self._lines.geometries[rows], point)
        rows = rows[away_m <= away_m.min() + TIE_M]
        share = shapely.line_locate_point(self._lines.geometries[rows], point, normalized=True)
        along_m = np.nan_to_num(share) * network.roads.length_m[rows]
        return dict(zip(rows.tolist(), along_m.tolist(), strict=True))

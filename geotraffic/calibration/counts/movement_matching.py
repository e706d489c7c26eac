"""Finds the movements, from arm to arm through a whole junction, that a turning count is of."""

import numpy as np
import shapely

from geotraffic.calibration.counts.street_names import likeness
from geotraffic.common.columns import Array, group_starts, sum_by
from geotraffic.common.errors import InputError
from geotraffic.network.compound_junctions import median_links
from geotraffic.network.connectivity import inner_roads, joined_sites, junction_sites, through_paths
from geotraffic.network.geometry import heading_deg, turn_deg
from geotraffic.network.road_classes import is_link
from geotraffic.network.turn_angles import TURNING_DEG, U_TURN_DEG
from geotraffic.readers.surveys.observations import Sites
from geotraffic.scenario.schema import Selector
from geotraffic.scenario.selection import BEARING_TOLERANCE_DEG, Finder

NEAR_M = 120.0
"""How far a turning count may lie from its junction, unless it lies on the approach."""
_ON_APPROACH_M, _ARM_M, _SLIP_M = 12.0, 60.0, 150.0

Path = tuple[int, ...]
"""The turns of a movement."""


class NoSuchTurnError(InputError):
    """The junction is found, and lacks the movement."""


class Turnings:
    """The movements of a network, with the headings of their arms as a survey would name them."""

    def __init__(self, finder: Finder) -> None:
        self._finder, network = finder, finder.network
        roads, turns, rows = network.roads, network.whole_turns, np.arange(len(network.junctions))
        inner = inner_roads(network) | median_links(network)
        self._site = site = joined_sites(network, inner, junction_sites(network))
        movement, self._turn = through_paths(network, inner)
        self._first = first = group_starts(movement, int(movement.max(initial=-1)) + 1)
        self._from = turns.from_road[self._turn[first[:-1]]]
        self._to = turns.to_road[self._turn[first[1:] - 1]]
        sizes = np.maximum(np.bincount(site, minlength=len(rows)), 1)
        self._centre_m = np.column_stack(
            [sum_by(site, axis, len(rows)) / sizes for axis in finder.junction_xy_m.T]
        )
        self._at = site[roads.end[self._from]]
        arms = np.maximum(*(np.bincount(arm)[arm] for arm in (self._from, self._to)))
        self._junctions = np.unique(self._at[arms > 1])

    def _outward_deg(self, rows: Array, site: int, *, leaving: bool) -> Array:
        """The headings from a junction's middle along some arms."""
        lines = self._finder.carriageways.tree.geometries[rows]
        points = shapely.line_interpolate_point(lines, _ARM_M if leaving else -_ARM_M)
        return heading_deg(shapely.get_coordinates(points) - self._centre_m[site])

    def _named(self, name: str) -> Array:
        """A mask of the roads whose name matches `name` best."""
        names = self._finder.network.roads.name
        alike = {other: likeness(name, other) for other in set(names)}
        best = max(max(alike.values()), 0.1)
        return np.array([alike[other] >= best for other in names])

    def _selected(self, sites: Sites, row: int, prefix: str) -> Array | None:
        """A mask of the roads that a count names in its columns with `prefix`, or else None."""
        for key in "road_id", "source_id":
            if value := getattr(sites, prefix + key)[row]:
                return self._finder.roads(Selector(**{key: value}))
        name = getattr(sites, prefix + "name")[row]
        return self._named(name) if name else None

    def _nearest(self, point_m: Array, among: Array, bearing_deg: float) -> int:
        """The junction at a point, or else the one at the end of the approach that it lies on."""
        nodes = np.flatnonzero(np.isin(self._site, among))
        away_m = np.hypot(*(self._finder.junction_xy_m[nodes] - point_m).T)
        if len(nodes) and away_m.min() <= NEAR_M:
            return int(self._site[nodes[away_m.argmin()]])
        network, tree = self._finder.network, self._finder.carriageways.tree
        for road in np.sort(tree.query(shapely.points(point_m), "dwithin", _ON_APPROACH_M)):
            site = self._site[network.roads.end[road]]
            off_deg = abs(turn_deg(network.bearings_deg[1][road], np.array(bearing_deg)))
            if site in among and not off_deg > 90:
                return int(site)
        raise InputError("no junction is near it")

    def _junction(self, sites: Sites, row: int, origin: Array | None, target: Array | None) -> int:
        """The junction of a turning count: by its id, its position, or else its roads."""
        network, by_id = self._finder.network, sites.road_id[row] or sites.source_id[row]
        if name := sites.junction_id[row]:
            found = np.flatnonzero(network.junctions.junction_id == name)
            if len(found):
                return int(self._site[found[0]])
        if np.isfinite(sites.lon[row]) and not by_id:
            point_m = network.plane.to_m(np.array([[sites.lon[row], sites.lat[row]]]))[0]
            return self._nearest(point_m, self._junctions, sites.bearing_deg[row])
        if origin is None or not origin.any():
            raise InputError("its junction or its road is not in the network")
        found = self._at[origin[self._from] & (True if target is None else target[self._to])]
        if cross := sites.cross_name[row]:
            ends = self._site[np.array([network.roads.start, network.roads.end])]
            found = np.intersect1d(ends[:, origin], ends[:, self._named(cross)])
        found = np.unique(found)
        found = found if len(found) < 2 else np.intersect1d(found, self._junctions)
        if len(found) > 1 and by_id and np.isfinite(sites.bearing_deg[row]):
            ahead = np.radians(sites.bearing_deg[row])
            return int(found[(self._centre_m[found] @ [np.sin(ahead), np.cos(ahead)]).argmax()])
        if len(found) > 1:
            raise InputError("it could be at several junctions; give lon and lat")
        if not len(found):
            raise NoSuchTurnError("there is no such turn, or it is banned")
        return int(found[0])

    def _approaches(self, sites: Sites, row: int, site: int, origin: Array | None) -> Array:
        """The roads into junction `site` that fit a count's road, name and heading."""
        rows, bearing_deg = np.unique(self._from[self._at == site]), sites.bearing_deg[row]
        by_id = sites.road_id[row] or sites.source_id[row]
        if name := sites.from_name[row]:
            own = self._named(name)[rows]
            if own.any() or np.isnan(bearing_deg):
                origin, by_id = self._named(name), name
        # Beside a heading, a name may be the junction's, or that of either street.
        if origin is not None and (by_id or np.isnan(bearing_deg)):
            rows = rows[origin[rows]]
        elif np.isnan(bearing_deg):
            raise InputError("it does not say from which arm; give a heading, such as NB")
        if np.isfinite(bearing_deg) and len(rows):
            outward_deg = self._outward_deg(rows, site, leaving=False)
            off_deg = np.abs(turn_deg(outward_deg + 180, bearing_deg))
            rows = rows[off_deg <= min(off_deg.min() + 10, BEARING_TOLERANCE_DEG)]
        if not len(rows):
            raise NoSuchTurnError("no road leads into its junction from that side")
        return rows

    def _slips(self, approach: int) -> list[Path]:
        """Slip roads that leave an approach just before its junction."""
        roads, turns = self._finder.network.roads, self._finder.network.whole_turns
        if roads.length_m[approach] > _SLIP_M:
            return []
        forks = np.flatnonzero(np.isin(turns.from_road, turns.from_road[turns.to_road == approach]))
        slip = turns.to_road[forks]
        fits = is_link(roads.highway[slip]) & (roads.opposite[slip] < 0) & (slip != approach)
        return [
            (int(fork), int(out))
            for fork in forks[fits & (roads.length_m[slip] <= _SLIP_M)]
            for out in np.flatnonzero(turns.from_road == turns.to_road[fork])
        ]

    def _chosen(
        self, approach: int, site: int, wanted: tuple[str, float, Array | None]
    ) -> list[Path]:
        """The movements from an approach that fit the `wanted` turn, heading and exit roads."""
        turn, to_bearing_deg, target = wanted
        paths = [
            tuple(self._turn[self._first[k] : self._first[k + 1]].tolist())
            for k in np.flatnonzero(self._from == approach)
        ] + self._slips(approach)
        exits = self._finder.network.whole_turns.to_road[[path[-1] for path in paths]]
        leaving_deg = self._outward_deg(exits, site, leaving=True)
        fits = np.ones(len(paths), bool) if target is None else target[exits]
        arriving_deg = self._outward_deg(np.array([approach]), site, leaving=False) + 180
        bend_deg = turn_deg(arriving_deg, leaving_deg)
        back = np.abs(bend_deg) > U_TURN_DEG
        if np.isfinite(to_bearing_deg) and fits.any():
            off_deg = np.abs(turn_deg(leaving_deg, np.array(to_bearing_deg)))
            fits &= off_deg <= min(off_deg[fits].min() + 10, BEARING_TOLERANCE_DEG)
        elif turn:
            fits &= _by_turn(bend_deg, back, turn)
        elif (fits & ~back).any():
            fits &= ~back
        return [path for path, fit in zip(paths, fits, strict=True) if fit]

    def ways_on(self, approach: int) -> set[Path]:
        """All the movements from an approach, but for turning back."""
        site = self._site[self._finder.network.roads.end[approach]]
        return set(self._chosen(approach, site, ("", np.nan, None))) - set(self._slips(approach))

    def paths(self, sites: Sites, row: int) -> list[Path]:
        """The movements that a count is of, or an InputError that says why there are none."""
        origin, target = (self._selected(sites, row, prefix) for prefix in ("", "to_"))
        site = self._junction(sites, row, origin, target)
        wanted = sites.turn[row], sites.to_bearing_deg[row], target
        paths = [
            path
            for approach in self._approaches(sites, row, site, origin).tolist()
            for path in self._chosen(approach, site, wanted)
        ]
        if not paths:
            raise NoSuchTurnError("there is no such turn, or it is banned")
        return paths


def _by_turn(bend_deg: Array, back: Array, turn: str) -> Array:
    """A mask of an approach's movements that a survey would call `turn`.

    Through is the straightest way on, unless that bends clearly to one side.
    """
    if turn == "u_turn":
        return back
    straightest = np.abs(bend_deg) <= np.abs(bend_deg).min() + 5
    if turn == "through":
        return straightest & (np.abs(bend_deg) <= TURNING_DEG + 15)
    side = ~back & (bend_deg * (1 if turn == "right" else -1) > 10)
    clear = side & ~(straightest & (np.abs(bend_deg) <= TURNING_DEG))
    return clear if clear.any() else side & (np.abs(bend_deg) > TURNING_DEG / 2)

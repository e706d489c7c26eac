"""What every reader produces: streets as drawn, before they are cut into directed roads."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
import shapely

from geotraffic.common.columns import Array, Columns
from geotraffic.common.warning_kinds import Remark
from geotraffic.network.geometry import LocalPlane
from geotraffic.network.restrictions import Restriction
from geotraffic.network.schema import Backdrop, LeftOut, no_backdrop


class Control(IntEnum):
    """What stands at a vertex."""

    NONE = 0
    SIGNAL = 1
    CROSSING = 2
    """A signal for pedestrians."""
    GIVE_WAY = 3
    """On a junction, it is for the minor roads. So is `STOP`."""
    STOP = 4
    ALL_STOP = 5
    BARRIER = 6


@dataclass(frozen=True, eq=False)
class Vertices(Columns):
    """One row per point of a street. Streets connect where they share one."""

    lonlat: Array
    id: Array
    """The data's own id, or None."""
    control: Array
    facing: Array
    """Whom the control faces: 1 is traffic along the way, -1 against it, 0 unknown."""
    signal: Array
    """The number of its signal where the data has already grouped them, or -1."""
    mini_roundabout: Array
    at_boundary: Array
    true_end: Array
    """True where the data shows that a street ending here does not go on outside."""
    zone: Array

    @classmethod
    def plain(cls, lonlat: Array) -> Vertices:
        """Vertices with nothing at them."""
        count = len(lonlat)
        return cls(
            lonlat=lonlat,
            id=np.full(count, None),
            control=np.zeros(count, np.int8),
            facing=np.zeros(count, np.int8),
            signal=np.full(count, -1),
            mini_roundabout=np.zeros(count, bool),
            at_boundary=np.zeros(count, bool),
            true_end=np.zeros(count, bool),
            zone=np.full(count, "", object),
        )

    def has_id(self) -> Array:
        """True where the data names the vertex."""
        return np.array([name is not None for name in self.id], bool)

    def extended(self, lonlat: Array) -> Vertices:
        """A copy with plain vertices added at the end."""
        return self.plus(Vertices.plain(lonlat))


@dataclass(frozen=True, eq=False)
class Ways(Columns):
    """One row per line. What may differ by direction has two columns: as drawn, and against."""

    source_id: Array
    name: Array
    highway: Array
    lanes: Array
    """0 for a direction that is closed to cars."""
    speed_limit_kmh: Array
    lanes_guessed: Array
    speed_guessed: Array
    roundabout: Array
    level: Array
    """0 on the ground, above it on a bridge, below it in a tunnel."""
    length_m: Array
    """The length that the data states, or NaN."""
    road_id: Array
    """Set for a finished road, read back from our own output. It is never joined to another."""
    opposite_id: Array
    """The `key` of the way that the data names as this one's other direction, or ""."""
    destination_only: Array
    capacity_veh_h: Array
    friction_s_km: Array
    part_time: Array
    priority_road: Array
    gives_way: Array
    """This and the rest describe the end of the line that each direction reaches."""
    stop_sign: Array
    turn_lanes: Array
    kerb_bus_lanes: Array
    """How many of the `turn_lanes` are for buses and lie at the kerb, whichever side that is."""
    bay_length_m: Array

    @cached_property
    def key(self) -> Array:
        """The id by which restrictions and other ways refer to each way."""
        return np.where(self.road_id != "", self.road_id, self.source_id)


@dataclass(frozen=True, eq=False)
class Segments(Columns):
    """One row per straight step between two vertices, in the order of drawing."""

    way: Array
    start: Array
    end: Array
    length_m: Array
    """NaN until the draft has been measured."""


@dataclass
class Log:
    """The sentences that become a network's notes and warnings."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def remark(self, sentence: str) -> None:
        """Add a warning that needs no action."""
        self.warnings.append(Remark(sentence))


def examples(values: Iterable[str], most: int = 4) -> str:
    """The first few distinct values, quoted."""
    distinct = list(dict.fromkeys(values))
    shown = ", ".join(f'"{value[:60]}"' for value in distinct[:most])
    return shown + (" and others" if len(distinct) > most else "")


@dataclass(frozen=True, eq=False)
class Draft:
    """Undirected streets, with what stands on them and what was left out."""

    vertices: Vertices
    ways: Ways
    segments: Segments
    left_out: LeftOut
    restrictions: tuple[Restriction, ...] = ()
    backdrop: Backdrop = field(default_factory=no_backdrop)
    u_turns: frozenset[tuple[str, str]] = frozenset()
    """The ways and the junctions at which the data lets cars turn back."""

    @cached_property
    def plane(self) -> LocalPlane:
        """A flat map in metres around the streets."""
        return LocalPlane.around(*self.vertices.lonlat.T)

    @cached_property
    def xy_m(self) -> Array:
        """The vertices on that map."""
        return self.plane.to_m(self.vertices.lonlat)

    @cached_property
    def arms(self) -> Array:
        """How many other vertices each vertex is next to."""
        start, end, count = self.segments.start, self.segments.end, len(self.vertices)
        pairs = np.sort(np.minimum(start, end) * count + np.maximum(start, end))
        pairs = pairs[np.diff(pairs, prepend=-1) != 0]
        return np.bincount(np.concatenate(np.divmod(pairs, count)), minlength=count)

    def run_starts(self) -> Array:
        """True for each segment that does not go on from the one before it."""
        segments = self.segments
        goes_on = (segments.way[1:] == segments.way[:-1]) & (
            segments.start[1:] == segments.end[:-1]
        )
        return np.append(True, ~goes_on)

    def segment_lines(self, points: Array, rows: Array | slice = slice(None)) -> Array:
        """Segments as shapely lines, given the coordinates of all vertices."""
        ends = np.column_stack([self.segments.start[rows], self.segments.end[rows]])
        return shapely.linestrings(points[ends])

    def with_vertices_in(self, segment: Array, fraction: Array, vertex: Array) -> Draft:
        """A copy whose segments pass through more vertices, each a fraction of the way along."""
        old, count = self.segments, len(self.segments)
        parent = np.concatenate([np.arange(count), segment])
        begin = np.concatenate([np.zeros(count), fraction])
        order = np.lexsort([begin, parent])
        parent, begin = parent[order], begin[order]
        start = np.concatenate([old.start, vertex])[order]
        is_last = np.diff(parent, append=-1) != 0
        end = np.where(is_last, old.end[parent], np.roll(start, -1))
        share = np.where(is_last, 1.0, np.roll(begin, -1)) - begin
        segments = Segments(old.way[parent], start, end, old.length_m[parent] * share)
        return replace(self, segments=segments.take(start != end))

    def with_merged_vertices(self, survivor: Array) -> Draft:
        """A copy whose segments go to each vertex's `survivor` in its place."""
        start, end = survivor[self.segments.start], survivor[self.segments.end]
        segments = replace(self.segments, start=start, end=end)
        return replace(self, segments=segments.take(start != end))

    def point_along(self, segment: Array, fraction: Array) -> Array:
        """Rows of (longitude, latitude) a fraction of the way along segments."""
        start = self.vertices.lonlat[self.segments.start[segment]]
        end = self.vertices.lonlat[self.segments.end[segment]]
        return start + (end - start) * fraction[:, None]

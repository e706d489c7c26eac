"""Trip tables and traffic counts as read from a file, before they are placed on roads."""

from dataclasses import dataclass

from geotraffic.base.columns import Array


@dataclass(frozen=True, eq=False)
class TripTable:
    """Trips between places. The `place_*` columns have a row per place, the others per flow."""

    place_name: Array
    """The zone's id, or the coordinates as text."""
    place_geometry: Array
    """A point or polygon in WGS 84, or None for a zone to be found in `Junctions.zone`."""
    origin: Array
    """Row of the place."""
    destination: Array
    veh_h: Array
    """Departure rate. A number of trips in a period is divided by the period's length."""
    start_s: Array
    """Seconds after midnight, or NaN for a flow that lasts the whole run."""
    end_s: Array
    """After `start_s`, so above 86,400 if the period crosses midnight; or NaN."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class CountTable:
    """Counts of traffic, one row each. Missing numbers are NaN and missing text is ""."""

    line: Array
    """Where the row stands in its file, counted from 1."""
    veh_h: Array
    lon: Array
    lat: Array
    bearing_deg: Array
    """Heading of the counted traffic; NaN sums both directions."""
    to_bearing_deg: Array
    """Heading after the junction, which makes the row a turning count."""
    name: Array
    road_id: Array
    source_id: Array
    to_name: Array
    """With `to_road_id` and `to_source_id`: the road turned into, for a turning count."""
    to_road_id: Array
    to_source_id: Array
    warnings: tuple[str, ...] = ()

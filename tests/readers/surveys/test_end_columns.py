"""Which columns give the ends of trips, where a table has several that could."""

import pytest

from geotraffic.common.time_of_week import Moment
from geotraffic.readers.surveys.od.trip_table import read_trips
from geotraffic.readers.surveys.trip_times import read_trip_times


def table(folder, *lines):
    (folder / "trips.csv").write_text("\n".join(lines))
    return folder / "trips.csv"


@pytest.mark.parametrize(
    ("one", "other", "for_trips", "for_times"),
    [
        ("origin_lon", "from_lon", "origin_lon", "from_lon"),
        ("from_x", "from_lon", "from_lon", "from_lon"),
        ("lon_from", "from_lon", "from_lon", "from_lon"),
        ("lon_from", "from_x", "from_x", "lon_from"),
        ("lon_origin", "source_lon", "source_lon", "lon_origin"),
        ("pickup_lon", "source_lon", "source_lon", "pickup_lon"),
        ("start_lon", "o_lon", "o_lon", "o_lon"),
    ],
)
def test_the_precedence_of_two_names(tmp_path, one, other, for_trips, for_times):
    lon = {one: 10.01, other: 10.02}
    header = f"{one},{other},from_lat,to_lon,to_lat,trips,seconds"
    path = table(tmp_path, header, "10.01,10.02,50,10,50.03,5,600")
    trips = read_trips(path)
    assert trips.place_geometry[trips.origin[0]].x == lon[for_trips]
    assert read_trip_times(path, Moment()).origin.tolist() == [[lon[for_times], 50]]


@pytest.mark.parametrize(
    ("start", "end", "zoned"), [("from", "to", False), ("pickup", "dropoff", True)]
)
def test_coordinates_win_over_zones_only_under_a_trip_tables_names(tmp_path, start, end, zoned):
    header = f"origin,destination,{start}_lon,{start}_lat,{end}_lon,{end}_lat,trips"
    assert read_trips(table(tmp_path, header, "A,B,10,50,10,50.03,5")).zoned == zoned


def test_start_and_end_are_a_period_and_no_zones(tmp_path):
    trips = read_trips(table(tmp_path, "start,end,source,target,trips", "08:00,09:00,A,B,5"))
    assert (trips.place_name.tolist(), trips.start_s.tolist()) == (["A", "B"], [8 * 3600])

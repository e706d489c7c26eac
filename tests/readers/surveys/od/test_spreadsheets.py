"""Trip tables as spreadsheets save them."""

import datetime

import numpy as np
import openpyxl
import pytest
import shapely

from geotraffic.common.errors import InputError
from geotraffic.readers.surveys.od.trip_table import Choices, read_trips
from tests.readers.samples import feature, flows, geojson_file, lonlat


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,trips\n1,2,1200\n2,1,0.5\n2,2,0",
        "orig_taz;dest_taz;total\n1;2;1.200\n2;1;0,5",
        "o_zone_id,d_zone_id,volume\n1.0,2.0,1200\n2.0,1.0,0.5",
        ",1,2\n1,,1200\n2,0.5,0",
        "Peak;;;\nFrom \\ To;1;2;Total\n1;-;1 200;1 200\n2;0,5;-;0,5\nTotal;0,5;1200;1200,5",
    ],
)
def test_long_tables_and_matrices(save, text):
    trips = read_trips(save(text))
    assert flows(trips) == [("1", "2", 1200), ("2", "1", 0.5)]
    assert np.isnan(trips.start_s).all() and list(trips.place_geometry) == [None, None]


@pytest.mark.parametrize(
    ("text", "veh_h"),
    [
        ("from,to,trips,start,end\nA,B,100,23:45,0:15", 200),
        ("from,to,trips,period\nA,B,100,2345_0015", 200),
        ("from,to,veh_h,period\nA,B,100,23:45 - 00:15", 100),
    ],
)
def test_periods(save, text, veh_h):
    trips = read_trips(save(text))
    assert (*trips.veh_h, *trips.start_s, *trips.end_s) == (veh_h, 85_500, 87_300)


def test_a_workbook_with_coordinates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Trips in the morning"])
    book.active.append(
        ["Origin lon", "Origin lat", "Dest lon", "Dest lat", "Trips", "Start", "End"]
    )
    book.active.append([24.9, 60.1, "25,125", 60.2, 1.125, datetime.time(8), datetime.time(8, 30)])
    book.save(tmp_path / "trips.xlsx")
    trips = read_trips(tmp_path / "trips.xlsx")
    assert trips.place_geometry[trips.destination[0]] == shapely.Point(25.125, 60.2)
    assert (*trips.veh_h, *trips.start_s) == (2.25, 28_800)


def test_zone_polygons(tmp_path, save):
    triangle = np.array([(0, 0), (90, 0), (0, 90), (0, 0)])
    shapes = [feature([triangle + 100 * at], "Polygon", CODE=f"00{7 + at}") for at in (0, 1)]
    zones = geojson_file(tmp_path, shapes)
    trips = read_trips(save("origin,destination,trips\n8,7,5\n8,9,5"), Choices(zones))
    assert shapely.contains_xy(trips.place_geometry[0], *lonlat(110, 110))
    assert trips.place_geometry[2] is None and '"9"' in trips.warnings[0]
    with pytest.raises(InputError, match="none of the trip table's zones"):
        read_trips(save("origin,destination,trips\nA,B,5"), Choices(zones))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,c\n1,2,3", "needs the columns"),
        ("origin,destination,km\n1,2,3\n2,1,3\n3,1,3", "needs the columns"),
        ("origin,destination,trips\n1,2,0", "no trips"),
        ("origin,destination,trips\n1,,3", "line 2: the destination is missing"),
        ("origin,destination,trips\n1,2,-3", "negative"),
        (
            "origin,destination,trips,start,end\n1,2,3,08:00,9:00\n1,2,3,9:00,",
            "needs a start and an end",
        ),
        ("origin,destination,trips,period\n1,2,3,lunch", "07:00-08:00"),
        (",1,1\n1,2,3", "twice"),
    ],
)
def test_bad_trips_name_the_place(save, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read_trips(save(text))

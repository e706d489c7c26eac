"""Text, counts and trip tables as spreadsheets save them."""

import datetime

import numpy as np
import openpyxl
import pytest
import shapely

from geotraffic.common.errors import InputError
from geotraffic.common.text import parse_clock_s, read_text
from geotraffic.readers.surveys.counts.count_table import read_counts
from geotraffic.readers.surveys.od.trip_table import Choices, read_trips
from tests.readers.samples import feature, flows, geojson_file, lonlat


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Töölönkatu", "cp1252"),
        ("Новодмитровская улица, Складочный тупик", "cp1251"),
        ("Töölö 中", "utf-16-be"),
        ("Töölö 中", "utf-32"),
    ],
)
def test_encodings(save, text, encoding):
    warnings = []
    assert read_text(save(f'name = "{text}"\r\n', encoding), warnings) == f'name = "{text}"\n'
    assert bool(warnings) == encoding.startswith("cp")


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a.txt").write_bytes("Töölö ".encode() + b"\x92")
    assert read_text(tmp_path / "a.txt").startswith("Töölö")


@pytest.mark.parametrize("text", ["20:15", "20:15:00", " 8:15 PM", "20.15", "2015", "20h15"])
def test_clock_times(text):
    assert parse_clock_s(text) == 72_900


@pytest.mark.parametrize("text", ["25:00", "8:60", "13:00 pm", "noon", "8.5", ""])
def test_bad_clock_times(text):
    with pytest.raises(InputError, match="08:15"):
        parse_clock_s(text)


@pytest.mark.parametrize(
    "text",
    [
        "name,lon,lat,veh_h\nTöölö,24.94,60.171,1200\nB,24.95,60.172,80.5",
        "NAME;Longitude;Latitude;Veh/h\nTöölö;24,94;60,171;1.200\nB;24,95;60,172;80,5",
        'name,lon,lat,veh_h\nTöölö,24.94,60.171,"1,200"\nB,24.95,60.172,80.5',
        "name\tlon\tlat\tveh_h\nTöölö\t24,94\t60,171\t1\xa0200\nB\t24,95\t60,172\t80,5",
        "sep=;\nname;lon;lat;veh_h\nTöölö;24.94;60.171;1'200\nB;24.95;60.172;80.5\n",
        "Counts, May\n\n,name, lon (deg), lat (deg), veh_h,\n, Töölö, 24.94, 60.171, 1200,\n,,,,,\n"
        ", B, 24.95, 60.172, 80.5\n,Total,,,1280.5\nSource: the city",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_counts_as_spreadsheets_save_them(save, text, encoding):
    counts = read_counts(save(text, encoding))
    assert list(counts.sites.name) == ["Töölö", "B"] and list(counts.veh_h) == [1200, 80.5]
    assert list(counts.sites.lon) == [24.94, 24.95] and list(counts.sites.lat) == [60.171, 60.172]
    assert np.isnan(counts.sites.bearing_deg).all()


def test_bearings_turns_and_blank_counts(save):
    counts = read_counts(
        save("source_id,to_source_id,bearing_deg,veh_h\n1,,-90,5\n1,2,SB,6\n3,,northeast,7\n4,,,")
    )
    assert list(counts.sites.bearing_deg) == [270, 180, 45] and list(counts.line) == [2, 3, 4]
    assert list(counts.sites.to_source_id) == ["", "2", ""]
    assert "line 5" in counts.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name;veh_h\nA;1.200\nB;80", "line 2.*1.200.*ambiguous"),
        ("name,veh_h\nA,12\nB,many", 'line 3, column "veh_h": "many" is not a number'),
        ("name,veh_h\nA,-1", "negative"),
        ("name,veh_h\nA,12,5", "line 2.*3 cells"),
        ("name,width\nA,12", "veh_h.*It has: name, width"),
        ("name,veh_h", "no counts"),
        ("site,veh_h\nA,1", "no place"),
        ("name,veh_h,VEH_H\nA,1,2", "two columns"),
        ('name,veh_h\nA,1\n"B,2\nC,3', "line 3"),
        ("lon,lat,veh_h\n47.6,-122.3,5", "swapped"),
        ("x,y,veh_h\n385000,6672000,5", "not in degrees"),
        ("name,bearing,veh_h\nA,inbound,5", "not a heading"),
    ],
)
def test_bad_counts_name_the_place(save, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read_counts(save(text))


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

"""Trips by mode and time of departure, matrices with remarks, OMX, and zones' ids."""

import h5py
import numpy as np
import pytest
import shapely
from pytest import approx

from geotraffic.common.errors import InputError
from geotraffic.readers.surveys.od import pooling
from geotraffic.readers.surveys.od.trip_table import Choices, read_trips
from tests.readers.samples import feature, flows, geojson_file, lonlat, warned


@pytest.fixture
def read(tmp_path):
    def write(text, **choices):
        (tmp_path / "trips.csv").write_text(text.replace(" | ", "\n"), "utf-8")
        return read_trips(tmp_path / "trips.csv", Choices(**choices))

    return write


@pytest.mark.parametrize(
    "text",
    [
        "from,to,mode,trips | 1,2,car,300 | 1,2,walk,200 | 1,2,transit,400",
        "from,to,Main Mode,trips | 1,2,Car driver,300 | 1,2,Car passenger,90 | 1,2,Bus,7",
        "from,to,by,trips | 1,2,SOV,250 | 1,2,HOV2,50 | 1,2,bike,400",
        "from,to,car,walk,transit_trips,total | 1,2,300,200,400,900",
        "from,to,trips,truck,transit | 1,2,300,10,5",
        "from,to,mode,trips | 1,2,DRIVEALONEFREE,280 | 1,2,jitney,20 | 1,2,WALK_LOC,5",
        "from,to,Driving a car or van,Passenger in a car or van,On foot | 1,2,300,40,90",
        "from,to,am,pm,total | 1,2,300,400,2000",
        "from,to,date,trips | 1,2,2026-03-26,200 | 1,2,2026-03-27,400 | 1,2,2026-03-28,9",
    ],
)
def test_only_the_cars_of_one_day_are_taken(read, text):
    trips = read(text)
    assert trips.veh_h.sum() == 300 and trips.warnings


def test_modes_that_are_codes_are_named_and_can_be_chosen(read):
    text = "from,to,mode,trips | 1,2,1,300 | 1,2,2,200"
    assert warned(read(text), "Set modes")
    assert list(read(text, modes=["1"]).veh_h) == [300]
    with pytest.raises(InputError, match='no mode "3"'):
        read(text, modes=["3"])


def test_rows_that_differ_in_an_unread_column_are_named(read):
    trips = read("from,to,purpose,km,trips | 1,2,work,3,300 | 1,2,shop,3,200 | 2,1,work,4,1")
    assert trips.veh_h.sum() == 501 and warned(trips, 'unread column "purpose".')
    assert not read("from,to,purpose,trips | 1,2,work,300 | 2,1,shop,200").warnings


@pytest.mark.parametrize(
    ("text", "start_min", "end_min", "trips"),
    [
        ("from,to,departure_time,trips | 1,2,08:05,100 | 1,2,17:10,400", 485, 490, 100),
        ("from,to,depart,trips | 1,2,08:15,100 | 1,2,08:30,400", 495, 510, 100),
        ("from,to,hour,trips | 1,2,8,100 | 1,2,17,400", 480, 540, 100),
        ("from,to,departure,duration | 1,2,08:07:31,12 | 2,1,08:09:02,40", 485, 490, 1),
    ],
)
def test_departure_times(read, text, start_min, end_min, trips):
    table = read(text)
    assert (table.start_s[0], table.end_s[0]) == (60 * start_min, 60 * end_min)
    assert table.veh_h[0] * (end_min - start_min) / 60 == approx(trips)


def test_daily_trips(read):
    assert list(read("from,to,daily_trips | 1,2,1000", peak_hour_share=0.1).veh_h) == [100]


@pytest.mark.parametrize(
    "text",
    [
        "zone,1,2,Remarks | 1,0,300,new estate | 2,100,0,",
        "zone,Name,1,2,population | 1,North,0,300,5000 | 2,South,100,0,7000",
        ",1,2, | 1,0,300,checked in May | 2,100,0,",
        "O/D,1,2,Row Total | 1,0,300,300 | 2,100,0,100 | Column Total,100,300,400",
        "TAZ;1;2;Total;Notes | 1;0;300;300;see 2019 | 2;100;0;100;",
    ],
)
def test_remarks_beside_a_matrix(read, text):
    assert flows(read(text)) == [("1", "2", 300), ("2", "1", 100)]


def omx(folder, lookups, **matrices):
    with h5py.File(folder / "trips.omx", "w") as file:
        for name, values in matrices.items():
            file.create_dataset(f"data/{name}", data=values, compression="gzip")
        for name, ids in lookups.items():
            file[f"lookup/{name}"] = ids
    return folder / "trips.omx"


def test_omx(tmp_path):
    one = [[0, 300], [100, 0]]
    assert flows(read_trips(omx(tmp_path, {}, trips=one))) == [("1", "2", 300), ("2", "1", 100)]
    path = omx(tmp_path, {"district": [1, 1], "taz": [70, 8]}, SOV=one, HOV2=one, walk=one)
    assert flows(read_trips(path)) == [("70", "8", 600), ("8", "70", 200)]
    path = omx(tmp_path, {"zone": [b"A", b"B"]}, car_AM=one, car_PM=one)
    with pytest.raises(InputError, match=r"several matrices.*modes"):
        read_trips(path)
    assert flows(read_trips(path, Choices(modes=["car_am"])))[0] == ("A", "B", 300)
    with pytest.raises(InputError, match="several matrices"):
        read_trips(omx(tmp_path, {}, trips=one, car_time=one))
    assert list(read_trips(omx(tmp_path, {}, daily_trips=one)).veh_h) == approx([27, 9])
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_trips(path)


def test_the_zones_own_number_wins_over_a_row_number(tmp_path, read):
    points = [feature((100 * k, 0), "Point", id=1 + k, TAZ2020=2 - k) for k in (0, 1)]
    zones = geojson_file(tmp_path, points)
    guessed = read("from,to,trips | 1,2,5", zones=zones)
    assert guessed.place_geometry[0].distance(shapely.Point(lonlat(100, 0))) < 1e-7
    assert warned(guessed, '"TAZ2020", though "id" would fit too')
    named = read("from,to,trips | 1,2,5", zones=zones, zone_id="id")
    assert named.place_geometry[0] == guessed.place_geometry[1] and not named.warnings
    with pytest.raises(InputError, match='Did you mean "TAZ2020"'):
        read("from,to,trips | 1,2,5", zones=zones, zone_id="TAZ")


def test_pooling_keeps_large_flows_and_the_zones_totals(monkeypatch):
    monkeypatch.setattr(pooling, "MOST_FLOWS", 9000)
    origin, destination = np.divmod(np.arange(300 * 300), 300)
    veh_h = np.random.default_rng(1).lognormal(0, 1.5, len(origin))
    rows, pooled_veh_h, least_veh_h = pooling.pooled(origin, destination, veh_h)
    assert len(rows) == approx(9000, rel=0.02)
    assert pooled_veh_h[veh_h[rows] >= least_veh_h] == approx(veh_h[veh_h >= least_veh_h])
    for end, tolerance in (origin, 1e-9), (destination, 1e-3):
        totals = np.bincount(end[rows], pooled_veh_h)
        assert totals == approx(np.bincount(end, veh_h), rel=tolerance)
    screen = (origin < 150) & (destination >= 150)
    assert pooled_veh_h[screen[rows]].sum() == approx(veh_h[screen].sum(), rel=0.01)


def test_a_travel_time_is_no_time_of_departure(read):
    assert np.isnan(read("from,to,trips,time | 1,2,100,12 | 2,1,5,12.5").start_s).all()

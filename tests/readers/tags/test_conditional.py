"""OSM's rules for certain times and lanes, and implicit limits."""

import datetime
from dataclasses import replace

import pytest
from pytest import approx

import geotraffic as gt
from geotraffic.common.time_of_week import Moment
from geotraffic.readers.tags.conditional import spans_s
from tests.readers.samples import lonlat, osm_file, restriction, said

LADDER = {1: (0, 0), 2: (300, 0), 3: (700, 0), 4: (1000, 0), 5: (300, 300), 6: (700, 300)}
MAIN = {"highway": "secondary", "maxspeed": "50", "lanes": "2"}


def ladder(folder, tags=(), relations=()):
    """Way 11 is the short way from west to east, and 13 the long one."""
    ways = {10: ([1, 2], MAIN), 11: ([2, 3], MAIN | dict(tags)), 12: ([3, 4], MAIN)}
    ends = ",".join(map(str, [*lonlat(0, 0), *lonlat(1000, 0)]))
    (folder / "trips.csv").write_text(f"o_lon,o_lat,d_lon,d_lat,veh_h\n{ends},600")
    path = osm_file(folder, LADDER, ways | {13: ([2, 5, 6, 3], MAIN)}, relations)
    return path, {"demand": {"trips": folder / "trips.csv"}, "warmup_min": 5}


def short(result, column="flow_veh_h"):
    return result.roads.set_index("road_id")[column].get("11:0f", 0)


@pytest.mark.parametrize(
    ("condition", "spans"),
    [
        ("(07:00-19:00)", [(0, 3600)]),
        ("Mo-Fr 8:30-9:30; PH off", [(1800, 3600)]),
        ("(Sa,Su)", []),
        ("22:00-08:15", [(0, 900)]),
        ("(Nov 01 - Apr 8)", []),
        ("weight>7.5", []),
        ("weight<3.5 AND 08:00-08:10", [(0, 600)]),
        ("wet", []),
        ("when children are present", None),
        ('("market days; some Sundays")', None),
        ('"fairs"; "floods"', None),
        ('(Sa 07:00-09:00; "and at fairs")', []),
    ],
)
def test_conditions_on_a_tuesday_morning_in_october(condition, spans):
    found = spans_s(condition, Moment())
    assert (found if found is None else list(found)) == spans


@pytest.mark.parametrize(
    ("tags", "veh_h"),
    [
        ({"motor_vehicle:conditional": "no @ (07:00-19:00)"}, 0),
        ({"motor_vehicle:conditional": "no @ (07:00-19:00); yes @ (Tu)"}, 600),
        ({"access": "no", "motorcar:conditional": "yes @ (Mo-Fr 06:00-10:00)"}, 600),
        ({"access:conditional": "no @ (Sa 06:00-22:00)"}, 600),
        ({"access:conditional": "destination @ (07:00-09:00)"}, 0),
        ({"hgv:conditional": "no @ (07:00-19:00)"}, 600),
        ({"oneway:conditional": "-1 @ (07:00-10:00)"}, 0),
        ({"oneway": "reversible", "oneway:conditional": "yes @ (06:00-12:00)"}, 600),
        ({"motor_vehicle:conditional": "no @ (08:30-19:00)"}, 300),
        ({"oneway": "yes", "oneway:conditional": "-1 @ (08:15-12:00)"}, 150),
    ],
)
def test_access_at_the_runs_time(tmp_path, tags, veh_h):
    path, settings = ladder(tmp_path, tags)
    result = gt.run(path, **settings)
    assert short(result) == approx(veh_h, abs=8)
    assert result.summary["changes"] == [] and result.summary["trips_cut_off"] == 0


@pytest.mark.parametrize(
    ("tags", "veh_h"),
    [
        ({"restriction": "", "restriction:conditional": "no_straight_on @ (07:00-09:00)"}, 0),
        ({"restriction": "", "restriction:conditional": "no_straight_on @ (08:20-09:00)"}, 200),
        ({"restriction:conditional": "none @ (Mo-Fr 07:00-09:00)"}, 600),
        ({"day_on": "Monday", "day_off": "Friday", "hour_on": "16", "hour_off": "18:00"}, 600),
        ({"hour_on": "07:00", "hour_off": "09:30"}, 0),
    ],
)
def test_turn_restrictions_at_the_runs_time(tmp_path, tags, veh_h):
    path, settings = ladder(tmp_path, (), [restriction("no_straight_on", 10, 2, 11, **tags)])
    assert short(gt.run(path, **settings)) == approx(veh_h, abs=8)


def test_a_network_in_memory_follows_each_runs_day_and_time(tmp_path):
    limits = "30 @ (Mo-Fr 06:00-22:00); 40 @ (Dec-Feb)"
    path, settings = ladder(tmp_path, {"maxspeed:conditional": limits})
    roads = gt.read_network(path)
    times = [{}, {"start": "23:00"}, {"weekday": "Sat"}, {"date": "2027-01-12"}]
    found = [short(gt.simulate(roads, **settings, **each), "speed_limit_kmh") for each in times]
    assert found == [30, 50, 50, 40]
    assert "Tuesday 13 October 2026, 08:00 to 09:00" in said(roads)


def test_rules_for_part_of_a_run_stay_with_its_roads(tmp_path):
    path, settings = ladder(tmp_path, {"maxspeed:conditional": "40 @ (07:00-08:15)"})
    base = gt.run(path, **settings)
    assert short(base, "speed_kmh") == approx(1 / (0.25 / 40 + 0.75 / 50), rel=0.01)
    again = gt.run(base.save(tmp_path / "base", "geojson") / "roads.geojson")
    assert short(again, "speed_kmh") == approx(short(base, "speed_kmh"))


def test_a_condition_that_is_not_understood_is_named(tmp_path):
    path, _ = ladder(tmp_path, {"access:conditional": "no @ (market days)"})
    assert "market days" in said(gt.read_network(path))


@pytest.mark.parametrize(
    ("tags", "lanes"),
    [
        ({"lanes": "3", "access:lanes": "yes|yes|no"}, [2]),
        ({"lanes": "3", "motor_vehicle:lanes": "no|yes|no"}, [1]),
        ({"lanes": "3", "hov:lanes": "designated||"}, [2]),
        ({"lanes": "2", "vehicle:lanes": "yes|no|yes"}, [2]),
        ({"lanes": "2", "bus:lanes": "|designated", "motorcar:lanes": "yes|yes"}, [2]),
        ({"access:lanes": "yes|yes|yes|no"}, [3]),
        ({"oneway": "no", "lanes": "4", "motorcar:lanes:forward": "yes|no"}, [1, 2]),
        ({"lanes": "3", "bus:lanes:conditional": "||designated @ (07:00-10:00)"}, [2]),
    ],
)
def test_lanes_that_are_closed_to_cars(tmp_path, tags, lanes):
    way = ([1, 2], {"highway": "primary", "oneway": "yes"} | tags)
    assert list(gt.read_network(osm_file(tmp_path, LADDER, {7: way})).roads.lanes) == lanes


@pytest.mark.parametrize(
    ("code", "kmh", "guessed"),
    [
        ("JP:rural", 60, False),
        ("BE-BRU:rural", 70, False),
        ("AU:rural", 100, False),
        ("AU-WA:rural", 110, False),
        ("GB:nsl_dual", 70 * 1.609344, False),
        ("US-CA:urban", 25 * 1.609344, False),
        ("IT:motorway", 130, False),
        ("BE:motorway", 120, False),
        ("XX:rural", 90, True),
    ],
)
def test_implicit_limits(tmp_path, code, kmh, guessed):
    roads = gt.read_network(osm_file(tmp_path, LADDER, {7: ([1, 2], {"maxspeed": code})})).roads
    assert (roads.speed_limit_kmh[0], roads.speed_guessed[0]) == (approx(kmh), guessed)


@pytest.mark.parametrize(("start", "veh_h"), [("08:00", 0), ("12:00", 600)])
@pytest.mark.parametrize(
    "tags",
    [
        {"motor_vehicle:conditional": "no @ (07:00-10:00); yes @ destination"},
        {"vehicle:conditional": "no @ (07:00-10:00); yes @ Destination"},
        {"vehicle:conditional": "no @ (07:00-10:00)", "motorcar:conditional": "yes @ destination"},
    ],
)
def test_an_exception_for_visitors_holds_only_during_the_ban(tmp_path, tags, start, veh_h):
    path, settings = ladder(tmp_path, tags)
    result = gt.run(path, start=start, duration_min=10, **settings)
    assert short(result) == approx(veh_h, abs=1) and short(result, "destination_only") == (
        not veh_h
    )
    assert not short(result, "closed")


def test_what_is_not_read_of_a_condition_is_named(tmp_path):
    tags = {"maxspeed:conditional": '30 @ (Mo-Fr; SH off); 20 @ 07:00-09:00 "term; fairs"'}
    network = gt.read_network(ladder(tmp_path, tags)[0])
    assert "SH off" in said(network) and "term; fairs" in said(network)
    assert min(network.roads.speed_limit_kmh) == 20


def test_winter_is_in_july_south_of_the_equator():
    july = Moment(date=datetime.date(2026, 7, 15))
    assert spans_s("winter", replace(july, lonlat=(151, -34))) == ((0, 3600),)
    assert spans_s("winter", replace(july, lonlat=(25, 60))) == ()


def test_a_comment_alone_is_named_and_not_applied(tmp_path):
    path, settings = ladder(tmp_path, {"motor_vehicle:conditional": 'no @ "on market days"'})
    result = gt.run(path, duration_min=10, **settings)
    assert short(result) == approx(600) and "on market days" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    ("condition", "date", "start", "veh_h"),
    [
        ("PH", "2026-12-06", "12:00", 0),  # Finland's Independence Day
        ("PH", "2026-12-07", "12:00", 600),
        ("sunset-sunrise", "2026-12-07", "16:00", 0),  # Helsinki's sun sets at about 15:15
        ("sunset-sunrise", "2026-06-22", "21:30", 600),  # and at about 22:50
    ],
)
def test_holidays_and_the_sun_are_those_of_the_place(tmp_path, condition, date, start, veh_h):
    path, settings = ladder(tmp_path, {"motor_vehicle:conditional": f"no @ ({condition})"})
    assert short(gt.run(path, date=date, start=start, duration_min=10, **settings)) == approx(veh_h)


def test_a_day_with_no_date_is_no_holiday():
    """The usual Monday is 12 October, which is a public holiday in Spain."""
    ordinary = Moment("monday", lonlat=(-3.7, 40.4))
    assert spans_s("PH", ordinary) == ()
    assert spans_s("PH", Moment(date=ordinary.day, lonlat=ordinary.lonlat)) == ((0, 3600),)

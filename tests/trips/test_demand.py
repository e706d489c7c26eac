"""Trip tables, routes and synthetic demand."""

import json

import pytest
from pytest import approx

import geotraffic as gt
from geotraffic.common.cores import usable_cores
from tests.builders import (
    LANE_VEH_H,
    assert_sound,
    by_source,
    chain,
    grid,
    line,
    lonlat,
    network,
    two_routes,
    write_trips,
)

ACROSS = (0, 0), (2000, 0)


def test_congestion_spreads_traffic_over_two_routes(tmp_path):
    demand = {"trips": write_trips(tmp_path, (*ACROSS, 2400))}
    result = gt.simulate(network(tmp_path, *two_routes()), demand=demand, warmup_min=30)
    flows = by_source(result)
    assert flows["north"] + flows["south"] == approx(2400, rel=1e-3)
    assert LANE_VEH_H + 1e-6 > flows["north"] > flows["south"]


def test_routes_change_with_the_periods_of_a_table(tmp_path):
    trips = write_trips(
        tmp_path, (*ACROSS, 300, "07:00", "08:30"), (*ACROSS, 2400, "08:30", "08:45")
    )
    result = gt.simulate(
        network(tmp_path, *two_routes()), demand={"trips": trips}, output={"interval_s": 900}
    )
    assert result.summary["vehicles"]["demanded"] == approx(150 + 600)
    south = result.density.query("name == 'SOUTH' and from_m == 0").flow_veh_h.tolist()
    assert south[:2] == [0, 0]
    # Cars take 36 s to the fork. Then the queue grows until it costs the 20 s that the detour does,
    # and what it takes to move the surplus off its route: 40 s would move everybody.
    surplus_veh_h = 2400 - LANE_VEH_H
    growing_s = (20 + 40 * surplus_veh_h / 2400) * LANE_VEH_H / surplus_veh_h
    assert south[2] == approx(surplus_veh_h * (900 - 36 - growing_s) / 900, rel=0.05)
    assert_sound(result)


@pytest.mark.parametrize("profile", [[1, 3], [["08:00", 1], ["08:30", 3]]])
def test_a_profile_and_a_scale_multiply_the_trips(tmp_path, profile):
    demand = {"trips": write_trips(tmp_path, (*ACROSS, 400)), "profile": profile, "scale": 0.5}
    assert gt.simulate(network(tmp_path, *two_routes()), demand=demand).summary["vehicles"][
        "demanded"
    ] == approx(400)


def test_trips_that_cannot_be_routed_are_counted_and_named(tmp_path):
    rows = [(*ACROSS, 100), (*ACROSS[::-1], 30), ((0, 0), (0, 9000), 7)]
    summary = gt.simulate(
        network(tmp_path, *two_routes()), demand={"trips": write_trips(tmp_path, *rows)}
    ).summary
    assert [summary["vehicles"]["demanded"], summary["trips_unroutable"]] == approx([100, 37])
    (warning,) = [each for each in summary["warnings"] if "cannot be routed" in each]
    assert "(30)" in warning
    assert "(7)" in warning


def test_a_matrix_between_zones_spreads_over_their_streets(tmp_path):
    def zone(name, west_m, east_m):
        corners = [(west_m, -400), (east_m, -400), (east_m, 1600), (west_m, 1600), (west_m, -400)]
        shape = {"type": "Polygon", "coordinates": [[lonlat(*corner) for corner in corners]]}
        return {"type": "Feature", "properties": {"zone": name}, "geometry": shape}

    zones = {"type": "FeatureCollection", "features": [zone("W", -400, 290), zone("E", 910, 1600)]}
    (tmp_path / "zones.geojson").write_text(json.dumps(zones))
    (tmp_path / "matrix.csv").write_text(",W,E\nW,60,600\nE,0,0\n")
    demand = {"trips": tmp_path / "matrix.csv", "zones": tmp_path / "zones.geojson"}
    result = gt.simulate(network(tmp_path, *grid()), demand=demand, warmup_min=15)
    assert result.summary["vehicles"]["demanded"] == approx(660)
    ends = (
        result.roads.geometry.boundary.get_coordinates().x.groupby(level=0).agg(["first", "last"])
    )
    middle = lonlat(450, 0)[0]
    eastward = result.roads.flow_veh_h[(ends["first"] < middle) & (ends["last"] > middle)]
    assert eastward.sum() == approx(600, rel=1e-3)
    assert (eastward > 0).sum() > 1


@pytest.mark.parametrize(
    "roads",
    [
        chain()[:1],
        chain(oneway="no", lanes=2, highway=None),
        chain(highway="residential"),
        [line("ring", (0, 0), (900, 0), (900, 900), (0, 900), (0, 0), highway="motorway")],
        [line("stub", (0, 0), (0.5, 0))],
    ],
)
def test_even_the_smallest_networks_get_synthetic_traffic(tmp_path, roads):
    result = gt.simulate(network(tmp_path, *roads))
    assert result.roads.flow_veh_h.min() > 0
    assert_sound(result)


CITIES = [
    "monaco_mc",
    "moscow_ru",
    "newport_uk",
    "oslo_east_no",
    pytest.param("portland_us", marks=pytest.mark.large_city),
    pytest.param("milan_it", marks=pytest.mark.large_city),
]


def city_path(city, request):
    if city == "demo":
        return gt.demo_district()
    return request.getfixturevalue("shared_data") / "osm" / f"{city}.osm.pbf"


@pytest.fixture(scope="module")
def oslo(shared_data):
    return gt.run(shared_data / "osm/oslo_east_no.osm.pbf")


@pytest.mark.parametrize("city", ["demo", *CITIES])
def test_a_real_city_has_a_believable_peak_hour(city, request):
    is_oslo = city == "oslo_east_no"
    result = request.getfixturevalue("oslo") if is_oslo else gt.run(city_path(city, request))
    assert_sound(result)
    summary, cars, roads = result.summary, result.summary["vehicles"], result.roads
    assert cars["exited"] >= 0.75 * cars["demanded"]
    assert cars["waiting"] < 0.03 * cars["demanded"]
    assert summary["gridlock"] is None
    assert summary["bottlenecks"]
    assert "synthetic" in summary["assumptions"][0]

    def per_lane_veh_h(*classes):
        chosen = roads[roads.highway.isin(classes)]
        return chosen.vehicle_km.sum() / (chosen.lanes * chosen.length_m / 1000).sum()

    main_veh_h = per_lane_veh_h("motorway", "trunk", "primary", "secondary")
    assert 200 < main_veh_h < 900
    assert per_lane_veh_h("residential") < main_veh_h / 2


@pytest.mark.parametrize("city", ["demo", "monaco_mc"])
def test_two_threads_give_the_results_of_one(city, request, monkeypatch):
    monkeypatch.setattr("geotraffic.solver.run.CELLS_PER_THREAD", 1000)
    monkeypatch.setattr("geotraffic.assignment.static.user_equilibrium._ROADS_PER_THREAD", 10)
    roads = gt.read_network(city_path(city, request))
    one, two = (
        gt.simulate(roads, duration_min=10, warmup_min=10, demand={"scale": 1.4}, threads=n)
        for n in (1, 2)
    )
    assert one.summary["routing"]["rounds"] > 1
    assert two.summary["solver"]["threads"] == min(2, usable_cores())
    assert one.trips.equals(two.trips)
    assert one.density.equals(two.density)


@pytest.mark.large_city
def test_halving_the_step_changes_oslos_delay_by_under_three_percent(shared_data, oslo):
    usual = oslo.summary
    model = {"time_step_s": usual["solver"]["time_step_s"] / 2}
    fine = gt.run(shared_data / "osm/oslo_east_no.osm.pbf", model=model).summary
    assert fine["solver"]["steps"] > 1.9 * usual["solver"]["steps"]
    assert fine["solver"]["cells"] > usual["solver"]["cells"]
    assert usual["delay_h"] == approx(fine["delay_h"], rel=0.03)


def test_gmns_zones_carry_their_trips(shared_data):
    lima = shared_data / "gmns" / "Lima"
    summary = gt.run(lima, demand={"trips": lima / "demand.csv"}, duration_min=30).summary
    rows = (lima / "demand.csv").read_text().split()[1:]
    between_zones = sum(int(n) for a, b, n in (row.split(",") for row in rows) if a != b)
    total = sum(int(row.split(",")[2]) for row in rows)
    assert summary["vehicles"]["demanded"] + summary["trips_unroutable"] == approx(total / 2)
    assert summary["vehicles"]["demanded"] >= 0.99 * between_zones / 2


@pytest.mark.parametrize(
    ("oneway", "from_m", "to_m", "east", "west"),
    [
        ("no", 200, 1400, 600, 0),
        ("no", 1400, 200, 0, 600),
        ("no", 2900, 200, 0, 600),
        ("yes", 1400, 200, 0, 0),
    ],
)
def test_trips_along_one_street_keep_their_direction(tmp_path, oneway, from_m, to_m, east, west):
    roads = network(tmp_path, line("a", (0, 0), (3000, 0), oneway=oneway, lanes=2))
    trips = write_trips(tmp_path, ((from_m, 0), (to_m, 0), 600))
    result = gt.simulate(roads, demand={"trips": trips}, warmup_min=15)
    flows = result.roads.set_index("road_id").flow_veh_h
    assert [flows["a:0f"], flows.get("a:0b", 0)] == approx([east, west], abs=0.1)
    assert result.summary["trips_unroutable"] == 600 - east - west


def test_closing_a_way_beyond_the_trips_changes_nothing(tmp_path):
    roads = network(tmp_path, *chain(name="High Street"))
    demand = {"trips": write_trips(tmp_path, ((0, 0), (3200, 0), 600))}
    change = [{"road": {"source_id": "c"}, "closed": True}]
    base, closed = (gt.simulate(roads, demand=demand, change=each) for each in ([], change))
    assert by_source(base)["c"] == 0
    assert closed.summary["vehicle_hours"] == base.summary["vehicle_hours"]

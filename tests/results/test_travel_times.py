"""Travel times through the simulated speeds."""

import geopandas
import numpy as np
import pytest
import shapely

import geotraffic as gt
from tests import builders, corridor
from tests.corridor import feature, lonlat
from tests.readers import samples

FREE_M_S = corridor.FREE_KMH / 3.6


@pytest.mark.parametrize(("from_m", "to_m"), [(120, 2730), (610, 890)])
def test_steady_traffic_takes_distance_over_speed(flowing, from_m, to_m):
    trip = flowing.travel_times(lonlat(from_m, 20), lonlat(to_m)).iloc[1]
    assert trip["departure_s"] == 300
    assert trip["distance_m"] == pytest.approx(to_m - from_m, abs=0.1)
    assert trip["travel_time_s"] == pytest.approx((to_m - from_m) / FREE_M_S, rel=1e-3)


def test_a_car_waits_for_the_road_to_open_and_the_queue_to_move(network):
    """Leaving at 180 s, it is the 30th car; 16.6 passed before the closure from 300 s to 420 s."""
    result = corridor.simulate(
        network,
        change=[corridor.CLOSURE | {"end": "00:02"}],
        output={"interval_s": 5, "piece_length_m": 20},
    )
    times = result.travel_times(lonlat(0), lonlat(2510), every_min=3)
    passed = corridor.FLOW_VEH_H / 3600 * 300 - corridor.FREE_VEH_KM * 2.5
    capacity_veh_s = 1596 / 3600
    expected_s = 420 + (30 - passed) / capacity_veh_s - 180
    assert times["travel_time_s"][1] == pytest.approx(expected_s, abs=5)  # one interval


def test_a_closed_road_is_avoided_or_ends_the_trip(blocked, tmp_path):
    times = blocked.travel_times(lonlat(1000), lonlat(2900))
    assert list(np.isnan(times["travel_time_s"])) == [False, True, True]
    features = [
        feature("in", "In", (0, 0), (500, 0)),
        feature("short", "Short", (500, 0), (1500, 0)),
        feature("long", "Long", (500, 0), (500, 300), (1500, 300), (1500, 0)),
        feature("out", "Out", (1500, 0), (2000, 0)),
    ]
    network = corridor.read(tmp_path, features)
    for change, distance_m in (([], 1800), ([{"road": {"name": "Short"}, "closed": True}], 2400)):
        times = corridor.simulate(network, change=change).travel_times(lonlat(100), lonlat(1900))
        assert list(times["distance_m"]) == pytest.approx([distance_m] * 3, rel=5e-3)


def test_impossible_trips_say_why(flowing):
    with pytest.raises(gt.InputError, match="No route"):
        flowing.travel_times(lonlat(2000), lonlat(100))
    with pytest.raises(gt.InputError, match="longitude first"):
        flowing.travel_times(lonlat(100)[::-1], lonlat(2000))


def with_a_short_cut(folder, short=(), relations=()):
    """Way 2 runs straight for 1,000 m, and way 3 goes round it in 1,600 m."""
    places = (0, 0), (500, 0), (1500, 0), (2000, 0), (500, 300), (1500, 300), (500, -300)
    ways = {1: [1, 2], 2: [2, 3], 3: [2, 5, 6, 3], 4: [3, 4], 5: [7, 2], 6: [3, 7]}
    tagged = {
        way: (nodes, {"oneway": "yes", "name": f"Way {way}"} | dict(short if way == 2 else ()))
        for way, nodes in ways.items()
    }
    nodes = dict(enumerate(places, 1))
    return gt.read_network(samples.osm_file(folder, nodes, tagged, relations))


def distance_m(result, origin, destination):
    ends = samples.lonlat(*origin), samples.lonlat(*destination)
    return pytest.approx(result.travel_times(*ends)["distance_m"][0], rel=5e-3)


def empty_run(network, **scenario):
    return gt.simulate(network, duration_min=5, demand={"trips": "none"}, **scenario)


def test_through_traffic_keeps_off_a_destination_street_while_it_can(tmp_path):
    network = with_a_short_cut(tmp_path, {"motor_vehicle": "destination"})
    result = empty_run(network)
    assert distance_m(result, (100, 0), (1900, 0)) == 2400
    assert distance_m(result, (500, 0), (1500, 0)) == 1600
    assert distance_m(result, (100, 0), (900, 0)) == 800
    assert distance_m(result, (900, 0), (1900, 0)) == 1000
    closed = empty_run(network, change=[{"road": {"name": "Way 3"}, "closed": True}])
    assert distance_m(closed, (100, 0), (1900, 0)) == 1800


def test_a_banned_path_is_avoided_also_in_a_loaded_result(tmp_path):
    rule = samples.restriction("no_straight_on", 1, [2], 4)
    result = empty_run(with_a_short_cut(tmp_path, relations=[rule]))
    for form in result, gt.load_result(result.save(tmp_path / "out", ())):
        assert distance_m(form, (100, 0), (1900, 0)) == 2400
        assert distance_m(form, (100, 0), (900, 0)) == 800
        assert distance_m(form, (500, -100), (1900, 0)) == 1500


def test_a_matrix_has_the_times_of_single_trips(flowing):
    places = {
        name: corridor.lonlat(east_m) for name, east_m in (("a", 120), ("b", 400), ("c", 2730))
    }
    matrix = flowing.travel_time_matrix(places, time="00:04")
    pace_s_m = 3.6 / corridor.FREE_KMH
    assert matrix.loc["a"].tolist() == pytest.approx([0, 280 * pace_s_m, 2610 * pace_s_m], rel=1e-3)
    assert np.isnan(matrix.loc["c", "a"])


def test_zones_in_a_frame_or_a_file_are_places(flowing, tmp_path):
    points = shapely.points([corridor.lonlat(east_m) for east_m in (100, 900)])
    zones = geopandas.GeoDataFrame(
        {"zone": ["x", "y"]}, geometry=shapely.buffer(points, 1e-4), crs=4326
    )
    zones.to_file(tmp_path / "zones.geojson")
    for given in (zones.set_index("zone").to_crs(3857), tmp_path / "zones.geojson"):
        seconds = flowing.travel_time_matrix(given, time="00:04").loc["x", "y"]
        assert seconds == pytest.approx(800 * 3.6 / corridor.FREE_KMH, rel=0.01)


def test_a_point_beside_a_cut_off_street_uses_a_connected_one(tmp_path):
    roads = builders.network(
        tmp_path, *builders.grid(), builders.line("island", (100, 100), (200, 100))
    )
    result = gt.simulate(roads, demand={"trips": "none"}, duration_min=5)
    places = [builders.lonlat(150, 90), builders.lonlat(1050, 0)]
    assert result.travel_time_matrix(places).to_numpy() == pytest.approx(
        np.array([[0, 64.8], [64.8, 0]]), abs=0.1
    )
    assert result.travel_times(*places).travel_time_s[0] == pytest.approx(64.8, abs=0.1)


def test_osmnx_routes_on_the_simulated_times(tmp_path):
    import osmnx

    roads = builders.network(tmp_path, *builders.two_routes())
    change = [{"road": builders.source("north"), "closed": True}]
    graph = gt.simulate(roads, **builders.fed(veh_h=300, change=change)).to_networkx()
    nodes = sorted(graph, key=lambda node: graph.nodes[node]["x"])
    route = osmnx.routing.route_to_gdf(
        graph, osmnx.shortest_path(graph, nodes[0], nodes[-1], weight="travel_time")
    )
    assert route.name.tolist() == ["A", "SOUTH", "BACK", "Z"]
    assert route.travel_time.iloc[:2].tolist() == pytest.approx([36, 583.1 * 0.072], rel=0.01)

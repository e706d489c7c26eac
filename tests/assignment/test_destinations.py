"""Cars keep their turns and their destinations, and route round queues: against queueing theory."""

import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    LANE_VEH_H,
    assert_sound,
    by_source,
    fed,
    line,
    network,
    source,
    two_routes,
    write_trips,
)

ORIGIN, LEFT, RIGHT = (0, 0), (3300, 300), (3300, -300)
SECONDS_PER_M = 3.6 / 50


def fork(tmp_path, **tags):
    return network(
        tmp_path,
        line("a", ORIGIN, (3000, 0), **tags),
        line("left", (3000, 0), LEFT),
        line("right", (3000, 0), RIGHT),
    )


def throttle(key, veh_h):
    return [{"road": source(key), "capacity_veh_h": veh_h}]


def cars(result):
    return by_source(result) * result.summary["duration_min"] / 60


def ending(result, column="arrived"):
    """A column of the trips, summed for the northern destination and then for the southern."""
    return result.trips.groupby("destination_lat")[column].sum().tolist()[::-1]


@pytest.mark.parametrize("demand", ["trips", "shares"])
def test_cars_for_a_throttled_exit_stay_and_hold_up_their_lane(tmp_path, demand):
    trips = write_trips(
        tmp_path, (ORIGIN, LEFT, 600, "08:00", "08:30"), (ORIGIN, RIGHT, 600, "08:00", "08:30")
    )
    settings = {"demand": {"trips": trips}}
    if demand == "shares":
        settings = fed(veh_h=1200, turn=[{"from": source("a"), "to": source("left"), "share": 0.5}])
        settings["inflow"][0]["end"] = "08:30"
    result = gt.simulate(
        fork(tmp_path), parameters=throttle("left", 300), duration_min=90, **settings
    )
    assert cars(result)[["left", "right"]].tolist() == approx([300, 300], rel=1e-6)
    # The lane passes 600 an hour, so the last car waits half an hour, and the mean car half that.
    assert result.summary["delay_h"] == approx(600 * 0.25, rel=0.02)
    assert_sound(result)
    if demand == "trips":
        free_s = (3000 + 300 * 2**0.5) * SECONDS_PER_M
        assert result.trips.arrived.tolist() == approx([300, 300])
        assert result.trips.travel_time_s.tolist() == approx([free_s + 900] * 2, rel=0.02)
        assert result.trips.distance_m.tolist() == approx([free_s / SECONDS_PER_M] * 2, rel=1e-3)


def test_a_blocked_turn_holds_up_no_lane_but_its_own(tmp_path):
    trips = write_trips(
        tmp_path, (ORIGIN, LEFT, 600, "08:00", "08:30"), (ORIGIN, RIGHT, 600, "08:00", "08:30")
    )
    result = gt.simulate(
        fork(tmp_path, lanes=2),
        demand={"trips": trips},
        parameters=throttle("left", 300),
        duration_min=90,
    )
    free_s = (3000 + 300 * 2**0.5) * SECONDS_PER_M
    assert ending(result, "travel_time_s") == approx([free_s + 900, free_s], rel=0.02)
    assert result.summary["delay_h"] == approx(300 * 0.25, rel=0.02)


@pytest.mark.parametrize(
    ("minutes", "arrived"), [(12, [100, 0]), (22, [200, 100]), (40, [200, 200])]
)
def test_two_waves_down_one_road_keep_their_own_ends(tmp_path, minutes, arrived):
    far = 7 * 60 / SECONDS_PER_M - 100
    ends = (far + 60, 80), (far + 60, -80)
    roads = network(
        tmp_path,
        line("a", ORIGIN, (far, 0)),
        line("left", (far, 0), ends[0]),
        line("right", (far, 0), ends[1]),
    )
    trips = write_trips(
        tmp_path,
        (ORIGIN, ends[0], 1200, "08:00", "08:10"),
        (ORIGIN, ends[1], 1200, "08:10", "08:20"),
    )
    result = gt.simulate(roads, demand={"trips": trips}, duration_min=minutes)
    assert ending(result) == approx(arrived, abs=2)
    assert result.summary["vehicles"]["exited"] == approx(sum(arrived), abs=2)


def test_a_metered_origins_destination_gets_no_more_than_was_let_go(tmp_path):
    roads = network(
        tmp_path,
        line("meter", (-300, 60), ORIGIN),
        line("free", (-300, -60), ORIGIN),
        line("a", ORIGIN, (3000, 0), lanes=2),
        line("left", (3000, 0), LEFT),
        line("right", (3000, 0), RIGHT),
    )
    trips = write_trips(tmp_path, ((-300, 60), LEFT, 900), ((-300, -60), RIGHT, 900))
    result = gt.simulate(roads, demand={"trips": trips}, parameters=throttle("meter", 300))
    arriving_h = 1 - (306 + 3000 + 424) * SECONDS_PER_M / 3600
    assert ending(result) == approx([300 * arriving_h, 900 * arriving_h], rel=0.02)
    assert cars(result)["left"] <= cars(result)["meter"]
    assert ending(result, "trips") == approx([900, 900])


@pytest.fixture
def bottleneck(tmp_path):
    """3,000 cars an hour, with a short way through one lane and a long one over two."""
    roads = network(
        tmp_path,
        line("a", ORIGIN, (500, 0), lanes=4),
        line("short", (500, 0), (3500, 0), lanes=2),
        line("neck", (3500, 0), (3700, 0)),
        line("long", (500, 0), (900, -200), (2100, -2400), (3300, -200), (3700, 0), lanes=2),
        line("z", (3700, 0), (4200, 0), lanes=4),
    )
    trips = write_trips(tmp_path, (ORIGIN, (4200, 0), 3000))
    return lambda **demand: gt.simulate(
        roads, demand={"trips": trips, **demand}, warmup_min=30, duration_min=40
    )


def test_a_queue_grows_until_it_costs_what_the_detour_does(bottleneck):
    result = bottleneck()
    length_m = by_source(result, "length_m")
    detour_s = (length_m["long"] - 3200) * SECONDS_PER_M
    assert by_source(result)[["neck", "long"]].tolist() == approx(
        [LANE_VEH_H, 3000 - LANE_VEH_H], rel=0.03
    )
    assert by_source(result, "delay_h")["short"] * 3600 / cars(result)["short"] == approx(
        detour_s, rel=0.1
    )
    assert result.summary["routing"]["gap"] < 0.02


def test_static_routes_do_not_answer_to_the_queue(bottleneck):
    dynamic, static = (
        bottleneck().summary["routing"],
        bottleneck(routing="static").summary["routing"],
    )
    assert static["gap"] > 3 * dynamic["gap"]
    assert (static["method"], dynamic["method"]) == ("static", "dynamic")


def test_free_roads_take_one_round(tmp_path):
    trips = write_trips(tmp_path, (ORIGIN, (2000, 0), 300))
    assert (
        gt.simulate(network(tmp_path, *two_routes()), demand={"trips": trips}).summary["routing"][
            "rounds"
        ]
        == 1
    )


@pytest.mark.parametrize("incident", [False, True])
def test_cars_under_way_go_round_a_closure_only_if_they_know_of_it(tmp_path, incident):
    roads = network(tmp_path, line("far", (-6000, 0), ORIGIN, lanes=2), *two_routes())
    trips = write_trips(tmp_path, ((-6000, 0), (2000, 0), 900, "08:00", "08:20"))
    change = [
        {
            "road": source("north"),
            "closed": True,
            "start": "08:15",
            "end": "08:45",
        }
        | ({"incident": True, "diverting_share": 0} if incident else {})
    ]
    result = gt.simulate(roads, demand={"trips": trips}, change=change, duration_min=70)
    before = 900 * (900 - 6500 * SECONDS_PER_M) / 3600
    assert cars(result)[["north", "south"]].tolist() == approx(
        [300, 0] if incident else [before, 300 - before], abs=15
    )
    assert result.trips.arrived.sum() == approx(300)
    # At an incident the first car waits for half an hour, and the queue then leaves at capacity.
    queued, waiting_h = (
        300 - before,
        0.5 - (300 - before) / 900 / 2 + (300 - before) / LANE_VEH_H / 2,
    )
    assert result.summary["delay_h"] == approx(queued * waiting_h * incident, abs=1.5)


def test_no_through_traffic_uses_a_street_for_access_only(tmp_path):
    features = two_routes()
    features[1]["properties"]["motor_vehicle"] = "destination"
    roads = network(tmp_path, *features)
    trips = write_trips(tmp_path, (ORIGIN, (2000, 0), 600))
    for settings in ({"demand": {"trips": trips}}, fed(veh_h=600)):
        result = gt.simulate(roads, warmup_min=10, **settings)
        assert by_source(result)[["north", "south"]].tolist() == approx([0, 600], abs=0.5)
    closed = gt.simulate(
        roads, demand={"trips": trips}, change=[{"road": source("south"), "closed": True}]
    )
    assert any(
        "600 trips drive through streets that are for access only" in w
        for w in closed.summary["warnings"]
    )


def test_select_link_follows_the_cars_of_one_road(tmp_path):
    roads = network(
        tmp_path,
        line("upper", (-300, 60), ORIGIN),
        line("lower", (-300, -60), ORIGIN),
        line("a", ORIGIN, (3000, 0), lanes=2),
        line("left", (3000, 0), LEFT),
        line("right", (3000, 0), RIGHT),
    )
    trips = write_trips(
        tmp_path, ((-300, 60), LEFT, 400), ((-300, -60), LEFT, 100), ((-300, -60), RIGHT, 300)
    )
    common = {"warmup_min": 10, "output": {"select_link": source("right")}}
    selected = by_source(gt.simulate(roads, demand={"trips": trips}, **common), "selected_veh_h")
    assert selected.to_dict() == approx(
        {"upper": 0, "lower": 300, "a": 300, "left": 0, "right": 300}, abs=0.5
    )
    turn = [{"from": source("a"), "to": source("right"), "share": 0.25}]
    selected = by_source(
        gt.simulate(roads, **fed("upper", 800, turn=turn), **common), "selected_veh_h"
    )
    assert selected.to_dict() == approx(
        {"upper": 200, "lower": 0, "a": 200, "left": 0, "right": 200}, abs=0.5
    )


def test_held_trips_count_in_the_period_in_which_they_meant_to_leave(tmp_path):
    rows = [(ORIGIN, LEFT, 120, *times) for times in (("08:00", "08:10"), ("08:10", "08:20"))]
    trips = write_trips(tmp_path, *rows, (ORIGIN, RIGHT, 300, "08:00", "08:20"))
    change = [{"road": source("left"), "closed": True, "end": "08:30"}]
    table = gt.simulate(fork(tmp_path), demand={"trips": trips}, change=change).trips
    held = table[table.destination_lat == table.destination_lat.max()]
    assert held[["start", "end"]].to_numpy().tolist() == [["08:00", "08:10"], ["08:10", "08:20"]]
    assert held.arrived.tolist() == approx([20, 20])
    # They leave in their order within five minutes of the reopening.
    driving_s = 3424 * SECONDS_PER_M
    assert held.travel_time_s.tolist() == approx(
        [60 * (31.25 - 5) + driving_s, 60 * (33.75 - 15) + driving_s], rel=0.01
    )


def test_the_papers_junctions_say_when_turning_flows_are_not_met(tmp_path):
    turn = [{"from": source("a"), "to": source("left"), "share": 0.5}]
    settings = fed(
        veh_h=1200, turn=turn, parameters=throttle("left", 300), model={"junction": "preference"}
    )
    assert any(
        "turning flows are not met" in each
        for each in gt.simulate(fork(tmp_path), **settings).summary["warnings"]
    )


@pytest.fixture(scope="module")
def district():
    return gt.read_network(gt.demo_district())


def test_an_overloaded_district_drains_with_every_trip_at_its_own_end(district):
    demand = {"scale": 1.3, "profile": [["08:00", 1], ["08:30", 0]]}
    result = gt.simulate(district, demand=demand, duration_min=80, warmup_min=0)
    trips, summary = result.trips, result.summary
    assert trips.arrived.to_numpy() == approx(trips.trips.to_numpy(), rel=1e-3, abs=1e-6)
    assert summary["vehicles"]["exited"] == approx(trips.trips.sum())
    assert summary["trips"]["astray"] < 0.005 * trips.trips.sum()
    assert summary["routing"]["gap"] < 0.05
    # The trips' times come from counts at the roads' ends, and the total from their densities.
    assert (trips.arrived * trips.travel_time_s).sum() / 3600 == approx(
        summary["vehicle_hours"], rel=0.02
    )
    assert_sound(result)


def test_vehicle_hours_rise_smoothly_with_demand(district):
    base, more = (gt.simulate(district, demand={"scale": scale}).summary for scale in (1, 1.0001))
    assert 0 < more["vehicle_hours"] - base["vehicle_hours"] < 0.3
    assert base["routing"]["gap"] < 0.02
    cars = base["vehicles"]
    assert np.isclose(base["trips"]["arrived"], cars["exited"] - cars["initial"], rtol=1e-3)


def test_a_locked_block_is_reported_and_still_drains(tmp_path):
    corners = [(0, 0), (150, 0), (150, 150), (0, 150)]
    outward = [(-1, 0), (0, -1), (1, 0), (0, 1)]
    features, rows = [], []
    for k, (corner, (x, y)) in enumerate(zip(corners, outward, strict=True)):
        entry = (corner[0] + 300 * x, corner[1] + 300 * y)
        way_out = (corner[0] - 300 * y, corner[1] + 300 * x)
        features += [line(f"in{k}", entry, corner), line(f"out{k}", corner, way_out)]
        features.append(line(f"block{k}", corner, corners[(k + 1) % 4], highway="residential"))
        rows.append((entry, way_out))
    trips = [(rows[k][0], rows[(k + 3) % 4][1], 1500, "08:00", "08:10") for k in range(4)]
    result = gt.simulate(
        network(tmp_path, *features),
        demand={"trips": write_trips(tmp_path, *trips)},
        duration_min=180,
    )
    assert result.summary["gridlock"]["name"].startswith("BLOCK")
    assert result.trips.arrived.tolist() == approx([250] * 4)
    assert_sound(result)

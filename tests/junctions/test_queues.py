"""Where a queue stands, whom it holds up, and what it means for travel times."""

import networkx
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    LANE_VEH_H,
    assert_sound,
    by_source,
    line,
    lonlat,
    network,
    source,
    write_trips,
)

MOTORWAY = {"highway": "motorway", "maxspeed": 110, "lanes": 3}
START, AHEAD, OFF = (0, 0), (6000, 0), (4300, -600)
FREE_S = 6000 / 110 * 3.6


def blocked_exit(folder, *approach, ahead_veh_h=2400, more=()):
    """An exit that passes 400 of the 800 veh/h that want it."""
    roads = network(
        folder,
        *approach,
        line("down", (4000, 0), AHEAD, **MOTORWAY),
        line("off", (4000, 0), (4300, -100), highway="motorway_link", maxspeed=60),
        line("street", (4300, -100), OFF, capacity_veh_h=400),
    )
    trips = write_trips(folder, (START, AHEAD, ahead_veh_h), (START, OFF, 800), *more)
    return gt.simulate(roads, demand={"trips": trips})


def in_pieces(last_lanes=3, first_lanes=3):
    return [
        line("far", START, (3700, 0), **MOTORWAY | {"lanes": first_lanes}),
        line("near", (3700, 0), (4000, 0), **MOTORWAY | {"lanes": last_lanes}),
    ]


@pytest.fixture(scope="module")
def uncut(tmp_path_factory):
    return blocked_exit(tmp_path_factory.mktemp("exit"), line("up", START, (4000, 0), **MOTORWAY))


def ahead_s(result):
    return result.trips.query("trips > 2000").travel_time_s.iloc[0]


@pytest.mark.parametrize(
    "approach",
    [
        in_pieces(),
        in_pieces(last_lanes=4),
        in_pieces(first_lanes=4),
        [
            line(
                "up",
                START,
                (4000, 0),
                **MOTORWAY,
                **{"turn:lanes": "through|through|through|right"},
            )
        ],
        [*in_pieces(), line("on", (3400, -60), (3700, 0), highway="motorway_link")],
    ],
    ids=["renamed", "exit lane", "lane drop", "bay", "entry"],
)
def test_a_blocked_exit_holds_its_own_lane_all_the_way(tmp_path, uncut, approach):
    result = blocked_exit(tmp_path, *approach)
    assert_sound(result)
    assert ahead_s(result) == approx(FREE_S, rel=0.01)
    assert result.summary["delay_h"] == approx(uncut.summary["delay_h"], rel=0.01)
    assert result.movements.max_queue_m.max() == approx(uncut.movements.max_queue_m.max(), rel=0.02)


def test_the_lanes_beside_a_queue_are_those_of_the_narrowest_road_that_it_fills(tmp_path):
    """Once the queue is back on the two lanes, one is left."""
    result = blocked_exit(tmp_path, *in_pieces(first_lanes=2), ahead_veh_h=3000)
    down = result.density.merge(result.roads[["road_id", "source_ids"]]).query(
        "source_ids == 'down'"
    )
    late_veh_h = down[down.t_start == down.t_start.max()].flow_veh_h.mean()
    assert late_veh_h == approx(110 * 20 * 133 / (110 + 20), rel=0.02)


def test_travel_times_are_those_of_the_runs_cars_turn_by_turn(tmp_path, uncut):
    start, ahead, off = (lonlat(*each) for each in (START, AHEAD, OFF))
    for result in uncut, gt.load_result(uncut.save(tmp_path / "out", ())):
        assert result.travel_times(start, ahead, every_min=15).travel_time_s.tolist() == approx(
            [FREE_S] * 4, rel=0.02
        )
        # Twice as many come as leave, so a car waits about as long as the queue has been growing.
        leaving_s = result.travel_times(start, off, every_min=10).travel_time_s
        assert leaving_s[2] - leaving_s[1] == approx(600, rel=0.05)
        matrix = result.travel_time_matrix([start, ahead, off], time="08:20").iloc[0]
        assert matrix.iloc[1] == approx(FREE_S, rel=0.01)
        assert matrix.iloc[2] == approx(leaving_s[2], rel=0.15)
        graph = result.to_networkx(time="08:20")
        first = min(graph, key=lambda node: graph.nodes[node]["x"])
        times_s = networkx.shortest_path_length(graph, first, weight="travel_time")
        assert sorted(times_s.values())[2::2] == approx(matrix.iloc[1:].tolist(), rel=0.01)


def test_one_queue_has_one_length_and_delays_the_access_that_it_covers(tmp_path):
    main, lane = (
        {"oneway": "no", "lanes": 2, "name": "Main"},
        {"oneway": "no", "lanes": 2, "highway": "tertiary", "name": "Lane"},
    )
    roads = network(
        tmp_path,
        line("main", (-400, 0), (0, 0), (400, 0), **main),
        line("far", (0, -400), (0, -25), **lane),
        line("near", (0, -25), (0, 0), **lane),
        line("access", (0, -25), (200, -25), **lane | {"highway": "residential", "name": "Access"}),
    )
    rows = [((-400, 0), (400, 0), 550), ((400, 0), (-400, 0), 550)]
    rows += [((0, -400), (-400, 0), 225), ((0, -400), (200, -25), 30)]
    result = gt.simulate(roads, demand={"trips": write_trips(tmp_path, *rows)}, warmup_min=15)
    queue_m, lane_roads = result.movements.max_queue_m.max(), result.roads.query("name == 'Lane'")
    assert queue_m > 50
    assert result.summary["bottlenecks"][0]["max_queue_m"] == approx(queue_m, rel=0.1)
    assert result.junctions.max_queue_m.max() == queue_m
    assert lane_roads.max_queue_m.sum() == approx(queue_m, rel=0.1)
    # The last road holds only the cars that fit, and those for the access wait behind the rest.
    assert by_source(result, "vehicle_hours")["near"] < 25 * 0.133 * 1.1
    access = result.movements.query("29 < flow_veh_h < 31").iloc[0]
    beyond_cars = by_source(result, "delay_h")["far"]
    assert access.delay_s == approx(3600 * beyond_cars / 255, rel=0.2)


@pytest.mark.parametrize(("link_m", "lanes_used"), [(45, 1), (400, 2)])
def test_cars_take_their_lane_early_for_a_junction_that_is_close(tmp_path, link_m, lanes_used):
    """All turn left after a signal, from a lane of their own."""
    roads = network(
        tmp_path,
        line("a", (-500, 0), (0, 0), lanes=2),
        line("b", (0, 0), (link_m, 0), lanes=2, **{"turn:lanes": "left|through"}),
        line("left", (link_m, 0), (link_m, 400)),
        line("on", (link_m, 0), (900, 0)),
    )
    phases = [{"duration_s": 20, "green": [{"from": source("a")}]}, {"duration_s": 70}]
    trips = write_trips(tmp_path, ((-500, 0), (link_m, 400), 1200))
    result = gt.simulate(roads, demand={"trips": trips}, signal=[{"phases": phases}], warmup_min=6)
    expected_veh_h = lanes_used * LANE_VEH_H * 20 / 90
    assert by_source(result)["left"] == approx(expected_veh_h, rel=0.03)
    assert result.movements.capacity_veh_h.min() == approx(expected_veh_h, rel=0.03)


def overloaded_signal(folder, green_s, lanes=1, **marks):
    """All cars turn left off a road of 400 m, which a longer one with a side street feeds."""
    roads = network(
        folder,
        line("far", (-2400, 0), (-400, 0)),
        line("side", (-400, 0), (-400, -200)),
        line("near", (-400, 0), (0, 0), lanes=lanes, **marks),
        line("left", (0, 0), (0, 300)),
        line("on", (0, 0), (300, 0)),
    )
    phases = [{"duration_s": green_s, "green": [{"from": source("near")}]}]
    phases += [{"duration_s": 90 - green_s}]
    trips = write_trips(folder, ((-2400, 0), (0, 300), 1300))
    return gt.simulate(
        roads, demand={"trips": trips}, signal=[{"phases": phases}], warmup_min=30, duration_min=30
    )


@pytest.mark.parametrize("green_s", [20, 40])
def test_a_full_road_holds_the_density_of_its_flow(tmp_path, green_s):
    """On the jammed side of the diagram, that is the jam density less flow over wave speed."""
    result = overloaded_signal(tmp_path, green_s)
    cars = 0.4 * (133 - LANE_VEH_H * green_s / 90 / 20)
    assert 2 * by_source(result, "vehicle_hours")["near"] == approx(cars, rel=0.1)


def test_a_queue_leaves_the_lanes_empty_that_none_of_its_cars_can_use(tmp_path):
    result = overloaded_signal(tmp_path, 20, lanes=2, **{"turn:lanes": "left|through"})
    cars = 0.4 * (133 - LANE_VEH_H * 20 / 90 / 20)
    assert 2 * by_source(result, "vehicle_hours")["near"] == approx(cars, rel=0.1)
    assert by_source(result, "max_queue_m")["near"] == approx(400, rel=0.01)


def test_cars_that_may_use_two_lanes_even_out_their_loads(tmp_path):
    """300 turn right from the lane that 600 who go straight on may share: 450 in each."""
    roads = network(
        tmp_path,
        line("a", (-600, 0), (0, 0), lanes=2, **{"turn:lanes": "through|through;right"}),
        line("on", (0, 0), (400, 0), lanes=2),
        line("right", (0, 0), (0, -400)),
    )
    phases = [{"duration_s": 30, "green": [{"from": source("a")}]}, {"duration_s": 60}]
    trips = write_trips(tmp_path, ((-600, 0), (400, 0), 600), ((-600, 0), (0, -400), 300))
    result = gt.simulate(roads, demand={"trips": trips}, signal=[{"phases": phases}], warmup_min=9)
    load, movements = 450 / (LANE_VEH_H / 3), result.movements
    assert movements.volume_over_capacity.tolist() == approx([load, load], rel=0.02)
    uniform_s = 45 * (2 / 3) ** 2 / (1 - load / 3)
    assert uniform_s < movements.delay_s.min() <= movements.delay_s.max() < uniform_s + 8

"""Who waits for whom, against the Highway Capacity Manual's formulas."""

import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import LANE_VEH_H, by_source, line, network, write_trips
from tests.crossroads import by_gaps_veh_h, crossroads, movement, run_movements, sign_delay_s
from tests.redrawing import Drawing


def test_cars_wait_behind_one_that_waits_to_turn(tmp_path):
    flows = {"EBL": 200, "EBT": 900, "WBT": 1300}
    result = run_movements(tmp_path, crossroads(tmp_path, "two_way_stop"), flows)
    capacity_veh_h = by_gaps_veh_h(1300, 4.1, 2.2)
    turning_s, blocked = (
        sign_delay_s(200, capacity_veh_h, 5),
        200 / capacity_veh_h / (1 - 900 / LANE_VEH_H),
    )
    assert movement(result, "EBL").delay_s == approx(turning_s, rel=0.1)
    assert movement(result, "EBT").delay_s == approx(blocked * turning_s, rel=0.1)


@pytest.mark.parametrize(
    ("key", "rival_veh_h", "gap_s", "follow_up_s"), [("WBL", 900, 5.3, 3.1), ("NBR", 450, 7.1, 3.9)]
)
def test_six_lanes_need_longer_gaps(tmp_path, key, rival_veh_h, gap_s, follow_up_s):
    roads = crossroads(tmp_path, "two_way_stop", main={"lanes": 6})
    result = run_movements(tmp_path, roads, {"EBT": 900, key: 50}, duration_min=20)
    assert movement(result, key).capacity_veh_h == approx(
        by_gaps_veh_h(rival_veh_h, gap_s, follow_up_s), rel=0.01
    )


def test_a_minor_left_turn_waits_for_two_queues_as_for_one(tmp_path):
    flows = {"EBL": 250, "WBT": 300, "SBT": 60, "NBL": 30}
    result = run_movements(tmp_path, crossroads(tmp_path, "two_way_stop"), flows, duration_min=20)
    off_main = 1 - 250 / by_gaps_veh_h(300, 4.1, 2.2)
    across = 1 - 60 / (off_main * by_gaps_veh_h(800, 6.5, 4.0))
    potential_veh_h = by_gaps_veh_h(2 * 250 + 300 + 60 / 2, 7.1, 3.5)
    expected_veh_h = potential_veh_h / (1 / off_main + 1 / across - 1)
    assert movement(result, "NBL").capacity_veh_h == approx(expected_veh_h, rel=0.02)


def test_a_u_turn_on_four_lanes(tmp_path):
    drawing, tags = Drawing(), {"oneway": "yes", "lanes": 2}
    drawing.way((-400, -8), (0, -8), (400, -8), **tags)
    drawing.way((400, 8), (0, 8), (-400, 8), **tags)
    drawing.way((0, -8), (0, 8), oneway="yes")
    trips = write_trips(tmp_path, ((-400, -8), (-400, 8), 100), ((400, 8), (-400, 8), 700))
    result = gt.simulate(drawing.read(tmp_path), demand={"trips": trips}, warmup_min=5)
    (capacity_veh_h,) = result.movements.query("turn == 'u_turn'").capacity_veh_h
    assert capacity_veh_h == approx(by_gaps_veh_h(700, 6.4, 2.5), rel=0.01)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("marked_by", ["priority_road", "signs"])
def test_a_priority_road_keeps_its_right_of_way_round_a_bend(tmp_path, side, marked_by):
    """It comes from the south, and turns across traffic."""
    drawing, x_m = Drawing(), -400 if side == "right" else 400
    south, bend, north, beyond = (0, -400), (x_m, 0), (0, 400), (-x_m, 0)
    for end in south, bend:
        drawing.way(
            end, (0, 0), lanes=2, **{"priority_road": "designated"} if marked_by != "signs" else {}
        )
    for end in north, beyond:
        sign = drawing.node(
            np.divide(end, 50), **{"highway": "give_way"} if marked_by == "signs" else {}
        )
        drawing.way(end, sign, (0, 0), lanes=2)
    rows = (south, bend, 700), (bend, beyond, 100), (north, south, 50)
    result = gt.simulate(
        drawing.read(tmp_path, driving_side=side),
        demand={"trips": write_trips(tmp_path, *rows)},
        warmup_min=5,
    )
    minor, leaving, following = (
        result.movements.query("flow_veh_h > 1").sort_values("flow_veh_h").itertuples()
    )
    assert following.delay_s == approx(0, abs=0.01)
    assert leaving.capacity_veh_h == approx(by_gaps_veh_h(700, 4.1, 2.2), rel=0.01)
    assert minor.delay_s > leaving.delay_s


def test_a_turn_on_red_gives_way_to_the_stream_that_has_green(tmp_path):
    main, side = ([{"from": {"name": name}} for name in names] for names in ("WE", "SN"))
    on_red = {"from": {"name": "S"}, "to": {"name": "E"}}
    phases = [{"duration_s": 50, "green": [*main, on_red]}, {"duration_s": 10, "green": side}]
    signal = [{"at": {"streets": ["W", "S"]}, "phases": phases}]
    result = run_movements(
        tmp_path, crossroads(tmp_path, "signal"), {"EBT": 900, "NBR": 1200}, signal=signal
    )
    with_gaps_s = 50 - 10 * 900 / (LANE_VEH_H - 900)
    capacity_veh_h = (10 * LANE_VEH_H + with_gaps_s * by_gaps_veh_h(900, 6.2, 3.3)) / 60
    assert movement(result, "NBR").flow_veh_h == approx(capacity_veh_h, rel=0.06)
    assert movement(result, "NBR").capacity_veh_h == approx(capacity_veh_h, rel=0.03)
    assert movement(result, "EBT").flow_veh_h == approx(900, rel=0.01)


def weave(folder, staying, joining, leaving, ramp_to_ramp=0, length_m=200, lanes=3, **settings):
    main, ramp = (
        {"highway": "motorway", "maxspeed": 110, "lanes": 2},
        {"highway": "motorway_link", "maxspeed": 80},
    )
    up, on, down, off = (-2000, 0), (-500, -150), (length_m + 2000, 0), (length_m + 500, -150)
    roads = network(
        folder,
        line("up", up, (0, 0), **main),
        line("on", on, (0, 0), **ramp),
        line("first", (0, 0), (60, 0), **main | {"lanes": lanes}),
        line("weave", (60, 0), (length_m, 0), **main | {"lanes": lanes}),
        line("down", (length_m, 0), down, **main),
        line("off", (length_m, 0), off, **ramp),
    )
    rows = (up, down, staying), (on, down, joining), (up, off, leaving), (on, off, ramp_to_ramp)
    return gt.simulate(
        roads, demand={"trips": write_trips(folder, *rows)}, warmup_min=10, **settings
    )


def test_a_ramp_weave_passes_2400_weaving_cars_an_hour(tmp_path):
    result = weave(tmp_path, 2300, 1800, 1800)
    assert by_source(result)["weave"] == approx(2400 / (3600 / 5900), rel=0.01)
    assert result.junctions.level_of_service.max() == "F"


def test_cars_that_keep_their_lane_do_not_weave(tmp_path):
    assert by_source(weave(tmp_path, 3600, 0, 0, 1800))["weave"] == approx(5400, rel=0.01)
    assert by_source(weave(tmp_path, 2300, 1800, 1800, length_m=3200))["weave"] == approx(
        5900, rel=0.01
    )


def test_below_its_capacity_a_weave_slows_cars_as_the_manual_says(tmp_path):
    """In feet and miles an hour, with one interchange a mile."""
    length_ft, free_mph = 400 / 0.3048, 110 / 1.609344
    changes = 1200 + 0.39 * (length_ft - 300) ** 0.5 * 9 * 2**0.8
    changes += 0.206 * 2400 + 0.542 * length_ft - 192.6 * 3
    weaving_mph = 15 + (free_mph - 15) / (1 + 0.226 * (changes / length_ft) ** 0.789)
    other_mph = free_mph - 0.0072 * 1200 - 0.0048 * 1200
    lost_h = length_ft / 5280 * (1200 / weaving_mph + 2400 / other_mph - 3600 / free_mph)
    result = weave(tmp_path, 2400, 600, 600, length_m=400)
    assert result.summary["delay_h"] == approx(lost_h, rel=0.02)
    assert result.roads.max_queue_m.max() < 1


@pytest.mark.parametrize("piece_m", [10, 100])
def test_a_weave_is_as_slow_all_along_whatever_its_pieces(tmp_path, piece_m):
    result = weave(tmp_path, 2400, 600, 600, length_m=400, output={"piece_length_m": piece_m})
    mean_kmh = 3600 * 0.4 / (3600 * 0.4 / 110 + result.summary["delay_h"])
    pieces = result.density.query("name in ('FIRST', 'WEAVE')")
    assert mean_kmh < 90
    assert pieces.speed_kmh.to_numpy() == approx(mean_kmh, rel=0.01)
    assert result.junctions.delay_s.max() < 0.1

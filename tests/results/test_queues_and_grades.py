"""Where and when cars queue or wait to enter, and the hour that a junction is graded by."""

import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from geotraffic.common.text import parse_clock_s
from tests.builders import LANE_VEH_H, chain, fed, line, lonlat, network, source, write_trips
from tests.crossroads import crossroads, movement, run_movements


def test_a_queue_has_the_time_and_the_road_at_which_it_is_longest(tmp_path):
    lines = [
        line("a", (0, 0), (3000, 0), name="Main"),
        line("b", (3000, 0), (3200, 0), name="Main"),
    ]
    shut = {"road": source("c"), "closed": True, "incident": True, "start": "08:20", "end": "08:29"}
    roads = network(tmp_path, *lines, line("c", (3200, 0), (4000, 0)))
    worst = gt.simulate(roads, **fed(veh_h=300, change=[shut])).summary["bottlenecks"][0]
    assert (worst["name"], worst["queue_road_id"][0]) in (("Main", "a"), ("Main", "b"))
    assert worst["queue_time"] in ("08:25 to 08:30", "08:30 to 08:35")
    # The tail runs back at q / (jam density - density), and the queue clears from its head.
    tail_kmh = 300 / (133 - 300 / 50)
    assert worst["max_queue_m"] == approx(1000 * tail_kmh * 0.15 / (1 - tail_kmh / 20), rel=0.1)


@pytest.mark.parametrize(("duration_min", "key"), [(90, "cleared"), (45, "would_clear")])
def test_cars_in_a_car_park_are_no_queue_on_the_street(tmp_path, duration_min, key):
    """2,000 cars leave in a quarter of an hour, onto a lane that narrows to 1,900 an hour."""
    roads = network(tmp_path, line("a", (0, 0), (400, 0), lanes=2), line("b", (400, 0), (900, 0)))
    arena = {"name": "Arena", "at": lonlat(0, 0), "leaving_veh_h": 8000, "end": "08:15"}
    demand = {"trips": write_trips(tmp_path, ((0, 0), (900, 0), 1))}
    result = gt.simulate(roads, demand=demand, development=[arena], duration_min=duration_min)
    assert result.summary["bottlenecks"][0]["max_queue_m"] == approx(400)
    assert result.movements[["max_queue_m", "queue_95_m"]].max().tolist() == approx([400, 400])
    (wait,) = result.summary["waits_to_enter"]
    on_street = 0.4 * (2 * 133 - LANE_VEH_H / 20)
    assert (wait["name"], wait["peak"]) == ("Arena", "08:15")
    assert wait["waiting_h"] == approx(result.summary["waiting_h"])
    assert wait["most_waiting"] == approx(2000 - LANE_VEH_H / 4 - on_street, rel=0.02)
    clear_s = 8 * 3600 + 3600 * (2000 - on_street) / LANE_VEH_H
    assert parse_clock_s(wait[key]) == approx(clear_s, abs=120)


def test_a_queue_that_reaches_out_of_the_map_ends_at_its_edge(tmp_path):
    shut = [{"road": source("c"), "closed": True, "incident": True}]
    result = gt.simulate(network(tmp_path, *chain()), **fed(change=shut))
    assert result.roads.whole_queue_m.max() == approx(3200, rel=0.01)
    (wait,) = result.summary["waits_to_enter"]
    assert (wait["name"], wait["cleared"], wait["would_clear"]) == ("A", None, None)
    assert wait["most_waiting"] == approx(900 - 3.2 * 133, rel=0.02)


@pytest.mark.parametrize("control", ["signal", "two_way_stop"])
def test_a_long_run_grades_a_junction_as_a_run_of_its_worst_hour_does(tmp_path, control):
    roads, veh_h = crossroads(tmp_path, control), {"EBT": 600, "WBT": 500, "NBT": 130, "SBL": 40}
    plan = {"retime_signals": False}
    if control == "signal":
        phases = [["W", "E"], ["S", "N"]]
        phases = [{"duration_s": 30, "green": [{"from": {"name": arms}}]} for arms in phases]
        plan = {"signal": [{"at": {"streets": ["W", "S"]}, "phases": phases}]}
    hour = run_movements(tmp_path, roads, veh_h, **plan)
    demand = {"trips": tmp_path / "trips.csv", "profile": [0.2, 0.2, 1, 0.2, 0.2]}
    day = run_movements(
        tmp_path, roads, veh_h, demand=demand, start="06:00", duration_min=300, **plan
    )
    peak, graded = (each.junctions.nlargest(1, "flow_veh_h").iloc[0] for each in (hour, day))
    assert "worst_hour" not in peak
    assert abs(parse_clock_s(graded.worst_hour[:5]) - 8 * 3600) <= 300
    assert graded.level_of_service == peak.level_of_service
    assert graded.delay_s == approx(peak.delay_s, rel=0.1)
    assert graded.mean_delay_s < 0.9 * graded.delay_s
    assert graded.worst_hour_flow_veh_h == approx(sum(veh_h.values()), rel=0.08)
    assert graded.flow_veh_h == approx(sum(veh_h.values()) * 1.8 / 5, rel=0.01)
    minor, alone = (movement(each, "NBT") for each in (day, hour))
    assert minor.capacity_veh_h == approx(alone.capacity_veh_h, rel=0.12)
    assert minor.volume_over_capacity == approx(alone.volume_over_capacity, rel=0.12)
    quiet = gt.compare(day, day, window="06:00-07:30").movements
    assert quiet.delay_s.max() < day.movements.delay_s.max()
    assert np.all(quiet.worst_hour.str[-5:] <= "07:30")

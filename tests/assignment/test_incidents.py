"""Incidents: who diverts, and changes to a stretch of a road."""

import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    assert_sound,
    by_source,
    line,
    lonlat,
    network,
    source,
    two_routes,
    write_trips,
)

SHUT = {"road": source("north"), "closed": True, "start": "08:10", "end": "08:30"}


def test_the_diverting_share_goes_round_and_nobody_is_cut_off(tmp_path):
    roads = network(tmp_path, *two_routes())
    demand = {"trips": write_trips(tmp_path, ((0, 0), (2000, 0), 150))}
    delays_h = []
    for share in (0, 0.4, 1):
        change = [SHUT | {"incident": True, "diverting_share": share}]
        result = gt.simulate(roads, demand=demand, change=change)
        assert by_source(result)["south"] == approx(50 * share, abs=2.5)
        assert result.summary["trips_cut_off"] == 0
        assert_sound(result)
        delays_h.append(result.summary["delay_h"])
    # Each of the 50 cars waits for half of the 20 minutes, and a little for the queue to move.
    assert delays_h[0] == approx(50 / 6, rel=0.1)
    assert delays_h[1] == approx(0.6 * delays_h[0], rel=0.1)
    assert delays_h[2] < 0.1 * delays_h[0]


def motorway(folder):
    tags = {"highway": "motorway", "lanes": 3, "maxspeed": 100}
    demand = {"trips": write_trips(folder, ((0, 0), (10_000, 0), 4500))}
    return network(folder, line("m", (0, 0), (10_000, 0), **tags)), demand


def test_an_incident_at_a_point_has_the_delay_of_queueing_theory(tmp_path):
    roads, demand = motorway(tmp_path)
    change = {"road": {"near": lonlat(8000, 0)}, "lanes": 1, "incident": True}
    result = gt.simulate(roads, demand=demand, change=[change | {"start": "08:15", "end": "08:30"}])
    lane_veh_h = result.roads.capacity_veh_h.max() / 3
    held = (4500 - lane_veh_h) / 4
    lasts_h = 0.25 + held / (3 * lane_veh_h - 4500)
    assert result.summary["delay_h"] == approx(held * lasts_h / 2, rel=0.03)
    assert result.summary["waiting_h"] == approx(0, abs=0.01)


def test_a_stretch_is_centred_on_its_point_and_stays_in_a_base(tmp_path):
    roads, demand = motorway(tmp_path)
    change = [{"road": {"near": lonlat(8000, 0)}, "length_m": 600, "lanes": 2, "speed_kmh": 60}]
    first = gt.simulate(roads, demand=demand | {"scale": 0.5}, change=change)
    again = gt.run(base=first.save(tmp_path / "base", formats=[]))
    for result in (first, again):
        parts = result.roads.assign(x=result.roads.geometry.bounds.minx).sort_values("x")
        assert parts.length_m.tolist() == approx([7700, 600, 1700], rel=0.005)
        assert parts.lanes.tolist() == [3, 2, 3]
    assert again.summary["vehicle_hours"] == approx(first.summary["vehicle_hours"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (SHUT | {"diverting_share": 0.5}, "incident = true"),
        (SHUT | {"length_m": 200}, "near"),
        (SHUT | {"incident": True, "diverting_share": 40}, "diverting_share"),
    ],
)
def test_keys_that_would_go_unused_are_errors(tmp_path, change, cause):
    with pytest.raises(gt.InputError, match=cause):
        gt.simulate(network(tmp_path, *two_routes()), change=[change])

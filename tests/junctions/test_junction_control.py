"""Junctions on maps, against the Highway Capacity Manual and queueing theory."""

import numpy as np
import pandas as pd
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
    write_trips,
)
from tests.crossroads import (
    against_the_manual,
    approach_delay_s,
    by_gaps_veh_h,
    crossroads,
    manual_signal_delay_s,
    movement,
    near_the_manual,
    run_movements,
    sign_delay_s,
    two_phases,
)


def controlled(result):
    return result.junctions.query("control != 'none'").iloc[0]


@pytest.mark.parametrize("control", ["two_way_stop", "all_way_stop", "roundabout"])
def test_crossroads_have_the_manuals_delays(tmp_path, shared_data, control):
    table = pd.read_csv(shared_data / "hcm/crossroads.csv").query("control == @control")
    assert near_the_manual(*against_the_manual(tmp_path, table[::4])).mean() >= 0.8


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_stop_sign_passes_and_delays_as_its_gaps_say(tmp_path, side):
    roads, capacity_veh_h = crossroads(tmp_path, "two_way_stop", side), by_gaps_veh_h(700, 6.5, 4.0)
    result = run_movements(tmp_path, roads, {"EBT": 400, "WBT": 300, "NBT": 200})
    across = movement(result, "NBT")
    assert across.capacity_veh_h == approx(capacity_veh_h, rel=0.01)
    assert across.delay_s == approx(sign_delay_s(200, capacity_veh_h, 5), rel=0.05)
    assert approach_delay_s(result, "NB") == approx(across.delay_s, rel=0.01)
    assert movement(result, "EBT").delay_s == approx(0, abs=0.01)
    junction = controlled(result)
    assert (junction.control, junction.level_of_service) == ("stop", across.level_of_service)
    assert junction.delay_s == approx(across.delay_s)
    # It is one delay: in the totals and in the trips' times too.
    assert result.summary["delay_h"] == approx(200 * across.delay_s / 3600, rel=0.01)
    assert result.trips.travel_time_s.max() == approx(800 / 50 * 3.6 + across.delay_s, rel=0.03)

    full = run_movements(tmp_path, roads, {"EBT": 400, "WBT": 300, "NBT": 500})
    assert movement(full, "NBT").flow_veh_h == approx(capacity_veh_h, rel=0.01)
    assert controlled(full).level_of_service == "F"
    assert_sound(full)


def test_a_give_way_sign_costs_less_than_a_stop_sign(tmp_path):
    flows = {"EBT": 300, "NBR": 100}
    stop_s, give_way_s = (
        movement(run_movements(tmp_path, crossroads(tmp_path, control), flows), "NBR").delay_s
        for control in ("two_way_stop", "give_way")
    )
    capacity_veh_h = by_gaps_veh_h(300, 6.2, 3.3)
    assert stop_s == approx(sign_delay_s(100, capacity_veh_h, 5), rel=0.03)
    assert give_way_s == approx(
        sign_delay_s(100, capacity_veh_h, 5 * 100 / capacity_veh_h), rel=0.03
    )


@pytest.mark.parametrize(
    ("side", "held", "free"), [("right", "EBL", "EBR"), ("left", "EBR", "EBL")]
)
def test_the_turn_across_oncoming_traffic_gives_way_on_either_side(tmp_path, side, held, free):
    roads = crossroads(tmp_path, "two_way_stop", side)
    flows = {
        key: movement(run_movements(tmp_path, roads, {key: 1800, "WBT": 1200}), key).flow_veh_h
        for key in (held, free)
    }
    assert flows == approx({held: by_gaps_veh_h(1200, 4.1, 2.2), free: 1800}, rel=0.01)


@pytest.mark.parametrize("control", ["all_way_stop", "none"])
def test_equal_streams_take_turns(tmp_path, control):
    flows = dict.fromkeys(("EBT", "WBT", "NBT", "SBT"), 1000)
    junction = controlled(run_movements(tmp_path, crossroads(tmp_path, control), flows))
    assert junction.flow_veh_h == approx(4 * 3600 / 9.6, rel=0.01)
    assert junction.level_of_service == "F"


@pytest.mark.parametrize("control", ["roundabout", "mini_roundabout"])
@pytest.mark.parametrize(("side", "passing"), [("right", "EBT"), ("left", "WBT")])
def test_a_roundabout_entry_takes_what_the_ring_leaves(tmp_path, control, side, passing):
    result = run_movements(
        tmp_path, crossroads(tmp_path, control, side), {passing: 500, "NBT": 1200}
    )
    assert movement(result, "NBT").flow_veh_h == approx(1380 * np.exp(-0.51), rel=0.01)
    assert movement(result, passing).flow_veh_h == approx(500, rel=0.01)


def test_two_lanes_enter_a_ring_of_two(tmp_path):
    wide = {"lanes": 4}
    roads = crossroads(tmp_path, "roundabout", main=wide, minor=wide, ring_lanes=2)
    result = run_movements(tmp_path, roads, {"EBT": 800, "NBT": 2000})
    both_veh_h = 1420 * np.exp(-0.85e-3 * 800) + 1350 * np.exp(-0.92e-3 * 800)
    assert movement(result, "NBT").flow_veh_h == approx(both_veh_h, rel=0.02)


def test_movements_run_from_arm_to_arm_of_a_roundabout(tmp_path):
    flows = {"EBL": 50, "EBT": 300, "EBR": 20, "NBL": 120, "NBR": 80, "WBT": 200}
    result = run_movements(tmp_path, crossroads(tmp_path, "roundabout"), flows)
    assert {key: movement(result, key).flow_veh_h for key in flows} == approx(flows, rel=0.01)
    assert result.movements.junction_id.nunique() == 1
    assert len(result.movements) == 16
    assert result.movements.flow_veh_h.sum() == approx(770, rel=0.01)
    assert result.junctions.query("control == 'roundabout'").flow_veh_h.tolist() == approx(
        [770] * 4, rel=0.01
    )


@pytest.mark.parametrize("load", [0.5, 0.8, 0.95])
@pytest.mark.parametrize(("green_s", "cycle_s"), [(20, 60), (70, 120)])
def test_a_signal_has_uniform_plus_incremental_delay(tmp_path, load, green_s, cycle_s):
    flows = {"EBT": load * LANE_VEH_H * green_s / cycle_s}
    result = run_movements(
        tmp_path, crossroads(tmp_path, "signal"), flows, signal=two_phases(green_s, cycle_s)
    )
    assert movement(result, "EBT").delay_s == approx(
        manual_signal_delay_s(load, green_s, cycle_s), rel=0.15
    )


def test_a_turn_on_green_uses_the_gaps_after_the_oncoming_queue(tmp_path):
    roads = crossroads(tmp_path, "signal")
    result = run_movements(tmp_path, roads, {"EBL": 600, "WBT": 500}, signal=two_phases(45, 90))
    clearing_s = 500 * 45 / (LANE_VEH_H - 500)
    manual_veh_h = (45 - clearing_s) / 90 * by_gaps_veh_h(500, 4.5, 2.5) + 2 * 40
    assert movement(result, "EBL").flow_veh_h == approx(manual_veh_h, rel=0.15)


def signals_in_a_row(tmp_path, offset_s):
    roads = network(
        tmp_path,
        line("a", (0, 0), (600, 0)),
        line("b", (600, 0), (850, 0)),
        line("c", (850, 0), (1200, 0)),
    )
    signal = [
        {
            "offset_s": offset,
            "phases": [{"duration_s": 30, "green": [{"from": source(key)}]}, {"duration_s": 30}],
        }
        for key, offset in (("a", 0), ("b", offset_s))
    ]
    result = gt.simulate(roads, **fed(veh_h=0.9 * 950, signal=signal, warmup_min=10))
    return (by_source(result, "delay_h") * 3600 / by_source(result))[["a", "b"]]


def test_a_platoon_meets_a_green_or_a_red_and_is_not_random_again(tmp_path):
    random_s = manual_signal_delay_s(0.9, 30, 60) - 7.5 / 0.55
    filtered_s = 900 * (np.sqrt(0.01 + 4 * (1 - 0.91 * 0.9**2.68) * 0.9 / 950) - 0.1)
    first_s, in_step_s = signals_in_a_row(tmp_path, 18)
    restart_s = 50 / 3.6 / (2 * 1.07) - 2
    assert first_s == approx((7.5 + 0.5 * restart_s) / 0.55 + random_s, rel=0.05)
    # The platoon spreads by 2.5 s, so its first and last cars miss the green.
    assert filtered_s < in_step_s < filtered_s + 5
    assert signals_in_a_row(tmp_path, 48)["b"] == approx(30 + restart_s + filtered_s, abs=4)


def with_arrow(tmp_path, tags, left_veh_h, through_veh_h):
    """A left turn with its own 15 s in 90, and 45 s for straight on."""
    roads = network(
        tmp_path,
        line("far", (-1000, 0), (-300, 0), lanes=tags["lanes"]),
        line("a", (-300, 0), (0, 0), **tags),
        line("left", (0, 0), (0, 300)),
        line("on", (0, 0), (300, 0)),
    )
    greens = [[{"from": source("a"), "to": source(key)}] for key in ("left", "on")]
    phases = [
        {"duration_s": s, "green": green}
        for s, green in zip((15, 45, 30), [*greens, []], strict=True)
    ]
    trips = write_trips(
        tmp_path, ((-1000, 0), (0, 300), left_veh_h), ((-1000, 0), (300, 0), through_veh_h)
    )
    result = gt.simulate(
        roads, demand={"trips": trips}, signal=[{"phases": phases}], warmup_min=6, duration_min=15
    )
    return by_source(result)[["left", "on"]].tolist()


@pytest.mark.parametrize("through_veh_h", [10, 400, 900])
@pytest.mark.parametrize(
    "tags", [{"lanes": 2, "turn:lanes": "left|through"}, {"lanes": 2}], ids=["marked", "guessed"]
)
def test_a_left_lane_passes_its_capacity_whatever_goes_straight(tmp_path, tags, through_veh_h):
    flows = with_arrow(tmp_path, tags, 380, through_veh_h)
    assert flows == approx([LANE_VEH_H / 6, through_veh_h], rel=0.02)


def test_a_bay_that_overflows_holds_up_the_lane_beside_it(tmp_path):
    bay = {"lanes": 1, "turn_lanes": "left|through", "bay_length_m": 60}
    assert with_arrow(tmp_path, bay, 200, 500) == approx([200, 500], rel=0.02)
    left_veh_h, through_veh_h = with_arrow(tmp_path, bay, 600, 600)
    assert left_veh_h == approx(LANE_VEH_H / 6, rel=0.02)
    assert through_veh_h == approx(left_veh_h, rel=0.1)


def test_a_turn_has_the_capacity_of_its_own_lanes(tmp_path):
    roads = network(
        tmp_path,
        line("a", (0, 0), (500, 0), lanes=3, **{"turn:lanes": "left|left|through"}),
        line("left", (500, 0), (500, 500), lanes=3),
        line("on", (500, 0), (900, 0), lanes=3),
    )
    for end, key, lanes in (((900, 0), "on", 1), ((500, 500), "left", 2)):
        trips = write_trips(tmp_path, ((0, 0), end, 5000))
        result = gt.simulate(roads, demand={"trips": trips}, warmup_min=5, duration_min=10)
        assert by_source(result)[key] == approx(lanes * LANE_VEH_H, rel=0.01)
        assert result.movements.query("flow_veh_h > 0").lanes.tolist() == [lanes]


def test_a_ramp_merges_into_a_freeway_without_waiting(tmp_path):
    fast = {"highway": "motorway", "maxspeed": 100, "lanes": 2}
    roads = network(
        tmp_path,
        line("a", (0, 0), (1000, 0), **fast),
        line("ramp", (500, -90), (1000, 0), highway="motorway_link", maxspeed=70),
        line("z", (1000, 0), (2000, 0), **fast),
    )
    inflow = [{"road": source("a"), "veh_h": 3000}, {"road": source("ramp"), "veh_h": 1000}]
    result = gt.simulate(roads, demand={"trips": "none"}, inflow=inflow, warmup_min=5)
    assert by_source(result)["z"] == approx(4000)
    assert result.summary["delay_h"] == approx(0, abs=0.01)


@pytest.mark.parametrize("veh_h", [850, 1100])
def test_delay_and_queue_are_the_same_however_the_approach_is_cut(tmp_path, veh_h):
    def at_signal(*approach):
        roads = network(tmp_path, *approach, line("z", (600, 0), (900, 0)))
        phases = [{"duration_s": 30, "green": [{"from": source("b")}]}, {"duration_s": 30}]
        result = gt.simulate(
            roads, **fed(approach[0]["properties"]["id"], veh_h, signal=[{"phases": phases}])
        )
        assert set(result.junctions.query("control == 'none'").level_of_service) <= {"A", ""}
        return result, controlled(result)

    result, whole = at_signal(line("b", (0, 0), (600, 0)))
    cut = at_signal(
        line("a", (0, 0), (540, 0)), line("m", (540, 0), (570, 0)), line("b", (570, 0), (600, 0))
    )[1]
    assert [cut.delay_s, cut.max_queue_m] == approx([whole.delay_s, whole.max_queue_m], rel=0.1)
    assert cut.level_of_service == whole.level_of_service == ("F" if veh_h > 950 else "C")
    assert whole.delay_s * whole.flow_veh_h / 3600 == approx(result.summary["delay_h"], rel=0.01)


def test_over_capacity_is_f_however_short_the_run(tmp_path):
    signal = two_phases(40, 60)
    result = run_movements(
        tmp_path, crossroads(tmp_path, "signal"), {"EBT": 1330}, signal=signal, duration_min=10
    )
    row = movement(result, "EBT")
    assert row.delay_s < 80
    assert row.level_of_service == controlled(result).level_of_service == "F"


@pytest.mark.parametrize("diagram", ["triangular", "smulders", "greenshields", "greenberg"])
def test_a_roads_capacity_can_be_set(tmp_path, diagram):
    roads = network(tmp_path, line("a", (0, 0), (500, 0)), line("b", (500, 0), (900, 0)))
    parameters = [{"road": source("b"), "capacity_veh_h": 900}]
    result = gt.simulate(
        roads, **fed(veh_h=1500, parameters=parameters, model={"diagram": diagram}, warmup_min=10)
    )
    assert result.turns.flow_veh_h[0] == approx(900, rel=1e-3)
    assert by_source(result, "capacity_veh_h")["b"] == approx(900)


def test_capacity_comes_from_a_column_or_a_change_and_follows_the_lanes(tmp_path):
    roads = network(tmp_path, line("a", (0, 0), (500, 0), lanes=2, capacity_veh_h=3000))

    def run(**change):
        return gt.simulate(
            roads, duration_min=1, **fed(change=[{"road": source("a"), **change}] * bool(change))
        )

    assert [
        run(**change).roads.capacity_veh_h[0]
        for change in ({}, {"lanes": 1}, {"capacity_veh_h": 700})
    ] == approx([3000, 1500, 700])
    assert any("cannot carry" in each for each in run(capacity_veh_h=20_000).summary["warnings"])


@pytest.mark.parametrize(("limit_kmh", "least", "most"), [(50, 1750, 1900), (30, 1500, 1900)])
def test_a_lane_has_a_real_saturation_flow(tmp_path, limit_kmh, least, most):
    roads = network(tmp_path, line("a", (0, 0), (500, 0), maxspeed=limit_kmh))
    assert (
        least
        <= gt.simulate(roads, **fed(veh_h=3000, warmup_min=5)).roads.flow_veh_h[0]
        <= most + 1e-6
    )

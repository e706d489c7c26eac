"""What-ifs: closures, lanes, speeds, bans and signals."""

import json
import tomllib

import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    LANE_VEH_H,
    assert_sound,
    by_source,
    chain,
    crossing,
    fed,
    grid,
    line,
    lonlat,
    network,
    source,
    two_routes,
    wanted,
    write_trips,
)

CLOSE_NORTH = {"road": source("north"), "closed": True}


@pytest.fixture(params=["table", "inflow"])
def routes(request, tmp_path):
    """Runs 900 cars an hour that all prefer `north`, with or without routes."""
    settings = fed(turn=[{"from": source("a"), "to": source("north"), "share": 1}])
    if request.param == "table":
        settings = {"demand": {"trips": write_trips(tmp_path, ((0, 0), (2000, 0), 900))}}
    roads = network(tmp_path, *two_routes())
    return lambda *changes: gt.simulate(roads, warmup_min=10, change=changes, **settings)


@pytest.mark.parametrize(
    "change",
    [CLOSE_NORTH, {"road": source("a"), "ban_turn_to": source("north")}],
    ids=["closed", "banned"],
)
def test_closing_one_of_two_routes_moves_its_traffic_to_the_other(routes, change):
    assert by_source(routes())[["north", "south"]].tolist() == approx([900, 0], abs=0.01)
    result = routes(change)
    assert by_source(result)[["north", "south", "z"]].tolist() == approx([0, 900, 900], abs=0.01)
    assert result.summary["trips_cut_off"] == 0
    assert_sound(result)


def test_drivers_do_not_enter_a_route_that_is_closed_further_on(tmp_path):
    change = [{"road": source("back"), "closed": True}]
    result = gt.simulate(network(tmp_path, *two_routes()), **fed(change=change))
    assert by_source(result)["south"] == 0


def test_drivers_return_when_a_closure_ends(routes):
    result = routes(CLOSE_NORTH | {"start": "08:15", "end": "08:45"})
    assert by_source(result)[["north", "south"]].tolist() == approx([450, 450], abs=0.5)
    assert_sound(result)


def test_drivers_queue_at_an_incident(routes):
    incident = {"start": "08:15", "end": "08:20", "incident": True, "diverting_share": 0}
    result = routes(CLOSE_NORTH | incident)
    assert by_source(result)["south"] == 0
    assert by_source(result, "max_queue_m")["a"] > 250
    assert_sound(result)


@pytest.mark.parametrize("demand", ["table", "inflow"])
def test_a_timed_closures_queue_forms_and_clears_as_theory_says(tmp_path, demand):
    settings = (
        fed()
        if demand == "inflow"
        else {"demand": {"trips": write_trips(tmp_path, ((0, 0), (4000, 0), 900))}}
    )
    result = gt.simulate(
        network(tmp_path, *(chain(name="High Street") if demand == "inflow" else chain())),
        change=[{"road": source("b"), "closed": True, "start": "08:10", "end": "08:20"}],
        model={"diagram": "triangular"},
        output={"interval_s": 30, "piece_length_m": 20},
        warmup_min=10,
        **settings,
    )
    capacity, tail_kmh = 50 * 20 * 133 / 70, 900 / (133 - 900 / 50)
    cleared_h = 20 / 6 / (20 - tail_kmh)  # when the starting wave meets the tail
    assert by_source(result, "max_queue_m")["a"] == approx(1000 * tail_kmh * cleared_h, abs=150)
    assert result.summary["delay_h"] == approx(900 / 72 / (1 - 900 / capacity), rel=0.005)
    jammed = result.density.query("density_veh_km > 75")
    last = jammed.t_end.max()
    assert last.hour * 60 + last.minute + last.second / 60 - 490 == approx(60 * cleared_h, abs=0.8)
    assert 3000 - jammed.from_m.min() == approx(1000 * tail_kmh * cleared_h, abs=130)
    assert_sound(result)


def test_cars_on_a_road_that_narrows_are_kept_and_stay_below_the_new_jam_density(tmp_path):
    result = gt.simulate(
        network(tmp_path, *chain(lanes=3)),
        demand={"trips": "none"},
        initial=[{"road": source("a"), "density_veh_km": 350}],
        change=[{"road": source("a"), "lanes": 1, "start": "08:01"}],
        output={"interval_s": 60},
    )
    assert result.density.query("t_start.dt.minute > 0").density_veh_km.max() <= 133
    assert result.summary["vehicles"]["exited"] == approx(1050, rel=1e-4)
    assert_sound(result)


def test_lanes_and_speed_set_the_capacity(tmp_path):
    changes = [{"road": source("b"), "lanes": 1}, {"road": source("b"), "speed_kmh": 30}]
    result = gt.simulate(
        network(tmp_path, *chain(lanes=2)), **fed(veh_h=2000, change=changes, warmup_min=10)
    )
    assert result.turns.flow_veh_h[0] == approx(30 * 20 * 133 / (30 + 20), rel=1e-6)
    assert by_source(result, "speed_limit_kmh").tolist() == [50, 30, 50]


def test_trips_that_are_cut_off_wait_and_count_as_a_loss(tmp_path):
    roads = network(tmp_path, *chain())
    demand = {"trips": write_trips(tmp_path, ((0, 0), (4000, 0), 600))}
    result = gt.simulate(roads, demand=demand, change=[{"road": source("b"), "closed": True}])
    summary = result.summary
    assert [summary["trips_cut_off"], summary["vehicles"]["waiting"]] == approx([600, 600])
    assert summary["delay_h"] == approx(300)
    assert any("cut off" in warning for warning in summary["warnings"])
    assert (
        gt.compare(gt.simulate(roads, demand=demand), result).summary["totals"]["vehicle_hours"][
            "difference"
        ]
        > 0
    )


def test_an_area_selects_the_roads_in_it(tmp_path):
    ring = [
        lonlat(*corner)
        for corner in [(2900, -50), (3300, -50), (3300, 50), (2900, 50), (2900, -50)]
    ]
    (tmp_path / "zone.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    change = [{"road": {"area": tmp_path / "zone.geojson"}, "speed_kmh": 30}]
    result = gt.simulate(network(tmp_path, *chain()), **fed(change=change))
    assert by_source(result, "speed_limit_kmh").tolist() == [50, 30, 50]


@pytest.fixture(scope="module")
def district():
    roads = gt.read_network(gt.demo_district())
    return roads, gt.simulate(roads, duration_min=15)


def test_the_same_input_gives_the_same_output(district):
    roads, base = district
    again = gt.simulate(roads, duration_min=15)
    assert again.density.equals(base.density)
    assert {each["difference"] for each in gt.compare(base, again).summary["totals"].values()} == {
        0
    }


def test_a_change_that_alters_nothing_reroutes_nobody(district):
    roads, base = district
    street = base.roads.iloc[0]
    change = [{"road": {"road_id": street.road_id}, "lanes": street.lanes}]
    assert gt.simulate(roads, duration_min=15, change=change).roads.flow_veh_h.equals(
        base.roads.flow_veh_h
    )


def test_trips_and_plans_stay_as_in_the_base_unless_retimed(district):
    roads, base = district
    change = [{"road": {"name": "Unioninkatu"}, "closed": True}]
    # Trips and plans are fixed before the first round, so the many rounds of detours add nothing.
    settings = {"duration_min": 15, "change": change, "demand": {"routing": "static"}}
    kept, retimed = (gt.simulate(roads, retime_signals=r, **settings) for r in (False, True))
    for result in (kept, retimed):
        assert wanted(result.summary) == approx(base.summary["vehicles"]["demanded"])
        assert_sound(result)
    assert kept.junctions.green_s.equals(base.junctions.green_s)
    assert not retimed.junctions.green_s.equals(base.junctions.green_s)


def test_generated_plans_read_back_as_the_same_plans(district, tmp_path):
    roads, base = district
    text = (base.save(tmp_path, formats=[]) / "signals.toml").read_text(encoding="utf-8")
    again = gt.simulate(roads, duration_min=15, **tomllib.loads(text))
    assert again.roads.flow_veh_h.equals(base.roads.flow_veh_h)


def signalled(tmp_path, *trips):
    demand = {"trips": write_trips(tmp_path, *trips)}
    signal = [{"at": {"streets": ["Main", "Side"]}}]
    result = gt.simulate(
        network(tmp_path, *crossing()), demand=demand, signal=signal, warmup_min=10
    )
    return result, result.junctions.query("control == 'signal'").iloc[0]


def test_an_added_signal_gets_websters_cycle_and_splits(tmp_path):
    result, junction = signalled(tmp_path, ((-800, 0), (800, 0), 1000), ((0, -800), (0, 800), 500))
    best_s = (1.5 * 8 + 5) / (1 - 1500 / LANE_VEH_H)
    assert junction.cycle_s == 10 * np.ceil(best_s / 10) == 90
    assert sorted(map(float, junction.green_s.split("+"))) == approx([82 / 3, 164 / 3], abs=0.5)
    assert by_source(result)[["east", "north"]].tolist() == approx([1000, 500], rel=0.02)


def test_a_heavy_turn_across_traffic_gets_a_phase_of_its_own(tmp_path):
    trips = [((800, 0), (-800, 0), 500), ((0, -800), (0, 800), 200)]
    phases = [
        signalled(tmp_path, ((-800, 0), (0, 800), left), *trips)[1].phases for left in (50, 300)
    ]
    assert phases == [2, 3]


def test_a_signal_can_be_removed(district):
    roads, base = district
    junction_id = base.junctions.query("control == 'signal'").junction_id.iloc[0]
    result = gt.simulate(
        roads, duration_min=15, signal=[{"at": {"junction_id": junction_id}, "remove": True}]
    )
    assert result.summary["network"]["signals"] == base.summary["network"]["signals"] - 1
    assert result.junctions.set_index("junction_id").control[junction_id] != "signal"


def test_a_closure_in_a_grid_is_a_loss_with_the_same_trips(tmp_path):
    roads = network(tmp_path, *grid())
    base, closed = (
        gt.simulate(roads, change=c).summary
        for c in ([], [{"road": source("row2"), "closed": True}])
    )
    assert wanted(closed) == approx(base["vehicles"]["demanded"])
    assert closed["vehicle_hours"] > base["vehicle_hours"]


@pytest.fixture
def fork(tmp_path):
    """Short trips to `near` and long ones to `far`, which share the road a."""
    roads = network(
        tmp_path,
        line("a", (0, 0), (500, 0)),
        line("near", (500, 0), (600, 100)),
        line("far", (500, 0), (8500, 0)),
    )
    trips = write_trips(tmp_path, ((0, 0), (600, 100), 600), ((0, 0), (8500, 0), 200))
    return lambda **settings: gt.simulate(roads, **{"demand": {"trips": trips}} | settings)


@pytest.mark.parametrize(
    ("when", "cut_off"),
    [({}, 100), ({"start": "08:03", "end": "08:27"}, 80), ({"incident": True}, 100)],
)
def test_closing_the_way_of_long_trips_is_never_a_gain(fork, when, cut_off):
    times = {"warmup_min": 15, "duration_min": 30}
    base, closed = (
        fork(**times),
        fork(change=[{"road": source("far"), "closed": True, **when}], **times),
    )
    assert closed.summary["trips_cut_off"] == approx(cut_off)
    assert closed.summary["vehicle_hours"] > base.summary["vehicle_hours"]
    assert closed.summary["vehicles"]["demanded"] == approx(400)
    assert_sound(closed)


def test_trips_held_by_a_closure_set_off_when_it_ends(fork):
    result = fork(
        change=[{"road": source("far"), "closed": True, "start": "08:10", "end": "08:25"}]
    )
    turning = result.turns.flow_veh_h.tolist()
    # The 8 cars on a when the shares switch, and those still on it at the end, make the difference.
    assert sorted(turning) == approx([200, 600], abs=10)
    assert result.summary["vehicles"]["waiting"] == approx(0, abs=1e-6)
    assert result.summary["waiting_h"] == approx(50 * (15 + 5) / 2 / 60, rel=1e-6)


def test_inflow_that_loses_its_exit_is_reported(fork):
    turn = [{"from": source("a"), "to": source("far"), "share": 0.25}]
    summary = fork(**fed(turn=turn, change=[{"road": source("far"), "closed": True}])).summary
    assert summary["trips_cut_off"] == approx(225)
    assert any("no gain" in each for each in summary["warnings"])


def test_a_change_or_a_signal_named_by_its_way_leaves_the_trips_alone(tmp_path):
    roads = network(tmp_path, *chain(name="High Street"), line("side", (4000, 0), (4000, 500)))
    green = [{"from": source("c")}]
    what_if = gt.simulate(
        roads,
        change=[{"road": source("b"), "speed_kmh": 30}],
        signal=[{"phases": [{"duration_s": 50, "green": green}, {"duration_s": 9}]}],
    )
    assert any("whole road: b (road a:0f, 4,000 m)" in each for each in what_if.summary["warnings"])
    base = gt.simulate(roads)
    assert what_if.roads.road_id.equals(base.roads.road_id)
    assert wanted(what_if.summary) == approx(base.summary["vehicles"]["demanded"])


def test_the_ledger_closes_when_a_full_road_fed_by_a_density_narrows(tmp_path):
    change = [
        {"road": source("b"), "closed": True},
        {"road": source("a"), "lanes": 1, "start": "08:40"},
    ]
    inflow = [{"road": source("a"), "density_veh_km": 30}]
    result = gt.simulate(
        network(tmp_path, *chain(lanes=2)), **fed(change=change) | {"inflow": inflow}
    )
    assert result.summary["vehicles"]["on_roads"] == approx(3 * 133)
    assert_sound(result)


def test_a_cycle_too_short_for_the_phases_is_refused(tmp_path):
    with pytest.raises(gt.InputError, match=r"need a cycle_s of \d+ or more"):
        gt.simulate(
            network(tmp_path, *crossing()),
            signal=[{"at": {"streets": ["Main", "Side"]}, "cycle_s": 20}],
        )

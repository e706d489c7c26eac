"""The schemes that planners draw, and that a what-if differs from its base only in its scheme."""

import json

import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    assert_sound,
    by_source,
    chain,
    grid,
    line,
    lonlat,
    network,
    source,
    two_routes,
    wanted,
    write_roads,
    write_trips,
)
from tests.crossroads import crossroads, movement, run_movements

SHORT = {"duration_min": 10, "warmup_min": 5, "threads": 1}
TWO_WAY = {"oneway": "no", "lanes": 2}


def ladder(tmp_path):
    """From w to e along `mid`, 1,000 m long, or round by `top`, 1,400 m."""
    return network(
        tmp_path,
        line("w", (-500, 0), (0, 0), **TWO_WAY),
        line("mid", (0, 0), (1000, 0), **TWO_WAY),
        line("top", (0, 0), (0, 200), (1000, 200), (1000, 0), **TWO_WAY),
        line("e", (1000, 0), (1500, 0), **TWO_WAY),
    )


def across(tmp_path, roads=None, back_veh_h=100, **settings):
    trips = write_trips(tmp_path, ((-500, 0), (1500, 0), 300), ((1500, 0), (-500, 0), back_veh_h))
    result = gt.simulate(
        roads or ladder(tmp_path), demand={"trips": trips}, **{"warmup_min": 10} | settings
    )
    assert_sound(result)
    return result


@pytest.mark.parametrize("road", [{"near": lonlat(400, 10)}, {"name": "MID"}])
def test_a_filter_stops_through_traffic_and_keeps_access_from_both_ends(tmp_path, road):
    result = across(tmp_path, change=[{"road": road, "filter": True}])
    assert by_source(result)[["mid", "top"]].tolist() == approx([0, 400], abs=0.1)
    parts = result.roads.query("name == 'MID'")
    assert sorted(parts.length_m) == approx(
        [400, 400, 600, 600] if "near" in road else [500] * 4, abs=1
    )
    assert not parts.closed.any()
    near_side, far_side = (
        result.travel_time_matrix([lonlat(-500, 0), lonlat(x, 0)]).iloc[0, 1] for x in (300, 700)
    )
    assert 0 <= near_side - 800 / 50 * 3.6 < 15  # a junction lies on the way
    assert far_side == approx((500 + 1400 + 300) / 50 * 3.6, abs=20)
    again = across(
        tmp_path, gt.read_network(result.save(tmp_path / "out", "geojson") / "roads.geojson")
    )
    assert by_source(again)["mid"] == 0


def test_a_timed_filter_lets_traffic_through_before_and_after(tmp_path):
    change = [{"road": source("mid"), "filter": True, "start": "08:15", "end": "08:45"}]
    result = across(tmp_path, change=change)
    assert by_source(result)["top"] == approx(200, abs=8)
    assert result.summary["trips_cut_off"] == 0


def test_a_filter_cuts_off_nobody_who_lives_on_the_street(tmp_path):
    roads = network(tmp_path, *grid())
    base, filtered = (
        gt.simulate(roads, change=c, **SHORT)
        for c in ([], [{"road": {"near": lonlat(450, 300)}, "filter": True}])
    )
    assert [filtered.summary[key] for key in ("trips_cut_off", "trips_moved")] == [0, 0]
    assert (filtered.trips.trips + filtered.trips.deterred).tolist() == approx(
        base.trips.trips.tolist()
    )


@pytest.mark.parametrize(("when", "share"), [({}, 1), ({"start": "08:15", "end": "08:45"}, 0.5)])
def test_oneway_keeps_the_selected_direction(tmp_path, when, share):
    result = across(
        tmp_path, change=[{"road": {"name": "MID", "bearing_deg": 90}, "oneway": True, **when}]
    )
    assert by_source(result)[["mid", "top"]].tolist() == approx(
        [400 - 100 * share, 100 * share], abs=2
    )


@pytest.mark.parametrize(("when", "share"), [({}, 1), ({"start": "08:15", "end": "08:45"}, 0.5)])
def test_reverse_turns_a_one_way_street_round(tmp_path, when, share):
    roads = network(
        tmp_path,
        line("w", (-500, 0), (0, 0), **TWO_WAY),
        line("mid", (0, 0), (1000, 0)),
        line("top", (0, 0), (0, 200), (1000, 200), (1000, 0), **TWO_WAY),
        line("e", (1000, 0), (1500, 0), **TWO_WAY),
    )
    result = across(tmp_path, roads, change=[{"road": source("mid"), "reverse": True, **when}])
    flows = result.roads.set_index("road_id").flow_veh_h
    assert flows[["mid:0f", "mid:0b"]].tolist() == approx([300 * (1 - share), 100 * share], abs=3)


@pytest.mark.parametrize(("when", "share"), [({}, 1), ({"start": "08:30"}, 0.5)])
def test_new_roads_are_joined_where_they_touch(tmp_path, when, share):
    roads = network(
        tmp_path,
        line("round", (-500, 0), (0, 0), (0, 900), (1000, 900), (1000, 0), (1500, 0), **TWO_WAY),
    )
    bypass = write_roads(
        tmp_path, line("new", (-100, 6), (1100, -5), **TWO_WAY), name="bypass.geojson"
    )
    result = across(tmp_path, roads, change=[{"add": bypass, **when}])
    assert by_source(result)["new"] == approx(400 * share, abs=10)
    assert result.summary["vehicles"]["demanded"] == approx(400)
    assert len(result.roads) == 8


def test_a_new_road_joins_at_a_shared_vertex_and_bridges_elsewhere(tmp_path):
    lines = [
        line("link", (300, 200), (300, 0), (300, -300)),
        line("bridge", (700, 200), (700, -300)),
    ]
    result = across(
        tmp_path,
        change=[{"add": write_roads(tmp_path, *lines, name="new.geojson")}],
        duration_min=1,
    )
    assert result.roads.source_ids.value_counts()[["link", "bridge", "mid", "top"]].tolist() == [
        2,
        1,
        4,
        6,
    ]
    assert any("new.geojson has 2 dead ends" in each for each in result.summary["warnings"])


def test_a_new_arm_at_a_signal_gets_a_green(tmp_path):
    roads = crossroads(tmp_path, "signal")
    short_cut = write_roads(
        tmp_path, line("new", (-400, 0), (-150, -150), (0, 0), maxspeed=100), name="new.geojson"
    )
    change = [{"add": short_cut}, {"road": {"name": "W"}, "speed_kmh": 10}]
    result = run_movements(tmp_path, roads, {"EBT": 300, "NBT": 200}, change=change)
    assert by_source(result)["new"] == approx(300, rel=0.02)
    assert result.junctions.query("control == 'signal'").phases.tolist() == [3]


CONTROLS = {
    "roundabout": "mini_roundabout",
    "give_way": "give_way",
    "stop": "two_way_stop",
    "all_way_stop": "all_way_stop",
    "signal": "signal",
}


@pytest.mark.parametrize("before", ["signal", "roundabout", "two_way_stop"])
@pytest.mark.parametrize("control", CONTROLS)
def test_a_junction_with_another_control_works_as_one_that_is_mapped_so(tmp_path, before, control):
    flows = {"EBT": 350, "WBT": 250, "EBL": 40, "NBT": 120, "SBL": 60}
    mapped = "roundabout" if before == control == "roundabout" else CONTROLS[control]
    expected = run_movements(tmp_path, crossroads(tmp_path, mapped), flows, duration_min=20)
    junction = [{"at": dict(zip(("lon", "lat"), lonlat(-10, 0), strict=True)), "control": control}]
    if control in ("stop", "give_way"):
        junction[0]["minor"] = {"name": ["N", "S"]}
    result = run_movements(
        tmp_path, crossroads(tmp_path, before), flows, duration_min=20, junction=junction
    )
    for key in flows:
        assert movement(result, key).delay_s == approx(
            movement(expected, key).delay_s, rel=0.05, abs=0.3
        )
    assert set(result.junctions.control) == set(expected.junctions.control)


def test_signs_go_to_the_lesser_street(tmp_path):
    roads = crossroads(tmp_path, "signal", minor={"highway": "primary"})
    result = run_movements(
        tmp_path,
        roads,
        {"EBT": 100},
        duration_min=1,
        junction=[{"at": {"streets": ["W", "S"]}, "control": "stop"}],
    )
    assert result.summary["changes"] == ["E / N / S / W gets stop signs on E and W."]


def test_trips_on_a_closed_street_move_to_the_nearest_open_one(tmp_path):
    roads = network(tmp_path, *chain())
    trips = write_trips(tmp_path, ((0, 0), (3200, 0), 300), ((0, 0), (4000, 0), 60))
    result = gt.simulate(
        roads, demand={"trips": trips}, change=[{"road": source("b"), "closed": True}]
    )
    assert [result.summary[key] for key in ("trips_moved", "trips_cut_off")] == approx([300, 60])
    assert result.trips.sort_values("trips").arrived.tolist() == approx(
        [0, 300 * (1 - 3 / 50)], abs=0.5
    )


def test_trips_move_only_while_their_street_is_closed(tmp_path):
    roads = network(tmp_path, *chain())
    trips = write_trips(tmp_path, ((0, 0), (3200, 0), 300))
    change = [{"road": source("b"), "closed": True, "start": "08:20", "end": "08:40"}]
    result = gt.simulate(roads, demand={"trips": trips}, change=change, warmup_min=10)
    assert result.summary["trips_moved"] == approx(100)
    assert by_source(result)["b"] == approx(200, abs=1)
    assert result.summary["delay_h"] == approx(100 * 0.2 / 30, abs=0.2)  # 200 m at 30 km/h


def test_a_developments_trips_go_where_those_near_it_go(tmp_path):
    roads = network(tmp_path, *grid())
    trips = write_trips(
        tmp_path, ((0, 0), (1200, 0), 90), ((0, 0), (0, 1200), 30), ((1200, 1200), (1200, 600), 100)
    )
    development = [
        {
            "at": lonlat(10, 290),
            "leaving_veh_h": 200,
            "start": "08:15",
            "end": "08:45",
            "name": "Mill",
        }
    ]
    table = gt.simulate(roads, demand={"trips": trips, "scale": 2}, development=development).trips
    added = table.query("origin == 'Mill'")
    assert set(added.start) == {"08:15"}
    assert sorted(added.trips) == approx([1.3, 24.7, 74], abs=0.5)
    assert [added.trips.sum(), table.trips.sum()] == approx([100, 540])


def random_point(random):
    return lonlat(300 * random.integers(4) + random.uniform(50, 250), 300 * random.integers(5))


def random_scheme(kind, random, folder):
    """Scenario keys, and the trips an hour that they add."""
    near, at = (
        {"near": random_point(random)},
        {"streets": [f"ROW{random.integers(5)}", f"COL{random.integers(5)}"]},
    )
    when = [{}, {"start": "08:02", "end": "08:07"}][random.integers(2)]
    changes = {
        "closed": {"road": near, "closed": True},
        "incident": {"road": near, "closed": True, "incident": True},
        "lanes": {"road": near, "lanes": 2, "speed_kmh": 30, "capacity_veh_h": 900},
        "ban": {"road": {"name": at["streets"][0]}, "ban_turn_to": {"name": at["streets"][1]}},
        "filter": {"road": near, "filter": True},
        "oneway": {"road": near | {"bearing_deg": 90}, "oneway": True},
        "reverse": {"road": source("slip"), "reverse": True},
        "add": {
            "add": write_roads(
                folder, line("new", (150, 0), (150, 300), (450, 600), **TWO_WAY), name="new.geojson"
            )
        },
    }
    if kind in changes:
        return {"change": [changes[kind] | when]}, 0
    return {
        "junction": ({"junction": [{"at": at, "control": random.choice(list(CONTROLS))}]}, 0),
        "signal": ({"signal": [{"at": at, "cycle_s": 70}]}, 0),
        "inflow": ({"inflow": [{"road": near | {"bearing_deg": 90}, "veh_h": 120}]}, 120),
        "development": (
            {"development": [{"at": near["near"], "leaving_veh_h": 90, "arriving_veh_h": 30}]},
            120,
        ),
    }[kind]


KINDS = [
    "closed",
    "incident",
    "lanes",
    "ban",
    "filter",
    "oneway",
    "reverse",
    "add",
    "junction",
    "signal",
    "inflow",
    "development",
]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "signals.csv").write_text("lon,lat\n{},{}\n".format(*lonlat(600, 600)))
    lines = write_roads(folder, *grid(), line("slip", (900, 900), (1200, 1200)))
    roads = gt.read_network(lines, signals=folder / "signals.csv")
    return roads, gt.simulate(roads, **SHORT)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_every_scheme_has_the_bases_trips_plus_what_it_adds(town, tmp_path, kind, seed):
    roads, base = town
    scheme, added_veh_h = random_scheme(
        kind, np.random.default_rng([seed, KINDS.index(kind)]), tmp_path
    )
    result = gt.simulate(roads, demand={"routing": "static"}, **SHORT, **scheme)
    assert_sound(result)
    assert wanted(result.summary) == approx(base.summary["vehicles"]["demanded"] + added_veh_h / 6)
    trips = gt.compare(base, result).trips
    trips["other_trips"] += trips.diff_deterred
    own = trips[trips.base_trips > 0]
    assert own.other_trips.tolist() == approx(own.base_trips.tolist(), rel=1e-9)
    assert (trips.other_trips - trips.base_trips).sum() == approx(
        20 * (kind == "development"), abs=1e-6
    )
    if kind not in ("junction", "signal"):
        assert set(result.junctions.green_s) == set(base.junctions.green_s)


@pytest.mark.parametrize(
    "scheme",
    [
        {"change": [{"road": source("row1"), "closed": False}]},
        {"change": [{"road": source("row1"), "filter": False}]},
        {"change": [{"road": source("row1"), "lanes": 1, "speed_kmh": 50}]},
        {"change": [{"road": source("slip"), "oneway": True}]},
        {"change": [{"road": source("slip"), "reverse": True, "start": "12:00", "end": "13:00"}]},
        {"change": [{"road": source("row1"), "filter": True, "start": "12:00", "end": "13:00"}]},
        {"junction": [{"at": {"streets": ["ROW2", "COL2"]}, "control": "signal"}]},
        {"signal": [{"at": {"streets": ["ROW2", "COL2"]}}]},
        {"inflow": [{"road": {"road_id": "slip:0f"}, "veh_h": 0}]},
        {"development": [{"at": lonlat(0, 0), "leaving_veh_h": 0}]},
    ],
    ids=json.dumps,
)
def test_a_change_that_alters_nothing_makes_no_difference(town, scheme):
    roads, base = town
    totals = gt.compare(base, gt.simulate(roads, **SHORT, **scheme)).totals
    assert totals.difference.abs().max() < 1e-6


def test_every_scheme_works_in_a_sweep(town, tmp_path):
    random = np.random.default_rng(0)
    variants = {
        kind: random_scheme(kind, random, tmp_path)[0]
        for kind in ("filter", "reverse", "add", "junction", "development")
    }
    table = gt.sweep(
        town[0], variants, folder=tmp_path / "out", duration_min=10, warmup_min=5
    ).set_index("variant")
    assert set(table.status) == {"ok"}
    for kind in ("add", "junction"):
        alone = gt.simulate(town[0], **SHORT, **variants[kind])
        assert table.vehicle_hours[kind] == approx(alone.summary["vehicle_hours"], rel=1e-3)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ({"change": [{"road": source("mid"), "oneway": True}]}, "both are selected"),
        ({"change": [{"road": source("mid"), "reverse": True}]}, "for one-way streets"),
        ({"change": [{"road": {"near": lonlat(500, -900)}, "closed": True}]}, "900 m from"),
        ({"change": [{"road": source("mid"), "filter": True, "closed": True}]}, "only one of"),
        ({"change": [{"add": "missing.geojson"}]}, "missing.geojson"),
        ({"development": [{"at": lonlat(0, 0)[::-1], "leaving_veh_h": 1}]}, "longitude first"),
        ({"junction": [{"at": {"streets": ["W", "MID"]}, "control": "flyover"}]}, "all_way_stop"),
    ],
)
def test_a_scheme_that_makes_no_sense_is_refused(tmp_path, scheme, message):
    with pytest.raises(gt.InputError, match=message):
        across(tmp_path, **scheme)


def test_the_comparison_says_who_gains_and_who_loses(tmp_path):
    features = two_routes()
    features[1]["properties"]["highway"] = "residential"
    features[2]["properties"]["maxspeed"] = features[3]["properties"]["maxspeed"] = 20
    roads = network(tmp_path, *features)
    demand = {"trips": write_trips(tmp_path, ((0, 0), (2000, 0), 300), ((0, 0), (500, 0), 100))}
    base, closed = (
        gt.simulate(roads, demand=demand, warmup_min=10, change=c)
        for c in ([], [{"road": source("north"), "closed": True}])
    )
    summary, length_km = gt.compare(base, closed).summary, by_source(base, "length_m") / 1000
    bands = {each["label"]: each["trips"] for each in summary["trips_by_change"] if each["trips"]}
    assert bands == approx({"within 10 s": 100, "1 to 5 min slower": 300})
    changes = {name: each["difference"] for name, each in summary["vehicle_km_by_class"].items()}
    assert changes == approx(
        {"residential": -300 * length_km["north"], "main": 600 * length_km["south"]}, rel=1e-3
    )


def divided(folder):
    """An avenue with two carriageways, and a longer way round."""
    roads = network(
        folder,
        line("w", (-500, 0), (0, 0), **TWO_WAY),
        line("eastbound", (0, 0), (30, -8), (970, -8), (1000, 0), name="Avenue"),
        line("westbound", (1000, 0), (970, 8), (30, 8), (0, 0), name="Avenue"),
        line("round", (0, 0), (0, 200), (1000, 200), (1000, 0), **TWO_WAY),
        line("e", (1000, 0), (1500, 0), **TWO_WAY),
    )
    trips = write_trips(folder, ((-500, 0), (1500, 0), 300), ((1500, 0), (-500, 0), 100))
    return roads, {"duration_min": 15, "warmup_min": 5, "demand": {"trips": trips}}


@pytest.mark.parametrize(
    ("change", "round_veh_h"),
    [
        ({"road": {"name": "Avenue"}, "filter": True}, 400),
        ({"road": {"near": lonlat(500, -1)}, "filter": True}, 400),
        ({"road": {"near": lonlat(500, -1)}, "closed": True}, 400),
        ({"road": {"name": "Avenue", "bearing_deg": 90}, "oneway": True}, 100),
    ],
)
def test_changes_take_in_both_carriageways(tmp_path, change, round_veh_h):
    roads, settings = divided(tmp_path)
    result = gt.simulate(roads, **settings, change=[change])
    assert by_source(result)["round"] == approx(round_veh_h, rel=0.01)


def test_drivers_wait_for_a_brief_closure(tmp_path):
    roads, settings = divided(tmp_path)
    change = {"road": source("eastbound"), "closed": True, "start": "08:05", "end": "08:05:02"}
    base, result = (gt.simulate(roads, **settings, change=each) for each in ([], [change]))
    assert by_source(result)["round"] == 0
    assert result.summary["vehicle_hours"] == approx(base.summary["vehicle_hours"], abs=0.005)


def test_a_street_can_be_reversed_twice(tmp_path):
    roads, settings = divided(tmp_path)
    change = [
        {"road": source("eastbound"), "reverse": True, "start": start, "end": end}
        for start, end in (("08:02", "08:05"), ("08:09", "08:12"))
    ]
    going_round_veh_h = by_source(gt.simulate(roads, **settings, change=change))["round"]
    assert 300 * 6 / 15 <= going_round_veh_h <= 300 * 7 / 15


def test_an_incident_on_an_empty_street_changes_nothing():
    roads, settings = gt.read_network(gt.demo_district()), {"duration_min": 15}
    base = gt.simulate(roads, **settings)
    empty = base.roads.road_id[base.roads.flow_veh_h == 0].iloc[0]
    change = {"road": {"road_id": empty}, "closed": True, "incident": True, "start": "08:05"}
    result = gt.simulate(roads, **settings, change=[change])
    assert result.summary["vehicle_hours"] == approx(base.summary["vehicle_hours"], abs=0.01)

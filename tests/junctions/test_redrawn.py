"""The same streets give the same traffic, however they are cut and whatever nodes they have."""

import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import assert_sound, lonlat, write_trips
from tests.redrawing import Drawing, Town, arrived


@pytest.mark.parametrize("seed", range(16))
def test_a_town_is_the_same_however_it_is_drawn(tmp_path, seed):
    random = np.random.default_rng(seed)
    town = Town.at_random(random, overloaded=seed % 2)
    plain = town.simulate(tmp_path, town.drawn())
    for shape in "one node", "staggered", "divided", "side divided", "four":
        drawing = town.drawn(shape)
        drawing.cut(random, 14)
        redrawn = town.simulate(tmp_path, drawing)
        assert_sound(redrawn)
        assert arrived(redrawn) == approx(arrived(plain), rel=0.02), shape
        within = 0.05 if shape == "one node" else 0.1
        assert redrawn.summary["delay_h"] == approx(plain.summary["delay_h"], rel=within), shape


def avenue(median_m):
    """Two lanes each way and a lane for turning left, across a street of one lane each way."""
    drawing, tags, half = Drawing(), {"name": "Avenue", "highway": "primary"}, median_m / 2
    marks = {"lanes": 3, "turn:lanes": "left|through|through", "oneway": "yes"}
    drawing.way((-500, -half), (0, -half), **tags, **marks)
    drawing.way((0, -half), (500, -half), lanes=2, oneway="yes", **tags)
    drawing.way((500, half), (0, half), (-500, half), lanes=2, oneway="yes", **tags)
    drawing.way((0, 500), (0, half), (0, -half), (0, -500), name="Street", lanes=2)
    for y_m in -half, half:
        drawing.node((0, y_m), highway="traffic_signals")
    return drawing


def on_the_avenue(folder, median_m=16, left_veh_h=200, street=({"name": "Street"},), **more):
    half = median_m / 2
    rows = [((-500, -half), (0, 500), left_veh_h), ((500, half), (-500, half), 800)]
    rows += [((0, 500), (0, -500), 400)]
    greens = [{"name": "Avenue"}], [], street, []
    phases = [
        {"duration_s": 41 if green else 4, "green": [{"from": each} for each in green]}
        for green in greens
    ]
    at = dict(zip(("lon", "lat"), lonlat(0, half), strict=True))
    return gt.simulate(
        avenue(median_m).read(folder),
        demand={"trips": write_trips(folder, *rows)},
        signal=[{"at": at, "phases": phases}],
        warmup_min=10,
        **more,
    )


def left_turn(result):
    return result.movements.query("turn == 'left' and flow_veh_h > 1").iloc[0]


@pytest.mark.parametrize("median_m", [8, 30])
def test_a_plan_by_names_turns_across_a_median_as_the_manual_says(tmp_path, median_m):
    """The oncoming queue takes 13 s of the green. Then gaps pass 690 veh/h, and two cars sneak."""
    capacity_veh_h = (28 * 690 / 3600 + 2) * 3600 / 90
    result = on_the_avenue(tmp_path, median_m)
    assert left_turn(result).flow_veh_h == approx(200, rel=0.01)
    assert left_turn(result).capacity_veh_h == approx(capacity_veh_h, rel=0.02)
    assert left_turn(result).level_of_service == "D"
    overloaded = on_the_avenue(tmp_path, median_m, left_veh_h=500)
    assert left_turn(overloaded).flow_veh_h == approx(capacity_veh_h, rel=0.05)
    inner = overloaded.roads.query("length_m < 40")
    assert (inner.max_queue_m == 0).all()
    assert sorted(inner.flow_veh_h) == approx([left_turn(overloaded).flow_veh_h, 400], rel=0.01)


def test_a_road_inside_a_junction_has_its_turns_and_can_be_closed(tmp_path):
    turns = on_the_avenue(tmp_path).turns.set_index(["from_road_id", "to_road_id"]).flow_veh_h
    assert [turns["1:0f", "4:1b"], turns["4:1b", "4:0b"]] == approx([200, 200], rel=0.01)
    closed = on_the_avenue(tmp_path, change=[{"road": {"road_id": "4:1b"}, "closed": True}])
    assert closed.roads.set_index("road_id").flow_veh_h["4:1b"] == 0
    assert closed.summary["trips_cut_off"] == approx(200)


def test_a_plan_that_names_the_median_by_its_id_has_a_stop_line_there(tmp_path):
    """Two cars fit in 16 m, and they leave once a cycle."""
    street = [{"road_id": f"4:{piece}"} for piece in ("0f", "1b", "2b")]
    result = on_the_avenue(tmp_path, street=street)
    flow_veh_h = result.roads.set_index("road_id").flow_veh_h["4:0b"]
    assert flow_veh_h == approx(16 * 0.133 * 40, rel=0.15)


def ring(radius_m, side, exit_before_deg=0):
    drawing, turning = Drawing(), 1 if side == "right" else -1

    def at(degrees, away_m=radius_m):
        return away_m * np.array(
            [np.cos(np.radians(degrees)), turning * np.sin(np.radians(degrees))]
        )

    degrees = sorted(
        {*range(0, 360, 15), *((k - exit_before_deg) % 360 for k in range(0, 360, 90))}
    )
    drawing.way(*map(at, [*degrees, 0]), junction="roundabout", lanes=2, maxspeed=30)
    for arm in range(0, 360, 90):
        drawing.node(at(arm), highway="traffic_signals")
        if exit_before_deg:
            drawing.way(at(arm, 500), at(arm), oneway="yes", lanes=2)
            drawing.way(
                at(arm - exit_before_deg), at(arm - 2, 400), at(arm, 500), oneway="yes", lanes=2
            )
        else:
            drawing.way(at(arm, 500), at(arm), lanes=4)
    return drawing, [at(arm, 500) for arm in range(0, 360, 90)]


def round_the_ring(tmp_path, radius_m, side="right", exit_before_deg=0):
    """750 veh/h on the ring meet 750 entering, each on two lanes of 1,596: under half the room."""
    drawing, ends = ring(radius_m, side, exit_before_deg)
    rows = [(a, b, 250) for a in ends for b in ends if a is not b]
    result = gt.simulate(
        drawing.read(tmp_path, driving_side=side),
        demand={"trips": write_trips(tmp_path, *rows)},
        warmup_min=10,
    )
    assert result.movements.flow_veh_h.sum() == approx(3000, rel=0.01)
    return result


@pytest.mark.parametrize(
    "drawn", [(20, "right", 0), (30, "right", 0), (30, "left", 30), (55, "left", 0)]
)
def test_a_small_ring_with_signals_is_one_junction(tmp_path, drawn):
    result = round_the_ring(tmp_path, *drawn)
    assert result.movements.junction_id.nunique() == 1
    assert 10 < result.summary["delay_h"] < 25
    assert set(result.junctions.query("control == 'signal'").level_of_service) <= {"B", "C"}


def test_a_large_ring_has_a_signal_at_each_entry(tmp_path):
    """A car meets two stop lines on average, and a red of 29 s in 50 costs 11 s or more at each
    unless it comes in a platoon."""
    result = round_the_ring(tmp_path, 80)
    assert result.junctions.query("control == 'signal'").cycle_s.count() == 4
    assert 11 < result.summary["delay_h"] * 3600 / 3000 < 2 * 20

"""Side friction, and its fit to measured trip times."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    LANE_VEH_H,
    assert_sound,
    by_source,
    chain,
    fed,
    grid,
    line,
    lonlat,
    network,
    source,
    write_trips,
)


def town(**tags):
    """Streets 100 m apart, which is 20 km of street on each square kilometre."""
    return grid(size=11, block_m=100, highway="residential", **tags)


def middle(result, column):
    """A column of the road that runs east from the town's centre."""
    roads = result.roads
    return roads[column][roads.geometry.to_crs(3857).distance(_point(550, 500)).idxmin()]


def _point(x_m, y_m):
    import geopandas

    return geopandas.points_from_xy(*zip(lonlat(x_m, y_m), strict=True), crs=4326).to_crs(3857)[0]


def empty(roads, **settings):
    return gt.simulate(roads, duration_min=1, **{"demand": {"trips": "none"}} | settings)


def write_times(folder, *rows, name="times.csv"):
    """Rows of (origin, destination, seconds)."""
    lines = [",".join(map(str, (*lonlat(*a), *lonlat(*b), seconds))) for a, b, seconds in rows]
    (folder / name).write_text("\n".join(["from_lon,from_lat,to_lon,to_lat,seconds", *lines]))
    return folder / name


def test_friction_adds_its_time_and_is_no_delay(tmp_path):
    result = gt.simulate(network(tmp_path, *chain(friction_s_km=48)), **fed(warmup_min=10))
    roads = result.roads
    assert set(roads.speed_limit_kmh) == {50}
    assert roads.running_speed_kmh.tolist() == approx([30] * 3)  # 72 s and 48 s for a km
    assert roads.speed_kmh.tolist() == approx([30] * 3, rel=1e-3)
    assert result.summary["vehicle_hours"] == approx(900 * 4 / 30, rel=2e-3)
    assert result.summary["delay_h"] < 0.1
    assert_sound(result)


def test_friction_leaves_the_capacity_and_outlasts_a_new_limit(tmp_path):
    roads = network(tmp_path, *chain(friction_s_km=48))
    full = gt.simulate(roads, **fed(veh_h=2500, warmup_min=15))
    assert by_source(full)["c"] == approx(LANE_VEH_H, rel=2e-3)
    slower = empty(roads, change=[{"road": source("a"), "speed_kmh": 30}])
    assert by_source(slower, "running_speed_kmh")["a"] == approx(3600 / (120 + 48))


def test_only_streets_in_town_get_friction(tmp_path):
    apart = line("lane", (5000, 0), (7000, 0)), line("m", (0, 550), (1000, 560), highway="motorway")
    result = empty(network(tmp_path, *town(), *apart), model={"town_friction_s_km": 36})
    assert middle(result, "running_speed_kmh") == approx(3600 / (72 + 36))
    assert by_source(result, "running_speed_kmh")[["lane", "m"]].tolist() == [50, 50]
    assert any("friction_s_km" in each for each in result.summary["assumptions"])


def test_a_quiet_town_has_less_friction_and_other_diagrams_have_none(tmp_path):
    roads = network(tmp_path, *town())
    day, night = (middle(empty(roads, start=at), "friction_s_km") for at in ("12:00", "03:00"))
    half = middle(empty(roads, demand={"scale": 0.5}, warmup_min=0), "friction_s_km")
    assert day > night > 0
    assert half == approx((day + night) / 2)
    for model in {"diagram": "greenshields"}, {"junction": "preference"}:
        assert not empty(roads, model=model).roads.friction_s_km.any()


def test_a_new_street_has_friction_and_alters_none_on_the_others(tmp_path):
    roads = network(tmp_path, *town())
    new = tmp_path / "new.geojson"
    cut = line("cut", (500, 500), (600, 600), highway="residential")
    new.write_text(json.dumps({"type": "FeatureCollection", "features": [cut]}))
    before, after = (
        empty(roads, change=change).roads.set_index("road_id").friction_s_km
        for change in ([], [{"add": new}])
    )
    assert after[before.index].equals(before)
    assert after.drop(before.index).tolist() == [before.max()]


def test_an_edited_friction_is_used_and_an_edited_running_speed_is_named(tmp_path):
    roads = gt.simulate(network(tmp_path, *chain(friction_s_km=10)), **fed()).roads
    roads.loc[roads.source_ids == "a", "friction_s_km"] = 48
    roads.loc[roads.source_ids == "b", "speed_limit_kmh"] = 30
    edited = gt.read_network(roads)
    assert by_source(empty(edited), "running_speed_kmh")["a"] == approx(30)
    assert not any("running_speed_kmh" in each for each in edited.warnings)
    roads.loc[roads.source_ids == "c", "running_speed_kmh"] = 25
    assert any("running_speed_kmh is a result" in each for each in gt.read_network(roads).warnings)


def trips_at(paces_s_km, count=120, noise=0.0):
    """Trips along 8 km of road, whose halves have these paces."""
    random = np.random.default_rng(1)
    start_m = random.uniform(0, 6000, count)
    end_m = start_m + random.uniform(1000, 2000, count)
    clock = [0, 4 * paces_s_km[0], 4 * sum(paces_s_km)]
    seconds = np.diff(np.interp([start_m, end_m], [0, 4000, 8000], clock), axis=0)[0]
    seconds *= np.exp(noise * random.normal(size=count))
    return [((a, 0), (b, 0), s) for a, b, s in zip(start_m, end_m, seconds, strict=True)]


@pytest.fixture
def halves(tmp_path):
    return network(tmp_path, line("w", (0, 0), (4000, 0)), line("e", (4000, 0), (8000, 0)))


def test_trip_times_give_each_road_its_speed_and_later_runs_keep_it(tmp_path, halves):
    demand = {"trips": write_trips(tmp_path, ((0, 0), (8000, 0), 300))}
    times = write_times(tmp_path, *trips_at((90, 150)))
    result = gt.simulate(halves, demand=demand | {"travel_times": times}, warmup_min=20)
    assert by_source(result, "speed_kmh")[["w", "e"]].tolist() == approx([40, 24], rel=0.02)
    assert result.summary["trips"]["mean_travel_time_s"] == approx(4 * (90 + 150), rel=0.02)
    assert result.summary["travel_time_fit"]["held_out_error_share"] < 0.02
    result.save(tmp_path / "base", formats=["html"])
    assert "Fit to trip times" in (tmp_path / "base/report.html").read_text("utf-8")
    again = gt.simulate(halves, demand={"trips": tmp_path / "base"})
    assert again.summary["vehicle_hours"] == approx(result.summary["vehicle_hours"])


def test_the_error_on_trips_left_out_is_their_noise(tmp_path, halves):
    times = write_times(tmp_path, *trips_at((120, 120), 400, noise=0.2))
    fit = empty(halves, demand={"trips": "none", "travel_times": times}).summary["travel_time_fit"]
    assert fit["error_share"] < fit["held_out_error_share"]
    assert fit["held_out_error_share"] == approx(0.2 * np.sqrt(2 / np.pi), rel=0.1)


def test_no_fit_beats_the_limit_or_the_scenarios_own_friction(tmp_path, halves):
    demand = {"trips": "none", "travel_times": write_times(tmp_path, *trips_at((40, 150)))}
    assert by_source(empty(halves, demand=demand), "running_speed_kmh")["w"] == 50
    own = [{"road": source("e"), "friction_s_km": 18}]
    result = empty(halves, demand=demand, parameters=own)
    assert by_source(result, "running_speed_kmh")["e"] == approx(40)


def test_the_wait_at_a_signal_is_not_counted_twice(tmp_path, halves):
    """Half of 120 s is red, so a car waits 15 s, and a little more behind others."""
    phases = [{"duration_s": 60, "green": [{"from": source("w")}]}, {"duration_s": 60}]
    rows = [((0, 0), (8000, 0), 8 * 100 + 17)] * 30
    demand = {
        "trips": write_trips(tmp_path, ((0, 0), (8000, 0), 100)),
        "travel_times": write_times(tmp_path, *rows),
    }
    base = gt.simulate(halves, demand={"trips": demand["trips"]}, signal=[{"phases": phases}])
    result = gt.simulate(gt.read_network(base.roads), demand=demand, warmup_min=20)
    assert result.summary["delay_h"] > 0
    assert result.summary["trips"]["mean_travel_time_s"] == approx(817, rel=0.005)


def test_times_and_counts_are_fitted_together(tmp_path, halves):
    pd.DataFrame({"source_id": ["w", "e"], "veh_h": 700}).to_csv(tmp_path / "c.csv", index=False)
    times = write_times(tmp_path, *trips_at((120, 120)))
    roads = gt.simulate(halves, demand={"travel_times": times, "counts": tmp_path / "c.csv"}).roads
    assert roads.flow_veh_h.tolist() == approx([700, 700], rel=0.02)
    assert roads.speed_kmh.tolist() == approx([30, 30], rel=0.02)


def test_trips_off_the_network_are_named_or_refused(tmp_path, halves):
    away = (0, 5000), (3000, 5000), 300
    demand = {"trips": "none", "travel_times": write_times(tmp_path, *trips_at((90, 90), 5), away)}
    summary = empty(halves, demand=demand).summary
    assert [summary["travel_time_fit"][key] for key in ("trips", "matched")] == [6, 5]
    assert any("1 trip with no route" in each and "line 7" in each for each in summary["warnings"])
    with pytest.raises(gt.InputError, match="none of its trips has a route"):
        empty(halves, demand=demand | {"travel_times": write_times(tmp_path, away)})


def test_trips_against_a_one_way_road_are_left_out_and_a_bad_fit_is_named(tmp_path, halves):
    times = write_times(tmp_path, *trips_at((36, 36), 5), ((3000, 0), (1000, 0), 600))
    summary = empty(halves, demand={"trips": "none", "travel_times": times}).summary
    assert summary["travel_time_fit"]["matched"] == 5
    assert any("trips are 100% longer than measured" in each for each in summary["warnings"])


def test_a_town_friction_that_the_data_overrules_is_named(tmp_path):
    result = empty(network(tmp_path, *chain(friction_s_km=9)), model={"town_friction_s_km": 0})
    assert any("town_friction_s_km is not used" in each for each in result.summary["warnings"])

"""A run's trips and signal plans, used again on its own network or an edited one."""

import json
import shutil

import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    VERSION_1,
    by_source,
    chain,
    grid,
    line,
    lonlat,
    network,
    source,
    write_roads,
    write_trips,
)

SHORT = {"duration_min": 15, "warmup_min": 5}


@pytest.fixture(scope="module")
def district(tmp_path_factory):
    roads = gt.read_network(gt.demo_district())
    base = gt.simulate(roads, **SHORT)
    return roads, base, base.save(tmp_path_factory.mktemp("district") / "base", "geojson")


def edited(folder, edit, path=None):
    """Save the folder's roads after `edit` has changed their list of features."""
    layer = json.loads((folder / "roads.geojson").read_text("utf-8"))
    edit(layer["features"])
    path = path or folder / "edited.geojson"
    path.write_text(json.dumps(layer))
    return path


def narrow(features):
    for feature in features:
        if feature["properties"]["name"] == "Mannerheimintie":
            feature["properties"] |= {"lanes": 1}


def test_a_results_own_roads_give_the_same_run(district):
    _, base, folder = district
    again = gt.run(folder / "roads.geojson")
    comparison = gt.compare(base, again)
    assert comparison.summary["like_for_like"]
    assert comparison.totals.difference.vehicle_hours == approx(0, abs=0.01)
    assert sorted(again.junctions.green_s) == sorted(base.junctions.green_s)
    assert any("its trips and signal plans are used" in each for each in again.summary["warnings"])
    assert again.summary["demand"] == base.summary["demand"]


def test_edited_lanes_agree_with_the_same_change(district):
    roads, base, folder = district
    changed = gt.simulate(
        roads, change=[{"road": {"name": "Mannerheimintie"}, "lanes": 1}], **SHORT
    )
    by_change, by_edit = (
        gt.compare(base, each).totals.difference
        for each in (changed, gt.run(edited(folder, narrow)))
    )
    assert abs(by_change.vehicle_hours) > 1
    assert by_edit.vehicle_hours == approx(by_change.vehicle_hours, abs=0.25, rel=0.05)
    assert by_edit.demanded + by_edit.trips_deterred == approx(0, abs=1e-6)
    assert by_edit.trips_deterred == approx(by_change.trips_deterred, rel=0.05)


def test_compare_names_the_cure_and_the_cure_works(district, tmp_path):
    _, base, folder = district
    elsewhere = edited(folder, narrow, tmp_path / "edited.geojson")
    (warning,) = gt.compare(base, gt.run(elsewhere, **SHORT)).summary["warnings"]
    assert "different demand" in warning
    assert "trips = " in warning
    assert gt.compare(base, gt.run(elsewhere, demand={"trips": folder}, **SHORT)).summary[
        "like_for_like"
    ]


def test_trips_find_their_places_on_roads_that_are_cut_and_named_otherwise(tmp_path):
    base = gt.simulate(
        network(tmp_path, *grid()), demand={"scale": 0.5, "profile": [1, 2]}, **SHORT
    )
    features = grid()
    for feature in features:
        feature["properties"]["id"] += "x"
    features.append(line("spur", (450, 300), (450, 400), oneway="no", lanes=2))
    again = gt.simulate(
        network(tmp_path, *features), demand={"trips": base.save(tmp_path / "base", [])}, **SHORT
    )
    assert again.trips.trips.tolist() == approx(base.trips.trips.tolist())
    assert again.summary["trips_moved"] == again.summary["trips_cut_off"] == 0
    assert again.summary["vehicle_km"] == approx(base.summary["vehicle_km"], rel=0.01)


def test_trips_of_a_street_that_was_deleted_move_or_are_cut_off(tmp_path):
    trips = write_trips(tmp_path, ((0, 0), (3200, 0), 300), ((0, 0), (4000, 0), 60))
    folder = gt.simulate(network(tmp_path, *chain()), demand={"trips": trips}).save(
        tmp_path / "base", []
    )
    summary = gt.simulate(network(tmp_path, chain()[0]), demand={"trips": folder}).summary
    assert [summary["trips_moved"], summary["trips_cut_off"]] == approx([300, 60])


def test_calibrated_trips_and_a_development_carry_over(tmp_path):
    roads = network(tmp_path, *grid())
    (tmp_path / "counts.csv").write_text("lon,lat,veh_h\n{},{},900\n".format(*lonlat(150, 0)))
    development = [{"at": lonlat(300, 300), "leaving_veh_h": 100}]
    base = gt.simulate(
        roads,
        demand={"counts": tmp_path / "counts.csv"},
        development=development,
        guess_signals=True,
        **SHORT,
    )
    demand = {"trips": base.save(tmp_path / "base", [])}
    warnings = gt.simulate(roads, demand=demand, duration_min=1).summary["warnings"]
    assert any("fitted with lanes or signals that this network lacks" in each for each in warnings)
    assert any("lacks some of the corrections" in each for each in warnings)
    again = gt.simulate(base.network, demand=demand, **SHORT)
    assert by_source(again).tolist() == approx(by_source(base).tolist(), rel=0.02)
    assert again.summary["vehicles"]["demanded"] == approx(base.summary["vehicles"]["demanded"])
    assert again.summary["demand"]["calibrated"]


def test_an_inflow_does_not_alter_calibrated_trips(tmp_path):
    roads = network(tmp_path, *grid())
    (tmp_path / "counts.csv").write_text("lon,lat,veh_h\n{},{},900\n".format(*lonlat(150, 0)))
    base, more = (
        gt.simulate(roads, demand={"counts": tmp_path / "counts.csv"}, inflow=inflow, **SHORT)
        for inflow in ([], [{"road": source("row0", bearing_deg=90), "veh_h": 200}])
    )
    assert more.trips.trips.equals(base.trips.trips)


@pytest.mark.parametrize("key", ["inflow", "development"])
def test_one_more_car_an_hour_changes_next_to_nothing(district, key):
    roads, base, _ = district
    one = {
        "inflow": {"road": {"road_id": "36729037:0f"}, "veh_h": 1},
        "development": {"at": (24.945, 60.168), "leaving_veh_h": 1},
    }
    difference = gt.compare(
        base, gt.simulate(roads, **SHORT, **{key: [one[key]]})
    ).totals.difference
    assert difference.demanded == approx(0.25)
    assert abs(difference.vehicle_hours) < 0.1


def test_a_folder_of_format_1_says_what_to_do(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "old")
    old = gt.load_result(folder)
    assert old.trips is old.movements is None
    with pytest.raises(
        gt.InputError, match=r"format 1, which holds no trips\. Run its scenario\.toml"
    ):
        gt.simulate(old.network, demand={"trips": folder})
    shutil.copy(old.save(tmp_path / "copy", "geojson") / "roads.geojson", folder)
    assert any(
        "holds no trips" in each
        for each in gt.run(folder / "roads.geojson", duration_min=1).summary["warnings"]
    )


def test_what_the_roads_cannot_hold_is_named(tmp_path):
    change = [{"road": source("row1"), "closed": True}]
    folder = gt.simulate(network(tmp_path, *grid()), change=change, duration_min=2).save(
        tmp_path / "out", "geojson"
    )
    path = edited(folder, lambda features: features[3]["properties"].update(jam_density_veh_km=100))
    warnings = " ".join(gt.run(path).summary["warnings"])
    assert "[[change]] entries" in warnings
    assert "jam_density_veh_km is a result" in warnings


def test_other_roads_beside_a_result_keep_their_own_trips(tmp_path):
    path = write_roads(tmp_path, *grid())
    first = gt.run(path, duration_min=2, demand={"scale": 0.5})
    first.save(tmp_path, [])
    assert gt.run(path, duration_min=2).trips.trips.sum() == approx(2 * first.trips.trips.sum())


def test_a_copy_of_the_runs_scenario_does_not_apply_its_demand_twice(tmp_path):
    roads = network(tmp_path, *grid())
    added = [{"at": lonlat(300, 300), "leaving_veh_h": 120}]
    base = gt.simulate(roads, **SHORT, demand={"scale": 0.5}, development=added)
    folder = base.save(tmp_path / "base", "geojson")
    demanded = base.summary["vehicles"]["demanded"]
    again = gt.run(folder / "roads.geojson", **SHORT, demand={"scale": 0.5}, development=added)
    assert again.summary["vehicles"]["demanded"] == approx(demanded)
    more = gt.simulate(roads, **SHORT, demand={"trips": folder, "scale": 0.8})
    assert more.summary["vehicles"]["demanded"] == approx(0.8 * demanded)
    assert any("multiplies them again" in each for each in more.summary["warnings"])


def test_a_deleted_street_costs_its_trips_what_a_closed_one_does(tmp_path):
    roads, trips = network(tmp_path, *chain()), write_trips(tmp_path, ((0, 0), (3200, 0), 300))
    folder = gt.simulate(roads, **SHORT, demand={"trips": trips}).save(tmp_path / "base", [])
    change = [{"road": source("b"), "closed": True}]
    closed = gt.simulate(roads, **SHORT, demand={"trips": trips}, change=change)
    deleted = gt.simulate(network(tmp_path, chain()[0]), **SHORT, demand={"trips": folder})
    assert deleted.summary["vehicle_hours"] == approx(closed.summary["vehicle_hours"], rel=0.01)


def test_an_edited_mean_speed_and_a_redrawn_line_are_named(district):
    def edit(features):
        longest = max(features, key=lambda each: each["properties"]["vehicle_km"])
        longest["properties"]["speed_kmh"] = 3
        points = longest["geometry"]["coordinates"]
        points.insert(1, [points[0][0] + 0.004, points[0][1] + 0.002])

    def named(path):
        return [w for w in gt.read_network(path).warnings if "speed_kmh" in w or "length_m" in w]

    assert not named(district[2] / "roads.geojson")
    assert len(named(edited(district[2], edit))) == 2

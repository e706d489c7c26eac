"""Matching counts to roads, and fitting the demand to them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    by_source,
    chain,
    crossing,
    grid,
    line,
    lonlat,
    network,
    source,
    wanted,
    write_trips,
)


def write_counts(folder, *rows):
    table = pd.DataFrame(rows)
    if "at" in table:
        table[["lon", "lat"]] = [
            lonlat(*at) if isinstance(at, tuple) else (None, None) for at in table.pop("at")
        ]
    table.to_csv(folder / "counts.csv", index=False)
    return folder / "counts.csv"


def fitted(roads, folder, *rows, demand=None, **settings):
    return gt.simulate(
        roads, demand={"counts": write_counts(folder, *rows), **(demand or {})}, **settings
    )


def test_counts_find_their_road_and_direction_and_are_met(tmp_path):
    result = fitted(
        network(tmp_path, *crossing()),
        tmp_path,
        {"at": (-400, 5), "veh_h": 700, "bearing_deg": 90},
        {"at": (-400, 5), "veh_h": 150, "bearing_deg": 265},
        {"at": (30, 20), "veh_h": 260, "name": "side"},  # nearer to Main
        {"source_id": "south", "veh_h": 500},
        {"at": (3000, 3000), "veh_h": 100, "name": "Far Road"},
    )
    roads = result.roads.set_index("road_id")
    seen = [roads.source_ids[ids.split(",")].tolist() for ids in result.counts.road_ids[:4]]
    assert seen == [["west"], ["west"], ["north", "north"], ["south", "south"]]
    eastbound = roads.geometry[result.counts.road_ids[0]]
    assert eastbound.coords[0][0] < eastbound.coords[-1][0]
    assert by_source(result)[["west", "north", "south"]].tolist() == approx(
        [850, 260, 500], rel=0.02
    )
    fit = result.summary["fit"]
    assert (fit["counts"], fit["matched"], fit["geh_under_5_share"]) == (5, 4, 1)
    assert any("line 6 (Far Road): not matched" in each for each in result.summary["warnings"])


def test_a_count_without_a_bearing_sums_both_carriageways(tmp_path):
    divided = [
        line("up", (0, 0), (900, 0), name="Avenue"),
        line("down", (900, 20), (0, 20), name="Avenue"),
    ]
    result = fitted(network(tmp_path, *divided), tmp_path, {"at": (400, 3), "veh_h": 1100})
    assert result.roads.flow_veh_h.sum() == approx(1100, rel=0.01)
    assert result.summary["fit"]["held_out_error_share"] is None


def test_turning_counts_are_met(tmp_path):
    turning = {"at": (0, 0), "bearing_deg": 90}
    result = fitted(
        network(tmp_path, *crossing()),
        tmp_path,
        turning | {"to_bearing_deg": 0, "veh_h": 40},
        turning | {"to_bearing_deg": 180, "veh_h": 420},
    )
    name = result.roads.set_index("road_id").source_ids
    turns = result.turns[result.turns.from_road_id.map(name) == "west"]
    flows = turns.groupby(turns.to_road_id.map(name)).flow_veh_h.sum()
    assert flows[["north", "south"]].tolist() == approx([40, 420], rel=0.03)


def test_a_trip_table_is_scaled_to_its_count(tmp_path):
    demand = {"trips": write_trips(tmp_path, ((0, 0), (4000, 0), 300))}
    count = {"at": (3100, 0), "veh_h": 800}
    result = fitted(network(tmp_path, *chain()), tmp_path, count, demand=demand, warmup_min=10)
    assert result.roads.flow_veh_h.tolist() == approx([800] * 3, rel=0.01)


def test_counts_recover_other_roads_and_what_ifs_keep_the_fitted_trips(tmp_path):
    roads = network(tmp_path, *grid())
    truth = gt.simulate(roads, demand={"scale": 0.5}).roads.query("highway == 'secondary'")
    rows = truth[::6].assign(veh_h=truth.flow_veh_h)[["road_id", "veh_h"]].to_dict("records")
    result = fitted(roads, tmp_path, *rows, demand={"folds": 3})
    error = (result.roads.flow_veh_h - truth.flow_veh_h).abs().sum() / truth.flow_veh_h.sum()
    assert error < 0.25  # it starts at 1
    fit, counts = result.summary["fit"], result.counts
    missed = (
        np.abs(counts.held_out_veh_h - counts.observed_veh_h).sum() / counts.observed_veh_h.sum()
    )
    assert fit["error_share"] < fit["held_out_error_share"] == approx(missed, rel=1e-3)

    change = [{"road": source("col1"), "closed": True}]
    what_if = fitted(roads, tmp_path, *rows, demand={"folds": 0}, change=change).summary
    assert wanted(what_if) == approx(result.summary["vehicles"]["demanded"])


def test_a_left_out_count_does_not_reach_its_own_prediction(tmp_path):
    roads = network(tmp_path, *grid())
    rows = [{"at": (150, 300 * k), "veh_h": 400} for k in range(5)]
    usual = fitted(roads, tmp_path, *rows).counts.held_out_veh_h
    rows[2]["veh_h"] = 1500
    altered = fitted(roads, tmp_path, *rows).counts.held_out_veh_h
    assert altered[2] == usual[2]
    assert altered[0] != usual[0]


def test_counts_that_match_nothing_are_an_error(tmp_path):
    with pytest.raises(gt.InputError, match=r"counts\.csv: no count matches a road"):
        fitted(network(tmp_path, *chain()), tmp_path, {"lon": 50, "lat": 10, "veh_h": 100})


@pytest.mark.large_city
def test_seattle_is_fitted(shared_data):
    demand = {"counts": shared_data / "measured/seattle_counts.csv", "folds": 10}
    roads = shared_data / "measured/seattle_arterials.geojson"
    fit = gt.run(roads, demand=demand, guess_signals=True, model={"time_step_s": 2}).summary["fit"]
    assert fit["matched"] == 611
    assert fit["geh_under_5_share"] >= 0.85
    assert fit["held_out_error_share"] <= 0.35

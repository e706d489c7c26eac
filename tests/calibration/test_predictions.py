"""Synthetic demand, the warm-up, and the ranges of flows."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import geotraffic as gt
from geotraffic.trips.synthetic.centrality import REACH_M, catchment_km
from tests.builders import (
    by_source,
    chain,
    fed,
    grid,
    line,
    network,
    source,
    two_routes,
    write_trips,
)


def test_a_long_street_gathers_the_trips_of_one_mean_trip_length(tmp_path):
    """Half of the trips go each way, and fall off as exp(-x) (1 - x / 3) with x in reaches."""
    parts = [line(f"p{k}", (50 * k, 0), (50 * k + 50, 0), oneway="no", lanes=2) for k in range(400)]
    roads = network(tmp_path, *parts)
    x = np.linspace(0, 3, 1000)
    mean_km = REACH_M / 1000 * np.average(x, weights=np.exp(-x) * (1 - x / 3))
    assert catchment_km(roads)[roads.roads.source_ids == "p200"] == approx(mean_km / 2, rel=0.05)


def test_synthetic_trips_start_on_filled_roads_unless_the_scenario_says_otherwise(tmp_path):
    roads = network(tmp_path, *grid())
    result = gt.simulate(roads, duration_min=15)
    cars = result.summary["vehicles"]
    assert cars["initial"] == approx(cars["on_roads"], rel=0.05)
    unfilled = gt.simulate(roads, duration_min=15, warmup_min=0)
    assert unfilled.summary["vehicles"]["initial"] == 0
    assert not gt.compare(result, unfilled).summary["like_for_like"]
    result.save(tmp_path / "base", formats=["geojson"])
    again = gt.simulate(roads, duration_min=15, demand={"trips": tmp_path / "base"})
    assert again.summary["vehicles"] == approx(cars)


def test_tables_and_initial_densities_get_no_warm_up(tmp_path):
    roads = network(tmp_path, *chain())
    table = gt.simulate(roads, demand={"trips": write_trips(tmp_path, ((0, 0), (4000, 0), 300))})
    assert table.summary["vehicles"]["initial"] == 0
    jam = gt.simulate(roads, initial=[{"road": source("a"), "density_veh_km": 100}])
    assert jam.summary["vehicles"]["initial"] == approx(300, rel=0.01)


def width(roads):
    return (roads.flow_high_veh_h - roads.flow_low_veh_h) / roads.flow_veh_h


def test_counts_narrow_the_range_most_where_they_are_and_what_ifs_keep_it(tmp_path):
    roads = network(tmp_path, *grid())
    before = gt.simulate(roads).roads.query("highway == 'secondary'")
    assert (before.flow_low_veh_h < before.flow_veh_h).all()
    assert (before.flow_high_veh_h > before.flow_veh_h).all()
    counted = before[::4]
    veh_h = counted.flow_veh_h * np.random.default_rng(0).uniform(0.6, 1, len(counted))
    counted[["road_id"]].assign(veh_h=veh_h).to_csv(tmp_path / "c.csv", index=False)
    result = gt.simulate(roads, demand={"counts": tmp_path / "c.csv", "folds": 0})
    after = width(result.roads)
    others = before.index.difference(counted.index)
    assert after[counted.index].max() < after[others].median()
    assert after[others].median() < width(before).median()

    result.save(tmp_path / "base", formats=["geojson"])
    change = [{"road": source("row1"), "closed": True}]
    what_if = gt.simulate(roads, demand={"trips": tmp_path / "base"}, change=change)
    assert width(what_if.roads)[counted.index].median() == approx(
        after[counted.index].median(), rel=0.1
    )
    assert by_source(what_if, "flow_high_veh_h")["row1"] == 0


def test_a_few_counts_invent_no_traffic_and_say_nothing_of_a_detour(tmp_path):
    roads = network(tmp_path, *two_routes())
    (tmp_path / "c.csv").write_text("source_id,veh_h\na,900\nnorth,900\nsouth,0")
    demand = {"counts": tmp_path / "c.csv"}
    assert by_source(gt.simulate(roads, demand=demand))["z"] == approx(900, rel=0.25)
    closed = gt.simulate(roads, demand=demand, change=[{"road": source("north"), "closed": True}])
    assert width(closed.roads)[closed.roads.source_ids == "south"].item() > 0.8


def test_a_given_inflow_differs_only_from_day_to_day(tmp_path):
    roads = gt.simulate(network(tmp_path, *chain()), **fed(veh_h=1000, warmup_min=10)).roads
    assert roads.flow_low_veh_h.between(850, 900).all()
    assert roads.flow_high_veh_h.between(1100, 1150).all()


@pytest.fixture
def manhattan(shared_data):
    return shared_data / "measured/manhattan"


@pytest.mark.large_city
def test_manhattans_flows_and_their_ranges_without_data(manhattan):
    from geotraffic.calibration.counts.road_matching import match_counts
    from geotraffic.common.time_of_week import Moment
    from geotraffic.readers.surveys.counts.count_table import read_counts

    result = gt.run(manhattan / "roads.osm.pbf", duration_min=10)
    counts = match_counts(result.network, read_counts(manhattan / "counts.csv", Moment(), None), "")
    seen, counted = counts.counted.weights()[:, : len(result.roads)], counts.observed_veh_h
    flow, low, high = (seen @ result.roads[f"flow{end}_veh_h"] for end in ("", "_low", "_high"))
    assert np.abs(flow - counted).sum() <= 0.42 * counted.sum()
    assert flow.sum() == approx(counted.sum(), rel=0.15)
    assert 0.72 <= np.mean((low <= counted) & (counted <= high)) <= 0.88


@pytest.mark.large_city
def test_half_of_manhattans_trip_times_predict_the_others(manhattan, tmp_path):
    trips = pd.read_csv(manhattan / "travel_times.csv")
    trips[::2].to_csv(tmp_path / "times.csv", index=False)
    demand, others = {"travel_times": tmp_path / "times.csv", "folds": 0}, trips[1::2]
    result = gt.run(manhattan / "roads.osm.pbf", duration_min=10, demand=demand)
    places = np.vstack([others[["from_lon", "from_lat"]], others[["to_lon", "to_lat"]]])
    seconds = np.diag(result.travel_time_matrix(places.tolist()), len(others))
    assert np.abs(seconds - others.seconds).sum() <= 0.25 * others.seconds.sum()

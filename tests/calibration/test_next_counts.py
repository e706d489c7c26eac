"""Where to count next, and a fit whose folds are interrupted."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import geotraffic as gt
from tests.builders import chain, fed, grid, line, network, write_roads
from tests.calibration.test_counts import fitted, write_counts


def test_the_sites_are_on_different_busy_streets(tmp_path):
    result = gt.simulate(network(tmp_path, *grid()), duration_min=10)
    sites, roads = result.count_next, result.roads.set_index("road_id")
    assert sites["rank"].tolist() == list(range(1, 11))
    assert sorted(sites.name[:6]) == [f"{way}{k}" for way in ("COL", "ROW") for k in (0, 2, 4)]
    for site in sites.itertuples():
        own = roads.loc[site.road_ids.split(",")]
        assert own.flow_veh_h.sum() == pytest.approx(site.flow_veh_h)
        assert own.geometry.iloc[0].distance(site.geometry) < 1e-6


def test_counted_streets_come_last_also_for_a_scheme_on_their_fit(tmp_path):
    counts = [{"at": (450, 300 * k), "veh_h": 900} for k in (0, 2, 4)]
    result = fitted(network(tmp_path, *grid()), tmp_path, *counts, duration_min=10)
    for run in result, gt.run(result.save(tmp_path / "base", "gpkg")):
        assert sorted(run.count_next.name[:3]) == ["COL0", "COL2", "COL4"]
        assert not set(run.count_next.road_ids) & set(result.counts.road_ids)


def test_a_fit_that_is_very_sure_still_has_ten_sites(tmp_path):
    roads = network(tmp_path, *grid())
    truth = gt.simulate(roads, duration_min=10).roads[::3]
    rows = truth.assign(veh_h=truth.flow_veh_h)[["road_id", "veh_h"]].to_dict("records")
    assert (
        len(fitted(roads, tmp_path, *rows, duration_min=10, demand={"folds": 0}).count_next) == 10
    )


def test_a_small_map_has_as_many_as_it_has_roads_and_inflows_have_none(tmp_path):
    roads = network(tmp_path, line("a", (0, 0), (900, 0)))
    assert len(gt.simulate(roads, duration_min=10).count_next) == 1
    assert gt.simulate(network(tmp_path, *chain()), **fed()).count_next is None


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_a_fit_that_is_interrupted_during_its_folds_is_saved(tmp_path):
    write_roads(tmp_path, *grid(size=7), name="roads.geojson")
    write_counts(
        tmp_path,
        *({"at": (x, y), "veh_h": 700} for x in range(150, 1800, 300) for y in range(0, 1900, 600)),
    )
    (tmp_path / "s.toml").write_text(
        'network = "roads.geojson"\n[demand]\ncounts = "counts.csv"\nfolds = 20'
    )
    command = [sys.executable, "-m", "geotraffic", "run", "s.toml", "-o", "out", "--threads", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(text for text in process.stderr if "Cross-validating" in text)
        process.send_signal(signal.SIGTERM)  # as Ctrl-C, which a job in the background ignores
        assert "cross-validation was interrupted" in process.stderr.read()
    result = gt.load_result(tmp_path / "out")
    assert result.summary["fit"]["folds"] < 20 and np.isnan(result.counts.held_out_veh_h).any()
    whole = gt.run(tmp_path / "s.toml", demand={"folds": 0})
    assert result.roads.flow_veh_h.tolist() == whole.roads.flow_veh_h.tolist()

"""Large jobs are refused at once, or show how long they will take, or are ordinary."""

import json
import threading

import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from geotraffic.common import cores, jit, progress
from geotraffic.readers.surveys.od import pooling, trip_table
from geotraffic.studies import preparation
from tests.builders import chain, grid, lonlat, network, write_trips


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model": {"time_step_s": 0.001}}, "3,600,000 steps.*limit is 500 billion"),
        (
            {"duration_min": 600, "output": {"interval_s": 1, "piece_length_m": 1}},
            "limit is 50,000",
        ),
    ],
)
def test_too_much_work_is_refused_before_any_routing(tmp_path, monkeypatch, settings, cause):
    monkeypatch.delattr(preparation, "synthetic_base")
    with pytest.raises(gt.InputError, match=cause):
        gt.simulate(network(tmp_path, *grid()), **settings)


def test_a_stage_estimates_what_is_left_from_its_pace(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    stage = progress.Stage()
    stage.note("Simulating", 0)
    clock[0] = 30
    assert str(stage) == "Simulating: 30 s so far"
    stage.note("Simulating", 0.1)
    clock[0] = 90
    stage.note("Simulating", 0.2)
    assert str(stage) == "Simulating: 20%, about 8 min left"


def test_a_long_stage_is_never_silent(monkeypatch):
    lines, printed = [], threading.Event()

    def record(line, file):
        lines.append(str(line))
        printed.set()

    monkeypatch.setattr(progress, "EVERY_S", 0.01)
    monkeypatch.setattr(progress, "print", record, raising=False)
    with progress.logged(stages=False):
        assert printed.wait(30)
    assert lines[0].endswith("so far")


@pytest.mark.parametrize(("entries", "averaged"), [(1440, False), (20_000, True)])
def test_a_fine_profile_keeps_every_trip(tmp_path, entries, averaged):
    profile = np.random.default_rng(0).uniform(0.5, 1.2, entries)
    demand = {"trips": write_trips(tmp_path, ((0, 0), (4000, 0), 600)), "profile": profile.tolist()}
    summary = gt.simulate(network(tmp_path, *chain()), demand=demand).summary
    assert summary["vehicles"]["demanded"] == approx(600 * profile.mean(), rel=1e-6)
    assert any("averaged" in each for each in summary["warnings"]) == averaged


def test_a_pooled_matrix_loads_the_roads_as_the_whole_one_does(tmp_path, monkeypatch):
    random, count = np.random.default_rng(0), 200
    zones = [
        {"properties": {"zone_id": k}, "geometry": {"type": "Point", "coordinates": lonlat(*xy)}}
        for k, xy in enumerate(random.uniform(0, 1200, (count, 2)), 1)
    ]
    (tmp_path / "zones.geojson").write_text(json.dumps({"features": zones}))
    rows = [["zone", *range(1, count + 1)]]
    rows += [[k, *random.exponential(0.05, count).round(5)] for k in range(1, count + 1)]
    (tmp_path / "trips.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    demand = {"trips": tmp_path / "trips.csv", "zones": tmp_path / "zones.geojson"}
    roads = network(tmp_path, *grid())
    whole = gt.simulate(roads, demand=demand, duration_min=15)
    for module in pooling, trip_table:
        monkeypatch.setattr(module, "MOST_FLOWS", 10_000)
    pooled = gt.simulate(roads, demand=demand, duration_min=15)
    assert any("pooled" in each for each in pooled.summary["warnings"])
    assert pooled.summary["vehicle_km"] == approx(whole.summary["vehicle_km"], rel=0.01)
    error_veh_h = (pooled.roads.flow_veh_h - whole.roads.flow_veh_h).abs().sum()
    assert error_veh_h < 0.05 * whole.roads.flow_veh_h.sum()


def test_only_the_cores_that_the_process_may_use_count(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 16)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {3}, raising=False)
    assert cores.usable_cores() == 1


def test_machine_code_is_kept_apart_by_its_compile_options(monkeypatch):
    def cached_as():
        def double(x):
            return 2 * x

        return jit.compiled(double).py_func.__qualname__

    usual = cached_as()
    assert cached_as() == usual
    monkeypatch.setitem(jit._OPTIONS, "fastmath", True)
    assert cached_as() != usual

"""Studies in one file, start times of works, and folders that are moved."""

import shutil
import threading
import time
from pathlib import Path
from typing import get_args

import openpyxl
import pandas
import pytest
from pydantic import BaseModel
from pytest import approx

import geotraffic as gt
from geotraffic.results.storage.scenario_paths import PATH_KEYS
from geotraffic.scenario.schema import Scenario
from geotraffic.studies.workers import heed_stop, local_runner
from tests.builders import LANE_VEH_H, chain, network, source, two_routes, write_roads, write_trips

DETOUR_KM = 2 * (500**2 + 300**2) ** 0.5 / 1000 - 2 * (500**2 + 100**2) ** 0.5 / 1000
STUDY = """
network = "roads_in.geojson"
duration_min = 20
warmup_min = 5
[demand]
trips = "trips.csv"
[variants.peak.AM]
[variants.peak.PM]
start = "17:00"
[variants.year.Now]
[variants.year.Later]
demand.scale = 1.5
[variants.scheme.Without]
[variants.scheme.Shut]
change = [{ road = { source_id = "north" }, closed = true }]
[variants.scheme."Shut/fast"]
includes = "Shut"
change = [{ road = { source_id = ["south", "back"] }, speed_kmh = 80 }]
"""


@pytest.fixture
def study(tmp_path):
    (folder := tmp_path / "study").mkdir()
    write_roads(folder, *two_routes())
    ends = (0, 0), (2000, 0)
    write_trips(folder, (*ends, 300, "07:00", "10:00"), (*ends, 600, "16:00", "19:00"))
    (folder / "study.toml").write_text(STUDY)
    return folder


def test_each_scheme_has_its_own_base_and_a_whole_result(study):
    table = gt.sweep(study / "study.toml", folder=study / "out").set_index("variant")
    assert len(table) == 12
    assert table.base["PM, Later, Shut"] == "PM, Later, Without"
    assert table.base["PM, Later, Without"] == "PM, Now, Without"
    for name, veh_h in {"AM, Now": 300, "AM, Later": 450, "PM, Later": 900}.items():
        assert table.extra_vehicle_km[f"{name}, Shut"] == approx(veh_h / 3 * DETOUR_KM, rel=0.02)
        assert table.extra_vehicle_hours[f"{name}, Shut/fast"] < 0
    whole = gt.load_result(study / "out/runs/pm-later-shut")
    assert whole.summary["start"] == "17:00"
    again = gt.run(study / "out/runs/pm-later-shut/scenario.toml").summary["vehicle_hours"]
    assert again == approx(table.vehicle_hours["PM, Later, Shut"])
    for name in "tables.xlsx", "movements.csv", "runs/am-now-shut-fast/comparison/report.html":
        assert (study / "out" / name).exists()


def test_a_study_keeps_one_copy_of_each_result_and_still_resumes(study, monkeypatch):
    def sweep(variants):
        settings = {"demand": {"trips": study / "trips.csv"}, "duration_min": 10, "workers": 1}
        gt.sweep(study / "roads_in.geojson", variants, folder=study / "out", formats=(), **settings)
        return [gt.load_result(study / "out/runs" / name).summary["changes"] for name in "ab"]

    shut, slow = (
        {"change": [{"road": source("north"), **each}]}
        for each in ({"closed": True}, {"speed_kmh": 30})
    )
    first = sweep({"A": shut, "B": slow})
    assert len(list((study / "out").rglob("*.npz"))) == 3
    with monkeypatch.context() as patch:
        patch.setattr("geotraffic.studies.sweep._run", lambda *_: pytest.fail("it ran again"))
        assert sweep({"A": slow, "B": shut}) == first[::-1]
    (study / "out/runs/a/run.npz").write_bytes((study / "out/runs/b/run.npz").read_bytes())
    assert sweep({"A": slow, "B": shut}) == first[::-1]


COMMITTED = """
network = "roads_in.geojson"
duration_min = 20
warmup_min = 5
demand.trips = "trips.csv"
[variants.year.Later]
demand.scale = 1.2
inflow = [{ road.source_id = "z", veh_h = 100 }]
[variants.scheme.Base]
[variants.scheme.Shut]
change = [{ road = { source_id = "north" }, closed = true }]
[variants.day.Weekday]
weekday = "Tuesday"
[variants.day.Saturday]
weekday = "Saturday"
demand.scale = 0.5
signal_plans = "plans.toml"
change = [{ road = { source_id = "z" }, speed_kmh = 25 }]
"""


def test_growth_multiplies_a_peak_and_what_is_committed_stays_in_the_base(study):
    (study / "study.toml").write_text(COMMITTED)
    (study / "plans.toml").write_text("signal = []")
    table = gt.sweep(study / "study.toml", folder=study / "out", formats=()).set_index("variant")
    for day, scale in ("Weekday", 1.2), ("Saturday", 0.6):
        row = table.loc[f"Later, Shut, {day}"]
        assert (row.base, row.has_scheme) == (f"Later, Base, {day}", True)
        assert row.demanded == approx(scale * 400 / 3)
        assert row.extra_vehicle_km == approx(scale * 300 / 3 * DETOUR_KM, rel=0.02)
        assert row.extra_vehicle_hours == approx(row.extra_vehicle_km / 50, rel=0.2)
        assert len(row.changes) == 1 and "north" in row.changes[0]
        assert table.base[row.base] == f"Base, {day}"
    book = openpyxl.load_workbook(study / "out/tables.xlsx")
    headings = [[cell.value for cell in sheet[1] if cell.value] for sheet in book]
    assert ["Base, Saturday", "Later, Base, Saturday", "Later, Shut, Saturday"] in headings
    assert "What the variants change" in (study / "out/report.html").read_text("utf-8")


def test_peaks_with_the_same_traffic_are_named_and_bases_differ_from_variants(tmp_path):
    roads, trips = network(tmp_path, *chain()), write_trips(tmp_path, ((0, 0), (4000, 0), 600))
    variants = {"Base": {"demand": {"scale": 0.5}}, "PM": {"start": "17:00"}}
    settings = {"demand": {"trips": trips}, "duration_min": 5, "keep_results": False}
    table = gt.sweep(roads, variants, folder=tmp_path / "out", **settings).set_index("variant")
    assert table.base.to_dict() == {"Base": "Base (2)", "PM": "PM"}
    assert "have the same traffic" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_studys_junctions_are_for_the_time_of_its_works(study):
    shut = {"road": source("north"), "closed": True, "start": "08:10", "end": "08:40"}
    settings = {"demand": {"trips": study / "trips.csv"}, "folder": study / "out", "formats": ()}
    gt.sweep(study / "roads_in.geojson", {"Shut": {"change": [shut]}}, **settings)
    turning = pandas.read_csv(study / "out/movements.csv").query("exit.str.startswith('SOUTH')")
    assert turning.flow_veh_h.sum() == approx(300, rel=0.05)


def test_run_says_that_it_leaves_the_variants_out(study):
    assert "use geotraffic sweep" in gt.run(study / "study.toml").summary["key_warnings"][0]


def test_each_variant_keeps_its_warnings(tmp_path):
    roads, trips = network(tmp_path, *chain()), write_trips(tmp_path, ((0, 0), (4000, 0), 600))
    variants = {"Shut": {"change": [{"road": source("b"), "closed": True}]}, "Open": {}}
    settings = {"demand": {"trips": trips}, "duration_min": 10, "keep_results": False}
    table = gt.sweep(roads, variants, folder=tmp_path / "out", **settings).set_index("variant")
    assert table.warnings["Open"] == []
    assert "are cut off" in " ".join(table.warnings["Shut"])
    for name in "sweep.csv", "report.html":
        assert "are cut off" in (tmp_path / "out" / name).read_text("utf-8")


def works(tmp_path, profile, **settings):
    """A lane of two is shut for half an hour, so the rest is a plain bottleneck."""
    roads = network(tmp_path, *chain(lanes=2))
    demand = {"trips": write_trips(tmp_path, ((0, 0), (4000, 0), 1000)), "profile": profile}
    change = {"road": source("b"), "lanes": 1, "start": "03:00", "end": "03:30"}
    return gt.sweep(roads, demand=demand, change=[change], **settings).set_index("variant")


def test_starts_cost_what_queueing_theory_says(tmp_path):
    profile = {"05:00": 1, "07:00": 3.2, "11:00": 2.4, "14:00": 1}
    table = works(tmp_path, profile, starts=["06:00", "8:00", "12:00"])
    assert table.index.tolist() == ["08:00", "12:00", "06:00"]
    for start, veh_h in ("08:00", 3200), ("12:00", 2400):
        queue = (veh_h - LANE_VEH_H) / 2
        expected_h = queue * (0.5 + queue / (2 * LANE_VEH_H - veh_h)) / 2
        assert table.extra_vehicle_hours[start] == approx(expected_h, rel=0.05)
    assert abs(table.extra_vehicle_hours["06:00"]) < 0.5


def test_the_hours_of_the_works_cost_what_the_whole_day_does_behind_an_earlier_queue(tmp_path):
    settings = {"start": "05:00", "duration_min": 480, "starts": "08:00,11:00"}
    profile = [2, 4.3, 4.3, 2.5, 2, 1, 3, 1]
    quick, whole = (
        works(tmp_path, profile, keep_results=each, **settings) for each in (False, True)
    )
    for key in "extra_vehicle_hours", "vehicle_hours":
        assert quick[key].to_dict() == approx(whole[key].to_dict(), rel=0.03)


def test_works_count_once_in_a_run_of_over_a_day(tmp_path):
    settings = {"start": "00:00", "duration_min": 1530, "starts": "00:15,23:45"}
    cost_h = works(tmp_path, {"00:00": 2.4}, **settings).extra_vehicle_hours
    queue = (2400 - LANE_VEH_H) / 2
    expected_h = queue * (0.5 + queue / (2 * LANE_VEH_H - 2400)) / 2
    assert cost_h.tolist() == approx([expected_h] * 2, rel=0.05)


def test_starts_need_a_timed_change(tmp_path):
    with pytest.raises(gt.InputError, match="a start and an end"):
        gt.sweep(network(tmp_path, *chain()), starts=["06:00"])


def test_a_running_task_ends_when_its_runner_is_left():
    began, ended = threading.Event(), []

    def endless(_shared, _item):
        began.set()
        for _ in range(6000):
            heed_stop()
            time.sleep(0.01)
        ended.append(True)

    with pytest.raises(KeyboardInterrupt), local_runner(1) as run:
        run(endless, None, {"a": 1})
        began.wait()
        raise KeyboardInterrupt
    assert not ended


def test_a_study_runs_after_it_is_moved_and_so_does_a_result_alone(study, tmp_path):
    base = gt.run(study / "study.toml")
    base.save(study / "base", ())
    hours = base.summary["vehicle_hours"]
    change = [{"road": source("north"), "closed": True}]
    extra = gt.run(study / "base", change=change)
    extra.save(study / "results/shut", ())
    assert str(tmp_path) not in (study / "results/shut/scenario.toml").read_text()
    alone = shutil.copytree(study / "base", tmp_path / "alone")
    assert gt.run(alone / "scenario.toml").summary["vehicle_hours"] == approx(hours)

    moved = study.rename(tmp_path / "sent on")
    assert gt.run(moved / "base/scenario.toml").summary["vehicle_hours"] == approx(hours)
    again = gt.run(moved / "results/shut/scenario.toml")
    assert again.summary["vehicle_hours"] == approx(extra.summary["vehicle_hours"])
    copy = gt.load_result(moved / "base").save(moved / "copy", ())
    assert 'network = "../roads_in.geojson"' in (copy / "scenario.toml").read_text()


def test_every_key_that_names_a_file_is_known_as_one():
    def keys(kind, name=""):
        if kind is Path:
            yield name
        elif isinstance(kind, type) and issubclass(kind, BaseModel):
            for key, field in kind.model_fields.items():
                yield from keys(field.annotation, name if key == "path" else key)
        for each in get_args(kind):
            yield from keys(each, name)

    assert set(keys(Scenario)) == PATH_KEYS

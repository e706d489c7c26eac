"""Saving is all or nothing, harms no file of the user's, and can be undone by loading."""

import json
import shutil
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

import geotraffic as gt
from geotraffic.export import run
from geotraffic.export.folder import check_target
from geotraffic.export.inspection import save_inspection
from tests.builders import VERSION_1
from tests.crossroads import crossroads, run_movements

ALWAYS = {".geotraffic.json", "summary.json", "scenario.toml", "signals.toml", "run.npz"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_loaded_result_equals_the_saved_one(district, tmp_path):
    loaded = gt.load_result(district.save(tmp_path, formats=()))
    assert set(contents(tmp_path)) == ALWAYS | {"trips.csv"}
    for table in ("roads", "density", "junctions"):
        assert_geodataframe_equal(getattr(loaded, table), getattr(district, table))
    assert loaded.turns.equals(district.turns)
    assert loaded.summary["timings_s"]["export"] > 0
    assert loaded.summary | {"timings_s": None} == district.summary | {"timings_s": None}
    assert loaded.network.warnings == district.network.warnings
    assert np.array_equal(loaded.network.backdrop.geometry, district.network.backdrop.geometry)


def test_saving_twice_gives_the_same_bytes(blocked, blocked_folder, tmp_path):
    first, second = contents(blocked_folder), contents(blocked.save(tmp_path))
    differing = {name for name in first if first[name] != second[name]}
    assert differing <= {"summary.json", ".geotraffic.json"}  # these hold the timings


def test_stale_files_go_and_the_users_stay(flowing, tmp_path):
    flowing.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    flowing.save(tmp_path, "html")
    assert set(contents(tmp_path)) == ALWAYS | {"report.html", "notes.txt"}


@pytest.mark.parametrize("name", ["scenario.toml", "roads.geojson", "report.html"])
def test_a_users_file_is_never_overwritten(flowing, tmp_path, name):
    (tmp_path / name).write_text("mine")
    for attempt in (check_target, flowing.save):
        with pytest.raises(gt.InputError, match=f"{name}, which geotraffic did not write"):
            attempt(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_users_file_survives_formats_that_do_not_need_its_name(flowing, tmp_path):
    (tmp_path / "roads.geojson").write_text("mine")
    flowing.save(tmp_path, ["html"])
    flowing.save(tmp_path, ["gpkg"])
    assert (tmp_path / "roads.geojson").read_text() == "mine"


def test_an_edited_file_is_kept_under_another_name(flowing, tmp_path, caplog):
    for text in ("first edit", "second edit"):
        flowing.save(tmp_path, "geojson")
        (tmp_path / "roads.geojson").write_text(text)
    flowing.save(tmp_path, "geojson")
    assert (tmp_path / "roads.edited.geojson").read_text() == "first edit"
    assert (tmp_path / "roads.edited2.geojson").read_text() == "second edit"
    assert "roads.edited2.geojson" in caplog.text


def test_a_manifest_cannot_name_files_outside_its_folder(flowing, tmp_path):
    (tmp_path / "outside.txt").write_text("mine")
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / ".geotraffic.json").write_text('{"kind": "run", "files": {"../outside.txt": 0}}')
    flowing.save(folder, ())
    assert (tmp_path / "outside.txt").read_text() == "mine"


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failure_while_writing_changes_nothing(flowing, blocked, tmp_path, monkeypatch, failure):
    def fail(*_):
        raise failure

    before = contents(flowing.save(tmp_path / "old", "geojson"))
    monkeypatch.setattr(run, "write_summary", fail)
    for name in ("old", "new"):
        with pytest.raises((KeyboardInterrupt, gt.InputError)):
            blocked.save(tmp_path / name, "geojson")
    assert contents(tmp_path / "old") == before
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("failing_move", range(10))
def test_an_interrupted_swap_is_undone(flowing, blocked, tmp_path, monkeypatch, failing_move):
    before = contents(flowing.save(tmp_path, ()))
    replace, moves = Path.replace, iter(range(100))

    def interrupted(source, target):
        if next(moves) == failing_move:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        blocked.save(tmp_path, ())
    assert contents(tmp_path) == before


def test_a_run_is_not_replaced_by_a_comparison_or_an_inspection(flowing, tmp_path):
    save_inspection(flowing.network, tmp_path)
    before = contents(flowing.save(tmp_path, "html"))
    with pytest.raises(gt.InputError, match="results of a run"):
        gt.compare(tmp_path, tmp_path).save(tmp_path)
    with pytest.raises(gt.InputError, match="results of a run"):
        save_inspection(flowing.network, tmp_path)
    assert contents(tmp_path) == before


def test_a_geopackage_under_edit_is_left_alone(flowing, tmp_path):
    flowing.save(tmp_path, "gpkg")
    (tmp_path / "results.gpkg-wal").write_text("unsaved pages")
    with pytest.raises(gt.InputError, match="being edited"):
        flowing.save(tmp_path)


def test_a_file_that_is_held_open_is_found_before_the_run(flowing, tmp_path, monkeypatch):
    def as_on_windows(path, _):
        if path.name == "results.gpkg":
            raise PermissionError

    flowing.save(tmp_path)
    monkeypatch.setattr(Path, "rename", as_on_windows)
    with pytest.raises(gt.InputError, match=r"results\.gpkg is open in another program"):
        check_target(tmp_path)


def test_bad_targets_are_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(gt.InputError, match="is not a folder"):
        check_target(tmp_path / "file" / "out")
    with pytest.raises(gt.InputError, match='Did you mean "geojson"'):
        check_target(tmp_path, "html, geojsn")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.json", '{"format_version": 99}', "newer geotraffic"),
        ("summary.json", "[1, 2", "summary.json is damaged"),
        ("summary.json", None, "no summary.json"),
        ("run.npz", "PK\x03\x04 cut short", "run.npz is damaged"),
        ("run.npz", "", "run.npz is damaged"),
        ("run.npz", None, "no run.npz"),
    ],
)
def test_folders_that_cannot_be_opened_say_why(flowing, tmp_path, name, text, message):
    path = flowing.save(tmp_path, ()) / name
    path.unlink()
    if text is not None:
        path.write_text(text)
    with pytest.raises(gt.InputError, match=message):
        gt.load_result(tmp_path)


def test_a_version_1_folder_still_opens(tmp_path):
    """Never write this folder again: if the test fails, make `read_archive` fill in what is new."""
    folder = shutil.copytree(VERSION_1, tmp_path / "old")
    result = gt.load_result(folder)
    assert list(result.roads["name"]) == ["West Street", "East Street"]
    stored = json.loads((folder / "summary.json").read_text("utf-8"))
    assert result.roads["vehicle_km"].sum() == pytest.approx(stored["vehicle_km"])
    assert gt.compare(result, result.save(tmp_path / "new")).totals["difference"].abs().sum() == 0


def test_a_version_1_folder_gains_the_newer_columns(tmp_path):
    result = gt.load_result(shutil.copytree(VERSION_1, tmp_path / "v1"))
    saved = result.save(tmp_path / "new", "geojson")
    again = gt.load_result(saved).network, gt.read_network(saved / "roads.geojson")
    for network in result.network, *again:
        roads = network.roads
        assert not roads.destination_only.any() and not roads.stop_sign.any()
        assert list(roads.turn_lanes) == ["", ""] and network.banned_paths.paths() == []
        assert np.isnan([roads.bay_length_m, roads.capacity_veh_h]).all()
    assert (result.roads["capacity_veh_h"] > 0).all()


def test_trips_and_movements_are_saved_and_come_back(tmp_path):
    result = run_movements(tmp_path, crossroads(tmp_path, "give_way"), {"EBT": 300, "NBL": 90})
    folder = result.save(tmp_path / "out")
    table = pd.read_csv(folder / "trips.csv")
    assert sorted(table.trips) == pytest.approx([90, 300])
    assert table.arrived.to_numpy() == pytest.approx(result.trips.arrived.to_numpy())
    again = gt.load_result(folder)
    assert again.trips.equals(result.trips)
    assert again.movements.equals(result.movements)
    assert len(geopandas.read_file(folder / "results.gpkg", layer="movements")) == 12


def test_a_users_own_trip_table_stays_beside_the_results(tmp_path):
    result = run_movements(tmp_path, crossroads(tmp_path, "give_way"), {"EBT": 300})
    given = (tmp_path / "trips.csv").read_bytes()
    result.save(tmp_path, [])
    assert (tmp_path / "trips.csv").read_bytes() == given
    assert pd.read_csv(tmp_path / "simulated_trips.csv").trips.tolist() == [300]

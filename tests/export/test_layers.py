"""The GIS files hold what theory says, and other programs read them."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import geopandas
import numpy as np
import pandas
import pyogrio
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import geotraffic as gt
from geotraffic.assignment.loading.frames import Frames
from geotraffic.results.road_pieces import merge_intervals
from tests import corridor


def strict_json(path):
    return json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)


def test_geojson_is_strict_and_keeps_names(blocked_folder):
    roads = strict_json(blocked_folder / "roads.geojson")
    assert "crs" not in roads
    assert [each["properties"]["name"] for each in roads["features"]] == corridor.NAMES
    assert roads["features"][0]["geometry"]["coordinates"] == [[10, 0], [10.0044916, 0]]
    junction = strict_json(blocked_folder / "junctions.geojson")["features"][0]
    assert junction["properties"]["cycle_s"] is None


def test_intervals_cross_midnight_and_do_not_touch(blocked_folder):
    features = strict_json(blocked_folder / "density.geojson")["features"]
    assert len(features) == 6 * 10 * 12
    spans = sorted({(f["properties"]["t_start"], f["properties"]["t_end"]) for f in features})
    assert spans[4:6] == [
        ("2026-01-05T23:59:00Z", "2026-01-05T23:59:59Z"),
        ("2026-01-06T00:00:00Z", "2026-01-06T00:00:59Z"),
    ]


def test_the_time_layer_shows_free_flow_and_the_queue(blocked):
    density = blocked.density
    minute = density[density["t_start"] == "2026-01-06T00:03:00Z"]
    road = minute[minute["name"] == corridor.NAMES[4]]
    free, jammed = road.iloc[0], road.iloc[-1]
    assert free["density_veh_km"] == pytest.approx(corridor.FREE_VEH_KM, abs=1e-2)
    assert free["speed_ratio"] == pytest.approx(corridor.FREE_KMH / corridor.LIMIT_KMH, abs=1e-3)
    assert jammed["density_veh_km"] == pytest.approx(corridor.JAM_VEH_KM, abs=1e-2)
    assert jammed["speed_kmh"] == 0
    emptied = minute[minute["name"] == corridor.NAMES[5]]
    assert (emptied["speed_kmh"] == corridor.LIMIT_KMH).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layer", ["roads", "density", "junctions"])
def test_gdal_reads_the_same_from_both_formats(blocked, blocked_folder, layer):
    expected = getattr(blocked, layer)
    for path in (blocked_folder / "results.gpkg", blocked_folder / f"{layer}.geojson"):
        found = geopandas.read_file(path, layer=layer)
        assert found.crs == "EPSG:4326"
        assert shapely.equals_exact(found.geometry, expected.geometry, 1e-7).all()
        known = [name for name in expected.columns[:-1] if expected[name].notna().any()]
        pandas.testing.assert_frame_equal(found[known], expected[known], check_dtype=False)


def test_the_geopackage_is_sound(district, tmp_path):
    with closing(sqlite3.connect(district.save(tmp_path, "gpkg") / "results.gpkg")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert not database.execute("PRAGMA foreign_key_check").fetchall()
    listed = set(geopandas.list_layers(tmp_path / "results.gpkg")["name"])
    assert listed == {
        "roads",
        "density",
        "junctions",
        "movements",
        "count_next",
        "turns",
        "backdrop",
        "layer_styles",
    }


def test_pieces_add_up_to_their_roads(district):
    density = district.density
    pieces = density[density["t_start"] == density["t_start"].min()].to_crs(3067)
    roads = district.roads.set_index("road_id").to_crs(3067)
    assert np.allclose(pieces.length.groupby(pieces["road_id"]).sum()[roads.index], roads.length)
    # The equirectangular map that pieces are cut on is within 0.3% of the ellipsoid.
    assert np.allclose(pieces.length, pieces["to_m"] - pieces["from_m"], rtol=5e-3, atol=0.01)
    whole = roads.geometry[pieces["road_id"]].to_numpy()
    assert shapely.distance(shapely.get_point(pieces.geometry.to_numpy(), -1), whole).max() < 0.01


def test_a_stated_length_is_spread_over_the_drawn_line(network):
    long = replace(network, roads=replace(network.roads, length_m=np.full(6, 1000.0)))
    piece = corridor.simulate(long, duration_min=1).density.iloc[3]
    assert (piece["from_m"], piece["to_m"]) == (150, 200)
    assert np.allclose(piece.geometry.coords, [corridor.lonlat(75), corridor.lonlat(100)], 0, 1e-8)


def test_merged_intervals_are_weighted_by_time():
    values = np.array([[10], [40], [7]], np.float32)
    one = np.zeros(1)
    merged = merge_intervals(Frames(one, one, one, np.array([0, 20, 30, 35]), values, values, 2), 2)
    assert merged.edges_s.tolist() == [0, 30, 35]
    assert merged.density_veh_km.tolist() == [[20], [7]]


def test_editing_a_table_does_not_edit_the_result(blocked_folder, tmp_path):
    result, untouched = gt.load_result(blocked_folder), gt.load_result(blocked_folder)
    result.roads.loc[0, "flow_veh_h"] = -1
    result.summary["vehicles"]["exited"] = -1
    saved = gt.load_result(result.save(tmp_path, ()))
    assert_geodataframe_equal(saved.roads, untouched.roads)
    assert saved.summary["vehicles"] == untouched.summary["vehicles"]


@pytest.mark.parametrize(("kind", "needed"), [("geojson", ""), ("gpkg", "pandas pyogrio")])
def test_gis_files_load_only_the_libraries_that_write_them(blocked_folder, tmp_path, kind, needed):
    code = (
        "import sys, geotraffic as gt;"
        "gt.load_result(sys.argv[1]).save(sys.argv[2], sys.argv[3]);"
        "heavy = {'pandas', 'pyogrio', 'folium', 'matplotlib', 'numba'};"
        "print(*sorted(heavy & set(sys.modules)))"
    )
    command = [sys.executable, "-c", code, blocked_folder, tmp_path, kind]
    assert subprocess.check_output(command, text=True).strip() == needed


def test_a_geopackage_of_version_1_2_is_saved_under_any_name(blocked, tmp_path):
    with closing(sqlite3.connect(blocked.save(tmp_path / "new!", "gpkg") / "results.gpkg")) as file:
        assert file.execute("PRAGMA user_version").fetchone() == (10200,)


def test_a_geopackage_is_saved_whole_or_not_at_all(district, tmp_path):
    pytest.importorskip("resource")
    whole = district.save(tmp_path / "whole", "gpkg")
    size = (whole / "results.gpkg").stat().st_size
    code = (
        "import resource, sys, geotraffic as gt;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, [int(sys.argv[3])] * 2);"
        "gt.load_result(sys.argv[1]).save(sys.argv[2], 'gpkg')"
    )
    for room_share in 0.8, 0.95:  # too little for the features; enough for all but an index
        command = [sys.executable, "-c", code, whole, tmp_path / "cut", f"{room_share * size:.0f}"]
        assert (
            "InputError: Cannot write"
            in subprocess.run(command, capture_output=True, text=True).stderr
        )
        assert not (tmp_path / "cut").exists()


def test_the_geopackage_has_a_spatial_index_that_follows_edits(district, tmp_path):
    path = district.save(tmp_path, "gpkg") / "results.gpkg"
    box = shapely.box(24.94, 60.168, 24.945, 60.171)
    for layer in "roads", "density":
        assert pyogrio.read_info(path, layer=layer)["capabilities"]["fast_spatial_filter"]
        whole, found = (
            pyogrio.read_dataframe(path, layer=layer, fid_as_index=True, bbox=bounds)
            for bounds in (None, box.bounds)
        )
        assert set(whole.index[whole.intersects(box)]) <= set(found.index)
        assert set(found.index) <= set(whole.index[whole.envelope.intersects(box.buffer(1e-5))])
    elsewhere = district.roads[:1].set_geometry([shapely.LineString([(1, 1), (2, 2)])], crs=4326)
    pyogrio.write_dataframe(elsewhere, path, layer="roads", append=True)
    assert len(pyogrio.read_dataframe(path, layer="roads", bbox=(0, 0, 3, 3))) == 1
    with closing(sqlite3.connect(path)) as database:
        for layer in "roads", "density", "backdrop":
            check = database.execute(f"SELECT rtreecheck('rtree_{layer}_geom')")
            assert check.fetchone() == ("ok",)

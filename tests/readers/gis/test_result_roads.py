"""Our own road table reads back as the same network, also after editing."""

import json

import numpy as np
import pytest

from geotraffic.common.bundled import demo_district
from geotraffic.network.connectivity import parts
from geotraffic.readers.read import read_network
from tests.readers.samples import (
    CROSSROADS,
    arms,
    assert_same,
    assert_sound,
    feature,
    geojson_file,
    lonlat,
    moves,
    osm_file,
    restriction,
)


@pytest.mark.filterwarnings("ignore:.*(Column names longer|Normalized/laundered)")
@pytest.mark.parametrize("form", ["geojson", "gpkg", "shp", "frame", "graph"])
def test_the_district_reads_back(tmp_path, form):
    network = read_network(demo_district(), driving_side="left")
    source = network.to_networkx() if form == "graph" else network.to_geodataframe()
    if form not in ("frame", "graph"):
        source.to_file(source := tmp_path / f"roads.{form}")
    assert_same(network, read_network(source))


@pytest.fixture
def features(tmp_path):
    """A signalled crossroads with no left turn from the west, as GeoJSON features by road id."""
    nodes = CROSSROADS | {1: (0, 0, {"highway": "traffic_signals"})}
    path = osm_file(tmp_path, nodes, arms(), [restriction("no_left_turn", 20, 1, 50)])
    listed = json.loads(read_network(path).to_geodataframe().to_json())["features"]
    return {item["properties"]["road_id"]: item for item in listed}


def reread(folder, features):
    network = read_network(geojson_file(folder, list(features.values())))
    assert_sound(network)
    assert parts(network).max() == 0 and network.size()["signals"] == 1
    return network


def test_changed_and_deleted_roads(tmp_path, features):
    features["20:0f"]["properties"] |= {"lanes": 3, "speed_limit_kmh": "60", "banned_to": "40:0b"}
    del features["30:0b"]
    network = reread(tmp_path, features)
    assert (network.roads.lanes[0], network.roads.speed_limit_kmh[0]) == (3, 60)
    assert {to for origin, to in moves(network) if origin == "20"} == {"20", "50"}


def test_a_new_line_joins_both_directions(tmp_path, features):
    features["new"] = feature([(-100, 0.3), (0, 200)], name="Bypass")
    network = reread(tmp_path, features)
    assert {("20", "new9"), ("new9", "20"), ("new9", "50"), ("50", "new9")} <= moves(network)
    assert ("20", "50") not in moves(network)
    assert network.roads.length_m.sum() == pytest.approx(1600 + 2 * np.hypot(100, 200), abs=0.1)
    assert (network.roads.opposite >= 0).all()


def test_a_split_line_does_not_double_its_length(tmp_path, features):
    whole = features["20:0f"]
    start, end = whole["geometry"]["coordinates"]
    for key, points in ("20:0f", [start, lonlat(-80, 0)]), ("rest", [lonlat(-80, 0), end]):
        features[key] = whole | {"geometry": {"type": "LineString", "coordinates": points}}
    network = reread(tmp_path, features)
    assert network.roads.length_m.sum() == pytest.approx(1600, abs=0.1)
    assert ("20", "30") in moves(network) and ("20", "50") not in moves(network)


def test_a_reversed_line_runs_the_other_way(tmp_path, features):
    del features["30:0b"]
    features["30:0f"]["geometry"]["coordinates"].reverse()
    found = moves(reread(tmp_path, features))
    assert ("20", "30") in found and ("30", "20") not in found


def test_the_two_sides_of_a_bollard_stay_apart(tmp_path):
    nodes = {1: (0, 0), 2: (100, 0, {"barrier": "bollard"}), 3: (200, 0)}
    network = read_network(osm_file(tmp_path, nodes, {1: ([1, 2, 3],)}))
    assert parts(network).max() == 1
    assert_same(network, read_network(network.to_geodataframe()))


def test_a_new_ring_is_one_way(tmp_path, features):
    features["new"] = feature(
        [(200, 0), (220, -20), (240, 0), (220, 20), (200, 0)], roundabout=True
    )
    roads = reread(tmp_path, features).roads
    assert list(roads.opposite[roads.roundabout]) == [-1]


def test_closing_a_road_by_its_result_field_is_named(tmp_path, features):
    features["20:0f"]["properties"] |= {"closed": True, "changed": False, "name": "Mill Lane"}
    assert 'closes nothing: "Mill Lane"' in " ".join(reread(tmp_path, features).warnings)

"""GIS layers: formats, coordinate systems and columns."""

import json
import zipfile

import geopandas
import pytest
import shapely

from geotraffic.common.errors import InputError
from geotraffic.readers.read import read_network
from tests.readers.samples import assert_sound, feature, geojson_file, moves, said

SEATTLE = (-122.33, 47.61)
PAIR = [
    feature([(0, 0), (300, 0)], id="a", name="Töölö", lanes=2, maxspeed=50, oneway="yes"),
    feature([(300, 0), (500, 0)], id="b", name="Töölö", lanes=1, maxspeed=50, oneway="yes"),
]


def assert_is_the_pair(network):
    order = network.roads.source_ids.argsort()
    roads = network.roads.take(order)
    assert list(roads.source_ids) == ["a", "b"] and list(roads.name) == ["Töölö"] * 2
    assert list(roads.lanes) == [2, 1] and list(roads.speed_limit_kmh) == [50, 50]
    assert roads.length_m == pytest.approx([300, 200], abs=0.02)
    assert moves(network) == {("a", "b")}


def frame(crs=4326):
    return geopandas.GeoDataFrame.from_features(PAIR, crs=4326).to_crs(crs)


def streets(folder, column, values, origin=(24.94, 60.17), **options):
    """One street for each value, numbered from 1."""
    features = [
        feature([(0, 50 * row), (100, 50 * row)], origin=origin, **{column: value})
        for row, value in enumerate(values)
    ]
    return read_network(geojson_file(folder, features), **options)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "fgb"])
@pytest.mark.parametrize("crs", [4326, 3067, 3857])
def test_formats_and_coordinate_systems(tmp_path, suffix, crs):
    frame(crs).to_file(path := tmp_path / f"streets.{suffix}")
    assert_is_the_pair(read_network(path))


def test_a_layer_in_feet_that_does_not_say_so(tmp_path):
    line = shapely.LineString([(1_270_000, 225_000), (1_271_000, 225_000)])
    (tmp_path / "a.json").write_text(shapely.to_geojson(line))
    roads = read_network(tmp_path / "a.json", crs="EPSG:2926").roads
    assert roads.length_m == pytest.approx([304.8] * 2, rel=1e-4)


def test_a_geodataframe_with_heights():
    assert_is_the_pair(read_network(frame(3067).set_geometry(frame(3067).force_3d(12))))


def test_degrees_are_assumed_aloud():
    network = read_network(frame().set_crs(None, allow_override=True))
    assert_is_the_pair(network)
    assert "states no coordinate system" in " ".join(network.warnings)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_zipped_shapefile_that_states_no_code_page(tmp_path, encoding):
    frame(3067).to_file(tmp_path / "streets.shp", encoding=encoding)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for suffix in "shp", "shx", "dbf", "prj":
            archive.write(tmp_path / f"streets.{suffix}", f"../data/STREETS.{suffix.upper()}")
        archive.writestr("__MACOSX/._streets.shp", "junk")
        archive.writestr("metadata.json", "{}")
    assert_is_the_pair(read_network(tmp_path / "all.zip"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    typed = [
        {"ID": "a", "Name": " Töölö", "LANES": "2,0", "MaxSpeed": "50", "OneWay": "YES"},
        {"ID": "b", "Name": "Töölö", "LANES": 1.0, "MaxSpeed": "50 km/h", "OneWay": True, "x": ""},
    ]
    features = [item | {"properties": given} for item, given in zip(PAIR, typed, strict=True)]
    network = read_network(geojson_file(tmp_path, features, encoding=encoding))
    assert_is_the_pair(network)
    assert ("code page" in said(network)) == (encoding == "cp1252")


def test_stated_lengths_parts_and_missing_geometry(tmp_path):
    parts = [[(0, 0), (100, 0)], [(0, 50), (300, 50)]]
    features = [
        feature(parts, "MultiLineString", oneway="yes", length_m=1000),
        {"type": "Feature", "id": "void", "geometry": None, "properties": None},
    ]
    network = read_network(geojson_file(tmp_path, features))
    assert network.roads.length_m == pytest.approx([250, 750], abs=0.01)
    assert 'no usable geometry: "void"' in said(network)
    assert_sound(network)


def test_geometry_as_people_type_it(tmp_path):
    parts = [[["10,0", "0"], [10.001, 0, 35.5]], [[11, 0]]]
    typed = {"Type": "multilinestring", "Coordinates": parts}
    roads = read_network(geojson_file(tmp_path, [{"geometry": typed}])).roads
    assert roads.length_m == pytest.approx([111.32] * 2, abs=0.01)


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        ("Direction", ["0", "1", "-1"]),
        ("ONE_WAY", [None, "FT", "TF"]),
        ("DIR_TRAVEL", ["B", "F", "T"]),
        ("oneway", ["B", "F", "T"]),
        ("oneway", [0.0, 1.0, -1.0]),
        ("TravelDir", ["Two-way", "Forward", "Backward"]),
        ("KULKU", ["B", "FT", "TF"]),
    ],
)
def test_common_direction_codes(tmp_path, column, codes):
    network = streets(tmp_path, column, codes)
    assert list(network.roads.road_id) == ["1:0f", "1:0b", "2:0f", "3:0b"]
    assert f'directions from "{column}"' in said(network)


@pytest.mark.parametrize(("column", "codes"), [("DIR", [1, 2, 3]), ("ONEWAY", ["T", "F", "F"])])
def test_a_direction_is_never_silently_two_way(tmp_path, column, codes):
    with pytest.raises(InputError, match=f"{column}.*direction_values"):
        streets(tmp_path, column, codes)
    assert len(streets(tmp_path, column, codes, columns={"direction": ""}).roads) == 6


@pytest.mark.parametrize(("column", "codes"), [("DIR", "NS"), ("IS_ONEWAY_ST", "XY")])
def test_a_doubtful_direction_is_a_loud_warning(tmp_path, column, codes):
    assert "READ AS TWO-WAY" in " ".join(streets(tmp_path, column, codes).warnings)


def test_columns_override_what_is_recognised(tmp_path):
    line = feature([(0, 0), (100, 0)], lanes=8, KAISTAT=3, RAJA=25, SUUNTA=2, LK=1)
    columns = {
        "lanes": "kaistat",
        "speed": "RAJA",
        "speed_unit": "mph",
        "direction": "SUUNTA",
        "direction_values": {2: "backward"},
        "highway": "LK",
        "highway_values": {1: "primary"},
    }
    roads = read_network(geojson_file(tmp_path, [line]), columns=columns).roads
    assert (*roads.road_id, *roads.lanes, *roads.highway) == ("1:0b", 3, "primary")
    assert roads.speed_limit_kmh == pytest.approx([40.2336])
    with pytest.raises(InputError, match='Did you mean "KAISTAT"'):
        read_network(tmp_path / "streets.geojson", columns={"lanes": "KAISTA"})


@pytest.mark.parametrize(
    ("column", "origin", "speed_kmh"),
    [
        ("SPEED_LIMIT", SEATTLE, 40.2336),
        ("SPEED_LIMIT", (-123.12, 49.28), 25),
        ("maxspeed", SEATTLE, 25),
        ("speed_mph", (24.94, 60.17), 40.2336),
    ],
)
def test_the_unit_of_speed(tmp_path, column, origin, speed_kmh):
    network = streets(tmp_path, column, [25], origin)
    assert network.roads.speed_limit_kmh == pytest.approx([speed_kmh] * 2)
    assert ("speed_unit" in said(network)) == (column == "SPEED_LIMIT")


def test_road_classes_in_words(tmp_path):
    network = streets(tmp_path, "ROAD_CLASS", ["Interstate", "Minor Arterial", "Local", "Trail"])
    assert list(network.roads.highway[::2]) == ["motorway", "secondary", "residential"]
    assert list(network.left_out.source_id) == ["4"]


def test_an_overpass_export_connects_only_at_shared_vertices(tmp_path):
    def way(number, points, highway="residential"):
        return feature(points, highway=highway, **{"@id": f"way/{number}"})

    features = [
        way(1, [(-100, 0), (0, 0), (100, 0)]),
        way(2, [(0, -100), (0, 0), (0, 100)]),
        way(3, [(50, 0.5), (50, 100)]),
        way(4, [(100, 0), (50, 100)], "footway"),
        feature((0, 0), "Point", highway="traffic_signals"),
    ]
    network = read_network(geojson_file(tmp_path, features))
    assert {move for move in moves(network) if move[0] != move[1]} == {("1", "2"), ("2", "1")}
    assert network.size()["signals"] == 1 and "OpenStreetMap" in network.credit


def test_a_file_with_several_layers(tmp_path):
    for name in "streets", "rivers":
        frame().to_file(tmp_path / "city.gpkg", layer=name)
    with pytest.raises(InputError, match=r"several layers.*layer ="):
        read_network(tmp_path / "city.gpkg")
    assert_is_the_pair(read_network(tmp_path / "city.gpkg", layer="Streets"))


@pytest.mark.parametrize(
    ("points", "crs", "cause"),
    [
        ([(385000, 6672000), (385100, 6672000)], None, "coordinate system.*missing"),
        ([(0, 0), (80, 0)], None, "coordinate system.*missing"),
        ([(47.61, -122.33), (47.62, -122.33)], 4326, "swapped"),
        ([(6672000, 385000), (6672000, 385100)], 3067, "swapped"),
        ([(24.94, 60.17), (24.95, 60.17)], 3067, "look like degrees"),
    ],
)
def test_wrong_coordinate_systems_are_named(points, crs, cause):
    with pytest.raises(InputError, match=cause):
        read_network(geopandas.GeoDataFrame(geometry=[shapely.LineString(points)], crs=crs))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.geojson", " \n", "empty"),
        ("a.geojson", json.dumps({"features": PAIR})[:-20], "truncated"),
        ("a.geojson", "{'features': []}", "line 1, column 2"),
        ("a.geojson", "[" * 100_000, "nested too deeply"),
        ("a.geojson", '{"type": "Topology"}', "not GeoJSON"),
        ("a.geojson", '{"features": []}', "no roads"),
        ("a.geojson", '{"features": [1, null, {"geometry": {"type": []}}]}', "no roads"),
        ("a.geojson", json.dumps(feature((0, 0), "Point")), "only points"),
        ("a.geojson", json.dumps(feature([(0, 0), (0, 0)])), "no roads"),
        ("a.geojson", json.dumps(feature([(0, 0), (9, 0)], length_m=-1)), "length_m"),
        ("a.gpkg", "<OGRVRTDataSource/>", "not a .gpkg"),
        ("a.gpkg", "SQLite format 3\0" + "x" * 200, "damaged"),
        ("a.zip", "PK", "cannot be unzipped"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_name_the_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_network(tmp_path / name)

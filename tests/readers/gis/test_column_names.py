"""A city's own column names, attributes by direction, and levels."""

import pytest
from pytest import approx

import geotraffic as gt
from tests.readers.samples import feature, geojson_file, moves, said

JUNEAU, VANCOUVER = (-134.42, 58.3), (-123.12, 49.28)


def read(folder, *properties, **more):
    lines = [
        feature([(0, 50 * k), (200, 50 * k)], **more, **each) for k, each in enumerate(properties)
    ]
    return gt.read_network(geojson_file(folder, lines))


@pytest.mark.parametrize(
    ("names", "ways"),
    [
        ("NUMBER_LANES SPEED_ZONE CARTO_CLASS FLOW_DIRECTION", "TwoWay FromTo ToFrom"),
        ("NumTravelLanes PostedSpd FunctionalHierarchy TRAFFICFLOW", "Both With Against"),
        ("TOT_LNS SPDLIMIT RDKIND ONEWAYCODE", "B FT TF"),
        ("Fahrspuren Tempolimit col7 col8", "Two-Way From-To To-From"),
    ],
)
def test_columns_by_their_words_and_values(tmp_path, names, ways):
    decoys = {"LANE_WIDTH": 3, "BIKE_LANES": 1, "AVG_SPEED": 22, "PRE_DIR": "N", "ST_TYPE": "Road"}
    values = zip(
        (4, 3, 1), (60, 40, 30), ("Arterial", "Collector", "Local"), ways.split(), strict=True
    )
    rows = [decoys | dict(zip(names.split(), each, strict=True)) for each in values]
    roads = read(tmp_path, *rows).roads
    assert list(roads.road_id) == ["1:0f", "1:0b", "2:0f", "3:0b"]
    assert list(roads.lanes) == [2, 2, 3, 1] and list(roads.speed_limit_kmh) == [60, 60, 40, 30]
    assert list(roads.highway[1:]) == ["secondary", "tertiary", "residential"]


@pytest.mark.parametrize(
    "names",
    [
        "AB_LANES BA_LANES AB_SPEED BA_SPEED AB_CAP BA_CAP",
        "LanesAB LanesBA SpeedAB SpeedBA CapacityAB CapacityBA",
        "ABLANES BALANES ABSPEED BASPEED ABCAPACITY BACAPACITY",
        "FT_LANES TF_LANES FT_SPD_LIM TF_SPD_LIM cap_fwd cap_bwd",
    ],
)
def test_every_attribute_by_direction(tmp_path, names):
    roads = read(tmp_path, dict(zip(names.split(), (2, 1, 60, 40, 3000, 900), strict=True))).roads
    assert list(roads.lanes) == [2, 1] and list(roads.speed_limit_kmh) == [60, 40]
    assert list(roads.capacity_veh_h) == [3000, 900]


def test_lanes_per_direction_and_a_flag_for_two_way(tmp_path):
    rows = [{"LANES_PER_DIR": 2, "IS_TWO_WAY": flag} for flag in "YN"]
    roads = read(tmp_path, *rows).roads
    assert list(roads.road_id) == ["1:0f", "1:0b", "2:0f"] and set(roads.lanes) == {2}


def test_columns_of_codes_are_named(tmp_path):
    network = read(tmp_path, {"FUNC_CLS": 3, "SPEED_CODE": "C"})
    assert 'It could be in "FUNC_CLS" (3)' in said(network)
    assert '"SPEED_CODE" may hold speed limits' in said(network)


@pytest.mark.parametrize(("origin", "kmh"), [(JUNEAU, 30 * 1.609344), (VANCOUVER, 30)])
def test_miles_follow_the_borders(tmp_path, origin, kmh):
    roads = read(tmp_path, {"SPEED_LIMIT": 30}, origin=origin).roads
    assert roads.speed_limit_kmh[0] == approx(kmh)


def crossing(folder, west, east, south, north, **options):
    ends = {"west": (-200, 0), "east": (200, 0), "south": (0, -200), "north": (0, 200)}
    lines = [
        feature([end, (0, 0)], id=name, name=name, **more)
        for (name, end), more in zip(ends.items(), (west, east, south, north), strict=True)
    ]
    return gt.read_network(geojson_file(folder, lines), **options)


@pytest.mark.parametrize(
    ("over", "under"),
    [
        ({"bridge": "yes", "layer": 1}, {"bridge": "no"}),
        ({"IS_BRIDGE": "Y"}, {"IS_BRIDGE": "N"}),
        ({}, {"tunnel": "T"}),
        ({"F_ZLEV": 0, "T_ZLEV": 1}, {"F_ZLEV": 0, "T_ZLEV": 0}),
        ({"NodeLevelF": "M", "NodeLevelT": "Q"}, {"NodeLevelF": "M", "NodeLevelT": "M"}),
    ],
)
@pytest.mark.parametrize("join_crossings", [False, True])
def test_lines_on_two_levels_share_a_vertex_and_no_junction(tmp_path, over, under, join_crossings):
    network = crossing(tmp_path, over, over, under, under, join_crossings=join_crossings)
    assert {("west", "east"), ("south", "north")} <= moves(network)
    assert ("west", "north") not in moves(network)
    again = gt.read_network(network.to_geodataframe())
    assert moves(again) == moves(network)


def test_a_bridge_that_ends_at_a_junction_is_joined_to_it(tmp_path):
    assert ("west", "north") in moves(crossing(tmp_path, {"bridge": "yes"}, {}, {}, {}))


def test_columns_that_only_look_alike(tmp_path):
    row = {"LANES": 4, "LANE_FT": 12, "SPEED_LIMIT": 50, "AB_Speed": 12, "BA_Speed": 22}
    roads = read(tmp_path, row).roads
    assert list(roads.lanes) == [2, 2] and list(roads.speed_limit_kmh) == [50, 50]
    row = {"Number_Total_Lanes": 6, "Number_Travel_Lanes": 4}
    assert list(read(tmp_path, row).roads.lanes) == [2, 2]


def test_a_heading_makes_a_line_one_way_only_in_a_column_of_travel(tmp_path):
    for name, ids in ("ONEWAY", ["1:0b"]), ("ROUTE_DIR", ["1:0f", "1:0b"]):
        assert list(read(tmp_path, {name: "Westbound"}).roads.road_id) == ids


def test_a_flag_for_one_way_beside_its_direction_and_one_for_cars(tmp_path):
    rows = [
        {"ONEWAY": flag, "ONE_WAY_DIR": way, "AR_AUTO": cars}
        for flag, way, cars in [
            ("Y", "TF", "Y"),
            ("Y", "FT", "Y"),
            ("N", "FT", "Y"),
            ("Y", "FT", "N"),
        ]
    ]
    assert list(read(tmp_path, *rows).roads.road_id) == ["1:0b", "2:0f", "3:0f", "3:0b"]

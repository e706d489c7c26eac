"""GMNS centroids, uses, U-turns and units, as the specification has them."""

import pytest
from pytest import approx

import geotraffic as gt
from tests.readers.samples import lonlat, moves, said

PLACES = {1: (0, 0), 2: (1000, 0), 3: (2000, 0), 4: (1000, 1500), 101: (-100, 0), 102: (2100, 0)}
HEADER = "link_id,from_node_id,to_node_id,directed,lanes,free_speed,facility_type,allowed_uses"


def gmns(folder, links, places=PLACES, speed="kph", **tables):
    nodes = ["node_id,x_coord,y_coord,zone_id,node_type"]
    for node, place in places.items():
        zone = f"{node - 100},centroid" if node > 100 else ","
        nodes.append(",".join(map(str, [node, *lonlat(*place), zone])))
    tables |= {"node": " | ".join(nodes), "link": f"{HEADER} | {links}"}
    for name, text in (tables | {"config": f"speed,crs | {speed},4326"}).items():
        (folder / f"{name}.csv").write_text(text.replace(" | ", "\n"))
    return folder


def run(folder, trips):
    (folder / "trips.csv").write_text("o_zone_id,d_zone_id,volume\n" + trips)
    result = gt.run(folder, demand={"trips": folder / "trips.csv"}, warmup_min=10)
    return result.summary, result.roads.groupby("source_ids").flow_veh_h.sum()


@pytest.mark.parametrize("kind", ["centroid connector", ""])
def test_no_trip_cuts_through_a_centroid(tmp_path, kind):
    links = (
        "a,1,4,1,2,50,arterial, | b,4,3,1,2,50,arterial, | in,101,1,1,1,30,{0}, | "
        "out,3,102,1,1,30,{0}, | c,1,103,0,1,90,{0}, | d,103,3,0,1,90,{0},"
    )
    _, flows = run(gmns(tmp_path, links.format(kind), PLACES | {103: (1000, 0)}), "1,2,500\n3,2,70")
    assert flows[["a", "c", "d"]].tolist() == approx([500, 0, 70], abs=0.5)


def test_connectors_throttle_nothing_at_a_busy_road(tmp_path):
    """Each zone's trips join or leave a main road in its middle, across the oncoming traffic."""
    links = (
        "a,1,2,0,4,60,arterial, | b,2,3,0,4,60,arterial, | w,101,1,0,1,30,connector, | "
        "e,3,102,0,0,30,connector, | side,2,103,0,1,20,connector,"
    )
    folder = gmns(tmp_path, links, PLACES | {103: (1000, 100)})
    summary, flows = run(folder, "1,2,2000\n2,1,2000\n1,3,3000\n3,2,3000")
    assert flows["side"] == approx(6000, rel=0.002)
    assert summary["delay_h"] < 1 and summary["vehicles"]["waiting"] < 1


def test_links_without_lanes_or_cars_are_left_out(tmp_path):
    links = (
        'a,1,2,1,1,50,,"walk,road_users" | b,2,3,1,0,50,, | c,2,4,1,1,50,,"bus,hov2" | '
        "d,4,1,1,1,50,,pods"
    )
    groups = 'use_group,uses | road_users,"truck,light" | light,"sov,hov2"'
    network = gt.read_network(gmns(tmp_path, links, use_group=groups))
    assert list(network.roads.source_ids) == ["a"]
    assert "no lanes for motor vehicles" in said(network) and '"pods"' in said(network)


def test_a_bus_lane_is_no_lane_for_cars(tmp_path):
    lanes = "lane_id,link_id,lane_num,allowed_uses | 1,a,1,all | 2,a,2,all | 3,a,3,bus"
    assert list(gt.read_network(gmns(tmp_path, "a,1,2,1,3,50,,", lane=lanes)).roads.lanes) == [2]


def test_movements_allow_u_turns_and_keep_cars_out(tmp_path):
    links = "a,1,2,1,1,50,, | back,2,1,1,1,50,, | b,2,3,1,1,50,, | c,2,4,1,1,50,,"
    listed = (
        "mvmt_id,node_id,ib_link_id,ob_link_id,type,allowed_uses | 1,2,a,b,thru, | "
        "2,2,a,c,left,bus | 3,2,a,back,uturn,"
    )
    network = gt.read_network(gmns(tmp_path, links, movement=listed))
    assert {to for start, to in moves(network) if start == "a"} == {"b", "back"}
    assert moves(gt.read_network(network.to_geodataframe())) == moves(network)


@pytest.mark.parametrize(
    ("unit", "kmh"), [("km/h", 25), ("MPH", 40.2336), ("miles per hour", 40.2336), ("m/s", 90)]
)
def test_units_of_speed(tmp_path, unit, kmh):
    network = gt.read_network(gmns(tmp_path, "a,1,2,1,1,25,,", speed=unit))
    assert network.roads.speed_limit_kmh[0] == approx(kmh)


def test_an_unknown_unit_and_unused_tables_are_named(tmp_path):
    with pytest.raises(gt.InputError, match="leagues"):
        gt.read_network(gmns(tmp_path, "a,1,2,1,1,25,,", speed="leagues"))
    network = gt.read_network(gmns(tmp_path, "a,1,2,1,1,25,,", link_tod="link_id,lanes | a,2"))
    assert "link_tod.csv" in said(network)

"""Lanes, bays, signs and capacities as the GMNS specification defines them."""

import numpy as np
import pytest

from geotraffic.readers.read import read_network
from tests.readers.samples import assert_same, said

MOVES = "node_id,ib_link_id,start_ib_lane,end_ib_lane,ob_link_id,type,ctrl_type\n"
SEGMENTS = "segment_id,link_id,ref_node_id,start_lr,end_lr,l_lanes_added,r_lanes_added\n"
POCKET = MOVES + "1,w,-1,,n,left,\n1,w,1,2,e,thru,\n1,w,2,,s,right,"


def crossroads(folder, control="", **tables):
    """Link w comes from the west and is 1,000 ft long; s is two-way and drawn away from node 1."""
    usual = {
        "config": "short_length,long_length,speed,crs\nfoot,mile,mph,EPSG:3067",
        "node": f"node_id,x_coord,y_coord,ctrl_type\n1,385000,6672000,{control}\n"
        "2,384695.2,6672000,\n3,385300,6672000,\n4,385000,6672300,\n5,385000,6671700,",
        "link": "link_id,from_node_id,to_node_id,directed,lanes,capacity,facility_type\n"
        "w,2,1,true,2,1700,arterial\ne,1,3,true,2,,arterial\nn,1,4,true,1,,local\n"
        "s,1,5,false,1,600,local",
    }
    for name, text in (usual | tables).items():
        (folder / f"{name}.csv").write_text(text)
    network = read_network(folder)
    assert_same(network, read_network(network.to_geodataframe()))
    return network


def test_capacity_is_per_lane(tmp_path):
    network = crossroads(tmp_path)
    np.testing.assert_equal(network.roads.capacity_veh_h, [3400, np.nan, np.nan, 600, 600])
    assert "per lane" in said(network)
    whole = read_network(tmp_path, columns={"capacity_per": "direction"})
    assert whole.roads.capacity_veh_h[0] == 1700


@pytest.mark.parametrize("segment", ["1,w,2,800,1000,1,0", "1,w,1,0,200,1,0"])
def test_a_left_pocket_measured_from_either_node(tmp_path, segment):
    roads = crossroads(tmp_path, movement=POCKET, segment=SEGMENTS + segment).roads
    assert (roads.lanes[0], roads.turn_lanes[0]) == (2, "left|through|through;right")
    assert roads.bay_length_m[0] == pytest.approx(200 * 0.3048)


def test_a_segment_short_of_the_end_is_no_bay(tmp_path):
    network = crossroads(tmp_path, movement=POCKET, segment=SEGMENTS + "1,w,2,100,300,1,0")
    assert np.isnan(network.roads.bay_length_m).all() and "Did not use 1 segment" in said(network)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"movement": MOVES + "1,w,-1,1,n,left,\n1,w,2,,e,thru,\n1,w,3,,s,right,"},
            "left|left|through|right",
        ),
        (
            {
                "movement": MOVES + "1,w,1,3,e,thru,\n1,w,3,,s,right,",
                "lane": "lane_id,link_id,lane_num,allowed_uses\n1,w,1,auto\n2,w,2,bike\n3,w,3,all",
            },
            "through|through;right",
        ),
        (
            {"movement": MOVES + "1,w,1,,e,thru,", "segment": SEGMENTS + "1,w,1,0,99,0,-1"},
            "through|merge_to_left",
        ),
        ({"movement": MOVES + "1,w,,,e,thru,"}, ""),
    ],
)
def test_lanes_from_movements(tmp_path, tables, expected):
    assert crossroads(tmp_path, **tables).roads.turn_lanes[0] == expected


@pytest.mark.parametrize(
    ("control", "moves", "yielding", "stopping"),
    [
        ("stop", "", ["s:0b"], ["s:0b"]),
        ("yield", "", ["s:0b"], []),
        ("4_stop", "", ["w:0f", "s:0b"], ["w:0f", "s:0b"]),
        ("", "1,s,,,n,thru,stop_4_way", ["w:0f", "s:0b"], ["w:0f", "s:0b"]),
        ("stop", "1,w,,,e,thru,stop\n1,s,,,n,thru,no_control", ["w:0f"], ["w:0f"]),
        ("", "1,w,,,e,thru,no_control\n1,w,,,n,left,yield\n1,s,,,n,thru,yield", ["s:0b"], []),
        ("signal", "1,s,,,e,right,yield", [], []),
    ],
)
def test_signs(tmp_path, control, moves, yielding, stopping):
    roads = crossroads(tmp_path, control, **({"movement": MOVES + moves} if moves else {})).roads
    assert list(roads.road_id[roads.gives_way]) == yielding
    assert list(roads.road_id[roads.stop_sign]) == stopping


def test_a_pocket_is_no_lane_of_a_link_that_states_none(tmp_path):
    link = "link_id,from_node_id,to_node_id\nw,2,1\ne,1,3\nn,1,4\ns,1,5"
    segment = SEGMENTS + "1,w,1,0,200,1,0"
    assert crossroads(tmp_path, link=link, movement=POCKET, segment=segment).roads.lanes[0] == 2


def test_what_is_not_understood_is_named(tmp_path):
    moves = MOVES + "1,w,first,,n,left,halt\n1,w,1,,e,hook,\n1,x,1,,e,thru,"
    warnings = " ".join(crossroads(tmp_path, "police", movement=moves).warnings)
    assert all(f'"{value}"' in warnings for value in ("first", "halt", "hook", "x", "police"))

"""A GMNS folder, from its tables to the network."""

import pytest

from geotraffic.common.errors import InputError
from geotraffic.readers.read import read_network
from tests.readers.samples import moves, said


def test_gmns(tmp_path):
    tables = {
        "config": "long_length,speed,crs\nmile,mph,EPSG:3067",
        "node": "node_id,x_coord,y_coord,ctrl_type,zone_id,node_type\n"
        "1,385000,6672000,,7,centroid\n2,385500,6672000,signal,7,\n"
        "3,386000,6672000,,8,\n4,385500,6672500,,,",
        "link": "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,allowed_uses\n"
        "a,1,2,false,505,30,2,\nb,2,3,true,500,30,1,auto\nc,2,4,true,500,30,1,\n"
        "d,3,4,,700,3,1,walk",
        "movement": "node_id,ib_link_id,ob_link_id\n2,a,b",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    network = read_network(tmp_path)
    assert list(network.roads.lanes) == [2, 2, 1, 1]
    assert list(network.roads.length_m) == [505, 505, 500, 500]
    assert network.roads.speed_limit_kmh == pytest.approx(30 * 1.609344)
    assert list(network.junctions.zone) == ["7", "", "8", ""]
    assert list(network.junctions.signal) == [-1, 0, -1, -1]
    assert moves(network) == {("a", "b")}  # nobody turns round at a centroid
    assert "match the drawing in metres" in said(network)
    (tmp_path / "link.csv").write_text(tables["link"].replace("c,2,4", "c,2,9"))
    with pytest.raises(InputError, match=r'link.csv, line 4.*"9" is not in node.csv'):
        read_network(tmp_path / "link.csv")

"""osmnx graphs, in each of their forms."""

import numpy as np
import osmnx
import pytest

from geotraffic.readers.read import read_network
from tests.readers.samples import (
    CROSSROADS,
    assert_sound,
    osm_file,
)


@pytest.mark.parametrize("form", ["raw", "simplified", "projected", "graphml", "edges"])
def test_an_osmnx_graph_gives_the_roads_of_its_file(tmp_path, form):
    nodes = CROSSROADS | {6: (100, 30), 7: (0, 400)}
    ways = {
        20: ([2, 1], {"lanes": "4", "maxspeed": "30 mph"}),
        30: ([1, 6, 3], {"oneway": "-1", "lanes": "2"}),
        40: ([4, 1], {"highway": "motorway", "lanes": "3"}),
        50: ([1, 5], {"lanes": "2"}),
        51: ([7, 5], {"lanes": "2"}),
    }
    path = osm_file(tmp_path, nodes, ways)
    source = osmnx.graph_from_xml(path, simplify=form != "raw", retain_all=True)
    if form == "projected":
        source = osmnx.project_graph(source)
    elif form == "edges":
        source = osmnx.graph_to_gdfs(source, nodes=False)
    elif form == "graphml":
        osmnx.save_graphml(source, source := tmp_path / "streets.graphml")

    def described(network):
        roads, names = network.roads, network.junctions.junction_id
        assert_sound(network)
        ids = [sorted(ids.split(",")) for ids in roads.source_ids]
        numbers = np.column_stack([roads.lanes, roads.speed_limit_kmh, roads.length_m]).round(2)
        return sorted(zip(names[roads.start], names[roads.end], ids, numbers.tolist(), strict=True))

    assert described(read_network(source)) == described(read_network(path))

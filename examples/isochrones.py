"""How far can a car get from Helsinki's railway station in two, four and six minutes at 08:30?"""

from pathlib import Path

import networkx as nx
import osmnx as ox

import geotraffic as gt

graph = gt.simulate(gt.read_network(gt.demo_district())).to_networkx(time="08:30")
station = min(
    graph,
    key=lambda n: ox.distance.great_circle(
        60.1706, 24.9414, graph.nodes[n]["y"], graph.nodes[n]["x"]
    ),
)
seconds = nx.single_source_dijkstra_path_length(graph, station, weight="travel_time")

bands = {120: "#1a1660", 240: "#2a85b8", 360: "#9ccbc8"}
colours = [
    next(
        (colour for limit_s, colour in bands.items() if seconds.get(end, 1e9) <= limit_s), "#dddddd"
    )
    for _, end in graph.edges()
]
Path("out").mkdir(exist_ok=True)
ox.plot_graph(
    graph,
    edge_color=colours,
    edge_linewidth=2,
    node_size=0,
    bgcolor="white",
    show=False,
    save=True,
    filepath="out/isochrones.png",
)

"""Simulates a SUMO network and its trips in UXsim, and prints the figures as JSON.

Usage: python benchmarks/uxsim_run.py NET.xml TRIPS.xml

UXsim gets no signals and no banned turns, and moves every fifth trip as a platoon of five.
"""

import json
import sys
import time
import xml.etree.ElementTree as ET

import numpy as np
import uxsim

PLATOON = 5

net, trips = (ET.parse(path) for path in sys.argv[1:])
edges = {each.get("id"): each for each in net.iter("edge") if not each.get("function")}
began = time.perf_counter()
world = uxsim.World(
    deltan=PLATOON,
    tmax=3600,
    cpp=True,
    print_mode=0,
    random_seed=1,
    vehicle_logging_timestep_interval=-1,
)
for node in net.iter("junction"):
    if node.get("type") != "internal":
        world.addNode(node.get("id"), float(node.get("x")), float(node.get("y")))
for name, edge in edges.items():
    speed_m_s = float(edge[0].get("speed"))
    # A link must hold a platoon, and last a time step.
    length_m = max(float(edge[0].get("length")), PLATOON * speed_m_s, 40)
    world.addLink(
        name, edge.get("from"), edge.get("to"), length_m, speed_m_s, number_of_lanes=len(edge)
    )
for trip in trips.findall("trip")[::PLATOON]:
    origin, destination = edges[trip.get("from")].get("from"), edges[trip.get("to")].get("to")
    if origin != destination:
        world.addVehicle(origin, destination, float(trip.get("depart")))
built = time.perf_counter()
world.exec_simulation()
ended = time.perf_counter()
finished = np.mean([vehicle.state == "end" for vehicle in world.VEHICLES.values()])
print(json.dumps({"solver_s": ended - built, "wall_s": ended - began, "finished": finished}))

"""A made-up one-way corridor along the equator, whose traffic is known from theory."""

import json
import math

import geotraffic as gt

NAMES = ["</script>", "{{7*7}} {# x", "${1+1}", "<b>bold</b> &amp;", "Rue d'Assas", "Тверская"]
ROAD_M = 500
DEGREE_M = 111_319.49
LIMIT_KMH, JAM_VEH_KM, FLOW_VEH_H = 50, 133, 600
FREE_VEH_KM = JAM_VEH_KM / 2 * (1 - math.sqrt(1 - 4 * FLOW_VEH_H / (LIMIT_KMH * JAM_VEH_KM)))
"""Where the free branch, Q = v·ρ·(1 − ρ/ρmax), carries the inflow."""
FREE_KMH = FLOW_VEH_H / FREE_VEH_KM
QUEUE_M_S = FLOW_VEH_H / (JAM_VEH_KM - FREE_VEH_KM) / 3.6
"""How fast the tail of a standing queue moves upstream (Rankine–Hugoniot)."""
CLOSURE = {"road": {"source_id": "5"}, "closed": True, "incident": True, "start": "00:00"}
"""The last road closes five minutes into the run, which starts at 23:55."""


def lonlat(east_m, north_m=0.0):
    return 10 + east_m / DEGREE_M, north_m / DEGREE_M


def feature(source_id, name, *points_m, **properties):
    tags = {"name": name, "highway": "primary", "oneway": "yes", "lanes": 1, "maxspeed": LIMIT_KMH}
    return {
        "type": "Feature",
        "id": str(source_id),
        "properties": tags | properties,
        "geometry": {"type": "LineString", "coordinates": [lonlat(*point) for point in points_m]},
    }


def read(folder, features=None, **options):
    """The network of some features; by default, a road for each of `NAMES`."""
    features = features or [
        feature(row, name, (row * ROAD_M, 0), ((row + 1) * ROAD_M, 0))
        for row, name in enumerate(NAMES)
    ]
    path = folder / "corridor.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return gt.read_network(path, **options)


def simulate(network, *, veh_h=FLOW_VEH_H, **settings):
    """Feed the first road for 12 minutes across midnight."""
    defaults = {
        "start": "23:55",
        "duration_min": 12,
        "model": {"diagram": "smulders"},
        "demand": {"trips": "none"},
        "inflow": [{"road": {"road_id": network.roads.road_id[0]}, "veh_h": veh_h}],
        "output": {"interval_s": 60, "piece_length_m": 50},
    }
    return gt.simulate(network, **defaults | settings)

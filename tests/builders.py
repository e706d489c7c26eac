"""Small road files for tests, laid out in metres."""

import json
from pathlib import Path

import pyproj

import geotraffic as gt

VERSION_1 = Path(__file__).parent / "releases" / "0.1.0" / "two_roads"
_TO_LONLAT = pyproj.Transformer.from_crs("+proj=aeqd +lon_0=10 +lat_0=50", 4326, always_xy=True)
# The triangular diagram with the default 133 cars per km and a jam wave of 20 km/h, at 50 km/h.
LANE_VEH_H = 50 * 20 * 133 / (50 + 20)


def lonlat(x_m, y_m):
    return _TO_LONLAT.transform(x_m, y_m)


def line(key, *points_m, **tags):
    """A one-way, one-lane primary road at 50 km/h, named after its id unless told otherwise."""
    usual = {"name": key.upper(), "highway": "primary", "oneway": "yes", "lanes": 1, "maxspeed": 50}
    properties = {name: value for name, value in (usual | tags).items() if value is not None}
    geometry = {"type": "LineString", "coordinates": [lonlat(*point) for point in points_m]}
    return {"type": "Feature", "properties": {"id": key, **properties}, "geometry": geometry}


def write_roads(folder, *features, name="roads_in.geojson"):
    path = folder / name
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def network(folder, *features):
    return gt.read_network(write_roads(folder, *features))


def chain(**tags):
    """Roads a, b and c, end to end."""
    return [
        line("a", (0, 0), (3000, 0), **tags),
        line("b", (3000, 0), (3200, 0), **tags),
        line("c", (3200, 0), (4000, 0), **tags),
    ]


def two_routes():
    """From a to z by the short road `north`, or by `south` and `back`."""
    return [
        line("a", (0, 0), (500, 0), lanes=2),
        line("north", (500, 0), (1000, 100), (1500, 0)),
        line("south", (500, 0), (1000, -300)),
        line("back", (1000, -300), (1500, 0)),
        line("z", (1500, 0), (2000, 0), lanes=2),
    ]


def crossing(**side_tags):
    """A two-way main road from west to east, and a two-way side road across it."""
    main, side = {"oneway": "no", "lanes": 2, "name": "Main"}, {"name": "Side"} | side_tags
    return [
        line("west", (-800, 0), (0, 0), **main),
        line("east", (0, 0), (800, 0), **main),
        line("south", (0, -800), (0, 0), **main | side),
        line("north", (0, 0), (0, 800), **main | side),
    ]


def grid(size=5, block_m=300, **tags):
    """Two-way streets; every other one is a main road."""
    lines = []
    for k in range(size):
        kind = {
            "oneway": "no",
            "lanes": 2,
            "highway": "residential" if k % 2 else "secondary",
        } | tags
        along = [m * block_m for m in range(-1, size + 1)]
        lines.append(line(f"row{k}", *[(m, k * block_m) for m in along], **kind))
        lines.append(line(f"col{k}", *[(k * block_m, m) for m in along], **kind))
    return lines


def write_trips(folder, *rows, name="trips.csv"):
    """Rows of (origin, destination, veh_h), and optionally a start and an end."""
    header = "origin_lon,origin_lat,destination_lon,destination_lat,veh_h"
    lines = [header + ",start,end" * (len(rows[0]) > 3)]
    lines += [",".join(map(str, (*lonlat(*a), *lonlat(*b), *rest))) for a, b, *rest in rows]
    (folder / name).write_text("\n".join(lines))
    return folder / name


def source(key, **more):
    return {"source_id": key, **more}


def fed(key="a", veh_h=900, **settings):
    """The settings of a run whose only traffic is one inflow."""
    return {
        "demand": {"trips": "none"},
        "inflow": [{"road": source(key), "veh_h": veh_h}],
        **settings,
    }


def by_source(result, column="flow_veh_h"):
    """A column of the roads, summed over each feature's directed roads."""
    return result.roads.groupby("source_ids")[column].sum()


def wanted(summary):
    """The trips that drive, and those that a scheme has put off."""
    return summary["vehicles"]["demanded"] + summary["trips_deterred"]


def assert_sound(result):
    """The ledger closes, and densities and speeds are within their bounds."""
    cars, roads = result.summary["vehicles"], result.roads.set_index("road_id")
    came = cars["initial"] + cars["demanded"]
    assert abs(came - cars["exited"] - cars["on_roads"] - cars["waiting"]) <= 1e-9 * came
    pieces = result.density
    assert pieces.density_veh_km.between(0, pieces.road_id.map(roads.jam_density_veh_km)).all()
    assert pieces.speed_kmh.between(0, pieces.road_id.map(roads.speed_limit_kmh)).all()
    assert roads.speed_kmh.between(0, roads.speed_limit_kmh).all()

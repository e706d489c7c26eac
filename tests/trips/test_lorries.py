"""Lorries take the room of their car units, and still count as one vehicle each."""

import h5py
import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from geotraffic.readers.surveys.counts.count_table import read_counts
from geotraffic.readers.surveys.od.trip_table import read_trips
from tests.builders import (
    LANE_VEH_H,
    by_source,
    chain,
    crossing,
    line,
    lonlat,
    network,
    source,
    two_routes,
)


def table(folder, header, *rows, start=(0, 0), end=(4000, 0)):
    ends = ",".join(map(str, [*lonlat(*start), *lonlat(*end)]))
    lines = [f"origin_lon,origin_lat,destination_lon,destination_lat,{header}"]
    (path := folder / "trips.csv").write_text("\n".join(lines + [f"{ends},{row}" for row in rows]))
    return path


@pytest.mark.parametrize(
    ("header", "rows", "units"),
    [
        ("veh_h", ["2000"], 1),
        ("veh_h,pce", ["1500,1", "500,3"], 1.5),
        ("veh_h,pcu", ["2000,3000"], 1.5),
        ("vehicle_class,veh_h", ["car,1000", "bus,1000"], 1.5),
        ("car,hgv", ["1500,500"], 1.25),
        ("mode,veh_h", ["car,2000", "bus,900", "walk,50"], 1),
    ],
)
def test_a_full_lane_passes_its_capacity_in_car_units(tmp_path, header, rows, units):
    demand = {"trips": table(tmp_path, header, *rows)}
    result = gt.simulate(network(tmp_path, *chain()), demand=demand, warmup_min=10, duration_min=30)
    assert result.summary["vehicles"]["demanded"] == approx(1000)
    assert by_source(result)["c"] == approx(LANE_VEH_H / units, rel=0.01)


def test_lorries_keep_their_size_on_a_detour_and_in_a_later_run(tmp_path):
    demand = {"trips": table(tmp_path, "veh_h,pce", "1500,2", end=(2000, 0))}
    features, closed = two_routes(), [{"road": source("north"), "closed": True}]
    gt.simulate(network(tmp_path, *features), demand=demand, warmup_min=10).save(tmp_path / "base")
    for folder in tmp_path / "base", tmp_path / "base" / "roads.geojson":
        assert by_source(gt.run(folder, change=closed))["back"] == approx(LANE_VEH_H / 2, rel=0.02)


def test_at_a_roundabout_lorries_lower_the_entrys_capacity_by_their_units(tmp_path):
    def capacity_veh_h(units):
        trips = table(tmp_path, "veh_h,pce", f"100,{units}", start=(0, -300), end=(0, 300))
        ring = [{"at": {"streets": ["Main", "Side"]}, "control": "roundabout"}]
        result = gt.simulate(network(tmp_path, *crossing()), demand={"trips": trips}, junction=ring)
        return result.movements.query("flow_veh_h > 50").capacity_veh_h.item()

    assert capacity_veh_h(2) == approx(capacity_veh_h(1) / 2, rel=0.01)


@pytest.mark.parametrize(
    ("header", "rows", "units"),
    [
        ("Cars,OGV1,OGV2,Bus,Bicycles", ["700,100,100,100,40"], 1.28),
        ("count,HGV", ["1000,200"], 1.2),
        ("veh_h,% HGV", ["1000,15%"], 1.15),
        ("class,veh_h,pce", ["a,900,1", "b,100,3"], 1.2),
        ("veh_h", ["1000"], np.nan),
    ],
)
def test_counts_by_class(tmp_path, header, rows, units):
    lines = [f"lon,lat,{header}", *("{},{},".format(*lonlat(1500, 0)) + row for row in rows)]
    (path := tmp_path / "counts.csv").write_text("\n".join(lines))
    assert read_counts(path).car_units == approx([units], nan_ok=True)
    result = gt.simulate(network(tmp_path, *chain()), demand={"counts": path}, duration_min=15)
    assert result.counts.simulated_veh_h.item() == approx(1000, rel=0.03)
    assert by_source(result, "capacity_veh_h")["a"] == approx(
        LANE_VEH_H / np.nan_to_num(units, nan=1)
    )


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("veh_h,trucks", ["1000,500"]),
        ("total,of which HGV", ["1000,500"]),
        ("veh_h,pcu_h", ["1000,1500"]),
        ("LV,HV", ["500,500"]),
        ("cars,buses", ["500,500"]),
        ("car_veh_h,truck_veh_h", ["500,500"]),
        ("cars,lorries,pce", ["900,100,1.5"]),
        ("fhwa_class,veh_h", ["2,500", "4,500"]),
        ("mode,veh_h", ["car,500", "bus,500"]),
    ],
)
def test_ways_to_say_that_1000_vehicles_are_1500_car_units(tmp_path, header, rows):
    (path := tmp_path / "counts.csv").write_text("\nMain,".join([f"name,{header}", *rows]))
    for read in read_counts(path), read_trips(table(tmp_path, header, *rows)):
        assert (read.veh_h.sum(), read.veh_h @ read.car_units) == approx((1000, 1500))


def test_a_column_of_car_units_that_makes_no_sense_is_named(tmp_path):
    trips = read_trips(table(tmp_path, "veh_h,pce", "1000,0"))
    assert trips.car_units == [1] and '"pce": "0" is not' in trips.warnings[0]


@pytest.mark.parametrize("names", [("origin", "destination"), ("OTAZ", "DTAZ"), ("one", "other")])
def test_omx_with_a_lookup_for_each_side(tmp_path, names):
    with h5py.File(path := tmp_path / "trips.omx", "w") as file:
        file["data/car"], file["data/truck"] = [[30, 0], [0, 0]], [[10, 0], [0, 0]]
        for axis, (name, ids) in enumerate(zip(names, ([1, 2], [2, 1]), strict=True)):
            file[f"lookup/{name}"] = ids
            file[f"lookup/{name}"].attrs.update({"DIM": axis} if names[0] == "one" else {})
    trips = read_trips(path)
    assert trips.place_name[[trips.origin[0], trips.destination[0]]].tolist() == ["1", "2"]
    assert (trips.veh_h.tolist(), trips.car_units.tolist()) == ([40], [1.25])


@pytest.mark.parametrize(("inward_m", "half_m"), [(0, 50), (200, 50), (-100, 50), (0, 0)])
def test_zones_over_carriageways_that_never_meet(tmp_path, inward_m, half_m):
    import geopandas
    import shapely

    lines = [line("east", (0, 0), (2000, 0)), line("west", (2000, 25), (0, 25))]
    boxes = [
        shapely.box(*lonlat(x_m - half_m, -50), *lonlat(x_m + half_m, 75))
        if half_m
        else shapely.Point(lonlat(x_m, 5))
        for x_m in (inward_m, 2000 - inward_m)
    ]
    geopandas.GeoDataFrame({"zone_id": [1, 2]}, geometry=boxes, crs=4326).to_file(
        tmp_path / "z.gpkg"
    )
    (tmp_path / "trips.csv").write_text("origin,destination,trips\n1,2,1000\n2,1,500")
    demand = {"trips": tmp_path / "trips.csv", "zones": tmp_path / "z.gpkg"}
    result = gt.simulate(network(tmp_path, *lines), demand=demand, warmup_min=5, duration_min=10)
    assert dict(by_source(result)) == approx({"east": 1000, "west": 500})


def test_an_approach_whose_turns_are_all_counted_carries_their_sum(tmp_path):
    corners = [(30, 0), (0, 30), (-30, 0), (0, -30)]
    ring = [
        line(f"ring{k}", a, (0.7 * (a[0] + b[0]), 0.7 * (a[1] + b[1])), b, junction="roundabout")
        for k, (a, b) in enumerate(zip(corners, corners[1:] + corners[:1], strict=True))
    ]
    arms = [
        line(f"arm{k}", (15 * x, 15 * y), (x, y), oneway="no", lanes=2)
        for k, (x, y) in enumerate(corners)
    ]
    (path := tmp_path / "counts.csv").write_text("lon,lat,EBL,EBT,EBR\n10,50,100,400,50")
    result = gt.simulate(network(tmp_path, *ring, *arms), demand={"counts": path}, duration_min=30)
    assert result.roads.set_index("road_id").flow_veh_h["arm2:0f"] == approx(550, rel=0.03)

"""Exports, run by the real SUMO."""

import json
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
import sumo
import xmlschema

import geotraffic as gt
from tests.builders import (
    LANE_VEH_H,
    VERSION_1,
    chain,
    crossing,
    fed,
    line,
    network,
    source,
    two_routes,
    write_roads,
    write_trips,
)

AT = {"streets": ["Main", "Side"]}
WEST, EAST, SOUTH, NORTH = (-800, 0), (800, 0), (0, -800), (0, 800)


def run_sumo(result, folder, *options):
    """Each road's figures over the run, and SUMO's statistics."""
    command = [Path(sumo.SUMO_HOME) / "bin" / "sumo", "-c", result.export_sumo(folder), *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "Error" not in done.stderr, done.stderr
    roads = {
        each.get("id"): each.attrib for each in ET.parse(folder / "sumo-roads.xml").iter("edge")
    }
    return roads, {
        each.tag: each.attrib for each in ET.parse(folder / "sumo-statistics.xml").iter()
    }


def road_id(result, key):
    return result.roads.set_index("source_ids").road_id[key]


def cars(road):
    return int(road["entered"]) + int(road["departed"])


def lost_s(road):
    return float(road["timeLoss"]) / cars(road)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("control", ["signal", "stop", "all_way_stop", "roundabout"])
def test_each_control_carries_the_same_flows_without_a_crash(tmp_path, control, side):
    flows = [(WEST, EAST, 300), (EAST, WEST, 200), (WEST, NORTH, 60), (WEST, SOUTH, 60)]
    result = gt.run(
        write_roads(tmp_path, *crossing(highway="tertiary")),
        driving_side=side,
        duration_min=20,
        warmup_min=3,
        demand={"trips": write_trips(tmp_path, *flows, (SOUTH, NORTH, 120), (NORTH, EAST, 60))},
        junction=[{"at": AT, "control": control}],
    )
    roads, totals = run_sumo(result, tmp_path / "s", "--collision.check-junctions")
    assert int(totals["vehicles"]["inserted"]) == pytest.approx(800 * 23 / 60, abs=1)
    assert totals["teleports"]["total"] == totals["safety"]["collisions"] == "0"
    for row in result.roads.itertuples():
        assert 3 * cars(roads[row.road_id]) == pytest.approx(row.flow_veh_h, rel=0.15, abs=20)
    if control == "stop":
        by_name = result.roads[result.roads.delay_h > 0.01].groupby("name").road_id
        side_s = [lost_s(roads[each]) for each in by_name.get_group("Side")]
        assert min(side_s) > 4 > lost_s(roads[road_id(result, "east").iloc[1]])


def test_a_signal_passes_its_capacity_and_keeps_its_offset(tmp_path):
    green = {"duration_s": 20, "green": [{"from": source("a")}]}
    signal = {"offset_s": 13, "phases": [green, {"duration_s": 40}]}
    roads = [line("a", (0, 0), (300, 0)), line("b", (300, 0), (500, 0))]
    result = gt.simulate(
        network(tmp_path, *roads),
        **fed(veh_h=900, signal=[signal], duration_min=20, warmup_min=2.5),
    )
    routes = tmp_path / "routes.xml"
    options = "--vehroute-output", routes, "--vehroute-output.exit-times"
    figures, _ = run_sumo(result, tmp_path / "s", *options)
    assert 3 * cars(figures[road_id(result, "b")]) == pytest.approx(LANE_VEH_H / 3, rel=0.07)
    passed_s = [float(each.get("exitTimes").split()[0]) for each in ET.parse(routes).iter("route")]
    assert max((time_s - 150 - 13) % 60 for time_s in passed_s) <= 20 + 3


def test_routes_follow_a_closure_in_time(tmp_path):
    result = gt.simulate(
        network(tmp_path, *two_routes()),
        duration_min=30,
        demand={"trips": write_trips(tmp_path, ((0, 0), (2000, 0), 600))},
        change=[{"road": source("north"), "closed": True, "start": "08:15"}],
    )
    roads, totals = run_sumo(result, tmp_path / "s")
    assert totals["vehicles"]["inserted"] == "300"
    # So do those who set off in the 72 s that it takes to drive up to the closure, and a few more.
    assert cars(roads[road_id(result, "south")]) == pytest.approx(150 + 72 / 6, abs=8)


def test_changes_for_a_part_of_the_run_reach_sumo(tmp_path):
    later = {"road": source("b"), "start": "08:10", "end": "08:20"}
    settings = fed(veh_h=2600, duration_min=25)
    roads = network(tmp_path, *chain(lanes=2))
    lost_h = {}
    for name, change in {"none": [], "lanes": [later | {"lanes": 1}]}.items():
        result = gt.simulate(roads, **settings, change=change)
        figures, _ = run_sumo(result, tmp_path / name, "--end", "1500")
        lost_h[name] = sum(float(each["timeLoss"]) for each in figures.values()) / 3600
    # The queue of 700 cars an hour for ten minutes alone is 9.7 vehicle-hours.
    assert lost_h["lanes"] > lost_h["none"] + 9


def test_bays_and_awkward_text_are_written(tmp_path):
    name = '<b> & "Rue d\'Été"'
    roads = crossing(highway="tertiary")
    marks = {"name": name, "turn:lanes": "left|through;right"}
    roads[0] = line("a b;<c>", WEST, (0, 0), **marks)
    trips = write_trips(tmp_path, (WEST, EAST, 300), (WEST, NORTH, 120))
    result = gt.simulate(network(tmp_path, *roads), duration_min=5, demand={"trips": trips})
    _, totals = run_sumo(result, tmp_path / "s p é")
    assert totals["vehicles"]["inserted"] == "35"
    net = ET.parse(tmp_path / "s p é" / "roads.net.xml")
    before, bay = (each for each in net.iter("edge") if each.get("name") == name)
    assert (len(before), len(bay)) == (1, 2)
    ways = [each for each in net.iter("connection") if each.get("from") == bay.get("id")]
    assert {(each.get("dir"), each.get("fromLane")) for each in ways} == {
        ("l", "1"),
        ("s", "0"),
        ("r", "0"),
    }


def test_a_real_district_runs_with_all_its_signals(tmp_path):
    result = gt.run(gt.demo_district(), duration_min=3, warmup_min=0)
    _, totals = run_sumo(result, tmp_path, "--end", "200")
    assert int(totals["vehicles"]["loaded"]) == pytest.approx(
        result.summary["vehicles"]["demanded"], abs=1
    )
    net = ET.parse(tmp_path / "roads.net.xml")
    assert len(net.findall("tlLogic")) == result.summary["network"]["signals"]
    assert set(result.roads.road_id) <= {each.get("id") for each in net.iter("edge")}


def test_a_folder_of_format_1_is_exported_with_a_warning(tmp_path):
    result = gt.load_result(VERSION_1)
    _, totals = run_sumo(result, tmp_path)
    assert int(totals["vehicles"]["inserted"]) > 0
    assert "holds no routes" in json.loads((tmp_path / "summary.json").read_text())["warnings"][0]


def test_cars_on_a_road_that_closes_drive_off_and_others_wait(tmp_path):
    closure = {"road": source("a"), "closed": True, "start": "08:02", "end": "08:09"}
    roads = network(tmp_path, line("in", (-300, 0), (0, 0)), *chain())
    result = gt.simulate(
        roads, **fed("in", 300, duration_min=12), change=[closure | {"incident": True}]
    )
    figures, totals = run_sumo(result, tmp_path / "s")
    assert lost_s(figures[road_id(result, "a")]) < 5 and totals["teleports"]["total"] == "0"
    assert float(figures[road_id(result, "in")]["timeLoss"]) > 0.5 * 35 * 420 / 2


def test_each_road_has_its_capacity(tmp_path):
    narrow = [{"road": source("b"), "capacity_veh_h": 1200}]
    roads = [
        line("a", (0, 0), (400, 0)),
        line("b", (400, 0), (1000, 0)),
        line("c", (1000, 0), (1200, 0)),
    ]
    settings = fed(veh_h=1700, duration_min=12, warmup_min=5)
    result = gt.simulate(network(tmp_path, *roads), **settings, parameters=narrow)
    figures, _ = run_sumo(result, tmp_path / "s", "--end", "1020")
    assert 5 * cars(figures[road_id(result, "c")]) == pytest.approx(1200, rel=0.07)


def test_an_export_is_valid_has_no_dead_lane_and_reads_back(tmp_path):
    roads = crossing(highway="tertiary")
    roads[0] = line("west", WEST, (0, 0), oneway="no", lanes=6, name="Main")
    flows = [(WEST, EAST, 400), (EAST, WEST, 300), (WEST, NORTH, 80), (SOUTH, NORTH, 250)]
    result = gt.simulate(
        network(tmp_path, *roads),
        demand={"trips": write_trips(tmp_path, *flows)},
        signal=[{"at": AT, "actuated": True}, {"at": AT, "start": "08:10", "cycle_s": 70}],
        change=[{"road": source("west"), "lanes": 1, "start": "08:05", "end": "08:12"}],
        duration_min=20,
        warmup_min=3,
    )
    _, totals = run_sumo(result, folder := tmp_path / "s")
    assert totals["teleports"]["total"] == "0"
    schemas = {"*.net.xml": "net_file", "*.rou.xml": "routes_file", "*.add.xml": "additional_file"}
    for pattern, name in (schemas | {"*.sumocfg": "sumoConfiguration"}).items():
        schema = xmlschema.XMLSchema(f"{sumo.SUMO_HOME}/data/xsd/{name}.xsd", validation="lax")
        assert [list(schema.iter_errors(path)) for path in folder.glob(pattern)] in ([[]], [[], []])
    net, west = ET.parse(folder / "roads.net.xml"), road_id(result, "west").iloc[0]
    assert {k.get("fromLane") for k in net.iter("connection") if k.get("from") == west} == set(
        "012"
    )
    assert [each.get("type") for each in net.iter("tlLogic")] == ["actuated", "static"]
    assert all(len(each) == 2 for each in ET.parse(folder / "extras.add.xml").iter("interval"))
    back = gt.run(folder / "scenario.sumocfg").summary
    assert back["vehicle_hours"] == pytest.approx(result.summary["vehicle_hours"], rel=0.05)


def test_a_road_with_bays_narrows_and_closes_and_its_own_trips_wait(tmp_path):
    roads = crossing(highway="tertiary")
    roads[0] = line("west", WEST, (0, 0), lanes=2, **{"turn:lanes": "left|through|through;right"})
    incident = {"road": source("west"), "incident": True}
    change = [
        incident | {"start": "08:02", "end": "08:04", "lanes": 1},
        incident | {"start": "08:06", "end": "08:09", "closed": True},
    ]
    trips = {"trips": write_trips(tmp_path, (WEST, EAST, 300), (WEST, NORTH, 60))}
    result = gt.simulate(network(tmp_path, *roads), duration_min=15, demand=trips, change=change)
    figures, totals = run_sumo(result, tmp_path / "s")
    west = road_id(result, "west")
    assert {west + "@gate", west, west + "@bay"} <= set(figures)
    assert totals["teleports"]["total"] == "0" and totals["vehicles"]["inserted"] == "90"
    assert lost_s(figures[west]) < 5
    assert "set off when it opens" in (tmp_path / "s" / "summary.json").read_text("utf-8")

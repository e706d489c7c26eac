"""Scenarios that build on a result folder, and roads that are selected by drawn lines."""

import pytest

import geotraffic as gt
from tests.builders import by_source, fed, grid, line, source, write_roads, write_trips

AT = {"streets": ["ROW2", "COL2"]}
ROW, COLUMN = {"name": "ROW2"}, {"name": "COL1"}
BASES = {
    "plain": {},
    "scaled, with a development": {
        "demand": {"scale": 1.2, "profile": [1, 0.5]},
        "inflow": [{"road": source("row0", bearing_deg=90), "veh_h": 100}],
        "development": [{"at": [10.004, 50.003], "leaving_veh_h": 80}],
    },
    "narrowed and signalled": {
        "change": [
            {"road": ROW, "speed_kmh": 30},
            {"road": COLUMN, "closed": True, "end": "08:05"},
        ],
        "signal": [{"at": AT, "cycle_s": 80, "offset_s": 9}],
    },
    "rebuilt": {
        "change": [{"road": COLUMN, "filter": True}],
        "junction": [{"at": AT, "control": "roundabout"}],
    },
    "filtered for a time": {"change": [{"road": COLUMN, "filter": True, "start": "08:05"}]},
    "cut off for a time": {"change": [{"road": source("row2"), "closed": True, "end": "08:05"}]},
    "closed, retimed and hit by an incident": {
        "retime_signals": True,
        "change": [
            {"road": COLUMN, "closed": True},
            {"road": ROW, "speed_kmh": 10, "start": "08:02", "end": "08:06", "incident": True},
        ],
    },
    "without trips": fed("row2", 500) | {"signal": [{"at": AT}]},
}


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return write_roads(tmp_path_factory.mktemp("grid"), *grid(4))


def saved(roads, folder, **settings):
    trips = [((-300, 600), (1200, 600), 400), ((300, -300), (600, 1200), 300)]
    demand = {"trips": write_trips(roads.parent, *trips)} | settings.pop("demand", {})
    base = gt.run(roads, duration_min=10, warmup_min=4, demand=demand, **settings)
    return base, base.save(folder, "")


@pytest.mark.parametrize("name", BASES)
def test_with_nothing_changed_the_base_comes_out_again(roads, tmp_path, name):
    base, folder = saved(roads, tmp_path / "base", **BASES[name])
    again = gt.run(folder)
    assert again.summary["vehicle_hours"] == pytest.approx(base.summary["vehicle_hours"], rel=1e-4)
    assert gt.compare(base, again).summary["like_for_like"]
    rerun = gt.run(again.save(tmp_path / "again", "") / "scenario.toml")
    assert rerun.summary["vehicle_hours"] == again.summary["vehicle_hours"]


def test_a_change_on_a_base_is_the_same_as_in_one_scenario(roads, tmp_path):
    first, second = {"road": ROW, "speed_kmh": 30}, {"road": COLUMN, "closed": True}
    _, folder = saved(roads, tmp_path / "base", change=[first])
    both, _ = saved(roads, tmp_path / "both", change=[first, second])
    (tmp_path / "s.toml").write_text('base = "base"')
    stacked = gt.run(tmp_path / "s.toml", change=[second])
    assert stacked.summary["vehicle_hours"] == pytest.approx(both.summary["vehicle_hours"])
    with pytest.raises(gt.InputError, match="bbox is about reading roads"):
        gt.run(folder, bbox=(9, 49, 11, 51))


def test_a_drawn_line_selects_the_blocks_along_it_and_none_across(roads, tmp_path):
    stroke = write_roads(tmp_path, line("s", (280, 606), (640, 596), (880, 604)))
    change = [{"road": {"along": stroke}, "speed_kmh": 20}]
    result = gt.run(roads, **fed("row0"), duration_min=1, change=change)
    assert by_source(result, "changed").to_dict() == dict.fromkeys(result.roads.source_ids, 0) | {
        "row2": 4
    }
    astray = write_roads(tmp_path, line("s", (100, 100), (200, 200)))
    with pytest.raises(gt.InputError, match="along no simulated road"):
        gt.run(roads, **fed("row0"), change=[{"road": {"along": astray}, "closed": True}])


def test_a_new_entry_replaces_that_of_the_base_for_its_junction(roads, tmp_path):
    _, folder = saved(roads, tmp_path, signal=[{"at": AT, "cycle_s": 80}])
    retimed = gt.run(folder, signal=[{"at": AT, "cycle_s": 60}])
    assert retimed.junctions.cycle_s.dropna().tolist() == [60]
    rebuilt = gt.run(folder, junction=[{"at": AT, "control": "roundabout"}])
    assert rebuilt.summary["network"]["signals"] == 0


def test_an_edit_of_the_roads_wins_over_the_change_that_made_them(roads, tmp_path):
    base, folder = saved(roads, tmp_path, change=[{"road": ROW, "speed_kmh": 20}])
    edited = base.roads.assign(speed_limit_kmh=base.roads.speed_limit_kmh.replace(20, 40))
    edited.to_file(tmp_path / "edited.geojson")
    result = gt.run(folder, network=tmp_path / "edited.geojson")
    assert set(result.roads.query("name == 'ROW2'").speed_limit_kmh) == {40}


def test_new_trips_keep_the_developments_and_a_closure_is_not_undone(roads, tmp_path):
    more = {"development": [{"at": [10.004, 50.003], "leaving_veh_h": 60}]}
    _, folder = saved(roads, tmp_path, **more, change=[{"road": COLUMN, "closed": True}])
    trips = write_trips(tmp_path, ((-300, 600), (1200, 600), 120), name="new.csv")
    demanded = gt.run(folder, demand={"trips": trips}).summary["vehicles"]["demanded"]
    assert demanded == pytest.approx((120 + 60) / 6)
    with pytest.raises(gt.InputError, match="cannot be undone"):
        gt.run(folder, change=[{"road": COLUMN, "closed": False}])

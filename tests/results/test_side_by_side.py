"""Several runs junction by junction, and differences for a part of the day."""

import csv

import numpy as np
import openpyxl
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    chain,
    crossing,
    fed,
    line,
    lonlat,
    network,
    source,
    two_routes,
    write_trips,
)

WEST, EAST, SOUTH, NORTH = (-800, 0), (800, 0), (0, -800), (0, 800)


def at_crossing(folder, side_veh_h, name="=Side", **settings):
    roads = network(folder, *crossing(highway="residential", name=name))
    trips = write_trips(folder, (WEST, EAST, 500), (EAST, WEST, 500), (SOUTH, NORTH, side_veh_h))
    return gt.simulate(roads, demand={"trips": trips}, warmup_min=10, **settings)


def test_a_movement_has_names_its_load_and_the_manuals_95th_percentile_queue(tmp_path):
    movements = at_crossing(tmp_path, 100, "Side").movements.set_index(["approach", "turn"])
    row = movements.loc["Side from the south", "through"]
    assert (row.junction, row.exit) == ("Main / Side", "Side to the north")
    load, capacity = 100 / row.capacity_veh_h, row.capacity_veh_h
    assert row.volume_over_capacity == approx(load, rel=0.02)
    cars = (
        900 * (load - 1 + ((load - 1) ** 2 + 3600 / capacity * load / 150) ** 0.5) * capacity / 3600
    )
    assert row.queue_95_m == approx(cars * 1000 / 133, rel=0.05)


def test_an_overloaded_movement_is_over_one_and_its_queue_over_the_mean(tmp_path):
    result = at_crossing(tmp_path, 400, "Side", duration_min=10)  # so the queue fits its street
    row = result.movements.set_index(["approach", "turn"]).loc["Side from the south", "through"]
    assert row.volume_over_capacity == approx(400 / row.capacity_veh_h, rel=0.1)
    assert row.volume_over_capacity > 1
    assert row.max_queue_m < row.queue_95_m < 1.8 * row.max_queue_m


def test_three_runs_are_in_the_csv_the_workbook_and_the_report(tmp_path):
    signal = {"junction": [{"at": {"streets": ["Main", "=Side"]}, "control": "signal"}]}
    runs = {"now": (50, {}), "grown": (150, {}), "signal": (150, signal)}
    results = {name: at_crossing(tmp_path, veh_h, **more) for name, (veh_h, more) in runs.items()}
    comparison = gt.compare(*(each.save(tmp_path / name, ()) for name, each in results.items()))
    folder = comparison.save(tmp_path / "out")
    assert [each["run"] for each in comparison.summary["schemes"]] == ["grown", "signal"]
    with (folder / "movements.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["exit"] == "'=Side to the north"]
    flows = {row["run"]: float(row["flow_veh_h"]) for row in rows if row["turn"] == "through"}
    assert flows == approx({"now": 50, "grown": 150, "signal": 150}, rel=0.03)

    sheet = openpyxl.load_workbook(folder / "tables.xlsx")["Movements"]
    assert [cell.value for cell in sheet[1] if cell.value] == list(runs)
    (row,) = (row for row in sheet.iter_rows() if row[0].value == "=Side from the south")
    assert row[0].data_type == "s"
    assert [cell.value for cell in row[3::5]] == approx([50, 150, 150], rel=0.03)
    assert "=Side from the south, through" in (folder / "report.html").read_text("utf-8")
    assert (folder / "difference_2.geojson").exists()


def test_the_junction_that_worsens_comes_before_a_busier_one(tmp_path):
    lines = [line("main", (0, 0), (500, 0), (1500, 0), (2000, 0), lanes=2)]
    lines += [line(n, (x, -300), (x, 0), (x, 300)) for n, x in (("busy", 500), ("quiet", 1500))]
    roads = network(tmp_path, *lines)
    trips = (
        ((0, 0), (2000, 0), 600),
        ((500, -300), (500, 300), 300),
        ((1500, -300), (1500, 300), 20),
    )
    demand = {"trips": write_trips(tmp_path, *trips)}
    signal = [{"at": {"streets": ["MAIN", "QUIET"]}, "control": "signal"}]
    base, other = (gt.simulate(roads, demand=demand, junction=each) for each in ([], signal))
    assert gt.compare(base, other).movements.junction.iloc[0] == "MAIN / QUIET"


def test_a_crescents_two_junctions_have_a_name_each_in_all_runs(tmp_path):
    main = line("main", (0, 0), (500, 0), (1500, 0), (2000, 0))
    roads = network(tmp_path, main, line("bow", (500, 0), (1000, 300), (1500, 0)))
    demand = {"trips": write_trips(tmp_path, ((0, 0), (2000, 0), 600))}
    shut = {"road": {"near": lonlat(1000, 0)}, "closed": True}
    runs = (gt.simulate(roads, demand=demand, change=each, duration_min=5) for each in ([], [shut]))
    east = gt.compare(*runs).movements.groupby("junction").lon.mean()
    assert east.to_dict() == approx(
        {"BOW / MAIN (1)": lonlat(500, 0)[0], "BOW / MAIN (2)": lonlat(1500, 0)[0]}
    )


def test_a_comparison_names_unnamed_roads_by_place_and_has_its_runs_warnings(tmp_path):
    lines = [line("a", (0, 0), (500, 0), lanes=2), line("b", (500, 0), (900, 0), name=None)]
    roads = network(tmp_path, *lines, line("c", (900, 0), (1300, 0)))
    runs = (gt.simulate(roads, **fed(veh_h=each, duration_min=20)) for each in (500, 4000))
    summary = gt.compare(*runs).summary
    assert "unnamed road at C" in [each["name"] for each in summary["more_traffic"]]
    assert any(w.startswith("scenario: ") and "wait to enter" in w for w in summary["run_warnings"])


@pytest.fixture(scope="module")
def closures(tmp_path_factory):
    """Three hours in which the short way is shut for one half. The detour is 147 m longer."""
    folder = tmp_path_factory.mktemp("diverted")
    roads = network(folder, *two_routes())
    settings = {
        "demand": {"trips": write_trips(folder, ((0, 0), (2000, 0), 600))},
        "duration_min": 180,
    }
    closure = {"road": source("north"), "closed": True, "start": "09:00", "end": "09:30"}
    changes = [], [closure], [{"road": source("north"), "closed": True}]
    return [gt.simulate(roads, change=each, warmup_min=5, **settings) for each in changes]


@pytest.fixture
def diverted(closures):
    return closures[:2]


def test_each_of_several_schemes_is_compared_for_its_own_time(closures, tmp_path):
    comparison = gt.compare(*closures)
    for scheme in comparison.summary["schemes"]:
        south = next(each for each in scheme["more_traffic"] if each["name"] == "SOUTH")
        assert south["flow_veh_h"] == approx(600, rel=0.05)
    turning = comparison.movements.query("exit.str.startswith('SOUTH')")
    flows = turning.groupby("run").flow_veh_h.sum().tolist()
    assert flows == approx([0, 100, 600], abs=5)  # side by side, all are for the three hours
    assert "09:00 to 09:30" in (comparison.save(tmp_path) / "report.html").read_text("utf-8")


def test_a_timed_closure_is_compared_for_its_own_time(diverted):
    comparison = gt.compare(*diverted)
    summary, roads = comparison.summary, comparison.roads.set_index("name")
    assert summary["window"] == {"time": "09:00 to 09:30", "limits_totals": False}
    assert roads.diff_flow_veh_h["SOUTH"] == approx(600, rel=0.05)
    assert sum(each["trips"] for each in summary["trips_by_change"]) == approx(300)
    assert summary["trips_losing"] == approx(300, rel=0.2)
    assert summary["totals"]["demanded"]["base"] == approx(1800)
    turning = comparison.movements.query("run == 'scenario' and exit.str.startswith('SOUTH')")
    assert turning.flow_veh_h.sum() == approx(600, rel=0.05)


def test_the_workbook_has_the_whole_runs_totals_and_says_the_junctions_time(diverted, tmp_path):
    book = openpyxl.load_workbook(gt.compare(*diverted).save(tmp_path) / "tables.xlsx")
    assert book["Totals"]["F2"].value == approx(1800 * (1 + 2 * np.hypot(0.5, 0.1)), rel=0.01)
    assert book["Junctions"]["C1"].value == "base, 09:00 to 09:30"


def test_a_window_limits_the_totals_too(diverted):
    before = gt.compare(*diverted, window="08:00-08:45").totals
    assert before.difference.abs().max() < 1e-3
    assert before.base["demanded"] == approx(450)
    whole, plain = (gt.compare(*diverted, window=each).totals for each in ("08:00–11:00", None))
    assert whole.to_numpy() == approx(plain.to_numpy(), abs=1e-4)


@pytest.mark.parametrize(
    ("window", "words"), [("12:00-13:00", "outside the run"), ("09:00", "a start and an end")]
)
def test_a_wrong_window_is_refused(diverted, window, words):
    with pytest.raises(gt.InputError, match=words):
        gt.compare(*diverted, window=window)


def test_trips_that_no_longer_finish_are_losers(tmp_path):
    roads = network(tmp_path, *chain())
    demand = {"trips": write_trips(tmp_path, ((0, 0), (4000, 0), 600))}
    shut = {"road": source("c"), "closed": True, "incident": True, "start": "08:30"}
    base, other = (gt.simulate(roads, demand=demand, change=each) for each in ([], [shut]))
    summary = gt.compare(base, other, window="08:00-09:00").summary
    bands = {each["label"]: each["trips"] for each in summary["trips_by_change"]}
    lost = base.summary["trips"]["arrived"] - other.summary["trips"]["arrived"]
    assert bands["no longer arrive"] == approx(lost, rel=0.01) == approx(290, rel=0.05)
    assert summary["trips_losing"] >= bands["no longer arrive"]


def test_at_most_never_widens_a_road(tmp_path):
    roads = network(tmp_path, line("a", (0, 0), (500, 0), lanes=3), line("b", (500, 0), (900, 0)))
    change = {"road": {"name": ["A", "B"]}, "lanes": 2, "speed_kmh": 70, "at_most": True}
    result = gt.simulate(roads, **fed(duration_min=1, change=[change])).roads
    assert (result.lanes.tolist(), result.speed_limit_kmh.tolist()) == ([2, 1], [50, 50])

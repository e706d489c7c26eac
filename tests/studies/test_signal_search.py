"""The search for signal plans, against what queueing theory says is best."""

import json
import tomllib

import pytest
import tomli_w
from distributed import LocalCluster

import geotraffic as gt
from geotraffic.studies.signal_search.local_search import Search
from geotraffic.studies.signal_search.steady_traffic import Steady
from tests.builders import LANE_VEH_H, line, network, source, write_roads

BLOCK_M, SPEED_M_S = 300, 50 / 3.6
QUICK = {"steps": 6, "workers": 1}


def street(count=3):
    """A one-way street through some signals, each with a one-way street across."""
    xs = [BLOCK_M * k for k in range(count + 2)]
    lines = [line(f"m{k}", (xs[k], 0), (xs[k + 1], 0), name="Main") for k in range(count + 1)]
    for k in range(1, count + 1):
        lines.append(line(f"in{k}", (xs[k], -200), (xs[k], 0), name=f"Side {k}"))
        lines.append(line(f"out{k}", (xs[k], 0), (xs[k], 200), name=f"Side {k}"))
    return lines


def traffic(count=3, main_veh_h=700, side_veh_h=250, signal=None):
    sides = range(1, count + 1)
    straight = [(f"m{k - 1}", f"m{k}") for k in sides] + [(f"in{k}", f"out{k}") for k in sides]
    return {
        "duration_min": 20,
        "warmup_min": 5,
        "model": {"town_friction_s_km": 0},
        "demand": {"trips": "none"},
        "inflow": [{"road": source("m0"), "veh_h": main_veh_h}]
        + [{"road": source(f"in{k}"), "veh_h": side_veh_h} for k in sides],
        "turn": [{"from": source(a), "to": source(b), "share": 1} for a, b in straight],
        "signal": [
            (signal or {}).get(k, {"at": {"streets": ["Main", f"Side {k}"]}}) for k in sides
        ],
    }


def own_plan(k, main_s=30, side_s=15, walk_s=11, offset_s=7):
    phases = [(main_s, f"m{k - 1}"), (4, None), (side_s, f"in{k}"), (walk_s, None)]
    return {
        "offset_s": offset_s,
        "phases": [
            {"duration_s": s, "green": [{"from": source(key)}] if key else []} for s, key in phases
        ],
    }


def sheets(result):
    return {int(each["name"][-1]): each for each in result.summary["optimisation"]["signals"]}


def durations(sheet):
    return [phase["duration_s"] for phase in sheet["phases"]]


def main_green_s(sheet):
    return next(each["start_s"] for each in sheet["phases"] if each["green"].startswith("Main"))


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return write_roads(tmp_path_factory.mktemp("street"), *street())


@pytest.fixture(scope="module")
def best(roads):
    return gt.optimise(roads, **traffic(), **QUICK, folder=roads.parent / "best")


def test_a_one_way_street_gets_a_green_wave(best):
    signals = sheets(best)
    (cycle_s,) = {each["cycle_s"] for each in signals.values()}
    assert {each["group"] for each in signals.values()} == {1}
    for k in (1, 2):
        lag_s = (main_green_s(signals[k + 1]) - main_green_s(signals[k])) % cycle_s
        assert lag_s == pytest.approx(BLOCK_M / SPEED_M_S, abs=4)
    delay_h = best.roads.set_index("source_ids").delay_h
    assert delay_h["m2"] < 0.5 * delay_h["m0"]


def test_the_gain_is_that_of_whole_runs_at_three_demands(best, roads):
    less, own, more = best.summary["optimisation"]["gains"]
    assert [each["demand_factor"] for each in (less, own, more)] == [0.9, 1, 1.1]
    plans = {"signal_plans": roads.parent / "best" / "signals.toml"}
    settings = traffic() | {"demand": {"trips": "none", "scale": 1.1}}
    assert more["vehicle_hours"] == pytest.approx(
        gt.run(roads, **settings, **plans).summary["vehicle_hours"]
    )
    assert own["base_vehicle_hours"] == gt.run(roads, **traffic()).summary["vehicle_hours"]
    assert own["gain_h"] == pytest.approx(-best.comparison.totals.difference["vehicle_hours"])
    assert best.signals.gain_h.sum() == pytest.approx(own["base_delay_h"] - own["delay_h"])
    assert best.signals.gain_h.is_monotonic_decreasing


def test_the_folder_runs_again_after_it_is_moved(best, tmp_path):
    moved = best.save(tmp_path / "a", "html").rename(tmp_path / "b")
    assert gt.run(moved / "scenario.toml").summary["delay_h"] == best.summary["delay_h"]
    assert gt.load_result(moved / "base").summary["delay_h"] == best.base.summary["delay_h"]
    assert (moved / "comparison" / "report.html").is_file()
    again = gt.load_result(moved).save(tmp_path / "c", "html")
    assert (again / "report.html").read_text() == (moved / "report.html").read_text()
    assert not (best.save(tmp_path / "d", "") / "signals-so-far.toml").exists()


def test_a_lone_signal_splits_its_green_by_the_loads(tmp_path):
    (tmp_path / "even.toml").write_text(tomli_w.dumps({"signal": [own_plan(1, 30, 30, 4)]}))
    settings = traffic(1, 900, 450) | {"signal_plans": tmp_path / "even.toml"}
    result = gt.optimise(network(tmp_path, *street(1)), **settings, **QUICK, cycle_range_s=(68, 68))
    greens = {each["green"][:4]: each["duration_s"] for each in sheets(result)[1]["phases"]}
    assert greens["Main"] == pytest.approx(60 * 900 / 1350, abs=2)  # Webster's equal loads
    assert greens["Side"] * LANE_VEH_H / 68 > 450


def test_fixed_and_unselected_plans_stay_and_others_keep_their_clearances(roads, tmp_path):
    (tmp_path / "start.toml").write_text(tomli_w.dumps({"signal": [own_plan(2), own_plan(3)]}))
    result = gt.optimise(
        roads,
        **traffic(side_veh_h=40, signal={1: own_plan(1)}),
        **QUICK,
        signal_plans=tmp_path / "start.toml",
        signals=["Side 1", "Side 2"],
        least_green_s=9,
    )
    signals = sheets(result)
    for k in (1, 3):
        assert (durations(signals[k]), signals[k]["offset_s"]) == ([30, 4, 15, 11], 7)
        assert signals[k]["status"] == "fixed"
    assert durations(signals[2])[1:] == [4, 9, 11]
    assert result.summary["optimisation"]["gain_h"] > 0


def test_a_cluster_and_any_number_of_workers_give_the_same_plans(best, roads):
    options = {"processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=1, threads_per_worker=2, protocol="tcp://", **options) as cluster:
        remote = gt.optimise(roads, **traffic(), steps=6, scheduler=cluster.scheduler_address)
    assert remote.summary["optimisation"] == best.summary["optimisation"]


def test_an_interrupted_search_keeps_its_best(roads, tmp_path, monkeypatch):
    steps, kept = Search.steps, []

    def interrupted(self, commons):
        yield next(steps(self, commons))
        kept.append((tmp_path / "signals-so-far.toml").read_text())
        raise KeyboardInterrupt

    monkeypatch.setattr(Search, "steps", interrupted)
    gt.optimise(roads, **traffic(), workers=1, folder=tmp_path)
    search = json.loads((tmp_path / "summary.json").read_text())["optimisation"]
    assert search["interrupted"] and search["steps"] == 1 and search["gain_h"] > 0
    assert (tmp_path / "signals.toml").read_text() == kept[0]


def test_plans_that_lose_in_the_whole_run_are_not_returned(roads, monkeypatch):
    cars = Steady.cars
    monkeypatch.setattr(Steady, "cars", lambda self, plans: -cars(self, plans))
    result = gt.optimise(roads, **traffic(), **QUICK)
    assert result.summary["vehicle_hours"] == result.base.summary["vehicle_hours"]
    assert set(result.signals.status) == {"kept"}
    assert "No better plans" in result.summary["warnings"][0]


def test_a_spent_budget_ends_the_search(roads):
    result = gt.optimise(roads, **traffic(), budget_s=0.001, workers=1)
    assert result.summary["optimisation"]["steps"] == 1


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"signal": []}, "no signal to optimise"),
        ({"signals": "Mian"}, 'Did you mean "Main"'),
        ({"signal": [own_plan(1)]}, "name it in signal_plans"),
        ({"cycle_range_s": (90, 60)}, "cycle_range_s"),
        ({"budget_s": -1}, "budget_s"),
        ({"signal_plans": "absent.toml"}, "signal_plans: .*absent.toml"),
        ({"signal_plans": 3}, "a file name in quotes"),
    ],
)
def test_what_cannot_be_done_is_refused(roads, more, message):
    with pytest.raises(gt.InputError, match=message):
        gt.optimise(roads, **traffic() | more)


def test_entries_of_the_scenario_override_the_file(best, roads):
    folder = roads.parent / "best"
    removed = {"at": {"streets": ["Main", "Side 3"]}, "remove": True}
    result = gt.run(roads, **traffic(signal={1: own_plan(1), 3: removed}), signal_plans=folder)
    cycles_s = result.junctions.sort_values("name").cycle_s.dropna().tolist()
    assert cycles_s == [60, sheets(best)[2]["cycle_s"]]
    assert tomllib.loads(result._data.scenario_toml)["signal_plans"].endswith("signals.toml")


def test_a_filed_plan_does_not_undo_a_rebuilt_junction(best, roads):
    ring = [{"at": {"streets": ["Main", "Side 2"]}, "control": "roundabout"}]
    given = traffic() | {"turn": []}
    del given["signal"][1]
    signals = [{"at": {"streets": ["Main", "Side 2"]}, "control": "all_way_stop"}]
    for junction, control in ((ring, "roundabout"), (signals, "all-way stop")):
        result = gt.run(roads, **given, junction=junction, signal_plans=roads.parent / "best")
        assert control in set(result.junctions.control)
        assert result.summary["network"]["signals"] == 2
        assert any("rebuilds its junction" in each for each in result.summary["warnings"])


def test_an_offset_alone_shifts_the_filed_plan(best, roads):
    later = {"at": {"streets": ["Main", "Side 2"]}, "offset_s": 5}
    settings = traffic(signal={2: later}) | {"signal_plans": roads.parent / "best"}
    sheet = sheets(gt.optimise(roads, **settings, steps=0, workers=1))[2]
    assert (durations(sheet), sheet["offset_s"]) == (durations(sheets(best)[2]), 5)
    assert sheet["status"] == "fixed"

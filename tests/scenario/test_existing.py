"""Entries for the town as it is: they belong to the base, and pass to every scheme on it."""

import tomllib

import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import (
    by_source,
    crossing,
    grid,
    line,
    lonlat,
    network,
    source,
    two_routes,
    write_roads,
    write_trips,
)

BRIEF = {"duration_min": 15}
CORNER = dict(zip(("lon", "lat"), lonlat(600, 600), strict=True))
CLOSURE = {"road": source("row1"), "closed": True}


def existing(**keys):
    return keys | {"existing": True}


def cycle_s(result, at=CORNER):
    places = result.junctions.geometry
    return result.junctions.cycle_s[np.hypot(places.x - at["lon"], places.y - at["lat"]).idxmin()]


def test_corrected_lanes_and_limits_give_what_a_correct_map_gives(tmp_path):
    def town(**tags):
        lines = grid(lanes=None, maxspeed=None)
        lines[4]["properties"].update(tags)  # row2
        return network(tmp_path, *lines)

    mapped = gt.simulate(town(lanes=4, maxspeed=60), **BRIEF)
    change = existing(road=source("row2"), lanes=2, speed_kmh=60)
    corrected = gt.simulate(town(), change=[change], **BRIEF)
    assert corrected.roads.flow_veh_h.tolist() == approx(mapped.roads.flow_veh_h.tolist())
    assert corrected.summary["trips_deterred"] == 0 and corrected.summary["changes"] == []
    assert "2 lanes each way" in corrected.summary["corrections"][0]
    guesses = [
        [w for w in each.summary["warnings"] if "Guessed" in w] for each in (mapped, corrected)
    ]
    assert guesses[0] == guesses[1] != []


def test_a_value_that_is_confirmed_is_no_guess_though_it_stays_the_same(tmp_path):
    roads = network(tmp_path, *crossing(lanes=None))
    side = existing(road={"name": "Side"}, lanes=1)
    result = gt.simulate(roads, change=[side], **BRIEF)
    assert roads.roads.lanes_guessed.any() and not result.roads.lanes_guessed.any()
    assert not any("Guessed lanes" in each for each in result.summary["warnings"])


@pytest.mark.parametrize(
    "change",
    [
        CLOSURE,
        {"road": source("row0"), "closed": True},  # two entrances
        {"road": source("row2", bearing_deg=90), "oneway": True},
        {"road": {"near": lonlat(450, 600)}, "filter": True},
        {"road": source("row2"), "ban_turn_to": source("col2")},
        {"road": source("row2"), "closed": True, "start": "07:00", "end": "10:00"},
    ],
)
def test_they_move_nobody_and_a_scheme_that_changes_nothing_costs_nothing(tmp_path, change):
    base = gt.run(write_roads(tmp_path, *grid()), change=[existing(**change)], **BRIEF)
    facts = base.summary
    assert facts["trips_deterred"] == facts["trips_cut_off"] == facts["trips_moved"] == 0
    assert facts["changes"] == []
    if change.get("closed"):
        assert by_source(base)[change["road"]["source_id"]] == 0
    idle = gt.run(
        base.save(tmp_path / "base", "geojson"), change=[{"road": source("row3"), "lanes": 1}]
    )
    assert gt.compare(base, idle).totals.difference.vehicle_hours == 0
    assert idle.summary["corrections"] == facts["corrections"]
    assert len(idle.roads) == len(base.roads)


def test_a_ban_holds_through_a_junction_of_several_nodes(tmp_path):
    divided = [
        line("east", (-500, 0), (0, 0), (500, 0), name="Avenue"),
        line("west", (500, 15), (0, 15), (-500, 15), name="Avenue"),
        line("side", (0, -500), (0, 0), (0, 15), (0, 500), oneway="no", lanes=2),
    ]
    ban = existing(road=source("east"), ban_turn_to=source("side", bearing_deg=0))
    moves = gt.simulate(network(tmp_path, *divided), change=[ban], **BRIEF).movements
    from_west = moves[moves.from_road_id.str.startswith("east")]
    assert set(from_west.turn) >= {"through", "right"} and "left" not in set(from_west.turn)
    assert "through" in set(moves[moves.from_road_id.str.startswith("side")].turn)


def test_one_for_a_part_of_the_day_is_in_the_base_and_in_its_schemes(tmp_path):
    trips = write_trips(tmp_path, ((0, 0), (2000, 0), 600))
    shut = existing(road=source("north"), closed=True, start="08:30", end="10:00")
    base = gt.run(write_roads(tmp_path, *two_routes()), demand={"trips": trips}, change=[shut])
    assert by_source(base)["north"] == approx(300, rel=0.05)
    slower = {"road": source("a"), "speed_kmh": 40}
    scheme = gt.run(base.save(tmp_path / "base", "geojson"), change=[slower])
    assert by_source(scheme)["north"] == approx(300, rel=0.05)
    assert len(scheme.summary["changes"]) == 1


def test_a_signal_and_its_cycle_pass_to_schemes_which_may_overrule_them(tmp_path):
    roads, signal = write_roads(tmp_path, *grid()), existing(at=CORNER, cycle_s=75)
    base = gt.run(roads, signal=[signal], **BRIEF)
    assert cycle_s(base) == 75 and base.summary["changes"] == []
    folder = base.save(tmp_path / "base", "geojson")
    closed = gt.run(folder, change=[CLOSURE])
    assert cycle_s(closed) == 75
    in_one_file = gt.run(roads, signal=[signal], change=[CLOSURE], **BRIEF)
    assert in_one_file.summary["vehicle_hours"] == approx(closed.summary["vehicle_hours"], rel=1e-3)
    retimed = gt.run(folder, signal=[{"at": CORNER, "cycle_s": 50}])
    assert cycle_s(retimed) == 50
    assert cycle_s(gt.run(retimed.save(tmp_path / "retimed", "geojson"), change=[CLOSURE])) == 50
    removed = gt.run(folder, signal=[{"at": CORNER, "remove": True}])
    assert gt.run(removed.save(tmp_path / "removed", "geojson")).summary["network"]["signals"] == 0


def test_the_fit_sees_them_and_says_that_it_ignored_a_scheme(tmp_path):
    roads = network(tmp_path, *two_routes())
    (tmp_path / "c.csv").write_text("source_id,veh_h\na,2600\nnorth,2600")
    demand, wider = {"counts": tmp_path / "c.csv"}, {"road": source("north"), "lanes": 2}
    base = gt.simulate(roads, demand=demand, change=[existing(**wider)])
    assert base.counts.simulated_veh_h.tolist() == approx([2600, 2600], rel=0.03)
    assert not any("ignored" in each for each in base.summary["warnings"])

    closure = {"road": source("north"), "closed": True}
    scheme = gt.simulate(roads, demand=demand, change=[existing(**wider), closure])
    (warning,) = (each for each in scheme.summary["key_warnings"] if "ignored" in each)
    assert "change[2]" in warning and "change[1]" not in warning
    assert by_source(scheme)["north"] == 0
    assert scheme.counts.base_veh_h.tolist() == approx([2600, 2600], rel=0.03)
    assert scheme.summary["fit"]["geh_under_5_share"] == 1


def test_a_new_one_on_a_result_makes_that_base_again(tmp_path):
    roads, first = (
        write_roads(tmp_path, *grid()),
        existing(road={"near": lonlat(450, 600)}, filter=True),
    )
    folder = gt.run(roads, change=[first], **BRIEF).save(tmp_path / "base", "geojson")
    second = existing(road=source("col2"), lanes=2)
    again, direct = gt.run(folder, change=[second]), gt.run(roads, change=[first, second], **BRIEF)
    assert again.roads.flow_veh_h.tolist() == direct.roads.flow_veh_h.tolist()
    assert any("made again" in each for each in again.summary["warnings"])

    repeated = gt.run(folder, change=[first, CLOSURE])
    assert not any("made again" in each for each in repeated.summary["warnings"])
    assert len(tomllib.loads(repeated._data.scenario_toml)["change"]) == 2


def test_a_results_edited_roads_and_its_scenario_hold_them_once(tmp_path):
    entries = {
        "change": [existing(road={"near": lonlat(450, 600)}, filter=True)],
        "junction": [existing(at=CORNER, control="roundabout")],
    }
    base = gt.run(write_roads(tmp_path, *grid()), **entries, **BRIEF)
    folder = base.save(tmp_path / "base", "geojson")
    for run in (
        gt.run(folder, network=folder / "roads.geojson"),
        gt.run(folder / "roads.geojson", **entries, **BRIEF),
        gt.run(folder / "scenario.toml"),
    ):
        assert len(run.roads) == len(base.roads)
        assert run.summary["corrections"] == base.summary["corrections"]


def test_a_sweep_has_them_in_every_variant(tmp_path):
    variants = {
        "closed": {"change": [CLOSURE]},
        "idle": {"change": [{"road": source("col2"), "lanes": 2}]},
    }
    change = [existing(road=source("col2"), lanes=2)]
    rows = gt.sweep(
        network(tmp_path, *grid()), variants=variants, change=change, workers=1, **BRIEF
    )
    extra_h = rows.set_index("variant").extra_vehicle_hours
    assert extra_h["idle"] == 0 and extra_h["closed"] != 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([existing(**CLOSURE), {"road": {"name": "Nowhere"}, "lanes": 1}], r"change\[2\]"),
        ([CLOSURE, existing(road={"name": "Nowhere"}, lanes=1)], r"change\[2\]"),
        ([existing(**CLOSURE, incident=True)], "an incident is no part"),
        ([existing(road=source("row1"), filter=True, start="08:10")], "hold all day"),
    ],
)
def test_a_mistake_names_its_entry(tmp_path, changes, message):
    with pytest.raises(gt.InputError, match=message):
        gt.simulate(network(tmp_path, *grid()), change=changes)


def test_a_variant_cannot_have_one(tmp_path):
    with pytest.raises(gt.InputError, match="belongs to the base"):
        gt.sweep(network(tmp_path, *grid()), variants={"v": {"change": [existing(**CLOSURE)]}})


def saved(result, folder):
    return result.save(folder, [])


def test_a_correction_can_be_corrected_back(tmp_path):
    folder = saved(gt.run(write_roads(tmp_path, *grid(size=3)), **BRIEF), tmp_path / "0")
    for number, lanes in enumerate((2, 3, 2), 1):
        result = gt.run(folder, change=[existing(road=source("row0"), lanes=lanes)])
        assert set(result.roads.query("name == 'ROW0'").lanes) == {lanes}
        folder = saved(result, tmp_path / str(number))
    assert not any("made again" in each for each in gt.run(folder).summary["warnings"])


def test_a_schemes_entry_can_turn_out_to_be_existing(tmp_path):
    bollard = {"road": {"near": lonlat(450, 600)}, "filter": True}
    scheme = gt.run(write_roads(tmp_path, *grid()), change=[bollard], **BRIEF)
    base = gt.run(saved(scheme, tmp_path / "scheme"), change=[existing(**bollard)])
    assert base.summary["changes"] == [] and len(base.roads) == len(scheme.roads)
    with pytest.raises(gt.InputError, match="Give base as the base"):
        later = gt.run(saved(base, tmp_path / "base"), change=[CLOSURE])
        gt.run(saved(later, tmp_path / "later"), guess_signals=True)


def test_signal_plans_by_the_hour_outlast_corrections_and_reach_other_hours(tmp_path):
    morning = existing(at=CORNER, cycle_s=75, start="07:00", end="10:00")
    evening = existing(at=CORNER, cycle_s=45, start="16:00", end="19:00")
    base = gt.run(write_roads(tmp_path, *grid()), signal=[morning, evening], **BRIEF)
    folder = saved(base, tmp_path / "base")
    assert cycle_s(gt.run(folder, start="17:00")) == 45
    assert cycle_s(gt.run(folder, signal=[evening | {"cycle_s": 50}])) == 75
    shifted = existing(at=CORNER, offset_s=10, start="07:00", end="10:00")
    assert cycle_s(gt.run(folder, signal=[shifted])) == 75
    for gone in (
        {"junction": [existing(at=CORNER, control="roundabout")]},
        {"signal": [existing(at=CORNER, remove=True)]},
    ):
        facts = gt.run(folder, **gone).summary
        assert facts["network"]["signals"] == 0 and len(facts["corrections"]) == 1


def test_a_file_of_real_plans_is_no_scheme_and_no_guess(tmp_path):
    roads = write_roads(tmp_path, *crossing())
    greens = (
        f'{{ duration_s = 29, green = [{{ from = {{ name = "{n}" }} }}] }}'
        for n in ("Main", "Side")
    )
    (plans := tmp_path / "plans.toml").write_text(
        f"[[signal]]\nexisting = true\nphases = [{', '.join(greens)}]"
    )
    base = gt.run(roads, signal_plans=plans, **BRIEF)
    assert base.junctions.cycle_s.max() == 58 and base.summary["changes"] == []
    assert not any("generated from the flows" in each for each in base.summary["assumptions"])
    ring = existing(at={"streets": ["Main", "Side"]}, control="roundabout")
    assert not gt.run(roads, signal_plans=plans, junction=[ring], **BRIEF).summary["network"][
        "signals"
    ]


def test_a_base_needs_the_files_of_its_corrections_no_more(tmp_path):
    link = write_roads(tmp_path, line("link", (0, 0), (300, 300), oneway="no"), name="link.geojson")
    base = gt.run(write_roads(tmp_path, *grid()), change=[existing(add=link)], **BRIEF)
    folder = saved(base, tmp_path / "base")
    link.unlink()
    assert len(gt.run(folder, change=[CLOSURE]).roads) == len(base.roads)


def test_one_for_other_hours_is_listed_and_is_no_mistake(tmp_path):
    evening = existing(**CLOSURE, start="16:00", end="19:00")
    base = gt.run(write_roads(tmp_path, *grid()), change=[evening], **BRIEF)
    assert "closed from 16:00 until 19:00" in base.summary["corrections"][0]
    assert not any("no effect" in each for each in base.summary["warnings"])
    assert gt.run(network=saved(base, tmp_path / "base"), **BRIEF).summary["corrections"] == []


def test_sumos_vehicles_go_round_what_the_corrections_shut(tmp_path):
    trips = write_trips(tmp_path, ((0, 0), (2000, 0), 600))
    run = gt.run(write_roads(tmp_path, *two_routes()), demand={"trips": trips}, **BRIEF)
    sumo = run.export_sumo(tmp_path / "sumo")
    for change in (
        {"road": {"name": "NORTH"}, "closed": True},
        {"road": {"name": "A"}, "ban_turn_to": {"name": "NORTH"}},
    ):
        result = gt.run(sumo, change=[existing(**change)])
        flows = result.roads.groupby("name").flow_veh_h.max()
        assert flows["NORTH"] == 0 and flows["SOUTH"] > 0.8 * flows["A"] > 0


def test_roads_from_another_run_get_the_corrections_of_this_one(tmp_path):
    first = gt.run(write_roads(tmp_path, *grid()), **BRIEF).save(tmp_path / "first", "geojson")
    roads = (first / "roads.geojson").rename(tmp_path / "edited.geojson")
    wider = existing(road={"name": "ROW0"}, lanes=2)
    folder = saved(gt.run(roads, change=[wider], **BRIEF), tmp_path / "base")
    for run in (
        gt.run(folder, change=[existing(road={"name": "ROW2"}, lanes=3)]),
        gt.run(roads, change=[wider], demand={"trips": folder}, **BRIEF),
    ):
        assert set(run.roads.query("name == 'ROW0'").lanes) == {2}

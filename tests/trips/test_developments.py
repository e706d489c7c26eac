"""A development's access, its shares by direction, its pass-by trips and its own traffic."""

import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import assert_sound, crossing, grid, line, lonlat, network, source, write_trips

WEST, EAST = (-800, 0), (800, 0)
SHOP = {"name": "Shop", "leaving_veh_h": 200, "arriving_veh_h": 100}


@pytest.fixture
def run(tmp_path):
    roads = network(tmp_path, *crossing(highway="residential"))
    trips = write_trips(tmp_path, (WEST, EAST, 400), (EAST, WEST, 200))
    return lambda *sites, **demand: gt.simulate(
        roads, demand={"trips": trips, **demand}, warmup_min=10, development=sites
    )


def test_shares_by_direction_hold_even_where_no_other_trip_goes(run):
    via = [{"road": source("north"), "share": 0.6}, {"road": source("west"), "share": 0.3}]
    result = run(SHOP | {"at": lonlat(5, 5), "via": via})
    own = result.roads.groupby("source_ids").development_veh_h.sum()
    assert own.to_dict() == approx({"north": 180, "west": 90, "east": 30, "south": 0}, abs=0.1)
    assert result.roads.query("source_ids == 'north'").flow_veh_h.sum() == approx(180, rel=0.01)
    assert result.summary["key_warnings"] == []


def test_shares_by_direction_hold_where_drivers_have_a_choice(tmp_path):
    via = [
        {"road": {"near": lonlat(-150, 600)}, "share": 0.7},
        {"road": {"near": lonlat(600, 1350)}, "share": 0.3},
    ]
    site = SHOP | {"at": lonlat(600, 600), "via": via}
    result = gt.simulate(network(tmp_path, *grid()), development=[site], duration_min=20)
    shares = [each["simulated_share"] for each in result.summary["developments"][0]["via"]]
    assert shares == approx([0.7, 0.3], abs=0.02)


def test_cars_that_pass_anyway_turn_at_the_access_and_add_nothing_elsewhere(run):
    base = run()
    site = SHOP | {"at": lonlat(400, 60), "access": {"name": "Main"}, "pass_by_share": 0.3}
    result = run(site)
    assert_sound(result)
    roads = result.roads
    access = roads.query("name == 'Shop access'")
    assert access.flow_veh_h.tolist() == approx([200, 100], rel=0.02)
    assert access.development_veh_h.tolist() == approx([200, 100])
    outer = roads.query("name == 'Main' and source_ids == 'west'").flow_veh_h.sum()
    outer += roads.query("source_ids == 'east'").cx[lonlat(600, 0)[0] :, :].flow_veh_h.sum()
    assert outer == approx(2 * 600 + 0.7 * 300, rel=0.01)
    turns = result.movements.query("junction == 'Main / Shop access'")
    out = turns.query("approach == 'Shop access from the north'")
    assert out.development_veh_h.sum() == approx(200)
    assert out.delay_s.min() > 3
    comparison = gt.compare(base, result).summary
    assert comparison["like_for_like"]
    assert comparison["key_warnings"] == []


def test_with_no_access_of_its_own_only_the_new_trips_are_added(run):
    base, result = run(), run(SHOP | {"at": lonlat(5, 5), "pass_by_share": 0.3})
    assert gt.compare(base, result).totals.difference["demanded"] == approx(210)


def test_other_demand_still_raises_the_alarm_beside_a_development(run, tmp_path):
    result = run(SHOP | {"at": lonlat(5, 5)})
    write_trips(tmp_path, (WEST, EAST, 300), (EAST, WEST, 200))
    assert "different demand" in gt.compare(run(), result).summary["key_warnings"][0]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"via": [{"road": source("west"), "share": 0.7}] * 2}, "add up to 1.4"),
        ({"access": {"name": "Side"}, "pass_by_share": 0.5}, "only 0 veh/h drive past"),
        ({"access": {"name": "Mian"}}, r"development\[1\].access"),
    ],
)
def test_mistakes_are_named(run, more, words):
    with pytest.raises(gt.InputError, match=words):
        run(SHOP | {"at": lonlat(30, 400)} | more)


def test_cars_cannot_call_in_at_an_hour_when_too_few_pass(run):
    site = SHOP | {"at": lonlat(400, 60), "access": {"name": "Main"}, "pass_by_share": 0.5}
    with pytest.raises(gt.InputError, match="only 60 veh/h drive past"):
        run(site | {"start": "08:30"}, profile=[1, 0.1])


def test_a_share_goes_to_the_part_of_its_street_that_is_in_reach(tmp_path):
    apart = line("apart", (3000, 3000), (3000, 3500), name="Side", oneway="no", lanes=2)
    roads = network(tmp_path, *crossing(highway="residential"), apart)
    demand = {"trips": write_trips(tmp_path, (WEST, EAST, 400), (EAST, WEST, 200))}
    site = SHOP | {"at": lonlat(-780, 5), "via": [{"road": {"name": "Side"}, "share": 0.5}]}
    own = gt.simulate(roads, demand=demand, development=[site], duration_min=5).roads
    assert own.query("name == 'Side'").development_veh_h.sum() == approx(150)


def test_its_trips_are_not_blamed_for_missing_the_counts(tmp_path):
    roads = network(tmp_path, *crossing(highway="residential"))
    (tmp_path / "counts.csv").write_text("lon,lat,veh_h\n{},{},600".format(*lonlat(400, 0)))
    trips = write_trips(tmp_path, (WEST, EAST, 400), (EAST, WEST, 200))
    demand = {"trips": trips, "counts": tmp_path / "counts.csv"}
    site = SHOP | {"at": lonlat(5, 5), "via": [{"road": source("east"), "share": 1}]}
    result = gt.simulate(roads, demand=demand, development=[site], warmup_min=5, duration_min=10)
    assert result.counts.simulated_veh_h[0] == approx(900, rel=0.03)
    assert not any("miss" in each for each in result.summary["key_warnings"])


def test_the_report_marks_the_site_and_draws_its_turns(run, tmp_path):
    result = run(SHOP | {"at": lonlat(400, 0), "access": {"name": "Main"}})
    page = (result.save(tmp_path / "out", "html") / "report.html").read_text("utf-8")
    assert '"label":"Developments"' in page and '"texts":["Shop"]' in page
    assert "data-turning=" in page

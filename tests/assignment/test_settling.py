"""When the iterations of a run end, and how near to the equilibrium that leaves it."""

import pytest

import geotraffic as gt
from geotraffic.assignment import dynamic_equilibrium
from geotraffic.assignment.dynamic_equilibrium import Convergence
from geotraffic.studies import base as base_module
from tests.builders import grid, lonlat, source, write_roads

TIMED = {"start": "08:05", "end": "08:15"}
SAME_LANES = {"road": source("row2"), "lanes": 1}
SHUT = {"road": source("col1"), "closed": True}


def convergence(**figures):
    """That of a city whose trips cost 10,000 h, with nothing amiss but the figures given."""
    fine = {"gap": 0, "mistimed_share": 0, "unsettled_h": 0, "effect_h": None, "total_h": 10_000}
    return Convergence(**fine | figures)


@pytest.mark.parametrize(
    ("figures", "is_reached"),
    [
        ({"gap": 0.009, "unsettled_h": 50}, True),
        ({"gap": 0.011}, False),
        ({"mistimed_share": 0.011}, False),
        ({"effect_h": 400, "unsettled_h": 31}, True),
        ({"effect_h": -400, "unsettled_h": 31}, True),
        ({"effect_h": 400, "unsettled_h": 33}, False),
        ({"effect_h": 400, "gap": 0.011}, False),
        ({"effect_h": 1, "unsettled_h": 2.9}, True),
        ({"effect_h": 1, "unsettled_h": 3.1}, False),
    ],
    ids=str,
)
def test_the_rule_is_the_manuals(figures, is_reached):
    assert convergence(**figures).is_reached == is_reached


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """An overloaded grid, and its folder."""
    folder = tmp_path_factory.mktemp("busy")
    base = gt.run(write_roads(folder, *grid()), duration_min=20, demand={"scale": 1.3})
    return base, base.save(folder / "base", formats=[])


@pytest.fixture
def loadings(monkeypatch):
    """The outcome of each stage that is settled from now on."""
    outcomes = []

    def recorded(*arguments):
        outcomes.append(dynamic_equilibrium.find_equilibrium(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(base_module, "find_equilibrium", recorded)
    return outcomes


@pytest.mark.parametrize(
    "change",
    [
        SAME_LANES,
        SAME_LANES | TIMED,
        SAME_LANES | TIMED | {"incident": True},
        {"road": source("row2"), "speed_kmh": 80, "at_most": True} | TIMED,
        {"road": {"near": lonlat(450, 600)}, "lanes": 1, "incident": True} | TIMED,
    ],
    ids=["lasting", "timed", "incident", "a limit that is met", "incident at a point"],
)
def test_a_change_that_changes_nothing_costs_nothing_in_one_loading(busy, loadings, change):
    base, folder = busy
    result = gt.run(folder, change=[change])
    assert [each.iterations for each in loadings] == [1]
    assert gt.compare(base, result).totals.difference["vehicle_hours"] == 0
    assert result.summary["trips_deterred"] == result.summary["trips_moved"] == 0


def test_a_change_that_undoes_another_is_not_idle(busy):
    slow = {"road": source("row2"), "speed_kmh": 15}
    roads = gt.run(busy[1], change=[slow, slow | TIMED | {"speed_kmh": 50}]).roads
    assert roads.speed_kmh[roads["name"] == "ROW2"].max() > 15


def test_an_incident_on_a_stored_base_simulates_no_traffic_without_it(busy, loadings):
    base, folder = busy
    result = gt.run(folder, change=[SHUT | TIMED | {"incident": True}])
    assert len(loadings) == 1
    assert result.summary["vehicle_hours"] > base.summary["vehicle_hours"]
    assert result.summary["trips_deterred"] == pytest.approx(0, abs=1e-6)


def test_an_incident_leaves_a_planned_scheme_as_it_was_until_it_begins(busy):
    scheme = {"retime_signals": True, "change": [SHUT]}
    crash = {"road": source("row2"), "closed": True, "start": "08:15", "incident": True}
    planned = gt.run(busy[1], **scheme)
    hit = gt.run(busy[1], **scheme | {"change": [SHUT, crash]})
    assert hit.summary["trips_deterred"] == pytest.approx(
        planned.summary["trips_deterred"], rel=1e-3
    )
    assert hit.summary["vehicles"]["initial"] == pytest.approx(
        planned.summary["vehicles"]["initial"], rel=1e-3
    )
    assert hit.summary["vehicle_hours"] > planned.summary["vehicle_hours"]


def test_a_second_scheme_of_a_sweep_shares_the_stages_before_it(busy, loadings):
    more = {"demand": {"scale": 1.05}}
    variants = {
        name: more | {"change": [SHUT | {"road": source(name)}]} for name in ("col1", "row1")
    }
    gt.sweep(busy[1], variants, workers=1)
    assert len(loadings) == 4  # the base, the base with more demand, and the two schemes


@pytest.fixture(scope="module")
def district(tmp_path_factory):
    base = gt.run(gt.demo_district())
    return base, base.save(tmp_path_factory.mktemp("district"), formats=[])


@pytest.mark.parametrize("street", ["Kaivokatu", "Mannerheimintie", "Eteläesplanadi", "Bulevardi"])
def test_many_more_iterations_stay_within_the_uncertainty(district, monkeypatch, street):
    base, folder = district
    closure = [{"road": {"name": street}, "closed": True}]
    usual = gt.run(folder, change=closure)
    monkeypatch.setattr(dynamic_equilibrium, "GAP", -1)
    monkeypatch.setattr(dynamic_equilibrium, "MOST_ITERATIONS", 30)
    longer = gt.run(folder, change=closure)
    assert usual.summary["routing"]["rounds"] <= 7 and longer.summary["routing"]["rounds"] == 30
    compared = gt.compare(base, usual).summary
    error_h = abs(usual.summary["vehicle_hours"] - longer.summary["vehicle_hours"])
    assert error_h <= compared["uncertainty_h"]
    assert compared["uncertainty_h"] <= 0.15 * compared["totals"]["vehicle_hours"]["difference"]


def test_a_development_keeps_its_trips_through_an_incident_that_cuts_a_road(busy):
    site = [{"at": lonlat(450, 320), "access": source("row1"), "leaving_veh_h": 90}]
    crash = {"road": {"near": lonlat(750, 900)}, "speed_kmh": 20, "incident": True} | TIMED
    built = gt.run(busy[1], development=site)
    hit, idle = (gt.run(busy[1], development=site, change=[each]) for each in (crash, SAME_LANES))
    assert hit.summary["trips_cut_off"] == 0
    assert hit.roads.development_veh_h.max() == pytest.approx(90, rel=0.05)
    assert gt.compare(built, idle).totals.difference["vehicle_hours"] == 0


def test_static_routes_say_that_nobody_diverts(busy):
    result = gt.run(
        busy[1], demand={"routing": "static"}, change=[SHUT | TIMED | {"incident": True}]
    )
    assert any("Nobody diverts" in each for each in result.summary["key_warnings"])

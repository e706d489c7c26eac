"""Trips give way to a scheme, and are charged for it."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import assert_sound, by_source, line, network, source, wanted, write_trips

ELASTIC = {"response": "elastic"}
SHORT = {"duration_min": 30, "threads": 1}
TWO_WAY = {"oneway": "no", "highway": "residential"}


def town(folder):
    """A main street between homes in the middle of the map, whose edge a ring road draws."""
    corners = [(-3000, -3000), (3000, -3000), (3000, 3000), (-3000, 3000), (-3000, -3000)]
    return network(
        folder,
        *(line(f"ring{k}", *ends, **TWO_WAY) for k, ends in enumerate(pairwise(corners))),
        line("west", (-1500, 0), (-1000, 0), **TWO_WAY),
        line("middle", (-1000, 0), (1000, 0), oneway="no"),
        line("east", (1000, 0), (1500, 0), **TWO_WAY),
    )


def slowed(folder, speed_kmh, **demand):
    demand |= {"trips": write_trips(folder, ((-1500, 0), (1500, 0), 300))}
    roads, change = town(folder), [{"road": source("middle"), "speed_kmh": speed_kmh}]
    return [
        gt.simulate(roads, demand=demand, change=each, warmup_min=15, **SHORT)
        for each in ([], change)
    ]


@pytest.mark.parametrize(("speed_kmh", "elasticity"), [(25, -0.5), (25, -0.2), (80, -0.5)])
def test_trips_follow_the_elasticity_and_the_rule_of_a_half(tmp_path, speed_kmh, elasticity):
    base, scheme = slowed(tmp_path, speed_kmh, elasticity=elasticity, **ELASTIC)
    before_s, after_s = (each.summary["trips"]["mean_travel_time_s"] for each in (base, scheme))
    assert np.sign(after_s - before_s) == np.sign(50 - speed_kmh)
    # Parking and walking take two minutes at each end.
    share = -elasticity * (after_s - before_s) / (before_s + 240)
    assert scheme.summary["trips_deterred"] == approx(150 * share, rel=0.02)
    extra_h = scheme.summary["vehicle_hours"] - base.summary["vehicle_hours"]
    assert extra_h == approx(150 * (1 - share / 2) * (after_s - before_s) / 3600, rel=0.03)
    assert wanted(scheme.summary) == approx(150)
    assert any(f"{elasticity:g} (elasticity)" in each for each in scheme.summary["assumptions"])
    assert_sound(scheme)


def test_a_table_keeps_its_trips_unless_asked(tmp_path):
    summary = slowed(tmp_path, 25)[1].summary
    assert (summary["trips_deterred"], summary["deterred_h"]) == (0, 0)
    assert summary["vehicles"]["demanded"] == approx(150)


def through_road(folder):
    """Two main roads across the map, 300 m apart."""
    lines = [
        line(f"{name}{k}", (700 * k, y_m), (700 * k + 700, y_m), name=name)
        for name, y_m in (("high", 0), ("low", -300))
        for k in range(3)
    ]
    lines += [line(f"link{x_m}", (x_m, 0), (x_m, -300), oneway="no") for x_m in (700, 1400)]
    return network(folder, *lines), {
        "trips": write_trips(folder, ((0, 0), (2100, 0), 600)),
        **ELASTIC,
    }


def test_traffic_from_outside_takes_another_entrance(tmp_path):
    roads, demand = through_road(tmp_path)
    change = [{"road": source("high0"), "closed": True}]
    base, closed = (gt.simulate(roads, demand=demand, change=c, **SHORT) for c in ([], change))
    summary = closed.summary
    assert summary["trips_cut_off"] == 0
    assert 0 < summary["trips_deterred"] < 300
    assert summary["trips_moved"] == approx(summary["vehicles"]["demanded"])
    assert by_source(closed)["low0"] == approx(2 * summary["trips_moved"], rel=0.05)
    assert summary["vehicle_hours"] > base.summary["vehicle_hours"]


def test_through_traffic_with_no_way_left_goes_round_outside_at_a_cost(tmp_path):
    roads, demand = through_road(tmp_path)
    change = [{"road": source(["high1", "low1"]), "closed": True}]
    settings = {"demand": demand, "warmup_min": 10, **SHORT}
    base, closed = (gt.simulate(roads, change=c, **settings).summary for c in ([], change))
    assert closed["trips_cut_off"] == 0
    assert closed["trips_deterred"] == approx(300)
    assert closed["vehicle_hours"] == approx(closed["deterred_h"])
    # Nobody loses more than the way round, which is under 5 km at 50 km/h.
    assert 0 < closed["vehicle_hours"] - base["vehicle_hours"] < 300 * 5 / 50


@pytest.fixture(scope="module")
def district(tmp_path_factory):
    base = gt.run(gt.demo_district())
    return base, base.save(tmp_path_factory.mktemp("district"), formats=[])


def test_the_busiest_street_closes_without_gridlock_and_at_a_cost(district):
    base, folder = district
    street = base.roads.groupby("name").vehicle_km.sum().drop("").idxmax()
    closed = gt.run(base=folder, change=[{"road": {"name": street}, "closed": True}])
    summary, compared = closed.summary, gt.compare(base, closed).summary
    assert summary["gridlock"] is None
    assert summary["routing"]["gap"] < 0.02
    assert summary["vehicles"]["waiting"] < 0.02 * summary["vehicles"]["demanded"]
    assert wanted(summary) == approx(base.summary["vehicles"]["demanded"])
    assert compared["like_for_like"] and not compared["within_uncertainty"]
    assert compared["totals"]["vehicle_hours"]["difference"] > compared["uncertainty_h"] > 0
    assert compared["less_traffic"][0]["name"] == street
    assert street not in [each["name"] for each in compared["more_traffic"]]
    assert_sound(closed)


def test_more_demand_is_taken_as_given(district):
    base, folder = district
    summary = gt.run(base=folder, demand={"scale": 1.1}).summary
    assert summary["trips_deterred"] == 0
    assert summary["vehicles"]["demanded"] == approx(1.1 * base.summary["vehicles"]["demanded"])


def test_a_growing_development_costs_more_at_every_step(district):
    base, folder = district
    site = {"at": [24.9422, 60.16555]}
    runs = [
        gt.run(base=folder, development=[site | {"leaving_veh_h": veh_h, "arriving_veh_h": veh_h}])
        for veh_h in (25, 50, 75, 100)
    ]
    hours = [each.summary["vehicle_hours"] for each in (base, *runs)]
    delays_s = [
        each.junctions.query("name == 'Bulevardi / Yrjönkatu'").delay_s.max()
        for each in (base, *runs)
    ]
    assert (np.diff(hours) > 0).all()
    assert (np.diff(delays_s) > -2).all()
    assert all(each.summary["trips_deterred"] == 0 for each in runs)


def test_a_difference_within_the_uncertainty_is_no_finding(district):
    base, _ = district
    compared = gt.compare(base, gt.run(gt.demo_district(), demand={"scale": 1.00001})).summary
    assert compared["within_uncertainty"]
    assert compared["gains"] == compared["losses"] == []
    assert any("is no finding" in each for each in compared["warnings"])


@pytest.mark.large_city
def test_one_more_car_in_a_city_costs_about_its_own_time(shared_data, tmp_path):
    base = gt.run(shared_data / "osm/oslo_east_no.osm.pbf", model={"time_step_s": 2})
    more = gt.run(
        base=base.save(tmp_path, formats=[]),
        development=[{"at": [10.792, 59.9103], "leaving_veh_h": 1}],
    )
    trip_h = base.summary["trips"]["mean_travel_time_s"] / 3600
    assert 0 < more.summary["vehicle_hours"] - base.summary["vehicle_hours"] < 5 * trip_h


@pytest.mark.parametrize(("speed_kmh", "word"), [(25, "fewer"), (80, "more")])
def test_the_comparison_says_how_many_trips_go_or_come(tmp_path, speed_kmh, word):
    base, scheme = slowed(tmp_path, speed_kmh, **ELASTIC)
    page = (gt.compare(base, scheme).save(tmp_path / "out") / "report.html").read_text("utf-8")
    assert f"{abs(scheme.summary['trips_deterred']):.0f} {word} trips drive here" in page

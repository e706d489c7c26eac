"""Differences between runs, on one network or two."""

import geopandas
import pytest

import geotraffic as gt
from tests import corridor
from tests.corridor import feature


def test_a_run_differs_from_itself_by_exactly_zero(district, tmp_path):
    comparison = gt.compare(district, district.save(tmp_path, ()))
    assert (comparison.totals["difference"] == 0).all()
    assert (comparison.roads.filter(like="diff_") == 0).all(axis=None)
    assert set(comparison.roads["status"]) == {"same"}
    assert [comparison.summary[name] for name in ("gains", "losses", "warnings")] == [[], [], []]


def test_a_closure_costs_what_its_queue_holds_and_is_no_gain(flowing, blocked, tmp_path):
    comparison = gt.compare(flowing, blocked)
    # Cars stop leaving when the last road has drained, 40 s into the closure's 7 minutes.
    held_h = (420 - 500 / corridor.FREE_KMH * 3.6) / 3600
    hours = comparison.totals.loc["vehicle_hours", "difference"]
    assert hours == pytest.approx(corridor.FLOW_VEH_H * held_h**2 / 2, rel=0.01)
    assert comparison.summary["losses"][0]["name"] == corridor.NAMES[4]
    assert comparison.summary["gains"] == []
    layer = geopandas.read_file(comparison.save(tmp_path) / "difference.geojson")
    assert list(layer["status"]) == ["same"] * 5 + ["closed"]
    assert layer["diff_delay_h"].iloc[5] < 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"veh_h": 300}, "different demand"), ({"duration_min": 6}, "different times")],
)
def test_runs_that_are_not_like_for_like_are_flagged(network, flowing, settings, words):
    summary = gt.compare(flowing, corridor.simulate(network, **settings)).summary
    assert words in summary["warnings"][0]
    assert not summary["like_for_like"]


def test_trips_that_are_cut_off_are_flagged(network):
    closure = [{"road": {"source_id": "2"}, "closed": True}]
    base, other = (gt.simulate(network, duration_min=10, change=each) for each in ([], closure))
    summary = gt.compare(base, other).summary
    assert summary["totals"]["vehicle_km"]["difference"] < 0
    assert any("cut off" in warning for warning in summary["warnings"])


def test_roads_are_matched_by_geometry_where_ids_mislead(flowing, tmp_path):
    """Another file of the corridor: ids in reverse, 3 m to the north, and cut in other places."""
    features = [
        feature(5, "Two in one", (0, 3), (1000, 3)),
        feature(4, "First half", (1000, 3), (1250, 3)),
        feature(3, "Second half", (1250, 3), (1500, 3)),
        feature(2, "Same", (1500, 3), (2000, 3)),
        feature(1, "Bypass", (2000, 3), (2000, 500)),
        feature(0, "Wrong way", (3000, 0), (2500, 0)),
    ]
    network = corridor.read(tmp_path, features)
    inflow = [{"road": {"name": "Two in one"}, "veh_h": corridor.FLOW_VEH_H}]
    comparison = gt.compare(flowing, corridor.simulate(network, inflow=inflow))
    roads = comparison.roads.set_index("name")
    assert roads["status"].to_dict() == {
        **dict.fromkeys(["Two in one", "First half", "Second half", "Same"], "same"),
        **dict.fromkeys(["Bypass", "Wrong way"], "added"),
        **dict.fromkeys(corridor.NAMES[4:], "removed"),
    }
    assert roads.loc["Two in one", "diff_flow_veh_h"] == pytest.approx(0, abs=1)
    assert roads["base_vehicle_km"].sum() == pytest.approx(flowing.summary["vehicle_km"])
    assert "2 roads are new and 2 are gone" in comparison.summary["warnings"][-1]
    assert (comparison.save(tmp_path / "out") / "report.html").exists()


def test_different_places_are_flagged(flowing, district):
    assert "no road in common" in gt.compare(flowing, district).summary["warnings"][-1]

"""Counts that cannot be believed, and fits that use only trips that go somewhere."""

import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import LANE_VEH_H, chain, grid, line, network, write_trips
from tests.calibration.test_counts import fitted

BRIEF = {"duration_min": 20, "demand": {"folds": 0}}
SOUND = [
    {"at": (150, 0), "veh_h": 900},
    {"at": (150, 600), "veh_h": 1000},
    {"at": (450, 600), "veh_h": 950},
    {"at": (600, 1050), "veh_h": 800},
    {"at": (150, 300), "veh_h": 90},
]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    roads = network(folder, *grid(lanes=None))
    return roads, fitted(roads, folder, *SOUND, **BRIEF)


def key_warning(result, words):
    (warning,) = (each for each in result.summary["key_warnings"] if words in each)
    return warning


@pytest.mark.parametrize(
    ("count", "reason"),
    [
        ({"at": (450, 300), "veh_h": 1100}, "nearby on its street come to at most 90"),
        ({"at": (160, 300), "veh_h": 1100}, "nearby on its street come to at most 90"),
        ({"at": (750, 600), "veh_h": 0}, "nearby on its street come to at least 950"),
        ({"at": (900, 750), "veh_h": 2500}, "many times the counts around it"),
        ({"at": (1050, 1200), "veh_h": 4400}, "its road can carry about 3,800"),
    ],
)
def test_a_suspect_count_is_named_and_changes_nothing(town, tmp_path, count, reason):
    roads, without = town
    result = fitted(roads, tmp_path, *SOUND, count, **BRIEF)
    assert result.counts.suspect.tolist() == [False] * 5 + [True]
    assert reason in key_warning(result, "line 7")
    assert result.roads.flow_veh_h.tolist() == approx(without.roads.flow_veh_h.tolist())
    assert result.summary["fit"]["error_share"] == approx(without.summary["fit"]["error_share"])


def test_one_that_the_user_vouches_for_is_used(town, tmp_path):
    count = {"at": (450, 300), "veh_h": 1100, "trusted": "Yes"}
    result = fitted(town[0], tmp_path, *SOUND, count, **BRIEF)
    assert not result.counts.suspect.any()
    assert result.counts.simulated_veh_h.iloc[-1] > 800


@pytest.mark.parametrize(
    "bad",
    [
        [{"at": (150, 1200), "veh_h": 12_000}, {"at": (1050, 1200), "veh_h": 11_000}],
        [{"at": (750, 600), "veh_h": 0}, {"at": (1050, 600), "veh_h": 0}],
        [{"at": (1200, 450), "veh_h": 0}],
    ],
    ids=["daily totals", "dead detectors", "a lone dead detector"],
)
def test_bad_counts_do_not_vouch_for_each_other(town, tmp_path, bad):
    result = fitted(town[0], tmp_path, *SOUND, *bad, **BRIEF)
    assert result.counts.suspect.tolist() == [False] * 5 + [True] * len(bad)


def test_a_suspect_count_does_not_shape_the_demand_in_time(town, tmp_path):
    bins = ("08:00", "08:10"), ("08:10", "08:20")
    counts = [each | {"start": start, "end": end} for each in SOUND for start, end in bins]
    counts += [
        {"at": (450, 300), "veh_h": veh_h, "start": start, "end": end}
        for (start, end), veh_h in zip(bins, (20, 9999), strict=True)
    ]
    result = fitted(town[0], tmp_path, *counts, **BRIEF)
    assert result.counts.suspect.sum() == 1
    assert result.summary["delay_h"] == approx(town[1].summary["delay_h"])


def test_a_tide_is_no_contradiction(town, tmp_path):
    counts = [{"at": (750, 1200), "veh_h": f, "bearing_deg": b} for f, b in ((900, 90), (40, 270))]
    assert not fitted(town[0], tmp_path, *counts, **BRIEF).counts.suspect.any()


@pytest.mark.parametrize(
    ("lanes", "places", "widened"),
    [
        (None, (1000, 3600), True),
        (None, (3600,), False),
        (None, (3600, 3610), False),
        (2, (1000, 3600), False),
    ],
)
def test_only_two_sites_widen_a_street_and_only_if_its_lanes_are_guessed(
    tmp_path, lanes, places, widened
):
    street = chain(name="High Street", highway="tertiary", oneway="no", lanes=lanes)
    roads = network(
        tmp_path, *street, line("side", (3000, 0), (3000, 500), lanes=None, highway="tertiary")
    )
    counts = [{"at": (east_m, 0), "veh_h": 4000, "trusted": "yes"} for east_m in places]
    result = fitted(roads, tmp_path, *counts)
    assert result.roads.groupby("name").lanes.max().to_dict() == {
        "High Street": 1 + widened,
        "SIDE": 1,
    }
    assert any("High Street to 2" in each for each in result.summary["key_warnings"]) == widened
    assert (result.counts.simulated_veh_h[0] > 2 * LANE_VEH_H) == widened


def test_with_only_a_suspect_count_the_run_is_one_without_counts(town, tmp_path):
    result = fitted(town[0], tmp_path, {"at": (450, 300), "veh_h": 9000}, **BRIEF)
    plain = gt.simulate(town[0], duration_min=20)
    assert result.roads.flow_veh_h.tolist() == approx(plain.roads.flow_veh_h.tolist())
    assert not result.summary["demand"]["calibrated"] and result.counts.suspect.all()
    assert "not fitted" in (result.save(tmp_path / "out") / "report.html").read_text("utf-8")


def test_counts_outside_the_map_are_one_remark(town, tmp_path):
    outside = [
        {"at": (5000, 0), "veh_h": 100},
        {"at": (0, -900), "veh_h": 100, "name": "Far Road"},
        {"at": (-900, 0), "veh_h": 100, "bearing_deg": 90},
    ]
    facts = fitted(
        town[0], tmp_path, *SOUND, *outside, {"at": (150, 150), "veh_h": 9}, **BRIEF
    ).summary
    (remark,) = (each for each in facts["warnings"] if "outside the map" in each)
    assert "lines 7, 8 (Far Road), 9" in remark and remark not in facts["key_warnings"]
    assert any("line 10: not matched" in each for each in facts["key_warnings"])


def share_on_one_road(result):
    trips = result.trips
    return trips.trips[trips.origin == trips.destination].sum() / trips.trips.sum()


def test_counts_that_differ_along_a_street_are_met_by_trips_that_go_somewhere(town, tmp_path):
    counts = [
        {"at": (east_m, 600), "veh_h": f} for east_m, f in ((150, 400), (450, 1300), (750, 400))
    ]
    result = fitted(town[0], tmp_path, *counts, **BRIEF)
    assert result.counts.geh.max() < 5
    assert share_on_one_road(result) < 0.03


def test_what_no_trip_can_explain_shows_as_an_error(tmp_path):
    """Only the trips that start and end on b could make it differ from a and c."""
    roads = network(tmp_path, *chain()[:1], chain(maxspeed=40)[1], chain()[2])
    table = write_trips(tmp_path, ((0, 0), (4000, 0), 300), ((3000, 0), (3200, 0), 10))
    counts = [{"source_id": key, "veh_h": f} for key, f in (("a", 500), ("b", 1200), ("c", 500))]
    result = fitted(roads, tmp_path, *counts, demand={"trips": table}, warmup_min=10)
    a, b, _ = result.counts.simulated_veh_h
    assert b - a == approx(10 * 2200 / 910, abs=3)  # scaled with the whole table, and no more
    assert "GEH of 5 or more" in key_warning(result, "The flows miss")


@pytest.mark.large_city
def test_manhattans_fitted_trips_go_somewhere(shared_data):
    folder = shared_data / "measured/manhattan"
    demand = {"counts": folder / "counts.csv", "folds": 0}
    assert (
        share_on_one_road(gt.run(folder / "roads.osm.pbf", demand=demand, duration_min=20)) < 0.03
    )

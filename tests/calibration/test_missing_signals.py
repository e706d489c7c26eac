"""Busy crossings at which the map has no signal."""

import pytest

import geotraffic as gt
from tests.builders import crossing, grid, line, lonlat, network, source, write_roads, write_trips
from tests.calibration.test_counts import write_counts

BRIEF = {"duration_min": 10}
MIDDLE = {"streets": ["Main", "Side"]}
QUIET = {"highway": "residential"}


def warnings(result):
    return [each for each in result.summary["key_warnings"] if "probably lacks a signal" in each]


def test_they_are_listed_in_one_warning_and_guess_signals_gives_them_one(tmp_path):
    roads = write_roads(tmp_path, *grid(highway="primary", size=3))
    plain = gt.run(roads, **BRIEF)
    (warning,) = warnings(plain)
    assert "9 busy crossings" in warning and "COL1 / ROW1" in warning and "guess_signals" in warning
    assert plain.summary["network"]["signals"] == 0

    guessed = gt.run(roads, guess_signals=True, **BRIEF)
    assert guessed.summary["network"]["signals"] == 9 and not warnings(guessed)
    assert guessed.summary["missing_signals"] == plain.summary["missing_signals"]
    assert any("Guessed a signal at 9" in each for each in guessed.summary["warnings"])
    assert guessed.summary["trips_deterred"] == 0 and guessed.summary["changes"] == []

    idle = {"change": [{"road": source("row1"), "lanes": 1}]}
    folder = guessed.save(tmp_path / "guessed", "geojson")
    for scheme in (
        gt.run(folder, **idle),
        gt.run(roads, guess_signals=True, demand={"trips": folder}, **idle, **BRIEF),
    ):
        assert scheme.summary["network"]["signals"] == 9 and not warnings(scheme)
    folder = plain.save(tmp_path / "plain", "geojson")
    assert warnings(gt.run(folder, **idle)) == [warning]
    later = gt.run(folder, guess_signals=True)
    assert later.summary["vehicle_hours"] == guessed.summary["vehicle_hours"]


def test_a_map_with_the_signals_of_one_district_gets_those_of_the_others(tmp_path):
    roads = network(
        tmp_path,
        *grid(highway="primary", size=2, block_m=200),
        *(
            line(key, *points, oneway="no", lanes=2)
            for key, points in (
                ("far", ((400, 0), (1500, 0), (2000, 0))),
                ("cross", ((1500, -400), (1500, 0), (1500, 400))),
            )
        ),
    )
    signals = [
        {"at": dict(zip(("lon", "lat"), lonlat(x, x), strict=True)), "existing": True}
        for x in (0, 200)
    ]
    result = gt.simulate(roads, signal=signals, **BRIEF)
    assert [each["name"] for each in result.summary["missing_signals"]] == ["CROSS / FAR"]


@pytest.mark.parametrize(
    "entries",
    [
        {"junction": [{"at": MIDDLE, "control": "roundabout", "existing": True}]},
        {"junction": [{"at": MIDDLE, "control": "stop", "existing": True}]},
        {"signal": [{"at": MIDDLE, "existing": True}]},
    ],
)
def test_what_the_user_says_is_there_is_not_doubted(tmp_path, entries):
    roads = network(tmp_path, *crossing())
    assert warnings(gt.simulate(roads, **BRIEF))
    assert not warnings(gt.simulate(roads, **entries, **BRIEF))


@pytest.mark.parametrize(("side", "veh_h", "signals"), [(QUIET, 900, 1), ({}, 150, 0)])
def test_counts_and_trip_tables_say_how_busy_a_crossing_is(tmp_path, side, veh_h, signals):
    roads = network(tmp_path, *crossing(**side))
    assert bool(warnings(gt.simulate(roads, **BRIEF))) != bool(signals)
    counts = write_counts(
        tmp_path, {"at": (-400, 0), "veh_h": 1000}, {"at": (0, 400), "veh_h": veh_h}
    )
    ends = ((-800, 0), (800, 0), 500), ((0, -800), (0, 800), veh_h / 2)
    trips = write_trips(tmp_path, *ends, *((b, a, flow) for a, b, flow in ends))
    for demand in {"counts": counts}, {"trips": trips}:
        plain = gt.simulate(roads, demand=demand, **BRIEF)
        assert (len(warnings(plain)), plain.summary["network"]["signals"]) == (signals, 0)
        guessed = gt.simulate(roads, demand=demand, guess_signals=True, **BRIEF)
        assert guessed.summary["network"]["signals"] == signals


def test_a_merge_needs_none(tmp_path):
    merge = [line("main", (-800, 0), (0, 0), (800, 0), lanes=3), line("on", (0, -800), (0, 0))]
    assert not warnings(gt.simulate(network(tmp_path, *merge), **BRIEF))


def test_a_guess_can_be_declined_or_removed_and_is_there_to_optimise(tmp_path):
    roads, asked = write_roads(tmp_path, *crossing()), {"guess_signals": True, **BRIEF}
    for is_existing in True, False:
        entry = {"at": MIDDLE, "remove": True, "existing": is_existing}
        result = gt.run(roads, signal=[entry], **asked)
        assert result.summary["network"]["signals"] == 0 and not warnings(result)
    folder = gt.run(roads, **asked).save(tmp_path / "guessed", [])
    assert gt.run(folder, guess_signals=False).summary["network"]["signals"] == 0
    assert (
        len(gt.optimise(roads, steps=1, workers=1, **asked).summary["optimisation"]["signals"]) == 1
    )

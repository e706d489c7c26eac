"""Times of day: across midnight, outside the run, and on more than one day."""

import pytest
from pytest import approx

import geotraffic as gt
from tests.builders import fed, line, network, source, write_trips

DAY = [["00:00", 100], ["07:00", 900], ["22:00", 300]]


@pytest.fixture
def road(tmp_path):
    return network(tmp_path, line("a", (0, 0), (300, 0)))


@pytest.mark.parametrize(
    ("veh_h", "start", "hours", "cars"),
    [
        (DAY, "22:30", 0.5, 150),
        (DAY, "23:30", 1, 150 + 50),
        (DAY, "08:00", 24, 700 + 15 * 900 + 600),
        ([["08:10", 600]], "08:00", 1, 500),
        ([["07:00", 900], ["09:00", 300]], "06:00", 2, 900),
        ([["07:00", 900], ["09:00", 300]], "10:00", 1, 300),
    ],
)
def test_a_series_by_the_clock(road, veh_h, start, hours, cars):
    result = gt.simulate(road, **fed(veh_h=veh_h, start=start, duration_min=60 * hours))
    assert result.summary["vehicles"]["demanded"] == approx(cars)


@pytest.mark.parametrize(
    ("window", "hours"),
    [
        ({"start": "22:00", "end": "06:00"}, 8),
        ({"start": "00:00", "end": "24:00"}, 24),
        ({"end": "24:00"}, 24),
        ({"start": "18:00"}, 6),
    ],
)
def test_a_window_holds_each_time_it_comes(road, window, hours):
    change = [{"road": source("a"), "closed": True, **window}]
    result = gt.simulate(road, **fed(veh_h=10, start="00:00", duration_min=1440, change=change))
    assert result.summary["trips_cut_off"] == approx(10 * hours)


def test_a_change_outside_the_run_is_reported(road):
    change = [{"road": source("a"), "closed": True, "start": "10:00", "end": "11:00"}]
    assert "outside the run" in gt.simulate(road, **fed(change=change)).summary["warnings"][0]


def test_a_tables_period_comes_again_in_a_long_run(road, tmp_path):
    demand = {"trips": write_trips(tmp_path, ((0, 0), (300, 0), 600, "20:00", "07:00"))}
    output = {"interval_s": 3600, "piece_length_m": 300}
    result = gt.simulate(road, demand=demand, start="06:00", duration_min=960, output=output)
    assert result.density.flow_veh_h.tolist() == approx([600] + [0] * 13 + [600] * 2, abs=3)

"""Roads that take several steps as one, as they do on a large map."""

import pytest
from pytest import approx

import geotraffic as gt
from geotraffic.assignment.loading import solver_run
from geotraffic.solver import run, steppers
from geotraffic.studies import simulation
from tests.builders import LANE_VEH_H, assert_sound, by_source, fed, line, network


@pytest.fixture(autouse=True)
def long_strides(monkeypatch):
    monkeypatch.setattr(solver_run, "LONGEST_STEP_S_UP_TO_KM", {float("inf"): 2.0})


@pytest.mark.parametrize("short_m", [9, 20, 200])
def test_a_lane_drop_passes_its_capacity_where_strides_meet(tmp_path, short_m):
    """The short road takes one, two or four steps as one. The queue starts after 216 s."""
    roads = network(
        tmp_path,
        line("a", (0, 0), (500, 0), lanes=2),
        line("b", (500, 0), (3000, 0), lanes=2),
        line("c", (3000, 0), (3000 + short_m, 0)),
        line("d", (3000 + short_m, 0), (4000, 0)),
    )
    result = gt.simulate(roads, **fed(veh_h=2400, duration_min=30, model={"town_friction_s_km": 0}))
    assert result.summary["solver"]["longest_step_s"] == 2
    assert_sound(result)
    hours, queue_veh_km = (1800 - 216) / 3600, 2 * 133 - LANE_VEH_H / 20
    tail_kmh = (2400 - LANE_VEH_H) / (queue_veh_km - 2400 / 50)
    delay_h = (queue_veh_km - LANE_VEH_H / 50) * tail_kmh * hours**2 / 2
    assert result.summary["delay_h"] == approx(delay_h, rel=0.02)
    assert by_source(result)["c"] / 2 == approx(LANE_VEH_H * hours, rel=0.01)


@pytest.fixture(scope="module")
def helsinki():
    return gt.read_network(gt.demo_district())


def test_the_delay_by_road_stays_near_that_of_short_steps(helsinki):
    usual = gt.simulate(helsinki, duration_min=20)
    fine = gt.simulate(helsinki, duration_min=20, model={"time_step_s": 0.125})
    assert [each.summary["solver"]["longest_step_s"] for each in (usual, fine)] == [2, 0.125]
    assert_sound(usual)
    assert abs(usual.roads.delay_h - fine.roads.delay_h).sum() < 0.05 * fine.roads.delay_h.sum()


@pytest.mark.parametrize("least_share", [0, 2], ids=["together", "often alone"])
def test_any_number_of_threads_gives_the_same_bits(helsinki, monkeypatch, least_share):
    monkeypatch.setattr(run, "CELLS_PER_THREAD", 100)
    monkeypatch.setattr(simulation, "usable_cores", lambda: 3)
    monkeypatch.setattr(steppers, "_LEAST_SHARE", least_share)
    one, three = (gt.simulate(helsinki, duration_min=5, warmup_min=0, threads=n) for n in (1, 3))
    assert three.summary["solver"]["threads"] == 3
    assert one.roads.equals(three.roads) and one.density.equals(three.density)

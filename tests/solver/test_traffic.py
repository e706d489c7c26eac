"""Traffic situations whose answer kinematic-wave theory gives, in metres and seconds."""

import numpy as np
import pytest
from pytest import approx

from geotraffic import InputError, lwr

V, W, JAM = 25.0, 5.0, 0.125
CAPACITY = W * JAM * (1 - W / V)


def road(lanes=1, length=1000, **more):
    return lwr.Road(length, lwr.Smulders(V, lanes * JAM, W), **more)


def steady(roads, junctions, **scheme):
    """The turn flows between 600 s and 1,800 s."""
    solution = lwr.solve(
        roads, junctions, times=[600, 1800], time_step=0.5, scheme=lwr.Scheme(**scheme)
    )
    return {turn: flow[-1] for turn, flow in solution.turn_flow.items()}


def test_a_lane_drops_queue_grows_at_the_rankine_hugoniot_speed():
    flow = 1.5 * CAPACITY
    free = JAM * (1 - np.sqrt(1 - 2 * flow / V / JAM))
    queued = 2 * JAM - CAPACITY / W
    roads = {"a": road(2, 4000, inflow=flow, initial=free), "b": road(1)}
    solution = lwr.solve(roads, [lwr.Junction(["a"], ["b"])], times=[600, 1200], time_step=0.5)
    x = np.arange(4000.0)
    tails = x[(solution.density("a", x)[1:] > (free + queued) / 2).argmax(axis=1)]
    assert tails == approx(4000 + (flow - CAPACITY) / (free - queued) * solution.times[1:], abs=15)
    assert solution.density("a", 3900)[-1] == approx(queued, rel=1e-6)


@pytest.mark.parametrize("scheme", [{}, {"degree": 2}, {"junction": "max_flux"}], ids=str)
def test_a_saturated_merge_passes_its_exits_capacity(scheme):
    roads = {"a": road(inflow=CAPACITY), "b": road(inflow=CAPACITY), "c": road()}
    flows = steady(roads, [lwr.Junction(["a", "b"], ["c"])], **scheme)
    assert list(flows.values()) == approx([CAPACITY / 2] * 2, rel=1e-6)


def test_three_lanes_into_two_plus_one_pass_their_demand():
    roads = {"a": road(3, inflow=2.5 * CAPACITY), "b": road(2), "c": road(1)}
    flows = steady(roads, [lwr.Junction(["a"], ["b", "c"], [[0.7], [0.3]])])
    assert list(flows.values()) == approx([1.75 * CAPACITY, 0.75 * CAPACITY], rel=1e-6)


@pytest.mark.parametrize("stepper", ["ader", "ssp_rk3"])
@pytest.mark.parametrize("green_s", [24, 17.3])
def test_a_saturated_signal_passes_capacity_times_green_share(green_s, stepper):
    phases = [lwr.Phase(green_s, ["a"]), lwr.Phase(60 - green_s)]
    signal = lwr.Junction(["a"], ["b"], phases=phases, offset=7.1)
    flows = steady({"a": road(inflow=CAPACITY), "b": road()}, [signal], time_stepper=stepper)
    assert flows["a", "b"] == approx(CAPACITY * green_s / 60, rel=1e-6)


def test_half_a_metre_of_road_does_not_throttle_a_chain_or_set_the_step():
    roads = {"a": road(inflow=0.99 * CAPACITY), "b": road(length=0.5), "c": road()}
    junctions = [lwr.Junction(["a"], ["b"]), lwr.Junction(["b"], ["c"])]
    assert steady(roads, junctions)["b", "c"] == approx(0.99 * CAPACITY, rel=1e-6)
    assert lwr.solve(roads, junctions, times=1).time_step > 0.5 / V


def test_a_minor_roads_capacity_falls_with_the_major_flow_but_never_to_nothing():
    def minor_flow(major):
        roads = {"major": road(2, inflow=major), "minor": road(inflow=CAPACITY)}
        roads |= {"on": road(2), "across": road()}
        crossing = lwr.Junction(
            ["major", "minor"],
            ["on", "across"],
            [[1, 0], [0, 1]],
            give_way={"minor": ["major"]},
            gap=4,
        )
        flows = steady(roads, [crossing])
        assert flows["major", "on"] == approx(major, rel=1e-6)
        return flows["minor", "across"]

    for major in (0, 0.1, 0.3):
        assert minor_flow(major) == approx(CAPACITY * np.exp(-4 * major), rel=1e-3)
    assert minor_flow(0.95) == approx(0.06 * CAPACITY, rel=1e-6)


def test_inflow_that_varies_waits_outside_when_it_is_too_much():
    entering = road(inflow=[(0, 2 * CAPACITY), (100.25, 0)])
    ledger = lwr.solve({"a": entering}, times=[100.25, 400], time_step=0.5).ledger
    assert ledger["demanded"][1:] == approx(200.5 * CAPACITY, rel=1e-12)
    assert ledger["waiting"] == approx([0, 100.25 * CAPACITY, 0], abs=1e-9)


def test_a_downstream_state_that_varies_holds_traffic_back():
    blocked = road(inflow=0.3, outflow_density=lambda t: 0.8 * JAM if t > 300 else 0)
    exited = lwr.solve({"a": blocked}, times=[200, 300, 400, 500], time_step=0.5).ledger["exited"]
    assert np.diff(exited)[[1, 3]] / 100 == approx([0.3, W * 0.2 * JAM], rel=1e-6)


@pytest.mark.parametrize(
    ("roads", "junctions", "message"),
    [
        ({"a": road(length=0)}, [], "length"),
        ({"a": road(initial=1)}, [], "initial density"),
        ({"a": road(inflow=lambda t: -1)}, [], "inflow"),
        ({"main": road()}, [lwr.Junction(["mian"], ["main"])], 'Did you mean "main"'),
        ({"a": road()}, [lwr.Junction(["a"], ["a"], [[0.5]])], "adds up to 1"),
        ({"a": road()}, [lwr.Junction(["a"], ["a"])] * 2, "more than once"),
        ({"a": road()}, [lwr.Junction(["a"], ["a"], phases=[lwr.Phase(1, ["b"])])], "not a turn"),
    ],
)
def test_bad_networks_are_refused(roads, junctions, message):
    with pytest.raises(InputError, match=message):
        lwr.solve(roads, junctions, times=1)

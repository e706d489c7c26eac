"""The signal plans that come with the road data."""

import numpy as np

from geotraffic.junctions.control import SignalPlan
from geotraffic.network.model import Network


def given_plans(network: Network, start_s: float) -> dict[int, SignalPlan]:
    """By their signals' numbers, for a run that starts at some time after midnight."""
    given, row, plans = network.given_controls, network.given_turns, {}
    signal = network.junctions.signal[network.roads.end[network.whole_turns.from_road]]
    for number in np.unique(given.phases.signal).tolist():
        turns, phases = np.flatnonzero(signal == number), given.phases.signal == number
        if len(turns) and (row[turns] >= 0).all():
            lights = np.array([list(each) for each in given.turns.lights[row[turns]]])
            durations_s = given.phases.duration_s[phases]
            offset_s = float(given.phases.offset_s[phases][0] - start_s) % durations_s.sum()
            plans[number] = SignalPlan(turns, durations_s, lights == "G", round(offset_s, 6))
    return plans

"""How much side friction a scenario's streets have, by how busy the town is."""

import numpy as np

from geotraffic.common.time_of_week import DAY_S
from geotraffic.network.side_friction import BUSY_S_KM, QUIET_S_KM
from geotraffic.scenario.schema import Scenario

_BUSY_BY_HOUR = (6, 7, 19, 22), (0, 1, 1, 0)
_SAMPLES = 1440


def town_friction_s_km(scenario: Scenario, profile: tuple[list[float], list[float]]) -> float:
    """One value for the whole run, as its cars meet it on average.

    A town is busy by day, and with synthetic trips only as far as their scale and profile say.
    Diagrams other than the triangular one slow down with traffic by themselves.
    """
    model = scenario.model
    if model.town_friction_s_km is not None:
        return model.town_friction_s_km
    if not model.keeps_turns or model.usual_diagram != "triangular":
        return 0.0
    time_s = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * scenario.duration_s
    busy = np.interp((scenario.start_s + time_s) % DAY_S / 3600, *_BUSY_BY_HOUR)
    starts_s, factors = profile
    factor = np.array(factors)[np.searchsorted(starts_s, time_s, side="right").clip(1) - 1]
    if scenario.demand.trips == "auto":
        busy = np.minimum(busy, scenario.demand.scale * factor)
    return QUIET_S_KM + (BUSY_S_KM - QUIET_S_KM) * float(np.average(busy, weights=factor + 1e-12))

"""A run's movements with the ids and the names that readers know."""

import numpy as np

from geotraffic.common.columns import Array, Table, ratio
from geotraffic.network.model import Network
from geotraffic.network.place_names import arm_names, told_apart, unique_site_names

_ROWS = "junction", "from_road", "to_road"


def _unique_arms(names: Array, site: Array, road: Array) -> Array:
    """Each movement's arm, numbered where its junction has several of that name."""
    arms, first, arm = np.unique(road, return_index=True, return_inverse=True)
    prefix = site[first].astype(str).astype(object) + " "
    numbered = told_apart(prefix + names[arms])
    return np.array([each.partition(" ")[2] for each in numbered], object)[arm]


def named_movements(network: Network, movements: Table) -> Table:
    """From `RunData.movements`, of any format. No two have the same junction, approach and exit."""
    site, from_road, to_road = (movements[name] for name in _ROWS)
    approach, exit_ = arm_names(network)
    table = {
        "junction_id": network.junctions.junction_id[site],
        "from_road_id": network.roads.road_id[from_road],
        "to_road_id": network.roads.road_id[to_road],
        "junction": unique_site_names(network)[site],
        "approach": _unique_arms(approach, site, from_road),
        "exit": _unique_arms(exit_, site, to_road),
    }
    table |= {name: column for name, column in movements.items() if name not in _ROWS}
    table.setdefault("volume_over_capacity", ratio(table["flow_veh_h"], table["capacity_veh_h"]))
    table.setdefault("queue_95_m", np.full(len(site), np.nan))
    return table


def control_words(junctions: Table) -> Array:
    """What controls each of `RunData.junctions`, with an actuated signal named as one."""
    control = np.where(junctions["control"] == "none", "no control", junctions["control"])
    actuated = [each.startswith("actuated") for each in junctions.get("timing", control)]
    return np.where(actuated, "actuated " + control, control)


def graded_flow_veh_h(table: Table) -> Array:
    """The flow that goes with the delays of a table of junctions or movements."""
    return table.get("worst_hour_flow_veh_h", table["flow_veh_h"])


def lost_veh_h(movements: Table) -> Array:
    """The vehicle-hours that each movement's cars lose in a mean hour."""
    delay_s = movements.get("mean_delay_s", movements["delay_s"])
    return movements["flow_veh_h"] * np.nan_to_num(delay_s) / 3600

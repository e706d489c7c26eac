"""A run's movements with the ids and the names that readers know."""

import numpy as np

from geotraffic.common.columns import Table, ratio
from geotraffic.network.model import Network
from geotraffic.network.place_names import arm_names, site_names

_ROWS = "junction", "from_road", "to_road"


def named_movements(network: Network, movements: Table) -> Table:
    """From `RunData.movements`, of any format."""
    site, from_road, to_road = (movements[name] for name in _ROWS)
    approach, exit_ = arm_names(network)
    table = {
        "junction_id": network.junctions.junction_id[site],
        "from_road_id": network.roads.road_id[from_road],
        "to_road_id": network.roads.road_id[to_road],
        "junction": site_names(network)[site],
        "approach": approach[from_road],
        "exit": exit_[to_road],
    }
    table |= {name: column for name, column in movements.items() if name not in _ROWS}
    table.setdefault("volume_over_capacity", ratio(table["flow_veh_h"], table["capacity_veh_h"]))
    table.setdefault("queue_95_m", np.full(len(site), np.nan))
    return table

"""One crossroads under each kind of control, and the Highway Capacity Manual's signal delay."""

import numpy as np

import geotraffic as gt
from tests.builders import lonlat, write_trips

ARM_M, RING_M = 400, 18
ARMS = {"W": (-1, 0), "S": (0, -1), "E": (1, 0), "N": (0, 1)}
APPROACHES = {"EB": "W", "NB": "S", "WB": "E", "SB": "N"}
_ARMS_ON = {"R": 1, "T": 2, "L": 3}


def _tags(**tags):
    return "".join(f'<tag k="{key.replace("_", ":")}" v="{value}"/>' for key, value in tags.items())


def crossroads(folder, control, side="right", main=None, minor=None, ring_lanes=1):
    """Two-way arms named W, S, E and N, with a lane each way unless tags say otherwise.

    Each is drawn towards the middle. Main street runs from west to east.
    """
    nodes, ways = [], []

    def node(x_m, y_m, **tags):
        lon, lat = lonlat(x_m, y_m)
        nodes.append(f'<node id="{len(nodes) + 1}" lon="{lon}" lat="{lat}">{_tags(**tags)}</node>')
        return len(nodes)

    def way(refs, **tags):
        points = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        ways.append(f'<way id="{len(ways) + 1}">{points}{_tags(**tags)}</way>')

    at_middle = {
        "all_way_stop": {"highway": "stop", "stop": "all"},
        "mini_roundabout": {"highway": "mini_roundabout"},
        "signal": {"highway": "traffic_signals"},
    }
    if control == "roundabout":
        angles = np.pi + np.arange(16) * np.pi / 8
        ring = [node(RING_M * np.cos(angle), RING_M * np.sin(angle)) for angle in angles]
        refs = [*ring, ring[0]][:: 1 if side == "right" else -1]
        way(refs, highway="secondary", junction="roundabout", maxspeed=30, lanes=ring_lanes)
        ends = ring[::4]
    else:
        ends = [node(0, 0, **at_middle.get(control, {}))] * 4
    sign = {"two_way_stop": "stop", "give_way": "give_way"}.get(control)
    for (name, (x, y)), end in zip(ARMS.items(), ends, strict=True):
        refs = [node(x * ARM_M, y * ARM_M), end]
        if sign and y:
            refs.insert(1, node(0, 8 * y, highway=sign, direction="forward"))
        usual = {"highway": "secondary", "name": name, "maxspeed": 50, "lanes": 2}
        way(refs, **usual | ((minor if y else main) or {}))
    path = folder / "crossroads.osm"
    path.write_text(f'<osm version="0.6">{"".join(nodes + ways)}</osm>')
    return gt.read_network(path, driving_side=side)


def run_movements(folder, network, veh_h, **settings):
    """Simulate an hour of movements such as {"NBL": 80}, on roads that have filled."""
    names, rows = list(ARMS), []
    for key, flow in veh_h.items():
        start = APPROACHES[key[:2]]
        end = names[(names.index(start) + _ARMS_ON[key[2]]) % 4]
        rows.append((*(ARM_M * np.array(ARMS[arm]) for arm in (start, end)), flow))
    demand = {"trips": write_trips(folder, *rows)}
    return gt.simulate(network, **{"demand": demand, "warmup_min": 5, "threads": 1} | settings)


def movement(result, key):
    """The row of `result.movements` for a key such as "NBL"."""
    name = result.roads.set_index("road_id").name
    table = result.movements
    turn = {"L": "left", "T": "through", "R": "right"}[key[2]]
    rows = table[(table.from_road_id.map(name) == APPROACHES[key[:2]]) & (table.turn == turn)]
    (row,) = rows.itertuples()
    return row


def approach_delay_s(result, approach):
    """The mean delay on the road of an approach such as "NB"."""
    roads = result.roads
    road = roads[(roads.name == APPROACHES[approach]) & roads.road_id.str.endswith("f")]
    return road.delay_h.sum() * 3600 / road.flow_veh_h.mean()


def two_phases(green_s, cycle_s):
    """A signal entry with that green for Main street, and the rest for the side street."""
    main, side = ([{"from": {"name": name}} for name in names] for names in ("WE", "SN"))
    phases = [
        {"duration_s": green_s, "green": main},
        {"duration_s": cycle_s - green_s, "green": side},
    ]
    return [{"at": {"streets": ["W", "S"]}, "phases": phases}]


def manual_signal_delay_s(load, green_s, cycle_s, saturation_veh_h=1900):
    """Uniform plus incremental delay, over an hour."""
    share = green_s / cycle_s
    uniform_s = 0.5 * cycle_s * (1 - share) ** 2 / (1 - min(load, 1) * share)
    return uniform_s + 900 * (
        load - 1 + np.sqrt((load - 1) ** 2 + 4 * load / (share * saturation_veh_h))
    )


def near_the_manual(delay_s, manual_s):
    """Within 25% or 4 s."""
    return np.abs(delay_s - manual_s) <= np.maximum(0.25 * manual_s, 4)


def against_the_manual(folder, table):
    """For rows like those of `hcm/crossroads.csv`: our delay and the Manual's, per approach."""
    (control,) = set(table.control)
    network, pairs = crossroads(folder, control), []
    for _, row in table.iterrows():
        flows = {arm + turn: row[arm + turn] for arm in APPROACHES for turn in "LTR"}
        result = run_movements(folder, network, flows)
        for arm in APPROACHES:
            if np.isfinite(row[f"delay_{arm}_s"]):
                pairs.append((approach_delay_s(result, arm), row[f"delay_{arm}_s"]))
    return np.array(pairs).T


def by_gaps_veh_h(rival_veh_h, gap_s, follow_up_s):
    rate = rival_veh_h / 3600
    return rival_veh_h * np.exp(-rate * gap_s) / (1 - np.exp(-rate * follow_up_s))


def sign_delay_s(flow_veh_h, capacity_veh_h, stopping_s):
    load, service_s = flow_veh_h / capacity_veh_h, 3600 / capacity_veh_h
    return (
        service_s
        + 900 * (load - 1 + np.sqrt((load - 1) ** 2 + service_s * load / 450))
        + stopping_s
    )

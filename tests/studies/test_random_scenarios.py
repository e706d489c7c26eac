"""The ledger and the bounds hold through any mix of changes, whatever drives the traffic."""

import numpy as np
import pytest

import geotraffic as gt
from tests.builders import assert_sound, grid, network, source, write_trips

STREETS = [f"{way}{k}" for way in ("row", "col") for k in range(3)]


def random_change(random):
    effect = [{"closed": True}, {"lanes": 0.5}, {"lanes": 3}, {"speed_kmh": 10}][random.integers(4)]
    street = random.integers(6)
    if random.random() < 0.2:
        effect = {"ban_turn_to": source(STREETS[(street + 3) % 6])}
    first, last = np.sort(random.choice(14, 2, replace=False))
    times = {"start": f"08:{first:02}", "end": f"08:{last:02}"}
    times = {key: clock for key, clock in times.items() if random.random() < 0.7 and last}
    return {"road": source(STREETS[street]), "incident": random.random() < 0.3, **effect, **times}


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(k, marks=pytest.mark.large_city) for k in range(16, 40))]
)
def test_random_scenarios(tmp_path, seed):
    random = np.random.default_rng(seed)
    roads = network(
        tmp_path, *grid(3, random.choice([8, 150]), oneway=random.choice(["no", "yes"]))
    )
    places = random.uniform(-150, 450, (6, 2, 2)).tolist()
    table = write_trips(
        tmp_path, *[(a, b, 500, "08:00", f"08:{random.integers(1, 20):02}") for a, b in places]
    )
    result = gt.simulate(
        roads,
        duration_min=12.3,
        warmup_min=random.choice([0, 3]),
        retime_signals=bool(random.integers(2)),
        model={"junction": random.choice(["priority", "priority", "preference", "max_flux"])},
        demand={"trips": ["auto", "none", table][seed % 3], "profile": random.uniform(0, 3, 3)},
        inflow=[
            {"road": source("row0"), "veh_h": [2000, 0, 500]},
            {"road": source("col2"), "density_veh_km": 40},
        ],
        initial=[{"road": source("row1"), "density_veh_km": 60}],
        signal=[{"at": {"streets": ["ROW1", "COL1"]}}],
        change=[random_change(random) for _ in range(random.integers(1, 5))],
    )
    assert result.summary["vehicles"]["demanded"] >= 0
    assert_sound(result)

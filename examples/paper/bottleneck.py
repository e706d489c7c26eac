"""The paper's first experiment: two lanes narrow to one, and a queue grows and shrinks."""

import math
from pathlib import Path

from figures import profiles

from geotraffic import lwr


def inflow_density(t):
    return math.sin(2 * math.pi * t / 7 - math.pi / 2) / 20 + 0.18


roads = {
    "Sector 1": lwr.Road(2, lwr.Greenshields(vmax=1.3, rho_max=2), inflow_density=inflow_density),
    "Sector 2": lwr.Road(0.5, lwr.Greenshields(vmax=1, rho_max=2)),
    "Sector 3": lwr.Road(2, lwr.Greenshields(vmax=0.8, rho_max=1)),
    "Sector 4": lwr.Road(1, lwr.Greenshields(vmax=1.3, rho_max=2)),
}
names = list(roads)
solution = lwr.solve(
    roads,
    [lwr.Junction([names[k]], [names[k + 1]]) for k in range(3)],
    times=[k / 10 for k in range(191)],
    scheme=lwr.Scheme(junction="preference", flux="lax_friedrichs", time_stepper="euler"),
    cell_length=1 / 150,
    time_step=1e-4,
)

out = Path("out")
profiles({"": solution}, names, times=range(3, 20, 2), path=out / "bottleneck.png")
solution.space_time(names, out / "bottleneck_space_time.png")
print("Cars per sector at t = 19:", [round(float(solution.cars[name][-1]), 3) for name in names])

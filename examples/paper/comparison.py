"""The paper's third experiment: its junction flux beside the maximum possible flux."""

from pathlib import Path

from figures import profiles

from geotraffic import lwr

roads = {
    "Road 1": lwr.Road(1, initial=lambda x: float(x > 0.5)),
    "Road 2": lwr.Road(1, initial=lambda x: max(0, 1 - 5 * abs(x - 0.5))),
    "Road 3": lwr.Road(1, initial=lambda x: float(x < 0.5)),
}
junctions = [
    lwr.Junction(["Road 1"], ["Road 2", "Road 3"], shares=[[0.75], [0.25]]),
    lwr.Junction(["Road 2", "Road 3"], ["Road 1"], right_of_way=[0.5, 0.5]),
]
times = [0, 0.25, 0.5, 0.75, 1, 20]
solutions = {
    rule: lwr.solve(
        roads,
        junctions,
        times=times,
        scheme=lwr.Scheme(junction=rule, flux="lax_friedrichs", time_stepper="euler"),
        cell_length=0.01,
        time_step=1e-4,
    )
    for rule in ("preference", "max_flux")
}

starts = {"Road 1": 0, "Road 2": 1, "Road 3": 1}
profiles(solutions, starts, times, path=Path("out") / "comparison.png")
for rule, solution in solutions.items():
    print(f"{rule}, cars at t = 0.25:", [round(float(n[1]), 3) for n in solution.cars.values()])

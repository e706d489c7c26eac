"""The paper's second experiment: a road splits in two, and the two rejoin at its start."""

from pathlib import Path

from figures import profiles

from geotraffic import lwr

times = [0, 0.2, 0.4, 0.6, 0.8, 1, 1.5, 2, 3]
solution = lwr.solve(
    {
        "Road 1": lwr.Road(1, initial=lambda x: max(0, 1 - 5 * abs(x - 0.5))),
        "Road 2": lwr.Road(1, initial=0.4),
        "Road 3": lwr.Road(1, initial=0.4),
    },
    [
        lwr.Junction(["Road 1"], ["Road 2", "Road 3"], shares=[[0.75], [0.25]]),
        lwr.Junction(["Road 2", "Road 3"], ["Road 1"]),
    ],
    times=times,
    scheme=lwr.Scheme(junction="preference", flux="lax_friedrichs", time_stepper="euler"),
    cell_length=0.01,
    time_step=1e-4,
)

starts = {"Road 1": 0, "Road 2": 1, "Road 3": 1}
profiles({"": solution}, starts, times, path=Path("out") / "simple_network.png")
print("Cars per road at t = 0.2:", [round(float(cars[1]), 3) for cars in solution.cars.values()])

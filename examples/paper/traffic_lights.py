"""The paper's fourth experiment: four roads loop back to one junction with three phases."""

from pathlib import Path

from figures import profiles

from geotraffic import lwr

main = lwr.Road(0.5, lwr.Greenshields(vmax=0.5, rho_max=2), initial=1.3)
side = lwr.Road(0.4, lwr.Greenshields(vmax=0.5, rho_max=1), initial=0.2)
roads = {"1": main, "2": main, "3": side, "4": side}
all_red = lwr.Phase(0.05)
junction = lwr.Junction(
    incoming=list(roads),
    outgoing=list(roads),
    shares=[
        [0, 0.75, 0.4, 0.45],
        [0.8, 0, 0.5, 0.4],
        [0.1, 0.15, 0, 0.15],
        [0.1, 0.1, 0.1, 0],
    ],
    phases=[
        lwr.Phase(1, green=[("1", "2"), ("1", "3"), ("2", "1"), ("2", "4")]),
        all_red,
        lwr.Phase(0.5, green=[("1", "4"), ("2", "3"), ("3", "2"), ("4", "1")]),
        all_red,
        lwr.Phase(0.5, green=["3", "4"]),
        all_red,
    ],
)
times = [0, 0.4, 0.8, 1.2, 1.6, 2]
solution = lwr.solve(
    roads,
    [junction],
    times=times,
    scheme=lwr.Scheme(junction="preference", flux="lax_friedrichs", time_stepper="euler"),
    cell_length=1 / 150,
    time_step=1e-4,
)

profiles({"": solution}, dict.fromkeys(roads, 0), times, path=Path("out") / "traffic_lights.png")
print("Cars in all:", [round(float(total), 3) for total in solution.ledger["on_roads"]])

"""The table of errors and orders on a smooth wave, and the figure of Riemann problems.

Usage: python benchmarks/verification.py [FIGURE.png]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from geotraffic import lwr

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.solver.theory import DIAGRAMS, riemann, ring_error

CELLS = (20, 40, 80, 160)


def orders() -> None:
    """Print L1 errors, and the order between the two finest meshes."""
    plain = {"time_stepper": "ssp_rk3", "limiter": "none"}
    rows = {f"degree {p}": (lwr.Scheme(degree=p, **plain), 0.01) for p in range(4)}
    print("| Scheme |", " | ".join(f"{cells} cells" for cells in CELLS), "| Order |")
    print("|---" * (len(CELLS) + 2) + "|")
    for name, (scheme, courant) in (rows | {"tuned default": (lwr.Scheme(), None)}).items():
        errors = [ring_error(scheme, cells, courant) for cells in CELLS]
        listed = " | ".join(f"{error:.1e}" for error in errors)
        print(f"| {name} | {listed} | {np.log2(errors[-2] / errors[-1]):.2f} |")


def riemann_figure(path: str) -> None:
    """A shock and a fan for each diagram, on 40 cells."""
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    grid = figure.subplots(2, len(DIAGRAMS), sharex=True, sharey=True)
    x = np.linspace(0, 2, 801)[1::2]
    for row, (left, right) in zip(grid, [(0.2, 0.95), (1, 0)], strict=True):
        for axes, diagram in zip(row, DIAGRAMS, strict=True):
            ends = {"inflow_density": left, "outflow_density": right}
            road = lwr.Road(
                2, diagram, initial=lambda x, a=left, b=right: a if x < 1 else b, **ends
            )
            solution = lwr.solve({"a": road}, times=0.8, cell_length=0.05)
            axes.plot(x, riemann(diagram, left, right, (x - 1) / 0.8), "0.7", lw=3, label="exact")
            axes.plot(x, solution.density("a", x)[-1], lw=1, label="degree 1")
            axes.set_title(f"{type(diagram).__name__}, {left:g} | {right:g}", fontsize=10)
    grid[0, 0].legend()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    orders()
    if sys.argv[1:]:
        riemann_figure(sys.argv[1])

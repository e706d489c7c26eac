"""Draws density profiles as the paper does: a panel for each time."""

import numpy as np
from matplotlib.figure import Figure


def profiles(solutions, starts, times, path):
    """`starts` maps each road to where it is drawn from; a list of roads is drawn end to end."""
    panels = [(time, label) for time in times for label in solutions]
    columns = len(solutions) if len(solutions) > 1 else 3
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(9, 1.7 * rows + 0.5), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, (time, label) in zip(grid.flat, panels, strict=False):
        solution, end = solutions[label], 0
        for road in starts:
            start = starts[road] if isinstance(starts, dict) else end
            x = np.linspace(0, solution.faces[road][-1], 1000)
            density = solution.density(road, x)[np.abs(solution.times - time).argmin()]
            axes.plot(start + x, density, label=road, linewidth=1.3)
            end = start + x[-1]
        axes.set_title(f"{label}  t = {time:g}".strip(), fontsize=10)
    figure.supylabel("Density")
    figure.supxlabel("Distance")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)

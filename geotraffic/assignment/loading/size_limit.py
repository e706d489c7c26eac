"""Refuses, before any long work, a run that would not end in reasonable time."""

from geotraffic.assignment.loading.output_grid import choose_grid
from geotraffic.assignment.loading.solver_run import STEP_S, longest_step_s, mesh_of
from geotraffic.common.errors import InputError
from geotraffic.scenario.resolved.model import ResolvedScenario

MOST_CELL_STEPS = 500e9
"""About an hour of one loading, on the machine of `docs/reference/performance.md`."""


def check_size(resolved: ResolvedScenario) -> None:
    """Raise an InputError that gives the size, if the solver's work or its output is too large."""
    network = resolved.network
    choose_grid(network.roads.length_m, resolved)
    length_m, diagrams = network.roads.length_m, resolved.roads.supply(network).diagrams
    mesh = mesh_of(length_m, [diagrams], resolved.method, STEP_S, longest_step_s(length_m))
    steps = (resolved.duration_s + resolved.warmup_s) / mesh.time_step
    cells = round(mesh.cell_steps * mesh.time_step)
    if cells * steps > MOST_CELL_STEPS:
        raise InputError(
            f"this run needs {steps:,.0f} steps of {cells:,} cells, or {cells * steps / 1e9:,.0f} "
            f"billion cell steps, and the limit is {MOST_CELL_STEPS / 1e9:,.0f} billion. Raise "
            "time_step_s or cell_length_m under [model], or shorten the run."
        )

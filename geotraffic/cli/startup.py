"""Loads the solver for a command."""

import sys
from pathlib import Path

from geotraffic.common.cores import usable_cores

_IMPORTED_FROM = Path(__file__).parents[2]
_ONE_STEP = """
import gc, sys
gc.disable()
sys.path.insert(0, sys.argv[1])
from geotraffic import lwr
lwr.solve({"road": lwr.Road(1)}, [], times=[0, 0.01])
"""


def load_solver(threads: int | None) -> None:
    """On a first run, another core compiles it while this one reads the roads and routes trips."""
    from geotraffic.common.jit import compile_aside
    from geotraffic.solver.kernels.ader import advance

    if threads != 1 and usable_cores() > 1:
        compile_aside(advance, [sys.executable, "-P", "-c", _ONE_STEP, str(_IMPORTED_FROM)])

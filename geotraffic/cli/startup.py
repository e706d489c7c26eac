"""Sets the process up, and loads libraries without optional parts that a command never uses.

It saves a good part of a short run. Only the command line may do this: its process is
ours alone, whereas a user's own code may want those parts.
"""

import ctypes
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from geotraffic.common.cores import usable_cores

_MMAP_THRESHOLD, _LARGE_BYTES = -3, 2_000_000
_IMPORTED_FROM = Path(__file__).parents[2]
_ONE_STEP = """
import gc, sys
gc.disable()
sys.path.insert(0, sys.argv[1])
from geotraffic import lwr
lwr.solve({"road": lwr.Road(1)}, [], times=[0, 0.01])
"""


def return_freed_arrays() -> None:
    """glibc would keep the room of large arrays that are freed, which raises the peak."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(_MMAP_THRESHOLD, _LARGE_BYTES)


def _load_without(module: str, optional: str) -> None:
    if optional in sys.modules:
        return
    sys.modules[optional] = None  # type: ignore[assignment]  # makes importing it fail
    try:
        with suppress(ImportError):  # then it is loaded later, in the usual way
            import_module(module)
    finally:
        del sys.modules[optional]


def load_solver(threads: int | None) -> None:
    """On a first run, another core compiles it while this one reads the roads and routes trips."""
    # numba loads scipy's linear algebra only to see whether it is there.
    _load_without("numba.np.arraymath", "scipy.linalg.cython_blas")
    from geotraffic.common.jit import compile_aside
    from geotraffic.solver.kernels.ader import advance

    if threads != 1 and usable_cores() > 1:
        compile_aside(advance, [sys.executable, "-P", "-c", _ONE_STEP, str(_IMPORTED_FROM)])


def load_folium() -> None:
    """folium loads pandas in case it is given a DataFrame."""
    _load_without("folium", "pandas")

"""Loads libraries without optional parts that a command never uses.

It saves a good part of a short run. Only the command line may do this: its process is
ours alone, whereas a user's own code may want those parts.
"""

import sys
from contextlib import suppress
from importlib import import_module


def _load_without(module: str, optional: str) -> None:
    if optional in sys.modules:
        return
    sys.modules[optional] = None  # type: ignore[assignment]  # makes importing it fail
    try:
        with suppress(ImportError):  # then it is loaded later, in the usual way
            import_module(module)
    finally:
        del sys.modules[optional]


def load_numba() -> None:
    """numba loads scipy's linear algebra only to see whether it is there."""
    _load_without("numba.np.arraymath", "scipy.linalg.cython_blas")


def load_folium() -> None:
    """folium loads pandas in case it is given a DataFrame."""
    _load_without("folium", "pandas")

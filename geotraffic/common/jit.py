"""How functions are compiled."""

import atexit
import subprocess
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import intrinsic

# Compiled code allocates nothing, so it needs no reference counts (`_nrt`), which cost time.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_SHARED = (
    "common/by_reference.py",
    "common/jit.py",
    "common/simd.py",
    "junctions/give_way_and_roundabout_capacity.py",
)
_helpers: list[subprocess.Popen[bytes]] = []


@cache
def _digest(folder: Path) -> int:
    shared = [Path(__file__).parents[1] / name for name in _SHARED]
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")) + shared))


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code between runs.

    numba keeps it beside the source, or in the user's cache folder where that is read-only. It
    watches only the function's own file, so the name under which the code is kept carries a digest
    of the files around it, of those that any of them may use, and of the options.
    """
    sources = _digest(Path(function.__code__.co_filename).parent)
    function.__qualname__ += f"_{zlib.crc32(repr(_OPTIONS).encode(), sources):08x}"
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder at all can be written
        return njit(**_OPTIONS)(function)


def compile_aside(function: Any, command: list[str]) -> None:
    """Unless a `compiled` function's code is kept already, start a process that calls it.

    numba compiles one function at a time, so a second process is the only use for a second core.
    """
    folder = function.stats.cache_path
    if folder and not any(Path(folder).glob(f"*.{function.py_func.__qualname__}-*.nbc")):
        nowhere = subprocess.DEVNULL
        with suppress(OSError):  # then this process compiles it, as it does if that one fails
            _helpers.append(
                subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
            )
            atexit.register(_helpers[-1].kill)


def wait_for_compiler() -> None:
    """Wait for any process that `compile_aside` has started."""
    while _helpers:
        _helpers.pop().wait()


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function into each compiled function that calls it."""
    return njit(forceinline=True, **_INTERNAL)(function)


def internal(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled functions call."""
    return njit(**_INTERNAL)(function)


def primitive(function: Callable[..., Any]) -> Any:
    """Define an operation by the LLVM code that it emits. Callers leave out the first argument."""
    return intrinsic(function)

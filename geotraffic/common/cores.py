"""How many cores a run may use, and work on several."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

One = TypeVar("One")
Other = TypeVar("Other")


def usable_cores() -> int:
    """The cores that this process may run on, and no more than a container's quota allows."""
    import joblib

    return joblib.cpu_count()


def side_by_side(
    one: Callable[[], One], other: Callable[[], Other], threads: int
) -> tuple[One, Other]:
    """The results of two calls, of which the second should spend its time in compiled code."""
    if threads == 1:
        return one(), other()
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(other)
        return one(), second.result()

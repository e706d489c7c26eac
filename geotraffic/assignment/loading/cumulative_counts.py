"""Travel times from counts: a car leaves when as many cars have left as had come before it."""

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined

_LONGEST_S = 900.0
"""A car that the run leaves standing is taken to wait no longer than this beyond its end."""
_SLACK = 0.02
"""Counts trail off for ever. So the car that is timed is this share of a busy step's cars ahead."""
_RECENT_STEPS = 5


@inlined
def _reaches(counts: Array, row: int, number: float, column: int) -> tuple[float, int]:
    """When a count reaches a number, in steps, and a column from which to look for a higher one."""
    last = counts.shape[1] - 1
    while column < last and counts[row, column + 1] < number:
        column += 1
    if column < last:
        rise = max(counts[row, column + 1] - counts[row, column], 1e-30)
        return column + max(number - counts[row, column], 0.0) / rise, column
    recent = min(_RECENT_STEPS, last)
    rise = max((counts[row, last] - counts[row, last - recent]) / recent, 1e-30)
    return last + (number - counts[row, last]) / rise, column


@compiled
def delayed(counts: Array, steps: Array, later: Array) -> None:
    """Fill `later` with each row of cumulative counts, delayed by its `steps` (by parabolas)."""
    last = counts.shape[1] - 1
    for row in range(counts.shape[0]):
        for column in range(last + 1):
            at = max(column - steps[row], 0.0)
            middle = min(max(int(at + 0.5), 1), last - 1)
            low, mid, high = counts[row, middle - 1], counts[row, middle], counts[row, middle + 1]
            x = at - middle
            value = mid + 0.5 * x * (high - low + x * (high - 2.0 * mid + low))
            later[row, column] = min(max(value, later[row, column - 1] if column else low), high)


@compiled
def waits(came: Array, left: Array, step: float, otherwise: Array, wait: Array) -> None:
    """Fill `wait` with the seconds between the arrival and departure curves, at each step.

    `came` and `left` are cumulative counts. Where no car arrives, the wait is at least `otherwise`.
    """
    columns = came.shape[1]
    for row in range(came.shape[0]):
        slack = 0.0
        for column in range(columns - 1):
            slack = max(slack, _SLACK * (came[row, column + 1] - came[row, column]))
        behind = ahead = 0
        for column in range(columns):
            number, seen, measured = came[row, column] - slack, 0.0, 0.0
            if slack > 1e-12 and number > 0.0:
                arrival, behind = _reaches(came, row, number, behind)
                leaving, ahead = _reaches(left, row, number, ahead)
                idle = max(column - arrival - 1.0, 0.0)
                leaving = min(leaving, max(arrival, columns - 1.0) + _LONGEST_S / step)
                measured = max(leaving - arrival - idle, 0.0) * step
                seen = max(1.0 - idle, 0.0) * min(number / slack, 1.0)
            value = measured + (1.0 - seen) * max(otherwise[row, column] - measured, 0.0)
            wait[row, column] = max(value, wait[row, column - 1] - step) if column else value


@compiled
def follow(first: Array, row_of_first: Array, then: Array, step: float, total: Array) -> None:
    """Fill `total` with the time for two stretches in a row, by the time of entering the first.

    Row r of `then` is entered on leaving row `row_of_first[r]` of `first`.
    """
    last = then.shape[1] - 1
    for row in range(then.shape[0]):
        for column in range(last + 1):
            before = first[row_of_first[row], column]
            at = min(column + before / step, last - 1e-6)
            low = int(at)
            total[row, column] = (
                before + then[row, low] + (at - low) * (then[row, low + 1] - then[row, low])
            )

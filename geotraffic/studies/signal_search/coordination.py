"""Choices that neighbouring signals make together: their offsets, and who shares a cycle.

Both are found by moving *clusters*: the sets that arise as signals are joined pair by pair, the
most closely coupled first. On a single street that gives the best offsets there are.
"""

from collections.abc import Iterator

import numpy as np

from geotraffic.common.columns import Array

_MOST_PASSES = 4


def joinings(
    one: Array, other: Array, strength: Array, count: int
) -> Iterator[tuple[Array, Array]]:
    """Masks of the two clusters that are joined next, until all that are coupled are one."""
    label = np.arange(count)
    while (apart := label[one] != label[other]).any():
        low, high = np.sort([label[one[apart]], label[other[apart]]], axis=0)
        pairs, pair = np.unique(low * count + high, return_inverse=True)
        first, second = divmod(pairs[np.bincount(pair, strength[apart]).argmax()], count)
        yield label == first, label == second
        label[label == second] = first


def best_offsets(one: Array, other: Array, cost: Array, offset: Array, free: Array) -> Array:
    """Whole seconds for the `free` signals.

    `cost[k, d]` is what link k costs if its `other` end has an offset d later than its `one` end.
    """
    offset, cycle, clusters = offset.copy(), cost.shape[1], []
    shifts = np.arange(cycle)

    def move(cluster: Array, among: Array | bool = True) -> bool:
        links = np.flatnonzero((cluster[one] != cluster[other]) & among)
        if not len(links) or not free[cluster].all():
            return False
        sign = np.where(cluster[other[links]], 1, -1)[:, None]
        apart = (offset[other[links]] - offset[one[links]])[:, None] + sign * shifts
        total = cost[links[:, None], apart % cycle].sum(axis=0)
        best = int(total.argmin()) if total.min() < total[0] - 1e-9 else 0
        offset[cluster] = (offset[cluster] + best) % cycle
        return best > 0

    for first, second in joinings(one, other, cost.mean(axis=1) - cost.min(axis=1), len(free)):
        both = first | second
        move(first if free[first].all() else second, both[one] & both[other])
        clusters += [first, second]
    for _ in range(_MOST_PASSES):
        if not sum(move(cluster) for cluster in clusters):
            break
    return offset


def best_cycles(one: Array, other: Array, own: Array, parting: Array) -> Array:
    """The column of each signal's cycle.

    `own[n, c]` is a signal's cost with a cycle, and `parting[k, c]` is what link k adds if its
    `other` end has that cycle and its `one` end has another.
    """
    count, cycles = own.shape
    links, columns = np.arange(len(one)), np.arange(cycles)
    joined = [*joinings(one, other, parting.mean(axis=1), count)]
    clusters = [*np.eye(count, dtype=bool), *(first | second for first, second in joined)]

    def total(choice: Array) -> float:
        parted = parting[links, choice[other]] * (choice[one] != choice[other])
        return float(own[np.arange(count), choice].sum() + parted.sum())

    def improved(choice: Array) -> Array:
        for cluster in clusters * 2:
            # A signal that cannot take a cycle keeps the one that it has.
            options = np.where(cluster[:, None] & np.isfinite(own), columns, choice[:, None])
            near, rows = np.flatnonzero(cluster[one] | cluster[other]), np.flatnonzero(cluster)
            tail, head = options[one[near]], options[other[near]]
            cost = own[rows[:, None], options[rows]].sum(axis=0)
            cost += (parting[near[:, None], head] * (tail != head)).sum(axis=0)
            if total(better := options[:, cost.argmin()]) < total(choice) - 1e-9:
                choice = better
        return choice

    alone = own.argmin(axis=1)
    common = min((np.where(np.isfinite(own[:, c]), c, alone) for c in columns), key=total)
    return min(improved(alone), improved(common), key=total)

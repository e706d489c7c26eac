"""Immutable tables of equally long numpy columns."""

from collections import defaultdict
from dataclasses import dataclass, fields
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Table: TypeAlias = dict[str, Array]
"""Named columns. Text is held in object arrays of `str`, a missing number is NaN."""


@dataclass(frozen=True, eq=False)
class Columns:
    """Base of the dataclasses whose every field is one read-only column."""

    def __post_init__(self) -> None:
        for name, column in self.table().items():
            if name != "geometry":  # shapely 2.1 refuses read-only arrays
                column.flags.writeable = False

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def table(self) -> Table:
        """The columns by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def take(self, rows: Array) -> Self:
        """The rows picked by an index or a mask."""
        return type(self)(**{name: column[rows] for name, column in self.table().items()})

    def plus(self, other: Self) -> Self:
        """These rows, and then the other's."""
        return type(self)(
            **{
                name: np.concatenate([column, getattr(other, name)])
                for name, column in self.table().items()
            }
        )


def offsets(counts: ArrayLike) -> Array:
    """Where each of some groups of these sizes starts; one more entry ends the last."""
    return np.append(0, np.cumsum(counts)).astype(np.int64)


def group_starts(group: Array, count: int) -> Array:
    """Offsets of groups 0 to `count` - 1 in rows sorted by group; one more entry ends the last."""
    return offsets(np.bincount(group, minlength=count))


def expand(counts: Array) -> tuple[Array, Array]:
    """For groups of the given sizes, each member's group and its position within the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def distinct(texts: Array) -> tuple[Array, Array]:
    """The different texts in the order that they come in, and each row's place among them."""
    place = {text: k for k, text in enumerate(dict.fromkeys(texts))}
    return np.array(list(place), object), np.array([place[text] for text in texts], np.int64)


def rows_by(keys: Array) -> defaultdict[Any, list[int]]:
    """The rows that have each key."""
    rows = defaultdict(list)
    for row, key in enumerate(keys.tolist()):
        rows[key].append(row)
    return rows


def records(table: Table, rows: Array | None = None) -> list[dict[str, Any]]:
    """Some rows of a table, or else all, each by its columns' names."""
    rows = np.arange(len(next(iter(table.values())))) if rows is None else rows
    return [{name: column[row] for name, column in table.items()} for row in rows]


def sum_by(group: Array, values: Array, count: int) -> Array:
    """Sum of `values` in each of `count` groups."""
    return np.bincount(group, weights=values, minlength=count).astype(np.float64)


def max_by(group: Array, values: Array, count: int, at_least: float = 0.0) -> Array:
    """Highest of `values` in each of `count` groups. It has the type of `at_least`."""
    highest = np.full(count, at_least)
    np.maximum.at(highest, group, values)
    return highest


def min_by(group: Array, values: Array, count: int, at_most: float = np.inf) -> Array:
    """Lowest of `values` in each of `count` groups. It has the type of `at_most`."""
    return -max_by(group, -values, count, -at_most)


def ratio(top: Array, bottom: Array, otherwise: Array | float = 0.0) -> Array:
    """`top / bottom`, and `otherwise` where `bottom` is not positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def components(one: Array, other: Array, count: int) -> Array:
    """For `count` items linked in pairs, the lowest item that each is connected to."""
    from scipy.sparse import csgraph, csr_array

    graph = csr_array((np.ones(len(one)), (one, other)), shape=(count, count))
    label = csgraph.connected_components(graph, directed=False)[1]
    return np.unique(label, return_index=True)[1][label]

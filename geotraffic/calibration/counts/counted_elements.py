"""What counts see: some roads, turns and movements each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geotraffic.common.columns import Array, ratio
from geotraffic.network.model import Network

Seen = dict[tuple[int, ...], float]
"""The weight of each run of elements: one road, one turn, or the turns of a movement."""


@dataclass(frozen=True, eq=False)
class CountedElements:
    """A count is a weighted sum of the flows on some runs of elements (see `shortest_paths.py`)."""

    runs: list[tuple[int, ...]]
    terms: sparse.csr_array
    """Shaped (counts, runs)."""
    element_count: int

    @classmethod
    def of(cls, seen: Sequence[Seen], element_count: int) -> CountedElements:
        """The matrix of the counts, from the runs that each one sees."""
        runs = [run for each in seen for run in each]
        weights = np.array([weight for each in seen for weight in each.values()], float)
        columns = weights, np.arange(len(runs)), np.cumsum([0, *map(len, seen)])
        return cls(runs, sparse.csr_array(columns, shape=(len(seen), len(runs))), element_count)

    def take(self, rows: Array) -> CountedElements:
        """Some of the counts."""
        return replace(self, terms=self.terms[rows])

    @cached_property
    def ends(self) -> Array:
        """Each run's first element, and its last."""
        return np.array([(run[0], run[-1]) for run in self.runs], np.int64).reshape(-1, 2).T

    @property
    def seen_runs(self) -> list[tuple[int, ...]]:
        """The runs that these counts see. After `take`, `runs` has those of the others too."""
        return [self.runs[run] for run in self.terms.indices]

    def touched(self, network: Network) -> Array:
        """A mask of the elements: the roads that are counted, or lie along a counted movement."""
        count, mask = len(network.roads), np.zeros(self.element_count, bool)
        elements = np.array([each for run in self.seen_runs for each in run], np.int64)
        mask[roads_of(network, elements)] = True
        mask[network.whole_turns.to_road[elements[elements >= count] - count]] = True
        return mask

    def _run_passing(self, incidence: sparse.csr_array) -> sparse.csr_array:
        return incidence[self.ends[0]].minimum(incidence[self.ends[1]])

    def passing(self, incidence: sparse.csr_array) -> sparse.csr_array:
        """Shaped (counts, routes): how much of each route's flow a count sees."""
        return self.terms @ self._run_passing(incidence)

    def shares(self, incidence: sparse.csr_array, route_veh_h: Array) -> Array:
        """The part of the cars on each run's first element that go on to its last."""
        entering_veh_h = incidence[self.ends[0]] @ route_veh_h
        return ratio(self._run_passing(incidence) @ route_veh_h, entering_veh_h, 1.0)

    def weights(self, shares: Array | float = 1.0) -> sparse.csr_array:
        """Shaped (counts, elements), with each run at its first element."""
        terms = self.terms
        values = terms.data * np.broadcast_to(shares, len(self.runs))[terms.indices]
        columns = values, self.ends[0][terms.indices], terms.indptr.copy()
        return sparse.csr_array(columns, shape=(terms.shape[0], self.element_count))


def roads_of(network: Network, elements: Array) -> Array:
    """The road of each element; for a turn, the road that it leaves."""
    return np.append(np.arange(len(network.roads)), network.whole_turns.from_road)[elements]

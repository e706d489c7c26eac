"""Drafts of coordinated plans, from platoons that repeat every cycle.

The solver's cost has a valley for every way of laying green waves, and small steps never leave the
nearest. This model is quick enough to try every offset between neighbours at every cycle. It has
only a hint of queues that block junctions, so the solver judges its drafts.
"""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from geotraffic.common.columns import Array, group_starts, sum_by
from geotraffic.junctions.control import SignalPlan
from geotraffic.studies.signal_search.bounds import Freedom, Plans, fixed_time
from geotraffic.studies.signal_search.coordination import best_cycles, best_offsets
from geotraffic.studies.signal_search.cyclic_queues import isolated_costs, queue_costs
from geotraffic.studies.signal_search.streams import Platoons, Streams

_SPREAD_S, _SPREAD_SHARE = 1.0, 0.08
"""Assumed: a platoon spreads by about so many seconds, plus this share of its travel time."""
_ROUNDS, _SWEEPS = 3, 4


@dataclass(frozen=True, eq=False)
class PlanDraft:
    """Plans, with what the model expects of them. Costs are mean numbers of queueing cars."""

    plans: Plans
    cost: Array
    """Per signal."""
    parting: Array
    """Per link: what it would add if its two signals drifted against each other."""


def _greens(plan: SignalPlan, rows: Array, cycle_s: int) -> Array:
    """For some turns, the green share of each second after the plan's start."""
    edges_s = np.append(0, plan.durations.cumsum())
    seconds = np.arange(cycle_s + 1)[:, None]
    within_s = np.diff(np.clip(seconds, edges_s[:-1], edges_s[1:]), axis=0)
    return plan.green[rows] @ within_s.T


class Drafter:
    """A *link* is an ordered pair of signals with platoons from the `one` to the `other`."""

    def __init__(
        self, given: Plans, freedoms: list[Freedom], streams: Streams, platoons: Platoons
    ) -> None:
        self._given, self._freedoms, self._streams = given, freedoms, streams
        self._platoons = platoons.take(
            streams.signal[platoons.origin] != streams.signal[platoons.target]
        )
        self._first = group_starts(streams.signal, len(given))
        ends = streams.signal[[self._platoons.origin, self._platoons.target]]
        (self.one, self.other), self._link = np.unique(ends, axis=1, return_inverse=True)
        self._link = self._link.ravel()
        self.link_veh_h = 3600 * sum_by(self._link, self._platoons.flow, len(self.one))

    def _isolated(self, signal: int, durations: Array) -> Array:
        """An isolated signal's uniform and incremental queues, for each row of durations."""
        own, cycle_s = slice(*self._first[signal : signal + 2]), float(durations[0].sum())
        streams, costs = self._streams, np.empty((2, len(durations)))
        share = durations @ self._given[signal].green[streams.row[own]].T / cycle_s
        columns = streams.flow, streams.flow_ratio, streams.saturation, streams.randomness
        isolated_costs(share, cycle_s, *(each[own] for each in columns), *costs)
        return costs

    def _split(self, signal: int, cycle_s: int) -> SignalPlan:
        """The best greens for a signal by itself, or its given plan if the cycle is not allowed."""
        plan, freedom = self._given[signal], self._freedoms[signal]
        if not freedom.allows(cycle_s):
            return plan
        durations, phases = freedom.least_s.copy(), np.eye(len(plan.durations))
        spare_s, weights = cycle_s - durations.sum(), plan.durations[freedom.greens]
        durations[freedom.greens] += np.floor(spare_s * weights / weights.sum())
        durations[freedom.greens[weights.argmax()]] += cycle_s - durations.sum()
        trades = [phases[a] - phases[b] for a, b in permutations(freedom.greens, 2)]
        steps = np.array([np.zeros_like(durations), *trades, *(4 * each for each in trades)])
        while True:
            options = durations + steps
            options = options[(options >= freedom.least_s - 1e-9).all(axis=1)]
            cost = self._isolated(signal, options).sum(axis=0)
            if cost.min() > cost[0] - 1e-9:
                return replace(fixed_time(plan), durations=durations.round(6))
            durations = options[cost.argmin()]

    def _coordinated(self, plans: Plans, cycle_s: int) -> tuple[Array, Array, Array]:
        """The offsets and uniform queues of the signals with one cycle, and each `parting`."""
        count, member = len(plans), np.array([abs(plan.cycle - cycle_s) < 1e-6 for plan in plans])
        rows = np.flatnonzero(member[self._streams.signal])
        if not len(rows):
            offset = np.array([plan.offset for plan in plans])
            return offset, np.zeros(count), np.zeros(len(self.one))
        streams = self._streams.take(rows)
        inside = (member[self.one] & member[self.other])[self._link]
        platoons, link = self._platoons.take(inside), self._link[inside]
        origin, target = np.searchsorted(rows, [platoons.origin, platoons.target])
        plan_rows = {n: streams.row[streams.signal == n] for n in np.flatnonzero(member)}
        serve = np.vstack([_greens(plans[n], own, cycle_s) for n, own in plan_rows.items()])
        serve *= (streams.flow / streams.flow_ratio)[:, None]
        fits = np.minimum(0.98 * serve.mean(axis=1) / streams.flow, 1)  # the rest is random delay
        # A feed is all the platoons of one stream that come from one signal.
        (fed, feed_link), feed = np.unique([target, link], axis=1, return_inverse=True)
        waves = 2 * np.pi * np.fft.rfftfreq(cycle_s)
        spread_s = (_SPREAD_S + _SPREAD_SHARE * platoons.time_s)[:, None]
        travel = np.exp(-1j * waves * platoons.time_s[:, None] - 0.5 * (waves * spread_s) ** 2)
        travel *= (platoons.flow * fits[target] / (streams.flow * fits)[origin])[:, None]
        even = np.maximum(streams.flow - sum_by(target, platoons.flow, len(rows)), 0) * fits
        offset = np.array([round(plan.offset) % cycle_s for plan in plans])
        free = np.array([each.free for each in self._freedoms])
        left, cost = np.repeat((streams.flow * fits)[:, None], cycle_s, 1), np.empty((len(rows), 1))
        tables, nothing = np.zeros((len(self.one), cycle_s)), np.zeros_like(serve)
        links = np.unique(link)
        for number in range(_ROUNDS + 1):
            # Every profile is kept in the time of its own signal's cycle.
            later = (offset[self.other] - offset[self.one])[feed_link]
            for _ in range(_SWEEPS if number else 2):
                spectra = np.zeros((len(fed), len(waves)), complex)
                np.add.at(spectra, feed.ravel(), np.fft.rfft(left)[origin] * travel)
                feeds = np.fft.irfft(spectra * np.exp(1j * waves * later[:, None]), cycle_s).clip(0)
                if not number:  # as yet no offset is known
                    feeds, shapes = np.repeat(feeds.mean(axis=1)[:, None], cycle_s, 1), feeds
                arriving = even[:, None] + nothing
                np.add.at(arriving, fed, feeds)
                queue_costs(arriving, nothing, serve, streams.room.copy(), left, cost)
            if number == _ROUNDS:
                break
            by_shift, moved = np.empty((len(fed), cycle_s)), feeds if number else shapes
            rest = arriving[fed] - feeds
            queue_costs(rest, moved, serve[fed], streams.room[fed], rest.copy(), by_shift)
            shift = (later[:, None] - np.arange(cycle_s)) % cycle_s
            tables[:] = 0
            np.add.at(tables, feed_link, np.take_along_axis(by_shift, shift, axis=1))
            offset = best_offsets(self.one[links], self.other[links], tables[links], offset, free)
        chosen = tables[np.arange(len(tables)), (offset[self.other] - offset[self.one]) % cycle_s]
        parting = np.maximum(tables.mean(axis=1) - chosen, 0)
        return offset, sum_by(streams.signal, cost[:, 0], count), parting

    def _draft(self, plans: list[SignalPlan], cycles_s: list[int]) -> PlanDraft:
        cost, parting = np.full(len(plans), np.inf), np.zeros(len(self.one))
        for cycle_s in cycles_s:
            members = [n for n, plan in enumerate(plans) if abs(plan.cycle - cycle_s) < 1e-6]
            if not members:
                continue
            offset, even, gain = self._coordinated(tuple(plans), cycle_s)
            parting += gain
            for n in members:
                cost[n] = even[n] + self._isolated(n, plans[n].durations[None])[1, 0]
                if self._freedoms[n].free:
                    plans[n] = replace(plans[n], offset=float(offset[n]))
        return PlanDraft(tuple(plans), cost, parting)

    def common(self, cycle_s: int) -> PlanDraft:
        """Every signal that can has this cycle. Others keep their plans, at an infinite cost."""
        return self._draft([self._split(n, cycle_s) for n in range(len(self._given))], [cycle_s])

    def grouped(self, commons: dict[int, PlanDraft]) -> PlanDraft:
        """Signals share a cycle where that saves more than a cycle of their own would."""
        drafts = list(commons.values())
        # The last column is for a signal that can take none of the cycles.
        own = np.column_stack([*(each.cost for each in drafts), np.full(len(self._given), 1e9)])
        parting = np.column_stack([*(each.parting for each in drafts), np.zeros(len(self.one))])
        choices = [*(each.plans for each in drafts), self._given]
        column = best_cycles(self.one, self.other, own, parting)
        return self._draft([choices[c][n] for n, c in enumerate(column)], list(commons))

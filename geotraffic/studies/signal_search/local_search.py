"""Improves plans step by step, with the solver as the judge.

A step takes *patches* of signals that lie well apart, and gives each a few other timings. One
simulation tries a timing on every patch at once, and each patch is judged by the cars on the roads
nearest to it. So a simulation does the work of as many local ones as there are patches. The winners
are then tried together, and kept only if the whole network gains.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from geotraffic.common.columns import Array, components, sum_by
from geotraffic.junctions.control import SignalPlan
from geotraffic.studies.signal_search import phasing
from geotraffic.studies.signal_search.bounds import Bounds, Freedom, Plans, Rules, shifted, traded
from geotraffic.studies.signal_search.coordination import joinings
from geotraffic.studies.signal_search.platoon_drafts import Drafter, PlanDraft
from geotraffic.studies.signal_search.steady_traffic import Steady
from geotraffic.studies.signal_search.streams import find_streams

Judge = Callable[[list[Plans]], list[Array]]
"""For each set of plans, the cars on each signal's roads."""
Option = dict[int, SignalPlan]
OPTIONS = 6
_COUPLED_VEH_H, _APART_LINKS = 60.0, 3
_LEAST_GAIN = 0.002
"""In cars. Less is noise."""
_SIZES_S = 3, 1, 6, 2
_LARGEST_CLUSTER, _REPHASINGS = 12, 2


@dataclass(frozen=True, eq=False)
class _Patch:
    signals: Array
    options: Callable[[], list[Option]]


class Search:
    """`plans` are the best so far, and `cars` what the judge made of them."""

    def __init__(
        self, steady: Steady, given: Plans, rules: list[Rules], bounds: Bounds, judge: Judge
    ) -> None:
        self.plans, self.cars = given, judge([given])[0]
        self._steady, self._rules, self._bounds, self._judge = steady, rules, bounds, judge
        self._free, drafter = np.array([each.free for each in rules]), self._drafter()
        self._random = np.random.default_rng(0)
        strong = drafter.link_veh_h >= _COUPLED_VEH_H
        self._one, self._other = drafter.one[strong], drafter.other[strong]
        self._strength = drafter.link_veh_h[strong]
        graph = csr_array((self._strength, (self._one, self._other)), shape=(len(given),) * 2)
        self._hops = np.minimum(shortest_path(graph, directed=False, unweighted=True), 1e3)

    def freedom(self, signal: int, plan: SignalPlan | None = None) -> Freedom:
        """How far a signal's present plan, or another for it, may be changed."""
        return Freedom.of(plan or self.plans[signal], self._rules[signal], self._bounds)

    def _drafter(self) -> Drafter:
        freedoms = [self.freedom(signal) for signal in range(len(self.plans))]
        return Drafter(self.plans, freedoms, *find_streams(self._steady, self.plans))

    def groups(self, plans: Plans) -> Array:
        """For each signal, the first of those that it is coupled to through a common cycle."""
        cycle_s = np.array([plan.cycle for plan in plans])
        same = np.abs(cycle_s[self._one] - cycle_s[self._other]) < 1e-6
        return components(self._one[same], self._other[same], len(cycle_s))

    def _try(self, patches: list[Array], options: list[list[Option]]) -> bool:
        """Try some options on each patch, keep the best, and return whether that gained."""
        hops = np.array([self._hops[signals].min(axis=0) for signals in patches])
        nearest = np.where(hops.min(axis=0) <= _APART_LINKS, hops.argmin(axis=0), len(patches))
        rows = [
            [each[k] if k < len(each) else {} for each in options]
            for k in range(max(map(len, options)))
        ]
        if not rows:
            return False
        tried = [self._with(row) for row in rows]
        cars = self._judge(tried)
        gain = np.array([sum_by(nearest, self.cars - each, len(patches) + 1) for each in cars])
        winners = [
            rows[k][patch]
            for patch, k in enumerate(gain.argmax(axis=0)[:-1].tolist())
            if gain[k, patch] > _LEAST_GAIN
        ]
        if winners and len(patches) > 1:
            tried.append(self._with(winners))
            cars += self._judge(tried[-1:])
        best = int(np.argmin([each.sum() for each in cars]))
        if gained := cars[best].sum() < self.cars.sum() - _LEAST_GAIN:
            self.plans, self.cars = tried[best], cars[best]
        return bool(gained)

    def _with(self, options: list[Option]) -> Plans:
        changes = {signal: plan for option in options for signal, plan in option.items()}
        return tuple(changes.get(signal, plan) for signal, plan in enumerate(self.plans))

    def _taking(self, signals: Array, drafts: list[PlanDraft]) -> list[Option]:
        return [{n: draft.plans[n] for n in signals.tolist()} for draft in drafts]

    def _recycled(self, signals: Array, commons: dict[int, PlanDraft]) -> list[Option]:
        """A group's drafts for the cycles nearest to its own."""
        own_s = self.plans[signals[0]].cycle
        fitting = [
            s for s, draft in commons.items() if np.isfinite(draft.cost[signals]).mean() > 0.5
        ]
        nearest = sorted(fitting, key=lambda s: abs(s - own_s - 1))[:OPTIONS]
        return self._taking(signals, [commons[s] for s in nearest])

    def _shifts(self, signals: Array, size_s: int) -> list[Option]:
        sizes_s = (size_s, -size_s, 2 * size_s, -2 * size_s, 4 * size_s, -4 * size_s)
        return [{n: shifted(self.plans[n], by_s) for n in signals.tolist()} for by_s in sizes_s]

    def _nudges(self, signal: int, size_s: int) -> list[Option]:
        """The whole plan, or one change from a green to the next, a little earlier or later."""
        plan, freedom = self.plans[signal], self.freedom(signal)
        pairs = zip(freedom.greens, np.roll(freedom.greens, -1), strict=True)
        trades = [
            traded(plan, a, b, by_s) for a, b in pairs for by_s in (size_s, -size_s) if a != b
        ]
        shuffled = (trades[k] for k in self._random.permutation(len(trades)))
        admitted = [{signal: each} for each in shuffled if freedom.admits(each)]
        shifts = self._shifts(np.array([signal]), size_s)
        return [*shifts[:2], *admitted, *shifts[2:]][:OPTIONS]

    def _phasings(self, signal: int) -> list[Option]:
        """The signal's plan with a green more or less, with one moved, or in another order."""
        plan, steady = self.plans[signal], self._steady
        origin = steady.problem.turn_from[plan.turns]

        def with_extras(plan: SignalPlan) -> list[SignalPlan]:
            waiting_veh_h = steady.waiting_veh_h(plan)
            freedom, least_s = self.freedom(signal, plan), self._bounds.least_green_s
            return [*phasing.with_extras(plan, freedom, origin, waiting_veh_h, least_s)]

        fewer = [*phasing.without_extras(plan, self.freedom(signal))]
        moved = [each for less in fewer for each in with_extras(less)[:2]]
        reordered = phasing.reordered(plan, self.freedom(signal))
        others = [*fewer, *reordered, *with_extras(plan), *moved]
        return [{signal: each} for each in others[:OPTIONS]]

    def _sweep(self, patches: list[_Patch]) -> Iterator[bool]:
        """Steps until each patch has had a turn; others have a second where there is room."""
        due = [patches[k] for k in self._random.permutation(len(patches))]
        while due:
            chosen, near = [], np.zeros(len(self.plans), bool)
            for patch in (*due, *(patches[k] for k in self._random.permutation(len(patches)))):
                if not near[patch.signals].any():
                    chosen.append(patch)
                    near |= self._hops[patch.signals].min(axis=0) < _APART_LINKS
            due = [patch for patch in due if patch not in chosen]
            yield self._try([each.signals for each in chosen], [each.options() for each in chosen])

    def _parts(self, label: Array) -> list[Array]:
        return [
            np.flatnonzero((label == each) & self._free) for each in np.unique(label[self._free])
        ]

    def _clusters(self) -> list[Array]:
        """Free signals that are closely coupled within a group."""
        group = self.groups(self.plans)
        within = group[self._one] == group[self._other]
        within &= self._free[self._one] & self._free[self._other]
        pairs = joinings(self._one[within], self._other[within], self._strength[within], len(group))
        clusters = [np.flatnonzero(cluster) for pair in pairs for cluster in pair]
        return [each for each in clusters if 1 < len(each) <= _LARGEST_CLUSTER]

    def _first_step(self, commons: list[PlanDraft], grouped: PlanDraft) -> bool:
        """Each region of coupled signals tries the grouped draft, and its best common cycles."""
        regions = self.regions()
        usual = np.nan_to_num(grouped.cost, posinf=0)
        cost = np.array([np.where(np.isinf(each.cost), usual, each.cost) for each in commons])
        options = []
        for signals in regions:
            best = np.argsort(cost[:, signals].sum(axis=1), kind="stable")[: 2 * OPTIONS - 1]
            options.append(self._taking(signals, [grouped, *(commons[k] for k in best)]))
        return self._try(regions, options)

    def regions(self) -> list[Array]:
        """The free signals, in sets between which no platoons run."""
        return self._parts(components(self._one, self._other, len(self.plans)))

    def _drafted(self, progress: Callable[[float], None]) -> Iterator[bool]:
        """Steps among drafts with the present phases."""
        drafter, commons = self._drafter(), dict[int, PlanDraft]()
        for cycle_s in (cycles_s := self._bounds.cycles_s()):
            progress(len(commons) / len(cycles_s))
            commons[cycle_s] = drafter.common(cycle_s)
        yield self._first_step(list(commons.values()), drafter.grouped(commons))
        groups = self._parts(self.groups(self.plans))
        yield from self._sweep([_Patch(s, partial(self._recycled, s, commons)) for s in groups])

    def _rephased(self, progress: Callable[[float], None]) -> Iterator[bool]:
        """Steps among other phases, and then among new drafts if any are taken."""
        before = self.plans
        free = [n for n, rules in enumerate(self._rules) if rules.free and not rules.keeps_phases]
        signals = [n for n in free if self._phasings(n)]
        yield from self._sweep([_Patch(np.array([n]), partial(self._phasings, n)) for n in signals])
        if self.plans is not before:
            yield from self._drafted(progress)

    def steps(self, drafting: Callable[[float], None]) -> Iterator[bool]:
        """Take steps, until moves of every size have gained nothing. Each says if it gained."""
        yield from self._drafted(drafting)
        for _ in range(_REPHASINGS):
            before = self.plans
            yield from self._rephased(lambda share: None)
            if self.plans is before:
                break
        idle = 0
        for number, size_s in enumerate(cycle(_SIZES_S)):
            signals = np.flatnonzero(self._free).tolist()
            patches = [_Patch(np.array([n]), partial(self._nudges, n, size_s)) for n in signals]
            if number % 2:
                patches += [_Patch(c, partial(self._shifts, c, size_s)) for c in self._clusters()]
            idle += 1
            for gained in self._sweep(patches):
                idle = 0 if gained else idle
                yield gained
            if idle >= len(_SIZES_S):
                return

"""Lays signal plans out for the kernels."""

from typing import NamedTuple

import numpy as np

from geotraffic.common.columns import Array, group_starts, offsets, ratio
from geotraffic.junctions.actuation import calling
from geotraffic.junctions.control import SignalPlan
from geotraffic.solver.kernels.arrays import Actuation, Signals
from geotraffic.solver.layout import Layout
from geotraffic.solver.problem import Control, Problem


class _Heads(NamedTuple):
    """The part of a plan that one thread switches."""

    part: int
    plan: SignalPlan
    place: Array
    green: Array
    detectors: list[Array] | None = None
    """For each phase of an actuated plan."""


def _on_links(problem: Problem, layout: Layout) -> list[_Heads]:
    """Heads for each plan's turns, and for the exits of its approaches.

    Trips that end on an approach leave only while one of its turns is green. Else they would
    drain the queue at every red light, and too many trips would end there.
    """
    heads, exits = [], layout.first_exit + layout.slot
    for plan in problem.signals:
        origins = problem.turn_from[plan.turns]
        if approaches := sorted(set(origins.tolist())):
            moving = np.equal.outer(approaches, origins) @ plan.green
            links = np.concatenate([layout.link[plan.turns], exits[approaches]])
            part = layout.part[problem.turn_to[plan.turns[0]]]
            heads.append(_Heads(part, plan, links, np.concatenate([plan.green, moving])))
    return heads


def _on_moves(problem: Problem, control: Control, layout: Layout) -> list[_Heads]:
    """A head for each move's free green, and one for the green on which it gives way."""
    heads = []
    part = np.where(layout.link == layout.idle_link, -1, layout.part[problem.turn_from])
    for plan, shared in zip(problem.signals, control.signalling.shared_green, strict=True):
        moves, parts = layout.move[plan.turns], part[plan.turns]
        detectors = None
        if plan.limits is not None:
            calls = calling(plan, shared) & (parts >= 0)[:, None]
            detectors = [layout.link[plan.turns[each]] for each in calls.T]
        for own in set(parts.tolist()) - {-1}:
            rows = parts == own
            lights = np.concatenate([moves[rows], layout.moves + moves[rows]])
            green = np.concatenate([(plan.green & ~shared)[rows], shared[rows]])
            heads.append(_Heads(own, plan, lights, green, detectors))
    return heads


def _joined(arrays: list[Array], dtype: type) -> Array:
    return np.concatenate([np.empty(0, dtype), *arrays]).astype(dtype)


def _actuation(heads: list[_Heads]) -> Actuation:
    """Each phase's least and most green and its detectors, and each controller's state at first.

    A signal that several threads switch has a copy in each, and all see the same flows.
    """
    nothing, plans = np.empty(0, np.int64), [each.plan for each in heads]
    detectors = [
        own for each in heads for own in each.detectors or [nothing] * len(each.plan.durations)
    ]
    # A fixed phase has its duration as both limits. The longest green keeps a plan coordinated.
    limits = [np.tile(p.durations, (2, 1)) if p.limits is None else p.limits for p in plans]
    least_s, most_s = np.hstack([np.empty((2, 0)), *limits])
    anchors = [(p.durations * p.green.any(axis=0)).argmax() if p.coordinated else -1 for p in plans]
    return Actuation(
        least=least_s,
        most=most_s,
        shown=np.zeros(len(least_s)),
        ended=np.zeros(len(least_s)),
        first_detector=offsets([len(each) for each in detectors]),
        detector=_joined(detectors, np.int64),
        varies=np.array([each.detectors is not None for each in heads], bool),
        anchor=np.array(anchors, np.int64),
        now=np.full(len(heads), -1),
        began=np.zeros(len(heads)),
        due=np.zeros(len(heads)),
        waited=np.zeros(len(heads)),
    )


def mean_durations(signals: Signals, plans: list[SignalPlan]) -> dict[SignalPlan, Array]:
    """How long the phases of the actuated plans have lasted. `plans` has one for each row."""
    actuation, first, found = signals.actuation, signals.first_phase, {}
    for row in np.flatnonzero(actuation.varies).tolist():
        own = slice(*first[row : row + 2])
        found[plans[row]] = ratio(actuation.shown[own], actuation.ended[own], plans[row].durations)
    return found


def lay_out_signals(problem: Problem, layout: Layout) -> tuple[Signals, Array, list[SignalPlan]]:
    """The signals, the first of each thread's part, and the plan of each."""
    control = problem.control
    plans = _on_moves(problem, control, layout) if control else _on_links(problem, layout)
    timed = [(each, span) for each in plans for span in each.plan.times]
    timed.sort(key=lambda each: each[0].part)
    heads = [each for each, _ in timed]
    counts = np.array([len(each.place) for each in heads], np.int64)
    phases = np.array([len(each.plan.durations) for each in heads], np.int64)
    signals = Signals(
        offset=np.array([each.plan.offset for each in heads], np.float64),
        first_phase=offsets(phases),
        phase_end=_joined([each.plan.durations.cumsum() for each in heads], np.float64),
        first_head=offsets(counts),
        link=_joined([each.place for each in heads], np.int64),
        share=np.ones(counts.sum()),
        first_green=offsets(np.repeat(phases, counts)),
        green=_joined([each.green.ravel() for each in heads], np.float64),
        valid_until=np.zeros(len(heads)),
        times=np.array([span for _, span in timed], np.float64).reshape(-1, 2).T.copy(),
        actuation=_actuation(heads),
    )
    part = np.array([each.part for each in heads], np.int64)
    return signals, group_starts(part, len(layout.first_block) - 1), [each.plan for each in heads]

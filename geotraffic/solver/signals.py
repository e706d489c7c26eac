"""Lays signal plans out for the kernels."""

from typing import NamedTuple

import numpy as np

from geotraffic.common.columns import Array, group_starts, offsets
from geotraffic.junctions.control import SignalPlan
from geotraffic.solver.kernels.arrays import Signals
from geotraffic.solver.layout import Layout
from geotraffic.solver.problem import Control, Problem


class _Heads(NamedTuple):
    """The part of a plan that one thread switches."""

    part: int
    plan: SignalPlan
    place: Array
    green: Array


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
        for own in set(parts.tolist()) - {-1}:
            rows = parts == own
            lights = np.concatenate([moves[rows], layout.moves + moves[rows]])
            green = np.concatenate([(plan.green & ~shared)[rows], shared[rows]])
            heads.append(_Heads(own, plan, lights, green))
    return heads


def _joined(arrays: list[Array], dtype: type) -> Array:
    return np.concatenate([np.empty(0, dtype), *arrays]).astype(dtype)


def lay_out_signals(problem: Problem, layout: Layout) -> tuple[Signals, Array]:
    """The signals, and the first of each thread's part."""
    control = problem.control
    heads = _on_moves(problem, control, layout) if control else _on_links(problem, layout)
    heads.sort(key=lambda each: each.part)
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
    )
    part = np.array([each.part for each in heads], np.int64)
    return signals, group_starts(part, len(layout.first_block) - 1)

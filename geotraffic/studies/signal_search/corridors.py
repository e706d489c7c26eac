"""The main ways through several signals, and their traffic second by second."""

from itertools import pairwise
from typing import Any

import numpy as np

from geotraffic.common.columns import Array, expand, offsets
from geotraffic.junctions.control import SignalPlan
from geotraffic.network.turn_angles import TURNING_DEG, far_side_deg
from geotraffic.studies.signal_search.bounds import Plans
from geotraffic.studies.signal_search.steady_traffic import Steady

MOST_CORRIDORS = 4
SHOWN_S = 180
_LONGEST_M, _LONGEST_GAP_M, _LEAD_M = 3000.0, 900.0, 100.0
_PIECE_M = 6.0


def _signal_of_turns(steady: Steady) -> Array:
    """Each turn's signal, or -1."""
    signal = np.full(len(steady.problem.turn_from), -1)
    for number, plan in enumerate(steady.problem.signals):
        signal[plan.turns] = number
    return signal


def _straight_on(steady: Steady) -> tuple[Array, Array]:
    """For each road, the busiest turn that goes straight on from it, and onto it; or -1."""
    problem = steady.problem
    straight = np.abs(far_side_deg(steady.junctions.network)) < 1.5 * TURNING_DEG
    turns = np.flatnonzero(straight & (steady.turn_veh_h > 10))
    turns = turns[np.argsort(steady.turn_veh_h[turns], kind="stable")]
    ahead, behind = np.full((2, len(problem.length)), -1)
    ahead[problem.turn_from[turns]], behind[problem.turn_to[turns]] = turns, turns
    return ahead, behind


def find_corridors(steady: Steady, free: Array) -> list[Array]:
    """The turns along each, ranked by the flow through its `free` signals."""
    problem, (ahead, behind) = steady.problem, _straight_on(steady)
    signal = _signal_of_turns(steady)
    open_ = (signal >= 0) & free[signal] & (steady.turn_veh_h > 10)

    def extended(turn: int, following: Array, road_of: Array) -> list[int]:
        """Up to the last signal within reach, and a little beyond."""
        path, kept, way_m, gap_m = [turn], 1, 0.0, 0.0
        while (turn := int(following[road_of[turn]])) >= 0 and turn not in path:
            length_m = problem.length[road_of[path[-1]]]
            way_m, gap_m = way_m + length_m, gap_m + length_m
            if gap_m > _LONGEST_GAP_M or way_m > _LONGEST_M:
                break
            path.append(turn)
            gap_m = 0.0 if signal[turn] >= 0 else gap_m
            kept = len(path) if gap_m < _LEAD_M else kept
        return path[1:kept]

    found = []
    for turn in np.argsort(-steady.turn_veh_h, kind="stable").tolist():
        if open_[turn]:
            before = extended(turn, behind, problem.turn_from)[::-1]
            after = [each for each in extended(turn, ahead, problem.turn_to) if each not in before]
            path = np.array([*before, turn, *after])
            found.append((steady.turn_veh_h[path] @ open_[path], path))
            open_[path] = False
    return [path for _, path in sorted(found, key=lambda each: -each[0])[:MOST_CORRIDORS]]


def _roads(steady: Steady, turns: Array) -> Array:
    return np.append(steady.problem.turn_from[turns[0]], steady.problem.turn_to[turns])


def _greens_s(plan: SignalPlan, turn: int) -> list[list[float]]:
    """The starts and ends of a turn's greens within the time shown."""
    edges_s, spans = np.append(0, plan.durations.cumsum()), []
    green = plan.green[np.searchsorted(plan.turns, turn)]
    for start_s in np.arange(plan.offset % plan.cycle - plan.cycle, SHOWN_S, plan.cycle):
        shown_s = np.clip(start_s + edges_s, 0, SHOWN_S).tolist()
        spans += [
            [a, b] for (a, b), on in zip(pairwise(shown_s), green, strict=True) if on and b > a
        ]
    return spans


def diagrams(steady: Steady, plans: Plans, corridors: list[Array]) -> list[dict[str, Any]]:
    """For each corridor: the share of its jam density by piece and second, and its stop lines."""
    problem, pieces = steady.problem, np.ones(len(steady.owner), np.int64)
    for turns in corridors:
        roads = _roads(steady, turns)
        pieces[roads] = np.ceil(problem.length[roads] / _PIECE_M)
    run, first, frames = steady.run(plans, pieces), offsets(pieces), []
    for second in range(SHOWN_S):
        run.advance(second + 1)
        frames.append(run.interval_means()[0].astype(np.float32))
    road = expand(pieces)[0]
    fullness = np.array(frames).T / problem.periods[0].diagrams.jam[road, None]
    signal = _signal_of_turns(steady)
    drawn = []
    for turns in corridors:
        roads = _roads(steady, turns)
        rows = np.concatenate([np.arange(first[each], first[each + 1]) for each in roads])
        ends_m = np.cumsum((problem.length / pieces)[road[rows]])
        even = rows[np.searchsorted(ends_m, np.arange(_PIECE_M / 2, ends_m[-1], _PIECE_M))]
        at_m = np.cumsum(problem.length[roads]).tolist()
        stop_lines = [
            {"at_m": at_m[k], "greens_s": _greens_s(plans[signal[turn]], turn)}
            for k, turn in enumerate(turns.tolist())
            if signal[turn] >= 0
        ]
        drawn.append(
            {
                "roads": roads,
                "length_m": at_m[-1],
                "stop_lines": stop_lines,
                "fullness_percent": np.round(100 * fullness[even].clip(0, 1)).astype(np.uint8),
            }
        )
    return drawn

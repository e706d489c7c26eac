"""What a scenario says of each signal's plans, and the plans that this makes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geotraffic.common.errors import InputError, located
from geotraffic.junctions.actuation import LEAST_GREEN_S, USUAL_MOST_S, actuated
from geotraffic.junctions.control import ALWAYS, SignalPlan, TimeSpans
from geotraffic.junctions.signal_plan_text import junction_name
from geotraffic.junctions.time_of_day_plans import in_turn, timetable
from geotraffic.junctions.webster_signal_plans import Planner, controlled_turns
from geotraffic.network.model import Network
from geotraffic.scenario.schema import Phase, Signal


@dataclass(frozen=True, eq=False)
class Timing:
    """One entry: a plan of its own, or what it says of a generated one."""

    number: int
    plan: SignalPlan | None
    entry: Signal | None = None
    times: TimeSpans = ALWAYS
    fixed: bool = False
    """Whether the scenario itself times it, so that no search may."""

    @property
    def has_clock(self) -> bool:
        """Whether its entry gives a start or an end."""
        return bool(self.entry and (self.entry.start or self.entry.end))


def phase_lengths_s(phases: Sequence[Phase]) -> tuple[np.ndarray, np.ndarray | None]:
    """The durations, and the limits if any phase has some."""
    rows = []
    for phase in phases:
        usual_s = phase.duration_s or ((phase.min_s or 0) + (phase.max_s or 0)) / 2
        least_s = phase.min_s or (
            min(usual_s, phase.max_s, LEAST_GREEN_S) if phase.max_s else usual_s
        )
        most_s = phase.max_s or (max(usual_s, least_s, USUAL_MOST_S) if phase.min_s else usual_s)
        rows.append((min(max(usual_s, least_s), most_s), least_s, most_s))
    table = np.array(rows, np.float64).T.copy()
    return table[0], table[1:] if any(p.min_s or p.max_s for p in phases) else None


def check_times(earlier: Sequence[Timing], new: Timing) -> None:
    """A signal may have one plan for all other times, and one at a time besides."""
    for old in earlier:
        overlap = any(a < d and c < b for a, b in old.times for c, d in new.times)
        if old.number == new.number and overlap and old.has_clock == new.has_clock:
            when = ", at some of the same times" if new.has_clock else ""
            raise InputError(f"an earlier entry is about the same junction{when}.")


def _as_asked(plan: SignalPlan, entry: Signal | None) -> SignalPlan:
    if entry is None:
        return plan
    plan = replace(plan, offset=entry.offset_s)
    if entry.actuated is None:
        return plan
    coordinated = (
        bool(entry.cycle_s or entry.offset_s) if entry.coordinated is None else entry.coordinated
    )
    if entry.actuated:
        return replace(actuated(plan), coordinated=coordinated)
    return replace(plan, limits=None, coordinated=False)


def timed_plans(
    network: Network,
    timings: Sequence[Timing],
    generated: Mapping[int, SignalPlan],
    planner: Callable[[TimeSpans], Planner] | None,
    duration_s: float,
) -> dict[int, SignalPlan]:
    """The generated plans of the signals that remain, with the timings applied.

    `planner` has the flows of some times. It is needed unless every signal has its own plans.
    """
    turns = controlled_turns(network)
    plans = {number: plan for number, plan in generated.items() if number in turns}
    for timing in sorted(timings, key=lambda each: each.has_clock):
        number, entry = timing.number, timing.entry
        cycle_s, whole = entry.cycle_s if entry else None, timing.times == ALWAYS
        with located(f"the signal at {junction_name(network, number)}"):
            if number not in plans and not (whole and timing.plan):
                assert planner
                plans[number] = planner(ALWAYS).plan(turns[number])
            if timing.plan:
                own = timetable(timing.plan)
            elif not timing.times:
                own = []
            elif cycle_s or not whole:
                assert planner
                own = [(ALWAYS, planner(timing.times).plan(turns[number], cycle_s))]
            else:
                own = timetable(plans[number])
        own = [(times if whole else timing.times, _as_asked(plan, entry)) for times, plan in own]
        own = own if whole else timetable(plans[number]) + own
        plans[number] = in_turn(own, duration_s) if own[1:] else own[0][1]
    return plans

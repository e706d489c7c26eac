"""The signal plans as they ran: actuated phases have their mean lengths."""

from dataclasses import replace

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.junctions.control import SignalPlan


def plans_as_run(outcome: Outcome) -> dict[int, SignalPlan]:
    """By their signals' numbers."""
    measured = {
        (plan.turns[0], plan.times): (plan.durations, durations)
        for plan, durations in outcome.loading.totals.durations.items()
    }

    def as_run(plan: SignalPlan) -> SignalPlan:
        plan = replace(plan, others=tuple(map(as_run, plan.others)))
        if (plan.turns[0], plan.times) not in measured:
            return plan
        # The solver's phases may be parts of the plan's.
        planned, durations = measured[plan.turns[0], plan.times]
        phase = np.searchsorted(plan.durations.cumsum(), planned.cumsum() - planned / 2)
        return replace(plan, durations=np.bincount(phase, durations).round(1).clip(0.1))

    plans = outcome.timeline.plans
    return {number: as_run(plan) for number, plan in plans.items()} if measured else plans

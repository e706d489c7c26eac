"""The lights in a step: by the clock, or by the traffic."""

import math

from geotraffic.common.columns import Array
from geotraffic.common.jit import inlined, internal
from geotraffic.solver.kernels.arrays import JunctionArrays, Signals

_SNAP = 1e-6
"""A switch this near a step's end, as a share of the step, happens at the end."""
_HEADWAY_S, _DETECTOR_S = 3.5, 2.0
"""We assume that a green ends at the first such headway, which is a gap of 3 s, at a detector so
long before the stop line."""
_QUEUE_LEAVING = 0.8
"""Assumed: at this share of the saturation flow, cars follow each other with no such gap."""


@inlined
def _length(signals: Signals, first_phase: int, phase: int) -> float:
    before = signals.phase_end[first_phase + phase - 1] if phase else 0.0
    return signals.phase_end[first_phase + phase] - before


@inlined
def _by_clock(signals: Signals, signal: int, time: float, slack: float) -> tuple[int, float]:
    """The phase that the plan has at some time, and how much of it remains."""
    first_phase, last_phase = signals.first_phase[signal], signals.first_phase[signal + 1] - 1
    into_cycle = (time - signals.offset[signal] + slack) % signals.phase_end[last_phase] - slack
    now = first_phase
    while now < last_phase and signals.phase_end[now] <= into_cycle + slack:
        now += 1
    return now - first_phase, signals.phase_end[now] - into_cycle


@inlined
def _show(signals: Signals, signal: int, phase: int, weight: Array, part: float, add: bool) -> None:
    """Give a signal's heads a phase's lights for a part of the step."""
    for head in range(signals.first_head[signal], signals.first_head[signal + 1]):
        green = part * signals.share[head] * signals.green[signals.first_green[head] + phase]
        weight[signals.link[head]] = green + (weight[signals.link[head]] if add else 0.0)


@inlined
def _fixed(signals: Signals, signal: int, weight: Array, time: float, dt: float) -> None:
    first_phase, slack = signals.first_phase[signal], _SNAP * dt
    phase, span = _by_clock(signals, signal, time, slack)
    signals.valid_until[signal], left = time + span, dt
    while span < left - slack:
        _show(signals, signal, phase, weight, span / dt, left < dt)
        left -= span
        phase = (phase + 1) % (signals.first_phase[signal + 1] - first_phase)
        span = _length(signals, first_phase, phase)
    _show(signals, signal, phase, weight, left / dt, left < dt)


@inlined
def _wait_for_gap(junctions: JunctionArrays, flow: Array, phase: int) -> float:
    """The mean time until a green ends, with random arrivals at the present flow of its cars."""
    actuation, lines = junctions.signals.actuation, junctions.lines
    total, busy, slot = 0.0, 0.0, -1
    for k in range(actuation.first_detector[phase], actuation.first_detector[phase + 1]):
        move, own = junctions.spill.move[actuation.detector[k]], flow[actuation.detector[k]]
        busy = busy if junctions.waits.slot[move] == slot else 0.0
        busy += own / (lines.lanes[move] * lines.saturation[move])
        if busy >= _QUEUE_LEAVING:
            return math.inf
        total, slot = total + own, junctions.waits.slot[move]
    return math.expm1(_HEADWAY_S * max(total, 1e-9)) / max(total, 1e-9) - _DETECTOR_S


@inlined
def _latest_end(signals: Signals, signal: int, phase: int) -> float:
    """In a coordinated plan, time that a phase does not need goes to those after it."""
    actuation = signals.actuation
    began, due, anchor = actuation.began[signal], actuation.due[signal], actuation.anchor[signal]
    if actuation.now[signal] == anchor:
        return due
    latest = began + actuation.most[phase]
    return max(min(latest, due), began + actuation.least[phase]) if anchor >= 0 else latest


@internal
def _actuated(
    junctions: JunctionArrays, signal: int, flow: Array, weight: Array, time: float, dt: float
) -> None:
    """Step an actuated controller. A green ends as it gaps out, maxes out or is forced off."""
    signals, actuation = junctions.signals, junctions.signals.actuation
    first, slack = signals.first_phase[signal], _SNAP * dt
    if actuation.now[signal] < 0:
        now, remaining = _by_clock(signals, signal, time, slack)
        actuation.now[signal], actuation.due[signal] = now, time + remaining
        actuation.began[signal] = time + remaining - _length(signals, first, now)
    now, at = actuation.now[signal], time
    end = _latest_end(signals, signal, first + now)
    extends = actuation.most[first + now] > actuation.least[first + now]
    if extends and now != actuation.anchor[signal]:
        wait, waited = _wait_for_gap(junctions, flow, first + now), actuation.waited[signal]
        earliest = actuation.began[signal] + actuation.least[first + now]
        if wait < math.inf:
            end = min(end, max(time + (1.0 - waited) * wait, earliest))
        actuation.waited[signal] = min(waited + dt / wait, 1.0) if wait < math.inf else 0.0
    while end < time + dt - slack:
        end = max(end, at)
        _show(signals, signal, now, weight, (end - at) / dt, at > time)
        actuation.shown[first + now] += end - actuation.began[signal]
        actuation.ended[first + now] += 1
        now, at = (now + 1) % (signals.first_phase[signal + 1] - first), end
        actuation.now[signal], actuation.began[signal], actuation.waited[signal] = now, at, 0.0
        actuation.due[signal] += _length(signals, first, now)
        end = _latest_end(signals, signal, first + now)
    _show(signals, signal, now, weight, (time + dt - at) / dt, at > time)


@inlined
def switch_signals(
    junctions: JunctionArrays,
    flow: Array,
    weight: Array,
    rows: tuple[int, int],
    time: float,
    dt: float,
) -> None:
    """Weigh the heads of some signals by the part of the step from `time` that is green."""
    signals, middle = junctions.signals, time + dt / 2
    for signal in range(*rows):
        if time + dt <= signals.valid_until[signal] + _SNAP * dt:
            continue
        if not signals.times[0, signal] <= middle < signals.times[1, signal]:
            continue
        if signals.actuation.varies[signal]:
            _actuated(junctions, signal, flow, weight, time, dt)
        else:
            _fixed(signals, signal, weight, time, dt)

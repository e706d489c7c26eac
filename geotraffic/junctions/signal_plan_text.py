"""Signals in words, and their plans as the `[[signal]]` entries of a scenario."""

import json
import math
from collections.abc import Iterator, Mapping

from geotraffic.common.columns import Array
from geotraffic.common.time_of_week import DAY_S, clock_text
from geotraffic.junctions.control import SignalPlan
from geotraffic.network.model import Network


def junction_name(network: Network, signal: int) -> str:
    """The streets that lead to a signal, or else the id of its junction."""
    here = network.junctions.signal == signal
    names = sorted(set(network.roads.name[here[network.roads.end]]) - {""})
    return " / ".join(names) or f"junction {network.junctions.junction_id[here][0]}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _entries(plan: SignalPlan, start_s: float) -> Iterator[tuple[SignalPlan, list[str]]]:
    """A signal's usual plan needs no times. Those of the others recur daily."""
    yield plan, []
    for other in plan.others:
        for first_s, last_s in other.times:
            if first_s < DAY_S:
                ends_s = {"start": max(first_s, 0), "end": last_s}
                times = {key: s for key, s in ends_s.items() if s < math.inf}
                yield other, [f'{key} = "{clock_text(start_s + s)}"' for key, s in times.items()]


def signals_toml(network: Network, plans: Mapping[int, SignalPlan], start_s: float) -> str:
    """Plans as `[[signal]]` entries that give the same run when put in a scenario."""
    roads, turns = network.roads, network.whole_turns
    lines = ["# The signal plans of this run. Copy an entry into a scenario file to edit it."]

    def road(row: int) -> str:
        return f"{{ road_id = {_quoted(roads.road_id[row])} }}"

    def names(rows: Array) -> str:
        text = ", ".join(sorted(set(roads.name[rows]) - {""}))
        return "".join(letter if letter.isprintable() else " " for letter in text)

    for plan, times in (each for whole in plans.values() for each in _entries(whole, start_s)):
        origin, target = turns.from_road[plan.turns], turns.to_road[plan.turns]
        at = _quoted(network.junctions.junction_id[roads.end[origin[0]]])
        lines += ["", f"# {names(origin) or 'Unnamed roads'}", "[[signal]]"]
        lines += [f"at = {{ junction_id = {at} }}", f"offset_s = {plan.offset:.10g}", *times]
        if plan.limits is not None:
            lines += ["actuated = true", f"coordinated = {str(plan.coordinated).lower()}"]
        lines.append("phases = [")
        for k, green in enumerate(plan.green.T):
            moves = []
            for row in sorted(set(origin[green].tolist())):
                own = origin == row
                if green[own].all() and roads.opposite[row] not in target[own]:
                    moves.append(f"{{ from = {road(row)} }}")
                else:
                    moves += [
                        f"{{ from = {road(row)}, to = {road(to)} }}" for to in target[own & green]
                    ]
            remark = (names(origin[green]) or "unnamed roads") if moves else "all red"
            length = f"duration_s = {plan.durations[k]:.10g}"
            if plan.limits is not None and plan.limits[0, k] < plan.limits[1, k]:
                length += ", min_s = {:.10g}, max_s = {:.10g}".format(*plan.limits[:, k])
            phase = f"{{ {length}, green = [{', '.join(moves)}] }}"
            lines.append(f"  {phase},  # {remark}")
        lines.append("]")
    return "\n".join(lines) + "\n"

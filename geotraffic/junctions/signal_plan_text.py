"""Signals in words, and their plans as the `[[signal]]` entries of a scenario."""

import json
from collections.abc import Mapping

from geotraffic.common.columns import Array
from geotraffic.junctions.control import SignalPlan
from geotraffic.network.model import Network


def junction_name(network: Network, signal: int) -> str:
    """The streets that lead to a signal, or else the id of its junction."""
    here = network.junctions.signal == signal
    names = sorted(set(network.roads.name[here[network.roads.end]]) - {""})
    return " / ".join(names) or f"junction {network.junctions.junction_id[here][0]}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def signals_toml(network: Network, plans: Mapping[int, SignalPlan]) -> str:
    """Plans as `[[signal]]` entries that give the same run when put in a scenario."""
    roads, turns = network.roads, network.whole_turns
    lines = ["# The signal plans of this run. Copy an entry into a scenario file to edit it."]

    def road(row: int) -> str:
        return f"{{ road_id = {_quoted(roads.road_id[row])} }}"

    def names(rows: Array) -> str:
        text = ", ".join(sorted(set(roads.name[rows]) - {""}))
        return "".join(letter if letter.isprintable() else " " for letter in text)

    for plan in plans.values():
        origin, target = turns.from_road[plan.turns], turns.to_road[plan.turns]
        at = _quoted(network.junctions.junction_id[roads.end[origin[0]]])
        lines += ["", f"# {names(origin) or 'Unnamed roads'}", "[[signal]]"]
        lines += [f"at = {{ junction_id = {at} }}", f"offset_s = {plan.offset:.10g}", "phases = ["]
        for duration_s, green in zip(plan.durations, plan.green.T, strict=True):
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
            phase = f"{{ duration_s = {duration_s:.10g}, green = [{', '.join(moves)}] }}"
            lines.append(f"  {phase},  # {remark}")
        lines.append("]")
    return "\n".join(lines) + "\n"

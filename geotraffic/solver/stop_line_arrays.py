"""Builds the kernels' arrays for a map's stop lines, and loads each period's lanes into them."""

import numpy as np

from geotraffic.common.columns import Array, group_starts, sum_by
from geotraffic.common.simd import WIDTH
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.junctions.control import RightOfWay, Rivals
from geotraffic.solver.kernels.arrays import Spillback, StopLines, TurnOrder, Waits
from geotraffic.solver.layout import Layout, aligned_zeros
from geotraffic.solver.mesh import Mesh
from geotraffic.solver.problem import Control, LaneSupply, Period, Problem

_SIGN_MEMORY_S, _MEMORY_IN_CYCLES = 10.0, 2 / 3
_PER_SLOT = (
    *("lane_jam", "capacity", "intake", "passing", "hosted", "head", "spare", "eager", "ready"),
    *("unusable", "holes", "memory", "cells_per_car", "per_room", "length"),
    *("road_lanes", "bay_cars"),
)
_QUEUE_BRANCHES = 64


def _no_conflicts() -> kinds.Conflicts:
    rows, none = np.empty(0, np.int64), np.empty(0)
    nobody = RightOfWay(
        rows, none, none, none, none, none, rows, none, rows, Rivals(rows, rows, none.copy(), rows)
    )
    return nobody.conflicts(rows, none, rows, rows)


class StopLineState:
    """The arrays of the stop lines; empty ones for a problem that has none."""

    def __init__(self, problem: Problem, mesh: Mesh, layout: Layout) -> None:
        self._problem, self._mesh, self._layout = problem, mesh, layout
        control = problem.control
        moves, slots = (layout.moves, layout.slots) if control else (0, 0)
        self._used = used = np.flatnonzero(layout.link != layout.idle_link)
        self._turn_move = layout.move[used]
        groups = max((len(p.lanes.lanes.of_group) for p in problem.periods if p.lanes), default=1)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(_PER_SLOT, (slots,))
        shapes |= {"light": (2 * moves,), "part": (groups, moves), "group_lanes": (groups, slots)}
        shapes |= dict.fromkeys(("mean_flow", "mean_rate", "mean_stopped"), (2, moves))
        shapes |= {"in_lanes": (5, moves), "stack": (_QUEUE_BRANCHES, 4)}
        whole_numbers = {
            "groups": np.zeros(slots // WIDTH, np.int64),
            "controlled": np.zeros(slots // WIDTH, np.int64),
            "link": np.full(moves, layout.idle_link),
            "slot": np.zeros(moves, np.int64),
            "move": np.full(layout.first_exit, -1),
            "order": np.append(layout.slot, self._turn_move)[:moves],
            "stack_slot": np.zeros(_QUEUE_BRANCHES, np.int64),
        }

        def arrays(names: tuple[str, ...]) -> list[Array]:
            return [
                whole_numbers[name]
                if name in whole_numbers
                else aligned_zeros(*shapes.get(name, (moves,)))
                for name in names
            ]

        self.lines = StopLines(*arrays(StopLines._fields))
        self.waits = Waits(*arrays(Waits._fields))
        self.spill = Spillback(*arrays(Spillback._fields))
        cars = problem.itineraries.cars if problem.itineraries else np.empty((0, 0))
        self.turn_order = TurnOrder(
            cars,
            np.full(moves, -1),
            np.zeros(moves),
            np.zeros(slots, np.int64),
            aligned_zeros(slots),
        )
        self.signed = self.permitted = _no_conflicts()
        self.first_signed = self.first_permitted = np.zeros(len(layout.first_block), np.int64)
        self.overflowing = np.zeros(len(layout.slot), bool)
        """Per road: true while it takes in more cars than it holds (see `gridlock.py`)."""
        if control:
            self._fill(control)

    def _put(self, array: Array, exits: Array | float, turns: Array | float) -> None:
        """Write a value for the end of trips on each road, and one for each turn."""
        array[..., self._layout.slot] = exits
        array[..., self._turn_move] = (
            turns if np.isscalar(turns) else np.asarray(turns)[..., self._used]
        )

    def of_turns(self, array: Array) -> Array:
        """Each turn's value in an array of moves; 0 for turns that nobody takes."""
        values = np.zeros(len(self._layout.link))
        if len(array):
            values[self._used] = array[self._turn_move]
        return values

    def of_exits(self, array: Array) -> Array:
        """Each road's value, for the trips that end on it, in an array of moves."""
        return array[self._layout.slot] if len(array) else np.zeros(len(self._layout.slot))

    def of_roads(self, array: Array) -> Array:
        """The sum over each road's moves."""
        origin, count = self._problem.turn_from, len(self._layout.slot)
        return self.of_exits(array) + sum_by(origin, self.of_turns(array), count)

    def _fill(self, control: Control) -> None:
        problem, layout, lines, waits = self._problem, self._layout, self.lines, self.waits
        signals, origin = control.signalling, problem.turn_from
        way = signals.right_of_way
        slot, count = layout.slot, len(layout.slot)
        self._put(waits.link, layout.first_exit + slot, layout.link)
        self._put(waits.slot, slot, slot[origin])
        self._put(waits.randomness, 0.0, control.randomness)
        self._put(waits.stopping, 0.0, way.stopping_s)
        self._put(waits.slowing, 0.0, way.slowing_s)
        self._put(waits.lag, 0.0, control.lag)
        self._put(waits.following, 0.0, control.following)
        self._put(waits.restart, 0.0, control.restart)
        self._put(waits.hindrance, 0.0, control.hindrance)
        red_s = signals.cycle_s * (1 - signals.free - signals.yielding)
        self._put(waits.per_red_wait, 0.0, 2 * (red_s > 1) / np.maximum(red_s, 1))
        self.spill.move[layout.link[self._used]] = self._turn_move
        lines.intake[:] = lines.passing[:] = np.inf
        self._put(waits.waits_for_gap, 0.0, np.isin(way.kind, kinds.SIGNED))
        self._put(lines.light[: layout.moves], 1.0, way.kind == kinds.FREE)
        self._put(lines.light[layout.moves :], 0.0, way.kind != kinds.FREE)
        waits.memory[:] = _SIGN_MEMORY_S
        for plan in problem.signals:
            waits.memory[slot[origin[plan.turns]]] = _MEMORY_IN_CYCLES * min(plan.cycle, 180)
        lines.groups[:] = 1
        np.maximum.at(lines.groups, slot // WIDTH, layout.groups)
        lines.controlled[slot[layout.controlled] // WIDTH] = 1

        def conflicts(chosen: Array, rivals: Array) -> tuple[kinds.Conflicts, Array]:
            turns = self._used[chosen[self._used]]
            turns = turns[np.argsort(layout.move[turns])]
            rivals = np.where(layout.link == layout.idle_link, -1, rivals)
            first = group_starts(layout.part[origin[turns]], len(layout.first_block) - 1)
            return way.conflicts(turns, signals.least_veh_h / 3600, layout.move, rivals), first

        self.signed, self.first_signed = conflicts(np.isin(way.kind, kinds.SIGNED), layout.move)
        on_green = (signals.yielding > 0) & ~np.isin(way.kind, kinds.SIGNED)
        self.permitted, self.first_permitted = conflicts(on_green, layout.link)

        self.turn_order.covered[:] = np.inf
        if problem.itineraries:
            rows = np.where(problem.itineraries.used, np.arange(count + len(origin)), -1)
            self._put(self.turn_order.row, rows[:count], rows[count:])
            road = np.append(np.arange(count), origin)[problem.itineraries.used]
            self.turn_order.covered[slot[road]] = 0

    def overflow(self, roads: list[int], period: Period) -> None:
        """Let some more roads overflow, and no longer those whose cars fit on them again."""
        if not self._problem.control or not (roads or self.overflowing.any()):
            return
        holds = period.diagrams.jam * self._mesh.length
        self.overflowing &= self.of_roads(self.lines.standing) > 0.5 * holds
        self.overflowing[roads] = True
        self.load(period, first=False)

    def _load_lanes(self, period: Period, supply: LaneSupply, known_shut: Array) -> None:
        lines, spill, lanes, slot = self.lines, self.spill, supply.lanes, self._layout.slot
        diagrams, groups, at_line = period.diagrams, len(lanes.of_group), lanes.of_group.sum(axis=0)
        saturation, lane_jam = diagrams.capacity / lanes.of_road, diagrams.jam / lanes.of_road
        self._put(lines.saturation, saturation, supply.saturation)
        lines.head[slot] = np.maximum(saturation * self._mesh.time_step * self._mesh.stride, 1)
        lines.lane_jam[slot], lines.capacity[slot] = lane_jam, diagrams.capacity
        lines.group_lanes[:], lines.part[:] = 0, 0
        lines.group_lanes[:groups, slot] = lanes.of_group
        self._put(lines.part[:groups], lanes.of_group / at_line, lanes.part)
        self._put(lines.lanes, at_line, lanes.of_turn)
        self._put(lines.holds_lane, 1.0, ~known_shut)
        self._put(spill.first_lane, 0.0, lanes.first_lane)
        self._put(spill.leads_on, 0.0, supply.approaches.leads_on)
        spill.length[slot], spill.road_lanes[slot] = self._problem.length, lanes.of_road
        spill.bay_cars[slot] = lanes.bay_m * lane_jam
        self.waits.cells_per_car[slot] = self._mesh.cells / self._problem.length / lane_jam

    def _load_room(self, period: Period, supply: LaneSupply, known_shut: Array) -> None:
        """Set how many cars may stand at each stop line, and what room they take."""
        mesh = self._mesh
        lines = self.lines
        slot = self._layout.slot
        origin = self._problem.turn_from
        diagrams = period.diagrams
        lanes = supply.lanes
        approaches = supply.approaches
        head = lines.head[slot]
        parks, bays = sum_by(origin, known_shut, len(slot)) > 0, np.isfinite(lanes.bay_m)
        lines.eager[slot] = np.where(bays | parks | self.overflowing, np.inf, 0)
        lane_jam, at_line = lines.lane_jam[slot], lines.lanes[slot]
        ending = np.maximum(lane_jam * mesh.length, 2 * head) * at_line
        stored = np.maximum(lane_jam[origin] * approaches.storage_m, 2 * head[origin])
        stored *= lanes.of_turn
        # Lanes that come from outside the network go on there, and so does a queue in them.
        endless = approaches.endless | self.overflowing[origin]
        lines.fits[:] = np.inf
        fitting = np.where(endless, stored, np.inf)
        self._put(lines.fits, np.where(self.overflowing, ending, np.inf), fitting)
        most = np.where(endless | known_shut, np.inf, stored)
        self._put(lines.most, np.where(self.overflowing, np.inf, ending), most)
        in_bay = np.where(approaches.in_bay, self.spill.bay_cars[slot][origin], 0) * lanes.of_turn
        self._put(
            self.spill.in_bay, head, np.where(known_shut, np.inf, np.maximum(in_bay, head[origin]))
        )
        lines.aside[:] = self.spill.in_bay + self.waits.lagging
        spare = (diagrams.jam - diagrams.critical) * mesh.length
        spare -= diagrams.capacity * mesh.time_step * mesh.stride
        lines.spare[slot] = np.maximum(spare, 0) * ~self.overflowing

    def load_mix(self, period: Period) -> None:
        """Put in force what depends on where a period's cars are bound."""
        if mix := period.mix:
            lines, slot = self.lines, self._layout.slot
            lines.intake[slot], self.waits.per_room[slot] = mix.intake, 1 / mix.room
            lines.part[: len(mix.part), self._turn_move] = mix.part[:, self._used]
            lines.unusable[slot] = (1 - mix.room) * period.diagrams.jam * self._mesh.length

    def load(self, period: Period, first: bool) -> None:
        """Put a period's lanes and shares in force."""
        if period.lanes is None or period.known_shut is None:
            return
        lines = self.lines
        self._load_lanes(period, period.lanes, period.known_shut)
        self._load_room(period, period.lanes, period.known_shut)
        self.load_mix(period)
        if first:
            lines.yielding_rate[self.signed.turn] = lines.saturation[self.signed.turn]
        self._put(self.turn_order.usual_share, period.exit_share, period.share)
        plain = first | np.isinf(self.turn_order.covered[self.waits.slot])
        lines.share[plain] = self.turn_order.usual_share[plain]

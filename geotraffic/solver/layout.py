"""Deals roads into blocks and threads, and numbers their cells and links (see `arrays.py`)."""

from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import Array, expand, group_starts, max_by, offsets
from geotraffic.common.simd import WIDTH
from geotraffic.solver.kernels.arrays import Blocks, Halo
from geotraffic.solver.mesh import Mesh
from geotraffic.solver.problem import Problem

_COSTS = 12, 5, 2
"""About how many cells take as long as a road's stop line, the flows into it, and its updates."""


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no pack straddles two."""
    size = int(np.prod(shape))
    padded = np.zeros(size + 8)
    skip = -padded.ctypes.data % 64 // 8
    return padded[skip : skip + size].reshape(shape)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each road, cell and turn of a problem lies in the kernels' arrays."""

    blocks: Blocks
    first_block: Array
    """Of each thread's part, then of the part that no car uses and no thread runs, then its end."""
    slot: Array
    """Per road, like the next four."""
    part: Array
    first_cell: Array
    groups: Array
    """The most groups of lanes that it has at its stop line."""
    controlled: Array
    """Whether any of its turns has a signal or gives way."""
    link: Array
    """Per turn, like `move`. Turns that nobody takes share `idle_link`, which carries nothing."""
    move: Array
    idle_link: int
    source: Array
    """With `leaving`: as in `LinkArrays`, but into the halos where a turn joins two parts."""
    leaving: Array
    demands: Halo
    flows: Halo
    cell: Array
    """Every cell, road by road and along each, with its road in `cell_road`."""
    cell_road: Array

    @property
    def slots(self) -> int:
        """The number of slots, unused ones included."""
        return (len(self.blocks.first_cell) - 1) * WIDTH

    @property
    def moves(self) -> int:
        """The number of moves, unused ones included."""
        return self.slots + len(self.leaving)

    @property
    def first_exit(self) -> int:
        """The first link that is not a turn."""
        return self.idle_link + WIDTH

    @property
    def first_entry(self) -> int:
        """The first link that is an entry."""
        return self.first_exit + self.slots


def _room(block: Array, counts: Array, block_count: int) -> Array:
    """Offsets that give each block room for its largest count."""
    return offsets(max_by(block, counts, block_count, 0)) * WIDTH


def _interleave(road: Array, first: Array, slot: Array) -> Array:
    """A place for each item among its road's, kept in order so that sums ignore the layout."""
    order = np.argsort(road, kind="stable")
    rank = np.empty(len(road), np.int64)
    rank[order] = expand(np.bincount(road, minlength=1))[1]
    return first[slot[road] // WIDTH] + rank * WIDTH + slot[road] % WIDTH


def _halo(
    origin: Array, part: Array, strides: tuple[Array, Array], threads: int, start: int
) -> tuple[Halo, Array]:
    """The halo for values that lie at `origin` in the given parts, and the place of each copy."""
    keys, row = np.unique([part, strides[0], origin, strides[1]], axis=1, return_inverse=True)
    part, stride, origin, read_stride = keys.copy()
    halo = Halo(group_starts(part, threads), origin, stride, read_stride, start)
    return halo, start + row.ravel()


def _used_turns(problem: Problem) -> Array:
    shares = {id(period.share): period.share for period in problem.periods}
    used = np.any([share > 0 for share in shares.values()], axis=0)
    return used | problem.itineraries.used[len(problem.length) :] if problem.itineraries else used


def _idle_roads(problem: Problem, linked: Array) -> Array:
    """A mask of the roads that the itineraries leave empty."""
    if problem.itineraries is None:
        return np.zeros(len(linked), bool)
    used = linked | np.any([period.entry_rate > 0 for period in problem.periods], axis=0)
    used[[each.road for each in problem.boundaries]] = True
    used[[each.road for each in problem.initial]] = True
    return ~used


def _stop_line_kinds(problem: Problem) -> tuple[Array, Array]:
    groups, controlled = np.ones(len(problem.length), np.int64), np.zeros(len(problem.length), bool)
    for lanes in {period.lanes.lanes for period in problem.periods if period.lanes}:
        groups = np.maximum(groups, np.count_nonzero(lanes.of_group, axis=0))
    if control := problem.control:
        waits = (control.randomness > 0) | (control.signalling.yielding > 0)
        controlled[problem.turn_from[waits]] = True
    return groups, controlled


def build_layout(problem: Problem, mesh: Mesh, threads: int) -> Layout:
    """Give each thread a compact area of equal work, and put alike roads in one block."""
    count = len(problem.length)
    used, (groups, controlled) = _used_turns(problem), _stop_line_kinds(problem)
    turn_from, turn_to = problem.turn_from[used], problem.turn_to[used]
    turns_in = np.bincount(turn_to, minlength=count)
    turns_out = np.bincount(turn_from, minlength=count)

    locality = np.arange(count) if problem.locality is None else problem.locality
    by_place = np.argsort(locality, kind="stable")
    idle = _idle_roads(problem, turns_in + turns_out > 0)
    stride, stride_in = mesh.stride, mesh.stride.copy()
    np.minimum.at(stride_in, turn_to, stride[turn_from])
    cost = (mesh.cells + _COSTS[0]) / stride + _COSTS[1] / stride_in + _COSTS[2]
    work = np.cumsum((cost * ~idle)[by_place])
    part = np.empty(count, np.int64)
    part[by_place] = np.maximum(work - 1, 0) * threads // max(work[-1], 1)
    part[idle] = threads

    alike = np.array([mesh.cells, mesh.degree, stride_in, stride, part])
    order = np.lexsort((locality, turns_in, controlled, turns_out, groups, *alike))
    kinds = alike[::-1].T[order]
    starts = np.flatnonzero(np.concatenate([[True], np.diff(kinds, axis=0).any(axis=1)]))
    sizes = np.diff(np.append(starts, count))
    padded = -(-sizes // WIDTH) * WIDTH
    kind, rank = expand(sizes)
    slot = np.empty(count, np.int64)
    slot[order] = (np.cumsum(padded) - padded)[kind] + rank

    block, block_count = slot // WIDTH, int(padded.sum()) // WIDTH
    of_block = np.ones((3, block_count + 1), np.int64)
    of_block[:, block] = mesh.degree, stride, stride_in
    blocks = Blocks(
        first_cell=_room(block, mesh.cells, block_count),
        first_turn_in=_room(block, turns_in, block_count),
        first_turn_out=_room(block, turns_out, block_count),
        degree=of_block[0],
        stride=of_block[1],
        stride_in=of_block[2],
    )
    idle_link = int(blocks.first_turn_in[-1])
    link = np.full(len(used), idle_link)
    link[used] = _interleave(turn_to, blocks.first_turn_in, slot)
    slots, read_slot, read_link = block_count * WIDTH, slot[turn_from], link[used]
    position, move = _interleave(turn_from, blocks.first_turn_out, slot), np.full(len(used), -1)
    move[used], offers = slots + position, slots
    if problem.control:
        read_slot, offers = move[used], slots + int(blocks.first_turn_out[-1])
    copied, sent = part[turn_from] != part[turn_to], stride[turn_from]
    demands, read_slot[copied] = _halo(
        read_slot[copied], part[turn_from[copied]], (sent[copied],) * 2, threads, offers
    )
    copied |= sent > stride_in[turn_to]
    link_count, target = idle_link + WIDTH + 2 * slots, turn_to[copied]
    flows, read_link[copied] = _halo(
        read_link[copied], part[target], (stride_in[target], sent[copied]), threads, link_count
    )
    # A turn that only pads a block reads a road of that block, which is in cache anyway.
    source = np.zeros(idle_link + WIDTH, np.int32)
    source[:idle_link] = np.repeat(np.arange(0, slots, WIDTH), np.diff(blocks.first_turn_in))
    source[link[used]] = read_slot
    leaving = np.full(blocks.first_turn_out[-1], idle_link, np.int32)
    leaving[position] = read_link
    first_cell = blocks.first_cell[block] + slot % WIDTH
    cell_road, along = expand(mesh.cells)
    block_part = np.repeat(kinds[starts, 0], padded // WIDTH)
    return Layout(
        blocks=blocks,
        first_block=np.searchsorted(block_part, np.arange(threads + 2)),
        slot=slot,
        part=part,
        first_cell=first_cell,
        groups=groups,
        controlled=controlled,
        link=link,
        move=move,
        idle_link=idle_link,
        source=source,
        leaving=leaving,
        demands=demands,
        flows=flows,
        cell=first_cell[cell_road] + along * WIDTH,
        cell_road=cell_road,
    )

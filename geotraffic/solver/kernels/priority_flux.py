"""The `priority` junction flux, and the bookkeeping of what any junction flux passes.

Each turn asks for min(α·D, its limit), or on a map for what its stop line can send.
Where the turns into a road ask for more than its supply, they share it in proportion to their
claims, and what one does not need goes to the others.
"""

from geotraffic.common.jit import inlined
from geotraffic.common.simd import (
    WIDTH,
    Pack,
    any_less,
    gather,
    greater,
    if_less,
    lesser,
    load,
    repeat,
    store,
)
from geotraffic.solver.kernels.arrays import DUST, Blocks, LinkArrays, RoadArrays


@inlined
def ask(block: int, blocks: Blocks, roads: RoadArrays, links: LinkArrays, per_dt: float) -> None:
    """Set the flow of each link into a block's roads, and of their exits, to what it asks for."""
    slot = block * WIDTH
    first, last = blocks.first_turn_in[block], blocks.first_turn_in[block + 1]
    way_out, entry = links.first_exit + slot, links.first_entry + slot
    leaving = load(links.weight, way_out) * load(roads.demand, slot)
    store(links.flow, way_out, lesser(leaving, load(links.limit, way_out)))

    outside = load(roads.waiting, slot) * per_dt + load(roads.entry_rate, slot)
    asked = lesser(outside, load(links.limit, entry))
    store(links.flow, entry, asked)
    for turn in range(first, last, WIDTH):
        wish = load(links.weight, turn) * gather(roads.demand, links.source, turn)
        wish = lesser(wish, load(links.limit, turn))
        store(links.flow, turn, wish)
        asked += wish

    store(roads.inflow, slot, asked)


@inlined
def share_supply(block: int, blocks: Blocks, roads: RoadArrays, links: LinkArrays) -> None:
    """Cut the flows into those of a block's roads that cannot take what is asked."""
    slot = block * WIDTH
    room, asked = load(roads.supply, slot), load(roads.inflow, slot)
    if any_less(room, asked):
        first, last = blocks.first_turn_in[block], blocks.first_turn_in[block + 1]
        entry = links.first_entry + slot
        level = if_less(room, asked, _fair_level(links, first, last, entry, room), 1e300)
        granted = _cut(links, entry, level)
        for turn in range(first, last, WIDTH):
            granted += _cut(links, turn, level)
        store(roads.inflow, slot, granted)


@inlined
def _fair_level(links: LinkArrays, first: int, last: int, entry: int, room: Pack) -> Pack:
    """The θ at which the flows min(wish, θ·claim) fill `room`. Newton's method ends exactly."""
    level = repeat(0.0)
    for _ in range(first, last + WIDTH, WIDTH):
        served, claims = _tally(links, entry, level)
        for turn in range(first, last, WIDTH):
            more_served, more_claims = _tally(links, turn, level)
            served += more_served
            claims += more_claims
        level = greater(if_less(0.0, claims, (room - served) / claims, level), level)
    return level


@inlined
def _tally(links: LinkArrays, link: int, level: Pack) -> tuple[Pack, Pack]:
    """A link's wish if `level` meets it, and its claim if not."""
    wish, claim = load(links.flow, link), load(links.claim, link)
    granted = level * claim
    return if_less(granted, wish, 0.0, wish), if_less(granted, wish, claim, 0.0)


@inlined
def _cut(links: LinkArrays, link: int, level: Pack) -> Pack:
    granted = lesser(load(links.flow, link), level * load(links.claim, link))
    store(links.flow, link, granted)
    return granted


@inlined
def _count(links: LinkArrays, link: int, dt: float) -> None:
    before = load(links.passed, link)
    passed = before + dt * load(links.flow, link)
    store(links.passed, link, passed)
    store(links.passed_time, link, load(links.passed_time, link) + dt / 2 * (before + passed))


@inlined
def settle(block: int, blocks: Blocks, roads: RoadArrays, links: LinkArrays, dt: float) -> None:
    """Count a step of the flows into a block's roads and out of their exits."""
    slot = block * WIDTH
    entry = links.first_entry + slot
    for turn in range(blocks.first_turn_in[block], blocks.first_turn_in[block + 1], WIDTH):
        _count(links, turn, dt)
    _count(links, links.first_exit + slot, dt)
    _count(links, entry, dt)
    before = load(roads.waiting, slot)
    refused = load(roads.entry_rate, slot) - load(links.flow, entry)
    if any_less(repeat(0.0), greater(before, refused)):
        after = before + dt * refused
        after = if_less(after, DUST, 0.0, after)
        store(roads.waiting, slot, after)
        store(roads.waiting_time, slot, load(roads.waiting_time, slot) + dt / 2 * (before + after))

"""Calls the tuned kernel on its threads, or the general kernel."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from time import perf_counter, thread_time
from typing import Any

import numpy as np

from geotraffic.common.by_reference import ByReference
from geotraffic.common.columns import Array, components, expand, group_starts, offsets
from geotraffic.common.numerical_method import Scheme
from geotraffic.common.simd import WIDTH
from geotraffic.solver.kernels import ader, runge_kutta
from geotraffic.solver.kernels.max_flux import Crossings
from geotraffic.solver.kernels.node_model import Parts
from geotraffic.solver.kernels.thread_barrier import STRIDE
from geotraffic.solver.state import State

_LEAST_SHARE = 0.7
_STAGES = {
    "euler": [[0, 1]],
    "adams_bashforth": [[0, 1]],
    "ssp_rk2": [[0, 1 / 2], [1 / 2, 1 / 2]],
    "ssp_rk3": [[0, 1 / 6], [3 / 4, 1 / 6], [1 / 3, 2 / 3]],
}
_JUNCTIONS = {
    "priority": runge_kutta.PRIORITY,
    "preference": runge_kutta.PREFERENCE,
    "max_flux": runge_kutta.MAX_FLUX,
}


class Team:
    """The threads of one run. The caller's own thread takes the first part.

    Threads that meet at every step are slower than one if they must share their cores. So when they
    get too little of them, the caller takes all the parts, and tries the team again less and less
    often.
    """

    def __init__(self, size: int) -> None:
        self.barrier = np.zeros((size + 1) * STRIDE, np.int64)
        self._size, self._pool = size, ThreadPoolExecutor(max(size - 1, 1))
        self._alone, self._patience = 0, 0

    def run(self, work: Callable[[Parts], None]) -> float:
        """Call `work` for all the parts. Returns the least share of the time that a thread ran."""

        def timed(parts: Parts) -> float:
            began_s = thread_time()
            work(parts)
            return thread_time() - began_s

        began_s, edges = perf_counter(), (0, self._size) if self._alone else range(self._size + 1)
        own, *rest = pairwise(edges)
        try:
            others = [self._pool.submit(timed, parts) for parts in rest]
            ran_s = min([timed(own), *(other.result() for other in others)])
        except BaseException:
            self.barrier[0] = 1  # release whoever waits for a thread that will not come
            raise
        return ran_s / (perf_counter() - began_s)

    def step(self, work: Callable[[Parts], None]) -> None:
        """Run work in which the threads meet, on one thread while they get too little CPU."""
        share = self.run(work)
        if self._alone:
            self._alone -= 1
        else:
            self._patience = 4 * self._patience + 1 if share < _LEAST_SHARE else 0
            self._alone = self._patience


def _crossings(state: State, wanted: bool) -> Crossings:
    """Junctions, found as the sets of road ends that turns connect."""
    problem, layout = state.problem, state.layout
    used = np.flatnonzero((layout.link != layout.idle_link) & wanted)
    ins, row_in = np.unique(problem.turn_from[used], return_inverse=True)
    outs, row_out = np.unique(problem.turn_to[used], return_inverse=True)
    linked = components(row_in, len(ins) + row_out, len(ins) + len(outs))
    label, label_out = linked[: len(ins)], linked[len(ins) :]
    names = np.unique(label)

    def arrange(labels: Array) -> tuple[Array, Array, Array]:
        junction = np.searchsorted(names, labels)
        order, first = np.argsort(junction, kind="stable"), group_starts(junction, len(names))
        place = np.empty(len(labels), np.int64)
        place[order] = expand(np.diff(first))[1]
        return order, first, place

    in_order, first_in, in_place = arrange(label)
    out_order, first_out, out_place = arrange(label_out)
    n, m = np.diff(first_in), np.diff(first_out)
    first_turn = offsets(n * m)
    turn = np.full(first_turn[-1], layout.idle_link)
    junction = np.searchsorted(names, label[row_in])
    places = first_turn[junction] + out_place[row_out] * n[junction] + in_place[row_in]
    turn[places] = layout.link[used]
    priority = problem.right_of_way
    if priority is None:
        priority = problem.periods[0].diagrams.capacity
    size = int((2 * n + m).max(initial=0)) + 1
    return Crossings(
        first_approach=first_in,
        approach=layout.slot[ins[in_order]],
        right_of_way=np.maximum(priority[ins[in_order]], 1e-9 * priority.max()),
        first_exit=first_out,
        exit=layout.slot[outs[out_order]],
        first_turn=first_turn,
        turn=turn,
        tableau=np.zeros((size, size)),
        basis=np.zeros(2 * size, np.int64),
        sent=np.zeros(size),
    )


def _general_arguments(state: State, scheme: Scheme) -> tuple[Any, ...]:
    blocks, u, flow = state.layout.blocks, state.coefficients, state.links.flow
    xi, weights = np.polynomial.legendre.leggauss(scheme.degree + 1)
    derivatives = [np.polynomial.legendre.Legendre.basis(k).deriv()(xi) for k in (1, 2, 3)]
    method = runge_kutta.Method(
        junction=_JUNCTIONS[scheme.junction],
        lax_friedrichs=scheme.flux == "lax_friedrichs",
        minmod=scheme.limiter == "minmod",
        tvb_constant=float(scheme.tvb_constant),
        adams_bashforth=state.mesh.stepper == "adams_bashforth",
        stages=np.array(_STAGES[state.mesh.stepper], np.float64),
        quadrature=np.ascontiguousarray(np.vstack([xi, weights * np.array(derivatives)]).T),
    )
    block, place = np.divmod(np.arange(state.layout.slots), WIDTH)
    target = np.zeros(state.links.first_exit, np.int64)
    target[state.layout.link] = state.layout.slot[state.problem.turn_to]
    work = runge_kutta.Work(
        coefficients=u,
        at_start=np.zeros_like(u),
        terms=np.zeros_like(u),
        earlier_terms=np.zeros_like(u),
        earlier_flow=np.zeros_like(flow),
        earlier_dt=np.zeros(1),
        step_flow=np.zeros_like(flow),
        slots=np.sort(state.layout.slot),
        target=target,
        first_cell=blocks.first_cell[block] + place,
        last_cell=blocks.first_cell[block + 1] - WIDTH + place,
        degree=blocks.degree[block],
        outflow=np.zeros(len(block)),
        step_outflow=np.zeros(len(block)),
        gives=np.zeros(u.shape[1] + 1),
        takes=np.zeros(u.shape[1] + 1),
    )
    return method, ByReference(work), ByReference(_crossings(state, scheme.junction == "max_flux"))


def make_stepper(state: State, scheme: Scheme, team: Team) -> Callable[..., None]:
    """A function of (boundaries, windows, time, dt) that advances the state."""
    arrays = state.arguments
    if state.mesh.stepper == "ader":
        halos = ByReference(state.layout.demands), ByReference(state.layout.flows)
        return lambda *steps: team.step(
            partial(ader.advance, *arrays, *steps, state.layout.first_block, *halos, team.barrier)
        )
    more = _general_arguments(state, scheme)
    return lambda *steps: runge_kutta.advance(*arrays, *steps, *more)

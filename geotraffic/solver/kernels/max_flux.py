"""The `max_flux` junction flux: first in, first out, and as many cars as that allows.

It solves the linear programme max Σγ with 0 ≤ γ ≤ D and A·γ ≤ S (Garavello and Piccoli). Where
that has many solutions, as at a merge, approaches pass in proportion to their right of way.
"""

import math
from typing import NamedTuple

from geotraffic.common.columns import Array
from geotraffic.common.jit import internal
from geotraffic.solver.kernels.arrays import LinkArrays, RoadArrays

_TOLERANCE = 1e-12


class Crossings(NamedTuple):
    """Junctions as small dense matrices, and room to solve the largest."""

    first_approach: Array
    approach: Array
    """Slots of the incoming roads."""
    right_of_way: Array
    first_exit: Array
    exit: Array
    """Slots of the outgoing roads."""
    first_turn: Array
    turn: Array
    """Links, shaped (exits, approaches) for each junction; a link never used fills the gaps."""
    tableau: Array
    basis: Array
    sent: Array


@internal
def _fill_fairly(tableau: Array, sent: Array, priority: Array, n: int, m: int) -> None:
    """Raise all approaches by their priority, each until its demand is met or an exit is full.

    Rows 0 to m - 1 of the tableau hold A, and the next n rows the identity; the last column has
    the slack of each. Row m + 2n marks the approaches that can still rise.
    """
    slack, rising = 2 * n, m + 2 * n
    for i in range(n):
        sent[i], tableau[rising, i] = 0.0, priority[i]
    for _ in range(n):
        step, binding = math.inf, -1
        for row in range(m + n):
            use = 0.0
            for i in range(n):
                use += tableau[row, i] * tableau[rising, i]
            if use > 0.0 and tableau[row, slack] < step * use:
                step, binding = tableau[row, slack] / use, row
        if binding < 0:
            return
        for i in range(n):
            more = step * tableau[rising, i]
            sent[i] += more
            for row in range(m + n):
                tableau[row, slack] = max(tableau[row, slack] - more * tableau[row, i], 0.0)
            if tableau[binding, i] > 0.0:
                tableau[rising, i] = 0.0


@internal
def _simplex(tableau: Array, basis: Array, rows: int, columns: int) -> None:
    """Maximise the objective in row `rows` of a condensed tableau, by Bland's rule.

    `basis` names the variable of each column, then of each row.
    """
    for variable in range(columns + rows):
        basis[variable] = variable
    for _ in range(50 * rows):
        column = -1
        for k in range(columns):
            if tableau[rows, k] < -_TOLERANCE and (column < 0 or basis[k] < basis[column]):
                column = k
        if column < 0:
            return
        row, least = -1, math.inf
        for k in range(rows):
            if tableau[k, column] > _TOLERANCE:
                bound = max(tableau[k, columns], 0.0) / tableau[k, column]
                if bound < least or (bound == least and basis[columns + k] < basis[columns + row]):
                    row, least = k, bound
        if row < 0:
            return
        inverse = 1.0 / tableau[row, column]
        tableau[row, column] = 1.0
        for k in range(columns + 1):
            tableau[row, k] *= inverse
        for other in range(rows + 1):
            if other != row:
                factor, tableau[other, column] = tableau[other, column], 0.0
                for k in range(columns + 1):
                    tableau[other, k] -= factor * tableau[row, k]
        basis[column], basis[columns + row] = basis[columns + row], basis[column]


@internal
def max_flux_flows(crossings: Crossings, roads: RoadArrays, links: LinkArrays) -> None:
    """Set the flow of every turn and exit. Entries keep the part of the supply that they have."""
    tableau, sent = crossings.tableau, crossings.sent
    for junction in range(len(crossings.first_turn) - 1):
        first_in, first_out = crossings.first_approach[junction], crossings.first_exit[junction]
        n = crossings.first_approach[junction + 1] - first_in
        m = crossings.first_exit[junction + 1] - first_out
        first_turn, slack, objective = crossings.first_turn[junction], 2 * n, m + 2 * n
        for row in range(objective + 1):
            for column in range(slack + 1):
                tableau[row, column] = 0.0
        for j in range(m):
            slot = crossings.exit[first_out + j]
            tableau[j, slack] = max(roads.supply[slot] - links.flow[links.first_entry + slot], 0.0)
            for i in range(n):
                tableau[j, i] = links.weight[crossings.turn[first_turn + j * n + i]]
        for i in range(n):
            slot = crossings.approach[first_in + i]
            way_out = links.first_exit + slot
            tableau[m + i, i], tableau[m + i, slack] = 1.0, roads.demand[slot]
            if links.weight[way_out] * roads.demand[slot] > links.limit[way_out]:
                tableau[m + i, slack] = links.limit[way_out] / links.weight[way_out]
        _fill_fairly(tableau, sent, crossings.right_of_way[first_in:], n, m)

        # From there, columns 0 to n - 1 raise an approach's flow and the next n lower it.
        for i in range(n):
            gain = links.weight[links.first_exit + crossings.approach[first_in + i]]
            for j in range(m):
                gain += tableau[j, i]
                tableau[j, n + i] = -tableau[j, i]
            tableau[m + n + i, n + i], tableau[m + n + i, slack] = 1.0, sent[i]
            tableau[objective, i], tableau[objective, n + i] = -gain, gain
        _simplex(tableau, crossings.basis, objective, slack)
        for row in range(objective):
            variable = crossings.basis[slack + row]
            if variable < slack:
                sent[variable % n] += tableau[row, slack] * (1.0 if variable < n else -1.0)

        for i in range(n):
            way_out = links.first_exit + crossings.approach[first_in + i]
            links.flow[way_out] = links.weight[way_out] * max(sent[i], 0.0)
            for j in range(m):
                turn = crossings.turn[first_turn + j * n + i]
                links.flow[turn] = links.weight[turn] * max(sent[i], 0.0)

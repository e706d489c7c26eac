"""How far the traffic through a junction strays from the turning shares."""

from geotraffic.common.columns import Array, sum_by


def distribution_error(
    turn_from: Array, turn_to: Array, share: Array, flow: Array, exit_flow: Array
) -> Array:
    """E_j = H_j − Σ α_ji·H_i for each road j, from the turn flows (the paper's Theorem 2)."""
    count = len(exit_flow)
    sent = sum_by(turn_from, flow, count) + exit_flow
    return sum_by(turn_to, flow - share * sent[turn_from], count)

"""A run's validation against counts, as the tables that its report and its workbook both show."""

from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import Array, Table, distinct, ratio, sum_by
from geotraffic.results.measures.count_tests import (
    GOOD_GEH,
    WANTED_SHARE,
    Passes,
    geh,
    passes_of,
    used_counts,
    with_base_flows,
    within_band,
)

LEGEND = (
    f"A count passes the GEH test with a GEH under {GOOD_GEH:g}. It passes the flow-band test if "
    "the model is within 100 veh/h of a count under 700, within 15% of one from 700 to 2,700, or "
    "within 400 veh/h of a higher one. The UK's Transport Analysis Guidance asks that over "
    f"{WANTED_SHARE:.0%} of counts pass, and takes either test as a pass."
)
LEFT_OUT = (
    "The trips were fitted to these counts, so the simulated flows flatter the model. A left-out "
    "flow is what the model gives when the fit is made without that count's site. It shows how "
    "good the model is on roads that nobody counted."
)
BASE_ONLY = "The flows are those of the town as it is, without any scheme, and in veh/h."


@dataclass(frozen=True, eq=False)
class Validation:
    """Flows are in veh/h, and NaN where they are not known."""

    counts: Table
    """A run's `counts`, with `difference`, `difference_share`, `band`, `held_out_geh`,
    `held_out_band` and `remark`. The result of a test is "pass", "fail" or ""."""
    used: Array
    passes: list[Passes]
    streets: Table
    """The sums of the used counts by `street` and `direction`, and then of all of them."""


def _tested(flows: Table) -> Table:
    """Observed, simulated and left-out flows, with their differences and tests."""
    observed, simulated = flows["observed_veh_h"], flows["simulated_veh_h"]

    def band(modelled: Array) -> Array:
        verdict = np.where(within_band(observed, modelled), "pass", "fail")
        return np.where(np.isnan(modelled), "", verdict).astype(object)

    return flows | {
        "difference": simulated - observed,
        "difference_share": ratio(simulated - observed, observed, np.nan),
        "geh": geh(observed, simulated),
        "band": band(simulated),
        "held_out_geh": geh(observed, flows["held_out_veh_h"]),
        "held_out_band": band(flows["held_out_veh_h"]),
    }


def _street_totals(counts: Table, used: Array) -> Table:
    rows = np.flatnonzero(used)
    rows = rows[np.lexsort((counts["direction"][rows], counts["street"][rows]))]
    keys, group = distinct(counts["street"][rows] + "\n" + counts["direction"][rows])
    first = rows[np.unique(group, return_index=True)[1]]

    def sums(values: Array) -> Array:
        return np.append(sum_by(group, values, len(keys)), values.sum())

    flows = "observed_veh_h", "simulated_veh_h", "held_out_veh_h"
    totals = _tested({name: sums(counts[name][rows]) for name in flows})
    return totals | {
        "street": np.append(counts["street"][first], "All counts"),
        "direction": np.append(counts["direction"][first], ""),
        "counts": sums(np.ones(len(rows))),
    }


def validation(counts: Table) -> Validation:
    """From a run's table of counts. That of an earlier release has only labels for its streets."""
    counts = with_base_flows(counts)
    blank = np.full(len(counts["label"]), "", object)
    counts = {
        "street": counts["label"],
        "direction": blank,
        "suspect_reason": blank,
        "line": blank,
    } | counts
    used, reason = used_counts(counts), counts["suspect_reason"]
    remark = np.where(reason != "", "Suspect, and not used: " + reason + ".", blank)
    remark[counts["road_ids"] == ""] = "It matches no road or turn that is open on the map."
    passes = [
        passes_of(flows, counts["observed_veh_h"][rows], counts[name][rows])
        for flows, name in (("Simulated", "simulated_veh_h"), ("Left out", "held_out_veh_h"))
        if (rows := used & np.isfinite(counts[name])).any()
    ]
    table = _tested(counts) | {"remark": remark}
    return Validation(table, used, passes, _street_totals(counts, used))

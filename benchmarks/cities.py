"""Flows and trip times in measured cities, beside simple baselines: the tables of validation.md.

Usage: python benchmarks/cities.py [flows] [counts] [times] [next] [signals] [folds]
"""

import sys

import city_checks
import city_flows
import city_times

PARTS = {
    "flows": city_flows.without_data,
    "counts": city_flows.left_out,
    "times": city_times.main,
    "next": city_checks.where_to_count,
    "signals": city_checks.signal_warrant,
    "folds": city_checks.time_of_a_fit,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(f"\n== {part}", flush=True)
        PARTS[part]()

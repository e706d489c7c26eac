"""Which of Helsinki's twelve busiest streets can the district least do without?

Each is closed in turn. The harm is the extra time of all trips, including the waiting of those
that the closure cuts off.
"""

import geotraffic as gt

ranking = gt.sweep(gt.demo_district(), close_streets=12, folder="out/critical_streets")
print(
    ranking[["rank", "variant", "extra_vehicle_hours", "trips_cut_off"]]
    .round()
    .to_string(index=False)
)

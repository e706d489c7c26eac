"""Which of Helsinki's four busiest streets can the district least do without?

Each is closed in turn for twenty minutes. The harm is the extra time of all trips, including the
waiting of any that the closure cuts off.
"""

import geotraffic as gt

ranking = gt.sweep(
    gt.demo_district(), close_streets=4, duration_min=20, folder="out/critical_streets"
)
print(
    ranking[["rank", "variant", "extra_vehicle_hours", "trips_moved", "trips_cut_off"]]
    .round()
    .to_string(index=False)
)

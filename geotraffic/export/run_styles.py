"""How QGIS draws the layers of a run."""

from geotraffic.export import scales
from geotraffic.export.qgis import FLOW_WIDTH, Style
from geotraffic.results.road_pieces import QUIET_VEH_H, QUIET_VEH_KM

_WHERE_USED = f'if("flow_veh_h" < {QUIET_VEH_H} and "density_veh_km" < {QUIET_VEH_KM}, null, {{}})'
SPEED_WHERE_USED = _WHERE_USED.format('"speed_kmh" / "running_speed_kmh"')
DENSITY_WHERE_USED = _WHERE_USED.format('"density_veh_km" / "lanes"')
_MEAN_FLOW_WIDTH = FLOW_WIDTH.format('"mean_flow_veh_h"')

LEVEL = """nullif(strpos('ABCDEF', nullif("level_of_service", '')), 0) - 1"""

_SPEED_OVER_TIME = Style(
    "Over time",
    scales.SPEED,
    SPEED_WHERE_USED,
    width=_MEAN_FLOW_WIDTH,
    unit="% of free-flow speed",
    name="Speed",
)
_WIDTH = FLOW_WIDTH.format('"flow_veh_h"')
_COUNT_CLASS = "if(attribute('suspect'), 3, ({geh} >= {}) + ({geh} >= {}))".format(
    *scales.FIT.breaks, geh="""coalesce(attribute('base_geh'), "geh")"""
)

RUN_STYLES = {
    "count_next": Style(
        "Where to count next: rank", scales.NEXT_COUNTS, '"rank"', "", visible=False
    ),
    "counts": Style("Counts: GEH", scales.COUNTS, _COUNT_CLASS, "not matched", visible=False),
    "junctions": Style("Junctions: level of service", scales.SERVICE, LEVEL, visible=False),
    "movements": Style(
        "Movements: level of service", scales.SERVICE, LEVEL, width=_WIDTH, visible=False
    ),
    "density": Style(
        "Over time",
        scales.DENSITY,
        DENSITY_WHERE_USED,
        width=_MEAN_FLOW_WIDTH,
        unit=" veh/km per lane",
        name="Density",
        others=(_SPEED_OVER_TIME,),
    ),
    "roads": Style(
        "Whole run: speed, % of free flow",
        scales.SPEED,
        SPEED_WHERE_USED,
        width=_WIDTH,
        dashed='"closed"',
        visible=False,
    ),
    "backdrop": Style(
        "Water and parks",
        scales.categories("", scales.BACKDROP),
        """if("kind" = 'park', 0, 1)""",
        "",
    ),
}
"""By layer, from the top of the project down."""

"""How QGIS draws the layers of a run."""

from geotraffic.export import scales
from geotraffic.export.qgis import FLOW_WIDTH, Style

SPEED_WHERE_USED = (
    f'if("flow_veh_h" < {scales.QUIET_VEH_H} and "density_veh_km" < {scales.QUIET_VEH_KM}, '
    'null, "speed_kmh" / "running_speed_kmh")'
)

LEVEL = """nullif(strpos('ABCDEF', nullif("level_of_service", '')), 0) - 1"""

RUN_STYLES = {
    "counts": Style("Counts: GEH", scales.FIT, '"geh"', "not matched", visible=False),
    "junctions": Style(
        "Junctions: level of service",
        scales.SERVICE,
        LEVEL,
        visible=False,
    ),
    "movements": Style(
        "Movements: level of service",
        scales.SERVICE,
        LEVEL,
        width=FLOW_WIDTH.format('"flow_veh_h"'),
        visible=False,
    ),
    "density": Style(
        "Over time: speed, % of free flow",
        scales.SPEED,
        SPEED_WHERE_USED,
        width=FLOW_WIDTH.format('"mean_flow_veh_h"'),
    ),
    "roads": Style(
        "Whole run: speed, % of free flow",
        scales.SPEED,
        SPEED_WHERE_USED,
        width=FLOW_WIDTH.format('"flow_veh_h"'),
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

"""Finds the columns that say where each trip of a table starts and ends."""

from typing import NamedTuple

from geotraffic.common.table_layout import Sheet
from geotraffic.readers.coordinates import LATITUDE, LONGITUDE

_ZONE = ("", "zone", "zone_id", "taz", "id")


class EndNames(NamedTuple):
    """The words that a kind of table has for each end. Of several columns, the earliest wins."""

    origin: tuple[str, ...]
    destination: tuple[str, ...]
    reversed_last: bool
    """Whether names like `lon_from` rank below all names like `from_x`, whatever their words."""

    def coordinates(self, table: Sheet) -> list[int] | None:
        """The columns of the origin's longitude and latitude and the destination's, or None."""
        return self._find(table, LONGITUDE, LATITUDE)

    def zones(self, table: Sheet) -> list[int] | None:
        """The columns of the origin's zone and the destination's, or None."""
        return self._find(table, _ZONE)

    def _find(self, table: Sheet, *kinds: tuple[str, ...]) -> list[int] | None:
        columns = []
        for end in self.origin, self.destination:
            for kind in kinds:
                names = [name for a in end for b in kind for name in (a + b, b + a)]
                column = table.column(*(names[::2] + names[1::2] if self.reversed_last else names))
                if column is None:
                    return None
                columns.append(column)
        return columns


OD_ENDS = EndNames(
    ("origin", "orig", "from", "o", "source"),
    ("destination", "dest", "to", "d", "target"),
    reversed_last=True,
)
"""Without "start" and "end", which in a trip table are its periods and not its zones."""
TIMED_ENDS = EndNames(
    ("from", "origin", "orig", "o", "start", "pickup", "source"),
    ("to", "destination", "dest", "d", "end", "dropoff", "target"),
    reversed_last=False,
)

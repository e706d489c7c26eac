"""Who may use the links, lanes and movements of a GMNS network."""

import re

from geotraffic.common.table_layout import Sheet
from geotraffic.common.text import words

_CARS = re.compile(
    r"all|any|autos?|automobiles?|cars?|sov|da|drive|motor|motorized|vehicles?|general"
)
_OTHERS = re.compile(
    r"walk|ped\w*|foot|bike|bicycle|bus|transit|rail\w*|tram|trucks?|hov|taxi|emergency|parking|none"
    r"|shoulder|freight|non|motorcycle"
)


class Uses:
    """Reads lists of `allowed_uses`, whose names may be groups of others."""

    def __init__(self, groups: Sheet | None) -> None:
        self._groups: dict[str, str] = {}
        if groups is not None:
            names, members = (groups.texts(groups.column(name)) for name in ("use_group", "uses"))
            self._groups = {
                name.casefold(): uses for name, uses in zip(names, members, strict=True)
            }
        self.unknown: dict[str, None] = {}
        """The uses that were taken to be no cars, without being known as anything else."""

    def admit_cars(self, listed: str, within: frozenset[str] = frozenset()) -> bool:
        """True for a list that is empty or has cars with only a driver in it."""
        names = [name.strip(" '\"[]").casefold() for name in re.split(r"[,;|]", listed)]
        return not listed or any(self._is_car(name, within) for name in names if name)

    def _is_car(self, name: str, within: frozenset[str]) -> bool:
        if name in self._groups and name not in within:
            return self.admit_cars(self._groups[name], within | {name})
        is_car = any(map(_CARS.fullmatch, words(name)))
        if is_car and {"non", "hov"}.isdisjoint(words(name)):
            return True
        if not any(map(_OTHERS.fullmatch, words(name))):
            self.unknown[name] = None
        return False

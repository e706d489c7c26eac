"""What a sweep has finished, kept so that it can go on after an interruption."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import orjson
import shapely

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.common.errors import InputError
from geotraffic.common.version import __version__
from geotraffic.results.model import RunData
from geotraffic.results.storage.archive import write_archive
from geotraffic.scenario.existing import scheme_entries
from geotraffic.scenario.files import scenario_toml
from geotraffic.scenario.resolved.layout_changes import Layers
from geotraffic.scenario.schema import Scenario


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Journal:
    """The totals of each variant, and perhaps its archive, named by a digest of their causes."""

    def __init__(self, folder: Path | None, base: BaseTrips) -> None:
        self._folder, network = folder, base.network
        self._layers: dict[Path, bytes] = {}
        self._digest = hashlib.sha256(f"{__version__} {network.driving_side}".encode())
        columns = [*network.roads.table().values(), *network.junctions.table().values()]
        columns += [*network.turns.table().values(), *network.banned_paths.table().values()]
        columns += vars(base.routes).values()
        if base.table is not None:
            columns += [base.table.veh_h, base.table.start_s, base.table.end_s]
        for column in columns:
            if column is not network.roads.geometry:
                text = column.dtype == object
                self._digest.update(repr(column.tolist()).encode() if text else column.tobytes())

    def note(self, layers: Layers) -> None:
        """Take the new roads that variants name."""
        for path, network in layers.items():
            table = network.roads.table() | {"geometry": shapely.to_wkb(network.roads.geometry)}
            self._layers[path] = repr([column.tolist() for column in table.values()]).encode()

    def key(self, scenario: Scenario, kind: str) -> str:
        """The same for scenarios that give the same, if they are run in the same kind of way."""
        digest = self._digest.copy()
        for _, change in scheme_entries(scenario.change):
            digest.update(b"" if change.add is None else self._layers[change.add])
        digest.update(f"{kind} {scenario_toml(scenario)} {scenario.signal_plans!r}".encode())
        return digest.hexdigest()[:32]

    def archive(self, key: str) -> Path | None:
        """Where a variant's whole result is, if it is kept.

        One that an earlier sweep has saved is copied back, as its folder may be written again.
        """
        if self._folder is None:
            return None
        path = self._folder / f"{key}.npz"
        if not path.is_file():
            with suppress(OSError, ValueError):  # never saved, or deleted since
                place, digest = json.loads((self._folder / f"{key}.saved").read_bytes())
                if _digest(content := (self._folder / place).read_bytes()) == digest:
                    self._write(path.name, lambda draft: draft.write_bytes(content))
        return path if path.is_file() else None

    def refer_to(self, key: str, saved: Path) -> None:
        """Note where a whole result has been saved, and keep no second copy of it."""
        assert self._folder
        place = Path(os.path.relpath(saved, self._folder)).as_posix()
        note = orjson.dumps([place, _digest(saved.read_bytes())])
        self._write(f"{key}.saved", lambda draft: draft.write_bytes(note))
        (self._folder / f"{key}.npz").unlink(missing_ok=True)

    def read(self, key: str, *, whole: bool) -> dict[str, Any] | None:
        """A variant's totals, if it has finished."""
        if self._folder is None or (whole and not self.archive(key)):
            return None
        try:
            totals = json.loads((self._folder / f"{key}.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):  # not yet run, or cut short
            return None
        needed = {"vehicles", "key_warnings", "changes"}
        return totals if isinstance(totals, dict) and needed <= set(totals) else None

    def keep(self, key: str, run: RunData) -> None:
        """Store a whole result."""
        self._write(f"{key}.npz", partial(write_archive, run))

    def write(self, key: str, totals: dict[str, Any]) -> None:
        """Note that a variant has finished."""
        text = orjson.dumps(totals, option=orjson.OPT_SERIALIZE_NUMPY)
        self._write(f"{key}.json", lambda path: path.write_bytes(text))

    def _write(self, name: str, write: Callable[[Path], object]) -> None:
        """A file gets its name only once it is whole."""
        if self._folder is None:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            write(draft := self._folder / "draft.npz")
            draft.replace(self._folder / name)
        except OSError as error:
            raise InputError(f"{self._folder} cannot be written: {error.strerror}.") from None

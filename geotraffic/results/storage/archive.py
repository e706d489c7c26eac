"""A run's data in one numpy archive, with no pickle in it.

A table is stored as one array per column, named like "network.roads.lanes". Text and geometry are
stored as bytes. The entry "index" is a JSON tree that says what each entry is.
"""

import io
import zipfile
import zlib
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
import orjson
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.common.warning_kinds import warnings_of
from geotraffic.network.schema import plain_ends
from geotraffic.results.model import ARCHIVE, FORMAT_VERSION, RunData
from geotraffic.results.storage.scenario_paths import as_moved


def write_archive(data: RunData, path: Path) -> None:
    """Store a run. Its timings are left out, so that equal runs give equal files."""
    arrays: dict[str, Any] = {}
    names = [field.name for field in fields(data) if field.name != "summary"]
    index = {name: _pack(getattr(data, name), name, arrays) for name in names}
    index["summary"] = {"value": data.summary | {"timings_s": {}}}
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in {"index": _json_bytes(index), **arrays}.items():
            content = io.BytesIO()
            np.save(content, array, allow_pickle=False)
            stored = content.getbuffer()
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), stored, _packing(stored), 1)


def _packing(content: memoryview) -> int:
    """Some entries hardly shrink, and trying takes long. A sample shows which do."""
    sample = content[len(content) // 2 :][:8192]
    shrinks = len(zlib.compress(sample, 1)) < 0.9 * len(sample)
    return zipfile.ZIP_DEFLATED if shrinks else zipfile.ZIP_STORED


def read_archive(path: Path, summary: dict[str, Any]) -> RunData:
    """The run that `write_archive` stored, with `summary` over the summary stored with it."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        index = orjson.loads(arrays["index"].tobytes())
        index["summary"]["value"] |= summary
        _migrate(index, arrays)
        run = _unpack({"fields": index}, RunData, arrays)
    kinds = {each: each for each in warnings_of(run.summary)}
    warnings = tuple(kinds.get(each, each) for each in run.network.warnings)
    return replace(run, network=replace(run.network, warnings=warnings))


def is_result_folder(path: Path) -> bool:
    """Whether a run wrote it, even if its archive has been lost since. GMNS roads are not one."""
    rest = (path / "summary.json").is_file() and (path / "scenario.toml").is_file()
    return (path / ARCHIVE).is_file() or (rest and not (path / "link.csv").is_file())


def read_folder(folder: Path) -> RunData:
    """Open a folder that a run wrote, in this version or an earlier one."""
    cure = "Give a folder that `geotraffic run` wrote."
    if not folder.is_dir():
        cause = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}. {cure}")
    path = folder / "summary.json"
    try:
        summary = orjson.loads(path.read_text("utf-8-sig"))
        version = summary["format_version"]
        if version <= FORMAT_VERSION:
            path = folder / ARCHIVE
            run = read_archive(path, summary)
            return replace(run, scenario_toml=as_moved(run.scenario_toml, folder))
    except FileNotFoundError:
        if path.name == ARCHIVE and is_result_folder(folder):
            raise InputError(
                f"{folder} is a result folder with no {ARCHIVE}, the file that holds the run. "
                "Copy the whole folder again, or run its scenario.toml again."
            ) from None
        raise InputError(f"{folder} holds no run: it has no {path.name}. {cure}") from None
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is damaged or unreadable. Copy the folder again, or run its scenario again."
        ) from error
    raise InputError(
        f"{folder} was written by a newer geotraffic (format_version {version}; this one reads up "
        f"to {FORMAT_VERSION}). Upgrade geotraffic to open it."
    )


def _migrate(index: dict[str, Any], arrays: Any) -> None:
    """Add to the index of an archive from an earlier release the columns that it lacks."""
    roads, results = index["network"]["fields"]["roads"]["fields"], index["roads"]["fields"]
    count = len(arrays[roads["lanes"]["numbers"]])
    unknown = plain_ends(count) | {
        "inside_junction": np.zeros(count, bool),  # its turns were simulated as drawn
        "destination_only": np.zeros(count, bool),
        "capacity_veh_h": np.full(count, np.nan),
        "friction_s_km": np.zeros(count),
        "car_units": np.ones(count),
        "part_time": np.full(count, "", object),
    }
    for name, column in unknown.items():
        roads.setdefault(name, {"value": column})
    seams = index["network"]["fields"]["seams"]["fields"]
    seams.setdefault("mid_way", {"value": np.zeros(len(arrays[seams["road"]["numbers"]]), bool)})
    index.setdefault("whole_turns", index["turns"])
    # The data could give no capacity then, so the model chose them all.
    results.setdefault("model_capacity_veh_h", results["capacity_veh_h"])
    results.setdefault("running_speed_kmh", roads["speed_limit_kmh"])


def _json_bytes(value: Any) -> Array:
    return np.frombuffer(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)


def _pack(value: Any, key: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add the arrays within `value` to `arrays`, and return its node of the index."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        parts = {name: _pack(part, f"{key}.{name}", arrays) for name, part in value.items()}
        return {"fields": parts}
    if not isinstance(value, np.ndarray):
        return {"value": value}
    if value.dtype != object:
        arrays[key] = value
        return {"numbers": key}
    if key.endswith(".geometry"):
        blobs = [blob or b"" for blob in shapely.to_wkb(value)]
        arrays[key] = np.frombuffer(b"".join(blobs), np.uint8)
        arrays[f"{key}.offsets"] = np.cumsum([0, *map(len, blobs)])
        return {"wkb": key}
    arrays[key] = _json_bytes(value.tolist())
    return {"text": key}


def _unpack(node: dict[str, Any], kind: Any, arrays: Any) -> Any:
    """The value that a node of the index describes; `kind` is its declared type."""
    match node:
        case {"fields": parts} if isinstance(kind, type) and is_dataclass(kind):
            kinds = get_type_hints(kind)
            known = [name for name in parts if name in kinds]
            return kind(**{name: _unpack(parts[name], kinds[name], arrays) for name in known})
        case {"fields": parts}:
            return {name: _unpack(part, None, arrays) for name, part in parts.items()}
        case {"numbers": key}:
            return arrays[key]
        case {"text": key}:
            return np.array(orjson.loads(arrays[key].tobytes()), dtype=object)
        case {"wkb": key}:
            joined, at = arrays[key].tobytes(), arrays[f"{key}.offsets"].tolist()
            blobs = [joined[at[row] : at[row + 1]] or None for row in range(len(at) - 1)]
            return shapely.from_wkb(np.array(blobs, dtype=object))
    value = node["value"]
    return tuple(value) if isinstance(value, list) else value

"""Layers from GeoJSON, GeoPackage, shapefile and FlatGeobuf files, zipped or not."""

import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any, Literal
from warnings import catch_warnings

import shapely

from geotraffic.common.errors import InputError, suggest
from geotraffic.common.text import check_file, decode, read_text
from geotraffic.network.draft import examples
from geotraffic.readers.gis.geojson import geojson_layer, parse_json
from geotraffic.readers.gis.layer import InputLayer, make_layer
from geotraffic.readers.tagged_lines import check_size

MAX_LAYER_BYTES = 2_000_000_000
MAX_JSON_BYTES = 500_000_000
JSON_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons")
_SIGNATURES = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb"}
SUFFIXES = (*JSON_SUFFIXES, *_SIGNATURES, ".zip")

Kind = tuple[Literal["Point", "Line", "Polygon"], ...]
"""The kinds of geometry that will do, the best first."""


def read_layer(
    path: Path,
    kind: Kind,
    warnings: list[str],
    *,
    name: str | None = None,
    crs: Any = None,
    label: str = "",
) -> InputLayer:
    """The named layer of a file, or else its only layer of that kind of geometry."""
    label, suffix = label or str(path), path.suffix.lower()
    check_file(path, MAX_JSON_BYTES if suffix in JSON_SUFFIXES else MAX_LAYER_BYTES)
    if suffix in JSON_SUFFIXES:
        return geojson_layer(read_json(path, label, warnings), label, crs, warnings)
    if suffix == ".zip":
        return _read_zipped(path, kind, warnings, name, crs)
    if suffix not in _SIGNATURES:
        raise InputError(f"{label} is not a known kind of layer. Save it as {', '.join(SUFFIXES)}.")
    # GDAL goes by content, and some of its formats point to other files or to servers.
    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[suffix]):
            raise InputError(f"{label} is damaged or not a {suffix} file. Export it again.")
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with catch_warnings(action="ignore"):
            return _read_with_gdal(path.absolute(), label, kind, warnings, name, crs)
    except UnboundLocalError:  # How pyogrio fails on a coordinate system that is not UTF-8.
        raise InputError(f"{label} has a .prj that is not UTF-8. Export it again.") from None
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        raise InputError(f"{label} is damaged or truncated ({error}). Export it again.") from None


def read_json(path: Path, label: str, warnings: list[str]) -> Any:
    """The document in a JSON file."""
    return parse_json(read_text(path, warnings, max_bytes=MAX_JSON_BYTES, label=label), label)


def _choose(label: str, layers: dict[str, str], kind: Kind, name: str | None) -> str:
    """`layers` maps each name to its type of geometry."""
    by_folded = {layer.casefold(): layer for layer in layers}
    if name is not None:
        if name.casefold() not in by_folded:
            raise InputError(
                f'{label} has no layer "{name}".'
                + (suggest(name, layers) or f" It has {examples(layers, 12)}.")
            )
        return by_folded[name.casefold()]
    by_kind = (
        [layer for layer, shape in layers.items() if each in shape or "Unknown" in shape]
        for each in kind
    )
    fitting = next(filter(None, by_kind), list[str]())
    if kind == ("Line",) and by_folded.get("roads") in fitting:
        return by_folded["roads"]
    if len(fitting) > 1:
        cure = f'Choose one, as in layer = "{fitting[0]}".'
        raise InputError(
            f"{label} has several layers: {examples(fitting, 12)}. "
            + (cure if kind == ("Line",) else "Save the right one in a file of its own.")
        )
    if not layers:
        raise InputError(f"{label} holds no GIS layer. If it holds other data, unzip it first.")
    return (fitting or list(layers))[0]


def _read_with_gdal(
    path: Path, label: str, kind: Kind, warnings: list[str], name: str | None, crs: Any
) -> InputLayer:
    import pyogrio

    is_shapefile = path.suffix.lower() == ".shp"
    beside = {file.suffix.lower() for file in path.parent.iterdir() if file.stem == path.stem}
    if is_shapefile and (missing := sorted({".shx", ".dbf"} - beside)):
        raise InputError(
            f"{label} needs its {' and '.join(missing)} beside it. Copy all its files."
        )
    layers = {layer: shape for layer, shape in pyogrio.list_layers(path) if shape}
    layer = _choose(label, layers, kind, name)
    info = pyogrio.read_info(path, layer=layer)
    check_size(label, info["features"], 0)
    # Without a .cpg the code page is unknown: take the bytes as they are, and detect it.
    undeclared = is_shapefile and ".cpg" not in beside
    meta, fids, wkb, fields = pyogrio.raw.read(
        path,
        layer=layer,
        force_2d=True,
        return_fids=True,
        datetime_as_string=True,
        encoding="ISO-8859-1" if undeclared else None,
    )
    if len(fids) < info["features"] and not is_shapefile:
        raise InputError(f"{label} is truncated. Export or download it again.")
    columns = [field.tolist() for field in fields]
    if undeclared:
        columns = _recoded(columns, label, warnings)
    rows = zip(*columns, strict=True) if columns else [()] * len(fids)
    stated = None if "Undefined" in (meta["crs"] or "") else meta["crs"]
    return make_layer(
        label,
        shapely.from_wkb(wkb, on_invalid="ignore"),
        [dict(zip(meta["fields"], row, strict=True)) for row in rows],
        crs or stated,
        warnings,
        fids.tolist() if path.suffix.lower() == ".gpkg" else None,
    )


def _recoded(columns: list[list[Any]], label: str, warnings: list[str]) -> list[list[Any]]:
    cells = {cell for column in columns for cell in column if isinstance(cell, str)}
    accented = sorted(cell for cell in cells if not cell.isascii() and not {"\r", "\n"} & set(cell))
    text = decode("\n".join(accented).encode("latin-1", "replace"), label, warnings)
    right = dict(zip(accented, text.split("\n"), strict=False))
    return [[right.get(cell, cell) for cell in column] for column in columns]


def _read_zipped(
    path: Path, kind: Kind, warnings: list[str], name: str | None, crs: Any
) -> InputLayer:
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            members = {
                PurePosixPath(member.filename.replace("\\", "/")): member
                for member in archive.infolist()
                if "__MACOSX" not in member.filename and not member.is_dir()
            }
            files = {file.stem: file for file in members if file.suffix.lower() in SUFFIXES[:-1]}
            files = {stem: file for stem, file in files.items() if file.suffix != ".json"} or files
            shapes = {stem: _shape_of(archive, members[file]) for stem, file in files.items()}
            inner = name if len(files) == 1 and name not in files else None
            chosen = files[_choose(str(path), shapes, kind, None if inner else name)]
            wanted = [file for file in members if file.with_suffix("") == chosen.with_suffix("")]
            if sum(members[file].file_size for file in wanted) > MAX_LAYER_BYTES:
                raise InputError(
                    f"{path} unpacks to more than {MAX_LAYER_BYTES / 1e6:,.0f} MB. "
                    "Cut it down to the area of study."
                )
            for file in wanted:
                target = Path(folder, chosen.stem + file.suffix.lower())
                with archive.open(members[file]) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            target = Path(folder, chosen.stem + chosen.suffix.lower())
            label = f"{path} ({chosen.name})"
            return read_layer(target, kind, warnings, name=inner, crs=crs, label=label)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unzipped ({error}). Download it again.") from None


def _shape_of(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> str:
    """The type of geometry that a shapefile's header states."""
    if not member.filename.lower().endswith(".shp"):
        return "Unknown"
    with archive.open(member) as file:
        code = int.from_bytes(file.read(36)[32:], "little") % 10
    return {1: "Point", 8: "Point", 3: "Line", 5: "Polygon"}.get(code, "Unknown")

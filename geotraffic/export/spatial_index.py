"""The R-tree of a GeoPackage layer, packed in one go.

Inserting a box takes sqlite ten times as long as inserting its feature. So the tree's nodes are
laid out here, in the form that sqlite documents and that `rtreecheck` verifies.
"""

import math
import sqlite3
from importlib.resources import files

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.export.sqlite_rows import insert_rows

_CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])
_ROOT = 1


def _in_tiles(boxes: Array, per_node: int) -> Array:
    """An order in which each run of `per_node` boxes lies together: by strips, then along them."""
    strip_size = per_node * math.ceil(math.sqrt(len(boxes) / per_node))
    strip = np.argsort(np.argsort(boxes[:, 0], kind="stable"), kind="stable") // strip_size
    return np.lexsort([boxes[:, 2], strip])


def _blobs(ids: Array, boxes: Array, per_node: int, size: int, depth: int) -> list[bytes]:
    cells = np.empty(len(ids), _CELL)
    cells["id"], cells["box"] = ids, boxes
    nodes = (cells[first : first + per_node] for first in range(0, len(ids), per_node))
    return [
        (depth.to_bytes(2) + len(node).to_bytes(2) + node.tobytes()).ljust(size, b"\0")
        for node in nodes
    ]


def add_spatial_index(database: sqlite3.Connection, layer: str, bounds: Array) -> None:
    """Index the features numbered from 1, given their west, south, east and north, or NaN."""
    sql = (files("geotraffic.export") / "templates" / "spatial_index.sql").read_text("utf-8")
    database.executescript(sql.replace("<layer>", layer))
    tree = f"rtree_{layer}_geom"
    (size,) = database.execute(f'SELECT length(data) FROM "{tree}_node"').fetchone()
    per_node, ids = (size - 4) // _CELL.itemsize, 1 + np.flatnonzero(np.isfinite(bounds[:, 0]))
    outward = np.array([-np.inf, np.inf] * 2, np.float32)
    boxes = np.nextafter(bounds[ids - 1][:, [0, 2, 1, 3]].astype(np.float32), outward)
    depth, next_node = 0, _ROOT + 1
    while len(ids):
        order, is_root = _in_tiles(boxes, per_node), len(ids) <= per_node
        ids, boxes, first = ids[order], boxes[order], np.arange(0, len(ids), per_node)
        nodes = np.array([_ROOT]) if is_root else next_node + np.arange(len(first))
        blobs = _blobs(ids, boxes, per_node, size, depth * is_root)
        database.executemany(
            f'INSERT OR REPLACE INTO "{tree}_node" VALUES (?, ?)',
            zip(nodes.tolist(), blobs, strict=True),
        )
        by_id = np.argsort(ids)
        insert_rows(
            database,
            f"{tree}_{'parent' if depth else 'rowid'}",
            ["nodeno", "parentnode"] if depth else ["rowid", "nodeno"],
            [ids[by_id].tolist(), nodes[by_id // per_node].tolist()],
        )
        if is_root:
            return
        low, high = np.minimum.reduceat(boxes, first), np.maximum.reduceat(boxes, first)
        ids, boxes = nodes, np.where(outward < 0, low, high)
        depth, next_node = depth + 1, next_node + len(nodes)

"""The points of a GeoJSON file as a table of places, with their properties as columns."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import Faults, shown
from netdesign_models.core.raw_tables import RawTable, table_of_records
from netdesign_models.core.schema import PLACE, TableSchema
from netdesign_models.core.spelling.headings import match_headings
from netdesign_models.core.spelling.names import find_column

_DEGREES = re.compile(r"CRS:?84|\b(4326|4258|4269|4283|4674)\b", re.IGNORECASE)  # WGS 84, and its close kin


def is_geojson(content: Any) -> bool:
    return isinstance(content, Mapping) and content.get("type") in ("FeatureCollection", "Feature")


def points_table(content: Any, place: str, schema: TableSchema) -> RawTable:
    """Row n is the nth feature. Its point gives `lon` and `lat`, or `x` and `y` if the file is projected."""
    if not {axis.name for axis in PLACE} <= {column.name for column in schema.columns}:
        raise InputError(f"{place}: only a table of places can be GeoJSON; save this one as CSV")
    if not is_geojson(content):
        raise InputError(f"{place}: expected a GeoJSON FeatureCollection of points")
    features = content.get("features") if content["type"] == "FeatureCollection" else [content]
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{place}: expected a list of features under the key 'features'")
    projected = content.get("crs") is not None and not _DEGREES.search(str(content["crs"]))
    axes = ("x", "y") if projected else ("lon", "lat")

    faults, records = Faults(), []
    for number, feature in enumerate(features, 1):
        try:
            records.append(_record(feature, axes))
        except ValueError as mistake:
            faults.add(f"{place}, row {number}: {mistake}")
    faults.raise_any()
    table = replace(table_of_records(records, place), empty_cell="empty")
    return _with_ids(table, [feature.get("id") for feature in features], schema)


def _record(feature: dict[str, Any], axes: tuple[str, str]) -> dict[str, Any]:
    properties, geometry = feature.get("properties") or {}, feature.get("geometry")
    if not isinstance(properties, dict):
        raise ValueError(f"expected properties by name, found {shown(properties)}")
    if geometry is None:
        return properties
    kind, point = (
        map(geometry.get, ("type", "coordinates")) if isinstance(geometry, dict) else (geometry, None)
    )
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    if kind != "Point":
        raise ValueError(
            f"expected a Point, found {shown(kind)}; a map program can give each shape's centroid"
        )
    if not isinstance(point, list) or len(point) < len(axes) or None in point:
        raise ValueError(f"expected two coordinates, found {shown(point)}")
    # The point says where the place is. Coordinates among the properties may be stale, or of another kind.
    notes = {f"#{name}" if find_column(name, PLACE) else name: cell for name, cell in properties.items()}
    return notes | dict(zip(axes, point, strict=False))


def _with_ids(table: RawTable, feature_ids: list[Any], schema: TableSchema) -> RawTable:
    """A feature's own id serves where no property is `id`. Mere row numbers give way to a usual heading."""
    id_column = schema.column("id")
    stated = any(find_column(heading, [id_column]) for heading in table.header)
    if stated or id_column.heading not in (None, "id") or all(name is None for name in feature_ids):
        return table
    count = len(feature_ids)
    numbered = list(map(str, feature_ids)) in ([str(first + row) for row in range(count)] for first in (0, 1))
    if numbered and "id" in match_headings(table.header, schema):
        return table
    return replace(table, header=["id", *table.header], columns=[feature_ids, *table.columns])

"""Coordinates, and the distances between them."""

from collections.abc import Mapping

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError
from netdesign_models.core.tables import Table

EARTH_RADIUS_KM = 6371.0088
MOST_PAIRS = 50_000_000


def place(table: Table, row: int) -> dict[str, float]:
    """The coordinates that a row has, by column name."""
    return {
        axis: float(table[axis][row]) for axis in ("x", "y", "lon", "lat") if not np.isnan(table[axis][row])
    }


def distances(sources: Table, targets: Table) -> Floats:
    """The Euclidean or great-circle (km) distance from each row of one table to each of another."""
    if len(sources) * len(targets) > MOST_PAIRS:
        raise InputError(
            f"{len(sources):,} {sources.name} and {len(targets):,} {targets.name} make more than "
            f"{MOST_PAIRS:,} candidate links; list the candidates in a links table"
        )
    if _have(("x", "y"), sources, targets):
        return np.asarray(
            np.hypot(sources["x"][:, None] - targets["x"], sources["y"][:, None] - targets["y"])
        )
    if _have(("lon", "lat"), sources, targets):
        return great_circle(sources["lon"][:, None], sources["lat"][:, None], targets["lon"], targets["lat"])
    raise InputError(_missing_place(sources, targets))


def lengths_between(sources: Mapping[str, Floats], targets: Mapping[str, Floats]) -> Floats:
    """From each source to the target in its row, all on the plane or all on the globe. NaN where unknown."""
    on_plane = np.hypot(sources["x"] - targets["x"], sources["y"] - targets["y"])
    on_globe = great_circle(sources["lon"], sources["lat"], targets["lon"], targets["lat"])
    return on_plane if np.isnan(on_plane).sum() <= np.isnan(on_globe).sum() else on_globe


def great_circle(lon: Floats, lat: Floats, other_lon: Floats, other_lat: Floats) -> Floats:
    """Kilometres between places given in degrees, by the haversine formula."""
    lon, lat, other_lon, other_lat = map(np.radians, (lon, lat, other_lon, other_lat))
    across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    haversine = np.minimum(1.0, np.sin((lat - other_lat) / 2) ** 2 + across)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine)))


def _have(axes: tuple[str, str], *tables: Table) -> bool:
    return not any(np.isnan(table[axis]).any() for table in tables for axis in axes)


def _missing_place(*tables: Table) -> str:
    on_globe = any(not np.isnan(table["lon"]).all() for table in tables)
    axes = ("lon", "lat") if on_globe else ("x", "y")
    table, row = next(
        (table, int(row))
        for table in tables
        for row in np.flatnonzero(np.isnan(table[axes[0]] + table[axes[1]]))
    )
    return (
        f"table {table.name}, id {table['id'][row]!r}: no {axes[0]} and {axes[1]}; "
        "lengths that no table gives need coordinates of one kind on every place"
    )

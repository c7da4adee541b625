"""Shapely geometries as matplotlib paths, many to a path, because each path has a fixed cost."""

from typing import Any

import numpy as np
import shapely
from matplotlib.path import Path
from numpy.typing import NDArray

#: Geometries to a path. Agg limits the outline that it fills at once.
_BATCH = 1000


def _paths(parts: NDArray[Any], owner: NDArray[Any], *, closed: bool) -> list[Path]:
    points, part = shapely.get_coordinates(parts, return_index=True)
    if not len(points):
        return []
    first = np.r_[True, part[1:] != part[:-1]]
    codes = np.where(first, Path.MOVETO, Path.LINETO).astype(Path.code_type)
    if closed:
        codes[np.roll(first, -1)] = Path.CLOSEPOLY
    cuts = np.flatnonzero(np.diff(owner[part] // _BATCH)) + 1
    return [Path(*pair) for pair in zip(np.split(points, cuts), np.split(codes, cuts), strict=True)]


def line_paths(geometries: NDArray[Any]) -> list[Path]:
    """Return paths that stroke these lines."""
    parts = shapely.get_parts(geometries)
    parts = parts[shapely.get_dimensions(parts) == 1]
    return _paths(parts, np.arange(len(parts)), closed=False)


def polygon_paths(geometries: NDArray[Any]) -> list[Path]:
    """Return paths that fill these polygons and leave their holes open."""
    parts = shapely.get_parts(shapely.orient_polygons(geometries))
    rings, owner = shapely.get_rings(parts, return_index=True)
    return _paths(rings, owner, closed=True)

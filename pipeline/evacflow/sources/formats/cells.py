"""Rasters read along lines: which cells each line passes, and where along it."""

from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from rasterio.windows import Window

from evacflow import limits
from evacflow.errors import InputError, LimitError

#: A line that ends on a cell's edge may reach this far into it, by the rounding of coordinates.
_GRAZE_M = 0.02


class Cells:
    """Row i says that `line[i]` is in one cell from `start_m[i]` to `end_m[i]` of its length.

    The lines are in a metric CRS. `cell` numbers the cells, so rows can be matched by it.
    """

    def __init__(self, raster: Any, crs: pyproj.CRS, lines: gpd.GeoSeries, path: object) -> None:
        self._path, self._grid = path, (raster.transform, raster.shape)
        xy, line = shapely.get_coordinates(lines.to_numpy(), return_index=True)
        x, y = pyproj.Transformer.from_crs(lines.crs, crs, always_xy=True).transform(*xy.T)
        a, b, c, d, e, f = (~raster.transform)[:6]
        size = np.array(raster.shape[::-1])
        pixels = np.c_[a * x + b * y + c, d * x + e * y + f]  # Every cell is a unit square.
        self.line, cell, self.start_m, self.end_m = _passed(xy, pixels, line, size)
        self.cell = cell[:, 1] * size[0] + cell[:, 0]
        corner = cell.min(axis=0) if len(cell) else np.zeros(2, int)
        self._window = Window(*corner, *(cell.max(axis=0, initial=0) - corner + 1))
        self._column, self._row = (cell - corner).T
        if self._window.width * self._window.height > limits.MAX_RASTER_CELLS:
            raise LimitError(
                f"{path} has more than {limits.MAX_RASTER_CELLS:,} cells under the streets. "
                "Use a coarser raster or a smaller area."
            )

    def read(self, raster: Any, path: object, band: int = 1) -> NDArray[np.float64]:
        """Return the value in each row's cell, NaN where there is no data."""
        if raster.shape != self._grid[1] or not raster.transform.almost_equals(self._grid[0]):
            raise InputError(f"{path} has other cells than {self._path}. Export all on one grid.")
        if not len(self.line):
            return np.empty(0)
        values = raster.read(band, window=self._window, masked=True)[self._row, self._column]
        scale, offset = raster.scales[band - 1], raster.offsets[band - 1]
        return values.astype(float).filled(np.nan) * scale + offset


def _passed(
    xy: NDArray[Any], pixels: NDArray[Any], line: NDArray[Any], size: NDArray[Any]
) -> tuple[NDArray[Any], ...]:
    """Return the line, the [column, row] and the two ends of each stay in a cell."""
    first = np.flatnonzero(line[1:] == line[:-1])
    length_m = np.hypot(*(xy[first + 1] - xy[first]).T)
    before_m = np.cumsum(length_m) - length_m
    before_m -= before_m[np.searchsorted(line[first], line[first])]
    ends = np.stack([pixels[first], pixels[first + 1]])
    near = np.isfinite(ends).all(axis=(0, 2)) & ((ends.max(0) >= 0) & (ends.min(0) < size)).all(1)
    first, length_m, before_m = first[near], length_m[near], before_m[near]
    start, whole = ends[0, near], ends[1, near] - ends[0, near]

    # A part shorter than a cell crosses at most one column's edge and one row's.
    parts = np.floor(np.hypot(*whole.T) / 0.9).astype(np.int64) + 1
    segment = np.repeat(np.arange(len(first)), parts)
    nth = np.arange(len(segment)) - (np.cumsum(parts) - parts)[segment]
    step = (whole / parts[:, None])[segment]
    start = start[segment] + step * nth[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = (np.floor(np.maximum(start, start + step)) - start) / step
    crossing = np.sort(np.nan_to_num(crossing, posinf=0, neginf=0).clip(0, 1), axis=1)
    marks = np.c_[np.zeros(len(step)), crossing, np.ones(len(step))]
    middle = (marks[:, :-1] + marks[:, 1:])[..., None] / 2
    cell = np.floor(start[:, None] + step[:, None] * middle).astype(np.int64).reshape(-1, 2)
    at_m = before_m[segment, None] + (length_m / parts)[segment, None] * (nth[:, None] + marks)
    owner = np.repeat(line[first][segment], 3)

    fresh = np.ones(len(cell), bool)
    fresh[1:] = (owner[1:] != owner[:-1]) | (cell[1:] != cell[:-1]).any(axis=1)
    start_m, end_m = at_m[:, :-1].ravel()[fresh], at_m[:, 1:].ravel()[np.roll(fresh, -1)]
    owner, cell = owner[fresh], cell[fresh]
    is_point = np.bincount(owner, end_m - start_m)[owner] < 3 * _GRAZE_M
    kept = ((cell >= 0) & (cell < size)).all(axis=1) & (is_point | (end_m - start_m > _GRAZE_M))
    return owner[kept], cell[kept], start_m[kept], end_m[kept]

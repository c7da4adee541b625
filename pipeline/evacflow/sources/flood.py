"""Rasters of a flood: a series of depths, or the time at which the water arrives."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from rasterio.windows import Window

from evacflow import limits, progress
from evacflow.config.hazard import LATEST_S, Water
from evacflow.errors import InputError, LimitError
from evacflow.sources.formats.geometry import parse_crs
from evacflow.sources.formats.rasters import open_raster

_SUFFIXES = (".asc", ".tif", ".tiff", ".img")
_SECONDS = {"s": 1, "min": 60, "h": 3600}
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
#: No flood is this deep, or this far below the sea: such a value stands for no data.
_DEEPEST_M = 200


@dataclass(frozen=True)
class Flooding:
    """When the water closes each line, in seconds (infinite if never).

    `covered` marks the lines that have a cell of the raster, and `over_water` those with a cell
    that falls below zero. `last_s` is the time of the last depth grid.
    """

    closes_s: NDArray[np.float64]
    covered: NDArray[np.bool_]
    over_water: NDArray[np.bool_]
    grids: int
    last_s: float | None


def read_flooding(water: Water, lines: gpd.GeoSeries, bridge: NDArray[np.bool_]) -> Flooding:
    """Find when the water first reaches the closing depth in any cell that each line touches."""
    series = _series(water) if water.depth_grids else [(0.0, Path(str(water.arrival_grid)))]
    cells = _Cells(series[0][1], water, lines)
    over_water = np.zeros(len(cells.line), bool)
    if water.arrival_grid:
        when_s = cells.read(water.arrival_grid) * _SECONDS[water.time_unit]
        if (wrong := (when_s < 0) | (when_s > LATEST_S)).any():
            raise _implausible(water.arrival_grid, when_s[wrong][0] / _SECONDS[water.time_unit])
    else:
        depths_m = np.array([water.closing_depth_m, water.bridge_closing_depth_m or np.nan])
        depths_m = np.nan_to_num(depths_m, nan=water.closing_depth_m)[:, None]
        reached_s = np.full((2, len(cells.line)), np.inf)
        with progress.task("Reading the depth grids", len(series)) as report:
            for done, (time_s, path) in enumerate(series):
                depth_m = cells.read(path)
                if (wrong := np.abs(depth_m) > _DEEPEST_M).any():
                    raise _implausible(path, depth_m[wrong][0])
                # Grids hold single precision, in which 0.7 is a little less than 0.7.
                reached_s[(depth_m >= depths_m * (1 - 1e-6)) & np.isinf(reached_s)] = time_s
                over_water |= depth_m < 0
                report(done)
        on_deck = bridge[cells.line] | (over_water & water.find_bridges)
        when_s = np.where(on_deck, reached_s[1], reached_s[0])

    closes_s = np.full(len(lines), np.inf)
    np.minimum.at(closes_s, cells.line, np.where(np.isnan(when_s), np.inf, when_s))
    rows = np.arange(len(lines))
    last_s = series[-1][0] if water.depth_grids else None
    covered, wet = np.isin(rows, cells.line), np.isin(rows, cells.line[over_water])
    return Flooding(closes_s, covered, wet, len(series), last_s)


def _implausible(path: Path, value: float) -> InputError:
    return InputError(
        f"{path} has the value {value:g} on a street. If it means no data, declare it with "
        "gdal_edit -a_nodata. Depths must be in metres, and times in hazard.water.time_unit."
    )


def _series(water: Water) -> list[tuple[float, Path]]:
    """List the grids by time, which is the one number that differs between their names."""
    folder = Path(str(water.depth_grids))
    if not folder.is_dir():
        raise InputError(
            f"hazard.water.depth_grids: {folder} is not a folder. Name the folder that holds one "
            "raster for each time, such as 30.asc and 60.asc."
        )
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _SUFFIXES]
    paths = [path for path in paths if not path.name.startswith(".")]
    if not paths:
        raise InputError(f"{folder} holds no raster ({', '.join(_SUFFIXES)}). Check the folder.")
    numbers = [[float(text) for text in _NUMBER.findall(path.stem)] for path in paths]
    for path, found in zip(paths, numbers, strict=True):
        if not found or len(found) != len(numbers[0]):
            raise InputError(
                f"{path}: its time cannot be told from its name. Name every grid alike, such as "
                "depth_1800.tif, and move other rasters out of the folder."
            )
    table = np.array(numbers)
    varying = np.flatnonzero((table != table[0]).any(axis=0))
    times = table[:, varying[0] if len(varying) else -1] * _SECONDS[water.time_unit]
    if len(varying) > 1 or len(set(times)) < len(paths) or times.max() > LATEST_S:
        raise InputError(
            f"{folder}: the names, such as {paths[0].name} and {paths[-1].name}, do not give each "
            "grid one time of its own, counted from the alarm. Rename them, as in depth_1800.tif."
        )
    return sorted(zip(times.tolist(), paths, strict=True))


class _Cells:
    """The cells that lines touch: for each pair, its `line`. Every raster must share one grid."""

    def __init__(self, path: Path, water: Water, lines: gpd.GeoSeries) -> None:
        with open_raster(path) as raster:
            self.first, self.grid = path, (raster.transform, raster.shape)
            shapes = lines.to_crs(_crs(raster, water, path)).to_numpy()
            a, b, c, d, e, f = (~raster.transform)[:6]
            size = np.array(raster.shape[::-1])
        # In pixel coordinates, every cell is a unit square.
        pixels = shapely.transform(shapes, lambda xy: xy @ np.array([[a, d], [b, e]]) + [c, f])
        self.line, cell = _touched(pixels, size)
        if not len(self.line):
            raise InputError(
                f"{path} covers none of the streets. Check that it is the same place, "
                "and its coordinate system (hazard.water.crs)."
            )
        corner = cell.min(axis=0)
        self.window = Window(*corner, *(cell.max(axis=0) - corner + 1))
        self.column, self.row = (cell - corner).T
        if self.window.width * self.window.height > limits.MAX_RASTER_CELLS:
            raise LimitError(
                f"{path} has more than {limits.MAX_RASTER_CELLS:,} cells under the streets. "
                "Use a coarser raster or a smaller area."
            )

    def read(self, path: Path) -> NDArray[np.float64]:
        """Return the value in each cell, NaN where there is no data."""
        with open_raster(path) as raster:
            if raster.shape != self.grid[1] or not raster.transform.almost_equals(self.grid[0]):
                raise InputError(
                    f"{path} has other cells than {self.first.name}. Export all on one grid."
                )
            if raster.count != 1:
                raise InputError(f"{path} has {raster.count} bands. Export each as its own file.")
            values = raster.read(1, window=self.window, masked=True)[self.row, self.column]
            return values.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]


def _crs(raster: Any, water: Water, path: Path) -> pyproj.CRS:
    if raster.transform.is_identity or not (water.crs or raster.crs):
        raise InputError(
            f"{path} names no position or no coordinate system. Keep its .prj file beside it, "
            "or set hazard.water.crs, as in EPSG:32610."
        )
    return parse_crs(water.crs or raster.crs.to_wkt(), path)


def _touched(lines: NDArray[Any], size: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return each (line, [column, row]) that meet, also where a line only clips a corner."""
    inside = np.flatnonzero(shapely.intersects(shapely.envelope(lines), shapely.box(0, 0, *size)))
    lines = lines[inside]
    has_length = shapely.length(lines) > 0
    lines[has_length] = shapely.segmentize(lines[has_length], 0.9)
    xy, line = shapely.get_coordinates(lines, return_index=True)
    # A piece shorter than a cell touches the cells of its ends, and at most one more between.
    same = np.flatnonzero(line[1:] == line[:-1])
    start, step = xy[same], xy[same + 1] - xy[same]
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = (np.floor(np.maximum(start, start + step)) - start) / step
    between = start + step * np.nan_to_num(crossing, posinf=0, neginf=0).clip(0, 1).mean(1)[:, None]
    cell = np.floor(np.r_[xy, between]).astype(np.int64)
    line = inside[np.r_[line, line[same]]]
    kept = ((cell >= 0) & (cell < size)).all(axis=1)
    pairs = np.unique(np.c_[line, cell][kept], axis=0)
    return pairs[:, 0], pairs[:, 1:]

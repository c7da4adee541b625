"""Rasters of a flood: a series of depths, or the time at which the water arrives."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
from numpy.typing import NDArray

from evacflow import progress
from evacflow.config.water import Water
from evacflow.config.zones import LATEST_S
from evacflow.errors import InputError
from evacflow.sources.formats.cells import Cells
from evacflow.sources.formats.geometry import parse_crs
from evacflow.sources.formats.rasters import open_raster

_SUFFIXES = (".asc", ".tif", ".tiff", ".img")
_SECONDS = {"s": 1, "min": 60, "h": 3600}
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
#: No flood is this deep, or this far below the sea: such a value stands for no data.
_DEEPEST_M = 200


@dataclass(frozen=True)
class Flooding:
    """When the water reaches each part of some lines.

    `spans` has a row for each stay of a `line` in a `cell`, from `start_m` to `end_m` along it.
    `wet_s` is when the cell reaches the closing depth and `deck_s` when it reaches that of bridges
    (infinite if never). `always_wet` marks cells that are deep from the first moment on record,
    and `open_water` those that the rasters show to be sea or river. A line that is off the rasters
    has no row. `last_s` is the time of the last depth grid.
    """

    spans: pd.DataFrame
    grids: int
    last_s: float | None


def read_flooding(water: Water, lines: gpd.GeoSeries) -> Flooding:
    """Find when the water arrives in each cell that the lines, in a metric CRS, pass."""
    series = _series(water) if water.depth_grids else [(0.0, Path(str(water.arrival_grid)))]
    first = series[0][1]
    with open_raster(first) as raster:
        cells = Cells(raster, _crs(raster, water, first), lines, first)
    if not len(cells.line):
        raise InputError(
            f"{first} covers none of the streets. Check that it is the same place, "
            "and its coordinate system (hazard.water.crs)."
        )
    reached_s = np.full((2, len(cells.line)), np.inf)
    if water.arrival_grid:
        when_s = _read(cells, water.arrival_grid) * _SECONDS[water.time_unit]
        if (wrong := (when_s < 0) | (when_s > LATEST_S)).any():
            raise _implausible(water.arrival_grid, when_s[wrong][0] / _SECONDS[water.time_unit])
        reached_s[0], open_water = np.where(np.isnan(when_s), np.inf, when_s), when_s == 0
    else:
        depths_m = np.array([[water.closing_depth_m], [water.bridge_closing_depth_m or np.inf]])
        open_water = np.zeros(len(cells.line), bool)
        with progress.task("Reading the depth grids", len(series)) as report:
            for done, (time_s, path) in enumerate(series):
                depth_m = _read(cells, path)
                if (wrong := np.abs(depth_m) > _DEEPEST_M).any():
                    raise _implausible(path, depth_m[wrong][0])
                # Grids hold single precision, in which 0.7 is a little less than 0.7.
                reached_s[(depth_m >= depths_m * (1 - 1e-6)) & np.isinf(reached_s)] = time_s
                open_water |= depth_m < 0
                report(done)
    spans = {name: getattr(cells, name) for name in ("line", "cell", "start_m", "end_m")} | {
        "wet_s": reached_s[0],
        "deck_s": reached_s[1],
        "always_wet": reached_s[0] == series[0][0],
        "open_water": open_water,
    }
    return Flooding(pd.DataFrame(spans), len(series), series[-1][0] if water.depth_grids else None)


def _read(cells: Cells, path: Path) -> NDArray[np.float64]:
    with open_raster(path) as raster:
        if raster.count != 1:
            raise InputError(f"{path} has {raster.count} bands. Export each as its own file.")
        return cells.read(raster, path)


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


def _crs(raster: Any, water: Water, path: Path) -> pyproj.CRS:
    if raster.transform.is_identity or not (water.crs or raster.crs):
        raise InputError(
            f"{path} names no position or no coordinate system. Keep its .prj file beside it, "
            "or set hazard.water.crs, as in EPSG:32610."
        )
    return parse_crs(water.crs or raster.crs.to_wkt(), path)

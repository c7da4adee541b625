"""When the water reaches each cell that a line passes, by rasters of depth or of arrival."""

import logging
from collections.abc import Iterable
from itertools import groupby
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
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.flood import bands
from evacflow.sources.flood.bands import Grid
from evacflow.sources.flood.series import Frame
from evacflow.sources.formats import units
from evacflow.sources.formats.cells import Cells
from evacflow.wording import duration

log = logging.getLogger(__name__)

#: No flood is this deep, or this far below the sea: such a value stands for no data.
_DEEPEST_M = 200

Floats = NDArray[np.float64]


class _Tile:
    """The cells of one grid that the lines pass, and when each reaches the two closing depths."""

    def __init__(self, raster: Any, grid: Grid, water: Water, lines: gpd.GeoSeries) -> None:
        self.crs = bands.crs_of(raster, grid, water)
        self.cells = Cells(raster, self.crs, lines, grid)
        self.reached_s = np.full((2, len(self.cells.line)), np.inf)
        self.always_wet = np.zeros(len(self.cells.line), bool)
        self.open_water = np.zeros(len(self.cells.line), bool)
        self.seen: dict[float, Frame] = {}


def deep_enough(depth_m: Floats, water: Water) -> NDArray[np.bool_]:
    """Return two rows: whether each depth closes a street, and whether it closes a bridge."""
    closing_m = np.array([[water.closing_depth_m], [water.bridge_closing_depth_m or np.inf]])
    # Grids hold single precision, in which 0.7 is a little less than 0.7.
    return depth_m >= closing_m * (1 - 1e-6)


def series_spans(water: Water, frames: list[Frame], lines: gpd.GeoSeries) -> pd.DataFrame:
    """Return the spans of `Flooding` for depth grids in order of time, on one grid or several."""
    place, tiles = Path(str(water.depth_grids)), dict[object, _Tile]()
    depths = _Depths(water, place)
    # A single moment shows the water that was there before only if it is that of the alarm.
    start_s = frames[0].time_s if frames[0].time_s < frames[-1].time_s else 0
    with progress.task("Reading the depth grids", len(frames)) as report:
        for done, (frame, raster) in enumerate(_opened(frames)):
            layout = (raster.shape, *(f"{n:.9g}" for n in raster.transform[:6]))
            if layout not in tiles:
                tiles[layout] = _Tile(raster, frame.grid, water, lines)
            tile = tiles[layout]
            if (twin := tile.seen.setdefault(frame.time_s, frame)) != frame:
                raise InputError(
                    f"{place}: {twin.name or twin.grid} and {frame.name or frame.grid} cover the "
                    "same ground, and each grid needs one time of its own. Keep the depths of one "
                    "flood in the folder."
                )
            depth_m = depths.read(raster, frame.band, frame.grid, tile)
            deep = deep_enough(depth_m, water)
            tile.reached_s[deep & np.isinf(tile.reached_s)] = max(frame.time_s, 0)
            tile.always_wet |= deep[0] & (frame.time_s == start_s)
            tile.open_water |= depth_m < 0
            report(done)
    return _spans(list(tiles.values()), place)


def _opened(frames: list[Frame]) -> Iterable[tuple[Frame, Any]]:
    for grid, run in groupby(frames, lambda frame: frame.grid):
        with grid.open() as raster:
            for frame in run:
                yield frame, raster


def peak_spans(water: Water, lines: gpd.GeoSeries) -> pd.DataFrame:
    """Return the spans of `Flooding` for the greatest depths, the arrival times, or both."""
    tile = None
    if water.max_depth_grid:
        grid = bands.with_variable(Grid(water.max_depth_grid), water.variable, bands.PEAK)
        bands.check_depth(grid, water)
        with grid.open() as raster:
            tile = _only_band(raster, grid, water, lines, None)
            depth_m = _Depths(water, grid.path).read(raster, 1, grid, tile)
        deep, tile.open_water = deep_enough(depth_m, water), depth_m < 0
        if water.arrival_s is not None:
            everywhere = Message("{time} everywhere, by arrival_s", time=duration(water.arrival_s))
            readings.record(grid.path, Message("arrival"), "", default=everywhere)
            tile.reached_s[deep] = water.arrival_s
            return _spans([tile], grid.path)
    given = None if water.max_depth_grid else water.variable
    grid = bands.with_variable(Grid(Path(str(water.arrival_grid))), given, bands.ARRIVAL)
    with grid.open() as raster:
        tile = _only_band(raster, grid, water, lines, tile)
        when_s = _arrivals(raster, grid, water, tile.cells)
    if not water.max_depth_grid:
        deep = np.stack([~np.isnan(when_s), np.zeros(len(when_s), bool)])
    elif (untimed := deep[0] & np.isnan(when_s)).any():
        log.warning(
            Message(
                "{place} has no time in {n} flooded cells under the streets, which close at the "
                "alarm.",
                place=grid,
                n=len(np.unique(tile.cells.cell[untimed])),
            )
        )
    tile.reached_s = np.where(deep, np.nan_to_num(when_s), np.inf)
    tile.always_wet = deep[0] & (when_s == 0)
    tile.open_water |= tile.always_wet
    return _spans([tile], grid.path)


def _only_band(
    raster: Any, grid: Grid, water: Water, lines: gpd.GeoSeries, tile: _Tile | None
) -> _Tile:
    if raster.count != 1:
        raise InputError(
            f"{grid} has {raster.count} bands. If they are depths over time, give it as "
            "hazard.water.depth_grids. Else export the one band as a file of its own."
        )
    return tile or _Tile(raster, grid, water, lines)


class _Depths:
    """Reads bands of depth in metres, and puts on record how."""

    def __init__(self, water: Water, place: Path) -> None:
        self._water, self._place, self._noticed = water, place, False

    def read(self, raster: Any, band: int, grid: Grid, tile: _Tile) -> Floats:
        unit = self._water.depth_unit or bands.stated_unit(
            raster, band, grid, units.LENGTH, "depth_unit"
        )
        values = tile.cells.read(raster, grid, band)
        if unit is None:
            self._check_metres(raster, band, grid, tile.crs, values)
        default = "" if unit else Message("no unit is stated, so metres")
        origin = _origin(raster, grid)
        readings.record(self._place, Message("depth"), origin, unit=unit or "", default=default)
        depth_m = values * units.LENGTH[unit or "m"]
        if (wrong := np.abs(depth_m) > _DEEPEST_M).any():
            raise _implausible(grid, values[wrong][0], "depth_unit")
        return depth_m

    def _check_metres(
        self, raster: Any, band: int, grid: Grid, crs: pyproj.CRS, values: Floats
    ) -> None:
        if "foot" in crs.axis_info[0].unit_name.lower():
            raise InputError(
                f"{grid} states no unit of depth, and its coordinate system is in feet. "
                "Set hazard.water.depth_unit to ft or m."
            )
        is_whole = "int" in raster.dtypes[band - 1] and raster.scales[band - 1] == 1
        if is_whole and not self._noticed and (values > 0).any():
            self._noticed = True
            log.warning(
                Message(
                    "{place} holds whole numbers, which are read as metres of water. If they are "
                    "centimetres, set hazard.water.depth_unit. If they are classes, set "
                    "closing_depth_m to the first class that closes a street.",
                    place=grid,
                )
            )


def _arrivals(raster: Any, grid: Grid, water: Water, cells: Cells) -> Floats:
    unit = water.time_unit or bands.stated_unit(raster, 1, grid, units.TIME, "time_unit")
    values = cells.read(raster, grid)
    latest = np.nanmax(values, initial=0)
    if unit is None and 0 < latest < 10:
        raise InputError(
            f"{grid} states no unit, and the water reaches the last street at {latest:g}. "
            "Set hazard.water.time_unit to h, min or s."
        )
    if unit is None and 0 < latest <= 120:
        log.warning(
            Message(
                "{place} states no unit and is read in seconds, so the water reaches the last "
                "street after {time}. If that is wrong, set hazard.water.time_unit.",
                place=grid,
                time=duration(latest),
            )
        )
    default = "" if unit else Message("no unit is stated, so seconds")
    readings.record(
        grid.path, Message("arrival"), _origin(raster, grid), unit=unit or "", default=default
    )
    when_s = values * units.TIME[unit or "s"]
    if (wrong := (when_s < 0) | (when_s > LATEST_S)).any():
        raise _implausible(grid, values[wrong][0], "time_unit")
    return when_s


def _origin(raster: Any, grid: Grid) -> str:
    if grid.variable:
        return Message("variable {name!r}", name=grid.variable)
    return (
        Message("band {n}", n=1) if raster.count == 1 else Message("bands 1 to {n}", n=raster.count)
    )


def _implausible(grid: Grid, value: float, key: str) -> InputError:
    return InputError(
        f"{grid} has the value {value:g} on a street. If it means no data, declare it with "
        f"gdal_edit -a_nodata. Else check the unit, hazard.water.{key}."
    )


def _spans(tiles: list[_Tile], place: Path) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {
                "line": tile.cells.line,
                "cell": tile.cells.cell * len(tiles) + number,
                "start_m": tile.cells.start_m,
                "end_m": tile.cells.end_m,
                "wet_s": tile.reached_s[0],
                "deck_s": tile.reached_s[1],
                "always_wet": tile.always_wet,
                "open_water": tile.open_water,
            }
        )
        for number, tile in enumerate(tiles)
        if len(tile.cells.line)
    ]
    if not parts:
        raise InputError(
            f"{place} covers none of the streets. Check that it is the same place, "
            "and its coordinate system (hazard.water.crs)."
        )
    return pd.concat(parts, ignore_index=True)

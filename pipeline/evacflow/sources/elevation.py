"""The height of the ground at given points, from rasters that have voids, spikes and roofs."""

import logging
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from evacflow import limits
from evacflow.config.elevation import ElevationSettings
from evacflow.errors import InputError
from evacflow.flows.instance import Floats
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.formats import rasters, units
from evacflow.sources.formats.geometry import LONLAT

log = logging.getLogger(__name__)

#: No street lies outside these heights, so such a value marks a void.
_HEIGHTS_M = (-450, 8900)
_UNITS = {unit: units.LENGTH[unit] for unit in ("m", "ft")}


def read_heights(section: ElevationSettings, points: gpd.GeoSeries) -> Floats:
    """Return the height in metres at each point, or NaN where no raster has one."""
    lonlat = points.to_crs(LONLAT).get_coordinates().to_numpy()
    height_m = np.full(len(points), np.nan)
    for path in section.paths:
        if (unknown := np.isnan(height_m)).any():
            height_m[unknown] = _sample(path, section, lonlat[unknown])
    return height_m


def _sample(path: Path, section: ElevationSettings, lonlat: Floats) -> Floats:
    area = shapely.box(*lonlat.min(axis=0), *lonlat.max(axis=0)).buffer(1e-6).envelope
    with rasters.open_raster(path) as raster:
        if raster.count != 1:
            raise InputError(
                f"{path} has {raster.count} bands, but heights are one. If it is a picture or has "
                "them packed into colours, export a plain elevation model."
            )
        crs = rasters.crs_of(raster, section.crs, path)
        to_lonlat = pyproj.Transformer.from_crs(crs, LONLAT, always_xy=True)
        unit = _unit(raster, crs, section, path)
        window = rasters.window_around(raster, to_lonlat, area)
        if min(window.height, window.width) < 2:
            return np.full(len(lonlat), np.nan)
        coarser = max(1, (window.height * window.width / limits.MAX_RASTER_CELLS) ** 0.5)
        shape = round(window.height / coarser), round(window.width / coarser)
        cells = raster.read(1, window=window, out_shape=shape, masked=True).astype(np.float32)
        cells = (cells.filled(np.nan) * raster.scales[0] + raster.offsets[0]) * units.LENGTH[unit]
        grid = ~raster.window_transform(window)
    x, y = to_lonlat.transform(lonlat[:, 0], lonlat[:, 1], direction="INVERSE")
    row = (grid.d * x + grid.e * y + grid.f) * shape[0] / window.height
    column = (grid.a * x + grid.b * y + grid.c) * shape[1] / window.width
    inside = (row >= 0) & (row <= shape[0]) & (column >= 0) & (column <= shape[1])
    cells[(cells < _HEIGHTS_M[0]) | (cells > _HEIGHTS_M[1])] = np.nan
    # A cell's value holds at its centre, and the ground has a rim of one cell.
    height_m = ndimage.map_coordinates(_ground(cells), [row + 0.5, column + 0.5], order=1)
    return np.where(inside, height_m, np.nan)


def _unit(raster: Any, crs: pyproj.CRS, section: ElevationSettings, path: Path) -> str:
    stated = raster.units[0] or raster.tags(1).get("units") or ""
    vertical = [axis.unit_name for axis in crs.axis_info if axis.direction == "up"]
    names = (section.unit, stated, *vertical, path.stem)
    unit = next(filter(None, (units.stated_unit(name, _UNITS) for name in names)), None)
    if unit is None and "foot" in crs.axis_info[0].unit_name.lower():
        raise InputError(
            f"{path} has its positions in feet, and does not say what its heights are in. "
            "Set elevation.unit to ft or m."
        )
    readings.record(
        path,
        Message("height of the ground"),
        Message("band {n}", n=1),
        unit=unit or Message("m, assumed"),
    )
    return unit or "m"


def _ground(cells: NDArray[np.float32]) -> NDArray[np.float32]:
    """Remove what stands up or sinks in for under three cells. An even slope stays as it is."""
    void = np.isnan(cells)
    if void.any() and not void.all():
        nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)
        cells = cells[tuple(nearest)]
    rimmed = np.pad(cells, 4, mode="reflect", reflect_type="odd")
    ground = ndimage.grey_opening(ndimage.median_filter(rimmed, 3), 3)[3:-3, 3:-3]
    return np.where(np.pad(void, 1, mode="edge"), np.nan, ground)

"""Rasters of people, read cell by cell: never resampled, so every count is kept."""

import logging
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.windows import Window
from shapely.geometry.base import BaseGeometry

from evacflow import limits
from evacflow.config.people import PopulationSettings
from evacflow.errors import InputError, LimitError
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.formats import archives, units
from evacflow.sources.formats.geometry import LONLAT, area_km2, parse_crs, surroundings
from evacflow.wording import listing

log = logging.getLogger(__name__)

_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".img": "HFA", ".nc": "netCDF"}
_DRIVERS[".hgt"] = "SRTMHGT"
RASTER_SUFFIXES = tuple(_DRIVERS)
_EQUAL_AREA = "EPSG:6933"
_MAX_PEOPLE_PER_KM2 = 3_000_000  # Over twice the density of Kowloon Walled City.


def is_raster(path: Path) -> bool:
    """Tell whether a file is a raster, or a zip of one."""
    names = archives.members(path) if path.suffix.lower() == ".zip" else [path.name]
    return any(Path(name).suffix.lower() in _DRIVERS for name in names)


@contextmanager
def open_raster(
    path: Path, member: str | None = None, variable: str | None = None
) -> Iterator[Any]:
    """Open a raster or a zip's `member`, and in NetCDF a `variable`. Failing is an `InputError`."""
    limits.check_file(path, None)  # Only a window is read, so any size will do.
    with ExitStack() as stack:
        plain, own_name = path, path.name
        if path.suffix.lower() == ".zip":
            packed = archives.choose_member(path, member, RASTER_SUFFIXES)
            plain = stack.enter_context(archives.unpacked(path, packed))
            own_name = packed
        elif path.suffix.lower() == ".gz":
            plain = stack.enter_context(archives.unpacked(path))
        driver = _DRIVERS.get(plain.suffix.lower(), "GTiff")
        if driver == "SRTMHGT":  # Only its name says where such a tile lies.
            if not (corner := re.search(r"[NS]\d\d[EW]\d{3}", f"{own_name} {path.name}".upper())):
                raise InputError(f"{path} needs its tile's name, such as N34E134.hgt. Rename it.")
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="evacflow-")))
            plain = Path(shutil.copyfile(plain, folder / f"{corner[0]}.hgt"))
        if driver == "AAIGrid":
            plain = stack.enter_context(archives.as_utf8(plain, path))
        name = f'NETCDF:"{plain}":{variable}' if driver == "netCDF" and variable else plain
        try:
            with warnings.catch_warnings(action="ignore"):  # Lacking a position is refused later.
                raster = rasterio.open(name, driver=driver)
            yield stack.enter_context(raster)
        except rasterio.errors.RasterioError as error:
            raise InputError(
                f"{path} is not a whole raster ({error.__cause__ or error}). Export it again."
            ) from error


def variables(raster: Any) -> list[str]:
    """List the grids of a NetCDF file."""
    own = raster.count and raster.tags(1).get("NETCDF_VARNAME")
    return [own] if own else [name.rpartition(":")[2] for name in raster.subdatasets]


def stated_crs(raster: Any) -> str | None:
    """Return the coordinate system that a raster names. NetCDF may only give its axes' units."""
    if raster.crs:
        return raster.crs.to_wkt()
    return LONLAT if "degrees_east" in raster.tags().values() else None


def check_whole(path: Path) -> None:
    """Raise `InputError` unless every cell of a raster can be read."""
    with open_raster(path) as raster:
        raster.checksum(1)
        raster.read(1, window=Window(0, raster.height - 1, raster.width, 1))


def read_cells(
    path: Path, section: PopulationSettings, area: BaseGeometry | None
) -> tuple[gpd.GeoDataFrame, BaseGeometry]:
    """Return the populated cells around the area as polygons, and the raster's own outline."""
    variable = None if Path(section.layer or "").suffix else section.layer
    with open_raster(path, section.layer, variable) as raster:
        if not raster.count:
            found = listing(variables(raster), 20)
            raise InputError(f"{path} has the variables {found}. Name that of people with `layer`.")
        to_lonlat = pyproj.Transformer.from_crs(
            crs_of(raster, section.crs, path), LONLAT, always_xy=True
        )
        band = section.band or 1
        if band > raster.count or (raster.count > 1 and not section.band):
            raise InputError(f"{path} has {raster.count} bands. Name that of people with `band`.")
        per = _density_unit(raster, band, path)
        unit = Message("people per {area}", area=per) if per else Message("people per cell")
        readings.record(path, Message("people"), Message("band {n}", n=band), unit=unit)
        window = window_around(raster, to_lonlat, area)
        _check_count(path, "cells", window.width * window.height, limits.MAX_RASTER_CELLS)
        counts = raster.read(band, window=window, masked=True).astype(float).filled(np.nan)
        counts = counts * raster.scales[band - 1] + raster.offsets[band - 1]
        grid, (height, width) = raster.transform, raster.shape

    def lonlat(columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        x, y = grid.a * columns + grid.b * rows + grid.c, grid.d * columns + grid.e * rows + grid.f
        return np.stack(to_lonlat.transform(x, y), axis=-1)

    if (negative := counts < 0).any():
        log.warning(
            Message(
                "{place}: cells with a negative value such as {value:g}, which were read as no "
                "data: {n}.",
                place=path,
                value=counts[negative][0],
                n=negative.sum(),
            )
        )
    rows, columns = np.nonzero(counts > 0)
    _check_count(path, "populated cells", len(rows), limits.MAX_POPULATED_CELLS)
    corners = lonlat(
        (columns + window.col_off)[:, None] + np.array([0, 0, 1, 1]),
        (rows + window.row_off)[:, None] + np.array([0, 1, 1, 0]),
    )
    cells = gpd.GeoDataFrame(
        {"people": counts[rows, columns]}, geometry=shapely.polygons(corners), crs=LONLAT
    )
    if per:
        cells["people"] *= cells.to_crs(_EQUAL_AREA).area / units.AREA[per]
    _check_plausible(cells, path)
    rim = shapely.get_coordinates(
        shapely.box(0, 0, width, height).segmentize(max(width, height) / 200)
    )
    rim = lonlat(rim[:, 0], rim[:, 1])
    # The corners of a world map are off the Earth.
    outline = shapely.Polygon(rim) if np.isfinite(rim).all() else shapely.box(-180, -90, 180, 90)
    return cells, shapely.make_valid(outline)


def _density_unit(raster: Any, band: int, path: Path) -> str | None:
    """Return the area that a band's people are counted over, if that is not the cell."""
    stated = raster.units[band - 1] or raster.tags(band).get("units", "")
    if re.search(r"/|per|-2", stated.lower()):
        return units.stated_unit(
            re.sub(r"\^?-?2$", "2", stated).replace("square ", "sq"), units.AREA
        )
    if re.search(r"density|_pd_", path.name.lower()):
        log.warning(
            Message(
                "{place} is named like a grid of densities, but its cells are read as counts.",
                place=path,
            )
        )
    return None


def crs_of(raster: Any, given: str | None, path: Path) -> pyproj.CRS:
    """Return the `given` coordinate system, else the raster's own."""
    if raster.transform.is_identity or raster.transform.is_degenerate:
        raise InputError(f"{path} is a picture with no position on Earth. Export it as a GeoTIFF.")
    if named := given or stated_crs(raster):
        return parse_crs(named, path)
    west, south, east, north = raster.bounds
    if max(abs(west), abs(east)) > 181 or max(abs(south), abs(north)) > 91 or max(raster.res) > 1:
        raise InputError(f"{path} names no coordinate system. Set it, as in `crs: ESRI:54009`.")
    log.warning(
        Message(
            "{place} names no coordinate system, and was read as longitude and latitude.",
            place=path,
        )
    )
    return pyproj.CRS(LONLAT)


def window_around(raster: Any, to_lonlat: pyproj.Transformer, area: BaseGeometry | None) -> Window:
    """Return the cells of a lon/lat area and its surroundings."""
    if area is None:
        return Window(0, 0, raster.width, raster.height)
    rim = shapely.get_coordinates(shapely.box(*surroundings(area)).segmentize(0.01))
    x, y = to_lonlat.transform(rim[:, 0], rim[:, 1], direction="INVERSE")
    if not np.isfinite([x, y]).all():
        return Window(0, 0, 0, 0)
    inverse = ~raster.transform
    pixels = np.array(
        [inverse.a * x + inverse.b * y + inverse.c, inverse.d * x + inverse.e * y + inverse.f]
    )
    size = [raster.width, raster.height]
    start = np.floor(pixels.min(axis=1)).clip(0, size).astype(int)
    stop = np.ceil(pixels.max(axis=1)).clip(0, size).astype(int)
    return Window(*start.tolist(), *(stop - start).tolist())


def _check_count(path: Path, what: str, count: int, limit: int) -> None:
    if count > limit:
        raise LimitError(
            f"{path} has {count:,} {what} to read, and the limit is {limit:,}. "
            "Give the study an `area`, or a smaller one, or use a coarser raster."
        )


def _check_plausible(cells: gpd.GeoDataFrame, path: Path) -> None:
    """Catch an undeclared nodata value, such as 65535, before it is counted as people."""
    if len(cells):
        fullest = cells.loc[cells["people"].idxmax()]
        cell_km2 = area_km2(fullest.geometry)
        if fullest["people"] > max(_MAX_PEOPLE_PER_KM2 * cell_km2, 1000):
            raise InputError(
                f"{path} has {fullest['people']:,.6g} people in one cell of "
                f"{cell_km2 * 1e6:,.0f} m². Cells must hold counts, not densities. If this value "
                "means no data, declare it with gdal_edit -a_nodata."
            )
